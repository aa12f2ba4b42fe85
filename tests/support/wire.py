"""A bare MySQL client, apart from the server's code, for what drivers hide or never send."""

import socket
import struct
import time
from collections import namedtuple
from hashlib import sha1, sha256

FULL = 0xFFFFFF
FOUND_ROWS, MULTI_STATEMENTS, DEPRECATE_EOF = 1 << 1, 1 << 16, 1 << 24
BASIC = 1 | 1 << 2 | 1 << 3 | 1 << 9 | 1 << 13 | 1 << 15 | 1 << 17 | 1 << 19
NATIVE, SHA2 = b"mysql_native_password", b"caching_sha2_password"
QUIT, INIT_DB, QUERY, FIELD_LIST, STATISTICS, KILL, PING, CHANGE_USER = 1, 2, 3, 4, 9, 12, 14, 17
PREPARE, EXECUTE, LONG_DATA, CLOSE, RESET, SET_OPTION, FETCH = range(22, 29)
RESET_CONNECTION = 31

Ok = namedtuple("Ok", "affected insert_id status warnings")
Rows = namedtuple("Rows", "columns rows status")  # each row as its message
Column = namedtuple("Column", "database alias table name column charset length type flags decimals")
Prepared = namedtuple("Prepared", "id parameters columns")


class Refused(Exception):
    def __init__(self, message):
        self.number, self.message = int.from_bytes(message[1:3], "little"), message[9:].decode()
        super().__init__(self.number, self.message)


def refusal(action, *arguments, **options):
    """The number of the error that the action must meet."""
    try:
        action(*arguments, **options)
    except Refused as refused:
        return refused.number
    raise AssertionError("it was not refused")


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def packet(payload, sequence=0):
    return len(payload).to_bytes(3, "little") + bytes([sequence]) + payload


def counted(data):
    return (
        bytes([len(data)]) if len(data) < 251 else b"\xfe" + struct.pack("<Q", len(data))
    ) + data


def number(data):
    size = {0xFC: 2, 0xFD: 3, 0xFE: 8}.get(data[0], 0)
    return int.from_bytes(data[1 : size + 1], "little") if size else data[0], data[size + 1 :]


def strings(data, count):
    values = []
    for _ in range(count):
        length, rest = number(data)
        value, data = (None, rest) if data[0] == 0xFB else (rest[:length], rest[length:])
        values.append(value)
    return values, data


def column(message):
    names, rest = strings(message, 6)
    return Column(*(name.decode() for name in names[1:]), *struct.unpack_from("<xHIBHB", rest))


def proof(plugin, password, nonce):
    if not password:
        return b""
    digest = sha256 if plugin == SHA2 else sha1
    once = digest(password.encode()).digest()
    twice = digest(once).digest()
    mask = digest(twice + nonce if plugin == SHA2 else nonce + twice).digest()
    return bytes(a ^ b for a, b in zip(once, mask, strict=True))


def response(
    capabilities=0, collation=45, user=b"root", proof=b"", database=b"test", plugin=NATIVE
):
    start = struct.pack("<IIB23x", BASIC | capabilities, 1 << 30, collation)
    return start + user + b"\0" + counted(proof) + database + b"\0" + plugin + b"\0"


def execution(id, *parameters, flags=0):
    """A parameter is its type and its bytes, which are None for NULL."""
    nulls = sum(1 << i for i, (_, data) in enumerate(parameters) if data is None)
    types = b"".join(struct.pack("<H", type) for type, _ in parameters)
    values = b"".join(data or b"" for _, data in parameters)
    bound = nulls.to_bytes((len(parameters) + 7) // 8, "little") + b"\1" + types + values
    return struct.pack("<IBI", id, flags, 1) + (bound if parameters else b"")


class Wire:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.reader = self.socket.makefile("rb")
        self.sequence = 0
        self.deprecates_eof = False

    def close(self):
        self.reader.close()
        self.socket.close()

    def send(self, message):
        for start in range(0, len(message) + 1, FULL):
            self.socket.sendall(packet(message[start : start + FULL], self.sequence))
            self.sequence = (self.sequence + 1) % 256

    def receive(self):
        message, length = b"", FULL
        while length == FULL:
            if len(header := self.reader.read(4)) < 4:
                raise EOFError
            assert header[3] == self.sequence
            self.sequence = (self.sequence + 1) % 256
            length = int.from_bytes(header[:3], "little")
            message += self.reader.read(length)
        if message[:1] == b"\xff":
            raise Refused(message)
        return message

    def greet(self):
        version, _, rest = self.receive()[1:].partition(b"\0")
        self.version, self.id = version.decode(), int.from_bytes(rest[:4], "little")
        self.nonce = rest[4:12] + rest[31:43]
        return self

    def log_in(self, capabilities=0, password="", plugin=NATIVE, **fields):
        self.greet()
        self.deprecates_eof = bool(capabilities & DEPRECATE_EOF)
        answer = proof(plugin, password, self.nonce)
        self.send(response(capabilities, proof=answer, plugin=plugin, **fields))
        while (message := self.receive())[0] != 0:
            if message[0] == 0xFE:
                plugin, _, nonce = message[1:].partition(b"\0")
                self.send(proof(plugin, password, nonce[:20]))
        return self

    def start(self, code, body=b""):
        self.sequence = 0
        self.send(bytes([code]) + (body.encode() if isinstance(body, str) else body))

    def command(self, code, body=b""):
        self.start(code, body)
        return self.reply()

    def query(self, sql):
        return self.command(QUERY, sql)

    def rows(self, sql):
        result = self.query(sql)
        return [strings(row, len(result.columns))[0] for row in result.rows]

    def value(self, sql):
        [[value]] = self.rows(sql)
        return value

    def reply(self):
        message = self.receive()
        if message[0] == 0:
            affected, rest = number(message[1:])
            insert_id, rest = number(rest)
            return Ok(affected, insert_id, *struct.unpack_from("<HH", rest))
        columns, rows = self._columns(number(message)[0]), []
        while (message := self.receive())[:1] != b"\xfe" or len(message) >= FULL:
            rows.append(message)
        assert len(message) == (7 if self.deprecates_eof else 5)
        return Rows(columns, rows, int.from_bytes(message[3:5], "little"))

    def _columns(self, count):
        columns = [column(self.receive()) for _ in range(count)]
        if count and not self.deprecates_eof:
            assert self.receive()[0] == 0xFE
        return columns

    def prepare(self, sql):
        self.start(PREPARE, sql)
        id, columns, parameters = struct.unpack_from("<xIHH", self.receive())
        return Prepared(id, self._columns(parameters), self._columns(columns))

    def execute(self, statement, *parameters, flags=0):
        return self.command(EXECUTE, execution(statement.id, *parameters, flags=flags))
