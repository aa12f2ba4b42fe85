"""`skewdb play`, `explore` and `matrix`, as a user calls them."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import psycopg
import pymysql
import pytest
from click.testing import CliRunner

from skewdb.cli import main
from skewdb.client.terminal import width
from skewdb.lab.comparison.matrix import SCHEDULES
from tests.support.mariadb import free_port, real_mariadb
from tests.support.postgres import real_postgres
from tests.support.server import running_server

TABLE = """setup: CREATE TABLE t (id INT PRIMARY KEY, n INT)
setup: INSERT INTO t VALUES (1, 10), (2, 20)
"""
LOST_UPDATE = f"{SCHEDULES['lost update']}check: SELECT n = 12 FROM t WHERE id = 1\n"
CROSSED = f"""{TABLE}A: BEGIN; UPDATE t SET n = 0 WHERE id = 1
B: BEGIN; UPDATE t SET n = 0 WHERE id = 2
A: UPDATE t SET n = 1 WHERE id = 2
B: UPDATE t SET n = 1 WHERE id = 1
A: COMMIT
B: COMMIT
"""
LEFT_OPEN = f"{TABLE}A: BEGIN; DELETE FROM t\nB: DELETE FROM t; SELECT COUNT(*) FROM t\n"
HOSTILE = "<img src=x onerror=document.write(1)></style><script>1</script>漢字\x1b[2J"


@pytest.fixture
def run(tmp_path):
    def run(command, text, *options):
        file = tmp_path / "race.txt"
        file.write_bytes(text if isinstance(text, bytes) else str(text).encode())
        return invoke(command, file, *options)

    return run


def invoke(*arguments):
    return CliRunner().invoke(
        main, list(map(str, arguments)), catch_exceptions=False, env={"COLUMNS": "100"}
    )


def column(output, position):
    rows = [line.split("|") for line in output.splitlines() if " |" in line]
    return " ".join(" ".join(row[position] for row in rows).split())


def test_play_shows_each_session_in_its_column(run):
    done = run("play", LOST_UPDATE)
    assert done.exit_code == 1
    assert "=> 10 UPDATE t SET n = 11 WHERE id = 1 => 1 row affected COMMIT" in column(
        done.stdout, 1
    )
    assert re.search("BLOCKED by A: .* woken by A => 1 row affected", column(done.stdout, 2))
    assert "lost update (G-single)" in done.stdout
    assert "Check passed" in done.stdout


def test_a_serialization_error_is_no_finding(run):
    done = run("play", SCHEDULES["lost update"], "--profile", "oracle", "--level", "SERIALIZABLE")
    assert done.exit_code == 0
    assert "ORA-08177" in done.stdout and "No anomaly" in done.stdout


def test_columns_stay_aligned_and_inert(run):
    done = run("play", f"甲: SELECT '{HOSTILE * 3}'\nB: SELECT 1".encode("utf-16"))
    rows = [line for line in done.stdout.splitlines() if " |" in line]
    assert len({width(row.rpartition("|")[0]) for row in rows}) == 1
    assert max(map(width, rows)) <= 100
    assert "\\x1b" in done.stdout


def test_trace_shows_the_locks(run):
    assert "x-lock" in run("play", LOST_UPDATE, "--trace").stdout
    assert "x-lock" not in run("play", LOST_UPDATE).stdout


def test_a_comparison_shows_each_distinct_run_once(run):
    options = ["--profile", "mysql,oracle", "--level", "repeatable-read", "--level", "serializable"]
    lines = run("play", SCHEDULES["write skew"], *options).stdout.splitlines()
    assert lines[0] == "mysql at REPEATABLE READ, oracle at SERIALIZABLE"
    assert [re.split(r"  +", line) for line in lines[-2:]] == [
        ["mysql", "write skew", "deadlock"],
        ["oracle", "refused", "write skew"],
    ]
    described = json.loads(run("play", SCHEDULES["write skew"], *options, "--json").stdout)
    assert [each.get("refused") or each["findings"][0]["kind"] for each in described] == [
        *("write skew", "deadlock", True, "write skew")
    ]


def test_what_explore_finds_play_replays(run):
    serial = f"{TABLE}" + "".join(
        f"{name}: BEGIN; SELECT n FROM t WHERE id = 1; UPDATE t SET n = {n} WHERE id = 1; COMMIT\n"
        for name, n in [("A", 11), ("B", 12)]
    )
    assert run("play", serial).exit_code == 0
    done = run("explore", serial, "--json")
    report = json.loads(done.stdout)
    assert (done.exit_code, report["complete"]) == (1, True)
    [finding] = report["findings"]
    replayed = json.loads(run("play", finding["schedule"], "--json").stdout)
    assert finding["kind"] == replayed["findings"][0]["kind"] == "lost update"
    assert run("explore", serial, "--profile", "oracle", "--level", "serializable").exit_code == 0
    assert "NOT complete" in run("explore", serial, "--max-schedules", "1").stdout


@pytest.mark.parametrize("command", ["play", "explore"])
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("A: SELECT 1\nCOMMIT", [], "race.txt: line 2: expected"),
        ("A: SELECT 1\nB: SELEC 1", [], "race.txt: line 2: B failed"),
        ("setup: DROP TABLE x\nA: SELECT 1", [], "race.txt: line 1: setup failed"),
        (b"A: SELECT 1\nB: SELECT '\xe9'", [], "line 2: byte 0xE9"),
        (CROSSED, ["--profile", "db2"], "'db2' is not one of mysql"),
        (CROSSED, ["--profile", "oracle", "--level", "repeatable-read"], "has no level"),
        (CROSSED, ["--html", "/no/such/page.html"], "there is no folder"),
    ],
)
def test_bad_input_exits_with_2(run, command, text, options, message):
    done = run(command, text, *options)
    assert (done.exit_code, message in done.stderr) == (2, True), done.output


def test_the_table_in_the_docs_is_the_matrix():
    table = invoke("matrix", "--markdown").stdout
    assert f"\n\n{table}\n" in (Path(__file__).parents[2] / "docs/lab.md").read_text("utf-8")


@pytest.mark.parametrize("anomaly", SCHEDULES)
def test_each_column_of_the_matrix_shows_the_anomaly_it_names(run, anomaly):
    text = invoke("matrix", "--schedule", anomaly).stdout
    played = json.loads(run("play", text, "--level", "read-uncommitted", "--json").stdout)
    [kind] = {finding["kind"] for finding in played["findings"]}
    assert anomaly.startswith(kind)


def test_a_server_confirms_a_run_or_shows_where_it_differs(run):
    with running_server() as server:
        url = f"mysql://root@127.0.0.1:{server.port}"
        before = server.call(lambda: set(server.engine.catalog.databases))
        for text in (LOST_UPDATE, LEFT_OPEN):
            assert "agrees with skewdb's mysql" in run("play", text, "--url", url).stdout
        done = run(
            "play",
            SCHEDULES["dirty read"],
            "--url",
            url,
            "--profile",
            "locking",
            "--level",
            "read-committed",
        )
        assert done.exit_code == 1
        assert "DIFFER at [4] B: SELECT n FROM t" in done.stdout
        assert server.call(lambda: set(server.engine.catalog.databases)) == before


@pytest.mark.parametrize(
    "url",
    ["mysql://u:secret@127.0.0.1:{}", "postgresql://u:secret@127.0.0.1:{}", "db2://u:secret@"],
)
def test_a_bad_url_is_reported_without_its_password(run, url):
    done = run("play", CROSSED, "--url", url.format(free_port()))
    assert done.exit_code == 2
    assert "secret" not in done.output


def test_a_file_may_not_leave_the_scratch_database(run):
    url = f"mysql://root@127.0.0.1:{free_port()}"
    done = run("play", "A: SELECT 1\nA: USE shop", "--url", url)
    assert (done.exit_code, "line 2: with --url" in done.stderr) == (2, True)


def assert_agreement(run, url):
    classics = [
        (SCHEDULES[name], "repeatable-read") for name in ("phantom in a write", "read skew")
    ]
    others = [LOST_UPDATE, CROSSED, LEFT_OPEN, SCHEDULES["write skew"]]
    for text, level in [
        *classics,
        (LOST_UPDATE, "read-committed"),
        *((t, "serializable") for t in others),
    ]:
        done = run("play", text, "--url", url, "--level", level)
        assert "agrees with skewdb" in done.stdout, done.output
    assert "BLOCKED by A" in run("play", LOST_UPDATE, "--url", url).stdout


@pytest.mark.mariadb
def test_findings_reproduce_on_mariadb(run):
    with real_mariadb() as port:
        url = f"mariadb://root@127.0.0.1:{port}"
        assert_agreement(run, url)
        named_lock = "A: SELECT X'ff41', GET_LOCK('x', 9)\nB: SELECT GET_LOCK('x', 99); SELECT 1"
        assert "agrees with skewdb" in run("play", named_lock, "--url", url).stdout
        with pymysql.connect(host="127.0.0.1", port=port, user="root") as connection:
            assert connection.cursor().execute("SHOW DATABASES LIKE 'skewdb%'") == 0


@pytest.mark.postgres
def test_findings_reproduce_on_postgres(run):
    with real_postgres() as port:
        url = f"postgresql://root@127.0.0.1:{port}/postgres"
        assert_agreement(run, url)
        with psycopg.connect(url) as connection:
            assert not connection.execute("SELECT FROM pg_database WHERE datname ~ 'skew'").rowcount


def hostile_page(run, tmp_path, command):
    page = tmp_path / "page.html"
    run(command, f"{SCHEDULES['write skew']}A: SELECT '{HOSTILE}'", "--html", page)
    return page


@pytest.mark.parametrize("command", ["play", "explore"])
def test_the_page_escapes_users_text_and_fetches_nothing(run, tmp_path, command):
    html = hostile_page(run, tmp_path, command).read_text("utf-8")
    assert "write skew (G2-item)" in html and "&lt;img src=x" in html
    assert not re.search(r'<img|<script|<link|url\(|href="[^#]|\x1b', html)


# Added to a copy of the page, in place of its policy, to report how the browser laid it out.
PROBE = """<script>
const box = element => element.getBoundingClientRect();
const all = q => [...document.querySelectorAll(q)];
const frame = box(all("svg")[0]), within = b => b.width > 0 && b.left >= frame.left
    && b.right <= frame.right && b.top >= frame.top && b.bottom <= frame.bottom;
