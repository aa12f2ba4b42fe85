"""Seeded random schedules: a few sessions with short transactions on a few contested rows."""

import random
import re
from dataclasses import dataclass, field

from tests.differential.schedule_players import Schedule, Skewdb

LEVELS = ["READ UNCOMMITTED", "READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"]
NUMBERS = [str(number) for number in range(5, 70, 5)]
FEW = ["1", "2", "3", "4"]
WORDS = ["'a'", "'b'", "'B'", "'c'", "'d'", "'e'", "'E'", "'f'", "'g'", "'h'", "'i'", "'j'", "'k'"]


@dataclass(frozen=True)
class Shape:
    """A table `t`: each column's type and values in order, and its indexes."""

    columns: dict[str, tuple[str, list[str]]]
    indexes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # u... names are unique
    extra: str = ""

    def create_in_postgres(self):
        parts = [f"{name} {sql_type}" for name, (sql_type, _) in self.columns.items()]
        indexes = {name: ", ".join(columns) for name, columns in self.indexes.items()}
        if primary := indexes.pop("PRIMARY", None):
            parts.append(f"PRIMARY KEY ({primary})")
        yield f"CREATE TABLE t ({', '.join(parts)}{self.extra})"
        for name, columns in indexes.items():
            yield f"CREATE {'UNIQUE ' * (name == 'u')}INDEX {name} ON t ({columns})"

    def create(self):
        parts = [f"{name} {sql_type}" for name, (sql_type, _) in self.columns.items()]
        for name, columns in self.indexes.items():
            kind = {"P": "PRIMARY KEY", "u": f"UNIQUE KEY {name}"}.get(name[0], f"KEY {name}")
            parts.append(f"{kind} ({', '.join(columns)})")
        return f"CREATE TABLE t ({', '.join(parts)}{self.extra})"


_INT, _TEXT = "INT NOT NULL", "VARCHAR(8) NOT NULL"
_ID, _V, _BY_ID = {"id": (_INT, NUMBERS)}, {"v": (_INT, FEW)}, {"PRIMARY": ("id",)}
_CHILD = {**_ID, "k": ("INT", [*NUMBERS[:7], "NULL"]), **_V}, {**_BY_ID, "k": ("k",)}
_FOREIGN_KEY = ", FOREIGN KEY (k) REFERENCES p (id)"
SHAPES = {
    "primary": Shape({**_ID, **_V}, _BY_ID),
    "heap": Shape({**_ID, **_V}),
    "heap-index": Shape({**_ID, **_V}, {"k": ("id",)}),
    "index": Shape({**_ID, "k": (_INT, NUMBERS[:7]), **_V}, {**_BY_ID, "k": ("k",)}),
    "unique": Shape({**_ID, "u": (_INT, NUMBERS), **_V}, {**_BY_ID, "u": ("u",)}),
    "nulls": Shape(
        {**_ID, "u": ("INT", [*NUMBERS, *["NULL"] * 4]), "k": ("INT", [*FEW, "NULL"]), **_V},
        {**_BY_ID, "u": ("u",), "k": ("k",)},
    ),
    "strings": Shape({"id": (_TEXT, WORDS), "u": (_TEXT, WORDS), **_V}, {**_BY_ID, "u": ("u",)}),
    "composite": Shape({"a": (_INT, FEW), "b": (_INT, FEW), **_V}, {"PRIMARY": ("a", "b")}),
    "composite-unique": Shape(
        {**_ID, "a": (_INT, FEW), "b": (_TEXT, WORDS[:5]), **_V}, {**_BY_ID, "u": ("a", "b")}
    ),
    "restrict": Shape(*_CHILD, _FOREIGN_KEY),
    "cascade": Shape(*_CHILD, _FOREIGN_KEY + " ON DELETE CASCADE ON UPDATE CASCADE"),
    "set-null": Shape(*_CHILD, _FOREIGN_KEY + " ON DELETE SET NULL"),
}


