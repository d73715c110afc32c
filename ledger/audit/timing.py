"""Which times an entry can have."""

from datetime import datetime

import msgspec

from statemachine.basics.calendar import chicago_time
from statemachine.decide import next_deadline_time, time_of
from statemachine.model import commands as c
from statemachine.state import State


def check_time(state: State, command: c.Command, time: datetime) -> None:
    """Raises ValueError with the cause, if the next entry cannot have this time."""
    due = next_deadline_time(state, time)
    if isinstance(command, c.RecoverClock):
        if state.head.simulated or time >= state.now:
            raise ValueError("it recovers a clock that was simulated, or was not ahead")
        return
    if time < state.now:
        raise ValueError("it is dated before the entry that precedes it")
    if isinstance(command, c.PassDeadline):
        if due != time:
            raise ValueError("it records a deadline at a time when none passed")
    elif due:
        raise ValueError(f"the deadline of {chicago_time(due)} passed before it, unrecorded")
    elif time != time_of(state, command, time):
        raise ValueError("it is not dated by the simulated clock")


def describe_recoveries(state: State) -> tuple[list[str], list[dict[str, int | str]]]:
    """Each time that the clock was taken back: as sentences, and for JSON."""
    recoveries = state.head.recoveries
    sentences = [
        f"Entry {x.entry_position} took the clock back from {chicago_time(x.from_time)} to "
        f"{chicago_time(x.to_time)}."
        for x in recoveries
    ]
    return sentences, msgspec.json.decode(msgspec.json.encode(recoveries))
