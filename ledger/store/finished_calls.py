"""Finished calls, which a server keeps only in the log."""

from collections.abc import Collection, Mapping

from ledger import api as pb
from ledger.store.entries import read_entries, read_entry
from ledger.store.reader import Reader, Reopen
from ledger.store.schema import entries
from ledger.wire.codec import decode, held
from ledger.wire.errors import AuditError
from statemachine.model.values import Call


def finished_calls(reader: Reader, call_ids: Collection[str], size: int) -> dict[str, Call]:
    """As `size` entries had left them. The index says where to look, and the hashed entry what."""
    if not call_ids:
        return {}
    positions, found = reader.endings_of(call_ids, size), dict[str, pb.Call]()
    where = entries.c.position.in_(positions)
    for entry, _ in read_entries(reader, min(positions, default=0), size, where):
        found |= _calls_in(entry)
    return {call_id: _finished(found, call_id, size) for call_id in sorted(call_ids)}


class Archive:
    """The same, a call at a time. One withdrawal can end hundreds, so the last entry is kept."""

    def __init__(self, reopen: Reopen) -> None:
        self._reopen, self._last = reopen, (-1, dict[str, pb.Call]())

    def find(self, call_id: str, size: int) -> Call:
        calls = dict[str, pb.Call]()
        with self._reopen() as reader:
            for position in sorted(reader.endings_of([call_id], size), reverse=True):
                if call_id in (calls := self._calls_at(reader, position)):
                    break  # not always the last: a recovery from the fund leaves its call alone
        return _finished(calls, call_id, size)

    def _calls_at(self, reader: Reader, position: int) -> dict[str, pb.Call]:
        if (last := self._last)[0] != position:
            last = self._last = position, _calls_in(read_entry(reader, position)[0])
        return last[1]


def _calls_in(entry: pb.Entry) -> dict[str, pb.Call]:
    values = (value for event in entry.events for _, value in held(event).ListFields())
    return {value.call_id: value for value in values if isinstance(value, pb.Call)}


def _finished(found: Mapping[str, pb.Call], call_id: str, size: int) -> Call:
    if call_id in found and (call := decode(Call, found[call_id])).is_finished:
        return call
    cause = f"the table movements lacks the end of call {call_id}"
    raise AuditError(f"{cause}. Run `margin-ledger reindex`", size - 1)
