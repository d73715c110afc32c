"""What treasury reads: the reconciliation, suspense, and where a bank line went."""

from functools import partial

from flask import render_template, request
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console.listing import LISTED, Listing, download, row_in
from ledger.console.pages import pages, takes
from ledger.console.traces import touched_by_line
from ledger.console.viewer import viewer
from ledger.reports import reconciliation
from ledger.reports.lists import sheet_of

_SUSPENSE_SHOWN = 50  # each line's suggestions are a search


@pages.get("/bank")
@takes("find", "lines", *LISTED)
def bank() -> ResponseReturnValue:
    client, as_of, sheet = viewer().client, viewer().as_of, sheet_of(pb.ReconcilingItem)
    found = reconciliation.fetch(client, as_of)
    if file_format := request.args.get("download"):
        return download(reconciliation.report(client, found), file_format)
    columns = {
        "kind": "Item",
        "member_id": "Concerns",
        "reference": "Bank reference",
        "date": "Date",
        "age_days": "Age",
        "entry_position": "Entry",
        "amount_cents": "Amount",
    }
    items = sorted(found.items, key=lambda item: (not item.is_break, -item.age_days))
    waiting = pb.ListSuspenseRequest(
        search=request.args.get("find", ""),
        page_token=request.args.get("lines", ""),
        page_size=_SUSPENSE_SHOWN,
        newest_first=True,
        as_of=as_of,
    )
    return Listing("Items", items, partial(row_in, sheet), columns).respond(
        "bank.html",
        figures=found.figures,
        equation=reconciliation.equation(found.figures),
        verdict=reconciliation.verdict(found.figures),
        has_fault=reconciliation.has_fault(found.figures),
        suspense=client.send(waiting),
    )


@pages.get("/bank/lines/<line_id>")
def line(line_id: str) -> str:
    client, as_of, key = viewer().client, viewer().as_of, line_id.upper()
    explained = client.explain(line_id=line_id, as_of=as_of)
    events = client.get_entry(entry_position=explained.entry_position).entry.events
    fields = (
        field for event in events for _, body in event.ListFields() for field in body.ListFields()
    )
    lines = (value for _, value in fields if isinstance(value, pb.BankLine))
    return render_template(
        "line.html",
        line_id=key,
        line=next((found for found in lines if found.line_id == key), None),
        waiting=find_in_suspense(key),
        explained=explained,
        touched=touched_by_line(key, [explained.entry_position, *explained.later_positions]),
    )


def find_in_suspense(line_id: str) -> pb.SuspenseItem | None:
    found = viewer().client.list_suspense(search=line_id, as_of=viewer().as_of)
    return next((item for item in found if item.line.line_id == line_id.upper()), None)
