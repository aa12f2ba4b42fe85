"""The catalogs that describe the present database's tables, indexes, constraints and types."""

from __future__ import annotations

from collections.abc import Iterator

from skewdb.sqlengine.postgres.catalogs.objects import (
    NAMESPACES,
    OWNER,
    PUBLIC,
    Class,
    Index,
    Objects,
    objects_of,
)
from skewdb.sqlengine.postgres.catalogs.render import index_predicate, index_sql
from skewdb.sqlengine.postgres.catalogs.view_specs import PG_CATALOG, Record
from skewdb.sqlengine.postgres.ddl.indexes import INDEX_METHODS, indexes_of
from skewdb.sqlengine.postgres.types.builtin import (
    TYPES,
    Reference,
    pg_type,
    type_modifier,
    type_oid,
)
from skewdb.sqlengine.session.state import Session
from skewdb.storage.schema import PRIMARY, Check, Column, ForeignKey, IndexDef, ViewDef
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.storage.values.types import SqlType

view = PG_CATALOG.view

HEAP, BTREE = 2, INDEX_METHODS["btree"]
COLLATIONS = {"default": 100, "C": 950, "POSIX": 951}
OPERATOR_CLASSES = {"": 1978, "text_pattern_ops": 4217, "varchar_pattern_ops": 4218}
OPERATOR_CLASSES["bpchar_pattern_ops"] = 4219
_ACTIONS = {"NO ACTION": "a", "RESTRICT": "r", "CASCADE": "c", "SET NULL": "n"}
_DESCENDING_NULLS_FIRST = 3


def catalog_oid(objects: Objects, name: str) -> int:
    return objects.oid("catalog", name)


