"""Serializable snapshot isolation, as PostgreSQL does it.

Transactions run on snapshots, and leave *marks* on what they read. An *edge* R -> W says that R
read something of which the overlapping W wrote a newer version, so R must come first in any
serial order. Every cycle that snapshots allow has two such edges in a row,

    T ---> P ---> O          where O commits first, and T may be O,

so failing one member of each such structure leaves only serializable histories. If T only reads,
the structure is harmless unless O committed before T's snapshot.

Edges are kept only between open transactions. All that P needs of the others is two numbers: the
earliest commit among its Os, and the latest moment by which an O would endanger one of its Ts.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from math import inf

from skewdb.storage.errors.transactions import DEPENDENCY_CYCLE
from skewdb.storage.index import Index
from skewdb.storage.keys import EVERYTHING, Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.locks import Holder

# Past these bounds marks grow coarser, which may fail more transactions but never fewer.
MOST_ROW_MARKS = 2000  # for one transaction in one table
MOST_GAP_MARKS = 200  # for one transaction in one index
MOST_COMMITTED = 500


class Participant:
    """A serializable transaction, from its snapshot until none that overlapped it is open."""

    def __init__(self, graph: ConflictGraph, txn: Holder | None, read_only: bool = False) -> None:
        self.graph = graph
        self.txn = txn
        self.read_only = read_only
        self.wrote = False
        self.inserting: Index | None = None  # where its new row waits for a primary key
        self.doomed = False
        self.rival: Holder | None = None  # who doomed it
        self.began = graph.clock
        self.prepared: float = inf  # from then on it cannot be failed
        self.committed: float = inf
        self.readers: dict[Participant, None] = {}  # edges in, in the order they were made
        self.writers: set[Participant] = set()  # edges out
        self.earliest_out: float = inf
        self.latest_in: float = -inf
        self.tables: set[Index] = set()  # by their primary indexes
        self.rows: dict[Index, dict[Key, Row]] = {}  # each with the version that was read
        self.gaps: dict[Index, set[KeyRange]] = {}

    @property
    def danger_until(self) -> float:
        """As T, it is endangered by an O that commits by this moment."""
        return self.began if self.read_only else self.committed

    def check_doom(self) -> None:
        if self.doomed:
            raise DEPENDENCY_CYCLE(rival=self.rival)

    def mark_table(self, primary: Index) -> None:
        self.tables.add(primary)
        self.rows.pop(primary, None)

    def scans_table(self, primary: Index) -> None:
        """PostgreSQL stores a row before it checks the key, so a scan meets it during that wait."""
        self.mark_table(primary)
        for other in self.graph.open:
            if other.inserting is primary:
                self.met_version_of(other)

    def mark_row(self, primary: Index, key: Key, row: Row) -> None:
        if primary not in self.tables:
            rows = self.rows.setdefault(primary, {})
            rows[key] = row
            if len(rows) > MOST_ROW_MARKS:
                self.mark_table(primary)

    def mark_gap(self, index: Index, span: KeyRange) -> None:
        gaps = self.gaps.setdefault(index, set())
        if span is EVERYTHING or len(gaps) >= MOST_GAP_MARKS:
            self.gaps[index] = {EVERYTHING}
        elif EVERYTHING not in gaps:
            gaps.add(span)

    def met_version_of(self, writer: Participant | None) -> None:
        """A scan met a version that this one's snapshot does not see."""
        if writer and not writer.doomed:
            self._add_edge(self, writer)

    def writes_row(self, table: Table, old: Row | None, new: Row | None) -> None:
        self.check_doom()
        self.wrote = True
        primary = table.primary
        key = primary.key_of(old) if old else ()
        stored = primary.newest(key)  # the very version; the statement may have a copy
        for other in self._overlapping():
            rows = other.rows.get(primary)
            if primary in other.tables or (stored and rows and rows.get(key) is stored):
                self._add_edge(other, self)
        if old and new and table.changes_indexes(old, new):
            # Then PostgreSQL makes a new entry in every index, even where the key is the same.
            for index in table.indexes:
                if (entry := index.key_of(new)) == index.key_of(old):
                    self.writes_entry(index, entry)

    def empties(self, table: Table) -> None:
        """DROP and TRUNCATE delete every row that another has read."""
        self.wrote = True
        for other in self._overlapping():
            if table.primary in other.tables or table.primary in other.rows:
                self._add_edge(other, self)

    def writes_entry(self, index: Index, key: Key) -> None:
        self.check_doom()
        for other in self._overlapping():
            if any(span.start <= key < span.stop for span in other.gaps.get(index, ())):
                self._add_edge(other, self)

    def prepare(self) -> None:
        """The last check before a commit, as O: doom each open P that has an open T."""
        self.check_doom()
        for pivot in self.readers:
            if not pivot.doomed and any(
                first is self or not (first.read_only or first.doomed) for first in pivot.readers
            ):
                if pivot.prepared != inf:
                    raise DEPENDENCY_CYCLE(rival=pivot.txn)
                pivot.doomed, pivot.rival = True, self.txn
        self.prepared = self.graph.tick()
        for pivot in self.readers:
            pivot.earliest_out = min(pivot.earliest_out, self.prepared)

    def _overlapping(self) -> Iterator[Participant]:
        for other in reversed(self.graph.committed):
            if other.committed <= self.began:
                break
            yield other
        yield from (other for other in self.graph.open if other is not self and not other.doomed)

    def _add_edge(self, reader: Participant, writer: Participant) -> None:
        if reader in writer.readers:
            return
        if _writer_is_pivot(reader, writer) or _reader_is_pivot(reader, writer):
            if writer is self or writer.prepared != inf:
                raise DEPENDENCY_CYCLE(rival=(reader if writer is self else writer).txn)
            writer.doomed, writer.rival = True, reader.txn
        if reader.committed != inf:
            writer.latest_in = max(writer.latest_in, reader.danger_until)
            return
        reader.earliest_out = min(reader.earliest_out, writer.prepared)
        if writer.committed == inf:
            writer.readers[reader] = None
            reader.writers.add(writer)


