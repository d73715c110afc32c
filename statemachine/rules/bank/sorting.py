"""Which of a statement's lines are new, so that no wire is booked twice.

Final statements are the truth, and each of their lines is money. An intraday line is booked early
only if it cannot be one that is held.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from statemachine.model import events as e
from statemachine.model.bank_values import (
    BankLine,
    Direction,
    StatementLine,
    place_of,
)
from statemachine.model.commands import SubmitStatement
from statemachine.rules.bank.batches import Batches
from statemachine.rules.bank.likeness import Lookout, ids_of
from statemachine.rules.bank.naming import Destination, Names
from statemachine.state import State
from statemachine.state.bank import HELD_DAYS, HeldLine


class Arrival(NamedTuple):
    """A line that the ledger has yet to place."""

    stated: StatementLine
    lacked: tuple[HeldLine, ...] = ()  # the intraday lines that it is, which a final had lacked
    may_be_held: bool = False  # so that a person must say what it is


@dataclass
class Sorted:
    new: list[Arrival] = field(default_factory=list)
    waiting: list[StatementLine] = field(default_factory=list)
    seen_again: list[e.LineSeenAgain] = field(default_factory=list)
    borne_out: list[str] = field(default_factory=list)  # the ids of intraday lines
    missed: list[BankLine] = field(default_factory=list)  # those that a final statement lacks
    cleared: list[str] = field(default_factory=list)  # those, lacked now or before, that are here
    is_twin: bool = False  # it has the day and the figures of a final statement that is held

    def note(self, held: HeldLine, line: StatementLine) -> None:
        """Keep what this telling adds, since the next file may have that and nothing else."""
        days = {told.booking_date for told in held.tellings}
        if ids_of(line) - ids_of(*held.tellings) or line.booking_date not in days:
            self.seen_again.append(e.LineSeenAgain(held.line.line_id, line))


def held_in(state: State, account_id: str) -> list[HeldLine]:
    lines = (x for x in state.held_lines.values() if x.line.account_id == account_id)
    return sorted(lines, key=lambda held: place_of(held.line.line_id))


def sort_intraday(state: State, account_id: str, statement: SubmitStatement) -> Sorted:
    held, names, found = held_in(state, account_id), Names(state), Sorted()
    lookout, batches, rest = Lookout(names, held), Batches(held), []
    same = lookout.take(dict(enumerate(statement.lines)), same_day=True)
    for number, line in enumerate(statement.lines):
        if number in same:
            found.note(same[number], line)
        elif line.amount_cents:
            rest.append(line)

    closed_day = state.closed_dates.get(account_id, date.min)
    shown = {
        (day, x.line.stated.direction, x.line.stated.amount_cents)
        for x in held
        if x.final
        for day in (x.final.day, x.line.stated.booking_date)
    }
    # A reversal with no id waits, and so must the credit that it would take back.
    untraced = Counter(
        (destination, line.amount_cents)
        for line in rest
        if line.takes_back and not line.ids
        for destination in names.destinations(line)
    )
    for line in rest:
        day = min(line.dates)
        is_closed = day <= closed_day and (
            day < state.today or (day, line.direction, line.amount_cents) in shown
        )
        if (
            not line.ids
            or is_closed
            or lookout.has_one_near(line)
            or batches.items_of(line)
            or batches.total_of(line)
            or _uses_one_of(untraced, names, line)
        ):
            found.waiting.append(line)
        else:
            found.new.append(Arrival(line))
    return found


def _uses_one_of(
    reversals: Counter[tuple[Destination, int]], names: Names, line: StatementLine
) -> bool:
    is_credit = line.direction is Direction.CREDIT and not line.reversal
    for destination in names.destinations(line) if reversals and is_credit else ():
        if reversals[destination, line.amount_cents]:
            reversals[destination, line.amount_cents] -= 1
            return True
    return False


def sort_final(state: State, account_id: str, statement: SubmitStatement, is_twin: bool) -> Sorted:
    held, names, found = held_in(state, account_id), Names(state), Sorted(is_twin=is_twin)
    intraday = [x for x in held if not x.line.final]
    lookout = Lookout(names, intraday)
    lines = dict(enumerate(line for line in statement.lines if line.amount_cents))
    # Once a balance is restated, a corrected statement can bring lines that an earlier one had.
    # Those go to suspense, where they offset the difference that the restatement put there.
    earlier = _before_a_restatement(state, account_id, statement, held)
    again = _take_alike(Lookout(names, earlier or ()), lines)
    rest = {number: line for number, line in lines.items() if number not in again}
    # By its number, the intraday lines that each line is.
    same = {number: [one] for number, one in _take_alike(lookout, rest).items()}
    rest = {number: line for number, line in rest.items() if number not in same}
    doubtful = {*again, *_sort_batches(state, rest, intraday, lookout.taken, same, found)}
    if earlier is not None:
        doubtful |= _seem_held(earlier, again.values(), rest, state.closed_dates[account_id])

    for number, line in lines.items():
        ones = same.get(number)
        if ones is None:
            found.new.append(Arrival(line, (), is_twin or number in doubtful))
        elif any(x.lacked for x in ones):
            found.new.append(Arrival(line, tuple(ones)))
            found.cleared += (x.line.line_id for x in ones)
        else:
            found.borne_out += (x.line.line_id for x in ones)
            if len(ones) == 1 and ones[0].line.stated.amount_cents == line.amount_cents:
                found.note(ones[0], line)

    opened = date.min if account_id in state.last_bank_dates else min(statement.dates)
    for x in intraday:
        day = x.line.stated.booking_date
        if x.lacked or x.line.line_id in lookout.taken:
            continue
        if day < opened:  # it is in the account's first opening balance
            found.borne_out.append(x.line.line_id)
        elif day <= statement.statement_date:
            found.missed.append(x.line)
    return found


def _take_alike(lookout: Lookout, lines: dict[int, StatementLine]) -> dict[int, HeldLine]:
    same = lookout.take(lines, same_day=True)
    rest = {number: line for number, line in lines.items() if number not in same}
    return same | lookout.take(rest, same_day=False)


def _sort_batches(
    state: State,
    lines: dict[int, StatementLine],
    intraday: Sequence[HeldLine],
    taken: set[str],
    same: dict[int, list[HeldLine]],
    found: Sorted,
) -> set[int]:
    """Set totals against items, either way round. Gives the lines that do not add up."""
    batches = Batches(x for x in intraday if x.line.line_id not in taken)
    doubtful, numbers_by_total = set[int](), dict[str, list[int]]()
    for number, line in lines.items():
        marked = batches.items_of(line)
        items = marked or batches.unmarked_items_of(line)
        if items and items.cents == line.amount_cents and len({x.lacked for x in items.lines}) == 1:
            same[number] = items.lines
            batches.take(items)
            taken.update(x.line.line_id for x in items.lines)
        elif marked:
            doubtful.add(number)
        elif (total := batches.total_of(line)) and total.line.line_id not in taken:
            numbers_by_total.setdefault(total.line.line_id, []).append(number)

    for line_id, numbers in numbers_by_total.items():
        total = state.held_lines[line_id]
        adds_up = sum(lines[x].amount_cents for x in numbers) == total.line.stated.amount_cents
        is_unused = not state.standing_bookings(total) and line_id not in state.takebacks.values()
        if adds_up and is_unused:  # the items say more than the total did, and take its place
            found.missed += [total.line] * (not total.lacked)
            found.cleared.append(line_id)
        elif adds_up and not total.lacked:
            same |= {x: [total] * (x == numbers[0]) for x in numbers}
        elif not is_unused:
            doubtful.update(numbers)
        if adds_up:
            taken.add(line_id)
    return doubtful


def _before_a_restatement(
    state: State, account_id: str, statement: SubmitStatement, held: Sequence[HeldLine]
) -> list[HeldLine] | None:
    """The final lines from before it, or None if the statement covers no day that they could."""
    position = state.restated_positions.get(account_id)
    if position is None or min(statement.dates) > state.closed_dates[account_id]:
        return None
    return [x for x in held if x.final and x.final.entry_position < position]


def _seem_held(
    earlier: Sequence[HeldLine],
    taken: Iterable[HeldLine],
    lines: dict[int, StatementLine],
    closed_day: date,
) -> set[int]:
    """A line with no id, or with one that the bank has changed, is known only by its figures."""
    figures = Counter(x.line.stated.identity[:3] for x in earlier)
    figures.subtract(x.line.stated.identity[:3] for x in taken)
    batches, found = Batches(earlier), set()
    for number, line in lines.items():
        figures[line.identity[:3]] -= 1
        is_forgotten = (closed_day - line.booking_date).days > HELD_DAYS
        is_of_a_batch = batches.items_of(line) or batches.total_of(line)
        if figures[line.identity[:3]] >= 0 or is_forgotten or is_of_a_batch:
            found.add(number)
    return found
