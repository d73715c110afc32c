"""A ledger in PostgreSQL, where several servers take turns to write.

Every setting is local to its transaction, and so safe behind a pooler.
"""

import logging
from datetime import datetime
from functools import partial
from typing import cast

from psycopg.errors import LockNotAvailable
from psycopg.pq import TransactionStatus
from sqlalchemy import Connection, Engine, create_engine
from sqlalchemy.exc import ProgrammingError

from ledger.store import postgresql_driver as driver
from ledger.wire.errors import BusyError, SetupError

# How long a server waits on a silent database. A reader's query may have real work to do.
WRITER_PATIENCE_SECONDS, READER_PATIENCE_SECONDS = 7, 12
# A server that holds the turn and has said nothing for this long is taken to be frozen.
FROZEN_SECONDS = 12

_LOCK = 608500100
_SERVER = "margin-ledger serve"
_BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED;"
_DURABLY = """
    set_config('client_min_messages', 'warning', true),
    CASE WHEN current_setting('synchronous_commit') IN ('off', 'local')
        THEN set_config('synchronous_commit', 'on', true) END
"""
# Writers take turns, so none wastes work; the primary key still fences one that would not. A young
# table has no statistics, and the plan cached for it would go on scanning it as it grows.
_TAKE_TURN = (
    f"{_DURABLY}, set_config('enable_seqscan', 'off', true), pg_advisory_xact_lock({_LOCK})"
)
# Only PostgreSQL 17 and later have a limit on a whole transaction.
_NO_TRANSACTION_TIMEOUT = """
    CASE WHEN current_setting('transaction_timeout', true) IS NOT NULL
        THEN set_config('transaction_timeout', '0', true) END
"""
_TOOLS_TURN = f"""
    {_BEGIN}
    SELECT set_config('lock_timeout', '30s', true),
           set_config('idle_in_transaction_session_timeout', '0', true),
           set_config('statement_timeout', '0', true), {_NO_TRANSACTION_TIMEOUT}, {_TAKE_TURN}
"""
# A server waits only briefly, so that it can answer reads in between. This is one round trip,
# but the last entry needs a statement of its own, whose snapshot is taken after the lock.
_SERVERS_TURN = f"""
    {_BEGIN}
    SELECT set_config('lock_timeout', '500ms', true),
           set_config('idle_in_transaction_session_timeout', '25s', true),
           set_config('application_name', '{_SERVER}', true), {_TAKE_TURN};
    SELECT position, hash FROM entries ORDER BY position DESC LIMIT 1
"""
# No time-out of PostgreSQL's own covers a client that stops in the middle of a message.
_END_FROZEN_SERVER = f"""
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND objid = {_LOCK} AND granted AND datname = current_database()
      AND usename = current_user AND application_name = '{_SERVER}' AND wait_event_type = 'Client'
      AND clock_timestamp() - state_change > interval '{FROZEN_SECONDS} seconds'
"""
# A commit that holds this waits for the standby, which then has every earlier commit too.
_WAIT_FOR_STANDBY = f"SELECT {_DURABLY}, pg_logical_emit_message(true, 'margin-ledger', '')"

_log = logging.getLogger(__name__)


class Postgresql:
    def __init__(self, url: str, writable: bool) -> None:
        self._conninfo, name = driver.conninfo_of(url, writable)
        self.name = f"the PostgreSQL database {name}".strip()
        self._is_writable, self._is_serving = writable, False
        self.readers = self._engine(READER_PATIENCE_SECONDS)
        self.writers = self._engine(WRITER_PATIENCE_SECONDS)

    def start_serving(self) -> None:
        self._is_serving = True
        self.readers.dispose()
        self.writers.dispose()

    def take_turn(self, connection: Connection) -> tuple[int, bytes] | None:
        """A server is given the position and hash of the last entry."""
        raw = _driver_of(connection)
        if not self._is_serving:
            raw.execute(_TOOLS_TURN)
            return None
        try:
            last: tuple[int, bytes] | None = raw.execute(_SERVERS_TURN).set_result(-1).fetchone()
        except LockNotAvailable:
            raw.rollback()
            if raw.execute(_END_FROZEN_SERVER).fetchone() == (True,):
                _log.warning("ended the transaction of a server that froze in its turn")
            raise BusyError("another writer has not ended its turn") from None
        return last

    def commit_and_wait_for_standby(self, connection: Connection) -> None:
        is_open = _driver_of(connection).info.transaction_status != TransactionStatus.IDLE
        try:
            connection.exec_driver_sql(("" if is_open else _BEGIN) + _WAIT_FOR_STANDBY)
        except ProgrammingError:
            message = "The database role must be allowed to execute pg_logical_emit_message."
            raise SetupError(message) from None
        connection.commit()

    def clock(self, connection: Connection) -> datetime:
        found: datetime = connection.exec_driver_sql("SELECT clock_timestamp()").scalar_one()
        return found

    def _engine(self, patience_seconds: float) -> Engine:
        creator = partial(self._connect, patience_seconds)
        return create_engine(
            "postgresql+psycopg://",
            creator=creator,
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
        )

    def _connect(self, patience_seconds: float) -> driver.Connection:
        connection = driver.connect(self._conninfo)
        connection.patience_seconds = patience_seconds if self._is_serving else None
        encoding = connection.info.parameter_status("server_encoding")
        if self._is_writable and encoding not in ("UTF8", "SQL_ASCII"):
            connection.close()
            raise SetupError(
                f"The encoding of {self.name} is {encoding}, which cannot hold every name. Create "
                "one with ENCODING 'UTF8'. If this one holds a ledger, back it up and restore it."
            )
        driver.avoid_preparing_behind_a_pooler(connection)
        return connection


def _driver_of(connection: Connection) -> driver.Connection:
    return cast(driver.Connection, connection.connection.driver_connection)
