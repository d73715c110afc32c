"""Reading stored entries and notices, each checked against its hash."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from google.protobuf.message import DecodeError

from ledger import api as pb
from ledger.store.merkle import leaf_hash
from ledger.store.reader import Condition, EntryRow, Reader
from ledger.wire.codec import decode_event
from ledger.wire.errors import AuditError, SetupError
from statemachine.model.events import Event, NoticeIssued
from statemachine.model.values import Notice

FORMAT_VERSION = 1


def parse_entry(data: bytes, position: int, previous_hash: bytes) -> pb.Entry:
    """The entry that must come next in the chain."""
    entry = _parse(data, position)
    if entry.previous_hash != previous_hash:
        cause = f"its hash is not the one that entry {position} records, so one of them was changed"
        raise AuditError(cause, max(position - 1, 0))
    return entry


def _parse(data: bytes, position: int) -> pb.Entry:
    try:
        entry = pb.Entry.FromString(data)
    except DecodeError:
        raise AuditError("its bytes are not an entry", position) from None
    if entry.format_version > FORMAT_VERSION:
        raise SetupError(
            f"Entry {position} has format {entry.format_version}, from a newer release than this "
            f"one, which reads up to format {FORMAT_VERSION}. Upgrade margin-ledger."
        )
    if entry.position != position:
        raise AuditError(
            f"it is missing or moved: entry {entry.position} is in its place", position
        )
    return entry


def read_entry(reader: Reader, position: int) -> tuple[pb.Entry, bytes]:
    return _open(reader.entry(position))


def read_events(reader: Reader, position: int) -> list[Event]:
    return [decode_event(event) for event in read_entry(reader, position)[0].events]


def read_entries(
    reader: Reader, start: int, end: int, *where: Condition, newest_first: bool = False
) -> Iterator[tuple[pb.Entry, bytes]]:
    """With no conditions, every entry of the span must be there."""
    rows = reader.entries(start, end, *where, newest_first=newest_first)
    if where:
        yield from map(_open, rows)
        return
    for position in range(start, end)[:: -1 if newest_first else 1]:
        if not (row := next(rows, None)) or row.position != position:
            raise AuditError("it is missing from the database", position)
        yield _open(row)


def read_notices(
    reader: Reader, where: Sequence[Condition], limit: int, newest_first: bool = False
) -> list[Notice]:
    """Notices from their index, each held to the entry that issued it."""
    found = reader.notices(where, limit, newest_first)
    for position, claimed in groupby(found, lambda notice: notice.entry_position):
        events = read_entry(reader, position)[0].events
        issued = {x.notice_issued.notice.notice_id: x for x in events}
        for notice in claimed:
            event = issued.get(notice.notice_id)
            if not event or decode_event(event) != NoticeIssued(notice):
                cause = f"it did not issue notice {notice.notice_id} as the table notices has it"
                raise AuditError(f"{cause}. Run `margin-ledger reindex`", position)
    return found


def _open(row: EntryRow) -> tuple[pb.Entry, bytes]:
    require_hash(row.data, row.hash, row.position)
    return _parse(row.data, row.position), row.data


def require_hash(data: bytes, recorded: bytes, position: int) -> None:
    if leaf_hash(data) != recorded:
        raise AuditError("its bytes do not match the hash stored with them", position)
