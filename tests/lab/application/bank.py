"""A small application, and its database."""

from contextlib import closing

import psycopg
import pymysql


def connect(db, autocommit=False):
    if db.protocol == "postgres":
        return psycopg.connect(db.url, autocommit=autocommit)
    return pymysql.connect(
        host=db.host,
        port=db.port,
        user="root",
        database=db.name,
        autocommit=autocommit,
        ssl_disabled=True,
    )


def run(db, *statements):
    """In one transaction; gives the last one's rows."""
    with closing(connect(db)) as connection, connection.cursor() as cursor:
        for sql in statements:
            cursor.execute(sql)
        rows = list(cursor.fetchall()) if cursor.description else None
        connection.commit()
    return rows


def bank(server, *arguments, **options):
    db = server.database(*arguments, **options)
    run(
        db,
        "CREATE TABLE accounts (id INT PRIMARY KEY, balance INT)",
        "CREATE TABLE log (id SERIAL PRIMARY KEY, note VARCHAR(40))",
        "INSERT INTO accounts VALUES (1, 100), (2, 100)",
    )
    return db


def withdraw(db, lock="", autocommit=False, level=None):
    with closing(connect(db, autocommit)) as connection, connection.cursor() as cursor:
        if level:
            cursor.execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
        cursor.execute(f"SELECT balance FROM accounts WHERE id = 1 {lock}")
        if cursor.fetchone()[0] >= 100:
            cursor.execute("UPDATE accounts SET balance = balance - %s WHERE id = 1", [100])
        connection.commit()


def not_overdrawn(db):
    return run(db, "SELECT min(balance) FROM accounts")[0][0] >= 0


def transfer(db, source, target):
    run(
        db,
        f"UPDATE accounts SET balance = balance - 1 WHERE id = {source}",
        f"UPDATE accounts SET balance = balance + 1 WHERE id = {target}",
    )


def kinds(report):
    return [finding.kind for finding in report.findings]
