"""PyMySQL's connection, made to act alike in every release that we allow.

Before 1.2 it drops an error's SQLSTATE, and logs in unencrypted where TLS was asked for but is not
offered.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pymysql
from pymysql.constants import CLIENT, CR
from pymysql.protocol import MysqlPacket

if TYPE_CHECKING:  # the stubs lack the private methods
    _Connection = Any
else:
    _Connection = pymysql.Connection


class _Packet(MysqlPacket):
    __slots__ = ()

    def raise_for_error(self) -> None:
        try:
            super().raise_for_error()
        except pymysql.Error as error:
            data = self._data  # type: ignore[attr-defined]
            if data[3:4] == b"#":
                error.sqlstate = data[4:9].decode(errors="replace")
            raise


class Driver(_Connection):  # type: ignore[misc]
    """Give it an `ssl` context, which it uses if the server offers TLS."""

    def __init__(self, requires_tls: bool, **options: Any) -> None:
        self._requires_tls = requires_tls
        super().__init__(**options)

    def _request_authentication(self) -> None:
        if not self.server_capabilities & CLIENT.SSL:
            if self._requires_tls:
                problem = "SSL is required but the server doesn't support it"
                raise pymysql.OperationalError(CR.CR_SSL_CONNECTION_ERROR, problem)
            self.ssl = False
            self.client_flag &= ~CLIENT.SSL
        super()._request_authentication()

    def _read_packet(self, packet_type: type[MysqlPacket] = _Packet) -> Any:
        return super()._read_packet(packet_type)
