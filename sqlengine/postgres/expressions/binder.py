"""Binding PostgreSQL's expressions. Its operators and functions are found in `functions/`."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

from sqlglot import exp

from skewdb.sqlengine.expressions import nodes
from skewdb.sqlengine.expressions.calls import call, is_invariant, retyped
from skewdb.sqlengine.expressions.chains import bare, chained, computed_once, connected
from skewdb.sqlengine.expressions.conditions import (
    OPERATORS,
    TRUTH,
    all_of,
    among,
    any_of,
    is_null,
    negation,
)
from skewdb.sqlengine.expressions.nodes import Constant, Expr, Operator
from skewdb.sqlengine.expressions.scope import Scope, SubqueryUse
from skewdb.sqlengine.postgres.expressions.typing import PostgresTyping
from skewdb.sqlengine.postgres.expressions.untyped_parameters import refuse_untyped
from skewdb.sqlengine.postgres.expressions.whole_rows import member, shape_of, spell_out_rows
from skewdb.sqlengine.postgres.functions import aggregates, strings
from skewdb.sqlengine.postgres.functions.registry import OVERLOADS, SET_FUNCTIONS, resolve
from skewdb.sqlengine.postgres.functions.sequences import LOCKING_SEQUENCES, name_in
from skewdb.sqlengine.postgres.types import builtin
from skewdb.sqlengine.postgres.types.builtin import BOOLEAN, TEXT, type_name
from skewdb.sqlengine.postgres.types.casts import When
from skewdb.sqlengine.postgres.types.text import text_input
from skewdb.sqlengine.syntax.literals import UNKNOWN
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import NO_SUCH_RELATION
from skewdb.storage.values.ordering import comparison_key, sort_key
from skewdb.storage.values.types import Family, SqlType, Value, array_of, integer_range

Rule: TypeAlias = Callable[[Any, Scope], Expr]
_NULL = Constant(UNKNOWN, True, None)
_SIGNS: dict[type[exp.Expr], str] = {
    exp.Add: "+",
    exp.Sub: "-",
    exp.Mul: "*",
    exp.Div: "/",
    exp.Mod: "%",
}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ORDERS |= {"=": operator.eq, "<>": operator.ne}
_BY_CODE_POINT = ("default", "C", "POSIX", "ucs_basic", "C.utf8")


def bind(node: exp.Expr, scope: Scope) -> Expr:
    rule = _RULES.get(type(node))
    if rule is None:
        raise UNSUPPORTED(construct=_CONSTRUCTS.get(type(node)) or f"{node.key.upper()} here")
    result = rule(node, scope)
    return result.altered(type=BOOLEAN) if result.type is TRUTH else result


def _typing(scope: Scope) -> PostgresTyping:
    return PostgresTyping(scope.planning)


def _condition(node: exp.Expr, scope: Scope, what: str) -> Expr:
    return _typing(scope).condition(bind(node, scope), what)


def _number(text: str) -> Expr:
    if len(text) <= 20 and text.lstrip("-").isdigit():
        for sql_type in (builtin.INT4, builtin.INT8):
            low, high = integer_range(sql_type)
            if low <= int(text) <= high:
                return Constant(sql_type, False, int(text))
    return Constant(builtin.NUMERIC, False, text_input(builtin.NUMERIC)(text))


def _literal(node: exp.Literal, _: Scope) -> Expr:
    return Constant(UNKNOWN, False, node.this) if node.is_string else _number(node.this)


def _negative(node: exp.Neg, scope: Scope) -> Expr:
    """Signs are part of a literal, and so help to decide its type."""
    operand, sign = bare(node.this), "-"
    while isinstance(operand, exp.Neg):
        operand, sign = bare(operand.this), "" if sign else "-"
    if isinstance(operand, exp.Literal) and not operand.is_string:
        return _number(sign + operand.this)
    return _typing(scope).apply("-", bind(node.this, scope))


def _placeholder(node: exp.Placeholder, scope: Scope) -> Expr:
    index, known = node.meta["index"], scope.planning.parameter_types
    if not 0 <= index < len(known):
        raise errors.NO_SUCH_PARAMETER(number=index + 1)
    if known[index] == UNKNOWN and index not in scope.planning.inferred:
        refuse_untyped(node)
    return nodes.Parameter(known[index], True, index)


def _column(node: exp.Column, scope: Scope) -> Expr:
    shape = shape_of(node, scope)
    if shape and shape.is_scalar:
        return scope.column(member(node.table or node.name, shape.columns[0]))
    if shape or isinstance(node.this, exp.Star):
        raise UNSUPPORTED(construct="a whole row as a value, except in JSON functions and count()")
    return scope.column(node)


def _enum_type(name: str, scope: Scope) -> SqlType:
    planning = scope.planning
    if not (found := planning.catalog.find_enum(planning.database or "", name.removesuffix("[]"))):
        raise errors.NO_SUCH_TYPE(name=name)
    enum = SqlType("enum", collation=TEXT.collation, members=found.members)
    return array_of(enum) if name.endswith("[]") else enum


def _cast(node: exp.Cast, scope: Scope) -> Expr:
    target = node.meta.get("type") or _enum_type(node.text("to"), scope)
    if isinstance(node.this, exp.Array) and target.element and not _is_query(node.this):
        return _array_of(
            [bind(item, scope) for item in node.this.expressions], target.element, scope
        )
    return _typing(scope).convert(bind(node.this, scope), target, When.EXPLICIT)


def _is_link(node: exp.Expr) -> bool:
    return type(node) in _SIGNS or (isinstance(node, exp.Operator) and node.this is not None)


def _operators(node: exp.Expr, scope: Scope) -> Expr:
    if not _is_link(node):
        return _typing(scope).apply(node.args["operator"], bind(node.expression, scope))
    links = []
    while _is_link(node):
        links.append(node)
        node = node.this

    def link(left: Expr, joint: exp.Expr) -> Expr:
        return _operated(
            _SIGNS.get(type(joint)) or joint.args["operator"], left, joint.expression, scope
        )

    return chained(bind(node, scope), links[::-1], link)


def _operated(sign: str, left: Expr, right: exp.Expr, scope: Scope) -> Expr:
    typing, left = _typing(scope), _padded(left) if "~" in sign else left
    if not isinstance(right, exp.Any | exp.All):
        return typing.apply(sign, left, bind(right, scope))
    if isinstance(right.this, exp.Subquery):
        raise UNSUPPORTED(construct=f"{sign} with ANY or ALL and a subquery")
    array = _array_operand(bind(right.this, scope), TEXT, scope)
    overload = resolve(sign, (type_name(left.type), type_name(array.type.element or TEXT)))
    wanted, element = map(builtin.type_named, overload.parameters)
    operands = typing.convert(left, wanted), typing.convert(array, array_of(element))
    return _quantified(sign, overload.function, isinstance(right, exp.Any), *operands)


def _array_operand(array: Expr, usual: SqlType, scope: Scope) -> Expr:
    if type_name(array.type) == "unknown":
        return _typing(scope).convert(array, array_of(usual))
    if not array.type.element:
        raise errors.NEEDS_ARRAY()
    return array


def _quantified(
    sign: str, holds: Callable[..., Value], is_any: bool, left: Expr, array: Expr
) -> Expr:
    def test(value: Value, items: tuple[Value, ...] | None) -> int | None:
        if items is None or (items and value is None):
            return None
        if any(item is not None and bool(holds(value, item)) == is_any for item in items):
            return int(is_any)
        return None if None in items else int(not is_any)

    return call(f"{sign} {is_any}", BOOLEAN, test, left, array, takes_null=True)


def _row(node: exp.Expr, scope: Scope) -> list[Expr]:
    node = bare(node)
    return [
        bind(item, scope) for item in (node.expressions if isinstance(node, exp.Tuple) else [node])
    ]


def _comparison(node: exp.Expr, scope: Scope) -> Expr:
    return _compared(OPERATORS[type(node)], _row(node.this, scope), node.expression, scope)


def _compared(sign: Operator, lefts: list[Expr], right: exp.Expr, scope: Scope) -> Expr:
    if isinstance(right, exp.Any | exp.All):
        is_any = isinstance(right, exp.Any)
        if isinstance(right.this, exp.Subquery):
            return scope.subquery(
                right.this, SubqueryUse("any" if is_any else "all", sign, tuple(lefts))
            )
        return _compared_with_array(sign, is_any, lefts[0], bind(right.this, scope), scope)
    if len(lefts) > 1 and isinstance(bare(right), exp.Subquery):
        return scope.subquery(bare(right), SubqueryUse("scalar", sign, tuple(lefts)))
    return _typing(scope).compare_rows(sign, lefts, _row(right, scope))


def _compared_with_array(
    sign: Operator, is_any: bool, left: Expr, array: Expr, scope: Scope
) -> Expr:
    typing = _typing(scope)
    array = _array_operand(array, typing.compared_as(left.type, UNKNOWN, sign), scope)
    sample = Constant(array.type.element or TEXT, True, None)
    left, element = typing.comparable(left, sample, sign)
    array = typing.convert(array, array_of(element.type)) if element.type != sample.type else array
    if (sign, is_any) in (("=", True), ("<>", False)):
        found = nodes.InArray(BOOLEAN, True, left, array)
        return found if is_any else negation(found)
    key, holds = comparison_key(left.type) or (lambda value: value), _ORDERS[sign]
    return _quantified(sign, lambda a, b: holds(key(a), key(b)), is_any, left, array)


def _is(node: exp.Is, scope: Scope) -> Expr:
    wanted = node.expression
    if isinstance(wanted, exp.Null):  # a row is null, or not null, if all its values are
        tests = [is_null(value) for value in _row(node.this, scope)]
        return all_of(list(map(negation, tests)) if node.args.get("negate") else tests)
    condition = _condition(node.this, scope, "IS")
    if not isinstance(wanted, exp.Boolean):
        return is_null(condition)
    return nodes.Compare(
        BOOLEAN, False, "<=>", condition, Constant(BOOLEAN, False, int(wanted.this))
    )


def _once(operand: Expr, build: Callable[[Expr], Expr]) -> Expr:
    return computed_once(operand, lambda value: _as_boolean(build(value)))


def _as_boolean(expr: Expr) -> Expr:
    return expr.altered(type=BOOLEAN) if expr.type is TRUTH else expr


def _in(node: exp.In, scope: Scope) -> Expr:
    lefts, typing = _row(node.this, scope), _typing(scope)
    if query := node.args.get("query"):
        return scope.subquery(query, SubqueryUse("any", "=", tuple(lefts)))
    if len(lefts) > 1:
        return any_of([_compared("=", lefts, item, scope) for item in node.expressions])
    items = [bind(item, scope) for item in node.expressions]
    return _once(lefts[0], lambda value: among(value, items, typing.comparable, typing.compare))


def _between(node: exp.Between, scope: Scope) -> Expr:
    compare, low, high = (
        _typing(scope).compare,
        bind(node.args["low"], scope),
        bind(node.args["high"], scope),
    )
    return _once(
        bind(node.this, scope),
        lambda value: all_of([compare(">=", value, low), compare("<=", value, high)]),
    )


def _like(node: exp.Like | exp.ILike, scope: Scope, escape: Expr | None = None) -> Expr:
    sign, operand, typing = (
        "~~" if isinstance(node, exp.Like) else "~~*",
        bind(node.this, scope),
        _typing(scope),
    )
    if isinstance(node.expression, exp.Any | exp.All):
        return _operated(sign, operand, node.expression, scope)
    pattern = bind(node.expression, scope)
    if escape is not None:
        pattern = typing.apply("like_escape", pattern, escape)
    operand = _padded(operand)
    general = typing.apply(sign, operand, pattern)
    if sign == "~~*" or operand.type.collation != TEXT.collation or not is_invariant(pattern):
        return general
    checked = call("pattern", TEXT, strings.checked_pattern, typing.convert(pattern, TEXT))
    return nodes.Like(BOOLEAN, True, operand, checked)


def _padded(operand: Expr) -> Expr:
    """To a pattern, the padding of a char(n) counts."""
    if type_name(operand.type) != "bpchar":
        return operand
    length = operand.type.length
    return call("padded", TEXT, lambda text: text.ljust(length), operand, total=True)


def _unified(exprs: Sequence[Expr], scope: Scope) -> tuple[SqlType, tuple[Expr, ...]]:
    typing = _typing(scope)
    result = typing.common_type(exprs)
    return result, tuple(typing.convert(expr, result) for expr in exprs)


def _case(node: exp.Case, scope: Scope) -> Expr:
    typing, branches = _typing(scope), node.args["ifs"]

    def choose(operand: Expr | None) -> Expr:
        whens = [bind(branch.this, scope) for branch in branches]
        tests = [
            typing.compare("=", operand, w) if operand else typing.condition(w, "CASE/WHEN")
            for w in whens
        ]
        values = [bind(branch.args["true"], scope) for branch in branches]
        otherwise = bind(default, scope) if (default := node.args.get("default")) else _NULL
        result, (last, *others) = _unified([otherwise, *values], scope)
        return nodes.Case(result, True, tuple(tests), (*others, last))

    return (
        computed_once(typing.settled(bind(node.this, scope)), choose) if node.this else choose(None)
    )


def _coalesce(arguments: list[Expr], scope: Scope) -> Expr:
    result, values = _unified(arguments, scope)
    return nodes.Coalesce(result, all(value.nullable for value in values), values)


def _nullif(arguments: list[Expr], scope: Scope) -> Expr:
    typing, (first, second) = _typing(scope), arguments
    compared = typing.compared_as(first.type, second.type, "=")
    families = {first.type.family, compared.family}
    is_alike = len(families) == 1 and compared.family is not Family.TEXT
    keeps = (
        is_alike
        or families == {Family.DATE, Family.DATETIME}
        or type_name(first.type) == type_name(compared)
    )

    def unless_equal(value: Expr) -> Expr:
        return nodes.Case(
            value.type,
            True,
            (typing.compare("=", value, second),),
            (retyped(_NULL, value.type), value),
        )

    return computed_once(first if keeps else typing.convert(first, compared), unless_equal)


def _extreme(pick: Callable[..., Value], arguments: list[Expr], scope: Scope) -> Expr:
    result, values = _unified(arguments, scope)
    key = sort_key(result)

    def choose(*given: Value) -> Value:
        return pick((value for value in given if value is not None), key=key, default=None)

    return call(pick.__name__, result, choose, *values, takes_null=True)


def _enum_range(arguments: list[Expr], scope: Scope) -> Expr:
    enum = arguments[0].type
    if not enum.members:
        raise errors.NO_SUCH_FUNCTION(call=f"enum_range({builtin.display_name(enum)})")
    if new := scope.planning.uncommitted_labels(enum):
        raise errors.UNCOMMITTED_LABEL(value=min(new, key=enum.members.index))
    return Constant(array_of(enum), False, enum.members)


def _type_of(arguments: list[Expr], _: Scope) -> Expr:
    sql_type = arguments[0].type
    label = builtin.display_name(sql_type, with_sizes=False)
    return Constant(builtin.REGTYPE, False, builtin.Reference(builtin.type_oid(sql_type), label))


def _function(node: exp.Anonymous, scope: Scope) -> Expr:
    name = node.name
    spell_out_rows(node, scope)
    if name in aggregates.AGGREGATES or name in SET_FUNCTIONS:
        return scope.aggregate(node)
    if any(
        isinstance(argument, exp.Distinct | exp.Order | exp.Star) for argument in node.expressions
    ):
        raise errors.NOT_AN_AGGREGATE(clause="DISTINCT, ORDER BY or *", name=name)
    arguments = [bind(argument, scope) for argument in node.expressions]
    if name in LOCKING_SEQUENCES and node.expressions:
        _note_sequence(bare(node.expressions[0]), scope)
    if (form := _FORMS.get(name)) and len(arguments) in form[0]:
        return form[1](arguments, scope)
    if name in builtin.TYPES and name not in OVERLOADS and len(arguments) == 1:
        return _typing(scope).convert(arguments[0], builtin.TYPES[name].type, When.EXPLICIT)
    return _typing(scope).apply(name, *arguments)


def _note_sequence(argument: exp.Expr, scope: Scope) -> None:
    """One that a literal names is locked before the statement runs, where it can wait."""
    literal = argument.this if isinstance(argument, exp.Cast) else argument
    written = None
    if literal.is_string:
        with suppress(SqlError):  # the call reports a bad name, if it is ever made
            scope.planning.draws_from(written := name_in(literal.name))
    if written and scope.planning.namespace.is_off_path(written):
        raise NO_SUCH_RELATION(kind="relation", name=written.name)


def _filtered(node: exp.Filter, scope: Scope) -> Expr:
    if node.this.name not in aggregates.AGGREGATES:
        raise errors.NOT_AN_AGGREGATE(clause="FILTER", name=node.this.name)
    return _over_rows(node, scope)


def _over_rows(node: exp.Filter | exp.Window, scope: Scope) -> Expr:
    spell_out_rows(node.this.this if isinstance(node.this, exp.Filter) else node.this, scope)
    return scope.aggregate(node)


def _is_query(array: exp.Array) -> bool:
    return "of_query" in array.meta


def _array(node: exp.Array, scope: Scope) -> Expr:
    if _is_query(node):
        return scope.subquery(node.expressions[0], SubqueryUse("array"))
    if not node.expressions:
        raise errors.EMPTY_ARRAY()
    items = [bind(item, scope) for item in node.expressions]
    return _array_of(items, _typing(scope).common_type(items), scope)


def _array_of(items: list[Expr], element: SqlType, scope: Scope) -> Expr:
    converted = [_typing(scope).convert(item, element, When.EXPLICIT) for item in items]
    return call(
        "array", array_of(element), lambda *values: values, *converted, total=True, takes_null=True
    )


def _subscript(node: exp.Bracket, scope: Scope) -> Expr:
    array = bind(node.this, scope)
    if isinstance(bounds := node.expressions[0], exp.Tuple):
        return _typing(scope).apply("array_slice", array, *_row(bounds, scope))
    if array.type == builtin.JSONB:
        return _typing(scope).apply("->", array, bind(node.expressions[0], scope))
    if array.type.element is None:
        raise errors.NOT_AN_ARRAY(type=builtin.display_name(array.type))
    index = _typing(scope).convert(bind(node.expressions[0], scope), builtin.INT4, When.ASSIGNMENT)
    first = int(array.type.name == "array")  # the catalog's vectors count from 0

    def item(items: tuple[Value, ...], place: int) -> Value:
        return items[place - first] if 0 <= place - first < len(items) else None

    return call("subscript", array.type.element, item, array, index)


def _collated(node: exp.Collate, scope: Scope) -> Expr:
    if node.expression.name not in _BY_CODE_POINT:
        raise UNSUPPORTED(construct=f'the collation "{node.expression.name}"')
    return bind(node.this, scope)


def _connective(node: exp.And | exp.Or, scope: Scope) -> Expr:
    return connected(node, lambda part: _condition(part, scope, node.key.upper()))


_SOME = range(1, 101)
_FORMS: dict[str, tuple[Sequence[int], Callable[[list[Expr], Scope], Expr]]] = {
    "coalesce": (_SOME, _coalesce),
    "nullif": ((2,), _nullif),
    "least": (_SOME, partial(_extreme, min)),
    "greatest": (_SOME, partial(_extreme, max)),
    "enum_range": ((1,), _enum_range),
    "pg_typeof": ((1,), _type_of),
}
_RULES: dict[type[exp.Expr], Rule] = {
    exp.Column: _column,
    exp.Literal: _literal,
    exp.Placeholder: _placeholder,
    exp.Null: lambda node, scope: _NULL,
    exp.Boolean: lambda node, scope: Constant(BOOLEAN, False, int(node.this)),
    exp.Paren: lambda node, scope: bind(bare(node), scope),
    exp.Cast: _cast,
    exp.Neg: _negative,
    **dict.fromkeys((*_SIGNS, exp.Operator), _operators),
    **dict.fromkeys(OPERATORS, _comparison),
    **dict.fromkeys((exp.And, exp.Or), _connective),
    exp.Not: lambda node, scope: negation(_condition(node.this, scope, "NOT")),
    exp.Is: _is,
    exp.In: _in,
    exp.Between: _between,
    **dict.fromkeys((exp.Like, exp.ILike), _like),
    exp.Escape: lambda node, scope: _like(node.this, scope, bind(node.expression, scope)),
    exp.Case: _case,
    exp.Collate: _collated,
    exp.Array: _array,
    exp.Bracket: _subscript,
    exp.Anonymous: _function,
    exp.Filter: _filtered,
    exp.Window: _over_rows,
    exp.Subquery: lambda node, scope: scope.subquery(node, SubqueryUse("scalar")),
    exp.Exists: lambda node, scope: scope.subquery(node.this, SubqueryUse("exists")),
}
_CONSTRUCTS: dict[type[exp.Expr], str] = {
    exp.Tuple: "a row as a value",
    exp.Var: "DEFAULT within an expression",
}
