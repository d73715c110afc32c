"""Members' history and statements, from the index of movements."""

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_call_id, own_member
from ledger.service.reads.paging import Pager, checked
from ledger.store.reader import HAS_CALL, HAS_REFERENCE
from ledger.store.schema import movements
from ledger.wire.codec import encode
from ledger.wire.errors import invalid_field
from ledger.wire.methods import MAX_PAGE
from statemachine.basics import fields
from statemachine.model.references import of_withdrawal
from statemachine.model.values import Account, Movement, MovementKind

BALANCE_FIELDS = {
    Account.BARRED_MARGIN: "barred_cents",
    Account.RELEASED_MARGIN: "withdrawable_cents",
    Account.CLEARING_FUND: "fund_balance_cents",
    Account.FAMILY_ISSUED: "family_issued_balance_cents",
}


def list_history(view: LogView, request: pb.ListHistoryRequest) -> pb.ListHistoryResponse:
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
    if request.late_only:
        where.append(column.late)
    if request.kinds:
        where.append(column.kind.in_(set(checked(request, "kinds", fields.items(0, 100)))))
    if request.references:
        checked(request, "references", fields.items(0, MAX_PAGE))
        references = checked(request, "references", lambda texts: list(map(fields.text, texts)))
        where += [HAS_REFERENCE, column.reference.in_(references)]
    if part := checked(request, "reference_part", fields.text):
        where += [HAS_REFERENCE, column.reference.icontains(part, autoescape=True)]
    pager, response = Pager(request, cursor_length=2), pb.ListHistoryResponse()
    for kind, count, cents in view.reader.totals_by_kind(where) if request.with_totals else ():
        response.totals.add(kind=kind, count=count, amount_cents=cents)
    found = view.reader.movements(where, pager.size + 1, pager.cursor, request.newest_first)
    items = (((line.entry_position, line.line), show_movement(line)) for line in found)
    return pager.fill(response, items)


def get_statement(view: LogView, request: pb.GetStatementRequest) -> pb.GetStatementResponse:
    member, current = view.ask(lambda state: (own_member(view.scope, request, state), state.period))
    period = request.period if request.HasField("period") else current
    _require_period(period, current)
    column = movements.c
    own = [column.member_id == member.member_id, column.entry_position < view.size]
    earlier, so_far = column.period < period, column.period <= period
    if request.HasField("start_time") or request.HasField("end_time"):
        if request.HasField("period"):
            raise invalid_field("period", "cannot be given together with a time")
        start, end = view.span(request)
        if start > end:
            raise invalid_field("start_time", "must not be after end_time")
        earlier, so_far = column.entry_position < start, column.entry_position < end
    opening = view.reader.movements([*own, earlier], 1, newest_first=True)
    closing = view.reader.movements([*own, so_far], 1, newest_first=True)
    transfers = view.reader.transfers([*own, so_far, ~earlier])
    accounts = [
        pb.AccountSummary(
            account=pb.Account.ValueType(account),
            opening_cents=getattr(opening[0], field) if opening else 0,
            credits_cents=sum(cents for _, credit, cents in transfers if credit == account),
            debits_cents=sum(cents for debit, _, cents in transfers if debit == account),
            closing_cents=getattr(closing[0], field) if closing else 0,
        )
        for account, field in BALANCE_FIELDS.items()
    ]
    return pb.GetStatementResponse(
        member=encode(member), period=period, entry_position=view.size - 1, accounts=accounts
    )


def show_movement(line: Movement) -> pb.Movement:
    shown = pb.Movement(**encode(line))
    if line.kind is MovementKind.WITHDRAWAL:
        shown.payment_reference = of_withdrawal(line.entry_position)
    return shown


def _require_period(period: int, current: int) -> None:
    if not 0 <= period <= current:
        raise invalid_field("period", f"must be from 0 to {current}, the current period")
