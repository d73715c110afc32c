"""Stress reports, the fund and its collections."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from ledger import api as pb
from ledger.cli.declaring import Family, Users, verb
from ledger.cli.shared import display, file_options, options
from ledger.cli.shared.listing import show_list, show_report
from ledger.cli.shared.session import Session, print_json, print_warnings, reads, writes
from ledger.imports import inputs
from ledger.imports.columns import Hints
from ledger.imports.typed_values import parse_instant
from ledger.reports.draws import report as draws_report
from ledger.reports.labels import when
from ledger.reports.lists import Sheet, sheet_of
from ledger.reports.spreadsheets import Row
from ledger.reports.tables import table
from ledger.wire.codec import decode, encode, stamp
from ledger.wire.errors import SetupError
from statemachine.basics.calendar import TICK, chicago_date
from statemachine.basics.fields import Value
from statemachine.basics.money import dollars, parse_dollars
from statemachine.model.values import Member

V = TypeVar("V", bound=Value)
_Reader = Callable[[Path, Hints, Sequence[Member]], inputs.Input[V]]

fund = Family(
    "fund",
    Users.RISK,
    20,
    "Open, size, preview and show the clearing fund.",
    examples=["fund open 5.5bn --dry-run"],
)


def _opening_call(text: str) -> pb.OpeningCall:
    member_id, _, rest = text.partition("=")
    if len(parts := rest.split("/")) != 3:
        example = "ABC=500m/200m/2014-11-04T09:00-06:00"
        raise ValueError(f"write {text!r} as MEMBER=AMOUNT/PAID/DUE_TIME, like {example}")
    return pb.OpeningCall(
        member_id=member_id,
        amount_cents=parse_dollars(parts[0]),
        paid_cents=parse_dollars(parts[1]),
        due_time=stamp(parse_instant(parts[2])),
    )


def _file(columns: str) -> Any:
    return typer.Option(metavar="FILE", help=f"CSV or Excel, with the columns {columns}.")


@fund.verb("open", examples=["fund open 5.5bn --dry-run"])
@writes
def open_fund(
    session: Session,
    base_amount: options.Amount,
    balance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MEMBER=AMOUNT",
            help="An opening balance; members left out get none. With no --balance at all, each "
            "member is credited its allocation.",
        ),
    ] = None,
    call: Annotated[
        list[pb.OpeningCall] | None,
        typer.Option(
            parser=options.parser(_opening_call),
            metavar="MEMBER=AMOUNT/PAID/DUE_TIME",
            help="A call carried over from an older system.",
        ),
    ] = None,
    balances_file: Annotated[Path | None, _file("member_id, balance")] = None,
    calls_file: Annotated[Path | None, _file("member_id, amount, paid, due_time")] = None,
    sheet: file_options.SheetName = None,
    decimal_mark: file_options.DecimalMark = None,
    date_order: file_options.Order = None,
    time_zone: file_options.TimeZone = None,
    units: file_options.AmountUnits = None,
    scientific: file_options.Scientific = False,
) -> None:
    """Start the first period, with this Base Amount."""
    if (balance and balances_file) or (call and calls_file):
        raise SetupError("Give the balances, and the calls, either typed or in a file, not both.")
    hints = Hints(sheet, decimal_mark, date_order, time_zone, units=units, scientific=scientific)
    if hints != Hints() and not (balances_file or calls_file):
        raise SetupError("How to read a file was given, but no --balances-file or --calls-file.")

    def rows(path: Path, read: _Reader[V]) -> list[Any]:
        known = [decode(Member, member) for member in session.client.list_members()]
        file = file_options.note_ignored(read(path, hints, known))
        print_warnings(file.problems.warnings)
        return [encode(item) for _, item in file.items]

    request = pb.OpenFundRequest(
        base_amount_cents=base_amount,
        opening_balances=(
            rows(balances_file, inputs.read_opening_balances)
            if balances_file
            else options.opening_balances(balance)
        ),
        opening_calls=rows(calls_file, inputs.read_opening_calls) if calls_file else call,
    )
    session.write(request, partial(_show_opening, request))


def _show_opening(request: pb.OpenFundRequest, reply: pb.OpenFundResponse) -> None:
    display.fund(reply.fund)
    if not request.opening_balances:
        print(
            "With no --balance, each member is credited its allocation as cash: "
            f"{dollars(reply.fund.size_cents)} in all, less what it has already contributed."
        )
    print(f"The balances total {dollars(reply.balances_cents)}.")
    if paid_cents := sum(call.paid_cents for call in reply.calls):
        total = dollars(reply.balances_cents + paid_cents)
        print(f"With {dollars(paid_cents)} paid on calls, that makes {total}.")
    if reply.deficits:
        total = dollars(sum(line.amount_cents for line in reply.deficits))
        print(f"DEFICIT of {total} in all, due at once:")
        table(["Member", "Deficit"], ([x.member_id, x.amount_cents] for x in reply.deficits))
    display.calls(reply.calls)


@fund.verb("show", examples=["fund show"])
@reads
def show_fund(session: Session, as_of: options.AsOf = None) -> None:
    """Show the fund in force."""
    session.show(session.client.get_fund(as_of=as_of), lambda reply: display.fund(reply.fund))


@fund.verb("size", examples=["fund size 2014-12"])
@writes
def size_fund(
    session: Session,
    month: Annotated[str, options.argument("MONTH", "YYYY-MM. Left out, this month.")] = "",
    if_due: Annotated[
        bool,
        typer.Option("--if-due", help="Do nothing if the month is sized, or its day has not come."),
    ] = False,
) -> None:
    """Size the fund and open the month's collection, replacing one that is open."""
    status = session.client.get_status()
    today = when(status.now_time)[:10]
    if if_due and status.next_sizing_date > today:
        if session.as_json:
            print_json({"next_sizing_date": status.next_sizing_date})
        else:
            print(f"No sizing is due until {status.next_sizing_date}.")
        return

    def show(reply: pb.SizeFundResponse) -> None:
        print(f"Fund {dollars(reply.size_cents)}, Base Amount {dollars(reply.base_amount_cents)}")
        display.collections([reply.collection])

    session.write(pb.SizeFundRequest(month=month or today[:7]), show)


