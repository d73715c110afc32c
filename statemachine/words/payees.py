"""A payee as screens show it, with its account number masked."""

from statemachine.model.commands import SetPayee
from statemachine.model.values import Payee


def masked(account_number: str) -> str:
    """The last four characters, or half of a number so short that those would give it away."""
    shown = min(4, len(account_number) // 2)
    return "****" + account_number[len(account_number) - shown :]


def describe_payee(payee: Payee | SetPayee) -> str:
    account = masked(payee.account_number)
    return f"{payee.name}, account {account} at the bank {payee.routing_number}"
