"""Writing one Python expression for a tree.

A tree is written as a *value*, or as a *test* of whether it is true, or of whether it is false.
Tests need no third truth value, so a WHERE becomes plain `and` and `or`:

    a = 5 AND NOT b < ?     row[0] == k0 and row[1] is not None and row[1] >= p1

Only positions, operators and names made up here enter the text. Every value is a closure variable.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from skewdb.sqlengine.expressions import nodes
from skewdb.sqlengine.expressions.calls import call, is_invariant
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.like import like_matcher
from skewdb.sqlengine.expressions.nodes import Call, Constant, Expr, Subquery
from skewdb.storage.effort import spend
from skewdb.storage.values.ordering import comparison_key
from skewdb.storage.values.types import Value

_DEEPEST = 12  # CPython limits nesting, so a deeper subtree becomes a function of its own
_WIDEST = 250  # operands in one function, since `compile` lets no other thread run
_LONGEST_REMEMBERED = 10_000
_PYTHON = {"=": "==", "<=>": "==", "<>": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_CONDITIONS = (
    nodes.Compare,
    nodes.InList,
    nodes.InArray,
    nodes.Like,
    nodes.IsNull,
    nodes.Not,
    nodes.And,
    nodes.Or,
)


@dataclass(frozen=True, slots=True)
class Layout:
    """Where each source's columns start: in the row, or in the row at `context.slots[slot]`."""

    offsets: Mapping[int, int]
    outer: Mapping[int, tuple[int, int]] = field(default_factory=dict)  # slot and offset


def may_wait(*exprs: Expr) -> bool:
    return any(
        isinstance(node, Subquery) or (isinstance(node, Call) and node.waits)
        for expr in exprs
        for node in expr.walk()
    )


def _factory(text: str) -> Any:
    names: dict[str, Any] = {"unset": object()}
    exec(compile(text, "<expression>", "exec"), names)
    return names["make"]


_remembered_factory = lru_cache(maxsize=2048)(_factory)


