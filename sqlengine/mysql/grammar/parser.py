"""MySQL's queries, writes and expressions, as sqlglot's trees."""

from __future__ import annotations

from sqlglot import exp
from sqlglot.dialects.mysql import MySQL
from sqlglot.errors import TokenError
from sqlglot.tokenizer_core import TokenType

from skewdb.sqlengine.mysql.grammar.precedence import chain_root, is_misgrouped, regrouped
from skewdb.sqlengine.mysql.grammar.tokenizer import tokenize
from skewdb.sqlengine.mysql.grammar.tokens import ASSIGNED, UNKNOWN, Tokens
from skewdb.sqlengine.syntax.sqlglot_driver import read_clauses
from skewdb.sqlengine.syntax.words import syntax_error
from skewdb.storage.errors.general import EMPTY_QUERY

_DIALECT = MySQL()
_STATEMENTS = {
    *(TokenType.SELECT, TokenType.INSERT, TokenType.UPDATE, TokenType.DELETE),
    *(TokenType.WITH, TokenType.L_PAREN, TokenType.DESCRIBE, TokenType.DESC),
}
_RESERVED = {"ASC", "BY", "DESC", "GROUP", "INDEX", "KEY", "LIMIT", "ORDER", "SET", "TO", "UPDATE"}


def parse_statement(sql: str, max_depth: int) -> exp.Expr:
    tokens = _tokens(sql, max_depth)
    if not tokens.adjusted:
        raise EMPTY_QUERY()
    if (first := tokens.adjusted[0]).token_type not in _STATEMENTS:
        raise syntax_error(sql, first.start, "expected a query or a write")
    opening = [token.text for token in tokens.adjusted[1:5]]
    start = 3 if opening[:2] == ["FORMAT", "="] else 0
    if first.token_type is TokenType.DESCRIBE and opening[start : start + 1] == ["("]:
        del tokens.adjusted[: start + 1]  # sqlglot would stop at the closing parenthesis
        form = exp.Var(this=opening[2]) if start else None
        return exp.Describe(this=_tree(sql, tokens, None), format=form)
    tree = _tree(sql, tokens, None)
    statement = tree.this if isinstance(tree, exp.Describe) else tree
    if tokens.replaces:
        statement.meta["replace"] = True
    if tokens.ignores:
        statement.set("ignore", True)
    if tokens.into:
        variables = [exp.Parameter(this=exp.Var(this=name)) for name in tokens.into]
        statement.set("into", exp.Into(expressions=variables))
    return tree


def parse_value(sql: str, max_depth: int) -> exp.Expr:
    tokens = _tokens(sql, max_depth)
    if not tokens.adjusted:
        raise syntax_error(sql, len(sql), "expected an expression")
    return _tree(sql, tokens, exp.Condition)


def source_text(select_item: exp.Expr) -> str:
    """An item of a select list or of RETURNING, as it was typed."""
    return str(select_item.meta.get("text") or select_item.sql(_DIALECT))


def _tokens(sql: str, max_depth: int) -> Tokens:
    try:
        tokens = tokenize(_DIALECT, sql)
    except TokenError:
        opening = max(sql.rfind(mark) for mark in ("'", '"', "`", "/*"))
        raise syntax_error(sql, max(opening, 0), "a bad or unclosed quote or comment") from None
    while tokens and tokens[-1].token_type is TokenType.SEMICOLON:
        tokens.pop()
    return Tokens(sql, tokens, max_depth)


def _tree(sql: str, tokens: Tokens, kind: type[exp.Expr] | None) -> exp.Expr:
    return _restored(read_clauses(_DIALECT, sql, tokens.adjusted, kind), tokens)


def _restored(tree: exp.Expr, tokens: Tokens) -> exp.Expr:
    """Undo the disguises of `Tokens`, and put back what sqlglot lost."""
    holder = exp.Paren(this=tree)
    lists: list[tuple[exp.Expr, list[str]]] = []
    chains: dict[int, exp.Expr] = {}
    assigned: list[exp.Expr] = []
    for node in list(tree.walk()):
        if node.comments == ["<=>"] and type(node) is exp.NEQ:
            node = node.replace(exp.NullSafeEQ(this=node.this, expression=node.expression))
        kind = type(node)
        if kind is exp.Literal and node.this == "?" and not node.is_string:
            placeholder = node.replace(exp.Placeholder())
            placeholder.meta["index"] = tokens.placeholders[node.meta["start"]]
        elif kind is exp.Anonymous and node.this == ASSIGNED + UNKNOWN:
            assigned.append(node)
        elif kind in (exp.Identifier, exp.Anonymous) and isinstance(node.this, str):
            if node.this.endswith(UNKNOWN) and not node.args.get("quoted"):
                node.set("this", node.this[:-1])
        elif kind is exp.Column and _is_default(node):
            node.replace(exp.Var(this="DEFAULT"))
        elif kind is exp.Select and node.comments:
            lists.append((node, tokens.select_lists[int(node.comments.pop())]))
        elif kind is exp.Join and node.comments:
            node.set("kind", node.comments.pop())
        elif kind in (exp.Alias, exp.TableAlias):
            _refuse_keyword(node.args.get("alias") or node.this, tokens.sql)
        elif kind is exp.Parameter and tokens.assigns:
            node.meta["assigns"] = True  # it may change while the statement runs
        elif kind is exp.Returning:
            lists.append((node, tokens.returning))
        elif is_misgrouped(node):
            root = chain_root(node)
            chains[id(root)] = root
    for root in chains.values():
        root.replace(regrouped(root))
    for wrapper in assigned:
        wrapper.replace(wrapper.expressions[0])
    for owner, texts in lists:
        for item, text in zip(owner.expressions, texts, strict=False):
            item.meta["text"] = text
    restored: exp.Expr = holder.this.pop()
    return restored


def _refuse_keyword(alias: exp.Expr | None, sql: str) -> None:
    """What is left of a broken clause must not pass for a name."""
    if alias and not alias.args.get("quoted") and alias.name.upper() in _RESERVED:
        raise syntax_error(sql, alias.meta.get("start", 0), "unexpected keyword")


def _is_default(column: exp.Expr) -> bool:
    name = column.this
    return name.name.upper() == "DEFAULT" and not name.args.get("quoted") and len(column.args) == 1
