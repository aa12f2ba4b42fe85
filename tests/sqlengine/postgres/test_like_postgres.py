"""Parameters and catalogs give the rows and SQLSTATEs that PostgreSQL gives."""

import psycopg
import pytest

from tests.support.postgres import real_postgres
from tests.support.server import server_process

pytestmark = pytest.mark.postgres

SCHEMA = """
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TABLE p (
    id serial PRIMARY KEY, u varchar(10) NOT NULL UNIQUE, d numeric(8, 2) DEFAULT 1.5, n numeric,
    t timestamptz(3) DEFAULT now(), ts timestamp, day date, clock time, span interval, m mood,
    s smallint CHECK (s > 0), r real, f float8, b boolean DEFAULT true, raw bytea, token uuid,
    doc jsonb, c char(2), "Order" text, UNIQUE (s, r)
);
CREATE TABLE "C" (
    id bigint GENERATED ALWAYS AS IDENTITY, s smallint, r real,
    p int REFERENCES p ON DELETE CASCADE DEFERRABLE,
    CONSTRAINT two FOREIGN KEY (s, r) REFERENCES p (s, r) ON UPDATE SET NULL
);
CREATE INDEX k ON p (u varchar_pattern_ops, "Order" DESC);
CREATE TABLE position (time serial UNIQUE, "int" int, "left" int CHECK ("int" > 0));
CREATE INDEX "values" ON position ("left", time) INCLUDE ("int");
CREATE SEQUENCE free INCREMENT 5 START 10 MAXVALUE 99 CYCLE;
CREATE VIEW v AS SELECT u, s + 1 AS z FROM p;
COMMENT ON TABLE p IS 'parents';
COMMENT ON COLUMN p.u IS 'it''s'
"""
OURS = "'public'::regnamespace"
CLASSES = f"(SELECT oid FROM pg_class WHERE relnamespace = {OURS} AND relkind IN ('r', 'v'))"


def standard(view, columns, schema="table_schema"):
    return f"SELECT {columns} FROM information_schema.{view} WHERE {schema} = 'public'"


CATALOG_QUERIES = [
    "SELECT relname, relkind, relhasindex, relchecks, relhastriggers, obj_description(oid)"
    f" FROM pg_class WHERE relnamespace = {OURS}",
    "SELECT attrelid::regclass::text, attname, attnum, format_type(atttypid, atttypmod), atttypmod,"
    " attnotnull, atthasdef, attidentity, attcollation, col_description(attrelid, attnum)"
    f" FROM pg_attribute WHERE attnum > 0 AND attrelid IN {CLASSES}",
    "SELECT adnum, pg_get_expr(adbin, adrelid) FROM pg_attrdef",
    "SELECT indexrelid::regclass::text, indisunique, indisprimary, indkey::text, indoption::text,"
    " indkey[0], pg_get_indexdef(indexrelid), pg_get_indexdef(indexrelid, 2, true)"
    f" FROM pg_index WHERE indrelid IN {CLASSES}",
    "SELECT conname, contype, conkey, confkey, confrelid::regclass::text, conindid::regclass::text,"
    " confupdtype, confdeltype, condeferrable, condeferred, pg_get_constraintdef(oid),"
    f" pg_get_constraintdef(oid, true) FROM pg_constraint WHERE connamespace = {OURS}",
    "SELECT seqrelid::regclass::text, seqtypid, seqstart, seqmax, seqcycle FROM pg_sequence",
    "SELECT objid::regclass::text, refobjsubid, deptype FROM pg_depend"
    " WHERE objid IN (SELECT seqrelid FROM pg_sequence) AND refclassid = 'pg_class'::regclass",
    "SELECT typname, enumlabel, enumsortorder FROM pg_enum JOIN pg_type t ON t.oid = enumtypid",
    "SELECT oid, typlen, typelem, typarray, typcategory FROM pg_type WHERE typname ~ 'int[48]$'",
    "SELECT tablename, tableowner, hasindexes FROM pg_tables WHERE schemaname = 'public'",
    "SELECT * FROM pg_indexes WHERE schemaname = 'public'",
    "SELECT sequencename, data_type::text, increment_by, last_value FROM pg_sequences",
    "SELECT to_regclass('nothing'), to_regclass('public.\"C\"')::text, to_regclass('C')",
    "SELECT 'nothing'::regclass",
    "SELECT current_schema(), current_schemas(true), quote_ident('user'), quote_ident('a_1')",
    "SELECT pg_size_pretty(n::int8) FROM unnest(ARRAY[10239, 10240, 1536000, 20000000]) AS n",
    standard("tables", "table_catalog, table_name, table_type"),
    standard(
        "columns", "table_name, column_name, column_default, is_nullable, data_type, udt_name"
    ),
    standard("columns", "column_name, character_maximum_length, numeric_precision, numeric_scale"),
    standard("columns", "column_name, datetime_precision, is_identity, identity_generation"),
    standard("table_constraints", "constraint_name, table_name, constraint_type, is_deferrable")
    + " AND constraint_name NOT LIKE '%not_null'",
    standard("key_column_usage", "constraint_name, column_name, position_in_unique_constraint"),
    standard("constraint_column_usage", "*"),
    standard("referential_constraints", "*", "constraint_schema"),
    standard("sequences", "sequence_name, data_type", "sequence_schema"),
]

