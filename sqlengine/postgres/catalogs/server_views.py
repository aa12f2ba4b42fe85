"""The catalogs that describe the server and its sessions, and those of what it never has."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime

from skewdb.sqlengine.postgres.catalogs.objects import NAMESPACES, OWNER, oid_in
from skewdb.sqlengine.postgres.catalogs.schema_views import (
    BTREE,
    COLLATIONS,
    HEAP,
    OPERATOR_CLASSES,
)
from skewdb.sqlengine.postgres.catalogs.view_specs import PG_CATALOG, Record
from skewdb.sqlengine.postgres.ddl.indexes import INDEX_METHODS
from skewdb.sqlengine.postgres.settings.parameters import PARAMETERS
from skewdb.sqlengine.session.state import Session

view = PG_CATALOG.view

UTF8 = 6
DEFAULT_TABLESPACE = 1663


@view("oid: oid; name: nspname; oid: nspowner; text[]: nspacl?")
def pg_namespace(_: Session) -> list[Record]:
    return [{"oid": oid, "nspname": name, "nspowner": OWNER} for name, oid in NAMESPACES.items()]


@view(
    """oid: oid; name: datname; oid: datdba dattablespace; int4: encoding datconnlimit;
    char: datlocprovider; bool: datistemplate datallowconn; text: datcollate datctype daticulocale?;
    text[]: datacl?"""
)
def pg_database(session: Session) -> Iterator[Record]:
    catalog = session.engine.catalog
    for name in catalog.databases:
        yield {
            "oid": oid_in(catalog, name),
            "datname": name,
            "datdba": OWNER,
            "encoding": UTF8,
            "dattablespace": DEFAULT_TABLESPACE,
            "datconnlimit": -1,
            "datallowconn": True,
            "datlocprovider": "c",
            "datcollate": "C.UTF-8",
            "datctype": "C.UTF-8",
        }


@view(
    """oid: oid; name: rolname; bool: rolsuper rolinherit rolcreaterole rolcreatedb rolcanlogin
    rolreplication rolbypassrls; int4: rolconnlimit; timestamptz: rolvaliduntil?"""
)
def pg_roles(session: Session) -> list[Record]:
    rights = dict.fromkeys(("rolsuper", "rolinherit", "rolcreatedb", "rolcanlogin"), True)
    return [{"oid": OWNER, "rolname": session.user, "rolconnlimit": -1, **rights}]


@view("name: usename; oid: usesysid; bool: usecreatedb usesuper")
def pg_user(session: Session) -> list[Record]:
    return [{"usename": session.user, "usesysid": OWNER, "usecreatedb": True, "usesuper": True}]


@view("oid: oid; name: amname; char: amtype")
def pg_am(_: Session) -> list[Record]:
    methods = [(HEAP, "heap", "t"), *((oid, name, "i") for name, oid in INDEX_METHODS.items())]
    return [{"oid": oid, "amname": name, "amtype": kind} for oid, name, kind in methods]


@view("oid: oid; name: collname; oid: collnamespace; bool: collisdeterministic")
def pg_collation(_: Session) -> Iterator[Record]:
    for name, oid in COLLATIONS.items():
        home = NAMESPACES["pg_catalog"]
        yield {"oid": oid, "collname": name, "collnamespace": home, "collisdeterministic": True}


@view("oid: oid opcmethod; name: opcname; bool: opcdefault")
def pg_opclass(_: Session) -> Iterator[Record]:
    for name, oid in OPERATOR_CLASSES.items():
        yield {"oid": oid, "opcmethod": BTREE, "opcname": name or "ops", "opcdefault": not name}


@view("oid: oid; name: spcname; oid: spcowner")
def pg_tablespace(_: Session) -> list[Record]:
    return [{"oid": DEFAULT_TABLESPACE, "spcname": "pg_default", "spcowner": OWNER}]


@view("text: name setting")
def pg_settings(session: Session) -> list[Record]:
    return [
        {"name": p.name, "setting": p.read(session, session.settings)} for p in PARAMETERS.values()
    ]


@view(
    """oid: datid?; name: datname?; int4: pid; name: usename; text: application_name
    wait_event_type? state query backend_type"""
)
def pg_stat_activity(asker: Session) -> Iterator[Record]:
    for session in asker.peers.values():
        database = session.database
        yield {
            "datid": database and oid_in(asker.engine.catalog, database),
            "datname": database,
            "pid": session.id,
            "usename": session.user,
            "application_name": session.settings.others.get("application_name", ""),
            "wait_event_type": "Lock" if session.client.waiting else None,
            "state": _state(session),
            "query": session.statement,
            "backend_type": "client backend",
        }


def _state(session: Session) -> str:
    if session.running:
        return "active"
    aborted = " (aborted)" if session.transactions.aborted else ""
    return f"idle in transaction{aborted}" if session.in_transaction else "idle"


@view("int8: transaction; text: gid; timestamptz: prepared; name: owner database?")
def pg_prepared_xacts(session: Session) -> Iterator[Record]:
    for branch in session.engine.branches.prepared.values():
        if not branch.xid.bqual:
            yield {
                "transaction": branch.txn.id,
                "gid": branch.xid.gtrid.decode(errors="replace"),
                "prepared": datetime.fromtimestamp(branch.origin.prepared_at, UTC).replace(
                    tzinfo=None
                ),
                "owner": session.user,
                "database": branch.origin.database,
            }


# Tools ask about these on every run.
_ALWAYS_EMPTY = {
    "pg_auth_members": "oid: roleid member",
    "pg_extension": "oid: oid extnamespace; name: extname; text: extversion",
    "pg_inherits": "oid: inhrelid inhparent; int4: inhseqno; bool: inhdetachpending",
    "pg_matviews": "name: schemaname matviewname matviewowner; text: definition",
    "pg_partitioned_table": "oid: partrelid; char: partstrat",
    "pg_policy": """oid: oid polrelid; name: polname; char: polcmd; bool: polpermissive;
        oid[]: polroles; text: polqual? polwithcheck?""",
    "pg_proc": "oid: oid pronamespace proowner prorettype; name: proname; char: prokind",
    "pg_publication": "oid: oid; name: pubname; bool: puballtables",
    "pg_publication_namespace": "oid: oid pnpubid pnnspid",
    "pg_publication_rel": "oid: oid prpubid prrelid; text: prqual?; int2vector: prattrs?",
    "pg_range": "oid: rngtypid rngsubtype rngmultitypid",
    "pg_rewrite": "oid: oid ev_class; name: rulename; char: ev_enabled",
    "pg_statistic_ext": """oid: oid stxrelid stxnamespace; name: stxname; int4: stxstattarget;
        char[]: stxkind""",
    "pg_trigger": """oid: oid tgrelid tgparentid tgconstraint tgfoid; name: tgname; char: tgenabled;
        bool: tgisinternal""",
}
for _name, _spec in _ALWAYS_EMPTY.items():
    PG_CATALOG.add(_name, _spec, lambda _: ())
