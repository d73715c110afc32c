"""Dates and times as spreadsheets and people write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo

from ledger.imports.cells import Cell
from ledger.imports.typed_values import parse_instant
from statemachine.basics.fields import in_calendar

ORDERS = ("mdy", "dmy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:,? |(?<=\d)t)(\d\d?):(\d\d)(?::(\d\d(?:\.\d{1,9})?))? ?([ap]m)? ?(z|[+-]\d\d:?\d\d)?$"
)


def settle_date_orders(cells: Iterable[Cell]) -> Sequence[str]:
    """The orders of day, month and year that every date in the file allows."""
    orders: Sequence[str] = ORDERS
    this_year = datetime.now(UTC).year
    for text in dict.fromkeys(cell for cell in cells if isinstance(cell, str)):
        if readings := _readings(text, orders):
            past = [order for order, day in readings.items() if day.year <= this_year]
            orders = past or list(readings)  # 31/10/14 is not in 2031
    return orders


def parse_date(cell: Cell, orders: Sequence[str]) -> date:
    if isinstance(cell, date):
        return in_calendar(date(cell.year, cell.month, cell.day))
    days = sorted(set(_readings(str(cell), orders).values()))
    if len(days) > 1:
        raise ValueError(f"could be {' or '.join(map(str, days))}. Give --date-order")
    if days:
        return in_calendar(days[0])
    if _readings(str(cell), ORDERS):
        raise ValueError(f"does not fit the order of the file's dates, {' or '.join(orders)}")
    if re.fullmatch(r"\d{5}(\.0+)?", str(cell)):
        raise ValueError("looks like Excel's count of days. Format the column as dates")
    raise ValueError("is not a date, like 2015-03-04")


def parse_time(cell: Cell, orders: Sequence[str], zone: tzinfo | None) -> datetime:
    with suppress(ValueError):
        return parse_instant(str(cell))
    if isinstance(cell, datetime):
        clock = cell.time()
    elif (found := _TIME.search(_tidy(str(cell)))) and not found[5]:
        hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
        second, _, fraction = (found[3] or "0").partition(".")
        clock = time(hour, int(found[2]), int(second), int(fraction[:6].ljust(6, "0")))
    else:
        raise ValueError("is not a date and time, like 2015-03-04T10:00:00-06:00")
    if clock == time():  # read as midnight, a bare date would make a late payment look on time
        raise ValueError("has no time of day. Give one, or leave the cell blank")
    if not zone:
        raise ValueError("has no offset. Add one, or give --time-zone, as in America/Chicago")
    local = datetime.combine(parse_date(cell, orders), clock, zone)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise ValueError("is in the hour when the clocks change. Add its offset")
    return local.astimezone(UTC)


def _tidy(text: str) -> str:
    return " ".join(text[:100].lower().split())


def _readings(text: str, orders: Sequence[str]) -> dict[str, date]:
    """The date under each order that gives one. Most spellings need no order."""
    text = _TIME.sub("", _WEEKDAY.sub("", _tidy(text)))
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[ ,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).strip("."))
    if len(parts) != 3:
        return {}
    fixed = "ymd" if len(parts[0]) == 4 and parts[0].isdigit() else None
    for index, part in enumerate(parts[:2]):
        for number, name in enumerate(_MONTHS.split(), 1):
            if len(part) >= 3 and name.startswith(part):
                parts[index], fixed = str(number), fixed or ("dmy" if index else "mdy")
    readings = {}
    for order in orders:
        year, month, day = (parts[(fixed or order).index(letter)] for letter in "ymd")
        with suppress(ValueError):
            if re.fullmatch(r"(\d\d|\d{4}) \d\d? \d\d?", f"{year} {month} {day}", re.ASCII):
                century = 0 if len(year) == 4 else 1900 if year == "99" else 2000
                readings[order] = date(century + int(year), int(month), int(day))
    return readings
