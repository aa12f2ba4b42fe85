"""Every statement of PostgreSQL's, by its first words.

The protocol takes COPY, PREPARE, EXECUTE and DEALLOCATE.
"""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.execution.rules import StatementRules
from skewdb.sqlengine.postgres.statements import (
    assignments,
    cursors,
    table_locks,
    transactions,
    two_phase,
    upkeep,
)
from skewdb.sqlengine.postgres.writes.bulk_rows import BULK_READERS
from skewdb.sqlengine.session.results import Execution
from skewdb.sqlengine.syntax.words import Words


@running
def _ddl(caller: Caller, words: Words) -> Execution:
    from skewdb.sqlengine.postgres.ddl.run import run_ddl  # late, for a quicker start

    return run_ddl(caller.session, words.sql)


_NOT_SUPPORTED = """
    CALL CHECKPOINT CLUSTER DEALLOCATE DO EXECUTE GRANT IMPORT LISTEN LOAD MERGE
    NOTIFY PREPARE REASSIGN REFRESH REVOKE SECURITY
"""

STATEMENTS = StatementRules(
    planned={"SELECT", "VALUES", "TABLE", "INSERT", "UPDATE", "DELETE", "WITH", "(", "DECLARE"},
    explaining={"EXPLAIN"},
    grammars={
        **transactions.GRAMMARS,
        **transactions.ENDINGS,
        **dict.fromkeys(("CREATE", "ALTER", "DROP", "TRUNCATE", "COMMENT", "REINDEX"), _ddl),
        "LOCK": table_locks.lock_table,
        "PREPARE TRANSACTION": two_phase.prepare_transaction,
        "COMMIT PREPARED": two_phase.deciding("COMMIT"),
        "ROLLBACK PREPARED": two_phase.deciding("ROLLBACK"),
        "FETCH": cursors.fetch,
        "MOVE": cursors.move,
        "CLOSE": cursors.close,
        "SET": assignments.set_parameter,
        "RESET": assignments.reset,
        "SHOW": assignments.show,
        "DISCARD": upkeep.discard,
        "UNLISTEN": upkeep.unlisten,
        "VACUUM": upkeep.vacuum,
        "ANALYZE": upkeep.analyze,
    },
    not_supported=set(_NOT_SUPPORTED.split()),
    ending={*transactions.ENDINGS, "PREPARE TRANSACTION"},
    described={"SHOW": assignments.shown_columns, "FETCH": cursors.fetched_columns},
    settles_parameter_types=True,
    bulk_readers=BULK_READERS,
)
