"""Guesses at what a line in suspense is for. A person decides."""

import re
from collections.abc import Iterator
from itertools import islice

from msgspec.structs import astuple

from statemachine.basics.fields import Value
from statemachine.basics.money import dollars
from statemachine.model.bank_values import BankLine, Booking, Direction, place_of
from statemachine.model.values import Account, Call
from statemachine.rules.bank.naming import Names, destination_of, is_open
from statemachine.state import State
from statemachine.words.phrases import account_name, describe_line
from statemachine.words.returns import Returns

_MOST = 5
_SHORTEST_NAME = 3
_LONGEST_NAME_WORDS = 6


class Suggestion(Value):
    text: str
    call_id: str = ""
    member_id: str = ""
    account: Account | None = None
    entry_position: int | None = None
    part: str = ""
    other_line_id: str = ""
    reverse_payment_position: int | None = None
    reverse_withdrawal_position: int | None = None


class Suggester:
    """It indexes the state once, for a page of lines."""

    def __init__(self, state: State) -> None:
        self._state, self._names = state, Names(state)
        self._returns = Returns(state, self._names)
        self._partners = state.takebacks | {credit: key for key, credit in state.takebacks.items()}
        self._bookings: dict[object, list[Booking]] = {}
        for _, booking in sorted(state.unconfirmed.items()):
            for key in (booking.reference, booking.amount_cents, destination_of(booking)):
                self._bookings.setdefault((booking.direction, key), []).append(booking)
        self._lines: dict[int, list[BankLine]] = {}
        for line in sorted(state.lines.values(), key=lambda line: place_of(line.line_id)):
            cents = line.stated.direction.signed(line.suspense_cents)
            self._lines.setdefault(cents, []).append(line)
        self._calls: dict[int | str, list[Call]] = {}
        for call in state.open_calls():
            for by in (call.outstanding_cents, call.member_id):
                self._calls.setdefault(by, []).append(call)
        self._members = {
            " ".join(_words(name)): member.member_id
            for member in state.members.values()
            for name in (member.name, member.member_id)
            if len(name) >= _SHORTEST_NAME
        }

    def suggest(self, line: BankLine) -> list[Suggestion]:
        found: dict[object, Suggestion] = {}
        for item in islice(self._candidates(line), 10 * _MOST):
            found.setdefault(astuple(item)[1:], item)  # the same act, for whatever reason
        return list(found.values())[:_MOST]

    def _candidates(self, line: BankLine) -> Iterator[Suggestion]:
        stated, cents, state = line.stated, line.suspense_cents, self._state
        partner = state.lines.get(self._partners.get(line.line_id, ""))
        yield from self._undoing(partner if partner and not stated.takes_back else line)
        if partner:  # a credit and its reversal, which can be paired with nothing else
            yield _with_line(partner)
            return

        named = self._names.destinations(stated)
        reasons: dict[object, str] = (
            {stated.reference: "has its reference"} if stated.reference else {}
        )
        reasons[cents] = "has its amount"
        reasons |= dict.fromkeys(named, "is on what it names")
        for key, why in reasons.items():
            for booking in self._bookings.get((stated.direction, key), ()):
                text = (
                    f"Pair with entry {booking.entry_position}, {dollars(booking.amount_cents)} "
                    f"of {booking.member_id}, which {why}."
                )
                yield Suggestion(text, entry_position=booking.entry_position, part=booking.part)
        for other in self._lines.get(-stated.direction.signed(cents), ()):
            yield _with_line(other)
        if stated.direction is Direction.DEBIT or stated.reversal:
            return

        for destination in named:
            if destination.call_id and is_open(state, destination):
                yield _to_call(state.calls[destination.call_id], "which it names")
        for call in self._calls.get(cents, ()):
            yield _to_call(call, "which lacks just this amount")
        accounts = {
            destination.member_id: destination.account
            for destination in named
            if not destination.call_id
        }
        for member_id in (
            *(destination.member_id for destination in named),
            *self._mentioned(line),
        ):
            for call in self._calls.get(member_id, ()):
                yield _to_call(call, "whose member it mentions")
            account = accounts.get(member_id, Account.CLEARING_FUND)
            text = f"Allocate to {account_name(account)} for {member_id}, which it mentions."
            yield Suggestion(text, member_id=member_id, account=account)

    def _undoing(self, line: BankLine) -> Iterator[Suggestion]:
        if line.stated.takes_back:
            for payment in self._returns.reversed_payments(line):
                text = (
                    f"If the bank took back the {dollars(payment.amount_cents)} of "
                    f"{payment.member_id} in entry {payment.entry_position}, undo it with "
                    "`override reverse-payment`, and then pair the two lines."
                )
                position = payment.entry_position
                yield Suggestion(text, part=payment.part, reverse_payment_position=position)
        elif line.stated.direction is Direction.CREDIT:
            for position in self._returns.bounced_payouts(line):
                text = (
                    f"If the payout of entry {position} came back, undo it with "
                    "`override reverse-withdrawal`, and then pair the two lines."
                )
                yield Suggestion(text, reverse_withdrawal_position=position)

    def _mentioned(self, line: BankLine) -> Iterator[str]:
        words = _words(" ".join(line.stated.text))
        for start in range(len(words)):
            for end in range(start + 1, min(len(words), start + _LONGEST_NAME_WORDS) + 1):
                if member_id := self._members.get(" ".join(words[start:end])):
                    yield member_id


def _with_line(other: BankLine) -> Suggestion:
    return Suggestion(f"Pair with {describe_line(other)}.", other_line_id=other.line_id)


def _to_call(call: Call, why: str) -> Suggestion:
    unpaid = dollars(call.outstanding_cents)
    return Suggestion(f"Allocate to {call.call_id} ({unpaid} unpaid), {why}.", call.call_id)


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text.upper())
