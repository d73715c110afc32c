"""Posting to the books, and holding each event to what they then show."""

from collections.abc import Sequence

from statemachine.basics.money import dollars
from statemachine.books.accounts import Book, BooksError, Posting
from statemachine.evolve.accounts import watch_family_account
from statemachine.model import events as e
from statemachine.model.values import Account, MovementKind
from statemachine.state import State
from statemachine.state.bank import HouseMoney

_BARRED, _RELEASED = _MARGIN = Account.BARRED_MARGIN, Account.RELEASED_MARGIN
_FOLLOWED = frozenset({Account.CLEARING_FUND, Account.FAMILY_ISSUED, Account.HOUSE})


def post(state: State, posting: Posting) -> None:
    """Move the money, and with it all that follows a balance."""
    state.books.post(posting)
    if posting.debit.account in _FOLLOWED:
        _follow(state, posting.debit, -posting.amount_cents, posting)
    if posting.credit.account in _FOLLOWED:
        _follow(state, posting.credit, posting.amount_cents, posting)


def _follow(state: State, book: Book, change_cents: int, posting: Posting) -> None:
    if book.account is Account.CLEARING_FUND:
        state.recount_short(book.owner, change_cents)
    elif book.account is Account.FAMILY_ISSUED:
        watch_family_account(state, book.owner)
    else:
        _list_house_money(state, book.owner, change_cents, posting)


def _list_house_money(state: State, purpose: str, cents: int, posting: Posting) -> None:
    """The reconciliation lists what each entry added to the house's money."""
    key = state.stamp.position, purpose
    cents += old.amount_cents if (old := state.house_money.get(key)) else 0
    line_id = posting.about.reason if posting.kind is MovementKind.WRITE_OFF else ""
    state.house_money.put(key, HouseMoney(state.today, cents, line_id) if cents else None)


def check(state: State, event: e.Event, postings: Sequence[Posting]) -> None:
    """An event may state the balance that it leaves, and a member's calls state its margin."""
    if isinstance(event, e.CallEvent):
        _require_margin(state, event.call.member_id)
    elif isinstance(event, e.AccountEvent):
        _require(state, event.member_id, event.account, event.balance_cents)
    elif isinstance(event, e.FundsTransferred):
        _require(state, event.member_id, Account.CLEARING_FUND, event.fund_balance_cents)
    for posting in postings:
        for owner, account in (posting.debit, posting.credit):
            if account in _MARGIN:
                _require_margin(state, owner)


def _require_margin(state: State, member_id: str) -> None:
    margin, books = state.margins[member_id], state.books
    if books.get((member_id, _BARRED), 0) != margin.barred_on_calls_cents:
        _require(state, member_id, _BARRED, margin.barred_on_calls_cents)
    if books.get((member_id, _RELEASED), 0) != margin.released_on_calls_cents:
        _require(state, member_id, _RELEASED, margin.released_on_calls_cents)


def _require(state: State, owner: str, account: Account, stated_cents: int) -> None:
    if (cents := state.books.balance_cents(owner, account)) != stated_cents:
        raise BooksError(
            f"it leaves {dollars(stated_cents)} in {account.name} of {owner}, "
            f"and the postings give {dollars(cents)}"
        )
