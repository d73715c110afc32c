"""The lists of members, calls, collections and entries."""

from flask import request
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console.listing import LISTED, Listing, LongListing, Page, row_in, sort_order
from ledger.console.pages import choice, pages, takes, ticked
from ledger.console.viewer import argument, chicago_instant, number, viewer
from ledger.reports import labels
from ledger.reports.lists import sheet_of
from ledger.reports.spreadsheets import Row
from ledger.wire.errors import RefusedError

_MEMBER, _POSITION = sheet_of(pb.Member), sheet_of(pb.Position)
_CALL, _COLLECTION = sheet_of(pb.Call), sheet_of(pb.Collection)
_SUBJECTS = (
    *("call_id", "member_id", "business_date", "month", "collection_id", "proposal_id"),
    *("line_id", "account_id", "name"),
)
_CALL_ORDERS = {
    "call_id": pb.CALL_ORDER_ID,
    "state": pb.CALL_ORDER_STATE,
    "issue_time": pb.CALL_ORDER_UNSPECIFIED,
    "due_time": pb.CALL_ORDER_DUE,
    "amount_cents": pb.CALL_ORDER_AMOUNT,
    "paid_cents": pb.CALL_ORDER_PAID,
    "unpaid_cents": pb.CALL_ORDER_UNPAID,
}
_CASH = {  # each kind's title, and whether it brings money in or takes it out
    pb.MOVEMENT_KIND_DEPOSIT: ("Deposits on calls", 1),
    pb.MOVEMENT_KIND_CONTRIBUTION: ("Contributions", 1),
    pb.MOVEMENT_KIND_REVERSAL: ("Payments reversed", -1),
    pb.MOVEMENT_KIND_WITHDRAWAL: ("Withdrawals", -1),
    pb.MOVEMENT_KIND_WITHDRAWAL_REVERSAL: ("Withdrawals reversed", 1),
}


@pages.get("/members")
@takes("group", *LISTED)
def members() -> ResponseReturnValue:
    client, as_of = viewer().client, viewer().moment
    group_id = request.args.get("group", "").strip()
    positions = {p.member_id: p for p in client.list_positions(group_id=group_id, as_of=as_of)}
    found = list(client.list_members(group_id=group_id, as_of=as_of))[::-1]
    columns = {
        "member_id": "Member",
        "group_id": "Group",
        "outstanding_cents": "Unpaid",
        "barred_cents": "Barred",
        "withdrawable_cents": "Released",
        "fund_balance_cents": "Fund balance",
        "fund_requirement_cents": "Fund requirement",
    }
    return Listing(
        "Members",
        (member for member in found if member.member_id in positions),
        lambda member: row_in(_MEMBER, member) | row_in(_POSITION, positions[member.member_id]),
        columns,
        page_size=200,
    ).respond("members.html")


@pages.get("/calls")
@takes("member", "state", "period", "since", "before", "late", *LISTED)
def calls() -> ResponseReturnValue:
    order = sort_order(list(_CALL_ORDERS))
    query = pb.ListCallsRequest(
        member_id=request.args.get("member", "").strip(),
        state=pb.CallState.ValueType(choice("state", pb.CallState) or 0),
        period=argument("period", number),
        start_time=argument("since", chicago_instant),
        end_time=argument("before", chicago_instant),
        late_only=ticked("late"),
        order=_CALL_ORDERS.get(order.removeprefix("-"), pb.CALL_ORDER_URGENCY),
        newest_first=order.startswith("-"),
        as_of=viewer().moment,
        with_totals=True,
    )

    def fetch(token: str, size: int) -> Page[pb.Call]:
        query.page_token, query.page_size = token, size
        reply: pb.ListCallsResponse = viewer().client.send(query)
        late = set(reply.late_call_ids)
        rows = [(call, _call_row(call, call.call_id in late)) for call in reply.calls]
        names = ("amount_cents", "paid_cents", "unpaid_cents", "cancelled_cents")
        totals = {name: getattr(reply.totals, name) for name in names}
        return Page(rows, reply.next_page_token, reply.totals.count, totals)

    columns = {
        "call_id": "Call",
        "state": "State",
        "issue_time": "Issued",
        "due_time": "Due",
        "amount_cents": "Amount",
        "paid_cents": "Paid",
        "unpaid_cents": "Unpaid",
    }
    return LongListing("Calls", fetch, columns, list(_CALL_ORDERS)).respond("calls.html")


