"""Payouts: under dual control a withdrawal is booked at once, and its cash leaves only when a
second principal has approved it. `reversals.py` cancels one."""

from collections.abc import Sequence
from datetime import datetime

from msgspec.structs import replace

from statemachine.basics.money import dollars
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.editions import edition_of
from statemachine.model.lifecycles import PAYOUT
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import (
    UNSENT_STATES,
    Account,
    NoticeKind,
    Payee,
    Payout,
    PayoutState,
    Recipient,
)
from statemachine.rules import checks
from statemachine.rules.holds import require_no_hold
from statemachine.rules.notices import notify
from statemachine.state import State
from statemachine.state.payouts import payout_id_of


def set_payee(state: State, override: c.SetPayee) -> e.Events:
    _require_edition(state)
    key = state.member(override.member_id).member_id
    yield e.PayeeSet(
        Payee(key, override.name, override.routing_number, override.account_number, state.now)
    )
    yield notify(state, key, NoticeKind.PAYEE_SET, key)


def request(state: State, requester: str) -> e.Events:
    """This entry has just booked a withdrawal."""
    if state.policy.dual_control:
        booking = state.withdrawals[state.stamp.position].booking
        payout = Payout(
            payout_id=payout_id_of(state.head.payout_count + 1),
            member_id=booking.member_id,
            amount_cents=booking.amount_cents,
            state=PAYOUT.initial,
            account=booking.account,
            entry_position=booking.entry_position,
            requester=requester,
            request_time=state.now,
            due_time=due_time(state),
        )
        yield from _record(state, payout)


def due_time(state: State) -> datetime:
    return state.calendar.end_of(state.calendar.add_settlement_days(state.today, 1))


def approve(state: State, command: c.ApprovePayout) -> e.Events:
    payout = payout_for(state, command.payout_id, "approved", PayoutState.REQUESTED)
    approver = state.stamp.principal
    if approver == payout.requester:
        message = f"{approver} requested {payout.payout_id}, so another principal must approve it."
        raise RefusedError(Reason.OWN_PAYOUT, message, requester=approver)
    _require_good_standing(state, payout)
    if not (payee := state.payees.get(payout.member_id)):
        message = f"{payout.member_id} has no payee. Set one with an override first."
        raise RefusedError(Reason.NO_PAYEE, message, member_id=payout.member_id)
    approved = replace(payout, approver=approver, approve_time=state.now, payee=payee)
    yield from step(state, approved, "approve")


def send(state: State, command: c.SendPayouts) -> e.Events:
    for payout_id in command.payout_ids:
        payout = payout_for(state, payout_id, "sent", PayoutState.APPROVED)
        require_no_debit(state, payout)
        _require_good_standing(state, payout)
        yield from step(
            state, replace(payout, sender=state.stamp.principal, send_time=state.now), "send"
        )


def mark_paid(state: State, entry: Sequence[e.Event]) -> e.Events:
    """Those that this entry's debits confirmed, or that are in the first opening balance."""
    positions = [x.booking.entry_position for x in entry if isinstance(x, e.LineMatched)]
    if state.has_final_statement and any(isinstance(x, e.BankStarted) for x in entry):
        positions += (x.entry_position for x in state.unpaid_payouts())
    for position in positions:
        payout = state.payout_at(position)
        is_done = (position, "") not in state.unconfirmed
        if is_done and payout and payout.payout_id in state.unpaid_payout_ids:
            yield from step(state, payout, "confirm")


def require_no_debit(state: State, payout: Payout) -> None:
    """Once the bank has paid a part, to send it or to put it back would pay that part twice."""
    awaited = state.unconfirmed.get((payout.entry_position, ""))
    if awaited and (cents := payout.amount_cents - awaited.amount_cents):
        key = payout.payout_id
        message = (
            f"The bank has already paid {dollars(cents)} of {key}. Pair the rest with its debit, "
            "or reverse the withdrawal with an override."
        )
        raise RefusedError(
            Reason.WRONG_PAYOUT_STATE, message, payout_id=key, state=payout.state.name
        )


def is_unapproved(state: State, position: int) -> bool:
    """Whether that entry's withdrawal is a payout that no debit may confirm."""
    payout = state.payout_at(position)
    return bool(payout and payout.state is PayoutState.REQUESTED)


def mark_overdue(state: State, payout_id: str) -> e.Events:
    payout = replace(state.payouts[payout_id], overdue=True)
    yield e.PayoutFellOverdue(payout)
    yield from _tell(state, payout, NoticeKind.PAYOUT_OVERDUE)


def payout_for(state: State, payout_id: str, act: str, *states: PayoutState) -> Payout:
    _require_edition(state)
    found = PayoutState.PAID if state.is_settled(payout_id) else state.payout(payout_id).state
    if found not in states:
        message = (
            f"{payout_id} is {found.name}, and only a payout that is "
            f"{' or '.join(x.name for x in states)} can be {act}."
        )
        raise RefusedError(
            Reason.WRONG_PAYOUT_STATE, message, payout_id=payout_id, state=found.name
        )
    return state.payouts[payout_id]


def step(state: State, payout: Payout, trigger: str) -> e.Events:
    after = PAYOUT.after(payout.state, trigger)
    return _record(
        state, replace(payout, state=after, overdue=payout.overdue and after in UNSENT_STATES)
    )


def _record(state: State, payout: Payout) -> e.Events:
    yield e.PayoutChanged(payout)
    yield from _tell(state, payout, NoticeKind[f"PAYOUT_{payout.state.name}"])


def _tell(state: State, payout: Payout, kind: NoticeKind) -> e.Events:
    due = payout.due_time if payout.state in UNSENT_STATES else None
    for to in (payout.member_id, Recipient.TREASURY):
        yield notify(state, to, kind, payout.payout_id, payout.amount_cents, due)


def _require_good_standing(state: State, payout: Payout) -> None:
    require_no_hold(state, payout.member_id)
    if payout.account is not Account.FAMILY_ISSUED:
        checks.require_not_overdue(state, payout.member_id)


def _require_edition(state: State) -> None:
    checks.require_edition(edition_of(state.policy).has_payouts, state, "payouts")
