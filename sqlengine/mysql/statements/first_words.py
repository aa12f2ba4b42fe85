"""Every statement of MySQL's, by its first words."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.execution.rules import StatementRules
from skewdb.sqlengine.mysql.statements import (
    assignments,
    evaluation,
    prepare_execute,
    sessions,
    show,
    table_locks,
    transactions,
    two_phase,
    upkeep,
)
from skewdb.sqlengine.mysql.writes.bulk_rows import BULK_READERS
from skewdb.sqlengine.session.results import Execution
from skewdb.sqlengine.syntax.words import Words


@running
def _ddl(caller: Caller, words: Words) -> Execution:
    from skewdb.sqlengine.mysql.ddl.run import run_ddl  # late, for a quicker start

    return run_ddl(caller.session, words.sql)


_EXPLAIN = ("EXPLAIN", "DESCRIBE", "DESC")
_NOT_SUPPORTED = """
    BACKUP CALL CHANGE CHECKSUM GET GRANT HANDLER HELP INSTALL LOAD MERGE PURGE
    REPAIR RESET REVOKE SHUTDOWN SIGNAL STOP TABLE UNINSTALL VALUES
"""

STATEMENTS = StatementRules(
    planned={"SELECT", "INSERT", "REPLACE", "UPDATE", "DELETE", "WITH", "("},
    explaining=set(_EXPLAIN),
    grammars={
        **transactions.GRAMMARS,
        **transactions.ENDINGS,
        **dict.fromkeys(("CREATE", "ALTER", "DROP", "TRUNCATE", "RENAME"), _ddl),
        **dict.fromkeys(("LOCK TABLES", "LOCK TABLE"), table_locks.lock_tables),
        **dict.fromkeys(("UNLOCK TABLES", "UNLOCK TABLE"), table_locks.unlock_tables),
        "XA": two_phase.xa,
        "SET": assignments.set_variables,
        "SET STATEMENT": assignments.set_statement,
        "SHOW": show.show,
        **dict.fromkeys(_EXPLAIN, show.describe),
        "PREPARE": prepare_execute.prepare,
        "EXECUTE": prepare_execute.execute,
        **dict.fromkeys(("DEALLOCATE PREPARE", "DROP PREPARE"), prepare_execute.deallocate),
        "DO": evaluation.do,
        "FLUSH": upkeep.flush,
        "ANALYZE": upkeep.analyze,
        "CHECK": upkeep.check,
        "OPTIMIZE": upkeep.optimize,
        "USE": sessions.use,
        "KILL": sessions.kill,
    },
    not_supported=set(_NOT_SUPPORTED.split()),
    ending={*transactions.ENDINGS, "XA"},
    described={},
    settles_parameter_types=False,
    bulk_readers=BULK_READERS,
)
