"""A member's statement for a month, as one page of HTML that is fit to print and send."""

from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, Template

from ledger import api as pb
from ledger.reports.html import configure
from ledger.reports.labels import label
from ledger.reports.months import Month, in_words, is_used
from ledger.wire.errors import AuditError, RefusedError, SetupError
from statemachine.basics.calendar import first_of, last_of

_TITLES = {
    pb.ACCOUNT_CLEARING_FUND: "Clearing fund",
    pb.ACCOUNT_BARRED_MARGIN: "Barred margin",
    pb.ACCOUNT_RELEASED_MARGIN: "Released margin",
    pb.ACCOUNT_FAMILY_ISSUED: "Family-issued account",
}
_WORDS = {
    pb.MOVEMENT_KIND_OPENING_BALANCE: "Balance at the opening of the fund, or its correction",
    pb.MOVEMENT_KIND_DEPOSIT: "Payment received",
    pb.MOVEMENT_KIND_CONTRIBUTION: "Payment received",
    pb.MOVEMENT_KIND_RELEASE: "Margin released",
    pb.MOVEMENT_KIND_WITHDRAWAL: "Withdrawal",
    pb.MOVEMENT_KIND_REVERSAL: "Payment reversed",
    pb.MOVEMENT_KIND_REOPENING: "Margin barred again after a reversal",
    pb.MOVEMENT_KIND_WITHDRAWAL_REVERSAL: "Withdrawal put back",
    pb.MOVEMENT_KIND_LOSS: "Applied to the loss on your default",
    pb.MOVEMENT_KIND_LOSS_SHARE: "Your share of the loss on a member's default",
    pb.MOVEMENT_KIND_LOSS_RETURN: "Returned from the loss on a default",
    pb.MOVEMENT_KIND_FEE: "Fee",
    pb.MOVEMENT_KIND_FEE_REFUND: "Fee refunded",
}
_WITHDRAWALS = (pb.MOVEMENT_KIND_WITHDRAWAL, pb.MOVEMENT_KIND_WITHDRAWAL_REVERSAL)


class _Line(NamedTuple):
    day: date
    words: str
    reference: str
    entry_position: int
    cents: int  # into the account, or below zero out of it
    balance_cents: int


@dataclass(frozen=True)
class _Account:
    title: str
    summary: pb.AccountSummary
    lines: list[_Line]


def page(month: Month, ledger: pb.GetLedgerResponse, member_id: str) -> str:
    """What is barred and owed is as of the month's closing, so that the page never changes."""
    (balances,) = month.balances(member_id)
    lines = sorted(month.lines(member_id), key=lambda line: line.accounting_date)
    summaries = {x.account: x for x in balances.accounts}
    accounts = [_account(summaries[key], lines) for key in _TITLES]
    point = pb.AsOf(entry_position=month.state.entry_position)
    try:
        standing = month.client.get_position(member_id=member_id, as_of=point)
    except RefusedError as error:
        if error.reason != "UNKNOWN_MEMBER":
            raise
        # It has balances, so the ledger knows it today.
        message = f"{balances.member_id} joined after {month.state.month}, so it has no statement."
        raise SetupError(message) from error
    margin = next(x for x in standing.availability if x.account == pb.ACCOUNT_RELEASED_MARGIN)
    return _template().render(
        ledger=ledger,
        state=month.state,
        month=in_words(month.state.month),
        first=first_of(month.state.month),
        last=last_of(month.state.month),
        accounts=[x for x in accounts if is_used(x.summary) or x is accounts[0]],
        standing=standing,
        bar=margin.reasons[-1] if standing.position.barred_cents else "",
        debts=[(_debt_in_words(debt), debt) for debt in standing.debts],
        interest_cents=sum(
            _change(x.movement, pb.ACCOUNT_CLEARING_FUND)
            for x in lines
            if x.movement.kind == pb.MOVEMENT_KIND_INTEREST
        ),
    )


def _account(summary: pb.AccountSummary, lines: list[pb.JournalLine]) -> _Account:
    shown, balance_cents = list[_Line](), summary.opening_cents
    for line in lines:
        if cents := _change(x := line.movement, summary.account):
            balance_cents += cents
            day, reference = date.fromisoformat(line.accounting_date), x.reference
            words = _in_words(x, cents > 0)
            reference = reference or x.payment_reference
            is_withdrawal = x.kind in _WITHDRAWALS  # one wire, however many calls it came from
            if (
                is_withdrawal
                and shown
                and (shown[-1].entry_position, shown[-1].words) == (x.entry_position, words)
            ):
                cents += shown.pop().cents
            shown.append(_Line(day, words, reference, x.entry_position, cents, balance_cents))
    if balance_cents != summary.closing_cents:
        raise AuditError("a member's month does not add up to its closing balances")
    return _Account(_TITLES[summary.account], summary, shown)


def _change(movement: pb.Movement, account: int) -> int:
    return movement.amount_cents * ((movement.credit == account) - (movement.debit == account))


def _in_words(x: pb.Movement, is_in: bool) -> str:
    if x.kind == pb.MOVEMENT_KIND_INTEREST:
        return f"Interest for {in_words(x.reason)}{'' if is_in else ', corrected'}"
    if x.kind == pb.MOVEMENT_KIND_TRANSFER:
        other = _TITLES[x.debit if is_in else x.credit].lower()
        return f"Transfer {'from' if is_in else 'to'} your {other}"
    if x.kind == pb.MOVEMENT_KIND_BALANCE_MOVED:
        return f"Balance moved from {x.reason}"
    words = _WORDS.get(x.kind) or label(x, "kind").capitalize()
    names_call = x.call_id and x.kind not in _WITHDRAWALS
    return words + (f", call {x.call_id}" if names_call else "") + (", late" if x.late else "")


def _debt_in_words(debt: pb.Debt) -> str:
    if debt.account == pb.ACCOUNT_BARRED_MARGIN:
        return f"Margin call {debt.subject}"
    if debt.account == pb.ACCOUNT_FAMILY_ISSUED:
        return "Charge on family-issued securities"
    return f"Clearing fund, {f'collection {debt.subject}' if debt.subject else 'deficit'}"


@cache
def _template() -> Template:
    environment = configure(Environment(loader=PackageLoader("ledger.reports")))
    environment.filters["day"] = lambda day: f"{day.day} {day:%b %Y}"
    return environment.get_template("statement.html")
