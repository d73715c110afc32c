"""Where a new line goes: it confirms what was booked, books a payment, or waits in suspense."""

from collections import Counter, deque
from collections.abc import Iterable

from msgspec.structs import replace

from statemachine.basics.money import dollars
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import BankLine, Basis, Booking, Direction, StatementLine
from statemachine.model.commands import PlaceHold, RecordContribution, RecordDeposit
from statemachine.model.values import NoticeKind
from statemachine.rules import accounts, calls
from statemachine.rules.bank.naming import Names, Payee, is_open, payee_of
from statemachine.rules.holds import place_hold
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State


class Matcher:
    """For one statement. It indexes the unconfirmed payments once, so that each line is quick."""

    def __init__(self, state: State, lines: Iterable[StatementLine]) -> None:
        self._state, self._names = state, Names(state)
        self._by_reference: dict[str, list[Booking]] = {}
        self._by_payee: dict[tuple[Payee, int], deque[Booking]] = {}
        quoted = {line.reference for line in lines if line.direction is Direction.CREDIT} - {""}
        for _, payment in sorted(state.unconfirmed.items()):
            if payment.direction is Direction.CREDIT:
                self._by_reference.setdefault(payment.reference, []).append(payment)
                alike = self._by_payee.setdefault(
                    (payee_of(payment), payment.amount_cents), deque()
                )
                if payment.reference not in quoted:  # or else a line of its own will confirm it
                    alike.append(payment)
        self._by_reference.pop("", None)
        self._unbooked: Counter[tuple[Payee | str, int]] | None = None

    def match(self, line: BankLine) -> e.Events:
        if line.stated.direction is Direction.CREDIT:
            return self._credit(line)
        return self._debit(line)

    def _credit(self, line: BankLine) -> e.Events:
        state, cents = self._state, line.stated.amount_cents
        if line.stated.reversal:
            yield suspend(line, cents, Basis.REVERSAL)
            return

        referenced = self._awaited(self._by_reference.get(line.stated.reference, ()))
        if sum(payment.amount_cents for payment in referenced) == cents:
            for payment in referenced:
                yield e.LineMatched(line, payment, Basis.SAME_REFERENCE)
            return
        named = self._names.payees(line.stated)
        if len(named) == 1 and (alike := self._oldest_awaited(named[0], cents)):
            yield e.LineMatched(line, alike, Basis.NAME_AND_AMOUNT)
            return

        payees = [payee for payee in named if is_open(state, payee)]
        if referenced:  # to book it as well would book some of one wire twice
            basis = Basis.REFERENCE_BOOKED
        elif len(payees) == 1:
            call = state.calls.get(payees[0].call_id)
            taken = min(cents, call.outstanding_cents) if call else cents
            yield from book(state, line, payees[0], taken, Basis.NAMED, part=line.line_id)
            if taken < cents:
                yield suspend(line, cents - taken, Basis.EXCESS)
            return
        elif payees:
            basis = Basis.NAMES_SEVERAL
        else:
            basis = Basis.CALL_NOT_OPEN if named else Basis.NAMES_NOTHING
        yield suspend(line, cents, basis)
        if self._unbooked is not None:
            self._unbooked.update(self._marks(line))

    def _debit(self, line: BankLine) -> e.Events:
        stated, cents = line.stated, line.stated.amount_cents
        if stated.reversal:
            yield suspend(line, cents, Basis.REVERSAL)
            yield from self._hold_payers(line)
            return
        named = [x for x in self._names.unpaid_withdrawals(stated) if x.amount_cents == cents]
        if len(named) == 1:
            yield e.LineMatched(line, named[0], Basis.NAME_AND_AMOUNT)
        else:
            yield suspend(line, cents, Basis.NAMES_SEVERAL if named else Basis.NAMES_NOTHING)

    def _hold_payers(self, line: BankLine) -> e.Events:
        """If the credit that is taken back was booked, its member holds money that is gone."""
        state, stated, cents = self._state, line.stated, line.stated.amount_cents
        proven = state.proven_credits.get((stated.reference, cents), ())
        booked = [*proven, *self._by_reference.get(stated.reference, ())]
        member_ids = {x.member_id for x in booked if x.key not in state.reversals}
        if not member_ids and not self._takes_back_an_unbooked_credit(line):
            for payee in self._names.payees(stated):
                if not payee.call_id or state.calls[payee.call_id].paid_cents:
                    member_ids.add(payee.member_id)
        for member_id in sorted(member_ids):
            reason = frozen_words.CREDIT_REVERSED.format(
                amount=dollars(cents), line_id=line.line_id
            )
            yield notify(state, COMMITTEE, NoticeKind.CREDIT_REVERSED, member_id, cents)
            yield from place_hold(state, PlaceHold(member_id, reason))

    def _takes_back_an_unbooked_credit(self, line: BankLine) -> bool:
        """Whether more such credits wait whole in suspense than reversals do."""
        if self._unbooked is None:
            self._unbooked = Counter()
            for other in self._state.lines.values():
                if (
                    other.suspense_cents == other.stated.amount_cents
                    and other.line_id != line.line_id
                ):
                    is_credit = other.stated.direction is Direction.CREDIT
                    if is_credit != other.stated.reversal:
                        self._unbooked.update(
                            dict.fromkeys(self._marks(other), 1 if is_credit else -1)
                        )
        marks = self._marks(line)
        self._unbooked.subtract(marks)
        return any(self._unbooked[mark] >= 0 for mark in marks)

    def _marks(self, line: BankLine) -> list[tuple[Payee | str, int]]:
        """What a credit and its reversal may have in common."""
        names: list[Payee | str] = [*self._names.payees(line.stated), line.stated.reference]
        return [(name, line.stated.amount_cents) for name in names if name]

    def _awaited(self, payments: Iterable[Booking]) -> list[Booking]:
        return [payment for payment in payments if payment.key in self._state.unconfirmed]

    def _oldest_awaited(self, payee: Payee, cents: int) -> Booking | None:
        payments = self._by_payee.get((payee, cents), deque())
        while payments and payments[0].key not in self._state.unconfirmed:
            payments.popleft()
        return payments[0] if payments else None


def suspend(line: BankLine, cents: int, basis: Basis) -> e.LineSuspended:
    return e.LineSuspended(
        replace(line, suspense_cents=line.suspense_cents + cents, basis=basis), cents
    )


def book(
    state: State, line: BankLine, payee: Payee, cents: int, basis: Basis, part: str = ""
) -> e.Events:
    """A payment that the line proves, with the bank's reference, and its time if that can be."""
    reference, time = line.stated.reference, line.stated.booking_time
    time = time if time and time <= state.now else None
    if call := state.calls.get(payee.call_id):
        time = (
            time if time and state.calendar.date_of(time) >= calls.first_day(state, call) else None
        )
        yield from calls.book_deposit(
            state, RecordDeposit(call.call_id, cents, reference, time), part
        )
    else:
        contribution = RecordContribution(payee.member_id, cents, reference, payee.account, time)
        yield from accounts.book_contribution(state, contribution, part)
    yield e.LineMatched(line, state.unconfirmed[state.stamp.position, part], basis)
