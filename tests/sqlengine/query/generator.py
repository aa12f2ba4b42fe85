"""Seeded random tables and queries over them."""

from random import Random

COLUMNS = "id INT NOT NULL, a INT, b INT, s VARCHAR(6)"
KEYS = {"t0": "PRIMARY KEY (id)", "t1": "PRIMARY KEY (id)", "t2": "UNIQUE (a, id)"}
INDEXES = ["t0 (a)", "t0 (s)", "t1 (a, b)", "t1 (s(2), a)", "t2 (b, s)"]
TEXTS = ["''", "'a'", "'A'", "'ab'", "'aB '", "'abc'", "'abd'", "'b'", "'a\\t'", "'b%'", "NULL"]
PATTERNS = ["'a%'", "'ab%'", "'AB_'", "'abc%'", "'%b'", "'b\\%'", "'ab %'", "'a'", "''"]
OPERATORS = ["=", "=", "=", "<>", "<", "<=", ">", ">="]


def tables(seed, indexed=True, postgres=False):
    random = Random(seed)
    for name, keys in KEYS.items():
        yield f"CREATE TABLE {name} ({COLUMNS}{', ' + keys if indexed else ''})"
        small = ["NULL", *"01234"]
        rows = [
            f"({id}, {random.choice(small)}, {random.choice(small)}, {random.choice(TEXTS)})"
            for id in random.sample(range(12), 8)
        ]
        yield f"INSERT INTO {name} VALUES {', '.join(rows)}"
    for number, index in enumerate(INDEXES if indexed else ()):
        yield f"CREATE INDEX i{number} ON {index.replace('(2)', '') if postgres else index}"