@fund.verb("released", examples=["fund released"])
@reads
def released(session: Session) -> None:
    """Show the margin that the latest monthly collection released, once it is collected."""
    client = session.client
    latest = next(
        client.list_collections(kind=pb.COLLECTION_KIND_MONTHLY, newest_first=True, page_size=1),
        None,
    )
    if not latest or latest.state != pb.COLLECTION_STATE_COLLECTED:
        if session.as_json:
            print_json({"collection_id": "", "members": []})
        else:
            print("Nothing is released until the next monthly collection is collected.")
        return
    cents = Counter[str]()
    found = client.list_history(kinds=[pb.MOVEMENT_KIND_RELEASE], start_time=latest.issue_time)
    for position, lines in groupby(found, lambda line: line.entry_position):
        events = client.get_entry(entry_position=position).entry.events
        if any(x.period_started.collection_id == latest.collection_id for x in events):
            for line in lines:
                cents[line.member_id] += line.amount_cents
            break
    members = sorted(cents.items())
    if session.as_json:
        listed = [{"member_id": key, "amount_cents": str(amount)} for key, amount in members]
        print_json({"collection_id": latest.collection_id, "members": listed})
    else:
        what = f"{dollars(cents.total())} of margin" if members else "no margin"
        print(f"{latest.collection_id}, for {latest.month}, is collected. It released {what}.")
        table(["Member", "Released"], members)


@fund.verb("preview", examples=["fund preview 2014-12"])
@reads
def preview_sizing(session: Session, month: options.Month) -> None:
    """Show what a month's sizing would be, from the reports so far."""

    def show(reply: pb.PreviewSizingResponse) -> None:
        sizing, missing = reply.sizing, reply.missing_dates
        print(f"Fund {dollars(sizing.size_cents)}, Base Amount {dollars(sizing.base_amount_cents)}")
        if missing:
            print(f"Days with no report yet: {len(missing)}, from {missing[0]} to {missing[-1]}")
        days = ((day.business_date, day.peak_exposure_cents) for day in sizing.days)
        table(["Day", "Peak exposure"], days)
        table(["Member", "Target"], ([t.member_id, t.target_cents] for t in sizing.targets))

    session.show(session.client.preview_sizing(month=month), show)


