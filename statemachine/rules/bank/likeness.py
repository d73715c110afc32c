"""Whether two lines, perhaps from files of different formats, tell of the same wire."""

import re
from collections import deque
from collections.abc import Container, Iterable, Mapping
from datetime import date, timedelta
from functools import cached_property
from itertools import product

from statemachine.model.bank_values import Direction, StatementLine, place_of
from statemachine.rules.bank.naming import Destination, Names
from statemachine.state.bank import HeldLine

NEAR_DAYS = 5  # lines further apart than this are never alike

_GAPS = sorted(map(timedelta, range(-NEAR_DAYS, NEAR_DAYS + 1)), key=abs)
_NOTHING, _ANYTHING = "nothing", "anything"
_UETR = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}", re.ASCII)
_IMAD = re.compile(r"\d{8}[0-9A-Z]{8}\d{6}", re.ASCII)


def ids_of(*tellings: StatementLine) -> set[str]:
    return {key.upper() for told in tellings for key in told.ids}


def wire_ids(*tellings: StatementLine) -> tuple[set[str], set[str]]:
    """The UETRs and the IMADs. Unlike a bank's own reference, neither is ever used twice."""
    ids = ids_of(*tellings)
    uetrs = {x.uetr.upper() for x in tellings if x.uetr}.union(filter(_UETR.fullmatch, ids))
    imads = {x.imad.upper() for x in tellings if x.imad}.union(filter(_IMAD.fullmatch, ids))
    return uetrs, imads


def is_near(day: date, held: HeldLine) -> bool:
    return any(abs((day - x.booking_date).days) <= NEAR_DAYS for x in held.tellings)


class Shelf:
    """Held lines in order. However many there are, it is quick to find the first that fits."""

    def __init__(self, names: Names, taken: Container[str]) -> None:
        self._names, self._taken = names, taken
        self.lines: list[HeldLine] = []

    def first(self, things: set[Destination | int]) -> HeldLine | None:
        """The first that is not taken. If both name anything, it must name one of the `things`."""
        firsts = []
        for key in (*things, _NOTHING) if things else (_ANYTHING,):
            numbers = self._numbers.get(key)
            while numbers and self.lines[numbers[0]].line.line_id in self._taken:
                numbers.popleft()
            firsts += [numbers[0]] if numbers else []
        return self.lines[min(firsts)] if firsts else None

    @cached_property
    def _numbers(self) -> dict[object, deque[int]]:
        numbers: dict[object, deque[int]] = {}
        for number, held in enumerate(self.lines):
            things = {thing for told in held.tellings for thing in self._names.things(told)}
            for key in (*(things or [_NOTHING]), _ANYTHING):
                numbers.setdefault(key, deque()).append(number)
        return numbers


class Lookout:
    """Finds, among some held lines, one that is alike to a line. Each can be taken only once.

    Alike lines share an id, a direction and an amount. If the id is only the bank's own reference,
    they must not have different UETRs or IMADs, nor name different things.
    """

    def __init__(self, names: Names, lines: Iterable[HeldLine]) -> None:
        self._names, self.taken = names, set[str]()
        # At each place, by whether its lines have a UETR and whether they have an IMAD.
        self._shelves: dict[tuple[str, Direction, int, date], dict[tuple[bool, ...], Shelf]] = {}
        for held in lines:
            stated, days = held.line.stated, {day for x in held.tellings for day in x.dates}
            kinds = tuple(map(bool, wire_ids(*held.tellings)))
            for key, day in product(ids_of(*held.tellings), days):
                place = key, stated.direction, stated.amount_cents, day
                shelves = self._shelves.setdefault(place, {})
                shelves.setdefault(kinds, Shelf(names, self.taken)).lines.append(held)

    def take(self, lines: Mapping[int, StatementLine], *, same_day: bool) -> dict[int, HeldLine]:
        """The held line that each line is, by the line's number.

        Those with a UETR or an IMAD in common go first, so that a reused reference cannot take
        another wire's line.
        """
        found: dict[int, HeldLine] = {}
        for surely in (True, False):
            for number, line in lines.items():
                if number not in found and (held := self._find(line, same_day, surely)):
                    found[number] = held
                    self.taken.add(held.line.line_id)
        if len(found) < len(lines):
            self._make_room(lines, found, same_day)
        return found

    def has_one_near(self, line: StatementLine) -> bool:
        return bool(self._any(line, same_day=False))

    def _make_room(
        self, lines: Mapping[int, StatementLine], found: dict[int, HeldLine], same_day: bool
    ) -> None:
        """A line that fits two held lines gives its own up to one that fits only that."""
        movable = {
            held.line.line_id: number
            for number, held in found.items()
            if self._any(lines[number], same_day)
        }
        others = Lookout(self._names, (found[number] for number in movable.values()))
        for number, line in lines.items() if movable else ():
            while number not in found and (held := others._any(line, same_day)):
                others.taken.add(held.line.line_id)
                mover = movable[held.line.line_id]
                if free := self._any(lines[mover], same_day):
                    found[number], found[mover] = held, free
                    self.taken.add(free.line.line_id)

    def _any(self, line: StatementLine, same_day: bool) -> HeldLine | None:
        return self._find(line, same_day, True) or self._find(line, same_day, False)

    def _find(self, line: StatementLine, same_day: bool, surely: bool) -> HeldLine | None:
        """Unless it must be of the same day, the nearest in date."""
        if not self._shelves:
            return None
        uetrs, imads = wire_ids(line)
        keys = sorted(uetrs | imads if surely else ids_of(line))
        days = sorted(line.dates) if same_day else [line.booking_date + gap for gap in _GAPS]
        for day, key in product(days, keys):
            shelves = self._shelves.get((key, line.direction, line.amount_cents, day), {})
            fitting = [
                shelf
                for (has_uetr, has_imad), shelf in shelves.items()
                if surely or not ((uetrs and has_uetr) or (imads and has_imad))
            ]
            things = self._names.things(line) if fitting and not surely else set()
            if found := [held for shelf in fitting if (held := shelf.first(things))]:
                return min(found, key=lambda held: place_of(held.line.line_id))
        return None
