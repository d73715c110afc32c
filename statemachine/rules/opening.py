"""Opening the fund, and restating a Base Amount or an opening that was wrong."""

from collections import Counter

from msgspec.structs import replace

from statemachine.basics.calendar import month_of
from statemachine.basics.money import dollars
from statemachine.model import events as e
from statemachine.model.commands import OpenFund, OpeningCall, RestateFund
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import (
    Account,
    CollectionKind,
    CollectionState,
    Fund,
    NoticeKind,
    OpeningBalance,
    Recipient,
    Target,
)
from statemachine.rules import calls
from statemachine.rules.collections import collect, lapse, new_collection
from statemachine.rules.increase import require_no_default_since
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.rules.sizing import allocate
from statemachine.state import State
from statemachine.state.accounts import Opening


def open_fund(state: State, command: OpenFund) -> e.Events:
    if state.head.fund:
        message = f"The fund is already open, at {dollars(state.fund.size_cents)}."
        raise RefusedError(Reason.FUND_ALREADY_OPEN, message, size_cents=state.fund.size_cents)
    for line in command.opening_balances:
        state.member(line.member_id)
    for carried in command.opening_calls:
        state.member(carried.member_id)
    sizing = allocate(state, month_of(state.today), command.base_amount_cents, ())
    balances = {line.member_id: line.amount_cents for line in command.opening_balances}
    balances = balances or {target.member_id: target.target_cents for target in sizing.targets}
    # What a member has already contributed is part of its opening balance, not on top of it.
    credited = tuple(
        OpeningBalance(key, max(0, cents - max(0, state.balance_cents(key))))
        for key, cents in balances.items()
    )
    fund = Fund(sizing.size_cents, sizing.base_amount_cents, 1, sizing.month, state.now)
    yield e.FundOpened(fund, sizing, credited)
    for carried in command.opening_calls:
        yield from _carry_over(state, carried)


def _carry_over(state: State, carried: OpeningCall) -> e.Events:
    call = calls.new_call(state, carried.member_id, carried.amount_cents, carried.due_time)
    yield e.CallIssued(call)
    if carried.paid_cents:
        call = calls.paid(call, carried.paid_cents)
        yield e.DepositRecorded(call, carried.paid_cents, "", None, False, part=call.call_id)
        yield from calls.lock_if_paid(call)
    if cents := call.outstanding_cents:
        kind = NoticeKind.MARGIN_CALL
        yield notify(state, call.member_id, kind, call.call_id, cents, call.due_time)


def restate_fund(state: State, override: RestateFund) -> e.Events:
    fund = state.fund
    _require_restatable(state, override)
    sizing = allocate(state, fund.month, override.base_amount_cents, ())
    requirements = {line.member_id: line for line in sizing.targets}
    increased_cents, shares = _standing_increases(state)
    for member_id, cents in shares.items():
        line = requirements.get(member_id, Target(member_id, 0, 0))
        requirements[member_id] = replace(line, target_cents=line.target_cents + cents)

    for replaced in state.open_collections():
        if replaced.kind in (CollectionKind.RESTATEMENT, CollectionKind.REPLENISHMENT):
            yield lapse(replaced)
    size_cents, base_cents = sizing.size_cents + increased_cents, sizing.base_amount_cents
    due_time = state.deadline_in(state.policy.increase_due_days)
    collection = new_collection(state, CollectionKind.RESTATEMENT, size_cents, due_time)
    yield e.FundRestated(
        replace(collection, base_amount_cents=base_cents),
        sizing,
        tuple(line for _, line in sorted(requirements.items())),
        replace(fund, size_cents=size_cents, base_amount_cents=base_cents),
    )
    for stated in override.opening_balances:
        yield from _restate_opening_balance(state, stated)

    kind, subject = NoticeKind.FUND_RESTATED, collection.collection_id
    for recipient in (COMMITTEE, Recipient.REGULATORS):
        yield notify(state, recipient, kind, subject, size_cents, due_time)
    for member_id in sorted(state.members):
        cents = state.period_requirement_cents(member_id)
        yield notify(state, member_id, kind, subject, cents, due_time)
    yield from collect(state)


def _require_restatable(state: State, override: RestateFund) -> None:
    if override.opening_balances and state.period != 1:
        message = (
            "Opening balances can be restated only in period 1, which has ended. "
            "Book or reverse a contribution instead."
        )
        raise RefusedError(Reason.PERIOD_ENDED, message, period=1)
    for collection in state.open_collections():
        if collection.kind is CollectionKind.INCREASE:
            key = collection.collection_id
            message = f"{key} is open, and its targets rest on the old fund. Collect or void it."
            raise RefusedError(Reason.INCREASE_OPEN, message, collection_id=key)
    for line in override.opening_balances:
        state.member(line.member_id)


def _standing_increases(state: State) -> tuple[int, Counter[str]]:
    """This period's increases that are not void: their total, and each member's shares."""
    total_cents, shares = 0, Counter[str]()
    for key, item in state.collections.items():
        is_increase = item.kind is CollectionKind.INCREASE and item.period == state.period
        if is_increase and item.state is not CollectionState.VOIDED:
            require_no_default_since(state, item)
            total_cents += item.amount_cents
            shares.update(
                {line.member_id: line.share_cents for line in state.targets[key].values()}
            )
    return total_cents, shares


def _restate_opening_balance(state: State, stated: OpeningBalance) -> e.Events:
    member_id, opening = stated.member_id, state.openings.get(stated.member_id, Opening())
    if cents := max(0, stated.amount_cents - opening.prior_cents) - opening.credited_cents:
        balance_cents = state.balance_cents(member_id) + cents
        yield e.OpeningBalanceRestated(member_id, Account.CLEARING_FUND, cents, balance_cents, "")
