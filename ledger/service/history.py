"""Reads that the log and its indexes answer: history, statements, notices and entries."""

from typing import Any

from google.protobuf.message import Message

from ledger import api as pb
from ledger.access import Scope
from ledger.codec import encode
from ledger.errors import invalid_field
from ledger.methods import MAX_PAGE
from ledger.service.paging import Pager, checked
from ledger.service.queries import own_call_id, own_member
from ledger.service.view import View
from ledger.store.reader import HAS_CALL, HAS_REFERENCE, Condition
from ledger.store.schema import entries, movements, notices
from statemachine import fields
from statemachine.notices import wording
from statemachine.values import Account, Notice, Recipient

_BALANCE_FIELDS = {
    Account.BARRED_MARGIN: "barred_cents",
    Account.RELEASED_MARGIN: "withdrawable_cents",
    Account.CLEARING_FUND: "fund_balance_cents",
    Account.FAMILY_ISSUED: "family_issued_balance_cents",
}


def list_history(view: View, request: pb.ListHistoryRequest) -> Message:
    column, scope = movements.c, view.scope
    start, end = view.span(request)
    where = [column.entry_position >= start, column.entry_position < end]
    if request.member_id:
        scope.require(member_id := checked(request, "member_id", fields.identifier))
        view.ask_present(lambda state: state.member(member_id))
        where.append(column.member_id == member_id)
    elif scope.member_ids is not None:
        where.append(column.member_id.in_(scope.member_ids))
    if request.call_id:
        call_id = own_call_id(scope, request)
        view.ask_present(lambda state: state.call(call_id))
        where += [HAS_CALL, column.call_id == call_id]
    if request.group_id:
        where.append(column.group_id == checked(request, "group_id", fields.identifier))
    if request.HasField("period"):
        _require_period(request.period, view.ask_present(lambda state: state.period))
        where.append(column.period == request.period)
    if request.kinds:
        where.append(column.kind.in_(set(checked(request, "kinds", fields.items(0, 100)))))
    if request.references:
        checked(request, "references", fields.items(0, MAX_PAGE))
        references = checked(request, "references", lambda texts: list(map(fields.text, texts)))
        where += [HAS_REFERENCE, column.reference.in_(references)]
    pager = Pager(request, cursor_length=2)
    found = view.reader.movements(where, pager.size + 1, pager.cursor, request.newest_first)
    items = (((line.entry_position, line.line), encode(line)) for line in found)
    return pager.fill(pb.ListHistoryResponse(), items)


def get_statement(view: View, request: pb.GetStatementRequest) -> Message:
    member, current = view.ask(lambda state: (own_member(view.scope, request, state), state.period))
    period = request.period if request.HasField("period") else current
    _require_period(period, current)
    column = movements.c
    own = [column.member_id == member.member_id, column.entry_position < view.size]
    opening = view.reader.movements([*own, column.period < period], 1, newest_first=True)
    closing = view.reader.movements([*own, column.period <= period], 1, newest_first=True)
    transfers = view.reader.transfers([*own, column.period == period])
    accounts = [
        pb.AccountSummary(
            account=pb.Account.ValueType(account),
            opening_cents=getattr(opening[0], field) if opening else 0,
            credits_cents=sum(cents for _, credit, cents in transfers if credit == account),
            debits_cents=sum(cents for debit, _, cents in transfers if debit == account),
            closing_cents=getattr(closing[0], field) if closing else 0,
        )
        for account, field in _BALANCE_FIELDS.items()
    ]
    return pb.GetStatementResponse(
        member=encode(member), period=period, entry_position=view.size - 1, accounts=accounts
    )


def _require_period(period: int, current: int) -> None:
    if not 0 <= period <= current:
        raise invalid_field("period", f"must be from 0 to {current}, the current period")


def notice_filter(scope: Scope, request: Any) -> list[Condition]:
    where = []
    if request.recipient:
        where.append(notices.c.recipient == request.recipient)
    if request.member_id:
        scope.require(member_id := checked(request, "member_id", fields.identifier))
        where += [notices.c.recipient == int(Recipient.MEMBER), notices.c.member_id == member_id]
    elif scope.member_ids is not None:
        where.append(notices.c.member_id.in_(scope.member_ids))
    return where


def show_notice(notice: Notice) -> Any:
    return encode(notice) | {"text": wording(notice)}


def list_notices(view: View, request: pb.ListNoticesRequest) -> Message:
    pager = Pager(request)
    where = notice_filter(view.scope, request)
    if request.member_id:
        view.ask_present(lambda state: own_member(view.scope, request, state))
    where.append(notices.c.notice_id > max([request.after_notice_id, *pager.cursor]))
    where.append(notices.c.entry_position < view.size)
    if request.kind:
        where.append(notices.c.kind == request.kind)
    found = view.reader.notices(where, pager.size + 1)
    return pager.fill(pb.ListNoticesResponse(), (([n.notice_id], show_notice(n)) for n in found))


def get_entry(view: View, request: pb.GetEntryRequest) -> Message:
    return pb.GetEntryResponse(entry=view.entry(request.entry_position)[0])


def list_entries(view: View, request: pb.ListEntriesRequest) -> Message:
    where = []
    if request.principal:
        where.append(entries.c.principal == checked(request, "principal", fields.text).lower())
    if request.command:
        if request.command not in pb.Command.DESCRIPTOR.fields_by_name:
            raise invalid_field("command", "must be a field name of Command, as in record_deposit")
        where.append(entries.c.command == request.command)
    if request.refused_only:
        where.append(entries.c.refused)
    pager, (start, end) = Pager(request), view.span(request)
    start = max(start, request.start_position)
    for last in pager.cursor:
        start, end = (
            (start, min(end, last)) if request.newest_first else (max(start, last + 1), end)
        )
    rows = view.reader.entries(start, end, *where, newest_first=request.newest_first)
    items = (([row.position], {"position": row.position, "data": row.data}) for row in rows)
    return pager.fill(pb.ListEntriesResponse(), items)
