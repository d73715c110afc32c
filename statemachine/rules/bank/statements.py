"""The house's bank accounts, and their statements: which lines are new, and which never came."""

from collections import Counter, deque
from collections.abc import Iterator
from datetime import date
from itertools import count

from msgspec.structs import replace

from statemachine.basics.money import dollars
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import (
    BankAccount,
    BankLine,
    Basis,
    Direction,
    StatementLine,
    line_id_of,
    place_of,
)
from statemachine.model.commands import (
    AddBankAccount,
    RemoveBankAccount,
    RestateBankBalance,
    SubmitStatement,
)
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import NoticeKind
from statemachine.rules.bank.matching import Matcher, suspend
from statemachine.rules.bank.suspense import line_without_a_statement
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State
from statemachine.state.payments import PaymentKey

_GRACE_DAYS = 5  # for which one account's silence can keep a payment from being a break


def add_account(state: State, command: AddBankAccount) -> e.Events:
    if command.account_id in state.bank_accounts:
        message = f"The bank account {command.account_id} is already registered."
        raise RefusedError(Reason.BANK_ACCOUNT_EXISTS, message, account_id=command.account_id)
    yield e.BankAccountAdded(command.account_id)


def remove_account(state: State, command: RemoveBankAccount) -> e.Events:
    key = _account(state, command.account_id).account_id
    if key in state.last_bank_dates or _intraday_lines(state, key):
        message = f"The bank account {key} has had a statement, and its money is in the books."
        raise RefusedError(Reason.BANK_ACCOUNT_IN_USE, message, account_id=key)
    yield e.BankAccountRemoved(key)


def submit_statement(state: State, statement: SubmitStatement) -> e.Events:
    account = _account(state, statement.account_id)
    _require_not_future(state, statement.statement_date)
    numbers = count(1)
    if statement.opening_cents is None or statement.closing_cents is None:
        if new := _new_intraday_lines(state, statement):
            yield from _start(state, statement, numbers)
            yield from _match(state, statement, new, numbers)
        return

    key, day = account.account_id, statement.statement_date
    figures = statement.opening_cents, statement.closing_cents, statement.credits_cents
    if (key, day, *figures) in state.statements:
        return
    _require_no_gap(account, day, statement.opening_cents)
    new, borne_out, missed = _against_intraday_lines(state, statement)
    yield from _start(state, statement, numbers)
    last_date = max(*statement.dates, state.last_bank_dates.get(key, day))
    closed = BankAccount(key, day, statement.closing_cents)
    yield e.StatementRecorded(closed, figures[0], figures[2], last_date, borne_out)
    # First, so that a new line can confirm a payment that a missed one had, and not book it again.
    lost = set[PaymentKey]()
    for line in missed:
        bookings = state.intraday_matches.get(line.line_id, ())
        lost.update(booking.key for booking in bookings)
        yield e.LineMissed(line, bookings)
    yield from _match(state, statement, new, numbers)
    yield from _clear_missing_lines(state, key, new)
    for line in missed:
        if line.line_id in state.missing_lines:
            cents = line.stated.amount_cents
            subject = frozen_words.LINE.format(line_id=line.line_id)
            yield notify(state, COMMITTEE, NoticeKind.BANK_BREAK, subject, cents)
    yield from _find_breaks(state, day, lost)


def restate_balance(state: State, override: RestateBankBalance) -> e.Events:
    account, day = _account(state, override.account_id), override.statement_date
    _require_not_future(state, day)
    if not account.statement_date:
        raise invalid(
            "account_id", "has had no final statement, so its first can open at any balance"
        )
    restated = BankAccount(account.account_id, day, override.closing_cents)
    yield e.StatementRecorded(restated, account.closing_cents, 0, day, ())
    if cents := override.closing_cents - account.closing_cents:
        direction = Direction.CREDIT if cents > 0 else Direction.DEBIT
        line = line_without_a_statement(
            state, 1, direction, abs(cents), frozen_words.RESTATED_BALANCE
        )
        yield suspend(line, abs(cents), Basis.OVERRIDE)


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
    quoted = {line.reference for line in statement.lines} - {""}
    eve = earliest_awaited(state, statement)

    def is_awaited(day: date, reference: str) -> bool:
        return day >= first or (day >= eve and reference in quoted)

    matched = {x.key for bookings in state.intraday_matches.values() for x in bookings}
    booked = [*state.payments.values(), *(x.booking for x in state.withdrawals.values())]
    known = matched.union(state.unconfirmed, state.reversals)
    added = (x for x in booked if is_awaited(x.date, x.reference) and x.key not in known)
    dropped = (
        x for _, x in sorted(state.unconfirmed.items()) if not is_awaited(x.date, x.reference)
    )
    yield e.BankStarted(
        first,
        tuple(sorted((x for x in added if not x.is_carried_over), key=lambda x: x.key)),
        tuple(dropped),
    )
    for key, day in sorted(state.reversals.items()) if statement.is_final else ():
        booking = state.disputed_payments.get(key) or state.disputed_withdrawals[key[0]].booking
        if booking.date < first <= day and not (
            booking.is_carried_over or state.disputed_proofs[key]
        ):
            cents = booking.amount_cents
            text = frozen_words.REVERSED_FROM.format(position=booking.entry_position)
            line = line_without_a_statement(state, next(numbers), booking.direction, cents, text)
            yield suspend(line, cents, Basis.BOOKING_REVERSED)


