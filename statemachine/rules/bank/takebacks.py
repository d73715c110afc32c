"""Reversals: each takes back one credit of its amount, whichever of the two came first.

Both then wait in suspense, until treasury pairs them. A payment that rested on the credit is a
break, and its member is put on hold, since it holds money that is gone.
"""

from collections import deque
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from statemachine.model import events as e
from statemachine.model.bank_values import (
    BankLine,
    Basis,
    Booking,
    Direction,
    StatementLine,
    place_of,
)
from statemachine.model.editions import edition_of
from statemachine.model.values import NoticeKind
from statemachine.rules.bank import breaks
from statemachine.rules.bank.likeness import Shelf, ids_of
from statemachine.rules.bank.naming import Destination, Names, destination_of
from statemachine.rules.bank.placing import hold_payers, suspend, suspend_and_tell
from statemachine.rules.bank.sorting import held_in
from statemachine.state import State
from statemachine.state.bank import HeldLine
from statemachine.state.payments import PaymentKey, items_of

# What a credit and its reversal may have in common: an id, or a thing named.
_Mark = str | Destination


def set_against_credits(state: State, account_id: str, lines: Sequence[BankLine]) -> e.Events:
    """Place a statement's new reversals, and each of its new credits that one takes back."""
    new = [line for line in lines if line.stated.takes_back]
    waiting = [line for line in _without_a_credit(state) if line.account_id == account_id]
    if not (new or waiting):
        return
    names, amounts = Names(state), {line.stated.amount_cents for line in (*new, *waiting)}
    arriving = _Credits(names, amounts, map(HeldLine, lines))
    held = _Credits(names, amounts, _held_credits(state, account_id, new))
    found: dict[str, HeldLine] = {}
    for by_id in (True, False):
        for reversal in (*waiting, *new):
            if reversal.line_id not in found:
                tellings = _tellings(state, reversal)
                credit = arriving.take(tellings, by_id)
                if not credit and reversal.line_id not in state.lines:
                    credit = held.take(tellings, by_id)
                if credit:
                    found[reversal.line_id] = credit

    typed = _TypedPayments(state, names)
    for reversal in new:
        yield from suspend_and_tell(state, reversal, reversal.stated.amount_cents, Basis.REVERSAL)
    for reversal in (*waiting, *new):
        credit = found.get(reversal.line_id)
        is_new = place_of(reversal.line_id)[0] == state.stamp.position
        if credit or is_new:
            yield from _take_back(state, names, reversal, credit, typed)


def reversal_of(state: State, credit: BankLine) -> BankLine | None:
    """The reversal in suspense that takes back this credit, or that would."""
    for reversal_id, credit_id in state.takebacks.items():
        if credit_id == credit.line_id:
            return state.lines[reversal_id]
    held, names = state.held_lines.get(credit.line_id), Names(state)
    if held and edition_of(state.policy).reversals_take_back:
        only = _Credits(names, {credit.stated.amount_cents}, [held])
        for line in _without_a_credit(state):  # such as one that came under an earlier edition
            tellings = _tellings(state, line)
            is_own = line.account_id == credit.account_id
            if is_own and (only.take(tellings, True) or only.take(tellings, False)):
                return line
    return None


def _take_back(
    state: State, names: Names, reversal: BankLine, credit: HeldLine | None, typed: "_TypedPayments"
) -> e.Events:
    stated, payments = reversal.stated, list[Booking]()
    if credit:
        line, payments = credit.line, state.standing_bookings(credit)
        if place_of(line.line_id)[0] == state.stamp.position:
            yield (event := suspend(line, stated.amount_cents, Basis.TAKEN_BACK))
            line = event.line
        line = suspend(line, sum(x.amount_cents for x in payments), Basis.TAKEN_BACK).line
        yield e.CreditTakenBack(line, reversal.line_id, tuple(payments))
    payments = payments or typed.take([stated, *(credit.tellings if credit else ())])
    for key in dict.fromkeys(payment.key for payment in payments):
        yield from breaks.declare(state, state.unconfirmed[key], NoticeKind.PAYMENT_TAKEN_BACK)
    member_ids = {payment.member_id for payment in payments}
    if not (credit or payments):  # its credit may be older than any line that is held
        member_ids = {
            x.member_id
            for x in names.destinations(stated)
            if not x.call_id or state.calls[x.call_id].paid_cents
        }
    yield from hold_payers(state, reversal, member_ids)


