"""The thread that owns the committer.

It takes whatever has queued up, commits the writes as one group, then runs the reads. So a read
never sees an entry that is not committed, and the state needs no lock.
"""

import asyncio
import logging
import queue
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from threading import Thread
from typing import Any, TypeVar

from ledger.service.writes.committer import Committer, Request
from ledger.service.writes.replies import Answer
from ledger.wire.errors import BusyError, DatabaseError, UnavailableError, database_unavailable
from statemachine.model.values import Principal

T = TypeVar("T")

# Staff have this much room, and everyone else as much again, so neither can crowd the other out.
MAX_QUEUED = 1_000
MAX_QUEUED_BYTES = 32_000_000
_GROUP_BYTES = 500_000
_BUSY_SECONDS = 14  # longer than another server can stay frozen in its turn
_NOTICE_SECONDS = 0.05
_IDLE_SECONDS = 0.2  # how soon a deadline, or another server's entry, is noticed unprompted

_log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Job:
    work: Request | Callable[[Committer], object]
    size_bytes: int
    is_staff: bool
    future: asyncio.Future[object]
    outcome: object = None


class RequestQueue:
    """Call its methods on the event loop."""

    def __init__(self, committer: Committer) -> None:
        self._committer, self._loop = committer, asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._queued, self._queued_bytes = Counter[bool](), Counter[bool]()  # by `is_staff`
        self._thread = Thread(target=self._run, name="committer", daemon=True)
        self._changed = asyncio.Event()
        self._write_count, self._write_time = 0, 0.0
        self._held_over: list[_Job] = []
        self._turn_time = time.monotonic()
        self._busy_time: float | None = None  # since when another writer has had its turn
        self.size, self.is_healthy = 0, True  # `size` counts the entries that are replicated
        self.fault: asyncio.Future[Exception] = self._loop.create_future()  # the server must stop
        self._thread.start()

    def caller(self, token_hash: bytes) -> Principal | None:
        """Whose the token seems to be. It serves to share out room, and never to admit anyone."""
        state = self._committer.state
        principal = state.principals.get(state.tokens.get(token_hash, ""))
        return (
            principal
            if principal and principal.token_hash == token_hash and not principal.revoked
            else None
        )

    async def write(self, request: Request, size_bytes: int, is_staff: bool = True) -> Answer:
        self._write_count += 1
        try:
            accepted: Answer = await self._submit(request, size_bytes, is_staff)
        finally:
            self._write_count, self._write_time = self._write_count - 1, time.monotonic()
        return accepted

    def is_writing(self) -> bool:
        """Or has only just written, so that its notices are going out. Any thread can ask."""
        return bool(self._write_count) or time.monotonic() < self._write_time + _NOTICE_SECONDS

    async def read(self, question: Callable[[Committer], T], is_staff: bool = True) -> T:
        answer: T = await self._submit(question, 0, is_staff)
        return answer

    async def changed(self, size: int, timeout_seconds: float) -> None:
        """Wait until the log is longer than `size`, or health changes, or the time is up."""
        if self.size <= size:
            try:
                async with asyncio.timeout(timeout_seconds):
                    await self._changed.wait()
            except TimeoutError:
                pass

    async def stop(self) -> None:
        self._jobs.put(None)
        await asyncio.to_thread(self._thread.join, 15)

    def _submit(
        self, work: Request | Callable[[Committer], object], size: int, is_staff: bool
    ) -> asyncio.Future[Any]:
        if not self.is_healthy and time.monotonic() - self._turn_time > 1:
            raise _unavailable(isinstance(work, Request))  # it is waiting on the database again
        if (
            self._queued[is_staff] >= MAX_QUEUED
            or self._queued_bytes[is_staff] + size > MAX_QUEUED_BYTES
        ):
            raise UnavailableError("OVERLOADED", "The server's queue is full. Try again shortly.")
        self._queued[is_staff] += 1
        self._queued_bytes[is_staff] += size
        job = _Job(work, size, is_staff, self._loop.create_future())
        self._jobs.put(job)
        return job.future

    def _run(self) -> None:
        fault: Exception | None = None
        while (jobs := self._take()) is not None:
            error, self._turn_time = fault, time.monotonic()
            try:
                if not fault:
                    jobs = self._serve(jobs)
            except DatabaseError as failure:
                error, jobs = failure, jobs + (self._take(wait=False) or [])
            except Exception as failure:  # memory and the log may disagree: serve nothing more
                error = fault = failure
            size = self.size if error else self._committer.state.size
            self._loop.call_soon_threadsafe(self._finish, jobs, size, error)

    def _take(self, wait: bool = True) -> list[_Job] | None:
        jobs, self._held_over = self._held_over, []
        size_bytes = sum(job.size_bytes for job in jobs)
        try:
            while size_bytes < _GROUP_BYTES or self._busy_time or not wait:
                job = self._jobs.get(block=wait and not jobs, timeout=_IDLE_SECONDS)
                if job is None:
                    self._jobs.put(None)
                    return jobs or None
                jobs.append(job)
                size_bytes += job.size_bytes
        except queue.Empty:
            pass
        return jobs

    def _serve(self, jobs: list[_Job]) -> list[_Job]:
        """Those that are done. While another server has its turn, writes wait and reads go on."""
        writes = [(job, job.work) for job in jobs if isinstance(job.work, Request)]
        reads = [(job, job.work) for job in jobs if not isinstance(job.work, Request)]
        try:
            if writes:
                outcomes = self._committer.write([request for _, request in writes])
                for (job, _), outcome in zip(writes, outcomes, strict=True):
                    job.outcome = outcome
            else:
                self._committer.refresh()
            self._busy_time = None
        except BusyError:
            self._busy_time = self._busy_time or self._turn_time
            if not self.is_healthy or time.monotonic() - self._busy_time > _BUSY_SECONDS:
                raise
            self._committer.catch_up()
            jobs, self._held_over = [job for job, _ in reads], [job for job, _ in writes]
        for job, question in reads:
            try:
                job.outcome = question(self._committer)
            except Exception as error:
                job.outcome = error
        return jobs

    def _finish(self, jobs: list[_Job], size: int, error: Exception | None) -> None:
        for job in jobs:
            self._queued[job.is_staff] -= 1
            self._queued_bytes[job.is_staff] -= job.size_bytes
            outcome = _unavailable(isinstance(job.work, Request)) if error else job.outcome
            if job.future.cancelled():
                continue
            if isinstance(outcome, Exception):
                job.future.set_exception(outcome)
            else:
                job.future.set_result(outcome)
        if error and not isinstance(error, DatabaseError):
            if not self.fault.done():
                self.fault.set_result(error)
        elif error and self.is_healthy:
            _log.error("the database is unavailable", extra={"cause": str(error)})
        elif not error and not self.is_healthy:
            _log.info("the database is back")
        if (size, not error) != (self.size, self.is_healthy):
            self.size, self.is_healthy = size, not error
            self._changed.set()
            self._changed = asyncio.Event()


def _unavailable(is_write: bool) -> UnavailableError:
    if is_write:
        return UnavailableError(
            "OUTCOME_UNKNOWN",
            "The database failed, and this write may or may not be booked. "
            "Send it again with the same request id.",
        )
    return database_unavailable()
