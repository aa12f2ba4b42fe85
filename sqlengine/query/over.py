"""Binding `function(...) OVER (...)`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeGuard

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind, bind_aggregate, is_aggregate
from skewdb.sqlengine.expressions.folds import Aggregate
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import Typing, typing_of
from skewdb.sqlengine.expressions.scope import EmptyScope, Scope
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.windows import Frame, Function, WindowCall, in_frame, shifted, tile
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors.general import UNSUPPORTED, WRONG_ARGUMENTS
from skewdb.storage.errors.queries import (
    BAD_FRAME,
    NO_SUCH_WINDOW,
    RANGE_NEEDS_NUMBER,
    RANGE_NEEDS_ONE_KEY,
    WINDOW_REDEFINED,
)
from skewdb.storage.values.types import (
    BIGINT,
    DOUBLE,
    NULL_TYPE,
    NUMBERS,
    Family,
    SqlType,
)

_RANK = SqlType("bigint", 21)
_FRACTION = SqlType("double", 17, 10)
_ONE = Constant(BIGINT, False, 1)
_NULL = Constant(NULL_TYPE, True, None)

Typed = tuple[list[Expr], SqlType]  # a call's arguments, converted and completed, and its type


class _Signature(NamedTuple):
    function: Function
    arities: Sequence[int]
    typed: Callable[..., Typed]


def _rank(typing: Typing) -> Typed:
    return [], _RANK


def _fraction(typing: Typing) -> Typed:
    return [], _FRACTION


def _tiles(typing: Typing, count: Expr) -> Typed:
    return [typing.convert(count, BIGINT)], _RANK


def _pick(typing: Typing, value: Expr, number: Expr = _ONE) -> Typed:
    value = typing.settled(value)
    return [value, typing.convert(number, BIGINT)], value.type


def _shift(typing: Typing, value: Expr, distance: Expr = _ONE, default: Expr = _NULL) -> Typed:
    sql_type, convert = typing.common_type([value, default]), typing.convert
    arguments = [convert(value, sql_type), convert(distance, BIGINT), convert(default, sql_type)]
    return arguments, sql_type


_FUNCTIONS = {
    "ROW_NUMBER": _Signature(lambda place: place.row + 1, [0], _rank),
    "RANK": _Signature(lambda place: place.peers.start + 1, [0], _rank),
    "DENSE_RANK": _Signature(lambda place: place.peer_group + 1, [0], _rank),
    "PERCENT_RANK": _Signature(
        lambda p: p.peers.start / (len(p.arguments) - 1 or 1), [0], _fraction
    ),
    "CUME_DIST": _Signature(lambda place: place.peers.stop / len(place.arguments), [0], _fraction),
    "NTILE": _Signature(tile, [1], _tiles),
    "LAG": _Signature(shifted(-1), [1, 2, 3], _shift),
    "LEAD": _Signature(shifted(1), [1, 2, 3], _shift),
    "FIRST_VALUE": _Signature(lambda place: in_frame(place, 1), [1], _pick),
    "LAST_VALUE": _Signature(lambda place: in_frame(place, len(place.frame)), [1], _pick),
    "NTH_VALUE": _Signature(
        lambda place: in_frame(place, place.arguments[place.row][1]), [2], _pick
    ),
}


def bind_window(
    node: exp.Window, scope: Scope, named: Mapping[str, exp.Window]
) -> tuple[WindowCall, SqlType, bool]:
    """The call, its type, and whether it may be NULL."""
    clauses = _clauses(node, named, base=node.args.get("alias"))
    partition = [bind(key, scope) for key in clauses.get("partition_by", [])]
    order = clauses["order"].expressions if "order" in clauses else []
    keys = partition + [bind(key.this, scope) for key in order]
    directions = [(bool(key.args.get("desc")), bool(key.args["nulls_first"])) for key in order]
    frame = _frame(clauses["spec"]) if "spec" in clauses else Frame()
    if frame.by_value and frame.has_offset:
        if len(order) != 1:
            raise RANGE_NEEDS_ONE_KEY()
        if keys[-1].type.family not in NUMBERS:
            raise RANGE_NEEDS_NUMBER()
    typing_of(scope.planning).check_keys(keys)
    sizes = _computed_sizes(
        clauses.get("spec"), keys[-1] if frame.by_value and order else None, scope.planning
    )

    def called(function: Function | Aggregate, arguments: list[Expr]) -> WindowCall:
        inputs = [*keys, *arguments, *sizes.values()]
        return WindowCall(function, inputs, len(partition), directions, frame, tuple(sizes))

    if is_aggregate(node.this, scope.planning):
        aggregate = bind_aggregate(node.this, scope)
        return called(aggregate, [aggregate.argument]), aggregate.type, aggregate.nullable
    name = node.this.name.upper() if isinstance(node.this, exp.Anonymous) else node.this.key.upper()
    if name not in _FUNCTIONS:
        if isinstance(node.this, exp.Anonymous):
            bind(node.this, scope)  # which tells a name that is no function at all
        raise UNSUPPORTED(construct=f"{name} as a window function")
    function, arities, typed = _FUNCTIONS[name]
    if len(node.this.expressions) not in arities:
        raise WRONG_ARGUMENTS(what=name)
    given = [bind(argument, scope) for argument in node.this.expressions]
    arguments, sql_type = typed(typing_of(scope.planning), *given)
    return called(function, arguments), sql_type, bool(arguments)


def _clauses(
    node: exp.Window, named: Mapping[str, exp.Window], base: exp.Expr | None
) -> dict[str, exp.Expr]:
    """A window's clauses, with those of the named one that it builds on."""
    refuse_other_clauses(node, "this", "alias", "over", "partition_by", "order", "spec")
    own = {key: node.args[key] for key in ("partition_by", "order", "spec") if node.args.get(key)}
    if base is None:
        return own
    others = dict(named)
    if (parent := others.pop(base.name.lower(), None)) is None:
        raise NO_SUCH_WINDOW(name=base.name)
    inherited = _clauses(parent, others, parent.args.get("alias"))
    if "partition_by" in own or own.keys() & inherited.keys():
        raise WINDOW_REDEFINED(name=base.name)
    return inherited | own


