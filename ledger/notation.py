"""Times and enums as people type and read them."""

import re
from collections import Counter
from datetime import UTC, datetime
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from ledger import api as pb
from statemachine import fields
from statemachine.calendar import CHICAGO, chicago_time, end_of

_INSTANT = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d(:?\d\d)?)", re.ASCII
)
_OFFSETS = {" CST": "-06:00", " CDT": "-05:00", " UTC": "Z"}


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


def stamp(instant: datetime | None) -> Any:
    """A datetime as a message's constructor takes it, which the generated stubs do not know."""
    return instant


def when(time: Timestamp) -> str:
    return chicago_time(time.ToDatetime(UTC)) if time.seconds else ""


def label(message: Message, field: str) -> str:
    """An enum field in words: CALL_STATE_WITHDRAWAL_LOCKED is `withdrawal locked`."""
    return enum_label(message.DESCRIPTOR.fields_by_name[field].enum_type, getattr(message, field))


def enum_label(enum: Any, number: int) -> str:
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    name: str = enum.values_by_number[number].name if number else ""
    return name.removeprefix(prefix).lower().replace("_", " ")


def parse_enum(enum: Any, text: str) -> int:
    choices = {enum_label(enum, v.number).replace(" ", "-"): v.number for v in enum.values[1:]}
    wanted = re.sub(r"[ _]+", "-", text.strip().lower())
    if wanted not in choices:
        raise ValueError(f"{text[:40]!r} is not one of: {', '.join(choices)}")
    return int(choices[wanted])


def to_json(message: Message) -> dict[str, Any]:
    """Protobuf's JSON form, with the proto's own names and with zeros shown."""
    return MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )


def outcome(entry: pb.Entry) -> str:
    """What came of an entry, in a line."""
    if entry.refusal.reason:
        return f"refused: {entry.refusal.reason}"
    if entry.batch_request_ids:
        return f"batch of {len(entry.batch_request_ids)}"
    kinds = Counter((event.WhichOneof("kind") or "").replace("_", " ") for event in entry.events)
    return ", ".join(kind if n == 1 else f"{kind} ({n})" for kind, n in kinds.items())
