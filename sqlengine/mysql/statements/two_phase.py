"""The XA statements, and the states of a session's branch.

    START -> ACTIVE -END-> IDLE -PREPARE-> PREPARED -> COMMIT or ROLLBACK, after a disconnect too
               |            `-> COMMIT ONE PHASE, ROLLBACK, or START RESUME
               `-deadlock-> ROLLBACK ONLY -> ROLLBACK

Which error a statement gets in which state follows MariaDB.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from enum import Enum
from typing import NoReturn, TypeAlias

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.session.results import Execution, Heading, Result, ResultColumn
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.session.write_gate import COMMITS
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.disk.records import Origin
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.disk import (
    XA_DEADLOCK,
    XA_DUPLICATE,
    XA_INVALID,
    XA_OUTSIDE,
    XA_ROLLED_BACK,
    XA_UNKNOWN,
    XA_UNKNOWN_FORMAT,
    XA_WRONG_STATE,
)
from skewdb.storage.errors.transactions import RECORD_CHANGED
from skewdb.storage.values.types import BIGINT, SqlType, varchar
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction
from skewdb.txn.xa import Xid, detach

LONGEST_PART = 64
LARGEST_FORMAT_ID = 2**31 - 1


class State(Enum):
    NONE = "NON-EXISTING"
    ACTIVE = "ACTIVE"
    IDLE = "IDLE"
    PREPARED = "PREPARED"
    ROLLBACK_ONLY = "ROLLBACK ONLY"


class SessionBranch:
    """The XA transaction that a session is in."""

    def __init__(self, session: Session, xid: Xid) -> None:
        self.xid = xid
        self.reached = State.ACTIVE
        self._control = session.transactions
        self._branches = session.engine.branches
        self._prepared: Transaction | None = None

    @property
    def state(self) -> State:
        if self._prepared:
            return State.PREPARED
        # A deadlock takes the transaction away. In PostgreSQL's profiles, any error aborts it.
        alive = self._control.current and not self._control.aborted
        return self.reached if alive else State.ROLLBACK_ONLY

    @property
    def is_active(self) -> bool:
        return self.reached is State.ACTIVE

    def refuse_ending(self) -> NoReturn:
        raise XA_WRONG_STATE(state=self.state.value)

    def check_active(self) -> None:
        self.require(State.ACTIVE)

    def require(self, *states: State) -> None:
        if self.state not in states:
            self.refuse_ending()

    def detach(self) -> None:
        self._control.branch = None
        self._control.rollback()
        if self._prepared:
            detach(self._prepared)
        else:
            self._branches.release(self.xid)

    def prepare(self, origin: Origin) -> Steps[None]:
        """A failure rolls the branch back, and ends it."""
        txn = self._control.current
        assert txn is not None
        try:
            yield from self._control.pass_gate(COMMITS)
            parts = yield from self._branches.get_ready(self.xid, txn, origin)
            # From here on, neither an error nor a disconnect may roll it back.
            self._prepared = self._control.forget()
            yield from self._branches.prepare(self.xid, txn, origin, parts, txn.client)
        except SqlError:
            self.detach()
            raise

    def commit_in_one_phase(self) -> Steps[None]:
        self._control.branch = None
        self._branches.release(self.xid)
        return self._control.commit()


@running
def xa(caller: Caller, words: Words) -> Execution:
    session = caller.session
    verb = words.expect(*_VERBS, "RECOVER")
    if verb == "RECOVER":
        return _recover(session, words)
    perform, options = _VERBS[verb]
    xid = _xid(words)
    option = words.accept(*options)
    words.end()
    if steps := perform(session, xid, option):
        yield from steps
    return Result()


def _branch(session: Session) -> SessionBranch | None:
    branch = session.transactions.branch
    return branch if isinstance(branch, SessionBranch) else None


def _own_branch(session: Session, xid: Xid, state: State) -> SessionBranch:
    branch = _branch(session)
    if branch is None:
        raise XA_WRONG_STATE(state=State.NONE.value)
    branch.require(state)
    if branch.xid.key != xid.key:
        raise XA_UNKNOWN()
    return branch


def _start(session: Session, xid: Xid, option: str | None) -> None:
    control, branch = session.transactions, _branch(session)
    if option == "RESUME" and branch and branch.state is State.IDLE:
        _own_branch(session, xid, State.IDLE).reached = State.ACTIVE
        return
    if option or not xid.gtrid:
        raise XA_INVALID()
    if branch:
        branch.refuse_ending()
    if control.current or session.table_locks.held:
        raise XA_OUTSIDE()
    if not session.engine.branches.reserve(xid):
        raise XA_DUPLICATE()
    control.branch = branch = SessionBranch(session, xid)
    try:
        control.start()
    except SqlError:
        branch.detach()
        raise


def _end(session: Session, xid: Xid, option: str | None) -> None:
    if option:
        raise XA_INVALID()
    _own_branch(session, xid, State.ACTIVE).reached = State.IDLE


def _prepare(session: Session, xid: Xid, _: str | None) -> Steps[None]:
    return _own_branch(session, xid, State.IDLE).prepare(session.origin())


def _commit(session: Session, xid: Xid, one_phase: str | None) -> Steps[None]:
    branch = _branch_to_end(session, xid)
    if branch and branch.state is State.ROLLBACK_ONLY:
        control = session.transactions
        reason = (
            XA_ROLLED_BACK if control.aborted or control.lost_to is RECORD_CHANGED else XA_DEADLOCK
        )
        branch.detach()
        raise reason()
    if branch and branch.state is State.IDLE and one_phase:
        return branch.commit_in_one_phase()
    if branch:
        branch.require(State.PREPARED)
    if one_phase:
        raise XA_INVALID()
    return _decide(session, xid, branch, commit=True)


def _rollback(session: Session, xid: Xid, _: str | None) -> Steps[None]:
    branch = _branch_to_end(session, xid)
    if branch is None or branch.state is State.PREPARED:
        yield from _decide(session, xid, branch, commit=False)
    else:
        branch.require(State.IDLE, State.ROLLBACK_ONLY)
        branch.detach()


def _branch_to_end(session: Session, xid: Xid) -> SessionBranch | None:
    """The session's branch if it has this name; None if the session is free to end another."""
    branch = _branch(session)
    if branch and branch.xid.key == xid.key:
        return branch
    if branch or session.in_transaction:
        raise XA_OUTSIDE()
    return None


