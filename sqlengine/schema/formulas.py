"""The expressions that a definition keeps as text, each in the dialect that it was written in."""

from __future__ import annotations

from collections.abc import Mapping

from sqlglot import exp

from skewdb.sqlengine.schema.rules import Role, SchemaRules, Site
from skewdb.sqlengine.session.state import Session
from skewdb.storage.schema import DialectName, TableDef


class Formula:
    def __init__(self, session: Session, text: str, dialect: DialectName) -> None:
        speech = session.engine.dialect(dialect)
        self.text, self._rules = text, speech[SchemaRules]
        self.tree = speech.parser.expression(text, session.engine.limits.nesting_depth)
        nodes = [n for n in self.tree.find_all(exp.Column) if isinstance(n.this, exp.Identifier)]
        nodes = [node for node in nodes if node.this.quoted or not self._rules.quotes_columns]
        self._mentions = sorted(nodes, key=lambda node: node.this.meta["start"])
        self.columns = list(dict.fromkeys(node.name for node in self._mentions))

    @staticmethod
    def settled(site: Site, table: TableDef, text: str, role: Role, owner: str) -> Formula:
        """Checked against a table, and without qualifiers, so that the table can be renamed."""
        text = site.dialect[SchemaRules].settle_formula(site, table, text, role, owner)
        formula = Formula(site.session, text, site.dialect.name)
        if role.startswith("index") or any(node.table for node in formula._mentions):
            return Formula(site.session, formula._respelled({}), site.dialect.name)
        return formula

    def following(self, renamed: Mapping[str, str]) -> str:
        """Its text once these columns have new names."""
        return self.text if renamed.keys().isdisjoint(self.columns) else self._respelled(renamed)

    def _respelled(self, renamed: Mapping[str, str]) -> str:
        text, spell = self.text, self._rules.spell_name
        for node in reversed(self._mentions):
            start, end = node.parts[0].meta["start"], node.this.meta["end"] + 1
            text = text[:start] + spell(renamed.get(node.name, node.name)) + text[end:]
        return text


def generated_from(session: Session, table: TableDef) -> dict[str, list[str]]:
    """For each generated column, those that it reads."""
    return {
        c.name: Formula(session, c.generated, c.dialect).columns
        for c in table.columns
        if c.generated
    }
