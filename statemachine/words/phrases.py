"""Pieces that many sentences share."""

from collections.abc import Sequence

from statemachine.basics.money import dollars
from statemachine.model.bank_values import BankLine
from statemachine.model.values import Account

_MOST_LISTED = 50
_ACCOUNTS = {
    Account.CLEARING_FUND: "the clearing fund",
    Account.FAMILY_ISSUED: "the family-issued account",
    Account.RELEASED_MARGIN: "released margin",
}


def describe_line(line: BankLine) -> str:
    stated = line.stated
    reference = f" with the reference {stated.reference}" if stated.reference else ""
    amount = f"a {stated.direction.name.lower()} of {dollars(stated.amount_cents)}"
    return f"{line.line_id} ({amount} on {stated.booking_date}{reference})"


def account_name(account: Account) -> str:
    return _ACCOUNTS[account]


def some_of(items: Sequence[str]) -> str:
    rest = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
