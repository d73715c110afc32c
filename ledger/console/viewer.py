"""One request by someone who is signed in: their client, and the filters in the address."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

from flask import abort, g, request, url_for
from google.protobuf.timestamp_pb2 import Timestamp

from ledger import api as pb
from ledger.console.sessions import Session
from ledger.imports.typed_values import parse_as_of, parse_instant
from ledger.reports.labels import when
from ledger.wire.codec import stamp
from ledger.wire.methods import METHODS

T = TypeVar("T")


class Viewer:
    def __init__(self, session: Session, allow_actions: bool) -> None:
        self.client, self.ledger = session.client, session.client.get_ledger()
        self.session, self.allow_actions = session, allow_actions

    def may(self, method: str) -> bool:
        """Only to leave out links that would be refused. The service decides."""
        return not METHODS[method].roles.isdisjoint(self.ledger.principal.roles)

    def may_act(self, method: str) -> bool:
        """Whether to offer an action. Nobody acts on a page that shows the past."""
        return self.allow_actions and self.may(method) and self.as_of is None

    def may_decide(self, proposal: pb.Proposal) -> bool:
        """Treasury decides only an allocation or a pairing."""
        is_treasurys = proposal.override.WhichOneof("kind") in ("allocate_line", "pair_line")
        has_role = is_treasurys or pb.ROLE_COMMITTEE in self.ledger.principal.roles
        return has_role and self.may_act("ApproveOverride")

    @cached_property
    def as_of(self) -> pb.AsOf | None:
        def parse(text: str) -> pb.AsOf:
            if text == when(self.ledger.now_time)[:10]:  # today has not ended
                return pb.AsOf(time=stamp(self.ledger.now_time.ToDatetime(UTC)))
            for zone in ("", " CST", " CDT"):
                with suppress(ValueError):
                    return parse_as_of(text + zone)
            raise ValueError("give a date, a time like 2014-11-04 10:30, or an entry's position")

        return argument("as_of", parse)


def viewer() -> Viewer:
    found: Viewer = g.viewer
    return found


def argument(name: str, parse: Callable[[str], T]) -> T | None:
    if not (text := request.args.get(name, "").strip()):
        return None
    try:
        return parse(text)
    except ValueError as error:
        abort(400, f"{name.replace('_', ' ').capitalize()}: {error}.")


def number(text: str) -> int:
    if not re.fullmatch(r"\d{1,15}", text, re.ASCII):
        raise ValueError("give a whole number")
    return int(text)


def chicago_instant(text: str) -> Timestamp:
    """Chicago's time unless it has an offset, and the start of the day if it has no time."""
    for suffix in ("", " CST", " CDT", " 00:00 CST", " 00:00 CDT"):
        with suppress(ValueError):
            return stamp(parse_instant(text + suffix))
    raise ValueError("give a date, or a time like 2014-11-04 10:30")


def link(page: str, **values: Any) -> str:
    """Another page, as of the same time."""
    return url_for(f"pages.{page}", as_of=request.args.get("as_of") or None, **values)


def here(**changes: object) -> str:
    """This page with other filters, from its first row unless `page` is among them."""
    filters = {**request.args.to_dict(), "page": None, **changes}
    query = urlencode({name: value for name, value in filters.items() if value not in (None, "")})
    return quote(request.script_root + request.path) + (f"?{query}" if query else "")
