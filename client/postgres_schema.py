"""Definitions in PostgreSQL's DDL, whichever dialect they were made in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from skewdb.client.errors import ClientError
from skewdb.client.postgres_expressions import Translator, literal_value, type_of

Stored: TypeAlias = Any  # a row of skewdb.definitions, with its fields as attributes

_LONGEST_NAME = 63  # bytes; PostgreSQL cuts longer names short
_SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")
_UNSIGNED = {"tinyint", "smallint", "mediumint", "int", "bigint", "decimal", "float", "double"}


def name(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def names(texts: Iterable[str]) -> str:
    return ", ".join(map(name, texts))


def string(text: str) -> str:
    """An E string, which keeps a row on one line and reads the same under every setting."""
    quoted = text.replace("'", "''")
    escaped = quoted.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")
    return f"'{quoted}'" if escaped == quoted else f"E'{escaped}'"


def set_position(sequence: str, last: int, called: bool) -> str:
    return f"SELECT setval({sequence}, {last}, {called})"


class Schema:
    def __init__(self, database: str, stored: dict[str, dict[str, Stored]]) -> None:
        self._database = database
        self._enums, self._sequences = stored["enum"], stored["sequence"]
        self.tables, self.views = stored["table"], stored["view"]
        self._taken = {*self.tables, *self.views, *self._sequences}  # indexes share these names
        self._identities = {
            column.sequence
            for table in self.tables.values()
            for column in table.columns
            if column.identity
        }

    def before_rows(self) -> Iterator[str]:
        for enum in self._enums.values():
            yield f"CREATE TYPE {name(enum.name)} AS ENUM ({', '.join(map(string, enum.members))})"
        for sequence in self._sequences.values():
            if sequence.name not in self._identities:
                yield f"CREATE SEQUENCE {name(sequence.name)} AS {sequence.type} {_steps(sequence)}"
        for table in self.tables.values():
            lines = [self._column(table, column) for column in table.columns]
            lines += [self._check(table, check) for check in table.checks if not check.not_valid]
            yield f"CREATE TABLE {name(table.name)} (\n  " + ",\n  ".join(lines) + "\n)"
            yield from _comments(table)

    def after_rows(self) -> Iterator[str]:
        """Keys come last, so that rows load in any order, and quickly."""
        for table in self.tables.values():
            yield from (
                self._index(table, index)
                for index in table.indexes
                if not (index.invalid or (index.implicit and table.dialect == "postgres"))
            )
            yield from (_special_index(table, i) for i in table.special_indexes if not i.invalid)
            for check in (check for check in table.checks if check.not_valid):
                yield f"ALTER TABLE {name(table.name)} ADD {self._check(table, check)} NOT VALID"
            yield from self._counters(table)
        for table in self.tables.values():
            yield from (self._foreign_key(table, key) for key in table.foreign_keys)
        for sequence in self._sequences.values():
            if sequence.name not in self._identities:
                if sequence.owner:
                    owner = ".".join(map(name, sequence.owner))
                    yield f"ALTER SEQUENCE {name(sequence.name)} OWNED BY {owner}"
                yield set_position(string(name(sequence.name)), sequence.last, sequence.called)

    def view(self, view: Stored) -> str:
        query = self._sql(view.query, view.dialect)
        return f"CREATE VIEW {name(view.name)} ({names(view.columns)}) AS {query}"

    def differences(self) -> Iterator[str]:
        """What will behave otherwise in PostgreSQL."""
        columns = [(table, column) for table in self.tables.values() for column in table.columns]
        if any(column.type.collation.endswith("_ci") for _, column in columns):
            yield "text that ignores case here will be case-sensitive, in unique keys too"
        for table, column in columns:
            if column.on_update:
                yield f"{table.name}.{column.name} loses its ON UPDATE, which needs a trigger"
            if column.type.name == "enum" and not column.enum:
                yield f"{table.name}.{column.name} becomes checked text, and sorts as text"

    def _column(self, table: Stored, column: Stored) -> str:
        if column.name in _SYSTEM_COLUMNS:
            raise ClientError(
                f"PostgreSQL keeps the name of {table.name}.{column.name} for itself."
            )
        own, kind = name(column.name), column.type
        sql_type = name(column.enum) if column.enum else type_of(table, column)
        words = [own, sql_type]
        if column.auto_increment:
            words[1] = sql_type if sql_type in ("smallint", "integer") else "bigint"
            words.append("GENERATED BY DEFAULT AS IDENTITY")
        elif column.generated:
            formula = self._sql(column.generated, column.dialect, table)
            if column.dialect == "mysql" and kind.name == "timestamp":
                formula = f"CAST({formula} AS timestamp) AT TIME ZONE 'UTC'"
            words.append(f"GENERATED ALWAYS AS ({formula}) STORED")
        elif column.identity:
            steps = _steps(self._sequences[column.sequence])
            words.append(f"GENERATED {column.identity} AS IDENTITY ({steps})")
        elif column.sequence:
            words.append(f"DEFAULT nextval({string(name(column.sequence))})")
        elif column.default is not None:
            words.append(f"DEFAULT {self._default(table, column)}")
        if not column.nullable:
            words.append("NOT NULL")
        if kind.unsigned and kind.name in _UNSIGNED:
            words.append(f"CHECK ({own} >= 0)")
        if kind.name == "enum" and not column.enum:
            words.append(f"CHECK ({own} IN ({', '.join(map(string, kind.members))}))")
        return " ".join(words)

    def _index(self, table: Stored, index: Stored) -> str:
        columns = [table.columns[position] for position in index.columns]
        parts = [name(column.name) for column in columns]
        primary = index.name == "PRIMARY"
        if primary:
            label = index.label or f"{table.name}_pkey"
        else:
            is_own = bool(index.label) or table.dialect == "postgres"
            label = index.name if is_own else f"{table.name}_{index.name}"
        label = name(self._unused(label))
        if primary or index.constraint:
            key = f"{'PRIMARY KEY' if primary else 'UNIQUE'} ({', '.join(parts)})"
            return f"ALTER TABLE {name(table.name)} ADD CONSTRAINT {label} {key}{_included(index)}"
        for at, prefix in enumerate(index.prefixes):
            parts[at] += "::text" * (columns[at].type.name == "json")
            parts[at] = f"substr({parts[at]}, 1, {prefix})" if prefix else parts[at]
        for at, operators in enumerate(index.classes):
            parts[at] += operators and f" {name(operators)}"
        for at, descending in enumerate(index.descending):
            parts[at] += " DESC" * descending
        unique = "UNIQUE " * index.unique
        return f"CREATE {unique}INDEX {label} ON {name(table.name)} ({', '.join(parts)})"

    def _unused(self, wanted: str) -> str:
        chosen, number = wanted, 0
        while chosen in self._taken or len(chosen.encode()) > _LONGEST_NAME:
            number += 1
            chosen = wanted.encode()[: _LONGEST_NAME - 5].decode(errors="ignore") + str(number)
        self._taken.add(chosen)
        return chosen

    def _counters(self, table: Stored) -> Iterator[str]:
        for column in table.columns:
            own = f"pg_get_serial_sequence({string(name(table.name))}, {string(column.name)})"
            if column.auto_increment:
                yield set_position(own, table.auto_increment, False)
            elif column.identity:
                sequence = self._sequences[column.sequence]
                yield set_position(own, sequence.last, sequence.called)

    def _check(self, table: Stored, check: Stored) -> str:
        condition = self._sql(check.condition, check.dialect, table, is_condition=True)
        return f"CONSTRAINT {name(check.name)} CHECK ({condition})"

    def _foreign_key(self, table: Stored, key: Stored) -> str:
        if key.parent_database != self._database:
            raise ClientError(
                f"The foreign key {key.name} of {table.name} refers to the database"
                f" {key.parent_database}, and PostgreSQL has no keys between databases."
            )
        places = key.written_order or range(len(key.columns))
        columns = names(table.columns[key.columns[place]].name for place in places)
        referenced = names(key.parent_columns[place] for place in places)
        return (
            f"ALTER TABLE {name(table.name)} ADD CONSTRAINT {name(key.name)}"
            f" FOREIGN KEY ({columns})"
            f" REFERENCES {name(key.parent_table)} ({referenced})"
            f" ON DELETE {key.on_delete} ON UPDATE {key.on_update}"
            + (" DEFERRABLE" if key.deferrable else "")
            + (" INITIALLY DEFERRED" if key.deferred else "")
            + (" NOT VALID" if key.not_valid else "")
        )

    def _sql(
        self, text: str, dialect: str, table: Stored = None, is_condition: bool = False
    ) -> str:
        if dialect == "postgres":
            return text
        return Translator(self._database, self._columns_of, table).sql(text, is_condition)

    def _columns_of(self, relation: str) -> dict[str, Stored]:
        """A view's have only their names."""
        if relation in self.tables:
            return {column.name: column for column in self.tables[relation].columns}
        return dict.fromkeys(self.views[relation].columns) if relation in self.views else {}

    def _default(self, table: Stored, column: Stored) -> str:
        literal = literal_value(column.default, column.type) if column.dialect == "mysql" else None
        if literal is not None:
            return string(literal)
        return f"({self._sql(column.default, column.dialect, table)})"


