"""The books by accounting month, and the months that are closed."""

from datetime import date

from statemachine.basics.calendar import add_months, days_in, first_of
from statemachine.basics.fields import Value
from statemachine.basics.undo import Table
from statemachine.model.values import MEMBER_ACCOUNTS, Account
from statemachine.state.accounts import AccountState


class Closing(Value):
    entry_position: int
    weights: dict[str, int]  # for sharing its interest
    interest_cents: int = 0  # what has been shared


def first_date_after(closed_month: str) -> date:
    return first_of(add_months(closed_month, 1)) if closed_month else date.min


class MonthsState(AccountState):
    def __init__(self) -> None:
        super().__init__()
        journal = self._journal
        self.closings = Table[str, Closing](journal)  # of the months that were closed by name
        # The first and the last entry with a posting that is dated in each month.
        self.month_spans = Table[str, tuple[int, int]](journal)
        # A month's debits and credits, for each kind of account and each purpose of house money.
        self.month_totals = Table[tuple[str, Account, str], tuple[int, int]](journal)
        # Until a month is closed: by how much each member's money changed in it, and the sum of
        # those changes, each times the days for which it counts in that month.
        self.month_changes = Table[tuple[str, str], tuple[int, int]](journal)
        self.fees = Table[str, int](journal)  # what each member has been charged, less refunds

    def first_open_date(self) -> date:
        """The earliest day that a posting can be dated."""
        return first_date_after(self.head.closed_month)

    def daily_sums(self, month: str) -> dict[str, int]:
        """Each member's end-of-day money in all its accounts, summed over an open month's days."""
        days, sums = days_in(month), dict[str, int]()
        for (owner, account), cents in self.books.items():
            if account in MEMBER_ACCOUNTS:
                sums[owner] = sums.get(owner, 0) + cents * days
        for (later, member_id), (change_cents, daily_cents) in self.month_changes.items():
            if later >= month:  # take it out of the opening balance, and count its own days
                sums[member_id] += daily_cents * (later == month) - change_cents * days
        return sums
