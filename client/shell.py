"""The interactive shell."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from prompt_toolkit.formatted_text import StyleAndTextTuples

from skewdb.client.completion import SqlCompleter
from skewdb.client.connection import Target, quote_name
from skewdb.client.editor import new_editor
from skewdb.client.errors import ClientError
from skewdb.client.runner import Runner
from skewdb.client.scripts import Script
from skewdb.client.splitting import Splitter
from skewdb.client.terminal import complain, remark
from skewdb.client.text import printable

_KEYS = r"""
End a statement with ; to run it, with \G for one column to a line, or with \c to drop it.
Tab completes, Up recalls, Ctrl-R searches the history, and Alt-Enter runs what is typed.
Ctrl-C cancels the running statement, or clears the input. Ctrl-D leaves.
"""
_COMMAND = re.compile(r"\s*(\\\S*?|help|quit|exit|source)(?:[ \t]+([^\n]*?))?[\s;]*", re.I)


class Shell:
    def __init__(self, target: Target, layout: str, encoding: str | None) -> None:
        self._layout = layout
        self._encoding = encoding
        self._splitter = Splitter()
        self._runner = Runner(target, layout, summaries=True)
        self._state = self._runner.monitor.state()

    def interact(self, history: Path) -> None:
        editor = new_editor(history, SqlCompleter(self), self._is_complete)
        self._greet()
        print("Type \\? for help and \\q to leave.\n")
        try:
            while True:
                try:
                    self._enter(editor.prompt(self._prompt()))
                except KeyboardInterrupt:
                    continue
        except EOFError:
            if self._state.in_transaction:
                remark("The open transaction was not committed.")
        finally:
            self._runner.close()

    def databases(self) -> list[str]:
        return self._runner.monitor.databases()

    def columns(self, database: str | None = None) -> dict[str, list[str]]:
        return self._runner.monitor.columns(database or self._state.database or "")

    def _greet(self) -> None:
        connection = self._runner.connection
        place = f"{connection.target} ({connection.server_version})"
        print(printable(f"Connected to {place} as session {connection.id}."))

    def _prompt(self) -> StyleAndTextTuples:
        if not self._runner.connection.is_open:
            return [("class:lost", "disconnected"), ("", "> ")]
        state = self._state
        database = "(unknown)" if state.database is None else state.database or "(none)"
        return [
            ("class:database", printable(database)),
            ("class:level", printable(state.level and f" [{state.profile} {state.level}]")),
            ("class:transaction", " in transaction" if state.in_transaction else ""),
            ("", "> "),
        ]

    def _is_complete(self, text: str) -> bool:
        return bool(_COMMAND.fullmatch(text)) or self._splitter.is_complete(text)

    def _enter(self, text: str) -> None:
        if not text.strip():
            return
        was_open = self._runner.connection.is_open
        try:
            try:
                self._dispatch(text)
            finally:
                if self._runner.connection.is_open:
                    self._state = self._runner.monitor.state()
        except ClientError as error:
            complain(str(error))
        finally:
            if was_open and not self._runner.connection.is_open:
                self._report_loss()

    def _dispatch(self, text: str) -> None:
        typed = _COMMAND.fullmatch(text)
        if typed is None:
            self.execute(text)
            return
        name, argument = typed[1].lower(), (typed[2] or "").rstrip("; ")
        command = next((command for command in COMMANDS if name in command.names), None)
        if command is None:
            raise ClientError(rf"There is no command {typed[1]}. \? lists them.")
        if command.argument.isalpha() and not argument:
            raise ClientError(f"Usage: {name} {command.argument}")
        command.action(self, argument)

    def _report_loss(self) -> None:
        """Reconnecting is left to the user, or the rest of a transaction would run without it."""
        if self._state.in_transaction:
            remark("The open transaction is lost: it was rolled back, unless it was committing.")
        else:
            remark("If the last statement reached the server, it may have taken effect.")
        remark(r"Nothing more will run until you start a new session with \r.")
        self._state = replace(self._state, in_transaction=False)

    def _connected(self) -> Runner:
        if not self._runner.connection.is_open:
            raise ClientError(r"Not run: the connection was lost. \r starts a new session.")
        return self._runner

    def execute(self, text: str) -> None:
        """Run the statements up to the first that fails."""
        runner = self._connected()
        with runner.watching():
            for statement in runner.statements(text, self._splitter):
                runner.run(statement)
        if runner.interrupted:
            remark("Interrupted.")

    def source(self, file: str) -> None:
        script = Script.read(os.path.expanduser(file.strip("'\"")), self._encoding)
        runner = self._connected()
        with runner.watching():
            script.run(runner)

    def reconnect(self, _: str) -> None:
        if self._state.in_transaction:
            raise ClientError("A transaction is open: COMMIT or ROLLBACK first.")
        target = replace(self._runner.connection.target, database=None)
        runner = Runner(target, self._layout, summaries=True)
        self._runner.close()
        self._runner, self._splitter = runner, Splitter()
        self._greet()
        remark("This is a new session: its isolation level and variables are the defaults.")
        if self._state.database:
            runner.connection.query(f"USE {quote_name(self._state.database)}")


@dataclass(frozen=True, slots=True)
class Command:
    names: tuple[str, ...]
    argument: str  # in brackets if it is optional
    purpose: str
    action: Callable[[Shell, str], None]


def _runs(sql: str, with_argument: str = "") -> Callable[[Shell, str], None]:
    def action(shell: Shell, argument: str) -> None:
        shell.execute(f"{with_argument} {argument}" if argument and with_argument else sql)

    return action


def _help(*_: object) -> None:
    for command in COMMANDS:
        print(f"  {', '.join(command.names) + ' ' + command.argument:<22}{command.purpose}")
    print(_KEYS)


def _leave(*_: object) -> None:
    raise EOFError


COMMANDS = [
    Command((r"\l",), "", "List the databases", _runs("SHOW DATABASES")),
    Command((r"\u",), "DATABASE", "Use a database", _runs("", "USE")),
    Command(
        (r"\d", r"\dt"), "[TABLE]", "List tables, or describe one", _runs("SHOW TABLES", "DESCRIBE")
    ),
    Command((r"\sessions",), "", "Who is connected", _runs("SELECT * FROM skewdb.sessions")),
    Command((r"\locks",), "", "Who holds which lock", _runs("SELECT * FROM skewdb.locks")),
    Command((r"\waits",), "", "Who waits for whom", _runs(r"SELECT * FROM skewdb.lock_waits\G")),
    Command((r"\w",), "", "Show the last statement's warnings", _runs("SHOW WARNINGS")),
    Command((r"\i", r"\.", "source"), "FILE", "Run a script", Shell.source),
    Command((r"\r",), "", "Connect again, as a new session", Shell.reconnect),
    Command((r"\?", r"\h", "help"), "", "Show this help", _help),
    Command((r"\q", "quit", "exit"), "", "Leave", _leave),
]
