"""CREATE VIEW and ALTER VIEW. A view keeps its query as written, with each `*` spelled out."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.ddl.actions import CreateView, IfExists
from skewdb.sqlengine.ddl.draft import check_column_names
from skewdb.sqlengine.ddl.queries import outline, parse_query
from skewdb.sqlengine.ddl.work import LONGEST_NAME, Work, check_name
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.session.results import Result, ResultColumn
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import NO_SUCH_COLUMN, NO_SUCH_TABLE
from skewdb.storage.schema import ViewDef
from skewdb.txn.steps import Steps


def create_view(work: Work, action: CreateView) -> Steps[Result]:
    name = database, view_name = action.name
    check_name(view_name, errors.BAD_TABLE_NAME)
    work.refuse_under_table_locks()
    tree = parse_query(work, action.query)
    if any(word.text in ("@", "@@") for word in LEXICON.lex(action.query)):
        raise errors.VIEW_HAS_VARIABLE()
    yield from work.lock([name])
    work.catalog.database(database)
    query = yield from outline(work, tree)
    existing = work.catalog.find(*name)
    if name in query.uses or (existing is None and action.must_exist):
        raise NO_SUCH_TABLE(database=database, table=view_name)
    if existing and action.if_exists is not IfExists.REPLACE:
        work.excuse(errors.TABLE_EXISTS(table=view_name), action.if_exists is IfExists.SKIP)
        return Result()
    if work.find_table(name):
        raise errors.WRONG_KIND(database=database, table=view_name, kind="VIEW")
    names = action.columns or [_usable_name(c, n) for n, c in enumerate(query.columns, 1)]
    if len(names) != len(query.columns):
        raise errors.VIEW_COLUMN_COUNT()
    check_column_names(names)
    text = yield from without_stars(work, action.query, tree)
    work.put(name, ViewDef(view_name, text, tuple(names), work.session.database))
    return Result()


def _usable_name(column: ResultColumn, number: int) -> str:
    name = column.name
    is_usable = 0 < len(name) <= LONGEST_NAME and not name.endswith(" ")
    return name if is_usable else f"Name_exp_{number}"


def without_stars(work: Work, text: str, tree: exp.Expr) -> Steps[str]:
    """A column that is later added to a table must not appear in the view."""
    spans: list[tuple[int, int, str]] = []
    for select in tree.find_all(exp.Select):
        for item in select.expressions if not isinstance(select.parent, exp.Exists) else ():
            if isinstance(item, exp.Star | exp.Column) and item.is_star:
                parts = item.parts if isinstance(item, exp.Column) else [item]
                if listed := (yield from _listed(work, select, item)):
                    spans.append((parts[0].meta["start"], parts[-1].meta["end"] + 1, listed))
    for start, end, listed in sorted(spans, reverse=True):
        text = f"{text[:start].rstrip(' ')} {listed} {text[end:].lstrip(' ')}"
    return text


def _listed(work: Work, select: exp.Select, star: exp.Expr) -> Steps[str | None]:
    """The columns that a star stands for; None if its tables depend on an outer query."""
    probe = exp.Select(expressions=[star.copy()], with_=_tables_in_scope(select))
    probe.set("from_", select.args["from_"].copy())
    probe.set("joins", [join.copy() for join in select.args.get("joins") or ()])
    try:
        columns = (yield from outline(work, probe)).columns
    except SqlError as error:
        if error.condition in (NO_SUCH_COLUMN, NO_SUCH_TABLE):
            return None
        raise
    return ", ".join(
        ".".join(
            work.session.dialect.lexicon.quote_name(name)
            for name in (c.table_alias, c.name)
            if name
        )
        for c in columns
    )


def _tables_in_scope(select: exp.Select) -> exp.With | None:
    """One WITH clause of all the common tables that a part of a query can see."""
    tables: list[exp.Expr] = []
    node: exp.Expr | None = select
    inside: exp.Expr | None = None
    recursive = False
    while node is not None:
        clause = node.args.get("with_")
        if isinstance(node, exp.With) and inside is not None:
            tables = node.expressions[: inside.index] + tables
        elif clause is not None and clause is not inside:
            tables = clause.expressions + tables
        recursive |= bool(clause and clause.args.get("recursive"))
        node, inside = node.parent, node
    return exp.With(expressions=[t.copy() for t in tables], recursive=recursive) if tables else None
