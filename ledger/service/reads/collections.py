"""A collection, member by member."""

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.paging import checked
from ledger.service.reads.state_queries import progress_of
from ledger.store.entries import read_events
from ledger.wire.codec import encode
from statemachine.basics import fields
from statemachine.evolve.fund import targets_of
from statemachine.model import events as e
from statemachine.model.values import Target
from statemachine.state import State


def get_collection(view: LogView, request: pb.GetCollectionRequest) -> pb.GetCollectionResponse:
    key = checked(request, "collection_id", fields.code)

    def answer(state: State, targets: list[Target] | None = None) -> pb.GetCollectionResponse:
        collection = state.collection(key)
        members = progress_of(state, collection, targets or state.targets.get(key, {}).values())
        return pb.GetCollectionResponse(collection=encode(collection), members=members)

    reply = view.ask(answer)
    if not reply.members:  # the state lets go of an old collection's targets
        targets = _first_targets(view, reply.collection)
        return view.ask(lambda state: answer(state, targets))
    return reply


def _first_targets(view: LogView, collection: pb.Collection) -> list[Target]:
    for event in read_events(view.reader, collection.entry_position):
        if (
            isinstance(event, e.CollectionOpened)
            and event.collection.collection_id == collection.collection_id
        ):
            return list(targets_of(event))
    return []
