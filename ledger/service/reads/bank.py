"""Suspense and the reconciliation."""

from itertools import pairwise

from ledger import api as pb
from ledger.service.reads.paging import Pager
from ledger.service.reads.state_view import StateView
from ledger.wire.codec import encode
from statemachine.model.bank_values import BankLine, place_of
from statemachine.rules.bank.reconciliation import reconcile, reconciling_items, stale_account_ids
from statemachine.words.effects import BASES
from statemachine.words.suggestions import Suggester


def list_suspense(view: StateView, request: pb.ListSuspenseRequest) -> pb.ListSuspenseResponse:
    state, pager = view.state, Pager(request, cursor_length=2)
    suggester, today = Suggester(state), state.calendar.date_of(view.now)

    def show(line: BankLine) -> pb.SuspenseItem:
        return pb.SuspenseItem(
            line=encode(line),
            age_days=(today - line.stated.booking_date).days,
            cause=f"{BASES[line.basis].capitalize()}." if line.basis else "",
            suggestions=map(encode, suggester.suggest(line)),
        )

    lines: dict[tuple[int, ...], BankLine] = {
        place_of(key): line for key, line in state.lines.items() if line.suspense_cents
    }
    return pager.fill(
        pb.ListSuspenseResponse(), ((x, show(lines[x])) for x in pager.following(lines))
    )


def get_reconciliation(
    view: StateView, _request: pb.GetReconciliationRequest
) -> pb.GetReconciliationResponse:
    position = view.state.stamp.position
    return pb.GetReconciliationResponse(reconciliation=summary_of(view), entry_position=position)


def list_reconciling_items(
    view: StateView, request: pb.ListReconcilingItemsRequest
) -> pb.ListReconcilingItemsResponse:
    pager, today = Pager(request, cursor_length=5), view.state.calendar.date_of(view.now)
    found = sorted(reconciling_items(view.state), key=lambda x: (x.order, x.member_id, x.call_id))
    cursors = [[*map(int, item.order), 0] for item in found]
    for before, cursor in pairwise(cursors):  # the last number tells apart items that tie
        cursor[4] = before[4] + 1 if before[:4] == cursor[:4] else 0
    shown = (
        (cursor, pb.ReconcilingItem(**encode(item), age_days=(today - item.date).days))
        for cursor, item in zip(cursors, found, strict=True)
        if cursor > pager.cursor
    )
    return pager.fill(pb.ListReconcilingItemsResponse(), shown)


def summary_of(view: StateView) -> pb.Reconciliation:
    state, totals = view.state, reconcile(view.state)
    return pb.Reconciliation(
        **totals._asdict(),
        suspense_count=sum(bool(line.suspense_cents) for line in state.lines.values()),
        accounts=(encode(account) for _, account in sorted(state.bank_accounts.items())),
        has_final_statement=state.has_final_statement,
        stale_account_ids=stale_account_ids(state, state.calendar.date_of(view.now)),
    )
