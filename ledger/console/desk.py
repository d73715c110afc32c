"""The risk desk: what needs action, and then the fund."""

from itertools import islice

from flask import redirect, render_template
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console.agenda import agenda
from ledger.console.duties import duties
from ledger.console.pages import pages, takes
from ledger.console.viewer import argument, link, number, viewer
from ledger.wire.codec import decode
from statemachine.model.values import StressDay

_SPANS = {"3 months": 63, "1 year": 252, "3 years": 756, "All": 0}  # in business days
_PAGE_SIZE = 1_000
_PROPOSALS = 6


@pages.get("/")
@takes("days")
def overview() -> ResponseReturnValue:
    if not viewer().may("GetStatus") and (home := _other_home()):
        return redirect(home)
    client, as_of = viewer().client, viewer().as_of
    status = client.get_status(as_of=as_of)
    tasks = agenda(status, _pending() if status.pending_proposal_ids else [], duties(status))
    days = _SPANS["1 year"] if (asked := argument("days", number)) is None else asked
    return render_template(
        "overview.html",
        status=status,
        tasks=tasks,
        names={
            key: client.get_position(member_id=key, as_of=as_of).member.name
            for key in {task.member_id for task in tasks if task.member_id}
        },
        policy=client.get_policy(as_of=as_of).policy,
        points=_latest_days(days),
        days=days,
        spans=_SPANS,
    )


def _other_home() -> str:
    if viewer().may("GetPosition"):
        own = viewer().ledger.principal.member_ids
        return link("member", member_id=own[0]) if len(own) == 1 else link("members")
    return link("policy") if viewer().may("GetPolicy") else ""


def _pending() -> list[pb.Proposal]:
    found = viewer().client.list_proposals(
        state=pb.PROPOSAL_STATE_PENDING, page_size=_PROPOSALS, as_of=viewer().as_of
    )
    return list(islice(found, _PROPOSALS))


def _latest_days(count: int) -> list[StressDay]:
    found = viewer().client.list_stress_days(
        as_of=viewer().as_of, newest_first=True, page_size=min(count or _PAGE_SIZE, _PAGE_SIZE)
    )
    days = (decode(StressDay, day) for day in islice(found, count or None))
    return sorted(days, key=lambda day: day.business_date)
