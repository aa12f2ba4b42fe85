"""Logging in, with and without TLS."""

import os
import subprocess

import pymysql
import pytest

from skewdb.server.config import Config, StartError
from skewdb.server.connection import Connection
from skewdb.server.service import bind
from tests.support import wire as w
from tests.support.mariadb import program
from tests.support.wire import eventually, refusal


@pytest.mark.parametrize("plugin", [w.NATIVE, w.SHA2, b"sha256_password"])
@pytest.mark.parametrize("password", ["", "sécret"])
def test_only_the_right_password_logs_in(start, dial, plugin, password):
    server = start(password=password)
    assert dial(server).log_in(password=password, plugin=plugin).value("SELECT 1") == b"1"
    for wrong in {"", "secret"} - {password}:
        assert refusal(dial(server).log_in, password=wrong, plugin=plugin) == 1045
    assert refusal(dial(server).log_in, password=password, plugin=plugin, user=b"guest") == 1045


def test_a_wrong_password_says_nothing_of_the_databases(start, dial):
    server = start(password="secret")
    assert refusal(dial(server).log_in, password="guess", database=b"missing") == 1045
    assert refusal(dial(server).log_in, password="secret", database=b"missing") == 1049


def test_no_command_runs_before_or_after_a_failed_log_in(start, dial):
    server = start(password="secret")
    early = dial(server).greet()
    early.send(b"\3CREATE DATABASE early")
    assert refusal(early.receive) == 1043
    changing = dial(server).log_in(password="secret")
    assert refusal(changing.command, w.CHANGE_USER, b"root\0\0test\0\x2d\0" + w.NATIVE) == 1045
    assert (early.reader.read(), changing.reader.read()) == (b"", b"")


def test_an_unknown_charset_is_refused(server, dial):
    assert refusal(dial(server).log_in, collation=28) == 1235


def test_the_greeting_follows_the_profile(start, dial):
    assert dial(start()).greet().version.startswith("8.0.")
    assert dial(start(profile="mariadb")).greet().version.startswith("5.5.5-10.11.")


def test_tls_carries_large_messages(start, certificate):
    server = start(password="secret", require_tls=True, **certificate)
    trust = {"ssl_ca": str(certificate["tls_cert"]), "ssl_verify_cert": True}
    with server.connect(password="secret", **trust) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT %s AS a", ["x" * 1_000_000])
        assert cursor.fetchall() == (("x" * 1_000_000,),)
    with pytest.raises(pymysql.OperationalError, match="3159"):
        server.connect(password="secret")


def test_a_broken_tls_handshake_ends_only_that_connection(start, dial, certificate):
    server = start(**certificate)
    broken = dial(server).greet()
    broken.socket.sendall(w.packet(w.response(1 << 11)[:32], 1) + w.packet(w.response(), 2))
    eventually(lambda: not server.engine.sessions)
    assert dial(server).log_in().value("SELECT 1") == b"1"


def test_other_addresses_than_loopback_need_a_password_or_a_waiver():
    """A port that is only bound takes no connections."""
    with pytest.raises(StartError, match="there is no password"):
        bind(Config(host="0.0.0.0"), 0)
    for options in ({"password": "secret"}, {"allow_empty_password": True}):
        with bind(Config(host="0.0.0.0", **options), 0) as listener:
            assert listener.getsockname()[0] == "0.0.0.0"


@pytest.mark.mariadb
@pytest.mark.parametrize("plugin", [w.NATIVE, w.SHA2])
@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.parametrize("password", ["", "secret"])
def test_the_mariadb_shell(start, certificate, plugin, tls, password):
    server = start(password=password, require_tls=tls, **certificate)
    command = [program("mariadb"), "--no-defaults", "-h", server.host, "-P", str(server.port)]
    command += ["-uroot", f"--default-auth={plugin.decode()}", "-N", "test"]
    command += [f"--ssl-ca={certificate['tls_cert']}" if tls else "--skip-ssl"]
    command += ["-e", "CREATE TABLE t (a INT); INSERT INTO t VALUES (7); SELECT a, NULL FROM t"]
    shell = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"MYSQL_PWD": password}
    )
    assert (shell.stdout, shell.stderr) == ("7\tNULL\n", "")


@pytest.mark.parametrize("protocol", ["mysql", "postgres"])
def test_a_tls_record_may_come_in_pieces(start, certificate, protocol, monkeypatch):
    receive = Connection.data_received

    def bytewise(connection, data):
        for byte in data:
            receive(connection, bytes([byte]))

    monkeypatch.setattr(Connection, "data_received", bytewise)
    server = start(password="secret", require_tls=True, **certificate)
    if protocol == "mysql":
        link = server.connect(password="secret", ssl_ca=str(certificate["tls_cert"]))
    else:
        link = server.connect_postgres(password="secret", sslmode="require")
    with link, link.cursor() as cursor:
        for number in range(3):
            cursor.execute("SELECT %s + 1", [number])
            assert cursor.fetchone() == (number + 1,)
