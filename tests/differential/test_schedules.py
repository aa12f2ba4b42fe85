import pytest

from tests.differential.schedule_compare import WIDE, compare, first_difference, real_server, shrink
from tests.differential.schedule_generator import random_schedule
from tests.differential.schedule_players import MariaDB, Postgres, Schedule, Skewdb, play
from tests.txn.rule_files import all_rules
from tests.txn.test_innodb import RULES, SETUP


@pytest.fixture(scope="module")
def mariadb():
    with real_server("mariadb") as real:
        yield real


@pytest.fixture(scope="module")
def postgres():
    with real_server("postgres") as real:
        yield real


def rules_of(engine):
    rules = [r for r in all_rules() if (r.profile, r.dialect) == (engine.profile, engine.dialect)]
    return pytest.mark.parametrize("rule", rules, ids=str)


def assert_agrees(real, count, kind=None):
    differences = []
    tally = compare(real, range(count), differences.append, kind=kind)
    assert not differences, "\n".join(differences)
    assert tally["agree"] >= 0.9 * count


@pytest.mark.mariadb
def test_random_schedules_agree_with_mariadb(mariadb):
    assert_agrees(mariadb, 250)


@pytest.mark.mariadb
def test_so_do_those_with_ddl_and_descending_indexes(mariadb):
    assert_agrees(mariadb, 150, WIDE["mariadb"])


@pytest.mark.postgres
def test_random_schedules_agree_with_postgres(postgres):
    assert_agrees(postgres, 200)


@pytest.mark.postgres
def test_so_do_those_with_ddl_cursors_and_sequences(postgres):
    assert_agrees(postgres, 100, WIDE["postgres"])


@pytest.mark.mariadb
@rules_of(MariaDB)
def test_the_rule_files_are_true_of_mariadb(mariadb, rule):
    rule.check(mariadb)


@pytest.mark.postgres
@rules_of(Postgres)
def test_the_rule_files_are_true_of_postgres(postgres, rule):
    rule.check(postgres)


@pytest.mark.mariadb
@pytest.mark.parametrize("rule", [name for name, rule in RULES.items() if rule[0] == "mariadb"])
def test_the_rules_that_we_test_are_mariadb_s(mariadb, rule):
    _, level, first, blocked, free = RULES[rule]
    choose = f"SET SESSION TRANSACTION ISOLATION LEVEL {level}"
    # With more rows, its optimizer takes the indexes that the rules are about.
    padding = "INSERT INTO t SELECT seq, seq, seq, 0 FROM seq_1000_to_1100 WHERE " + (
        "TRUE" if "k = 2" in first or "u >" in first else "FALSE"
    )
    for sql in (*blocked, *free):
        steps = (("A", choose), ("B", choose), ("A", "BEGIN"), ("A", first), ("B", sql))
        *_, answers = play(mariadb, Schedule((*SETUP, padding), steps))
        assert (answers == {}) == (sql in blocked), sql


def test_a_difference_is_found_and_shrunk():
    ours, other = Skewdb("mariadb"), Skewdb("oceanbase")
    schedules = map(random_schedule, range(20))
    schedule = next(s for s in schedules if first_difference(ours, other, s))
    small = shrink(ours, other, schedule)
    assert first_difference(ours, other, small)
    assert len(small.steps) <= 7 < len(schedule.steps)
