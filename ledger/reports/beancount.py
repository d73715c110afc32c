"""The journal as a Beancount file, which `bean-check` can test apart from this program.

The transactions come from the journal. The balances that are asserted after each month do not: a
member's are its position, and the house's are the trial balance's.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date

from ledger import api as pb
from ledger.imports.chart_of_accounts import Chart
from ledger.reports.labels import label
from ledger.reports.months import (
    BETWEEN_MEMBERS,
    Month,
    is_used,
    require_codes,
    span_in_words,
    standing,
)
from ledger.reports.statements import describe, kind_of
from ledger.reports.tables import one_line
from statemachine.basics.calendar import add_months, first_of
from statemachine.basics.money import plain
from statemachine.books.accounts import name_of
from statemachine.model.values import MEMBER_ACCOUNTS, Account

_OF_MEMBERS = set(map(name_of, MEMBER_ACCOUNTS))

_Book = tuple[str, str]  # an account as the trial balance names it, and the member if it has one


def lines(months: Sequence[Month], chart: Chart | None) -> Iterator[str]:
    """Of months that follow one another."""
    balances = [_balances(month, chart) for month in months]
    start, books = first_of(months[0].state.month), sorted(set[_Book]().union(*balances))
    title = f"Journal of a {kind_of(months[0].client)} ledger for {span_in_words(months)}"
    yield f'option "title" {_quoted(title)}\noption "operating_currency" "USD"\n'
    for book in books:
        yield f"{start} open {_name(book)} USD"
        if chart:
            yield f"  code: {_quoted(chart.code(book[0]))}"
    yield f'\n{start} * "Balances brought forward"'
    yield from (_posting(book, cents) for book, (cents, _) in sorted(balances[0].items()) if cents)
    for month, figures in zip(months, balances, strict=True):
        yield f"\n; {standing(month.state)}"
        yield from _transactions(month)
        yield ""
        for book in books:
            cents = figures[book][1] if book in figures else 0
            yield _assertion(first_of(add_months(month.state.month, 1)), book, cents)


def _balances(month: Month, chart: Chart | None) -> dict[_Book, tuple[int, int]]:
    """Opening and closing, with debits above zero."""
    require_codes(accounts := month.accounts(), chart)
    found = {
        (x.account, ""): (x.opening_cents, x.closing_cents)
        for x in accounts
        if x.account not in _OF_MEMBERS and is_used(x)
    }
    for member in month.balances():
        for x in filter(is_used, member.accounts):
            found[name_of(Account(x.account)), member.member_id] = (
                -x.opening_cents,
                -x.closing_cents,
            )
    return found


def _transactions(month: Month) -> Iterator[str]:
    payer: _Book | None = None  # of a move between members, whose other half comes next
    for line in month.lines():
        x = line.movement
        debit, credit = _book(line.debit_account, x), _book(line.credit_account, x)
        if line.credit_account == BETWEEN_MEMBERS:
            payer = debit
        elif x.amount_cents:
            words = (label(x, "kind").capitalize(), x.member_id, x.call_id)
            yield f"\n{line.accounting_date} * {_quoted(' '.join(filter(None, words)))}"
            yield f"  entry: {x.entry_position}"
            if reference := describe(x)["reference"]:
                yield f"  reference: {_quoted(str(reference))}"
            is_moved = line.debit_account == BETWEEN_MEMBERS
            yield _posting(payer if payer and is_moved else debit, x.amount_cents)
            yield _posting(credit, -x.amount_cents)


def _book(account: str, movement: pb.Movement) -> _Book:
    return account, movement.member_id if account in _OF_MEMBERS else ""


def _name(book: _Book) -> str:
    """Beancount allows few signs in a name, so member A&B is Ax26B. An id has no small letters."""
    account, member_id = book
    root = {"cash": "Assets", "house": "Equity"}.get(account.partition(":")[0], "Liabilities")
    escaped = re.sub(r"[^A-Z0-9-]", lambda found: f"x{ord(found[0]):02X}", member_id)
    return ":".join(filter(None, (root, account.title().replace("_", ""), escaped)))


def _posting(book: _Book, cents: int) -> str:
    return f"  {_name(book):<48} {plain(cents):>20} USD"


def _assertion(day: date, book: _Book, cents: int) -> str:
    """Beancount lets a balance be a cent out unless it is given a tolerance."""
    return f"{day} balance {_name(book):<48} {plain(cents):>20} ~ 0.00 USD"


def _quoted(text: str) -> str:
    return '"' + one_line(text).replace("\\", "\\\\").replace('"', '\\"') + '"'
