"""From a record to the entries that decided it, and from an entry to what it touched."""

from collections.abc import Iterable, Iterator
from itertools import islice

from google.protobuf.message import Message

from ledger import api as pb
from ledger.console.effects import Link
from ledger.console.viewer import link, viewer

_MOST = 60
# Each field that names a record, with its page and that page's argument. The narrowest first.
_PAGES = {
    "proposal_id": ("proposal", "proposal_id"),
    "payout_id": ("payout", "payout_id"),
    "default_id": ("default", "default_id"),
    "call_id": ("call", "call_id"),
    "collection_id": ("collection", "collection_id"),
    "line_id": ("line", "line_id"),
    "member_id": ("member", "member_id"),
}


def touched_by(position: int) -> list[Link]:
    return touched(_events(position))


def touched_by_line(line_id: str, positions: Iterable[int]) -> list[Link]:
    events = (event for position in positions for event in _events(position))
    own = (event for event in events if ("line_id", line_id) in _ids_in(event))
    return [found for found in touched(own) if found.title != line_id]


def touched(events: Iterable[pb.Event]) -> list[Link]:
    """The first few records of each kind that the events name."""
    found: dict[str, dict[str, None]] = {name: {} for name in _PAGES}
    for event in events:
        for name, key in _ids_in(event):
            found[name][key] = None
    return [
        Link(key, link(page, **{argument: key}))
        for name, (page, argument) in _PAGES.items()
        for key in islice(found[name], _MOST)
    ]


def review_of(increase: pb.Collection) -> pb.Entry | None:
    for stored in viewer().client.list_entries(
        command="review_increase", start_position=increase.entry_position, as_of=viewer().as_of
    ):
        entry = pb.Entry.FromString(stored.data)
        reviewed = (event.increase_reviewed.collection.collection_id for event in entry.events)
        if increase.collection_id in reviewed:
            return entry
    return None


def _events(position: int) -> Iterable[pb.Event]:
    return viewer().client.get_entry(entry_position=position).entry.events


def _ids_in(message: Message) -> Iterator[tuple[str, str]]:
    for field, value in message.ListFields():
        if field.name == "override":  # what is only proposed has touched nothing
            continue
        if field.message_type:
            for inner in value if field.is_repeated else [value]:
                yield from _ids_in(inner)
        elif field.name in _PAGES:
            yield field.name, value
