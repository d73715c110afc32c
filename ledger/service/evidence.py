"""Reads that justify a decision or prove an entry: explanations, checkpoints and receipts."""

from google.protobuf.message import Message

from ledger import api as pb
from ledger import merkle
from ledger.access import Scope
from ledger.audit.checkpoints import Signer
from ledger.codec import decode, decode_command, decode_event, encode
from ledger.errors import RefusedError, invalid_field
from ledger.service.paging import checked
from ledger.service.queries import own_call_id
from ledger.service.view import View
from ledger.store.log import read_entry
from statemachine import explain as words
from statemachine import fields
from statemachine.events import Event
from statemachine.refusals import Refusal
from statemachine.state import State, member_of

_NOBODY = ""  # no member has this id, so only a principal that reads everything covers it


def explain(view: View, request: pb.ExplainRequest) -> Message:
    scope, subject = view.scope, request.WhichOneof("subject")
    if subject == "call_id":
        call_id = own_call_id(scope, request)
        call = view.ask(lambda state: state.call(call_id))
        position = call.entry_position
        found = [words.explain_call(_events(view, position), call_id, scope.member_ids)]
    elif subject == "collection_id":
        scope.require(_NOBODY)
        key = checked(request, "collection_id", fields.code)
        position = view.ask(lambda state: state.collection(key)).entry_position
        found = words.explain_collection(_events(view, position), key)
    elif subject == "family_issued_member_id":
        scope.require(member_id := checked(request, subject, fields.identifier))
        position = view.ask(lambda state: _latest_charge(state, member_id))
        found = words.explain_events(_events(view, position))
    elif subject == "entry_position":
        entry, _ = _own_entry(view, position := request.entry_position)
        if entry.HasField("refusal"):
            found = [words.explain_refusal(decode(Refusal, entry.refusal))]
        else:
            found = words.explain_events([decode_event(event) for event in entry.events])
    else:
        raise invalid_field("subject", "is required")
    return pb.ExplainResponse(entry_position=position, explanations=map(encode, found))


def get_checkpoint(view: View, _request: pb.GetCheckpointRequest) -> Message:
    signer = _signer(view)
    note = signer.sign(view.size, merkle.root(view.size, view.reader.node_hashes))
    return pb.GetCheckpointResponse(checkpoint=note, verifier_key=signer.verifier_key)


def get_receipt(view: View, request: pb.GetReceiptRequest) -> Message:
    entry, data = _own_entry(view, request.entry_position)
    signer, nodes = _signer(view), view.reader.node_hashes
    receipt = pb.Receipt(
        position=entry.position,
        data=data,
        proof=merkle.inclusion_proof(entry.position, view.size, nodes),
        checkpoint=signer.sign(view.size, merkle.root(view.size, nodes)),
        verifier_key=signer.verifier_key,
    )
    return pb.GetReceiptResponse(receipt=receipt)


def get_consistency_proof(view: View, request: pb.GetConsistencyProofRequest) -> Message:
    size = checked(request, "new_size", fields.between(1, view.size))
    old_size = checked(request, "old_size", fields.between(1, size))
    proof = merkle.consistency_proof(old_size, size, view.reader.node_hashes)
    return pb.GetConsistencyProofResponse(proof=proof)


def _events(view: View, position: int) -> list[Event]:
    return [decode_event(event) for event in read_entry(view.reader, position)[0].events]


def _latest_charge(state: State, member_id: str) -> int:
    state.member(member_id)
    if not (charge := state.family_charges.get(member_id)):
        raise RefusedError("UNKNOWN_ENTRY", f"{member_id} has no position report.")
    return charge.entry_position


def _signer(view: View) -> Signer:
    if not view.signer:
        raise RefusedError(
            "SIGNING_KEY_MISSING",
            "This server does not hold the ledger's signing key. Copy signing.key into its data "
            "folder and restart it.",
        )
    return view.signer


def _own_entry(view: View, position: int) -> tuple[pb.Entry, bytes]:
    entry, data = view.entry(position)
    if view.scope.member_ids is not None:
        _require_sole_concern(view.scope, entry)
    return entry, data


def _require_sole_concern(scope: Scope, entry: pb.Entry) -> None:
    """An entry is a member's only if its command, and each event, is about that member."""
    if entry.command.HasField("submit_batch"):
        scope.require(_NOBODY)
    for item in (decode_command(entry.command), *map(decode_event, entry.events)):
        about = getattr(item, "call", None) or getattr(item, "notice", None) or item
        call_id = getattr(about, "call_id", "")
        scope.require(getattr(about, "member_id", None) or member_of(call_id))
