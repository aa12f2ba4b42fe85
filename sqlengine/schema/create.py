"""CREATE TABLE: from its elements, LIKE another table, or from a query."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.schema import foreign_keys
from skewdb.sqlengine.schema.actions import CreateTable, Like
from skewdb.sqlengine.schema.clauses import edit
from skewdb.sqlengine.schema.dependents import Removal
from skewdb.sqlengine.schema.draft import Draft
from skewdb.sqlengine.schema.names import check_column_names
from skewdb.sqlengine.schema.queries import Outline, outline, parse_query, run_insert
from skewdb.sqlengine.schema.rebuild import Field
from skewdb.sqlengine.schema.work import Claims, Work
from skewdb.sqlengine.session.results import Result
from skewdb.storage.errors import schema as errors
from skewdb.storage.schema import TableDef
from skewdb.txn.modes import IS
from skewdb.txn.steps import Steps


def create_table(work: Work, action: CreateTable) -> Steps[Result | None]:
    """Gives the result of filling it, if it is filled."""
    name = database, table_name = work.resolve(action.name)
    rules, query = work.rules, None
    models = [work.resolve(clause.table) for clause in action.clauses if isinstance(clause, Like)]
    parents = list(foreign_keys.new_parents(work, name, action.clauses))

    def related() -> Claims:
        yield from foreign_keys.neighbour_claims(work, name)
        yield from ((model, IS) for model in models)
        for parent in parents:
            # A write that is under way does not know of the new key, and could leave orphans.
            yield (
                parent,
                rules.parent_lock if work.is_being_written(parent) else rules.idle_parent_lock,
            )

    if name in models:
        work.object(errors.NAMED_TWICE(table=table_name))
    work.require_table_lock(name)
    if action.query and rules.reads_query_first:
        query = yield from outline(work, parse_query(work, action.query, is_stored=False))
    if not (yield from work.claim_name(name, action.if_exists, related)):
        return None
    if action.query:
        query = query or (
            yield from outline(work, parse_query(work, action.query, is_stored=False))
        )
    collation = work.catalog.database(database).collation
    draft = Draft(
        work, database, TableDef(table_name, (), collation=collation, dialect=work.dialect.name)
    )
    yield from _remove_predecessor(draft, query)
    yield from edit(draft, action.clauses)
    selected = _add_selected(draft, query, action.columns) if query else []
    draft.follow_columns()
    definition = draft.define()
    yield from work.hold_enums(database, definition)
    table = work.new_table(database, definition)
    table.counters.auto_increment = draft.auto_increment or 1
    work.put(name, table)
    foreign_keys.check_key_names(work, table, draft.new_keys)
    foreign_keys.check_waiting_children(work, table, foreign_keys.other_children(work, name))
    if not (query and action.with_data):
        return None
    target = ".".join(rules.spell_name(part) for part in action.name if part)
    columns = ", ".join(map(rules.spell_name, selected))
    listed = columns and f"({columns})"
    return (yield from run_insert(work, f"INSERT INTO {target} {listed} {action.query}"))


def _remove_predecessor(draft: Draft, query: Outline | None) -> Steps[None]:
    """For OR REPLACE."""
    work, name = draft.work, draft.name
    if query and name in query.uses:
        raise errors.REPLACES_ITS_SOURCE(table=name[1])
    if work.kind_of(name) == "view":
        raise errors.IS_A_VIEW(database=name[0], table=name[1])
    if work.find_table(name):
        yield from Removal(work, f"table {name[1]}", False, [name]).relation(name)


def _add_selected(draft: Draft, query: Outline, given: list[str]) -> list[str]:
    """The query's columns come last, each as it was declared if it was. Gives their names."""
    work, names = draft.work, query.names(given)
    check_column_names(work, names)
    for name, selected in zip(names, query.columns, strict=True):
        column = replace(work.rules.selected_column(draft.site, selected), name=name)
        member = draft.find(name) or Field(column, unsettled=True)
        draft.fields = [*(other for other in draft.fields if other is not member), member]
    return names
