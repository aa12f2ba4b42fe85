"""The `skewdb` database, continued: why statements failed, what they locked, and anomalies."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime

from skewdb.sqlengine.introspection.view_specs import SKEWDB, Hints
from skewdb.sqlengine.session.state import Session
from skewdb.storage.values.types import Row
from skewdb.txn.history.wording import lock_trace


@SKEWDB.view(
    "deadlocks",
    "deadlock:int happened:time session:int victim:int statement:text last_write:text? "
    "waits_for_session:int mode kind table_schema:name? table_name:name? index_name? "
    "lock_key:text? lock_range:text?",
)
def deadlocks(asker: Session, _: Hints) -> Iterator[Row]:
    for number, at, parties in asker.engine.incidents.deadlocks:
        for party, blocker in zip(parties, [*parties[1:], parties[0]], strict=True):
            yield (
                *(number, _moment(at), party.session, int(party.victim), party.statement),
                *(party.last_write or None, blocker.session, party.mode, *party.place),
            )


@SKEWDB.view(
    "serialization_failures",
    "failure:int happened:time session:int statement:text message:text other_session:int? "
    "other_statement:text?",
)
def serialization_failures(asker: Session, _: Hints) -> list[Row]:
    return [(number, _moment(at), *rest) for number, at, *rest in asker.engine.incidents.failures]


@SKEWDB.view(
    "lock_trace",
    "session:int statement_number:int statement:text table_name:name index_name trace:text",
)
def traces(asker: Session, _: Hints) -> list[Row]:
    return [
        (int(statement.session), statement.number, statement.sql, *line)
        for statement in asker.engine.incidents.history.statements
        for line in lock_trace(statement)
    ]


@SKEWDB.view(
    "anomalies",
    "anomaly:int kind adya_class edge:int dependency predicate:int table_name:name row_name:text "
    "from_session:int from_statement:text to_session:int to_statement:text explanation:text",
)
def anomalies(asker: Session, _: Hints) -> Iterator[Row]:
    from skewdb.txn.history.anomalies import find_anomalies  # late, for a quicker start

    for number, anomaly in enumerate(find_anomalies(asker.engine.incidents.history.works), 1):
        for position, edge in enumerate(anomaly.edges, 1):
            yield (
                *(number, anomaly.kind, anomaly.adya, position, edge.kind, int(edge.predicate)),
                *(edge.table, edge.row, int(edge.first.session), edge.first.sql),
                *(int(edge.second.session), edge.second.sql, edge.text),
            )


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC).replace(tzinfo=None)
