"""What an approved proposal did, which only the entry of its approval records."""

from ledger import api as pb
from ledger.client import Client


def approval_of(client: Client, proposal: pb.Proposal) -> pb.Entry | None:
    if proposal.state != pb.PROPOSAL_STATE_APPROVED:
        return None
    for stored in client.list_entries(
        command="approve_override", principal=proposal.decider, start_time=proposal.decide_time
    ):
        entry = pb.Entry.FromString(stored.data)
        decided = (event.proposal_changed.proposal.proposal_id for event in entry.events)
        if proposal.proposal_id in decided:
            return entry
    return None


def add_results(proposal: pb.Proposal, approval: pb.Entry) -> None:
    proposal.effects.extend(approval.advice.effects)
    proposal.changes.extend(approval.advice.changes)