class _Credits:
    """Credits of some amounts, in the order in which they are to be taken, each only once."""

    def __init__(self, names: Names, amounts: set[int], lines: Iterable[HeldLine]) -> None:
        self._names, self._taken = names, set[str]()
        self._index: dict[tuple[_Mark, int], Shelf] = {}
        for held in lines:
            stated = held.line.stated
            is_credit = stated.direction is Direction.CREDIT and not stated.reversal
            if is_credit and stated.amount_cents in amounts:
                typed_ids = {booking.reference.upper() for booking in held.bookings} - {""}
                marks = self._marks(held.tellings, True), self._marks(held.tellings, False)
                for mark in set[_Mark]().union(typed_ids, *marks):
                    place, empty = (mark, stated.amount_cents), Shelf(names, self._taken)
                    self._index.setdefault(place, empty).lines.append(held)

    def take(self, reversal: Sequence[StatementLine], by_id: bool) -> HeldLine | None:
        for mark in self._marks(reversal, by_id):
            shelf = self._index.get((mark, reversal[0].amount_cents))
            if shelf and (held := shelf.first(self._names.things(reversal[0]))):
                self._taken.add(held.line.line_id)
                return held
        return None

    def _marks(self, tellings: Sequence[StatementLine], by_id: bool) -> Sequence[_Mark]:
        if by_id:
            return sorted(ids_of(*tellings), key=lambda key: (-len(key), key))  # a UETR first
        return sorted(
            {destination for told in tellings for destination in self._names.destinations(told)}
        )


class _TypedPayments:
    """Payments that treasury booked by hand, which no line has confirmed."""

    def __init__(self, state: State, names: Names) -> None:
        self._names = names
        self._by_reference: dict[str, list[Booking]] = {}
        self._by_destination: dict[tuple[Destination, int], deque[Booking]] = {}
        for x in state.unconfirmed_payments():
            self._by_reference.setdefault(x.reference, []).append(x)
            self._by_destination.setdefault((destination_of(x), x.amount_cents), deque()).append(x)

    def take(self, tellings: Sequence[StatementLine]) -> list[Booking]:
        for told in tellings:
            for key in told.ids:
                if payments := self._by_reference.pop(key, None):
                    return payments
        for told in tellings:
            for destination in self._names.destinations(told):
                if alike := self._by_destination.get((destination, told.amount_cents)):
                    return [alike.popleft()]
        return []


def _without_a_credit(state: State) -> list[BankLine]:
    reversals = (x for x in state.lines_in_suspense() if x.stated.takes_back)
    unset = (line for line in reversals if line.line_id not in state.takebacks)
    return sorted(unset, key=lambda line: place_of(line.line_id))


def _tellings(state: State, line: BankLine) -> tuple[StatementLine, ...]:
    return state.held_lines.get(line.line_id, HeldLine(line)).tellings


def _held_credits(state: State, account_id: str, reversals: Sequence[BankLine]) -> list[HeldLine]:
    """Those that still stand for money, in the order in which they are taken back.

    The ones that booked nothing go first, unless they may be copies of others. Then the newest.
    """
    if not reversals:
        return []
    lines = [*held_in(state, account_id), *_older_credits(state, account_id, reversals)]
    taken = set(state.takebacks.values())
    standing = [
        x
        for x in lines
        if not (x.lacked or x.line.line_id in taken)
        and (x.line.suspense_cents or state.standing_bookings(x))
    ]

    def rank(held: HeldLine) -> tuple[bool, bool, tuple[int, int]]:
        is_sure = held.line.basis is not Basis.MAY_BE_HELD
        return is_sure, not state.standing_bookings(held), place_of(held.line.line_id)

    return sorted(standing, key=rank, reverse=True)


def _older_credits(state: State, account_id: str, reversals: Sequence[BankLine]) -> list[HeldLine]:
    """A credit that is too old to be held is found again, in the log, by its reference."""
    matches: dict[str, dict[tuple[int, PaymentKey], e.LineMatched]] = {}
    for place in {(key, x.stated.amount_cents) for x in reversals for key in x.stated.ids}:
        for position, match in items_of(state.proven_credits.get(place)):
            line = match.line
            is_gone = line.line_id in state.held_lines or state.is_void_proof(
                position, line.line_id
            )
            if line.account_id == account_id and not is_gone:
                matches.setdefault(line.line_id, {})[position, match.booking.key] = match
    found = []
    for proofs in matches.values():
        events = [event for _, event in sorted(proofs.items(), key=lambda item: item[0])]
        line = replace(events[0].line, final=True, suspense_cents=0)
        found.append(HeldLine(line, bookings=tuple(event.booking for event in events)))
    return found
