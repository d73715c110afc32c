"""Posting to the books, and holding each event to what they then show."""

from collections.abc import Sequence

from statemachine.basics.money import dollars
from statemachine.books.accounts import Book, BooksError, Posting
from statemachine.evolve.accounts import watch_family_account
from statemachine.model import events as e
from statemachine.model.values import Account, MovementKind
from statemachine.state import State
from statemachine.state.bank import HouseMoney


def post(state: State, posting: Posting) -> None:
    """Move the money, and with it all that follows a balance."""
    state.books.post(posting)
    cents = posting.amount_cents
    for (owner, account), change in ((posting.debit, -cents), (posting.credit, cents)):
        if account is Account.CLEARING_FUND:
            state.recount_short(owner, change)
        elif account is Account.FAMILY_ISSUED:
            watch_family_account(state, owner)
        elif account is Account.HOUSE:
            _list_house_money(state, owner, change, posting)


def _list_house_money(state: State, purpose: str, cents: int, posting: Posting) -> None:
    """The reconciliation lists what each entry added to the house's money."""
    key = state.stamp.position, purpose
    cents += old.amount_cents if (old := state.house_money.get(key)) else 0
    line_id = posting.about.reason if posting.kind is MovementKind.WRITE_OFF else ""
    state.house_money.put(key, HouseMoney(state.today, cents, line_id) if cents else None)


def check(state: State, event: e.Event, postings: Sequence[Posting]) -> None:
    """An event may state the balance that it leaves, and a member's calls state its margin."""
    if isinstance(event, e.AccountEvent):
        _require(state, Book(event.member_id, event.account), event.balance_cents)
    elif isinstance(event, e.FundsTransferred):
        _require(state, Book(event.member_id, Account.CLEARING_FUND), event.fund_balance_cents)
    member_ids = {book.member_id for x in postings for book in (x.debit, x.credit)}
    if isinstance(event, e.CallEvent):
        member_ids.add(event.call.member_id)
    for key in filter(None, member_ids):
        margin = state.margins[key]
        _require(state, Book(key, Account.BARRED_MARGIN), margin.barred_on_calls_cents)
        _require(state, Book(key, Account.RELEASED_MARGIN), margin.released_on_calls_cents)


def _require(state: State, book: Book, stated_cents: int) -> None:
    if (cents := state.books.get(book, 0)) != stated_cents:
        raise BooksError(
            f"it leaves {dollars(stated_cents)} in {book.account.name} of {book.owner}, "
            f"and the postings give {dollars(cents)}"
        )
