"""The entries of one transaction: request ids, deadlines, previews and batches, around `decide`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from time import monotonic
from typing import NamedTuple

from ledger import api as pb
from ledger.service.clock import ledger_ahead
from ledger.service.writes.parsing import (
    Parsed,
    ParsedWrite,
    commands_in,
    refuse_batch,
)
from ledger.service.writes.recalling import recall_awaited, recall_for
from ledger.service.writes.replies import Accepted, Answer, Answers, refusal_of
from ledger.store.entries import FORMAT_VERSION, read_entry
from ledger.store.rows import LogTip
from ledger.store.writer import Writer
from ledger.wire.access import authorize
from ledger.wire.codec import decode, encode, encode_kind, to_timestamp
from ledger.wire.errors import RefusedError, in_batch
from ledger.wire.methods import SUBMIT_BATCH
from statemachine.decide import (
    CLOCK,
    Decision,
    begin_entry,
    decide,
    next_deadline_time,
    refuse,
    time_of,
)
from statemachine.model import commands as c
from statemachine.model.refusals import Fact, Refusal, without_undone_payment
from statemachine.state import State
from statemachine.state.core import EntryStamp
from statemachine.words.advice import Advice, decide_and_advise

_SILENT_SECONDS = 2


class _Decided(NamedTuple):
    """An entry that the state has moved past, and that the log does not hold yet."""

    stamp: EntryStamp
    request_id: str
    content: pb.Command
    decision: Decision
    advice: Advice | None = None
    part_ids: Sequence[str] = ()


class PendingEntries:
    """Changes the state as it goes. Its owner commits `tip.rows`, or rolls the state back."""

    def __init__(
        self, writer: Writer, state: State, tip: LogTip, now: datetime, machine_time: datetime
    ) -> None:
        self._writer, self._state, self.now = writer, state, now
        self.tip, self._stored_size = tip.branch(), state.size
        self._kept_size = state.size  # the entries before the request in hand
        self._machine_time, self._spoke_time = machine_time, monotonic()
        self._stored: dict[tuple[str, str], int] = {}
        self._added: dict[tuple[str, str], pb.Entry] = {}

    def recall(self, writes: Sequence[Parsed]) -> None:
        """Fetch, in bulk, the request ids and the payments that these writes could run into."""
        if parts := [part for whole in writes for part in commands_in(whole)]:
            self._stored = recall_for(self._writer, self._state, parts, self._stored_size)

    def pass_deadlines(self, until: datetime) -> None:
        while time := next_deadline_time(self._state, until):
            self.record(CLOCK, c.PassDeadline(), time)

    def record(self, principal: str, command: c.Command, time: datetime) -> None:
        """Add an entry that no client sent."""
        decision = decide(self._state, command, principal, time)
        if refusal := decision.refusal:
            raise RefusedError(refusal.reason, refusal.message)
        content = pb.Command(**encode_kind(command))
        self._append(_Decided(self._state.stamp, "", content, decision))

    def answer(self, write: Parsed) -> Answer | RefusedError:
        """If this raises, nothing has changed."""
        self._kept_size = self._state.size
        with self._attempt() as attempt:
            attempt.keep = not write.validate_only
            if isinstance(write, ParsedWrite):
                return self._outcome(write, write.validate_only)
            return Answers(
                self._outcome(item, write.validate_only) if isinstance(item, ParsedWrite) else item
                for item in write.items
            )

    def _outcome(self, write: ParsedWrite, is_preview: bool) -> Accepted | RefusedError:
        try:
            if write.method is SUBMIT_BATCH:
                return self._batch(write)
            return self._single(write, is_preview)
        except RefusedError as error:
            if is_preview and not self._is_stored(write):
                error.metadata.pop("entry_position", None)
            return error

    def _single(self, write: ParsedWrite, is_preview: bool) -> Accepted:
        entry = self._earlier(write) or self._append(self._decide(write))[0]
        stored = not is_preview or entry.position < self._kept_size
        if entry.HasField("refusal"):
            raise refusal_of(entry)
        return Accepted(entry, stored)

    def _decide(self, write: ParsedWrite) -> _Decided:
        state, command = self._state, write.command
        assert command
        authorize(state, write.principal, write.method, command, self.now)
        self._require_true_date(command)
        time = self.now
        if isinstance(command, c.AdvanceClock):
            time = time_of(state, command, time)
            self.pass_deadlines(time)
            self.now = time
        recall_awaited(self._writer, state, command)
        decision, advice = decide_and_advise(state, command, write.principal, time)
        self._keep_talking()
        return _Decided(state.stamp, write.request_id, write.content, decision, advice)

    def _require_true_date(self, command: c.Command) -> None:
        """A ledger that is days ahead would file today's report as history, and call nobody."""
        state = self._state
        if not isinstance(command, (c.SubmitStressReport, c.SizeFund)):
            return
        today = state.calendar.date_of(self._machine_time)
        is_history = isinstance(command, c.SubmitStressReport) and (
            command.business_date < state.calendar.business_day_before(today)
        )
        if (
            state.today > today
            and not is_history
            and (ahead := ledger_ahead(state, self._machine_time))
        ):
            raise RefusedError("CLOCK_AHEAD", f"This would be misfiled. {ahead}")

    def _batch(self, batch: ParsedWrite) -> Accepted:
        closing = self._earlier(batch)
        if closing and closing.HasField("refusal"):
            raise refusal_of(closing)
        earlier = [self._earlier_part(part, index) for index, part in enumerate(batch.parts)]
        with self._attempt() as attempt:
            entries = self._until_refused(batch.parts, earlier)
            attempt.keep = not entries[-1].HasField("refusal")
        stored = bool(closing) or not batch.validate_only
        closing = closing or self._close(batch, entries)
        if closing.HasField("refusal"):
            raise refusal_of(closing)
        return Accepted(closing, stored, entries)

    def _until_refused(
        self, parts: Sequence[ParsedWrite], earlier: Sequence[pb.Entry | None]
    ) -> list[pb.Entry]:
        """The entry of each part, as far as the first refusal."""
        steps: list[pb.Entry | _Decided] = []
        for part, entry in zip(parts, earlier, strict=True):
            steps.append(step := entry or self._decide(part))
            if step.decision.refusal if isinstance(step, _Decided) else step.HasField("refusal"):
                break
        added = iter(self._append(*(step for step in steps if isinstance(step, _Decided))))
        return [next(added) if isinstance(step, _Decided) else step for step in steps]

    def _close(self, batch: ParsedWrite, entries: list[pb.Entry]) -> pb.Entry:
        """The entry that uses up the batch's own request id."""
        begin_entry(self._state, batch.principal, self.now)
        stamp = self._state.stamp
        if entries[-1].HasField("refusal"):
            command = batch.parts[len(entries) - 1].command
            assert command
            decision = refuse(self._state, command, _batch_refusal(entries, stamp.position))
            closing = _Decided(stamp, batch.request_id, batch.content, decision)
        else:
            part_ids = [part.request_id for part in batch.parts]
            closing = _Decided(stamp, batch.request_id, _EMPTY_BATCH, Decision(), None, part_ids)
        return self._append(closing)[0]

    def _earlier_part(self, part: ParsedWrite, index: int) -> pb.Entry | None:
        try:
            return self._earlier(part)
        except RefusedError as error:
            raise refuse_batch(error, index) from None

    def _is_stored(self, write: ParsedWrite) -> bool:
        return (write.principal, write.request_id) in self._stored

    def _earlier(self, write: ParsedWrite) -> pb.Entry | None:
        """The entry that already has this request id. It must hold the same request."""
        key = write.principal, write.request_id
        entry = self._added.get(key)
        if key in self._stored:
            entry, _ = read_entry(self._writer, self._stored[key])
        if not entry:
            return None
        if entry.batch_request_ids:
            same = list(entry.batch_request_ids) == [part.request_id for part in write.parts]
        else:
            same = entry.command == write.content
        if not same:
            raise RefusedError(
                "REQUEST_ID_REUSED",
                f"This request id belongs to a different request, in entry {entry.position}. "
                "Repeat that one exactly to get its reply, or use a new id.",
                {"first_position": str(entry.position)},
            )
        return entry

    def _append(self, *decided: _Decided) -> list[pb.Entry]:
        """Doing each step for all of a batch before the next saves a seventh of its time."""
        entries, tip = [self._entry_of(item) for item in decided], self.tip
        for item, entry in zip(decided, entries, strict=True):
            entry.previous_hash = tip.last_hash
            tip.add(item.stamp, entry, entry.SerializeToString(), item.decision)
            if item.request_id:
                self._added[item.stamp.principal, item.request_id] = entry
        return entries

    def _entry_of(self, decided: _Decided) -> pb.Entry:
        self._keep_talking()
        stamp, request_id, content, decision, advice, part_ids = decided
        entry = pb.Entry(
            format_version=FORMAT_VERSION,
            position=stamp.position,
            entry_time=to_timestamp(stamp.time),
            principal=stamp.principal,
            request_id=request_id,
            command=content,
            events=[encode_kind(event) for event in decision.events],
            shows_references=bool(request_id),
        )
        if decision.refusal or part_ids or advice:
            entry.MergeFrom(
                pb.Entry(
                    refusal=encode(decision.refusal) if decision.refusal else None,
                    batch_request_ids=part_ids,
                    advice=encode(advice) if advice else None,
                )
            )
        return entry

    def _keep_talking(self) -> None:
        """Or, during a long batch, another server would take this one for frozen."""
        if monotonic() > self._spoke_time + _SILENT_SECONDS:
            self._writer.size()
            self._spoke_time = monotonic()

    @contextmanager
    def _attempt(self) -> Iterator["_Attempt"]:
        """Undo the block's entries unless it ends normally with `keep` still set."""
        trunk, now, added = self.tip, self.now, len(self._added)
        savepoint, attempt, kept = self._state.savepoint(), _Attempt(), False
        self.tip = trunk.branch()
        try:
            yield attempt
            kept = attempt.keep
        finally:
            if kept:
                trunk.extend(self.tip)
            else:
                self._state.roll_back(savepoint)
                self.now = now
                while len(self._added) > added:
                    self._added.popitem()
            self.tip = trunk


def _batch_refusal(entries: list[pb.Entry], position: int) -> Refusal:
    """The last entry's refusal, as that of the batch's own entry at `position`."""
    index = len(entries) - 1
    refusal = without_undone_payment(decode(Refusal, entries[index].refusal), position)
    message = in_batch(refusal.message, index)
    if index:
        message += " Any figures here are as its earlier commands would have left them."
    return Refusal(refusal.reason, message, (Fact("command_index", str(index)), *refusal.facts))


class _Attempt:
    keep = True


_EMPTY_BATCH = pb.Command(submit_batch=pb.SubmitBatchRequest())
