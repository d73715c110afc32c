"""The event that takes a ledger's clock back: whatever ran ahead starts again from today."""

from datetime import date

from msgspec.structs import replace

from statemachine.basics.calendar import add_months, month_of
from statemachine.evolve.fund import watch_sizing
from statemachine.evolve.monitoring import watch_reports
from statemachine.model import events as e
from statemachine.state import State
from statemachine.state.core import ClockRecovery


def clock_recovered(state: State, event: e.ClockRecovered) -> None:
    recovery = ClockRecovery(state.stamp.position, event.from_time, state.now)
    state.change_head(recoveries=(*state.head.recoveries, recovery), unreported_date=None)
    for day in event.dropped_report_dates:
        state.days.put(day, None)
    if state.head.monitored_date in event.dropped_report_dates:
        monitored = (day for day, report in state.days.items() if report.fund_cents)
        state.change_head(monitored_date=max(monitored, default=None))
        state.monitored_draws.put_all({})
        state.covered_draws.put_all({})
    if state.head.opened_date:
        _watch_from_today(state, min(state.head.opened_date, state.today))


def _watch_from_today(state: State, opened_date: date) -> None:
    calendar, month = state.calendar, month_of(state.today)
    state.change_head(opened_date=opened_date)
    if state.period == 1:
        state.change_head(fund=replace(state.fund, month=month_of(opened_date)))
    watch_reports(state, max(opened_date, calendar.business_day_before(state.today)))

    # Next month's sizing, made early, counts. One for a later month must not hide those between.
    sized = (x.month for x in state.collections.values() if x.month <= add_months(month, 1))
    state.change_head(sized_month=max([month_of(opened_date), *sized]))
    if calendar.first_business_day(month) < state.today:
        month = add_months(month, 1)
    watch_sizing(state, max(month, add_months(state.head.sized_month, 1)))
