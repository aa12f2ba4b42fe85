"""Defining indexes that are partial, on expressions, or of another method than B-tree."""

from __future__ import annotations

from msgspec.structs import replace
from sqlglot import exp

from skewdb.sqlengine.ddl.postgres import constraints, formulas, names
from skewdb.sqlengine.ddl.work import Work
from skewdb.sqlengine.postgres.expressions.column_names import by_form
from skewdb.sqlengine.postgres.expressions.special_indexes import IndexScope, require_immutable
from skewdb.storage.schema import Check, IndexDef, TableDef


def with_special_index(work: Work, table: TableDef, name: str | None, index: IndexDef) -> TableDef:
    scope, parts = IndexScope(table), (*index.expressions, *index.included)
    trees = [formulas.self_contained(work, text, "index expression") for text in parts]
    labels: list[str] = []
    for tree in trees:
        require_immutable(value := scope.part(tree), "expression")
        label = by_form(tree, value).replace("?column?", "expr")
        candidates = (f"{label}{number or ''}" for number in range(len(trees)))
        labels.append(next(each for each in candidates if each not in labels))
    del trees[len(index.expressions) :]
    if index.predicate:
        trees.append(formulas.self_contained(work, index.predicate, "index predicate"))
        for condition in scope.predicate(index):
            require_immutable(condition, "predicate")
    taken = {table.name, *names.indexes_of(table)}
    name = name or names.relation_name(
        work, names.made_up(table.name, labels, "key" if index.constraint else "idx"), taken
    )
    constraints.check_index_name(work, table, name, index.constraint)
    read = [node.name for tree in trees for node in tree.find_all(exp.Column, bfs=False)]
    # One that reads no column still needs a place in its entries for its value.
    columns = tuple(dict.fromkeys(names.position_of(table, column) for column in read)) or (0,)
    index = with_column_renamed(work, replace(index, name=name, columns=columns), "", "")
    return replace(table, special_indexes=(*table.special_indexes, index))


def with_column_renamed(work: Work, index: IndexDef, old: str, new: str) -> IndexDef:
    def renamed(text: str) -> str:
        formula = Check("", text, dialect="postgres")
        return text and formulas.with_column_renamed(work, formula, old, new).condition

    return replace(
        index,
        expressions=tuple(map(renamed, index.expressions)),
        predicate=renamed(index.predicate),
        included=tuple(map(renamed, index.included)),
    )


def reads(work: Work, index: IndexDef, column: str) -> bool:
    texts = filter(None, (*index.expressions, *index.included, index.predicate))
    return any(formulas.reads(work, Check("", text, dialect="postgres"), column) for text in texts)
