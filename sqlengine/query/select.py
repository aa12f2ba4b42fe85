"""Binding one SELECT, clause by clause."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind, bind_condition, is_aggregate
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.expressions.scope import EmptyScope
from skewdb.sqlengine.query.full_group_by import check_full_group_by, check_grouped_by_key
from skewdb.sqlengine.query.joins import bind_from
from skewdb.sqlengine.query.model import (
    Block,
    Field,
    Limit,
    Nest,
    SortKey,
    columns_in,
    new_block,
)
from skewdb.sqlengine.query.names import Names
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.scopes import BlockScope, Clause, Environment
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.queries import (
    AMBIGUOUS_COLUMN,
    CANNOT_GROUP_ON,
    CANNOT_LOCK,
    MISPLACED_WINDOW,
    SORTS_DISTINCT,
    SORTS_DISTINCT_ON,
    TIES_NEED_ORDER,
)
from skewdb.storage.values.types import BIGINT

_CLAUSES = (
    *("expressions", "distinct", "from_", "joins", "where", "group", "having", "windows"),
    *("order", "limit", "offset", "locks", "with_", "operation_modifiers"),
)


def bind_select(node: exp.Select, environment: Environment) -> Block:
    refuse_other_clauses(node, *_CLAUSES)
    clauses = node.args
    first = clauses["from_"].this if clauses.get("from_") else None
    joins, locks = clauses.get("joins") or (), clauses.get("locks") or ()
    nest, names = bind_from(first, joins, environment, locks)
    padded = _may_stand_for_no_row(node, environment.planning)
    block = _bind_results(node, nest, names.padded() if padded else names, environment)
    if block.grouped and not block.groups and not padded:  # its aggregates are in subqueries
        block = _bind_results(node, nest, names.padded(), environment)
    if where := clauses.get("where"):
        nest.require(bind_condition(where.this, BlockScope(environment, names, Clause.WHERE)))
    rules = rules_of(environment.planning)
    if block.grouped and not rules.loose_grouping:
        check_grouped_by_key(block, names)
    elif block.grouped and "ONLY_FULL_GROUP_BY" in environment.planning.sql_mode:
        check_full_group_by(block, names)
    if (locks or environment.locking) and not rules.locks_any_query:
        _refuse_locks(block)
    return block


def _may_stand_for_no_row(node: exp.Select, planning: Planning) -> bool:
    """The total of a ROLLUP does, and so does an aggregate of nothing: their columns are NULL."""
    if group := node.args.get("group"):
        return bool(group.args.get("rollup"))
    clauses = [*node.expressions, *filter(None, map(node.args.get, ("having", "order")))]
    return any(
        is_aggregate(part, planning)
        and not (isinstance(part.parent, exp.Window) and part.arg_key == "this")
        for clause in clauses
        for part in clause.walk(prune=lambda part: isinstance(part, exp.Query))
    )


def _bind_results(node: exp.Select, nest: Nest, names: Names, environment: Environment) -> Block:
    block = new_block(environment.planning, nest)
    _read_options(node, block)
    windows = {window.name.lower(): window for window in node.args.get("windows") or ()}
    fields = BlockScope(environment, names, Clause.FIELDS, block, windows)
    for item in node.expressions:
        block.outputs += bind_outputs(item, fields, settles=not _is_typed_from_outside(node))
    if group := node.args.get("group"):
        _bind_group(group, block, BlockScope(environment, names, Clause.GROUP, block))
    if having := node.args.get("having"):
        scope = BlockScope(environment, names, Clause.HAVING, block)
        block.having = bind_condition(having.this, scope)
        block.totals = not scope.rules.loose_grouping and not block.groups
        if any(column.source == block.window_source for column in columns_in([block.having])):
            raise MISPLACED_WINDOW()
    scope = BlockScope(environment, names, Clause.ORDER, block, windows)
    bind_order_and_limit(node, block, scope)
    if distinct := node.args.get("distinct"):
        _bind_distinct(distinct, block, scope)
    keys = [output.expr for output in block.outputs] if block.distinct else block.distinct_on
    typing_of(environment.planning).check_keys([*keys, *block.groups])
    return block


def _is_typed_from_outside(node: exp.Select) -> bool:
    """Whether a set operation or an INSERT is yet to give its untyped literals their types."""
    place = node.parent
    while isinstance(place, exp.Subquery):
        place = place.parent
    return isinstance(place, exp.SetOperation | exp.Insert) and not node.args.get("distinct")


def _read_options(node: exp.Select, block: Block) -> None:
    # The other options advise on caches, buffers and table locks that InnoDB does not have.
    options = {option.name.upper() for option in node.args.get("operation_modifiers") or ()}
    block.straight = "STRAIGHT_JOIN" in options
    block.counts_all_rows = "SQL_CALC_FOUND_ROWS" in options


def bind_outputs(item: exp.Expr, scope: BlockScope, settles: bool = True) -> list[Field]:
    """The columns that one item of a select list stands for."""
    star = item.this if isinstance(item, exp.Column) else item
    if isinstance(star, exp.Star):
        refuse_other_clauses(star)
        return scope.names.expand(item, scope.database_of(item))
    value = item.this if isinstance(item, exp.Alias) else item
    while isinstance(value, exp.Paren):
        value = value.this
    if isinstance(value, exp.Column) and not value.is_star:
        field = scope.field(value)._replace(name=value.name)
    else:
        expr = bind(value, scope)
        if settles:
            expr = typing_of(scope.planning).settled(expr)
        field = Field(scope.rules.column_name(item, expr), expr)
    return [field._replace(name=item.alias.lstrip()) if isinstance(item, exp.Alias) else field]


def _numbered_output(node: exp.Expr, block: Block, scope: BlockScope) -> Field | None:
    if not (isinstance(node, exp.Literal) and node.is_int):
        return None
    if not 1 <= int(node.name) <= len(block.outputs):
        raise scope.rules.no_such_position(column=node.name, clause=scope.clause.value)
    return block.outputs[int(node.name) - 1]


def _bind_group(group: exp.Expr, block: Block, scope: BlockScope) -> None:
    refuse_other_clauses(group, "expressions", "rollup")
    if any(rollup.expressions for rollup in group.args.get("rollup") or ()):
        raise UNSUPPORTED(construct="GROUP BY ROLLUP (...); write WITH ROLLUP")
    block.rollup = bool(group.args.get("rollup"))
    later = {block.group_source, block.window_source, block.set_source}
    for node in group.expressions:
        output = _numbered_output(node, block, scope) or _grouped_output(node, scope)
        expr = output.expr if output else _key(node, scope)
        if any(column.source in later for column in columns_in([expr])):
            raise CANNOT_GROUP_ON(name=output.name if output else node.name or node.sql())
        block.groups.append(expr)


def _grouped_output(node: exp.Expr, scope: BlockScope) -> Field | None:
    """A column of FROM comes before an alias, unless only the select list says which is meant."""
    if not isinstance(node, exp.Column) or node.table:
        return None
    fold = scope.rules.fold
    columns = [field for field in scope.names.star if fold(field.name) == fold(node.name)]
    if len(columns) == 1:
        return None
    output = scope.output_named(node)
    if columns and not output:
        raise AMBIGUOUS_COLUMN(column=node.name, clause=Clause.GROUP.value)
    return output


def bind_order_and_limit(node: exp.Expr, block: Block, scope: BlockScope) -> None:
    if order := node.args.get("order"):
        refuse_other_clauses(order, "expressions")
        block.order = [_sort_key(item, block, scope) for item in order.expressions]
    limit, offset = node.args.get("limit"), node.args.get("offset")
    if limit is None and offset is None:
        return
    count, with_ties = limit and limit.expression, False
    if isinstance(limit, exp.Fetch):
        if options := limit.args.get("limit_options"):
            refuse_other_clauses(options, "rows", "with_ties")
            with_ties = bool(options.args.get("with_ties"))
        count = limit.args.get("count") or exp.Literal.number(1)
    elif limit:
        refuse_other_clauses(limit, "expression")
    if with_ties and not block.order:
        raise TIES_NEED_ORDER()
    block.limit = Limit(
        _row_count(count, scope.planning),
        _row_count(offset and offset.expression, scope.planning),
        with_ties,
    )


def _sort_key(item: exp.Expr, block: Block, scope: BlockScope) -> SortKey:
    refuse_other_clauses(item, "this", "desc", "nulls_first")
    expr = typing_of(scope.planning).in_order(_output_or_value(item.this, block, scope))
    return SortKey(expr, bool(item.args.get("desc")), bool(item.args.get("nulls_first")))


def _output_or_value(node: exp.Expr, block: Block, scope: BlockScope) -> Expr:
    node = node.unnest() if isinstance(node, exp.Paren) else node
    output = _numbered_output(node, block, scope)
    if isinstance(node, exp.Column) and not node.table:
        output = scope.output_named(node)
    return output.expr if output else _key(node, scope)


def _key(node: exp.Expr, scope: BlockScope) -> Expr:
    return typing_of(scope.planning).settled(bind(node, scope))


def _row_count(node: exp.Expr | None, planning: Planning) -> Expr:
    """NULL is no bound."""
    if node is None:
        return Constant(BIGINT, True, None)
    if not rules_of(planning).literal_limits:
        return typing_of(planning).convert(bind(node, EmptyScope(planning)), BIGINT)
    if isinstance(node, exp.Placeholder) or (isinstance(node, exp.Literal) and node.is_int):
        return bind(node, EmptyScope(planning))
    raise planning.misplaced(node, "expected a number of rows")


def _bind_distinct(distinct: exp.Expr, block: Block, scope: BlockScope) -> None:
    refuse_other_clauses(distinct, "on")
    sorted_by = [key.expr for key in block.order]
    if not (on := distinct.args.get("on")):
        block.distinct = True
        outputs = [output.expr for output in block.outputs]
        if not scope.rules.loose_grouping and any(key not in outputs for key in sorted_by):
            raise SORTS_DISTINCT()
        return
    keys = list(dict.fromkeys(_output_or_value(node, block, scope) for node in on.expressions))
    if any(key not in keys for key in list(dict.fromkeys(sorted_by))[: len(keys)]):
        raise SORTS_DISTINCT_ON()
    block.distinct_on = keys
    block.order += [SortKey(key, nulls_first=False) for key in keys if key not in sorted_by]


def _refuse_locks(block: Block) -> None:
    merging = {
        "DISTINCT clause": block.distinct or block.distinct_on,
        "GROUP BY clause": block.groups,
        "aggregate functions": block.aggregates,
        "HAVING clause": block.having,
        "window functions": block.windows,
        "set-returning functions in the target list": block.sets,
    }
    for construct, present in merging.items():
        if present:
            raise CANNOT_LOCK(construct=construct)
