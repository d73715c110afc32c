"""The books, and each member's balances in them."""

from statemachine.basics.fields import Value
from statemachine.basics.undo import Table
from statemachine.books.accounts import Books
from statemachine.model.values import Account
from statemachine.state.core import CoreState


class Opening(Value):
    """A fund balance as the fund opened: what was in it already, and what the opening added."""

    prior_cents: int = 0
    credited_cents: int = 0


class AccountState(CoreState):
    def __init__(self) -> None:
        super().__init__()
        self.books = Books(self._journal)
        self.openings = Table[str, Opening](self._journal)

    def balance_cents(self, member_id: str, account: Account = Account.CLEARING_FUND) -> int:
        return self.books.balance_cents(member_id, account)

    def barred_cents(self, member_id: str) -> int:
        return self.books.balance_cents(member_id, Account.BARRED_MARGIN)

    def released_cents(self, member_id: str) -> int:
        return self.books.balance_cents(member_id, Account.RELEASED_MARGIN)
