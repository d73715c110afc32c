"""Ways back from a lost token, a lost key or a wrong clock, for whoever has the data folder."""

from collections.abc import Sequence
from datetime import datetime

from ledger.audit.checkpoints import Signer
from ledger.service.writes.committer import Committer
from ledger.store.entries import read_events
from ledger.wire.data_folder import DataFolder, write_private
from ledger.wire.errors import RefusedError
from ledger.wire.tokens import hash_token, new_token
from statemachine.decide import HOST, decide
from statemachine.model.commands import (
    Command,
    RecoverAdmin,
    RecoverClock,
    RecoverToken,
    ReplaceSigningKey,
)
from statemachine.model.events import Event


def recover_admin(committer: Committer, folder: DataFolder) -> None:
    token = new_token()
    committer.record_for_host(RecoverAdmin(hash_token(token)))
    write_private(folder.admin_token, token + "\n")


def recover_token(committer: Committer, name: str) -> str:
    token = new_token()
    command = RecoverToken(name, hash_token(token))
    _try_first(committer, command, committer.state.now)
    committer.record_for_host(command)
    return token


def replace_signing_key(committer: Committer, folder: DataFolder) -> str:
    """The old key stays in place until the log has the new one."""
    pending = folder.signing_key.with_suffix(".new")
    signer = Signer.create(pending, committer.state.head.origin)
    committer.record_for_host(ReplaceSigningKey(signer.verifier_key))
    pending.replace(folder.signing_key)
    return signer.verifier_key


def recover_clock(committer: Committer, now: datetime, dry_run: bool = False) -> Sequence[Event]:
    """Take the ledger back to `now`. Gives the entry's events, or those that it would have."""
    events = _try_first(committer, RecoverClock(), now)
    if dry_run:
        return events
    committer.record_for_host(RecoverClock(), now)
    with committer.database.reading() as reader:  # another server may have written since the trial
        return read_events(reader, committer.state.stamp.position)


def _try_first(committer: Committer, command: Command, now: datetime) -> Sequence[Event]:
    """Raises the refusal that the command would get, and records nothing."""
    state = committer.state
    savepoint = state.savepoint()
    trial = decide(state, command, HOST, now)
    state.roll_back(savepoint)
    if trial.refusal:
        raise RefusedError(trial.refusal.reason, trial.refusal.message)
    return trial.events
