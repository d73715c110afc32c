"""What a query on the state can see, now or as of a point in the past."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary, proxy

from ledger import api as pb
from ledger.wire.access import Scope
from statemachine.state import State

T = TypeVar("T")


class StateView(NamedTuple):
    state: State
    scope: Scope
    now: datetime  # on a live ledger, later than the last entry
    undelivered: Sequence[pb.Backlog] = ()
    clock_problem: str = ""


def until_the_next_entry(build: Callable[[State], T]) -> Callable[[State], T]:
    """Keep an index of a state while the log stands still, so that a list's pages share one."""
    kept = WeakKeyDictionary[State, tuple[int, T]]()

    def index_of(state: State) -> T:
        found = kept.get(state)
        if found is None or found[0] != state.size:
            # Through a proxy, or an index that refers to its state would keep it alive for good.
            found = kept[state] = state.size, build(proxy(state))
        return found[1]

    return index_of
