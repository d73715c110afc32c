"""Collections: when they are collected, and the end of the period that the monthly one brings."""

from collections import Counter
from datetime import datetime

from msgspec.structs import replace

from statemachine.model import events as e
from statemachine.model.bank_values import Direction
from statemachine.model.editions import edition_of
from statemachine.model.lifecycles import COLLECTION
from statemachine.model.values import (
    Account,
    Collection,
    CollectionKind,
    Fund,
    NoticeKind,
    Recipient,
)
from statemachine.rules.calls import release_locked_calls
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State


def new_collection(
    state: State, kind: CollectionKind, amount_cents: int, due_time: datetime
) -> Collection:
    return Collection(
        collection_id=state.next_collection_id(kind),
        kind=kind,
        state=COLLECTION.initial,
        amount_cents=amount_cents,
        issue_time=state.now,
        due_time=due_time,
        period=state.period,
        entry_position=state.stamp.position,
    )


def after(collection: Collection, trigger: str) -> Collection:
    return replace(collection, state=COLLECTION.after(collection.state, trigger), overdue=False)


def lapse(collection: Collection) -> e.CollectionLapsed:
    return e.CollectionLapsed(after(collection, "lapse"))


def collect(state: State) -> e.Events:
    """Close every open collection in which all members have reached their targets."""
    for collection in sorted(state.open_collections(), key=lambda c: -c.kind):  # monthly last
        key = collection.collection_id
        # An increase that found no active member has no targets, and nobody has paid it.
        if state.targets[key] and not (
            state.short_counts.get(key) or awaits_the_bank(state, collection)
        ):
            yield e.CollectionCollected(after(collection, "collect"))
            if collection.kind is CollectionKind.MONTHLY:
                yield from _end_period(state, collection)


def collect_once_seen(state: State) -> e.Events:
    """A monthly collection that waited only for the bank is collected by whatever ends the wait."""
    if 0 in state.short_counts.values() and edition_of(state.policy).collects_only_seen_money:
        yield from collect(state)


def awaits_the_bank(state: State, collection: Collection) -> list[str]:
    """The members that reach their monthly targets only with money that the bank has not seen."""
    if collection.kind is not CollectionKind.MONTHLY:
        return []
    targets = state.targets[collection.collection_id]
    return [
        key
        for key, cents in sorted(unseen_cents(state).items())
        if key in targets and 0 <= state.balance_cents(key) - targets[key].target_cents < cents
    ]


def unseen_cents(state: State) -> Counter[str]:
    """By member, the money that may not end a period: contributions unconfirmed, and any break."""
    cents = Counter[str]()
    if state.policy.needs_confirmation and edition_of(state.policy).collects_only_seen_money:
        for x in state.unconfirmed.values():
            if x.direction is Direction.CREDIT and (
                x.account is Account.CLEARING_FUND or x.is_break
            ):
                cents[x.member_id] += x.amount_cents
    return cents


def _end_period(state: State, monthly: Collection) -> e.Events:
    yield from release_locked_calls(state)
    for increase in state.open_collections():
        yield lapse(increase)
        kind = NoticeKind.INCREASE_LAPSED
        yield notify(state, COMMITTEE, kind, increase.collection_id, increase.amount_cents)
        if edition_of(state.policy).more_notices:
            key = increase.collection_id
            yield notify(state, Recipient.REGULATORS, kind, key, increase.amount_cents)
            for member_id in sorted(state.members):
                yield notify(state, member_id, kind, key)

    size_cents = monthly.amount_cents
    fund = Fund(size_cents, monthly.base_amount_cents, state.period + 1, monthly.month, state.now)
    yield e.PeriodStarted(fund, monthly.collection_id)

    latest = state.days[max(state.days)] if state.days else None  # a recovery can drop them all
    if latest and state.policy.reaches_call_threshold(latest.largest_draw_cents, size_cents):
        kind = NoticeKind.NEW_FUND_STRESSED
        yield notify(state, COMMITTEE, kind, latest.largest_party_id, latest.largest_draw_cents)


def mark_overdue(state: State, collection_id: str) -> e.Events:
    collection = replace(state.collections[collection_id], overdue=True)
    yield e.CollectionFellOverdue(collection)
    kind, due_time = NoticeKind.COLLECTION_OVERDUE, collection.due_time
    short = {key: state.shortfall_cents(collection, key) for key in state.targets[collection_id]}
    yield notify(state, COMMITTEE, kind, collection_id, sum(short.values()), due_time)
    for member_id, cents in short.items():
        if cents:
            yield notify(state, member_id, kind, collection_id, cents, due_time)
