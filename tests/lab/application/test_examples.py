"""The examples' bugs are found, and their fixes pass a complete search."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"
FOUND = {
    "sqlalchemy": {
        "lost update": "LOST UPDATE",
        "job claimed twice": "FAILED CHECK",
        "crossed transfers": "DEADLOCK",
    },
    "django": {
        "double booking": "WRITE SKEW",
        "get or create": "WORKER ERROR: A raised IntegrityError",
        "gap-lock deadlock": "DEADLOCK",
    },
}


def test_the_first_race_is_found_and_its_fix_passes(capsys):
    source = (EXAMPLES / "first_race.py").read_text()
    exec(source, {})
    assert capsys.readouterr().out.startswith("LOST UPDATE")
    exec(source.replace('id = 1")', 'id = 1 FOR UPDATE")'), {})
    assert re.match(r"No findings .* The search was complete", capsys.readouterr().out)


@pytest.mark.drivers
@pytest.mark.parametrize("protocol", ["mysql", "postgres"])
@pytest.mark.parametrize("framework", FOUND)
def test_each_bug_is_found_and_each_fix_passes(framework, protocol):
    command = [sys.executable, EXAMPLES / f"{framework}_races.py", protocol]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    reports = dict(part.split("\n", 1) for part in output.split("=== ")[1:])
    for name, headline in FOUND[framework].items():
        assert headline in reports[name]
        assert f"{framework}_races.py:" in reports[name]
        assert int(re.search(r"in (\d+) schedules", reports[name])[1]) < 50
        assert re.match(r"No findings .* The search was complete", reports[f"{name}, fixed"])
