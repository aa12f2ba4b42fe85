"""Mangled statements get a result or a SQL error. Anything else would escape from `send`."""

import random

import pytest

from skewdb.sqlengine.mysql.settings.variables import VARIABLES
from skewdb.sqlengine.postgres.settings.parameters import PARAMETERS
from skewdb.storage.schema import DIALECT_NAMES
from tests.support.core import Core, Failure

VALUES = [
    *("0", "-1", "1.5", "1e400", "9" * 30, "''", "'x'", "'+'", "'1e9d'", "'é\0'", "x'ff'"),
    *("NULL", "DEFAULT", "on", "(SELECT 1)", "NOW()", "?", "$1", "'", ")", "(", ",", "."),
]
STATEMENTS = {
    "mysql": (
        list(VARIABLES),
        [
            *("SET NAMES utf8 COLLATE utf8_bin", "SET @a = 1 , @@session . sql_notes := 0"),
            *("SET STATEMENT sql_notes = 0 FOR SELECT 1", "SHOW FULL COLUMNS FROM t IN test"),
            *("SHOW TABLES LIKE 't'", "SHOW INDEX FROM t WHERE 1", "SHOW WARNINGS LIMIT 1 , 2"),
            *("SHOW CREATE DATABASE IF NOT EXISTS test", "DESC t n", "ANALYZE TABLE t", "DO 1"),
        ],
    ),
    "postgres": (
        list(PARAMETERS),
        [
            *("SET LOCAL TIME ZONE 'UTC'", "SET a . b TO 1 , 2", "RESET ALL", "SHOW ALL"),
            *("VACUUM ( FULL ) t ( n ) , t", "DISCARD ALL", "UNLISTEN *"),
            *("SELECT set_config( 'a.b' , 'c' , true )", "SELECT to_regclass( 't' )"),
            "SELECT format_type( 1700 , 4 ) , pg_get_indexdef( 16385 , 1 , true )",
            "SELECT col_description( 16384 , 1 ) , pg_size_pretty( 1 ) , to_regtype( 'int' )",
        ],
    ),
}


@pytest.mark.parametrize("dialect", DIALECT_NAMES)
def test_bad_statements_fail_cleanly(dialect):
    chance = random.Random(4)
    names, statements = STATEMENTS[dialect]
    session = Core().connect(dialect=dialect)
    session.run("CREATE TABLE t (n int PRIMARY KEY)")
    tried = [f"SET {name} = {value}" for name in names for value in chance.sample(VALUES, 8)]
    for statement in statements * 40:
        words = statement.split()
        words[chance.randrange(1, len(words))] = chance.choice([*VALUES, "", *words])
        tried.append(" ".join(words))
    failed = set()
    for sql in tried:
        failed.add(isinstance(session.send(sql), Failure))
        session.dispatcher.reset()
    assert failed == {True, False}
