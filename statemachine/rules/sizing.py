"""The monthly sizing, and each member's share."""

from collections.abc import Sequence
from datetime import date, datetime
from math import prod

from msgspec.structs import replace

from statemachine.basics.calendar import add_months, first_of, month_of
from statemachine.basics.money import divide_up, dollars, split
from statemachine.model.commands import SizeFund
from statemachine.model.editions import edition_of
from statemachine.model.events import Events, FundSized, SizingMissed
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import (
    Collection,
    CollectionKind,
    NoticeKind,
    Sizing,
    StressDay,
    Target,
)
from statemachine.rules.checks import require_approval_if
from statemachine.rules.collections import collect, lapse, new_collection, unseen_cents
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State


def size_fund(state: State, command: SizeFund, approved: bool = False) -> Events:
    month, fund = command.month, state.fund
    first_day = state.calendar.first_business_day(month)
    if month != month_of(state.today) or state.today < first_day:
        message = (
            f"{month} can be sized from {first_day} to the end of that month, and today is "
            f"{state.today}. A sizing can be previewed at any time."
        )
        raise RefusedError(Reason.SIZING_NOT_DUE, message, first_date=first_day, today=state.today)
    if month == fund.month:
        message = f"The sizing for {month} is already in force."
        raise RefusedError(Reason.ALREADY_SIZED, message, month=month)
    if missing := missing_dates(state, month):
        raise _incomplete(missing)

    sizing = preview(state, month)
    due_time, replaced = state.deadline_in(state.policy.collection_due_days), state.open_monthly()
    danger = ""
    if replaced and replaced.month == month:
        is_guarded = edition_of(state.policy).guards_sizing_again
        danger = _how_it_could_free_barred_money(state, replaced, sizing) if is_guarded else ""
        if not (is_guarded and (approved or replaced.overdue)):
            due_time = replaced.due_time
    if replaced and not danger and edition_of(state.policy).guards_letting_off:
        danger = _whom_it_lets_off(state, replaced, sizing)
    if replaced and not danger and state.policy.dual_control:
        danger = f"Under dual control, this replaces {replaced.collection_id}"
    require_approval_if(bool(danger), approved, f"{danger}, which could free barred money.")
    if replaced:
        yield lapse(replaced)
    yield from _open_monthly(state, sizing, due_time)
    yield from collect(state)


def share_again(state: State, old: Collection) -> Events:
    """After a default: the same fund, among the members that are left, with a fresh due time."""
    sizing = allocate(state, old.month, old.base_amount_cents, (), old.amount_cents)
    yield lapse(old)
    yield from _open_monthly(state, sizing, state.deadline_in(state.policy.collection_due_days))


def _open_monthly(state: State, sizing: Sizing, due_time: datetime) -> Events:
    collection = new_collection(state, CollectionKind.MONTHLY, sizing.size_cents, due_time)
    collection = replace(collection, month=sizing.month, base_amount_cents=sizing.base_amount_cents)
    yield FundSized(collection, sizing)

    kind, subject = NoticeKind.FUND_SIZED, collection.collection_id
    yield notify(state, COMMITTEE, kind, subject, sizing.size_cents, due_time)
    for target in sizing.targets:
        yield notify(state, target.member_id, kind, subject, target.target_cents, due_time)


def _how_it_could_free_barred_money(state: State, old: Collection, new: Sizing) -> str:
    if new.size_cents < old.amount_cents:
        sizes = f"{dollars(old.amount_cents)} to {dollars(new.size_cents)}"
        return f"This lowers {old.collection_id} from {sizes}"
    left_out = state.targets[old.collection_id].keys() - {line.member_id for line in new.targets}
    if short := sorted(key for key in left_out if state.shortfall_cents(old, key)):
        return f"This leaves out {short[0]}, which is short in {old.collection_id}"
    return ""


