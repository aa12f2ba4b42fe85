"""A bare PostgreSQL client, for what drivers hide or never send."""

import socket
import struct

SYNC, FLUSH, COPY_DONE = b"S\0\0\0\4", b"H\0\0\0\4", b"c\0\0\0\4"
ASK_FOR_TLS, ASK_FOR_GSS = (struct.pack("!II", 8, code) for code in (80877103, 80877104))


def message(kind, body=b""):
    return kind + struct.pack("!I", len(body) + 4) + body


def text(value):
    return (value.encode() if isinstance(value, str) else value) + b"\0"


def listed(code, numbers):
    return struct.pack(f"!H{len(numbers)}{code}", len(numbers), *numbers)


def startup(version=3 << 16, **parameters):
    parameters = {"user": "root", "database": "postgres"} | parameters
    pairs = b"".join(text(name) + text(value) for name, value in parameters.items())
    return message(b"", struct.pack("!I", version) + pairs + b"\0")


def query(sql):
    return message(b"Q", text(sql))


def parse(sql, name="", oids=()):
    return message(b"P", text(name) + text(sql) + listed("I", oids))


def bind(*values, statement="", portal="", formats=(), results=()):
    sized = (b"\xff" * 4 if v is None else struct.pack("!i", len(v)) + v for v in values)
    given = listed("h", formats) + struct.pack("!H", len(values)) + b"".join(sized)
    return message(b"B", text(portal) + text(statement) + given + listed("h", results))


def describe(kind, name=""):
    return message(b"D", kind + text(name))


def close(kind, name=""):
    return message(b"C", kind + text(name))


def execute(portal="", most=0):
    return message(b"E", text(portal) + struct.pack("!i", most))


def extended(sql, *values, **options):
    return parse(sql) + bind(*values, **options) + describe(b"P") + execute()


def copy_data(data):
    return message(b"d", data)


def summary(kind, body):
    """A message as text, without what two correct servers may say differently."""
    if kind in "EN":
        fields = {field[:1]: field[1:] for field in body.decode().split("\0")}
        return " ".join([kind, *(fields[name] for name in "VCDtcn" if name in fields)])
    if kind == "T":
        columns, rest = [], body[2:]
        while rest:
            name, _, rest = rest.partition(b"\0")
            columns.append((name.decode(), *struct.unpack_from("!6xIhih", rest)))
            rest = rest[18:]
        return f"T {columns}"
    if kind == "D":
        values, rest = [], body[2:]
        while rest:
            (size,) = struct.unpack_from("!i", rest)
            values.append(None if size < 0 else rest[4 : 4 + size])
            rest = rest[4 + max(size, 0) :]
        return f"D {values}"
    shown = body.decode().replace("\0", " ") if kind in "CZS" else body or ""
    return f"{kind} {shown!s}".strip()


class PgWire:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.reader = self.socket.makefile("rb")
        self.send = self.socket.sendall

    def close(self):
        self.reader.close()
        self.socket.close()

    def receive(self):
        """The next message's summary; empty at the end of the stream."""
        if len(header := self.reader.read(5)) < 5:
            return ""
        kind, body = chr(header[0]), self.reader.read(int.from_bytes(header[1:]) - 4)
        if kind == "K":
            self.id, self.key = struct.unpack("!I4s", body)
        return summary(kind, body)

    def until_ready(self):
        replies = []
        for reply in iter(self.receive, ""):
            replies.append(reply)
            if reply[0] == "Z":
                break
        return replies

    def ask(self, data):
        self.send(data)
        return self.until_ready()

    def query(self, sql):
        return self.ask(query(sql))

    def log_in(self, **parameters):
        assert self.ask(startup(**parameters))[-1] == "Z I"
        return self
