"""Lists of calls. Unfinished ones are in the state, and the index of movements knows the rest."""

from collections.abc import Callable, Iterator

from sqlalchemy import select

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_member
from ledger.service.reads.paging import Pager, checked
from ledger.service.reads.state_queries import show_call
from ledger.store.finished_calls import finished_calls
from ledger.store.reader import Condition
from ledger.store.schema import movements
from statemachine.basics import fields
from statemachine.model.values import Call, MovementKind
from statemachine.state import State
from statemachine.state.calls import number_of

_Found = Iterator[tuple[tuple[int, ...], Call]]  # each call with its cursor
_BARRED = (pb.CALL_STATE_CALLED, pb.CALL_STATE_DEPOSITED, pb.CALL_STATE_WITHDRAWAL_LOCKED)


def list_calls(view: LogView, request: pb.ListCallsRequest) -> pb.ListCallsResponse:
    is_barred = request.overdue_only or request.state in _BARRED
    in_state = is_barred or request.state == pb.CALL_STATE_RELEASED
    pager = Pager(request, cursor_length=3 if in_state else 2)

    def keep(call: Call) -> bool:
        return (
            request.state in (0, call.state)
            and (request.period == call.period or not request.HasField("period"))
            and (call.overdue or not request.overdue_only)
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


def _from_index(
    view: LogView, request: pb.ListCallsRequest, pager: Pager, keep: Callable[[Call], bool]
) -> _Found:
    column = movements.c
    where: list[Condition] = [
        column.kind == int(MovementKind.CALL),
        column.entry_position < view.size,
    ]
    if (wanted := view.ask(lambda state: _members(view, request, state))) is not None:
        where.append(column.member_id.in_(wanted))
    if request.HasField("period"):
        where.append(column.period == request.period)
    if request.state == pb.CALL_STATE_CANCELLED:
        cancelled = movements.alias().c
        ids = select(cancelled.call_id).where(cancelled.kind == int(MovementKind.CANCELLATION))
        where.append(column.call_id.in_(ids))
    cursor = tuple(pager.cursor)
    while lines := view.reader.movements(where, pager.size + 1, cursor, pager.newest_first):
        calls = _look_up(view, [line.call_id for line in lines])
        for line in lines:
            cursor = line.entry_position, line.line
            if keep(calls[line.call_id]):
                yield cursor, calls[line.call_id]
        if len(lines) <= pager.size:
            return


def _look_up(view: LogView, call_ids: list[str]) -> dict[str, Call]:
    def in_memory(state: State) -> tuple[dict[str, Call], int]:
        found = {key: call for key in call_ids if (call := state.calls.in_memory(key))}
        return found, state.calls.archived_size

    found, size = view.ask(in_memory)
    return found | finished_calls(view.reader, set(call_ids) - found.keys(), size)


def _members(view: LogView, request: pb.ListCallsRequest, state: State) -> frozenset[str] | None:
    """Those whose calls are asked for and may be shown. None is all."""
    wanted = view.scope.member_ids
    if request.member_id:
        wanted = frozenset([own_member(view.scope, request, state).member_id])
    if group_id := checked(request, "group_id", fields.optional_identifier):
        group = frozenset(state.groups.get(group_id, ()))
        wanted = group if wanted is None else group & wanted
    return wanted
