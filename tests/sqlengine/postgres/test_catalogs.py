import pytest

from skewdb.sqlengine.postgres.catalogs.schemas import NAMESPACE
from tests.support.core import Core, Failure

VIEWS = [f"{schema}.{name}" for schema, views in NAMESPACE.system_views.items() for name in views]


@pytest.fixture
def core():
    core = Core("postgres")
    core.connect().run(
        "CREATE TABLE made_in_mysql (id INT UNSIGNED PRIMARY KEY AUTO_INCREMENT, up INT UNSIGNED,"
        " size ENUM('s') DEFAULT 's' COMMENT 'x', FOREIGN KEY (up) REFERENCES made_in_mysql (id))"
    )
    return core


@pytest.fixture
def session(core):
    session = core.connect(dialect="postgres")
    session.run("CREATE TABLE t (id serial PRIMARY KEY, n int UNIQUE CHECK (n > 0))")
    session.run("CREATE VIEW v AS SELECT n FROM t")
    return session


@pytest.mark.parametrize("name", VIEWS)
def test_every_view_keeps_to_its_columns(session, name):
    session.run("BEGIN")
    session.run("INSERT INTO t (n) VALUES (1)")
    result = session.run(f"SELECT * FROM {name}")
    for row in result.rows:
        for column, value in zip(result.heading.columns, row, strict=True):
            held_as = "None" if value is None else type(value).__mro__[-2].__name__
            assert held_as in (column.type.family.value, "None" * column.nullable), column.name


def test_the_catalog_follows_ddl_and_its_rollback(session):
    tables = "SELECT relname, oid FROM pg_class WHERE relkind = 'r' ORDER BY 1"
    before = session.rows(tables)
    session.run("BEGIN")
    session.run("CREATE TABLE z (n int)")
    assert session.rows(tables)[:-1] == before
    session.run("ROLLBACK")
    assert session.rows(tables) == before


def test_a_blocked_statement_can_be_found_and_cancelled(core, session):
    waiter = core.connect(dialect="postgres")
    session.run("BEGIN")
    session.run("INSERT INTO t VALUES (1, 1)")
    assert waiter.send("INSERT INTO t VALUES (1, 1)") is None
    me, other = session.session.id, waiter.session.id
    assert session.rows("SELECT pid FROM pg_locks WHERE NOT granted") == [(other,)]
    assert session.rows("SELECT waiting_session FROM skewdb.lock_waits") == [(other,)]
    assert session.rows(
        "SELECT pg_blocking_pids(pid), pg_cancel_backend(pid) FROM pg_stat_activity"
        " WHERE wait_event_type = 'Lock'"
    ) == [((me,), 1)]
    assert waiter.outcome.sqlstate == "57014"


@pytest.mark.parametrize(
    "setting",
    [
        "array_nulls = off",
        "search_path = information_schema",
        "client_encoding = latin1",
        "ROLE someone",
    ],
)
def test_what_is_not_honoured_is_refused(session, setting):
    with pytest.raises(Failure, match=setting.split()[0]) as failure:
        session.run(f"SET {setting}")
    assert failure.value.sqlstate == "0A000"
