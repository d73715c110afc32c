"""The page for when the ledger gives no answer. It says what was recorded, and tries again."""

from flask import render_template, request
from flask.typing import ResponseReturnValue

from ledger.console.sessions import Session
from ledger.console.viewer import here
from ledger.wire.errors import LedgerError

_PAUSE_SECONDS = 2


def outage_page(error: LedgerError, session: Session | None) -> ResponseReturnValue:
    cause = "The server cannot be reached." if error.reason == "UNREACHABLE" else error.message
    page = render_template("outage.html", cause=cause, recorded=_recorded(session))
    # A browser follows this with a GET, which for a form asks the ledger what became of it.
    return page, 503, {"Refresh": f"{_PAUSE_SECONDS}; url={here(page=request.args.get('page'))}"}


def _recorded(session: Session | None) -> str:
    position = (request.view_args or {}).get("position")
    if session and request.endpoint == "actions.done" and position in session.done:
        return f"What you sent was recorded, in entry {position}."
    if session and request.values.get("request_id", request.args.get("form")) in session.sent:
        return (
            "What you sent may have been recorded. This page will say which. "
            "Do not enter it in a new form: this one books only once."
        )
    return "Nothing was recorded from this page."
