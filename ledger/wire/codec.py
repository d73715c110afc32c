"""Between the rules' values and protobuf messages, by matching field names.

So a concept is declared twice, as a class and as a message, and is never copied field by field.
Decoding runs the checks in a field's annotations, and names the field that fails.
"""

from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from enum import IntEnum
from functools import cache, lru_cache, partial
from operator import attrgetter, methodcaller
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin, get_type_hints, overload

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp
from msgspec import structs

from ledger.wire.names import snake_case
from statemachine.basics import fields
from statemachine.basics.fields import InvalidFieldError, Value
from statemachine.model import commands, events

V = TypeVar("V", bound=Value)
Convert = Callable[[Any], Any]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


@lru_cache(maxsize=256)
def to_micros(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def from_micros(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=micros)


@lru_cache(maxsize=256)
def to_timestamp(instant: datetime) -> Timestamp:
    """The result is shared: pass it to a message's constructor, which copies it."""
    seconds, micros = divmod(to_micros(instant), 1_000_000)
    return Timestamp(seconds=seconds, nanos=micros * 1_000)


def to_instant(stamp: Timestamp) -> datetime:
    """Nanoseconds are dropped."""
    seconds, nanos = stamp.seconds, stamp.nanos
    if not (0 <= nanos < 10**9 and abs(seconds) < 6 * 10**10):
        raise ValueError("is not a valid instant")
    return _EPOCH + timedelta(0, seconds, nanos // 1_000)


def encode(value: Value) -> Any:
    """The fields of the value's message, for its constructor or that of a message around it."""
    plain = structs.asdict(value)
    for name, convert in _encoders(type(value)):
        if (item := plain[name]) is not None:
            plain[name] = convert(item)
    return plain


def encode_kind(value: Value) -> Any:
    """The fields of a Command, Override or Event message that holds the value."""
    return {snake_case(type(value).__name__): encode(value)}


def decode(cls: type[V], message: Message) -> V:
    values = {}
    for name, required, has_presence, convert in _decoders(cls, message.DESCRIPTOR):
        try:
            if has_presence and not message.HasField(name):
                value = None
            elif convert is None:
                value = getattr(message, name)
            else:
                value = convert(getattr(message, name))
            if value is not None:
                values[name] = value
            elif required is True:
                raise ValueError("is required")
            elif required is None:
                values[name] = None
        except ValueError as error:
            raise InvalidFieldError(name, str(error)) from None
        except InvalidFieldError as error:
            joint = "" if error.field.startswith("[") else "."
            raise InvalidFieldError(name + joint + error.field, error.problem) from None
    return cls(**values)


def decode_command(wrapper: Message) -> commands.Command:
    return _decode_kind(COMMANDS, wrapper)


def decode_event(wrapper: Message) -> events.Event:
    return _decode_kind(_EVENTS, wrapper)


def held(wrapper: Message) -> Message:
    """The message that a Command, Override, Event or Reply holds."""
    ((_, message),) = wrapper.ListFields()
    assert isinstance(message, Message)
    return message


def _decode_kind(kinds: dict[str, type[V]], wrapper: Message) -> V:
    if not (kind := kinds.get(wrapper.WhichOneof("kind") or "")):
        raise ValueError("is empty, or of a kind that this release does not know")
    return decode(kind, held(wrapper))


def _kinds(base: type[V]) -> dict[str, type[V]]:
    """Every class below this one, by its field's name in the wrapper."""
    found = {snake_case(kind.__name__): kind for kind in base.__subclasses__()}
    return found | {key: kind for below in found.values() for key, kind in _kinds(below).items()}


COMMANDS, _EVENTS = _kinds(commands.Command), _kinds(events.Event)


def _unwrap(hint: Any) -> tuple[Any, list[Convert]]:
    """A hint without its `| None`, and the checks that annotate it."""
    if get_origin(hint) in (Union, UnionType) and NoneType in get_args(hint):
        (hint,) = (arg for arg in get_args(hint) if arg is not NoneType)
    if get_origin(hint) is Annotated:
        hint, *checks = get_args(hint)
        return hint, checks
    return hint, []


@cache
def _encoders(cls: type[Value]) -> list[tuple[str, Convert]]:
    hints = get_type_hints(cls)
    found = ((name, _encoder(hints[name])) for name in cls.__struct_fields__)
    defaults = {field.name: field.default for field in structs.fields(cls)}
    later = [(name, partial(_unless, defaults[name])) for name in cls.LATER_FIELDS]
    return [*((name, convert) for name, convert in found if convert), *later]


def _unless(default: object, value: object) -> object:
    return None if value == default else value


def _encoder(hint: Any) -> Convert | None:
    hint, _ = _unwrap(hint)
    if get_origin(hint) is frozenset:
        return lambda days: sorted(map(date.isoformat, days))
    if get_origin(hint) is tuple:
        each = _encoder(get_args(hint)[0])
        return each and (lambda values: list(map(each, values)))
    if get_origin(hint) in (Union, UnionType):
        return encode_kind
    if issubclass(hint, Value):
        return encode if _encoders(hint) else structs.asdict
    converters: dict[type, Convert] = {datetime: to_timestamp, date: date.isoformat}
    return converters.get(hint)


@cache
def _decoders(
    cls: type[Value], descriptor: Descriptor
) -> list[tuple[str, bool | None, bool, Convert | None]]:
    """Each field's name, whether it is required (None: no, but it has no default), and so on."""
    hints = get_type_hints(cls, include_extras=True)
    plan = []
    for info in structs.fields(cls):
        field, hint = descriptor.fields_by_name[info.name], hints[info.name]
        required = None if info.required and NoneType in get_args(hint) else info.required
        plan.append((info.name, required, field.has_presence, _decoder(hint, field)))
    return plan


def _decoder(hint: Any, field: FieldDescriptor) -> Convert | None:
    hint, checks = _unwrap(hint)
    if get_origin(hint) in (tuple, frozenset):
        return _sequence_decoder(hint, field, checks)
    convert = _scalar_decoder(hint)
    if not checks:
        return convert
    (check,) = checks
    if convert is None:
        return check
    return lambda raw: None if (value := convert(raw)) is None else check(value)


def _scalar_decoder(hint: Any) -> Convert | None:
    if get_origin(hint) in (Union, UnionType):
        return decode_command
    if issubclass(hint, Value):
        return lambda message: decode(hint, message)
    if issubclass(hint, IntEnum):
        members: dict[int, IntEnum | None] = {0: None, **{item.value: item for item in hint}}

        def member(number: int) -> IntEnum | None:
            if number not in members:
                raise ValueError(f"has no value {number}")
            return members[number]

        return member
    converters: dict[type, Convert] = {datetime: to_instant, date: fields.day}
    return converters.get(hint)


def _decode_columns(cls: type[V], messages: list[Message]) -> list[V] | None:
    """Field by field, which is twice as fast for a long list such as a report's draws. It gives
    None if a field is absent or wrong, and leaves that to `decode`."""
    columns = []
    try:
        for name, _, has_presence, convert in _decoders(cls, messages[0].DESCRIPTOR):
            if has_presence and not all(map(methodcaller("HasField", name), messages)):
                return None
            raw = map(attrgetter(name), messages)
            columns.append(column := list(map(convert, raw) if convert else raw))
            if None in column:
                return None
        return list(map(cls, *columns))
    except (ValueError, InvalidFieldError):
        return None


def _sequence_decoder(hint: Any, field: FieldDescriptor, checks: list[Convert]) -> Convert:
    container, kind = get_origin(hint), get_args(hint)[0]
    each, has_columns = _decoder(kind, field), bool(getattr(kind, "__struct_fields__", ()))

    def convert(raw: Any) -> Any:
        for check in checks:  # of length, so they come before any work on the items
            check(raw)
        if each is None:
            return container(raw)
        if has_columns and len(raw) > 1 and (records := _decode_columns(kind, list(raw))):
            return container(records)
        values: list[Any] = []
        try:
            for item in raw:
                if (value := each(item)) is None:
                    raise ValueError("is required")
                values.append(value)
        except ValueError as error:
            raise InvalidFieldError(f"[{len(values)}]", str(error)) from None
        except InvalidFieldError as error:
            raise InvalidFieldError(f"[{len(values)}].{error.field}", error.problem) from None
        return container(values)

    return convert


@overload
def stamp(instant: datetime) -> Timestamp: ...
@overload
def stamp(instant: None) -> None: ...
def stamp(instant: datetime | None) -> Timestamp | None:
    return to_timestamp(instant) if instant else None


def enum_label(enum: Any, number: int) -> str:
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    name: str = enum.values_by_number[number].name if number else ""
    return name.removeprefix(prefix).lower().replace("_", " ")
