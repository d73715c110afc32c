"""Events of the daily stress report and the 90% test."""

from datetime import date

from statemachine.model import events as e
from statemachine.model.editions import edition_of
from statemachine.model.values import CollectionKind
from statemachine.state import State
from statemachine.state.core import Due
from statemachine.state.monitoring import PendingDraw


def stress_report_recorded(state: State, event: e.StressReportRecorded) -> None:
    state.days.put(event.day.business_date, event.day)
    if day := state.head.unreported_date or state.head.opened_date:
        state.change_head(unreported_date=_first_unreported(state, day))
    if event.day.business_date == state.head.watched_date:
        watch_reports(state, event.day.business_date)
    if event.monitored:
        if event.day.business_date != state.head.monitored_date:
            state.covered_draws.put_all({})
        state.change_head(monitored_date=event.day.business_date)
        state.monitored_draws.put_all({draw.party_id: draw.amount_cents for draw in event.draws})
        pending = {
            draw.party_id: PendingDraw(draw.amount_cents, state.party_members(draw.party_id))
            for draw in event.pending
        }
        state.pending_draws.put_all(pending)


def margin_call_event_declared(_state: State, _event: e.MarginCallEventDeclared) -> None:
    """It records the arithmetic. The calls are events of their own."""


def increase_tested(state: State, event: e.IncreaseTested) -> None:
    if event.increase_cents:
        increase_id = state.next_collection_id(CollectionKind.INCREASE)
        state.covered_draws.put(increase_id, {x.party_id: x.draw_cents for x in event.draws})
        tested = {key for draw in state.pending_draws.values() for key in draw.member_ids}
        for call in state.open_calls():
            if call.member_id in tested:
                state.tested_without.put(call.call_id, increase_id)
    state.pending_draws.put_all({})


def report_missed(state: State, event: e.ReportMissed) -> None:
    watch_reports(state, state.calendar.business_day_after(event.business_date))


def watch_reports(state: State, day: date) -> None:
    """Wait for the report of the first business day, from this one on, that has none."""
    if edition_of(state.policy).more_notices:
        day = _first_unreported(state, day)
        state.change_head(watched_date=day)
        last_day = state.calendar.business_day_after(day)
        state.deadlines.put((Due.REPORT, ""), state.calendar.end_of(last_day))


def _first_unreported(state: State, day: date) -> date:
    while day in state.days or not state.calendar.is_business_day(day):
        day = state.calendar.business_day_after(day)
    return day
