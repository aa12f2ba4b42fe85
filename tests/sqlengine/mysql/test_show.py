import pytest

from skewdb.sqlengine.mysql.catalogs.view_specs import SCHEMAS
from tests.support.core import Core, Failure


def connect(profile="mysql"):
    session = Core(profile).connect()
    session.run(
        "CREATE TABLE t (id INT PRIMARY KEY, word VARCHAR(5) DEFAULT 'it''s', doc JSON,"
        " seen DATETIME DEFAULT NOW(), parent INT, FOREIGN KEY (parent) REFERENCES t (id))"
    )
    session.run("CREATE VIEW v AS SELECT id + 1 AS next FROM t")
    return session


@pytest.mark.parametrize("name", [f"{d.name}.{name}" for d in SCHEMAS.values() for name in d.views])
def test_every_view_keeps_to_its_columns(name):
    session = connect()
    session.run("BEGIN")
    session.run("INSERT INTO t (id) VALUES (1)")
    result = session.run(f"SELECT * FROM {name}")
    columns = result.heading.columns
    assert [row[0] for row in session.rows(f"DESCRIBE {name}")] == [c.name for c in columns]
    for row in result.rows:
        for column, value in zip(columns, row, strict=True):
            held_as = "None" if value is None else type(value).__name__
            assert held_as in (column.type.family.value, "None" * column.nullable), column.name


@pytest.mark.parametrize(
    ("profile", "word", "doc", "extra"),
    [
        ("mysql", "it's", (None, "json"), "DEFAULT_GENERATED"),
        ("mariadb", "'it''s'", ("NULL", "longtext"), ""),
    ],
)
def test_columns_are_described_as_the_announced_server_would(profile, word, doc, extra):
    rows = connect(profile).rows(
        "SELECT column_default, data_type, extra FROM information_schema.columns"
        " WHERE table_schema = DATABASE() AND table_name = 't' ORDER BY ordinal_position"
    )
    assert (rows[1][0], rows[2][:2], rows[3][2]) == (word, doc, extra)


def test_a_broken_view_does_not_hide_the_other_columns():
    session = connect()
    session.run("CREATE TABLE u (kept INT)")
    session.run("DROP TABLE t")
    listed = "SELECT column_name FROM information_schema.columns WHERE table_schema = 'test'"
    assert session.rows(listed) == [("kept",)]
    assert [row[0] for row in session.rows("SHOW WARNINGS")] == ["Warning"]


def test_looking_starts_no_transaction():
    session = connect()
    session.run("SET autocommit = 0")
    session.run("SHOW FULL TABLES WHERE Table_type = 'VIEW'")
    session.run("SELECT * FROM information_schema.columns")
    assert session.rows("SELECT @@in_transaction") == [(0,)]


@pytest.mark.parametrize("sql", ["SHOW BINARY LOGS", "FLUSH BINARY LOGS"])
def test_other_forms_are_refused_by_name(sql):
    with pytest.raises(Failure, match=f"does not support {sql}"):
        connect().run(sql)
