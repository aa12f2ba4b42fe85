"""A cursor over a DDL statement, with the phrases that the grammars share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar, cast

from skewdb.sqlengine.schema.actions import ForeignKeySpec, IfExists
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import CONFLICTING_OPTIONS
from skewdb.storage.schema import Action

Item = TypeVar("Item")


class Phrases(Words):
    reserved: frozenset[str]

    def sees_any(self, *phrases: str) -> bool:
        return any(map(self.sees, phrases))

    def refuse(self, constructs: Mapping[str, str]) -> None:
        """Name the construct if one of these phrases comes next."""
        if phrase := self.accept(*constructs):
            raise UNSUPPORTED(construct=constructs[phrase])

    def identifier(self) -> str:
        if self.peek().text.upper() in self.reserved and self.peek(1).text != ".":
            raise self.error("a reserved word must be quoted to be a name")
        return self.name()

    def relation_name(self) -> WrittenName:
        first = self.identifier()
        return WrittenName(first, self.name()) if self.accept(".") else WrittenName(None, first)

    def column_list(self) -> list[str]:
        """The names in parentheses, if any come next."""
        return self.in_parentheses(self.identifier) if self.sees("(") else []

    def cascade(self) -> bool:
        return self.accept("CASCADE", "RESTRICT") == "CASCADE"

    def if_exists(self) -> bool:
        return bool(self.accept("IF EXISTS"))

    def if_not_exists(self, otherwise: IfExists = IfExists.FAIL) -> IfExists:
        if not self.accept("IF NOT EXISTS"):
            return otherwise
        if otherwise is IfExists.REPLACE:
            raise CONFLICTING_OPTIONS(first="OR REPLACE", second="IF NOT EXISTS")
        return IfExists.SKIP

    def several(self, item: Callable[[], Item]) -> list[Item]:
        items = [item()]
        while self.accept(","):
            items.append(item())
        return items

    def in_parentheses(self, item: Callable[[], Item]) -> list[Item]:
        self.expect("(")
        items = self.several(item)
        self.expect(")")
        return items

    def parenthesised_text(self) -> str:
        self.expect("(")
        text = self.expression(")")
        self.expect(")")
        return text

    def view_query(self) -> str:
        self.expect("AS")
        check_options = [f"WITH {reach}CHECK OPTION" for reach in ("", "CASCADED ", "LOCAL ")]
        query = self.expression(";", *check_options)
        self.refuse(dict.fromkeys(check_options, "WITH CHECK OPTION"))
        return query

    def references(self, name: str | None, columns: list[str], usual: Action) -> ForeignKeySpec:
        self.expect("REFERENCES")
        parent, parent_columns = self.relation_name(), self.column_list()
        self.refuse({"MATCH FULL": "MATCH FULL", "MATCH PARTIAL": "MATCH PARTIAL"})
        self.accept("MATCH SIMPLE")
        said: dict[str, Action] = {}
        while event := self.accept(*{"ON DELETE", "ON UPDATE"}.difference(said)):
            self.refuse({"SET DEFAULT": f"{event} SET DEFAULT"})
            said[event] = cast(Action, self.expect("RESTRICT", "NO ACTION", "CASCADE", "SET NULL"))
        on_delete, on_update = said.get("ON DELETE", usual), said.get("ON UPDATE", usual)
        return ForeignKeySpec(name, columns, parent, parent_columns, on_delete, on_update)
