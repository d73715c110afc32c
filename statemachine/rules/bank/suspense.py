"""Clearing suspense: allocating a line, pairing it, or writing it off. And what puts one back."""

from collections import Counter

from msgspec.structs import replace

from statemachine.basics.money import dollars
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import (
    BankLine,
    Basis,
    Booking,
    Direction,
    place_of,
)
from statemachine.model.commands import (
    AllocateLine,
    PairLine,
    ReverseWriteOff,
    WriteOff,
    WriteOffLine,
)
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import Account, PayoutState
from statemachine.rules import calls, payouts
from statemachine.rules.bank.breaks import tell_of_debit
from statemachine.rules.bank.naming import Destination
from statemachine.rules.bank.placing import (
    book,
    confirm,
    line_without_a_statement,
    references_of,
    suspend,
)
from statemachine.rules.bank.reconciliation import reconcile
from statemachine.rules.bank.takebacks import reversal_of
from statemachine.rules.checks import require_approval_if, require_edition
from statemachine.state import State


def allocate_line(state: State, command: AllocateLine, approved: bool = False) -> e.Events:
    line = _in_suspense(state, command.line_id)
    if line.stated.direction is Direction.DEBIT:
        raise invalid(
            "line_id", "is a debit, which can be paired or written off, and not allocated"
        )
    _require_not_taken_back(state, line)
    ids = references_of(state, line.stated)
    for payment in state.unconfirmed_payments() if ids else ():
        if payment.reference in ids:
            position = payment.entry_position
            message = (
                f"Entry {position} booked {dollars(payment.amount_cents)} with this line's bank "
                "reference. Pair the line with it, or reverse it, so that no wire is booked twice."
            )
            raise RefusedError(Reason.REFERENCE_BOOKED, message, payment_position=position)
    if command.call_id:
        call = calls.open_call(state, command.call_id)
        cents = command.amount_cents or min(line.suspense_cents, call.outstanding_cents)
        destination = Destination(call.member_id, call.call_id, Account.BARRED_MARGIN)
        line = _less(line, cents)
        calls.require_unpaid(call, cents)
    else:
        cents = command.amount_cents or line.suspense_cents
        destination = Destination(state.member(command.member_id).member_id, "", command.account)
        line = _less(line, cents)
    _require_two_for_a_large(state, approved, line)
    yield from book(state, line, destination, cents, Basis.ALLOCATED)


def pair_line(state: State, command: PairLine, approved: bool = False) -> e.Events:
    line = _in_suspense(state, command.line_id)
    if command.entry_position is None:
        other = _in_suspense(state, command.other_line_id)
        if other.stated.direction is line.stated.direction:
            raise invalid("other_line_id", "must go the opposite way, a debit against a credit")
        _require_not_taken_back(state, line, other)
        _require_not_taken_back(state, other, line)
        cents = min(_final(line).suspense_cents, _final(other).suspense_cents)
        _require_two_for_a_large(state, approved, line, other)
        yield e.LinesPaired(_less(line, cents), _less(other, cents), cents)
        return
    _require_not_taken_back(state, line)
    booking = state.unconfirmed.get((position := command.entry_position, command.part))
    if not booking or booking.direction is not line.stated.direction:
        what = "payment" if line.stated.direction is Direction.CREDIT else "withdrawal"
        message = f"Entry {position} booked no such {what} that the bank has yet to confirm."
        raise RefusedError(Reason.UNKNOWN_PAYMENT, message, payment_position=position)
    if payout := state.payout_at(position):
        states = PayoutState.APPROVED, PayoutState.SENT, PayoutState.PAID
        payouts.payout_for(state, payout.payout_id, "paired with a debit", *states)
    _require_two_for_a_large(state, approved, line)
    cents = min(line.suspense_cents, booking.amount_cents)
    yield from confirm(
        state, _less(line, cents), replace(booking, amount_cents=cents), Basis.PAIRED
    )


def write_off(state: State, override: WriteOff) -> e.Events:
    purpose = _purpose(state, override.purpose)
    if override.line_id in state.missing_lines:  # it never was money
        yield e.MissingLineCleared(override.line_id)
    elif override.line_id:
        line = _final(_in_suspense(state, override.line_id))
        cents = override.amount_cents or line.suspense_cents
        yield e.WrittenOff(_less(line, cents), line.stated.direction.signed(cents), purpose)
    else:
        unexplained = reconcile(state).unexplained_cents if state.has_final_statement else 0
        cents = override.amount_cents or abs(unexplained)
        if not 0 < cents <= abs(unexplained):
            message = f"The final statements leave {dollars(unexplained)} unexplained, and no more."
            raise RefusedError(Reason.NOTHING_UNEXPLAINED, message, unexplained_cents=unexplained)
        yield e.WrittenOff(None, cents if unexplained > 0 else -cents, purpose)


