"""CREATE, ALTER and DROP DATABASE, and a database's one schema."""

from __future__ import annotations

from functools import partial

from msgspec.structs import replace

from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import IfExists
from skewdb.sqlengine.schema.types import chosen_collation
from skewdb.sqlengine.schema.work import Claims, Work, check_name
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.catalog import Name, Relation, SchemaChange, enum_name
from skewdb.storage.errors import schema as errors
from skewdb.storage.index import Index
from skewdb.storage.schema import DatabaseDef, ForeignKey
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.txn.aside import aside
from skewdb.txn.modes import IS, X
from skewdb.txn.profiles import PROFILES
from skewdb.txn.steps import Pause, Reason, Steps

# As PostgreSQL, wait five seconds for the sessions that are on their way out.
_LOOKS, _BETWEEN_LOOKS = 250, Pause(Reason.SLEEP, 0.02)
_FEW_ENTRIES = 5000


def create_database(work: Work, action: actions.CreateDatabase) -> Steps[Result]:
    name, template, profile = action.name, action.template, _profile_named(action.profile)
    replaces = action.if_exists is IfExists.REPLACE and template != name
    yield from _lock(work, name, with_relations=replaces)
    if name in work.catalog.databases and not replaces:
        work.excuse(errors.DATABASE_EXISTS(database=name), action.if_exists is IfExists.SKIP)
        return Result()
    if template is None:
        usual = work.session.engine.chosen_profile or work.rules.profile
        model = DatabaseDef(name, usual.name)
    else:
        yield from work.lock(
            [], lambda: [(n, IS) for n in [(template, ""), *_names_in(work, template)]]
        )
        model = work.catalog.database(template)
    collation = chosen_collation(action.encoding, model.collation)
    if name in work.catalog.databases:
        _remove(work, name)
    database = replace(model, name=name, profile=profile or model.profile, collation=collation)
    _put_database(work, name, database)
    if template is not None:
        yield from _clone(work, template, name)
    return Result(affected=1)


def _clone(work: Work, template: str, database: str) -> Steps[None]:
    """It copies the commits of one moment, and makes no writer wait."""
    catalog, manager = work.catalog, work.session.engine.transactions
    copies: list[tuple[str, Relation | Sequence]] = []
    unsettled: list[Index] = []

    def moved(key: ForeignKey) -> ForeignKey:
        return replace(key, parent_database=database) if key.parent_database == template else key

    for name, relation in catalog.relations[template].items():
        if isinstance(relation, Table):
            definition = relation.definition
            if keys := definition.foreign_keys:
                definition = replace(definition, foreign_keys=tuple(map(moved, keys)))
            relation = relation.cloned(catalog.new_storage_id(), database, definition)
            unsettled += relation.indexes if relation.has_history() else ()
        elif relation.home == template:
            relation = replace(relation, home=database)
        copies.append((name, relation))
    for name, sequence in catalog.sequences[template].items():
        copies.append((name, sequence.cloned(catalog.new_storage_id(), database)))
    for name, enum in catalog.enums[template].items():
        work.put(enum_name(database, name), enum)
    snapshot = manager.take_snapshot()
    try:
        for index in unsettled:
            if len(index.slots) < _FEW_ENTRIES:
                index.keep_only(snapshot)
            else:
                yield from aside(work.session.client, partial(index.keep_only, snapshot))
    finally:
        manager.drop_snapshot(snapshot)
    for name, copy in copies:
        work.put((database, name), copy)


def alter_database(work: Work, action: actions.AlterDatabase) -> Steps[Result]:
    name, profile = action.name, _profile_named(action.profile)
    # The locks of two profiles must not meet on a table.
    yield from _lock(work, name, with_relations=profile is not None)
    old = work.catalog.database(name)
    collation = chosen_collation(action.encoding, old.collation)
    _put_database(work, name, replace(old, profile=profile or old.profile, collation=collation))
    return Result(affected=1)


def _put_database(work: Work, name: str, database: DatabaseDef | None) -> None:
    work.txn.change_schema(SchemaChange((name, ""), work.catalog.databases.get(name), database))


def drop_database(work: Work, action: actions.DropDatabase) -> Steps[Result]:
    name = action.name
    if work.minds(errors.DATABASE_IN_USE):
        yield from _await_sessions(work, name, action.force)
    yield from _lock(work, name, with_relations=True)
    if name not in work.catalog.databases:
        work.excuse(errors.NO_DATABASE_TO_DROP(database=name), action.missing_ok)
        return Result()
    return Result(affected=_remove(work, name))


def _await_sessions(work: Work, database: str, force: bool) -> Steps[None]:
    session = work.session
    if database == session.database:
        raise errors.DATABASE_IS_OPEN()
    for _ in range(_LOOKS):
        sessions = session.peers.values()
        others = [s for s in sessions if s.database == database and s.dialect is session.dialect]
        if not others:
            return
        for other in others if force else ():
            other.hang_up()
        yield from session.client.pause(_BETWEEN_LOOKS)
    raise errors.DATABASE_IN_USE(name=database)


def create_schema(work: Work, action: actions.CreateSchema) -> Steps[None]:
    database = _database_of(work, action.name)
    yield from _lock(work, database, with_relations=False)
    if _names_in(work, database):
        work.excuse(errors.SCHEMA_EXISTS(name=action.name), action.if_exists is IfExists.SKIP)


def drop_schema(work: Work, action: actions.DropSchema) -> Steps[None]:
    """The schema stays, emptied: to drop it and create it again is an idiom."""
    database = _database_of(work, action.name)
    yield from _lock(work, database, with_relations=True)
    work.catalog.database(database)
    if not action.cascade and _names_in(work, database):
        raise errors.HAS_DEPENDENTS(what=f"schema {action.name}")
    _empty(work, database)


def _database_of(work: Work, schema: str) -> str:
    if Namespace.of(work.session).lacks_schema(written := WrittenName(schema, "")):
        raise errors.OTHER_SCHEMA()
    return work.resolve(written)[0]


def _profile_named(name: str | None) -> str | None:
    if name is not None and name.lower() not in PROFILES:
        raise errors.UNKNOWN_PROFILE(profile=name, choices=", ".join(PROFILES))
    return name and name.lower()


def _names_in(work: Work, database: str) -> list[Name]:
    return list(work.catalog.contents(database)) if database in work.catalog.databases else []


def _lock(work: Work, database: str, with_relations: bool) -> Steps[None]:
    def relations() -> Claims:
        return [(name, X) for name in _names_in(work, database) if with_relations]

    check_name(database, errors.BAD_DATABASE_NAME)
    work.refuse_under_table_locks()
    yield from work.lock([(database, "")], relations)


def _empty(work: Work, database: str) -> int:
    """Returns how many objects it had."""
    names = _names_in(work, database)
    children = [child for name in names for child, _ in work.catalog.children(name)]
    if work.checks_keys and any(child.database != database for child in children):
        raise errors.TABLE_IS_REFERENCED(what=f"the tables of {database}")
    for name in names:
        work.put(name, None)
    return len(names)


def _remove(work: Work, database: str) -> int:
    count = _empty(work, database)
    _put_database(work, database, None)
    return count
