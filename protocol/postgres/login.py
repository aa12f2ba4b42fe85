"""From the first byte to a session: TLS, start-up and password; or a request to cancel."""

from __future__ import annotations

import hmac
import re

from skewdb.protocol.conversation import TLS, USER, Conversation, Talk
from skewdb.protocol.postgres import scram
from skewdb.protocol.postgres.messages import UINT32, Channel, Fields, message, string
from skewdb.sqlengine.postgres.settings.parameters import apply_startup
from skewdb.storage.errors.connections import (
    ACCESS_DENIED,
    BAD_HANDSHAKE,
    NO_SUCH_ROLE,
    TLS_REQUIRED,
    WRONG_PROTOCOL,
)
from skewdb.storage.errors.general import UNSUPPORTED

_CANCEL, _ASKS_FOR_TLS, _ASKS_FOR_GSS = (1234 << 16 | code for code in (5678, 5679, 5680))
_ACCEPTED, _OFFER_SASL, _CONTINUE_SASL, _END_SASL = (UINT32.pack(n) for n in (0, 10, 11, 12))
_OPTION_WORD = re.compile(r"(?:\\.|[^\s\\])+", re.DOTALL)


def log_in(conversation: Conversation, channel: Channel) -> Talk[bool]:
    """False if the client came only to cancel a statement."""
    session, host = conversation.session, conversation.host
    version, fields, encrypted = yield from _opening(channel, host.offers_tls)
    if version == _CANCEL:
        _cancel(conversation, fields.number(UINT32), fields.take(4))
        return False
    parameters = _read_startup(channel, version, fields)
    if conversation.refusal:
        raise conversation.refusal
    if host.requires_tls and not encrypted:
        raise TLS_REQUIRED()
    user = parameters.pop("user", "")
    if host.password:
        yield from _authenticate(channel, host.password, user, session.host)
    elif user != USER:
        raise NO_SUCH_ROLE(user=user)
    channel.output += message(b"R", _ACCEPTED)
    session.user = user
    session.use(parameters.pop("database", "") or user)
    apply_startup(session, _read_options(parameters.pop("options", "")) | parameters)
    channel.output += message(b"K", UINT32.pack(session.id) + _cancel_key(conversation, session.id))
    return True


def _opening(channel: Channel, offers_tls: bool) -> Talk[tuple[int, Fields, bool]]:
    """The first message that is not a request for encryption, and whether TLS has begun."""
    may_ask, encrypted = {_ASKS_FOR_TLS, _ASKS_FOR_GSS}, False
    while True:
        fields = Fields((yield from channel.login_message()))
        code = fields.number(UINT32)
        if code not in may_ask or encrypted:
            return code, fields, encrypted
        may_ask.remove(code)
        encrypted = code == _ASKS_FOR_TLS and offers_tls
        channel.output += b"S" if encrypted else b"N"
        if encrypted:
            yield TLS


def _cancel_key(conversation: Conversation, session_id: int) -> bytes:
    return hmac.digest(conversation.host.secret, b"%d" % session_id, "sha256")[:4]


def _cancel(conversation: Conversation, session_id: int, key: bytes) -> None:
    target = conversation.session.peers.get(session_id)
    if hmac.compare_digest(key, _cancel_key(conversation, session_id)) and target:
        target.interrupt()


def _read_startup(channel: Channel, version: int, fields: Fields) -> dict[str, str]:
    major, minor = divmod(version, 1 << 16)
    if major != 3:
        raise WRONG_PROTOCOL(major=major, minor=minor)
    parameters = {name: fields.string() for name in iter(fields.string, "")}
    extensions = [name for name in parameters if name.startswith("_pq_.")]
    if minor or extensions:
        declined = UINT32.pack(len(extensions)) + b"".join(map(string, extensions))
        channel.output += message(b"v", UINT32.pack(major << 16) + declined)
    return {name: value for name, value in parameters.items() if name not in extensions}


def _read_options(options: str) -> dict[str, str]:
    """Settings as `-c name=value` or `--name=value`, where a backslash protects a space."""
    words = (re.sub(r"\\(.)", r"\1", word) for word in _OPTION_WORD.findall(options))
    settings = {}
    for word in words:
        name, equals, value = (word[2:] or next(words, "")).partition("=")
        if word[:2] not in ("-c", "--") or not equals:
            raise UNSUPPORTED(construct=f"the connection option {word}")
        settings[name.replace("-", "_")] = value
    return settings


def _authenticate(channel: Channel, password: str, user: str, address: str) -> Talk[None]:
    channel.output += message(b"R", _OFFER_SASL + scram.MECHANISM + b"\0\0")
    fields = Fields((yield from channel.login_message(b"p")))
    if fields.terminated() != scram.MECHANISM:
        raise BAD_HANDSHAKE(problem="the client chose a SASL mechanism that was not offered")
    exchange = scram.Exchange(password, fields.value() or b"")
    channel.output += message(b"R", _CONTINUE_SASL + exchange.challenge)
    proof = exchange.conclude((yield from channel.login_message(b"p")))
    if proof is None or user != USER:
        raise ACCESS_DENIED(user=user, host=address, used="YES")
    channel.output += message(b"R", _END_SASL + proof)
