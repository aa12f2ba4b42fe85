"""A cursor over one of PostgreSQL's DDL statements."""

from __future__ import annotations

from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.grammar.reserved import RESERVED
from skewdb.sqlengine.postgres.grammar.type_names import column_type
from skewdb.sqlengine.schema.actions import SequenceOptions
from skewdb.sqlengine.schema.reader import Phrases
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import BAD_PARAMETER, REDUNDANT_OPTIONS

# These tune files and vacuuming, and change no answer and no lock.
_TUNING: tuple[str, ...] = (
    "fillfactor",
    "autovacuum_",
    "toast",
    "parallel_workers",
    "vacuum_",
    "deduplicate_items",
)
_TUNING += (
    "fastupdate",
    "gin_pending_list_limit",
    "pages_per_range",
    "autosummarize",
    "log_autovac",
)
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
}


class Reader(Phrases):
    reserved = RESERVED

    def __init__(self, sql: str) -> None:
        super().__init__(sql, LEXICON)
        self.relations: list[WrittenName] = []  # those that it has read

    def relation_name(self) -> WrittenName:
        self.relations.append(super().relation_name())
        return self.relations[-1]

    def table_name(self) -> WrittenName:
        self.accept("ONLY")  # no table has heirs
        return self.relation_name()

    def column_name(self) -> tuple[WrittenName, str]:
        """With its table's before it."""
        first, second = self.relation_name()
        if first is None:
            raise self.error("wrong number of dotted names")
        if self.accept("."):
            return WrittenName(first, second), self.name()
        return WrittenName(None, first), second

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
        options = SequenceOptions()
        while self.sequence_option(options):
            pass
        return options

    def sequence_option(self, options: SequenceOptions) -> bool:
        """Take one option, if one comes next."""
        repeated, given = False, len(options.numbers)
        if phrase := self.accept(*_FIXED):
            options.numbers.update([_FIXED[phrase]])
        elif phrase := self.accept(*_NUMBERED):
            options.numbers[_NUMBERED[phrase]] = self.signed_integer()
        elif phrase := self.accept("RESTART"):
            numbered = self.sees("-") or self.peek().text.isdigit()
            options.numbers["restart"] = self.signed_integer() if numbered else None
        elif self.accept("AS"):
            repeated, options.type = bool(options.type), column_type(self.name()).name
        elif self.accept("OWNED BY"):
            repeated = bool(options.owner)
            options.owner = "NONE" if self.accept("NONE") else self.column_name()
        elif self.accept("SEQUENCE NAME"):
            repeated, options.name = bool(options.name), self.relation_name()
        else:
            return False
        if repeated or (phrase and len(options.numbers) == given):
            raise REDUNDANT_OPTIONS()
        return True
