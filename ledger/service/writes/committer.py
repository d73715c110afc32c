"""The one write path: the state in memory, kept in step with the log."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import NamedTuple

from google.protobuf.message import Message

from ledger.audit.checkpoints import Signer
from ledger.service import metrics
from ledger.service.clock import wall_clock
from ledger.service.high_water import HighWaterMark, Reach
from ledger.service.writes.parsing import Parsed, parse_request
from ledger.service.writes.pending_entries import PendingEntries
from ledger.service.writes.replies import Answer
from ledger.store import log, schema, snapshots
from ledger.store.database import Database
from ledger.store.reader import Reader
from ledger.store.rows import LogTip
from ledger.store.writer import Writer
from ledger.wire.access import authenticate
from ledger.wire.errors import (
    AuditError,
    BusyError,
    DatabaseError,
    RefusedError,
    SetupError,
    UnavailableError,
    internal_error,
)
from ledger.wire.methods import method_of
from statemachine.decide import HOST, next_deadline_time, time_of
from statemachine.model.commands import Command, CreateLedger, PassDeadline
from statemachine.state import State

_PROBE_SECONDS = 4  # how often an idle server makes sure that a commit would be replicated

_log = logging.getLogger(__name__)
_ANY_COMMAND = PassDeadline()


class Request(NamedTuple):
    token_hash: bytes
    message: Message


class Committer:
    """Use it from one thread. After a call that returns, `state` holds the entries that are
    committed and replicated, and no others."""

    def __init__(
        self,
        database: Database,
        clock: Callable[[], datetime] = wall_clock,
        mark: HighWaterMark | None = None,
    ) -> None:
        self.database, self.clock, self._mark = database, clock, mark
        self.signer: Signer | None = None
        self.clock_fault = ""  # while it is set, nothing is booked
        self._served = mark.read() if mark else Reach()  # all that an answer may have rested on
        self._in_doubt = self._is_broken = False
        self._confirm_time = 0.0
        with database.reading() as reader:
            self.state, self._tip, self._snapshot_size = self._load(reader)

    def now(self) -> datetime:
        """The ledger's time, which never goes back even if the machine's does."""
        return time_of(self.state, _ANY_COMMAND, self.clock())

    def refresh(self) -> None:
        """Take in what has been committed, and record any deadline that has passed."""
        if self.clock_fault or not self._in_doubt:
            self.catch_up()
        if not self.clock_fault and (self._in_doubt or next_deadline_time(self.state, self.now())):
            self._write([])

    def catch_up(self) -> None:
        """Take in what other servers have committed, without waiting for a turn to write."""
        if not self.database.is_shared:
            self._settle()
            return
        if self._reach() == self._served and time.monotonic() < self._confirm_time:
            with self.database.reading() as reader:
                last = self.state.size - 1
                if reader.tail(last) == [(last, self._tip.last_hash)]:
                    return
        with self.database.writing(in_turn=False) as writer:
            self._follow_log(writer)
            self._confirm(writer)

    def write(self, requests: Sequence[Request]) -> list[Answer | Exception]:
        """Decide the requests in order and commit them together. Each gets its own answer."""
        if self.clock_fault:
            self.catch_up()
            return [UnavailableError("CLOCK_WRONG", self.clock_fault) for _ in requests]
        try:
            return self._write(requests)
        except Exception as error:
            if self._is_broken or isinstance(error, DatabaseError | SetupError):
                raise
            # Nothing that one request runs into may stop the server, or fail the others.
            if len(requests) > 1:
                return [outcome for request in requests for outcome in self.write([request])]
            self.catch_up()
            return [error]

    def record_for_host(self, command: Command, time: datetime | None = None) -> None:
        """An act by whoever has the data folder. At a given time, no deadline is passed first."""
        with self._transaction(pass_deadlines=not time) as pending:
            if not (isinstance(command, CreateLedger) and self.state.size):  # another server won
                pending.record(HOST, command, time or pending.now)

    def _write(self, requests: Sequence[Request]) -> list[Answer | Exception]:
        with self._transaction() as pending:
            parsed = [self._parse(request, pending.now) for request in requests]
            pending.recall([write for write in parsed if isinstance(write, Parsed)])
            return [
                self._answer(pending, request, write) if isinstance(write, Parsed) else write
                for request, write in zip(requests, parsed, strict=True)
            ]

    def _parse(self, request: Request, now: datetime) -> Parsed | RefusedError:
        try:
            principal = authenticate(self.state, request.token_hash, now)
            return parse_request(principal, method_of(request.message), request.message)
        except RefusedError as error:
            return error

    def _answer(
        self, pending: PendingEntries, request: Request, write: Parsed
    ) -> Answer | Exception:
        try:
            authenticate(self.state, request.token_hash, pending.now)  # it may just be revoked
            return pending.answer(write)
        except RefusedError as error:
            return error
        except (ArithmeticError, AssertionError, LookupError, TypeError, ValueError):
            _log.exception("command failed", extra={"request_id": write.request_id})
            return internal_error()

    @contextmanager
    def _transaction(self, pass_deadlines: bool = True) -> Iterator[PendingEntries]:
        try:
            with self.database.writing() as writer:
                is_current = writer.last == (self.state.size - 1, self._tip.last_hash)
                if not is_current and (self.database.is_shared or self._in_doubt):
                    self._follow_log(writer)
                self._in_doubt = False
                pending = PendingEntries(writer, self.state, self._tip, self.now(), self.clock())
                if pass_deadlines:
                    pending.pass_deadlines(pending.now)
                yield pending
                self._commit(writer, pending)
        except DatabaseError as error:
            # A commit can fail and still have happened. The log will say, on the next turn.
            self._in_doubt |= not isinstance(error, BusyError)
            raise
        finally:
            self.state.roll_back(0)
            self.state.forget()

    def _commit(self, writer: Writer, pending: PendingEntries) -> None:
        state = self.state
        if not pending.tip.rows[schema.entries]:
            # A retry may have found an entry whose commit never reached the standby.
            state.roll_back(0)
            if self._reach() != self._served or time.monotonic() >= self._confirm_time:
                self._confirm(writer)
            return
        if snapshots.is_due(state, self._snapshot_size, pending.tip.unsaved_bytes):
            self._snapshot_size, pending.tip.unsaved_bytes = state.size, 0
            self._add_snapshot(pending.tip)
        started = time.perf_counter()
        writer.append(pending.tip.take_rows())
        writer.commit()
        state.keep()
        self._tip, self._confirm_time = pending.tip, time.monotonic() + _PROBE_SECONDS
        self._settle()
        metrics.COMMIT_SECONDS.observe(time.perf_counter() - started)

    def _add_snapshot(self, tip: LogTip) -> None:
        if self.signer and self.signer.verifier_key == self.state.head.verifier_key:
            tip.add_snapshot(self.state, self.signer.sign_bytes)
        else:
            _log.warning("no snapshot was written: signing.key is missing or not this ledger's")

    def _confirm(self, writer: Writer) -> None:
        self.database.confirm(writer)
        self._confirm_time = time.monotonic() + _PROBE_SECONDS
        self._settle()

    def _settle(self) -> None:
        """Answers may now rest on all that the state holds."""
        if (reach := self._reach()) != self._served:
            self._served = reach
            if self._mark:
                self._mark.write(reach)

    def _reach(self) -> Reach:
        return Reach(self.state.size, self._tip.last_hash)

    def _follow_log(self, reader: Reader) -> None:
        last = self.state.size - 1
        tail = reader.tail(last)
        try:
            if last >= 0 and tail[:1] != [(last, self._tip.last_hash)]:
                # A failover may have lost entries that were never confirmed.
                self.state, self._tip, self._snapshot_size = self._load(reader)
            elif tail and tail[-1][0] > last:
                log.catch_up(reader, self.state, self._tip, reader.size())
        except (AuditError, SetupError):
            self._is_broken = True
            raise

    def _load(self, reader: Reader) -> tuple[State, LogTip, int]:
        last = self._served.size - 1
        if last >= 0 and (tail := reader.tail(last)[:1]) != [(last, self._served.last_hash)]:
            found = "holds a different one" if tail else "no longer holds it"
            raise AuditError(
                f"this server has served it, and the database {found}. It is an older copy or "
                "another ledger's, or it has lost committed entries. Put the right one in place. "
                "If you restored an older one on purpose, run `margin-ledger recover restored`",
                last,
            )
        return log.load(reader, reader.size())
