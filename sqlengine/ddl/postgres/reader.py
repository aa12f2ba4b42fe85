"""A cursor over one of PostgreSQL's DDL statements."""

from __future__ import annotations

from skewdb.sqlengine.ddl.actions import SequenceOptions
from skewdb.sqlengine.ddl.reader import Reader
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.grammar.reserved import RESERVED
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema_postgres import BAD_PARAMETER, NO_SUCH_SCHEMA, REDUNDANT_OPTIONS

# These tune files and vacuuming, and change no answer and no lock.
_TUNING = ("fillfactor", "autovacuum_", "toast", "parallel_workers", "vacuum_", "deduplicate_items")
_NUMBERED = {
    "INCREMENT BY": "increment",
    "INCREMENT": "increment",
    "CACHE": "cache",
    "START WITH": "start",
    "START": "start",
    "MINVALUE": "least",
    "MAXVALUE": "greatest",
    "RESTART WITH": "restart",
}
_FIXED = {
    "NO MINVALUE": ("least", None),
    "NO MAXVALUE": ("greatest", None),
    "NO CYCLE": ("cycles", False),
    "CYCLE": ("cycles", True),
    "OWNED BY NONE": ("owner", None),
}


class PostgresReader(Reader):
    reserved = RESERVED

    def __init__(self, sql: str, database: str | None) -> None:
        super().__init__(sql, database, lexicon=LEXICON)

    def path(self, length: int) -> list[str]:
        """So many names with dots between them, after the schema if that is given."""
        names = [self.identifier()]
        while self.accept("."):
            names.append(self.name())
        if not length <= len(names) <= length + 1:
            raise self.error("wrong number of dotted names")
        if len(names) > length and names[0] != "public":
            raise NO_SUCH_SCHEMA(name=names[0])
        return names[-length:]

    def local_name(self) -> str:
        return self.path(1)[0]

    def table_name(self) -> str:
        self.accept("ONLY")  # no table has heirs
        return self.local_name()

    def exists_ok(self) -> bool:
        return bool(self.accept("IF NOT EXISTS"))

    def cascade(self) -> bool:
        return self.accept("CASCADE", "RESTRICT") == "CASCADE"

    def signed_integer(self) -> int:
        return -self.integer() if self.accept("-", "+") == "-" else self.integer()

    def collation(self) -> None:
        if self.accept("COLLATE"):
            self.accept("PG_CATALOG .")
            if (name := self.name()) not in ("C", "POSIX", "default", "ucs_basic"):
                raise UNSUPPORTED(construct=f'the collation "{name}"')

    def storage_parameters(self) -> None:
        def parameter() -> None:
            if not (name := self.name()).startswith(_TUNING):
                raise BAD_PARAMETER(problem=f'unrecognized parameter "{name}"')
            if self.accept("=", "."):
                self.expression(",", ")")

        self.in_parentheses(parameter)

    def sequence_options(self) -> SequenceOptions:
        options: SequenceOptions = {}
        while self.sequence_option(options):
            pass
        return options

    def sequence_option(self, options: SequenceOptions) -> bool:
        """Take one option, if one comes next."""
        value: object
        if phrase := self.accept(*_FIXED):
            name, value = _FIXED[phrase]
        elif phrase := self.accept(*_NUMBERED):
            name, value = _NUMBERED[phrase], self.signed_integer()
        elif self.accept("RESTART"):
            numbered = self.sees("-") or self.peek().text.isdigit()
            name, value = "restart", self.signed_integer() if numbered else None
        elif self.accept("AS"):
            name, value = "type", self.name()
        elif self.accept("OWNED BY"):
            name, value = "owner", tuple(self.path(2))
        elif self.accept("SEQUENCE NAME"):
            name, value = "name", self.local_name()
        else:
            return False
        if name in options:
            raise REDUNDANT_OPTIONS()
        options[name] = value
        return True
