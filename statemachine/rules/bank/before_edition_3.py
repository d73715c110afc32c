"""How editions 1 and 2 take a statement. Old ledgers are verified by this, so it must not change.

There a line is known only by its date, direction, amount and reference, and a reversal takes
nothing back: it puts the payer on hold. No stored command of theirs has a `former_date`.
"""

from collections import Counter, deque
from datetime import date
from functools import cached_property

from statemachine.model import events as e
from statemachine.model.bank_values import (
    BankLine,
    Basis,
    Booking,
    Direction,
    StatementLine,
    place_of,
)
from statemachine.model.commands import (
    SubmitStatement,
)
from statemachine.rules.bank.matching import Matcher
from statemachine.rules.bank.naming import Destination
from statemachine.rules.bank.placing import hold_payers, suspend
from statemachine.rules.bank.sorting import Arrival, Sorted
from statemachine.state import State
from statemachine.state.payments import PaymentKey, items_of


def sort_intraday(state: State, account_id: str, statement: SubmitStatement) -> Sorted:
    """One with no reference, or of a day that has its final statement, could be counted twice."""
    held, found = _intraday_lines(state, account_id), Sorted()
    last_date = state.last_bank_dates.get(account_id, date.min)
    for line in statement.lines:
        if line.amount_cents and not _take(held, line):
            if line.reference and min(line.dates) > last_date:
                found.new.append(Arrival(line))
            else:
                found.waiting.append(line)
    return found


def sort_final(state: State, account_id: str, statement: SubmitStatement) -> Sorted:
    held, found = _intraday_lines(state, account_id), Sorted()
    for stated in statement.lines:
        if same := _take(held, stated):
            found.borne_out.append(same.line_id)
        elif stated.amount_cents:
            found.new.append(Arrival(stated))
    opened = date.min if account_id in state.last_bank_dates else min(statement.dates)
    for line in (line for lines in held.values() for line in lines):
        if line.stated.booking_date < opened:  # it is in the account's first opening balance
            found.borne_out.append(line.line_id)
        elif line.stated.booking_date <= statement.statement_date:
            found.missed.append(line)
    return found


def _intraday_lines(state: State, account_id: str) -> dict[object, deque[BankLine]]:
    held: dict[object, deque[BankLine]] = {}
    for line in sorted(state.lines.values(), key=lambda line: place_of(line.line_id)):
        if line.account_id == account_id and not line.final:
            held.setdefault(line.stated.identity, deque()).append(line)
    return held


def _take(held: dict[object, deque[BankLine]], line: StatementLine) -> BankLine | None:
    for day in (line.booking_date, line.former_date):
        if alike := held.get((day, *line.identity[1:])):
            return alike.popleft()
    return None


class OldMatcher(Matcher):
    _unbooked: Counter[tuple[Destination | str, int]] | None = None

    def _proven_destination(self, payment: Booking) -> None:
        return None

    def _reserved(self, lines: list[StatementLine]) -> set[PaymentKey]:
        quoted = {line.reference for line in lines} - {""}
        return {payment.key for payment in self._payments if payment.reference in quoted}

    @cached_property
    def _members_by_reference(self) -> dict[str, set[str]]:
        """Of the payments that were unconfirmed when the statement came."""
        found: dict[str, set[str]] = {}
        for payment in self._payments:
            if payment.reference:
                found.setdefault(payment.reference, set()).add(payment.member_id)
        return found

    def match(self, line: BankLine) -> e.Events:
        if line.stated.takes_back:
            yield suspend(line, line.stated.amount_cents, Basis.REVERSAL)
            yield from hold_payers(self._state, line, self._payers(line))
            return
        for event in super().match(line):
            yield event
            is_whole = isinstance(event, e.LineSuspended) and event.line.basis is not Basis.EXCESS
            is_credit = line.stated.direction is Direction.CREDIT and not line.stated.reversal
            if is_whole and is_credit and self._unbooked is not None:
                self._unbooked.update(self._marks(line))

    def _payers(self, line: BankLine) -> set[str]:
        """If the credit that is taken back was booked, its member holds money that is gone."""
        state, stated, cents = self._state, line.stated, line.stated.amount_cents
        proven = (
            x.booking for _, x in items_of(state.proven_credits.get((stated.reference, cents)))
        )
        member_ids = {x.member_id for x in proven if x.key not in state.reversals}
        member_ids |= self._members_by_reference.get(stated.reference, set())
        if not member_ids and not self._takes_back_an_unbooked_credit(line):
            for destination in self._names.destinations(stated):
                if not destination.call_id or state.calls[destination.call_id].paid_cents:
                    member_ids.add(destination.member_id)
        return member_ids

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

    def _marks(self, line: BankLine) -> list[tuple[Destination | str, int]]:
        """What a credit and its reversal may have in common."""
        names: list[Destination | str] = [
            *self._names.destinations(line.stated),
            line.stated.reference,
        ]
        return [(name, line.stated.amount_cents) for name in names if name]
