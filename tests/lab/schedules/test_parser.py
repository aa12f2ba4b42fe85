import pytest

from skewdb.lab.schedules.parser import parse_schedule
from skewdb.lab.schedules.schedule import ScheduleError


def steps(text):
    return [(step.session, " ".join(step.sql.split())) for step in parse_schedule(text).steps]


def test_each_step_knows_its_part_and_line():
    text = "# why\nSETUP: CREATE TABLE t (\na INT\n);\nDROP TABLE u\n\n"
    text += "A: BEGIN;\n  COMMIT\ncheck: SELECT 1"
    schedule = parse_schedule(text)
    assert [step.line for step in schedule.setup] == [2, 5]
    assert schedule.steps == (("A", "BEGIN", 7), ("A", "COMMIT", 8))
    assert schedule.checks == (("check", "SELECT 1", 9),)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A: a; b;\n        B : c", [("A", "a"), ("A", "b"), ("B", "c")]),
        ("A:\n  a\n  b\nFROM t,\nu", [("A", "a b FROM t, u")]),
        ("A: a # it's\n--B: b\n/* B: b\nB: b */\n#--- x\nB: c -- d", [("A", "a"), ("B", "c")]),
        ("A: a '#;\nB: b'", [("A", "a '#; B: b'")]),
        ("A: a\n  n::int, @v\n  v:= 1", [("A", "a n::int, @v v:= 1")]),
        ("A: j #> '{a}', $x$;'$x$, 1--1", [("A", "j #> '{a}', $x$;'$x$, 1--1")]),
        ("A: a '\\'\nB: b", [("A", "a '\\'"), ("B", "b")]),
        ("甲：\u00a0a\u00a0b\n\ufeffT2: c\\G\n\x1a", [("甲", "a b"), ("T2", "c")]),
    ],
)
def test_files_as_people_write_them(text, expected):
    assert steps(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SELECT 1", "line 1: expected `setup: SQL`"),
        ("A: SELECT 1\nCOMMIT", "line 2: expected"),
        ("A: SELECT 1;\nB COMMIT", "line 2: expected"),
        ("A: x\nB: # nothing\nA: y", "line 2: no SQL follows `B:`"),
        ("A: x\n\nB: 'y\nA: z", "line 3: the quote ' that opens here is never closed"),
        ("A: x\na: y", "line 2: the sessions A and a differ only in case"),
        ("setup: x", "no session has a step"),
    ],
)
def test_a_mistake_gives_its_line(text, message):
    with pytest.raises(ScheduleError, match=message):
        parse_schedule(text)


def test_a_printed_schedule_reads_back():
    text = "setup: a\nA: b\n  c 'd\n e'\ncheck: f\n"
    assert str(parse_schedule(text)) == text
