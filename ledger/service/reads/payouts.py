"""Payouts."""

from ledger import api as pb
from ledger.service.reads.own_members import own_member
from ledger.service.reads.paging import Pager
from ledger.service.reads.state_view import StateView
from ledger.wire.codec import encode
from statemachine.model.references import of_withdrawal
from statemachine.model.values import Payout


def list_payouts(view: StateView, request: pb.ListPayoutsRequest) -> pb.ListPayoutsResponse:
    member_id = request.member_id and own_member(view.scope, request, view.state).member_id

    def keep(payout: Payout) -> bool:
        is_wanted = member_id in ("", payout.member_id) and request.state in (0, payout.state)
        return is_wanted and view.scope.covers(payout.member_id)

    return Pager(request).scan(
        pb.ListPayoutsResponse(), view.state.payouts.values(), keep, show_payout
    )


def show_payout(payout: Payout) -> pb.Payout:
    return pb.Payout(**encode(payout), payment_reference=of_withdrawal(payout.entry_position))
