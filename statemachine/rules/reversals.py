"""Reversing a payment or a withdrawal. The old entry stands, and a new one moves the money back."""

from statemachine.basics.money import dollars
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import Booking
from statemachine.model.commands import CancelPayout, ReversePayment, ReverseWithdrawal
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import UNSENT_STATES, Account, Call, NoticeKind
from statemachine.rules import calls, payouts
from statemachine.rules.bank.breaks import tell_of_debit
from statemachine.rules.bank.suspense import reopen_lines
from statemachine.rules.collections import collect
from statemachine.rules.notices import notify
from statemachine.state import State


def reverse_payment(state: State, override: ReversePayment) -> e.Events:
    position = override.payment_position
    if not (payment := state.standing_payment((position, override.part))):
        message = (
            f"Entry {position} booked no such payment, or it is already reversed. The member's "
            "history gives each payment's entry. Name the part if the entry can book several."
        )
        raise RefusedError(Reason.UNKNOWN_PAYMENT, message, payment_position=position)
    reopened = reopen_lines(state, payment)
    if call := state.calls.get(payment.call_id):
        is_drawn_on = call.left_cents < call.paid_cents or state.is_in_default(call.member_id)
        yield from (_recover if is_drawn_on else _reopen)(state, call, payment)
    else:
        yield from _reverse_contribution(state, payment)
    yield from reopened


def _reverse_contribution(state: State, payment: Booking) -> e.Events:
    """The balance can go below zero: the member then owes what it was wrongly paid."""
    member_id, account, cents = payment.member_id, payment.account, payment.amount_cents
    balance = state.balance_cents(member_id, account) - cents
    yield e.ContributionReversed(
        member_id, account, cents, balance, payment.reference, *payment.key
    )


def _reopen(state: State, call: Call, payment: Booking) -> e.Events:
    call = calls.after(call, "reverse", paid_cents=call.paid_cents - payment.amount_cents)
    yield e.DepositReversed(call, payment.amount_cents, payment.reference, *payment.key)
    kind = NoticeKind.CALL_AMENDED
    yield notify(state, call.member_id, kind, call.call_id, call.outstanding_cents, call.due_time)


def _recover(state: State, call: Call, payment: Booking) -> e.Events:
    """A call that reopened would be paid, released and withdrawn a second time, and a member
    in default is called for nothing."""
    if not edition_of(state.policy).recovers_withdrawn_deposits:
        message = (
            f"{dollars(call.withdrawn_cents)} of {call.call_id} has been withdrawn, and in edition "
            "1 its payments can then not be reversed. Put the member on hold. Reverse the "
            "withdrawal if the money is back, or else move the ledger up to edition 2."
        )
        raise RefusedError(Reason.ALREADY_WITHDRAWN, message, withdrawn_cents=call.withdrawn_cents)
    member_id, reference = call.member_id, payment.reference
    if left := min(payment.amount_cents, call.left_cents):
        yield e.DepositRecovered(calls.withdrawn(call, left), left, reference, *payment.key)
    if rest := payment.amount_cents - left:
        account, balance = Account.CLEARING_FUND, state.balance_cents(member_id) - rest
        yield e.PayoutRecovered(
            member_id, account, rest, balance, reference, *payment.key, call.call_id
        )
    yield notify(state, member_id, NoticeKind.DEPOSIT_RECOVERED, call.call_id, payment.amount_cents)


def reverse_withdrawal(state: State, override: ReverseWithdrawal) -> e.Events:
    yield from put_back(state, override.withdrawal_position)
    yield from collect(state)


def cancel_payout(state: State, command: CancelPayout) -> e.Events:
    payout = payouts.payout_for(state, command.payout_id, "cancelled", *sorted(UNSENT_STATES))
    payouts.require_no_debit(state, payout)
    yield from reverse_withdrawal(state, ReverseWithdrawal(payout.entry_position))


def put_back(state: State, position: int) -> e.Events:
    """Return the withdrawal of that entry to where it came from, and end its payout."""
    if not (withdrawal := state.standing_withdrawal(position)):
        message = (
            f"Entry {position} booked no withdrawal, or it is already reversed. "
            "The member's history gives each withdrawal's entry."
        )
        raise RefusedError(Reason.UNKNOWN_PAYMENT, message, withdrawal_position=position)
    booking, reopened = withdrawal.booking, reopen_lines(state, withdrawal.booking)
    member_id, account, reference = booking.member_id, booking.account, booking.reference
    for call_id, cents in withdrawal.cents_by_call.items():
        if call := state.calls.get(call_id):
            call = calls.after(call, "put_back", withdrawn_cents=call.withdrawn_cents - cents)
            yield e.MarginReturned(call, cents, reference, position)
        else:
            balance = state.balance_cents(member_id, account) + cents
            yield e.SurplusReturned(member_id, account, cents, balance, reference, position)
    kind, subject = NoticeKind.WITHDRAWAL_REVERSED, frozen_words.ENTRY.format(position=position)
    yield notify(state, member_id, kind, subject, booking.amount_cents)
    for event in reopened:
        yield event
        yield from tell_of_debit(state, event.line)
    if payout := state.payout_at(position):
        trigger = "cancel" if payout.state in UNSENT_STATES else "put_back"
        yield from payouts.step(state, payout, trigger)
