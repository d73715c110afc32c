"""Balances that are overdue at once: a deficit, which is a fund balance below what its member was
already bound to reach, and a family-issued balance below zero."""

from collections.abc import Sequence

from statemachine.books.accounts import Posting
from statemachine.model import events as e
from statemachine.model.editions import edition_of
from statemachine.model.values import Account, NoticeKind
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State

_MOVES_FLOORS = (*e.REQUIREMENTS_CHANGED, e.FundOpened, e.PolicyChanged)
_WATCHED = frozenset({Account.CLEARING_FUND, Account.FAMILY_ISSUED})


def could_have_changed(entry: Sequence[e.Event], postings: Sequence[Posting]) -> bool:
    for posting in postings:
        if posting.debit.account in _WATCHED or posting.credit.account in _WATCHED:
            return True
    return any(isinstance(event, _MOVES_FLOORS) for event in entry)


def record_deficits(
    state: State, entry: Sequence[e.Event], postings: Sequence[Posting]
) -> e.Events:
    """At the end of an entry, each deficit that its events began, changed or ended."""
    if not edition_of(state.policy).has_deficits:
        return
    for member_id in sorted(_concerned(state, entry, postings)):
        floor_cents, balance_cents = state.floors.get(member_id, 0), state.balance_cents(member_id)
        cents, old_cents = max(0, floor_cents - balance_cents), state.deficits.get(member_id, 0)
        if cents != old_cents:
            yield e.DeficitChanged(member_id, floor_cents, balance_cents, cents)
        if cents > old_cents:
            for to in (member_id, COMMITTEE):
                yield notify(state, to, NoticeKind.DEFICIT, member_id, cents)


def record_overdrafts(
    state: State, entry: Sequence[e.Event], postings: Sequence[Posting]
) -> e.Events:
    family = Account.FAMILY_ISSUED
    member_ids = {x.debit.owner for x in postings if x.debit.account is family}
    if any(type(event) is e.PolicyChanged for event in entry):  # it may have moved up an edition
        member_ids = state.members.keys() - state.overdrawn.keys()
    for member_id in sorted(member_ids):
        cents = -state.balance_cents(member_id, family)
        if cents > 0 and edition_of(state.policy).overdrawn_is_overdue:
            yield e.FamilyIssuedOverdrawn(member_id, cents)
            for to in (member_id, COMMITTEE):
                kind = NoticeKind.FAMILY_ISSUED_OVERDUE
                yield notify(state, to, kind, member_id, cents, state.now)


def _concerned(state: State, entry: Sequence[e.Event], postings: Sequence[Posting]) -> set[str]:
    """The members whose floor or fund balance may have moved."""
    for event in entry:
        if isinstance(event, _MOVES_FLOORS):
            return set(state.members)
    books = (book for posting in postings for book in (posting.debit, posting.credit))
    return {book.owner for book in books if book.account is Account.CLEARING_FUND}
