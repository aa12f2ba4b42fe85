"""Damaged and random bytes, fed to a conversation with no socket, meet only clean errors."""

import ast
import random
import re
import struct

import pytest

from skewdb.protocol.conversation import Host, Need
from skewdb.protocol.mysql.conversation import MySqlConversation
from skewdb.protocol.mysql.packets import Packets
from skewdb.protocol.postgres.conversation import PostgresConversation
from tests.protocol.mysql.test_prepared import VALUES
from tests.protocol.postgres import exchanges
from tests.support import pg_wire as pg
from tests.support import wire as w
from tests.support.core import Core
from tests.support.seeds import seeds

LOG_IN = w.packet(w.response(), 1)
PREPARE = w.packet(b"\x16SELECT ?, ?")
SEEDS = seeds(4)


def damaged(rng, message):
    message = bytearray(message)
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(message))
        patch = rng.choice([b"", b"\0", b"\xfb", b"\xfe", b"\xff" * 4, rng.randbytes(1)])
        message[start : start + rng.choice([0, 1, 1, 1, 4, 99])] = patch
    return bytes(message)


def command(rng):
    if rng.random() < 0.6:
        parameters = [(type, data) for _, type, data, _ in rng.sample(VALUES, 2)]
        return bytes([w.EXECUTE]) + w.execution(1, *parameters)
    body = rng.choice([struct.pack("<IH", 1, 0) + b"a", b"root\0\0test\0\x2d\0" + w.SHA2, b"\0\0"])
    return bytes([rng.choice([code for code in range(2, 33) if code != w.KILL])]) + body


def feed(speaker, engine, rng, stream, password=""):
    """Feed the stream in random pieces, and give back the output."""

    def log_fault(session, error):
        raise AssertionError(f"an internal error for {stream!r}") from error

    dispatcher = engine.connect("root", "localhost", lambda: None, lambda: None, speaker.dialect)
    session = dispatcher.session
    conversation = speaker(dispatcher, host := Host(log_fault, password))
    talk, position = conversation.talk(), 0
    for need in talk:
        if need is Need.INPUT:
            if position >= len(stream):
                break
            size = rng.choice([1, 3, 50, 5000])
            conversation.input += stream[position : position + size]
            position += size
    talk.close()
    session.close()
    assert host.prepared_statements == 0
    return conversation.output


def converse(engine, rng, stream):
    messages, output = [], feed(MySqlConversation, engine, rng, stream)
    while output:
        end = int.from_bytes(output[:3], "little") + 4
        assert end <= len(output)
        messages.append(output[4:end])
        del output[:end]
    return messages


def errors(messages):
    return {w.Refused(message).number for message in messages if message[:1] == b"\xff"}


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_log_ins(seed):
    rng, engine, seen = random.Random(seed), Core().engine, set()
    for _ in range(300):
        stream = w.packet(damaged(rng, w.response()), 1) + w.packet(rng.randbytes(20), 3)
        seen |= errors(converse(engine, rng, stream))
    assert {1043, 1045, 1049} <= seen <= {1043, 1045, 1049, 1156, 1235, 1835}


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_commands(seed):
    rng, engine, seen = random.Random(seed), Core().engine, set()
    for _ in range(100):
        commands = b"".join(w.packet(damaged(rng, command(rng))) for _ in range(20))
        seen |= errors(converse(engine, rng, LOG_IN + PREPARE + commands))
    assert {1047, 1210, 1243, 1835} <= seen


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_framing(seed):
    rng, engine, seen = random.Random(seed), Core().engine, set()
    for _ in range(100):
        commands = b"".join(w.packet(command(rng)) for _ in range(3))
        seen |= errors(converse(engine, rng, LOG_IN + damaged(rng, PREPARE + commands)))
    assert 1156 in seen


@pytest.mark.parametrize("seed", SEEDS)
def test_messages_do_not_depend_on_how_the_stream_is_cut(seed):
    rng = random.Random(seed)
    messages = [rng.randbytes(rng.choice([0, 1, 4, 300])) for _ in range(600)]
    stream = b"".join(w.packet(message, n % 256) for n, message in enumerate(messages))
    packets, taken = Packets(input := bytearray(), bytearray()), []
    while stream:
        size = rng.choice([1, 2, 5, 700])
        input += stream[:size]
        stream = stream[size:]
        taken += iter(lambda: packets.take(300, patient=True), None)
    assert taken == messages


def postgres_states(engine, rng, stream, password=""):
    output = feed(PostgresConversation, engine, rng, stream, password)
    return {state.decode() for state in re.findall(rb"\0V(?:ERROR|FATAL)\0C(\w{5})", output)}


def damaged_bodies(rng, stream):
    """Damage some messages, and leave their framing sound."""
    while stream:
        end = int.from_bytes(stream[1:5]) + 1
        kind, body, stream = stream[:1], stream[5:end], stream[end:]
        yield pg.message(kind, damaged(rng, body) if rng.random() < 0.3 else body)


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_postgres_log_ins(seed):
    rng, engine, seen = random.Random(seed), Core().engine, set()
    first = pg.message(b"p", b"SCRAM-SHA-256\0\0\0\0\x09n,,n=,r=x")
    final = pg.message(b"p", b"c=biws,r=x,p=" + b"A" * 43 + b"=")
    for _ in range(200):
        opening = pg.message(b"", damaged(rng, pg.startup(options="-c lock_timeout=1")[4:]))
        seen |= postgres_states(engine, rng, opening)
        stream = damaged(rng, pg.startup() + first + final)
        seen |= postgres_states(engine, rng, stream, "secret")
    assert {"08P01", "0A000", "28000", "3D000"} <= seen


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_postgres_exchanges(seed):
    rng, seen = random.Random(seed), set()
    for steps in exchanges.EXCHANGES.values():
        stream = b"".join(damaged_bodies(rng, b"".join(steps) * 2))
        opening = pg.startup() + pg.query(exchanges.SETUP)
        seen |= postgres_states(Core("postgres").engine, rng, opening + damaged(rng, stream))
    assert {"08P01", "22021", "42601"} <= seen


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_postgres_binary_values(seed):
    rng, record, stream = random.Random(seed), exchanges.recorded(), pg.startup()
    for type in exchanges.VALUES:
        _, value = ast.literal_eval(record[f"values of {type}"][-1].split(" | ")[3][2:])
        stream += pg.parse(f"SELECT $1::{type}, $1::{type}")
        for _ in range(30):
            noise = rng.choice([damaged(rng, value), rng.randbytes(len(value))])
            stream += pg.bind(noise, formats=[1], results=[0, 1]) + pg.execute() + pg.SYNC
    assert "22P03" in postgres_states(Core().engine, rng, stream)
