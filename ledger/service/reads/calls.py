"""Lists of calls. Unfinished ones are in the state, and the index of movements knows the rest."""

from collections.abc import Callable, Iterator

from sqlalchemy import select

from ledger import api as pb
from ledger.service.reads.call_survey import in_order, look_up, survey, totals_of
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_member
from ledger.service.reads.paging import Pager, checked
from ledger.service.reads.state_queries import show_call
from ledger.store.reader import Condition
from ledger.store.schema import movements
from ledger.wire.errors import invalid_field
from statemachine.basics import fields
from statemachine.model.values import Call, MovementKind
from statemachine.state import State
from statemachine.state.calls import number_of

_Found = Iterator[tuple[tuple[int, ...], Call]]  # each call with its cursor
_BARRED = (pb.CALL_STATE_CALLED, pb.CALL_STATE_DEPOSITED, pb.CALL_STATE_WITHDRAWAL_LOCKED)


def list_calls(view: LogView, request: pb.ListCallsRequest) -> pb.ListCallsResponse:
    if request.order or request.late_only or request.with_totals:
        return _surveyed(view, request)
    start, end = view.span(request)
    is_barred = request.overdue_only or request.state in _BARRED
    in_state = is_barred or request.state == pb.CALL_STATE_RELEASED
    pager = Pager(request, cursor_length=3 if in_state else 2)

    def keep(call: Call) -> bool:
        return (
            request.state in (0, call.state)
            and (request.period == call.period or not request.HasField("period"))
            and (call.overdue or not request.overdue_only)
            and start <= call.entry_position < end
        )

    def from_state(state: State) -> list[tuple[tuple[int, ...], Call]]:
        wanted = _members(view, request, state)
        # Within an entry, calls are in the order of their members' ids.
        ranks = {member_id: rank for rank, member_id in enumerate(sorted(state.members))}
        calls: dict[tuple[int, ...], Call] = {
            (call.entry_position, ranks[call.member_id], number_of(call.call_id)): call
            for call in (state.barred_calls() if is_barred else state.unfinished_calls())
            if keep(call) and (wanted is None or call.member_id in wanted)
        }
        return [(cursor, calls[cursor]) for cursor in pager.following(calls)[: pager.size + 1]]

    found = iter(view.ask(from_state)) if in_state else _from_index(view, request, pager, keep)
    return pager.fill(pb.ListCallsResponse(), ((cursor, show_call(x)) for cursor, x in found))


def _surveyed(view: LogView, request: pb.ListCallsRequest) -> pb.ListCallsResponse:
    """Every call that matches is weighed, and only those on the page are read in full."""
    if request.order not in pb.CallOrder.values():
        raise invalid_field("order", "is not a CallOrder")
    pager = Pager(request, cursor_length=4)
    found = [
        call
        for call in survey(view, _where(view, request), request.order == pb.CALL_ORDER_DUE)
        if request.state in (0, call.state)
        and (call.overdue or not request.overdue_only)
        and (call.late or not request.late_only)
    ]
    by_cursor = in_order(found, request.order)
    page = {cursor: by_cursor[cursor] for cursor in pager.following(by_cursor)[: pager.size + 1]}
    calls = look_up(view, [call.call_id for call in page.values()])
    shown = ((cursor, show_call(calls[call.call_id])) for cursor, call in page.items())
    response = pager.fill(pb.ListCallsResponse(), shown)
    if request.with_totals:
        response.totals.CopyFrom(totals_of(found))
        listed = list(page.values())[: len(response.calls)]
        response.late_call_ids.extend(call.call_id for call in listed if call.late)
    return response


def _where(view: LogView, request: pb.ListCallsRequest) -> list[Condition]:
    """The filters that the movement which issued a call can answer."""
    column, (start, end) = movements.c, view.span(request)
    where: list[Condition] = [column.entry_position >= start, column.entry_position < end]
    if (wanted := view.ask(lambda state: _members(view, request, state))) is not None:
        where.append(column.member_id.in_(wanted))
    if request.HasField("period"):
        where.append(column.period == request.period)
    return where


def _from_index(
    view: LogView, request: pb.ListCallsRequest, pager: Pager, keep: Callable[[Call], bool]
) -> _Found:
    column = movements.c
    where = [column.kind == int(MovementKind.CALL), *_where(view, request)]
    if request.state == pb.CALL_STATE_CANCELLED:
        cancelled = movements.alias().c
        ids = select(cancelled.call_id).where(cancelled.kind == int(MovementKind.CANCELLATION))
        where.append(column.call_id.in_(ids))
    cursor = tuple(pager.cursor)
    while lines := view.reader.movements(where, pager.size + 1, cursor, pager.newest_first):
        calls = look_up(view, [line.call_id for line in lines])
        for line in lines:
            cursor = line.entry_position, line.line
            if keep(calls[line.call_id]):
                yield cursor, calls[line.call_id]
        if len(lines) <= pager.size:
            return


def _members(view: LogView, request: pb.ListCallsRequest, state: State) -> frozenset[str] | None:
    """Those whose calls are asked for and may be shown. None is all."""
    wanted = view.scope.member_ids
    if request.member_id:
        wanted = frozenset([own_member(view.scope, request, state).member_id])
    if group_id := checked(request, "group_id", fields.optional_identifier):
        group = frozenset(state.groups.get(group_id, ()))
        wanted = group if wanted is None else group & wanted
    return wanted