class Queries:
    """Each has one right answer: whatever LIMIT cuts is in a total order."""

    def __init__(self, seed, postgres=False):
        self.postgres = postgres
        self.null_safe = "IS NOT DISTINCT FROM" if postgres else "<=>"
        self.random = Random(seed)
        self.pick = self.random.choice
        self.aliases = 0

    def query(self):
        return self.pick([self.search, self.search, self.joined, self.grouped, self.united])()

    def search(self):
        direction = self.pick(["", " DESC"])
        keys = self.pick([["id"], ["a", "id"], ["a", "b", "id"], ["s", "id"], ["b", "s", "id"]])
        order = ", ".join(key + self.pick([direction] * 5 + [""]) for key in keys)
        limit = self.pick(["", " LIMIT 3", " LIMIT 2 OFFSET 1"])
        where = self.condition(["x"], 3)
        return f"SELECT id, a FROM {self.pick([*KEYS])} x WHERE {where} ORDER BY {order}{limit}"

    def joined(self):
        source, aliases = self.source(self.random.randint(1, 4))
        columns = ", ".join(f"{alias}.id" for alias in aliases)
        where = self.pick(["", f" WHERE {self.condition(aliases, 2)}"])
        keys = f"{self.column(aliases)}{self.pick(['', ' DESC'])}, {columns}"
        order = self.pick(["", "", f" ORDER BY {keys} LIMIT 4"])
        return f"SELECT {columns} FROM {source}{where}{order}"

    def grouped(self):
        source, aliases = self.source(self.random.randint(1, 2))
        value, key = self.column(aliases), self.column(aliases)
        fold = self.pick(["COUNT(*)", "COUNT(DISTINCT {})", "MIN({})", "MAX({})", "SUM({})"])
        having = self.pick(["", f" HAVING {fold.format(value)} > 1"])
        rest = f"{fold.format(value)} AS f FROM {source} WHERE {self.condition(aliases, 1)}"
        grouped = f"SELECT {key} AS k, {rest} GROUP BY k{having}"
        return self.pick([f"SELECT {rest}", grouped])

    def united(self):
        operators = ["UNION", "UNION ALL", "EXCEPT", "INTERSECT"]
        operands = [self.subquery([], 1) for _ in range(self.random.randint(2, 4))]
        return operands[0] + "".join(f" {self.pick(operators)} {sql}" for sql in operands[1:])

    def source(self, size):
        if size == 1:
            self.aliases += 1
            alias, table = f"x{self.aliases}", self.pick([*KEYS])
            derived = [
                f"(SELECT * FROM {table} y WHERE {self.condition(['y'], 0)})",
                f"(SELECT id, COALESCE(a, 1) AS a, b, s FROM {table})",
                f"(SELECT * FROM {table} ORDER BY id LIMIT 5)",
            ]
            return f"{self.pick([table] * 9 + derived)} {alias}", [alias]
        split = self.random.randint(1, size - 1)
        (left, lefts), (right, rights) = self.source(split), self.source(size - split)
        on = f"{self.column(lefts)} {self.pick(OPERATORS[:5])} {self.column(rights)}"
        if self.random.random() < 0.4:
            on += f" {self.pick(['AND', 'AND', 'OR'])} {self.condition(lefts + rights, 1)}"
        joins = ["JOIN", "LEFT JOIN", "RIGHT JOIN"]
        is_equijoin = self.postgres and on.split()[1:2] == ["="] and " OR " not in on
        join = self.pick(joins + ["FULL JOIN"] * is_equijoin)
        return f"{left} {join} {f'({right})' if len(rights) > 1 else right} ON {on}", lefts + rights

    def subquery(self, outer, depth):
        source, aliases = self.source(1)
        where = self.condition(aliases + self.pick([[], outer]), depth)
        if outer and self.random.random() < 0.4:
            where += f" AND {self.column(aliases)} = {self.column(outer)}"
        return f"SELECT {self.column(aliases)} AS c FROM {source} WHERE {where}"

    def column(self, aliases):
        return f"{self.pick(aliases)}.{self.pick(['id', 'a', 'a', 'b'])}"

    def number(self):
        return self.pick([*"0123401234", "7", "-1", "1.5", "2.0", "2.4e0", "'3'", "NULL"])

    def condition(self, aliases, depth):
        roll = self.random.random() if depth else 1
        if roll < 0.55:
            left, right = (self.condition(aliases, depth - 1) for _ in range(2))
            return self.pick([f"({left} AND {right})"] * 3 + [f"({left} OR {right})"] * 2)
        if roll < 0.62:
            return f"NOT ({self.condition(aliases, depth - 1)})"
        if roll < 0.75:
            return self.subquery_test(aliases, self.subquery(aliases, depth - 1))
        column, text, no = self.column(aliases), f"{self.pick(aliases)}.s", self.pick(["", "NOT "])
        return self.pick(
            [
                f"{column} {self.pick([*OPERATORS, self.null_safe])} {self.number()}",
                f"{self.number()} {self.pick(OPERATORS)} {column}",
                f"{column} {self.pick(OPERATORS)} {self.column(aliases)}",
                f"{column} {no}IN ({self.number()}, {self.number()}, {self.number()})",
                f"{column} {no}BETWEEN {self.number()} AND {self.number()}",
                f"{column} IS {no}NULL",
                f"{text} {self.pick(OPERATORS)} {self.pick(TEXTS)}",
                f"{text} {no}LIKE {self.pick(PATTERNS)}",
            ]
        )

    def subquery_test(self, aliases, subquery):
        column, operator = self.column(aliases), self.pick(OPERATORS)
        greatest = subquery.replace("SELECT ", "SELECT MAX(", 1).replace(" AS c", ")", 1)
        return self.pick(
            [
                f"{self.pick(['', 'NOT '])}EXISTS ({subquery})",
                f"{column} {self.pick(['', 'NOT '])}IN ({subquery})",
                f"{column} {operator} {self.pick(['ANY', 'ALL'])} ({subquery})",
                f"{column} {operator} ({greatest})",
            ]
        )
