"""Parameters whose types the server must infer from their place in a query."""

import pytest

pytestmark = pytest.mark.drivers


@pytest.mark.parametrize(
    ("sql", "values", "rows"),
    [
        ("SELECT id FROM t ORDER BY id LIMIT %s OFFSET %s", ["1", "1"], [(2,)]),
        ("SELECT id FROM t ORDER BY id LIMIT %s OFFSET 2", [None], [(3,)]),
        ("SELECT id FROM t WHERE id = ANY (%s)", [[3, 1, 9]], [(1,), (3,)]),
        ("SELECT id FROM t WHERE id = ANY (%s)", ["{}"], []),
        ("SELECT id FROM t WHERE id = 1 UNION ALL SELECT %s", ["7"], [(1,), (7,)]),
        ("SELECT %s IN (SELECT id FROM t), %s", ["2", "text"], [(True, "text")]),
        ("SELECT * FROM generate_series(2, %s)", ["3"], [(2,), (3,)]),
        ("SELECT * FROM (VALUES (1), (%s)) v", ["5"], [(1,), (5,)]),
        ("SELECT * FROM unnest(%s::int[], %s::text[])", [[1], ["a"]], [(1, "a")]),
    ],
)
def test_inferred_parameters(server, new_database, sql, values, rows):
    with server.connect_postgres(dbname=new_database("postgres")) as connection:
        connection.execute("CREATE TABLE t (id INT PRIMARY KEY)")
        connection.execute("INSERT INTO t SELECT generate_series(1, 3)")
        assert connection.execute(sql, values).fetchall() == rows
