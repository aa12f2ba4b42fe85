"""SIGKILL a server under concurrent transfers, again and again, and audit it after each.

    python -m tests.server.kills 200 [SEED]

Each transfer moves money between two accounts and adds a numbered receipt, so a lost commit shows
as a missing receipt, and a partial one as a balance that the receipts do not explain.
"""

import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pymysql

from tests.support.server import environment, server_process

ACCOUNTS = 20
CLIENTS = 4  # the first uses XA
GONE = {2003, 2006, 2013}
DEADLOCK = 1213

# Says when recovery begins, so that a kill need not be wasted on Python's imports.
RECOVER = """
import pathlib, sys
from skewdb.server.durability import Durability
from skewdb.sqlengine.engine import new_catalog
print(flush=True)
Durability.open(pathlib.Path(sys.argv[1]), new_catalog(), seeding=False, checkpoint_bytes=1)
print(flush=True)
sys.stdin.read()
"""


class Bank:
    def __init__(self, folder, seed):
        self.folder = folder
        self.rng = random.Random(seed)
        self.stored = set()  # acknowledged, or seen by an audit
        self.in_doubt = set()
        self.tally = Counter()
        self.recovery_seconds = 0.01

    def serve(self):
        return server_process("--data", self.folder, "--checkpoint-bytes", 4096)

    def open_accounts(self):
        with self.serve() as server, server.connect() as connection:
            connection.query("CREATE TABLE accounts (id INT PRIMARY KEY, balance BIGINT)")
            connection.query("CREATE TABLE receipts (id BIGINT PRIMARY KEY, a INT, b INT, n INT)")
            rows = ", ".join(f"({account}, 0)" for account in range(ACCOUNTS))
            connection.query(f"INSERT INTO accounts VALUES {rows}")

    def audit(self, server):
        with server.connect() as connection, connection.cursor() as cursor:
            cursor.execute("XA RECOVER")
            for *_, xid in cursor.fetchall():
                cursor.execute("XA COMMIT %s", (xid.decode(),))
                self.tally["prepared branches recovered"] += 1
            cursor.execute("SELECT id, a, b, n FROM receipts")
            receipts = cursor.fetchall()
            cursor.execute("SELECT id, balance FROM accounts")
            balances = dict(cursor.fetchall())
        found = {receipt[0] for receipt in receipts}
        assert not self.stored - found, "an acknowledged commit is lost"
        assert found - self.stored <= self.in_doubt, "a commit that nobody asked for"
        explained = dict.fromkeys(range(ACCOUNTS), 0)
        for _, source, target, amount in receipts:
            explained[source] -= amount
            explained[target] += amount
        assert balances == explained, "a partial transaction"
        self.stored, self.in_doubt = found, set()

    def kill_under_load(self, in_checkpoint):
        with self.serve() as server, ThreadPoolExecutor(CLIENTS) as pool:
            self.audit(server)
            busy = threading.Event()
            clients = [
                pool.submit(self._transfer_until_gone, server, self.rng.random(), n == 0, busy)
                for n in range(CLIENTS)
            ]
            try:
                busy.wait(30)
                moment = time.monotonic() + (5 if in_checkpoint else self.rng.uniform(0, 0.2))
                while time.monotonic() < moment and not (in_checkpoint and self._checkpointing()):
                    time.sleep(0.0005)
            finally:
                server.process.kill()
                server.process.wait()
            for client in clients:
                client.result()
        self.tally["kills under load"] += 1
        self.tally["of those, during a checkpoint"] += self._checkpointing()

    def kill_in_recovery(self):
        command = [sys.executable, "-c", RECOVER, self.folder]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, env=environment(), **pipes) as process:
            assert process.stdout.readline()
            time.sleep(self.rng.uniform(0, self.recovery_seconds))
            process.kill()
            too_late = bool(process.stdout.read())
            assert b"Traceback" not in process.stderr.read()
        self.recovery_seconds *= 0.5 if too_late else 1.2
        self.tally["kills just after recovery" if too_late else "kills during recovery"] += 1

    def _checkpointing(self):
        return len(list(self.folder.iterdir())) > 2

    def _transfer_until_gone(self, server, seed, two_phase, busy):
        rng = random.Random(seed)
        try:
            with server.connect() as connection:
                while True:
                    self._transfer(connection.query, rng, two_phase)
                    busy.set()
        except pymysql.OperationalError as error:
            if error.args[0] not in GONE:
                raise

    def _transfer(self, run, rng, two_phase):
        receipt, amount = rng.getrandbits(62), rng.randrange(1, 100)
        source, target = rng.sample(range(ACCOUNTS), 2)
        run(f"XA START '{receipt}'" if two_phase else "BEGIN")
        try:
            run(f"UPDATE accounts SET balance = balance - {amount} WHERE id = {source}")
            run(f"UPDATE accounts SET balance = balance + {amount} WHERE id = {target}")
        except pymysql.OperationalError as error:
            if error.args[0] != DEADLOCK:
                raise
            run(f"XA ROLLBACK '{receipt}'" if two_phase else "ROLLBACK")
            return
        run(f"INSERT INTO receipts VALUES ({receipt}, {source}, {target}, {amount})")
        self.in_doubt.add(receipt)
        if two_phase:
            run(f"XA END '{receipt}'")
        run(f"XA PREPARE '{receipt}'" if two_phase else "COMMIT")
        self.stored.add(receipt)  # an audit commits whatever is prepared
        if two_phase:
            run(f"XA COMMIT '{receipt}'")


def survive(folder, kills, seed):
    """Returns what happened; raises AssertionError if an audit fails."""
    bank = Bank(folder, seed)
    bank.open_accounts()
    for kill in range(kills):
        if kill % 4 == 3:
            bank.kill_in_recovery()
        else:
            bank.kill_under_load(in_checkpoint=kill % 4 == 2)
    with bank.serve() as server:
        bank.audit(server)
    return {**bank.tally, "transfers": len(bank.stored)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="skewdb-kills-") as scratch:
        seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
        print(survive(Path(scratch), int(sys.argv[1]), seed))
