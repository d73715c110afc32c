"""Payouts."""

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_member, own_payout
from ledger.service.reads.paging import Pager
from ledger.service.reads.payout_sources import sources_of
from ledger.service.reads.state_view import StateView
from ledger.wire.codec import encode
from statemachine.model.references import of_withdrawal
from statemachine.model.values import Payout
from statemachine.state import State
from statemachine.words.warnings import warnings_of_a_payout


def get_payout(view: LogView, request: pb.GetPayoutRequest) -> pb.GetPayoutResponse:
    def find(state: State) -> tuple[Payout, pb.GetPayoutResponse]:
        payout = own_payout(view.scope, request, state)
        payee = state.payees.get(payout.member_id)
        return payout, pb.GetPayoutResponse(
            payout=show_payout(payout),
            member_name=state.member(payout.member_id).name,
            payee=encode(payee) if payee else None,
            warnings=warnings_of_a_payout(state, payout, view.now),
        )

    payout, reply = view.ask(find)
    reply.sources.extend(sources_of(view, payout))
    return reply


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
