"""History, explanations, statements and the log itself."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.declaring import Users, verb
from ledger.cli.shared import display, options
from ledger.cli.shared.listing import (
    announce,
    creating,
    save,
    show_list,
    show_report,
    show_stream,
    unknown_group,
)
from ledger.cli.shared.session import Session, print_json, print_warnings, reads
from ledger.imports.chart_of_accounts import read_chart
from ledger.reports import beancount, months, spreadsheets, statements
from ledger.reports.labels import counted, instant, outcome, when
from ledger.reports.lists import Sheet, sheet_of
from ledger.reports.tables import table
from ledger.wire.codec import stamp
from ledger.wire.errors import SetupError
from statemachine.basics.calendar import add_months, at_hour, first_of
from statemachine.basics.money import dollars

_ENTRY_COLUMNS = ("entry_position", "entry_time", "principal", "command", "outcome", "request_id")


@verb(
    "history",
    Users.AUDITORS,
    10,
    "Show each change to members' calls and balances.",
    examples=["history --member ABC --newest-first"],
)
@reads
def history(
    session: Session,
    member: options.Member = "",
    group: options.Group = "",
    call: Annotated[str, typer.Option(metavar="ID", help="Only this call.")] = "",
    period: options.Period = None,
    kind: Annotated[
        list[int] | None, options.enum_option(pb.MovementKind, "Only these, as in deposit.")
    ] = None,
    late: Annotated[
        bool, typer.Option("--late", help="Only payments that came after their deadline.")
    ] = False,
    since: options.Since = None,
    until: options.Until = None,
    as_of: options.AsOf = None,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    found = session.client.list_history(
        member_id=member,
        group_id=group,
        call_id=call,
        period=period,
        kinds=map(pb.MovementKind.ValueType, kind or []),
        start_time=stamp(since),
        end_time=stamp(until),
        as_of=as_of,
        newest_first=newest,
        late_only=late,
    )
    sheet, why = sheet_of(pb.Movement), unknown_group(session, group, as_of)
    show_list(session, "movements", found, display.history, sheet, limit, out, why_empty=why)


@verb(
    "barred",
    Users.AUDITORS,
    20,
    "Show what is barred, in total and by member, under a checkpoint.",
    examples=["barred --as-of 2014-12-31"],
)
@reads
def barred(session: Session, as_of: options.AsOf = None, out: options.Out = None) -> None:
    client = session.client
    status = client.get_status(as_of=as_of)
    as_of = pb.AsOf(entry_position=status.entry_position)  # one moment, even if the log grows
    held = [line for line in client.list_positions(as_of=as_of) if line.barred_cents]
    checkpoint = client.get_checkpoint(as_of=as_of).checkpoint
    if out:
        moment: spreadsheets.Row = {
            "ledger": statements.kind_of(client),
            "time": instant(status.now_time),
            "entry": status.entry_position,
            "checkpoint": checkpoint,
        }
        columns = ("ledger", "time", "entry", "member_id", "barred_cents", "checkpoint")
        rows: list[spreadsheets.Row] = [
            {**moment, "member_id": x.member_id, "barred_cents": x.barred_cents} for x in held
        ]
        save(spreadsheets.Report("Barred under Rule 608", columns, rows), out)
        total_text = f"Wrote {out}. Barred in total: {dollars(status.barred_cents)}."
        announce(session, out, total_text, barred_cents=str(status.barred_cents))
        return
    if session.as_json:
        members = [{"member_id": x.member_id, "barred_cents": str(x.barred_cents)} for x in held]
        total = {"barred_cents": str(status.barred_cents), "members": members}
        print_json(total | {"entry_position": str(status.entry_position), "checkpoint": checkpoint})
        return
    session.identify_ledger()
    print(f"Barred under Rule 608 at {when(status.now_time)}: {dollars(status.barred_cents)}")
    table(["Member", "Barred"], ([line.member_id, line.barred_cents] for line in held))
    print(f"\nThe checkpoint after entry {status.entry_position}:", flush=True)
    sys.stdout.buffer.write(checkpoint.encode())  # it verifies only as UTF-8


@verb(
    "explain",
    Users.AUDITORS,
    30,
    "Show the rule and the arithmetic behind a decision.",
    examples=["explain --call ABC-1"],
)
@reads
def explain(
    session: Session,
    call: Annotated[str | None, typer.Option(metavar="ID", help="A margin call.")] = None,
    collection: Annotated[
        str | None, typer.Option(metavar="ID", help="A sizing, or any other collection.")
    ] = None,
    entry: Annotated[int | None, options.count_option("A refusal, or any other entry.")] = None,
    family_issued: Annotated[
        str | None, typer.Option(metavar="MEMBER", help="Its latest family-issued charge.")
    ] = None,
    line: Annotated[str | None, typer.Option(metavar="ID", help="A bank line.")] = None,
    payout: Annotated[str | None, typer.Option(metavar="ID", help="A payout.")] = None,
    default: Annotated[str | None, typer.Option(metavar="ID", help="A default's loss.")] = None,
    as_of: options.AsOf = None,
) -> None:
    subjects = {"call_id": call, "collection_id": collection, "entry_position": entry}
    subjects |= {"family_issued_member_id": family_issued, "line_id": line, "payout_id": payout}
    subjects |= {"default_id": default}
    if sum(subject is not None for subject in subjects.values()) != 1:
        raise SetupError(
            "Give one of --call, --collection, --default, --entry, --family-issued, --line and "
            "--payout."
        )
    request = pb.ExplainRequest(as_of=as_of)
    for name, value in subjects.items():
        if value is not None:
            setattr(request, name, value)
    session.show(session.client.send(request), display.explanations)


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


@verb(
    "entries",
    Users.AUDITORS,
    60,
    "List or watch the log's entries.",
    examples=["entries --refused"],
)
@reads
def entries(
    session: Session,
    start: Annotated[int, options.count_option("The first position.")] = 0,
    principal: Annotated[str, typer.Option(metavar="NAME", help="Only this principal's.")] = "",
    command: Annotated[str, typer.Option(metavar="NAME", help="As in record_deposit.")] = "",
    refused: Annotated[bool, typer.Option("--refused", help="Only refusals.")] = False,
    since: options.Since = None,
    until: options.Until = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep printing new ones.")] = False,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    if watch:
        if principal or command or refused or since or until or newest or out:
            raise SetupError("--watch follows the whole log, and takes only --start and --limit.")
        show_stream(session, session.client.watch_entries(start), _row, limit)
        return
    found = session.client.list_entries(
        start_position=start,
        principal=principal,
        command=command.replace("-", "_"),
        refused_only=refused,
        newest_first=newest,
        start_time=stamp(since),
        end_time=stamp(until),
    )

    def show(some: Sequence[pb.Entry]) -> None:
        table(["Entry", "Time", "By", "Command", "Outcome"], map(_row, some))

    def rows(entry: pb.Entry) -> list[spreadsheets.Row]:
        cells = (entry.position, instant(entry.entry_time), *_row(entry)[2:], entry.request_id)
        return [dict(zip(_ENTRY_COLUMNS, cells, strict=True))]

    def why() -> str:
        if not principal or any(session.client.list_entries(principal=principal, page_size=1)):
            return ""
        return f"No principal named {principal} has made any entry. Check the name."

    parsed, sheet = (pb.Entry.FromString(item.data) for item in found), Sheet(_ENTRY_COLUMNS, rows)
    show_list(session, "entries", parsed, show, sheet, limit, out, why_empty=why)


def _row(entry: pb.Entry) -> list[str]:
    command = entry.command.WhichOneof("kind") or ""
    return [str(entry.position), when(entry.entry_time), entry.principal, command, outcome(entry)]
