import pytest

from tests.sqlengine.query.engines import Answer, PostgresLink, RealLink, SkewLink, spelled
from tests.sqlengine.query.generator import Queries, tables
from tests.support.core import Core


def assert_same_answers(link, judge, seed, count, postgres=False):
    queries = Queries(seed, postgres)
    for sql in (queries.query() for _ in range(count)):
        expected = judge.outcome(sql)
        assert isinstance(expected, Answer), sql
        assert spelled(link.outcome(sql), sql) == spelled(expected, sql), sql


@pytest.mark.parametrize("seed", range(3))
def test_indexes_change_no_answer(seed):
    bare = SkewLink().load(tables(seed, indexed=False))
    assert_same_answers(SkewLink().load(tables(seed)), bare, seed, 150)


@pytest.mark.parametrize("seed", range(2))
def test_locking_scans_change_no_answer(seed):
    locking = SkewLink().load(tables(seed))
    locking.load(["SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE", "BEGIN"])
    assert_same_answers(locking, SkewLink().load(tables(seed)), seed, 150)


@pytest.mark.mariadb
@pytest.mark.parametrize("seed", range(4))
def test_mariadb_gives_the_same_answers(mariadb_port, seed):
    real = RealLink(mariadb_port).load(tables(seed, indexed=False))
    real.rows("SET optimizer_switch = 'subquery_cache=off'")  # to that cache, 'a' is 'A '
    assert_same_answers(SkewLink().load(tables(seed)), real, seed, 300)


@pytest.mark.postgres
@pytest.mark.parametrize("seed", range(4))
def test_postgres_gives_the_same_answers(postgres_port, seed):
    link = SkewLink(Core("postgres"), "postgres").load(tables(seed, postgres=True))
    real = PostgresLink(postgres_port).load(tables(seed, postgres=True))
    assert_same_answers(link, real, seed, 300, postgres=True)
