"""Events of the clearing fund: its opening, sizings, increases, collections and periods."""

from collections.abc import Sequence

from msgspec.structs import replace

from statemachine.basics.calendar import add_months, month_of
from statemachine.evolve.monitoring import watch_reports
from statemachine.model import events as e
from statemachine.model.values import CollectionKind, CollectionState, Target
from statemachine.state import State
from statemachine.state.accounts import Opening
from statemachine.state.calls import number_of
from statemachine.state.core import Due


def fund_opened(state: State, event: e.FundOpened) -> None:
    state.change_head(fund=event.fund, sized_month=event.fund.month, opened_date=state.today)
    watch_sizing(state, add_months(event.fund.month, 1))
    watch_reports(state, state.today)
    _start_with(state, {target.member_id: target for target in event.sizing.targets})
    credited = {line.member_id: line.amount_cents for line in event.opening_balances}
    for member_id in state.members:
        prior_cents, cents = state.balance_cents(member_id), credited.get(member_id, 0)
        state.openings.put(member_id, Opening(max(0, prior_cents), cents))


def collection_changed(state: State, event: e.CollectionEvent) -> None:
    collection, key = event.collection, event.collection.collection_id
    state.collections.put(key, collection)
    is_open = collection.state is CollectionState.OPEN
    state.open_collection_ids.put(key, number_of(key) if is_open else None)
    if not is_open:
        state.short_counts.put(key, None)
    awaited = is_open and not collection.overdue
    state.deadlines.put((Due.COLLECTION, key), collection.due_time if awaited else None)


def fund_sized(state: State, event: e.FundSized) -> None:
    open_collection(state, event)
    if event.collection.month == month_of(state.today):  # a default can share an earlier one again
        state.change_head(sized_month=event.collection.month)
        watch_sizing(state, add_months(event.collection.month, 1))


def fund_increased(state: State, event: e.FundIncreased) -> None:
    open_collection(state, event)
    state.change_head(fund=event.fund)
    for line in event.targets:
        allocation = Target(line.member_id, line.target_cents, share_cents=line.weight_cents)
        state.allocations.put(line.member_id, allocation)


def increase_voided(state: State, event: e.IncreaseVoided) -> None:
    key = event.collection.collection_id
    collection_changed(state, event)
    state.change_head(fund=event.fund)
    state.covered_draws.put(key, None)
    shares = {line.member_id: line.share_cents for line in event.targets}

    def less_shares(targets: dict[str, Target]) -> dict[str, Target]:
        return {
            member_id: replace(line, target_cents=line.target_cents - shares.get(member_id, 0))
            for member_id, line in targets.items()
        }

    state.allocations.put_all(less_shares(state.allocations))
    for later in state.open_collections():
        later_id = later.collection_id
        if later.kind is not CollectionKind.MONTHLY and number_of(later_id) > number_of(key):
            state.put_targets(later_id, less_shares(state.targets[later_id]))


def fund_restated(state: State, event: e.FundRestated) -> None:
    requirements = {line.member_id: line for line in event.requirements}
    open_collection(state, event)
    state.change_head(fund=event.fund)
    state.allocations.put_all(requirements)


def collection_collected(state: State, event: e.CollectionCollected) -> None:
    collection_changed(state, event)
    for line in state.targets[event.collection.collection_id].values():
        _raise_floor(state, line)


def collection_lapsed(state: State, event: e.CollectionLapsed) -> None:
    old = state.collections[event.collection.collection_id]
    collection_changed(state, event)
    for line in state.targets[old.collection_id].values():
        if old.overdue and state.shortfall_cents(old, line.member_id):
            _raise_floor(state, line)


def sizing_missed(state: State, event: e.SizingMissed) -> None:
    watch_sizing(state, add_months(event.month, 1))


def period_started(state: State, event: e.PeriodStarted) -> None:
    state.change_head(fund=event.fund)
    _start_with(state, state.targets[event.collection_id])
    state.monitored_draws.put_all({})
    state.covered_draws.put_all({})
    state.tested_without.put_all({})
    _forget_old_targets(state)


def _forget_old_targets(state: State) -> None:
    """No rule looks back past the last period, and the entry that opened a collection has its
    targets, unless a void increase changed them."""
    voided = {x.period for x in state.collections.values() if x.state is CollectionState.VOIDED}
    for key in list(state.targets):
        period = state.collections[key].period
        if period < state.period - 1 and period not in voided:
            state.targets.put(key, None)


def cut_floors(state: State) -> None:
    for member_id, floor_cents in list(state.floors.items()):
        if (required := state.fund_requirement_cents(member_id)) < floor_cents:
            state.floors.put(member_id, required)


def watch_sizing(state: State, month: str) -> None:
    state.change_head(watched_month=month)
    day = state.calendar.first_business_day(month)
    state.deadlines.put((Due.SIZING, ""), state.calendar.end_of(day))


def _start_with(state: State, targets: dict[str, Target]) -> None:
    state.allocations.put_all(targets)
    state.floors.put_all({key: line.target_cents for key, line in targets.items()})


def _raise_floor(state: State, line: Target) -> None:
    state.floors.put(line.member_id, max(line.target_cents, state.floors.get(line.member_id, 0)))


def targets_of(event: e.CollectionOpened) -> Sequence[Target]:
    """Of the collection that the event opens."""
    if isinstance(event, e.FundRestated):
        active = {line.member_id for line in event.sizing.targets}
        return [line for line in event.requirements if line.member_id in active]
    return event.sizing.targets if isinstance(event, e.FundSized) else event.targets


def open_collection(state: State, event: e.CollectionOpened) -> None:
    collection_changed(state, event)
    targets = {line.member_id: line for line in targets_of(event)}
    state.put_targets(event.collection.collection_id, targets)
