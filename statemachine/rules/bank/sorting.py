"""Which of a statement's lines are new, so that no wire is booked twice.

Final statements are the truth, and each of their lines is money. An intraday line is booked early
only if it cannot be one that is held. A *batch* is several payments that one file may give as
items and another as a total.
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
from statemachine.rules.bank.likeness import Lookout, ids_of, is_near
from statemachine.rules.bank.naming import Names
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

    def note(self, held: HeldLine, line: StatementLine) -> None:
        """Keep what this telling adds, since the next file may have that and nothing else."""
        days = {told.booking_date for told in held.tellings}
        if ids_of(line) - ids_of(*held.tellings) or line.booking_date not in days:
            self.seen_again.append(e.LineSeenAgain(held.line.line_id, line))


def held_in(state: State, account_id: str) -> list[HeldLine]:
    lines = (x for x in state.held_lines.values() if x.line.account_id == account_id)
    return sorted(lines, key=lambda held: place_of(held.line.line_id))


def sort_intraday(state: State, account_id: str, statement: SubmitStatement) -> Sorted:
    held, found = held_in(state, account_id), Sorted()
    lookout, batches, rest = Lookout(Names(state), held), _Batches(held), []
    for line in statement.lines:
        if same := lookout.take(line, same_day=True):
            found.note(same, line)
        elif line.amount_cents:
            rest.append(line)

    closed_day = state.closed_dates.get(account_id, date.min)
    shown = {
        (day, x.line.stated.direction, x.line.stated.amount_cents)
        for x in held
        if x.final
        for day in (x.final.day, x.line.stated.booking_date)
    }
    for line in rest:
        day = min(line.dates)
        is_closed = day <= closed_day and (
            day < state.today or (day, line.direction, line.amount_cents) in shown
        )
        if (
            not line.ids
            or is_closed
            or lookout.find(line, same_day=False)
            or batches.items_of(line)
            or batches.total_of(line)
        ):
            found.waiting.append(line)
        else:
            found.new.append(Arrival(line))
    return found


def sort_final(state: State, account_id: str, statement: SubmitStatement, is_twin: bool) -> Sorted:
    """A *twin* has the day and the figures of a statement that is held, and other lines."""
    held, names, found = held_in(state, account_id), Names(state), Sorted()
    intraday = [x for x in held if not x.line.final]
    lookout = Lookout(names, intraday)
    lines = dict(enumerate(line for line in statement.lines if line.amount_cents))
    same: dict[int, list[HeldLine]] = {}  # by its number, the intraday lines that each line is
    for same_day in (True, False):
        for number, line in lines.items():
            if number not in same and (one := lookout.take(line, same_day=same_day)):
                same[number] = [one]
    rest = {number: line for number, line in lines.items() if number not in same}
    doubtful = _sort_batches(state, rest, intraday, lookout.taken, same, found)
    doubtful |= _held_before_a_restatement(state, account_id, statement, held, rest)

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


class _Batches:
    """The held lines that could be the items of a total, or the total of an item."""

    def __init__(self, lines: Iterable[HeldLine]) -> None:
        self._items: dict[tuple[str, Direction], list[HeldLine]] = {}
        self._by_id: dict[tuple[str, Direction], list[HeldLine]] = {}
        for held in lines:
            direction = held.line.stated.direction
            for key in {x.batch_reference.upper() for x in held.tellings} - {""}:
                self._items.setdefault((key, direction), []).append(held)
            if not any(x.batch_reference for x in held.tellings):
                for key in ids_of(*held.tellings):
                    self._by_id.setdefault((key, direction), []).append(held)

    def items_of(self, total: StatementLine) -> list[HeldLine]:
        if total.batch_reference:
            return []
        found = (
            x for key in sorted(ids_of(total)) for x in self._items.get((key, total.direction), ())
        )
        return [x for x in found if is_near(total, x)]

    def unmarked_items_of(self, total: StatementLine) -> list[HeldLine]:
        """Release 1.1.0 marked no items. One with no reference of its own had the batch's."""
        found = self._by_id.get((total.reference.upper(), total.direction), ())
        return [x for x in found if total.dates & x.line.stated.dates]

    def total_of(self, item: StatementLine) -> HeldLine | None:
        found = self._by_id.get((item.batch_reference.upper(), item.direction), ())
        larger = (x for x in found if x.line.stated.amount_cents > item.amount_cents)
        return next((x for x in larger if is_near(item, x)), None)


def _sort_batches(
    state: State,
    lines: dict[int, StatementLine],
    intraday: Sequence[HeldLine],
    taken: set[str],
    same: dict[int, list[HeldLine]],
    found: Sorted,
) -> set[int]:
    """Set totals against items, either way round. Gives the lines that do not add up."""
    batches = _Batches(x for x in intraday if x.line.line_id not in taken)
    doubtful, numbers_by_total = set[int](), dict[str, list[int]]()
    for number, line in lines.items():
        marked = [x for x in batches.items_of(line) if x.line.line_id not in taken]
        items = marked or [
            x for x in batches.unmarked_items_of(line) if x.line.line_id not in taken
        ]
        adds_up = sum(x.line.stated.amount_cents for x in items) == line.amount_cents
        if adds_up and (marked or len(items) > 1) and len({x.lacked for x in items}) == 1:
            same[number] = items
            taken.update(x.line.line_id for x in items)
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


def _held_before_a_restatement(
    state: State,
    account_id: str,
    statement: SubmitStatement,
    held: Sequence[HeldLine],
    lines: dict[int, StatementLine],
) -> set[int]:
    """Once a balance is restated, a corrected statement can bring lines that an earlier one had.

    Those go to suspense, where they offset the difference that the restatement put there.
    """
    position = state.restated_positions.get(account_id)
    closed_day = state.closed_dates.get(account_id, date.min)
    if position is None or min(statement.dates) > closed_day:
        return set()
    earlier = [x for x in held if x.final and x.final.entry_position < position]
    lookout, batches = Lookout(Names(state), earlier), _Batches(earlier)
    # A line with no id, or with one that the bank has changed, is known only by its figures.
    figures = Counter[tuple[date, Direction, int]]()
    same = {n for n, line in lines.items() if lookout.take(line, same_day=True)}
    same |= {n for n, x in lines.items() if n not in same and lookout.take(x, same_day=False)}
    for x in earlier:
        figures[x.line.stated.identity[:3]] += x.line.line_id not in lookout.taken
    for number, line in lines.items():
        if number not in same:
            figures[line.identity[:3]] -= 1
            is_forgotten = (closed_day - line.booking_date).days > HELD_DAYS
            is_of_a_batch = batches.items_of(line) or batches.total_of(line)
            if figures[line.identity[:3]] >= 0 or is_forgotten or is_of_a_batch:
                same.add(number)
    return same