def _call_row(call: pb.Call, late: bool) -> Row:
    """A cancelled call's amount has a column of its own, so that the others add across."""
    is_open = call.state == pb.CALL_STATE_CALLED
    is_cancelled = call.state == pb.CALL_STATE_CANCELLED
    return row_in(_CALL, call) | {
        "amount_cents": 0 if is_cancelled else call.amount_cents,
        "unpaid_cents": call.amount_cents - call.paid_cents if is_open else 0,
        "cancelled_cents": call.amount_cents if is_cancelled else 0,
        "late": late,
    }


@pages.get("/collections")
@takes(*LISTED)
def collections() -> ResponseReturnValue:
    client, as_of = viewer().client, viewer().moment
    owed = client.send(pb.ListCollectionsRequest(as_of=as_of, page_size=1)).owed_cents

    def row_of(item: pb.Collection) -> Row:
        is_increase = item.kind == pb.COLLECTION_KIND_INCREASE
        is_sizing = item.kind in (pb.COLLECTION_KIND_MONTHLY, pb.COLLECTION_KIND_RESTATEMENT)
        stands = item.state != pb.COLLECTION_STATE_VOIDED
        return row_in(_COLLECTION, item) | {
            "fund_cents": item.amount_cents if is_sizing else None,
            "increase_cents": item.amount_cents if is_increase and stands else None,
            "owed_cents": owed.get(item.collection_id, 0),
        }

    columns = {
        "collection_id": "Collection",
        "state": "State",
        "issue_time": "Issued",
        "due_time": "Due",
        "fund_cents": "Fund as sized",
        "increase_cents": "Increase",
        "owed_cents": "Still owed",
    }
    found = client.list_collections(as_of=as_of, newest_first=True)
    return Listing("Collections", found, row_of, columns).respond("collections.html")


@pages.get("/ledger")
@takes("principal", "command", "since", "before", "refused", *LISTED)
def ledger() -> ResponseReturnValue:
    sortable = ["entry"]
    query = pb.ListEntriesRequest(
        principal=request.args.get("principal", "").strip(),
        command=request.args.get("command", ""),
        refused_only=ticked("refused"),
        start_time=argument("since", chicago_instant),
        end_time=argument("before", chicago_instant),
        as_of=viewer().moment,
        newest_first=sort_order(sortable) != "entry",
    )

    def fetch(token: str, size: int) -> Page[pb.Entry]:
        query.page_token, query.page_size = token, size
        reply: pb.ListEntriesResponse = viewer().client.send(query)
        entries = (pb.Entry.FromString(item.data) for item in reply.entries)
        return Page([(entry, _entry_row(entry)) for entry in entries], reply.next_page_token)

    columns = {
        "entry": "Entry",
        "entry_time": "Time",
        "principal": "By",
        "command": "Command",
        "about": "About",
        "amount_cents": "Amount",
        "outcome": "Outcome",
    }
    return LongListing("Entries", fetch, columns, sortable).respond(
        "ledger.html",
        cash=_cash(),
        commands=sorted(pb.Command.DESCRIPTOR.fields_by_name),
        signed=_checkpoint(),
    )


def _cash() -> list[tuple[str, int]]:
    """From the books and not the commands, since a statement or an approval can book money too."""
    query = pb.ListHistoryRequest(
        kinds=list(_CASH),
        start_time=argument("since", chicago_instant),
        end_time=argument("before", chicago_instant),
        as_of=viewer().moment,
        with_totals=True,
        page_size=1,
    )
    cents = {total.kind: total.amount_cents for total in viewer().client.send(query).totals}
    return [(title, sign * cents.get(kind, 0)) for kind, (title, sign) in _CASH.items()]


def _entry_row(entry: pb.Entry) -> Row:
    kind = entry.command.WhichOneof("kind") or ""
    command = getattr(entry.command, kind, None)
    return {
        "entry": entry.position,
        "entry_time": labels.instant(entry.entry_time),
        "principal": entry.principal,
        "command": kind.replace("_", " ").capitalize(),
        "about": " ".join(filter(None, (getattr(command, name, "") for name in _SUBJECTS))),
        "amount_cents": getattr(command, "amount_cents", None),
        "outcome": labels.outcome(entry),
        "refused": bool(entry.refusal.reason),
        "reference": getattr(command, "reference", ""),
        "request_id": entry.request_id,
    }


def _checkpoint() -> pb.GetCheckpointResponse | None:
    try:
        return viewer().client.get_checkpoint(as_of=viewer().as_of)
    except RefusedError as error:
        if error.reason != "SIGNING_KEY_MISSING":
            raise
        return None
