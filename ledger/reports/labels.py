"""Times, enums and entries in words, and messages as JSON."""

from collections import Counter
from datetime import UTC, datetime

from google.protobuf.descriptor import EnumDescriptor
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from ledger import api as pb
from ledger.wire.codec import decode, enum_label
from statemachine.basics.calendar import chicago_time
from statemachine.model.values import Payee
from statemachine.words.payees import describe_payee, masked


def when(time: Timestamp) -> str:
    return chicago_time(time.ToDatetime(UTC)) if time.seconds else ""


def instant(time: Timestamp) -> datetime | None:
    return time.ToDatetime(UTC) if time.seconds else None


def enum_word(enum: object, number: int) -> str:
    """CALL_STATE_CALLED is `called`. Every screen has one word for barred money."""
    is_barred = enum is pb.CallState.DESCRIPTOR and number == pb.CALL_STATE_WITHDRAWAL_LOCKED
    return "barred" if is_barred else enum_label(enum, number)


def api_word(enum: EnumDescriptor, text: str) -> str:
    """The API's name for a choice that was typed as the screens show it."""
    is_barred = enum is pb.CallState.DESCRIPTOR and text.strip().lower() == "barred"
    return "withdrawal-locked" if is_barred else text


def label(message: Message, field: str) -> str:
    """An enum field in words."""
    return enum_word(message.DESCRIPTOR.fields_by_name[field].enum_type, getattr(message, field))


def to_json(message: Message) -> dict[str, object]:
    """Protobuf's JSON form, with the proto's own names, zeros shown and accounts masked."""
    whole = MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )
    _mask(whole)
    return whole


def _mask(value: object) -> None:
    if isinstance(value, dict):
        if number := value.get("account_number"):
            value["account_number"] = masked(number)
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            _mask(item)


def payee_in_words(payee: pb.Payee) -> str:
    return describe_payee(decode(Payee, payee)) if payee.name else ""


def bank_line_of(movement: pb.Movement) -> str:
    """A movement's reason is the bank line that made it, if one did."""
    return movement.reason if movement.reason.startswith("LINE-") else ""


def default_or_merger_of(movement: pb.Movement) -> str:
    """The default that a movement is part of, or the two members between which it moved money."""
    is_move = movement.kind == pb.MOVEMENT_KIND_BALANCE_MOVED
    return movement.reason if is_move or movement.reason.startswith("DEFAULT-") else ""


def remark_of(movement: pb.Movement) -> str:
    """A movement's reason for people, who are not shown the code of a refusal."""
    if movement.kind != pb.MOVEMENT_KIND_REFUSED_WITHDRAWAL:
        return movement.reason
    is_barred = movement.reason == "RULE_608_BAR"
    return "barred under Rule 608" if is_barred else movement.reason.replace("_", " ").lower()


def outcome(entry: pb.Entry) -> str:
    """What came of an entry, in a line."""
    if entry.refusal.reason:
        return f"refused: {entry.refusal.reason}"
    if entry.batch_request_ids:
        return f"batch of {len(entry.batch_request_ids)}"
    names = (event.WhichOneof("kind") or "" for event in entry.events)
    kinds = Counter(name.replace("call_locked", "call_barred").replace("_", " ") for name in names)
    return ", ".join(kind if n == 1 else f"{kind} ({n})" for kind, n in kinds.items())
