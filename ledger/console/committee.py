"""What the Risk Committee reads: proposals, and the policy with its changes."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from flask import abort, render_template
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console.listing import LISTED, Listing, row_in
from ledger.console.pages import pages, takes
from ledger.console.traces import touched
from ledger.console.viewer import viewer
from ledger.reports.lists import sheet_of
from ledger.reports.policies import versions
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
    for old, new in pairwise(versions(viewer().client, viewer().as_of)):
        figures = [
            (meaning, figure(old.policy, name), figure(new.policy, name))
            for name, meaning in MEANINGS.items()
            if getattr(old.policy, name) != getattr(new.policy, name)
        ]
        yield Change(new.entry_position, new.proposal, figures)
