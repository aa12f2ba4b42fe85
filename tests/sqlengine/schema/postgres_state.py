"""Scripts of PostgreSQL's DDL, and what a database holds after a statement, on either engine."""

from pathlib import Path

from skewdb.sqlengine.postgres.ddl.indexes import indexes_of, is_constraint
from skewdb.sqlengine.postgres.types.builtin import display_name
from skewdb.sqlengine.postgres.types.text import text_output
from skewdb.storage.table import Table
from tests.support.core import Core, Failure

PARAGRAPHS = {
    f"{path.stem}-{number}": paragraph.strip().splitlines()
    for path in sorted(Path(__file__).with_name("postgres_scripts").glob("*.sql"))
    for number, paragraph in enumerate(path.read_text().split("\n\n"))
    if number
}

_IN_PUBLIC = "JOIN pg_class c ON c.oid = {} WHERE relnamespace = 'public'::regnamespace"
_COLUMNS_OF = """(SELECT string_agg(attname, ',' ORDER BY n)
    FROM unnest({}) WITH ORDINALITY k (a, n) JOIN pg_attribute ON attrelid = {} AND attnum = a)"""
_FACTS = [
    "SELECT relkind, relname FROM pg_class WHERE relnamespace = 'public'::regnamespace",
    f"""SELECT relname, attname, format_type(atttypid, atttypmod), attnotnull, atthasdef,
        attidentity, attgenerated, coalesce(col_description(c.oid, attnum), '')
    FROM pg_attribute {_IN_PUBLIC.format("attrelid")}
        AND relkind = 'r' AND attnum > 0 AND NOT attisdropped""",
    f"""SELECT relname, indrelid::regclass, indisunique, {_COLUMNS_OF.format("indkey", "indrelid")}
    FROM pg_index {_IN_PUBLIC.format("indexrelid")}""",
    f"SELECT relname, conname, contype FROM pg_constraint {_IN_PUBLIC.format('conrelid')}",
    f"""SELECT conname, {_COLUMNS_OF.format("conkey", "conrelid")}, confrelid::regclass,
        {_COLUMNS_OF.format("confkey", "confrelid")}, confdeltype, confupdtype, condeferrable,
        condeferred
    FROM pg_constraint WHERE contype = 'f'""",
    """SELECT seqrelid::regclass, seqtypid::regtype, seqstart, seqincrement, seqmin, seqmax,
        seqcycle
    FROM pg_sequence""",
]
_ACTIONS = {"NO ACTION": "a", "RESTRICT": "r", "CASCADE": "c", "SET NULL": "n"}


def _line(*values):
    return " ".join("ft"[v] if isinstance(v, bool) else str(v) for v in values)


class Engine:
    def state(self):
        """None within a failed transaction."""
        if self.outcome("SELECT 1") == "25P02":
            return None
        facts = set(self.facts())
        for kind, name in [fact.split() for fact in facts if fact.count(" ") == 1]:
            if kind in ("r", "v"):
                facts.add(_line(name, self.outcome(f'SELECT * FROM "{name}"')))
        return facts


class Real(Engine):
    def __init__(self, connection):
        self._connection = connection.pgconn

    def outcome(self, sql):
        """The rows as text in any order, or else the command tag or the SQLSTATE."""
        result = self._connection.exec_(sql.encode())
        if sqlstate := result.error_field(ord("C")):
            return sqlstate.decode()
        if not result.nfields:
            return result.command_status.decode().rstrip(" 0123456789")
        fields = range(result.nfields)
        rows = [[result.get_value(row, field) for field in fields] for row in range(result.ntuples)]
        return sorted(_line(*(None if v is None else v.decode() for v in row)) for row in rows)

    def facts(self):
        return [line for query in _FACTS for line in self.outcome(query)]


class Ours(Engine):
    def __init__(self):
        self._session = Core("postgres").connect(dialect="postgres")

    def outcome(self, sql):
        result = self._session.send(sql)
        if isinstance(result, Failure):
            return result.sqlstate
        if result.heading is None:
            return (result.tag or sql.split()[0].upper()).rstrip(" 0123456789")
        texts = [text_output(column.type) for column in result.heading.columns]
        return sorted(
            _line(*(None if v is None else text(v) for text, v in zip(texts, row, strict=True)))
            for row in result.rows
        )

    def facts(self):
        catalog = self._session.core.engine.catalog
        for name, sequence in catalog.sequences["test"].items():
            rules = sequence.definition
            yield _line("S", name)
            bounds = (rules.start, rules.increment, rules.least, rules.greatest, rules.cycles)
            yield _line(name, "integer" if rules.type == "int" else rules.type, *bounds)
        for name, relation in catalog.relations["test"].items():
            yield _line("r" if isinstance(relation, Table) else "v", name)
            if isinstance(relation, Table):
                yield from _table_facts(relation.definition)


def _table_facts(table):
    def listed(positions):
        return ",".join(table.columns[position].name for position in positions)

    for c in table.columns:
        identity = {"ALWAYS": "a", "BY DEFAULT": "d"}.get(c.identity, "")
        facts = (
            c.enum or display_name(c.type),
            not c.nullable,
            bool(c.default or c.generated),
            identity,
        )
        yield _line(table.name, c.name, *facts, "s" * bool(c.generated), c.comment)
    for name, index in indexes_of(table).items():
        yield _line("i", name)
        yield _line(name, table.name, index.unique, listed(index.columns))
        if is_constraint(table, index):
            yield _line(table.name, name, "p" if index.name == "PRIMARY" else "u")
    yield from (_line(table.name, check.name, "c") for check in table.checks)
    for key in table.foreign_keys:
        yield _line(table.name, key.name, "f")
        ends = (listed(key.columns), key.parent_table, ",".join(key.parent_columns))
        actions = (_ACTIONS[key.on_delete], _ACTIONS[key.on_update])
        yield _line(key.name, *ends, *actions, key.deferrable, key.deferred)
