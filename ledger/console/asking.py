"""How every action goes: it shows its effect, asks once, and books once."""

import hashlib
import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import BadRequest

from ledger import api as pb
from ledger.console import effects
from ledger.console.effects import Done, Effect, Link
from ledger.console.pages import POSITION
from ledger.console.traces import touched_by
from ledger.console.viewer import argument, here, link, viewer
from ledger.wire.errors import RefusedError
from ledger.wire.methods import method_of
from statemachine.basics.money import parse_dollars

actions = Blueprint("actions", __name__)

BOTH = ["GET", "POST"]
_UNTYPED = "A preview"  # an effect is shown before its reason is typed


@dataclass(frozen=True)
class Question:
    verb: str
    subject: str
    write: Callable[[str], Any]  # the request, given what was typed in the field
    describe: Callable[[Any], Effect]
    back: Link  # the list that the person came from
    field: str = ""  # "note", which may be left empty, or "reason"
    choose: Callable[[str], str] | None = None  # the form before this one, with a problem on it
    override: Callable[[], pb.Override] | None = None  # what to propose, if this takes two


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


@actions.get(f"/done/{POSITION}")
def done(position: int) -> ResponseReturnValue:
    if position in viewer().session.done:
        return _done_page(position, is_repeat=False)
    return redirect(
        link("entry", position=position) if viewer().may("GetEntry") else link("overview")
    )


def proposing(
    subject: str,
    override: Callable[[], pb.Override],
    back: Link,
    choose: Callable[[str], str] | None = None,
) -> Question:
    def write(reason: str) -> pb.ProposeOverrideRequest:
        return pb.ProposeOverrideRequest(override=override(), reason=reason)

    return Question("Propose", subject, write, effects.proposal, back, "reason", choose)


def ask(question: Question) -> ResponseReturnValue:
    if question.override and request.args.get("propose"):
        subject = f"to {question.verb.lower()} {question.subject}"
        question = proposing(subject, question.override, question.back, question.choose)
    try:
        require_role(method_of(question.write(_UNTYPED)).name)
    except BadRequest as error:
        if not question.choose:
            raise
        return question.choose(error.description or ""), 400
    if request.method == "POST":
        # Else a double click could book between a preview and its words, and so change them.
        with viewer().session.confirming:
            return _confirm(question)
    if not (request_id := request.args.get("form")):
        # The id is in the address, so that Back and Reload come to the same form.
        return redirect(here(form=f"console-{secrets.token_hex(16)}"))
    is_unheard = request_id in viewer().session.sent
    problem = "The ledger has no record of this form. You can send it again." * is_unheard
    return _show(question, request_id, problem)


def require_role(method: str) -> None:
    if not viewer().may_act(method):
        abort(403, "Your token's roles do not permit this.")


def amount() -> int:
    """Zero if it is left out, which to the service means all of it."""

    def parse(text: str) -> int:
        if not 0 < (cents := parse_dollars(text)) < 2**63:
            raise ValueError("give an amount above zero")
        return cents

    return argument("amount", parse) or 0


def _show(question: Question, request_id: str, problem: str) -> ResponseReturnValue:
    try:
        reply = _send(question, _UNTYPED, request_id, validate_only=True)
    except RefusedError as error:
        return _refused(question, error)
    if reply.HasField("entry_position"):
        return _done_page(_remember(question, reply), is_repeat=True)
    return _form(question, request_id, question.describe(reply), problem)


def _confirm(question: Question) -> ResponseReturnValue:
    request_id, typed = (request.form.get(x, "").strip() for x in ("request_id", question.field))
    if not request_id:
        abort(400, "The form has no request id, so nothing was recorded. Open it again.")
    try:
        # With the form's own id, the preview of what is already booked is its first answer.
        reply = _send(question, typed, request_id, validate_only=True)
        if not reply.HasField("entry_position"):
            if _digest(effect := question.describe(reply)) != request.form.get("seen"):
                problem = "The effect has changed since you saw it. Read it again."
                return _form(question, request_id, effect, problem)
            viewer().session.sent.append(request_id)
            reply = _send(question, typed, request_id, validate_only=False)
    except RefusedError as error:
        if error.reason == "INVALID_FIELD":
            return _show(question, request_id, error.message)
        return _refused(question, error)
    return redirect(url_for("actions.done", position=_remember(question, reply)), 303)


def _send(question: Question, typed: str, request_id: str, validate_only: bool) -> Any:
    write = question.write(typed)
    write.request_id, write.validate_only = request_id, validate_only
    return viewer().client.send(write)


def _refused(question: Question, error: RefusedError) -> ResponseReturnValue:
    if error.reason in ("UNAUTHENTICATED", "PERMISSION_DENIED"):
        raise error
    if error.reason == "REQUEST_ID_REUSED":
        first = int(error.metadata["first_position"])
        if request.method != "POST" and first in viewer().session.done:
            return _done_page(first, is_repeat=True)
        return _form(
            question,
            request.args.get("form", ""),
            None,
            f"This form was already sent, and is recorded in entry {first}.",
        )
    if question.override and error.reason in ("APPROVAL_REQUIRED", "EDITION_TOO_OLD"):
        return redirect(here(propose="yes", form=None), 303)
    if question.choose:
        return question.choose(error.message), 409 if request.method == "POST" else 200
    if error.reason.startswith("UNKNOWN_"):
        raise error
    return _form(question, "", None, error.message)


def _form(
    question: Question, request_id: str, effect: Effect | None, problem: str
) -> ResponseReturnValue:
    form = {"request_id": request_id, "seen": effect and _digest(effect), "problem": problem}
    page = render_template("action.html", question=question, effect=effect, **form)
    return page, 409 if request.method == "POST" else 200


def _remember(question: Question, reply: Any) -> int:
    position: int = reply.entry_position
    viewer().session.remember(position, Done(question.describe(reply), question.back))
    return position


def _done_page(position: int, is_repeat: bool) -> str:
    effect, back = viewer().session.done[position]
    shown = {"effect": effect, "back": back, "position": position, "is_repeat": is_repeat}
    links = touched_by(position) if viewer().may("GetEntry") else []
    return render_template("action_done.html", touched=links, **shown)


def _digest(effect: Effect) -> str:
    """Without what moves while a person reads: the time of day of a deadline that runs from the
    approval, and the numbers that a new entry, bank line, payout or proposal will be given."""

    def if_stored(found: re.Match[str]) -> str:
        return found[0] if int(found[1]) < viewer().ledger.entry_count else ""

    words = re.sub(r" \d\d:\d\d(:\d\d)?|(PAYOUT|PROPOSAL)-\d+", "", repr(effect))
    words = re.sub(r"(?:entry |LINE-)(\d{1,15})", if_stored, words)
    return hashlib.sha256(words.encode()).hexdigest()
