"""One member's page, and its statements."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from flask import render_template, request
from flask.typing import ResponseReturnValue
from google.protobuf.message import Message

from ledger import api as pb
from ledger.console.agenda import Urgency, time_left, urgency_of
from ledger.console.listing import download
from ledger.console.pages import choice, one_page, pages, takes
from ledger.console.viewer import argument, number, viewer
from ledger.reports import statements
from ledger.reports.labels import instant

_ROWS = 6


class _Owed(NamedTuple):
    debt: pb.Debt
    urgency: Urgency
    status: str

    @classmethod
    def of(cls, debt: pb.Debt, now: datetime | None) -> "_Owed":
        due = instant(debt.due_time)
        if now is None:
            urgency = Urgency.LATE if debt.overdue else Urgency.LATER
            return cls(debt, urgency, "overdue" if debt.overdue else "open")
        return cls(debt, urgency_of(due, debt.overdue, now), time_left(due, debt.overdue, now))


@pages.get("/members/<member_id>")
@takes("period", "kind", "through", "page", "notices", "changes")
def member(member_id: str) -> str:
    client, as_of = viewer().client, viewer().as_of
    reply = client.get_position(member_id=member_id, as_of=as_of)
    period = client.get_statement(member_id=member_id, as_of=as_of).period
    now = instant(as_of.time if as_of else viewer().ledger.now_time)  # none as of an entry
    last = period if (asked := argument("through", number)) is None else min(asked, period)
    periods = range(last, -1, -1)[:_ROWS]
    kind = choice("kind", pb.MovementKind)
    history = one_page(
        pb.ListHistoryRequest,
        member_id=member_id,
        period=argument("period", number),
        kinds=[kind] if kind else [],
        newest_first=True,
    )
    return render_template(
        "member.html",
        member=reply.member,
        position=reply.position,
        history=history,
        period=period,
        debts=[_Owed.of(debt, now) for debt in reply.debts],
        availability=reply.availability,
        defaults=[
            x for x in client.list_defaults(as_of=as_of) if x.member_id == reply.member.member_id
        ],
        holds=reply.holds,
        has_placed_hold=reply.has_placed_hold,
        notices=None if as_of else _aside(pb.ListNoticesRequest, "notices", member_id=member_id),
        changes=_aside(pb.ListMemberChangesRequest, "changes", member_id=member_id, as_of=as_of),
        closings=_closings(member_id, periods),
        earlier=periods[-1] - 1,
        calls=[
            call
            for state in (pb.CALL_STATE_CALLED, pb.CALL_STATE_WITHDRAWAL_LOCKED)
            for call in client.list_calls(member_id=member_id, state=state, as_of=as_of)
        ],
    )


@pages.get("/members/<member_id>/statement.<any(csv, xlsx, json):file_format>")
@takes("period")
def statement(member_id: str, file_format: str) -> ResponseReturnValue:
    report = statements.statement(
        viewer().client, member_id, argument("period", number), viewer().as_of
    )
    return download(report, file_format)


def _aside(query: Callable[..., Message], name: str, **filters: object) -> object:
    """A short list, newest first, that is paged by an argument of its own."""
    token = request.args.get(name, "")
    return viewer().client.send(
        query(page_size=_ROWS, page_token=token, newest_first=True, **filters)
    )


def _closings(member_id: str, periods: range) -> list[pb.Movement]:
    """The last movement of each period that had one, which carries the balances."""
    client, as_of = viewer().client, viewer().as_of
    found = (
        client.list_history(
            member_id=member_id, period=period, as_of=as_of, newest_first=True, page_size=1
        )
        for period in periods
    )
    return [last for lines in found if (last := next(lines, None))]
