"""Read a schedule file.

    setup: CREATE TABLE t (id INT PRIMARY KEY, n INT)    # a comment
    A: BEGIN; UPDATE t
         SET n = 1
    check: SELECT COUNT(*) = 0 FROM t

A label starts a line, and owns the SQL up to the next label. The dialect is not known yet, so
quotes and comments are read in a way that suits both.
"""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass, field

from skewdb.client.splitting import BLOCK_COMMENT, quoted
from skewdb.lab.schedules.schedule import CHECK, SETUP, Schedule, ScheduleError, Step

_INDENT = r"(?:[^\S\n]|\ufeff)*+"
# In the middle of a line, #> and #- are PostgreSQL's operators and 1--1 is MySQL's arithmetic.
_COMMENT = rf"(?:^{_INDENT}(?:\#|--)|\#(?![>-])|--(?=\s|\Z))[^\n]*|{BLOCK_COMMENT}"
_DOLLAR_QUOTED = r"(?<!\w)\$(?P<tag>(?:[^\W\d]\w*)?)\$.*?\$(?P=tag)\$"
_CLAUSE = re.compile(
    r"(?i)\(|(and|or|from|where|set|values|group|having|order|limit|for|on|join|left|right|inner"
    r"|cross|union|returning)\b"
)
_FORM = "expected `setup: SQL`, `check: SQL` or a session's name, as in `A: SQL`"


class _Unclosed(ScheduleError):
    pass


def _tokens(backslash_escapes: bool) -> re.Pattern[str]:
    return re.compile(
        rf"^{_INDENT}(?P<label>\w+){_INDENT}[:：](?![:=])|(?P<comment>{_COMMENT})"
        rf"|(?P<end>;|\\[gG]|\x1a)|(?P<blank>\n|[^\S\n]+|\ufeff)"
        rf"|(?P<code>{quoted(backslash_escapes)}|{_DOLLAR_QUOTED}|\w+)"
        rf"""|(?P<unclosed>['"`]|/\*(?!M?!))|(?P<symbol>.)""",
        re.S | re.M,
    )


@dataclass
class _Reader:
    steps: list[Step] = field(default_factory=list)
    label: Step | None = None  # the latest, with its line
    label_is_used: bool = True
    pieces: list[str] = field(default_factory=list)  # of the statement so far
    start: int = 0  # its line
    depth: int = 0  # of its parentheses

    def read(self, text: str, backslash_escapes: bool) -> list[Step]:
        line = 1
        for token in _tokens(backslash_escapes).finditer(text):
            match token.lastgroup:
                case "label":
                    self._close_label()
                    self.label, self.label_is_used = Step(_session(token["label"]), "", line), False
                case "end":
                    self._close_statement()
                case "unclosed":
                    what = "comment" if token[0] == "/*" else f"quote {token[0]}"
                    raise _Unclosed(f"the {what} that opens here is never closed", line)
                case "blank" | "comment":
                    if self.pieces:
                        self.pieces.append("\n" if token[0] == "\n" else _spaces(token))
                case _:
                    at_margin = token.start() == 0 or text[token.start() - 1] == "\n"
                    self._add(token[0], line, at_margin)
            line += token[0].count("\n")
        self._close_label()
        return self.steps

    def _add(self, code: str, line: int, at_margin: bool) -> None:
        if self.label is None or (at_margin and not self._may_go_on(code)):
            raise ScheduleError(f"{_FORM}; indent a line that continues a statement", line)
        if not self.pieces:
            self.start, self.depth = line, 0
        self.pieces.append(code)
        self.depth += (code == "(") - (code == ")")

    def _may_go_on(self, code: str) -> bool:
        """Whether a line with no label and no indent cannot be a step that lost its label."""
        if not self.pieces:
            return not self.label_is_used or (
                self.label is not None and self.label.session == SETUP
            )
        last = next(piece for piece in reversed(self.pieces) if not piece.isspace())
        return self.depth > 0 or last == "," or bool(_CLAUSE.fullmatch(code))

    def _close_statement(self) -> None:
        if self.pieces and self.label:
            self.steps.append(Step(self.label.session, "".join(self.pieces).strip(), self.start))
            self.pieces, self.label_is_used = [], True

    def _close_label(self) -> None:
        self._close_statement()
        if self.label and not self.label_is_used:
            raise ScheduleError(f"no SQL follows `{self.label.session}:`", self.label.line)


def _spaces(token: re.Match[str]) -> str:
    """Plain ones, in place of a comment or of the no-break spaces that web pages use."""
    return " " * len(token[0]) if token["blank"] else " "


def _session(label: str) -> str:
    return label.lower() if label.lower() in (SETUP, CHECK) else label


def _steps(text: str) -> list[Step]:
    try:
        return _Reader().read(text, backslash_escapes=True)
    except _Unclosed:
        with contextlib.suppress(ScheduleError):  # in PostgreSQL, '\' is a whole string
            return _Reader().read(text, backslash_escapes=False)
        raise


def parse_schedule(text: str) -> Schedule:
    steps = _steps(text)
    spellings: dict[str, str] = {}
    for session, _, line in steps:
        if (first := spellings.setdefault(session.casefold(), session)) != session:
            raise ScheduleError(f"the sessions {first} and {session} differ only in case", line)
    schedule = Schedule(
        setup=tuple(step for step in steps if step.session == SETUP),
        steps=tuple(step for step in steps if step.session not in (SETUP, CHECK)),
        checks=tuple(step for step in steps if step.session == CHECK),
    )
    if not schedule.steps:
        raise ScheduleError("no session has a step; write each as `A: SQL`")
    return schedule
