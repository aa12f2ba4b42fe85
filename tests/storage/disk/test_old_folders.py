"""What earlier commits wrote opens whole. transcripts.py says how such a folder is added."""

from pathlib import Path
from typing import get_args

import msgspec
import pytest
from msgspec import inspect

from skewdb.storage import schema
from skewdb.storage.disk import records
from skewdb.storage.disk.frames import FileId, Reader
from skewdb.storage.values.collations import COLLATIONS
from skewdb.storage.values.types import FAMILY_OF, Family
from skewdb.txn.prepared import MODES, REALMS
from skewdb.txn.profiles import PROFILES, Level
from tests.storage.disk.simulation import SimulatedFolder
from tests.storage.disk.transcripts import lines_of, transcript_of

HOMES = sorted(path.parent for path in Path(__file__).parent.glob("old_folders/*/script.sql"))
PLACES = ["checkpoint", "log"]

NO_COLUMN_HAS = {"unknown", "void", "regclass", "regtype", "regproc", "regnamespace"} | {
    name for name, family in FAMILY_OF.items() if family in (Family.NULL, Family.ARRAY)
}
NEVER_STORED = {"SqlType.element"}  # no column holds arrays
ONLY_IN_A_LOG = {"Drop.name", "Resolve.branch"}

CHOICES = {
    "SqlType.name": FAMILY_OF.keys() - NO_COLUMN_HAS,
    "SqlType.collation": COLLATIONS,
    "Column.identity": get_args(schema.Identity),
    "ForeignKey.on_delete": get_args(schema.Action),
    "ForeignKey.on_update": get_args(schema.Action),
    "DatabaseDef.profile": PROFILES,
    "BranchHead.profile": PROFILES,
    "BranchHead.level": [level.value for level in Level],
}

# Answers that were wrong when they were recorded: pg_locks did not use PostgreSQL's names.
CORRECTED = {
    f"('lock{number}', '{was}')": f"('lock{number}', '{name}Lock')"
    for number, (was, name) in enumerate(
        {
            "IS": "AccessShare",
            "ROW SHARE": "RowShare",
            "IX": "RowExclusive",
            "SHARE UPDATE EXCLUSIVE": "ShareUpdateExclusive",
            "S": "Share",
            "SHARE ROW EXCLUSIVE": "ShareRowExclusive",
            "EXCLUSIVE": "Exclusive",
            "X": "AccessExclusive",
        }.items()
    )
}
# Nor did format_type, for a bpchar without a length.
_UNSIZED = "('kinds', 'bp', '{}', 'f', '', None, None)"
CORRECTED[_UNSIZED.format("character")] = _UNSIZED.format("bpchar")


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("home", HOMES, ids=lambda home: home.name)
def test_it_answers_as_it_did_to_the_commit_that_wrote_it(home, place):
    expected = [CORRECTED.get(line, line) for line in lines_of(home / "transcript.txt")]
    assert transcript_of(home / place, expected) == expected


def payloads(place):
    for home in HOMES:
        files = {path.name: path.read_bytes() for path in (home / place).iterdir()}
        for name in files:
            if name.startswith(place):
                yield from Reader(SimulatedFolder(files), FileId.parse(name)).payloads()


def stored_values(place):
    """Each field, as `Class.field`, with the values that it has in the files of one kind."""
    found = {}

    def visit(value):
        fields = getattr(value, "__struct_fields__", None) or getattr(value, "_fields", ())
        for name in fields:
            found.setdefault(f"{type(value).__name__}.{name}", []).append(getattr(value, name))
            visit(getattr(value, name))
        if type(value) in (list, tuple):
            for item in value:
                visit(item)

    for payload in payloads(place):
        visit(list(records.decode(payload)))
    return found


def defaults_of_all_fields():
    """Of all that a record can hold, at any depth."""
    found, waiting = {}, [inspect.type_info(records.Record)]
    while waiting:
        kind = waiting.pop()
        for field in getattr(kind, "fields", ()):
            if (name := f"{kind.cls.__name__}.{field.name}") not in found:
                found[name] = field.default
                waiting.append(field.type)
        waiting += [*getattr(kind, "types", ()), *getattr(kind, "item_types", ())]
        waiting += [getattr(kind, n) for n in ("item_type", "value_type") if hasattr(kind, n)]
    return found


@pytest.mark.parametrize("place", PLACES)
def test_every_stored_field_is_set_in_some_folder(place):
    """If a field is new, add a folder that sets it."""
    values = stored_values(place)

    def is_set(name, default):
        required = default is msgspec.NODEFAULT
        return any(value if required else value != default for value in values.get(name, ()))

    unset = {
        name for name, default in defaults_of_all_fields().items() if not is_set(name, default)
    }
    assert unset == NEVER_STORED | (ONLY_IN_A_LOG if place == "checkpoint" else set())


@pytest.mark.parametrize("place", PLACES)
def test_so_is_every_name_that_a_field_can_hold(place):
    values = stored_values(place)
    for field, choices in CHOICES.items():
        assert set(choices) - set(values[field]) == set(), field
    claims = [claim for claims in values["BranchHead.claims"] for claim in claims]
    assert {realm for realm, _, _ in claims} == set(REALMS)
    modes = {mode for _, _, mode in claims} | set(values["EntryLocks.mode"])
    assert set(MODES) - modes == set()
    tags = {record[0] for payload in payloads(place) for record in msgspec.msgpack.decode(payload)}
    assert records.Escaped.__struct_config__.tag in tags
