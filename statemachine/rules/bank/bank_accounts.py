"""The house's accounts at the bank."""

from datetime import date

from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import BankAccount, Basis, Direction
from statemachine.model.commands import AddBankAccount, RemoveBankAccount, RestateBankBalance
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.rules.bank.placing import line_without_a_statement, suspend_and_tell
from statemachine.state import State


def add_account(state: State, command: AddBankAccount) -> e.Events:
    known = [command.account_id] * (command.account_id in state.bank_accounts)
    if not known and edition_of(state.policy).one_booking_for_a_wire:
        known = spelled_alike(state, command.account_id)
    if known:
        message = f"The bank account {known[0]} is already registered."
        raise RefusedError(Reason.BANK_ACCOUNT_EXISTS, message, account_id=known[0])
    yield e.BankAccountAdded(command.account_id)


def remove_account(state: State, command: RemoveBankAccount) -> e.Events:
    key = account_of(state, command.account_id).account_id
    if key in state.last_bank_dates or any(x.account_id == key for x in state.lines.values()):
        message = f"The bank account {key} has had a statement, and its money is in the books."
        raise RefusedError(Reason.BANK_ACCOUNT_IN_USE, message, account_id=key)
    yield e.BankAccountRemoved(key)


def restate_balance(state: State, override: RestateBankBalance) -> e.Events:
    account, day = account_of(state, override.account_id), override.statement_date
    require_not_future(state, day)
    if not account.statement_date:
        raise invalid(
            "account_id", "has had no final statement, so its first can open at any balance"
        )
    restated = BankAccount(account.account_id, day, override.closing_cents)
    is_marked = edition_of(state.policy).one_booking_for_a_wire
    yield e.StatementRecorded(restated, account.closing_cents, 0, day, (), is_marked)
    if cents := override.closing_cents - account.closing_cents:
        direction = Direction.CREDIT if cents > 0 else Direction.DEBIT
        line = line_without_a_statement(
            state, 1, direction, abs(cents), frozen_words.RESTATED_BALANCE
        )
        yield from suspend_and_tell(state, line, abs(cents), Basis.OVERRIDE)


def account_of(state: State, account_id: str) -> BankAccount:
    if not (account := find_account(state, account_id)):
        advice = "An admin can add it."
        if near := spelled_alike(state, account_id):
            advice = f"It looks like {' or '.join(near)}, spelled another way. Do not add it again."
        message = f"The bank account {account_id} is not registered. {advice}"
        raise RefusedError(Reason.UNKNOWN_BANK_ACCOUNT, message, account_id=account_id)
    return account


def find_account(state: State, account_id: str) -> BankAccount | None:
    if account_id not in state.bank_accounts and edition_of(state.policy).one_booking_for_a_wire:
        near = spelled_alike(state, account_id)
        return state.bank_accounts[near[0]] if len(near) == 1 else None
    return state.bank_accounts.get(account_id)


def spelled_alike(state: State, account_id: str) -> list[str]:
    """The registered ids that differ from it at most in leading zeros, spaces and punctuation."""

    def bare(text: str) -> str:
        return "".join(filter(str.isalnum, text)).lstrip("0")

    return sorted(key for key in state.bank_accounts if bare(key) == bare(account_id))


def require_not_future(state: State, day: date) -> None:
    """A bank to the east of Chicago can be a day ahead."""
    if (day - state.today).days > 1:
        message = f"The statement is for {day}, and today is {state.today} in Chicago."
        raise RefusedError(Reason.FUTURE_DATE, message, business_date=day, today=state.today)
