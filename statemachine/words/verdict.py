"""Whether the cash is reconciled, and if not, why. Whatever shows a verdict shows this one."""

from collections.abc import Iterator, Sequence
from datetime import date
from enum import IntEnum

from statemachine.basics.fields import Value
from statemachine.basics.money import dollars
from statemachine.model.bank_values import BankLine, Direction, place_of
from statemachine.rules.bank.reconciliation import (
    Totals,
    is_large_debit,
    is_long_unpaid,
    proved_date,
    reconciling_items,
    stale_account_ids,
)
from statemachine.state import State
from statemachine.words.phrases import counted

_DAYS_TO_CLEAR = 5  # settlement days
_MOST_NAMED = 3


class ReconciliationFaultKind(IntEnum):
    NO_STATEMENT = 1
    BREAKS = 2
    UNEXPLAINED = 3
    STATEMENTS_STOPPED = 4
    DEBITS_IN_SUSPENSE = 5
    WITHDRAWALS_UNPAID = 6
    CREDITS_WAITING = 7


class ReconciliationFault(Value):
    kind: ReconciliationFaultKind
    text: str
    amount_cents: int = 0


def faults_of(
    state: State, totals: Totals, today: date, is_over: bool = False
) -> list[ReconciliationFault]:
    """With none, the cash is reconciled. `totals` are this state's."""
    return [
        *_of_the_statements(state, totals, today, is_over),
        *_of_withdrawals(state),
        *_of_suspense(state, today),
    ]


def _of_the_statements(
    state: State, totals: Totals, today: date, is_over: bool
) -> Iterator[ReconciliationFault]:
    kinds = ReconciliationFaultKind
    if not state.has_final_statement:
        yield ReconciliationFault(kinds.NO_STATEMENT, "there is no final statement yet")
    if totals.break_count:
        cents = sum(abs(item.amount_cents) for item in reconciling_items(state) if item.is_break)
        yield ReconciliationFault(kinds.BREAKS, counted(totals.break_count, "break"), cents)
    if not state.has_final_statement:
        return
    if cents := totals.unexplained_cents:
        yield ReconciliationFault(kinds.UNEXPLAINED, f"{dollars(cents)} unexplained", abs(cents))
    if stale := stale_account_ids(state, today, is_over):
        which = f"statement of {today}" if is_over else "recent statement"
        text = f"no {which} for {counted(len(stale), 'account')} ({_first(stale)})"
        yield ReconciliationFault(kinds.STATEMENTS_STOPPED, text)


def _of_withdrawals(state: State) -> Iterator[ReconciliationFault]:
    day = proved_date(state)
    if unpaid := [x for x in state.unconfirmed.values() if day and is_long_unpaid(state, x, day)]:
        entries = [f"entry {position}" for position in sorted(x.entry_position for x in unpaid)]
        yield ReconciliationFault(
            ReconciliationFaultKind.WITHDRAWALS_UNPAID,
            f"{counted(len(unpaid), 'withdrawal')} long unpaid ({_first(entries)})",
            sum(booking.amount_cents for booking in unpaid),
        )


def _of_suspense(state: State, today: date) -> Iterator[ReconciliationFault]:
    lines = state.lines_in_suspense()
    if debits := [line for line in lines if is_large_debit(state, line)]:
        small = dollars(state.policy.small_amount_cents)
        text = f"{counted(len(debits), 'debit')} above {small} in suspense"
        yield _of_lines(ReconciliationFaultKind.DEBITS_IN_SUSPENSE, text, debits)
    # A line from before this day has had its five settlement days, and a sixth has begun.
    calendar = state.calendar
    last_day = calendar.add_settlement_days(calendar.add_settlement_days(today, 1), -1)
    cutoff = calendar.add_settlement_days(last_day, -_DAYS_TO_CLEAR)
    received = (line for line in lines if line.stated.direction is Direction.CREDIT)
    if old := [line for line in received if line.stated.booking_date < cutoff]:
        text = f"{counted(len(old), 'credit')} in suspense over {_DAYS_TO_CLEAR} settlement days"
        yield _of_lines(ReconciliationFaultKind.CREDITS_WAITING, text, old)


def _of_lines(
    kind: ReconciliationFaultKind, text: str, lines: Sequence[BankLine]
) -> ReconciliationFault:
    ids = sorted((line.line_id for line in lines), key=place_of)
    cents = sum(line.suspense_cents for line in lines)
    return ReconciliationFault(kind, f"{text} ({_first(ids)})", cents)


def _first(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else "")
