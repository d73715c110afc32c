"""Bringing back a live ledger that a wrong clock took ahead. No money moves, and no lock lifts."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from statemachine.basics.calendar import chicago_time
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.commands import RecoverClock
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Account, Call, Collection, CollectionKind, NoticeKind
from statemachine.rules import payouts
from statemachine.rules.calls import usual_due_time
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State


def recover_clock(state: State, _: RecoverClock) -> e.Events:
    """The entry's own time is what moves the clock back."""
    now, from_time = state.now, state.stamp.previous_time
    if state.head.simulated:
        message = "This ledger is simulated, and a simulated clock never moves back."
        raise RefusedError(Reason.CLOCK_SIMULATED, message)
    if from_time <= now:
        message = (
            f"The ledger is not ahead: its last entry is dated {chicago_time(from_time)}, and "
            f"this machine's clock reads {chicago_time(now)}."
        )
        raise RefusedError(Reason.CLOCK_NOT_AHEAD, message)

    yield e.ClockRecovered(
        from_time=from_time,
        dropped_report_dates=tuple(sorted(day for day in state.days if day > state.today)),
        call_ids=tuple(call.call_id for call in state.unfinished_calls() if call.issue_time > now),
        collection_ids=tuple(key for key, x in state.collections.items() if x.issue_time > now),
        charged_member_ids=tuple(key for key, x in state.family_charges.items() if x.time > now),
    )
    subject = frozen_words.WRONG_TIME.format(time=from_time)
    yield notify(state, COMMITTEE, NoticeKind.CLOCK_RECOVERED, subject)
    for call in state.unfinished_calls():
        yield from _reschedule_call(state, call)
    for collection in state.open_collections():
        yield from _reschedule_collection(state, collection)
    for member_id in list(state.family_charges):
        yield from _reschedule_charge(state, member_id)
    for old in state.unpaid_payouts():
        due_time = min(old.due_time, payouts.due_time(state))
        payout = replace(old, due_time=due_time, overdue=old.overdue and due_time < now)
        if payout != old:
            yield e.PayoutRescheduled(payout)


def _reschedule_call(state: State, old: Call) -> e.Events:
    """A paid call is put right too, since a reversal can open it again."""
    due_time = old.due_time
    if old.issue_time > state.now:
        had_longer = due_time - old.issue_time > timedelta(minutes=state.policy.call_due_minutes)
        due_time = min(due_time, state.deadline_in(1) if had_longer else usual_due_time(state))
    call = replace(old, due_time=due_time, overdue=old.overdue and due_time < state.now)
    if call != old:
        yield e.CallRescheduled(call)
        yield from _tell(state, call.member_id, call.call_id, call.outstanding_cents, due_time)


def _reschedule_collection(state: State, old: Collection) -> e.Events:
    key, due_time, policy = old.collection_id, old.due_time, state.policy
    if old.issue_time > state.now:
        is_monthly = old.kind is CollectionKind.MONTHLY
        days = policy.collection_due_days if is_monthly else policy.increase_due_days
        due_time = min(due_time, state.deadline_in(days))
    collection = replace(old, due_time=due_time, overdue=old.overdue and due_time < state.now)
    if collection != old:
        yield e.CollectionRescheduled(collection)
        for member_id in state.targets[key]:
            yield from _tell(state, member_id, key, state.shortfall_cents(old, member_id), due_time)


def _reschedule_charge(state: State, member_id: str) -> e.Events:
    charge, unpaid = state.family_charges[member_id], state.unpaid_instalments(member_id)
    day, latest = charge.business_date, state.deadline_in(state.policy.family_issued_due_days)
    if day > state.today:  # or it would make every true report stale
        day = state.calendar.business_day_before(state.today)
    instalments = []
    for old in charge.instalments:
        due_time = min(old.due_time, latest) if charge.time > state.now else old.due_time
        overdue = old.overdue and due_time < state.now
        instalments.append(replace(old, due_time=due_time, overdue=overdue))
    if (day, tuple(instalments)) != (charge.business_date, charge.instalments):
        yield e.FamilyIssuedRescheduled(member_id, day, tuple(instalments))
        balance_cents = state.balance_cents(member_id, Account.FAMILY_ISSUED)
        for due in state.unpaid_instalments(member_id):
            if due not in unpaid:
                cents = due.balance_cents - balance_cents
                yield from _tell(state, member_id, member_id, cents, due.due_time)


def _tell(state: State, member_id: str, subject: str, cents: int, due_time: datetime) -> e.Events:
    if cents:
        yield notify(state, member_id, NoticeKind.RESCHEDULED, subject, cents, due_time)
