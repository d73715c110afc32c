"""Month end: closing the books, sharing the month's interest, and fees."""

from collections.abc import Iterator

from statemachine.basics.calendar import add_months, first_of, month_of
from statemachine.basics.money import dollars, split
from statemachine.books.accounts import INTEREST, house
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Account, NoticeKind, Share
from statemachine.rules.accounts import require_surplus
from statemachine.rules.checks import require_edition
from statemachine.rules.collections import collect
from statemachine.rules.notices import notify
from statemachine.state import State

_FUND = Account.CLEARING_FUND


def close_month(state: State, command: c.CloseMonth) -> e.Events:
    _require_edition(state)
    for obstacle in obstacles_to_closing(state, command.month, month_of(state.today)):
        raise obstacle
    sums = sorted(state.daily_sums(command.month).items())
    yield e.MonthClosed(command.month, tuple(Share(key, cents) for key, cents in sums if cents > 0))


def obstacles_to_closing(state: State, month: str, this_month: str) -> Iterator[RefusedError]:
    """All that stands in the way, of which a refusal gives the first."""
    closed = state.head.closed_month
    if month >= this_month:
        yield RefusedError(Reason.MONTH_NOT_OVER, f"{month} is not over yet.", month=month)
    if month <= closed:
        yield RefusedError(
            Reason.MONTH_CLOSED, f"The books are closed up to {closed}.", month=closed
        )
        return
    if closed and month > (earlier := add_months(closed, 1)):
        message = f"Months close in order. Close {earlier} first."
        yield RefusedError(Reason.EARLIER_MONTH_OPEN, message, month=earlier)
    last_day = state.calendar.add_settlement_days(first_of(add_months(month, 1)), -1)
    for key, account in sorted(state.bank_accounts.items()):
        if account.closing_cents and account.statement_date and account.statement_date < last_day:
            message = (
                f"The bank account {key} has no final statement for {last_day} or later. Its last "
                f"is for {account.statement_date}."
            )
            yield RefusedError(
                Reason.STATEMENT_MISSING, message, account_id=key, last_date=last_day
            )


def share_interest(state: State, override: c.ShareInterest) -> e.Events:
    _require_edition(state)
    month, cents = override.month, override.amount_cents
    if not (closing := state.closings.get(month)):
        message = f"{month} has not been closed by name, so its daily balances are not fixed."
        raise RefusedError(Reason.MONTH_NOT_CLOSED, message, month=month)
    if not closing.weights:
        raise RefusedError(Reason.NO_BALANCES, f"No member had money in {month}.", month=month)
    more_cents = cents - closing.interest_cents
    held_cents = state.books.balance_cents(*house(INTEREST))
    if state.bank_accounts and more_cents > max(0, held_cents):
        message = (
            f"This pays {dollars(more_cents)} more, and the house has {dollars(held_cents)} of "
            "interest. Write off the bank's credit with the purpose interest first."
        )
        raise RefusedError(
            Reason.INSUFFICIENT_BALANCE, message, amount_cents=more_cents, balance_cents=held_cents
        )

    yield e.InterestShared(month, cents, str(sum(closing.weights.values())))
    paid = split(closing.interest_cents, closing.weights)
    for key, share_cents in split(cents, closing.weights).items():
        if change := share_cents - paid[key]:
            balance_cents = state.balance_cents(key) + change
            yield e.InterestPaid(
                key, _FUND, change, balance_cents, "", month, closing.weights[key], share_cents
            )
            yield notify(state, key, NoticeKind.INTEREST_PAID, month, share_cents)
    yield from collect(state)


def charge_fee(state: State, override: c.ChargeFee) -> e.Events:
    _require_edition(state)
    member_id, cents = state.unfrozen_member(override.member_id).member_id, override.amount_cents
    if not override.refund:
        require_surplus(state, member_id, _FUND, cents)
    elif cents > (charged_cents := state.fees.get(member_id, 0)):
        message = f"{member_id} has been charged {dollars(charged_cents)}, and no more can go back."
        raise RefusedError(
            Reason.INSUFFICIENT_BALANCE, message, amount_cents=cents, balance_cents=charged_cents
        )
    change = -cents if override.refund else cents
    yield e.FeeCharged(member_id, _FUND, change, state.balance_cents(member_id) - change, "")
    kind = NoticeKind.FEE_REFUNDED if override.refund else NoticeKind.FEE_CHARGED
    yield notify(state, member_id, kind, member_id, cents)
    yield from collect(state)


def _require_edition(state: State) -> None:
    require_edition(edition_of(state.policy).has_month_end, state, "month end")
