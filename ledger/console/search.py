"""One box that finds anything by its name, id or reference, among what the token may read."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from flask import redirect, render_template, request
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console.committee import find_proposal
from ledger.console.pages import pages, takes
from ledger.console.records import withdrawal_in
from ledger.console.viewer import link, viewer
from ledger.reports.labels import bank_line_of, label, when
from ledger.wire.errors import RefusedError
from statemachine.basics.money import dollars
from statemachine.model import references
from statemachine.state.calls import call_id_of
from statemachine.words.searching import has_words

_MOST = 200
_SHORTEST_PART = 3  # of a reference


class Hit(NamedTuple):
    kind: str
    title: str
    detail: str
    address: str


@pages.get("/search")
@takes("q")
def search() -> ResponseReturnValue:
    text = request.args.get("q", "").strip()
    exact = (
        _members,
        _call,
        _collection,
        _proposal,
        _payout,
        _default,
        _line,
        _entry,
        _quoted,
        _booked,
        _unbooked,
    )
    hits = _hits(text, exact) or _hits(text, (_waiting, _partly_booked))
    if len(hits) == 1:
        return redirect(hits[0].address)
    return render_template("search.html", text=text, hits=hits[:_MOST], more=len(hits) > _MOST)


def _hits(text: str, finders: Iterable[Callable[[str], Iterator[Hit]]]) -> list[Hit]:
    hits: dict[str, Hit] = {}
    for find in finders if text else ():
        try:
            for hit in islice(find(text), _MOST + 1):
                hits.setdefault(hit.address, hit)
        except RefusedError as error:
            # What is another member's must look the same as what does not exist.
            is_miss = error.reason in ("PERMISSION_DENIED", "INVALID_FIELD")
            if not is_miss and not error.reason.startswith("UNKNOWN_"):
                raise
    return list(hits.values())


def _members(text: str) -> Iterator[Hit]:
    """The member with that very id comes first."""
    members = viewer().client.list_members(as_of=viewer().as_of)
    for member in sorted(members, key=lambda member: member.member_id != text.upper()):
        if has_words(text, member.member_id, member.name, member.group_id):
            yield _member_hit(member)


def _member_hit(member: pb.Member) -> Hit:
    return Hit("Member", member.member_id, member.name, link("member", member_id=member.member_id))


def _call(text: str) -> Iterator[Hit]:
    call = viewer().client.get_call(call_id=text, as_of=viewer().as_of).call
    detail = f"{dollars(call.amount_cents)}, {label(call, 'state')}"
    yield Hit("Call", call.call_id, detail, link("call", call_id=call.call_id))


def _collection(text: str) -> Iterator[Hit]:
    item = viewer().client.get_collection(collection_id=text, as_of=viewer().as_of).collection
    key, detail = item.collection_id, f"{dollars(item.amount_cents)}, {label(item, 'state')}"
    yield Hit("Collection", key, detail, link("collection", collection_id=key))


def _proposal(text: str) -> Iterator[Hit]:
    if text.upper().startswith("PROPOSAL-") and (item := find_proposal(text)):
        key = item.proposal_id
        yield Hit("Proposal", key, item.summary, link("proposal", proposal_id=key))


def _payout(text: str) -> Iterator[Hit]:
    if text.upper().startswith("PAYOUT-"):
        item = viewer().client.get_payout(payout_id=text, as_of=viewer().as_of).payout
        key, detail = item.payout_id, f"{dollars(item.amount_cents)}, {label(item, 'state')}"
        yield Hit("Payout", key, detail, link("payout", payout_id=key))


def _default(text: str) -> Iterator[Hit]:
    for item in viewer().client.list_defaults(as_of=viewer().as_of):
        if (key := item.default_id) == text.upper():
            yield Hit("Default", key, item.member_id, link("default", default_id=key))


def _line(text: str) -> Iterator[Hit]:
    viewer().client.explain(line_id=text, as_of=viewer().as_of)
    yield Hit("Bank line", text.upper(), "", link("line", line_id=text.upper()))


def _entry(text: str) -> Iterator[Hit]:
    if found := re.fullmatch(r"(?:entry |#)?(\d{1,15})", text, re.ASCII | re.IGNORECASE):
        client, position = viewer().client, int(found[1])
        entry = client.get_entry(entry_position=position).entry
        client.explain(entry_position=position, as_of=viewer().as_of)  # refuses one made later
        detail = f"{when(entry.entry_time)}, by {entry.principal}"
        yield Hit("Entry", str(position), detail, link("entry", position=position))


def _quoted(text: str) -> Iterator[Hit]:
    """A payment reference."""
    for letter, code, number in references.quoted([text]):
        if letter == "W":
            if number < viewer().ledger.entry_count and (line := withdrawal_in(number)):
                yield _movement_hit(line)
            continue
        for member in viewer().client.list_members(as_of=viewer().as_of):
            if references.member_code(member.member_id) != code:
                continue
            if letter == "C":
                yield from _call(call_id_of(member.member_id, number))
            else:
                yield _member_hit(member)


def _booked(text: str) -> Iterator[Hit]:
    """A bank reference on a payment or a withdrawal."""
    spellings, as_of = {text, text.upper()}, viewer().as_of
    lines = viewer().client.list_history(references=spellings, as_of=as_of, newest_first=True)
    return (_movement_hit(line) for line in lines if line.member_id)


def _movement_hit(line: pb.Movement) -> Hit:
    if line.call_id and line.kind != pb.MOVEMENT_KIND_WITHDRAWAL:
        address = link("call", call_id=line.call_id)
    elif bank_line_of(line) and viewer().may("ListSuspense"):
        address = link("line", line_id=bank_line_of(line))
    elif viewer().may("GetEntry"):
        address = link("entry", position=line.entry_position)
    elif line.call_id:
        address = link("call", call_id=line.call_id)
    else:
        address = link("member", member_id=line.member_id, period=line.period)
    detail = f"{dollars(line.amount_cents)} in entry {line.entry_position}, {when(line.entry_time)}"
    return Hit(label(line, "kind").capitalize(), line.call_id or line.member_id, detail, address)


def _unbooked(text: str) -> Iterator[Hit]:
    """A bank reference on a line that went to suspense, whether or not it is still there."""
    if not viewer().may("ListSuspense"):
        return
    lines = viewer().client.list_history(
        references={text, text.upper()}, kinds=[pb.MOVEMENT_KIND_SUSPENSE], as_of=viewer().as_of
    )
    for line in lines:
        if key := bank_line_of(line):
            detail = f"{dollars(line.amount_cents)} went to suspense, {when(line.entry_time)}"
            yield Hit("Bank line", key, detail, link("line", line_id=key))


def _waiting(text: str) -> Iterator[Hit]:
    """A line in suspense, by its amount, its words or part of a reference."""
    found = viewer().client.list_suspense(
        search=text, as_of=viewer().as_of, newest_first=True, page_size=_MOST + 1
    )
    for line in (item.line for item in found):
        detail = f"{dollars(line.suspense_cents)} in suspense, of {line.stated.booking_date}"
        yield Hit("Bank line", line.line_id, detail, link("line", line_id=line.line_id))


def _partly_booked(text: str) -> Iterator[Hit]:
    """Part of the bank reference on a payment or a withdrawal."""
    if len(text) >= _SHORTEST_PART:
        lines = viewer().client.list_history(
            reference_part=text, as_of=viewer().as_of, newest_first=True
        )
        yield from (_movement_hit(line) for line in lines if line.member_id)
