"""The names that the real engines have and skewdb lacks.

To record them again: python -m tests.sqlengine.gaps.real_names
"""

import re
import textwrap
from collections import defaultdict

import psycopg
import pymysql

from skewdb.sqlengine import engine  # noqa: F401 (it fills the tables of functions)
from skewdb.sqlengine.mysql.catalogs.schemas import NAMESPACE as MYSQL_NAMESPACE
from skewdb.sqlengine.mysql.functions.registry import FUNCTIONS
from skewdb.sqlengine.mysql.gaps.finders import GAPS as MYSQL_GAPS
from skewdb.sqlengine.mysql.settings.variables import VARIABLES
from skewdb.sqlengine.postgres.catalogs.schemas import NAMESPACE as POSTGRES_NAMESPACE
from skewdb.sqlengine.postgres.functions.aggregates import AGGREGATES
from skewdb.sqlengine.postgres.functions.registry import OVERLOADS
from skewdb.sqlengine.postgres.gaps.finders import GAPS as POSTGRES_GAPS
from skewdb.sqlengine.postgres.settings.parameters import PARAMETERS
from skewdb.sqlengine.postgres.types.builtin import TYPES
from tests.support.mariadb import real_mariadb
from tests.support.postgres import real_postgres

COLUMNS = """SELECT lower(table_schema), lower(table_name), lower(column_name)
    FROM information_schema.columns"""
SIGNATURES = """
    SELECT proname, proargtypes::oid[], provariadic, pronargdefaults FROM pg_proc
    WHERE pronamespace = 'pg_catalog'::regnamespace
      AND NOT (proargtypes::oid[] || prorettype) && '{internal,cstring}'::regtype[]::oid[]
    UNION SELECT oprname, array_remove(ARRAY[oprleft, oprright], 0::oid), 0, 0 FROM pg_operator"""
COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
NO_FUNCTION = (1064, 1305, 1630)


def _catalogs(rows, namespace):
    """A catalog that is here has the list of the columns that it lacks."""
    lacking = {}
    for schema, table, column in sorted(rows):
        view = namespace.system_views.get(schema, {}).get(table)
        if view is None:
            lacking[f"{schema}.{table}"] = []
        elif column not in [each.name.lower() for each in view.definition.columns]:
            lacking.setdefault(f"{schema}.{table}", [[]])[0].append(column)
    return lacking


def _others(rows, ours):
    return {name: [] for (name,) in rows if name not in ours}


def postgres_names(port):
    with psycopg.connect(host="127.0.0.1", port=port, user="root", dbname="template1") as link:
        ask = link.execute
        types = dict(ask("SELECT oid, regexp_replace(typname, '^_(.*)', '\\1[]') FROM pg_type"))
        functions = defaultdict(list)
        for name, oids, repeated, defaults in ask(SIGNATURES):
            ours = [list(overload.parameters) for overload in OVERLOADS.get(name, ())]
            if not ours and name not in (*AGGREGATES, *COMPARISONS):
                functions[name] = []
                continue
            signature = [types[oid] for oid in oids]
            if repeated:
                signature[-1] = f"{types[repeated]}*"
            if all(re.sub(r"\W", "", each) in TYPES or each[:3] == "any" for each in signature):
                forms = (signature[: len(signature) - n] for n in range(defaults + 1))
                if lacking := [form for form in forms if form not in ours]:
                    functions[name] += lacking
        plain_types = "SELECT typname FROM pg_type WHERE typrelid = 0 AND typname !~ '^_'"
        return {
            "function": functions,
            "type": _others(ask(plain_types), TYPES),
            "operator class": _others(ask("SELECT opcname FROM pg_opclass"), ()),
            "setting": _others(ask("SELECT lower(name) FROM pg_settings"), PARAMETERS),
            "catalog": _catalogs(ask(COLUMNS), POSTGRES_NAMESPACE),
        }


def mariadb_names(port):
    address = {"host": "127.0.0.1", "port": port, "user": "root", "ssl_disabled": True}
    with pymysql.connect(**address, database="mysql") as link, link.cursor() as cursor:

        def ask(sql):
            cursor.execute(sql)
            return cursor.fetchall()

        def error_of(name, count):
            try:
                ask(f"PREPARE s FROM 'SELECT 1 + {name}({','.join('1' * count)})'")
            except pymysql.Error as error:
                return error.args[0]

        # It lists only some of its functions, so its help and its keywords are tried too.
        listed = {name for (name,) in ask("SELECT function FROM information_schema.sql_functions")}
        words = ask(
            "SELECT name FROM help_topic UNION SELECT word FROM information_schema.keywords"
        )
        functions = {}
        for name in listed | {word.replace("\\", "").upper() for (word,) in words}:
            if ours := FUNCTIONS.get(name):
                counts = [n for n in range(7) if not ours.least <= n <= ours.most]
                counts = [n for n in counts if error_of(name, n) is None]
                functions |= {name.lower(): [[str(n)] for n in counts]} if counts else {}
            elif name.isidentifier() and (
                name in listed or any(error_of(name, n) not in NO_FUNCTION for n in range(4))
            ):
                functions[name.lower()] = []
        variables = ask("SELECT lower(variable_name) FROM information_schema.system_variables")
        return {
            "function": functions,
            "variable": _others(variables, VARIABLES),
            "catalog": _catalogs(ask(COLUMNS), MYSQL_NAMESPACE),
        }


ENGINES = {
    "mariadb": (MYSQL_GAPS, real_mariadb, mariadb_names),
    "postgres": (POSTGRES_GAPS, real_postgres, postgres_names),
}


def as_text(names):
    text = "# Recorded from the real engine by tests/sqlengine/gaps/real_names.py.\n"
    for kind, entries in names.items():
        words = (
            name + "".join(f"({','.join(each)})" for each in sorted(lists))
            for name, lists in sorted(entries.items())
        )
        lines = textwrap.wrap(" ".join(words), 100, break_long_words=False, break_on_hyphens=False)
        text += "\n".join(["", f"[{kind}]", *lines, ""])
    return text


if __name__ == "__main__":
    for gaps, real, names in ENGINES.values():
        with real() as port:
            (gaps.folder / "names.txt").write_text(as_text(names(port)))
