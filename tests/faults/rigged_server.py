"""The real server, with its SQL under the control of files in $RIG, and perhaps a planted fault."""

import os
import re
import time
from contextlib import contextmanager
from pathlib import Path
from threading import Timer

from sqlalchemy.exc import OperationalError

from ledger.service.writes.committer import Committer
from ledger.store import log, postgresql_driver
from ledger.store.database import Database
from ledger.store.postgresql import Postgresql
from ledger.store.sqlite import Sqlite
from ledger.store.writer import Writer
from statemachine.model.lifecycles import PAYOUT
from statemachine.model.values import Account, PayoutState
from statemachine.rules import payouts
from tests.support import rigged


class Saboteur:
    """While $RIG/sql exists, each step that a write can take fails once."""

    def __init__(self, rig):
        self.rig, self.failed = rig, set()
        for backend in (Sqlite, Postgresql):
            backend.take_turn = self.around(backend.take_turn, "begin", "begin's reply")
        Writer.commit = self.around(Writer.commit, "commit", "commit's reply")
        Writer.tail = self.around(Writer.tail, "catch up", "catch up's reply")

        def run(writer, sql, values, real=Writer._run):
            verb = "insert" if "INSERT" in sql else "select"
            tables = re.findall(r"\b(?:entries|movements|notices|nodes)\b", sql)
            self.step("\n".join(f"{verb} {table}" for table in tables) or verb)
            return real(writer, sql, values)

        Writer._run = run

    def around(self, method, before, after):
        def rigged_method(*arguments):
            self.step(before)
            result = method(*arguments)
            self.step(after)
            return result

        return rigged_method

    def step(self, name):
        if not (self.rig / "sql").exists():
            self.failed.clear()
        elif name not in self.failed:
            self.failed.add(name)
            with (self.rig / "failed-steps").open("a") as record:
                print(name, file=record)
            raise OperationalError(name, None, Exception("injected"))


def reply_before_commit():
    """A transaction is committed by the next one, after its replies are out."""

    @contextmanager
    def writing(database):
        connection = database._writing = database._writing or database.writers.connect()
        time.sleep(0.03)  # so that a kill seldom misses the gap
        connection.commit()
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield Writer(connection, database.reading, None)

    Database.writing, Writer.commit = writing, lambda _: None
    forget_what_was_served()


def reply_before_replication():
    """A commit that only warns is taken for a good one."""
    postgresql_driver.Connection.note = lambda *_: None
    forget_what_was_served()


def forget_what_was_served():
    """Or the server would catch the planted fault before the harness could."""
    Committer._settle = lambda _: None


def drift():
    """Taking in another server's entries leaves a figure in memory a cent out."""

    def catch_up(reader, state, tip, *rest, real=log.catch_up):
        is_following = state.size > 0
        real(reader, state, tip, *rest)
        if is_following:
            state.books["IDLE", Account.FAMILY_ISSUED] = 1

    log.catch_up = catch_up


def send_again():
    """A payout that is sent can be sent once more."""

    def payout_for(state, key, act, *states, real=payouts.payout_for):
        return real(state, key, act, *states, *[PayoutState.SENT] * (act == "sent"))

    PAYOUT.machine.add_transition("send", PayoutState.SENT, PayoutState.SENT)
    payouts.payout_for = payout_for


def die():
    Timer(0.5, os._exit, [1]).start()


def run(arguments):
    rig = Path(os.environ["RIG"])
    if (rig / "planted").exists():
        globals()[(rig / "planted").read_text()]()
    else:
        Saboteur(rig)
    rigged.run(arguments)