class Statements:
    """Random statements on `t`, and on a second table `p` to join with and refer to."""

    set_level = "SET SESSION TRANSACTION ISOLATION LEVEL"
    hold_purge = "START TRANSACTION WITH CONSISTENT SNAPSHOT"

    def __init__(self, rng, shape):
        self.rng, self.shape = rng, shape

    def value(self, column, null=True):
        values = self.shape.columns[column][1]
        return self.rng.choice([value for value in values if null or value != "NULL"])

    def row(self):
        return f"({', '.join(map(self.value, self.shape.columns))})"

    def setup(self):
        parents = self.rng.sample(NUMBERS[:8], 5)
        return (
            "CREATE TABLE p (id INT NOT NULL PRIMARY KEY, v INT NOT NULL)",
            "INSERT INTO p VALUES " + ", ".join(f"({p}, {self.rng.choice(FEW)})" for p in parents),
            self.shape.create(),
            "INSERT IGNORE INTO t VALUES " + ", ".join(self.row() for _ in range(7)),
        )

    def comparison(self, column):
        rng = self.rng
        low, high = sorted(
            (self.value(column, False) for _ in "ab"), key=lambda v: v.lower().zfill(3)
        )
        forms = [f"= {low}", f"= {high}", f"= {self.value(column, False)}", f"IN ({low}, {high})"]
        forms += [f"{rng.choice(['<', '<='])} {low}", f"{rng.choice(['>', '>='])} {high}"]
        forms += [f"BETWEEN {low} AND {high}", f"> {low} AND t.{column} < {high}"]
        forms += ["IS NULL"] * ("NULL" in self.shape.columns[column][1])
        return f"t.{column} {rng.choice(forms)}"

    def search(self, ordered=True):
        """An index hint, and the WHERE, ORDER BY and LIMIT that go with it."""
        rng, indexes = self.rng, self.shape.indexes
        name = rng.choice([*indexes, *indexes, *indexes, None])
        columns = indexes.get(name, ())
        used = columns[: rng.randint(1, 2)]
        terms = [f"t.{column} = {self.value(column, False)}" for column in used[:-1]]
        terms += [self.comparison(column) for column in used[-1:]]
        if not terms or rng.random() < 0.3:
            terms.append(f"t.v {rng.choice(['=', '<', '>'])} {self.value('v')}")
        clauses = " WHERE " + " AND ".join(terms)
        if ordered and columns and rng.random() < 0.3:
            direction = rng.choice(["", " DESC"])
            clauses += " ORDER BY " + ", ".join(f"t.{column}{direction}" for column in columns)
            clauses += rng.choice(["", " LIMIT 1", " LIMIT 2"])
        return f" FORCE INDEX ({name})" if name else "", clauses

    def locking(self):
        mode = self.rng.choice([" FOR UPDATE", " FOR UPDATE", " LOCK IN SHARE MODE"])
        return mode + self.rng.choice(["", "", "", "", " NOWAIT", " SKIP LOCKED"])

    def select(self):
        hint, clauses = self.search()
        columns = self.shape.indexes.get(hint[14:-1])
        what = ", ".join(columns) if columns and self.rng.random() < 0.2 else "*"
        return f"SELECT {what} FROM t{hint}{clauses}" + self.rng.choice(["", *[self.locking()] * 2])

    def update(self):
        hint, clauses = self.search()
        column = self.rng.choice([*self.shape.columns, "v"])
        change = "v + 1" if column == "v" and self.rng.random() < 0.7 else self.value(column)
        return f"UPDATE t{hint} SET {column} = {change}{clauses}"

    def delete(self):
        return f"DELETE FROM t{self.search()[1]}"

    def insert(self):
        verb = self.rng.choice(["INSERT", "INSERT", "INSERT", "INSERT IGNORE", "REPLACE", "upsert"])
        rows = ", ".join(self.row() for _ in range(self.rng.choice([1, 1, 2])))
        if verb == "upsert":
            return f"INSERT INTO t VALUES {rows} ON DUPLICATE KEY UPDATE v = v + 1"
        return f"{verb} INTO t VALUES {rows}"

    def on_parent(self):
        key, other = self.rng.choices(NUMBERS[:8], k=2)
        return self.rng.choice(
            [
                f"INSERT INTO p VALUES ({key}, 1)",
                f"DELETE FROM p WHERE id = {key}",
                f"UPDATE p SET v = v + 1 WHERE id = {key}",
                f"UPDATE p SET id = {other} WHERE id = {key}",
                f"SELECT * FROM p WHERE id = {key}{self.locking()}",
            ]
        )

    def on_both(self):
        rng, columns = self.rng, self.shape.columns
        hint, where = self.search(ordered=False)
        link = "t.k" if "k" in columns else "t.v * 5"
        key = rng.choice(NUMBERS[:8])
        join = rng.choice(["STRAIGHT_JOIN", "LEFT JOIN"])
        lookup = f"(SELECT p.v FROM p WHERE p.id = {link})"
        return rng.choice(
            [
                f"SELECT * FROM t{hint} {join} p ON p.id = {link}{where}{self.locking()}",
                f"SELECT t.*, {lookup} FROM t{hint}{where}{self.locking()}",
                f"UPDATE t AS t{hint} STRAIGHT_JOIN p ON p.id = {link} SET t.v = p.v{where}",
                f"UPDATE t{hint} SET v = COALESCE({lookup}, 0){where}",
                f"DELETE FROM t{where} AND t.v = {lookup}",
                f"INSERT INTO p SELECT {key}, COUNT(v) FROM t{hint}{where}",
            ]
        )

    def any(self):
        kinds = {self.select: 6, self.update: 6, self.delete: 2, self.insert: 6, self.on_both: 2}
        kinds[self.on_parent] = 7 if self.shape.extra else 1
        return self.rng.choices(list(kinds), list(kinds.values()))[0]()

    def transaction(self, level):
        rng = self.rng
        body = [self.any() for _ in range(rng.randint(2, 4))]
        if rng.random() < 0.15:
            position = rng.randrange(len(body))
            body[position : position + 1] = ["SAVEPOINT s", body[position], "ROLLBACK TO s"]
        if rng.random() < 0.9:
            body = ["BEGIN", *body, rng.choice(["COMMIT", "COMMIT", "ROLLBACK"])]
        return [f"{self.set_level} {level}", *body]


