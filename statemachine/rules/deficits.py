"""Deficits: a fund balance below what its member was already bound to reach."""

from collections.abc import Sequence

from statemachine.model import events as e
from statemachine.model.editions import edition_of
from statemachine.model.values import NoticeKind
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State


def record_deficits(state: State, entry: Sequence[e.Event]) -> e.Events:
    """At the end of an entry, each deficit that its events began, changed or ended."""
    if not edition_of(state.policy).has_deficits:
        return
    for member_id in sorted(_concerned(state, entry)):
        floor_cents, balance_cents = state.floors.get(member_id, 0), state.balance_cents(member_id)
        cents, old_cents = max(0, floor_cents - balance_cents), state.deficits.get(member_id, 0)
        if cents != old_cents:
            yield e.DeficitChanged(member_id, floor_cents, balance_cents, cents)
        if cents > old_cents:
            for to in (member_id, COMMITTEE):
                yield notify(state, to, NoticeKind.DEFICIT, member_id, cents)


def _concerned(state: State, entry: Sequence[e.Event]) -> set[str]:
    member_ids = set()
    for event in entry:
        if isinstance(event, e.AccountEvent | e.FundsTransferred):
            member_ids.add(event.member_id)
        elif isinstance(event, e.CollectionEvent | e.FundOpened | e.PolicyChanged):
            return set(state.members)
    return member_ids
