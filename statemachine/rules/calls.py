"""The life of a margin call: issue, deposit, the Rule 608 bar, release and withdrawal."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from msgspec.structs import replace

from statemachine.basics.calendar import add_months, month_of
from statemachine.basics.money import dollars
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.commands import (
    CancelCall,
    CutCall,
    IssueCall,
    RaiseCall,
    RecordDeposit,
    WithdrawMargin,
)
from statemachine.model.editions import edition_of
from statemachine.model.lifecycles import CALL
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import Call, CallState, CollectionState, Member, NoticeKind
from statemachine.rules import checks, payouts
from statemachine.rules.holds import require_no_hold
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State
from statemachine.state.calls import call_id_of


def after(call: Call, trigger: str, **changes: int) -> Call:
    state = CALL.after(call.state, trigger)
    return replace(call, state=state, overdue=call.overdue and state is CallState.CALLED, **changes)


def paid(call: Call, cents: int) -> Call:
    trigger = "pay_in_full" if cents == call.outstanding_cents else "pay_part"
    return after(call, trigger, paid_cents=call.paid_cents + cents)


def withdrawn(call: Call, cents: int) -> Call:
    """Barred money comes this way only in a default, when its deposit is reversed."""
    verb = "recover" if call.barred_cents else "withdraw"
    trigger = f"{verb}_all" if cents == call.left_cents else f"{verb}_part"
    return after(call, trigger, withdrawn_cents=call.withdrawn_cents + cents)


def new_call(state: State, member_id: str, cents: int, due_time: datetime) -> Call:
    return Call(
        call_id=call_id_of(member_id, state.margins[member_id].call_count + 1),
        member_id=member_id,
        state=CALL.initial,
        amount_cents=cents,
        issue_time=state.now,
        due_time=due_time,
        period=state.period,
        entry_position=state.stamp.position,
    )


def usual_due_time(state: State) -> datetime:
    if state.calendar.counts_for_deadlines(state.today, state.policy):
        return state.now + timedelta(minutes=state.policy.call_due_minutes)
    return state.deadline_in(1)


def issue_call(
    state: State, member_id: str, cents: int, due_time: datetime | None, raised_call_id: str = ""
) -> e.Events:
    due_time = due_time or usual_due_time(state)
    call = replace(new_call(state, member_id, cents, due_time), raised_call_id=raised_call_id)
    yield e.CallIssued(call)
    yield notify(state, member_id, NoticeKind.MARGIN_CALL, call.call_id, cents, due_time)


def record_deposit(state: State, command: RecordDeposit) -> e.Events:
    paid_time = checks.payment_time(state, command.received_time)
    call, cents = open_call(state, command.call_id), command.amount_cents
    if command.received_time and state.calendar.date_of(paid_time) < (
        day := first_day(state, call)
    ):
        raise invalid("received_time", f"must not be before {day}, the call's first day")
    checks.require_new_reference(state, call.member_id, call.call_id, command.reference)
    require_unpaid(call, cents)
    yield from book_deposit(state, command)


def book_deposit(state: State, deposit: RecordDeposit, part: str = "") -> e.Events:
    call = paid(state.calls[deposit.call_id], cents := deposit.amount_cents)
    late = (deposit.received_time or state.now) > call.due_time
    is_news = call.call_id in state.tested_without and not late
    told = list(tell_if_tested_without(state, call.call_id, cents)) if is_news else ()
    yield e.DepositRecorded(call, cents, deposit.reference, deposit.received_time, late, part)
    yield from lock_if_paid(call)
    yield from told


def tell_if_tested_without(state: State, call_id: str, cents: int) -> e.Events:
    """This much was paid on time. The committee may want to void an increase that missed it."""
    increase_id = state.tested_without.get(call_id)
    if (
        increase_id
        and state.collections[increase_id].state is not CollectionState.VOIDED
        and edition_of(state.policy).tells_of_payments_in_time
    ):
        subject = frozen_words.CALL_AND_INCREASE.format(call_id=call_id, increase_id=increase_id)
        yield notify(state, COMMITTEE, NoticeKind.PAID_IN_TIME, subject, cents)


def first_day(state: State, call: Call) -> date:
    """A call that was carried over may have been due before the ledger heard of it."""
    if state.was_dated_ahead(call.entry_position, call.issue_time):
        return date.min
    return state.calendar.date_of(min(call.issue_time, call.due_time))


def require_unpaid(call: Call, cents: int) -> None:
    if cents > (unpaid := call.outstanding_cents):
        message = (
            f"{dollars(cents)} is more than the {dollars(unpaid)} unpaid on {call.call_id}. "
            "Book only what is unpaid."
        )
        raise RefusedError(Reason.OVERPAYMENT, message, amount_cents=cents, unpaid_cents=unpaid)


def lock_if_paid(call: Call) -> e.Events:
    if call.state is CallState.DEPOSITED:
        yield e.CallLocked(after(call, "lock"))


def release_locked_calls(state: State) -> e.Events:
    """The only way out of the Rule 608 bar. Only the monthly collection calls it."""
    locked = [x for x in state.barred_calls() if x.state is CallState.WITHDRAWAL_LOCKED]
    for call in (x for x in locked if not state.is_in_default(x.member_id)):
        yield e.CallReleased(after(call, "release"))
        kind = NoticeKind.MARGIN_RELEASED
        yield notify(state, call.member_id, kind, call.call_id, call.left_cents)


def withdraw_margin(state: State, command: WithdrawMargin, proposer: str = "") -> e.Events:
    member = state.unfrozen_member(command.member_id)
    require_released(state, member.member_id, command.amount_cents)
    require_no_hold(state, member.member_id)
    checks.require_not_overdue(state, member.member_id)
    checks.require_payable(member, approved=bool(proposer))
    for call, cents in take_released(state, member.member_id, command.amount_cents):
        yield e.MarginWithdrawn(call, cents, command.reference)
    yield from payouts.request(state, proposer or state.stamp.principal)


def take_released(state: State, member_id: str, wanted: int) -> Iterator[tuple[Call, int]]:
    """Oldest first, each call as it is once it has given its part, and that part."""
    number = state.margins[member_id].spent_count
    while wanted:
        number += 1
        call = state.calls.in_memory(call_id_of(member_id, number))
        if call and (cents := min(wanted, call.withdrawable_cents)):
            yield withdrawn(call, cents), cents
            wanted -= cents


def require_released(state: State, member_id: str, wanted: int) -> None:
    free, barred = state.released_cents(member_id), state.barred_cents(member_id)
    if wanted <= free:
        return
    facts = {"amount_cents": wanted, "withdrawable_cents": free, "barred_cents": barred}
    message = f"{member_id} asked for {dollars(wanted)} and can withdraw {dollars(free)}. "
    if wanted > free + barred:
        message += f"Even with its {dollars(barred)} of barred margin, it does not hold that much."
        raise RefusedError(Reason.INSUFFICIENT_BALANCE, message, **facts)
    message += describe_bar(state, member_id)
    raise RefusedError(Reason.RULE_608_BAR, message, month=_release_month(state), **facts)


def describe_bar(state: State, member_id: str) -> str:
    margin, monthly = state.margins[member_id], state.open_monthly()
    which = monthly.collection_id if monthly else "not yet sized"
    month = _release_month(state) if state.head.fund else "a later month"
    return (
        f"Rule 608 bars {dollars(state.barred_cents(member_id))} until the monthly collection for "
        f"{month} ({which}) is fully collected."
        + " A call that is not paid in full by then stays barred."
        * bool(margin.outstanding_cents)
    )


def _release_month(state: State) -> str:
    if monthly := state.open_monthly():
        return monthly.month
    return max(add_months(state.fund.month, 1), month_of(state.today))


def mark_overdue(state: State, call_id: str) -> e.Events:
    call = replace(state.calls[call_id], overdue=True)
    yield e.CallFellOverdue(call)
    for to in (call.member_id, COMMITTEE):
        kind = NoticeKind.CALL_OVERDUE
        yield notify(state, to, kind, call_id, call.outstanding_cents, call.due_time)


def raise_call(state: State, override: RaiseCall) -> e.Events:
    call = state.call(override.call_id)
    _require_active(state.members[call.member_id])
    yield from issue_call(state, call.member_id, override.amount_cents, None, call.call_id)


def call_member(state: State, override: IssueCall) -> e.Events:
    _require_active(state.member(override.member_id))
    yield from issue_call(state, override.member_id, override.amount_cents, None)


def _require_active(member: Member) -> None:
    if not member.active:
        message = f"{member.member_id} is inactive, and an inactive member is not called."
        raise RefusedError(Reason.MEMBER_INACTIVE, message, member_id=member.member_id)


def cancel_call(state: State, override: CancelCall) -> e.Events:
    call = open_call(state, override.call_id)
    if call.paid_cents:
        message = f"{dollars(call.paid_cents)} is paid on {call.call_id}. Cut the call instead."
        raise RefusedError(Reason.CALL_PART_PAID, message, paid_cents=call.paid_cents)
    yield e.CallCancelled(after(call, "cancel"))
    yield notify(state, call.member_id, NoticeKind.CALL_AMENDED, call.call_id)


def cut_call(state: State, override: CutCall) -> e.Events:
    call = open_call(state, override.call_id)
    if not call.paid_cents:
        message = f"Nothing is paid on {call.call_id}. Cancel the call instead."
        raise RefusedError(Reason.CALL_UNPAID, message)
    call = after(call, "cut", amount_cents=call.paid_cents)
    yield e.CallCut(call)
    yield from lock_if_paid(call)
    yield notify(state, call.member_id, NoticeKind.CALL_AMENDED, call.call_id)


def open_call(state: State, call_id: str) -> Call:
    call = state.call(call_id)
    if call.state is not CallState.CALLED:
        message = (
            f"{call_id} is {call.state.name}, with {dollars(call.paid_cents)} paid of "
            f"{dollars(call.amount_cents)}. Only a call that is CALLED takes this."
        )
        raise RefusedError(Reason.CALL_NOT_OPEN, message, call_id=call_id, state=call.state.name)
    return call
