"""How each event changes the state. Nothing here decides anything."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

from msgspec.structs import replace

from statemachine import events as e
from statemachine.calendar import add_months, end_of
from statemachine.lifecycles import CALL
from statemachine.state import (
    Due,
    FamilyCharge,
    Margin,
    Payment,
    PendingDraw,
    State,
    call_id_of,
    number_of,
)
from statemachine.values import Account, Call, CallState, CollectionState, Target

# The triggers that each event may stand for. A stored event that skips a state stops the fold.
_CALL_TRIGGERS: dict[type[e.Event], Callable[[Call], str]] = {
    e.DepositRecorded: lambda c: "pay_in_full" if c.paid_cents == c.amount_cents else "pay_part",
    e.CallLocked: lambda _: "lock",
    e.CallReleased: lambda _: "release",
    e.MarginWithdrawn: lambda c: (
        "withdraw_all" if c.withdrawn_cents == c.paid_cents else "withdraw_part"
    ),
    e.CallCancelled: lambda _: "cancel",
    e.CallCut: lambda _: "cut",
    e.DepositReversed: lambda _: "reverse",
}


def evolve(state: State, event: e.Event) -> None:
    _apply.dispatch(type(event))(event, state)


def remember_payment(state: State, position: int, payment: Payment) -> None:
    state.payments.put(position, payment)
    if payment.reference:
        state.references.put((payment.member_id, payment.call_id, payment.reference), position)


def _forget_payment(state: State, position: int, key: tuple[str, str, str]) -> None:
    state.payments.put(position, None)
    state.references.put(key, None)


def _set(state: State, **changes: Any) -> None:
    state.heads.put(0, replace(state.head, **changes))


def _watch_sizing(state: State, month: str) -> None:
    _set(state, watched_month=month)
    state.deadlines.put((Due.SIZING, ""), end_of(state.calendar.first_business_day(month)))


def _watch_family_account(state: State, member_id: str) -> None:
    awaited = [due.due_time for due in state.unpaid_instalments(member_id) if not due.overdue]
    state.deadlines.put((Due.FAMILY_ISSUED, member_id), min(awaited, default=None))


@singledispatch
def _apply(event: e.Event, state: State) -> None:
    raise NotImplementedError(type(event).__name__)


@_apply.register
def _(event: e.LedgerCreated, state: State) -> None:
    _set(state, **{name: getattr(event, name) for name in event.__struct_fields__})


@_apply.register
def _(event: e.SigningKeyReplaced, state: State) -> None:
    _set(state, verifier_key=event.verifier_key)


@_apply.register
def _(event: e.PrincipalChanged, state: State) -> None:
    state.principals.put(event.principal.name, event.principal)
    state.tokens.put(event.principal.token_hash, event.principal.name)


@_apply.register
def _(event: e.PolicyChanged, state: State) -> None:
    _set(state, policy=event.policy)


@_apply.register
def _(event: e.ClosureAdded, state: State) -> None:
    name = "bank_closures" if event.banks_only else "exchange_closures"
    closures = getattr(state.calendar, name) | {event.date}
    _set(state, calendar=replace(state.calendar, **{name: closures}))
    if state.head.watched_month:
        _watch_sizing(state, state.head.watched_month)


@_apply.register
def _(event: e.MembersChanged, state: State) -> None:
    regrouped = any(member.group_id for member in event.added) or any(
        member.group_id != state.members[member.member_id].group_id for member in event.updated
    )
    for member in event.added:
        state.margins.put(member.member_id, Margin())
    for member in event.added + event.updated:
        state.members.put(member.member_id, member)
    if regrouped:
        groups: dict[str, list[str]] = {}
        for member in state.members.values():
            groups.setdefault(member.group_id, []).append(member.member_id)
        state.groups.put_all({key: tuple(sorted(ids)) for key, ids in groups.items() if key})


@_apply.register
def _(event: e.FundOpened, state: State) -> None:
    _set(state, fund=event.fund, sized_month=event.fund.month)
    _watch_sizing(state, add_months(event.fund.month, 1))
    state.allocations.put_all({target.member_id: target for target in event.sizing.targets})
    for line in event.opening_balances:
        balance = state.balance_cents(line.member_id) + line.amount_cents
        state.balances.put((line.member_id, Account.CLEARING_FUND), balance)


@_apply.register
def _(event: e.StressReportRecorded, state: State) -> None:
    state.days.put(event.day.business_date, event.day)
    if event.monitored:
        _set(state, monitored_date=event.day.business_date)
        state.monitored_draws.put_all({draw.party_id: draw.amount_cents for draw in event.draws})
        pending = {
            draw.party_id: PendingDraw(draw.amount_cents, state.party_members(draw.party_id))
            for draw in event.pending
        }
        state.pending_draws.put_all(pending)


@_apply.register
def _(event: e.MarginCallEventDeclared, state: State) -> None:
    """It records the arithmetic. The calls are events of their own."""


@_apply.register
def _(event: e.CallEvent, state: State) -> None:
    call = event.call
    old = state.calls.get(call.call_id)
    if old is None:
        assert call.state is CALL.initial
    elif trigger := _CALL_TRIGGERS.get(type(event)):
        assert call.state is CALL.after(old.state, trigger(call))
    else:
        assert call.state is old.state
    state.calls.put(call.call_id, call)
    awaited = call.state is CallState.CALLED and not call.overdue
    due = (Due.CALL, call.call_id)
    was_awaited = due in state.deadlines
    if awaited != was_awaited:
        state.deadlines.put(due, call.due_time if awaited else None)

    margin = state.margins[call.member_id]
    spent = margin.spent_count
    if call.state >= CallState.WITHDRAWN and number_of(call.call_id) == spent + 1:
        while (next_call := state.calls.get(call_id_of(call.member_id, spent + 1))) and (
            next_call.state >= CallState.WITHDRAWN
        ):
            spent += 1
    before = old or replace(call, amount_cents=0)
    totals = Margin(
        margin.call_count + (old is None),
        margin.outstanding_cents + call.outstanding_cents - before.outstanding_cents,
        margin.barred_cents + call.barred_cents - before.barred_cents,
        margin.withdrawable_cents + call.withdrawable_cents - before.withdrawable_cents,
        margin.awaited_count + awaited - was_awaited,
        margin.overdue_count + call.overdue - before.overdue,
        spent,
    )
    state.margins.put(call.member_id, totals)

    if isinstance(event, e.DepositRecorded):
        payment = Payment(
            call.member_id, call.call_id, Account.BARRED_MARGIN, event.amount_cents, event.reference
        )
        remember_payment(state, state.stamp.position, payment)
    elif isinstance(event, e.DepositReversed):
        key = (call.member_id, call.call_id, event.reference)
        _forget_payment(state, event.payment_position, key)


@_apply.register
def _(event: e.IncreaseTested, state: State) -> None:
    state.pending_draws.put_all({})


@_apply.register
def _(event: e.CollectionEvent, state: State) -> None:
    collection, key = event.collection, event.collection.collection_id
    state.collections.put(key, collection)
    is_open = collection.state is CollectionState.OPEN
    state.open_collection_ids.put(key, number_of(key) if is_open else None)
    awaited = is_open and not collection.overdue
    state.deadlines.put((Due.COLLECTION, key), collection.due_time if awaited else None)

    if isinstance(event, e.FundSized):
        state.targets.put(key, {target.member_id: target for target in event.sizing.targets})
        _set(state, sized_month=collection.month)
        _watch_sizing(state, add_months(collection.month, 1))
    elif isinstance(event, e.FundIncreased):
        state.targets.put(key, {target.member_id: target for target in event.targets})
        _set(state, fund=event.fund)
        for line in event.targets:
            allocation = Target(line.member_id, line.target_cents, share_cents=line.weight_cents)
            state.allocations.put(line.member_id, allocation)


@_apply.register
def _(event: e.SizingMissed, state: State) -> None:
    _watch_sizing(state, add_months(event.month, 1))


@_apply.register
def _(event: e.PeriodStarted, state: State) -> None:
    _set(state, fund=event.fund)
    state.allocations.put_all(state.targets[event.collection_id])
    state.monitored_draws.put_all({})


@_apply.register
def _(event: e.AccountEvent, state: State) -> None:
    state.balances.put((event.member_id, event.account), event.balance_cents)
    if event.account is Account.FAMILY_ISSUED:
        _watch_family_account(state, event.member_id)
    if isinstance(event, e.ContributionRecorded):
        payment = Payment(event.member_id, "", event.account, event.amount_cents, event.reference)
        remember_payment(state, state.stamp.position, payment)
    elif isinstance(event, e.ContributionReversed):
        _forget_payment(state, event.payment_position, (event.member_id, "", event.reference))


@_apply.register
def _(event: e.FamilyIssuedCharged, state: State) -> None:
    charge = FamilyCharge(event.business_date, state.stamp.position, event.instalments)
    state.family_charges.put(event.member_id, charge)
    _watch_family_account(state, event.member_id)


@_apply.register
def _(event: e.FamilyIssuedFellOverdue, state: State) -> None:
    charge = replace(state.family_charges[event.member_id], instalments=event.instalments)
    state.family_charges.put(event.member_id, charge)
    _watch_family_account(state, event.member_id)


@_apply.register
def _(event: e.ProposalChanged, state: State) -> None:
    state.proposals.put(event.proposal.proposal_id, event.proposal)


@_apply.register
def _(event: e.NoticeIssued, state: State) -> None:
    _set(state, notice_count=event.notice.notice_id)
