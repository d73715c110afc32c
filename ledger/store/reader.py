"""Every query on the log and its indexes."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    Table,
    bindparam,
    func,
    select,
    text,
    tuple_,
)

from ledger.store.merkle import Frontier, Node
from ledger.store.rows import LOWEST_STORED_LEVEL, from_row
from ledger.store.schema import deliveries, entries, movements, nodes, notices, snapshots
from ledger.wire.codec import to_micros
from ledger.wire.errors import AuditError
from statemachine.model.bank_values import Booking
from statemachine.model.values import FINISHED_STATES, CallState, Movement, MovementKind, Notice

Reopen = Callable[[], AbstractContextManager["Reader"]]
Condition = ColumnElement[bool]
EntryRow = Row[int, int, str, str | None, str, bool, bytes, bytes]

# Said in so many words, these let the database use its partial indexes.
HAS_REFERENCE: Any = text("reference <> ''")
HAS_CALL: Any = text("call_id <> ''")
_REPLACES_KEY: Any = text("command = 'replace_signing_key'")

_CHUNK = 1_000
_CHUNK_BYTES = 4_000_000


_TAIL = (
    select(entries.c.position, entries.c.hash)
    .where(entries.c.position >= bindparam("position"))
    .order_by(entries.c.position)
    .limit(2)
)


class Reader:
    def __init__(self, connection: Connection, reopen: Reopen) -> None:
        self.connection = connection
        self.reopen = reopen  # gives another reader, for what must outlive this one

    def size(self) -> int:
        last = self.connection.scalar(select(func.max(entries.c.position)))
        return 0 if last is None else int(last) + 1

    def tail(self, position: int) -> list[tuple[int, bytes]]:
        """The position and hash of the first two entries from this one on."""
        return [(row[0], row[1]) for row in self.connection.execute(_TAIL, {"position": position})]

    def entry(self, position: int) -> EntryRow:
        row = self.connection.execute(select(entries).where(entries.c.position == position)).first()
        if row is None:
            raise AuditError("it is missing from the database", position)
        return row

    def entries(
        self, start: int, end: int, *where: Condition, newest_first: bool = False
    ) -> Iterator[EntryRow]:
        """Rows of the log, fetched a few megabytes at a time, however large each entry is."""
        position = entries.c.position
        order = position.desc() if newest_first else position
        limit = 128
        while start < end:
            query = select(position, func.length(entries.c.data)).where(*where).order_by(order)
            query = query.where(position >= start, position < end).limit(limit)
            lengths = self.connection.execute(query).all()
            if not lengths:
                return
            last, total = lengths[0][0], 0
            for candidate, length in lengths:
                if (total := total + length) > _CHUNK_BYTES:
                    break
                last = candidate
            low, high = sorted((lengths[0][0], last))
            chunk = select(entries).where(position.between(low, high), *where).order_by(order)
            yield from self.connection.execute(chunk).all()
            start, end = (start, low) if newest_first else (high + 1, end)
            limit = _CHUNK

    def movements(
        self,
        where: Sequence[Condition],
        limit: int,
        after: Sequence[int] = (),
        newest_first: bool = False,
    ) -> list[Movement]:
        """`after` is the entry position and line at which the last page ended."""
        key = movements.c.entry_position, movements.c.line
        query = select(movements).where(*where).limit(limit)
        query = query.order_by(*(column.desc() if newest_first else column for column in key))
        if after:
            here, there = tuple_(*key), tuple(after)
            query = query.where(here < there if newest_first else here > there)
        return [from_row(Movement, row) for row in self.connection.execute(query)]

    def confirmations_of(self, booking: Booking, size: int) -> set[int]:
        """The entries in which a bank line may have confirmed it, or its payout was paid."""
        column, position = movements.c, booking.entry_position
        own = column.member_id == booking.member_id, column.payment_position == position
        span = column.entry_position.between(position, size - 1)
        return self._positions([MovementKind.CONFIRMATION, MovementKind.PAYOUT_PAID], span, *own)

    def confirmations_with(self, references: Collection[str]) -> set[int]:
        """The entries in which a bank line with one of these references was matched."""
        where = HAS_REFERENCE, movements.c.reference.in_(references)
        return self._positions([MovementKind.CONFIRMATION], *where) if references else set()

    def payings_of(self, payout_ids: Collection[str]) -> set[int]:
        """The entries in which these payouts were paid."""
        where = HAS_REFERENCE, movements.c.reference.in_(payout_ids)
        return self._positions([MovementKind.PAYOUT_PAID], *where) if payout_ids else set()

    def payout_ids_of(self, member_ids: Collection[str]) -> set[str]:
        is_request = movements.c.kind == int(MovementKind.PAYOUT_REQUESTED)
        query = select(movements.c.reason).where(movements.c.member_id.in_(member_ids), is_request)
        return set(self.connection.scalars(query))

    def endings_of(self, call_ids: Collection[str], size: int) -> set[int]:
        """The entries that left any of these calls finished. The bank's proof changes no call."""
        kinds = set(MovementKind) - {MovementKind.CONFIRMATION, MovementKind.CONFIRMATION_LOST}
        where = HAS_CALL, movements.c.call_id.in_(call_ids), movements.c.entry_position < size
        is_finished = movements.c.call_state.in_(sorted(map(int, FINISHED_STATES)))
        return self._positions(sorted(kinds), *where, is_finished)

    def bookings_since(self, instant: datetime) -> set[int]:
        kinds = [MovementKind.DEPOSIT, MovementKind.CONTRIBUTION, MovementKind.WITHDRAWAL]
        return self._positions(kinds, movements.c.entry_time >= to_micros(instant))

    def _positions(self, kinds: Sequence[MovementKind], *where: Condition) -> set[int]:
        query = select(movements.c.entry_position).where(
            movements.c.kind.in_([*map(int, kinds)]), *where
        )
        return set(self.connection.scalars(query))

    def transfers(self, where: Sequence[Condition]) -> list[tuple[int, int, int]]:
        """The total moved between each pair of accounts: debit, credit and cents."""
        pair = movements.c.debit, movements.c.credit
        query = select(*pair, func.sum(movements.c.amount_cents)).where(*where).group_by(*pair)
        rows = self.connection.execute(query)
        return [(debit, credit, int(cents)) for debit, credit, cents in rows if debit]

    def totals_by_kind(self, where: Sequence[Condition]) -> list[tuple[int, int, int]]:
        """Each kind of movement, with how many there are and their cents."""
        kind = movements.c.kind
        query = select(kind, func.count(), func.sum(movements.c.amount_cents)).where(*where)
        rows = self.connection.execute(query.group_by(kind).order_by(kind))
        return [(kind, count, int(cents)) for kind, count, cents in rows]

    def calls_issued(self, where: Sequence[Condition]) -> list[tuple[str, int, int, int]]:
        """Each call's id, the entry and the line that issued it, and the cents first called."""
        column = movements.c
        query = select(column.call_id, column.entry_position, column.line, column.amount_cents)
        query = query.where(column.kind == int(MovementKind.CALL), *where)
        return list(self.connection.execute(query).tuples())

    def unusual_calls(self) -> set[str]:
        """Those ever cut, cancelled or applied to a loss. Any other that is finished was paid as
        first called, and withdrawn."""
        column, states = movements.c, [int(CallState.CANCELLED), int(CallState.APPLIED)]
        is_unusual = (column.kind == int(MovementKind.CUT)) | column.call_state.in_(states)
        return set(self.connection.scalars(select(column.call_id).where(is_unusual)))

    def calls_paid_late(self, size: int) -> set[str]:
        """A payment that was reversed does not count."""
        column = movements.c
        own = HAS_CALL, column.entry_position < size
        late = select(column.call_id, column.entry_position).where(*own, column.late)
        undone = select(column.call_id, column.payment_position)
        undone = undone.where(*own, column.kind == int(MovementKind.REVERSAL))
        return set(self.connection.scalars(late.except_(undone)))

    def notices(
        self, where: Sequence[Condition], limit: int, newest_first: bool = False
    ) -> list[Notice]:
        order = notices.c.notice_id.desc() if newest_first else notices.c.notice_id
        query = select(notices).where(*where).order_by(order).limit(limit)
        return [from_row(Notice, row) for row in self.connection.execute(query)]

    def count_notices(self, where: Sequence[Condition]) -> int:
        return self.connection.scalar(select(func.count()).select_from(notices).where(*where)) or 0

    def delivered(self, recipient: str) -> int:
        query = select(deliveries.c.notice_id).where(deliveries.c.recipient == recipient)
        return self.connection.scalar(query) or 0

    def node_hashes(self, wanted: Sequence[Node]) -> list[bytes]:
        spans = [range(index << level, (index + 1) << level) for level, index in wanted]
        small = 1 << LOWEST_STORED_LEVEL
        ends = [span[-1] for span in spans if len(span) >= small]
        leaves = [position for span in spans if len(span) < small for position in span]
        stored = select(nodes).where(nodes.c.entry_position.in_(ends))
        hashes = {(end, level): value for end, level, value in self.connection.execute(stored)}
        stored = select(entries.c.position, entries.c.hash).where(entries.c.position.in_(leaves))
        hashes |= {(position, 0): value for position, value in self.connection.execute(stored)}

        def hash_of(level: int, span: range) -> bytes:
            if level >= LOWEST_STORED_LEVEL:
                return bytes(hashes[span[-1], level])
            tree = Frontier()
            for position in span:
                tree.append(hashes[position, 0])
            return tree.root()

        try:
            return [hash_of(level, span) for (level, _), span in zip(wanted, spans, strict=True)]
        except KeyError as error:
            cause = "its node of the Merkle tree is missing. Run `margin-ledger reindex`"
            raise AuditError(cause, error.args[0][0]) from None

    def key_position(self) -> int:
        """The entry that last set the verifier key."""
        query = select(entries.c.position).where(_REPLACES_KEY)
        return max(self.connection.scalars(query), default=0)

    def snapshot_within(self, size: int, layout: int) -> tuple[int, bytes] | None:
        """The latest snapshot of at most `size` entries: its last position, and its bytes."""
        query = select(snapshots.c.entry_position, snapshots.c.data).limit(1)
        query = query.where(snapshots.c.entry_position < size, snapshots.c.layout == layout)
        row = self.connection.execute(query.order_by(snapshots.c.entry_position.desc())).first()
        return (row[0], row[1]) if row else None

    def snapshot_positions(self, layout: int) -> set[int]:
        query = select(snapshots.c.entry_position).where(snapshots.c.layout == layout)
        return set(self.connection.scalars(query))

    def rows_beyond_the_log(self, table: Table) -> list[Any]:
        last = select(func.max(entries.c.position)).scalar_subquery()
        return self.index_rows(table, ~table.c.entry_position.between(0, last), limit=1)

    def index_rows(self, table: Table, *where: Condition, limit: int | None = None) -> list[Any]:
        query = select(table).where(*where).order_by(*table.primary_key).limit(limit)
        return [tuple(row) for row in self.connection.execute(query)]
