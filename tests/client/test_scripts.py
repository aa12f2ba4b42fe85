"""`skewdb sql` without a terminal."""

import contextlib
import json
import signal
import subprocess

import pytest

from tests.support.mariadb import free_port
from tests.support.server import environment, server_process
from tests.support.wire_fixtures import certificate as certificate


def test_values_arrive_as_the_server_spelled_them(either):
    query = "SELECT 1.10 AS d, '漢' AS t, NULL AS n, X'00ff' AS b; SELECT 1 AS a LIMIT 0"
    assert either.sql("-e", query).stdout == "d\tt\tn\tb\n1.10\t漢\tNULL\t0x00FF\na\n"
    assert either.sql("-e", query, env={"SKEWDB_FORMAT": "json"}).stdout == (
        '[{"d": 1.10, "t": "漢", "n": null, "b": "0x00FF"}]\n[]\n'
    )


def test_a_script_stops_at_its_first_error_and_gives_the_line(either, tmp_path):
    script = tmp_path / "a.sql"
    text = "CREATE TABLE t (a INT);\r\n# note\r\nSELECT *\r\nFROM `\x1b`;\r\nDROP TABLE t"
    script.write_text(text, "utf-16")
    done = either.sql(script)
    assert done.returncode == 1
    assert done.stderr.startswith(f"ERROR 1146 (42S02) at line 3 in {script}: ")
    assert "\x1b" not in done.stderr
    assert either.query("SHOW TABLES") == [("t",)]


def test_force_goes_on_and_still_fails(ours):
    done = ours.sql("--force", stdin=b"SELECT nothing; SELECT 2 AS a")
    assert (done.returncode, done.stdout) == (1, "a\n2\n")


def test_nothing_runs_from_an_undecodable_script(ours):
    script = "CREATE TABLE t (a INT);\nSELECT 'é' AS a".encode("cp1252")
    done = ours.sql(stdin=script)
    assert done.returncode == 1
    assert "line 2" in done.stderr and "--encoding" in done.stderr
    assert ours.query("SHOW TABLES") == []
    assert ours.sql("--encoding", "cp1252", stdin=script).stdout == "a\né\n"


def test_a_transaction_left_open_is_reported(ours):
    script = "CREATE TABLE t (a INT); SET autocommit = 0; INSERT INTO t VALUES (1) RETURNING a"
    done = ours.sql("-h", "127.0.0.1", "-e", script)
    assert "not committed" in done.stderr
    assert ours.query("SELECT * FROM t") == []


@contextlib.contextmanager
def started(place, *arguments):
    command = place.command("sql", "-D", place.database, *arguments)
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, env=environment(), text=True) as run:
        yield run


SLOW = "SELECT CONNECTION_ID() AS id;\nDO SLEEP(200);\nCREATE TABLE t (a INT)"


def test_a_lost_connection_ends_even_a_forced_script(either):
    with started(either, "-f", "-e", SLOW) as process:
        assert process.stdout.readline() == "id\n"
        either.query(f"KILL {process.stdout.readline()}")
        [line] = process.stderr.readlines()
        assert line.startswith("ERROR 2013 (HY000) at line 2: Lost the connection")
        assert process.wait() == 1


def test_ctrl_c_ends_a_script(either):
    with started(either, "-f", "-e", SLOW) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert either.query("SHOW TABLES") == []


def test_a_reader_that_leaves_ends_the_script_quietly(either):
    either.query("CREATE TABLE t (a INT)")
    either.query("INSERT INTO t VALUES " + ", ".join(["(1)"] * 300))
    with started(either, "-e", "SELECT * FROM t, t AS u") as process:
        assert process.stdout.readline() == "a\ta\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.sql"], "Cannot read missing.sql: No such file"),
        (["-D", "missing", "-e", "SELECT 1"], "ERROR 1049 (42000)"),
        (["-e", "\u200bSELECT 1"], "invisible U+200B zero width space"),
        (["--require-tls", "-e", "SELECT 1"], "SSL is required"),
        (["--tls-ca", __file__, "-e", "SELECT 1"], "holds no certificate"),
    ],
)
def test_mistakes_get_one_line(ours, arguments, message):
    done = ours.sql(*arguments)
    [line] = done.stderr.splitlines()
    assert (done.returncode, message in line) == (1, True), line


def test_a_password_joined_to_its_flag_is_explained_and_not_repeated(ours):
    done = ours.sql("-pzzz", "-e", "SELECT 1")
    assert (done.returncode, "-p takes no value" in done.stderr) == (2, True)
    assert "z" not in done.stderr
    assert "ERROR 1045" in ours.sql("--password", "-pzzz", "-e", "SELECT 1").stderr


def test_a_refused_connection_names_the_address(place_at):
    port = free_port()
    done = place_at(port).sql("-e", "SELECT 1")
    assert done.returncode == 1
    assert f"Cannot connect to 127.0.0.1:{port}" in done.stderr


def test_each_source_of_the_password(place_at, tmp_path):
    file = tmp_path / "password"
    file.write_text("sésame\r\n", "utf-8")
    with server_process("--memory", "--password-file", file) as server:

        def attempt(*arguments, **env):
            done = place_at(server.port).sql("-e", "SELECT 1", *arguments, env=env)
            return done.stderr[:10] or done.returncode

        assert attempt("--password", "wrong") == "ERROR 1045"
        assert attempt(SKEWDB_PASSWORD="sésame") == 0
        assert attempt("--password-file", file, SKEWDB_PASSWORD="wrong") == 0


def test_a_ca_verifies_the_server_and_its_name(place_at, certificate):
    ca, key = certificate["tls_cert"], certificate["tls_key"]
    with server_process("--memory", "--require-tls", "--tls-cert", ca, "--tls-key", key) as server:
        place = place_at(server.port)
        for options in ([], ["--require-tls"], ["--tls-ca", ca]):
            assert place.sql("-e", "SELECT 1 AS a", *options).stdout == "a\n1\n"
        misnamed = place.sql("-e", "SELECT 1", "--tls-ca", ca, "--host", "localhost")
        assert "certificate verify failed" in misnamed.stderr


@pytest.mark.mariadb
def test_the_session_s_character_set_and_quoting_are_followed(theirs):
    script = (
        "SET NAMES latin1; SET sql_mode = 'NO_BACKSLASH_ESCAPES';"
        r"SELECT 'é' AS a, CHAR_LENGTH('é\') AS b; "
    )
    assert json.loads(theirs.sql("--format", "json", "-e", script).stdout) == [{"a": "é", "b": 2}]
