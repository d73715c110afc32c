"""The proof that the ledger's cash is in the bank, as of the final statements."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from enum import IntEnum
from typing import NamedTuple

from statemachine.basics.fields import Date, Value
from statemachine.books.accounts import SUSPENSE
from statemachine.model.bank_values import BankLine, Booking, Direction, place_of
from statemachine.model.editions import edition_of
from statemachine.model.values import MEMBER_ACCOUNTS, Account
from statemachine.state import State

_DAYS_TO_PAY = 2  # settlement days


class ReconcilingKind(IntEnum):
    UNSEEN_PAYMENT = 1
    UNPAID_WITHDRAWAL = 2
    SUSPENSE = 3
    HOUSE = 4
    MISSING_LINE = 5
    INTRADAY_DEBIT = 6


class ReconcilingItem(Value):
    kind: ReconcilingKind
    amount_cents: int
    date: Date
    entry_position: int
    is_break: bool = False
    line_id: str = ""
    member_id: str = ""
    call_id: str = ""
    reference: str = ""
    purpose: str = ""

    @property
    def order(self) -> tuple[int, ...]:
        return self.kind, self.entry_position, *(place_of(self.line_id) if self.line_id else (0, 0))


class Totals(NamedTuple):
    bank_cents: int
    ledger_cents: int
    house_cents: int
    suspense_cents: int
    unpaid_withdrawals_cents: int
    unseen_payments_cents: int
    unexplained_cents: int
    break_count: int


def reconcile(state: State) -> Totals:
    cents, break_count = Counter[ReconcilingKind](), 0
    for item in reconciling_items(state):
        cents[item.kind] += item.amount_cents
        break_count += item.is_break
    bank = sum(account.closing_cents for account in state.bank_accounts.values())
    ledger = state.books.total_cents(*MEMBER_ACCOUNTS)
    house = state.books.total_cents(Account.HOUSE)
    intraday = (line for line in state.lines.values() if not line.final)  # in no closing balance
    suspense = state.books.balance_cents(*SUSPENSE) - sum(
        line.stated.direction.signed(line.suspense_cents) for line in intraday
    )
    unpaid, unseen = cents[ReconcilingKind.UNPAID_WITHDRAWAL], cents[ReconcilingKind.UNSEEN_PAYMENT]
    unexplained = bank - (ledger + house + suspense + unpaid - unseen)
    return Totals(bank, ledger, house, suspense, unpaid, unseen, unexplained, break_count)


def reconciling_items(state: State) -> Iterator[ReconcilingItem]:
    """An intraday line is in no closing balance yet, so what it confirms is still an item."""
    for booking in state.unconfirmed.values():
        yield _of_a_booking(booking, booking.amount_cents, booking.is_break, booking.part)
    for line_id, bookings in state.intraday_matches.items():
        for key in {booking.key for booking in bookings}:
            parts = [booking for booking in bookings if booking.key == key]
            yield _of_a_booking(parts[0], sum(x.amount_cents for x in parts), False, line_id)
    debits_break = edition_of(state.policy).money_out_is_a_break
    for line in state.lines.values():
        is_break = debits_break and is_large_debit(state, line)
        if line.final:
            yield _of_a_line(ReconcilingKind.SUSPENSE, line, is_break)
        elif is_break:
            yield _of_a_line(ReconcilingKind.INTRADAY_DEBIT, line, is_break)
    for line in state.missing_lines.values():
        yield _of_a_line(ReconcilingKind.MISSING_LINE, line, is_break=True)
    for (position, purpose), money in state.house_money.items():
        kind = ReconcilingKind.HOUSE
        yield ReconcilingItem(
            kind, money.amount_cents, money.date, position, False, money.line_id, purpose=purpose
        )


def stale_account_ids(state: State, today: date, is_over: bool = False) -> list[str]:
    """Yesterday's statement may still be on its way. The one before should be here. A day that
    `is_over` needs its own, or that of the last settlement day before it."""
    start, days_back = (today + timedelta(1), 1) if is_over else (today, 2)
    day = state.calendar.add_settlement_days(start, -days_back)
    accounts = sorted(state.bank_accounts.items())
    return [key for key, account in accounts if (account.statement_date or date.min) < day]


def proved_date(state: State) -> date | None:
    """The last day that every account's final statements cover."""
    days = [account.statement_date for account in state.bank_accounts.values()]
    return min(filter(None, days)) if days and all(days) else None


def is_large_debit(state: State, line: BankLine) -> bool:
    """Whether more than the small amount has left the bank by this line, and is in suspense."""
    is_debit = line.stated.direction is Direction.DEBIT
    return is_debit and line.suspense_cents > state.policy.small_amount_cents


def is_long_unpaid(state: State, booking: Booking, day: date) -> bool:
    """Whether an unconfirmed booking is a withdrawal that statements up to `day` should show."""
    if booking.direction is not Direction.DEBIT:
        return False
    sent_day = state.sent_date(booking)
    return (
        sent_day is not None and state.calendar.add_settlement_days(sent_day, _DAYS_TO_PAY) <= day
    )


def _of_a_line(kind: ReconcilingKind, line: BankLine, is_break: bool) -> ReconcilingItem:
    stated, position = line.stated, place_of(line.line_id)[0]
    cents, day = stated.direction.signed(line.suspense_cents), stated.booking_date
    return ReconcilingItem(
        kind, cents, day, position, is_break, line.line_id, reference=stated.reference
    )


def _of_a_booking(booking: Booking, cents: int, is_break: bool, line_id: str) -> ReconcilingItem:
    is_payment = booking.direction is Direction.CREDIT
    kind = ReconcilingKind.UNSEEN_PAYMENT if is_payment else ReconcilingKind.UNPAID_WITHDRAWAL
    whose = booking.member_id, booking.call_id, booking.reference
    return ReconcilingItem(
        kind, cents, booking.date, booking.entry_position, is_break, line_id, *whose
    )
