"""Each posting counted in its accounting month, and the events of a month's end."""

from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from statemachine.basics.calendar import days_in, month_of
from statemachine.books.accounts import Book, Posting
from statemachine.books.dating import Dater
from statemachine.model import events as e
from statemachine.model.values import MEMBER_ACCOUNTS
from statemachine.state import State
from statemachine.state.months import Closing


def count_postings(state: State, events: Sequence[e.Event], postings: Sequence[Posting]) -> None:
    """At the end of their entry, since the line that dates a payment comes after it."""
    dater = Dater(events, state.calendar, state.today, state.first_open_date())
    position, spans = state.stamp.position, state.month_spans
    for posting in postings:
        cents, about = posting.amount_cents, posting.about
        day = dater.date_of(posting.kind, posting.credit.owner, about.received_time, about.reason)
        month = month_of(day)
        spans.put(month, (spans[month][0] if month in spans else position, position))
        _count(state, month, day, posting.debit, cents, 0)
        _count(state, month, day, posting.credit, 0, cents)


def _count(state: State, month: str, day: date, book: Book, debit: int, credit: int) -> None:
    owner, account = book
    is_members = account in MEMBER_ACCOUNTS
    key = month, account, "" if is_members else owner
    debited, credited = state.month_totals.get(key, (0, 0))
    state.month_totals.put(key, (debited + debit, credited + credit))
    if is_members:
        change, daily = state.month_changes.get((month, owner), (0, 0))
        cents, days = credit - debit, days_in(month) - day.day + 1
        state.month_changes.put((month, owner), (change + cents, daily + cents * days))


def month_closed(state: State, event: e.MonthClosed) -> None:
    weights = {line.member_id: line.amount_cents for line in event.weights}
    state.closings.put(event.month, Closing(state.stamp.position, weights))
    state.change_head(closed_month=event.month)
    for key in [key for key in state.month_changes if key[0] <= event.month]:
        state.month_changes.put(key, None)


def interest_shared(state: State, event: e.InterestShared) -> None:
    closing = replace(state.closings[event.month], interest_cents=event.amount_cents)
    state.closings.put(event.month, closing)


def fee_charged(state: State, event: e.FeeCharged) -> None:
    state.fees.put(event.member_id, state.fees.get(event.member_id, 0) + event.amount_cents)