SHOW = "SHOW lock_timeout"
SCRIPTS = [
    *(
        f"SET lock_timeout {value}; {SHOW}"
        for value in ("= 1500", "TO '2min'", "= '1.5 s'", "= 0", "= -1", "= 'soon'", "TO DEFAULT")
    ),
    f"SET lock_timeout = 5; RESET lock_timeout; {SHOW}; SET lock_timeout = 5; RESET ALL; {SHOW}",
    f"SET lock_timeout = 5; DISCARD ALL; {SHOW}; BEGIN; DISCARD ALL",
    f"BEGIN; SET lock_timeout = 5; ROLLBACK; {SHOW}; BEGIN; SET lock_timeout = 6; COMMIT; {SHOW}",
    f"BEGIN; SET lock_timeout = 5; SET LOCAL lock_timeout = 6; {SHOW}; COMMIT; {SHOW}",
    f"BEGIN; SET LOCAL lock_timeout = 5; SET lock_timeout = 6; COMMIT; {SHOW}",
    f"BEGIN; SET lock_timeout = 5; SAVEPOINT a; SET lock_timeout = 6; ROLLBACK TO a; {SHOW}",
    f"BEGIN; SET lock_timeout = 5; SELECT 1 / 0; {SHOW}; COMMIT; {SHOW}",
    f"SET LOCAL lock_timeout = 5; {SHOW}",
    f"SELECT set_config('lock_timeout', '7000', true), current_setting('lock_timeout'); {SHOW}",
    f"SELECT set_config('lock_timeout', '7', false); {SHOW}",
    "SET statement_timeout = 20; SELECT pg_sleep(5); SHOW statement_timeout",
    "SHOW app.who; SELECT current_setting('app.who', true); SET app.who = Me; SHOW app.who",
    "SET app.who = 'Me'; RESET ALL; SHOW app.who",
    "SET default_transaction_isolation = 'Repeatable Read'; SHOW TRANSACTION ISOLATION LEVEL",
    "BEGIN; SET transaction_isolation = serializable; SHOW transaction_isolation; COMMIT; "
    "SHOW transaction_isolation; SET default_transaction_isolation = chaos",
    "SET default_transaction_read_only = yes; SHOW transaction_read_only; DELETE FROM p",
    "SET TIME ZONE 'europe/paris'; SHOW timezone; SELECT '2024-01-01 00:00Z'::timestamptz::text; "
    "SET TIME ZONE LOCAL; SHOW TIME ZONE; SET timezone = 'Nowhere'",
    'SHOW search_path; SET search_path = "$user", Public; SHOW search_path',
    "SET NAMES 'utf8'; SET datestyle TO ISO; SHOW datestyle; SET client_min_messages = loud",
    *("SET nothing = 1", "SHOW nothing", "SET server_version = '1'", "SET lock_timeout"),
    'VACUUM (ANALYZE) p; VACUUM; ANALYZE p (u), "C"; ANALYZE nothing_here; BEGIN; VACUUM',
]


def connect(port, **options):
    address = f"postgresql://root@127.0.0.1:{port}/postgres"
    return psycopg.connect(address, autocommit=True, **options)


@pytest.fixture(scope="module")
def ports():
    with real_postgres() as real, server_process("--memory", "--pg-port", "0") as ours:
        for port in (ours.pg_port, real):
            with connect(port) as connection:
                connection.execute(SCHEMA)
        yield ours.pg_port, real


def outcome(connection, sql):
    try:
        cursor = connection.execute(sql)
    except psycopg.Error as error:
        return [error.sqlstate]
    rows = sorted(cursor.fetchall(), key=repr) if cursor.description else []
    return [*rows, [column.name for column in cursor.description or ()], cursor.statusmessage]


def outcomes(port, script, **options):
    with connect(port, **options) as connection:
        found = [line for sql in script.split("; ") for line in outcome(connection, sql)]
        connection.rollback()
        return found


@pytest.mark.parametrize("script", SCRIPTS + CATALOG_QUERIES)
def test_statements(ports, script):
    ours, real = (outcomes(port, script) for port in ports)
    assert ours == real


def test_reset_returns_to_what_the_connection_asked_for(ports):
    script = f"SET lock_timeout = 1; RESET ALL; {SHOW}; SET lock_timeout = 1; DISCARD ALL; {SHOW}"
    ours, real = (outcomes(port, script, options="-c lock_timeout=3s") for port in ports)
    assert ours == real


def test_every_keyword_is_quoted_alike(ports):
    with connect(ports[0]) as ours, connect(ports[1]) as real:
        words = [word for (word,) in real.execute("SELECT word FROM pg_get_keywords()")]
        sql = "SELECT quote_ident(w), format('%%I', w) FROM unnest(%s::text[]) AS w"
        assert ours.execute(sql, [words]).fetchall() == real.execute(sql, [words]).fetchall()
