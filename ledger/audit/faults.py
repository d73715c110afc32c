"""The faults that a check has gone past, and the stored events that it followed to do so."""

from collections.abc import Collection

from ledger import api as pb
from ledger.wire.codec import decode, decode_command, decode_event, to_instant
from ledger.wire.errors import AuditError, SetupError
from statemachine.basics.fields import InvalidFieldError
from statemachine.decide import Decision, begin_entry, refuse
from statemachine.evolve import end_entry, evolve
from statemachine.model.commands import Command
from statemachine.model.refusals import Refusal
from statemachine.model.values import Movement
from statemachine.state import State


class Faults:
    """A check stops at a fault, unless its entry is `named` or it is to keep going."""

    def __init__(self, named: Collection[int] = (), keep_going: bool = False) -> None:
        self._named, self._keep_going = set(named), keep_going
        self.found: list[AuditError] = []

    def go_past(self, fault: AuditError) -> None:
        if not (self._keep_going or fault.position in self._named):
            raise fault from None
        self.found.append(fault)

    def require_named_found(self) -> None:
        if sound := self._named - {fault.position for fault in self.found}:
            raise SetupError(
                f"--past-fault {min(sound)}: the log has no fault there. "
                "`margin-ledger verify --keep-going` lists those that it has."
            )


def follow_stored(state: State, entry: pb.Entry) -> Decision:
    """Take a faulty entry at its word, as the servers that went on after it did."""
    begin_entry(state, entry.principal, to_instant(entry.entry_time))
    if entry.refusal.reason and not entry.events:
        refusal = decode(Refusal, entry.refusal)
        return refuse(state, _refused_command(entry, refusal), refusal)
    events = [decode_event(event) for event in entry.events]
    movements = list[Movement]()
    end_entry(state, events, [x for event in events for x in evolve(state, event, movements)])
    return Decision(events, None, movements)


def _refused_command(entry: pb.Entry, refusal: Refusal) -> Command:
    index, parts = refusal.facts_by_name.get("command_index"), entry.command.submit_batch
    try:
        return decode_command(parts.commands[int(index)] if index else entry.command)
    except (ValueError, IndexError, InvalidFieldError):
        return Command()
