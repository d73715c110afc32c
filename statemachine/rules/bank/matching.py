"""Where a new line goes: it confirms what was booked, books a payment, or waits in suspense."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from statemachine.model import events as e
from statemachine.model.bank_values import BankLine, Basis, Booking, Direction, StatementLine
from statemachine.model.editions import edition_of
from statemachine.rules.bank.likeness import wire_ids
from statemachine.rules.bank.naming import Destination, Names, destination_of, is_open
from statemachine.rules.bank.placing import book, confirm, references_of, suspend, suspend_and_tell
from statemachine.state import State
from statemachine.state.payments import PaymentKey


@dataclass
class _Awaited:
    """Unconfirmed payments with one reference."""

    payments: dict[PaymentKey, Booking] = field(default_factory=dict)
    cents: int = 0


class Matcher:
    """For one statement. It indexes the unconfirmed payments once, so that each line is quick."""

    def __init__(self, state: State, lines: Iterable[StatementLine]) -> None:
        self._state, self._names = state, Names(state)
        self._payments = state.unconfirmed_payments()
        self._by_reference: dict[str, dict[Destination | None, _Awaited]] = {}
        for x in self._payments:
            if x.reference:
                by_destination = self._by_reference.setdefault(x.reference, {})
                awaited = by_destination.setdefault(self._proven_destination(x), _Awaited())
                awaited.payments[x.key] = x
                awaited.cents += x.amount_cents
        reserved = self._reserved([x for x in lines if x.direction is Direction.CREDIT])
        self._by_destination: dict[tuple[Destination, int], deque[Booking]] = {}
        for x in self._payments:
            if x.key not in reserved:
                self._by_destination.setdefault(
                    (destination_of(x), x.amount_cents), deque()
                ).append(x)

    def _proven_destination(self, payment: Booking) -> Destination | None:
        """Of a payment that a line booked. One that was typed in may be on the wrong account."""
        return destination_of(payment) if payment.part else None

    def _reserved(self, lines: list[StatementLine]) -> set[PaymentKey]:
        """The payments that a line with their reference will confirm, so that no other line may."""
        sure: dict[int, _Awaited] = {}
        for line in lines:
            referenced = self._referenced(line)
            if not line.reversal and self._is_their_wire(line, referenced):
                sure |= {id(x): x for x in referenced}
        return {key for awaited in sure.values() for key in awaited.payments}

    def _referenced(self, line: StatementLine) -> list[_Awaited]:
        """Banks reuse references, so it leaves out what is proven to be for another destination."""
        keys = references_of(self._state, line)
        found = [x for key in keys for x in self._by_reference.get(key, {}).items() if x[1].cents]
        named = self._names.destinations(line) if found else []
        return [
            awaited
            for destination, awaited in found
            if destination in named or not (destination and named)
        ]

    def _is_their_wire(self, line: StatementLine, referenced: list[_Awaited]) -> bool:
        """A bank's own reference is not enough, if the line names only other members."""
        if sum(awaited.cents for awaited in referenced) != line.amount_cents:
            return False
        if not edition_of(self._state.policy).one_booking_for_a_wire:
            return True
        named = {destination.member_id for destination in self._names.destinations(line)}
        unique = set[str]().union(*wire_ids(line))
        payments = (x for awaited in referenced for x in awaited.payments.values())
        return not named or any(
            x.member_id in named or x.reference.upper() in unique for x in payments
        )

    def _confirm(self, line: BankLine, payment: Booking, basis: Basis) -> e.Events:
        if payment.reference:
            awaited = self._by_reference[payment.reference][self._proven_destination(payment)]
            awaited.cents -= awaited.payments.pop(payment.key).amount_cents
        return confirm(self._state, line, payment, basis)

    def match(self, line: BankLine) -> e.Events:
        if line.stated.direction is Direction.CREDIT:
            return self._credit(line)
        return self._debit(line)

    def _credit(self, line: BankLine) -> e.Events:
        state, cents = self._state, line.stated.amount_cents
        if line.stated.reversal:
            yield suspend(line, cents, Basis.REVERSAL)
            return

        referenced = self._referenced(line.stated)
        if self._is_their_wire(line.stated, referenced):
            for payment in [x for awaited in referenced for x in awaited.payments.values()]:
                yield from self._confirm(line, payment, Basis.SAME_REFERENCE)
            return
        if line.stated.unsplit_batch and edition_of(state.policy).one_booking_for_a_wire:
            yield suspend(line, cents, Basis.UNSPLIT_BATCH)
            return
        named = self._names.destinations(line.stated)
        if len(named) == 1 and (alike := self._oldest_awaited(named[0], cents)):
            yield from self._confirm(line, alike, Basis.NAME_AND_AMOUNT)
            return

        destinations = [destination for destination in named if is_open(state, destination)]
        if referenced:  # to book it as well would book some of one wire twice
            basis = Basis.REFERENCE_BOOKED
        elif len(destinations) == 1:
            call = state.calls.get(destinations[0].call_id)
            taken = min(cents, call.outstanding_cents) if call else cents
            yield from book(state, line, destinations[0], taken, Basis.NAMED, part=line.line_id)
            if taken < cents:
                yield suspend(line, cents - taken, Basis.EXCESS)
            return
        elif destinations:
            basis = Basis.NAMES_SEVERAL
        else:
            basis = Basis.CALL_NOT_OPEN if named else Basis.NAMES_NOTHING
        yield suspend(line, cents, basis)

    def _debit(self, line: BankLine) -> e.Events:
        stated, cents = line.stated, line.stated.amount_cents
        named = [x for x in self._names.unpaid_withdrawals(stated) if x.amount_cents == cents]
        if len(named) == 1:
            yield e.LineMatched(line, named[0], Basis.NAME_AND_AMOUNT)
        else:
            yield from suspend_and_tell(
                self._state, line, cents, Basis.NAMES_SEVERAL if named else Basis.NAMES_NOTHING
            )

    def _oldest_awaited(self, destination: Destination, cents: int) -> Booking | None:
        payments = self._by_destination.get((destination, cents), deque())
        while payments and payments[0].key not in self._state.unconfirmed:
            payments.popleft()
        return payments[0] if payments else None
