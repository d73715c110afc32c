"""The state as bytes, so that start-up and as-of queries need fold only the entries since."""

import zlib
from collections.abc import Callable, Mapping
from hashlib import sha256
from typing import Any, get_args

import msgspec
from cryptography.exceptions import InvalidSignature

from ledger.store.keys import parse_verifier_key
from statemachine.basics.undo import Table
from statemachine.state import State
from statemachine.state.payments import FORGOTTEN

LAYOUT = 13  # raise it when State or a value in it changes; snapshots of another layout are ignored
MIN_INTERVAL = 10_000
MIN_INTERVAL_BYTES = 2_000_000

_SIGNATURE_BYTES = 64


def is_due(state: State, last_size: int, unsaved_bytes: int) -> bool:
    """A larger state is saved less often, so that snapshots stay in proportion to the log."""
    item_count = len(state.members) + len(state.barred_call_ids) + len(state.held_lines)
    has_many = state.size - last_size >= max(MIN_INTERVAL, item_count)
    return has_many or unsaved_bytes >= max(MIN_INTERVAL_BYTES, 500 * item_count)


def dump(state: State, last_hash: bytes) -> bytes:
    return zlib.compress(msgspec.msgpack.encode((last_hash, _saved(state))), level=1)


def load(data: bytes) -> tuple[State, bytes]:
    """The state, and the hash of its last entry. Raises ValueError if the bytes are damaged."""
    state = State()
    try:
        shape = tuple[bytes, dict[str, msgspec.Raw]]
        last_hash, raw = msgspec.msgpack.decode(zlib.decompress(data), type=shape)
        for name, table in _tables(state).items():
            hints = get_args(
                vars(table).get("__orig_class__") or vars(type(table))["__orig_bases__"][0]
            )
            key, value = hints if len(hints) == 2 else (*hints, type(state.now))
            rows: Any = dict[key, value]  # type: ignore[valid-type]
            table.update(msgspec.msgpack.decode(raw[name], type=rows))
        state.heads.restore(0, state.heads[0])
        state.stamps.restore(0, state.stamps[0])
    except (zlib.error, msgspec.MsgspecError, KeyError) as error:
        raise ValueError(str(error)) from None
    return state, last_hash


def signed(data: bytes, sign: Callable[[bytes], bytes]) -> bytes:
    """What is stored. Nothing but the signature ties a snapshot to the entries that it skips."""
    return sign(_message(data)) + data


def unsigned(stored: bytes) -> bytes:
    return stored[_SIGNATURE_BYTES:]


def is_signed_by(stored: bytes, verifier_key: str) -> bool:
    key = parse_verifier_key(verifier_key)[2]
    try:
        key.verify(stored[:_SIGNATURE_BYTES], _message(unsigned(stored)))
    except InvalidSignature:
        return False
    return True


def _message(data: bytes) -> bytes:
    """No checkpoint begins with a zero byte, so neither signature can pass for the other."""
    return b"\x00margin-ledger snapshot %d\n%b" % (LAYOUT, sha256(data).digest())


def same(one: State, other: State) -> bool:
    return _saved(one) == _saved(other)


def _saved(state: State) -> dict[str, Mapping[Any, object]]:
    """All but what is recalled from the log: payments, withdrawals and finished calls."""
    calls = {call.call_id: call for call in state.unfinished_calls()}
    return {**_tables(state), "calls": calls}


def _tables(state: State) -> dict[str, Table[Any, Any]]:
    found = vars(state).items()
    return {
        name: table for name, table in found if isinstance(table, Table) and name not in FORGOTTEN
    }
