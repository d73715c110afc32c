"""A member's statement and the journal, by the time of each entry or by accounting month."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.declaring import Users, verb
from ledger.cli.shared import options
from ledger.cli.shared.listing import (
    announce,
    creating,
    save,
    show_report,
)
from ledger.cli.shared.session import Session, print_warnings, reads
from ledger.imports.chart_of_accounts import read_chart
from ledger.reports import beancount, months, statements
from ledger.wire.codec import stamp
from ledger.wire.errors import SetupError
from statemachine.basics.calendar import add_months, at_hour, first_of
from statemachine.words.phrases import counted


@verb(
    "statement",
    Users.AUDITORS,
    40,
    "Write a member's statement for a period.",
    examples=["statement ABC --period 1 --out ABC.xlsx"],
)
@reads
def statement(
    session: Session,
    member_id: Annotated[
        str, options.argument("MEMBER", "Left out with --out-dir, every member.")
    ] = "",
    period: Annotated[int | None, options.count_option("By default, the current one.")] = None,
    month: Annotated[str | None, options.month_option("A month, in Chicago.")] = None,
    since: options.Since = None,
    until: options.Until = None,
    as_of: options.AsOf = None,
    out: options.Out = None,
    out_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write MEMBER.xlsx there for each member.")
    ] = None,
    html: Annotated[bool, typer.Option("--html", help="With --out-dir, MEMBER.html.")] = False,
) -> None:
    """Write a member's statement for a period, a month or a span of time.

    A table has every line of its history, by the time of its entry. A page to print and send, from
    --out FILE.html or --html, has a --month's movements of money, by accounting date.
    """
    if sum([period is not None, bool(month), bool(since or until)]) > 1:
        raise SetupError("Give only one of --period, --month, and --since with --until.")
    if html or (out and out.suffix.lower() == ".html"):
        if not month:
            raise SetupError("A page is for one month. Give --month.")
        _write_pages(
            session, months.Month.fetch(session.client, month, as_of), member_id, out, out_dir
        )
        return
    if month:
        since, until = _span_of(month)
    client = session.client
    if not out_dir:
        show_report(
            session, statements.statement(client, member_id, period, as_of, since, until), out
        )
        print_warnings(_dated_otherwise(session, month, member_id, as_of) if month else ())
        return
    as_of = as_of or pb.AsOf(entry_position=client.get_ledger().entry_count - 1)
    ids = (
        [member_id.upper()]
        if member_id
        else [m.member_id for m in client.list_members(as_of=as_of)]
    )
    out_dir.mkdir(parents=True, exist_ok=True)
    for key in ids:
        save(
            statements.statement(client, key, period, as_of, since, until), out_dir / f"{key}.xlsx"
        )
    announce(session, out_dir, f"Wrote {len(ids)} statements to {out_dir}.")
    print_warnings(_dated_otherwise(session, month, member_id, as_of) if month else ())


def _span_of(month: str) -> tuple[datetime, datetime]:
    return at_hour(first_of(month), 0), at_hour(first_of(add_months(month, 1)), 0)


def _dated_otherwise(
    session: Session, month: str, member_id: str, as_of: pb.AsOf | None
) -> Iterator[str]:
    """A table goes by the time of each entry, so its balances can differ from the month's books."""
    client, (start, end) = session.client, map(stamp, _span_of(month))
    for books in client.list_month_balances(month=month, member_id=member_id, as_of=as_of):
        table = client.get_statement(
            member_id=books.member_id, as_of=as_of, start_time=start, end_time=end
        )
        if _edges(table.accounts) != _edges(books.accounts):
            yield (
                f"The balances of {books.member_id} differ from the books of {month}: a table goes "
                "by when each payment was recorded. For accounting dates, write an .html page."
            )


def _edges(accounts: Iterable[pb.AccountSummary]) -> dict[int, tuple[int, int]]:
    return {x.account: (x.opening_cents, x.closing_cents) for x in accounts}


def _write_pages(
    session: Session, month: months.Month, member_id: str, out: Path | None, folder: Path | None
) -> None:
    from ledger.reports.statement_page import page  # slow to load

    if folder:
        members = session.client.list_members(
            as_of=pb.AsOf(entry_position=month.state.entry_position)
        )
        ids = [member_id.upper()] if member_id else [x.member_id for x in members]
        folder.mkdir(parents=True, exist_ok=True)
        paths = {key: folder / f"{key}.html" for key in ids}
    elif out and member_id:
        paths = {member_id: out}
    else:
        raise SetupError("Give a member and --out FILE.html, or give --out-dir.")
    for key, path in paths.items():
        text = page(month, session.ledger, key)
        with creating(path) as file:
            file.write(text.encode())
    place = folder or paths[member_id]
    announce(session, place, f"Wrote {counted(len(paths), 'statement')} to {place}.")


@verb(
    "journal",
    Users.AUDITORS,
    50,
    "Write the double-entry journal.",
    examples=["journal --month 2014-10 --out journal.csv", "journal --period 1 --out journal.csv"],
)
@reads
def journal(
    session: Session,
    member: options.Member = "",
    month: Annotated[str | None, options.month_option("By accounting date.")] = None,
    through: Annotated[str | None, options.month_option("From --month up to this one.")] = None,
    chart: options.Chart = None,
    period: options.Period = None,
    since: options.Since = None,
    until: options.Until = None,
    as_of: options.AsOf = None,
    out: options.Out = None,
) -> None:
    """Write the double-entry journal.

    --month goes by accounting date, and --out may then end in .beancount too. --period, --since
    and --until go by the time of the entry.
    """
    if month:
        if period is not None or since or until:
            raise SetupError("Give only one of --period, --month, and --since with --until.")
        _journal_by_month(session, _months(session, month, through, as_of), member, chart, out)
        return
    if through or chart or (out and out.suffix.lower() == ".beancount"):
        raise SetupError("--through, --chart and .beancount need --month.")
    movements = session.client.list_history(
        member_id=member, period=period, start_time=stamp(since), end_time=stamp(until), as_of=as_of
    )
    show_report(session, statements.journal(session.client, movements), out)


def _months(
    session: Session, first: str, last: str | None, as_of: pb.AsOf | None
) -> list[months.Month]:
    """The open ones are all as of one entry."""
    if (last := last or first) < first:
        raise SetupError("--through must not be before --month.")
    found = list[months.Month]()
    while (month := add_months(first, len(found))) <= last:
        found.append(months.Month.fetch(session.client, month, as_of))
        as_of = found[-1].as_of or as_of
    return found


def _journal_by_month(
    session: Session, found: list[months.Month], member: str, chart: Path | None, out: Path | None
) -> None:
    codes = read_chart(chart) if chart else None
    if not (out and out.suffix.lower() == ".beancount"):
        show_report(session, months.journal(found, member, codes), out)
        return
    if member:
        raise SetupError("A .beancount file holds the whole books. Leave out --member.")
    with creating(out) as file:
        file.writelines(f"{line}\n".encode() for line in beancount.lines(found, codes))
    announce(session, out, f"Wrote {out}.")
