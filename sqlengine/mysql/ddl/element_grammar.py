"""MySQL's grammar of columns, indexes, constraints and table options.

Types and expressions are only cut out here, for `expressions` to read. sqlglot is not given the
rest, since it reads `UNIQUE FIRST` as an index named `first`, lets a doubled comma pass, and does
not keep the text of an expression.
"""

from __future__ import annotations

from skewdb.sqlengine.mysql.ddl.formulas import NOW
from skewdb.sqlengine.mysql.ddl.reader import Reader
from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import ColumnSpec, Constraint, IfExists, IndexSpec, Part
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import EMPTY_PREFIX, UNKNOWN_ENGINE, UNKNOWN_OPTION

CONSTRAINT_STARTS = ("PRIMARY", "UNIQUE", "FOREIGN", "CHECK")
_OTHER_STARTS = ("CONSTRAINT", "INDEX", "KEY", "FULLTEXT", "SPATIAL", "PERIOD FOR")

_SECOND_WORDS_OF_TYPES = ("CHAR", "CHARACTER", "VARCHAR", "VARBINARY", "VARYING", "PRECISION")
_REFUSED_ATTRIBUTES = {
    **dict.fromkeys(("WITH SYSTEM", "WITHOUT SYSTEM"), "system-versioned tables"),
    "INVISIBLE": "invisible columns",
    "ZEROFILL": "ZEROFILL",
    "COMPRESSED": "compressed columns",
    "NOT ENFORCED": "constraints that are NOT ENFORCED",
}
_REFUSED_OPTIONS = {
    "PARTITION BY": "partitions",
    "WITH SYSTEM": "system-versioned tables",
    **{option: f"the table option {option}" for option in ("DATA DIRECTORY", "INDEX DIRECTORY")},
    **{option: f"the table option {option}" for option in ("TABLESPACE", "UNION", "CONNECTION")},
    **{option: f"the table option {option}" for option in ("ENCRYPTION", "ENCRYPTED", "SEQUENCE")},
}
# These tune InnoDB's files and statistics, and change no answer and no lock.
_TUNING_OPTIONS = (
    *("ROW_FORMAT", "KEY_BLOCK_SIZE", "AVG_ROW_LENGTH", "MAX_ROWS", "MIN_ROWS", "PACK_KEYS"),
    *("CHECKSUM", "PAGE_CHECKSUM", "DELAY_KEY_WRITE", "PAGE_COMPRESSED", "COMPRESSION"),
    *("STATS_PERSISTENT", "STATS_AUTO_RECALC", "STATS_SAMPLE_PAGES"),
)
_OTHER_ENGINES = {"MYISAM", "ARIA", "MEMORY", "HEAP", "CSV", "ARCHIVE", "BLACKHOLE", "MRG_MYISAM"}


def sees_constraint(words: Reader) -> bool:
    return any(map(words.sees, (*CONSTRAINT_STARTS, *_OTHER_STARTS)))


def elements(words: Reader) -> list[actions.Clause]:
    """A parenthesised list of columns and constraints."""

    def element() -> list[actions.Clause]:
        if sees_constraint(words):
            return [*constraint(words)]
        spec, constraints = column(words)
        return [actions.AddColumn(spec), *constraints]

    return [clause for found in words.in_parentheses(element) for clause in found]


def column(words: Reader) -> tuple[ColumnSpec, list[Constraint]]:
    spec, keys = ColumnSpec(words.identifier(), "BIGINT UNSIGNED"), list[Constraint]()
    if words.accept("SERIAL"):
        _make_serial(spec, keys)
    else:
        spec.type = _type_text(words)
    while _column_attribute(words, spec) or _column_constraint(words, spec, keys):
        pass
    if any(isinstance(key, IndexSpec) and key.primary for key in keys):
        keys = [key for key in keys if not _is_plain_unique(key)]
    return spec, keys


def _is_plain_unique(key: Constraint) -> bool:
    return isinstance(key, IndexSpec) and key.unique and not key.primary


