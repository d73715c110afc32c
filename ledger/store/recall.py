"""Putting past payments, withdrawals and the bank's proofs back in the state, from hashed bytes."""

from collections import OrderedDict
from collections.abc import Collection, Iterable
from threading import Lock

from ledger import api as pb
from ledger.store.entries import read_entry
from ledger.store.merkle import leaf_hash
from ledger.store.reader import Reader
from ledger.wire.codec import decode_event, held, to_instant
from statemachine.model.commands import Override, ReversePayment, ReverseWithdrawal
from statemachine.state import State
from statemachine.state.payments import PaymentKey

Mark = PaymentKey | str  # what an event can be asked for by: its booking, or a bank reference
_Indexed = tuple[pb.Entry, dict[Mark, list[int]]]

# A statement can book thousands of payments, and each may be asked for by a command of its own.
# So the last few large entries are kept, by their hashes, with the events that each mark has.
_KEPT, _LARGE = 4, 50
_kept = OrderedDict[bytes, _Indexed]()
_lock = Lock()


def recall(
    reader: Reader, state: State, positions: Iterable[int], marks: Collection[Mark] | None = None
) -> None:
    """What these entries booked or matched: all of it, or only what has one of the marks."""
    for position in sorted(positions):
        entry, index = _indexed(reader, position)
        wanted = index.keys() if marks is None else {x for x in marks if x in index}
        for number in sorted({number for mark in wanted for number in index[mark]}):
            event = decode_event(entry.events[number])
            state.remember(position, to_instant(entry.entry_time), event)


def recall_disputed(reader: Reader, state: State, overrides: Iterable[Override], size: int) -> None:
    """What these overrides would reverse, and the bank's proof of it, within `size` entries."""
    for override in overrides:
        if isinstance(override, ReversePayment):
            key = override.payment_position, override.part
        elif isinstance(override, ReverseWithdrawal):
            key = override.withdrawal_position, ""
        else:
            continue
        if key[0] < size:
            recall(reader, state, [key[0]], {key})
            withdrawal = state.withdrawals.get(key[0])
            booking = withdrawal.booking if withdrawal else state.payments.get(key)
            if booking and state.head.bank_date:
                positions = reader.confirmations_of(booking, size) - {key[0]}
                recall(reader, state, positions, {booking.key})


def _indexed(reader: Reader, position: int) -> _Indexed:
    entry_hash = bytes(dict(reader.tail(position)).get(position, b"")) if _kept else b""
    with _lock:
        if entry_hash in _kept:
            _kept.move_to_end(entry_hash)
            return _kept[entry_hash]
    entry, data = read_entry(reader, position)
    index: dict[Mark, list[int]] = {}
    for number, event in enumerate(entry.events):
        for mark in _marks(position, held(event)):
            index.setdefault(mark, []).append(number)
    if len(entry.events) > _LARGE:
        with _lock:
            _kept[leaf_hash(data)] = entry, index
            if len(_kept) > _KEPT:
                _kept.popitem(last=False)
    return entry, index


def _marks(position: int, event: object) -> tuple[Mark, ...]:
    if isinstance(event, pb.DepositRecorded | pb.ContributionRecorded):
        return (position, event.part), event.reference
    if isinstance(event, pb.MarginWithdrawn | pb.SurplusWithdrawn):
        return ((position, ""),)
    if isinstance(event, pb.LineMatched):
        return (event.booking.entry_position, event.booking.part), event.line.stated.reference
    if isinstance(event, pb.PayoutChanged):
        return ((event.payout.entry_position, ""),)
    return ()
