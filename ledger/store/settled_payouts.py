"""Settled payouts, which a server keeps only in the log."""

from collections.abc import Collection

from ledger.store.entries import read_entry
from ledger.store.reader import Reader
from ledger.wire.codec import decode
from ledger.wire.errors import AuditError
from statemachine.model.values import Payout


def settled_payouts(reader: Reader, payout_ids: Collection[str]) -> dict[str, Payout]:
    """The index says where to look, and the hashed entry what is there."""
    found, wanted = {}, set(payout_ids)
    for position in reader.payings_of(wanted):
        for event in read_entry(reader, position)[0].events:
            if (payout := event.payout_changed.payout).payout_id in wanted:
                found[payout.payout_id] = decode(Payout, payout)
    if missing := wanted - found.keys():
        cause = f"the table movements lacks the payment of {min(missing)}"
        raise AuditError(f"{cause}. Run `margin-ledger reindex`")
    return found
