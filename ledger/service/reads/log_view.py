"""What a read can see: the committed log up to a fixed size, through one caller's permissions."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from datetime import datetime
from threading import RLock
from typing import Protocol, TypeVar

from google.protobuf.message import Message

from ledger import api as pb
from ledger.audit.checkpoints import Signer
from ledger.service.reads.paging import checked
from ledger.store import log
from ledger.store.entries import read_entry
from ledger.store.reader import Reader
from ledger.store.times import count_before
from ledger.wire.access import Scope
from ledger.wire.codec import to_instant
from ledger.wire.errors import RefusedError, invalid_field
from statemachine.basics.calendar import TICK, chicago_time
from statemachine.state import State

T = TypeVar("T")

_LONGEST_PAUSE_SECONDS = 0.3


class PastStates:
    """States as of earlier sizes. One page of the console asks for the same one many times."""

    def __init__(self, is_writing: Callable[[], bool]) -> None:
        self._is_writing, self._resume_time = is_writing, 0.0
        self._states: dict[Hashable, State] = {}
        self._lock = RLock()

    def ask(self, reader: Reader, size: int, question: Callable[[State], T]) -> T:
        with self._lock:  # a preview changes the state while it runs
            return question(self.altered(reader, size, None, lambda _: None))

    def altered(
        self, reader: Reader, size: int, how: Hashable, alter: Callable[[State], None]
    ) -> State:
        """A state of its own, which `alter` changes once. `how` tells such changes apart."""
        with self._lock:  # one at a time, which also bounds the memory
            state = self._states.pop((size, how), None)
            self._states = dict(list(self._states.items())[-1:])
            if not state:
                alter(state := log.load(reader, size, self._give_way)[0])
                state.keep()  # the means to undo is a cycle, which would outlive the state
            self._states[size, how] = state
            return state

    def _give_way(self) -> None:
        """Folding holds the interpreter, which a write and its notices need more. So it pauses for
        them, though never for so long that a busy server could not answer about the past."""
        started = time.monotonic()
        if self._is_writing() and started >= self._resume_time:
            while self._is_writing() and time.monotonic() < started + _LONGEST_PAUSE_SECONDS:
                time.sleep(0.01)
            if self._is_writing():
                self._resume_time = time.monotonic() + _LONGEST_PAUSE_SECONDS


class AskPresent(Protocol):
    def __call__(self, question: Callable[[State], T], /) -> T: ...


@dataclass(frozen=True)
class LogView:
    reader: Reader
    scope: Scope
    size: int
    now: datetime
    signer: Signer | None
    past: PastStates
    ask_present: AskPresent
    is_past: bool = False

    def ask(self, question: Callable[[State], T]) -> T:
        """Put a question to the state. In the present, the state may be a little newer."""
        if self.is_past:
            return self.past.ask(self.reader, self.size, question)
        return self.ask_present(question)

    def as_of(self, point: pb.AsOf | None) -> "LogView":
        if not point:
            return self
        if point.HasField("entry_position"):
            entry = self.entry(point.entry_position)[0]
            now, size = to_instant(entry.entry_time), entry.position + 1
        else:
            now = checked(point, "time", to_instant)
            if now > self.now:
                raise invalid_field("as_of", f"must not be after now, {chicago_time(self.now)}")
            if not (size := self.count_before(now + TICK)):
                start = chicago_time(to_instant(self.entry(0)[0].entry_time))
                raise invalid_field("as_of", f"must not be before the ledger began, at {start}")
        return replace(self, now=now, size=size, is_past=True)

    def entry(self, position: int) -> tuple[pb.Entry, bytes]:
        if not 0 <= position < self.size:
            message = f"There is no entry {position}: the log runs from 0 to {self.size - 1}."
            raise RefusedError("UNKNOWN_ENTRY", message)
        return read_entry(self.reader, position)

    def span(self, request: Message) -> tuple[int, int]:
        """The positions that a request's time range covers: the first, and one past the last."""

        def edge(field: str, default: int) -> int:
            if not request.HasField(field):
                return default
            return self.count_before(checked(request, field, to_instant))

        return edge("start_time", 0), edge("end_time", self.size)

    def count_before(self, instant: datetime) -> int:
        recoveries = self.ask_present(lambda state: state.head.recoveries)
        return count_before(self.reader, instant, self.size, recoveries)


def point_of(request: Message) -> pb.AsOf | None:
    """The point in the past that a request asks about, if it does."""
    point: pb.AsOf | None = getattr(request, "as_of", None)
    return point if point and point.WhichOneof("point") else None
