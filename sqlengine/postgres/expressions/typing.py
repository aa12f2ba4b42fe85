"""PostgreSQL's typing. A string literal or a parameter is `unknown` until its use types it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

from msgspec.structs import replace

from skewdb.sqlengine.expressions.calls import call, is_invariant, retyped
from skewdb.sqlengine.expressions.conditions import compare_pairs
from skewdb.sqlengine.expressions.nodes import Compare, Constant, Expr, Operator
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.postgres.functions.arrays import SEARCHES
from skewdb.sqlengine.postgres.functions.documents import json_writer
from skewdb.sqlengine.postgres.functions.registry import failure, is_array, resolve
from skewdb.sqlengine.postgres.types import builtin
from skewdb.sqlengine.postgres.types.builtin import (
    BOOLEAN,
    TEXT,
    display_name,
    type_name,
    type_named,
)
from skewdb.sqlengine.postgres.types.casts import When, cast, when_cast
from skewdb.sqlengine.postgres.types.text import text_output
from skewdb.sqlengine.syntax.literals import UNKNOWN
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.values.ordering import comparison_key
from skewdb.storage.values.types import Family, SqlType, Value, array_of

_EXACT = {"int2", "int4", "int8", "numeric"}
_WIDEST_LAST = (
    *("int2", "int4", "int8", "numeric", "float4", "float8"),
    *("regclass", "regtype", "regproc", "regnamespace", "oid"),
    *("char", "varchar", "bpchar", "name", "text", "date", "timestamp", "timestamptz"),
    *("time", "interval"),
)
_RANK = {name: rank for rank, name in enumerate(_WIDEST_LAST)}


def _shown(sql_type: SqlType) -> str:
    return display_name(sql_type, with_sizes=False)


def _require_operator(sql_type: SqlType, kind: str) -> None:
    if (sql_type.element or sql_type).name == "json":
        raise errors.NO_KEY_OPERATOR(kind=kind, type=_shown(sql_type))


def _category(name: str) -> str:
    if name == "char":
        return "S"
    return "T" if name == "time" else "A" if is_array(name) else builtin.TYPES[name].category


def _wider(first: str, second: str) -> str | None:
    """The one that the other converts to unasked."""
    if is_array(first) and is_array(second) and first != second:
        element = _wider(
            *(name.removesuffix("[]").removesuffix("vector") for name in (first, second))
        )
        return element and f"{element}[]"
    narrow, wide = sorted((first, second), key=lambda name: _RANK.get(name, -1))
    wide = "text" if narrow == "char" != wide else wide
    fits = _category(narrow) == _category(wide) and when_cast(narrow, wide) is When.IMPLICIT
    return wide if fits else None


class PostgresTyping:
    truth = BOOLEAN

    def __init__(self, planning: Planning) -> None:
        self._planning = planning

    def convert(self, expr: Expr, target: SqlType, when: When = When.IMPLICIT) -> Expr:
        return cast(expr, target, self._planning, when)

    def settled(self, expr: Expr) -> Expr:
        return self.convert(expr, TEXT) if type_name(expr.type) == "unknown" else expr

    def in_order(self, key: Expr) -> Expr:
        _require_operator(key.type, "ordering")
        return key

    def check_keys(self, keys: Iterable[Expr]) -> None:
        for key in keys:
            _require_operator(key.type, "equality")

    def condition(self, expr: Expr, what: str = "a condition") -> Expr:
        if type_name(expr.type) not in ("bool", "unknown"):
            raise errors.WRONG_TYPE(what=what, wanted="boolean", given=_shown(expr.type))
        return self.convert(expr, BOOLEAN)

    def assignable(self, expr: Expr, column_type: SqlType, column_name: str) -> Expr:
        if when_cast(type_name(expr.type), type_name(column_type)) > When.ASSIGNMENT:
            wanted, given = _shown(column_type), _shown(expr.type)
            raise errors.COLUMN_TYPE(column=column_name, wanted=wanted, given=given)
        return self.convert(expr, column_type, When.ASSIGNMENT)

    def common_type(self, exprs: Sequence[Expr]) -> SqlType:
        known = [expr.type for expr in exprs if type_name(expr.type) != "unknown"]
        nulls = sum(
            isinstance(expr, Constant) and expr.value is None and expr.type not in known
            for expr in exprs
        )
        if len(set(known)) == 1 and (len(known) + nulls == len(exprs) or known[0].members):
            return known[0]
        name = type_name(known[0]) if known else "text"
        for sql_type in known:
            other = type_name(sql_type)
            wider = _wider(name, other)
            if wider is None:
                raise errors.TYPES_DIFFER(first=_shown(type_named(name)), second=_shown(sql_type))
            name = name if when_cast(other, name) is When.IMPLICIT else wider
        return type_named(name)

    def compare(self, operator: Operator, left: Expr, right: Expr) -> Expr:
        left, right = self.comparable(left, right, "=" if operator == "<=>" else operator)
        if operator not in ("=", "<>", "<=>") and left.type.members:
            left, right = _label_number(left), _label_number(right)
        nullable = operator != "<=>" and (left.nullable or right.nullable)
        return Compare(BOOLEAN, nullable, operator, left, right)

    def compare_rows(
        self, operator: Operator, lefts: Sequence[Expr], rights: Sequence[Expr]
    ) -> Expr:
        if len(lefts) != len(rights):
            raise errors.UNEQUAL_ROWS()
        return compare_pairs(operator, list(zip(lefts, rights, strict=True)), self.compare)

    def comparable(self, left: Expr, right: Expr, operator: str = "=") -> tuple[Expr, Expr]:
        """A side that needs no other values than it has stays as it is, so its index can serve."""
        target = self.compared_as(left.type, right.type, operator)
        if enum := next((side.type for side in (left, right) if side.type.members), None):
            return self.convert(left, enum), self.convert(right, enum)
        if target.family is Family.TEXT and not is_invariant(left) and is_invariant(right):
            target = _collated_like(target, left.type)
        elif target.family is Family.TEXT and is_invariant(left) and not is_invariant(right):
            target = _collated_like(target, right.type)
        return self._as_operand(left, target), self._as_operand(right, target)

    def compared_as(self, left: SqlType, right: SqlType, operator: str) -> SqlType:
        names = [name for name in map(type_name, (left, right)) if name != "unknown"] or ["text"]
        name = _wider(names[0], names[-1])
        if name is None or name in ("json", "void"):
            raise failure(operator, [type_name(left), type_name(right)], is_operator=True)
        if len(set(names)) > 1 and name == "float4":
            return builtin.FLOAT8
        return (
            TEXT
            if name == "varchar"
            else builtin.OID
            if name.startswith("reg")
            else type_named(name)
        )

    def _as_operand(self, expr: Expr, target: SqlType) -> Expr:
        name, wanted = type_name(expr.type), type_name(target)
        is_whole = expr.type.family is target.family is Family.INTEGER
        is_same_text = name in (wanted, "varchar", "name", "char") and wanted in (name, "text")
        if expr.type.family is Family.TEXT and is_same_text:
            return expr if expr.type.collation == target.collation else retyped(expr, target)
        if is_whole or {name, wanted} <= _EXACT or name == wanted:
            return expr
        return self.convert(expr, target)

    def apply(self, name: str, *arguments: Expr) -> Expr:
        """A call of a function or an operator."""
        overload = resolve(name, tuple(type_name(argument.type) for argument in arguments))
        pairs = list(zip(overload.parameters, arguments, strict=True))
        named = {"anyelement": TEXT, "anyarray": TEXT}
        if {"anyelement", "anyarray"} & set(overload.parameters):
            element = self._element_type(pairs)
            named = {"anyelement": element, "anyarray": array_of(element)}
        converted = [self._argument(expr, wanted, named.get(wanted)) for wanted, expr in pairs]
        result = named.get(overload.result) or type_named(overload.result)
        declared = getattr(overload.function, "__annotations__", {}).get("return", "None")
        function = overload.function
        if function in SEARCHES and (key := comparison_key(named["anyelement"])):
            function = partial(function, key=lambda item: None if item is None else key(item))
        return call(
            name,
            result,
            function,
            *converted,
            total="None" not in declared and "Value" not in declared,
            takes_null=overload.takes_null,
            volatile=overload.volatile,
            inline=overload.inline,
        )

    def _element_type(self, pairs: Sequence[tuple[str, Expr]]) -> SqlType:
        polymorphic = [expr for wanted, expr in pairs if wanted in ("anyelement", "anyarray")]
        samples = [Expr(expr.type.element or expr.type, True) for expr in polymorphic]
        return type_named(type_name(self.common_type(samples)))

    def _argument(self, expr: Expr, wanted: str, polymorphic: SqlType | None) -> Expr:
        if polymorphic and expr.type.name.endswith("vector"):
            return expr
        if polymorphic or not wanted.startswith("any"):
            return (
                expr
                if type_name(expr.type) == wanted != "bpchar"
                else self.convert(expr, polymorphic or type_named(wanted))
            )
        notation = self._planning.notation
        if wanted == "anytexts":
            expr = expr if expr.type.element else self.convert(expr, array_of(TEXT))
            show = text_output(expr.type.element or TEXT, notation)
            return call(
                "shown", TEXT, lambda items: [v if v is None else show(v) for v in items], expr
            )
        expr = self.settled(expr)
        if wanted == "any":
            return expr
        write = (
            json_writer(expr.type, notation)
            if wanted == "anyjson"
            else text_output(expr.type, notation)
        )
        return call(wanted, TEXT, write, expr, total=True)


def literal_type(value: Value, _collation: str = "") -> SqlType:
    if isinstance(value, int):
        return builtin.INT4 if -(2**31) <= value < 2**31 else builtin.INT8
    return UNKNOWN if isinstance(value, str) else builtin.NUMERIC


def _label_number(label: Expr) -> Expr:
    return call("label number", builtin.INT4, label.type.members.index, label, total=True)


def _collated_like(target: SqlType, column: SqlType) -> SqlType:
    """A column that was made over the MySQL protocol keeps its collation, as its indexes do."""
    keeps = type_name(column) in ("text", "varchar", "bpchar") and type_name(target) in (
        "text",
        type_name(column),
    )
    is_padded = type_name(column) == "bpchar" != type_name(target)
    return replace(target, collation=column.collation) if keeps and not is_padded else target
