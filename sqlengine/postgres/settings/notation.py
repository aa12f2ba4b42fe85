"""Setting the parameters that say how values are written. A wrong value raises ValueError."""

from __future__ import annotations

import re
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from skewdb.sqlengine.postgres.settings.kinds import Amount, one_of
from skewdb.sqlengine.postgres.types.styles import INTERVAL_STYLES
from skewdb.sqlengine.postgres.types.zones import find_named_zone, write_offset
from skewdb.sqlengine.session.settings import Settings
from skewdb.storage.values.spans import SECOND, read_span

_DATE_STYLES = {style.lower(): style for style in ("ISO", "SQL", "Postgres", "German")}
_DATE_ORDERS = {
    word: order
    for order, words in (
        ("YMD", "ymd"),
        ("DMY", "dmy euro european"),
        ("MDY", "mdy us noneuro noneuropean"),
    )
    for word in words.split()
}


def set_date_style(settings: Settings, text: str) -> None:
    """The half that is not given stays as it is."""
    words = [word.strip().strip('"') for word in text.lower().split(",")] if text.strip() else []
    words = ["postgres" if word.startswith("postgres") else word for word in words]
    styles = {_DATE_STYLES[word] for word in words if word in _DATE_STYLES}
    orders = {_DATE_ORDERS[word] for word in words if word in _DATE_ORDERS}
    if max(len(styles), len(orders)) > 1 or set(words) - {*_DATE_STYLES, *_DATE_ORDERS}:
        raise ValueError
    notation = settings.notation
    order = min(orders, default="DMY" if "German" in styles else notation.date_order)
    style = min(styles, default=notation.date_style)
    settings.notation = replace(notation, date_style=style, date_order=order)


def set_interval_style(settings: Settings, text: str) -> None:
    style = one_of(" ".join(INTERVAL_STYLES))("IntervalStyle", text)
    settings.notation = replace(settings.notation, interval_style=style)


def set_bytes_style(settings: Settings, text: str) -> None:
    style = one_of("hex escape")("bytea_output", text)
    settings.notation = replace(settings.notation, bytes_style=style)


def set_float_digits(settings: Settings, text: str) -> None:
    digits = int(Amount(-15, 3).read("extra_float_digits", text))
    settings.notation = replace(settings.notation, extra_float_digits=digits)


def set_time_zone(settings: Settings, text: str) -> None:
    name = _posix_name(text) or text
    zone = find_named_zone(name)
    if zone is None:
        raise ValueError
    name = "UTC" if zone is UTC else str(zone) if isinstance(zone, ZoneInfo) else name.upper()
    settings.notation = replace(settings.notation, zone_name=name, zone=zone)


def _posix_name(text: str) -> str | None:
    """For a number of hours or an interval, which count eastwards."""
    if match := re.fullmatch(r"(?i)interval\s*'([^']*)'", text):
        months, days, microseconds = read_span(match[1])
        seconds = microseconds / SECOND
        if months or days:
            raise ValueError
    elif re.fullmatch(r"\s*[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)", text):
        seconds = float(text) * 3600
    else:
        return None
    if abs(seconds) >= 7 * 86400:
        raise ValueError
    east = write_offset(timedelta(seconds=int(seconds)))
    return f"<{east}>{'+' if east[0] == '-' else '-'}{east[1:]}"
