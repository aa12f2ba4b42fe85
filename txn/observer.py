"""What a client's transactions tell whoever is watching. With nobody watching, it costs nothing."""

from __future__ import annotations

from typing import Protocol, TypeVar

from skewdb.storage.index import Index, Version
from skewdb.storage.keys import Key, KeyRange
from skewdb.storage.table import Table
from skewdb.txn.locks import Holder, LockObserver
from skewdb.txn.requests import Keep, Scan
from skewdb.txn.steps import Stream

Txn = TypeVar("Txn", bound=Holder, contravariant=True)  # a Transaction, which calls this


class Observer(LockObserver, Protocol[Txn]):
    def scanning(
        self, txn: Txn, scan: Scan, ranges: list[KeyRange], keep: Keep | None, rows: Stream
    ) -> Stream:
        """A scan is about to give `rows`, which the observer passes on."""

    def probed(self, txn: Txn, table: Table, index: Index, span: KeyRange) -> None:
        """A unique or foreign key is about to look at the latest state of a range."""

    def wrote(self, txn: Txn, table: Table, index: Index, key: Key, new: Version) -> None: ...

    def undid(self, txn: Txn, table: Table, index: Index, key: Key, old: Version) -> None: ...

    def ended(self, txn: Txn, committed: bool) -> None: ...
