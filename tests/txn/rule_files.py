"""The schedules in `rules/`, each of which shows one rule of a profile, with its outcomes.

    setup: CREATE TABLE ...       holds for the cases after it, until the next such lines

    == the rule's name            [mysql] or [postgres] after it: the SQL is of that protocol only
    A: BEGIN; UPDATE ... => 1     rows as 1,2 3,4; `none`; `blocks`; or `error NUMBER/SQLSTATE`
    B: COMMIT => A: 1             whoever else answers; with no `=>`, it need only succeed
    C: AT SERIALIZABLE            short for setting that level, and BEGIN

A file's name starts with its profile.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from skewdb.storage.schema import DIALECT_NAMES, DialectName
from tests.differential.schedule_players import Schedule, play

_SHORTHAND = re.compile(r"AT (READ \w+|REPEATABLE READ|SERIALIZABLE)")
_SET_LEVEL = {
    "mysql": "SET SESSION TRANSACTION ISOLATION LEVEL",
    "postgres": "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL",
}


@dataclass(frozen=True)
class Rule:
    profile: str
    name: str
    dialect: DialectName
    schedule: Schedule
    outcomes: tuple[dict[str, str], ...]

    def __str__(self):
        return f"{self.profile} over {self.dialect}: {self.name}"

    def check(self, player):
        transcript = list(play(player, self.schedule))
        for (name, sql), expected, answers in zip(
            self.schedule.steps, self.outcomes, transcript, strict=True
        ):
            got = {name: "blocks"} | {who: _shown(answer) for who, answer in answers.items()}
            if name not in expected and not got[name].startswith(("blocks", "error")):
                del got[name]
            assert got == expected, f"{name}: {sql} => {got}"


def _shown(answer):
    if isinstance(answer, list):
        return " ".join(",".join(map(str, row)) for row in answer) or "none"
    return str(answer)


def _parse(profile, block, setup, dialect):
    title, *lines = block.splitlines()
    steps, outcomes = [], []
    for line in lines:
        name, (script, _, results) = line[0], line[3:].partition(" => ")
        for sql in _SHORTHAND.sub(rf"{_SET_LEVEL[dialect]} \1; BEGIN", script).split("; "):
            steps.append((name, sql))
            outcomes.append({})
        results = re.sub(r"(\d+)/(\w{5})", r"\1" if dialect == "mysql" else r"\2", results)
        for result in filter(None, results.split("; ")):
            who, _, text = result.rpartition(": ")
            outcomes[-1][who or name] = text
    return Rule(profile, title[3:], dialect, Schedule(setup, tuple(steps)), tuple(outcomes))


def all_rules():
    for path in sorted(Path(__file__).with_name("rules").glob("*.txt")):
        profile, setup = path.stem.partition("-")[0], ()
        for block in path.read_text().strip().split("\n\n"):
            if block.startswith("setup: "):
                setup = tuple(line.removeprefix("setup: ") for line in block.splitlines())
            elif block.startswith("== "):
                only = re.match(r".* \[(\w+)\]\n", block)
                for dialect in [only[1]] if only else DIALECT_NAMES:
                    yield _parse(profile, block, setup, dialect)
