"""A member's statement and the general-ledger journal."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from ledger import api as pb
from ledger.client import Client
from ledger.reports.labels import bank_line_of, default_or_merger_of, instant, label
from ledger.reports.spreadsheets import Report, Row
from ledger.wire.codec import stamp
from ledger.wire.errors import AuditError
from statemachine.basics.calendar import chicago_time

_ACCOUNTS = {
    pb.ACCOUNT_BARRED_MARGIN: "barred_margin_cents",
    pb.ACCOUNT_RELEASED_MARGIN: "released_margin_cents",
    pb.ACCOUNT_CLEARING_FUND: "clearing_fund_cents",
    pb.ACCOUNT_FAMILY_ISSUED: "family_issued_cents",
}
_SHARED = ("ledger", "period", "member_id", "entry", "time", "kind", "call_id", "reference")


def statement(
    client: Client,
    member_id: str,
    period: int | None = None,
    as_of: pb.AsOf | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Report:
    """Each account's column adds up: the opening row and the movements give the closing row."""
    start, end = stamp(since), stamp(until)
    summary = client.get_statement(
        member_id=member_id, period=period, as_of=as_of, start_time=start, end_time=end
    )
    member_id, period = summary.member.member_id, None if since or until else summary.period
    heading: Row = {"ledger": kind_of(client), "period": period, "member_id": member_id}
    totals = {_ACCOUNTS[line.account]: line.opening_cents for line in summary.accounts}
    rows = [heading | {"kind": "balance brought forward"} | totals]
    as_of = pb.AsOf(entry_position=summary.entry_position)
    lines = client.list_history(
        member_id=member_id, period=period, as_of=as_of, start_time=start, end_time=end
    )
    for line in lines:
        row = heading | describe(line) | {"amount_cents": line.amount_cents, "late": line.late}
        row |= {"principal": line.principal, "received": instant(line.received_time) or ""}
        if bank_line := bank_line_of(line):
            row["bank_line"] = bank_line
        for account, cents in ((line.credit, line.amount_cents), (line.debit, -line.amount_cents)):
            if column := _ACCOUNTS.get(account):
                row[column] = cents
                totals[column] += cents
        rows.append(row)
    if totals != {_ACCOUNTS[line.account]: line.closing_cents for line in summary.accounts}:
        raise AuditError(f"the history of {member_id} does not add up to its closing balances")
    rows.append(heading | {"kind": "balance carried forward"} | totals)
    columns = (*_SHARED, "principal", "received", "late", "amount_cents", *_ACCOUNTS.values())
    if any("bank_line" in row for row in rows):
        columns += ("bank_line",)
    edges = (("from", since), ("until", until))
    span = " ".join(f"{word} {chicago_time(time)}" for word, time in edges if time)
    return Report(f"Statement of {member_id} {span or f'for period {period}'}", columns, rows)


def journal(client: Client, movements: Iterable[pb.Movement]) -> Report:
    """A debit row and a credit row for each movement of money."""
    ledger = kind_of(client)

    def rows() -> Iterator[Row]:
        for line in movements:
            shared = {"ledger": ledger, "line": line.line, **describe(line)}
            for side in ("debit", "credit") if line.debit else ():
                yield shared | {"account": label(line, side), f"{side}_cents": line.amount_cents}

    columns = (*_SHARED, "line", "account", "debit_cents", "credit_cents")
    return Report("Journal", columns, rows())


def kind_of(client: Client) -> str:
    return "simulated" if client.get_ledger().simulated else "live"


def describe(line: pb.Movement) -> Row:
    return {
        "period": line.period,
        "member_id": line.member_id,
        "entry": line.entry_position,
        "time": instant(line.entry_time),
        "kind": label(line, "kind"),
        "call_id": line.call_id,
        "reference": line.reference or bank_line_of(line) or default_or_merger_of(line),
    }
