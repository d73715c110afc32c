"""Telling whether a server serves the ledger of a data folder."""

import os
from contextlib import closing

from ledger.client import Client
from ledger.wire.data_folder import DataFolder
from ledger.wire.errors import RefusedError


def is_same_ledger(folder: DataFolder, client: Client, origin: str) -> bool | None:
    """None if nothing in the folder tells. Two ledgers can share an origin, so keys count too."""
    named = folder.origin.read_text().strip() if os.access(folder.origin, os.R_OK) else None
    if named and named != origin:
        return False
    if (same_key := _has_same_key(folder, client)) is not None:
        return same_key
    named = named or _stored_origin(folder)
    return named == origin if named else None


def _has_same_key(folder: DataFolder, client: Client) -> bool | None:
    from ledger.audit.checkpoints import Signer  # slow to load

    try:
        folder.signing_key.read_bytes()
        key = client.get_checkpoint().verifier_key
    except (OSError, RefusedError):  # either side may be without the key
        return None
    return Signer.matching(folder.signing_key, key) is not None


def _stored_origin(folder: DataFolder) -> str | None:
    """For a folder last served by 1.0.0, which left no note of its origin."""
    if not os.access(folder.database, os.R_OK):
        return None
    from ledger.store.database import Database  # slow to load
    from ledger.store.entries import read_entry

    with closing(Database(folder.database_url, writable=False)) as stored, stored.reading() as log:
        return read_entry(log, 0)[0].command.create_ledger.origin
