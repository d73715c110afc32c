"""Creating a ledger on the first start, and holding later starts to it."""

import re
import secrets
from datetime import datetime

from ledger.audit.checkpoints import Signer
from ledger.service.writes.committer import Committer
from ledger.store.entries import read_entry
from ledger.wire.codec import decode
from ledger.wire.data_folder import DataFolder, write_private
from ledger.wire.errors import SetupError
from ledger.wire.tokens import hash_token, new_token
from statemachine.basics.calendar import Calendar
from statemachine.model.commands import ChangePolicy, CreateLedger
from statemachine.model.policy import NEW_LEDGER_POLICY, Policy
from statemachine.model.values import Role


def open_ledger(
    committer: Committer,
    folder: DataFolder,
    simulate: datetime | None = None,
    policy: ChangePolicy | None = None,
    origin: str | None = None,
) -> None:
    """Create the ledger if the log is empty. Otherwise require it to be the one described."""
    if not committer.state.size:
        first = policy.applied_to(NEW_LEDGER_POLICY) if policy else NEW_LEDGER_POLICY
        _create(committer, folder, simulate, first, origin)
    head = committer.state.head
    if simulate and not head.simulated:
        raise SetupError("This ledger was created live, and cannot be simulated. Use a new --data.")
    if origin and origin != head.origin:
        raise SetupError(f"This ledger's origin is {head.origin}, and cannot be changed.")
    if policy and not _describes(policy, head.policy):
        with committer.database.reading() as reader:
            first = decode(Policy, read_entry(reader, 0)[0].command.create_ledger.policy)
        if not _describes(policy, first):
            raise SetupError(
                "--policy sets only a new ledger's policy, and this ledger has another. "
                "Change it with `margin-ledger override policy`."
            )


def _describes(file: ChangePolicy, policy: Policy) -> bool:
    """A file that names no edition fits a ledger of any."""
    return file.applied_to(Policy(edition=policy.edition)) == policy


def load_signer(committer: Committer, folder: DataFolder) -> Signer | None:
    head = committer.state.head
    signer = Signer.load(folder.signing_key, head.origin) if folder.signing_key.exists() else None
    return signer if signer and signer.verifier_key == head.verifier_key else None


def _create(
    committer: Committer,
    folder: DataFolder,
    simulate: datetime | None,
    policy: Policy,
    origin: str | None,
) -> None:
    origin = origin or f"margin-ledger/{'simulated' if simulate else 'live'}/{secrets.token_hex(8)}"
    if not re.fullmatch(r"[!-*,-~]{1,200}", origin):
        raise SetupError("--origin takes 1 to 200 ASCII characters, with no space or plus sign.")
    # The secrets are on disk before the log refers to them, so a crash between loses nothing.
    # Files already there are used and never overwritten: another ledger may depend on them.
    if not folder.admin_token.exists():
        write_private(folder.admin_token, new_token() + "\n")
    if len(token := folder.admin_token.read_text().strip()) < 32:
        raise SetupError(f"{folder.admin_token} is too short to be a token. Remove it.")
    open_key = Signer.load if folder.signing_key.exists() else Signer.create
    key = open_key(folder.signing_key, origin).verifier_key
    calendar = Calendar.published()
    command = CreateLedger(
        origin, bool(simulate), policy, calendar, hash_token(token), key, tuple(Role)
    )
    committer.record_for_host(command, simulate or committer.now())
