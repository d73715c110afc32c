"""Margin calls, and what they add up to for each member."""

import re
from collections.abc import Callable, Mapping

from statemachine.basics.fields import Value
from statemachine.basics.money import WHOLE_BPS
from statemachine.basics.undo import Journal, Table
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Call, CallState
from statemachine.state.accounts import AccountState
from statemachine.state.members import MemberState

_NUMBER = re.compile(r"[1-9]\d*", re.ASCII)


class Margin(Value):
    """A member's calls, added up."""

    call_count: int = 0
    outstanding_cents: int = 0
    # The books have a member's margin. These two only check it: see `evolve/balances.py`.
    barred_on_calls_cents: int = 0
    released_on_calls_cents: int = 0
    awaited_count: int = 0  # open calls that are not yet overdue
    overdue_count: int = 0
    spent_count: int = 0  # this many of its oldest calls are finished


class Calls(Table[str, Call]):
    """Every call. Finished ones grow with the log, so a server forgets them, and gives an `archive`
    in which a look-up finds them again. Only a look-up by id does: iteration skips them."""

    archive: Callable[[str, int], Call] | None = None  # a call, as so many entries had left it

    def __init__(self, journal: Journal, margins: Mapping[str, Margin]) -> None:
        super().__init__(journal)
        self._margins, self._finished_ids, self.archived_size = margins, set[str](), 0

    def __contains__(self, call_id: object) -> bool:
        member_id, _, number = str(call_id).rpartition("-")
        margin = self._margins.get(member_id)
        return bool(margin and _NUMBER.fullmatch(number) and int(number) <= margin.call_count)

    def __missing__(self, call_id: str) -> Call:
        if not (self.archive and call_id in self):
            raise KeyError(call_id)
        return self.archive(call_id, self.archived_size)

    def get(self, call_id: str) -> Call | None:  # type: ignore[override]
        try:
            return self[call_id]
        except KeyError:
            return None

    def in_memory(self, call_id: str) -> Call | None:
        return super().get(call_id)

    def restore(self, call_id: str, call: Call | None) -> None:
        super().restore(call_id, call)
        if call and call.is_finished:
            self._finished_ids.add(call_id)

    def forget_finished(self, size: int) -> None:
        """`size` entries are stored, and the state holds no others."""
        if self.archive:
            for call_id in self._finished_ids:
                if (call := self.in_memory(call_id)) and call.is_finished:
                    del self[call_id]
            self._finished_ids.clear()
            self.archived_size = size


class CallsState(MemberState, AccountState):
    def __init__(self) -> None:
        super().__init__()
        self.margins = Table[str, Margin](self._journal)
        self.calls = Calls(self._journal, self.margins)
        self.barred_call_ids = Table[str, bool](self._journal)  # open ones, and those now locked

    def call(self, call_id: str) -> Call:
        if not (call := self.calls.get(call_id)):
            message = f"There is no call {call_id}. List the member's calls to find the id."
            raise RefusedError(Reason.UNKNOWN_CALL, message, call_id=call_id)
        return call

    def open_calls(self) -> list[Call]:
        return [call for call in self.barred_calls() if call.state is CallState.CALLED]

    def barred_calls(self) -> list[Call]:
        return sorted(map(self.calls.__getitem__, self.barred_call_ids), key=self.issue_order)

    def unfinished_calls(self) -> list[Call]:
        return sorted((x for x in self.calls.values() if not x.is_finished), key=self.issue_order)

    @staticmethod
    def issue_order(call: Call) -> tuple[int, str, int]:
        """A report calls members in the order of their ids."""
        return call.entry_position, call.member_id, number_of(call.call_id)

    def cap_cents(self, member_id: str) -> int:
        """The 500/100 Limitation."""
        capital = self.members[member_id].net_capital_cents * self.policy.cap_net_capital_bps
        return min(self.policy.cap_cents, capital // WHOLE_BPS)

    def committed_cents(self, member_id: str) -> int:
        return self.margins[member_id].outstanding_cents + self.barred_cents(member_id)

    def headroom_cents(self, member_id: str) -> int:
        return max(0, self.cap_cents(member_id) - self.committed_cents(member_id))


def call_id_of(member_id: str, number: int) -> str:
    return f"{member_id}-{number}"


def member_of(call_id: str) -> str:
    return call_id.rpartition("-")[0]


def number_of(key: str) -> int:
    """In the id of a call, a collection, a proposal or a payout."""
    return int(key.rpartition("-")[2])
