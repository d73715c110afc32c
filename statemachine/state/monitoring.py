"""Stress reports, and the draws that wait for the 90% test."""

from datetime import date

from statemachine.basics.fields import Value
from statemachine.basics.undo import Table
from statemachine.model.values import StressDay
from statemachine.state.core import CoreState


class PendingDraw(Value):
    """A draw that waits for the 90% test, with the members that its party had when reported."""

    amount_cents: int
    member_ids: tuple[str, ...]


class MonitoringState(CoreState):
    def __init__(self) -> None:
        super().__init__()
        self.days = Table[date, StressDay](self._journal)
        self.monitored_draws = Table[str, int](self._journal)  # the last report of this period
        self.pending_draws = Table[str, PendingDraw](self._journal)
        # For each increase of this period that stands and came of the monitored date's reports,
        # the draws that its test included.
        self.covered_draws = Table[str, dict[str, int]](self._journal)
        # Each call that was unpaid when a test of this period gave an increase, with the increase.
        self.tested_without = Table[str, str](self._journal)

    def missing_report_dates(self, today: date) -> list[date]:
        """Business days since the opening that lack a report, though the next one has ended."""
        end = self.calendar.business_day_before(today)
        days = self.calendar.business_days(
            self.head.unreported_date or self.head.opened_date or end, end
        )
        return [day for day in days if day not in self.days]
