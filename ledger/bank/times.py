"""A bank's dates and times, as Chicago's days and as instants."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from ledger.bank.statements import quoted
from statemachine.basics.calendar import chicago_date

_MIDNIGHT = re.compile(r"T(00|24):00(:00(\.0*)?)?(?![:.\d])")


def written_day(text: str) -> date | None:
    """The date part of an ISO date or time, whatever its zone."""
    try:
        return date.fromisoformat(text[:10]) if text else None
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a date") from None


def iso_day(text: str, zone: tzinfo) -> date | None:
    """The last second of a day, like the first, is a way to write that day."""
    instant = None if "T23:59:59" in text else iso_time(text, zone)
    return chicago_date(instant) if instant else written_day(text)


def iso_time(text: str, zone: tzinfo) -> datetime | None:
    """Midnight is how many banks write a date, and as a time it would beat a deadline."""
    if "T" in text and not _MIDNIGHT.search(text):
        with suppress(ValueError):
            return _instant(datetime.fromisoformat(text), zone)
    return None


def clock_time(day: date, text: str, zone: tzinfo) -> datetime | None:
    """From HHMM, with or without an offset. 2400 and 9999 are the day's end, and 0000 no time."""
    if text in ("2400", "9999"):
        return _instant(datetime.combine(day, time(23, 59, 59)), zone)
    match = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)(?:([+-])([01]\d)([0-5]\d))?", text)
    if not match or text.startswith("0000"):
        return None
    if match[3]:
        offset = timedelta(hours=int(match[4]), minutes=int(match[5]))
        zone = timezone(offset if match[3] == "+" else -offset)
    return _instant(datetime.combine(day, time(int(match[1]), int(match[2]))), zone)


def _instant(stated: datetime, zone: tzinfo) -> datetime | None:
    if not 1970 < stated.year < 9999:  # a filler, such as 0001-01-01 or 9999-12-31
        return None
    # Of an hour that the clocks repeat, the later, by which the money had come in either case.
    return (stated if stated.tzinfo else stated.replace(tzinfo=zone, fold=1)).astimezone(UTC)
