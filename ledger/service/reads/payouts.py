"""Payouts."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_member, own_payout
from ledger.service.reads.paging import Pager
from ledger.service.reads.payout_sources import sources_of
from ledger.store.settled_payouts import settled_payouts
from ledger.wire.codec import encode
from statemachine.model.references import of_withdrawal
from statemachine.model.values import Payout, PayoutState
from statemachine.state import State
from statemachine.state.calls import number_of
from statemachine.state.payouts import payout_id_of
from statemachine.words.warnings import warnings_of_a_payout


def get_payout(view: LogView, request: pb.GetPayoutRequest) -> pb.GetPayoutResponse:
    payout = own_payout(view, request)

    def describe(state: State) -> pb.GetPayoutResponse:
        payee = state.payees.get(payout.member_id)
        return pb.GetPayoutResponse(
            payout=show_payout(payout),
            member_name=state.member(payout.member_id).name,
            payee=encode(payee) if payee else None,
            warnings=warnings_of_a_payout(state, payout, view.now),
        )

    reply = view.ask(describe)
    reply.sources.extend(sources_of(view, payout))
    return reply


def list_payouts(view: LogView, request: pb.ListPayoutsRequest) -> pb.ListPayoutsResponse:
    pager, member_ids = Pager(request), view.scope.member_ids
    if request.member_id:
        member_ids = frozenset([view.ask(lambda x: own_member(view.scope, request, x)).member_id])
    live, count = view.ask(lambda state: (dict(state.payouts), state.head.payout_count))
    numbers: Sequence[int] = range(1, count + 1)
    if request.state not in (0, PayoutState.PAID):  # so none of them is settled
        numbers = sorted(map(number_of, live))
    elif member_ids is not None:
        numbers = sorted(
            x for x in map(number_of, view.reader.payout_ids_of(member_ids)) if x <= count
        )
    if pager.newest_first:
        numbers = numbers[: bisect_left(numbers, pager.cursor[0]) if pager.cursor else None][::-1]
    elif pager.cursor:
        numbers = numbers[bisect_right(numbers, pager.cursor[0]) :]

    def found() -> Iterator[tuple[list[int], pb.Payout]]:
        for start in range(0, len(numbers), step := pager.size + 1):
            keys = list(map(payout_id_of, numbers[start : start + step]))
            settled = settled_payouts(view.reader, set(keys) - live.keys())
            for payout in (live.get(key) or settled[key] for key in keys):
                is_wanted = member_ids is None or payout.member_id in member_ids
                if is_wanted and request.state in (0, payout.state):
                    yield [number_of(payout.payout_id)], show_payout(payout)

    return pager.fill(pb.ListPayoutsResponse(), found())


def show_payout(payout: Payout) -> pb.Payout:
    return pb.Payout(**encode(payout), payment_reference=of_withdrawal(payout.entry_position))
