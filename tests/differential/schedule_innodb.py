"""Wider schedules for MariaDB: descending indexes, DDL and table locks beside open transactions,
savepoints around these, XA, subqueries in SET and DO, and `innodb_snapshot_isolation`."""

import re

from tests.differential.schedule_generator import FEW, NUMBERS, Statements

# They work on `w`, `x` and the index `w`, which no other statement needs.
CHANGES = [
    *("ADD x INT DEFAULT 7", "ADD x INT NOT NULL FIRST", "DROP w", "DROP w, ADD x INT"),
    *("MODIFY w INT DEFAULT 3 FIRST", "ALTER w SET DEFAULT 9", "RENAME COLUMN w TO x"),
    *("ADD KEY w (w)", "ADD KEY w (w DESC)", "DROP KEY w", "COMMENT 'new'"),
    *("MODIFY w BIGINT DEFAULT 3", "MODIFY w INT NOT NULL DEFAULT 3", "ADD CHECK (w < 50)"),
    *("FORCE", "ADD x INT, ALGORITHM = COPY", "ADD KEY w (w), LOCK = SHARED", "ADD v INT"),
]
UPKEEP = [
    *("TRUNCATE t", "DROP TABLE t", "RENAME TABLE t TO r, r TO t", "CREATE TABLE c LIKE t"),
    *("CREATE INDEX w ON t (w)", "ALTER TABLE p ADD KEY v (v, id)", "ALTER TABLE p COMMENT 'new'"),
    *(
        "FLUSH TABLES t",
        "OPTIMIZE TABLE t",
        "ANALYZE TABLE t",
        "CREATE OR REPLACE VIEW s AS SELECT id FROM p",
    ),
]
TABLE_LOCKS = [
    *("LOCK TABLES t READ", "LOCK TABLES t WRITE", "LOCK TABLES p READ", "LOCK TABLES p WRITE"),
    *("FLUSH TABLES t WITH READ LOCK", "FLUSH TABLES WITH READ LOCK"),
]


class InnodbStatements(Statements):
    def __init__(self, rng, shape):
        super().__init__(rng, shape)
        share = rng.choice([0, 0.5, 0.5, 1])
        self.directions = {
            name: [rng.random() < share for _ in columns] for name, columns in shape.indexes.items()
        }
        self.changes_schema = rng.random() < 0.5
        self.guards_snapshots = rng.random() < 0.25
        self.sessions = 0

    def setup(self):
        parent, parents, create, fill = super().setup()
        for name, columns in self.shape.indexes.items():
            key = "PRIMARY KEY" if name == "PRIMARY" else f"KEY {name}"
            create = create.replace(f"{key} ({', '.join(columns)})", f"{key} ({self.parts(name)})")
        create = create.replace("v INT NOT NULL", "v INT NOT NULL, w INT DEFAULT 3")
        return parent, parents, create, self.with_columns(fill)

    def parts(self, index, backwards=False, table=""):
        pairs = zip(self.shape.indexes[index], self.directions[index], strict=True)
        return ", ".join(table + column + " DESC" * (down != backwards) for column, down in pairs)

    def with_columns(self, sql):
        return sql.replace("INTO t VALUES", f"INTO t ({', '.join(self.shape.columns)}) VALUES")

    def search(self, ordered=True):
        hint, clauses = super().search(ordered)
        if hint and self.rng.random() < 0.8:
            order = self.parts(hint[14:-1], self.rng.random() < 0.5, "t.")
            clauses = re.sub(r"(?<=ORDER BY ).*?(?= LIMIT|$)", order, clauses)
        return hint, clauses

    def insert(self):
        return self.with_columns(super().insert())

    def on_parent(self):
        return super().on_parent().replace("INTO p VALUES", "INTO p (id, v) VALUES")

    def subquery(self):
        hint, where = self.search(ordered=False)
        count = f"(SELECT COUNT(v) FROM t{hint}{where})"
        one = f"(SELECT v FROM p WHERE id = {self.rng.choice(NUMBERS[:8])})"
        return self.rng.choice(["SET @a = ", "DO "]) + self.rng.choice([count, one])

    def on_new_column(self):
        return self.rng.choice(
            [
                "SELECT * FROM t",
                "SELECT * FROM p",
                "SELECT * FROM t FORCE INDEX (w) WHERE w = 3",
                f"UPDATE t SET w = {self.rng.choice(FEW)} WHERE v = {self.rng.choice(FEW)}",
            ]
        )

    def change(self):
        rng = self.rng
        if rng.random() < 0.7:
            return f"ALTER TABLE t{rng.choice(['', '', '', ' NOWAIT'])} {rng.choice(CHANGES)}"
        return rng.choice(UPKEEP)

    def any(self):
        kinds = {super().any: 20, self.subquery: 1, self.on_new_column: 6 * self.changes_schema}
        return self.rng.choices(list(kinds), list(kinds.values()))[0]()

    def migration(self):
        rng = self.rng
        if rng.random() < 0.25:
            return [rng.choice(TABLE_LOCKS), self.any(), "UNLOCK TABLES"]
        steps = [self.any(), self.change(), self.any(), self.change()]
        return ["BEGIN"] * (rng.random() < 0.2) + steps[rng.randrange(2) : rng.randint(2, 4)]

    def transaction(self, level):
        rng = self.rng
        self.sessions += 1
        first, *body = super().transaction(level)
        if self.changes_schema and (self.sessions == 2 or rng.random() < 0.15):
            body = self.migration()
        elif body[0] == "BEGIN" and rng.random() < 0.08:
            xid = f"'x{self.sessions}'"
            ending = [f"XA {verb} {xid}" for verb in ("END", "PREPARE", body[-1])]
            body = [f"XA START {xid}", *body[1:-1], *ending]
        elif body[0] == "BEGIN" and rng.random() < 0.25:
            start, stop = sorted(rng.sample(range(1, len(body)), 2))
            body[start:stop] = ["SAVEPOINT r", *body[start:stop], "ROLLBACK TO r"]
        if body[0] == "BEGIN" and rng.random() < 0.3:
            body[0] = "START TRANSACTION WITH CONSISTENT SNAPSHOT"
        return [first, *["SET innodb_snapshot_isolation = ON"] * self.guards_snapshots, *body]
