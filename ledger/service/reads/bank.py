"""Suspense and the reconciliation."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date
from itertools import pairwise
from typing import TypeVar

from ledger import api as pb
from ledger.service.reads.day_end import state_at_end_of
from ledger.service.reads.log_view import LogView
from ledger.service.reads.paging import Pager, checked
from ledger.service.reads.state_view import StateView, until_the_next_entry
from ledger.wire.codec import encode
from statemachine.basics import fields
from statemachine.model.bank_values import BankLine, Direction, place_of
from statemachine.rules.bank.reconciliation import (
    ReconcilingItem,
    proved_date,
    reconcile,
    reconciling_items,
    stale_account_ids,
)
from statemachine.state import State
from statemachine.words.effects import BASES
from statemachine.words.searching import describes_line
from statemachine.words.suggestions import Suggester
from statemachine.words.verdict import faults_of

T = TypeVar("T")


def list_suspense(view: StateView, request: pb.ListSuspenseRequest) -> pb.ListSuspenseResponse:
    state, pager = view.state, Pager(request, cursor_length=2)
    (lines, suggester), today = _suspense(state), state.calendar.date_of(view.now)
    if typed := checked(request, "search", fields.text):
        lines = {place: line for place, line in lines.items() if describes_line(typed, line)}

    def show(line: BankLine) -> pb.SuspenseItem:
        return pb.SuspenseItem(
            line=encode(line),
            age_days=(today - line.stated.booking_date).days,
            cause=f"{BASES[line.basis].capitalize()}." if line.basis else "",
            suggestions=map(encode, suggester.suggest(line)),
        )

    cents = _in_suspense(lines.values())
    response = pb.ListSuspenseResponse(
        count=len(lines), credits_cents=cents[Direction.CREDIT], debits_cents=cents[Direction.DEBIT]
    )
    return pager.fill(response, ((place, show(lines[place])) for place in pager.following(lines)))


def get_reconciliation(
    view: LogView, request: pb.GetReconciliationRequest
) -> pb.GetReconciliationResponse:
    def answer(state: State, today: date, position: int) -> pb.GetReconciliationResponse:
        summary = summary_of(state, today, is_over=bool(request.date))
        return pb.GetReconciliationResponse(reconciliation=summary, entry_position=position)

    return _ask(view, request, answer)


def list_reconciling_items(
    view: LogView, request: pb.ListReconcilingItemsRequest
) -> pb.ListReconcilingItemsResponse:
    pager = Pager(request, cursor_length=5)

    def answer(state: State, today: date, _: int) -> pb.ListReconcilingItemsResponse:
        def show(item: ReconcilingItem) -> pb.ReconcilingItem:
            return pb.ReconcilingItem(**encode(item), age_days=(today - item.date).days)

        cursors, items = _items(state)
        rest = range(bisect_right(cursors, pager.cursor), len(items))
        shown = ((cursors[i], show(items[i])) for i in rest)
        return pager.fill(pb.ListReconcilingItemsResponse(), shown)

    return _ask(view, request, answer)


def _ask(
    view: LogView,
    request: pb.GetReconciliationRequest | pb.ListReconcilingItemsRequest,
    answer: Callable[[State, date, int], T],
) -> T:
    """`answer` is given the state, its day, and the last entry that went into it."""
    if not request.date:
        return view.ask(lambda x: answer(x, x.calendar.date_of(view.now), x.stamp.position))
    day = checked(request, "date", lambda text: fields.in_calendar(fields.day(text)))
    state, position = state_at_end_of(view, day)
    return answer(state, day, position)


def summary_of(state: State, today: date, is_over: bool = False) -> pb.Reconciliation:
    """A day that `is_over` needs its own final statements."""
    totals, suspense_cents = reconcile(state), _in_suspense(state.lines.values())
    faults = faults_of(state, totals, today, is_over)
    return pb.Reconciliation(
        **totals._asdict(),
        suspense_count=len(state.lines_in_suspense()),
        suspense_credits_cents=suspense_cents[Direction.CREDIT],
        suspense_debits_cents=suspense_cents[Direction.DEBIT],
        accounts=(encode(account) for _, account in sorted(state.bank_accounts.items())),
        has_final_statement=state.has_final_statement,
        stale_account_ids=stale_account_ids(state, today, is_over),
        reconciled=not faults,
        proved_date=str(proved_date(state) or ""),
        faults=map(encode, faults),
    )


def _in_suspense(lines: Iterable[BankLine]) -> Counter[Direction]:
    cents = Counter[Direction]()
    for line in lines:
        cents[line.stated.direction] += line.suspense_cents
    return cents


@until_the_next_entry
def _suspense(state: State) -> tuple[dict[tuple[int, ...], BankLine], Suggester]:
    return {place_of(line.line_id): line for line in state.lines_in_suspense()}, Suggester(state)


@until_the_next_entry
def _items(state: State) -> tuple[list[list[int]], list[ReconcilingItem]]:
    """The items in order, after their cursors."""
    items = sorted(reconciling_items(state), key=lambda x: (x.order, x.member_id, x.call_id))
    cursors = [[*map(int, item.order), 0] for item in items]
    for before, cursor in pairwise(cursors):  # the last number tells apart items that tie
        cursor[4] = before[4] + 1 if before[:4] == cursor[:4] else 0
    return cursors, items
