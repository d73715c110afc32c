"""Events in the life of a margin call. A stored event that skips a state stops the fold."""

from msgspec.structs import replace

from statemachine.evolve import bank
from statemachine.model import events as e
from statemachine.model.lifecycles import CALL
from statemachine.model.values import BARRED_STATES, Call, CallState
from statemachine.state import State
from statemachine.state.calls import Margin, call_id_of, number_of
from statemachine.state.core import Due


def call_issued(state: State, event: e.CallIssued) -> None:
    assert event.call.call_id not in state.calls
    assert event.call.state is CALL.initial
    _put(state, event.call)


def deposit_recorded(state: State, event: e.DepositRecorded) -> None:
    _pay(state, event.call)
    bank.booked(state, event)
    if not (event.late or event.call.outstanding_cents):
        state.tested_without.put(event.call.call_id, None)


def call_locked(state: State, event: e.CallLocked) -> None:
    step(state, event.call, "lock")


def call_released(state: State, event: e.CallReleased) -> None:
    step(state, event.call, "release")


def margin_withdrawn(state: State, event: e.MarginWithdrawn) -> None:
    _withdraw(state, event.call)
    bank.booked(state, event)


def margin_returned(state: State, event: e.MarginReturned) -> None:
    step(state, event.call, "put_back")
    bank.reversed_(state, (event.withdrawal_position, ""))


def funds_transferred(state: State, event: e.FundsTransferred) -> None:
    if event.from_call:
        _withdraw(state, event.from_call)
    if event.to_call:
        _pay(state, event.to_call)


def balance_moved(state: State, event: e.BalanceMoved) -> None:
    if event.from_call:
        _withdraw(state, event.from_call)


def call_fell_overdue(state: State, event: e.CallFellOverdue) -> None:
    assert event.call.state is state.calls[event.call.call_id].state
    _put(state, event.call)


def call_rescheduled(state: State, event: e.CallRescheduled) -> None:
    assert event.call.state is state.calls[event.call.call_id].state
    _put(state, event.call)
    if (due := (Due.CALL, event.call.call_id)) in state.deadlines:
        state.deadlines.put(due, event.call.due_time)


def call_cancelled(state: State, event: e.CallCancelled) -> None:
    step(state, event.call, "cancel")


def call_cut(state: State, event: e.CallCut) -> None:
    step(state, event.call, "cut")


def deposit_reversed(state: State, event: e.DepositReversed) -> None:
    step(state, event.call, "reverse")
    bank.reversed_(state, (event.payment_position, event.part))


def deposit_recovered(state: State, event: e.DepositRecovered) -> None:
    is_barred = state.calls[event.call.call_id].barred_cents
    _withdraw(state, event.call, "recover" if is_barred else "withdraw")
    bank.reversed_(state, (event.payment_position, event.part))


def _pay(state: State, call: Call) -> None:
    step(state, call, "pay_in_full" if call.paid_cents == call.amount_cents else "pay_part")


def _withdraw(state: State, call: Call, verb: str = "withdraw") -> None:
    step(state, call, f"{verb}_part" if call.left_cents else f"{verb}_all")


def step(state: State, call: Call, trigger: str) -> None:
    assert call.state is CALL.after(state.calls[call.call_id].state, trigger)
    _put(state, call)


def _put(state: State, call: Call) -> None:
    """Keep the call, its deadline and its member's totals."""
    key, is_barred = call.call_id, call.state in BARRED_STATES
    old = state.calls.get(key)
    state.calls.put(key, call)
    if not old or old.state is not call.state:
        state.barred_call_ids.put(key, is_barred or None)
    awaited = call.state is CallState.CALLED and not call.overdue
    was_awaited = (due := (Due.CALL, key)) in state.deadlines
    if awaited != was_awaited:
        state.deadlines.put(due, call.due_time if awaited else None)

    margin = state.margins[call.member_id]
    spent = margin.spent_count
    if not call.is_finished:
        spent = spent and min(spent, number_of(key) - 1)
    elif number_of(call.call_id) == spent + 1:
        while spent < margin.call_count and (
            not (next_call := state.calls.in_memory(call_id_of(call.member_id, spent + 1)))
            or next_call.is_finished
        ):
            spent += 1
    before = old or replace(call, amount_cents=0)
    totals = Margin(
        margin.call_count + (old is None),
        margin.outstanding_cents + call.outstanding_cents - before.outstanding_cents,
        margin.barred_on_calls_cents + call.barred_cents - before.barred_cents,
        margin.released_on_calls_cents + call.withdrawable_cents - before.withdrawable_cents,
        margin.awaited_count + awaited - was_awaited,
        margin.overdue_count + call.overdue - before.overdue,
        spent,
    )
    state.margins.put(call.member_id, totals)
