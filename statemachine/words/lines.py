"""What to say of a statement's lines that book nothing, and of new ones that look like old ones."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import islice

from statemachine.basics.fields import Value
from statemachine.basics.money import dollars
from statemachine.model.bank_values import StatementLine, place_of
from statemachine.model.commands import SubmitStatement
from statemachine.model.refusals import RefusedError
from statemachine.rules.bank.bank_accounts import account_of
from statemachine.rules.bank.likeness import is_near, wire_ids
from statemachine.rules.bank.naming import Names
from statemachine.rules.bank.sorting import Sorted, held_in
from statemachine.rules.bank.statements import sort
from statemachine.state import State
from statemachine.state.bank import HELD_DAYS, HeldLine

_MOST_NAMED = 100


class LineCounts(Value):
    held_count: int = 0
    waiting_count: int = 0


def count_lines(state: State, statement: SubmitStatement) -> tuple[LineCounts, list[str]]:
    """Before the statement is decided: the counts, and the warnings."""
    try:
        found = sort(state, statement) or Sorted()
    except RefusedError:
        return LineCounts(), []
    account_id = account_of(state, statement.account_id).account_id
    held = held_in(state, account_id) if found.waiting or not statement.is_final else []
    unseen = _in_no_final(held, found.waiting)
    closed_day = state.closed_dates.get(account_id, date.min)
    warnings = [_of_waiting(line, closed_day) for line in unseen[:_MOST_NAMED]]
    if rest := unseen[_MOST_NAMED:]:
        cents = sum(line.amount_cents for line in rest)
        warnings.append(
            f"{len(rest):,} more lines, of {dollars(cents)} in all, book nothing either."
        )
    warnings += islice(_of_lookalikes(state, held, found), _MOST_NAMED)
    held_count = sum(bool(x.amount_cents) for x in statement.lines) - len(found.new) - len(unseen)
    return LineCounts(held_count, len(unseen)), warnings


def _in_no_final(held: Sequence[HeldLine], lines: Sequence[StatementLine]) -> list[StatementLine]:
    """A final statement seems to have a line if it has one of that direction and amount."""
    shown = Counter((x.final.day, *x.line.stated.identity[1:3]) for x in held if x.final)
    ids = {
        (key, x.line.stated.amount_cents)
        for x in held
        if x.final
        for y in x.tellings
        for key in y.ids
    }
    batches = {x.line.stated.batch_reference for x in held if x.final} - {""}
    totals = {key for key, _ in ids}
    unseen = []
    for line in lines:
        day = next((x for x in line.dates if shown[x, line.direction, line.amount_cents]), None)
        if day:
            shown[day, line.direction, line.amount_cents] -= 1
        elif not (
            any((key, line.amount_cents) in ids or key in batches for key in line.ids)
            or line.batch_reference in totals
        ):
            unseen.append(line)
    return unseen


def _of_waiting(line: StatementLine, closed_day: date) -> str:
    if (closed_day - line.booking_date).days > HELD_DAYS:
        why = f"its day closed more than {HELD_DAYS} days ago, and the final statements decide"
    elif line.booking_date <= closed_day:
        why = "its day has a final statement, which does not seem to have it. Ask the bank"
    elif not line.ids:
        why = "it has no reference, so it waits for the final statement"
    else:
        why = "it may be held already, or be reversed, so it waits for the final statement"
    return f"{_describe(line)} books nothing: {why}."


def _of_lookalikes(state: State, held: Sequence[HeldLine], found: Sorted) -> Iterator[str]:
    """Two files can tell of one wire under ids that have nothing in common."""
    names, amounts = Names(state), {arrival.stated.amount_cents for arrival in found.new}
    # The latest line of each amount and thing, by whether it has a UETR and whether an IMAD.
    latest: dict[tuple[int, object], dict[tuple[bool, ...], HeldLine]] = {}
    for x in held:
        stated = x.line.stated
        if not x.line.final and x.bookings and stated.amount_cents in amounts:
            kinds = tuple(map(bool, wire_ids(*x.tellings)))
            for thing in names.things(stated):
                latest.setdefault((stated.amount_cents, thing), {})[kinds] = x
    for line in (arrival.stated for arrival in found.new if latest):
        places = (latest.get((line.amount_cents, thing), {}) for thing in names.things(line))
        alike = [
            x.line.line_id
            for by_kinds in places
            for kinds, x in by_kinds.items()
            if is_near(line.booking_date, x)
            and not any(map(all, zip(wire_ids(line), kinds, strict=True)))
        ]
        if alike:
            yield (
                f"{_describe(line)} has the amount of {max(alike, key=place_of)}, and names the "
                "same thing. If they are one wire, the final statement will raise a break."
            )


def _describe(line: StatementLine) -> str:
    reference = f" with the reference {line.ids[0]}" if line.ids else ""
    amount = dollars(line.amount_cents)
    return f"The {line.direction.name.lower()} of {amount} on {line.booking_date}{reference}"
