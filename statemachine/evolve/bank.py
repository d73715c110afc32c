"""Events of the bank's statements, and what a booking or a reversal means for them."""

from collections.abc import Iterable
from datetime import timedelta

from msgspec.structs import replace

from statemachine.evolve.payouts import let_settled_go
from statemachine.model import events as e
from statemachine.model.bank_values import BankAccount, BankLine, Booking, Direction
from statemachine.state import State
from statemachine.state.bank import HELD_DAYS, Final, HeldLine
from statemachine.state.payments import PaymentKey


def booked(state: State, event: e.Event) -> None:
    booking = state.remember(state.stamp.position, state.now, event)
    if booking and state.bank_accounts and not booking.is_carried_over:
        state.put_unconfirmed(booking)
    if booking and booking.direction is Direction.DEBIT:
        state.note_withdrawal(booking)


def reversed_(state: State, key: PaymentKey) -> None:
    state.reversals.put(key, state.today)
    if booking := state.unconfirmed.get(key):
        _drop(state, booking)
    for _, line_id in state.disputed_proofs.get(key, ()):
        if matches := state.intraday_matches.get(line_id):
            state.intraday_matches.put(line_id, tuple(x for x in matches if x.key != key) or None)


def account_added(state: State, event: e.BankAccountAdded) -> None:
    state.bank_accounts.put(event.account_id, BankAccount(event.account_id))


def account_removed(state: State, event: e.BankAccountRemoved) -> None:
    state.bank_accounts.put(event.account_id, None)
    if not state.bank_accounts:
        state.change_head(bank_date=None)
        for booking in list(state.unconfirmed.values()):
            _drop(state, booking)


def bank_started(state: State, event: e.BankStarted) -> None:
    state.change_head(bank_date=event.first_date)
    for booking in event.added:
        state.put_unconfirmed(booking)
    for booking in event.dropped:
        _drop(state, booking)


def statement_recorded(state: State, event: e.StatementRecorded) -> None:
    account, key = event.account, event.account.account_id
    assert account.statement_date
    state.bank_accounts.put(key, account)
    state.last_bank_dates.put(key, event.last_date)
    figures = event.opening_cents, account.closing_cents, event.credits_cents
    state.statements.put((key, account.statement_date, *figures), True)
    day, position = account.statement_date, state.stamp.position
    state.last_finals.put(key, Final(position, day, event.opening_cents))
    state.closed_dates.put(key, max(day, state.closed_dates.get(key, day)))
    if event.restated:
        state.restated_positions.put(key, position)
    for line_id in event.line_ids:
        _put(state, replace(state.lines[line_id], final=True))
        state.intraday_matches.put(line_id, None)
    _let_old_lines_go(state, key)
    let_settled_go(state)


def line_matched(state: State, event: e.LineMatched) -> None:
    line, booking = event.line, event.booking
    awaited = state.unconfirmed[booking.key]
    assert booking.amount_cents <= awaited.amount_cents
    state.put_unconfirmed(
        replace(awaited, amount_cents=awaited.amount_cents - booking.amount_cents)
    )
    _put(state, line, booking)
    if not line.final:
        matches = state.intraday_matches.get(line.line_id, ())
        state.intraday_matches.put(line.line_id, (*matches, booking))
    state.remember(state.stamp.position, state.now, event)
    if (kept := state.disputed_proofs.get(booking.key)) is not None:
        state.disputed_proofs.put(booking.key, kept | state.proofs[booking.key])


def line_suspended(state: State, event: e.LineSuspended) -> None:
    _put(state, event.line)


def lines_paired(state: State, event: e.LinesPaired) -> None:
    _put(state, event.line)
    _put(state, event.other)


