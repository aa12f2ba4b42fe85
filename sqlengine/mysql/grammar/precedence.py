"""Regrouping a chain of operators by MySQL's precedence, where sqlglot's differs."""

from __future__ import annotations

from sqlglot import exp

_LEVELS: tuple[tuple[type[exp.Expr], ...], ...] = (
    (exp.Or,),
    (exp.Xor,),
    (exp.And,),
    (exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.LT, exp.LTE, exp.GT, exp.GTE),
    (exp.BitwiseOr,),
    (exp.BitwiseAnd,),
    (exp.BitwiseLeftShift, exp.BitwiseRightShift),
    (exp.Add, exp.Sub),
    (exp.Mul, exp.Div, exp.IntDiv, exp.Mod),
    (exp.BitwiseXor,),
    (exp.Neg, exp.BitwiseNot),
    (exp.Collate,),
)
LEVEL = {kind: level for level, kinds in enumerate(_LEVELS) for kind in kinds}
_PREFIX = LEVEL[exp.Neg]


def _is_marker(node: exp.Expr) -> bool:
    """`tokens` writes the prefixes that sqlglot lacks as a number that multiplies the operand."""
    return type(node) is exp.Literal and not node.is_string and node.this in ("!", "BINARY")


def is_misgrouped(node: exp.Expr) -> bool:
    """Whether this operand binds more loosely than its operator, or is a marked prefix."""
    outer = LEVEL.get(type(node.parent)) if node.parent else None
    if outer is None:
        return False
    inner = LEVEL.get(type(node))
    if inner is None or inner == _PREFIX:
        return _is_marker(node)
    return inner < outer or (inner == outer and node.arg_key == "expression")


def chain_root(node: exp.Expr) -> exp.Expr:
    while node.parent is not None and type(node.parent) in LEVEL:
        node = node.parent
    return node


def regrouped(root: exp.Expr) -> exp.Expr:
    """A new tree over the same operands, by the shunting-yard method."""
    operands: list[exp.Expr] = []
    operators: list[exp.Expr] = []

    def reduce(level: int) -> None:
        while operators and LEVEL.get(type(operators[-1]), _PREFIX) >= level:
            operands.append(_applied(operators.pop(), operands))

    marked = False
    for node in _in_order(root):
        if marked:
            marked = False  # the marker's multiplication
        elif (marked := _is_marker(node)) or LEVEL.get(type(node)) == _PREFIX:
            operators.append(node)
        elif type(node) in LEVEL:
            reduce(LEVEL[type(node)])
            operators.append(node)
        else:
            operands.append(node)
    reduce(0)
    return operands[0]


def _in_order(root: exp.Expr) -> list[exp.Expr]:
    ordered: list[exp.Expr] = []
    pending = [(root, False)]
    while pending:
        node, opened = pending.pop()
        if opened or type(node) not in LEVEL:
            ordered.append(node)
        elif LEVEL[type(node)] == _PREFIX:
            pending += [(node.this, False), (node, True)]
        else:
            pending += [(node.expression, False), (node, True), (node.this, False)]
    return ordered


def _applied(operator: exp.Expr, operands: list[exp.Expr]) -> exp.Expr:
    last = operands.pop()
    if not _is_marker(operator):
        if LEVEL[type(operator)] == _PREFIX:
            return type(operator)(this=last)
        return type(operator)(this=operands.pop(), expression=last)
    if operator.this == "!":
        return exp.Paren(this=exp.Not(this=last))
    return exp.Anonymous(this="CAST", expressions=[last, exp.Literal.string("BINARY")])
