"""A month's trial balance and journal, by accounting date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from ledger import api as pb
from ledger.client import Client
from ledger.imports.chart_of_accounts import Chart
from ledger.reports.labels import when
from ledger.reports.spreadsheets import Report, Row
from ledger.reports.statements import describe, kind_of
from statemachine.basics.calendar import first_of
from statemachine.books.accounts import name_of
from statemachine.model.values import Account

BETWEEN_MEMBERS = name_of(Account.BETWEEN_MEMBERS)
FIGURES = ("opening_cents", "debits_cents", "credits_cents", "closing_cents")


@dataclass(frozen=True)
class Month:
    """A month whose figures stay the same from one question to the next."""

    client: Client
    state: pb.GetMonthResponse
    as_of: pb.AsOf | None  # a closed month needs none

    @classmethod
    def fetch(cls, client: Client, month: str, as_of: pb.AsOf | None = None) -> "Month":
        state = client.get_month(month=month, as_of=as_of)
        pinned = None if state.closed else pb.AsOf(entry_position=state.entry_position)
        return cls(client, state, pinned)

    def accounts(self) -> Sequence[pb.TrialBalanceLine]:
        return self.client.get_trial_balance(month=self.state.month, as_of=self.as_of).accounts

    def lines(self, member_id: str = "") -> Iterator[pb.JournalLine]:
        month = self.state.month
        return self.client.list_journal(month=month, member_id=member_id, as_of=self.as_of)

    def balances(self, member_id: str = "") -> Iterator[pb.MonthBalances]:
        month = self.state.month
        return self.client.list_month_balances(month=month, member_id=member_id, as_of=self.as_of)


def in_words(month: str) -> str:
    return f"{first_of(month):%B %Y}"


def checkpoint_of(state: pb.GetMonthResponse) -> str:
    """Its size and root, which a new signing key leaves as they are."""
    return " ".join(state.checkpoint.splitlines()[1:3])


def standing(state: pb.GetMonthResponse) -> str:
    if not state.closed:
        return (
            f"{state.month} is open, so its figures can change after entry {state.entry_position}."
        )
    under = f", under checkpoint {checkpoint_of(state)}" if state.checkpoint else ""
    return (
        f"{state.month} was closed at {when(state.close_time)} by entry {state.entry_position}"
        f"{under}."
    )


def require_codes(accounts: Sequence[pb.TrialBalanceLine], chart: Chart | None) -> None:
    """An account that neither holds nor moves money needs none."""
    if chart:
        chart.require(x.account for x in accounts if is_used(x))


def is_used(line: pb.TrialBalanceLine | pb.AccountSummary) -> bool:
    return any(getattr(line, name) for name in FIGURES)


def trial_balance(month: Month, chart: Chart | None) -> Report:
    require_codes(accounts := month.accounts(), chart)
    state = month.state
    heading: Row = {"ledger": kind_of(month.client), "month": state.month}
    marks: Row = {"closed": state.closed, "checkpoint": checkpoint_of(state)}
    rows: list[Row] = [
        {**heading, "account": x.account, **{name: getattr(x, name) for name in FIGURES}, **marks}
        | ({"code": chart.code(x.account)} if chart and is_used(x) else {})
        for x in accounts
    ]
    columns = (*heading, "account", *(["code"] if chart else []), *FIGURES, *marks)
    return Report(f"Trial balance for {in_words(state.month)}", columns, rows)


def journal(months: Sequence[Month], member_id: str, chart: Chart | None) -> Report:
    """A debit row and a credit row for each movement of money. A move from one member to another
    has the payer's debit and the payee's credit."""
    for month in months if chart else ():
        require_codes(month.accounts(), chart)
    ledger = kind_of(months[0].client)

    def rows() -> Iterator[Row]:
        for month in months:
            for line in month.lines(member_id):
                day, movement = date.fromisoformat(line.accounting_date), line.movement
                shared: Row = {"ledger": ledger, "date": day, "line": movement.line}
                row: Row = {**shared, **describe(movement), "closed": month.state.closed}
                for side, name in (("debit", line.debit_account), ("credit", line.credit_account)):
                    if name != BETWEEN_MEMBERS:
                        code: Row = {"code": chart.code(name)} if chart else {}
                        yield row | code | {"account": name, f"{side}_cents": movement.amount_cents}

    columns = (
        *("ledger", "date", "member_id", "entry", "line", "time", "kind", "call_id", "reference"),
        *("account", *(["code"] if chart else []), "debit_cents", "credit_cents", "closed"),
    )
    return Report(f"Journal for {span_in_words(months)}", columns, rows())


def span_in_words(months: Sequence[Month]) -> str:
    return " to ".join(dict.fromkeys(in_words(x.state.month) for x in (months[0], months[-1])))
