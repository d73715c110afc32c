"""What must be true of the books after every entry."""

from ledger.service.reads.state_queries import position_of
from statemachine.model.values import Account
from statemachine.rules.bank.reconciliation import ReconcilingKind, reconcile, reconciling_items

_FIELDS = {
    Account.BARRED_MARGIN: "barred_cents",
    Account.RELEASED_MARGIN: "withdrawable_cents",
    Account.CLEARING_FUND: "fund_balance_cents",
    Account.FAMILY_ISSUED: "family_issued_balance_cents",
}


def assert_books_are_what_the_api_shows(state, journal):
    """`journal` has the credits less the debits of all movements so far, by member and account."""
    assert sum(state.books.values()) == 0
    shown_cents = 0
    for key, member in state.members.items():
        position = position_of(state, member)
        for account, field in _FIELDS.items():
            assert getattr(position, field) == state.books.balance_cents(key, account)
            assert getattr(position, field) == journal[key, account]
            shown_cents += getattr(position, field)
    totals, items = reconcile(state), list(reconciling_items(state))
    assert totals.ledger_cents == shown_cents
    for kind, cents in (
        (ReconcilingKind.SUSPENSE, totals.suspense_cents),
        (ReconcilingKind.HOUSE, totals.house_cents),
    ):
        assert cents == sum(item.amount_cents for item in items if item.kind is kind)
    for account in (Account.CASH, Account.SUSPENSE, Account.HOUSE):
        journalled = sum(cents for (_, kind), cents in journal.items() if kind is account)
        assert journalled == state.books.total_cents(account)
