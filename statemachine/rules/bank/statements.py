"""Taking a statement in: its new lines, the intraday ones that it bears out, and its breaks."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import count

from msgspec.structs import replace

from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import (
    BankAccount,
    BankLine,
    Basis,
    Booking,
    Direction,
    StatementLine,
    line_id_of,
    place_of,
)
from statemachine.model.commands import SubmitStatement
from statemachine.model.editions import edition_of
from statemachine.model.values import NoticeKind
from statemachine.rules.bank import before_edition_3, breaks, sequence, sorting, takebacks
from statemachine.rules.bank.bank_accounts import account_of, require_not_future
from statemachine.rules.bank.matching import Matcher
from statemachine.rules.bank.naming import Names
from statemachine.rules.bank.placing import (
    line_without_a_statement,
    references_of,
    suspend_and_tell,
)
from statemachine.rules.bank.sorting import Arrival, Sorted
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State
from statemachine.state.payments import PaymentKey


def submit_statement(state: State, statement: SubmitStatement) -> e.Events:
    key, day = account_of(state, statement.account_id).account_id, statement.statement_date
    require_not_future(state, day)
    if not (found := sort(state, statement)):
        return
    numbers = count(1)
    yield from found.seen_again
    if statement.opening_cents is None or statement.closing_cents is None:
        if found.new:
            yield from _start(state, statement, numbers)
            yield from _match(state, key, statement, found.new, numbers)
        return

    yield from _start(state, statement, numbers)
    account, opening_cents = BankAccount(key, day, statement.closing_cents), statement.opening_cents
    if found.is_twin:  # it nets to nothing, and later statements may have come before it
        account = state.bank_accounts[key]
        opening_cents = account.closing_cents
    yield e.StatementRecorded(
        account,
        opening_cents,
        statement.credits_cents,
        max(*statement.dates, state.last_bank_dates.get(key, day)),
        tuple(found.borne_out),
    )
    # First, so that a new line can confirm a payment that a missed one had, and not book it again.
    lost = set[PaymentKey]()
    for line in found.missed:
        bookings = state.intraday_matches.get(line.line_id, ())
        lost.update(booking.key for booking in bookings)
        yield e.LineMissed(line, bookings)
    yield from map(e.MissingLineCleared, found.cleared)
    yield from _match(state, key, statement, found.new, numbers)
    yield from _clear_missing_lines(state, key, [x.stated for x in found.new if not x.lacked])
    for line in found.missed:
        if line.line_id in state.missing_lines:
            subject = frozen_words.LINE.format(line_id=line.line_id)
            yield notify(state, COMMITTEE, NoticeKind.BANK_BREAK, subject, line.stated.amount_cents)
    yield from breaks.find_breaks(state, day, lost)


def sort(state: State, statement: SubmitStatement) -> Sorted | None:
    """What is new in it. A final statement that the ledger holds already gives None."""
    account = account_of(state, statement.account_id)
    key, is_latest = account.account_id, edition_of(state.policy).one_booking_for_a_wire
    if not statement.is_final:
        sort_intraday = sorting.sort_intraday if is_latest else before_edition_3.sort_intraday
        return sort_intraday(state, key, statement)
    is_twin = sequence.has_figures_of_one_held(state, key, statement)
    if not is_twin:
        sequence.require_next(state, account, statement)
    elif not (is_latest and sequence.is_twin(state, key, statement)):
        return None
    if is_latest:
        return sorting.sort_final(state, key, statement, is_twin)
    return before_edition_3.sort_final(state, key, statement)


def earliest_awaited(state: State, statement: SubmitStatement) -> date:
    """Whatever was booked before this day is taken to be in a first statement's opening balance."""
    return state.calendar.business_day_before(min(statement.dates))


