"""The expressions that a definition keeps as text: defaults, generated values and CHECK conditions.

They are respelled word by word, the way SHOW CREATE prints them, and never printed from a tree, so
they keep their meaning. Afterwards the names in backquotes are exactly the columns.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind, is_aggregate
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.ddl.render import string_sql
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON, quote_name, unquote
from skewdb.sqlengine.schema.rules import Role, Site
from skewdb.sqlengine.syntax.lexicon import Kind, Word
from skewdb.sqlengine.writes.columns import OwnColumns
from skewdb.storage.errors.general import NO_SUCH_COLUMN
from skewdb.storage.errors.schema import NOT_ALLOWED_IN, SUBQUERY_IN_CHECK
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.table import Table

NOW = ("current_timestamp", "now", "localtime", "localtimestamp")
_SPELLINGS = {"!=": "<>", "&&": "and"}
_OPERATORS = {"<=", ">=", "<>", "!=", "<=>", "<<", ">>", "&&", "||", "->", "->>"}
_KEYWORDS = {
    *("and", "or", "xor", "not", "in", "is", "between", "like", "regexp", "rlike", "div", "escape"),
    *("case", "when", "then", "else", "interval"),
}
# A condition must give the same verdict on a row whenever it is asked, and by whomever.
_UNSTABLE = {
    *(*NOW, "sysdate", "curdate", "curtime", "current_date", "current_time"),
    *("utc_date", "utc_time", "utc_timestamp", "rand", "uuid", "uuid_short", "sleep", "version"),
    *("connection_id", "database", "schema", "user", "current_user", "session_user", "system_user"),
    *("last_insert_id", "row_count", "found_rows", "get_lock", "release_lock", "is_free_lock"),
    *("is_used_lock", "release_all_locks", "random_bytes"),
}


class _Mentions(OwnColumns):
    """Notes the columns as they are bound: in a tree, the YEAR of EXTRACT looks like one too."""

    def __init__(self, planning: Planning, table: TableDef, clause: str) -> None:
        super().__init__(planning, Table(0, "", TableDef(table.name, table.columns)))
        self._table, self._clause = table, clause
        self.found: dict[int, Column] = {}

    def column(self, node: exp.Column) -> Expr:
        position = self._table.position(node.name)
        if position is None or node.table not in ("", self._table.name):
            raise NO_SUCH_COLUMN(column=node.name, clause=self._clause)
        self.found[node.this.meta["start"]] = self._table.columns[position]
        return super().column(node)


def columns_read(
    planning: Planning, table: TableDef, tree: exp.Expr, clause: str
) -> dict[int, Column]:
    """By the place in the text where each is mentioned."""
    bind(tree, scope := _Mentions(planning, table, clause))
    return scope.found


def settle_formula(site: Site, table: TableDef, text: str, role: Role, name: str) -> str:
    """The respelled text of an expression that may depend only on its row."""
    planning, clause = site.planning(), "CHECK" if role == "check" else "GENERATED ALWAYS AS"
    tree = planning.parse_expression(text)
    if clause == "CHECK" and tree.find(exp.Select):
        raise SUBQUERY_IN_CHECK()
    refuse_outside_values(planning, text, tree, clause, name)
    columns = columns_read(planning, table, tree, clause)
    for column in columns.values():
        if column.auto_increment:
            raise NOT_ALLOWED_IN(expression="AUTO_INCREMENT", clause=clause, name=column.name)
    spelling = respelled(text, {place: column.name for place, column in columns.items()})
    words = [word.text for word in LEXICON.lex(spelling)]
    for number, word in enumerate(words):
        if word in _UNSTABLE or words[number : number + 3] == ["unix_timestamp", "(", ")"]:
            raise NOT_ALLOWED_IN(expression=f"{word}()", clause=clause, name=name)
    return spelling


def refuse_outside_values(
    planning: Planning, text: str, tree: exp.Expr, clause: str, name: str
) -> None:
    """Subqueries, aggregates, variables and placeholders have no meaning in a definition."""
    found = [
        text[word.start :].split()[0] for word in LEXICON.lex(text) if word.text in ("@", "@@", "?")
    ]
    found += [f"{node.name}()" for node in tree.walk() if is_aggregate(node, planning)]
    found += ["select ..." for _ in tree.find_all(exp.Select)]
    if found:
        raise NOT_ALLOWED_IN(expression=found[0], clause=clause, name=name)


def respelled(text: str, columns: Mapping[int, str]) -> str:
    """`columns` has the name of each column by the place where it is mentioned."""
    pieces: list[str] = []
    previous, glued = "(", True
    for word in _joined(_without_outer_parentheses(list(LEXICON.lex(text)))):
        piece = _spelling(word, columns)
        calls = piece == "(" and previous.isidentifier() and previous not in _KEYWORDS
        pieces += [piece] if glued or calls or piece in (")", ",") else [" ", piece]
        follows_operator = previous in _KEYWORDS or previous[-1] in "(,+-*/%<=>&|^~"
        is_sign = piece in ("-", "+", "~", "!") and follows_operator
        previous, glued = piece, is_sign or piece in ("(", ",")
    return "".join(pieces)


def _without_outer_parentheses(words: list[Word]) -> list[Word]:
    while len(words) > 2 and words[0].text == "(":
        depth = 0
        for word in words[:-1]:
            depth += (word.text == "(") - (word.text == ")")
            if not depth:
                return words
        words = words[1:-1]
    return words


def _joined(words: list[Word]) -> Iterator[Word]:
    """Drop the qualifiers of columns, and make one word of `<=` and of `x'ff'`."""
    pending = words[0]
    for word in words[1:]:
        touches = word.start == pending.start + len(pending.text)
        prefixes = pending.kind is Kind.WORD and word.kind is Kind.STRING
        if touches and pending.text + word.text in _OPERATORS:
            pending = pending._replace(text=pending.text + word.text)
        elif touches and prefixes and pending.text.lower() not in _KEYWORDS:
            pending = Word(Kind.SYMBOL, pending.text + word.text, pending.start)
        else:
            if "." not in (pending.text, word.text):
                yield pending
            pending = word
    yield pending


def _spelling(word: Word, columns: Mapping[int, str]) -> str:
    if word.start in columns:
        return quote_name(columns[word.start])
    if word.kind is Kind.STRING:
        return string_sql(unquote(word.text))
    text = word.text.lower() if word.kind is Kind.WORD else word.text
    return _SPELLINGS.get(text, text)
