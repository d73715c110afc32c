"""Each posting counted in its accounting month, and the events of a month's end."""

from collections.abc import Sequence

from msgspec.structs import replace

from statemachine.basics.calendar import days_in, month_of
from statemachine.books.accounts import Posting
from statemachine.books.dating import Dater
from statemachine.model import events as e
from statemachine.model.values import MEMBER_ACCOUNTS, Account
from statemachine.state import State
from statemachine.state.months import Closing


def count_postings(state: State, events: Sequence[e.Event], postings: Sequence[Posting]) -> None:
    """At the end of their entry, since the line that dates a payment comes after it."""
    dater = Dater(events, state.calendar, state.today, state.first_open_date())
    position, totals, changes = state.stamp.position, state.month_totals, state.month_changes
    for posting in postings:
        cents, about = posting.amount_cents, posting.about
        day = dater.date_of(posting.kind, posting.credit.owner, about.received_time, about.reason)
        month = month_of(day)
        first, _ = state.month_spans.get(month, (position, position))
        state.month_spans.put(month, (first, position))
        for (owner, account), debit, credit in (
            (posting.debit, cents, 0),
            (posting.credit, 0, cents),
        ):
            key = month, account, owner if account is Account.HOUSE else ""
            debited, credited = totals.get(key, (0, 0))
            totals.put(key, (debited + debit, credited + credit))
            if account in MEMBER_ACCOUNTS:
                change, daily = changes.get((month, owner), (0, 0))
                days = days_in(month) - day.day + 1
                changes.put(
                    (month, owner), (change + credit - debit, daily + (credit - debit) * days)
                )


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
