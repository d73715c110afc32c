"""What a person can do from the console. Each action shows its effect, and asks once."""

import hashlib
import re
import secrets
from collections.abc import Callable
from typing import Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console import effects
from ledger.console.effects import Effect
from ledger.console.viewer import argument, link, viewer
from ledger.imports.typed_values import parse_enum
from ledger.wire.errors import RefusedError, UnavailableError
from ledger.wire.methods import method_of
from statemachine.basics.money import parse_dollars

actions = Blueprint("actions", __name__)

_BOTH = ["GET", "POST"]


@actions.before_request
def guard() -> ResponseReturnValue | None:
    if not viewer().allow_actions:
        abort(403, "This console changes nothing. It was started without --allow-actions.")
    if viewer().as_of is not None:
        if request.method != "POST":  # an action has no past to show, and the desk has
            return redirect(link("overview"))
        abort(403, "Nothing can be done as of a past time. Go back to now.")
    sent, wanted = request.form.get("csrf", ""), viewer().session.csrf
    if request.method == "POST" and not secrets.compare_digest(sent.encode(), wanted.encode()):
        abort(403, "This form is not from this sign-in, so nothing was recorded. Open it again.")
    return None


@actions.route("/proposals/<proposal_id>/approve", methods=_BOTH)
def approve(proposal_id: str) -> ResponseReturnValue:
    write = pb.ApproveOverrideRequest(proposal_id=proposal_id, note=_typed("note"))
    return _ask(write, effects.approval, "Approve", proposal_id, field="note")


@actions.route("/proposals/<proposal_id>/reject", methods=_BOTH)
def reject(proposal_id: str) -> ResponseReturnValue:
    write = pb.RejectOverrideRequest(proposal_id=proposal_id, note=_typed("note"))
    return _ask(write, effects.rejection, "Reject", proposal_id, field="note")


@actions.route("/collections/<collection_id>/review", methods=_BOTH)
def review(collection_id: str) -> ResponseReturnValue:
    write = pb.ReviewIncreaseRequest(collection_id=collection_id, note=_typed("note"))
    return _ask(write, effects.review, "Record the review", f"of {collection_id}", field="note")


@actions.route("/members/<member_id>/hold", methods=_BOTH)
def hold(member_id: str) -> ResponseReturnValue:
    # A hold needs a reason, and its effect is shown before one is typed.
    reason = _typed("reason") if request.method == "POST" else "A preview"
    write = pb.PlaceHoldRequest(member_id=member_id, reason=reason)
    return _ask(write, effects.hold, "Place a hold", f"on {member_id}", field="reason")


@actions.route("/suspense/<line_id>/allocate", methods=_BOTH)
def allocate(line_id: str) -> ResponseReturnValue:
    write = pb.AllocateLineRequest(
        line_id=line_id,
        amount_cents=argument("amount", _some_dollars),
        call_id=argument("call_id", str),
        member_id=argument("member_id", str),
        account=argument("account", _account),
    )
    if write.call_id or write.member_id:
        return _ask(write, effects.allocation, "Allocate", line_id)
    _require_role(write)
    client = viewer().client
    item = next((x for x in client.list_suspense() if x.line.line_id == line_id.upper()), None)
    if not item:
        abort(404, f"{line_id} is not in suspense.")
    calls = list(client.list_calls(state=pb.CALL_STATE_CALLED))
    shown = {"item": item, "facts": effects.line_facts(item.line), "calls": calls}
    return render_template("action_target.html", members=list(client.list_members()), **shown)


@actions.get(f"/done/<int(max={10**15}):position>")
def done(position: int) -> ResponseReturnValue:
    if not (effect := viewer().session.done.get(position)):
        return redirect(link("entry", position=position))
    return render_template("action_done.html", effect=effect, position=position)


def _ask(
    write: Any, describe: Callable[[Any], Effect], verb: str, subject: str, field: str = ""
) -> ResponseReturnValue:
    _require_role(write)
    client, is_sent = viewer().client, request.method == "POST"
    write.request_id = _typed("request_id") if is_sent else f"console-{secrets.token_hex(16)}"
    if not write.request_id:
        abort(400, "The form has no request id, so nothing was recorded. Open it again.")

    def page(effect: Effect | None, problem: str) -> ResponseReturnValue:
        shown = {"verb": verb, "subject": subject, "field": field, "problem": problem}
        form = {"request_id": write.request_id, "seen": effect and _digest(effect)}
        return render_template("action.html", effect=effect, **shown, **form), (
            409 if is_sent else 200
        )

    try:
        # With the form's own id, the preview of what is already booked is its first answer.
        write.validate_only = True
        reply = client.send(write)
        if not reply.HasField("entry_position"):
            effect = describe(reply)
            if not is_sent:
                return page(effect, "")
            if _digest(effect) != request.form.get("seen"):
                return page(effect, "The effect has changed since you saw it. Read it again.")
            write.validate_only = False
            reply = client.send(write)
    except RefusedError as error:
        if error.reason in ("UNAUTHENTICATED", "PERMISSION_DENIED"):
            raise
        if error.reason.startswith("UNKNOWN_"):
            raise
        if error.reason == "REQUEST_ID_REUSED":
            first = error.metadata["first_position"]
            return page(None, f"This form was already sent with other words, in entry {first}.")
        return page(None, error.message)
    except UnavailableError as error:
        if is_sent:
            error.message += " It may have been recorded. Reload this page: it books only once."
        raise
    viewer().session.remember(reply.entry_position, describe(reply))
    return redirect(url_for("actions.done", position=reply.entry_position), 303)


def _require_role(write: Any) -> None:
    if not viewer().may_act(method_of(write).name):
        abort(403, "Your token's roles do not permit this.")


def _digest(effect: Effect) -> str:
    """Without times of day: a deadline that runs from the approval moves while a person reads."""
    return hashlib.sha256(re.sub(r" \d\d:\d\d(:\d\d)?", "", repr(effect)).encode()).hexdigest()


def _typed(name: str) -> str:
    return request.form.get(name, "").strip()


def _some_dollars(text: str) -> int:
    """To the service, zero means all of it."""
    if not 0 < (cents := parse_dollars(text)) < 2**63:
        raise ValueError("give an amount above zero, or leave it out for all of it")
    return cents


def _account(text: str) -> Any:
    return parse_enum(pb.Account.DESCRIPTOR, text)
