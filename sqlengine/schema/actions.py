"""What a DDL statement asks for, apart from how a dialect spells it.

Names are as written, and types and expressions are SQL text. Nothing here has been checked against
the catalog.
"""

from __future__ import annotations

from enum import Enum, IntEnum
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct, field

from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.schema import Action as ReferenceAction
from skewdb.storage.schema import DialectName, Identity, IndexDef

Kind: TypeAlias = Literal["table", "view", "sequence", "index", "type"]
MemberKind: TypeAlias = Literal["COLUMN", "INDEX", "FOREIGN KEY", "CHECK", "CONSTRAINT"]


class IfExists(Enum):
    """What CREATE does about a name that is taken."""

    FAIL = "fail"
    SKIP = "IF NOT EXISTS"
    REPLACE = "OR REPLACE"


class Encoding(Struct):
    charset: str | None = None
    collation: str | None = None


class SequenceOptions(Struct):
    # By the fields of SequenceDef, and "restart" and "cache". None asks for the default.
    numbers: dict[str, int | None] = {}
    type: str | None = None
    name: WrittenName | None = None
    owner: tuple[WrittenName, str] | Literal["NONE"] | None = None


# The elements of a table


class ColumnSpec(Struct):
    name: str
    type: str
    encoding: Encoding = field(default_factory=Encoding)
    binary: bool = False  # the binary collation of its character set
    nullable: bool | None = None
    default: str | None = None
    on_update: str | None = None
    auto_increment: bool = False
    comment: str = ""
    check: str | None = None
    generated: str | None = None
    virtual: bool = False
    identity: Identity = ""
    sequence: SequenceOptions | None = None  # of a serial or identity column


class Part(NamedTuple):
    column: str
    prefix: int = 0
    descending: bool = False
    operators: str = ""  # the operator class


class IndexSpec(Struct):
    name: str | None
    parts: list[Part]
    unique: bool = False
    primary: bool = False
    implicit: bool = False
    if_exists: IfExists = IfExists.FAIL
    constraint: bool = False
    special: IndexDef | None = None  # all but the name and columns of a special index
    included: tuple[str, ...] = ()  # of one that is not special
    copied: bool = False  # from another table, where it was accepted


class ForeignKeySpec(Struct):
    name: str | None
    columns: list[str]
    parent: WrittenName
    parent_columns: list[str]  # if none, those of its primary key
    on_delete: ReferenceAction = "RESTRICT"
    on_update: ReferenceAction = "RESTRICT"
    if_exists: IfExists = IfExists.FAIL
    deferrable: bool = False
    deferred: bool = False
    not_valid: bool = False


class CheckSpec(Struct):
    name: str | None
    condition: str
    if_exists: IfExists = IfExists.FAIL
    not_valid: bool = False
    column: str | None = None  # the one that it belongs to
    dialect: DialectName | None = None  # if not the statement's


Constraint: TypeAlias = IndexSpec | ForeignKeySpec | CheckSpec

# The clauses of CREATE TABLE and ALTER TABLE


class Effort(IntEnum):
    """What an ALTER TABLE costs InnoDB, by the words of ALGORITHM."""

    NONE = 0
    INSTANT = 1  # only the definition changes
    NOCOPY = 2  # secondary indexes are built or dropped
    INPLACE = 3  # the table is rebuilt
    COPY = 4  # and writers are kept out meanwhile


class TableOptions(Struct):
    encoding: Encoding = field(default_factory=Encoding)
    comment: str | None = None
    auto_increment: int | None = None
    convert_to: Encoding | None = None
    rebuild: bool = False  # even if nothing calls for it
    algorithm: Effort | None = None  # the most that it may cost
    lock: str = "DEFAULT"


class Like(Struct):
    table: WrittenName
    including: frozenset[str] | None = None  # None: a table of the very same kind


class Place(NamedTuple):
    after: str | None  # None: first


