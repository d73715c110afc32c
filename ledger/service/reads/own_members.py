"""What a request names, checked against the members that its caller may reach."""

from google.protobuf.message import Message

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.paging import checked
from ledger.store.settled_payouts import settled_payouts
from ledger.wire.access import NOBODY, Scope
from ledger.wire.codec import decode_command, decode_event
from statemachine.basics import fields
from statemachine.model.values import Member, Notice, Payout, Recipient
from statemachine.state import State
from statemachine.state.calls import member_of


def own_entry(view: LogView, position: int) -> tuple[pb.Entry, bytes]:
    entry, data = view.entry(position)
    if view.scope.member_ids is not None:
        _require_sole_concern(view.scope, entry)
    return entry, data


def _require_sole_concern(scope: Scope, entry: pb.Entry) -> None:
    """An entry is a member's only if its command, and each event, is about that member."""
    if entry.command.HasField("submit_batch"):
        scope.require(NOBODY)
    for item in (decode_command(entry.command), *map(decode_event, entry.events)):
        parts = (getattr(item, name, None) for name in ("call", "notice", "payout"))
        about = next(filter(None, parts), item)
        if isinstance(about, Notice) and about.recipient is Recipient.TREASURY:
            continue  # it is of a payout, whose own event is checked
        call_id = getattr(about, "call_id", "")
        scope.require(getattr(about, "member_id", None) or member_of(call_id))


def own_member(scope: Scope, request: Message, state: State) -> Member:
    member_id = checked(request, "member_id", fields.identifier)
    scope.require(member_id)
    return state.member(member_id)


def own_payout(view: LogView, request: Message) -> Payout:
    """The answer to a member is the same whether a payout is another's or does not exist."""
    key = checked(request, "payout_id", fields.code)
    payout, is_settled = view.ask(lambda state: (state.payouts.get(key), state.is_settled(key)))
    if is_settled:
        payout = settled_payouts(view.reader, [key])[key]
    view.scope.require(payout.member_id if payout else NOBODY)
    return payout or view.ask(lambda state: state.payout(key))


def own_call_id(scope: Scope, request: Message) -> str:
    call_id = checked(request, "call_id", fields.code)
    scope.require(member_of(call_id))
    return call_id
