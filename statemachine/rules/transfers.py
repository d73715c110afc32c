"""Free money that moves within the books: to where its member owes, or to another member."""

from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.commands import MoveBalance, TransferFunds
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Account, Call, NoticeKind
from statemachine.rules import accounts, calls, checks
from statemachine.rules.collections import collect
from statemachine.rules.holds import require_no_hold
from statemachine.rules.notices import notify
from statemachine.state import State
from statemachine.state.calls import member_of


def transfer_funds(state: State, command: TransferFunds) -> e.Events:
    """The money stays the member's own, so no hold stops it."""
    member_id, call_id = state.unfrozen_member(command.member_id).member_id, command.call_id
    wanted = command.amount_cents
    if call_id:
        if member_of(call_id) != member_id or call_id not in state.calls:
            message = f"{member_id} has no call {call_id}. List its calls to find the id."
            raise RefusedError(Reason.UNKNOWN_CALL, message, call_id=call_id)
        calls.require_unpaid(calls.open_call(state, call_id), wanted)

    if command.from_account is Account.CLEARING_FUND:
        accounts.require_surplus(state, member_id, Account.CLEARING_FUND, wanted)
        yield _moved(state, command, None, wanted)
    else:
        calls.require_released(state, member_id, wanted)
        for source, cents in calls.take_released(state, member_id, wanted):
            yield _moved(state, command, source, cents)

    if call_id:
        yield from calls.lock_if_paid(state.calls[call_id])
    subject = call_id or frozen_words.THE_FUND
    yield notify(state, member_id, NoticeKind.FUNDS_TRANSFERRED, subject, wanted)
    if not call_id:
        yield from collect(state)


def move_balance(state: State, override: MoveBalance) -> e.Events:
    checks.require_edition(edition_of(state.policy).has_defaults, state, "moves between members")
    payer, payee = (
        state.member(key).member_id for key in (override.member_id, override.to_member_id)
    )
    state.unfrozen_member(payer)
    cents, is_surplus = override.amount_cents, override.from_account is Account.CLEARING_FUND
    if is_surplus:
        accounts.require_surplus(state, payer, Account.CLEARING_FUND, cents)
    else:
        calls.require_released(state, payer, cents)
    require_no_hold(state, payer)
    checks.require_not_overdue(state, payer)
    for call, part in [(None, cents)] if is_surplus else calls.take_released(state, payer, cents):
        yield e.BalanceMoved(payer, payee, part, call)
    subject = frozen_words.FROM_TO.format(member_id=payer, to_member_id=payee)
    for to in (payer, payee):
        yield notify(state, to, NoticeKind.BALANCE_MOVED, subject, cents)
    yield from collect(state)


def _moved(state: State, command: TransferFunds, source: Call | None, cents: int) -> e.Event:
    call = state.calls.get(command.call_id)
    balance_cents = state.balance_cents(command.member_id)
    if not source:
        balance_cents -= cents
    if not call:
        balance_cents += cents
    paid, late = (calls.paid(call, cents), call.overdue) if call else (None, False)
    return e.FundsTransferred(command.member_id, cents, source, paid, balance_cents, late)