class AddColumn(Struct):
    column: ColumnSpec
    place: Place | None = None
    constraints: list[Constraint] = []  # those that are left out if it is
    if_exists: IfExists = IfExists.FAIL


class MemberClause(Struct, kw_only=True):
    missing_ok: bool = False


class ColumnClause(MemberClause):
    name: str


class ChangeColumn(ColumnClause):
    column: ColumnSpec
    place: Place | None = None


class RenameColumn(ColumnClause):
    new_name: str


class SetDefault(ColumnClause):
    default: str | None


class SetType(ColumnClause):
    type: str
    using: str | None


class SetNullable(ColumnClause):
    nullable: bool


class SetComment(ColumnClause):
    text: str


class SetIdentity(ColumnClause):
    identity: Identity = ""  # as it was
    options: SequenceOptions = field(default_factory=SequenceOptions)
    adds: bool = False


class DropGeneration(ColumnClause):
    what: Literal["IDENTITY", "EXPRESSION"]
    absent_ok: bool


class Drop(MemberClause):
    kind: MemberKind
    name: str
    cascade: bool = False


class Rename(MemberClause):
    kind: Literal["INDEX", "CONSTRAINT"]
    name: str
    new_name: str


class AlterConstraint(Struct):
    name: str
    timing: tuple[bool, bool] | None  # deferrable and deferred; None for VALIDATE


class Tuning(Struct):
    """A change that means nothing here, such as a storage parameter. It locks all the same."""

    exclusive: bool = False
    column: str | None = None


class AdoptIndex(Struct):
    """ADD ... USING INDEX."""

    name: str | None
    index: str
    primary: bool


Clause: TypeAlias = (
    TableOptions
    | Like
    | AddColumn
    | MemberClause
    | AlterConstraint
    | AdoptIndex
    | Tuning
    | Constraint
)

# Statements


class Action(Struct, kw_only=True):
    if_exists: IfExists = IfExists.FAIL
    missing_ok: bool = False
    cascade: bool = False
    concurrently: bool = False
    wait: float | None = None  # seconds for the metadata locks, if not the session's


class AlterDatabase(Action):
    name: str
    encoding: Encoding = field(default_factory=Encoding)
    profile: str | None = None


class CreateDatabase(AlterDatabase):
    template: str | None = None


class DropDatabase(Action):
    name: str
    force: bool = False


class CreateSchema(Action):
    name: str


class DropSchema(Action):
    name: str


class CreateTable(Action):
    name: WrittenName
    clauses: list[Clause] = []
    query: str | None = None
    columns: list[str] = []  # names for those of the query
    with_data: bool = True


class AlterTable(Action):
    name: WrittenName
    clauses: list[Clause] = []
    new_name: WrittenName | None = None


class CreateView(Action):
    name: WrittenName
    columns: list[str]
    query: str
    must_exist: bool = False  # ALTER VIEW


class DefineSequence(Action):
    name: WrittenName
    options: SequenceOptions
    must_exist: bool = False  # ALTER SEQUENCE


class CreateEnum(Action):
    name: WrittenName
    labels: list[str]


class AlterEnum(Action):
    name: WrittenName
    new_name: str | None = None
    new_label: str | None = None
    label: str | None = None  # where the new one goes; None: at the end
    place: str = "AFTER"  # or BEFORE, or INSTEAD


class DropObjects(Action):
    kind: Kind
    names: list[WrittenName]


class DropProgram(Action):
    """Of a trigger, routine or event. None can exist, but scripts drop them just in case."""

    kind: str
    name: WrittenName


class RenameObjects(Action):
    pairs: list[tuple[WrittenName, WrittenName]]
    kind: Kind | None = None  # None: any


class Reindex(Action):
    kind: str  # INDEX, TABLE, SCHEMA or DATABASE
    name: WrittenName


class Truncate(Action):
    names: list[WrittenName]
    restart: bool
