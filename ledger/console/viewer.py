"""One request by someone who is signed in: their client, and the filters in the address."""

import re
from collections.abc import Callable
from contextlib import suppress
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

# The arguments that hold a place in a list. It is no place once the time or a filter changes.
PLACES = ("page", "notices", "changes", "lines")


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

    def may_lift_holds(self) -> bool:
        has_role = {pb.ROLE_RISK, pb.ROLE_COMMITTEE} & set(self.ledger.principal.roles)
        return bool(has_role) and self.may_act("ProposeOverride")

    @cached_property
    def as_of(self) -> pb.AsOf | None:
        """Only a time that has passed, so that an address always shows the same figures."""
        point = argument("as_of", _point)
        now = self.ledger.now_time
        if point and point.HasField("time") and point.time.ToNanoseconds() >= now.ToNanoseconds():
            cause = f"that time has not passed (it is {when(now)}), so its figures can still change"
            last = self.ledger.entry_count - 1
            abort(400, f"As of: {cause}. Give an earlier time, or the latest entry, {last}.")
        return point

    @cached_property
    def moment(self) -> pb.AsOf | None:
        """The `as_of` for a list. A download takes many reads, which must be of one entry."""
        if self.as_of or not request.args.get("download"):
            return self.as_of
        return pb.AsOf(entry_position=self.ledger.entry_count - 1)


def _point(text: str) -> pb.AsOf:
    for zone in ("", " CST", " CDT"):
        with suppress(ValueError):
            return parse_as_of(text + zone)
    raise ValueError("give a date, a time like 2014-11-04 10:30, or an entry's position")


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
    """This page with other filters, from its first rows unless only a list's place changes."""
    places = {} if changes and changes.keys() <= set(PLACES) else dict.fromkeys(PLACES)
    filters = {**request.args.to_dict(), **places, **changes}
    query = urlencode({name: value for name, value in filters.items() if value not in (None, "")})
    return quote(request.script_root + request.path) + (f"?{query}" if query else "")
