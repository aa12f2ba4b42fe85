"""Fixtures for the tests that start a server of their own, and talk to it over a bare socket."""

import contextlib
import datetime
import ipaddress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.pg_wire import PgWire
from tests.support.server import running_server
from tests.support.wire import Wire, eventually


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def start(stack):
    """Start a server of this test's own, with Config's options."""
    return lambda **options: stack.enter_context(running_server(**options))


@pytest.fixture
def server(start):
    return start()


@pytest.fixture
def dial(stack):
    """Open a bare socket to a server."""
    return lambda server: stack.enter_context(contextlib.closing(Wire(server.port)))


@pytest.fixture
def dial_pg(stack):
    return lambda server: stack.enter_context(contextlib.closing(PgWire(server.pg_port)))


@pytest.fixture
def wire(server, dial):
    """A client of `server`, whose table t has the rows (1, 10) and (2, 20)."""
    wire = dial(server).log_in()
    wire.query("CREATE TABLE t (id INT PRIMARY KEY, v INT)")
    wire.query("INSERT INTO t VALUES (1, 10), (2, 20)")
    return wire


@pytest.fixture
def until_blocked(server):
    sessions = server.engine.sessions
    return lambda wire: eventually(lambda: server.call(lambda: sessions[wire.id].client.waiting))


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """Config's options for a certificate of 127.0.0.1 that signs itself."""
    folder = tmp_path_factory.mktemp("tls")
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=127.0.0.1")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    signed = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / "cert.pem").write_bytes(signed.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    return {"tls_cert": folder / "cert.pem", "tls_key": folder / "key.pem"}
