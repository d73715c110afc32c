"""A server's time, and the ways in which it can be wrong.

An entry dated by a wrong clock sets off deadlines, and no later entry can be dated before it.
"""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from threading import Lock

from statemachine.basics.calendar import chicago_time
from statemachine.state import State

TOLERANCE = timedelta(seconds=30)


def wall_clock() -> datetime:
    return datetime.now(UTC)


class SteadyClock:
    """The machine's clock, but for any step that its monotonic clock denies."""

    def __init__(self, read: Callable[[], datetime] = wall_clock) -> None:
        self._read, self._lock = read, Lock()
        self._time, self._elapsed = read(), _elapsed_seconds()
        self._step = timedelta()

    def __call__(self) -> datetime:
        with self._lock:
            reading, elapsed = self._read(), _elapsed_seconds()
            expected = self._time + timedelta(seconds=elapsed - self._elapsed)
            self._step = reading - expected
            if abs(self._step) > TOLERANCE:
                return expected
            self._time, self._elapsed = reading, elapsed
            return reading

    def denied_step(self) -> str:
        now = self()
        if abs(step := self._step) <= TOLERANCE:
            return ""
        return (
            f"This machine's clock has jumped to {chicago_time(now + step)}, and the server is not "
            "following it. Put it right, or if it is right, restart the server."
        )


def disagreement(now: datetime, database_time: datetime | None) -> str:
    if not database_time or abs(now - database_time) <= TOLERANCE:
        return ""
    return (
        f"This server's clock reads {chicago_time(now)} and the database's "
        f"{chicago_time(database_time)}. It books nothing until they agree."
    )


def ledger_ahead(state: State, now: datetime) -> str:
    # Two servers can each be within the tolerance of the database, and twice that apart.
    if state.head.simulated or state.now - now <= 2 * TOLERANCE:
        return ""
    return (
        f"The ledger's last entry is dated {chicago_time(state.now)}, and this machine's clock "
        f"reads {chicago_time(now)}. If the machine is right, run `margin-ledger recover clock`."
    )


def _elapsed_seconds() -> float:
    """Counting the time for which the machine was suspended, where the system can."""
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()
