"""CREATE TABLE AS takes parameters, since its query is run and not stored."""

from datetime import date

import psycopg
import pytest


def test_over_postgres(server, new_database):
    with server.connect_postgres(dbname=new_database("postgres")) as link:
        for n in (1, 2):
            query = "SELECT g, %s AS day, %s AS word FROM generate_series(1, 5) g WHERE g <= %s"
            link.execute(f"CREATE TABLE t{n} AS {query}", [date(2020, 1, n), "it's", str(n)])
        assert link.execute("SELECT * FROM t1").fetchall() == [(1, date(2020, 1, 1), "it's")]
        assert link.execute("SELECT count(*) FROM t2").fetchone() == (2,)
        with pytest.raises(psycopg.Error, match="placeholder"):
            link.execute("CREATE VIEW v AS SELECT %s", [1])


def test_over_mysql(db):
    db.run("PREPARE s FROM 'CREATE TABLE t AS SELECT ? AS n, ? AS word'")
    db.run("EXECUTE s USING 7, 'seven'")
    assert db.value("SELECT CONCAT(n + 1, word) FROM t") == "8seven"
    assert db.error("CREATE TABLE u AS SELECT ?")[0] == 1064
