"""Movements of money with their accounting dates, which are worked out from their entries."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.store.reader import Condition
from ledger.store.schema import movements
from ledger.wire.codec import decode_event
from statemachine.books.accounts import FEES, INTEREST
from statemachine.books.dating import DATED_BY_THE_BANK, Dater
from statemachine.model import events as e
from statemachine.model.values import Account, Movement, MovementKind
from statemachine.state.months import first_date_after

_CHUNK = 1_100
_PURPOSES = {
    MovementKind.INTEREST: INTEREST,
    MovementKind.FEE: FEES,
    MovementKind.FEE_REFUND: FEES,
}
_OF_A_LINE = {
    field.name
    for field in pb.Event.DESCRIPTOR.fields
    if field.message_type and "line" in field.message_type.fields_by_name
}


class Dated(NamedTuple):
    day: date
    purpose: str  # of the house money on one side of it, if there is any
    movement: Movement


class Months:
    """The accounting months, as they stood at the end of a view's log."""

    def __init__(self, view: LogView) -> None:
        self._view = view
        self.calendar, self._spans, closings = view.ask_present(
            lambda state: (state.calendar, dict(state.month_spans), dict(state.closings))
        )
        positions = {month: closing.entry_position for month, closing in closings.items()}
        self._closings = {month: at for month, at in positions.items() if at < view.size}

    def closing_position(self, month: str) -> int | None:
        """The entry that closed it, by its own name or by a later month's."""
        return min((at for key, at in self._closings.items() if key >= month), default=None)

    def span(self, month: str) -> range:
        """Every entry before these is dated in an earlier month, and every one after in a later."""
        size, spans = self._view.size, self._spans.items()
        start = min((first for key, (first, _) in spans if key >= month), default=size)
        end = max((last + 1 for key, (_, last) in spans if key <= month), default=0)
        return range(start, min(end, size))

    def dater(self, position: int, today: date, events: Sequence[e.Event]) -> Dater:
        closed = max((key for key, at in self._closings.items() if at < position), default="")
        return Dater(events, self.calendar, today, first_date_after(closed))

    def postings(self, span: range, *whose: Condition) -> Iterator[Dated]:
        """In the order of the log. `whose` may choose members, and nothing else."""
        for position, group in groupby(self._movements(span, whose), lambda x: x.entry_position):
            lines, events = list(group), tuple[e.Event, ...]()
            if any(line.kind in DATED_BY_THE_BANK for line in lines):
                events = _events_of_lines(self._view.entry(position)[1])
            dater = self.dater(position, self.calendar.date_of(lines[0].entry_time), events)
            write_offs = (x for x in events if isinstance(x, e.WrittenOff) and x.amount_cents)
            for line in lines:
                purpose = ""
                if line.kind is MovementKind.WRITE_OFF:
                    purpose = next(write_offs).purpose
                elif Account.HOUSE in (line.debit, line.credit):
                    purpose = _PURPOSES.get(line.kind, line.reason)  # or else a default's id
                day = dater.date_of(line.kind, line.member_id, line.received_time, line.reason)
                yield Dated(day, purpose, line)

    def _movements(self, span: range, whose: Sequence[Condition]) -> Iterator[Movement]:
        column, after = movements.c, (span.start, -1)
        where = [*whose, column.entry_position < span.stop, column.debit.is_not(None)]
        while True:
            yield from (found := self._view.reader.movements(where, _CHUNK, after))
            if len(found) < _CHUNK:
                return
            after = found[-1].entry_position, found[-1].line


@lru_cache(maxsize=32)  # each member that a long statement paid asks for the same entry
def _events_of_lines(data: bytes) -> tuple[e.Event, ...]:
    events = pb.Entry.FromString(data).events
    return tuple(decode_event(x) for x in events if x.WhichOneof("kind") in _OF_A_LINE)
