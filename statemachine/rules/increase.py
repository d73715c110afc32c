"""The 90% test, and the intra-month increase of the fund."""

from msgspec.structs import replace

from statemachine.commands import RaiseIncrease, ReviewIncrease
from statemachine.events import Events, FundIncreased, IncreaseReviewed, IncreaseTested, NetDraw
from statemachine.money import WHOLE_BPS, divide_up, split
from statemachine.notices import COMMITTEE, notify
from statemachine.refusals import Reason, RefusedError, invalid
from statemachine.rules.collections import collect, new_collection
from statemachine.state import State
from statemachine.values import Collection, CollectionKind, NoticeKind, Recipient, Target


def run_pending_test(state: State) -> Events:
    """Run the test if none of its parties' members has a call that could still be paid on time."""
    draws = []
    for party_id, draw in sorted(state.pending_draws.items()):
        margins = [state.margins[member_id] for member_id in draw.member_ids]
        if any(margin.awaited_count for margin in margins):
            return
        barred_cents = sum(margin.barred_cents for margin in margins)
        draws.append(NetDraw(party_id, draw.amount_cents, barred_cents))

    fund_cents, policy = state.fund.size_cents, state.policy
    net_cents = max(draw.net_cents for draw in draws)
    increase_cents = 0
    if policy.exceeds_increase_threshold(net_cents, fund_cents):
        excess = divide_up((net_cents - fund_cents) * policy.increase_multiple_bps, WHOLE_BPS)
        increase_cents = max(policy.increase_minimum_cents, excess)
    yield IncreaseTested(
        draws=tuple(draws),
        fund_cents=fund_cents,
        threshold_bps=policy.increase_threshold_bps,
        minimum_cents=policy.increase_minimum_cents,
        multiple_bps=policy.increase_multiple_bps,
        increase_cents=increase_cents,
    )
    if increase_cents:
        yield from _increase_fund(state, increase_cents)


def _increase_fund(state: State, cents: int, raised_collection_id: str = "") -> Events:
    weights = {}
    for member in state.active_members():
        allocation = state.allocations.get(member.member_id)
        weights[member.member_id] = allocation.share_cents if allocation else 0
    shares = split(cents, weights)
    targets = tuple(
        Target(key, state.period_requirement_cents(key) + share, share, weight_cents=weights[key])
        for key, share in shares.items()
    )
    due_time = state.deadline_in(state.policy.increase_due_days)
    collection = replace(
        new_collection(state, CollectionKind.INCREASE, cents, due_time),
        awaiting_review=not raised_collection_id,
        raised_collection_id=raised_collection_id,
    )
    fund = replace(state.fund, size_cents=state.fund.size_cents + cents)
    yield FundIncreased(collection, targets, fund)

    kind, subject = NoticeKind.FUND_INCREASED, collection.collection_id
    for recipient in (COMMITTEE, Recipient.REGULATORS):
        yield notify(state, recipient, kind, subject, cents, due_time)
    for member_id in sorted(state.members):
        yield notify(state, member_id, kind, subject, shares.get(member_id, 0), due_time)
    yield from collect(state)


def review_increase(state: State, command: ReviewIncrease) -> Events:
    increase = _increase(state, command.collection_id)
    if not increase.awaiting_review:
        message = f"The Risk Committee has already dealt with {increase.collection_id}."
        raise RefusedError(Reason.ALREADY_REVIEWED, message)
    yield IncreaseReviewed(replace(increase, awaiting_review=False))


def raise_increase(state: State, override: RaiseIncrease) -> Events:
    increase = _increase(state, override.collection_id)
    if increase.period != state.period:
        message = (
            f"{increase.collection_id} belongs to period {increase.period}, which has ended, "
            "and the fund has been resized since."
        )
        raise RefusedError(Reason.PERIOD_ENDED, message, period=increase.period)
    if increase.awaiting_review:
        yield IncreaseReviewed(replace(increase, awaiting_review=False))
    yield from _increase_fund(state, override.amount_cents, increase.collection_id)


def _increase(state: State, collection_id: str) -> Collection:
    collection = state.collection(collection_id)
    if collection.kind is not CollectionKind.INCREASE:
        raise invalid("collection_id", f"must name an increase, and {collection_id} is not one")
    return collection
