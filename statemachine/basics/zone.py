"""Chicago's offset from UTC, by rules that the ledger holds, so that every machine agrees."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache
from operator import attrgetter
from typing import Annotated

from statemachine.basics.fields import FIRST_YEAR, LAST_YEAR, Value, between

_HOUR, _DAY = 3_600, 86_400
_FURTHEST = 14 * _HOUR
_STANDARD, _DAYLIGHT = -6 * _HOUR, -5 * _HOUR
_YEARS = range(FIRST_YEAR, LAST_YEAR + 2)  # a deadline can fall in the year after the last
_START = datetime(FIRST_YEAR - 1, 1, 1, tzinfo=UTC)
_TIME = attrgetter("time")


class ZoneChange(Value):
    time: datetime
    offset_seconds: Annotated[int, between(-_FURTHEST, _FURTHEST)]


Zone = tuple[ZoneChange, ...]  # in order. With none, the rules are those of release 1.0.0.


# The last answer. All the entries of a commit have one time, and each asks for its date.
_last: tuple[Zone | None, datetime | None, date] = None, None, date.min


def local_date(zone: Zone, instant: datetime) -> date:
    global _last
    last_zone, last_instant, day = _last
    if last_zone is zone and last_instant is instant:
        return day
    utc = instant.astimezone(UTC)
    day = (utc + timedelta(seconds=_offset(zone or _released(utc.year), utc))).date()
    _last = zone, instant, day
    return day


def instant_of(zone: Zone, day: date, hour: int) -> datetime:
    """An hour that comes twice is the second, and one that is skipped moves forward."""
    changes, margin = zone or _released(day.year), timedelta(days=1)
    local = datetime(day.year, day.month, day.day, hour, tzinfo=UTC)
    first, last = (bisect_right(changes, local + way * margin, key=_TIME) for way in (-1, 1))
    offsets = [_offset(changes, local - margin), *(x.offset_seconds for x in changes[first:last])]
    tries = [(local - timedelta(seconds=offset), offset) for offset in offsets]
    fits = (instant for instant, offset in tries if _offset(changes, instant) == offset)
    return max(fits, default=tries[0][0])


def earliest_start(day: date) -> datetime:
    """No rules can give this date to an earlier instant."""
    return datetime(day.year, day.month, day.day, tzinfo=UTC) - timedelta(seconds=_FURTHEST)


def in_full(zone: Zone) -> Zone:
    return zone or tuple(change for year in _YEARS for change in _released(year))


def spliced(old: Zone, new: Zone, now: datetime) -> Zone:
    """The old rules before now, and the new ones from now on."""
    changes = [change for change in old if change.time < now] or [ZoneChange(_START, _STANDARD)]
    for change in (ZoneChange(now, _offset(new, now)), *(x for x in new if x.time > now)):
        if change.offset_seconds != _offset(changes, change.time):
            changes.append(change)
    return tuple(changes)


def changes_of(rules: tzinfo) -> Zone:
    """What a time zone database says, for the ledger to record."""

    def offset(second: int) -> int:
        return int(
            (datetime.fromtimestamp(second, rules).utcoffset() or timedelta()).total_seconds()
        )

    start, end = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) for y in (_YEARS[0], _YEARS.stop))
    changes, before = [], _STANDARD
    for midnight in range(start, end, _DAY):
        if offset(midnight) != before:
            seconds = range(midnight - _DAY, midnight + 1)
            first = seconds[bisect_right(seconds, False, key=lambda s: offset(s) != before)]
            before = offset(midnight)
            changes.append(ZoneChange(datetime.fromtimestamp(first, UTC), before))
    # No changes at all would stand for the release's rules.
    return tuple(changes) or (ZoneChange(_START, _STANDARD),)


def _offset(changes: Sequence[ZoneChange], instant: datetime) -> int:
    count = bisect_right(changes, instant, key=_TIME)
    return changes[count - 1].offset_seconds if count else _STANDARD


@cache
def _released(year: int) -> Zone:
    """The US rules of 1987 to 2006, and from 2007. Old ledgers rest on these: never change them."""

    def sunday_from(month: int, day: int, hour: int) -> datetime:
        first = datetime(year, month, day, hour, tzinfo=UTC)
        return first + timedelta(days=6 - first.weekday())

    spring, autumn = ((3, 8), (11, 1)) if year >= 2007 else ((4, 1), (10, 25))
    return (
        ZoneChange(sunday_from(*spring, 8), _DAYLIGHT),
        ZoneChange(sunday_from(*autumn, 7), _STANDARD),
    )