def _writer_is_pivot(reader: Participant, writer: Participant) -> bool:
    return writer.earliest_out != inf and writer.earliest_out <= reader.danger_until


def _reader_is_pivot(reader: Participant, writer: Participant) -> bool:
    return writer.prepared != inf and (
        writer.prepared <= reader.latest_in
        or any(not t.doomed and writer.prepared <= t.danger_until for t in reader.readers)
    )


class ConflictGraph:
    def __init__(self) -> None:
        self.clock = 0
        self.open: dict[Participant, Holder] = {}  # oldest first
        self.committed: deque[Participant] = deque()

    def tick(self) -> int:
        self.clock += 1
        return self.clock

    def carry_marks(self, old: Table, new: Table) -> None:
        """DDL has copied a table. Whoever had read any of it has now read all of the copy."""
        for reader in (*self.open, *self.committed):
            marked = (*reader.tables, *reader.rows, *reader.gaps)
            if any(index in marked for index in old.indexes):
                reader.mark_table(new.primary)

    def join(self, txn: Holder, read_only: bool) -> Participant:
        participant = Participant(self, txn, read_only)
        self.open[participant] = txn
        return participant

    def leave(self, participant: Participant, committed: bool) -> None:
        del self.open[participant]
        if committed:
            participant.committed = self.tick()
            participant.read_only = not participant.wrote
            self.committed.append(participant)
        else:
            participant.doomed, participant.txn = True, None
        for reader in participant.readers:
            reader.writers.discard(participant)
        for writer in participant.writers:
            del writer.readers[participant]
            if committed:
                writer.latest_in = max(writer.latest_in, participant.danger_until)
        participant.readers, participant.writers = {}, set()
        self._forget_old()

    def _forget_old(self) -> None:
        committed = self.committed
        oldest = next(iter(self.open)).began if self.open else inf
        while committed and committed[0].committed <= oldest:
            _drop_marks(committed.popleft())
        if len(committed) > MOST_COMMITTED:
            # One stand-in for the two oldest, that read all their tables and committed last.
            summary = Participant(self, None)
            for old in (committed.popleft(), committed.popleft()):
                summary.committed = old.committed
                summary.tables.update(old.tables, old.rows)
                summary.gaps.update({index: {EVERYTHING} for index in old.gaps})
                _drop_marks(old)
            committed.appendleft(summary)


def _drop_marks(participant: Participant) -> None:
    """Its versions may keep it alive for a while yet."""
    participant.tables, participant.rows, participant.gaps = set(), {}, {}
    participant.txn = None
