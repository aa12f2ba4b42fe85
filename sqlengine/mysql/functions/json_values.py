"""SQL values as JSON, and JSON values in order."""

from __future__ import annotations

from skewdb.sqlengine.expressions import nodes
from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.conditions import TRUTH
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.types import coercion
from skewdb.sqlengine.mysql.types.constants import constant
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.errors.values import RESULT_TOO_LARGE
from skewdb.storage.values.documents import Number, read_document, write_document
from skewdb.storage.values.numbers import read_number
from skewdb.storage.values.types import BIGINT, JSON, NUMBERS, Value

_KINDS_IN_ORDER = (type(None), Number, str, dict, list, bool)


def _quoted(text: str) -> str:
    if len(text) > LONGEST_RESULT:  # quoting what was quoted doubles it
        raise RESULT_TOO_LARGE(function="json_quote", limit=LONGEST_RESULT)
    return write_document(text)


def as_json_text(expr: nodes.Expr) -> nodes.Expr:
    """Never NULL. A condition is true or false, and a string is quoted unless it is JSON."""
    if expr.type == TRUTH and not isinstance(expr, nodes.ColumnRef):
        text = call("boolean", JSON, lambda truth: "true" if truth else "false", expr)
    elif expr.type.family in NUMBERS or expr.type.name == "json":
        text = coercion.as_text(expr)
    else:
        text = call("quote", JSON, _quoted, coercion.as_text(expr))
    return nodes.Coalesce(JSON, False, (text, constant("null")))


def in_json_order(key: nodes.Expr, planning: Planning) -> nodes.Expr:
    """MySQL sorts what JSON_EXTRACT gives by its value, 9 before 10. To MariaDB it is text."""
    if not coercion.is_extracted(key) or "MariaDB" in planning.profile.server_version:
        return key
    return call("JSON order", BIGINT, _order_key, key, total=True)


def _order_key(text: str) -> Value:
    document = read_document(text)
    rank = _KINDS_IN_ORDER.index(type(document))
    if isinstance(document, Number):
        return rank, read_number(document)[0]
    return rank, document if isinstance(document, str) else text
