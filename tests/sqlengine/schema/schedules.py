"""Two-session cases, which run both on skewdb and on the real MariaDB."""

TABLES = [
    "CREATE TABLE p (id INT PRIMARY KEY, v INT)",
    "CREATE TABLE c (id INT PRIMARY KEY, x INT REFERENCES p (id))",
    "CREATE TABLE o (id INT PRIMARY KEY, v INT)",
    "INSERT INTO p VALUES (1, 1)",
    "INSERT INTO o VALUES (1, 1)",
]

_HELD = [
    "SELECT * FROM p",
    "UPDATE p SET v = 1 WHERE id = 1",
    "SELECT * FROM c",
    "INSERT INTO c VALUES (1, 1)",
]
# For each open transaction above, in order: whether the statement waits (W) for it.
_GRID = {
    "ALTER TABLE p ADD z INT": "WW.W",
    "ALTER TABLE c ADD z INT": ".WWW",
    "ALTER TABLE o ADD FOREIGN KEY (v) REFERENCES p (id)": ".W..",
    "ALTER TABLE p RENAME COLUMN id TO n": "WW.W",
    "CREATE INDEX i ON p (v)": "WW.W",
    "RENAME TABLE p TO q": "WW.W",
    "DROP TABLE c": ".WWW",
    "TRUNCATE c": ".WWW",
    "DROP DATABASE test": "WWWW",
    "CREATE TABLE n (x INT REFERENCES p (id))": "....",
    "CREATE TABLE IF NOT EXISTS p (a INT)": "....",
    "CREATE TABLE n LIKE p": "....",
    "CREATE TABLE n SELECT * FROM p": ".W..",
    "CREATE VIEW n AS SELECT * FROM p": "....",
    "ALTER DATABASE test CHARACTER SET utf8mb4": "....",
}
WAITS = [
    (held, ddl, mark == "W")
    for ddl, marks in _GRID.items()
    for held, mark in zip(_HELD, marks, strict=True)
]

# A statement, a table that an older snapshot then reads, and the error that it gets.
SNAPSHOTS = [
    ("ALTER TABLE p ADD z INT", "p", 0),
    ("ALTER TABLE p DROP v", "p", 0),
    ("ALTER TABLE p RENAME COLUMN v TO w", "p", 0),
    ("ALTER TABLE p ADD z INT, ADD y INT FIRST", "p", 0),
    ("RENAME TABLE o TO n", "n", 0),
    ("CREATE INDEX i ON p (v)", "p FORCE INDEX (PRIMARY) WHERE id = 1", 0),
    ("CREATE INDEX i ON p (v)", "p FORCE INDEX (i) WHERE v = 1", 1412),
    ("ALTER TABLE p MODIFY v BIGINT", "p", 1412),
    ("ALTER TABLE p MODIFY v INT NOT NULL", "p", 1412),
    ("ALTER TABLE p ADD CHECK (v > 0)", "p", 1412),
    ("ALTER TABLE p FORCE", "p", 1412),
    ("TRUNCATE o", "o", 1412),
    ("CREATE TABLE n (a INT)", "n", 1412),
]
