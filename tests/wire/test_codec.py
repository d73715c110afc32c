from ledger import api as pb
from statemachine.basics.calendar import Calendar
from statemachine.basics.fields import Value
from statemachine.basics.zone import ZoneChange
from statemachine.model import bank_values, commands, events, refusals, values
from statemachine.model.policy import Policy


def test_each_value_and_its_message_have_the_same_fields():
    abstract = {
        "Command",
        "MemberCommand",
        "Event",
        "CallEvent",
        "CollectionEvent",
        "AccountEvent",
        "LineEvent",
        "DefaultEvent",
        "PayoutEvent",
        "Value",
        "IntEnum",
    }
    found = {
        name: cls
        for m in (bank_values, commands, events, refusals, values)
        for name, cls in vars(m).items()
    }
    for name, cls in (found | {x.__name__: x for x in (Policy, Calendar, ZoneChange)}).items():
        if name in abstract or not isinstance(cls, type):
            continue
        if issubclass(cls, Value):
            message = getattr(pb, name, None) or getattr(pb, f"{name}Request")
            unstored = {
                *("request_id", "validate_only", "changes"),
                *("text", "uid", "payment_reference", "summary", "effects", "obstacle"),
            }
            fields, own = set(message.DESCRIPTOR.fields_by_name), set(cls.__struct_fields__)
            assert own <= fields <= own | unstored, name
        elif issubclass(cls, int):
            prefix = getattr(pb, name).Name(0).removesuffix("UNSPECIFIED")
            assert getattr(pb, name).items()[1:] == [(prefix + x.name, x.value) for x in cls]
