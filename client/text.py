"""Text that is safe to show: what others wrote must not command the terminal."""

import re

# Control characters, line separators, the marks that reorder text, and lone surrogates.
UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SHORT = {"\0": r"\0", "\t": r"\t", "\n": r"\n", "\r": r"\r"}


def _escape(found: re.Match[str]) -> str:
    code = ord(found[0])
    return _SHORT.get(found[0]) or (f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}")


def printable(text: str) -> str:
    """The text on one line, with escapes in place of its control characters."""
    return UNSAFE.sub(_escape, text)


def printable_lines(text: str) -> list[str]:
    return [printable(line) for line in text.split("\n")]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
