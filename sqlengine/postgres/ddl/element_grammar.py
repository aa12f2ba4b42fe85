"""PostgreSQL's grammar of columns and constraints."""

from __future__ import annotations

from typing import cast

from skewdb.sqlengine.postgres.ddl.reader import Reader
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import ColumnSpec, Constraint, IndexSpec, SequenceOptions
from skewdb.sqlengine.schema.like import PARTS
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import Identity, IndexDef

CONSTRAINT_STARTS = ("CONSTRAINT", "PRIMARY KEY", "UNIQUE", "CHECK", "FOREIGN KEY", "EXCLUDE USING")
# What ends a type, or the expression of a default.
ENDS = (
    *(",", ")", ";", "NOT NULL", "NULL", "DEFAULT", "GENERATED", "REFERENCES", "COLLATE", "USING"),
    *("CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK"),
)
_SERIALS = {
    **dict.fromkeys(("smallserial", "serial2"), "smallint"),
    **dict.fromkeys(("serial", "serial4"), "integer"),
    **dict.fromkeys(("bigserial", "serial8"), "bigint"),
}
_NOT_KEPT = ("STORAGE", "STATISTICS", "COMPRESSION")
_UNIQUES = ("UNIQUE NULLS NOT DISTINCT", "UNIQUE NULLS DISTINCT", "UNIQUE")
_REFUSED_OF_KEYS = {"USING INDEX": "USING INDEX here"}


def elements(words: Reader) -> list[actions.Clause]:
    """A parenthesised list of columns, constraints and LIKE."""
    constraints: list[Constraint] = []

    def element() -> actions.Clause | None:
        if words.accept("LIKE"):
            return _like(words)
        if words.sees_any(*CONSTRAINT_STARTS):
            constraints.append(constraint(words, constraint_name(words)))
            return None
        spec, own = column(words)
        constraints.extend(own)
        return actions.AddColumn(spec)

    return [*filter(None, words.in_parentheses(element)), *merged(constraints)]


def merged(constraints: list[Constraint]) -> list[Constraint]:
    """The primary key comes first, and a unique key that repeats another only lends its name."""
    keys: list[IndexSpec] = []
    for spec in sorted(
        (c for c in constraints if isinstance(c, IndexSpec)), key=lambda c: not c.primary
    ):
        twin = next(
            (
                key
                for key in keys
                if (key.parts, key.included) == (spec.parts, spec.included) and not key.special
            ),
            None,
        )
        if twin is None or spec.primary or spec.special:
            keys.append(spec)
        else:
            twin.name = twin.name or spec.name
    return [*keys, *(other for other in constraints if not isinstance(other, IndexSpec))]


def _like(words: Reader) -> actions.Like:
    table, including = words.relation_name(), frozenset[str]()
    while verb := words.accept("INCLUDING", "EXCLUDING"):
        what = words.expect("ALL", *sorted(PARTS), *_NOT_KEPT)
        chosen = PARTS if what == "ALL" else {what}
        including = including | chosen if verb == "INCLUDING" else including - chosen
    return actions.Like(table, including)


def column(words: Reader) -> tuple[ColumnSpec, list[Constraint]]:
    spec, constraints = ColumnSpec(words.identifier(), words.expression(*ENDS)), []
    if integer := _SERIALS.get(spec.type.lower()):
        spec.type, spec.nullable, spec.sequence = integer, False, SequenceOptions()
    while True:
        words.collation()
        if found := _column_constraint(words, constraint_name(words), spec.name):
            constraints.append(found)
        elif not _attribute(words, spec):
            return spec, constraints


def _attribute(words: Reader, spec: ColumnSpec) -> bool:
    if nullness := words.accept("NOT NULL", "NULL"):
        if spec.nullable is (nullness != "NULL"):
            raise words.error(f'conflicting NULL/NOT NULL declarations for "{spec.name}"')
        spec.nullable = nullness == "NULL"
        return True
    if not words.sees_any("DEFAULT", "GENERATED"):
        return False
    if spec.default is not None or spec.sequence is not None or spec.generated:
        raise words.error(f'multiple default values specified for "{spec.name}"')
    if words.accept("DEFAULT"):
        spec.default = _default(words)
    elif words.accept("GENERATED ALWAYS AS ("):
        spec.generated = words.expression(")")
        words.expect(") STORED")
    else:
        spec.identity, spec.sequence = identity(words)
        spec.nullable = False
    return True


