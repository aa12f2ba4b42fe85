"""Wider schedules for PostgreSQL: DDL and table locks beside open transactions, cursors,
descending and partial indexes, sequences, and savepoints around all of these."""

import re

from tests.differential.schedule_generator import FEW, NUMBERS, PostgresStatements

# They work on the columns `w` and `x`, and on objects that no other statement needs.
ALTERATIONS = [
    *("ADD x INT DEFAULT 7", "DROP w", "ALTER w SET DEFAULT 9", "RENAME w TO x"),
    *("ALTER w TYPE bigint", "ALTER w SET NOT NULL", "ADD CHECK (v < 5)", "DROP CONSTRAINT small"),
    *("ADD CONSTRAINT tiny CHECK (v < 3) NOT VALID", "VALIDATE CONSTRAINT small"),
    *("ADD CONSTRAINT link FOREIGN KEY (w) REFERENCES p NOT VALID", "VALIDATE CONSTRAINT link"),
    *("SET (fillfactor = 100)", "ALTER w SET STATISTICS 50"),
]
CHANGES = [
    *(f"ALTER TABLE t {alteration}" for alteration in ALTERATIONS),
    *("CREATE INDEX x ON t (w)", "DROP INDEX w", "COMMENT ON TABLE t IS 'new'", "REINDEX TABLE t"),
    *("TRUNCATE t", "DROP TABLE t", "ALTER TABLE p ADD x INT", "CREATE TABLE c (LIKE t)"),
    *("CREATE TABLE IF NOT EXISTS c (p INT REFERENCES p)", "CREATE TYPE e AS ENUM ('a')"),
    *("ALTER SEQUENCE s RESTART WITH 40", "DROP SEQUENCE s", "CREATE VIEW s_p AS SELECT id FROM p"),
]
ALONE = [
    *("CREATE INDEX CONCURRENTLY x ON t (w)", "CREATE UNIQUE INDEX CONCURRENTLY x ON t (w)"),
    *("DROP INDEX CONCURRENTLY w", "REINDEX TABLE CONCURRENTLY t"),
]
TABLE_MODES = [
    *("ACCESS SHARE", "ROW SHARE", "ROW EXCLUSIVE", "SHARE UPDATE EXCLUSIVE", "SHARE"),
    *("SHARE ROW EXCLUSIVE", "EXCLUSIVE", "ACCESS EXCLUSIVE"),
]


class WidePostgresStatements(PostgresStatements):
    def __init__(self, rng, shape):
        super().__init__(rng, shape)
        self.changes_schema = rng.random() < 0.5
        self.sessions = 0

    def setup(self):
        rng = self.rng
        parent, parents, create, *indexes, fill = super().setup()
        return (
            *(parent, parents, create.replace("v INT NOT NULL", "v INT NOT NULL, w INT")),
            *(re.sub(r"(?=[,)])", lambda _: rng.choice(["", " DESC"]), sql) for sql in indexes),
            self.with_columns(fill),
            f"CREATE {rng.choice(['', 'UNIQUE '])}INDEX w ON t (w) WHERE v > 1",
            "ALTER TABLE t ADD CONSTRAINT small CHECK (v < 6) NOT VALID",
            "CREATE SEQUENCE s INCREMENT 5 START 20",
        )

    def with_columns(self, sql):
        return sql.replace("INTO t VALUES", f"INTO t ({', '.join(self.shape.columns)}) VALUES")

    def insert(self):
        return self.with_columns(super().insert())

    def on_new_column(self):
        update = f"UPDATE t SET w = {self.rng.choice(NUMBERS[:3])}{self.search(ordered=False)[1]}"
        return self.rng.choice(["SELECT * FROM t", "SELECT * FROM p", update, update])

    def on_sequence(self):
        return self.rng.choice(
            [
                *("SELECT nextval('s')", "SELECT currval('s')", "SELECT setval('s', 10)"),
                f"INSERT INTO p (id, v) VALUES (nextval('s'), {self.rng.choice(FEW)})",
            ]
        )

    def any(self):
        kinds = {super().any: 20, self.on_sequence: 2, self.on_new_column: 5}
        return self.rng.choices(list(kinds), list(kinds.values()))[0]()

    def change(self):
        rng = self.rng
        if rng.random() < 0.2:
            wait = rng.choice(["", "", " NOWAIT"])
            return f"LOCK {rng.choice('ttp')} IN {rng.choice(TABLE_MODES)} MODE{wait}"
        return rng.choice(CHANGES)

    def migration(self):
        rng = self.rng
        if rng.random() < 0.25:
            return [rng.choice(ALONE), self.any()]
        steps = [self.any(), self.change(), self.any(), self.change()]
        steps = steps[rng.randrange(2) : rng.randint(2, 4)]
        return ["BEGIN", *steps, rng.choice(["COMMIT", "COMMIT", "ROLLBACK"])]

    def with_cursor(self):
        """Its rows have an order, so that each fetch has one answer."""
        rng = self.rng
        order = self.shape.indexes.get("PRIMARY") or self.shape.columns
        where = self.search(ordered=False)[1]
        locking = rng.choice(["", self.locking()]) if "PRIMARY" in self.shape.indexes else ""
        query = f"SELECT * FROM t{where} ORDER BY {', '.join(order)}{locking}"
        uses = ["FETCH k", "FETCH k", "FETCH 2 k", "FETCH ALL k", self.any(), self.any()]
        uses += ["UPDATE t SET v = v + 1 WHERE CURRENT OF k"] * bool(locking)
        uses += ["DELETE FROM t WHERE CURRENT OF k"] * bool(locking)
        body = [f"DECLARE k CURSOR FOR {query}", "FETCH k", *rng.choices(uses, k=3)]
        return ["BEGIN", *body, rng.choice(["COMMIT", "COMMIT", "ROLLBACK"])]

    def transaction(self, level):
        rng = self.rng
        self.sessions += 1
        first, *body = super().transaction(level)
        if self.changes_schema and (self.sessions == 2 or rng.random() < 0.15):
            body = self.migration()
        elif rng.random() < 0.25:
            body = self.with_cursor()
        if body[0] == "BEGIN" and rng.random() < 0.25:
            start, stop = sorted(rng.sample(range(1, len(body)), 2))
            body[start:stop] = ["SAVEPOINT r", *body[start:stop], "ROLLBACK TO r"]
        return [first, *body]