class Source:
    """The text of one function. Every piece that it returns is an atom or in parentheses."""

    def __init__(self, layout: Layout, batch: bool = False) -> None:
        self._layout = layout
        self._batch = batch
        self._data: list[object] = []
        self._prologue: list[str] = []
        self._names = 0
        self._depth = 0
        self._previous = "previous"
        self._waits = False
        self._hoisting = False

    def row_function(self, result: str, parameters: str = "row, context") -> Callable[..., Any]:
        return self._function(parameters, [f"return {result}"])

    def batch_function(self, item: str, condition: str = "True") -> Callable[..., Any]:
        body = [f"return [{item} for row in rows if {condition}]"]
        if self._waits:  # a comprehension cannot yield
            loop = ["for row in rows:", f" if {condition}: kept.append({item})"]
            body = ["kept = []", *loop, "return kept"]
        return self._function("rows, context", body)

    def _function(self, parameters: str, body: list[str]) -> Callable[..., Any]:
        names = ", ".join(f"k{number}" for number in range(len(self._data)))
        lines = "".join(f"  {line}\n" for line in (*self._prologue, *body))
        text = f"def make({names}):\n def run({parameters}):\n{lines} return run"
        make = _remembered_factory(text) if len(text) < _LONGEST_REMEMBERED else _factory(text)
        function: Callable[..., Any] = make(*self._data)
        return function

    def _datum(self, value: object) -> str:
        self._data.append(value)
        return f"k{len(self._data) - 1}"

    def _name(self) -> str:
        self._names += 1
        return f"t{self._names}"

    def _ahead(self, text: str) -> str:
        """Read once for a batch."""
        if not self._batch:
            return text
        self._prologue.append(f"{(name := self._name())} = {text}")
        return name

    def values(self, exprs: Sequence[Expr]) -> str:
        if len(exprs) > _WIDEST:
            return "(" + "".join(f"*{self._spilled(part)}, " for part in _parts(exprs)) + ")"
        return "(" + "".join(f"{self.value(expr)}, " for expr in exprs) + ")"

    def value(self, expr: Expr) -> str:
        match expr:
            case nodes.ColumnRef():
                return self._column(expr)
            case Constant():
                return self._datum(expr.value)
            case nodes.Parameter():
                return self._ahead(f"context.parameters[{expr.index}]")
            case nodes.Previous():
                return self._previous
            case _Apart():
                return self._spilled(expr.operand)
        if self._depth >= _DEEPEST:
            return self._spilled(expr)
        if _is_wide(expr):
            return self._wide(expr)
        if self._batch and not self._hoisting and is_invariant(expr):
            return self._hoisted(expr)
        self._depth += 1
        text = self._operation(expr)
        self._depth -= 1
        return f"({text})"

    def _column(self, column: nodes.ColumnRef) -> str:
        if column.source in self._layout.offsets:
            return f"row[{self._layout.offsets[column.source] + column.position}]"
        slot, offset = self._layout.outer[column.source]
        return self._ahead(f"context.slots[{slot}][{offset + column.position}]")

    def _wide(self, expr: Expr) -> str:
        """As a narrow tree of the same meaning, whose parts become functions of their own."""
        if isinstance(expr, nodes.Case):
            rest = expr.results[-1]
            for start in reversed(range(0, len(expr.conditions), _WIDEST)):
                conditions = expr.conditions[start : start + _WIDEST]
                results = (*expr.results[start : start + len(conditions)], rest)
                rest = _apart(expr.altered(conditions=conditions, results=results))
            return self.value(rest)
        parts = [_apart(expr.altered(operands=part)) for part in _parts(expr.children())]
        return self.value(expr.altered(operands=tuple(parts)))

    def _spilled(self, expr: Expr | Sequence[Expr]) -> str:
        inner = Source(self._layout)
        text = inner.value(expr) if isinstance(expr, Expr) else inner.values(expr)
        function = inner.row_function(text, "row, context, previous=None")
        exprs = [expr] if isinstance(expr, Expr) else expr
        previous = self._previous if any(map(_mentions_previous, exprs)) else "None"
        return self._invoke(self._datum(function), ["row", "context", previous], inner._waits)

    def _hoisted(self, expr: Expr) -> str:
        """Computed once for a batch, and only if some row needs it."""
        name, self._hoisting = self._ahead("unset"), True
        text = f"({name} if {name} is not unset else ({name} := {self.value(expr)}))"
        self._hoisting = False
        return text

    def _invoke(self, function: str, arguments: Sequence[str], waits: bool) -> str:
        self._waits |= waits
        text = f"{function}({', '.join(arguments)})"
        return f"(yield from {text})" if waits else text

    def _operation(self, expr: Expr) -> str:
        match expr:
            case Call():
                return self._call(expr)
            case Subquery():
                arguments = ["context", *map(self.value, expr.arguments)]
                return self._invoke(self._datum(expr.evaluate), arguments, True)
            case nodes.Case():  # a chain of `or` does not nest, however long it is
                branches = [
                    f"{self.test(condition, True)} and ({self.value(result)},) or "
                    for condition, result in zip(expr.conditions, expr.results, strict=False)
                ]
                return f"({''.join(branches)}({self.value(expr.results[-1])},))[0]"
            case nodes.Coalesce():
                name = self._name()
                found = [f"({name} := {self.value(e)}) is not None" for e in expr.operands]
                return f"{name} if {' or '.join(found)} else None"
            case nodes.Pipeline():
                return self._pipeline(expr)
        return (
            self._condition_value(expr)
            if expr.nullable
            else f"1 if {self._test(expr, True)} else 0"
        )

    def _pipeline(self, pipeline: nodes.Pipeline) -> str:
        outer, name = self._previous, self._name()
        steps = []
        for step in pipeline.steps:
            steps.append(f"{name} := {self.value(step)}")
            self._previous = name
        self._previous = outer
        return f"({', '.join(steps)})[-1]"

    def _operand(self, expr: Expr) -> tuple[str, str]:
        """Its first mention, which computes it, and its later ones."""
        text = self.value(expr)
        if not text.startswith("("):
            return text, text
        name = self._name()
        return f"({name} := {text})", name

    def _guarded(
        self, exprs: Sequence[Expr], repeated: bool = False
    ) -> tuple[list[str], list[str]]:
        """Tests of whether the operands are NULL, which also compute them; then the operands."""
        if not repeated and not any(expr.nullable for expr in exprs):
            return [], [self.value(expr) for expr in exprs]
        mentions = [self._operand(expr) for expr in exprs]
        nulls = [
            f"{first} is None"
            for expr, (first, later) in zip(exprs, mentions, strict=True)
            if expr.nullable or first != later
        ]
        return nulls, [later for _, later in mentions]

    def _call(self, node: Call) -> str:
        repeated = "{call}" in node.inline
        if node.takes_null and len(node.arguments) > _WIDEST and not node.inline:
            nulls, arguments = list[str](), [f"*{self.values(node.arguments)}"]
        elif node.takes_null:
            nulls, arguments = list[str](), [self.value(argument) for argument in node.arguments]
        else:
            nulls, arguments = self._guarded(node.arguments, repeated)
        text = ""
        if repeated or not node.inline:
            given = ["context"] * node.takes_context + arguments
            text = self._invoke(self._datum(node.function), given, node.waits)
        if node.inline:
            text = node.inline.format(*arguments, t=self._name(), call=text)
        if len(nulls) == 2 and ":=" in nulls[1]:  # as in MySQL, the second may fail all the same
            nulls = [f"({nulls[0]}) | ({nulls[1]})"]
        return f"None if {' or '.join(nulls)} else {text}" if nulls else text

    def _condition_value(self, expr: Expr) -> str:
        match expr:
            case nodes.Not():
                first, later = self._operand(expr.operand)
                return f"None if {first} is None else 0 if {later} else 1"
            case nodes.And() | nodes.Or():
                mentions = [self._operand(operand) for operand in expr.operands]
                is_or = isinstance(expr, nodes.Or)
                decided = " or ".join(first if is_or else f"{first} == 0" for first, _ in mentions)
                unknown = " or ".join(f"{later} is None" for _, later in mentions)
                return f"{int(is_or)} if {decided} else None if {unknown} else {int(not is_or)}"
        nulls, holds, otherwise = self._predicate(expr, True)
        return f"None if {' or '.join(nulls) or False} else 1 if {holds} else {otherwise}"

    def test(self, expr: Expr, wanted: bool) -> str:
        """Truthy just if the condition has the wanted truth; NULL has neither."""
        if not isinstance(expr, _CONDITIONS) or self._depth >= _DEEPEST or _is_wide(expr):
            return self.value(expr) if wanted else f"({self.value(expr)} == 0)"
        self._depth += 1
        text = self._test(expr, wanted)
        self._depth -= 1
        return f"({text})"

    def _test(self, expr: Expr, wanted: bool) -> str:
        match expr:
            case nodes.Not():
                return self.test(expr.operand, not wanted)
            case nodes.And() | nodes.Or():
                connective = " and " if isinstance(expr, nodes.And) == wanted else " or "
                return connective.join(self.test(operand, wanted) for operand in expr.operands)
            case nodes.IsNull():
                return f"{self.value(expr.operand)} is {'None' if wanted else 'not None'}"
            case nodes.Compare() if _ignores_null(expr, wanted):
                left, right = (self.value(_keyed(side)) for side in (expr.left, expr.right))
                return f"{left} {'==' if wanted else '!='} {right}"
        nulls, holds, _ = self._predicate(expr, wanted)
        return " and ".join([*(f"not {null}" for null in nulls), holds])

    def _predicate(self, expr: Expr, wanted: bool) -> tuple[list[str], str, str]:
        """Tests of its operands for NULL, a test for the wanted truth, and its value otherwise."""
        match expr:
            case nodes.Compare():
                nulls, (left, right) = self._guarded([_keyed(expr.left), _keyed(expr.right)])
                operator = _PYTHON[expr.operator]
                return nulls, f"{left} {operator if wanted else _OPPOSITE[operator]} {right}", "0"
            case nodes.Like():
                matcher = like_matcher(expr)
                nulls, (text, matches) = self._guarded([expr.operand, matcher])
                return nulls, f"{'' if wanted else 'not '}{matches}({text})", "0"
            case nodes.InArray():
                first, members = self._operand(_element_set(expr))
                key = self._name()
                nulls = [
                    f"{first} is None",
                    f"(({key} := {self.value(_keyed(expr.operand))}) is None and {members})",
                ]
                holds = (
                    f"{key} in {members}"
                    if wanted
                    else f"{key} not in {members} and None not in {members}"
                )
                return nulls, holds, f"None if None in {members} else 0"
            case nodes.InList():
                nulls, (key,) = self._guarded([_keyed(expr.operand)])
                first, members = self._operand(_key_set(expr.items))
                holds = (
                    f"{key} in {first}"
                    if wanted
                    else f"{key} not in {first} and None not in {members}"
                )
                return nulls, holds, f"None if None in {members} else 0"
        raise TypeError(f"{type(expr).__name__} has no value in a row")


