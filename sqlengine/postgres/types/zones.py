"""Time zones as PostgreSQL names them, and moving between a zone's clock and UTC."""

from __future__ import annotations

import re
import struct
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from io import BytesIO
from zoneinfo import ZoneInfo

from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.extremes import CYCLE, Extreme, moved
from skewdb.storage.values.temporal import NO_TIME, find_zone

_HOURS_EAST = {
    -10: "HST", -9: "AKST", -8: "AKDT PST", -7: "MST PDT", -6: "CST MDT", -5: "CDT COT EST PET",
    -4: "AST BOT EDT", -3.5: "NST", -3: "ADT BRT UYT", -2.5: "NDT", -2: "BRST",
    0: "GMT UCT UT UTC WET Z ZULU", 1: "BST CET MET MEZ WAT", 2: "CEST EET IST MEST MESZ SAST",
    3: "EAT EEST IDT", 4: "MSD", 5: "PKT", 5.75: "NPT", 7: "ICT", 8: "AWST HKT MYT PHT",
    9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
ABBREVIATIONS: dict[str, tzinfo] = {
    name.lower(): timezone(timedelta(hours=hours)) if hours else UTC
    for hours, names in _HOURS_EAST.items()
    for name in names.split()
}
_NAME = r"<[^>]*>|[^-+,0-9<][^-+,0-9]*"
_WEST = r"[-+]?[0-9]{1,3}(?::[0-5]?[0-9]){0,2}"
_POSIX = re.compile(rf"({_NAME})?({_WEST})(?:({_NAME})({_WEST})?(,[-+,./:0-9JM]+)?)?")
_AMERICAN_SUMMER = ",M3.2.0,M11.1.0"
# A zone's file with no history, to which a POSIX rule can be appended.
_EMPTY_FILE = 2 * (b"TZif2" + struct.pack("!15x6I", 0, 0, 0, 0, 1, 1) + bytes(7))


@lru_cache(maxsize=64)
def find_named_zone(name: str) -> tzinfo | None:
    """By its IANA name, or in POSIX's form, such as `UTC+3`, where an offset counts westwards."""
    if name[:1].isalpha() and name.upper() != "SYSTEM" and (zone := find_zone(name)):
        return zone
    match = _POSIX.fullmatch(name.upper())
    if match is None:
        return None
    standard, west, summer, summer_west, rules = match.groups()
    fields = zip(west.lstrip("+-").split(":"), (3600, 60, 1), strict=False)
    offset = timedelta(seconds=sum(int(field) * size for field, size in fields))
    if offset >= timedelta(7):
        return None
    if offset >= timedelta(1):
        raise UNSUPPORTED(construct="a time zone that is a day or more from UTC")
    if summer is None:
        return timezone(offset if west[0] == "-" else -offset, (standard or "").strip("<>"))
    rule = f"{standard or ''}{west}{summer}{summer_west or ''}{rules or _AMERICAN_SUMMER}"
    try:
        return ZoneInfo.from_file(BytesIO(_EMPTY_FILE + f"\n{rule}\n".encode()), name.upper())
    except ValueError:
        return None


def zone_in_value(name: str) -> tzinfo:
    """There an abbreviation is a fixed offset, even if a zone with summer time has its name."""
    zone = ABBREVIATIONS.get(name.lower()) or find_named_zone(name)
    if zone is None:
        raise errors.UNKNOWN_ZONE(name=name)
    return zone


def write_offset(east: timedelta) -> str:
    """Hours, with minutes and seconds only if there are any."""
    minutes, seconds = divmod(abs(east) // timedelta(seconds=1), 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "-+"[east >= NO_TIME] + clock.removesuffix(":00").removesuffix(":00")


def within_calendar(moment: datetime) -> tuple[datetime, int]:
    """One near an end is moved inwards by 400 years, in which the calendar repeats.

    The number is what must be added to its year.
    """
    if 1 < moment.year < 9999:
        return moment, 0
    return (moment + CYCLE, -400) if moment.year == 1 else (moment - CYCLE, 400)


def on_clock(utc: datetime, zone: tzinfo) -> tuple[datetime, int]:
    """The same instant, aware of the zone, and what must be added to its year."""
    utc, years = within_calendar(utc)
    return utc.replace(tzinfo=UTC).astimezone(zone), years


def to_local(utc: datetime, zone: tzinfo) -> datetime:
    """Raises OverflowError if the zone's clock is then off the calendar."""
    local = utc if zone is UTC else utc + (on_clock(utc, zone)[0].utcoffset() or NO_TIME)
    if isinstance(local, Extreme):
        raise OverflowError
    return local


def to_utc(local: datetime, zone: tzinfo) -> datetime:
    """A time that happens twice, or not at all, is taken as standard time."""
    return moved(local, -min(zone.utcoffset(local.replace(fold=n)) or NO_TIME for n in (0, 1)))
