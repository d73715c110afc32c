"""Holds: one principal can stop a member's withdrawals, and it takes two to let them go on."""

from statemachine.model.commands import LiftHold, PlaceHold
from statemachine.model.editions import edition_of
from statemachine.model.events import Events, HoldLifted, HoldPlaced
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Hold, NoticeKind
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State
from statemachine.state.calls import number_of


def place_hold(state: State, command: PlaceHold) -> Events:
    member_id = state.member(command.member_id).member_id
    yield HoldPlaced(Hold(member_id, command.reason, state.stamp.principal, state.now))
    for to in (member_id, COMMITTEE):
        yield notify(state, to, NoticeKind.HOLD_PLACED, member_id)


def lift_hold(state: State, override: LiftHold, proposed_position: int) -> Events:
    member_id = state.member(override.member_id).member_id
    if member_id not in state.holds:
        message = f"No hold has been placed on {member_id}."
        if is_on_hold(state, member_id):
            message += f" It is on hold until {_end_of_hold(state, member_id)}."
        raise RefusedError(Reason.NOT_ON_HOLD, message, member_id=member_id)
    is_newer = state.hold_positions[member_id] > proposed_position
    if is_newer and edition_of(state.policy).lifts_only_the_hold_proposed:
        hold = state.holds[member_id]
        message = (
            f"Since this was proposed, {hold.principal} has placed another hold on {member_id}. "
            "Reject this proposal, and propose again if that hold should be lifted too."
        )
        raise RefusedError(Reason.HOLD_CHANGED, message, member_id=member_id)
    yield HoldLifted(member_id)
    for to in (member_id, COMMITTEE):
        yield notify(state, to, NoticeKind.HOLD_LIFTED, member_id)


def holds_in_force(state: State) -> list[Hold]:
    """Those placed, then those that pending proposals bring, then unconfirmed payments."""
    holds = [hold for _, hold in sorted(state.holds.items())]
    if edition_of(state.policy).holds_during_reversal:
        for key in sorted(state.pending_reversals, key=number_of):
            member_id, proposal = state.pending_reversals[key], state.proposals[key]
            reason = f"{key} would reverse one of its payments"
            holds.append(Hold(member_id, reason, proposal.proposer, proposal.propose_time))
    if state.policy.needs_confirmation:
        payments = state.unconfirmed_payments()
        for member_id, payment in {x.member_id: x for x in payments}.items():
            reason = f"the bank has not confirmed its payment in entry {payment.entry_position}"
            holds.append(Hold(member_id, reason, "", state.calendar.at_hour(payment.date, 0)))
    return holds


def is_on_hold(state: State, member_id: str) -> bool:
    return bool(_end_of_hold(state, member_id))


def require_no_hold(state: State, member_id: str) -> None:
    if until := _end_of_hold(state, member_id):
        message = f"{member_id} is on hold, and can withdraw nothing until {until}."
        raise RefusedError(Reason.MEMBER_ON_HOLD, message, member_id=member_id)


def _end_of_hold(state: State, member_id: str) -> str:
    if member_id in state.holds:
        return "an override lifts the hold"
    is_disputed = member_id in state.pending_reversals.values()
    if is_disputed and edition_of(state.policy).holds_during_reversal:
        return "the proposal to reverse one of its payments is decided"
    if state.policy.needs_confirmation and member_id in state.unconfirmed_counts:
        return "the bank has confirmed all its payments"
    return ""
