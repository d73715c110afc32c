"""A *batch* is several payments that one file may give as items and another as a total."""

from bisect import bisect
from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import NamedTuple

from statemachine.model.bank_values import (
    Direction,
    StatementLine,
)
from statemachine.rules.bank.likeness import ids_of, is_near
from statemachine.state.bank import HeldLine


class Items(NamedTuple):
    lines: list[HeldLine]
    cents: int


class Batches:
    """The held lines that could be the items of a total, or the total of an item.

    It keeps each answer, since thousands of lines may have one reference.
    """

    def __init__(self, lines: Iterable[HeldLine]) -> None:
        self._items: dict[tuple[str, Direction], list[HeldLine]] = {}
        self._by_id: dict[tuple[str, Direction], list[HeldLine]] = {}
        self._taken = set[str]()
        self._marked, self._unmarked = cache(self._find_marked), cache(self._find_unmarked)
        self._totals = cache(self._find_totals)
        for held in lines:
            direction = held.line.stated.direction
            for key in {x.batch_reference.upper() for x in held.tellings} - {""}:
                self._items.setdefault((key, direction), []).append(held)
            if not any(x.batch_reference for x in held.tellings):
                for key in ids_of(*held.tellings):
                    self._by_id.setdefault((key, direction), []).append(held)

    def items_of(self, total: StatementLine) -> Items | None:
        keys = () if total.batch_reference else sorted(ids_of(total))
        found = (self._marked(key, total.direction, total.booking_date) for key in keys)
        return next(filter(None, found), None)

    def unmarked_items_of(self, total: StatementLine) -> Items | None:
        """Release 1.1.0 marked no items. One with no reference of its own had the batch's."""
        return self._unmarked(total.reference.upper(), total.direction, frozenset(total.dates))

    def total_of(self, item: StatementLine) -> HeldLine | None:
        """The first that is larger."""
        rising = self._totals(item.batch_reference.upper(), item.direction, item.booking_date)
        place = bisect(rising, item.amount_cents, key=lambda x: x.line.stated.amount_cents)
        return rising[place] if place < len(rising) else None

    def take(self, items: Items) -> None:
        self._taken.update(x.line.line_id for x in items.lines)
        self._marked.cache_clear()
        self._unmarked.cache_clear()

    def _find_marked(self, key: str, direction: Direction, day: date) -> Items | None:
        return self._free(x for x in self._items.get((key, direction), ()) if is_near(day, x))

    def _find_unmarked(self, key: str, direction: Direction, days: frozenset[date]) -> Items | None:
        lines = self._by_id.get((key, direction), ())
        items = self._free(x for x in lines if days & x.line.stated.dates)
        return items if items and len(items.lines) > 1 else None

    def _find_totals(self, key: str, direction: Direction, day: date) -> list[HeldLine]:
        rising: list[HeldLine] = []
        for x in self._by_id.get((key, direction), ()):
            least = rising[-1].line.stated.amount_cents if rising else 0
            if x.line.stated.amount_cents > least and is_near(day, x):
                rising.append(x)
        return rising

    def _free(self, lines: Iterable[HeldLine]) -> Items | None:
        free = [x for x in lines if x.line.line_id not in self._taken]
        return Items(free, sum(x.line.stated.amount_cents for x in free)) if free else None
