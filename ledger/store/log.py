"""From stored entries to state."""

import logging
from collections.abc import Callable

from sqlalchemy.exc import SQLAlchemyError

from ledger.store import snapshots
from ledger.store.entries import parse_entry, read_entry, require_hash
from ledger.store.finished_calls import Archive
from ledger.store.merkle import Frontier, cover, leaf_hash
from ledger.store.reader import Reader
from ledger.store.recall import recall_disputed
from ledger.store.rows import LogTip
from ledger.wire.codec import decode_event, to_instant
from ledger.wire.errors import AuditError, DatabaseError
from statemachine.decide import fold
from statemachine.model.events import ProposalChanged
from statemachine.state import State

_log = logging.getLogger(__name__)


def current_key(reader: Reader) -> tuple[int, str]:
    """The entry that last set the verifier key, and the key in its hashed bytes."""
    position = reader.key_position()
    for event in read_entry(reader, position)[0].events:
        if key := event.signing_key_replaced.verifier_key or event.ledger_created.verifier_key:
            return position, key
    raise AuditError("it is filed as setting the verifier key, and sets none", position)


def load(
    reader: Reader, size: int, give_way: Callable[[], None] | None = None
) -> tuple[State, LogTip, int]:
    """The state after `size` entries, the log's tip there, and the size of the snapshot used."""
    state, tip = _from_snapshot(reader, size) or (State(), LogTip())
    snapshot_size = state.size
    state.calls.archive = Archive(reader.reopen).find
    state.forget()
    catch_up(reader, state, tip, size, give_way)
    return state, tip, snapshot_size


def _from_snapshot(reader: Reader, size: int) -> tuple[State, LogTip] | None:
    """The latest that the ledger's present key signed. Any other is passed over."""
    warned = False
    while found := reader.snapshot_within(size, snapshots.LAYOUT):
        size, stored = found
        if opened := _open_snapshot(reader, size, stored):
            return opened
        if not warned:
            message = "a snapshot was altered, or its key replaced, and is not used: run reindex"
            _log.warning(message, extra={"entry_position": size})
            warned = True
    return None


def _open_snapshot(reader: Reader, position: int, stored: bytes) -> tuple[State, LogTip] | None:
    key_position, key = current_key(reader)
    if not snapshots.is_signed_by(stored, key):
        return None
    try:
        state, last_hash = snapshots.load(snapshots.unsigned(stored))
    except ValueError:
        return None
    if state.size != position + 1 or last_hash != leaf_hash(read_entry(reader, position)[1]):
        return None
    # The chain is not followed through the entries that a snapshot skips. A key forged into one of
    # those must not vouch for a state in which the true key goes on signing checkpoints.
    if key_position <= position and state.head.verifier_key != key:
        return None
    return state, LogTip(Frontier(state.size, reader.node_hashes(cover(0, state.size))), last_hash)


def catch_up(
    reader: Reader, state: State, tip: LogTip, size: int, give_way: Callable[[], None] | None = None
) -> None:
    """Fold the stored events up to `size` entries. Nothing is decided again."""
    for row in reader.entries(state.size, size):
        if give_way:
            give_way()
        position = state.size
        if row.position == position:
            require_hash(row.data, row.hash, position)
        entry = parse_entry(row.data, position, tip.last_hash)
        try:
            events = [decode_event(event) for event in entry.events]
            proposals = (x.proposal for x in events if isinstance(x, ProposalChanged))
            proposed = (x.override for x in proposals if not x.decider)
            recall_disputed(reader, state, proposed, state.size)
            fold(state, entry.principal, to_instant(entry.entry_time), events)
        except (SQLAlchemyError, DatabaseError):
            state.roll_back(0)
            raise
        except Exception as error:
            raise cannot_follow(error, position) from error
        tip.advance(row.data)
        state.forget()
    if state.size < size:
        raise AuditError("it is missing from the database", state.size)


def cannot_follow(error: Exception, position: int) -> AuditError:
    return AuditError(f"its events cannot follow those before: {error!r}", position)