def _included(index: Stored) -> str:
    return f" INCLUDE ({', '.join(index.included)})" if index.included else ""


def _special_index(table: Stored, index: Stored) -> str:
    written = zip(index.expressions, index.classes, index.descending, strict=True)
    parts = (f"{text} {operators}".strip() + " DESC" * down for text, operators, down in written)
    clauses = {
        _included(index): index.included,
        " NULLS NOT DISTINCT": index.nulls_equal,
        f" WHERE {index.predicate}": index.predicate,
    }
    if index.constraint:
        return (
            f"ALTER TABLE {name(table.name)} ADD CONSTRAINT {name(index.name)} UNIQUE"
            f"{' NULLS NOT DISTINCT' * index.nulls_equal} ({', '.join(index.expressions)})"
            f"{_included(index)}"
            f"{' DEFERRABLE' * index.deferrable}{' INITIALLY DEFERRED' * index.deferred}"
        )
    return (
        f"CREATE {'UNIQUE ' * index.unique}INDEX {name(index.name)} ON {name(table.name)} "
        f"USING {index.method} ({', '.join(parts)})"
    ) + "".join(clause for clause, applies in clauses.items() if applies)


def _steps(sequence: Stored) -> str:
    return (
        f"START WITH {sequence.start} INCREMENT BY {sequence.increment}"
        f" MINVALUE {sequence.least} MAXVALUE {sequence.greatest}"
        + (" CYCLE" if sequence.cycles else "")
    )


def _comments(table: Stored) -> Iterator[str]:
    if table.comment:
        yield f"COMMENT ON TABLE {name(table.name)} IS {string(table.comment)}"
    for column in table.columns:
        if column.comment:
            own = f"{name(table.name)}.{name(column.name)}"
            yield f"COMMENT ON COLUMN {own} IS {string(column.comment)}"
