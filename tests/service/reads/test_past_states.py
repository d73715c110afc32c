import gc
import weakref

import pytest

from ledger.service.reads.log_view import PastStates
from statemachine.basics.undo import Table


@pytest.fixture
def no_collector():
    """A server looks for cycles seldom, and a large state is many megabytes."""
    gc.disable()
    yield
    gc.enable()


@pytest.mark.parametrize("alter", [lambda _: None, lambda x: x.change_head(notice_count=99)])
def test_only_the_last_two_states_stay_in_memory(desk, no_collector, alter):
    desk.contribute(8)
    past = PastStates(is_writing=lambda: False)

    def parts_of(state):
        tables = (x for x in vars(state).values() if isinstance(x, Table))
        return list(map(weakref.ref, [state, *tables]))

    with desk.database.reading() as reader:
        states = [parts_of(past.altered(reader, size, "how", alter)) for size in range(5, 10)]
    alive = [any(part() is not None for part in parts) for parts in states]
    assert alive == [False, False, False, True, True]
