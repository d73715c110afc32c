"""The blueprint that every page joins, and what their queries share."""

from collections.abc import Callable
from typing import Any, TypeVar

from flask import Blueprint, abort, current_app, request
from google.protobuf.message import Message

from ledger.console.viewer import argument, viewer
from ledger.imports.typed_values import ProtoEnum, parse_enum
from ledger.reports.labels import api_word

pages = Blueprint("pages", __name__)

View = TypeVar("View", bound=Callable[..., object])

POSITION = f"<int(max={10**15}):position>"  # an entry's, in a route
_ROWS = 50
_ARGUMENTS: dict[object, tuple[str, ...]] = {}


def takes(*names: str) -> Callable[[View], View]:
    """Names the arguments that a page's address may have, besides `as_of`."""

    def declare(view: View) -> View:
        _ARGUMENTS[view] = names
        return view

    return declare


@pages.before_request
def refuse_other_arguments() -> None:
    """A filter that was passed over would leave the reader trusting the wrong figures."""
    known = ("as_of", *_ARGUMENTS.get(current_app.view_functions[request.endpoint or ""], ()))
    for name, values in request.args.lists():
        if name not in known:
            abort(400, f"This page has no “{name[:40]}”. It takes: {', '.join(known)}.")
        if len(values) > 1:
            abort(400, f"Give “{name}” only once.")


def one_page(query: Callable[..., Message], **filters: object) -> Any:
    token = request.args.get("page", "")
    made = query(page_size=_ROWS, page_token=token, as_of=viewer().as_of, **filters)
    return viewer().client.send(made)


def ticked(name: str) -> bool:
    if (text := request.args.get(name, "")) not in ("", "yes"):
        abort(400, f"{name.capitalize()}: give yes, or leave it out.")
    return bool(text)


def choice(name: str, enum: ProtoEnum) -> int | None:
    return argument(name, lambda text: parse_enum(enum.DESCRIPTOR, api_word(enum.DESCRIPTOR, text)))