class PostgresStatements(Statements):
    set_level = "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL"
    hold_purge = None

    def setup(self):
        parent, parents, _, _ = super().setup()
        rows = ", ".join(self.row() for _ in range(7))
        if self.shape.extra:  # no row is skipped for lack of its parent
            keys = [*re.findall(r"\((\d+),", parents), "NULL"]
            rows = re.sub(r"(\(\d+, )\w+", lambda m: m[1] + self.rng.choice(keys), rows)
        fill = f"INSERT INTO t VALUES {rows} ON CONFLICT DO NOTHING"
        return (parent, parents, *self.shape.create_in_postgres(), fill)

    def search(self, ordered=True):
        return "", super().search(ordered)[1]

    def locking(self):
        mode = self.rng.choice(["UPDATE", "UPDATE", "NO KEY UPDATE", "SHARE", "KEY SHARE"])
        return f" FOR {mode}" + self.rng.choice(["", "", "", "", " NOWAIT", " SKIP LOCKED"])

    def update(self):
        return super().update().partition(" ORDER BY")[0]

    def delete(self):
        return super().delete().partition(" ORDER BY")[0]

    def insert(self):
        endings = ["", "", " ON CONFLICT DO NOTHING"]
        for name, columns in self.shape.indexes.items():
            if name[0] in "Pu":
                endings.append(f" ON CONFLICT ({', '.join(columns)}) DO UPDATE SET v = t.v + 1")
        rows = ", ".join(self.row() for _ in range(self.rng.choice([1, 1, 2])))
        return f"INSERT INTO t VALUES {rows}{self.rng.choice(endings)}"

    def on_both(self):
        _, where = self.search(ordered=False)
        link = "t.k" if "k" in self.shape.columns else "t.v * 5"
        lookup = f"(SELECT p.v FROM p WHERE p.id = {link})"
        return self.rng.choice(
            [
                f"SELECT * FROM t JOIN p ON p.id = {link}{where}{self.locking()}",
                f"SELECT t.*, {lookup} FROM t{where}{self.locking()}",
                f"UPDATE t SET v = p.v FROM p{where} AND p.id = {link}",
                f"UPDATE t SET v = COALESCE({lookup}, 0){where}",
                f"DELETE FROM t{where} AND t.v = {lookup}",
                f"INSERT INTO p SELECT {self.rng.choice(NUMBERS[:8])}, COUNT(v) FROM t{where}",
            ]
        )


def random_schedule(seed, profile="mariadb", levels=LEVELS, dialect="mysql"):
    return played_schedule(seed, profile, levels, dialect)[0]


def played_schedule(seed, profile, levels=LEVELS, dialect="mysql", kind=None):
    """A schedule and skewdb's answers. It is played as it is made, to pass over who is blocked."""
    rng = random.Random(seed)
    kind = kind or (Statements if dialect == "mysql" else PostgresStatements)
    statements = kind(rng, SHAPES[rng.choice(list(SHAPES))])
    common = rng.choice([*levels, None])
    scripts = {
        name: statements.transaction(common or rng.choice(levels))
        for name in "ABC"[: rng.choice([2, 3, 3])]
    }
    setup, steps = statements.setup(), []
    if rng.random() < 0.5 and kind.hold_purge:
        steps.append(("H", kind.hold_purge))  # an old snapshot keeps delete-marked entries
    last = [("Z", "SELECT * FROM t"), ("Z", "SELECT * FROM p")]
    with Skewdb(profile, dialect).start(setup) as player:
        answers = [player.step(*step) for step in steps]
        while ready := [name for name in scripts if scripts[name] and not player.is_blocked(name)]:
            name = rng.choice(ready)
            steps.append((name, scripts[name].pop(0)))
            answers.append(player.step(*steps[-1]))
        answers += [player.step(*step) for step in last]
    return Schedule(setup, (*steps, *last)), answers
