"""Searching schedule files."""

import json
import runpy
import subprocess
from pathlib import Path

import pytest

from skewdb.lab.playing.player import play
from skewdb.lab.results.findings import findings_of
from skewdb.lab.schedules.parser import parse_schedule
from skewdb.lab.schedules.schedule import ScheduleError
from skewdb.lab.search.dask_cluster import dask_executor
from skewdb.lab.search.interleavings import Budget
from skewdb.lab.search.scripted import explore
from skewdb.txn.profiles import PROFILES, Level
from tests.support.mariadb import real_mariadb
from tests.support.postgres import real_postgres
from tests.support.server import SKEWDB, environment

ROOT = Path(__file__).parents[3]
EXAMPLES = sorted(path.stem for path in (ROOT / "examples/schedules").iterdir())
COUNTER = """
setup: CREATE TABLE t (id INT PRIMARY KEY, n INT)
setup: INSERT INTO t VALUES (1, 0), (2, 0)
"""


def example(name, more=""):
    return parse_schedule((ROOT / f"examples/schedules/{name}.txt").read_text() + more)


def kinds(report):
    return [finding.kind for finding in report.findings]


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_finding_comes_with_a_schedule_that_shows_it(name, profile):
    report = explore(example(name), profile, compare_levels=False)
    assert report.complete
    for finding in report.findings:
        again = play(parse_schedule(finding.schedule), profile)
        assert finding.key in [found.key for found in findings_of(again)]


def test_it_says_which_levels_cure_a_finding():
    (finding,) = explore(example("on_call"), "postgres").findings
    assert (finding.kind, finding.gone_at) == ("write skew", ["SERIALIZABLE"])
    assert finding.other_levels["REPEATABLE READ"] == "remains"
    assert explore(example("on_call"), "oracle").findings[0].gone_at == []


def test_a_weaker_level_may_cure_a_deadlock():
    steps = "".join(
        f"{s}: BEGIN; DELETE FROM t WHERE id = {n}; INSERT INTO t VALUES ({n}, 0); COMMIT\n"
        for s, n in ("A5", "B6")
    )
    (finding,) = explore(parse_schedule(COUNTER + steps)).findings
    assert finding.other_levels == {"READ COMMITTED": "goes away", "SERIALIZABLE": "remains"}


@pytest.mark.parametrize("choice", ["setup: SET GLOBAL", "A: SET SESSION"])
def test_a_report_names_the_level_that_the_file_chose(choice):
    steps = "A: BEGIN; SELECT * FROM t; SELECT * FROM t; COMMIT\nB: UPDATE t SET n = 1"
    text = f"{COUNTER}{choice} TRANSACTION ISOLATION LEVEL READ COMMITTED\n{steps}"
    assert "in mysql at READ COMMITTED" in str(explore(parse_schedule(text)))


def test_the_sessions_use_the_database_that_the_setup_chose():
    text = "setup: CREATE DATABASE shop; USE shop\n" + str(example("lost_update"))
    assert kinds(explore(parse_schedule(text))) == ["lost update"]
    with pytest.raises(ScheduleError, match="drops the database"):
        explore(parse_schedule("A: DROP DATABASE test"))


@pytest.mark.parametrize(
    "steps",
    [
        "A: XA START 'x'; UPDATE t SET n = 1; XA END 'x'; XA PREPARE 'x'\nB: SELECT * FROM t",
        "A: UPDATE t SET n = 1; SET GLOBAL autocommit = 0\ncheck: SELECT n = 1 FROM t",
    ],
)
def test_nothing_outlives_a_run(steps):
    assert explore(parse_schedule(COUNTER + steps)).ok


@pytest.mark.parametrize("value", ["0", "0.0", "NULL", "'0'", "'false'", "1 FROM t WHERE n"])
def test_what_fails_a_check(value):
    schedule = parse_schedule(f"{COUNTER}A: SELECT 1\ncheck: SELECT {value}")
    assert not play(schedule).checks[0].passed


def test_a_level_named_in_the_file_is_raised_too():
    text = str(example("lost_update")).replace("BEGIN", "BEGIN ISOLATION LEVEL READ COMMITTED")
    (finding,) = explore(parse_schedule(text), "postgres").findings
    assert finding.gone_at == ["REPEATABLE READ", "SERIALIZABLE"]


def test_a_schedule_leaves_out_the_sessions_that_it_does_not_need():
    (finding,) = explore(example("on_call", "C: SELECT * FROM doctors"), "oracle").findings
    assert parse_schedule(finding.schedule).sessions == ["A", "B"]


def test_a_check_fails_in_the_order_that_breaks_it():
    report = explore(example("double_booking"), "postgres")
    assert kinds(report) == ["write skew", "failed check"]
    assert json.dumps(report.to_json())


