"""Random schemas with rows, as statements. Some are invalid, and are skipped when they fail."""

import random
from typing import NamedTuple

NAMES = ["a", "B", "Order", "user", "é 1", "it's", "k", "t_k", "n" * 62, "x%y", "select"]
TEXTS = ["''", "'a'", "'A '", "'it''s'", "'é😀'", "'a\nb'", "'1'", "'\\\\.'", "'NULL'", "':x $1'"]
DATES = ["'2020-02-29'", "'1000-01-01'", "'9999-12-31'"]
MOMENTS = ["'2020-02-29 01:02:03.456789'", "'1971-01-01 00:00:00'"]
DOCUMENTS = ["""'{"a": [1, "é"]}'""", "'null'", "'1.50'"]
NUMBER_FORMULAS = ["@ + 1", "abs(@)", "coalesce(@, 0)", "CASE WHEN @ > 0 THEN 1 ELSE 0 END", "-@"]
TEXT_FORMULAS = ["lower(@)", "char_length(@)", "coalesce(@, 'x')", "substring(@, 1, 2)"]


class Kind(NamedTuple):
    types: list[str]
    values: list[str]
    formulas: list[str]  # @ is the column
    conditions: list[str]


def _kind(types, values, formulas=(), conditions=()):
    return Kind(types.split("|"), values, [*formulas, "@"], [*conditions, "@ IS NOT NULL"])


def _numbers(types, values, *formulas):
    conditions = ["@ >= -5", "@ <> 3", "@ IN (0, 1, 7)", "@ BETWEEN -9 AND 99"]
    return _kind(types, values, [*NUMBER_FORMULAS, *formulas], conditions)


KINDS = {
    "mysql": [
        _numbers(
            "TINYINT|SMALLINT UNSIGNED|MEDIUMINT|INT|INT UNSIGNED|BIGINT|BIGINT UNSIGNED|BOOLEAN",
            ["0", "1", "-1", "7", "TRUE", "'5'", "65535", "18446744073709551615", "0x10"],
            *("@ > 0", "IF(@, 1, 2)", "@ DIV 2", "@ % 2", "NOT @", "@ IS NULL", "(@ = 1) + 1"),
        ),
        _numbers("DECIMAL(8,3)|DECIMAL(65,30)|DECIMAL(5) UNSIGNED", ["0", "-1.5", "'2.25'", "1e2"]),
        _numbers("DOUBLE|FLOAT|DOUBLE(8,2)", ["0", "-1.5", "1e10", "0.25"]),
        _kind(
            "CHAR(9)|VARCHAR(9)|TEXT|VARCHAR(9) COLLATE utf8mb4_bin|CHAR(9) CHARSET latin1",
            [*TEXTS, "5", '"q"', "'a\\tb'", "_utf8mb4'i'", "x'41'"],
            [*TEXT_FORMULAS, "CONCAT(@, 'x')", "IFNULL(@, '')", "@ = 'a'"],
            ["@ <> 'zz'", "@ NOT LIKE 'z%'"],
        ),
        _kind("ENUM('a','it''s','1','')|SET('a','1')", ["'a'", "''", "'1'", "2", "'a,1'", "'A'"]),
        _kind("BINARY(4)|VARBINARY(9)|BLOB", ["''", "x'00ff'", "'a\\\\b'", "0x5c", "b'1'", "7"]),
        _kind("BIT(1)|BIT(8)|BIT(64)", ["b'1'", "0", "b'101'", "255", "TRUE", "x'01'"]),
        _kind("DATE", [*DATES, "20200229", "'2020-2-9'"], [], ["@ > '0999-01-01'"]),
        _kind("DATETIME|DATETIME(6)|TIMESTAMP(3)", [*MOMENTS, "'2020-01-01'"], ["DATE(@)"]),
        _kind("TIME|TIME(6)", ["'01:02:03.5'", "'-838:59:59'", "'25:00'", "10203"]),
        _kind("YEAR", ["2155", "0", "'99'", "5"]),
        _kind("JSON", DOCUMENTS),
        _kind("UUID", ["'123e4567-e89b-12d3-a456-426614174000'"]),
    ],
    "postgres": [
        _numbers(
            "smallint|int|bigint|serial|int GENERATED ALWAYS AS IDENTITY (START 5 INCREMENT 2)",
            ["0", "1", "-1", "7", "'5'", "-32768", "nextval('s')"],
        ),
        _numbers("numeric|numeric(8,3)", ["0", "-1.50", "1e20", "1e-40", "'NaN'"]),
        _numbers("real|float8", ["0", "-1.5", "1e10", "0.1", "'Infinity'", "'NaN'"]),
        _kind("boolean", ["true", "'f'"], ["NOT @"], ["@ OR true"]),
        _kind(
            'text|varchar|varchar(9)|char(9)|name|text COLLATE "C"',
            [*TEXTS, "E'a\\tb'", "$$q$$"],
            [*TEXT_FORMULAS, "@ || 'x'"],
            ["@ <> 'zz'", "@ !~ '^z'"],
        ),
        _kind('"Mood"', ["'sad'", "'it''s'"], [], ["@ >= 'sad'"]),
        _kind("bytea", ["''", "'\\x00ff5c'"], ["length(@)"]),
        _kind("date", [*DATES, "'infinity'"], ["@ - 1"]),
        _kind("timestamp|timestamp(0)|timestamptz|timestamptz(3)", [*MOMENTS, "'-infinity'"]),
        _kind("time|time(0)|time(3)", ["'01:02:03.5'", "'00:00'"]),
        _kind("interval", ["'1 year -2 days 03:00:00.5'", "'-1 mon'", "'0'"]),
        _kind("json|jsonb", DOCUMENTS, ["@ ->> 'a'"]),
        _kind("uuid", ["'123e4567-e89b-12d3-a456-426614174000'"]),
        _kind("inet", ["'10.0.0.1/8'", "'::1'"]),
    ],
}
OPENINGS = {
    "mysql": [],
    "postgres": ["CREATE TYPE \"Mood\" AS ENUM ('sad', 'it''s')", "CREATE SEQUENCE s START 3"],
}


