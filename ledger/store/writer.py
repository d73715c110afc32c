"""What a write needs of the database: its look-up, and the append."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

from msgspec import json
from sqlalchemy import Connection, Table

from ledger.store.entries import read_entry
from ledger.store.reader import Reader, Reopen
from ledger.store.rows import Rows
from ledger.store.schema import deliveries, entries
from ledger.wire.errors import AuditError
from statemachine.model.values import MovementKind

_SMALL_BYTES = 30_000


_PAYMENT = f"kind IN ({MovementKind.DEPOSIT:d}, {MovementKind.CONTRIBUTION:d}) AND reference <> ''"
# One probe of an index for each value in the two JSON lists, whatever the planner believes.
_LOOK_UP = {
    "sqlite": f"""
        SELECT position, principal, request_id, NULL FROM json_each(:requests) CROSS JOIN entries
        WHERE principal = json_extract(value, '$[0]') AND request_id = json_extract(value, '$[1]')
        UNION ALL
        SELECT entry_position, member_id, call_id, reference
        FROM json_each(:references) CROSS JOIN movements WHERE {_PAYMENT} AND reference = value
    """,
    "postgresql": f"""
        SELECT found.*, NULL FROM json_array_elements(%(requests)s::json) AS value, LATERAL (
            SELECT position, principal, request_id FROM entries
            WHERE principal = value ->> 0 AND request_id = value ->> 1 OFFSET 0) AS found
        UNION ALL
        SELECT found.* FROM json_array_elements_text(%(references)s::json) AS value, LATERAL (
            SELECT entry_position, member_id, call_id, reference FROM movements
            WHERE {_PAYMENT} AND reference = value OFFSET 0) AS found
    """,
}

RequestKey = tuple[str, str]  # a principal, and its request id
ReferenceKey = tuple[str, str, str]  # a member, a call or nothing, and a reference


class Writer(Reader):
    """The one connection that writes, inside a transaction in which no other server can."""

    def __init__(
        self, connection: Connection, reopen: Reopen, last: tuple[int, bytes] | None
    ) -> None:
        super().__init__(connection, reopen)
        self.last = last  # the last entry's position and hash, if taking the turn read them

    def look_up(
        self, requests: Collection[RequestKey], payments: Collection[ReferenceKey]
    ) -> tuple[dict[RequestKey, int], set[int]]:
        """The entry that has each request id, and the entries that booked any of the payments."""
        by_request, paying = dict[RequestKey, int](), set[int]()
        lists = {"requests": requests, "references": {reference for *_, reference in payments}}
        values = {name: json.encode(keys).decode() for name, keys in lists.items()}
        found = self._run(_LOOK_UP[self.connection.dialect.name], values).fetchall()
        for position, owner, key, reference in found:
            if reference is None:
                entry = read_entry(self, position)[0]
                if (entry.principal, entry.request_id) != (owner, key):
                    cause = "the database files it under a request id that is not its own"
                    raise AuditError(f"{cause}. Run `margin-ledger verify`", position)
                by_request[owner, key] = position
            elif (owner, key, reference) in payments:
                paying.add(position)
        return by_request, paying

    def append(self, rows: Rows) -> None:
        rows = {table: values for table, values in rows.items() if values}
        on_sqlite = self.connection.dialect.name == "sqlite"
        if not on_sqlite and 0 < sum(len(row[-1]) for row in rows.get(entries, ())) < _SMALL_BYTES:
            lists = tuple(json.encode(values).decode() for values in rows.values())
            self._run(_insert_together(*rows), lists)
            return
        for table, values in rows.items():
            (self._insert if on_sqlite else self._copy)(table, values)

    def mark_delivered(self, recipient: str, notice_id: int) -> None:
        reached = max(notice_id, self.delivered(recipient))
        self.connection.execute(deliveries.delete().where(deliveries.c.recipient == recipient))
        self.connection.execute(deliveries.insert().values(recipient=recipient, notice_id=reached))

    def commit(self) -> None:
        self.connection.commit()

    def _run(self, sql: str, values: Sequence[object] | Mapping[str, str]) -> Any:
        """Straight to the driver: SQLAlchemy would take longer than these statements do."""
        driver: Any = self.connection.connection.driver_connection
        return driver.execute(sql, values)

    def _insert(self, table: Table, values: Sequence[tuple[object, ...]]) -> None:
        """On SQLite. Many rows to a statement, because each step gives up the interpreter lock."""
        row = f"({', '.join('?' * len(table.c))})"
        for start in range(0, len(values), 32):
            some = values[start : start + 32]
            sql = f"INSERT INTO {_target(table)} VALUES {', '.join([row] * len(some))}"
            self._run(sql, tuple(chain.from_iterable(some)))

    def _copy(self, table: Table, values: Sequence[tuple[object, ...]]) -> None:
        driver: Any = self.connection.connection.driver_connection
        with driver.cursor() as cursor, cursor.copy(f"COPY {_target(table)} FROM STDIN") as copy:
            for value in values:
                copy.write_row(value)


@cache
def _target(table: Table) -> str:
    return f"{table.name} ({', '.join(table.c.keys())})"


@cache
def _insert_together(*tables: Table) -> str:
    """One round trip to PostgreSQL for every table, where COPY takes two for each."""

    def value(index: int, kind: type) -> str:
        forms = {
            bytes: "decode({}, 'base64')",
            str: "{}",
            bool: "({})::boolean",
            int: "({})::bigint",
        }
        return forms[kind].format(f"item ->> {index}")

    inserts = (
        f"into_{table.name} AS (INSERT INTO {_target(table)} SELECT "
        f"{', '.join(value(i, column.type.python_type) for i, column in enumerate(table.c))} "
        "FROM jsonb_array_elements(%s::jsonb) AS item)"
        for table in tables
    )
    return f"WITH {', '.join(inserts)} SELECT"
