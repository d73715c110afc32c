"""The 90% test, and the intra-month increase of the fund."""

from datetime import datetime

from msgspec.structs import replace

from statemachine.basics.money import WHOLE_BPS, divide_up, split
from statemachine.model.commands import IncreaseFund, RaiseIncrease, ReviewIncrease, VoidIncrease
from statemachine.model.events import (
    Events,
    FundIncreased,
    IncreaseReviewed,
    IncreaseTested,
    IncreaseVoided,
    NetDraw,
)
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import (
    Collection,
    CollectionKind,
    CollectionState,
    NoticeKind,
    Recipient,
    Target,
)
from statemachine.rules.collections import after, collect, new_collection
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State


def run_pending_test(state: State) -> Events:
    """Run the test if none of its parties' members has a call that could still be paid on time."""
    draws = []
    for party_id, draw in sorted(state.pending_draws.items()):
        if any(state.margins[member_id].awaited_count for member_id in draw.member_ids):
            return
        barred_cents = sum(map(state.barred_cents, draw.member_ids))
        draws.append(NetDraw(party_id, draw.amount_cents, barred_cents))

    fund_cents, policy = state.fund.size_cents, state.policy
    increase_cents = increase_for(state, max(draw.net_cents for draw in draws))
    yield IncreaseTested(
        draws=tuple(draws),
        fund_cents=fund_cents,
        threshold_bps=policy.increase_threshold_bps,
        minimum_cents=policy.increase_minimum_cents,
        multiple_bps=policy.increase_multiple_bps,
        increase_cents=increase_cents,
    )
    if increase_cents:
        yield from _increase_fund(state, increase_cents, awaiting_review=True)


def increase_for(state: State, net_cents: int) -> int:
    """The increase that a net draw gives, which may be none."""
    fund_cents, policy = state.fund.size_cents, state.policy
    if not policy.exceeds_increase_threshold(net_cents, fund_cents):
        return 0
    excess = divide_up((net_cents - fund_cents) * policy.increase_multiple_bps, WHOLE_BPS)
    return max(policy.increase_minimum_cents, excess)


def increase_fund(state: State, override: IncreaseFund) -> Events:
    return _increase_fund(state, override.amount_cents)


def _increase_fund(
    state: State, cents: int, raised_collection_id: str = "", awaiting_review: bool = False
) -> Events:
    fund = replace(state.fund, size_cents=state.fund.size_cents + cents)
    targets = shared_out(state, cents)
    due_time = state.deadline_in(state.policy.increase_due_days)
    collection = replace(
        new_collection(state, CollectionKind.INCREASE, cents, due_time),
        awaiting_review=awaiting_review,
        raised_collection_id=raised_collection_id,
    )
    yield FundIncreased(collection, targets, fund)
    yield from _tell_everyone(state, NoticeKind.FUND_INCREASED, collection, due_time)
    yield from collect(state)


def shared_out(state: State, cents: int) -> tuple[Target, ...]:
    """Each active member's requirement for the period, with its share of this much added."""
    weights = {}
    for member in state.active_members():
        allocation = state.allocations.get(member.member_id)
        weights[member.member_id] = allocation.share_cents if allocation else 0
    shares = split(cents, weights)
    return tuple(
        Target(key, state.period_requirement_cents(key) + share, share, weight_cents=weights[key])
        for key, share in shares.items()
    )


def _tell_everyone(
    state: State, kind: NoticeKind, increase: Collection, due_time: datetime | None = None
) -> Events:
    key, targets = increase.collection_id, state.targets[increase.collection_id]
    for recipient in (COMMITTEE, Recipient.REGULATORS):
        yield notify(state, recipient, kind, key, increase.amount_cents, due_time)
    for member_id in sorted(state.members):
        share_cents = targets[member_id].share_cents if member_id in targets else 0
        yield notify(state, member_id, kind, key, share_cents, due_time)


def review_increase(state: State, command: ReviewIncrease) -> Events:
    increase = _increase(state, command.collection_id)
    if not increase.awaiting_review:
        message = f"The Risk Committee has already dealt with {increase.collection_id}."
        raise RefusedError(Reason.ALREADY_REVIEWED, message)
    yield IncreaseReviewed(replace(increase, awaiting_review=False))


def raise_increase(state: State, override: RaiseIncrease) -> Events:
    increase = _standing_increase(state, override.collection_id)
    if increase.awaiting_review:
        yield IncreaseReviewed(replace(increase, awaiting_review=False))
    yield from _increase_fund(state, override.amount_cents, increase.collection_id)


def void_increase(state: State, override: VoidIncrease) -> Events:
    increase = _standing_increase(state, override.collection_id)
    require_no_default_since(state, increase)
    yield IncreaseVoided(
        replace(after(increase, "void"), awaiting_review=False),
        tuple(state.targets[increase.collection_id].values()),
        replace(state.fund, size_cents=state.fund.size_cents - increase.amount_cents),
    )
    yield from _tell_everyone(state, NoticeKind.INCREASE_VOIDED, increase)
    yield from collect(state)


def require_no_default_since(state: State, increase: Collection) -> None:
    """A default has shared out its member's part of the increase, so that cannot be undone."""
    for default in state.defaults.values():
        if default.entry_position > increase.entry_position:
            message = (
                f"{default.member_id} has been declared in default since {increase.collection_id}, "
                "and its share has passed to others. The next sizing puts the fund right."
            )
            raise RefusedError(Reason.DEFAULT_SINCE, message, default_id=default.default_id)


def _standing_increase(state: State, collection_id: str) -> Collection:
    increase = _increase(state, collection_id)
    if increase.period != state.period:
        message = (
            f"{collection_id} belongs to period {increase.period}, which has ended, "
            "and the fund has been resized since."
        )
        raise RefusedError(Reason.PERIOD_ENDED, message, period=increase.period)
    if increase.state is CollectionState.VOIDED:
        raise RefusedError(Reason.ALREADY_VOIDED, f"{collection_id} is already void.")
    return increase


def _increase(state: State, collection_id: str) -> Collection:
    collection = state.collection(collection_id)
    if collection.kind is not CollectionKind.INCREASE:
        raise invalid("collection_id", f"must name an increase, and {collection_id} is not one")
    return collection