def _numbers(positions: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(position + 1 for position in positions)


def _collation(sql_type: SqlType) -> int:
    return COLLATIONS["default"] if pg_type(sql_type).category == "S" else 0


def each_column(session: Session) -> Iterator[tuple[Class, int, Column]]:
    objects = objects_of(session)
    for owner in objects.classes.values():
        for number, column in enumerate(objects.columns(session, owner), 1):
            yield owner, number, column


@view(
    """oid: oid; name: relname; oid: relnamespace reltype reloftype relowner relam reltablespace
    reltoastrelid; float4: reltuples; bool: relhasindex relisshared; char: relpersistence relkind;
    int2: relnatts relchecks; bool: relhasrules relhastriggers relhassubclass relrowsecurity
    relforcerowsecurity relispopulated relispartition; char: relreplident;
    text[]: relacl? reloptions?; text: relpartbound?"""
)
def pg_class(session: Session) -> Iterator[Record]:
    objects = objects_of(session)
    for each in objects.classes.values():
        record = {"oid": each.oid, "relname": each.name, "relkind": each.kind, "relowner": OWNER}
        record |= {"relnamespace": PUBLIC, "relpersistence": "p", "relispopulated": True}
        record |= {"relam": HEAP if each.kind == "r" else 0, "relreplident": "n"}
        if isinstance(each.meaning, Index):
            record["relam"] = INDEX_METHODS[each.meaning.definition.method]
        record["relnatts"] = len(objects.columns(session, each))
        if isinstance(table := each.meaning, Table):
            definition, children = (
                table.definition,
                session.engine.catalog.children(table.full_name),
            )
            record |= {"reltuples": float(len(table.primary.entries)), "relreplident": "d"}
            record |= {"relhasindex": bool(indexes_of(definition))}
            record |= {"relchecks": len(definition.checks)}
            # There, triggers enforce foreign keys; psql looks for keys only where it sees some.
            record |= {"relhastriggers": bool(definition.foreign_keys or children)}
        yield record


@view(
    """oid: attrelid; name: attname; oid: atttypid attcollation; int2: attlen attnum;
    int4: attstattarget attndims atttypmod attinhcount; char: attstorage attcompression attidentity
    attgenerated; bool: attnotnull atthasdef attisdropped attislocal; text[]: attacl? attoptions?"""
)
def pg_attribute(session: Session) -> Iterator[Record]:
    objects = objects_of(session)
    for owner, number, column in each_column(session):
        size = pg_type(column.type).size
        yield {
            "attrelid": owner.oid,
            "attname": column.name,
            "atttypid": objects.type_oid(column),
            "attcollation": 0 if column.enum else _collation(column.type),
            "attlen": size,
            "attnum": number,
            "attstattarget": -1,
            "atttypmod": type_modifier(column.type),
            "attstorage": "x" if size < 0 else "p",
            "attidentity": identity_of(column)[:1].lower().replace("b", "d"),
            "attnotnull": not column.nullable,
            "attgenerated": "s" if column.generated else "",
            "atthasdef": bool(column.default or column.generated),
            "attislocal": True,
        }


def identity_of(column: Column) -> str:
    return "BY DEFAULT" if column.auto_increment else column.identity


@view("oid: oid adrelid; int2: adnum; text: adbin")
def pg_attrdef(session: Session) -> Iterator[Record]:
    objects = objects_of(session)
    for owner, number, column in each_column(session):
        if text := column.default or column.generated:
            oid = objects.oid("default", owner.name, column.name)
            yield {"oid": oid, "adrelid": owner.oid, "adnum": number, "adbin": text}


@view(
    """oid: indexrelid indrelid; int2: indnatts indnkeyatts; bool: indisunique indnullsnotdistinct
    indisprimary indisexclusion indimmediate indisclustered indisvalid indisready indislive
    indisreplident; int2vector: indkey indoption; oidvector: indcollation indclass;
    text: indexprs? indpred?"""
)
def pg_index(session: Session) -> Iterator[Record]:
    objects = objects_of(session)
    for each in objects.classes.values():
        if isinstance(each.meaning, Index):
            table, index = each.meaning
            keys, positions = each.meaning.key_columns(), each.meaning.all_columns()
            width = len(keys)
            computed = [
                text for text, at in zip(index.expressions, keys, strict=False) if at is None
            ]
            yield {
                "indexrelid": each.oid,
                "indrelid": objects.class_oid(table.name),
                "indnatts": len(positions),
                "indnkeyatts": width,
                "indnullsnotdistinct": index.nulls_equal,
                "indexprs": ", ".join(computed) or None,
                "indpred": index_predicate(index) or None,
                "indisunique": index.unique,
                "indisprimary": index.name == PRIMARY,
                "indisvalid": not index.invalid,
                "indisready": not index.unbuilt,
                "indislive": True,
                "indimmediate": not index.deferrable,
                "indkey": tuple(0 if at is None else at + 1 for at in positions),
                "indoption": tuple(
                    _DESCENDING_NULLS_FIRST * d for d in index.descending or [0] * width
                ),
                "indcollation": tuple(_collation(c.type) for c in objects.columns(session, each)),
                "indclass": tuple(
                    OPERATOR_CLASSES.get(c, 0) for c in index.classes or [""] * width
                ),
            }


@view(
    """oid: oid; name: conname; oid: connamespace conrelid contypid conindid conparentid confrelid;
    char: contype confupdtype confdeltype confmatchtype; bool: condeferrable condeferred
    convalidated conislocal connoinherit; int4: coninhcount; int2[]: conkey? confkey?;
    text: conbin?"""
)
def pg_constraint(session: Session) -> Iterator[Record]:
    objects = objects_of(session)
    for oid, name, kind, table, part in objects.constraints.values():
        record = {"oid": oid, "conname": name, "contype": kind, "connamespace": PUBLIC}
        record |= {"conrelid": objects.class_oid(table.name)}
        record["convalidated"] = isinstance(part, IndexDef) or not part.not_valid
        record |= dict.fromkeys(("confupdtype", "confdeltype", "confmatchtype"), " ")
        record |= {
            "conislocal": True,
            "conkey": _numbers(constrained_columns(session, table, part)),
        }
        if isinstance(part, IndexDef):
            record["conindid"] = objects.index_oid(table, part)
            record |= {"condeferrable": part.deferrable, "condeferred": part.deferred}
        elif isinstance(part, Check):
            record["conbin"] = f"({part.condition})"
        else:
            record |= _reference(session, part)
        yield record


def constrained_columns(
    session: Session, table: Table, part: IndexDef | ForeignKey | Check
) -> tuple[int, ...]:
    if not isinstance(part, Check):
        return part.columns
    from skewdb.sqlengine.schema.formulas import Formula  # late, for a quicker start

    names = Formula(session, part.condition, part.dialect).columns
    return tuple(at for at in map(table.definition.position, names) if at is not None)


def referenced_key(
    session: Session, key: ForeignKey
) -> tuple[Table, tuple[int, ...], IndexDef | None] | None:
    """The parent, its columns and their index; None if MySQL has let the parent be elsewhere."""
    parent = session.engine.catalog.find(key.parent_database, key.parent_table)
    if not isinstance(parent, Table) or parent.database != session.database:
        return None
    positions = tuple(parent.definition.position(name) or 0 for name in key.parent_columns)
    unique = (i for i in parent.definition.indexes if i.unique and set(i.columns) == set(positions))
    return parent, positions, next(unique, None)


def _reference(session: Session, key: ForeignKey) -> Record:
    record: dict[str, object] = {"condeferrable": key.deferrable, "condeferred": key.deferred}
    record |= {"confupdtype": _ACTIONS[key.on_update], "confdeltype": _ACTIONS[key.on_delete]}
    record["confmatchtype"] = "s"
    if referenced := referenced_key(session, key):
        objects, (parent, positions, index) = objects_of(session), referenced
        record |= {"confrelid": objects.class_oid(parent.name), "confkey": _numbers(positions)}
        record["conindid"] = objects.index_oid(parent, index) if index else 0
    return record


def each_sequence(session: Session) -> Iterator[tuple[int, Sequence]]:
    for each in objects_of(session).classes.values():
        if isinstance(each.meaning, Sequence):
            yield each.oid, each.meaning


@view("oid: seqrelid seqtypid; int8: seqstart seqincrement seqmax seqmin seqcache; bool: seqcycle")
def pg_sequence(session: Session) -> Iterator[Record]:
    for oid, sequence in each_sequence(session):
        rules = sequence.definition
        yield {
            "seqrelid": oid,
            "seqtypid": type_oid(SqlType(rules.type)),
            "seqcache": 1,
            "seqstart": rules.start,
            "seqincrement": rules.increment,
            "seqcycle": rules.cycles,
            "seqmax": rules.greatest,
            "seqmin": rules.least,
        }


@view(
    "oid: classid objid; int4: objsubid; oid: refclassid refobjid; int4: refobjsubid; char: deptype"
)
def pg_depend(session: Session) -> Iterator[Record]:
    """Only that of a sequence on the column that owns it."""
    objects = objects_of(session)
    owners = {
        (c.name, column.name): (c, n, column)
        for c, n, column in each_column(session)
        if c.kind == "r"
    }
    for oid, sequence in each_sequence(session):
        if sequence.definition.owner in owners:
            table, number, column = owners[sequence.definition.owner]
            yield {
                **dict.fromkeys(("classid", "refclassid"), catalog_oid(objects, "pg_class")),
                "objid": oid,
                "refobjid": table.oid,
                "refobjsubid": number,
                "deptype": "i" if column.identity else "a",
            }


@view("oid: objoid classoid; int4: objsubid; text: description")
def pg_description(session: Session) -> Iterator[Record]:
    objects = objects_of(session)
    for table in objects.tables:
        place = {
            "objoid": objects.class_oid(table.name),
            "classoid": catalog_oid(objects, "pg_class"),
        }
        comments = [table.definition.comment, *(c.comment for c in table.definition.columns)]
        for number, comment in enumerate(comments):
            if comment:
                yield {**place, "objsubid": number, "description": comment}


@view(
    """oid: oid; name: typname; oid: typnamespace typowner typrelid typelem typarray typbasetype
    typcollation; int2: typlen; char: typtype typcategory typdelim; bool: typisdefined typnotnull;
    int4: typtypmod typndims; text: typdefault? typinput; text[]: typacl?"""
)
def pg_type_(session: Session) -> Iterator[Record]:
    common = {"typnamespace": NAMESPACES["pg_catalog"], "typowner": OWNER, "typtype": "b"}
    common |= {"typdelim": ",", "typisdefined": True, "typtypmod": -1}
    for entry in TYPES.values():
        known = common | {"typcollation": _collation(entry.type)}
        yield known | {
            "oid": entry.oid,
            "typname": entry.name,
            "typlen": entry.size,
            "typcategory": entry.category,
            "typarray": entry.array_oid,
            "typelem": type_oid(entry.type.element) if entry.type.element else 0,
            "typinput": f"{entry.name}in",
        }
        if entry.array_oid:
            yield known | {
                "oid": entry.array_oid,
                "typname": f"_{entry.name}",
                "typlen": -1,
                "typcategory": "A",
                "typelem": entry.oid,
                "typinput": "array_in",
            }
    for oid, enum in objects_of(session).enums.items():
        yield common | {
            "oid": oid,
            "typname": enum.name,
            "typnamespace": PUBLIC,
            "typlen": 4,
            "typtype": "e",
            "typcategory": "E",
            "typinput": "enum_in",
        }


@view("oid: oid enumtypid; float4: enumsortorder; name: enumlabel")
def pg_enum(session: Session) -> Iterator[Record]:
    objects = objects_of(session)
    for oid, enum in objects.enums.items():
        for place, label in enumerate(enum.members, 1):
            own = objects.oid("label", enum.name, label)
            yield {"oid": own, "enumtypid": oid, "enumsortorder": float(place), "enumlabel": label}


@view("name: schemaname tablename tableowner tablespace?; bool: hasindexes hasrules rowsecurity")
def pg_tables(session: Session) -> Iterator[Record]:
    for table in objects_of(session).tables:
        record = {"schemaname": "public", "tablename": table.name, "tableowner": session.user}
        yield {**record, "hasindexes": bool(indexes_of(table.definition))}


@view("name: schemaname tablename indexname tablespace?; text: indexdef")
def pg_indexes(session: Session) -> Iterator[Record]:
    for _, name, _, index in objects_of(session).classes.values():
        if isinstance(index, Index):
            record = {"schemaname": "public", "tablename": index.table.name, "indexname": name}
            yield record | {"indexdef": index_sql(index)}


@view("name: schemaname viewname viewowner; text: definition")
def pg_views(session: Session) -> Iterator[Record]:
    for _, name, _, meaning in objects_of(session).classes.values():
        if isinstance(meaning, ViewDef):
            record = {"schemaname": "public", "viewname": name, "viewowner": session.user}
            yield record | {"definition": f" {meaning.query};"}


@view(
    """name: schemaname sequencename sequenceowner; regtype: data_type; int8: start_value min_value
    max_value increment_by; bool: cycle; int8: cache_size last_value?"""
)
def pg_sequences(session: Session) -> Iterator[Record]:
    for _, sequence in each_sequence(session):
        rules, position = sequence.definition, sequence.position
        counted_in = pg_type(SqlType(rules.type))
        yield {
            "data_type": Reference(counted_in.oid, counted_in.display),
            "schemaname": "public",
            "sequencename": rules.name,
            "sequenceowner": session.user,
            "start_value": rules.start,
            "min_value": rules.least,
            "max_value": rules.greatest,
            "increment_by": rules.increment,
            "cycle": rules.cycles,
            "cache_size": 1,
            "last_value": position.last if position.called else None,
        }
