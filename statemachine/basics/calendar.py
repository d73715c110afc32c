"""Business days, settlement days and deadlines. Instants are UTC; dates are Chicago's.

The functions that use CHICAGO follow this machine's rules for its clocks, and are for what people
read and type. A rule asks the ledger's own `Calendar`.
"""

from datetime import UTC, date, datetime, timedelta
from functools import cache, lru_cache
from typing import Protocol

import pendulum
from msgspec.structs import replace

from statemachine.basics.fields import FIRST_YEAR, LAST_YEAR, Value
from statemachine.basics.zone import Zone, changes_of, instant_of, local_date

CHICAGO = pendulum.timezone("America/Chicago")
TICK = timedelta(microseconds=1)
_DAY = timedelta(days=1)


def chicago_date(instant: datetime) -> date:
    return instant.astimezone(CHICAGO).date()


def at_hour(day: date, hour: int) -> datetime:
    local = pendulum.datetime(day.year, day.month, day.day, hour, tz=CHICAGO)
    return datetime.fromtimestamp(local.int_timestamp, UTC)


def end_of(day: date) -> datetime:
    return at_hour(day + _DAY, 0) - TICK


def chicago_time(instant: datetime) -> str:
    return instant.astimezone(CHICAGO).strftime("%Y-%m-%d %H:%M:%S %Z")


@lru_cache(maxsize=256)
def month_of(day: date) -> str:
    return day.isoformat()[:7]


def first_of(month: str) -> date:
    return date.fromisoformat(f"{month}-01")


def last_of(month: str) -> date:
    return first_of(add_months(month, 1)) - _DAY


@lru_cache(maxsize=256)
def add_months(month: str, count: int) -> str:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + count, 12)
    return f"{year:04}-{index + 1:02}"


@lru_cache(maxsize=256)
def days_in(month: str) -> int:
    return last_of(month).day


class DeadlinePolicy(Protocol):
    """The part of the policy that says when things fall due."""

    @property
    def due_hour(self) -> int: ...

    @property
    def deadlines_count_business_days(self) -> bool: ...


class Calendar(Value):
    exchange_closures: frozenset[date] = frozenset()
    bank_closures: frozenset[date] = frozenset()
    zone_changes: Zone = ()

    @classmethod
    @cache
    def published(cls) -> "Calendar":
        """The closures and clock changes that this machine knows. A new ledger records them."""
        import holidays  # slow to load, and needed only here

        def closures(market: str) -> frozenset[date]:
            days = holidays.financial_holidays(market, years=range(FIRST_YEAR, LAST_YEAR + 2))
            return frozenset(day for day in days if day.weekday() < 5)

        return cls(closures("XNYS"), closures("XFED"), changes_of(CHICAGO))

    def date_of(self, instant: datetime) -> date:
        return local_date(self.zone_changes, instant)

    def at_hour(self, day: date, hour: int) -> datetime:
        return instant_of(self.zone_changes, day, hour)

    def end_of(self, day: date) -> datetime:
        return self.at_hour(day + _DAY, 0) - TICK

    def is_business_day(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self.exchange_closures

    def counts_for_deadlines(self, day: date, policy: DeadlinePolicy) -> bool:
        """Whether it is a settlement day, or a business day if the policy counts those."""
        banks_open = policy.deadlines_count_business_days or day not in self.bank_closures
        return banks_open and self.is_business_day(day)

    def deadline(self, now: datetime, days: int, policy: DeadlinePolicy) -> datetime:
        """The due hour, that many settlement days after today."""
        day = self.date_of(now)
        while days:
            day += _DAY
            days -= self.counts_for_deadlines(day, policy)
        return self.at_hour(day, policy.due_hour)

    def business_day_before(self, day: date) -> date:
        while not self.is_business_day(day := day - _DAY):
            pass
        return day

    def business_day_after(self, day: date) -> date:
        while not self.is_business_day(day := day + _DAY):
            pass
        return day

    def add_settlement_days(self, day: date, count: int) -> date:
        """Count only days on which wires move, whatever deadlines count. Below zero, go back."""
        step = _DAY if count > 0 else -_DAY
        for _ in range(abs(count)):
            while not self.is_business_day(day := day + step) or day in self.bank_closures:
                pass
        return day

    def with_day(self, day: date, *, banks_only: bool, closed: bool) -> "Calendar":
        closures = self.bank_closures if banks_only else self.exchange_closures
        closures = closures | {day} if closed else closures - {day}
        if banks_only:
            return replace(self, bank_closures=closures)
        return replace(self, exchange_closures=closures)

    def first_business_day(self, month: str) -> date:
        day = first_of(month)
        while not self.is_business_day(day):
            day += _DAY
        return day

    def business_days(self, start: date, end: date) -> list[date]:
        """From `start`, up to and not including `end`."""
        days = (start + offset * _DAY for offset in range((end - start).days))
        return [day for day in days if self.is_business_day(day)]
