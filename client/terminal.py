"""The terminal: its streams, the width of text on it, and messages in colour."""

from __future__ import annotations

import io
import os
import sys

import click
from wcwidth import wcswidth

from skewdb.client.text import printable


def width(text: str) -> int:
    """The columns that printable text takes."""
    return len(text) if text.isascii() else wcswidth(text)


def prepare_streams() -> None:
    """Files and pipes get UTF-8. A terminal gets escapes for what it cannot show."""
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # the caller closed it
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        if sys.stdout.isatty():
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")


def complain(message: str) -> None:
    click.secho(printable(message), fg="red", err=True)


def remark(message: str) -> None:
    click.secho(printable(message), fg="yellow", err=True)
