"""The calls, accounts and withdrawals that a line names."""

from functools import cache, cached_property
from typing import NamedTuple

from statemachine.model import references
from statemachine.model.bank_values import Booking, Direction, StatementLine
from statemachine.model.editions import edition_of
from statemachine.model.values import Account
from statemachine.rules.payouts import is_unapproved
from statemachine.state import State
from statemachine.state.calls import call_id_of, member_of


class Destination(NamedTuple):
    """Where a payment goes: a call, or else an account."""

    member_id: str
    call_id: str
    account: Account


def destination_of(payment: Booking) -> Destination:
    return Destination(payment.member_id, payment.call_id, payment.account)


def is_open(state: State, destination: Destination) -> bool:
    call = state.calls.in_memory(destination.call_id)
    return not destination.call_id or bool(call and call.outstanding_cents)


def _quoted_in(text: tuple[str, ...]) -> list[tuple[str, str, int]]:
    return list(references.quoted(text))


class Names:
    def __init__(self, state: State) -> None:
        self._state = state
        self._reads_cut = edition_of(state.policy).one_booking_for_a_wire
        self._quoted_in = cache(_quoted_in)  # check digits are slow, and a line is read many times

    def destinations(self, line: StatementLine) -> list[Destination]:
        state = self._state
        call_ids, destinations = references.call_ids_in(line.text, state.members), set()
        for letter, code, number in self._quoted(line):
            for member_id in self._members_by_code.get(code, ()):
                if account := references.account_of(letter):
                    destinations.add(Destination(member_id, "", account))
                else:
                    call_ids.add(call_id_of(member_id, number))
        calls = (
            Destination(member_of(k), k, Account.BARRED_MARGIN)
            for k in call_ids
            if k in state.calls
        )
        return sorted(destinations.union(calls))

    def things(self, line: StatementLine) -> set[Destination | int]:
        """All that it names, with a withdrawal as its entry's position."""
        withdrawals = (number for letter, _, number in self._quoted(line) if letter == "W")
        return {*self.destinations(line), *withdrawals}

    def unpaid_withdrawals(self, line: StatementLine) -> list[Booking]:
        positions = sorted(n for letter, _, n in self._quoted(line) if letter == "W")
        approved = (x for x in positions if not is_unapproved(self._state, x))
        found = (self._state.unconfirmed.get((position, "")) for position in approved)
        return [booking for booking in found if booking and booking.direction is Direction.DEBIT]

    def _quoted(self, line: StatementLine) -> set[tuple[str, str, int]]:
        """A reference that was cut short counts if only one thing fits it."""
        found = set(self._quoted_in(line.text))
        for cut in references.cut_short(line.text) if self._reads_cut else ():
            letter, code = cut[4], "" if cut[4] == "W" else cut[5:13]
            if len(numbers := self._numbers_that_fit(cut, letter, code)) == 1:
                found.add((letter, code, numbers[0]))
        return found

    def _numbers_that_fit(self, cut: str, letter: str, code: str) -> list[int]:
        state = self._state
        if letter == "W":
            found = (
                state.unconfirmed.get((x, "")) for x in references.numbers_that_fit(cut, state.size)
            )
            return [x.entry_position for x in found if x and x.direction is Direction.DEBIT]
        if letter != "C":
            return references.numbers_that_fit(cut, 0)
        counts = (state.margins[key].call_count for key in self._members_by_code.get(code, ()))
        return list(filter(None, references.numbers_that_fit(cut, max(counts, default=0))))

    @cached_property
    def _members_by_code(self) -> dict[str, list[str]]:
        by_code: dict[str, list[str]] = {}
        for member_id in self._state.members:
            by_code.setdefault(references.member_code(member_id), []).append(member_id)
        return by_code
