"""The access-path rule and the join order, as EXPLAIN shows them."""

import pytest

from tests.sqlengine.query.engines import SkewLink
from tests.support.core import Core

SCHEMA = [
    "CREATE TABLE t (id INT PRIMARY KEY, u INT, a INT, b INT, s VARCHAR(9), v INT,"
    " UNIQUE KEY u (u), KEY a (a), KEY ab (a, b), KEY s (s))",
    "CREATE TABLE p (id INT PRIMARY KEY, t INT, v INT)",
    "CREATE VIEW w AS SELECT id, u, v + 1 AS next FROM t",
]


@pytest.fixture(scope="module")
def explain():
    link = SkewLink().load(SCHEMA)

    def lines(sql, *columns):
        names, rows = link.outcome(f"EXPLAIN {sql}")
        return [" ".join(str(row[names.index(name)]) for name in columns) for row in rows]

    return lines


@pytest.mark.parametrize(
    ("rest", "path"),
    [
        ("WHERE id = 1 AND u = 1", "const PRIMARY"),
        ("WHERE id > 1 AND u = 1", "const u"),
        ("WHERE id > 1 AND u IN (1, 2)", "range u"),
        ("WHERE id > 1 AND u > 1 AND a = 1", "range PRIMARY"),
        ("WHERE u > 1 AND a = 1", "range u"),
        ("WHERE a = 1", "ref a"),
        ("WHERE a = 1 AND b > 1", "range ab"),
        ("WHERE a = 1 OR (a = 2 AND b = 3)", "range a"),
        ("WHERE id <> 1 AND a = 1", "range a"),
        ("WHERE NOT (id < 5 OR id > 9)", "range PRIMARY"),
        ("WHERE a IS NULL", "range a"),
        ("WHERE s LIKE 'ab%'", "range s"),
        ("WHERE s LIKE '%ab'", "ALL None"),
        ("WHERE s = 1", "ALL None"),
        ("WHERE b = 1", "ALL None"),
        ("WHERE id + 0 = 1", "ALL None"),
        ("WHERE id = @wanted", "const PRIMARY"),
        ("WHERE id = LAST_INSERT_ID()", "const PRIMARY"),
        ("WHERE id = RAND()", "ALL None"),
        ("WHERE id = 1 OR a = 1", "ALL None"),
        ("USE INDEX () WHERE id = 1", "ALL None"),
        ("IGNORE INDEX (PRIMARY) WHERE id = 1 AND a = 1", "ref a"),
        ("FORCE INDEX (ab) WHERE id = 1 AND a = 1", "ref ab"),
        ("FORCE INDEX (a) ORDER BY a", "index a"),
        ("ORDER BY id DESC", "index PRIMARY"),
        ("ORDER BY a", "ALL None"),
        ("ORDER BY a, b LIMIT 1", "index ab"),
        ("ORDER BY a, b DESC LIMIT 1", "ALL None"),
        ("WHERE a = 1 ORDER BY b", "ref ab"),
        ("IGNORE INDEX FOR ORDER BY (u) ORDER BY u LIMIT 1", "ALL None"),
    ],
)
def test_access_path(explain, rest, path):
    assert explain(f"SELECT * FROM t {rest}", "type", "key") == [path]


@pytest.mark.parametrize(
    ("sql", "steps"),
    [
        ("SELECT * FROM t, p WHERE t.id = p.t", ["p ALL", "t eq_ref"]),
        ("SELECT * FROM t, p WHERE t.a = p.t AND t.id > 0 AND p.id = 1", ["p const", "t ref"]),
        ("SELECT * FROM t STRAIGHT_JOIN p ON t.id = p.t WHERE p.id = 1", ["t ALL", "p const"]),
        ("SELECT * FROM t LEFT JOIN p ON t.id = p.t", ["t ALL", "p ALL"]),
        ("SELECT * FROM t LEFT JOIN p ON t.id = p.t WHERE p.id = 1", ["p const", "t eq_ref"]),
        ("SELECT * FROM w JOIN p ON w.u = p.t", ["p ALL", "t eq_ref"]),
        ("SELECT * FROM p WHERE t NOT IN (SELECT id FROM t)", ["p ALL", "t eq_ref"]),
        ("UPDATE t, p SET t.v = 1 WHERE t.id = p.t", ["p ALL", "t eq_ref"]),
        ("DELETE FROM t WHERE a BETWEEN 1 AND 2", ["t range"]),
    ],
)
def test_join_order(explain, sql, steps):
    assert explain(sql, "table", "type") == steps


@pytest.mark.parametrize(
    ("sql", "extras"),
    [
        ("SELECT 1", ["No tables used"]),
        ("SELECT id FROM t WHERE a > 1", ["Using where; Using index"]),
        ("SELECT * FROM t ORDER BY v", ["Using filesort"]),
        ("SELECT MAX(id) FROM t", ["Using where; Backward index scan"]),
        ("SELECT * FROM t JOIN p USING (v)", ["None", "Using join buffer (hash join)"]),
    ],
)
def test_extra(explain, sql, extras):
    assert explain(sql, "Extra") == extras


def test_blocks_are_numbered(explain):
    sql = (
        "SELECT (SELECT v FROM t WHERE id = d.t) FROM (SELECT DISTINCT t FROM p) d"
        " UNION SELECT 1 FROM p"
    )
    assert explain(sql, "id", "select_type", "table") == [
        "1 PRIMARY <derived2>",
        "2 DERIVED p",
        "3 DEPENDENT SUBQUERY t",
        "4 UNION p",
    ]


def test_the_tree_form(explain):
    assert explain("FORMAT = TREE SELECT * FROM t, p WHERE t.id = p.t", "EXPLAIN") == [
        "Simple (block 1)\n  -> Seq Scan on p\n  -> Index Scan using PRIMARY on t (test.p.t)"
    ]


def test_the_postgres_form_names_indexes_as_postgres_does():
    link = SkewLink(Core("postgres"), "postgres").load([SCHEMA[1]])
    _, (scan,) = link.rows("EXPLAIN (COSTS OFF) SELECT * FROM p ORDER BY id DESC")
    assert scan.startswith("  -> Index Scan Backward using p_pkey on p")


def test_a_form_may_come_before_a_union_in_parentheses(explain):
    sql = "FORMAT=TRADITIONAL (SELECT v FROM t) UNION (SELECT v FROM p)"
    assert explain(sql, "table") == ["t", "p"]
