"""EXPLAIN: a row for each source, in the order of the join. It makes no estimates."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count, groupby
from operator import itemgetter

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr, Subquery
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.access import Rank
from skewdb.sqlengine.query.model import DerivedSource, Query, Source, TableSource, columns_in
from skewdb.sqlengine.query.plan import plan_query
from skewdb.sqlengine.query.quantifiers import Evaluator, Quantified
from skewdb.sqlengine.query.rules import QueryRules, rules_of
from skewdb.sqlengine.query.steps import Hashed, Reader, Scanned, readers, scan_behind
from skewdb.sqlengine.query.targets import plan_targets
from skewdb.sqlengine.session.results import Execution, Heading, Result, ResultColumn
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.types import DOUBLE, LONGTEXT, UNSIGNED_BIGINT, Row, Value, varchar

_COLUMNS = {
    "id": UNSIGNED_BIGINT,
    **dict.fromkeys(("select_type", "table", "partitions", "type"), varchar(64)),
    **dict.fromkeys(("possible_keys", "key", "key_len", "ref"), varchar(4096)),
    "rows": UNSIGNED_BIGINT,
    "filtered": DOUBLE,
    "Extra": varchar(255),
}

Line = dict[str, Value]


class ExplainPlan:
    def __init__(self, heading: Heading, rows: list[Row]) -> None:
        self.heading = heading
        self._rows = rows

    def run(self, context: Context) -> Execution:
        yield from ()
        return Result(self.heading, self._rows)


def _as_table(lines: list[Line]) -> ExplainPlan:
    heading = Heading([ResultColumn(name, sql_type) for name, sql_type in _COLUMNS.items()])
    return ExplainPlan(heading, [tuple(map(line.get, _COLUMNS)) for line in lines])


def _as_tree(lines: list[Line]) -> ExplainPlan:
    text = "\n".join(_sentences(lines))
    return ExplainPlan(Heading([ResultColumn("EXPLAIN", LONGTEXT)]), [(text,)])


def _as_text(lines: list[Line]) -> ExplainPlan:
    rows: list[Row] = [(sentence,) for sentence in _sentences(lines)]
    return ExplainPlan(Heading([ResultColumn("QUERY PLAN", LONGTEXT)]), rows)


def _sentences(lines: list[Line]) -> Iterator[str]:
    for (number, kind), block in groupby(lines, itemgetter("id", "select_type")):
        yield f"{kind.capitalize()} (block {number})"
        for line in block:
            words = ["Result"]
            if table := line.get("table"):
                words = [line["method"] if line.get("key") else "Seq Scan", "on", table]
            words += [f"({line[name]})" for name in ("ref", "Extra") if line.get(name)]
            yield "  -> " + " ".join(words)


# The words that ask for a form, and those that change nothing here.
_FORMS = {"TRADITIONAL": _as_table, "TREE": _as_tree, "TEXT": _as_text}
_HARMLESS = {"FORMAT", "EXTENDED", "VERBOSE", "COSTS", "ON", "OFF", "TRUE", "FALSE"}


def plan_explain(node: exp.Describe, planning: Planning) -> ExplainPlan:
    refuse_other_clauses(node, "this", "style", "format")
    rules = rules_of(planning)
    form = _FORMS[rules.explain_format]
    options = f"{node.text('style')} {node.args['format'].name if node.args.get('format') else ''}"
    for word in re.findall(r"\w+", options.upper()):
        if word not in _HARMLESS and word not in _FORMS:
            raise UNSUPPORTED(construct=f"EXPLAIN {word}")
        form = _FORMS.get(word, form)
    statement = node.this
    if isinstance(statement, exp.Update | exp.Delete):
        query, kind = plan_targets(statement, planning).query, statement.key.upper()
    elif isinstance(statement, exp.Query | exp.Values):
        query, kind = plan_query(statement, planning).query, "PRIMARY"
    else:
        raise UNSUPPORTED(construct=f"EXPLAIN of {statement.key.upper()}")
    planning.uses = dict.fromkeys(planning.uses, False)
    lines = sorted(_Explanation(rules).lines(query, kind), key=itemgetter("id"))
    if kind == "PRIMARY" and lines[-1]["id"] == 1:
        lines = [line | {"select_type": "SIMPLE"} for line in lines]
    return form(lines)


class _Explanation:
    def __init__(self, rules: QueryRules) -> None:
        self._index_name = rules.index_name
        self._counter = count(1)
        self._numbers: dict[Query, int] = {}
        self._sources: dict[int, Source] = {}

    def lines(self, query: Query, kind: str) -> Iterator[Line]:
        if query in self._numbers:
            return
        block, steps = query.block, list(readers(query.steps))
        only = steps[0].source if len(steps) == 1 else None
        if isinstance(only, DerivedSource) and only.united:
            yield from self._operands(only, kind)
            self._numbers[query] = self._numbers[only.queries[0]]
            return
        number = self._numbers[query] = next(self._counter)
        self._sources |= {step.source.id: step.source for step in steps}
        for step in steps:
            if isinstance(step.source, DerivedSource):
                yield from self._operands(step.source, "DERIVED")
        exprs = [condition.expr for condition in block.nest.all_conditions()] + block.expressions()
        for node in (node for expr in exprs for node in expr.walk()):
            if isinstance(node, Subquery) and isinstance(run := node.evaluate, Evaluator):
                probe = run.probe if isinstance(run, Quantified) else None
                kind_of_run = "DEPENDENT SUBQUERY" if probe or run.correlated else "SUBQUERY"
                yield from self.lines(probe.equal if probe else run.query, kind_of_run)
        notes = ["Using temporary"] * bool(block.groups or block.distinct or block.windows)
        notes += ["Using filesort"] * bool(query.sorts or block.groups)
        for step in steps:
            line = self._line(step, notes if step is steps[0] else [], step is steps[0])
            yield line | {"id": number, "select_type": kind}
        if not steps:
            yield {"id": number, "select_type": kind, "Extra": "No tables used"}

    def _operands(self, source: DerivedSource, kind: str) -> Iterator[Line]:
        for query in source.queries:
            yield from self.lines(query, kind if query is source.queries[0] else "UNION")

    def _line(self, step: Reader, notes: list[str], first: bool) -> Line:
        source, scanned = step.source, scan_behind(step)
        line: Line = {"table": source.alias, "type": "ALL"}
        if isinstance(source, DerivedSource) and source.queries:
            line["table"] = f"<derived{self._numbers[source.queries[0]]}>"
        hashed = isinstance(step, Hashed)
        filters = step.conditions or (isinstance(step, Hashed) and step.build.conditions)
        extra = ["Using where"] * bool(filters)
        if scanned:
            line |= self._path(scanned)
            extra += ["Backward index scan"] * scanned.scan.descending
            extra += ["Using index"] * scanned.scan.covering
        extra += ["Using join buffer (hash join)"] * (hashed and not first)
        return line | {"Extra": "; ".join(extra + notes) or None}

    def _path(self, step: Scanned) -> Line:
        access, table = step.access, step.scan.table
        values = [equality.value for equality in access.lookup]
        if access.rank is Rank.ONE_ROW:
            kind = "eq_ref" if access.correlated else "const"
        elif access.rank is not Rank.WHOLE:
            kind = "ref" if values or access.rank is Rank.JOINED else "range"
        else:
            kind = "index" if access.ordered or not access.index.primary else "ALL"
        key = self._index_name(table.definition, table.index_def(access.index))
        return {
            "method": f"Index Scan {'Backward ' * access.descending}using {key}",
            "type": kind,
            "possible_keys": ",".join(table.index_def(i).name for i in access.candidates) or None,
            "key": None if kind == "ALL" else key,
            "ref": ",".join(map(self._reference, values)) or None,
        }

    def _reference(self, value: Expr) -> str:
        source = self._sources.get(value.source) if isinstance(value, ColumnRef) else None
        if isinstance(value, ColumnRef) and isinstance(source, TableSource):
            column = source.table.definition.columns[value.position]
            return f"{source.table.database}.{source.alias}.{column.name}"
        return "func" if any(columns_in([value])) else "const"
