"""PostgreSQL's names of encodings, and converting those that have one byte a character."""

from __future__ import annotations

import re

from skewdb.storage.errors.connections import NO_EQUIVALENT
from skewdb.storage.errors.general import UNSUPPORTED

_ISO_PARTS = {f"LATIN{n}": part for n, part in enumerate((1, 2, 3, 4, 9, 10, 13, 14, 15, 16), 1)}
_ISO_PARTS |= {f"ISO_8859_{part}": part for part in (5, 6, 7, 8)}
_PAGES = (866, 874, *range(1250, 1259))
CODECS = {name: f"iso8859_{part}" for name, part in _ISO_PARTS.items()}
CODECS |= {f"WIN{page}": f"cp{page}" for page in _PAGES} | {"KOI8R": "koi8_r", "KOI8U": "koi8_u"}

_NAMES = {name: name for name in CODECS}
_NAMES |= {f"ISO8859{part}": name for name, part in _ISO_PARTS.items()}
_NAMES |= {f"WINDOWS{page}": f"WIN{page}" for page in _PAGES}
_NAMES |= {"KOI8": "KOI8R", "WIN": "WIN1251", "ALT": "WIN866"}
_NAMES |= dict.fromkeys(("ABC", "TCVN", "TCVN5712", "VSCII"), "WIN1258")
_NAMES |= dict.fromkeys(("UTF8", "UNICODE", "SQLASCII"), "UTF8")  # the last means no conversion
_MULTIBYTE = re.compile(
    "BIG5|EUC(CN|JIS2004|JP|KR|TW)|GB18030|GBK|JOHAB|MSKANJI|MULEINTERNAL|SHIFTJIS(2004)?|SJIS|UHC"
    "|WIN(DOWS)?9(32|36|49|50)"
)


def find_encoding(written: str) -> str | None:
    """UTF8 or a key of CODECS. None if PostgreSQL does not know it either."""
    name = re.sub("[^A-Z0-9]", "", written.upper())
    if _MULTIBYTE.fullmatch(name):
        raise UNSUPPORTED(construct=f"the encoding {written}")
    return _NAMES.get(name)


def to_utf8(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(CODECS[encoding]).encode()
    except UnicodeDecodeError as fault:
        sequence = f"0x{data[fault.start]:02x}"
        raise NO_EQUIVALENT(sequence=sequence, source=encoding, target="UTF8") from None


def from_utf8(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode().encode(CODECS[encoding])
    except UnicodeEncodeError as fault:
        sequence = " ".join(f"0x{byte:02x}" for byte in fault.object[fault.start].encode())
        raise NO_EQUIVALENT(sequence=sequence, source="UTF8", target=encoding) from None