def write_off_line(state: State, command: WriteOffLine) -> e.Events:
    require_edition(
        edition_of(state.policy).treasury_corrects, state, "write-off by treasury alone"
    )
    line = _final(_in_suspense(state, command.line_id))
    small_cents = state.policy.small_amount_cents
    require_approval_if(
        not line.suspense_cents == line.stated.amount_cents <= small_cents,
        False,
        f"Treasury alone can write off only a whole line of at most {dollars(small_cents)}.",
    )
    _require_not_taken_back(state, line)
    yield from write_off(state, WriteOff(line.line_id, 0, command.purpose))


def reverse_write_off(state: State, override: ReverseWriteOff) -> e.Events:
    direction, cents = override.direction, override.amount_cents
    purpose = _purpose(state, override.purpose)
    if not state.has_final_statement:
        raise RefusedError(Reason.LINE_NOT_FINAL, "The ledger has had no final statement yet.")
    written_cents = state.written_off.get((purpose, direction), 0)
    if cents > written_cents and edition_of(state.policy).has_purposes:
        message = (
            f"Of {direction.name.lower()}s, {dollars(max(0, written_cents))} stands written off "
            f"for {purpose or 'other'}, and no more can come back."
        )
        raise RefusedError(
            Reason.INSUFFICIENT_BALANCE, message, amount_cents=cents, balance_cents=written_cents
        )
    line = line_without_a_statement(state, 1, direction, cents, frozen_words.FROM_HOUSE_MONEY)
    line = suspend(line, cents, Basis.OVERRIDE).line
    yield e.WrittenOff(line, -direction.signed(cents), purpose)
    yield from tell_of_debit(state, line)


def reopen_lines(state: State, booking: Booking) -> list[e.LineSuspended]:
    """The events that put a booking's bank lines back in suspense, for when it is reversed.

    Say a $5 wire was credited to the wrong member. Reversing that payment takes it off the member,
    but the bank still has the $5, so it waits in suspense to be allocated again. Call this before
    the reversal takes effect, while the state still says which lines proved the booking.
    """
    proofs = state.disputed_proofs.get(booking.key) or state.proofs.get(booking.key, {})
    lines, proven = {}, Counter[str]()
    for (position, line_id), proof in proofs.items():
        if not state.is_void_proof(position, line_id):
            settled = replace(proof.line, final=True, suspense_cents=0)
            lines[line_id] = state.lines.get(line_id, settled)
            proven[line_id] += proof.amount_cents
    events = [
        suspend(lines[key], proven[key], Basis.BOOKING_REVERSED)
        for key in sorted(lines, key=place_of)
    ]
    awaited = state.unconfirmed.get(booking.key)
    cents = booking.amount_cents - proven.total() - (awaited.amount_cents if awaited else 0)
    if cents and state.has_final_statement and not booking.is_carried_over:
        # No line proved this much, because it was in the first statement's opening balance.
        text = frozen_words.REVERSED_FROM.format(position=booking.entry_position)
        line = line_without_a_statement(state, 1, booking.direction, cents, text)
        events.append(suspend(line, cents, Basis.BOOKING_REVERSED))
    return events


def _in_suspense(state: State, line_id: str) -> BankLine:
    line = state.lines.get(line_id)
    if not (line and line.suspense_cents):
        message = f"There is no line {line_id} in suspense. List the suspense to find the id."
        raise RefusedError(Reason.UNKNOWN_LINE, message, line_id=line_id)
    return line


def _require_not_taken_back(state: State, line: BankLine, partner: BankLine | None = None) -> None:
    reversal = reversal_of(state, line)
    is_free_reversal = (
        partner and partner.stated.takes_back and line.line_id not in state.takebacks.values()
    )
    if reversal and reversal != partner and not is_free_reversal:
        message = (
            f"The bank has taken {line.line_id} back, in {reversal.line_id}. Pair those two lines."
        )
        raise RefusedError(Reason.CREDIT_REVERSED, message, reversal_line_id=reversal.line_id)


def _require_two_for_a_large(state: State, approved: bool, *lines: BankLine) -> None:
    """It is the whole line that counts, or one person could take it in small parts."""
    small_cents = state.policy.small_amount_cents
    is_large = any(line.stated.amount_cents > small_cents for line in lines)
    why = f"Under dual control it takes two to clear a line above {dollars(small_cents)}."
    require_approval_if(state.policy.dual_control and is_large, approved, why)


def _purpose(state: State, purpose: str) -> str:
    if purpose:
        require_edition(edition_of(state.policy).has_purposes, state, "purposes for house money")
    if purpose.startswith("DEFAULT") and purpose not in state.defaults:
        raise invalid("purpose", f"names {purpose}, and there is no such default")
    return purpose


def _final(line: BankLine) -> BankLine:
    if not line.final:
        message = f"{line.line_id} is an intraday line. Wait for the final statement to show it."
        raise RefusedError(Reason.LINE_NOT_FINAL, message, line_id=line.line_id)
    return line


def _less(line: BankLine, cents: int) -> BankLine:
    if cents > (left := line.suspense_cents):
        message = (
            f"{dollars(cents)} is more than the {dollars(left)} of {line.line_id} in suspense."
        )
        raise RefusedError(Reason.LINE_EXCEEDED, message, amount_cents=cents, suspense_cents=left)
    return replace(line, suspense_cents=left - cents)
