"""Whether two lines, perhaps from files of different formats, tell of the same wire."""

import re
from collections import deque
from collections.abc import Iterable
from datetime import date, timedelta

from statemachine.model.bank_values import (
    Direction,
    StatementLine,
)
from statemachine.rules.bank.naming import Names
from statemachine.state.bank import HeldLine

NEAR_DAYS = 5  # lines further apart than this are never alike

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


def name_different_things(names: Names, line: StatementLine, held: Iterable[StatementLine]) -> bool:
    ours, theirs = names.things(line), {thing for told in held for thing in names.things(told)}
    return bool(ours and theirs and ours.isdisjoint(theirs))


def is_same_wire(names: Names, line: StatementLine, held: HeldLine) -> bool:
    """Of lines that share an id, a direction and an amount."""
    kinds = list(zip(wire_ids(line), wire_ids(*held.tellings), strict=True))
    if any(ours & theirs for ours, theirs in kinds):
        return True
    if any(ours and theirs for ours, theirs in kinds):
        return False
    return not name_different_things(names, line, held.tellings)


def is_near(line: StatementLine, held: HeldLine) -> bool:
    return any(abs((line.booking_date - x.booking_date).days) <= NEAR_DAYS for x in held.tellings)


class Lookout:
    """Finds, among some held lines, one that is alike to a line. Each can be taken only once."""

    def __init__(self, names: Names, lines: Iterable[HeldLine]) -> None:
        self._names, self.taken = names, set[str]()
        self._index: dict[tuple[str, Direction, int, date], deque[HeldLine]] = {}
        for held in lines:
            stated, days = held.line.stated, {day for x in held.tellings for day in x.dates}
            for key in ids_of(*held.tellings):
                for day in days:
                    place = key, stated.direction, stated.amount_cents, day
                    self._index.setdefault(place, deque()).append(held)

    def take(self, line: StatementLine, *, same_day: bool) -> HeldLine | None:
        if held := self.find(line, same_day=same_day):
            self.taken.add(held.line.line_id)
        return held

    def find(self, line: StatementLine, *, same_day: bool) -> HeldLine | None:
        """Unless it must be of the same day, the nearest in date."""
        if not self._index:
            return None
        gaps = sorted(range(-NEAR_DAYS, NEAR_DAYS + 1), key=abs)
        days = sorted(line.dates) if same_day else [line.booking_date + timedelta(x) for x in gaps]
        for day in days:
            for key in reversed(line.ids):  # the bank's own reference last
                place = key.upper(), line.direction, line.amount_cents, day
                lines = self._index.get(place, deque())
                while lines and lines[0].line.line_id in self.taken:
                    lines.popleft()
                for held in lines:
                    if held.line.line_id not in self.taken and is_same_wire(
                        self._names, line, held
                    ):
                        return held
        return None
