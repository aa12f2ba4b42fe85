"""The pytest fixtures, as a user's own test run meets them."""

import subprocess
import sys

import pytest

TESTS = """
import aiomysql, pymysql, pytest

def run(db, sql):
    options = dict(user="root", database=db.name, autocommit=True, ssl_disabled=True)
    with pymysql.connect(host=db.host, port=db.mysql_port, **options) as connection:
        cursor = connection.cursor()
        cursor.execute(sql)
        return cursor.fetchall()

@pytest.fixture(scope="session")
def skewdb_template(skewdb_server):
    db = skewdb_server.database()
    run(db, "CREATE TABLE t (id INT PRIMARY KEY)")
    return db

@pytest.mark.parametrize("attempt", range(4))
def test_own_copy(skewdb_database, attempt):
    run(skewdb_database, "INSERT INTO t VALUES (1)")

@pytest.mark.skewdb(profile="oracle")
def test_marker(skewdb_database):
    assert run(skewdb_database, "SELECT @@skewdb_profile, count(*) FROM t") == (("oracle", 0),)

@pytest.mark.asyncio
async def test_asyncio(skewdb_database):
    async def insert(db):
        async with aiomysql.connect(db.host, "root", db=db.name, port=db.port) as connection:
            await connection.query("INSERT IGNORE INTO t VALUES (1)")
            await connection.commit()

    assert (await skewdb_database.explore_async([insert, insert])).ok

def test_a_failure_shows_the_whole_report(skewdb_database):
    report = skewdb_database.explore([lambda db: run(db, "DELETE FROM t")], lambda: False)
    assert report.ok, report
"""


@pytest.mark.parametrize("options", [[], pytest.param(["-n", "2"], marks=pytest.mark.drivers)])
def test_the_fixtures_serve_a_test_run(tmp_path, options):
    (tmp_path / "test_user.py").write_text(TESTS)
    command = [sys.executable, "-m", "pytest", "-q", "--strict-markers", *options]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "1 failed, 6 passed" in output, output
    assert "A  DELETE FROM t" in output and "The search was complete" in output, output


def test_loading_the_plugin_does_not_load_the_engine():
    code = "import sys, skewdb.pytest_plugin; print([m for m in sys.modules if m[:6] == 'skewdb'])"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.strip() == "['skewdb', 'skewdb.pytest_plugin']"
