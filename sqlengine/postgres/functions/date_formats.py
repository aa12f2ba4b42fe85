"""The templates of to_char, to_date and to_timestamp."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, tzinfo

from skewdb.sqlengine.postgres.functions.dates import dated
from skewdb.sqlengine.postgres.types.date_input import DAYS, MONTHS
from skewdb.sqlengine.postgres.types.zones import on_clock, to_utc
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED

_NAME_WIDTH = 9

_NUMBERS: dict[str, tuple[int, Callable[[datetime], int]]] = {  # with their digits
    "YYYY": (4, lambda at: at.year),
    "YYY": (3, lambda at: at.year % 1000),
    "YY": (2, lambda at: at.year % 100),
    "Y": (1, lambda at: at.year % 10),
    "IYYY": (4, lambda at: at.isocalendar().year),
    "IW": (2, lambda at: at.isocalendar().week),
    "ID": (1, lambda at: at.isoweekday()),
    "Q": (1, lambda at: (at.month + 2) // 3),
    "MM": (2, lambda at: at.month),
    "WW": (2, lambda at: (at.timetuple().tm_yday + 6) // 7),
    "W": (1, lambda at: (at.day + 6) // 7),
    "DDD": (3, lambda at: at.timetuple().tm_yday),
    "DD": (2, lambda at: at.day),
    "D": (1, lambda at: at.isoweekday() % 7 + 1),
    "HH24": (2, lambda at: at.hour),
    "HH12": (2, lambda at: at.hour % 12 or 12),
    "HH": (2, lambda at: at.hour % 12 or 12),
    "MI": (2, lambda at: at.minute),
    "SS": (2, lambda at: at.second),
    "MS": (3, lambda at: at.microsecond // 1000),
    "US": (6, lambda at: at.microsecond),
}
_NAMES: dict[str, Callable[[datetime], str]] = {
    "MONTH": lambda at: MONTHS[at.month - 1].ljust(_NAME_WIDTH),
    "MON": lambda at: MONTHS[at.month - 1][:3],
    "DAY": lambda at: DAYS[at.weekday()].ljust(_NAME_WIDTH),
    "DY": lambda at: DAYS[at.weekday()][:3],
    **dict.fromkeys(("AM", "PM"), lambda at: "PM" if at.hour > 11 else "AM"),
    "TZ": lambda at: at.tzname() or "",
    "OF": lambda at: re.sub(r"(\d\d)(\d\d)", r"\1:\2", f"{at:%z}" or "+0000").removesuffix(":00"),
}
_REFUSED = r"Y,YYY SSSSS? IYY IY IDDD I CC J RM BC AD [AP]\.M\. B\.C\. A\.D\. TZ[HM] FF[1-6] FX"
_KEYWORDS = sorted([*_NUMBERS, *_NAMES, *_REFUSED.split()], key=len, reverse=True)
_FIELD = re.compile(
    r'"(?P<quoted>[^"]*)"?|(?P<prefix>FM|fm|TM|tm)?'
    rf"(?P<word>Month|Mon|Day|Dy|{'|'.join(_KEYWORDS)}|{'|'.join(_KEYWORDS).lower()})"
    r"(?P<suffix>TH|th|SP)?|.",
    re.DOTALL,
)


def _refused(field: re.Match[str]) -> Exception:
    return UNSUPPORTED(construct=f'"{field[0]}" in the template of a date')


def _written(moment: datetime, field: re.Match[str]) -> str:
    word, is_trimmed = field["word"], field["prefix"] in ("FM", "fm")
    if word is None:
        return field[0] if field["quoted"] is None else field["quoted"]
    if field["prefix"] in ("TM", "tm") or field["suffix"] == "SP":
        raise _refused(field)
    if name_of := _NAMES.get(word.upper()):
        name = name_of(moment).rstrip() if is_trimmed else name_of(moment)
        return name.upper() if word.isupper() else name.lower() if word.islower() else name
    if word.upper() not in _NUMBERS:
        raise _refused(field)
    digits, number_of = _NUMBERS[word.upper()]
    number, suffix = number_of(moment), field["suffix"] or ""
    text = str(number).zfill(0 if is_trimmed and word.upper() not in ("MS", "US") else digits)
    ending = "th" if number % 100 // 10 == 1 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return text + (suffix and (ending.upper() if suffix == "TH" else ending))


def _aware(utc: datetime, zone: tzinfo) -> datetime:
    local, years = on_clock(utc, zone)
    return local.replace(year=local.year + years) if years else local


def _to_char(moment: datetime, template: str) -> str | None:
    return _FIELD.sub(lambda field: _written(moment, field), template) if template else None


dated("to_char", "timestamp text", "text")(lambda _, moment, template: _to_char(moment, template))
dated("to_char", "timestamptz text", "text")(
    lambda zone, utc, template: _to_char(_aware(utc, zone), template)
)

_READABLE = ("YYYY", "MM", "DD", "HH24", "HH12", "HH", "MI", "SS", "MS", "US")
_MONTH_NUMBERS = {name[:3].upper(): number for number, name in enumerate(MONTHS, 1)}


def _fields(text: str, template: str) -> dict[str, str]:
    """As leniently as PostgreSQL: any separator matches any other, and the text may end early."""
    found, fields = {}, list(_FIELD.finditer(template))
    for field, following in zip(fields, [*fields[1:], None], strict=False):
        word = (field["word"] or "").upper()
        if not word:
            literal = field[0] if field["quoted"] is None else field["quoted"]
            is_separator = field["quoted"] is None and not literal.isalnum()
            text = text if is_separator and text[:1].isalnum() else text[len(literal) :]
            continue
        if word in _READABLE and not field["suffix"]:
            is_packed = following is not None and following["word"] is not None
            pattern = f"[0-9]{{1,{_NUMBERS[word][0] if is_packed else 9}}}"
        elif word in ("MONTH", "MON", "AM", "PM"):
            names = MONTHS if word == "MONTH" else _MONTH_NUMBERS if word == "MON" else ("AM", "PM")
            pattern = "|".join(names)
        else:
            raise _refused(field)
        if not (text := text.lstrip()):
            break
        if (match := re.match(pattern, text, re.IGNORECASE | re.ASCII)) is None:
            raise errors.INVALID_DATETIME(type=word, value=text)
        found[{"HH12": "HH", "PM": "AM", "MONTH": "MON"}.get(word, word)] = match[0].upper()
        text = text[match.end() :]
    return found


def _from_text(_: tzinfo, text: str, template: str) -> datetime:
    found = _fields(text, template)
    month = _MONTH_NUMBERS[found["MON"][:3]] if "MON" in found else int(found.get("MM", "1"))
    hour = int(found.get("HH") or found.get("HH24", "0"))
    if "HH" in found or "AM" in found:
        if not 1 <= hour <= 12:
            raise errors.INVALID_DATETIME(type="the 12-hour clock", value=hour)
        hour = hour % 12 + 12 * (found.get("AM") == "PM")
    if not int(found.get("YYYY", 0)):
        raise OverflowError  # it would be 1 BC
    fraction = int((found.get("US") or found.get("MS", "")).ljust(6, "0"))
    clock = hour, int(found.get("MI", 0)), int(found.get("SS", 0)), fraction
    with suppress(ValueError):
        return datetime(int(found["YYYY"]), month or 1, int(found.get("DD", 1)) or 1, *clock)
    raise errors.FIELD_OUT_OF_RANGE(value=text)


dated("to_date", "text text", "date")(lambda *given: _from_text(*given).date())
dated("to_timestamp", "text text", "timestamptz")(
    lambda zone, *given: to_utc(_from_text(zone, *given), zone)
)
