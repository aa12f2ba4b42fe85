"""Long pure work is offered to the driver as a job, and what queries hold is counted."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from skewdb.sqlengine.execution import text_cache
from skewdb.sqlengine.mysql.grammar.parser import parse_statement
from skewdb.sqlengine.session.limits import MEGABYTE, Limits
from skewdb.sqlengine.session.results import Chunk
from skewdb.storage.effort import Meter
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import INTERRUPTED, QUERY_MEMORY
from tests.support.core import Core

DOCUMENT = json.dumps([{"id": n, "name": "it's"} for n in range(5000)])
EVENS = ", ".join(map(str, range(0, 8000, 2)))
SLOW_WORD = "a" * 22 + "-"


def connect(dialect, **limits):
    core = Core(dialect, limits=Limits(**limits))
    session = core.connect(dialect=dialect)
    kind = "jsonb" if dialect == "postgres" else "json"
    session.run(f"CREATE TABLE t (id INT PRIMARY KEY, word TEXT, doc {kind})")
    session.run("INSERT INTO t (id) VALUES " + ",".join(f"({n})" for n in range(100)))
    return session


def drive(session, sql, meanwhile=lambda: None):
    """The rows, and the number of jobs. Each is run on another thread, as the server does."""
    execution, rows, jobs = session.dispatcher.execute(sql), [], 0
    try:
        while True:
            if isinstance(signal := next(execution), Chunk):
                rows += signal.rows
            elif signal.job:
                jobs += 1
                with ThreadPoolExecutor(1) as thread:
                    thread.submit(signal.job.take())
                meanwhile()
    except StopIteration as stop:
        return [*rows, *stop.value.rows], jobs


def quoted(text):
    return "'" + text.replace("'", "''") + "'"


@pytest.mark.parametrize("dialect", ["mysql", "postgres"])
@pytest.mark.parametrize(
    ("sql", "answer"),
    [
        (f"SELECT count(*) FROM t WHERE id IN ({EVENS})", 50),
        (
            "SELECT count(*) FROM t WHERE " + " OR ".join(f"id + 0 = {n}" for n in range(90, 1500)),
            10,
        ),
        (
            "SELECT sum(CASE "
            + " ".join(f"WHEN id = {n} THEN 2" for n in range(1200, 89, -1))
            + " ELSE 1 END) FROM t",
            110,
        ),
        ("SELECT sum(length(repeat('x', 100000 + id - id))) FROM t", 10_000_000),
    ],
    ids=["in", "or", "case", "repeat"],
)
def test_long_work_goes_aside(dialect, sql, answer):
    rows, jobs = drive(connect(dialect), sql)
    assert rows == [(answer,)] and jobs


@pytest.mark.parametrize(
    ("dialect", "change", "length"),
    [
        ("mysql", "json_remove(doc, '$[0]')", "json_length(doc)"),
        ("postgres", "doc - 0", "jsonb_array_length(doc)"),
    ],
)
def test_a_large_document_goes_aside_and_a_small_one_does_not(dialect, change, length):
    session = connect(dialect)
    for key, text, count in ((100, DOCUMENT, 5000), (101, "[1, 2]", 2)):
        for sql in [f"INSERT INTO t (id, doc) VALUES ({key}, {quoted(text)})"] + 2 * [
            f"UPDATE t SET doc = {change} WHERE id = {key}"  # the second time, by the short cut
        ]:
            assert bool(drive(session, sql)[1]) == (text is DOCUMENT)
        for _ in range(2):
            rows, jobs = drive(session, f"SELECT {length} FROM t WHERE id = {key}")
            assert rows == [(count - 2,)] and bool(jobs) == (text is DOCUMENT)


@pytest.mark.parametrize("ending", ["", "FOR UPDATE"])
@pytest.mark.parametrize(("dialect", "matches"), [("mysql", "REGEXP"), ("postgres", "~")])
def test_a_slow_match_goes_aside_where_it_can_be_killed(dialect, matches, ending):
    session = connect(dialect)
    session.run(f"UPDATE t SET word = CASE id WHEN 0 THEN '{SLOW_WORD}' ELSE 'aa' END")
    sql = f"SELECT id FROM t WHERE word {matches} '^(a|aa)+$' {ending}"
    rows, jobs = drive(session, sql)
    assert len(rows) == 99 and jobs
    with pytest.raises(SqlError) as caught:
        drive(session, sql, session.session.interrupt)
    assert caught.value.condition is INTERRUPTED


def test_work_that_is_begun_again_warns_once():
    session = connect("mysql")
    assert drive(session, "SELECT length(repeat('x', 200000 + id)), 1 / (id - id) FROM t")[1]
    assert session.session.warning_count == 100


def test_a_plan_that_ddl_overtakes_is_made_again():
    session = connect("mysql")
    other, changes = session.core.connect(), ["ALTER TABLE t DROP COLUMN word"]
    sql = f"SELECT * FROM t WHERE id < 1 AND id IN ({EVENS})"
    assert drive(session, sql, lambda: changes and other.run(changes.pop()))[0] == [(0, None)]


def test_sqlglot_calls_python_throughout_a_long_statement():
    """Otherwise its compiled code would keep the interpreter to itself."""
    meter = Meter(10**9, 10**9)
    meter.run(parse_statement, f"SELECT 1 IN ({', '.join(['123456'] * 8000)})", 200)
    assert 10**9 - meter.steps > 1.9 * 8000  # in its tokenizer, and in its parser


def test_a_long_string_keeps_its_escapes():
    text = "a\\n\\\\''\\'\"é\\%" * 6000
    rows = connect("mysql").rows(f"SELECT '{text}' AS a, 'b' 'c'")
    assert rows == [("a\n\\''\"é\\%" * 6000, "bc")]


def test_a_copy_of_a_template_has_the_commits_of_one_moment():
    session = connect("mysql")
    session.run("CREATE TABLE big (id INT PRIMARY KEY, v INT, KEY (v))")
    session.run("INSERT INTO big VALUES " + ",".join(f"({n}, {n})" for n in range(6000)))
    writer = session.core.connect()
    for sql in ("BEGIN", "UPDATE big SET v = -1 - v", "INSERT INTO big VALUES (-1, 0)"):
        writer.run(sql)
    assert drive(session, "CREATE DATABASE copy TEMPLATE test", lambda: writer.run("COMMIT"))[1]
    assert session.rows("SELECT count(*), min(id) FROM copy.big") == [(6000, 0)]
    assert session.rows("SELECT count(*), min(v) FROM copy.big WHERE v > -9999") == [(6000, 0)]


WIDE = "repeat('x', CASE WHEN id % 10 = 3 THEN 500000 ELSE 1 END) || id"


@pytest.mark.parametrize(
    "sql",
    [
        f"SELECT length(string_agg({WIDE}, ',')) FROM t",
        f"SELECT cardinality(array_agg({WIDE})) FROM t GROUP BY id % 2",
        f"SELECT count(DISTINCT {WIDE}) FROM t",
        f"SELECT count(*) FROM t GROUP BY {WIDE}",
        f"SELECT id FROM t ORDER BY {WIDE}",
        f"SELECT DISTINCT {WIDE} FROM t",
        f"SELECT DISTINCT ARRAY[{WIDE}] FROM t",
        f"SELECT rank() OVER (ORDER BY {WIDE}) FROM t",
        f"SELECT {WIDE} FROM t UNION SELECT 'a'",
        f"SELECT 'a' IN (SELECT {WIDE} FROM t)",
        f"UPDATE t SET word = 'a' RETURNING {WIDE}",
        f"SELECT 1 IN ({EVENS})",
    ],
    ids=lambda sql: sql[:40],
)
def test_what_a_query_holds_counts_against_its_limit(sql):
    with pytest.raises(SqlError) as caught:
        drive(connect("postgres", query_memory=2 * MEGABYTE), sql)
    assert caught.value.condition is QUERY_MEMORY


def test_prepared_texts_are_bounded_and_let_go(monkeypatch):
    monkeypatch.setattr(text_cache, "CHARACTERS", 300_000)
    session = connect("postgres", query_memory=MEGABYTE)
    plans, kept = session.core.engine.plans, []
    with pytest.raises(SqlError) as caught:
        for number in range(20):
            kept.append(session.dispatcher.prepare(f"SELECT {number}, '{'x' * 100_000}'"))
    assert caught.value.condition is QUERY_MEMORY and len(kept) == 10
    kept.clear()
    assert plans.prepared_characters == 0
    assert plans._plans.characters <= 300_000 and plans._signatures.characters <= 300_000