def _whom_it_lets_off(state: State, old: Collection, new: Sizing) -> str:
    """A member may be short by the books, or only of money that the bank has seen."""
    targets = {line.member_id: line.target_cents for line in new.targets}
    unseen = unseen_cents(state)
    for key, line in state.targets[old.collection_id].items():
        for cents in (state.balance_cents(key), state.balance_cents(key) - unseen[key]):
            if cents < line.target_cents and cents >= targets.get(key, cents):
                return f"This lets off {key}, which is short in {old.collection_id}"
    return ""


def preview(state: State, month: str) -> Sizing:
    """The sizing that the reports so far give: the highest average of consecutive days."""
    length = state.policy.average_days
    days = [state.days.get(day) for day in _lookback(state, month)]
    runs = (tuple(filter(None, days[start : start + length])) for start in range(len(days)))
    best = max((run for run in runs if len(run) == length), key=_exposure, default=None)
    if not best:
        raise _incomplete(missing_dates(state, month))
    return allocate(state, month, divide_up(_exposure(best), length), best)


def missing_dates(state: State, month: str) -> list[date]:
    return [day for day in _lookback(state, month) if day not in state.days]


def mark_missed(state: State, _: str) -> Events:
    month = state.head.watched_month
    yield SizingMissed(month)
    yield notify(state, COMMITTEE, NoticeKind.SIZING_MISSED, month)


def _lookback(state: State, month: str) -> list[date]:
    start = first_of(add_months(month, -state.policy.lookback_months))
    return state.calendar.business_days(start, first_of(month))


def _exposure(days: Sequence[StressDay]) -> int:
    return sum(day.peak_exposure_cents for day in days)


def _incomplete(missing: list[date]) -> RefusedError:
    shown = ", ".join(map(str, missing[:70])) + (", ..." if len(missing) > 70 else "")
    message = f"Submit the stress reports that the look-back lacks ({len(missing)}): {shown}."
    return RefusedError(Reason.STRESS_HISTORY_INCOMPLETE, message, missing_count=len(missing))


def allocate(
    state: State, month: str, base_cents: int, days: tuple[StressDay, ...], size_cents: int = 0
) -> Sizing:
    """A `size_cents` that was fixed earlier stands, whatever the policy has become since."""
    policy, members = state.policy, state.active_members()
    if not members:
        message = "The fund has no active member to share it. Add or activate members first."
        raise RefusedError(Reason.NO_ACTIVE_MEMBERS, message)
    if size_cents:
        each_cents = min(policy.fixed_contribution_cents, size_cents // len(members))
        margin_cents = size_cents - base_cents
        policy = replace(
            policy, prudential_margin_cents=margin_cents, fixed_contribution_cents=each_cents
        )
    size_cents = base_cents + policy.prudential_margin_cents
    fixed_cents = policy.fixed_contribution_cents * len(members)
    if fixed_cents > size_cents:
        message = (
            f"The fixed contributions, {dollars(fixed_cents)}, are more than the whole fund, "
            f"{dollars(size_cents)}. Lower the fixed contribution in the policy."
        )
        raise RefusedError(Reason.FUND_TOO_SMALL, message, size_cents=size_cents)

    measures = {m.member_id: (m.total_risk_cents, m.open_interest, m.volume) for m in members}
    rates = (
        policy.total_risk_weight_bps,
        policy.open_interest_weight_bps,
        policy.volume_weight_bps,
    )
    # Over a common denominator the blended weights are whole numbers, and so exact. A measure that
    # is zero for everyone adds nothing, whatever stands in for its total.
    totals = [sum(column) or 1 for column in zip(*measures.values(), strict=True)]
    scales = [rate * prod(totals) // total for rate, total in zip(rates, totals, strict=True)]
    weights = {
        key: sum(value * scale for value, scale in zip(values, scales, strict=True))
        for key, values in measures.items()
    }
    targets = tuple(
        Target(key, policy.fixed_contribution_cents + share, share, *measures[key])
        for key, share in split(size_cents - fixed_cents, weights).items()
    )
    return Sizing(month, days, base_cents, size_cents, targets, policy)