def _start(state: State, statement: SubmitStatement, numbers: Iterator[int]) -> e.Events:
    """Until there is a final statement, settle which bookings its opening balance already has.

    The rest are *awaited*: the bank has yet to show them.
    """
    first = min(statement.dates)
    if state.has_final_statement or not (
        statement.is_final or first < (state.head.bank_date or date.max)
    ):
        return
    quoted = {key for line in statement.lines for key in references_of(state, line)}
    paid_out = (
        {x for line in statement.lines for x in Names(state).things(line)}
        if state.payouts
        else set()
    )
    eve = earliest_awaited(state, statement)

    def is_awaited(booking: Booking) -> bool:
        day = state.sent_date(booking) if booking.direction is Direction.DEBIT else booking.date
        if booking.entry_position in state.payout_ids and day == eve:
            return booking.entry_position in paid_out  # the bank may be a day behind
        return not day or day >= first or (day >= eve and booking.reference in quoted)

    matched = {x.key for bookings in state.intraday_matches.values() for x in bookings}
    positions = state.unpaid_payout_ids.values()
    withdrawals = state.withdrawals | {x: state.disputed_withdrawals[x] for x in positions}
    booked = [*state.payments.values(), *(x.booking for x in withdrawals.values())]
    known = matched.union(state.unconfirmed, state.reversals)
    added = (x for x in booked if is_awaited(x) and x.key not in known)
    dropped = (x for _, x in sorted(state.unconfirmed.items()) if not is_awaited(x))
    yield e.BankStarted(
        first,
        tuple(sorted((x for x in added if not x.is_carried_over), key=lambda x: x.key)),
        tuple(dropped),
    )
    for key, day in sorted(state.reversals.items()) if statement.is_final else ():
        booking = state.disputed_payments.get(key) or state.disputed_withdrawals[key[0]].booking
        moved = state.sent_date(booking) if booking.direction is Direction.DEBIT else booking.date
        if (
            moved
            and moved < first <= day
            and not (booking.is_carried_over or state.disputed_proofs[key])
        ):
            cents = booking.amount_cents
            text = frozen_words.REVERSED_FROM.format(position=booking.entry_position)
            line = line_without_a_statement(state, next(numbers), booking.direction, cents, text)
            yield from suspend_and_tell(state, line, cents, Basis.BOOKING_REVERSED)


def _match(
    state: State,
    account_id: str,
    statement: SubmitStatement,
    arrivals: list[Arrival],
    numbers: Iterator[int],
) -> e.Events:
    position, stated = state.stamp.position, [arrival.stated for arrival in arrivals]
    lines = [
        BankLine(line_id_of(position, next(numbers)), account_id, x, statement.is_final)
        for x in stated
    ]
    if not edition_of(state.policy).reversals_take_back:
        old_matcher = before_edition_3.OldMatcher(state, stated)
        for line in lines:
            yield from old_matcher.match(line)
        return

    sure = [line for line, x in zip(lines, arrivals, strict=True) if not x.may_be_held]
    yield from takebacks.set_against_credits(state, account_id, sure)
    for line, arrival in zip(lines, arrivals, strict=True):
        if line.line_id not in state.held_lines:
            yield from _place_known(state, line, arrival)
    rest = [line for line in lines if line.line_id not in state.held_lines]
    matcher = Matcher(state, [line.stated for line in rest])
    for line in rest:
        yield from matcher.match(line)


def _place_known(state: State, line: BankLine, arrival: Arrival) -> e.Events:
    """Place a line that is, or may be, one that came before. Any other is left alone."""
    left_cents, proved = line.stated.amount_cents, False
    for booking in (x for held in arrival.lacked for x in state.standing_bookings(held)):
        awaited = state.unconfirmed.get(booking.key)
        proved = True
        if awaited and (cents := min(booking.amount_cents, awaited.amount_cents, left_cents)):
            yield e.LineMatched(line, replace(awaited, amount_cents=cents), Basis.CAME_LATE)
            left_cents -= cents
    if left_cents and (proved or arrival.may_be_held):
        is_part = left_cents < line.stated.amount_cents
        yield from suspend_and_tell(
            state, line, left_cents, Basis.EXCESS if is_part else Basis.MAY_BE_HELD
        )


def _clear_missing_lines(state: State, account_id: str, new: list[StatementLine]) -> e.Events:
    """A line that a final statement lacked has come after all, under another date."""
    arrived = Counter(line.identity[1:] for line in new)
    for line_id in sorted(state.missing_lines, key=place_of):
        line = state.missing_lines[line_id]
        if line.account_id == account_id and arrived[line.stated.identity[1:]]:
            arrived[line.stated.identity[1:]] -= 1
            yield e.MissingLineCleared(line_id)
