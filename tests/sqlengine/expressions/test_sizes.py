"""Large input works, and absurd input gets a clear error."""

import pytest

from skewdb.storage.schema import DIALECT_NAMES
from tests.support.core import Core, Failure

DEEP = 20_000


@pytest.fixture(params=DIALECT_NAMES)
def link(request):
    session = Core().connect(dialect=request.param)
    session.run("CREATE TABLE t (id INT PRIMARY KEY, a INT)")
    session.run("INSERT INTO t VALUES (1, 2), (2, NULL)")
    return session


LARGE = {
    "or": (" OR ".join(f"a = {n}" for n in range(1500)), 1),
    "sum": (" + ".join(["a"] * 1500), 3000),
    "in": (f"a IN ({', '.join(map(str, range(20_000)))})", 1),
    "case": (f"CASE a {' '.join(f'WHEN {n} THEN {-n}' for n in range(2000))} END", -2),
    "nested sum": ("(1 + " * 90 + "a" + ")" * 90, 92),
    "nested nullif": ("NULLIF(" * 90 + "a" + ", 7)" * 90, 2),
}


@pytest.mark.parametrize("name", LARGE)
def test_large_expressions(link, name):
    expression, value = LARGE[name]
    assert list(link.rows(f"SELECT {expression} FROM t ORDER BY id")) == [(value,), (None,)]


@pytest.mark.parametrize("opening", ["(", "NOT ", "- ", "ABS(", "CASE WHEN ", "(SELECT "])
def test_nesting_is_limited(link, opening):
    with pytest.raises(Failure, match="nests more than"):
        link.run(f"SELECT {opening * DEEP}1")


def test_like_does_not_backtrack(link):
    assert list(link.rows(f"SELECT REPEAT('a', 50000) LIKE '{'%a' * 50}%b'")) == [(0,)]


def test_a_string_cannot_exhaust_memory(db):
    assert db.value("SELECT REPEAT('ab', 4000000000)") is None
    assert db.rows("SHOW WARNINGS")[0][1] == 1301
    assert db.value("SELECT " + "JSON_QUOTE(" * 60 + "'a'" + ")" * 60) is None


def test_a_regular_expression_cannot_exhaust_memory(db):
    assert db.error("SELECT 'a' REGEXP '((a{1000}){1000}){1000}'")[0] == 1139


def test_values_never_become_python(link):
    link.run("CREATE TABLE s (v VARCHAR(40))")
    link.run("INSERT INTO s VALUES ('\") or exit() or (\"{0}')")
    assert list(link.rows("SELECT v = '\") or exit() or (\"{0}' FROM s")) == [(1,)]
