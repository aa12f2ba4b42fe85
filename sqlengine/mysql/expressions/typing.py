"""MySQL's typing, in which any value converts to any other."""

from __future__ import annotations

from collections.abc import Iterable

from skewdb.sqlengine.expressions.conditions import TRUTH
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.json_values import in_json_order
from skewdb.sqlengine.mysql.functions.library import apply_function
from skewdb.sqlengine.mysql.types import coercion, comparisons
from skewdb.sqlengine.mysql.types.result_types import common_type
from skewdb.storage.values.types import SqlType


class MySqlTyping:
    truth = TRUTH
    compare = staticmethod(comparisons.compare)
    compare_rows = staticmethod(comparisons.compare_rows)
    comparable = staticmethod(comparisons.comparable)
    common_type = staticmethod(common_type)
    convert = staticmethod(coercion.convert)
    condition = staticmethod(coercion.as_condition)

    def __init__(self, planning: Planning) -> None:
        self._planning = planning

    def settled(self, expr: Expr) -> Expr:
        return expr

    def assignable(self, expr: Expr, column_type: SqlType, column_name: str) -> Expr:
        return coercion.assignable(expr, column_type)

    def apply(self, name: str, *arguments: Expr) -> Expr:
        return apply_function(name, list(arguments), self._planning)

    def check_keys(self, keys: Iterable[Expr]) -> None:
        """Every type can be compared."""

    def in_order(self, key: Expr) -> Expr:
        return in_json_order(key, self._planning)
