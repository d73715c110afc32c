"""The committee's actions, and holds."""

from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console import effects
from ledger.console.asking import BOTH, Question, actions, ask, proposing
from ledger.console.effects import Link
from ledger.console.viewer import link


@actions.route("/proposals/<proposal_id>/approve", methods=BOTH)
def approve(proposal_id: str) -> ResponseReturnValue:
    def write(note: str) -> pb.ApproveOverrideRequest:
        return pb.ApproveOverrideRequest(proposal_id=proposal_id, note=note)

    return ask(Question("Approve", proposal_id, write, effects.approval, _proposals(), "note"))


@actions.route("/proposals/<proposal_id>/reject", methods=BOTH)
def reject(proposal_id: str) -> ResponseReturnValue:
    def write(note: str) -> pb.RejectOverrideRequest:
        return pb.RejectOverrideRequest(proposal_id=proposal_id, note=note)

    return ask(Question("Reject", proposal_id, write, effects.rejection, _proposals(), "note"))


@actions.route("/collections/<collection_id>/review", methods=BOTH)
def review(collection_id: str) -> ResponseReturnValue:
    def write(note: str) -> pb.ReviewIncreaseRequest:
        return pb.ReviewIncreaseRequest(collection_id=collection_id, note=note)

    subject, back = f"of {collection_id}", Link("collections", link("collections"))
    return ask(Question("Record the review", subject, write, effects.review, back, "note"))


@actions.route("/members/<member_id>/hold", methods=BOTH)
def hold(member_id: str) -> ResponseReturnValue:
    def write(reason: str) -> pb.PlaceHoldRequest:
        return pb.PlaceHoldRequest(member_id=member_id, reason=reason)

    back = _member(member_id)
    return ask(Question("Place a hold", f"on {member_id}", write, effects.hold, back, "reason"))


@actions.route("/members/<member_id>/lift-hold", methods=BOTH)
def lift_hold(member_id: str) -> ResponseReturnValue:
    override = pb.Override(lift_hold=pb.LiftHold(member_id=member_id))
    return ask(proposing(f"to lift the hold on {member_id}", lambda: override, _member(member_id)))


def _proposals() -> Link:
    return Link("proposals", link("proposals"))


def _member(member_id: str) -> Link:
    return Link(member_id, link("member", member_id=member_id))