document.body.textContent = JSON.stringify({
    labels: all("svg text").map(text => text.firstChild.data),
    drawn: all("svg > *").map(box).every(within),
    links: all("a").map(link => document.querySelector(link.hash).cells[0].textContent),
    injected: all("img").length + all("script").length - 1,
    overflows: document.documentElement.scrollWidth > innerWidth,
});
</script>"""


@pytest.mark.drivers
def test_chromium_draws_the_graph(run, tmp_path):
    page = hostile_page(run, tmp_path, "play")
    html = re.sub("<meta http-equiv[^>]*>", "", page.read_text("utf-8"))
    page.write_text(html.replace("</body>", PROBE + "</body>"), "utf-8")
    browser = shutil.which("chromium")
    assert browser, "install the chromium package"
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    command = [browser, *options, f"--user-data-dir={tmp_path}/profile", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert json.loads(re.search("<body>(.*)</body>", dom, re.S)[1]) == {
        "labels": ["1. rw", "2. rw", "A", "B"],
        "drawn": True,
        "links": ["3", "6", "4", "5"],
        "injected": 0,
        "overflows": False,
    }


@pytest.mark.parametrize("command", ["play", "explore"])
@pytest.mark.parametrize(
    ("steps", "warning"),
    [
        ("chek: SELECT 0", "line 4: `chek:` names a session; did you mean `check:`?"),
        ("Checks: SELECT 0", "did you mean `check:`?"),
        ("assert: SELECT 0", "did you mean `check:`?"),
        ("set_up: SELECT 0", "did you mean `setup:`?"),
        ("B: SELECT n FROM t; DELETE FROM t WHERE id = 3", "line 4: B has no BEGIN"),
        ("B: SELECT 1; COMMIT", "line 4: B has no BEGIN"),
        ("B: DELETE FROM t WHERE id = 3; SELECT n FROM t", ""),
        ("B: SET autocommit = 0; SELECT 1; COMMIT", ""),
        ("checker: START TRANSACTION; COMMIT", ""),
    ],
)
def test_a_likely_slip_gets_a_warning(run, command, steps, warning):
    result = run(command, f"{TABLE}A: BEGIN; COMMIT\n{steps}")
    assert (result.exit_code, result.stderr.count("Warning")) == (0, bool(warning))
    assert warning in result.stderr


def test_a_file_without_transactions_gets_a_warning(run, tmp_path):
    page = tmp_path / "page.html"
    result = run("explore", f"{TABLE}A: SELECT 1\nB: SELECT 2", "--json", "--html", page)
    assert json.loads(result.stdout)["findings"] == []
    for text in (result.stderr, page.read_text()):
        assert "no session has a BEGIN, so each statement commits by itself" in text
