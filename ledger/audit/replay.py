"""Decides every stored command again, and requires the same result."""

from collections.abc import Iterable
from datetime import datetime
from itertools import zip_longest
from typing import Any

from google.protobuf.message import Message

from ledger import api as pb
from ledger.audit.checkpoints import Checkpoint, open_checkpoint, read_checkpoint
from ledger.audit.faults import Faults, follow_stored
from ledger.audit.timing import check_time
from ledger.store.entries import parse_entry
from ledger.store.log import cannot_follow
from ledger.store.rows import LogTip, Rows
from ledger.wire.access import authorize
from ledger.wire.codec import decode, decode_command, encode_kind, held, to_instant
from ledger.wire.errors import AuditError, RefusedError
from ledger.wire.methods import ADVANCE_CLOCK, WRITES_BY_KIND
from statemachine.basics.fields import InvalidFieldError
from statemachine.decide import (
    CLOCK,
    HOST,
    Decision,
    begin_entry,
    decide,
    refuse,
)
from statemachine.model import commands as c
from statemachine.model.refusals import Refusal, without_undone_payment
from statemachine.state import State

_CHUNK = 1_000
_CHUNK_BYTES = 4_000_000


class Replay:
    """Feed it the log in order. `old_note` is an earlier checkpoint that the log must extend."""

    def __init__(
        self, old_note: str | None = None, keep_rows: bool = False, faults: Faults | None = None
    ) -> None:
        self.state, self.tip, self.faults = State(), LogTip(), faults or Faults()
        self._held_bytes = 0
        self._keys_since_old: list[str] = []
        self._request_ids: dict[str, set[str]] = {}
        self._refusals: dict[tuple[str, str], Refusal] = {}  # a later batch may repeat one
        self._old_note, self._keep_rows = old_note, keep_rows
        self._old = read_checkpoint(old_note) if old_note is not None else None

    def check(self, data: bytes) -> None:
        state, position = self.state, self.state.size
        entry = parse_entry(data, position, self.tip.last_hash)
        is_repeat = entry.request_id in self._request_ids.get(entry.principal, ())
        try:
            decision = self._decide_again(entry)
        except (ValueError, InvalidFieldError, RefusedError) as error:
            self.faults.go_past(AuditError(str(error).rstrip("."), position))
            decision = self._follow(entry)
        if decision.refusal and not is_repeat and not entry.command.HasField("submit_batch"):
            self._refusals[entry.principal, entry.request_id] = decision.refusal
        state.keep()
        if self._keep_rows:
            self.tip.add(state.stamp, entry, data, decision, is_repeat)
            self._held_bytes += len(data)
        else:
            self.tip.advance(data)
        if self._old and self._old.size == state.size:
            self._check_old(self._old)
        key = state.head.verifier_key
        if self._old and self._old.size <= state.size and key not in self._keys_since_old:
            self._keys_since_old.append(key)

    @property
    def is_full(self) -> bool:
        """Whether to take the rows now, so that memory does not grow with the entries' size."""
        return self.state.size % _CHUNK == 0 or self._held_bytes >= _CHUNK_BYTES

    def take_rows(self) -> Rows:
        self._held_bytes = 0
        return self.tip.take_rows()

    def finish(self) -> Checkpoint:
        size = self.state.size
        if not size:
            raise AuditError("the log is empty", 0)
        if self._old and not 0 < self._old.size <= size:
            raise AuditError(
                f"it is missing: the old checkpoint covers {self._old.size} entries", size
            )
        if self._old_note:  # a server signs a past checkpoint with the key that it has today
            open_checkpoint(self._old_note, *self._keys_since_old)
        self.faults.require_named_found()
        return Checkpoint(self.state.head.origin, size, self.tip.frontier.root())

    def _follow(self, entry: pb.Entry) -> Decision:
        """Move past a faulty entry by what it records."""
        self.state.roll_back(0)
        try:
            decision = follow_stored(self.state, entry)
        except Exception as error:
            raise cannot_follow(error, entry.position) from error
        self._request_ids.setdefault(entry.principal, set()).add(entry.request_id)
        return decision

    def _check_old(self, old: Checkpoint) -> None:
        if (old.origin, old.root) != (self.state.head.origin, self.tip.frontier.root()):
            raise AuditError(
                f"the log does not extend the old checkpoint: its first {old.size} entries have "
                "been rewritten, or are another ledger's",
                old.size - 1,
            )

    def _decide_again(self, entry: pb.Entry) -> Decision:
        """Raises ValueError with the cause, if the entry is not what the rules give."""
        state, time = self.state, to_instant(entry.entry_time)
        is_batch = entry.command.HasField("submit_batch")
        command = c.Command() if is_batch else _decode(entry.command)
        if isinstance(command, c.CreateLedger) != (state.size == 0):
            raise ValueError("the first entry, and no other, must create the ledger")
        check_time(state, command, time)
        self._check_principal(entry, command, time)
        stored = decode(Refusal, entry.refusal) if entry.refusal.reason else None
        if is_batch:
            return self._check_batch(entry, stored, time)
        decision = decide(state, command, entry.principal, time, with_movements=self._keep_rows)
        _compare_refusal(stored, decision.refusal)
        events = pb.Entry(events=[encode_kind(event) for event in decision.events]).events
        if events != entry.events:
            raise ValueError(_first_difference(entry.events, events, "events"))
        return decision

    def _check_principal(self, entry: pb.Entry, command: c.Command, time: datetime) -> None:
        if isinstance(command, (c.PassDeadline, *c.HOST_COMMANDS)):
            if entry.principal != (CLOCK if isinstance(command, c.PassDeadline) else HOST):
                raise ValueError("it holds a command that no principal can send")
            return
        seen = self._request_ids.setdefault(entry.principal, set())
        if not entry.request_id or entry.request_id in seen:
            raise ValueError("its request id is missing, or was already used")
        seen.add(entry.request_id)
        if not entry.batch_request_ids:  # an accepted batch's commands were each checked
            method = WRITES_BY_KIND[entry.command.WhichOneof("kind") or ""]
            # A simulated clock's move is authorized before it moves, and tokens expire on the way.
            at = datetime.min.replace(tzinfo=time.tzinfo) if method is ADVANCE_CLOCK else time
            authorize(self.state, entry.principal, method, command, at)

    def _check_batch(self, entry: pb.Entry, stored: Refusal | None, time: datetime) -> Decision:
        state, seen = self.state, self._request_ids[entry.principal]
        if entry.events or bool(stored) == bool(entry.batch_request_ids):
            raise ValueError("it is not a well-formed batch")
        if not seen.issuperset(entry.batch_request_ids):
            raise ValueError("it closes a batch, not all of whose commands are in the log")
        savepoint, refusal, command = state.savepoint(), None, c.Command()
        for part in entry.command.submit_batch.commands:
            command = _decode(part)
            if isinstance(command, c.HOST_COMMANDS):
                raise ValueError("it holds a command that no principal can send")
            request_id = getattr(held(part), "request_id", "")
            if request_id in seen:
                refusal = self._refusals.get((entry.principal, request_id))
            else:
                refusal = decide(state, command, entry.principal, time).refusal
            if refusal:
                break
        state.roll_back(savepoint)
        _compare_refusal(stored, refusal and without_undone_payment(refusal, entry.position))
        begin_entry(state, entry.principal, time)
        return refuse(state, command, stored) if stored else Decision()


