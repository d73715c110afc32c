"""Defaults."""

from ledger import api as pb
from ledger.service.reads.own_members import own_member
from ledger.service.reads.state_view import StateView
from ledger.wire.codec import encode
from ledger.wire.errors import RefusedError


def get_default(view: StateView, request: pb.GetDefaultRequest) -> pb.GetDefaultResponse:
    member_id = own_member(view.scope, request, view.state).member_id
    if not (default := view.state.latest_default(member_id)):
        raise RefusedError(
            "NOT_IN_DEFAULT", f"{member_id} has had no default.", {"member_id": member_id}
        )
    return pb.GetDefaultResponse(waterfall=encode(default.waterfall), default=encode(default))