class _Apart(Expr, frozen=True):
    """Its operand is written as a function of its own."""

    operand: Expr


def _apart(expr: Expr) -> Expr:
    return _Apart(expr.type, expr.nullable, expr)


def _is_wide(expr: Expr) -> bool:
    if isinstance(expr, nodes.Case):
        return len(expr.conditions) > _WIDEST
    return isinstance(expr, nodes.And | nodes.Or | nodes.Coalesce) and len(expr.operands) > _WIDEST


def _parts(exprs: Sequence[Expr]) -> list[tuple[Expr, ...]]:
    return [tuple(exprs[start : start + _WIDEST]) for start in range(0, len(exprs), _WIDEST)]


def _mentions_previous(expr: Expr) -> bool:
    if isinstance(expr, nodes.Pipeline):
        return _mentions_previous(expr.steps[0])
    return isinstance(expr, nodes.Previous) or any(map(_mentions_previous, expr.children()))


def _ignores_null(node: nodes.Compare, wanted: bool) -> bool:
    """Whether Python's `==` is right even for None."""
    both_nullable = node.left.nullable and node.right.nullable
    return node.operator == "<=>" or (node.operator == "=" and wanted and not both_nullable)


def _keyed(expr: Expr) -> Expr:
    key = comparison_key(expr.type)
    return call("key", expr.type, key, expr, total=True) if key else expr


