"""Events of a member's default."""

from statemachine.evolve import calls
from statemachine.model import events as e
from statemachine.model.values import CollectionKind, Target
from statemachine.state import State
from statemachine.state.defaults import Applied


def default_changed(state: State, event: e.DefaultEvent) -> None:
    state.defaults.put(event.default.default_id, event.default)
    state.default_ids.put(event.default.member_id, event.default.default_id)


def default_declared(state: State, event: e.DefaultDeclared) -> None:
    default_changed(state, event)
    member_id = event.default.member_id
    for collection in state.open_collections():
        if collection.kind is not CollectionKind.MONTHLY:
            targets = state.targets[collection.collection_id].items()
            state.put_targets(
                collection.collection_id, {k: x for k, x in targets if k != member_id}
            )
    if old := state.allocations.get(member_id):
        state.allocations.put(member_id, Target(member_id, 0, old.share_cents))
    for line in event.requirements:
        allocation = Target(line.member_id, line.target_cents, share_cents=line.weight_cents)
        state.allocations.put(line.member_id, allocation)


def margin_applied(state: State, event: e.MarginApplied) -> None:
    call, taken = event.call, state.applied_margin.get(event.default_id, {})
    if event.amount_cents > 0:
        calls.step(state, call, "apply_part" if call.left_cents else "apply_all")
    else:
        calls.step(state, call, "bar_again" if event.barred else "put_back")
    cents = event.amount_cents + (taken[call.call_id].amount_cents if call.call_id in taken else 0)
    state.applied_margin.put(event.default_id, taken | {call.call_id: Applied(cents, event.barred)})


def fund_applied(state: State, event: e.FundApplied) -> None:
    member_id, cents = event.member_id, event.amount_cents
    key = event.default_id, member_id
    state.applied_funds.put(key, state.applied_funds.get(key, 0) + cents)
    # An active survivor has until the replenishment is due, so its charge alone makes no deficit.
    if event.survivor and cents > 0 and state.members[member_id].active:
        state.floors.put(member_id, state.floors.get(member_id, 0) - cents)
