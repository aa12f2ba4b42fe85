"""The guide to the code says what the linter holds, and points at files that exist."""

import re
import tomllib
from pathlib import Path

import pytest

from skewdb.sqlengine.engine import find_dialect
from skewdb.storage.schema import DIALECT_NAMES

ROOT = Path(__file__).parents[1]
GUIDE = (ROOT / "docs/architecture.md").read_text("utf-8")
CONTRACTS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"][
    "contracts"
]


@pytest.mark.parametrize(
    "contract", [each for each in CONTRACTS if "containers" in each], ids=lambda each: each["name"]
)
def test_the_diagram_shows_the_floors_that_are_held(contract):
    folders = [name.removeprefix("skewdb.").replace(".", "/") for name in contract["containers"]]
    block = re.search(rf"^{'/ and '.join(folders)}/\n((?:    .*\n)+)", GUIDE, re.MULTILINE)[1]
    drawn = [re.sub(r"/|\.py", "", line.strip().split("  ")[0]) for line in block.splitlines()]
    assert drawn == contract["layers"]


def test_every_path_exists():
    paths = re.findall(r"`(\w+/[\w/.]*)`", GUIDE)
    tops = {path.name for path in ROOT.iterdir()}
    assert [p for p in paths if p.partition("/")[0] in tops and not (ROOT / p).exists()] == []


@pytest.mark.parametrize("name", DIALECT_NAMES)
def test_each_dialect_fills_in_the_tables_that_are_listed(name):
    dialect = find_dialect(name)
    tables = (dialect.sessions, *dialect.tables, *dialect.late_tables())
    listed = re.findall(r"^\| `(\w+)` \|", GUIDE, re.MULTILINE)
    assert sorted(type(table).__name__ for table in tables) == sorted(listed)
