"""Sorting and adding up any number of calls, without reading each finished one from the log."""

from collections.abc import Sequence
from typing import NamedTuple

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.store.finished_calls import finished_calls
from ledger.store.reader import Condition
from ledger.wire.codec import to_micros
from statemachine.model.values import Call, CallState
from statemachine.state import State
from statemachine.state.calls import member_of, number_of

_AT_ONCE = 1_000
_LAST = 2**61  # more than any time or position, and still fits a page token


class Figures(NamedTuple):
    """One call. Its cents are as in `CallTotals`."""

    call_id: str
    place: tuple[int, int]  # the entry and the line that issued it
    late: bool
    state: CallState
    paid_cents: int
    unpaid_cents: int = 0
    cancelled_cents: int = 0
    overdue: bool = False
    due_micros: int = 0

    @property
    def amount_cents(self) -> int:
        return self.paid_cents + self.unpaid_cents


def survey(view: LogView, where: Sequence[Condition], every_deadline: bool) -> list[Figures]:
    """The index lacks deadlines, so to have those of finished calls too is slow."""
    issued, paid_late = view.reader.calls_issued(where), view.reader.calls_paid_late(view.size)
    call_ids = [call_id for call_id, *_ in issued]
    calls, size = _in_memory(view, call_ids)
    unread = set(call_ids) - calls.keys()
    wanted = sorted(unread if every_deadline else unread & view.reader.unusual_calls())
    for start in range(0, len(wanted), _AT_ONCE):
        calls |= finished_calls(view.reader, wanted[start : start + _AT_ONCE], size)

    def figures(call_id: str, position: int, line: int, cents: int) -> Figures:
        if not (call := calls.get(call_id)):
            late = call_id in paid_late
            return Figures(call_id, (position, line), late, CallState.WITHDRAWN, cents)
        is_cancelled = call.state is CallState.CANCELLED
        return Figures(
            call_id,
            (position, line),
            call.overdue or call_id in paid_late,
            call.state,
            paid_cents=0 if is_cancelled else call.paid_cents,
            unpaid_cents=call.outstanding_cents,
            cancelled_cents=call.amount_cents if is_cancelled else 0,
            overdue=call.overdue,
            due_micros=to_micros(call.due_time),
        )

    return [figures(*row) for row in issued]


def in_order(calls: Sequence[Figures], order: int) -> dict[tuple[int, ...], Figures]:
    """Each call under a cursor that sorts it."""
    members = sorted({member_of(call.call_id) for call in calls})
    ranks = {member_id: rank for rank, member_id in enumerate(members)}

    def key(call: Figures) -> tuple[int, int]:
        match order:
            case pb.CALL_ORDER_URGENCY if call.state is CallState.CALLED:
                return 0, call.due_micros
            case pb.CALL_ORDER_URGENCY:
                return _LAST - call.place[0], _LAST - call.place[1]
            case pb.CALL_ORDER_ID:
                return ranks[member_of(call.call_id)], number_of(call.call_id)
            case pb.CALL_ORDER_STATE:
                return 0, int(call.state)
            case pb.CALL_ORDER_DUE:
                return 0, call.due_micros
            case pb.CALL_ORDER_AMOUNT:
                return 0, call.amount_cents
            case pb.CALL_ORDER_PAID:
                return 0, call.paid_cents
            case pb.CALL_ORDER_UNPAID:
                return 0, call.unpaid_cents
        return 0, 0

    return {(*key(call), *call.place): call for call in calls}


def totals_of(calls: Sequence[Figures]) -> pb.CallTotals:
    return pb.CallTotals(
        count=len(calls),
        amount_cents=sum(call.amount_cents for call in calls),
        paid_cents=sum(call.paid_cents for call in calls),
        unpaid_cents=sum(call.unpaid_cents for call in calls),
        cancelled_cents=sum(call.cancelled_cents for call in calls),
    )


def look_up(view: LogView, call_ids: list[str]) -> dict[str, Call]:
    found, size = _in_memory(view, call_ids)
    return found | finished_calls(view.reader, set(call_ids) - found.keys(), size)


def _in_memory(view: LogView, call_ids: list[str]) -> tuple[dict[str, Call], int]:
    """Those that the state holds, and the size of the log that has the end of the others."""

    def answer(state: State) -> tuple[dict[str, Call], int]:
        found = {key: call for key in call_ids if (call := state.calls.in_memory(key))}
        return found, state.calls.archived_size

    return view.ask(answer)
