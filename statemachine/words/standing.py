"""Where a member stands: what it owes and by when, and what it could withdraw."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import partial

from statemachine.basics.fields import Value
from statemachine.basics.money import dollars
from statemachine.model import references
from statemachine.model.commands import WithdrawMargin, WithdrawSurplus
from statemachine.model.events import Events
from statemachine.model.refusals import RefusedError
from statemachine.model.values import Account
from statemachine.rules import accounts, calls
from statemachine.state import State

_Step = tuple[str, int, datetime | None, bool]  # for what, the balance to reach, by when, overdue


class Debt(Value):
    subject: str
    account: Account
    amount_cents: int
    due_time: datetime | None
    overdue: bool
    payment_reference: str


class Availability(Value):
    account: Account
    balance_cents: int
    withdrawable_cents: int
    reasons: tuple[str, ...]


def debts_of(state: State, member_id: str) -> list[Debt]:
    """The most urgent first."""
    debts = [
        Debt(
            x.call_id,
            Account.BARRED_MARGIN,
            x.outstanding_cents,
            x.due_time,
            x.overdue,
            references.of_call(x.call_id),
        )
        for x in state.open_calls()
        if x.member_id == member_id
    ]
    debts += [*fund_debts_of(state, member_id), *family_debts_of(state, member_id)]
    return sorted(debts, key=lambda debt: debt.due_time.timestamp() if debt.due_time else 0)


def fund_debts_of(state: State, member_id: str) -> Iterator[Debt]:
    """Its deficit, which has no subject, and then what each open collection adds."""
    steps: list[_Step] = []
    if member_id in state.deficits:
        steps.append(("", state.floors.get(member_id, 0), None, True))
    for item in sorted(state.open_collections(), key=lambda item: item.due_time):
        if target := state.targets[item.collection_id].get(member_id):
            steps.append((item.collection_id, target.target_cents, item.due_time, item.overdue))
    return _steps_up(state, member_id, Account.CLEARING_FUND, steps)


def family_debts_of(state: State, member_id: str) -> Iterator[Debt]:
    unpaid = state.unpaid_instalments(member_id)
    steps = [("", x.balance_cents, x.due_time, x.overdue) for x in unpaid]
    return _steps_up(state, member_id, Account.FAMILY_ISSUED, steps)


def availability_of(state: State, member_id: str) -> Iterator[Availability]:
    """Each answer is the rules' own, to a withdrawal that is tried and not made."""
    free, barred = state.released_cents(member_id), state.barred_cents(member_id)
    reasons = [calls.describe_bar(state, member_id)] if barred else []
    stop = _refusal(lambda: calls.withdraw_margin(state, WithdrawMargin(member_id, free)), free)
    balance = free + barred
    yield Availability(Account.RELEASED_MARGIN, balance, 0 if stop else free, (*stop, *reasons))

    for account in (Account.CLEARING_FUND, Account.FAMILY_ISSUED):
        balance = state.balance_cents(member_id, account)
        required = state.requirement_cents(member_id, account)
        free = max(0, balance - required)
        withdrawal = WithdrawSurplus(member_id, free, account=account)
        stop = _refusal(partial(accounts.withdraw_surplus, state, withdrawal), free)
        reasons = [f"Its requirement is {dollars(required)}."] if required else []
        yield Availability(account, balance, 0 if stop else free, (*stop, *reasons))


def _steps_up(
    state: State, member_id: str, account: Account, steps: Iterable[_Step]
) -> Iterator[Debt]:
    """One balance serves every target, so each debt is only what it adds to those before."""
    reached = state.balance_cents(member_id, account)
    for subject, cents, due_time, overdue in steps:
        if cents > reached:
            reference = references.of_account(member_id, account)
            yield Debt(subject, account, cents - reached, due_time, overdue, reference)
            reached = cents


def _refusal(withdraw: Callable[[], Events], cents: int) -> list[str]:
    try:
        if cents:
            next(withdraw())
    except RefusedError as error:
        return [error.refusal.message]
    return []
