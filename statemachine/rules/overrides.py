"""Overrides: one principal proposes with a reason, and another decides."""

from typing import NamedTuple, assert_never

from msgspec.structs import replace

from statemachine.basics.fields import InvalidFieldError
from statemachine.evolve import evolve
from statemachine.model import commands as c
from statemachine.model.editions import edition_of
from statemachine.model.events import Events, PolicyChanged, ProposalChanged
from statemachine.model.lifecycles import PROPOSAL
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import NoticeKind, ProposalState
from statemachine.rules import (
    accounts,
    administration,
    calls,
    defaults,
    holds,
    increase,
    members,
    monitoring,
    months,
    opening,
    payouts,
    principals,
    reversals,
    sizing,
    transfers,
)
from statemachine.rules.bank import bank_accounts, suspense
from statemachine.rules.checks import require_edition
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State


class Proposed(NamedTuple):
    """Who proposed the override that is being carried out, and in which entry."""

    principal: str
    position: int


def propose(state: State, command: c.ProposeOverride) -> Events:
    savepoint = state.savepoint()
    proposed = Proposed(state.stamp.principal, state.stamp.position)
    for event in _carry_out(state, command.override, proposed):  # a trial, to refuse it now
        evolve(state, event)
    state.roll_back(savepoint)
    key, proposer = f"PROPOSAL-{len(state.proposals) + 1}", state.stamp.principal
    yield ProposalChanged(
        c.Proposal(key, PROPOSAL.initial, command.override, command.reason, proposer, state.now)
    )
    if edition_of(state.policy).more_notices:
        yield notify(state, COMMITTEE, NoticeKind.PROPOSAL_MADE, key)


def approve(state: State, command: c.ApproveOverride) -> Events:
    proposal = _decided(state, command.proposal_id, "approve", command.note)
    proposed = Proposed(proposal.proposer, state.proposal_positions[proposal.proposal_id])
    yield ProposalChanged(proposal)
    yield from _carry_out(state, proposal.override, proposed)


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


def _carry_out(state: State, override: c.Override, proposed: Proposed) -> Events:
    match override:
        case c.RaiseCall():
            return calls.raise_call(state, override)
        case c.IssueCall():
            return calls.call_member(state, override)
        case c.CancelCall():
            return calls.cancel_call(state, override)
        case c.CutCall():
            return calls.cut_call(state, override)
        case c.RaiseIncrease():
            return increase.raise_increase(state, override)
        case c.IncreaseFund():
            return increase.increase_fund(state, override)
        case c.VoidIncrease():
            return increase.void_increase(state, override)
        case c.RestateFund():
            return opening.restate_fund(state, override)
        case c.ReversePayment():
            return reversals.reverse_payment(state, override)
        case c.ReverseWithdrawal():
            return reversals.reverse_withdrawal(state, override)
        case c.LiftHold():
            return holds.lift_hold(state, override, proposed.position)
        case c.ActivateMember():
            return members.activate_member(state, override)
        case c.RemoveClosure():
            return administration.remove_closure(state, override)
        case c.WriteOff():
            return suspense.write_off(state, override)
        case c.ReverseWriteOff():
            return suspense.reverse_write_off(state, override)
        case c.RestateBankBalance():
            return bank_accounts.restate_balance(state, override)
        case c.ChangePolicy():
            return _change_policy(state, override)
        case c.SubmitStressReport():
            return monitoring.submit_stress_report(state, override, approved=True)
        case c.SizeFund():
            return sizing.size_fund(state, override, approved=True)
        case c.WithdrawMargin():
            return calls.withdraw_margin(state, override, proposed.principal)
        case c.WithdrawSurplus():
            return accounts.withdraw_surplus(state, override, proposed.principal)
        case c.DeclareDefault():
            return defaults.declare_default(state, override)
        case c.SetLoss():
            return defaults.set_loss(state, override)
        case c.CloseDefault():
            return defaults.close_default(state, override)
        case c.MoveBalance():
            return transfers.move_balance(state, override)
        case c.ShareInterest():
            return months.share_interest(state, override)
        case c.ChargeFee():
            return months.charge_fee(state, override)
        case c.SetPayee():
            return payouts.set_payee(state, override)
        case c.AllocateLine():
            return suspense.allocate_line(state, override, approved=True)
        case c.PairLine():
            return suspense.pair_line(state, override, approved=True)
        case c.AddPrincipal():
            return principals.add_principal(state, override, proposed.principal)
        case c.RotateToken():
            return principals.rotate_token(state, override, proposed.principal)
        case _:
            assert_never(override)


def _change_policy(state: State, override: c.ChangePolicy) -> Events:
    policy = override.applied_to(state.policy)
    if policy.edition < state.policy.edition:
        raise invalid("edition", f"is {state.policy.edition}, and a ledger never moves back")
    if policy.dual_control:
        require_edition(edition_of(policy).has_payouts, state, "dual control")
    try:
        policy.require_whole_weights()
    except InvalidFieldError as error:
        raise invalid(error.field, error.problem) from None
    yield PolicyChanged(policy)
