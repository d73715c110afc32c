"""Signing in, the headers on every response, and errors as pages."""

import re
from collections.abc import Callable
from pathlib import Path

from flask import Flask, Response, abort, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from ledger import api as pb
from ledger.client import Client
from ledger.console.asking import actions
from ledger.console.outage import outage_page
from ledger.console.pages import pages
from ledger.console.sessions import Sessions
from ledger.console.viewer import PLACES, Viewer, here, link
from ledger.imports.typed_values import ProtoEnum
from ledger.reports.html import STYLE, configure
from ledger.reports.labels import bank_line_of, enum_word, outcome, remark_of
from ledger.wire.errors import LedgerError, RefusedError, SetupError

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; "
    "script-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TITLES = {400: "That cannot be shown", 403: "Not for this token", 404: "Not found"}


def create_app(connect: Callable[[str], Client], cookie: str, allow_actions: bool = False) -> Flask:
    app, sessions = Flask(__name__, static_folder=None), Sessions()
    app.config["MAX_CONTENT_LENGTH"] = 16_384
    app.register_blueprint(pages)
    app.register_blueprint(actions)
    configure(app.jinja_env)
    app.jinja_env.globals |= {"link": link, "here": here, "pb": pb, "choices": _choices}
    app.jinja_env.globals["places"] = PLACES
    app.jinja_env.filters |= {"outcome": outcome, "bank_line": bank_line_of, "remark": remark_of}
    css = STYLE.read_text() + _asset("console.css") + _asset("pages.css")
    js = _asset("console.js")

    @app.get("/style.css")
    def style() -> Response:
        return Response(css, mimetype="text/css")

    @app.get("/console.js")
    def script() -> Response:
        return Response(js, mimetype="text/javascript")

    @app.route("/sign-in", methods=["GET", "POST"])
    def sign_in() -> ResponseReturnValue:
        if request.method != "POST":
            return render_template("sign_in.html", problem="")
        try:
            client = connect(request.form.get("token", "").strip())
            principal = client.get_ledger().principal
        except (RefusedError, SetupError) as error:
            return render_template("sign_in.html", problem=str(error)), 401
        if set(principal.roles) <= {pb.ROLE_BANK}:
            problem = "This token only submits bank statements, and can read no page."
            return render_template("sign_in.html", problem=problem), 403
        target, home = request.args.get("next", ""), f"{request.script_root}/"
        is_ours = re.fullmatch(re.escape(home) + r"(?![/\\])[!-~]*", target)
        response = redirect(target if is_ours else home, 303)
        sessions.end(request.cookies.get(cookie, ""))
        key = sessions.start(client, principal.name)
        response.set_cookie(
            cookie,
            key,
            path=_cookie_path(),
            httponly=True,
            samesite="Lax",
            secure=request.is_secure,
        )
        return response

    @app.post("/sign-out")
    def sign_out() -> ResponseReturnValue:
        sessions.end(request.cookies.get(cookie, ""))
        response = redirect(url_for("sign_in"), 303)
        response.delete_cookie(cookie, path=_cookie_path(), secure=request.is_secure)
        return response

    @app.before_request
    def admit() -> ResponseReturnValue | None:
        if request.method == "POST" and _is_cross_site():
            abort(403, "This form was sent from another site.")
        if request.endpoint in ("style", "script", "sign_in", "sign_out"):
            return None
        if not (session := sessions.find(key := request.cookies.get(cookie, ""), touch=False)):
            return _to_sign_in()
        g.viewer = Viewer(session, allow_actions)
        # Last, so that an outage's retries do not count.
        sessions.find(key, touch=not _is_refresh())
        return None

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.context_processor
    def shared() -> dict[str, Viewer | None]:
        return {"viewer": g.get("viewer")}

    @app.errorhandler(LedgerError)
    def refused(error: LedgerError) -> ResponseReturnValue:
        if error.reason == "UNAUTHENTICATED":
            sessions.end(request.cookies.get(cookie, ""))
            return _to_sign_in()
        if not isinstance(error, RefusedError):
            return outage_page(error, sessions.find(request.cookies.get(cookie, ""), touch=False))
        missing = error.reason.startswith("UNKNOWN_")
        code = 404 if missing else 403 if error.reason == "PERMISSION_DENIED" else 400
        return _error_page(code, _TITLES[code], error.message)

    @app.errorhandler(HTTPException)
    def failed(error: HTTPException) -> ResponseReturnValue:
        code = error.code or 500
        return _error_page(code, _TITLES.get(code, error.name), error.description or "")

    return app


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _cookie_path() -> str:
    return request.script_root or "/"


def _is_cross_site() -> bool:
    """Another port of this host counts as another site. An older browser sends only Origin."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    return request.origin not in (None, f"{request.scheme}://{request.host}")


def _is_refresh() -> bool:
    """Whether a page asks by itself, which does not show that anyone is at the screen."""
    return "X-Refresh" in request.headers


def _choices(enum: ProtoEnum) -> list[str]:
    return [enum_word(enum.DESCRIPTOR, value.number) for value in enum.DESCRIPTOR.values[1:]]


def _to_sign_in() -> ResponseReturnValue:
    if _is_refresh():
        return Response("The session has ended.", 401, mimetype="text/plain")
    return redirect(url_for("sign_in", next=here(page=request.args.get("page"))))


def _error_page(code: int, title: str, message: str) -> ResponseReturnValue:
    return render_template("error.html", title=title, message=message), code
