"""Money into and out of a member's clearing fund and family-issued accounts."""

from statemachine.basics.money import MAX_CENTS, dollars
from statemachine.model.commands import RecordContribution, WithdrawSurplus
from statemachine.model.events import ContributionRecorded, Events, SurplusWithdrawn
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Account
from statemachine.rules import checks, payouts
from statemachine.rules.collections import collect
from statemachine.rules.holds import require_no_hold
from statemachine.state import State

MAX_BALANCE_CENTS = 100 * MAX_CENTS  # far inside 64 bits


def record_contribution(state: State, command: RecordContribution) -> Events:
    checks.payment_time(state, command.received_time)
    member_id = state.member(command.member_id).member_id
    checks.require_new_reference(state, member_id, "", command.reference)
    yield from book_contribution(state, command)


def book_contribution(
    state: State, command: RecordContribution, part: str = "", collects: bool = True
) -> Events:
    """Without `collects`, it is left to the caller to see whether a collection is complete."""
    member_id, account = command.member_id, command.account
    paid_time = command.received_time or state.now
    balance = state.balance_cents(member_id, account) + command.amount_cents
    if balance > MAX_BALANCE_CENTS:
        message = f"This would take the balance over the limit of {dollars(MAX_BALANCE_CENTS)}."
        raise RefusedError(Reason.AMOUNT_TOO_LARGE, message)

    if account is Account.FAMILY_ISSUED:
        owed = [instalment.due_time for instalment in state.unpaid_instalments(member_id)]
    else:
        owed = [c.due_time for c in state.open_collections() if state.shortfall_cents(c, member_id)]
    in_deficit = member_id in (
        state.deficits if account is Account.CLEARING_FUND else state.overdrawn
    )
    late = in_deficit or (bool(owed) and paid_time > min(owed))
    cents, reference = command.amount_cents, command.reference
    yield ContributionRecorded(
        member_id, account, cents, balance, reference, command.received_time, late, part
    )
    if collects and owed and account is Account.CLEARING_FUND:
        yield from collect(state)


def withdraw_surplus(state: State, command: WithdrawSurplus, proposer: str = "") -> Events:
    member = state.unfrozen_member(command.member_id)
    account = command.account
    cents = command.amount_cents
    require_surplus(state, member.member_id, account, cents)
    require_no_hold(state, member.member_id)
    if account is Account.CLEARING_FUND:
        checks.require_not_overdue(state, member.member_id)
    checks.require_payable(member, approved=bool(proposer))
    balance = state.balance_cents(member.member_id, account) - cents
    yield SurplusWithdrawn(member.member_id, account, cents, balance, command.reference)
    yield from payouts.request(state, proposer or state.stamp.principal)


def require_surplus(state: State, member_id: str, account: Account, cents: int) -> None:
    balance = state.balance_cents(member_id, account)
    required = state.requirement_cents(member_id, account)
    if cents > balance - required:
        raise RefusedError(
            Reason.INSUFFICIENT_BALANCE,
            f"{member_id} asked for {dollars(cents)}. Its balance is {dollars(balance)} and "
            f"its requirement {dollars(required)}, so it can withdraw "
            f"{dollars(max(0, balance - required))}.",
            amount_cents=cents,
            balance_cents=balance,
            requirement_cents=required,
        )
