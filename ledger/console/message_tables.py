"""Any message in readable form: dollars, Chicago times, and lists of records as tables."""

from typing import Any, NamedTuple

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from ledger.reports.labels import enum_word, when
from statemachine.basics.money import dollars, percent
from statemachine.words.payees import masked

SHOWN = 200


class Grid(NamedTuple):
    headings: list[str]
    rows: list[list[object]]
    more: int  # rows that are not shown


def outline(message: Message) -> dict[str, object]:
    """Each value is text, a Grid, or another outline."""
    return {_title(field.name): _show(field, value) for field, value in message.ListFields()}


def _title(name: str) -> str:
    return name.removesuffix("_cents").removesuffix("_bps").replace("_", " ").capitalize()


def _show(field: FieldDescriptor, value: Any) -> object:
    if not field.is_repeated:
        return _one(field, value)
    items, more = [_one(field, item) for item in value[:SHOWN]], max(0, len(value) - SHOWN)
    if not field.message_type:
        return ", ".join(items) + (f", and {more:,} more" if more else "")
    titles = (_title(inner.name) for inner in field.message_type.fields)
    headings = [title for title in titles if any(title in item for item in items)]
    return Grid(headings, [[item.get(title, "") for title in headings] for item in items], more)


def _one(field: FieldDescriptor, value: Any) -> Any:
    if isinstance(value, Timestamp):
        return when(value)
    if isinstance(value, Message):
        return outline(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, bytes):
        return value.hex()
    if field.enum_type:
        return enum_word(field.enum_type, value)
    if field.name.endswith(("_cents", "_bps")):
        return dollars(value) if field.name.endswith("_cents") else percent(value)
    return masked(value) if field.name == "account_number" else str(value)
