"""What can be done with a line, by a statement or by a person: confirm, book or suspend it."""

from collections.abc import Iterable

from msgspec.structs import replace

from statemachine.basics.money import dollars
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import (
    BankLine,
    Basis,
    Booking,
    Direction,
    StatementLine,
    line_id_of,
)
from statemachine.model.commands import PlaceHold, RecordContribution, RecordDeposit
from statemachine.model.editions import edition_of
from statemachine.model.values import NoticeKind
from statemachine.rules import accounts, calls
from statemachine.rules.bank.breaks import tell_of_debit
from statemachine.rules.bank.naming import Destination
from statemachine.rules.holds import place_hold
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State


def references_of(state: State, line: StatementLine) -> list[str]:
    """What a payment that was booked by hand may have as this line's bank reference."""
    if edition_of(state.policy).one_booking_for_a_wire:
        return line.ids
    return [line.reference] if line.reference else []


def confirm(state: State, line: BankLine, booking: Booking, basis: Basis) -> e.Events:
    yield e.LineMatched(line, booking, basis)
    time = line.stated.booking_time
    if (
        time
        and booking.call_id in state.tested_without
        and time <= state.calls[booking.call_id].due_time
    ):
        yield from calls.tell_if_tested_without(state, booking.call_id, booking.amount_cents)


def hold_payers(state: State, reversal: BankLine, member_ids: Iterable[str]) -> e.Events:
    cents = reversal.stated.amount_cents
    reason = frozen_words.CREDIT_REVERSED.format(amount=dollars(cents), line_id=reversal.line_id)
    for member_id in sorted(member_ids):
        yield notify(state, COMMITTEE, NoticeKind.CREDIT_REVERSED, member_id, cents)
        yield from place_hold(state, PlaceHold(member_id, reason))


def suspend(line: BankLine, cents: int, basis: Basis) -> e.LineSuspended:
    return e.LineSuspended(
        replace(line, suspense_cents=line.suspense_cents + cents, basis=basis), cents
    )


def suspend_and_tell(state: State, line: BankLine, cents: int, basis: Basis) -> e.Events:
    """For a line that may be a debit, since the committee must hear of a large one."""
    yield (event := suspend(line, cents, basis))
    yield from tell_of_debit(state, event.line)


def book(
    state: State, line: BankLine, destination: Destination, cents: int, basis: Basis, part: str = ""
) -> e.Events:
    """A payment that the line proves, with the bank's reference, and its time if that can be.

    From edition 3, a collection that it completes is collected only as the entry ends.
    """
    reference, time = next(iter(references_of(state, line.stated)), ""), line.stated.booking_time
    time = time if time and time <= state.now else None
    if call := state.calls.get(destination.call_id):
        time = (
            time if time and state.calendar.date_of(time) >= calls.first_day(state, call) else None
        )
        yield from calls.book_deposit(
            state, RecordDeposit(call.call_id, cents, reference, time), part
        )
    else:
        contribution = RecordContribution(
            destination.member_id, cents, reference, destination.account, time
        )
        collects = not edition_of(state.policy).reversals_take_back
        yield from accounts.book_contribution(state, contribution, part, collects)
    yield e.LineMatched(line, state.unconfirmed[state.stamp.position, part], basis)


def line_without_a_statement(
    state: State, number: int, direction: Direction, cents: int, text: str
) -> BankLine:
    stated = StatementLine(state.today, direction, cents, text=(text,))
    return BankLine(line_id_of(state.stamp.position, number), "", stated, final=True)
