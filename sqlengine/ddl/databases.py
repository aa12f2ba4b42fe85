"""CREATE, ALTER and DROP DATABASE."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.ddl.actions import AlterDatabase, CreateDatabase, DropDatabase, IfExists
from skewdb.sqlengine.ddl.columns import chosen_collation
from skewdb.sqlengine.ddl.relations import check_unreferenced
from skewdb.sqlengine.ddl.work import Claims, Work, check_name
from skewdb.sqlengine.session.results import Result
from skewdb.storage.catalog import Name, SchemaChange
from skewdb.storage.errors.schema import (
    BAD_DATABASE_NAME,
    DATABASE_EXISTS,
    NO_DATABASE_TO_DROP,
    UNKNOWN_PROFILE,
)
from skewdb.storage.schema import DatabaseDef, ForeignKey
from skewdb.storage.table import Table
from skewdb.txn.modes import IS, X
from skewdb.txn.profiles import PROFILES
from skewdb.txn.steps import Steps


def create_database(work: Work, action: CreateDatabase) -> Steps[Result]:
    name, template, profile = action.name, action.template, _profile_named(action.profile)
    replaces = action.if_exists is IfExists.REPLACE and template != name
    yield from _lock(work, name, with_relations=replaces)
    if name in work.catalog.databases and not replaces:
        work.excuse(DATABASE_EXISTS(database=name), action.if_exists is IfExists.SKIP)
        return Result()
    if template is None:
        usual = work.session.engine.chosen_profile or PROFILES[work.session.dialect.name]
        model = DatabaseDef(name, usual.name)
    else:
        yield from work.lock(
            [], lambda: [(n, IS) for n in [(template, ""), *names_in(work, template)]]
        )
        model = work.catalog.database(template)
    collation = chosen_collation(action.encoding, model.collation)
    if name in work.catalog.databases:
        _remove(work, name)
    database = replace(model, name=name, profile=profile or model.profile, collation=collation)
    work.txn.change_schema(SchemaChange((name, ""), None, database))
    if template is not None:
        _clone(work, template, name)
    return Result(affected=1)


def _clone(work: Work, template: str, database: str) -> None:
    """This takes no turns, so it copies the commits of one moment, and makes no writer wait."""
    catalog = work.catalog

    def moved(key: ForeignKey) -> ForeignKey:
        return replace(key, parent_database=database) if key.parent_database == template else key

    for name, relation in catalog.relations[template].items():
        if isinstance(relation, Table):
            definition = relation.definition
            if keys := definition.foreign_keys:
                definition = replace(definition, foreign_keys=tuple(map(moved, keys)))
            relation = relation.cloned(catalog.new_storage_id(), database, definition)
        elif relation.home == template:
            relation = replace(relation, home=database)
        work.put((database, name), relation)
    for name, sequence in catalog.sequences[template].items():
        work.put((database, name), sequence.cloned(catalog.new_storage_id(), database))


def alter_database(work: Work, action: AlterDatabase) -> Steps[Result]:
    name, profile = action.name, _profile_named(action.profile)
    # The locks of two profiles must not meet on a table.
    yield from _lock(work, name, with_relations=profile is not None)
    old = work.catalog.database(name)
    collation = chosen_collation(action.encoding, old.collation)
    new = replace(old, profile=profile or old.profile, collation=collation)
    work.txn.change_schema(SchemaChange((name, ""), old, new))
    return Result(affected=1)


def drop_database(work: Work, action: DropDatabase) -> Steps[Result]:
    name = action.name
    yield from _lock(work, name, with_relations=True)
    if name not in work.catalog.databases:
        work.excuse(NO_DATABASE_TO_DROP(database=name), action.missing_ok)
        return Result()
    return Result(affected=_remove(work, name))


def _profile_named(name: str | None) -> str | None:
    if name is not None and name.lower() not in PROFILES:
        raise UNKNOWN_PROFILE(profile=name, choices=", ".join(PROFILES))
    return name and name.lower()


def names_in(work: Work, database: str) -> list[Name]:
    spaces = (work.catalog.relations, work.catalog.sequences)
    return [(database, name) for space in spaces for name in space.get(database, ())]


def _lock(work: Work, database: str, with_relations: bool) -> Steps[None]:
    def relations() -> Claims:
        return [(name, X) for name in names_in(work, database) if with_relations]

    check_name(database, BAD_DATABASE_NAME)
    work.refuse_under_table_locks()
    yield from work.lock([(database, "")], relations)


def _remove(work: Work, database: str) -> int:
    """Returns how many tables and views went with it."""
    names = names_in(work, database)
    check_unreferenced(work, names)
    for name in names:
        work.put(name, None)
    work.txn.change_schema(SchemaChange((database, ""), work.catalog.databases[database], None))
    return len(names)
