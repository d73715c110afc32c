"""Events of the bank's statements, and what a booking or a reversal means for them."""

from msgspec.structs import replace

from statemachine.model import events as e
from statemachine.model.bank_values import BankAccount, BankLine, Booking
from statemachine.state import State
from statemachine.state.bank import HouseMoney
from statemachine.state.payments import PaymentKey


def booked(state: State, event: e.Event) -> None:
    booking = state.remember(state.stamp.position, state.now, event)
    if booking and state.bank_accounts and not booking.is_carried_over:
        state.put_unconfirmed(booking)
    if booking and isinstance(event, e.MarginWithdrawn | e.SurplusWithdrawn):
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
    for line_id in event.line_ids:
        _put(state, replace(state.lines[line_id], final=True))
        state.intraday_matches.put(line_id, None)


def line_matched(state: State, event: e.LineMatched) -> None:
    line, booking = event.line, event.booking
    awaited = state.unconfirmed[booking.key]
    assert booking.amount_cents <= awaited.amount_cents
    state.put_unconfirmed(
        replace(awaited, amount_cents=awaited.amount_cents - booking.amount_cents)
    )
    _put(state, line)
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
    for booking in event.bookings:
        rest = state.unconfirmed.get(booking.key)
        cents = booking.amount_cents + (rest.amount_cents if rest else 0)
        state.put_unconfirmed(replace(rest or booking, amount_cents=cents))


def missing_line_cleared(state: State, event: e.MissingLineCleared) -> None:
    state.missing_lines.put(event.line_id, None)


def break_found(state: State, event: e.BreakFound) -> None:
    state.put_unconfirmed(event.booking)


def written_off(state: State, event: e.WrittenOff) -> None:
    if event.line:
        _put(state, event.line)
    money = HouseMoney(state.today, event.amount_cents, event.line.line_id if event.line else "")
    state.house_money.put(state.stamp.position, money)


def _put(state: State, line: BankLine) -> None:
    assert 0 <= line.suspense_cents <= line.stated.amount_cents
    state.lines.put(line.line_id, line if line.suspense_cents or not line.final else None)


def _drop(state: State, booking: Booking) -> None:
    state.put_unconfirmed(replace(booking, amount_cents=0))
