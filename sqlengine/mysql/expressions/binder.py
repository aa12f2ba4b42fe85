"""Binding MySQL's expressions. Its functions are found in `functions/`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from sqlglot import exp

from skewdb.sqlengine.expressions.calls import call, is_invariant
from skewdb.sqlengine.expressions.chains import bare, chained, connected
from skewdb.sqlengine.expressions.conditions import OPERATORS, TRUTH, any_of, is_null, negation
from skewdb.sqlengine.expressions.nodes import Case, Constant, Expr, Operator, Parameter
from skewdb.sqlengine.expressions.scope import Scope, SubqueryUse
from skewdb.sqlengine.mysql.functions import (
    aggregates,
    arithmetic,
    casts,
    choices,
    date_arithmetic,
    variables,
)
from skewdb.sqlengine.mysql.functions.library import apply_function
from skewdb.sqlengine.mysql.types import comparisons, constants
from skewdb.sqlengine.mysql.types.coercion import as_condition, as_text, previous, shared
from skewdb.sqlengine.mysql.types.constants import constant
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import SYNTAX, UNSUPPORTED, WRONG_ARGUMENTS
from skewdb.storage.errors.values import OPERAND_COLUMNS
from skewdb.storage.values import collations
from skewdb.storage.values.types import Family

Rule: TypeAlias = Callable[[Any, Scope], Expr]


def bind(node: exp.Expr, scope: Scope) -> Expr:
    rule = _RULES.get(type(node))
    if rule is None:
        raise UNSUPPORTED(
            construct=_CONSTRUCTS.get(type(node)) or f"{node.key.upper()} expressions"
        )
    return rule(node, scope)


def _condition(node: exp.Expr, scope: Scope) -> Expr:
    return as_condition(bind(node, scope))


def _misplaced(node: exp.Expr, problem: str) -> SqlError:
    return SYNTAX(problem=problem, near=node.sql("mysql")[:80], line=1)


def _call_name(node: exp.Expr) -> str:
    return node.name.upper() if isinstance(node, exp.Anonymous) else ""


def _literal(node: exp.Literal, scope: Scope) -> Expr:
    if node.is_string:
        return constant(node.this, scope.planning.collation)
    try:
        return constants.number(node.this)
    except (ValueError, ArithmeticError):
        raise _misplaced(node, "not a number") from None


def _introduced(node: exp.Introducer, scope: Scope) -> Expr:
    operand = bind(node.expression, scope)
    if not isinstance(operand, Constant) or not isinstance(operand.value, str | bytes):
        raise _misplaced(node, "expected a string after the character set")
    data = operand.value if isinstance(operand.value, bytes) else collations.encode(operand.value)
    charset = node.name.lower().removeprefix("_")
    if charset == "binary":
        return constant(data)
    collation = collations.default_collation(charset)
    return constant(collations.charset_in(collation).decode(data), collation)


def _placeholder(node: exp.Placeholder, scope: Scope) -> Expr:
    index, types = node.meta["index"], scope.planning.parameter_types
    if index >= len(types):
        raise _misplaced(node, "a placeholder needs a prepared statement")
    return Parameter(types[index], types[index].family is Family.NULL, index)


def _column(node: exp.Column, scope: Scope) -> Expr:
    if isinstance(node.this, exp.Star):
        raise _misplaced(node, "* is not a value")
    return scope.column(node)


def _chain(node: exp.Expr, scope: Scope) -> Expr:
    links = []
    while type(node) in _BINARY or type(node) in OPERATORS:
        if _has_own_form(node):
            break
        links.append(node)
        node = node.this
    result = _special_form(node, scope) if _has_own_form(node) else bind(node, scope)
    return chained(result, links[::-1], lambda left, link: _link(link, left, scope), previous)


def _has_own_form(node: exp.Expr) -> bool:
    """Whether its left operand is no value: a row, or an interval."""
    if type(node) in OPERATORS:
        return _row_items(node.this) is not None or (
            _row_items(node.expression) is not None and isinstance(node.this, exp.Subquery)
        )
    return isinstance(node, exp.Add) and _call_name(node.this) == "INTERVAL"


def _special_form(node: exp.Expr, scope: Scope) -> Expr:
    if isinstance(node, exp.Add):
        return _shift(bind(node.expression, scope), node.this, 1, scope)
    operator = OPERATORS[type(node)]
    if isinstance(node.this, exp.Subquery):
        return _compared(
            _MIRRORED.get(operator, operator), _row(node.expression, scope), node.this, scope
        )
    return _compared(operator, _row(node.this, scope), node.expression, scope)


def _link(node: exp.Expr, left: Expr, scope: Scope) -> Expr:
    right = node.expression
    if operator := OPERATORS.get(type(node)):
        return _compared(operator, [left], right, scope)
    if isinstance(node, exp.Add | exp.Sub) and _call_name(right) == "INTERVAL":
        return _shift(left, right, 1 if isinstance(node, exp.Add) else -1, scope)
    return _BINARY[type(node)](left, bind(right, scope))


def _shift(moment: Expr, interval: exp.Expr, sign: int, scope: Scope) -> Expr:
    if _call_name(interval) != "INTERVAL" or len(interval.expressions) != 2:
        raise _misplaced(interval, "expected INTERVAL, an amount and a unit")
    amount, unit = interval.expressions
    return date_arithmetic.shift(moment, bind(amount, scope), unit.name, sign, scope.planning)


def _row_items(node: exp.Expr) -> list[exp.Expr] | None:
    node = bare(node)
    return node.expressions if isinstance(node, exp.Tuple) or _call_name(node) == "ROW" else None


def _row(node: exp.Expr, scope: Scope) -> list[Expr]:
    items = _row_items(node)
    return (
        [value for item in items for value in _row(item, scope)] if items else [bind(node, scope)]
    )


def _compared(operator: Operator, lefts: list[Expr], right: exp.Expr, scope: Scope) -> Expr:
    if isinstance(right, exp.Any | exp.All):
        if not isinstance(right.this, exp.Query) or operator == "<=>":
            raise _misplaced(right, "expected a comparison with a subquery")
        use = SubqueryUse("any" if isinstance(right, exp.Any) else "all", operator, tuple(lefts))
        return scope.subquery(right.this, use)
    if len(lefts) > 1 and isinstance(bare(right), exp.Subquery):
        return scope.subquery(bare(right), SubqueryUse("scalar", operator, tuple(lefts)))
    return comparisons.compare_rows(operator, lefts, _row(right, scope))


def _connective(node: exp.And | exp.Or, scope: Scope) -> Expr:
    return connected(node, lambda part: _condition(part, scope))


def _negative(node: exp.Neg, scope: Scope) -> Expr:
    innermost = node.this
    while isinstance(innermost, exp.Neg | exp.Paren):
        innermost = innermost.this
    return arithmetic.negative(bind(node.this, scope), isinstance(innermost, exp.Literal))


def _exclusive_or(left: Expr, right: Expr) -> Expr:
    operands = as_condition(left), as_condition(right)
    return call("XOR", TRUTH, lambda a, b: int(bool(a) != bool(b)), *operands, total=True)


def _is(node: exp.Is, scope: Scope) -> Expr:
    operand, wanted = bind(node.this, scope), node.expression
    if isinstance(wanted, exp.Null):
        return _negated_if_marked(node, is_null(operand))
    if not isinstance(wanted, exp.Boolean):
        raise _misplaced(node, "expected NULL, TRUE, FALSE or UNKNOWN")
    condition = as_condition(operand)
    condition = condition if wanted.this else negation(condition)
    return Case(TRUTH, False, (condition,), (constant(1), constant(0)))


def _negated_if_marked(node: exp.Expr, condition: Expr) -> Expr:
    return negation(condition) if node.args.get("negate") else condition


def _in(node: exp.In, scope: Scope) -> Expr:
    if not (node.expressions or node.args.get("query")):
        raise _misplaced(node, "expected ( after IN")
    refuse_other_clauses(node, "this", "expressions", "query")
    lefts = _row(node.this, scope)
    if query := node.args.get("query"):
        return scope.subquery(query, SubqueryUse("any", "=", tuple(lefts)))
    if len(lefts) == 1:
        return comparisons.in_list(lefts[0], [bind(item, scope) for item in node.expressions])
    return any_of([_compared("=", lefts, item, scope) for item in node.expressions])


def _between(node: exp.Between, scope: Scope) -> Expr:
    refuse_other_clauses(node, "this", "low", "high")
    return comparisons.between(*(bind(node.args[name], scope) for name in ("this", "low", "high")))


def _like(node: exp.Like, scope: Scope, escape: str = "\\") -> Expr:
    operand, pattern = bind(node.this, scope), bind(node.expression, scope)
    return _negated_if_marked(node, comparisons.like(operand, pattern, escape))


def _escaped_like(node: exp.Escape, scope: Scope) -> Expr:
    escape = as_text(bind(node.expression, scope))
    if not isinstance(escape, Constant) and is_invariant(escape):
        raise UNSUPPORTED(construct="ESCAPE with anything but a literal")
    if not isinstance(escape, Constant) or len(escape.value or "") > 1:
        raise WRONG_ARGUMENTS(what="ESCAPE")
    if not isinstance(node.this, exp.Like):
        raise _misplaced(node, "ESCAPE needs LIKE")
    return _like(node.this, scope, escape.value or "\\")


def _case(node: exp.Case, scope: Scope) -> Expr:
    branches = node.args["ifs"]
    otherwise = node.args.get("default") or exp.Null()

    def choose(operand: Expr | None) -> Expr:
        conditions, results = [], []
        for branch in branches:
            when = bind(branch.this, scope)
            sides = map(comparisons.without_year, (operand, when)) if operand else ()
            conditions.append(comparisons.compare("=", *sides) if operand else when)
            results.append(bind(branch.args["true"], scope))
        return choices.choice(conditions, [*results, bind(otherwise, scope)])

    return shared(bind(node.this, scope), choose) if node.this else choose(None)


def _function(node: exp.Anonymous, scope: Scope) -> Expr:
    name, arguments = _call_name(node), node.expressions
    if name in aggregates.AGGREGATES:
        return aggregates.shown(name, scope.aggregate(node))
    if (form := _CALL_FORMS.get(name)) and (result := form(arguments, scope)):
        return result
    if name == "INTERVAL":
        raise _misplaced(node, "an interval can only be added to a date, or taken from one")
    if name == "DEFAULT":
        raise UNSUPPORTED(construct="DEFAULT(column)")
    if name == "ROW":
        raise OPERAND_COLUMNS(count=1)
    return _applied(name, arguments, scope)


def _applied(name: str, arguments: list[exp.Expr], scope: Scope) -> Expr:
    return apply_function(name, [bind(argument, scope) for argument in arguments], scope.planning)


def _cast(arguments: list[exp.Expr], scope: Scope) -> Expr | None:
    if len(arguments) != 2 or not arguments[1].is_string:
        raise SYNTAX(problem="expected a value and a type", near=")", line=1)
    return casts.cast(bind(arguments[0], scope), arguments[1].name, scope.planning.collation)


def _date_add(sign: int, arguments: list[exp.Expr], scope: Scope) -> Expr | None:
    if len(arguments) == 2 and _call_name(arguments[1]) == "INTERVAL":
        return _shift(bind(arguments[0], scope), arguments[1], sign, scope)
    return None


def _with_unit(name: str, arguments: list[exp.Expr], scope: Scope) -> Expr | None:
    """The first argument is a word such as DAY, and reaches the function as a string."""
    if not arguments or not isinstance(arguments[0], exp.Column):
        raise SYNTAX(problem="expected a unit of time", near=name, line=1)
    unit = exp.Literal.string(arguments[0].name.upper().removeprefix("SQL_TSI_"))
    return _applied(name, [unit, *arguments[1:]], scope)


def _characters(arguments: list[exp.Expr], scope: Scope) -> Expr | None:
    if not arguments or _call_name(arguments[-1]) != "USING":
        return None
    return casts.decoded(_applied("CHAR", arguments[:-1], scope), arguments[-1].expressions[0].name)


def _inserted_value(arguments: list[exp.Expr], scope: Scope) -> Expr | None:
    match arguments:
        case [exp.Column() as column]:
            return scope.inserted_value(column)
        case [exp.Identifier() as name]:
            return scope.inserted_value(exp.Column(this=name.copy()))
    raise SYNTAX(problem="expected a column", near="VALUES", line=1)


def _user_variable(node: exp.Parameter, scope: Scope) -> Expr:
    may_change = "assigns" in node.meta
    return variables.user_variable(node.name, may_change, scope.planning)


def _system_variable(node: exp.SessionParameter, _: Scope) -> Expr:
    return variables.system_variable(node.name, node.text("kind"))


def _assignment(node: exp.PropertyEQ, scope: Scope) -> Expr:
    if not isinstance(node.this, exp.Parameter):
        raise _misplaced(node, "only a user variable can be assigned with :=")
    return variables.assignment(node.this.name, bind(node.expression, scope))


def _refusal(error: Callable[[exp.Expr], SqlError]) -> Rule:
    def refuse(node: exp.Expr, _: Scope) -> Expr:
        raise error(node)

    return refuse


def _adjacent_strings(node: exp.Concat, scope: Scope) -> Expr:
    return constant("".join(part.name for part in node.expressions), scope.planning.collation)


_MIRRORED: dict[Operator, Operator] = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_BINARY: dict[type[exp.Expr], Callable[[Expr, Expr], Expr]] = {
    exp.Add: partial(arithmetic.arithmetic, "+"),
    exp.Sub: partial(arithmetic.arithmetic, "-"),
    exp.Mul: partial(arithmetic.arithmetic, "*"),
    exp.Div: arithmetic.divide,
    exp.IntDiv: arithmetic.divide_whole,
    exp.Mod: arithmetic.remainder,
    exp.BitwiseAnd: partial(arithmetic.bitwise, "&"),
    exp.BitwiseOr: partial(arithmetic.bitwise, "|"),
    exp.BitwiseXor: partial(arithmetic.bitwise, "^"),
    exp.BitwiseLeftShift: partial(arithmetic.bitwise, "<<"),
    exp.BitwiseRightShift: partial(arithmetic.bitwise, ">>"),
    exp.Xor: _exclusive_or,
}
# Calls whose arguments are not all values. One that returns None is an ordinary call after all.
_CALL_FORMS: dict[str, Callable[[list[exp.Expr], Scope], Expr | None]] = {
    "CHAR": _characters,
    **dict.fromkeys(("CAST", "CONVERT"), _cast),
    **dict.fromkeys(("DATE_ADD", "ADDDATE"), partial(_date_add, 1)),
    **dict.fromkeys(("DATE_SUB", "SUBDATE"), partial(_date_add, -1)),
    **dict.fromkeys(("VALUES", "VALUE"), _inserted_value),
    **{name: partial(_with_unit, name) for name in ("EXTRACT", "TIMESTAMPADD", "TIMESTAMPDIFF")},
    "GET_FORMAT": partial(_with_unit, "GET_FORMAT"),
}
_RULES: dict[type[exp.Expr], Rule] = {
    exp.Column: _column,
    exp.Literal: _literal,
    exp.Placeholder: _placeholder,
    exp.Null: lambda node, scope: constant(None),
    exp.Boolean: lambda node, scope: Constant(TRUTH, False, int(node.this)),
    exp.HexString: lambda node, scope: constants.hexadecimal(node.this, 4),
    exp.BitString: lambda node, scope: constants.hexadecimal(node.this, 1),
    exp.National: lambda node, scope: constant(node.this, collations.default_collation("utf8")),
    exp.Introducer: _introduced,
    exp.Concat: _adjacent_strings,
    exp.Parameter: _user_variable,
    exp.SessionParameter: _system_variable,
    exp.PropertyEQ: _assignment,
    exp.Paren: lambda node, scope: bind(bare(node), scope),
    **dict.fromkeys((*_BINARY, *OPERATORS), _chain),
    exp.Neg: _negative,
    exp.BitwiseNot: lambda node, scope: arithmetic.complement(bind(node.this, scope)),
    exp.Collate: lambda node, scope: casts.collate(bind(node.this, scope), node.expression.name),
    exp.And: _connective,
    exp.Or: _connective,
    exp.Not: lambda node, scope: negation(_condition(node.this, scope)),
    exp.Is: _is,
    exp.In: _in,
    exp.Between: _between,
    exp.Like: _like,
    exp.Escape: _escaped_like,
    exp.RegexpLike: lambda node, scope: _applied(
        "REGEXP_LIKE", [node.this, node.expression], scope
    ),
    exp.Case: _case,
    exp.Anonymous: _function,
    exp.GroupConcat: lambda node, scope: scope.aggregate(node),
    exp.Window: lambda node, scope: aggregates.shown(_call_name(node.this), scope.aggregate(node)),
    exp.Subquery: lambda node, scope: scope.subquery(node, SubqueryUse("scalar")),
    exp.Exists: lambda node, scope: scope.subquery(node.this, SubqueryUse("exists")),
    exp.Tuple: _refusal(
        lambda node: (
            OPERAND_COLUMNS(count=1) if node.expressions else _misplaced(node, "expected a value")
        )
    ),
    **dict.fromkeys(
        (exp.Alias, exp.Star, exp.Distinct, exp.Order, exp.Any, exp.All, exp.Select),
        _refusal(lambda node: _misplaced(node, "expected a value")),
    ),
}
_CONSTRUCTS: dict[type[exp.Expr], str] = {
    exp.Var: "DEFAULT within an expression",
    exp.Soundex: "SOUNDS LIKE",
    exp.JSONArrayContains: "MEMBER OF",
    exp.NullSafeNEQ: "IS DISTINCT FROM",
    exp.Dot: "stored functions, or names of more than three parts",
}
