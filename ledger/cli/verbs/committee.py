"""What the Risk Committee reads and decides: proposals, and the review of an increase."""

from collections.abc import Sequence
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.shared import display, options
from ledger.cli.shared.listing import show_list
from ledger.cli.shared.session import Session, print_json, reads, writes
from ledger.reports.labels import label, to_json, when
from ledger.reports.lists import sheet_of
from ledger.reports.tables import one_line
from ledger.wire.codec import stamp
from ledger.wire.errors import RefusedError

Note = Annotated[str, typer.Option(metavar="TEXT", help="It goes in the ledger.")]
ProposalId = Annotated[str, options.argument("PROPOSAL", "The proposal's id, as in PROPOSAL-1.")]


@reads
def list_proposals(
    session: Session,
    state: options.ProposalState = pb.PROPOSAL_STATE_UNSPECIFIED,
    since: options.Since = None,
    until: options.Until = None,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    """List proposals: who decided each, or what approving it would do.

    --since and --until go by when it was decided, or proposed if it is pending.
    """
    found = session.client.list_proposals(
        state=state, start_time=stamp(since), end_time=stamp(until), newest_first=newest
    )
    show_list(
        session, "proposals", found, show_proposals, sheet_of(pb.Proposal, "override"), limit, out
    )


@reads
def show_proposal(session: Session, proposal_id: ProposalId) -> None:
    """Show a proposal, and what approving it now would do."""
    key = proposal_id.upper()
    found = next((x for x in session.client.list_proposals() if x.proposal_id == key), None)
    if not found:
        message = f"There is no proposal {one_line(key)}. List them to find the id."
        raise RefusedError("UNKNOWN_PROPOSAL", message, {"proposal_id": key})
    if session.as_json:
        print_json({"proposal": to_json(found)})
    else:
        session.show(found, lambda proposal: show_proposals([proposal]))


@writes
def approve(session: Session, proposal_id: ProposalId, note: Note = "") -> None:
    """Carry out another principal's proposal."""

    def show(reply: pb.ApproveOverrideResponse) -> None:
        show_proposals([reply.proposal], carried_out=not session.dry_run)
        display.consequences(reply)

    session.write(pb.ApproveOverrideRequest(proposal_id=proposal_id, note=note), show)


@writes
def reject(session: Session, proposal_id: ProposalId, note: Note = "") -> None:
    """Turn down another principal's proposal."""
    request = pb.RejectOverrideRequest(proposal_id=proposal_id, note=note)
    session.write(request, lambda reply: show_proposals([reply.proposal]))


@writes
def review(session: Session, collection_id: options.CollectionId, note: Note = "") -> None:
    request = pb.ReviewIncreaseRequest(collection_id=collection_id, note=note)
    session.write(request, lambda reply: display.collections([reply.collection]))


def show_proposals(proposals: Sequence[pb.Proposal], carried_out: bool = False) -> None:
    for item in proposals:
        # A retry of a request that an earlier release answered has no summary.
        summary = item.summary or (item.override.WhichOneof("kind") or "").replace("_", " ")
        decider = f" by {item.decider}" if item.decider else ""
        lines = [
            f"{item.proposal_id}, {label(item, 'state')}{decider}",
            f"  {summary}",
            f"  Proposed by {item.proposer} at {when(item.propose_time)}: {item.reason}",
        ]
        if item.decider:
            note = item.note and f": {item.note}"
            lines.append(f"  Decided by {item.decider} at {when(item.decide_time)}{note}")
        if item.effects:
            lines.append("  As a result:" if carried_out else "  If approved now:")
            lines += (f"    {effect}" for effect in item.effects)
        if item.obstacle:
            lines.append(f"  It cannot be approved now: {item.obstacle}")
        print("\n".join(map(one_line, lines)))
