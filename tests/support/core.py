"""Sessions driven without sockets, threads or a clock, so that a schedule has one outcome."""

from collections import deque

from skewdb.sqlengine.engine import Engine
from skewdb.sqlengine.session.results import Chunk
from skewdb.storage.errors import SqlError
from skewdb.txn.profiles import PROFILES
from skewdb.txn.steps import Reason


class Failure(Exception):
    def __init__(self, report):
        super().__init__(report.number, report.message)
        self.number, self.sqlstate, self.message = report


class Core:
    """An engine whose database `test` has the given profile."""

    def __init__(self, profile="mysql", **options):
        self.engine = Engine(lambda: 1_700_000_000.0, profile=PROFILES[profile], **options)
        self.woken = deque()

    def connect(self, database="test", dialect="mysql"):
        return CoreSession(self, database, dialect)

    def settle(self):
        """Run every woken statement until it ends or blocks again."""
        while self.woken:
            self.woken.popleft().advance()
        while self.engine.transactions.can_purge:
            self.engine.transactions.purge()
            self.settle()


def _goes_on(pause):
    return pause.reason in (Reason.TURN, Reason.ASIDE)


class CoreSession:
    def __init__(self, core, database, dialect):
        self.core = core
        self.dispatcher = core.engine.connect(
            "root", "localhost", self._wake, lambda: None, dialect
        )
        self.session = self.dispatcher.session
        if database:
            self.session.use(database)
        self.execution = None
        self.outcome = None  # the last statement's Result, with all its rows, or Failure

    @property
    def blocked(self):
        return self.execution is not None

    def _wake(self):
        if self not in self.core.woken:
            self.core.woken.append(self)

    def send(self, sql):
        """Run a statement as far as it goes, and whatever it wakes. None if it is blocked."""
        assert not self.blocked
        self.execution, self.outcome, self._rows = self.dispatcher.execute(sql), None, []
        self.advance()
        self.core.settle()
        return self.outcome

    def advance(self):
        """Resume the statement. If nothing woke it, its wait times out."""
        if self.execution is None:
            return
        try:
            while isinstance(signal := next(self.execution), Chunk) or _goes_on(signal):
                self._rows += getattr(signal, "rows", ())
        except StopIteration as stop:
            self.execution, self.outcome = None, stop.value
            self.outcome.rows = [*self._rows, *self.outcome.rows]
        except SqlError as error:
            self.execution, self.outcome = None, Failure(self.session.report(error))

    def run(self, sql):
        """The Result of a statement that must not block; raises Failure."""
        outcome = self.send(sql)
        assert outcome is not None, f"blocked: {sql}"
        if isinstance(outcome, Failure):
            raise outcome
        return outcome

    def rows(self, sql):
        return self.run(sql).rows

    def close(self):
        if self.execution:
            self.execution.close()
            self.execution = None
        self.session.close()
        self.core.settle()
