"""Play random concurrent schedules on skewdb and on a real server, and shrink any difference.

    python -m tests.differential.schedule_compare mariadb --count 5000

A schedule that differs is set aside, and counted, only if the real engine takes another access
path in it, or gives different outcomes itself when it is played again at another pace.
"""

import argparse
import sys
from collections import Counter
from contextlib import closing, contextmanager
from dataclasses import replace

from tests.differential.schedule_generator import played_schedule
from tests.differential.schedule_innodb import InnodbStatements
from tests.differential.schedule_players import MariaDB, Postgres, Skewdb, explainable, play
from tests.differential.schedule_postgres import WidePostgresStatements
from tests.support.mariadb import real_mariadb
from tests.support.postgres import real_postgres

REPLAYS = 30
WIDE = {"mariadb": InnodbStatements, "postgres": WidePostgresStatements}


def first_difference(ours, real, schedule, mine=None):
    """The number of the step, with the real server's answers to it; None if all agree."""
    with closing(play(real, schedule)) as theirs:
        for number, expected in enumerate(mine or list(play(ours, schedule))):
            if (answers := next(theirs)) != expected:
                return number, answers
    return None


def takes_another_path(ours, real, schedule):
    with ours.start(schedule.setup), real.start(schedule.setup):
        for name, sql in schedule.steps:
            if ours.is_blocked(name) or real.is_blocked(name):
                continue
            if explain := explainable(sql):
                their_path = real.explain(explain)
                # The real EXPLAIN shows no path where it has already found that no row matches.
                if their_path and ours.explain(explain) not in (None, their_path):
                    return True
            ours.step(name, sql)
            real.step(name, sql)
    return False


def replays(real, schedule):
    """Woken statements race each other and purge, so the pace can change the outcome."""
    for number in range(REPLAYS):
        slow = number in (2, 12) and schedule.steps[0][0] != "H"
        played = []
        for answers, (_, sql) in zip(play(real, schedule), schedule.steps, strict=True):
            played.append(answers)
            if slow and not sql.startswith(("SET", "BEGIN", "SELECT")):
                real.slow_down()
        yield played


def shrink(ours, real, schedule):
    position = len(schedule.steps) - 1
    while position >= 0:
        steps = schedule.steps
        smaller = replace(schedule, steps=steps[:position] + steps[position + 1 :])
        keeps_purge_off = steps[position][0] == "H"
        difference = not keeps_purge_off and first_difference(ours, real, smaller)
        if difference and not takes_another_path(ours, real, smaller):
            schedule = replace(smaller, steps=smaller.steps[: difference[0] + 1])
        position = min(position, len(schedule.steps)) - 1
    return schedule


def transcript(ours, real, schedule):
    lines = [f"setup: {sql}" for sql in schedule.setup]
    both = zip(schedule.steps, list(play(ours, schedule)), list(play(real, schedule)), strict=True)
    for (name, sql), mine, theirs in both:
        lines.append(f"{name}: {sql}  # {theirs}" + (f"\n# skewdb: {mine}" * (mine != theirs)))
    return "\n".join(lines)


def judge(ours, real, schedule, mine):
    """The verdict, and the schedule up to its difference."""
    difference = first_difference(ours, real, schedule, mine)
    if difference is None:
        return "agree", schedule
    schedule = replace(schedule, steps=schedule.steps[: difference[0] + 1])
    if takes_another_path(ours, real, schedule):
        return "other access path", schedule
    theirs = []
    for played in replays(real, schedule):
        if played == mine[: len(played)]:
            return "engine varies, at times as skewdb", schedule
        theirs.append(played)
    if any(played != theirs[0] for played in theirs):
        return "engine varies, never as skewdb", schedule
    return "differ", schedule


@contextmanager
def real_server(engine):
    if engine == "mariadb":
        with real_mariadb("--innodb-file-per-table=0") as port:
            yield MariaDB(port)
    else:
        with real_postgres(**Postgres.settings) as port:
            yield Postgres(port)


def compare(real, seeds, report=print, set_aside=print, kind=None):
    ours, tally = Skewdb(real.profile, real.dialect), Counter()
    for seed in seeds:
        schedule, mine = played_schedule(seed, real.profile, dialect=real.dialect, kind=kind)
        verdict, schedule = judge(ours, real, schedule, mine)
        tally[verdict] += 1
        if verdict == "differ":
            report(f"# seed {seed}\n{transcript(ours, real, shrink(ours, real, schedule))}\n")
        elif verdict != "agree":
            set_aside(f"# seed {seed}: {verdict}")
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("engine", choices=["mariadb", "postgres"])
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0, help="that of the first schedule")
    parser.add_argument("--least", type=float, default=99.5, help="percent that must agree")
    parser.add_argument("--wide", action="store_true", help="with DDL, descending indexes and more")
    args = parser.parse_args()
    kind = WIDE[args.engine] if args.wide else None
    with real_server(args.engine) as real:
        tally = compare(real, range(args.seed, args.seed + args.count), kind=kind)
    share = 100 * tally["agree"] / (tally["agree"] + tally["differ"])
    print(", ".join(f"{verdict}: {count}" for verdict, count in tally.most_common()))
    print(f"{share:.2f}% of the comparable schedules agree")
    return share < args.least


if __name__ == "__main__":
    sys.exit(main())
