"""The flusher's whole program. Its standard input is a socket to the server.

Each byte that arrives asks for a flush of the file that last came with one. The answer is a byte
too: zero, or the error's number. It writes to no file, so it is harmless if it outlives the server.
"""

import errno
import os
import signal
import socket
from contextlib import suppress


def main() -> None:
    # A service manager signals every process at once, and commits in progress have to finish.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    server, file = socket.socket(fileno=0), -1
    server.send(b"\0")
    while True:
        request, files, _, _ = socket.recv_fds(server, 1, 1)
        if not request:
            return
        if files:
            if file >= 0:
                os.close(file)
            file = files[0]
        try:
            os.fdatasync(file)
        except OSError as error:
            server.send(bytes([error.errno or errno.EIO]))
        else:
            server.send(b"\0")


if __name__ == "__main__":
    with suppress(ConnectionError):
        main()
