"""Closing a month, and its trial balance."""

from typing import Annotated

from ledger import api as pb
from ledger.cli.declaring import Family, Users, verb
from ledger.cli.shared import options
from ledger.cli.shared.listing import announce, save, show_report
from ledger.cli.shared.session import Session, print_json, reads, writes
from ledger.imports.chart_of_accounts import read_chart
from ledger.reports import months
from ledger.reports.labels import to_json
from ledger.reports.spreadsheets import Report, Row
from ledger.reports.tables import one_line
from statemachine.basics.money import dollars

month_family = Family(
    "month",
    Users.TREASURY,
    95,
    "Close a month's books, or show what stands in the way.",
    examples=["month show 2014-10"],
)


@month_family.verb("show", examples=["month show 2014-10"])
@reads
def show_month(
    session: Session,
    month: Annotated[str, options.argument("MONTH", "YYYY-MM. Left out, the next to close.")] = "",
    as_of: options.AsOf = None,
) -> None:
    """Say whether a month is closed and under which checkpoint, or what stands in its way."""

    def show(reply: pb.GetMonthResponse) -> None:
        print(months.standing(reply))
        for obstacle in reply.obstacles:
            print(f"In the way: {one_line(obstacle.message)}")
        if not (reply.closed or reply.closable):
            print("Closing a month needs edition 3 of the rules.")
        if reply.interest_cents:
            print(f"Its interest of {dollars(reply.interest_cents)} has been shared.")

    session.show(session.client.get_month(month=month, as_of=as_of), show)


@month_family.verb("close", examples=["month close 2014-10"])
@writes
def close_month(session: Session, month: options.Month) -> None:
    """Close a month for good. Nothing is dated in it, or in an earlier month, again."""
    request = pb.CloseMonthRequest(month=month)
    session.write(request, lambda _: print(f"The books are closed up to the end of {month}."))


@verb(
    "trial-balance",
    Users.AUDITORS,
    45,
    "Show each account's balances for a month.",
    examples=["trial-balance --month 2014-10"],
)
@reads
def trial_balance(
    session: Session,
    month: Annotated[str, options.month_option("By accounting date.")],
    chart: options.Chart = None,
    as_of: options.AsOf = None,
    out: options.Out = None,
) -> None:
    """Show each account's opening balance, debits, credits and closing balance for a month.

    A debit balance is above zero, and a credit balance below.
    """
    codes = read_chart(chart) if chart else None
    found = months.Month.fetch(session.client, month, as_of)
    report = months.trial_balance(found, codes)
    names = ("account", *(["code"] if chart else []), *months.FIGURES)
    if out:
        save(report, out)
        announce(session, out, f"Wrote {out}. {months.standing(found.state)}")
    elif session.as_json:
        accounts = [{name: str(row.get(name, "")) for name in names} for row in report.rows]
        print_json({"accounts": accounts} | to_json(found.state))
    else:
        rows: list[Row] = list(report.rows)
        totals = {name: sum(int(str(row[name])) for row in rows) for name in months.FIGURES}
        rows.append({"account": "Total", **totals})
        show_report(session, Report(report.title, names, rows), None)
        print(months.standing(found.state))