def _new_intraday_lines(state: State, statement: SubmitStatement) -> list[StatementLine]:
    """One with no reference, or of a day that has its final statement, could be counted twice."""
    held = Counter(line.stated.identity for line in _intraday_lines(state, statement.account_id))
    last_date, new = state.last_bank_dates.get(statement.account_id, date.min), []
    for line in statement.lines:
        if line.amount_cents and line.reference and line.booking_date > last_date:
            held[line.identity] -= 1
            if held[line.identity] < 0:
                new.append(line)
    return new


def _against_intraday_lines(
    state: State, statement: SubmitStatement
) -> tuple[list[StatementLine], tuple[str, ...], list[BankLine]]:
    """A final statement's new lines, the intraday ones that it bears out, and those it lacks."""
    held: dict[object, deque[BankLine]] = {}
    for line in _intraday_lines(state, statement.account_id):
        held.setdefault(line.stated.identity, deque()).append(line)
    new, borne_out, missed = [], [], []
    for stated in statement.lines:
        if alike := held.get(stated.identity):
            borne_out.append(alike.popleft().line_id)
        elif stated.amount_cents:
            new.append(stated)
    opened = date.min if statement.account_id in state.last_bank_dates else min(statement.dates)
    for line in (line for lines in held.values() for line in lines):
        if line.stated.booking_date < opened:  # it is in the account's first opening balance
            borne_out.append(line.line_id)
        elif line.stated.booking_date <= statement.statement_date:
            missed.append(line)
    return new, tuple(borne_out), missed


def _match(
    state: State, statement: SubmitStatement, lines: list[StatementLine], numbers: Iterator[int]
) -> e.Events:
    matcher = Matcher(state, lines)
    for stated in lines:
        line_id = line_id_of(state.stamp.position, next(numbers))
        yield from matcher.match(
            BankLine(line_id, statement.account_id, stated, statement.is_final)
        )


def _clear_missing_lines(state: State, account_id: str, new: list[StatementLine]) -> e.Events:
    """A line that a final statement lacked has come after all, under another date."""
    arrived = Counter(line.identity[1:] for line in new)
    for line_id in sorted(state.missing_lines, key=place_of):
        line = state.missing_lines[line_id]
        if line.account_id == account_id and arrived[line.stated.identity[1:]]:
            arrived[line.stated.identity[1:]] -= 1
            yield e.MissingLineCleared(line_id)


def _find_breaks(state: State, day: date, lost: set[PaymentKey]) -> e.Events:
    """A payment could be in any account, so each must have had a later day's statement."""
    dates = (account.statement_date for account in state.bank_accounts.values())
    covered = min(filter(None, dates))
    for key, booking in sorted(state.unconfirmed.items()):
        is_old = booking.date < covered or (day - booking.date).days > _GRACE_DAYS
        is_break = key in lost or (is_old and booking.direction is Direction.CREDIT)
        if is_break and not booking.is_break:
            yield e.BreakFound(replace(booking, is_break=True))
            is_payment = booking.direction is Direction.CREDIT
            what = frozen_words.PAYMENT if is_payment else frozen_words.WITHDRAWAL
            subject = what.format(member_id=booking.member_id, position=booking.entry_position)
            yield notify(state, COMMITTEE, NoticeKind.BANK_BREAK, subject, booking.amount_cents)


def _intraday_lines(state: State, account_id: str) -> list[BankLine]:
    lines = (x for x in state.lines.values() if x.account_id == account_id and not x.final)
    return sorted(lines, key=lambda line: place_of(line.line_id))


def _account(state: State, account_id: str) -> BankAccount:
    if not (account := state.bank_accounts.get(account_id)):
        message = f"The bank account {account_id} is not registered. An admin can add it."
        raise RefusedError(Reason.UNKNOWN_BANK_ACCOUNT, message, account_id=account_id)
    return account


def _require_not_future(state: State, day: date) -> None:
    """A bank to the east of Chicago can be a day ahead."""
    if (day - state.today).days > 1:
        message = f"The statement is for {day}, and today is {state.today} in Chicago."
        raise RefusedError(Reason.FUTURE_DATE, message, business_date=day, today=state.today)


def _require_no_gap(account: BankAccount, day: date, opening_cents: int) -> None:
    last, closing_cents = account.statement_date, account.closing_cents
    if last and (day < last or opening_cents != closing_cents):
        gap = f"a gap of {dollars(opening_cents - closing_cents)}. Load the statements between"
        raise RefusedError(
            Reason.STATEMENT_GAP,
            f"The last final statement of {account.account_id} closed at {dollars(closing_cents)} "
            f"on {last}. This one, for {day}, opens at {dollars(opening_cents)}: "
            f"{gap if day >= last else 'it is earlier, and is none that the ledger holds'}.",
            last_date=last,
            closing_cents=closing_cents,
            opening_cents=opening_cents,
        )
