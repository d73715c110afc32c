"""What the Risk Committee reads: proposals, and the policy with its changes."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from flask import abort, render_template
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console.listing import LISTED, Listing, row_in
from ledger.console.pages import pages, takes
from ledger.console.traces import touched
from ledger.console.viewer import viewer
from ledger.reports.lists import sheet_of
from ledger.reports.proposals import add_results, approval_of
from ledger.wire.codec import decode
from statemachine.model.policy import LATEST_EDITION, Policy
from statemachine.words.policy import FAMILY_ISSUED, MEANINGS, TOPICS, figure


class Change(NamedTuple):
    entry_position: int
    proposal: pb.Proposal
    figures: list[tuple[str, str, str]]  # the meaning, the old value and the new


@pages.get("/proposals")
@takes(*LISTED)
def proposals() -> ResponseReturnValue:
    found = list(viewer().client.list_proposals(as_of=viewer().moment))
    sheet = sheet_of(pb.Proposal, "override", "changes")
    pending = [item for item in found if item.state == pb.PROPOSAL_STATE_PENDING]
    decided = [item for item in found if item.state != pb.PROPOSAL_STATE_PENDING]
    decided.sort(key=lambda item: item.decide_time.ToMicroseconds())
    columns = {
        "proposal_id": "Proposal",
        "summary": "What and why",
        "state": "Decision",
        "decide_time": "Decided",
        "note": "Note",
    }
    return Listing("Decided proposals", decided[::-1], partial(row_in, sheet), columns).respond(
        "proposals.html", pending=pending
    )


@pages.get("/proposals/<proposal_id>")
def proposal(proposal_id: str) -> str:
    if not (found := find_proposal(proposal_id)):
        abort(404, f"There is no proposal {proposal_id}.")
    if entry := approval_of(viewer().client, found):
        add_results(found, entry)
    links = touched(entry.events[1:]) if entry else []
    return render_template("proposal.html", proposal=found, entry=entry, touched=links)


def find_proposal(proposal_id: str) -> pb.Proposal | None:
    found = viewer().client.list_proposals(as_of=viewer().as_of)
    return next((item for item in found if item.proposal_id == proposal_id.upper()), None)


@pages.get("/policy")
def policy() -> str:
    in_force = decode(Policy, viewer().client.get_policy(as_of=viewer().as_of).policy)
    return render_template(
        "policy.html",
        edition=in_force.edition,
        latest_edition=LATEST_EDITION,
        topics={
            topic: [(meaning, figure(in_force, name)) for name, meaning in meanings.items()]
            for topic, meanings in TOPICS.items()
            if topic != FAMILY_ISSUED or viewer().ledger.uses_family_issued
        },
        changes=list(_changes())[::-1] if viewer().may("ListEntries") else None,
    )


def _changes() -> Iterator[Change]:
    """Only an approval changes the policy, and its entry holds the whole of the new one."""
    client = viewer().client
    old = decode(Policy, client.get_entry(entry_position=0).entry.events[0].ledger_created.policy)
    for stored in client.list_entries(command="approve_override", as_of=viewer().as_of):
        events = {x.WhichOneof("kind"): x for x in pb.Entry.FromString(stored.data).events}
        if "policy_changed" in events:
            new = decode(Policy, events["policy_changed"].policy_changed.policy)
            figures = [
                (meaning, figure(old, name), figure(new, name))
                for name, meaning in MEANINGS.items()
                if getattr(old, name) != getattr(new, name)
            ]
            yield Change(
                stored.position, events["proposal_changed"].proposal_changed.proposal, figures
            )
            old = new
