"""Accounts, postings, and the one function that changes a balance.

A balance is credits less debits, so what the house owes a member is above zero, its cash is below
zero, and all balances add up to nothing. A deposit of $5 debits cash and credits barred margin.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple, NoReturn

from statemachine.basics.fields import Value
from statemachine.basics.undo import Table
from statemachine.model.values import MEMBER_ACCOUNTS, Account, MovementKind


class Book(NamedTuple):
    """One owner's account of one kind. Cash and suspense have no owner, and house money's is
    its purpose."""

    owner: str
    account: Account

    @property
    def member_id(self) -> str:
        return self.owner if self.account in MEMBER_ACCOUNTS else ""


CASH, SUSPENSE = Book("", Account.CASH), Book("", Account.SUSPENSE)
FEES, INTEREST = "fees", "interest"  # purposes of house money, as a default's id is


def house(purpose: str) -> Book:
    """The house's own money for fees, for interest, for a default, or with "" for anything else."""
    return Book(purpose, Account.HOUSE)


def name_of(account: Account, purpose: str = "") -> str:
    """In the trial balance and the journal, as in `clearing_fund` or `house:fees`."""
    name = account.name.lower()
    return f"{name}:{purpose or 'other'}" if account is Account.HOUSE else name


class About(Value):
    """What a line of history says besides its amount. `Movement` documents each field."""

    call_id: str = ""
    reference: str = ""
    received_time: datetime | None = None
    late: bool = False
    reason: str = ""
    payment_position: int | None = None
    # What the same event goes on to add to the member's unpaid calls, after this line.
    owed_later_cents: int = 0


class Posting(Value):
    """An amount that leaves one book and enters another, so it cannot fail to balance."""

    kind: MovementKind
    debit: Book
    credit: Book
    amount_cents: int
    about: About = About()


class Memo(Value):
    """A line of a member's history that moves no money, such as a call or a hold."""

    kind: MovementKind
    member_id: str
    amount_cents: int
    about: About = About()


def change_in(book: Book, lines: Iterable[Posting | Memo]) -> int:
    """By how much these lines raise the book's balance."""
    postings = (line for line in lines if isinstance(line, Posting))
    return sum(x.amount_cents * ((x.credit == book) - (x.debit == book)) for x in postings)


class BooksError(ArithmeticError):
    """An event disagrees with the books. It is a bug or a forgery, and never a refusal."""


class Books(Table[tuple[str, Account], int]):
    def balance_cents(self, owner: str, account: Account) -> int:
        return self.get((owner, account), 0)

    def post(self, posting: Posting) -> None:
        debit, credit, cents = posting.debit, posting.credit, posting.amount_cents
        if cents < 0 or debit == credit:
            raise BooksError(f"{posting} is not an amount between two books")
        Table.put(self, debit, self.get(debit, 0) - cents)
        Table.put(self, credit, self.get(credit, 0) + cents)

    def put(self, key: tuple[str, Account], value: int | None) -> NoReturn:
        raise BooksError("only a posting changes a balance")

    def total_cents(self, *accounts: Account) -> int:
        """Of every owner."""
        return sum(cents for (_, account), cents in self.items() if account in accounts)
