"""Breaks: where the bank and the ledger disagree for longer, or by more, than they should."""

from datetime import date, timedelta

from msgspec.structs import replace

from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import BankLine, Booking, Direction
from statemachine.model.editions import edition_of
from statemachine.model.values import NoticeKind
from statemachine.rules.bank.reconciliation import is_large_debit, is_long_unpaid
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State
from statemachine.state.payments import PaymentKey

_GRACE_DAYS = 5  # for which one account's silence can keep a booking from being a break


def find_breaks(state: State, day: date, lost: set[PaymentKey]) -> e.Events:
    """After a final statement for `day`. `lost` has the bookings whose lines it lacked.

    A booking could be in any account, so each must have had a statement for the last day on which
    the booking could show.
    """
    covered = min(
        filter(None, (account.statement_date for account in state.bank_accounts.values()))
    )
    for key, booking in sorted(state.unconfirmed.items()):
        if booking.direction is Direction.CREDIT:
            is_old = booking.date < covered or (day - booking.date).days > _GRACE_DAYS
        else:
            # One that was booked under an earlier edition never becomes a break by its age.
            is_watched = booking.entry_position > state.edition_positions.get(3, state.size)
            shown_to = max(covered, day - timedelta(_GRACE_DAYS))
            is_old = is_watched and is_long_unpaid(state, booking, shown_to)
        if is_old or key in lost:
            yield from declare(state, booking, NoticeKind.BANK_BREAK)


def declare(state: State, booking: Booking, kind: NoticeKind) -> e.Events:
    if not booking.is_break:
        yield e.BreakFound(replace(booking, is_break=True))
        is_payment = booking.direction is Direction.CREDIT
        what = frozen_words.PAYMENT if is_payment else frozen_words.WITHDRAWAL
        subject = what.format(member_id=booking.member_id, position=booking.entry_position)
        yield notify(state, COMMITTEE, kind, subject, booking.amount_cents)


def tell_of_debit(state: State, line: BankLine) -> e.Events:
    """The line has just gone to suspense."""
    if is_large_debit(state, line) and edition_of(state.policy).money_out_is_a_break:
        yield notify(
            state, COMMITTEE, NoticeKind.UNEXPLAINED_DEBIT, line.line_id, line.suspense_cents
        )
