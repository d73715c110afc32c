"""The entry in hand, the policy and calendar, the deadlines, and the means to undo."""

from datetime import UTC, date, datetime
from enum import IntEnum
from typing import Literal

from msgspec.structs import replace

from statemachine.basics.calendar import Calendar
from statemachine.basics.fields import Value
from statemachine.basics.undo import Deadlines, Journal, Table, Watched
from statemachine.model.policy import Policy
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Fund


class EntryStamp(Value):
    """The entry being decided, or else the last one."""

    position: int = -1
    time: datetime = datetime.min.replace(tzinfo=UTC)
    principal: str = ""
    previous_time: datetime = datetime.min.replace(tzinfo=UTC)


class ClockRecovery(Value):
    """An entry that took the ledger's clock back."""

    entry_position: int
    from_time: datetime
    to_time: datetime


class Head(Value):
    """What there is only one of."""

    origin: str = ""
    simulated: bool = False
    verifier_key: str = ""
    policy: Policy = Policy()
    calendar: Calendar = Calendar()
    fund: Fund | None = None
    opened_date: date | None = None
    unreported_date: date | None = None  # no business day before it, since then, lacks a report
    watched_date: date | None = None  # the day whose report is the next to be missed
    monitored_date: date | None = None
    sized_month: str = ""  # the last month to have a sizing, collected or not
    watched_month: str = ""  # the month whose sizing day is the next to be missed
    closed_month: str = ""  # the last month whose books are closed
    bank_date: date | None = None  # the day on which the bank's statements begin
    notice_count: int = 0
    payout_count: int = 0
    recoveries: tuple[ClockRecovery, ...] = ()


class Due(IntEnum):
    """What a deadline is for. Deadlines at one instant pass in this order."""

    CALL = 1
    COLLECTION = 2
    SIZING = 3
    FAMILY_ISSUED = 4
    REPORT = 5
    PAYOUT = 6


class CoreState:
    def __init__(self) -> None:
        self._journal: Journal = []
        self.stamps = Watched[Literal[0], EntryStamp](self._journal, self._take_stamp)
        self.heads = Watched[Literal[0], Head](self._journal, self._take_head)
        self.edition_positions = Table[int, int](self._journal)  # the entry that brought each
        self.deadlines = Deadlines[tuple[Due, str]](self._journal)
        self.heads.restore(0, Head())
        self.stamps.restore(0, EntryStamp())

    # Every rule reads these, so they are kept as plain attributes. Nothing else may set them.

    def _take_stamp(self, stamp: EntryStamp) -> None:
        self.stamp, self.now, self.size = stamp, stamp.time, stamp.position + 1

    def _take_head(self, head: Head) -> None:
        self.head, self.policy, self.calendar = head, head.policy, head.calendar
        self.period = head.fund.period if head.fund else 0

    def savepoint(self) -> int:
        return len(self._journal)

    def roll_back(self, savepoint: int) -> None:
        while len(self._journal) > savepoint:
            table, key, value = self._journal.pop()
            table.restore(key, value)

    def keep(self) -> None:
        """Make every change so far permanent."""
        self._journal.clear()

    @property
    def today(self) -> date:
        return self.calendar.date_of(self.now)

    @property
    def fund(self) -> Fund:
        if not (fund := self.head.fund):
            raise RefusedError(Reason.FUND_NOT_OPEN, "The fund is not open. Open it first.")
        return fund

    def was_dated_ahead(self, position: int, time: datetime) -> bool:
        """Whether a later recovery of the clock has shown that entry's time to be wrong."""
        return any(x.entry_position > position and x.to_time < time for x in self.head.recoveries)

    def deadline_in(self, days: int) -> datetime:
        return self.calendar.deadline(self.now, days, self.policy)

    def change_head(self, **changes: object) -> None:
        self.heads.put(0, replace(self.head, **changes))