def _type_text(words: Reader) -> str:
    if words.peek().kind is not Kind.WORD or words.sees_any("NOT", "NULL", "DEFAULT", "PRIMARY"):
        raise words.error("expected a type")
    pieces = [words.take().text]
    while words.sees_any(*_SECOND_WORDS_OF_TYPES) and words.peek(1).text.upper() != "SET":
        pieces.append(words.take().text)
    if words.sees("("):
        pieces.append(f"({words.parenthesised_text()})")
    if sign := words.accept("UNSIGNED", "SIGNED"):
        pieces.append(sign)
    return " ".join(pieces)


def _make_serial(spec: ColumnSpec, keys: list[Constraint]) -> None:
    spec.auto_increment, spec.nullable = True, False
    keys.append(IndexSpec(None, [Part(spec.name)], unique=True))


def _column_attribute(words: Reader, spec: ColumnSpec) -> bool:
    words.refuse(_REFUSED_ATTRIBUTES)
    if nullness := words.accept("NOT NULL", "NULL"):
        spec.nullable = nullness == "NULL"
    elif words.accept("DEFAULT"):
        spec.default = words.operand_text()
    elif words.accept("ON UPDATE"):
        if not words.sees_any(*map(str.upper, NOW)):
            raise words.error("expected CURRENT_TIMESTAMP")
        spec.on_update = words.operand_text()
    elif words.accept("AUTO_INCREMENT"):
        spec.auto_increment = True
    elif words.accept("GENERATED ALWAYS AS", "AS"):
        words.refuse({"ROW": "system-versioned tables"})
        spec.generated = words.parenthesised_text()
        spec.virtual = words.accept("VIRTUAL", "STORED", "PERSISTENT") in (None, "VIRTUAL")
    elif words.accept("COMMENT"):
        spec.comment = words.string()
    elif words.accept("BINARY"):
        spec.binary = True
    elif words.sees("CHECK" if words.as_mariadb else "CHECK ( JSON_VALID"):
        words.take()  # to MySQL any other is one of the table's
        spec.check = _condition(words)
    else:
        return encoding_option(words, spec.encoding) or bool(words.accept("VISIBLE"))
    return True


def _column_constraint(words: Reader, spec: ColumnSpec, keys: list[Constraint]) -> bool:
    name = spec.name
    label = _constraint_name(words, "CHECK", "REFERENCES") if words.accept("CONSTRAINT") else None
    if words.accept("CHECK"):
        keys.append(actions.CheckSpec(label, _condition(words)))
    elif words.sees("REFERENCES") or label:
        keys += _references(words, label, [Part(name)], IfExists.FAIL)
    elif words.accept("SERIAL DEFAULT VALUE"):
        _make_serial(spec, keys)
    elif kind := words.accept("PRIMARY KEY", "KEY", "UNIQUE KEY", "UNIQUE"):
        key = IndexSpec(None, [Part(name)], unique=True, primary="UNIQUE" not in kind)
        if key not in keys:
            keys.append(key)
    else:
        return False
    return True


def _constraint_name(words: Reader, *followers: str) -> str | None:
    return None if words.sees_any(*followers) else words.identifier()


def _condition(words: Reader) -> str:
    text = words.parenthesised_text()
    words.refuse(_REFUSED_ATTRIBUTES)
    words.accept("ENFORCED")
    return text


