"""Where a payout's money came from, in words for whoever must approve it."""

from collections.abc import Iterator
from datetime import timedelta

from sqlalchemy import select

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.store.entries import read_entry
from ledger.store.reader import HAS_CALL, Condition
from ledger.store.schema import entries, movements
from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars
from statemachine.model.values import Movement, Payout
from statemachine.model.values import MovementKind as Kind

_MOST = 10  # of each sort
_RECENT = timedelta(days=30)
_BY_HAND = ("allocate_line", "pair_line", "approve_override")


def sources_of(view: LogView, payout: Payout) -> Iterator[str]:
    column, position = movements.c, payout.entry_position

    def latest(*where: Condition, most: int = _MOST) -> list[Movement]:
        own = column.member_id == payout.member_id, column.entry_position <= position
        return view.reader.movements([*own, *where], most, newest_first=True)

    taken = latest(column.entry_position == position, column.kind == Kind.WITHDRAWAL, most=1_000)
    for line in reversed(taken):
        place = (
            f"call {line.call_id}" if line.call_id else f"the {_word(payout.account.name)} account"
        )
        yield f"Entry {position} took {dollars(line.amount_cents)} from {place}."

    if call_ids := [line.call_id for line in taken if line.call_id]:
        kinds = Kind.RELEASE, Kind.DEPOSIT, Kind.PAID_BY_TRANSFER
        inflows = latest(HAS_CALL, column.call_id.in_(call_ids), column.kind.in_(kinds))
    else:
        inflows = latest(column.credit == payout.account)
    for line in inflows:
        call = line.call_id and f" on {line.call_id}"
        cause = _sizing_behind(view, line) if line.kind is Kind.RELEASE else ""
        yield f"{_when(line)}: {_word(line.kind.name)}, {dollars(line.amount_cents)}{call}.{cause}"

    # In any of the member's accounts, because a transfer can move money on.
    command = select(entries.c.command).where(entries.c.position == column.entry_position)
    for line in latest(column.kind == Kind.CONFIRMATION, command.scalar_subquery().in_(_BY_HAND)):
        if payout.request_time - line.entry_time <= _RECENT:
            yield from _by_hand(view, line)


def _sizing_behind(view: LogView, release: Movement) -> str:
    for event in read_entry(view.reader, release.entry_position)[0].events:
        if event.HasField("collection_collected"):
            collection = event.collection_collected.collection
            if collection.kind == pb.COLLECTION_KIND_MONTHLY:
                sizing, _ = read_entry(view.reader, collection.entry_position)
                return (
                    f" The sizing for {collection.month} brought it about: "
                    f"{collection.collection_id}, by {sizing.principal} in entry {sizing.position}."
                )
    return ""


def _by_hand(view: LogView, line: Movement) -> Iterator[str]:
    events = read_entry(view.reader, line.entry_position)[0].events
    proposer = "".join(event.proposal_changed.proposal.proposer for event in events)
    for match in (event.line_matched for event in events):
        if match.line.line_id == line.reason and match.booking.direction == pb.DIRECTION_CREDIT:
            how = "allocated" if match.basis == pb.BASIS_ALLOCATED else "paired"
            # The bank's text may name another member, so a member is not shown it.
            words = match.line.stated.text if view.scope.member_ids is None else ()
            text = " ".join(filter(None, words))[:300]
            yield (
                f"{_when(line)}: {dollars(line.amount_cents)} of {line.reason} was {how} BY HAND"
                f"{proposer and f', as {proposer} proposed'}.{text and f' The bank wrote: {text}'}"
            )


def _when(line: Movement) -> str:
    return f"Entry {line.entry_position}, by {line.principal} at {chicago_time(line.entry_time)}"


def _word(name: str) -> str:
    return name.lower().replace("_", " ")
