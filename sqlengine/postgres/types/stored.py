"""What the row store must know of PostgreSQL's own types, to fit and to sort their values.

Every server imports this at its start, since its data folder may hold them. So keep it light.
"""

from __future__ import annotations

from ipaddress import ip_interface

from skewdb.storage.values.documents import document_key, normalized, read_document, write_document
from skewdb.storage.values.spans import read_span, write_span
from skewdb.storage.values.spellings import Spelling, declare_spelled
from skewdb.storage.values.types import INTEGER_BITS, LARGE_OBJECT_BYTES, Family, declare_types

_OIDS = "oid regclass regtype regproc regnamespace"


def _address(text: str) -> str:
    """The length of the network is left out if it is that of a single host."""
    if "%" in text:
        raise ValueError(text)
    address = ip_interface(text)
    mapped = getattr(address.ip, "ipv4_mapped", None)
    length = address.network.prefixlen
    return (f"::ffff:{mapped}" if mapped else str(address.ip)) + f"/{length}" * (
        length < address.max_prefixlen
    )


def _address_key(text: str) -> tuple[int, ...]:
    address = ip_interface(text)
    return (
        address.version,
        int(address.network.network_address),
        address.network.prefixlen,
        int(address.ip),
    )


declare_types(f"boolean {_OIDS}", Family.INTEGER)
declare_types("numeric", Family.DECIMAL)
declare_types("varying bpchar name onechar unknown void", Family.TEXT)
declare_types("timestamptz", Family.DATETIME)
declare_types("int2vector oidvector", Family.ARRAY)
declare_spelled("inet", Spelling(_address, "::", _address_key))
declare_spelled(
    "interval",
    Spelling(lambda text: write_span(read_span(text)), "0", lambda text: read_span(text).length),
)
declare_spelled(
    "jsonb",
    Spelling(
        lambda text: write_document(normalized(read_document(text))),
        "0",
        lambda text: document_key(read_document(text)),
    ),
)
INTEGER_BITS.update(dict.fromkeys(_OIDS.split(), 32), boolean=1)
LARGE_OBJECT_BYTES.update(dict.fromkeys(("jsonb", "varying", "bpchar"), LARGE_OBJECT_BYTES["json"]))
