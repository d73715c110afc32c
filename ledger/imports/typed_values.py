"""Times and choices as people type them, on the command line or in a form."""

import re
from datetime import UTC, datetime
from typing import Protocol

from google.protobuf.descriptor import EnumDescriptor

from ledger import api as pb
from ledger.wire.codec import enum_label, stamp
from statemachine.basics import fields
from statemachine.basics.calendar import CHICAGO, end_of

_INSTANT = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d(:?\d\d)?)", re.ASCII
)


_OFFSETS = {" CST": "-06:00", " CDT": "-05:00", " UTC": "Z"}


class ProtoEnum(Protocol):
    """An enum of `ledger.api`, such as `CallState`."""

    DESCRIPTOR: EnumDescriptor


def parse_instant(text: str) -> datetime:
    """An offset is required, or CST or CDT as this program prints them."""
    text = text.strip()
    if (zone := text[-4:]) in _OFFSETS:
        instant = parse_instant(text[:-4] + _OFFSETS[zone])
        actual = instant.astimezone(CHICAGO).tzname()
        if zone != " UTC" and actual != zone.strip():
            raise ValueError(f"Chicago is on {actual} then, not{zone}")
        return instant
    if not _INSTANT.fullmatch(text):
        raise ValueError("a time needs its offset, as in 2014-11-04T10:00:00-06:00")
    return fields.in_calendar(datetime.fromisoformat(text)).astimezone(UTC)


def parse_as_of(text: str) -> pb.AsOf:
    """An entry's position, an instant, or a date for the end of that day in Chicago."""
    text = text.strip()
    if re.fullmatch(r"\d{1,18}", text, re.ASCII):
        return pb.AsOf(entry_position=int(text))
    instant = (
        end_of(fields.in_calendar(fields.day(text))) if len(text) == 10 else parse_instant(text)
    )
    return pb.AsOf(time=stamp(instant))


def parse_enum(enum: EnumDescriptor, text: str) -> int:
    choices = {enum_label(enum, v.number).replace(" ", "-"): v.number for v in enum.values[1:]}
    wanted = re.sub(r"[ _]+", "-", text.strip().lower())
    if wanted not in choices:
        raise ValueError(f"{text[:40]!r} is not one of: {', '.join(choices)}")
    return choices[wanted]
