"""Who granted, replaced or revoked whose token, read from the log."""

from collections.abc import Iterator
from heapq import merge

from ledger import api as pb
from ledger.client import Client
from ledger.reports.labels import when
from ledger.wire.codec import enum_label

COLUMNS = ("entry", "time", "principal", "change", "roles", "by", "approved_by")
# By the name of the command, or of the override.
_CHANGES = {
    "create_ledger": "added",
    "add_principal": "added",
    "rotate_token": "token replaced",
    "recover_admin": "token recovered",
    "recover_token": "token recovered",
    "revoke_principal": "revoked",
}


def changes(client: Client) -> Iterator[dict[str, str]]:
    lists = [client.list_entries(command=name) for name in (*_CHANGES, "approve_override")]
    for stored in merge(*lists, key=lambda item: item.position):
        entry = pb.Entry.FromString(stored.data)
        kind: str | None = entry.command.WhichOneof("kind")
        by, approver = entry.principal, ""
        for event in entry.events:
            if event.HasField("proposal_changed"):
                proposal = event.proposal_changed.proposal
                kind = proposal.override.WhichOneof("kind")
                by, approver = proposal.proposer, proposal.decider
        for event in entry.events:
            if event.HasField("principal_changed"):
                whose = event.principal_changed.principal
                roles = ", ".join(enum_label(pb.Role.DESCRIPTOR, role) for role in whose.roles)
                what = (whose.name, _CHANGES[kind or ""], roles, by, approver)
                cells = (str(entry.position), when(entry.entry_time), *what)
                yield dict(zip(COLUMNS, cells, strict=True))
