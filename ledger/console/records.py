"""One call, collection or entry, with why it was decided so."""

import io
import json

from flask import render_template, send_file
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console.listing import LISTED, Listing, row_in
from ledger.console.message_tables import SHOWN, outline
from ledger.console.pages import POSITION, pages, takes
from ledger.console.traces import review_of, touched
from ledger.console.viewer import viewer
from ledger.reports.labels import to_json
from ledger.reports.lists import sheet_of
from ledger.reports.spreadsheets import Row
from ledger.wire.errors import RefusedError
from statemachine.model import references
from statemachine.model.values import Account

_PAYMENTS = (pb.MOVEMENT_KIND_DEPOSIT, pb.MOVEMENT_KIND_WITHDRAWAL)


@pages.get("/calls/<call_id>")
def call(call_id: str) -> str:
    client, as_of = viewer().client, viewer().as_of
    found = client.get_call(call_id=call_id, as_of=as_of).call
    path = list(client.list_history(call_id=call_id, as_of=as_of))
    payments = {line.entry_position for line in path if line.kind in _PAYMENTS}
    return render_template(
        "call.html",
        call=found,
        path=path,
        payments=_PAYMENTS,
        receipts=set(filter(_has_receipt, payments)),
        explained=client.explain(call_id=call_id, as_of=as_of),
    )


@pages.get("/collections/<collection_id>")
@takes(*LISTED)
def collection(collection_id: str) -> ResponseReturnValue:
    client, as_of, sheet = viewer().client, viewer().moment, sheet_of(pb.Progress)

    def row_of(line: pb.Progress) -> Row:
        quote = references.of_account(line.member_id, Account.CLEARING_FUND)
        return row_in(sheet, line) | {"payment_reference": quote}

    reply = client.get_collection(collection_id=collection_id, as_of=as_of)
    columns = {
        "member_id": "Member",
        "payment_reference": "Payment reference",
        "target_cents": "Target",
        "balance_cents": "Balance",
        "shortfall_cents": "Shortfall",
        "owed_cents": "Not due earlier",
    }
    lines = sorted(reply.members, key=lambda line: -line.shortfall_cents)
    title = reply.collection.collection_id
    return Listing(title, lines, row_of, columns).respond(
        "collection.html",
        collection=reply.collection,
        review=review_of(reply.collection),
        explained=client.explain(collection_id=collection_id, as_of=as_of),
    )


@pages.get(f"/ledger/{POSITION}")
def entry(position: int) -> str:
    client = viewer().client
    explained = client.explain(entry_position=position, as_of=viewer().as_of)
    found = client.get_entry(entry_position=position).entry
    issued = [x.call_issued.call.call_id for x in found.events if x.HasField("call_issued")]
    return render_template(
        "entry.html",
        entry=found,
        explained=explained,
        outline=outline,
        touched=touched(found.events),
        calls={call_id: references.of_call(call_id) for call_id in issued[:SHOWN]},
        withdrawal=withdrawal_in(position),
        has_receipt=_has_receipt(position),
    )


@pages.get(f"/ledger/{POSITION}/receipt.json")
def receipt(position: int) -> ResponseReturnValue:
    proof = to_json(viewer().client.get_receipt(entry_position=position).receipt)
    file = io.BytesIO(json.dumps(proof, indent=2).encode())
    return send_file(file, as_attachment=True, download_name=f"receipt-{position}.json")


def withdrawal_in(position: int) -> pb.Movement | None:
    lines = viewer().client.list_history(
        kinds=[pb.MOVEMENT_KIND_WITHDRAWAL],
        as_of=pb.AsOf(entry_position=position),
        newest_first=True,
        page_size=1,
    )
    last = next(lines, None)
    return last if last and last.entry_position == position else None


def _has_receipt(position: int) -> bool:
    """A member gets none for an entry that concerns others too, such as a bank statement."""
    try:
        viewer().client.get_receipt(entry_position=position)
    except RefusedError as error:
        if error.reason not in ("PERMISSION_DENIED", "SIGNING_KEY_MISSING"):
            raise
        return False
    return True
