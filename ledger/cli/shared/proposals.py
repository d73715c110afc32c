"""Proposing an override, and printing proposals."""

from collections.abc import Sequence

from ledger import api as pb
from ledger.cli.shared.session import Session
from ledger.reports.labels import label, when
from ledger.reports.tables import one_line


def propose(session: Session, reason: str, action: pb.Override) -> None:
    request = pb.ProposeOverrideRequest(override=action, reason=reason)
    session.write(request, lambda reply: show_proposals([reply.proposal]))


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
            lines += (f"    {x.subject}: {x.before} -> {x.after}" for x in item.changes)
        if item.obstacle:
            lines.append(f"  It cannot be approved now: {item.obstacle}")
        print("\n".join(map(one_line, lines)))