@verb(
    "report",
    Users.RISK,
    30,
    "Submit a day's stress report.",
    examples=["report 2014-11-04 ABC=6.4bn --minor-systemic 5.2bn"],
)
@writes
def report(
    session: Session,
    business_date: options.Date,
    draws: options.Draws = None,
    minor_systemic: options.MinorSystemic = 0,
    due: Annotated[datetime | None, options.time_option("When its calls are due.")] = None,
    reassess: Annotated[
        bool, typer.Option("--reassess", help="Assess every party, even if its draw is unchanged.")
    ] = False,
) -> None:
    def show(reply: pb.SubmitStressReportResponse) -> None:
        monitored = f"Monitored. Calls: {len(reply.calls)}."
        print(
            monitored
            if reply.monitored
            else "History only: it counts for sizing, and calls nobody."
        )
        display.consequences(reply)
        display.uncalled(reply.uncalled_cents)
        display.projected_increase(reply)

    request = options.stress_report(business_date, draws, minor_systemic)
    request.MergeFrom(pb.SubmitStressReportRequest(due_time=stamp(due), reassess=reassess))
    session.write(request, show)


@verb(
    "collections",
    Users.RISK,
    40,
    "List collections, or show who still owes in one.",
    examples=["collections --owing"],
)
@reads
def collections(
    session: Session,
    collection_id: Annotated[
        str, options.argument("COLLECTION", "Show this one, member by member.")
    ] = "",
    state: options.CollectionState = pb.COLLECTION_STATE_UNSPECIFIED,
    owing: Annotated[
        bool, typer.Option("--owing", help="Show who owes what in each open collection.")
    ] = False,
    as_of: options.AsOf = None,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    def show(replies: Sequence[pb.GetCollectionResponse]) -> None:
        for reply in replies:
            display.collections([reply.collection])
            display.shortfalls(line for line in reply.members if line.shortfall_cents or not owing)

    def rows(reply: pb.GetCollectionResponse) -> Iterator[Row]:
        (heading,) = whole.rows(reply.collection)
        for line in reply.members:
            if line.shortfall_cents or not owing:
                yield from (heading | row for row in each.rows(line))

    client, whole, each = session.client, sheet_of(pb.Collection), sheet_of(pb.Progress)
    by_member = Sheet(("collection_id", "month", "state", "due_time", *each.columns), rows)
    if collection_id:
        reply = client.get_collection(collection_id=collection_id, as_of=as_of)
        if out:
            show_list(session, "collections", [reply], show, by_member, limit, out)
        else:
            session.show(reply, lambda reply: show([reply]))
        return
    state = pb.COLLECTION_STATE_OPEN if owing else state
    found = client.list_collections(state=state, as_of=as_of, newest_first=newest)
    if owing:
        details = (client.get_collection(collection_id=c.collection_id, as_of=as_of) for c in found)
        show_list(session, "collections", details, show, by_member, limit, out)
    else:
        show_list(session, "collections", found, display.collections, whole, limit, out)


@verb(
    "draws",
    Users.RISK,
    35,
    "List each day's draws against the fund and its thresholds.",
    examples=["draws --since 2014-11-01 --out draws.xlsx"],
)
@reads
def list_draws(
    session: Session,
    since: options.Since = None,
    until: options.Until = None,
    every_party: Annotated[
        bool, typer.Option("--every-party", help="Not only the largest of a monitored day.")
    ] = False,
    out: options.Out = None,
) -> None:
    """List each business day's largest draw against the fund, and the thresholds then in force.

    A draw is shown before margin, so one above the increase threshold may have given no increase.
    """
    first = chicago_date(since) if since else date.min
    last = chicago_date(until - TICK) if until else date.max
    show_report(session, draws_report(session.client, first, last, every_party), out)


@verb(
    "review",
    Users.COMMITTEE,
    20,
    "Record that an increase is sufficient.",
    examples=["review INCREASE-1 --note 'Sufficient'"],
)
@writes
def review(session: Session, collection_id: options.CollectionId, note: options.Note = "") -> None:
    request = pb.ReviewIncreaseRequest(collection_id=collection_id, note=note)
    session.write(request, lambda reply: display.collections([reply.collection]))