def _default(words: Reader) -> str:
    if not words.accept("NULL"):
        return words.expression(*ENDS)
    if words.sees("::"):
        words.expression(*ENDS)
    return "NULL"


def generated(words: Reader) -> Identity:
    words.expect("GENERATED")
    return cast(Identity, words.expect("ALWAYS", "BY DEFAULT"))


def identity(words: Reader) -> tuple[Identity, SequenceOptions]:
    kind, options = generated(words), SequenceOptions()
    words.expect("AS IDENTITY")
    if words.accept("("):
        options = words.sequence_options()
        words.expect(")")
    return kind, options


def _column_constraint(words: Reader, name: str | None, column: str) -> Constraint | None:
    if kind := words.accept("PRIMARY KEY", *_UNIQUES):
        return _key(words, name, [column], kind)
    if words.sees("REFERENCES"):
        return _references(words, name, [column])
    return _check(words, name) if words.accept("CHECK") else None


def constraint_name(words: Reader) -> str | None:
    return words.identifier() if words.accept("CONSTRAINT") else None


def constraint(words: Reader, name: str | None) -> Constraint:
    words.refuse({"EXCLUDE": "exclusion constraints"})
    kind = words.expect("PRIMARY KEY", *_UNIQUES, "FOREIGN KEY", "CHECK")
    found: Constraint
    if kind == "CHECK":
        found = _check(words, name)
    else:
        words.refuse(_REFUSED_OF_KEYS)
        columns = words.in_parentheses(words.identifier)
        refers = kind == "FOREIGN KEY"
        found = _references(words, name, columns) if refers else _key(words, name, columns, kind)
    if words.accept("NOT VALID") and not isinstance(found, IndexSpec):
        found.not_valid = True
    return found


def _check(words: Reader, name: str | None) -> Constraint:
    check = actions.CheckSpec(name, words.parenthesised_text())
    words.accept("NO INHERIT")
    return check


def _key(words: Reader, name: str | None, columns: list[str], kind: str) -> IndexSpec:
    included = tuple(map(shown_name, words.column_list() if words.accept("INCLUDE") else ()))
    if words.accept("WITH"):
        words.storage_parameters()
    words.refuse(_REFUSED_OF_KEYS)
    key = IndexSpec(
        name, list(map(actions.Part, columns)), True, kind == "PRIMARY KEY", constraint=True
    )
    key.included = included
    (deferrable, deferred), nulls_equal, count = timing(words), "NOT" in kind, len(columns)
    if key.primary and deferrable:
        raise UNSUPPORTED(construct="deferrable primary keys")
    if deferrable or nulls_equal:
        key.special = IndexDef(
            "",
            (),
            unique=True,
            descending=(False,) * count,
            classes=("",) * count,
            expressions=tuple(map(shown_name, columns)),
            included=included,
            nulls_equal=nulls_equal,
            deferrable=deferrable,
            deferred=deferred,
        )
    return key


def _references(words: Reader, name: str | None, columns: list[str]) -> Constraint:
    key = words.references(name, columns, "NO ACTION")
    key.deferrable, key.deferred = timing(words)
    return key


def timing(words: Reader) -> tuple[bool, bool]:
    """Whether a constraint is deferrable, and whether it is deferred."""
    said: set[str] = set()
    phrases = ("DEFERRABLE", "NOT DEFERRABLE", "INITIALLY DEFERRED", "INITIALLY IMMEDIATE")
    while phrase := words.accept(*phrases):
        said.add(phrase)
    deferred = "INITIALLY DEFERRED" in said
    if deferred and "NOT DEFERRABLE" in said:
        raise words.error("a constraint that is INITIALLY DEFERRED must be DEFERRABLE")
    return deferred or "DEFERRABLE" in said, deferred