class Generator:
    def __init__(self, dialect, seed):
        self.dialect, self.random = dialect, random.Random(seed)
        self.pick = self.random.choice

    def chance(self, probability):
        return self.random.random() < probability

    def names(self, count):
        """In quotes, or bare where they can be."""
        mark = "`" if self.dialect == "mysql" else '"'
        return [
            name if name in ("a", "B", "k") and self.chance(0.5) else mark + name + mark
            for name in self.random.sample(NAMES, count)
        ]

    def statements(self):
        yield from OPENINGS[self.dialect]
        *tables, inner, outer = self.names(4)
        for table in tables:
            columns = {name: self.pick(KINDS[self.dialect]) for name in self.names(5)}
            yield from self.table(table, columns)
            yield from self.keys(table, columns, tables)
            for number in range(1, 9):
                given = self.random.sample(list(columns), self.random.randint(1, 5))
                values = ", ".join(self.pick([*columns[name].values, "NULL"]) for name in given)
                yield f"INSERT INTO {table} (id, {', '.join(given)}) VALUES ({number}, {values})"
        name, kind = self.pick(list(columns.items()))
        formula, condition = (self.pick(each).replace("@", name) for each in kind[2:])
        yield f"CREATE VIEW {inner} AS SELECT id, {formula} AS Shown FROM {table} WHERE {condition}"
        yield f"CREATE VIEW {outer} AS SELECT V.id, V.shown FROM {inner} V JOIN {table} USING (id)"

    def table(self, table, columns):
        counter = "INT AUTO_INCREMENT" if self.dialect == "mysql" else "serial"
        yield f"CREATE TABLE {table} (id {self.pick(['INT', counter])} PRIMARY KEY)"
        for name, kind in columns.items():
            declared = self.pick(kind.types)
            add = f"ALTER TABLE {table} ADD COLUMN {name} {declared}"
            if self.chance(0.6):
                yield f"{add} DEFAULT {self.pick(kind.values)}{' NOT NULL' * self.chance(0.3)}"
            yield add
            if self.chance(0.2):
                condition = self.pick(kind.conditions).replace("@", name)
                yield f"ALTER TABLE {table} ADD CHECK ({condition} OR {name} IS NULL)"
        for made in ("made", "again"):
            formula = self.pick(kind.formulas).replace("@", name)
            # MariaDB stores no formula whose value could depend on sql_mode.
            stores = self.dialect == "postgres" or "-@" in kind.formulas
            storage = "STORED" if stores else "VIRTUAL"
            if self.chance(0.5):
                column = f"{made} {declared} GENERATED ALWAYS AS ({formula}) {storage}"
                yield f"ALTER TABLE {table} ADD COLUMN {column}"
            name = made

    def keys(self, table, columns, tables):
        for index in self.names(2):
            name, kind = self.pick(list(columns.items()))
            part, rest = name + self.pick(["", "", "(2)"]), ""
            if self.dialect == "postgres":
                part = self.pick([name, f"({self.pick(kind.formulas).replace('@', name)})"])
                part = f"({name} ->> 'a')" if kind.values is DOCUMENTS else part
                where = f" WHERE {self.pick(kind.conditions).replace('@', name)}"
                rest = self.pick(["", "", where, " INCLUDE (id)"])
            unique, order = "UNIQUE " * self.chance(0.3), " DESC" * self.chance(0.3)
            yield f"CREATE {unique}INDEX {index} ON {table} ({part}{order}){rest}"
        action = self.pick(["CASCADE", "SET NULL", "RESTRICT"])
        parent = self.pick(tables)
        child = name if parent == table else self.pick(["id", name])
        key = f"FOREIGN KEY ({child}) REFERENCES {parent} (id)"
        yield f"ALTER TABLE {table} ADD {key} ON DELETE {action}"
