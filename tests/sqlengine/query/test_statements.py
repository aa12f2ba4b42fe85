"""What surrounds a query's rows: metadata, variables, modes, limits and refusals."""

from decimal import Decimal

import pytest

from skewdb.sqlengine.session.limits import Limits
from skewdb.sqlengine.session.results import Chunk, ColumnTraits
from skewdb.storage.bulk_keys import LONGEST_RUN
from skewdb.txn.steps import TURN
from tests.sqlengine.query.engines import SkewLink
from tests.support.core import Core, Failure

NUMBERS = [
    "CREATE TABLE n (i INT PRIMARY KEY, v INT)",
    f"INSERT INTO n VALUES {', '.join(f'({i}, {i * 7 % 250})' for i in range(250))}",
]


@pytest.fixture
def link():
    return SkewLink().load()


def test_columns_say_where_they_come_from_and_whether_they_may_be_null(link):
    sql = "SELECT d.id AS k, d.name, e.id, d.id + 1 FROM dept d LEFT JOIN emp e ON e.dept = d.id"
    columns = link.session.run(sql).heading.columns
    assert [(c.database, c.table_alias, c.table, c.column, c.nullable) for c in columns] == [
        ("test", "d", "dept", "id", False),
        ("test", "d", "dept", "name", False),
        ("test", "e", "emp", "id", True),
        ("", "", "", "", False),
    ]
    assert ColumnTraits.PRIMARY_KEY in columns[0].traits
    assert ColumnTraits.UNIQUE_KEY in columns[1].traits


def test_one_plan_serves_other_values(link):
    sql = "SELECT id FROM emp WHERE id BETWEEN {} AND {} ORDER BY id LIMIT {}"
    assert link.rows(sql.format(10, 40, 2)) == [(10,), (20,)]
    assert link.rows(sql.format(30, 30, 5)) == [(30,)]
    assert link.rows(sql.format(40, 10, 5)) == []


def test_select_into_variables(link):
    link.rows("SELECT name, pay INTO @Name, @pay FROM emp WHERE id = 20")
    link.rows("SELECT id FROM emp WHERE id = 0 INTO @pay")
    assert link.rows("SHOW WARNINGS")[0][1] == 1329
    assert link.rows("SELECT @name, @pay") == [("bob", Decimal("50.50"))]
    assert link.outcome("SELECT id INTO @id FROM emp") == 1172
    assert link.outcome("SELECT 1, 2 INTO @id") == 1222


@pytest.mark.parametrize(
    ("sql", "found"),
    [
        ("SELECT id FROM emp LIMIT 2", 2),
        ("SELECT SQL_CALC_FOUND_ROWS id FROM emp LIMIT 1, 2", 5),
        ("SELECT SQL_CALC_FOUND_ROWS DISTINCT dept FROM emp LIMIT 0", 4),
        ("SELECT SQL_CALC_FOUND_ROWS id FROM emp UNION SELECT id FROM dept LIMIT 1", 9),
    ],
)
def test_found_rows(link, sql, found):
    link.rows(sql)
    assert link.rows("SELECT FOUND_ROWS()") == [(found,)]


def test_a_limit_ends_a_recursion(link):
    endless = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT * FROM n"
    assert link.rows(f"{endless} LIMIT 2") == [(1,), (2,)]


def test_lateral_as_in_mysql(link):
    best = "SELECT id FROM emp WHERE dept = d.id ORDER BY pay DESC LIMIT 1"
    assert link.rows(f"SELECT d.id, e.id FROM dept d, LATERAL ({best}) e") == [
        (1, 10),
        (2, 30),
        (3, 40),
    ]


def test_a_volatile_subquery_runs_for_each_row():
    link = SkewLink().load(NUMBERS)
    assert len(link.rows("SELECT DISTINCT (SELECT i FROM n ORDER BY RAND() LIMIT 1) FROM n")) > 1


def test_an_output_that_is_sorted_or_tested_is_computed_once():
    link = SkewLink().load(NUMBERS)
    drawn = link.rows("SELECT RAND() AS r FROM n HAVING r < 0.5 ORDER BY r")
    assert drawn == sorted(drawn)
    assert drawn[-1][0] < 0.5


@pytest.mark.parametrize(
    ("sql", "error"),
    [
        ("SELECT name FROM emp GROUP BY dept", 1055),
        ("SELECT dept FROM emp GROUP BY dept ORDER BY pay", 1055),
        ("SELECT id FROM emp GROUP BY id + 1", 1055),
        ("SELECT id, COUNT(*) FROM emp", 1140),
        ("SELECT (id + 1) * 2, MAX(pay) FROM emp GROUP BY id + 1", None),
        ("SELECT floor FROM dept GROUP BY name", None),
        ("SELECT d.name FROM emp e LEFT JOIN dept d ON d.id = e.dept GROUP BY e.id", None),
        ("SELECT e.dept FROM emp e LEFT JOIN dept d ON d.id = e.dept GROUP BY d.id", 1055),
        ("SELECT pay, COUNT(*) FROM emp WHERE id = 10", None),
    ],
)
def test_only_full_group_by(link, sql, error):
    link.rows("SET sql_mode = 'ONLY_FULL_GROUP_BY'")
    outcome = link.outcome(sql)
    assert (outcome if isinstance(outcome, int) else None) == error


