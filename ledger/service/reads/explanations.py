"""Finds the entry behind a decision, and puts it into words."""

import re

from ledger import api as pb
from ledger.service.reads.defaults import own_default
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_call_id, own_entry, own_payout
from ledger.service.reads.paging import checked
from ledger.service.reads.payout_sources import sources_of
from ledger.store.entries import read_entries, read_events
from ledger.store.schema import entries, movements
from ledger.wire.access import NOBODY
from ledger.wire.codec import decode, decode_event, encode
from ledger.wire.errors import RefusedError, invalid_field
from ledger.wire.methods import MAX_PAGE
from statemachine.basics import fields
from statemachine.model.bank_values import place_of
from statemachine.model.refusals import Refusal
from statemachine.state import State
from statemachine.words import explain as words


def explain(view: LogView, request: pb.ExplainRequest) -> pb.ExplainResponse:
    scope, subject = view.scope, request.WhichOneof("subject")
    if subject == "call_id":
        call_id = own_call_id(scope, request)
        call = view.ask(lambda state: state.call(call_id))
        position = call.entry_position
        found = [words.explain_call(read_events(view.reader, position), call_id, scope.member_ids)]
    elif subject == "collection_id":
        scope.require(NOBODY)
        key = checked(request, "collection_id", fields.code)
        position = view.ask(lambda state: state.collection(key)).entry_position
        found = words.explain_collection(read_events(view.reader, position), key)
    elif subject == "family_issued_member_id":
        scope.require(member_id := checked(request, subject, fields.identifier))
        position = view.ask(lambda state: _latest_charge(state, member_id))
        found = words.explain_events(read_events(view.reader, position))
    elif subject == "line_id":
        scope.require(NOBODY)
        return _explain_line(view, checked(request, "line_id", fields.code))
    elif subject == "payout_id":
        payout = own_payout(view, request)
        position = payout.entry_position
        found = [words.explain_payout(payout, list(sources_of(view, payout)))]
    elif subject == "default_id":
        key = checked(request, "default_id", fields.code)
        default = view.ask(lambda state: own_default(scope, key, state))
        position, found = default.entry_position, [words.explain_loss(default, scope.member_ids)]
    elif subject == "entry_position":
        entry, _ = own_entry(view, position := request.entry_position)
        if entry.HasField("refusal"):
            found = [words.explain_refusal(decode(Refusal, entry.refusal))]
        else:
            found = words.explain_events([decode_event(event) for event in entry.events])
    else:
        raise invalid_field("subject", "is required")
    return pb.ExplainResponse(entry_position=position, explanations=map(encode, found))


def _explain_line(view: LogView, line_id: str) -> pb.ExplainResponse:
    if re.fullmatch(r"LINE-\d{1,15}-\d{1,9}", line_id, re.ASCII):
        position, _ = place_of(line_id)
        if position < view.size and (
            found := words.explain_line(read_events(view.reader, position), line_id)
        ):
            later = {
                at: step
                for at in _later_mentions(view, line_id, position)
                if (step := words.explain_later(read_events(view.reader, at), line_id, at))
            }
            explanations = map(encode, (found, *later.values()))
            return pb.ExplainResponse(
                entry_position=position, explanations=explanations, later_positions=later
            )
    raise RefusedError("UNKNOWN_LINE", f"There is no bank line {line_id}.", {"line_id": line_id})


def _later_mentions(view: LogView, line_id: str, position: int) -> list[int]:
    """Pairing two lines moves no money, so those entries are found by their command."""
    span = movements.c.entry_position.between(position + 1, view.size - 1)
    moved = view.reader.movements([span, movements.c.reason == line_id], MAX_PAGE)
    may_pair = entries.c.command.in_(("pair_line", "approve_override"))
    rows = read_entries(view.reader, position + 1, view.size, may_pair)
    paired = (entry.position for entry, data in rows if line_id.encode() in data)
    return sorted({*(line.entry_position for line in moved), *paired})


def _latest_charge(state: State, member_id: str) -> int:
    state.member(member_id)
    if not (charge := state.family_charges.get(member_id)):
        raise RefusedError("UNKNOWN_ENTRY", f"{member_id} has no position report.")
    return charge.entry_position
