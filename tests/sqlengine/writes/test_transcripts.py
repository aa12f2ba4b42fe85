import pytest

from tests.sqlengine.writes.transcripts import REAL, paragraphs, replayed
from tests.support.server import running_server


@pytest.fixture(scope="module")
def ports():
    with running_server(pg_port=0) as server:
        yield {"mariadb": server.port, "postgres": server.pg_port}


@pytest.mark.parametrize(("engine", "title"), [(e, title) for e in REAL for title in paragraphs(e)])
def test_outcomes(ports, engine, title):
    lines = paragraphs(engine)[title]
    assert replayed(engine, ports[engine], lines) == lines


@pytest.mark.parametrize(
    "engine", [pytest.param(engine, marks=getattr(pytest.mark, engine)) for engine in REAL]
)
def test_the_outcomes_are_those_of_the_real_engine(engine):
    with REAL[engine]() as port:
        for lines in paragraphs(engine).values():
            assert replayed(engine, port, lines) == lines
