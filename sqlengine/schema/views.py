"""CREATE VIEW and ALTER VIEW. A view keeps its query as written, with each `*` spelled out."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.schema.actions import CreateView
from skewdb.sqlengine.schema.names import check_column_names
from skewdb.sqlengine.schema.queries import Outline, outline, parse_query
from skewdb.sqlengine.schema.work import Work, check_name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import NO_SUCH_COLUMN, NO_SUCH_TABLE, UNSUPPORTED
from skewdb.storage.schema import ViewDef
from skewdb.txn.steps import Steps


def create_view(work: Work, action: CreateView) -> Steps[None]:
    name = database, view_name = work.resolve(action.name)
    check_name(view_name, errors.BAD_TABLE_NAME)
    work.refuse_under_table_locks()
    tree = parse_query(work, action.query)
    if tree.find(exp.Insert, exp.Update, exp.Delete):
        raise UNSUPPORTED(construct="writes in a view")
    if any(word.text in ("@", "@@") for word in work.dialect.lexicon.lex(action.query)):
        work.object(errors.VIEW_HAS_VARIABLE())
    if not work.rules.reads_query_first:
        yield from work.lock([name])
    work.catalog.database(database)
    query = yield from outline(work, tree)
    if not (yield from work.claim_name(name, action.if_exists)):
        return
    if name in query.uses:
        raise errors.VIEW_READS_ITSELF(database=database, table=view_name)
    replaces = (action.must_exist or work.kind_of(name)) and work.is_there(name, "view")
    names = query.names(action.columns)
    if not action.columns:
        names = list(map(work.rules.view_column_name, names, range(1, len(names) + 1)))
    elif len(action.columns) < len(names):
        work.object(errors.VIEW_COLUMN_COUNT())
    check_column_names(work, names)
    if replaces and work.minds(errors.VIEW_COLUMNS_CHANGE):
        yield from _check_columns_stay(work, view_name, names, query)
    text = yield from _without_stars(work, action.query, tree)
    held = query.uses if work.rules.views_hold_tables else ()
    uses = tuple(used for home, used in held if home == database)
    work.put(
        name, ViewDef(view_name, text, tuple(names), work.session.database, work.dialect.name, uses)
    )


def _check_columns_stay(work: Work, view: str, names: list[str], query: Outline) -> Steps[None]:
    everything = parse_query(work, f"SELECT * FROM {work.rules.spell_name(view)}")
    old = (yield from outline(work, everything)).columns
    new = [(name, column.type.name) for name, column in zip(names, query.columns, strict=True)]
    if [(column.name, column.type.name) for column in old] != new[: len(old)]:
        raise errors.VIEW_COLUMNS_CHANGE()


def _without_stars(work: Work, text: str, tree: exp.Expr) -> Steps[str]:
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
    quote = work.dialect.lexicon.quote_name
    return ", ".join(
        ".".join(quote(name) for name in (c.table_alias, c.name) if name) for c in columns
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