def line_missed(state: State, event: e.LineMissed) -> None:
    line_id = event.line.line_id
    state.lines.put(line_id, None)
    state.intraday_matches.put(line_id, None)
    state.missed_line_ids.put(line_id, True)
    if not event.bookings:  # or else they are the break
        state.missing_lines.put(line_id, event.line)
    _unconfirm(state, event.bookings)
    state.held_lines.put(line_id, replace(state.held_lines[line_id], lacked=True))
    for pair in [pair for pair in state.takebacks.items() if line_id in pair]:
        state.takebacks.put(pair[0], None)


def line_seen_again(state: State, event: e.LineSeenAgain) -> None:
    held = state.held_lines[event.line_id]
    _hold(state, replace(held, others=(*held.others, event.stated)))


def credit_taken_back(state: State, event: e.CreditTakenBack) -> None:
    line_id = event.line.line_id
    _put(state, event.line)
    held = state.held_lines[line_id]
    _let_go(state, line_id)
    _hold(state, replace(held, bookings=()))
    state.intraday_matches.put(line_id, None)
    state.takebacks.put(event.reversal_line_id, line_id)
    if event.bookings:
        state.taken_back_positions.put(line_id, state.stamp.position)
    _unconfirm(state, event.bookings)


def missing_line_cleared(state: State, event: e.MissingLineCleared) -> None:
    state.missing_lines.put(event.line_id, None)
    _let_go(state, event.line_id)


def break_found(state: State, event: e.BreakFound) -> None:
    state.put_unconfirmed(event.booking)


def written_off(state: State, event: e.WrittenOff) -> None:
    if event.line:
        _put(state, event.line)
    own = Direction.CREDIT if event.amount_cents > 0 else Direction.DEBIT
    key = event.purpose, event.line.stated.direction if event.line else own
    state.written_off.put(key, state.written_off.get(key, 0) + key[1].signed(event.amount_cents))


def _put(state: State, line: BankLine, *proved: Booking) -> None:
    assert 0 <= line.suspense_cents <= line.stated.amount_cents
    state.lines.put(line.line_id, line if line.suspense_cents or not line.final else None)
    if not line.suspense_cents:
        state.takebacks.put(line.line_id, None)
    if line.account_id:
        old = state.held_lines.get(line.line_id) or HeldLine(line)
        last = state.last_finals.get(line.account_id)
        is_shown_now = line.final and last and last.entry_position == state.stamp.position
        final = old.final or (last if is_shown_now else None)
        _hold(state, HeldLine(line, old.others, (*old.bookings, *proved), final))


def _hold(state: State, held: HeldLine) -> None:
    state.held_lines.put(held.line.line_id, held)
    for key in _paying_keys(held):
        state.paying_lines.put(key, held.line.line_id)


def _let_go(state: State, line_id: str) -> None:
    if held := state.held_lines.get(line_id):
        state.held_lines.put(line_id, None)
        for key in _paying_keys(held):
            if state.paying_lines.get(key) == line_id:
                state.paying_lines.put(key, None)


def _paying_keys(held: HeldLine) -> set[tuple[str, str, str]]:
    paid = {(x.member_id, x.call_id) for x in held.bookings if x.direction is Direction.CREDIT}
    return {(key, *whose) for told in held.tellings for key in told.ids for whose in paid}


def _let_old_lines_go(state: State, account_id: str) -> None:
    oldest = state.closed_dates[account_id] - timedelta(HELD_DAYS)
    for line_id, held in list(state.held_lines.items()):
        day = held.final.day if held.final else held.line.stated.booking_date
        if day < oldest and held.line.account_id == account_id and line_id not in state.lines:
            _let_go(state, line_id)


def _unconfirm(state: State, bookings: Iterable[Booking]) -> None:
    for booking in bookings:
        rest = state.unconfirmed.get(booking.key)
        cents = booking.amount_cents + (rest.amount_cents if rest else 0)
        state.put_unconfirmed(replace(rest or booking, amount_cents=cents))


def _drop(state: State, booking: Booking) -> None:
    state.put_unconfirmed(replace(booking, amount_cents=0))