def _frame(spec: exp.Expr) -> Frame:
    refuse_other_clauses(spec, "kind", "start", "start_side", "end", "end_side")
    kind = spec.text("kind").upper()
    start, end = _distance(spec, "start", "PRECEDING"), _distance(spec, "end", "FOLLOWING")
    if kind not in ("ROWS", "RANGE"):
        raise UNSUPPORTED(construct=f"{kind} frames")
    if start is not None and end is not None and start >= 0 >= end and start != end:
        raise BAD_FRAME()
    return Frame(start, end, by_value=kind == "RANGE")


def _distance(spec: exp.Expr, end: str, open_side: str) -> int | None:
    bound, side = spec.args.get(end) or "CURRENT ROW", spec.text(f"{end}_side").upper()
    if bound == "CURRENT ROW":
        return 0
    if bound == "UNBOUNDED":
        if side != open_side:
            raise BAD_FRAME()
        return None
    size = int(bound.name) if _is_written_out(bound) else 1
    return -size if side == "PRECEDING" else size


def _is_written_out(bound: exp.Expr | str) -> TypeGuard[exp.Literal]:
    return isinstance(bound, exp.Literal) and bound.is_int


def _computed_sizes(spec: exp.Expr | None, key: Expr | None, planning: Planning) -> dict[str, Expr]:
    """By the frame's end, the offsets that are expressions. `key` is what a RANGE measures."""
    sizes = {}
    for end in ("start", "end"):
        bound = spec.args.get(end) if spec else None
        if not isinstance(bound, exp.Expr) or _is_written_out(bound):
            continue
        size = bind(bound, EmptyScope(planning))
        is_whole = key is None or key.type.family is Family.INTEGER
        is_mixed = key and is_whole and size.type.family in (Family.DECIMAL, Family.FLOAT)
        if rules_of(planning).literal_limits or is_mixed:
            raise UNSUPPORTED(construct="a frame's offset that is not an integer")
        typing = typing_of(planning)
        unit = BIGINT if key is None or is_whole else typing.common_type([key, size])
        if key and unit.family is not key.type.family:
            raise UNSUPPORTED(construct="a frame's offset of another type than its order")
        sizes[end] = typing.convert(size, DOUBLE if unit.family is Family.FLOAT else unit)
    return sizes
