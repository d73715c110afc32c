"""A policy as TOML, and the policies that a ledger has had."""

from collections.abc import Iterator
from typing import NamedTuple

from ledger import api as pb
from ledger.client import Client
from ledger.wire.codec import decode
from statemachine.model.policy import Policy, key_of, show_figure


class Version(NamedTuple):
    entry_position: int
    policy: Policy
    proposal: pb.Proposal  # the one that brought it, which for the first is empty


def versions(client: Client, as_of: pb.AsOf | None = None) -> Iterator[Version]:
    """Oldest first. Only an approval changes the policy, and its entry holds the whole of it."""
    first = client.get_entry(entry_position=0).entry.events[0].ledger_created.policy
    yield Version(0, decode(Policy, first), pb.Proposal())
    for stored in client.list_entries(command="approve_override", as_of=as_of):
        events = pb.Entry.FromString(stored.data).events
        for event in events:
            if event.HasField("policy_changed"):
                policy = decode(Policy, event.policy_changed.policy)
                yield Version(stored.position, policy, events[0].proposal_changed.proposal)


def to_toml(policy: pb.Policy) -> str:
    """In the form that `imports.policies` reads back."""

    def line(field: str, value: int) -> str:
        quote = '"' if field.endswith(("_cents", "_bps")) else ""
        return f"{key_of(field)} = {quote}{show_figure(field, value)}{quote}"

    return "\n".join(line(field.name, value) for field, value in policy.ListFields())
