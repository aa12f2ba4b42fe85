"""Each profile's fine print, over both protocols. The schedules are in tests/txn/rules/."""

from contextlib import closing

import pytest

from tests.differential.schedule_players import MariaDB, Postgres, RealServer
from tests.txn.rule_files import all_rules


class OverTcp(RealServer):
    reset = ()

    def __init__(self, server, database, dialect):
        super().__init__(server.port)
        self.server, self.database, self.mysql = server, database, dialect == "mysql"
        self._run = (MariaDB if self.mysql else Postgres)._run
        self.connection = self._connect()
        self.admin = self.connection.cursor()

    def _connect(self):
        if self.mysql:
            return self.server.connect(database=self.database)
        return self.server.connect_postgres(dbname=self.database)

    def _id(self, connection):
        return connection.thread_id() if self.mysql else connection.info.backend_pid

    def _kill(self, connection):
        kill = "KILL {}" if self.mysql else "SELECT pg_terminate_backend({})"
        self.admin.execute(kill.format(self._id(connection)))

    def _all_wait(self, connections):
        self.admin.execute("SELECT waiting_session FROM skewdb.lock_waits")
        return {(self._id(connection),) for connection in connections} <= {*self.admin.fetchall()}

    def close(self):
        self.connection.close()
        self.threads.shutdown()


@pytest.mark.parametrize("rule", list(all_rules()), ids=str)
def test_rule(server, new_database, rule):
    with closing(OverTcp(server, new_database(rule.profile), rule.dialect)) as player:
        rule.check(player)
