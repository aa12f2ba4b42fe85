import pytest

from tests.support.mariadb import real_mariadb
from tests.support.postgres import real_postgres


@pytest.fixture(scope="package")
def mariadb_port():
    with real_mariadb() as port:
        yield port


@pytest.fixture(scope="package")
def postgres_port():
    with real_postgres() as port:
        yield port