def _decide(session: Session, xid: Xid, own: SessionBranch | None, commit: bool) -> Steps[None]:
    yield from session.transactions.pass_gate(COMMITS)
    branches = session.engine.branches
    prepared = branches.prepared.get(xid.key)
    if prepared is None or not (own or prepared.is_free):
        raise XA_UNKNOWN()
    yield from branches.decide(prepared, commit, session.client)
    if own:
        own.detach()


Verb: TypeAlias = Callable[["Session", Xid, str | None], Steps[None] | None]

_VERBS: dict[str, tuple[Verb, tuple[str, ...]]] = {
    "START": (_start, ("JOIN", "RESUME")),
    "BEGIN": (_start, ("JOIN", "RESUME")),
    "END": (_end, ("SUSPEND FOR MIGRATE", "SUSPEND")),
    "PREPARE": (_prepare, ()),
    "COMMIT": (_commit, ("ONE PHASE",)),
    "ROLLBACK": (_rollback, ()),
}


# Names

_BINARY_LITERAL = re.compile(
    r"0x(?P<hex>[0-9a-fA-F]+)|[xX]'(?P<pairs>(?:[0-9a-fA-F]{2})*)'"
    r"|0b(?P<bits>[01]+)|[bB]'(?P<quoted_bits>[01]*)'"
)


def _xid(words: Words) -> Xid:
    gtrid = _xid_part(words)
    if not words.accept(","):
        return Xid(gtrid)
    bqual = _xid_part(words)
    if not words.accept(","):
        return Xid(gtrid, bqual)
    too_large = words.error(f"a format id is at most {LARGEST_FORMAT_ID}")
    literal = _binary_literal(words)
    format_id = words.integer() if literal is None else int.from_bytes(literal)
    if format_id > LARGEST_FORMAT_ID:
        raise too_large
    return Xid(gtrid, bqual, format_id)


def _xid_part(words: Words) -> bytes:
    too_long = words.error(f"a part of an xid has at most {LONGEST_PART} bytes")
    part = _binary_literal(words)
    if part is None:
        part = words.string().encode("utf-8", "surrogateescape")
    if len(part) > LONGEST_PART:
        raise too_long
    return part


def _binary_literal(words: Words) -> bytes | None:
    first, second = words.peek(), words.peek(1)
    quoted = second.kind is Kind.STRING and second.start == first.start + 1
    match = _BINARY_LITERAL.fullmatch(first.text + second.text if quoted else first.text)
    if match is None:
        return None
    for _ in range(1 + quoted):
        words.take()
    digits = match[match.lastgroup or 0]
    bits = 4 if match.lastgroup in ("hex", "pairs") else 1
    return int(digits or "0", 2**bits).to_bytes((len(digits) * bits + 7) // 8)


# XA RECOVER


def _as_sql(xid: Xid) -> str:
    plain = re.fullmatch(rb"[A-Za-z0-9_]*", xid.gtrid + xid.bqual)
    gtrid, bqual = (f"'{p.decode()}'" if plain else f"X'{p.hex()}'" for p in xid[:2])
    if xid.format_id != 1:
        return f"{gtrid},{bqual},{xid.format_id}"
    return f"{gtrid},{bqual}" if xid.bqual else gtrid


def _as_hex(xid: Xid) -> str:
    return "0x" + (xid.gtrid + xid.bqual).hex().upper()


def _as_bytes(xid: Xid) -> bytes:
    return xid.gtrid + xid.bqual


_FORMATS: dict[str, Callable[[Xid], str | bytes]] = {"RAW": _as_bytes, "SQL": _as_sql}


def _recover(session: Session, words: Words) -> Result:
    show = _FORMATS["RAW"]
    if words.accept("CONVERT XID"):
        show = _as_hex
    elif words.accept("FORMAT ="):
        name = words.name_or_string()
        if name.upper() not in _FORMATS:
            raise XA_UNKNOWN_FORMAT(name=name)
        show = _FORMATS[name.upper()]
    words.end()
    data = SqlType("varbinary", 2 * LONGEST_PART) if show is _as_bytes else varchar(280)
    types = {"formatID": BIGINT, "gtrid_length": BIGINT, "bqual_length": BIGINT, "data": data}
    heading = Heading([ResultColumn(name, type, nullable=False) for name, type in types.items()])
    xids = [branch.xid for branch in session.engine.branches.prepared.values()]
    return Result(heading, [(x.format_id, len(x.gtrid), len(x.bqual), show(x)) for x in xids])
