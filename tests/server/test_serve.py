"""`skewdb serve` as people run it."""

import os
import resource
import shlex
import signal
import socket
import subprocess

import pytest
from click.testing import CliRunner

from skewdb import __version__
from skewdb.cli import main, serve
from tests.support import wire as w
from tests.support.server import SKEWDB, environment, server_process
from tests.support.wire import refusal


def failed_start(*arguments):
    """The message of a start that must fail, on a free port unless the arguments name one."""
    command = [*SKEWDB, "serve", "--port=0", "--pg-port=0", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=60)
    assert run.returncode in (1, 2)
    assert "Traceback" not in run.stderr
    return run.stderr


def test_version_and_help():
    assert CliRunner().invoke(main, ["--version"]).output == f"skewdb, version {__version__}\n"
    listed = CliRunner().invoke(main, ["--help"]).output.partition("Commands:")[2]
    assert {"serve", "ping", "sql", "dump"} <= set(listed.split())


def test_every_option_has_a_variable():
    variables = {option.opts[0]: option.envvar for option in serve.params}
    assert variables["--max-statement-size"] == "SKEWDB_MAX_STATEMENT_SIZE"
    assert all(variables.values())


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly_and_the_default_folder_keeps_the_data(tmp_path, dial, number):
    with server_process("--profile=mysql", cwd=tmp_path) as server:
        wire = dial(server).log_in()
        for sql in ("CREATE TABLE t (a INT)", "INSERT INTO t VALUES (1)", "BEGIN", "DELETE FROM t"):
            wire.query(sql)
        wire.start(w.QUERY, "SELECT SLEEP(1000)")
        server.process.send_signal(number)
        assert server.process.wait() == 0
        assert "Traceback" not in server.log.read_text()
    with server_process("--data", tmp_path / "skewdb-data") as server:
        assert dial(server).log_in().value("SELECT a FROM t") == b"1"


def test_settings_from_variables_and_files(tmp_path, dial):
    (tmp_path / "password").write_text("hunter2\r\n")
    variables = {"SKEWDB_PASSWORD_FILE": "password", "SKEWDB_MAX_STATEMENT_SIZE": "1K"}
    variables["SKEWDB_DATA"] = "overridden"
    with server_process("--memory", env=variables, cwd=tmp_path) as server:
        assert refusal(dial(server).log_in) == 1045
        assert refusal(dial(server).log_in(password="hunter2").query, " " * 1024) == 1153
        server.process.terminate()
        assert "hunter2" not in server.process.stdout.read() + server.log.read_text()
    assert os.listdir(tmp_path) == ["password"]


def test_the_command_that_it_prints_connects(tmp_path):
    with server_process() as server:
        command = [server.process.stdout.readline() for _ in range(3)][-1]
        assert f"--port {server.port}" in command
        arguments = [*shlex.split(command), "--format=tsv", "-e", "SELECT 6 * 7"]
        shell = subprocess.run(arguments, capture_output=True, env=environment(), cwd=tmp_path)
        assert shell.stdout.split()[-1] == b"42"


def test_ping_needs_no_password_or_certificate(start, certificate):
    server = start(password="secret", require_tls=True, **certificate)
    with socket.socket() as silent:
        silent.bind((server.host, 0))
        for port, status in ((server.port, 0), (silent.getsockname()[1], 1)):
            arguments = ["ping", "--host", server.host, "--port", str(port)]
            assert CliRunner().invoke(main, arguments).exit_code == status


def test_failures_to_start_are_explained(server, tmp_path):
    (file := tmp_path / "file").write_text("\n")
    assert "in use. Choose another" in failed_start("--memory", "--port", server.port)
    assert "in use" in failed_start("--memory", "--pg-port", server.pg_port)
    assert "Expected a PEM certificate" in failed_start("--memory", "--tls-cert", file)
    assert "needs a certificate" in failed_start("--memory", "--require-tls")
    assert "is empty" in failed_start("--memory", "--password-file", file)
    assert "Choose mysql, mariadb" in failed_start("--memory", "--profile=db2")
    assert "not both" in failed_start("--memory", "--data", tmp_path)
    assert "not a size" in failed_start("--memory", "--max-query-memory=lots")
    assert str(file) in failed_start("--data", file)


def test_init_scripts_run_once_and_only_as_a_whole(tmp_path, dial):
    (init := tmp_path / "init").mkdir()
    (init / "1.sql").write_text("CREATE TABLE t (a INT);\r\nINSERT INTO t VALUES (1)", "utf-16")
    (init / "notes.txt").write_text("not SQL")
    arguments = ("--data", tmp_path / "data", "--init-dir", init)
    (init / "2.sql").write_text("-- first\nINSERT INTO t VALUES (2);\nSELECT b FROM t;")
    assert "2.sql, line 3: ERROR 1054" in failed_start(*arguments)
    (init / "2.sql").write_text("BEGIN; INSERT INTO t VALUES (2);")
    assert "has not committed" in failed_start(*arguments)
    (init / "2.sql").write_text("INSERT INTO t VALUES (3);")
    for _ in range(2):
        with server_process(*arguments) as server:
            assert dial(server).log_in().rows("SELECT a FROM t") == [[b"1"], [b"3"]]


def test_a_thousand_connections_under_a_low_limit_on_open_files(stack, dial):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    server = stack.enter_context(server_process())
    resource.setrlimit(resource.RLIMIT_NOFILE, (2048, limits[1]))
    wires = [dial(server) for _ in range(1000)]
    for n, wire in enumerate(wires):
        wire.log_in().start(w.QUERY, f"SELECT {n}")
    assert [wire.reply().rows for wire in wires] == [[w.counted(b"%d" % n)] for n in range(1000)]
