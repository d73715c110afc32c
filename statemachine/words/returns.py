"""What a line in suspense may undo: the payments of a reversed credit, or a payout that bounced."""

from collections.abc import Iterable

from statemachine.model import references
from statemachine.model.bank_values import BankLine, Booking, Direction, place_of
from statemachine.rules.bank.naming import Names, destination_of
from statemachine.state import State
from statemachine.state.bank import HeldLine

_MOST = 5  # lines with one amount or id, the newest first
_Mark = tuple[Direction, int | str]  # a direction, with an amount or an id


class Returns:
    """It indexes the state once, for many lines."""

    def __init__(self, state: State, names: Names) -> None:
        self._state, self._names = state, names
        self._proofs: dict[_Mark, list[HeldLine]] = {}
        for key in sorted(state.held_lines, key=place_of, reverse=True):
            if state.standing_bookings(held := state.held_lines[key]):
                stated = held.line.stated
                marks: list[int | str] = [stated.amount_cents, *_ids(held)]
                for mark in marks:
                    self._proofs.setdefault((stated.direction, mark), []).append(held)
        # By line, by reference, or by destination and amount.
        self._awaited: dict[object, list[Booking]] = {}
        for x in state.unconfirmed_payments():
            for way in {x.part, x.reference, (destination_of(x), x.amount_cents)} - {""}:
                self._awaited.setdefault(way, []).append(x)

    def reversed_payments(self, reversal: BankLine) -> list[Booking]:
        """Those that may rest on the credit that this debit takes back."""
        state, stated, cents = self._state, reversal.stated, reversal.stated.amount_cents
        named = self._names.destinations(stated)
        by_name = self._unconfirmed((destination, cents) for destination in named)
        if credit := state.held_lines.get(state.takebacks.get(reversal.line_id, "")):
            # The rules have found the credit, and have made a break of what it proved.
            by_id = self._unconfirmed([credit.line.line_id, *sorted(_ids(credit)), *stated.ids])
            return [payment for payment in by_id or by_name if payment.is_break]
        if proved := self._proved_by(Direction.CREDIT, reversal):
            return proved
        by_id = self._unconfirmed(stated.ids)
        if sum(payment.amount_cents for payment in by_id) == cents:
            return by_id
        alike = self._proofs.get((Direction.CREDIT, cents), ()) if named else ()
        booked = (x for held in alike for x in state.standing_bookings(held))
        return [*by_name, *(payment for payment in booked if destination_of(payment) in named)]

    def bounced_payouts(self, credit: BankLine) -> list[int]:
        """The entries of paid withdrawals that this credit may bring back, the likeliest first."""
        state, stated = self._state, credit.stated
        quoted = sorted(n for letter, _, n in references.quoted(stated.text) if letter == "W")
        if quoted:
            unpaid = (state.unconfirmed, state.reversals)
            return [n for n in quoted if n < state.size and all((n, "") not in x for x in unpaid)]
        paid = self._proved_by(Direction.DEBIT, credit)
        if not paid and stated.reversal:
            alike = self._proofs.get((Direction.DEBIT, stated.amount_cents), [])[:_MOST]
            paid = [x for held in alike for x in state.standing_bookings(held)]
        return [withdrawal.entry_position for withdrawal in paid]

    def _unconfirmed(self, ways: Iterable[object]) -> list[Booking]:
        return [payment for way in ways for payment in self._awaited.get(way, ())]

    def _proved_by(self, direction: Direction, line: BankLine) -> list[Booking]:
        """What was proved by the held lines that have this line's amount and one of its ids."""
        return [
            booking
            for key in line.stated.ids
            for held in self._proofs.get((direction, key), [])[:_MOST]
            if held.line.stated.amount_cents == line.stated.amount_cents
            for booking in self._state.standing_bookings(held)
        ]


def _ids(held: HeldLine) -> set[str]:
    return {key for told in held.tellings for key in told.ids}