def _decode(command: pb.Command) -> c.Command:
    try:
        return decode_command(command)
    except (ValueError, InvalidFieldError) as error:
        raise ValueError(f"its command is malformed: {error}") from None


def _compare_refusal(stored: Refusal | None, decided: Refusal | None) -> None:
    def gist(refusal: Refusal | None) -> str:
        if not refusal:
            return "acceptance"
        facts = {fact.name: fact.value for fact in refusal.facts if fact.name != "command_index"}
        return f"the refusal {refusal.reason!r} {facts}"

    if (stored or decided) and gist(stored) != gist(decided):
        raise ValueError(f"it records {gist(stored)}, but the rules give {gist(decided)}")


def _first_difference(stored: Any, decided: Any, path: str) -> str:
    pairs: Iterable[tuple[str, object, object]] = ()
    if isinstance(stored, Message) and isinstance(decided, Message):
        if _brief(stored) == _brief(decided):
            names = (field.name for field in stored.DESCRIPTOR.fields)
            pairs = ((f".{name}", getattr(stored, name), getattr(decided, name)) for name in names)
    elif hasattr(stored, "append") and hasattr(decided, "append"):
        pairs = ((f"[{i}]", *pair) for i, pair in enumerate(zip_longest(stored, decided)))
    for step, one, other in pairs:
        if one != other:
            return _first_difference(one, other, path + step)
    return f"it records {_brief(stored)} as {path}, but the rules give {_brief(decided)}"


def _brief(value: object) -> str:
    if isinstance(value, pb.Event):
        return value.WhichOneof("kind") or "an unknown event"
    if isinstance(value, Message):
        return f"a {value.DESCRIPTOR.name}"
    return "nothing" if value is None else repr(value)[:100]