def _element_set(node: nodes.InArray) -> Expr:
    key = comparison_key(node.operand.type)

    def keys(context: Context, items: tuple[Value, ...]) -> set[Value]:
        """An array that every batch is tested against may be long."""
        known = context.slots.get(id(keys)) if len(items) > _WIDEST else None
        if known and known[0] is items:
            return known[1]  # type: ignore[no-any-return]
        spend(len(items) // 4)
        found = {key(item) if key and item is not None else item for item in items}
        if len(items) > _WIDEST:
            context.slots[id(keys)] = items, found
        return found

    return call("keys", node.array.type, keys, node.array, total=True)


def _key_set(items: Sequence[Expr]) -> Expr:
    """The set of the items' keys, made once for a plan if they are constants, or else for a run."""
    keys = [_keyed(item) for item in items]
    known = frozenset(key.value for key in keys if isinstance(key, Constant))
    unknown = [key for key in keys if not isinstance(key, Constant)]
    if not unknown:
        return Constant(items[0].type, False, known)
    source = Source(Layout({}))
    evaluate = source.row_function(source.values(unknown))

    def members(context: Context) -> Value:
        found = context.slots.get(id(evaluate))
        if found is None:
            spend(4 * len(unknown))
            found = context.slots[id(evaluate)] = known.union(evaluate((), context))
        return found

    return call("members", items[0].type, members, total=True)