def test_serialization_errors_are_counted_and_excuse_the_check():
    steps = "".join(f"{s}: BEGIN\n{s}: UPDATE t SET n = n + 1\n{s}: COMMIT\n" for s in "AB")
    schedule = parse_schedule(f"{COUNTER}{steps}check: SELECT n = 2 FROM t")
    report = explore(schedule, "postgres", Level.REPEATABLE_READ)
    assert report.ok and report.complete and report.serialization_errors


def test_a_session_refused_after_a_commit_excuses_the_check_too():
    steps = "".join(f"{s}: UPDATE t SET n = n + 1 WHERE id = 1\n" for s in "AB") + "".join(
        f"{s}: BEGIN; UPDATE t SET n = n + 1 WHERE id = 2; COMMIT\n" for s in "AB"
    )
    schedule = parse_schedule(f"{COUNTER}{steps}check: SELECT n = 2 FROM t")
    assert explore(schedule, "postgres", Level.REPEATABLE_READ).ok


def test_a_check_that_the_data_makes_raise_has_failed():
    steps = "A: UPDATE t SET n = 1 WHERE id = 1\nB: UPDATE t SET n = 1 WHERE id = 2\n"
    report = explore(parse_schedule(f"{COUNTER}{steps}check: SELECT (SELECT n FROM t WHERE n = 1)"))
    assert kinds(report) == ["failed check"]
    assert "more than 1 row" in str(report) and "needs no race" in str(report)
    with pytest.raises(ScheduleError, match="line 6: check failed"):
        explore(parse_schedule(f"{COUNTER}{steps}check: SELECT missing FROM t"))


def test_an_error_has_a_number_only_in_mysql():
    report = explore(example("crossed_transfers"), "postgres", compare_levels=False)
    assert "ERROR 40P01: deadlock" in str(report)


def test_named_locks_are_part_of_the_search():
    steps = "".join(
        f"{s}: SELECT GET_LOCK('{first}', 9)\n{s}: SELECT GET_LOCK('{second}', 9)\n"
        for s, first, second in ("Axy", "Byx")
    )
    assert kinds(explore(parse_schedule(COUNTER + steps))) == ["deadlock"]


def test_a_budget_cuts_the_search_and_progress_is_told():
    told = []
    report = explore(example("on_call"), budget=Budget(2), progress=lambda *now: told.append(now))
    assert (report.schedules, report.complete, told[-1][0]) == (2, False, 2)
    assert "cut by its budget" in str(report)


def test_a_step_that_can_never_run_is_bad_input():
    with pytest.raises(ScheduleError, match=r"line 5: B failed: .*missing"):
        explore(parse_schedule(f"{COUNTER}A: SELECT 1\nB: SELECT * FROM missing"))


def test_text_cannot_command_the_terminal():
    schedule = parse_schedule(f"{COUNTER}A: SELECT '\x1b[2J'\ncheck: SELECT n FROM t")
    assert "\\x1b[2J" in (text := str(explore(schedule))) and "\x1b" not in text


def test_the_benchmark_needs_few_schedules():
    schedule = runpy.run_path(ROOT / "bench/explore.py")["transactions"]()
    report = explore(schedule, compare_levels=False)
    assert report.complete and report.schedules < 200


def test_processes_share_a_search():
    alone, shared = (explore(example("crossed_transfers"), jobs=jobs) for jobs in (1, 2))
    assert (kinds(shared), shared.complete, shared.schedules) == (
        ["deadlock"],
        True,
        alone.schedules,
    )


@pytest.mark.drivers
def test_a_dask_cluster_shares_a_search():
    from distributed import LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        report = explore(example("on_call"), executor=executor)
    assert (kinds(report), report.complete) == (["write skew"], True)


@pytest.mark.parametrize(
    ("profile", "real", "url"),
    [
        pytest.param(
            "mariadb", real_mariadb, "mysql://root@127.0.0.1:{}", marks=pytest.mark.mariadb
        ),
        pytest.param(
            "postgres",
            real_postgres,
            "postgresql://root@127.0.0.1:{}/postgres",
            marks=pytest.mark.postgres,
        ),
    ],
)
def test_findings_reproduce_on_the_real_engine(profile, real, url, tmp_path):
    reports = [explore(example(name), profile, compare_levels=False) for name in EXAMPLES]
    findings = [finding for report in reports for finding in report.findings]
    assert {"lost update", "write skew", "deadlock"} <= {finding.kind for finding in findings}
    with real() as port:
        for text in {finding.schedule for finding in findings}:
            (tmp_path / "finding.txt").write_text(text)
            command = [
                *SKEWDB,
                "play",
                tmp_path / "finding.txt",
                "--url",
                url.format(port),
                "--json",
            ]
            done = subprocess.run(command, capture_output=True, text=True, env=environment())
            assert done.stdout, done.stderr
            assert json.loads(done.stdout)["agrees"], text
            assert json.loads(done.stdout)["findings"], text
