"""Which unique indexes an ON CONFLICT means."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind_condition
from skewdb.sqlengine.expressions.nodes import Call, ColumnRef, Constant, Expr
from skewdb.sqlengine.expressions.scope import Scope
from skewdb.sqlengine.postgres.expressions.special_indexes import IndexScope
from skewdb.sqlengine.postgres.types import builtin
from skewdb.sqlengine.postgres.types.text import text_output
from skewdb.storage.errors.schema import DEFERRABLE_ARBITER
from skewdb.storage.errors.transactions import NO_SUCH_CONSTRAINT
from skewdb.storage.errors.writes import NO_ARBITER
from skewdb.storage.index import Index
from skewdb.storage.schema import IndexDef
from skewdb.storage.table import Table
from skewdb.storage.values.types import Family, Row, Value


def _essence(expr: Expr) -> Expr:
    """Without the casts that change no value, so that two spellings of one thing are equal."""

    def unlabelled(node: Expr) -> Expr | None:
        if isinstance(node, Call) and node.name == "retype":
            return _essence(node.arguments[0])
        if isinstance(node, Constant) and node.type.family in (Family.TEXT, Family.INTEGER):
            return node.altered(type=builtin.TEXT if isinstance(node.value, str) else builtin.INT8)
        return None

    return expr.rewritten(unlabelled)


class Arbiters:
    """The unique indexes whose conflicts an ON CONFLICT handles."""

    def __init__(self, clause: exp.Expr, table: Table, scope: Scope) -> None:
        self._clause, self._table = clause, table
        self._types = scope.planning.parameter_types
        where = clause.args.get("index_predicate")
        self._parameters = (
            [p.meta["index"] for p in where.find_all(exp.Placeholder)] if where else []
        )
        self._latest: tuple[Row, list[Index]] | None = None
        if self._parameters and where:
            bind_condition(where.this, scope)  # which gives them their types
        else:
            self.given(())

    def given(self, parameters: Sequence[Value]) -> list[Index]:
        """Which partial index is meant may depend on the values of parameters."""
        values = tuple(parameters[index] for index in self._parameters)
        if self._latest is None or self._latest[0] != values:
            self._latest = values, self._find(parameters)
        return self._latest[1]

    def _find(self, parameters: Sequence[Value]) -> list[Index]:
        found = self._matching(parameters)
        for index in found:
            if not index.unique:
                raise DEFERRABLE_ARBITER(name=self._table.index_def(index).name)
        return found

    def _matching(self, parameters: Sequence[Value]) -> list[Index]:
        table, clause = self._table, self._clause
        unique = {index: d for index in table.indexes if (d := table.index_def(index)).unique}
        if constraint := clause.args.get("constraint"):
            named = [i for i, d in unique.items() if table.definition.label(d) == constraint.name]
            if not named:
                raise NO_SUCH_CONSTRAINT(name=constraint.name)
            return named
        if not (keys := clause.args.get("conflict_keys")):
            return list(unique)

        def spelled(node: exp.Expr) -> exp.Expr:
            if not isinstance(node, exp.Placeholder):
                return node
            value, sql_type = parameters[node.meta["index"]], self._types[node.meta["index"]]
            return exp.Null() if value is None else exp.Literal.string(text_output(sql_type)(value))

        scope, where = IndexScope(table.definition), clause.args.get("index_predicate")
        wanted = {_essence(scope.part(key.this)) for key in keys}
        given = set(map(_essence, scope.conditions(where.this.transform(spelled)) if where else ()))
        columns = {part.position if isinstance(part, ColumnRef) else None for part in wanted}

        def is_meant(index: IndexDef) -> bool:
            if not index.expressions:
                return set(index.columns) == columns
            is_implied = given.issuperset(map(_essence, scope.predicate(index)))
            return is_implied and set(map(_essence, scope.parts(index))) == wanted

        if not (found := [index for index, definition in unique.items() if is_meant(definition)]):
            raise NO_ARBITER()
        return found
