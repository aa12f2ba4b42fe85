"""Conditions of connecting, logging in and speaking the wire protocol."""

from skewdb.storage.errors import Condition

TOO_MANY_CONNECTIONS = Condition(
    1040, "08004", "Too many connections: the limit is {limit} (--max-connections)"
)
BAD_HANDSHAKE = Condition(1043, "08S01", "Bad handshake: {problem}")
ACCESS_DENIED = Condition(
    1045, "28000", "Access denied for user '{user}'@'{host}' (using password: {used})"
)
TLS_REQUIRED = Condition(
    3159, "HY000", "Connections using insecure transport are prohibited (--require-tls)"
)
LOGIN_TIMEOUT = Condition(
    1159, "08S01", "The log-in took more than {seconds:g} seconds (--login-timeout)"
)
UNKNOWN_COMMAND = Condition(1047, "08S01", "Unknown command {code}")
STATEMENT_TOO_LARGE = Condition(
    1153,
    "08S01",
    "Got a packet bigger than 'max_allowed_packet' bytes: the limit is {limit}"
    " (--max-statement-size)",
)
PACKETS_OUT_OF_ORDER = Condition(1156, "08S01", "Got packets out of order")
MALFORMED_PACKET = Condition(1835, "HY000", "Malformed communication packet")
UNKNOWN_STATEMENT = Condition(
    1243, "HY000", "Unknown prepared statement handler ({id}) given to {command}"
)
TOO_MANY_PREPARED = Condition(
    1461,
    "42000",
    "Can't create more than max_prepared_stmt_count statements (current value: {limit})",
)
TOO_MANY_PLACEHOLDERS = Condition(
    1390, "HY000", "Prepared statement contains too many placeholders"
)
NO_OPEN_CURSOR = Condition(1421, "HY000", "The statement ({id}) has no open cursor")

# Only in PostgreSQL's protocol.
NO_SUCH_ROLE = Condition(1105, "28000", 'role "{user}" does not exist; the one user is root')
WRONG_PROTOCOL = Condition(
    1105, "0A000", "unsupported frontend protocol {major}.{minor}: server supports 3.0"
)
PROTOCOL_VIOLATION = Condition(1105, "08P01", "{problem}")
NOT_UTF8 = Condition(1105, "22021", 'invalid byte sequence for encoding "UTF8": 0x{byte:02x}')
NO_EQUIVALENT = Condition(
    1105,
    "22P05",
    'character with byte sequence {sequence} in encoding "{source}" has no equivalent in encoding'
    ' "{target}"',
)
BAD_BINARY_VALUE = Condition(1105, "22P03", "incorrect binary data format for type {type}")
UNKNOWN_TYPE_OID = Condition(1105, "42704", "type with OID {oid} does not exist")
NO_SUCH_PREPARED = Condition(1105, "26000", 'prepared statement "{name}" does not exist')
PREPARED_EXISTS = Condition(1105, "42P05", 'prepared statement "{name}" already exists')
SEVERAL_COMMANDS = Condition(
    1105, "42601", "cannot insert multiple commands into a prepared statement"
)
RESULT_TYPE_CHANGED = Condition(1105, "0A000", "cached plan must not change result type")
NO_SUCH_PORTAL = Condition(1105, "34000", '{kind} "{name}" does not exist')
PORTAL_EXISTS = Condition(1105, "42P03", 'cursor "{name}" already exists')
PORTAL_FINISHED = Condition(1105, "55000", 'portal "{name}" cannot be run')
CURSOR_NEEDS_TRANSACTION = Condition(
    1105, "25P01", "DECLARE CURSOR can only be used in transaction blocks"
)
COPY_FAILED = Condition(1105, "57014", "COPY from stdin failed: {reason}")
BAD_COPY_DATA = Condition(1105, "22P04", "{problem}")
BAD_COPY_OPTION = Condition(1105, "22023", "{problem}")
CURSOR_ONLY_FORWARD = Condition(1105, "55000", "cursor can only scan forward")
CURSOR_STATE = Condition(1105, "24000", 'cursor "{name}" {problem}')
CURSOR_OPTIONS = Condition(1105, "42P11", "cannot specify both {first} and {second}")
PARAMETER_COUNT = Condition(
    1210, "42601", 'wrong number of parameters for prepared statement "{statement}"'
)
TABLE_IN_USE = Condition(
    1105,
    "55006",
    'cannot {statement} "{table}" because it is being used by active queries in this session',
)
