"""The calls, accounts and withdrawals that a line names."""

from functools import cached_property
from typing import NamedTuple

from statemachine.model import references
from statemachine.model.bank_values import Booking, Direction, StatementLine
from statemachine.model.values import Account
from statemachine.state import State
from statemachine.state.calls import call_id_of, member_of


class Payee(NamedTuple):
    """A call, or else an account."""

    member_id: str
    call_id: str
    account: Account


def payee_of(payment: Booking) -> Payee:
    return Payee(payment.member_id, payment.call_id, payment.account)


def is_open(state: State, payee: Payee) -> bool:
    call = state.calls.in_memory(payee.call_id)
    return not payee.call_id or bool(call and call.outstanding_cents)


class Names:
    def __init__(self, state: State) -> None:
        self._state = state

    def payees(self, line: StatementLine) -> list[Payee]:
        state = self._state
        call_ids, payees = references.call_ids_in(line.text, state.members), set()
        for letter, code, number in references.quoted(line.text):
            for member_id in self._members_by_code.get(code, ()):
                if account := references.account_of(letter):
                    payees.add(Payee(member_id, "", account))
                else:
                    call_ids.add(call_id_of(member_id, number))
        calls = (
            Payee(member_of(k), k, Account.BARRED_MARGIN) for k in call_ids if k in state.calls
        )
        return sorted(payees.union(calls))

    def unpaid_withdrawals(self, line: StatementLine) -> list[Booking]:
        positions = sorted(n for letter, _, n in references.quoted(line.text) if letter == "W")
        found = (self._state.unconfirmed.get((position, "")) for position in positions)
        return [booking for booking in found if booking and booking.direction is Direction.DEBIT]

    @cached_property
    def _members_by_code(self) -> dict[str, list[str]]:
        by_code: dict[str, list[str]] = {}
        for member_id in self._state.members:
            by_code.setdefault(references.member_code(member_id), []).append(member_id)
        return by_code
