"""Accounting dates: the day in Chicago to which each posting belongs.

A wire that reached the bank on Friday 31 October is October's, though its statement is read on
Monday. The date is that of the bank line that books a posting, or of the payment's `received_time`.
It is the entry's own date if there is neither, if that is earlier, or if the other is in a closed
month. It follows from the entry and the month last closed, so it is worked out and never stored.
"""

from collections import deque
from collections.abc import Iterable
from datetime import date, datetime

from statemachine.basics.calendar import Calendar
from statemachine.model import events as e
from statemachine.model.bank_values import Basis
from statemachine.model.values import MovementKind

_PAYMENTS = (MovementKind.DEPOSIT, MovementKind.CONTRIBUTION)
_OF_A_LINE = (MovementKind.SUSPENSE, MovementKind.WRITE_OFF)
DATED_BY_THE_BANK = (*_PAYMENTS, *_OF_A_LINE)  # any other posting has its entry's own date
_WITH_A_LINE = (e.LineEvent, e.WrittenOff)


class Dater:
    """For one entry. Ask about its postings in order: all of them, or all of one member's."""

    def __init__(
        self, events: Iterable[e.Event], calendar: Calendar, today: date, first_open: date
    ) -> None:
        """`first_open` is the day after the last month that was closed before the entry."""
        self._calendar, self._first_open, self._today = calendar, first_open, max(today, first_open)
        self._line_dates: dict[str, date | None] = {}
        self._payment_dates: dict[str, deque[date | None]] = {}  # by member
        for event in events:
            if isinstance(event, _WITH_A_LINE) and event.line:
                # Money that a correction put back in suspense belongs to the correction's day.
                is_back = event.line.basis is Basis.BOOKING_REVERSED or (
                    isinstance(event, e.CreditTakenBack) and bool(event.bookings)
                )
                day = None if is_back else event.line.stated.booking_date
                self._line_dates[event.line.line_id] = day
                if isinstance(event, e.LineMatched) and event.basis in (
                    Basis.NAMED,
                    Basis.ALLOCATED,
                ):
                    self._payment_dates.setdefault(event.booking.member_id, deque()).append(day)

    def date_of(
        self, kind: MovementKind, member_id: str, received_time: datetime | None, reason: str
    ) -> date:
        """Of a posting, or of the movement that shows it, which has these same four fields."""
        day = None
        if kind in _OF_A_LINE:
            day = self._line_dates.get(reason)
        elif kind in _PAYMENTS and (days := self._payment_dates.get(member_id)):
            day = days.popleft()
        elif kind in _PAYMENTS and received_time:
            day = self._calendar.date_of(received_time)
        return day if day and self._first_open <= day < self._today else self._today
