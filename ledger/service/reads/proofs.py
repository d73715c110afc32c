"""Checkpoints, receipts and consistency proofs."""

from ledger import api as pb
from ledger.audit.checkpoints import Signer
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_entry
from ledger.service.reads.paging import checked
from ledger.store import merkle
from ledger.wire.errors import RefusedError
from statemachine.basics import fields


def get_checkpoint(view: LogView, _request: pb.GetCheckpointRequest) -> pb.GetCheckpointResponse:
    signer = _signer(view)
    note = signer.sign(view.size, merkle.root(view.size, view.reader.node_hashes))
    return pb.GetCheckpointResponse(checkpoint=note, verifier_key=signer.verifier_key)


def get_receipt(view: LogView, request: pb.GetReceiptRequest) -> pb.GetReceiptResponse:
    entry, data = own_entry(view, request.entry_position)
    signer, nodes = _signer(view), view.reader.node_hashes
    receipt = pb.Receipt(
        position=entry.position,
        data=data,
        proof=merkle.inclusion_proof(entry.position, view.size, nodes),
        checkpoint=signer.sign(view.size, merkle.root(view.size, nodes)),
        verifier_key=signer.verifier_key,
    )
    return pb.GetReceiptResponse(receipt=receipt)


def get_consistency_proof(
    view: LogView, request: pb.GetConsistencyProofRequest
) -> pb.GetConsistencyProofResponse:
    size = checked(request, "new_size", fields.between(1, view.size))
    old_size = checked(request, "old_size", fields.between(1, size))
    proof = merkle.consistency_proof(old_size, size, view.reader.node_hashes)
    return pb.GetConsistencyProofResponse(proof=proof)


def _signer(view: LogView) -> Signer:
    if not view.signer:
        raise RefusedError(
            "SIGNING_KEY_MISSING",
            "This server does not hold the ledger's signing key. Copy signing.key into its data "
            "folder and restart it.",
        )
    return view.signer