def constraint(words: Reader) -> list[Constraint]:
    """An index or a constraint. A foreign key comes with the index that it may need."""
    words.refuse({"FULLTEXT": "FULLTEXT indexes", "SPATIAL": "SPATIAL indexes"})
    words.refuse({"PERIOD FOR": "periods"})
    label, if_exists = None, IfExists.FAIL
    if words.accept("INDEX", "KEY"):
        kind = "INDEX"
    else:
        if words.accept("CONSTRAINT"):
            if_exists = words.if_not_exists()
            label = _constraint_name(words, *CONSTRAINT_STARTS)
        kind = words.expect(
            "PRIMARY KEY", "UNIQUE KEY", "UNIQUE INDEX", "UNIQUE", "FOREIGN KEY", "CHECK"
        )
    if kind == "CHECK":
        return [actions.CheckSpec(label, _condition(words), if_exists)]
    if_exists = words.if_not_exists(if_exists)
    name = None if words.sees_any("(", "USING") else words.identifier()
    index_options(words)
    parts = index_parts(words)
    if kind == "FOREIGN KEY":
        return _references(words, label or name, parts, if_exists)
    index_options(words)
    unique, primary = kind != "INDEX", kind == "PRIMARY KEY"
    name = None if primary else label if name is None else name
    return [IndexSpec(name, parts, unique, primary, False, if_exists)]


def index_parts(words: Reader) -> list[Part]:
    return words.in_parentheses(lambda: _part(words))


def _part(words: Reader) -> Part:
    words.refuse({"(": "indexes on expressions"})
    name, prefix = words.identifier(), 0
    if words.accept("("):
        if not (prefix := words.integer()):
            raise EMPTY_PREFIX(column=name)
        words.expect(")")
    return Part(name, prefix, words.accept("ASC", "DESC") == "DESC")


def index_options(words: Reader) -> None:
    """Skip the options that change nothing: InnoDB makes a B-tree even when asked for a hash."""
    while True:
        words.refuse({"INVISIBLE": "invisible indexes", "IGNORED": "ignored indexes"})
        if words.accept("USING", "TYPE"):
            words.expect("BTREE", "HASH")
        elif words.accept("COMMENT"):
            words.string()
        elif words.accept("KEY_BLOCK_SIZE =", "KEY_BLOCK_SIZE"):
            words.integer()
        elif not words.accept("VISIBLE", "NOT IGNORED"):
            return


def _references(
    words: Reader, name: str | None, parts: list[Part], if_exists: IfExists
) -> list[Constraint]:
    key = words.references(name, [part.column for part in parts], "RESTRICT")
    key.parent_columns, key.if_exists = key.parent_columns or key.columns, if_exists
    return [key, IndexSpec(name, parts, implicit=True)]


def encoding_option(words: Reader, encoding: actions.Encoding) -> bool:
    if words.accept("CHARACTER SET", "CHAR SET", "CHARSET"):
        words.accept("=")
        encoding.charset = words.name_or_string().lower()
    elif words.accept("COLLATE"):
        words.accept("=")
        encoding.collation = words.name_or_string().lower()
    else:
        return False
    return True


def default_encoding_option(words: Reader, encoding: actions.Encoding) -> bool:
    if words.accept("DEFAULT") and not words.sees_any("CHARACTER", "CHAR", "CHARSET", "COLLATE"):
        raise words.error("expected CHARACTER SET or COLLATE")
    return encoding_option(words, encoding)


def table_option(words: Reader, options: actions.TableOptions) -> bool:
    """Take one option, if one comes next."""
    words.refuse(_REFUSED_OPTIONS)
    if default_encoding_option(words, options.encoding):
        return True
    option = words.accept("ENGINE", "COMMENT", "AUTO_INCREMENT", *_TUNING_OPTIONS)
    if option is None:
        if words.peek(1).text == "=" and not words.sees_any("ALGORITHM", "LOCK"):
            raise UNKNOWN_OPTION(option=words.name())
        return False
    words.accept("=")
    if option == "ENGINE":
        _check_engine(words.name_or_string())
    elif option == "COMMENT":
        options.comment = words.string()
    elif option == "AUTO_INCREMENT":
        options.auto_increment = words.integer()
    elif words.peek().kind is Kind.NUMBER:
        words.integer()
    else:
        words.name_or_string()
    return True


def _check_engine(engine: str) -> None:
    if engine.upper() in _OTHER_ENGINES:
        raise UNSUPPORTED(construct=f"ENGINE={engine}, which locks differently from InnoDB")
    if engine.upper() != "INNODB":
        raise UNKNOWN_ENGINE(engine=engine)
