"""The rows that an entry adds. The writer inserts them; an audit makes them again and compares."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import msgspec
from sqlalchemy import Table

from ledger import api as pb
from ledger.store import schema, snapshots
from ledger.store.merkle import Frontier, leaf_hash
from ledger.wire.codec import from_micros, to_micros
from statemachine.basics.fields import Value
from statemachine.decide import Decision
from statemachine.model.events import NoticeIssued
from statemachine.state import State
from statemachine.state.core import EntryStamp

V = TypeVar("V", bound=Value)
Rows = dict[Table, list[tuple[Any, ...]]]

LOWEST_STORED_LEVEL = 4  # a lower node is quicker to work out from its leaves than to store


class LogTip:
    """The end of the log, with the rows added to it since they were last taken."""

    def __init__(self, frontier: Frontier | None = None, last_hash: bytes = b"") -> None:
        self.frontier, self.last_hash = frontier or Frontier(), last_hash
        self.unsaved_bytes = 0  # of the entries since the last snapshot
        self.rows: Rows = {table: [] for table in (schema.entries, *schema.INDEXES)}

    def branch(self) -> "LogTip":
        """A tip at the same place, with no rows."""
        branch = LogTip(Frontier(self.frontier.size, self.frontier.hashes), self.last_hash)
        branch.unsaved_bytes = self.unsaved_bytes
        return branch

    def extend(self, branch: "LogTip") -> None:
        self.frontier, self.last_hash = branch.frontier, branch.last_hash
        self.unsaved_bytes = branch.unsaved_bytes
        for table, rows in branch.rows.items():
            self.rows[table] += rows

    def take_rows(self) -> Rows:
        rows, self.rows = self.rows, {table: [] for table in self.rows}
        return rows

    def advance(self, data: bytes) -> list[bytes]:
        self.last_hash = leaf_hash(data)
        self.unsaved_bytes += len(data)
        return self.frontier.append(self.last_hash)

    def add(
        self,
        stamp: EntryStamp,
        entry: pb.Entry,
        data: bytes,
        decision: Decision,
        is_repeat: bool = False,
    ) -> None:
        """If a faulty entry repeats a request id, only the first is found by it."""
        completed, position, rows = self.advance(data), stamp.position, self.rows
        rows[schema.entries].append(
            (
                position,
                to_micros(stamp.time),
                stamp.principal,
                None if is_repeat else entry.request_id or None,
                entry.command.WhichOneof("kind"),
                int(decision.refusal is not None),
                self.last_hash,
                data,
            )
        )
        for level in range(LOWEST_STORED_LEVEL, len(completed)):
            rows[schema.nodes].append((position, level, completed[level]))
        for movement in decision.movements:
            rows[schema.movements].append(_to_row(movement))
        for event in decision.events:
            if type(event) is NoticeIssued:
                rows[schema.notices].append(_to_row(event.notice))

    def add_snapshot(self, state: State, sign: Callable[[bytes], bytes]) -> None:
        data = snapshots.signed(snapshots.dump(state, self.last_hash), sign)
        self.rows[schema.snapshots].append((state.size - 1, snapshots.LAYOUT, data))


_PLAIN: dict[type, list[tuple[int, Callable[..., int]]]] = {}


def _to_row(value: Value) -> tuple[object, ...]:
    cls, row = type(value), list(msgspec.structs.astuple(value))
    if cls not in _PLAIN:
        _PLAIN[cls] = [
            (index, to_micros if field.name.endswith("_time") else int)
            for index, field in enumerate(msgspec.structs.fields(cls))
            if field.type not in (int, str)
        ]
    for index, convert in _PLAIN[cls]:
        if row[index] is not None:
            row[index] = convert(row[index])
    return tuple(row)


def from_row(cls: type[V], row: Sequence[Any]) -> V:
    values = {
        name: from_micros(item) if name.endswith("_time") else item
        for name, item in zip(cls.__struct_fields__, row, strict=True)
        if item is not None
    }
    return msgspec.convert(values, cls)
