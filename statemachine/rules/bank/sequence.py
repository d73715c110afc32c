"""Where a final statement stands among those that are held: a repeat, the next, or out of place."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from statemachine.basics.money import dollars
from statemachine.model.bank_values import BankAccount, StatementLine
from statemachine.model.commands import SubmitStatement
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError
from statemachine.rules.bank.likeness import ids_of, wire_ids
from statemachine.rules.bank.sorting import held_in
from statemachine.state import State
from statemachine.state.bank import HELD_DAYS, HeldLine


def has_figures_of_one_held(state: State, account_id: str, statement: SubmitStatement) -> bool:
    figures = statement.opening_cents, statement.closing_cents, statement.credits_cents
    days = statement.statement_date, statement.former_date
    return any((account_id, day, *figures) in state.statements for day in days)


def is_twin(state: State, account_id: str, statement: SubmitStatement) -> bool:
    """Whether a statement with the figures of one that is held is another all the same.

    An account that is swept to zero can have two in a day, with equal totals and different wires.
    """
    day = statement.statement_date
    is_forgotten = (state.closed_dates[account_id] - day).days > HELD_DAYS
    if statement.opening_cents != statement.closing_cents or is_forgotten:
        return False
    days = {day, statement.former_date}
    held = [
        told
        for x in held_in(state, account_id)
        if x.final and (x.final.day in days or x.line.stated.booking_date in statement.dates)
        for told in x.tellings
    ]
    lines = [line for line in statement.lines if line.amount_cents]
    if _ids_and_batches(held) & _ids_and_batches(lines):
        return False
    return not set(map(_in_words, lines)) <= set(map(_in_words, held))


def require_next(state: State, account: BankAccount, statement: SubmitStatement) -> None:
    last, closing_cents = account.statement_date, account.closing_cents
    day, opening_cents = statement.statement_date, statement.opening_cents or 0
    if not last:
        return
    follows = day >= last and opening_cents == closing_cents
    facts = {"last_date": last, "closing_cents": closing_cents, "opening_cents": opening_cents}
    figures = (
        f"The last final statement of {account.account_id} closed at {dollars(closing_cents)} "
        f"on {last}. This one, for {day}, opens at {dollars(opening_cents)}"
    )
    overlaps = _repeats_a_statement(state, account, statement) or (
        not follows and _covers_a_held_day(state, account, statement)
    )
    advice = (
        "it overlaps what is held. Ask the bank for one that starts where that one closed. If this "
        "one corrects it, restate the bank balance to this one's opening first"
    )
    if overlaps and edition_of(state.policy).one_booking_for_a_wire:
        raise RefusedError(Reason.STATEMENT_OVERLAP, f"{figures}: {advice}.", **facts)
    if not follows:
        if not overlaps:
            gap = f"a gap of {dollars(opening_cents - closing_cents)}. Load the statements between"
            advice = gap if day >= last else "it is earlier, and is none that the ledger holds"
        raise RefusedError(Reason.STATEMENT_GAP, f"{figures}: {advice}.", **facts)


def _repeats_a_statement(state: State, account: BankAccount, statement: SubmitStatement) -> bool:
    """Whether it opens where a held statement did, and has all that one's lines again."""
    since = state.restated_positions.get(account.account_id, -1)
    stated = Counter((x.booking_date, x.direction, x.amount_cents) for x in statement.lines)
    ids, words = _ids_and_batches(statement.lines), set(map(_in_words, statement.lines))
    days, amounts = {key[0] for key in stated}, {key[1:] for key in stated}
    lines_by_entry: dict[int, list[HeldLine]] = {}
    for x in held_in(state, account.account_id):
        if (
            x.final
            and x.final.opening_cents == statement.opening_cents
            and x.final.entry_position > since
        ):
            lines_by_entry.setdefault(x.final.entry_position, []).append(x)

    def has_all(lines: list[HeldLine]) -> bool:
        """A UETR or an IMAD in common shows that other dates are only the file's way of telling."""
        any_day = any(ids & kind for x in lines for kind in wire_ids(*x.tellings))
        return all(is_here(x, any_day) for x in lines)

    def is_here(held: HeldLine, any_day: bool) -> bool:
        if any_day and ids_of(*held.tellings) & ids and held.line.stated.identity[1:3] in amounts:
            return True
        if own := _ids_and_batches(held.tellings):
            in_batch = any(
                x.batch_reference.upper() in ids and x.booking_date in days for x in held.tellings
            )
            return in_batch or bool(
                own & ids and any(stated[x.identity[:3]] for x in held.tellings)
            )
        return _in_words(held.line.stated) in words

    return any(map(has_all, lines_by_entry.values()))


def _covers_a_held_day(state: State, account: BankAccount, statement: SubmitStatement) -> bool:
    """Of a statement that does not follow the last, whether it starts among those held."""
    held = [(day, cents) for key, day, cents, *_ in state.statements if key == account.account_id]
    first, last = min(statement.dates), account.statement_date or date.min
    if statement.statement_date < min(held)[0]:
        return False
    return first < last or (first == last and (last, statement.opening_cents) in held)


def _ids_and_batches(lines: Sequence[StatementLine]) -> set[str]:
    return ids_of(*lines) | {x.batch_reference.upper() for x in lines if x.batch_reference}


def _in_words(line: StatementLine) -> tuple[object, ...]:
    return *line.identity, "".join("".join(line.text).split())