@pytest.mark.parametrize(
    ("sql", "construct"),
    [
        ("SELECT * FROM emp PARTITION (p0)", "PARTITION"),
        ("SELECT id FROM emp GROUP BY CUBE (id)", "CUBE"),
        ("SELECT id FROM emp INTO OUTFILE 'rows.txt'", "OUTFILE"),
        ("SELECT SUM(id) OVER (ORDER BY id RANGE 1.5 PRECEDING) FROM emp", "offset"),
        ("EXPLAIN FORMAT = JSON SELECT 1", "JSON"),
    ],
)
def test_what_is_not_supported_is_named(link, sql, construct):
    with pytest.raises(Failure, match=f"1235.*{construct}"):
        link.session.run(sql)


def test_a_view_whose_table_has_gone(link):
    link.rows("DROP TABLE emp")
    assert link.outcome("SELECT * FROM paid") == 1356


def test_views_that_name_each_other(link):
    link.load(["CREATE VIEW a AS SELECT * FROM heap", "DROP TABLE heap", "RENAME TABLE a TO heap"])
    assert link.outcome("SELECT * FROM heap") == 1462


def test_recursion_is_bounded(link):
    endless = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT * FROM n"
    assert len(link.rows(endless)) == 1001  # MariaDB cuts it off, and MySQL refuses it
    assert Core("mysql").connect().send(endless).number == 3636


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM n a, n b ORDER BY a.v",
        "SELECT DISTINCT a.i, b.i FROM n a, n b",
        "SELECT COUNT(*) FROM n a, n b GROUP BY a.i, b.i",
        "SELECT 1 FROM n WHERE v IN (SELECT a.i * b.i FROM n a, n b)",
    ],
)
def test_what_is_kept_counts_against_the_memory_limit(sql):
    link = SkewLink(Core(limits=Limits(query_memory=200_000))).load(NUMBERS)
    assert link.outcome(sql) == 1038
    assert link.rows("SELECT COUNT(*) FROM n a, n b") == [(62_500,)]


def test_a_sort_under_a_limit_keeps_few_rows():
    link = SkewLink(Core(limits=Limits(query_memory=1_000_000))).load(NUMBERS)
    sql = "SELECT a.v, b.v FROM n a, n b ORDER BY a.v DESC, b.v"
    assert link.outcome(sql) == 1038
    assert link.rows(f"{sql} LIMIT 249, 2") == [(249, 249), (248, 0)]


def test_a_long_result_streams_and_gives_others_turns():
    dispatcher = SkewLink().load(NUMBERS).session.dispatcher
    signals = list(dispatcher.execute("SELECT a.i FROM n a, n b"))
    assert TURN in signals
    assert max(len(signal.rows) for signal in signals if isinstance(signal, Chunk)) < 2000


def test_a_long_sort_is_stable():
    rows = SkewLink().load(NUMBERS).rows("SELECT a.v, b.v FROM n a, n b ORDER BY a.v DESC, b.v")
    assert rows == [(a, b) for a in reversed(range(250)) for b in range(250)]


def test_large_ordinary_queries():
    link = SkewLink().load(NUMBERS)
    listed = ", ".join(map(str, range(100, 20_100)))
    assert link.rows(f"SELECT COUNT(*) FROM n WHERE i IN ({listed})") == [(150,)]
    chained = " OR ".join(f"i = {i}" for i in range(100, 1600))
    assert link.rows(f"SELECT COUNT(*) FROM n WHERE {chained}") == [(150,)]
    assert len(link.rows(" UNION ".join(f"SELECT {i % 900}" for i in range(1500)))) == 900
    tables = ", ".join(f"n t{i}" for i in range(64))
    links = " AND ".join(f"t{i}.v = t{i + 1}.i" for i in range(63))
    assert link.rows(f"SELECT COUNT(*) FROM {tables} WHERE {links}") == [(250,)]


def test_layers_of_derived_tables_do_not_blow_up():
    sql = "SELECT * FROM " + "(SELECT i + i AS i FROM " * 40 + "n" + ") d" * 40 + " LIMIT 1, 1"
    assert SkewLink().load(NUMBERS).rows(sql) == [(2**40,)]


def test_a_product_of_long_lists_is_cut_short_but_right(link):
    listed = ", ".join(map(str, range(2, 3000)))
    assert link.rows(f"SELECT v FROM pair WHERE a IN ({listed}) AND b IN ({listed})") == [
        (7,),
        (9,),
    ]


@pytest.mark.parametrize(
    ("profile", "expected"), [("mysql", [4, 2, 1, 3]), ("mariadb", [3, 1, 2, 4])]
)
def test_extracted_json_sorts_as_the_announced_server_sorts_it(profile, expected):
    session = Core(profile).connect()
    session.run("CREATE TABLE j (id INT, doc JSON)")
    session.run("""INSERT INTO j VALUES (1, '[10]'), (2, '[9.5]'), (3, '["a"]'), (4, '[null]')""")
    result = session.run("SELECT id FROM j ORDER BY JSON_EXTRACT(doc, '$[0]')")
    assert [id for (id,) in result.rows] == expected


@pytest.mark.parametrize("order", ["ASC", "DESC"])
def test_more_distinct_values_than_one_run_of_a_sort_holds(order):
    session, count = Core("postgres").connect(dialect="postgres"), LONGEST_RUN + 11
    numbers = f"generate_series(1, {2 * count}) AS n"
    rows = session.rows(
        f"SELECT DISTINCT NULLIF(n * 7 % {count}, 0) FROM {numbers} ORDER BY 1 {order}"
    )
    assert [value for (value,) in rows] == [*range(1, count), None][:: 1 if order == "ASC" else -1]
