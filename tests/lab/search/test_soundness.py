"""The search against brute force, and the anomaly detector against serial execution."""

import itertools
import random

import pytest

from tests.lab.search.programs import (
    SETTINGS,
    brute_force,
    is_serializable,
    program,
    searched,
    stage,
    telling_statement,
)

every_setting = pytest.mark.parametrize(("profile", "level"), SETTINGS)


@every_setting
def test_the_search_finds_every_outcome_of_brute_force(profile, level):
    rng = random.Random(f"search {profile} {level}")
    for lengths in ((2, 2), (1, 0, 0), (2, 0, 0)):
        schedule = program(rng, lengths)
        theatre = stage(schedule, profile, level)
        assert searched(theatre).keys() == brute_force(theatre).keys(), str(schedule)


@pytest.mark.parametrize("profile", ["mysql", "postgres", "oracle", "locking"])
def test_the_shares_of_a_search_add_up_to_it(profile):
    theatre = stage(program(random.Random(profile), (2, 1, 1)), profile, None)
    prefixes = itertools.product(range(3), repeat=2)
    assert searched(theatre, prefixes).keys() == searched(theatre).keys()


@every_setting
def test_a_run_without_an_anomaly_is_serializable(profile, level):
    schedule = program(random.Random(f"any {profile} {level}"), (2, 2, 0))
    theatre = stage(schedule, profile, level)
    for timeline in searched(theatre).values():
        inserts = sum("INTO c" in event.sql for event in timeline.events)
        if not timeline.anomalies and inserts < 2:  # AUTO_INCREMENT stands outside transactions
            assert is_serializable(theatre, timeline) is not False, timeline


def test_the_detector_agrees_with_serial_execution():
    rng, verdicts = random.Random(7), set()
    for profile, level in SETTINGS:
        theatre = stage(program(rng, (3, 2), telling_statement), profile, level)
        for timeline in searched(theatre).values():
            if (serializable := is_serializable(theatre, timeline)) is not None:
                assert serializable == (not timeline.anomalies), timeline
                verdicts.add(serializable)
    assert verdicts == {True, False}
