"""XA's states and errors. The same transcript is checked on skewdb and on the real MariaDB."""

import threading

import pymysql
import pytest

from tests.support.mariadb import real_mariadb
from tests.support.server import running_server

OK = ()
NOTA, INVAL, OUTSIDE, DUPID, SYNTAX = 1397, 1398, 1400, 1440, 1064
NONE, ACTIVE, IDLE, PREPARED = "NON-EXISTING", "ACTIVE", "IDLE", "PREPARED"  # error 1399
ROLLBACK_ONLY = "ROLLBACK ONLY"

TRANSCRIPT = [
    ("a", "XA END 'x'", NONE),
    ("a", "XA PREPARE 'x'", NONE),
    ("a", "XA COMMIT 'x'", NOTA),
    ("a", "XA COMMIT 'x' ONE PHASE", INVAL),
    ("a", "XA ROLLBACK 'x'", NOTA),
    ("a", "XA START 'x' JOIN", INVAL),
    ("a", "XA START 'x' RESUME", INVAL),
    ("a", "XA START ''", INVAL),
    ("a", "XA START x", SYNTAX),
    ("a", "XA START 1", SYNTAX),
    ("a", f"XA START '{'x' * 65}'", SYNTAX),
    ("a", "XA START 'x', 'y', -1", SYNTAX),
    ("a", "XA START 'x', 'y', 2147483648", SYNTAX),
    # ACTIVE
    ("a", "XA START 'x'", OK),
    ("a", "XA START 'y'", ACTIVE),
    ("b", "XA START 'x'", DUPID),
    ("b", "XA START 'x', '', 2", DUPID),
    ("b", "XA ROLLBACK 'x'", NOTA),
    ("a", "BEGIN", ACTIVE),
    ("a", "COMMIT", ACTIVE),
    ("a", "ROLLBACK", ACTIVE),
    ("a", "CREATE TABLE u (n INT)", ACTIVE),
    ("a", "LOCK TABLES t READ", ACTIVE),
    ("a", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", 1568),
    ("a", "XA PREPARE 'x'", ACTIVE),
    ("a", "XA COMMIT 'x' ONE PHASE", ACTIVE),
    ("a", "XA ROLLBACK 'x'", ACTIVE),
    ("a", "XA COMMIT 'y'", OUTSIDE),
    ("a", "XA END 'y'", NOTA),
    ("a", "XA END 'x' SUSPEND FOR MIGRATE", INVAL),
    ("a", "UPDATE t SET v = 5 WHERE id = 1", OK),
    ("a", "SAVEPOINT s", OK),
    ("a", "UPDATE t SET v = 6 WHERE id = 1", OK),
    ("a", "ROLLBACK TO s", OK),
    # IDLE
    ("a", "XA END 'x'", OK),
    ("a", "XA END 'x'", IDLE),
    ("a", "SELECT 1", ((1,),)),
    ("a", "SELECT * FROM t", IDLE),
    ("a", "SAVEPOINT q", IDLE),
    ("a", "XA START 'y' RESUME", NOTA),
    ("a", "XA START 'x' RESUME", OK),
    ("a", "XA END 'x'", OK),
    ("a", "XA COMMIT 'x'", IDLE),
    ("a", "XA ROLLBACK 'y'", OUTSIDE),
    ("a", "XA PREPARE 'y'", NOTA),
    ("b", "XA RECOVER", OK),
    # PREPARED
    ("a", "XA PREPARE 'x'", OK),
    ("a", "XA PREPARE 'x'", PREPARED),
    ("a", "SELECT * FROM t", PREPARED),
    ("a", "XA START 'z'", PREPARED),
    ("b", "XA RECOVER", ((1, 1, 0, b"x"),)),
    ("b", "XA RECOVER FORMAT = 'SQL'", ((1, 1, 0, "'x'"),)),
    ("b", "XA RECOVER FORMAT = 'other'", 1791),
    ("b", "XA COMMIT 'x'", NOTA),
    ("b", "SELECT v FROM t WHERE id = 1", ((1,),)),
    ("a", "XA COMMIT 'x' ONE PHASE", INVAL),
    ("a", "XA COMMIT 'x'", OK),
    ("b", "SELECT v FROM t WHERE id = 1", ((5,),)),
    # Other work
    ("a", "BEGIN", OK),
    ("a", "XA START 'x'", OUTSIDE),
    ("a", "XA COMMIT 'x'", OUTSIDE),
    ("a", "LOCK TABLES t READ", OK),
    ("a", "XA START 'x'", OUTSIDE),
    ("a", "UNLOCK TABLES", OK),
    # Forms of an xid, and the other endings
    ("a", "XA BEGIN 0x6162, b'01100011', 0x10", OK),
    ("a", "DELETE FROM t", OK),
    ("a", "XA END X'6162', 'c', 16", OK),
    ("a", "XA PREPARE 'ab', 'c', 16", OK),
    ("a", "XA RECOVER FORMAT = 'SQL'", ((16, 2, 1, "'ab','c',16"),)),
    ("a", "XA ROLLBACK 'ab', 'c', 16", OK),
    ("a", "XA START 'a b', 0x00ff", OK),
    ("a", "XA END 'a b', 0x00ff", OK),
    ("a", "XA PREPARE 'a b', 0x00ff", OK),
    ("a", "XA RECOVER", ((1, 3, 2, b"a b\x00\xff"),)),
    ("a", "XA RECOVER FORMAT = 'SQL'", ((1, 3, 2, "X'612062',X'00ff'"),)),
    ("a", "XA COMMIT 'a b', 0x00ff", OK),
    ("a", "XA START 'x'", OK),
    ("a", "DELETE FROM t", OK),
    ("a", "XA END 'x'", OK),
    ("a", "XA ROLLBACK 'x'", OK),
    ("a", "XA START 'x'", OK),
    ("a", "UPDATE t SET v = 7 WHERE id = 2", OK),
    ("a", "XA END 'x'", OK),
    ("a", "XA COMMIT 'x' ONE PHASE", OK),
    ("b", "SELECT * FROM t", ((1, 5), (2, 7))),
]


@pytest.fixture(scope="module", params=["skewdb", pytest.param("real", marks=pytest.mark.mariadb)])
def port(request, tmp_path_factory):
    if request.param == "real":
        with real_mariadb() as port:
            yield port
    else:
        with running_server(data=tmp_path_factory.mktemp("xa"), profile="mariadb") as server:
            yield server.port


@pytest.fixture
def sessions(port):
    options = {"user": "root", "database": "test", "autocommit": True, "ssl_disabled": True}
    sessions = {name: pymysql.connect(host="127.0.0.1", port=port, **options) for name in "ab"}
    assert answer(sessions["a"], "CREATE TABLE t (id INT PRIMARY KEY, v INT)") == OK
    assert answer(sessions["a"], "INSERT INTO t VALUES (1, 1), (2, 2)") == OK
    yield sessions
    sessions["b"].close()
    answer(sessions["a"], "DROP TABLE t")
    sessions["a"].close()


def answer(connection, sql):
    """The rows, the error's number, or for XAER_RMFAIL the state that it names."""
    try:
        with connection.cursor() as cursor:
            cursor.execute(sql)
            return tuple(cursor.fetchall())
    except pymysql.Error as error:
        number, message = error.args
        return message.split("in the  ")[1].removesuffix(" state") if number == 1399 else number


def test_states_and_errors(sessions):
    assert [(who, sql, answer(sessions[who], sql)) for who, sql, _ in TRANSCRIPT] == TRANSCRIPT


@pytest.mark.parametrize(
    ("ending", "outcome"), [("XA ROLLBACK 'd'", OK), ("XA COMMIT 'd' ONE PHASE", 1614)]
)
def test_a_deadlock_victim_can_only_roll_back(sessions, ending, outcome):
    a, b = sessions.values()
    answer(a, "XA START 'd'")
    answer(a, "UPDATE t SET v = 0 WHERE id = 1")
    answer(b, "BEGIN")
    answer(b, "INSERT INTO t VALUES (3, 3), (4, 4), (5, 5), (6, 6)")
    answer(b, "UPDATE t SET v = 0 WHERE id = 2")
    # Whichever of the two closes the cycle, the branch is the lighter.
    rival = threading.Thread(target=answer, args=(b, "UPDATE t SET v = 9 WHERE id = 1"))
    rival.start()
    assert answer(a, "UPDATE t SET v = 8 WHERE id = 2") == 1213
    rival.join()
    for sql in ("SELECT * FROM t", "COMMIT", "XA START 'e'", "XA END 'd'", "XA PREPARE 'd'"):
        assert answer(a, sql) == ROLLBACK_ONLY
    assert answer(a, ending) == outcome
    assert answer(a, "XA ROLLBACK 'd'") == NOTA
