import itertools

import pytest

from skewdb import Server
from tests.support.server import running_server
from tests.support.sessions import Link, Stage

_numbers = itertools.count(1)


@pytest.fixture(scope="session")
def server():
    """One in-process server for all tests; each test works in databases of its own."""
    with running_server() as running:
        yield running


@pytest.fixture
def new_database(server):
    """Makes an empty database of a profile and gives its name. It is dropped after the test."""
    names = []
    with server.connect() as admin:

        def create(profile="mysql"):
            names.append(f"db{next(_numbers)}")
            admin.cursor().execute(f"CREATE DATABASE {names[-1]} PROFILE = '{profile}'")
            return names[-1]

        yield create
        admin.cursor().execute("SET foreign_key_checks = 0, lock_wait_timeout = 10")
        for name in names:
            admin.cursor().execute(f"DROP DATABASE IF EXISTS {name}")


@pytest.fixture
def db(server, new_database):
    """A PyMySQL connection to an empty `mysql` database, with `run`, `rows`, `value`, `error`."""
    with server.connect(database=new_database()) as connection:
        yield Link(connection)


@pytest.fixture
async def stage(server, new_database):
    """Concurrent sessions: `a, b = await stage.sessions(profile, level, setup, count)`."""
    opened = Stage(server, new_database)
    yield opened
    await opened.close()


@pytest.fixture(scope="module")
def running():
    """A server as the public API starts it."""
    with Server() as server:
        yield server
