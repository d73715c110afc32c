"""Overrides: one principal proposes with a reason, and another decides."""

from typing import assert_never

from msgspec.structs import replace

from statemachine import commands as c
from statemachine.events import Events, PolicyChanged, ProposalChanged
from statemachine.evolve import evolve
from statemachine.fields import InvalidFieldError
from statemachine.lifecycles import PROPOSAL
from statemachine.refusals import Reason, RefusedError, invalid
from statemachine.rules import accounts, calls, increase, monitoring
from statemachine.state import State
from statemachine.values import ProposalState


def propose(state: State, command: c.ProposeOverride) -> Events:
    savepoint = state.savepoint()
    for event in _carry_out(state, command.override):  # a trial, so that it can be refused now
        evolve(state, event)
    state.roll_back(savepoint)
    yield ProposalChanged(
        c.Proposal(
            proposal_id=f"PROPOSAL-{len(state.proposals) + 1}",
            state=PROPOSAL.initial,
            override=command.override,
            reason=command.reason,
            proposer=state.stamp.principal,
            propose_time=state.now,
        )
    )


def approve(state: State, command: c.ApproveOverride) -> Events:
    proposal = _decided(state, command.proposal_id, "approve", command.note)
    yield ProposalChanged(proposal)
    yield from _carry_out(state, proposal.override)


def reject(state: State, command: c.RejectOverride) -> Events:
    yield ProposalChanged(_decided(state, command.proposal_id, "reject", command.note))


def _decided(state: State, proposal_id: str, trigger: str, note: str) -> c.Proposal:
    proposal, decider = state.proposals.get(proposal_id), state.stamp.principal
    if not proposal:
        message = f"There is no proposal {proposal_id}. List them to find the id."
        raise RefusedError(Reason.UNKNOWN_PROPOSAL, message, proposal_id=proposal_id)
    if proposal.state is not ProposalState.PENDING:
        message = f"{proposal_id} was already {proposal.state.name.lower()} by {proposal.decider}."
        raise RefusedError(Reason.PROPOSAL_NOT_PENDING, message, state=proposal.state.name)
    if proposal.proposer == decider:
        message = f"{decider} proposed {proposal_id}, so a different principal must decide it."
        raise RefusedError(Reason.OWN_PROPOSAL, message, proposer=decider)
    outcome = PROPOSAL.after(proposal.state, trigger)
    return replace(proposal, state=outcome, decider=decider, decide_time=state.now, note=note)


def _carry_out(state: State, override: c.Override) -> Events:
    match override:
        case c.RaiseCall():
            return calls.raise_call(state, override)
        case c.CancelCall():
            return calls.cancel_call(state, override)
        case c.CutCall():
            return calls.cut_call(state, override)
        case c.RaiseIncrease():
            return increase.raise_increase(state, override)
        case c.ReversePayment():
            return _reverse_payment(state, override.payment_position)
        case c.ChangePolicy():
            return _change_policy(state, override)
        case c.SubmitStressReport():
            return monitoring.submit_stress_report(state, override, approved=True)
        case c.WithdrawMargin():
            return calls.withdraw_margin(state, override, approved=True)
        case c.WithdrawSurplus():
            return accounts.withdraw_surplus(state, override, approved=True)
        case _:
            assert_never(override)


def _reverse_payment(state: State, position: int) -> Events:
    if not (payment := state.payments.get(position)):
        message = (
            f"Entry {position} booked no payment, or its payment is already reversed. "
            "The member's history gives each payment's entry."
        )
        raise RefusedError(Reason.UNKNOWN_PAYMENT, message, payment_position=position)
    reverse = calls.reverse_deposit if payment.call_id else accounts.reverse_contribution
    return reverse(state, position, payment)


def _change_policy(state: State, override: c.ChangePolicy) -> Events:
    changes = {name: getattr(override.policy, name) for name in override.fields}
    policy = replace(state.policy, **changes)
    try:
        policy.require_whole_weights()
    except InvalidFieldError as error:
        raise invalid(error.field, error.problem) from None
    yield PolicyChanged(policy)
