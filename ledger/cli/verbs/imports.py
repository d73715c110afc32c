"""Load members, stress reports, payments and positions from CSV or Excel, and bank files."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from ledger import api as pb
from ledger.cli.declaring import Users, verb
from ledger.cli.shared import display, options
from ledger.cli.shared.bank_import import import_bank
from ledger.cli.shared.file_options import (
    AmountUnits,
    DecimalMark,
    NumericIds,
    Order,
    Scientific,
    SheetName,
    Strict,
    TimeZone,
    note_ignored,
)
from ledger.cli.shared.import_review import Review, member_changes, show_largest_draws, show_members
from ledger.cli.shared.session import Session, loads, print_json
from ledger.imports import inputs, new_rows
from ledger.imports.columns import Hints
from ledger.imports.loading import load
from ledger.imports.position_reports import PositionReport
from ledger.reports.labels import label, to_json
from ledger.reports.tables import table
from ledger.wire.codec import decode, encode
from ledger.wire.errors import SetupError
from statemachine.basics.money import dollars, parse_dollars
from statemachine.model import commands as c
from statemachine.model.values import Member

C = TypeVar("C", bound=c.Command | PositionReport)
Summary = dict[str, object]


class Kind(StrEnum):
    MEMBERS = "members"
    STRESS = "stress"
    DEPOSITS = "deposits"
    CONTRIBUTIONS = "contributions"
    POSITIONS = "positions"
    BANK = "bank"


def _signed_dollars(text: str) -> int:
    return -parse_dollars(text[1:]) if text.startswith("-") else parse_dollars(text)


@verb(
    "import",
    Users.RISK,
    50,
    "Load members, stress reports, payments, positions or bank statements.",
    examples=[
        "import stress stress.csv --dry-run",
        "import members members.xlsx",
        "import bank inbox",
    ],
)
@loads
def import_(
    session: Session,
    kind: Kind,
    file: Annotated[Path, typer.Argument(help="CSV or Excel. Amounts are US dollars.")],
    more: Annotated[list[Path] | None, typer.Argument(help="For bank, further files.")] = None,
    sheet: SheetName = None,
    decimal_mark: DecimalMark = None,
    date_order: Order = None,
    time_zone: TimeZone = None,
    numeric_ids: NumericIds = False,
    units: AmountUnits = None,
    scientific: Scientific = False,
    strict: Strict = False,
    expect_rows: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The sender's count of rows of data.")
    ] = None,
    expect_total: Annotated[
        int | None,
        typer.Option(
            parser=options.parser(_signed_dollars),
            metavar="AMOUNT",
            help="The sender's total, in dollars. For members, of net_capital.",
        ),
    ] = None,
    reassess: Annotated[
        bool,
        typer.Option("--reassess", help="Assess every party of a stress file's latest day again."),
    ] = False,
) -> None:
    """Load a file. All of it is checked first, and what the ledger already holds is skipped.

    \b
    members        member_id, and any of name, group_id, net_capital, total_risk,
                   open_interest, volume, credit_rating, issuer_ids, active
    stress         business_date, scenario, party_id, projected_draw
    deposits       call_id, amount, reference, and perhaps member_id, received_time
    contributions  member_id, amount, reference, and perhaps account, received_time
    positions      business_date, member_id, security_id, issuer_id, asset_class, market_value
    bank           camt, BAI2, MT940 or MT942 files, or folders of them
    """
    if reassess and kind is not Kind.STRESS:
        raise SetupError("--reassess is only for stress reports.")
    if more and kind is not Kind.BANK:
        raise SetupError("Only `import bank` takes more than one file.")
    if kind is Kind.BANK and (units or expect_rows is not None or expect_total is not None):
        raise SetupError("A bank's file gives its own units and totals. Leave out those flags.")
    session.identify_ledger()
    if kind is Kind.BANK:
        import_bank(session, [file, *(more or ())], strict, time_zone)
        return
    known = [decode(Member, member) for member in session.client.list_members()]
    read, send = _KINDS[kind]
    hints = Hints(
        sheet,
        decimal_mark,
        date_order,
        time_zone,
        numeric_ids,
        units,
        scientific,
        expect_rows,
        expect_total,
    )
    rows = note_ignored(read(file, hints, known))
    review = Review(session, rows.problems, strict)
    summary = _stress(review, rows, reassess=True) if reassess else send(review, rows)
    if session.as_json:
        print_json({"dry_run": session.dry_run, **summary})
    elif session.dry_run:
        print("Dry run: nothing was recorded.")


def _members(review: Review, file: inputs.Input[c.MemberUpdate]) -> Summary:
    session, members = review.session, [encode(member) for _, member in file.items]
    known = [decode(Member, member) for member in session.client.list_members()]
    changes = member_changes(known, [update for _, update in file.items])
    reply = session.send(pb.PutMembersRequest(members=members, validate_only=True))
    review.approve([reply], [f"Adds the member {key}." for key in reply.added_member_ids])
    if (reply.added_member_ids or reply.updated_member_ids) and not session.dry_run:
        reply = session.send(pb.PutMembersRequest(members=members))
    warnings = review.warn([reply])
    added, updated = reply.added_member_ids, reply.updated_member_ids
    if session.dry_run and not session.as_json:
        show_members(added, changes)
    new = len(added) + len(updated)
    if not session.as_json:
        same = len(members) - new
        print(f"Members: {len(added):,} added, {len(updated):,} updated, {same:,} unchanged.")
    ids = {"added_member_ids": list(added), "updated_member_ids": list(updated)}
    counts = {"new_count": new, "held_count": len(members) - new}
    return {**counts, **ids, "changes": [x.to_json() for x in changes], "warnings": warnings}


def _load(
    review: Review, file: inputs.Input[C], fresh: Sequence[tuple[int, C]], noun: str
) -> tuple[list[Any], Summary]:
    session = review.session
    cents = sum(getattr(command, "amount_cents", 0) for _, command in fresh)
    total = f", which come to {dollars(cents)}" if cents else ""
    approve = partial(review.approve, count=f"{noun}: {len(fresh):,} new{total}.")
    replies = load(session.client, file, fresh, session.dry_run, display.progress, approve)
    held, warnings = len(file.items) - len(fresh), review.warn(replies)
    if not session.as_json:
        print(f"{noun}: {len(fresh):,} new, {held:,} already in the ledger.")
    return replies, {"new_count": len(fresh), "held_count": held, "warnings": warnings}


def _consequences(
    session: Session,
    calls: Sequence[pb.Call],
    replies: Sequence[pb.SubmitStressReportResponse | pb.RecordDepositResponse],
) -> Summary:
    increases = [reply.increase for reply in replies if reply.HasField("increase")]
    if not session.as_json:
        display.calls(calls)
        for increase in increases:
            display.increase(increase)
    return {"calls": list(map(to_json, calls)), "increases": list(map(to_json, increases))}


def _stress(
    review: Review, file: inputs.Input[c.SubmitStressReport], reassess: bool = False
) -> Summary:
    session = review.session
    fresh = new_rows.new_reports(session.client, file, reassess)
    replies, summary = _load(review, file, fresh, "Stress reports")
    if session.dry_run:
        summary["largest_draws"] = show_largest_draws(session, [x for _, x in file.items])
    pairs = zip(fresh, replies, strict=True)
    monitored = [str(report.business_date) for (_, report), reply in pairs if reply.monitored]
    calls = [call for reply in replies for call in reply.calls]
    if fresh and not session.as_json:
        history = "History only: they count for sizing, and call nobody."
        print(f"Monitored: {', '.join(monitored)}. Calls: {len(calls)}." if monitored else history)
    summary |= _consequences(session, calls, replies)
    uncalled = sum(reply.uncalled_cents for reply in replies)
    # Each monitored report replaces the pending test, so the last one says what is still to come.
    last = next((x for x in reversed(replies) if x.monitored), pb.SubmitStressReportResponse())
    if not session.as_json:
        display.uncalled(uncalled)
        display.projected_increase(last)
    summary |= {"projected_increase_cents": str(last.projected_increase_cents)}
    return summary | {"monitored_dates": monitored, "uncalled_cents": str(uncalled)}


def _deposits(review: Review, file: inputs.Input[c.RecordDeposit]) -> Summary:
    session = review.session
    fresh = new_rows.new_deposits(session.client, file)
    replies, summary = _load(review, file, fresh, "Deposits")
    calls = {reply.call.call_id: reply.call for reply in replies}
    summary |= _total(session, fresh)
    return summary | _consequences(session, list(calls.values()), replies)


def _contributions(review: Review, file: inputs.Input[c.RecordContribution]) -> Summary:
    session = review.session
    fresh = new_rows.new_payments(session.client, file)
    replies, summary = _load(review, file, fresh, "Contributions")
    summary |= _total(session, fresh)
    collected = [collection for reply in replies for collection in reply.collected]
    for collection in () if session.as_json else collected:
        print(f"{collection.collection_id} is {label(collection, 'state')}.")
    return summary | {"collected": list(map(to_json, collected))}


def _total(session: Session, payments: Sequence[tuple[int, new_rows.P]]) -> Summary:
    cents = sum(payment.amount_cents for _, payment in payments)
    if payments and not session.as_json:
        print(f"The new ones come to {dollars(cents)}.")
    return {"amount_cents": str(cents)}


def _positions(review: Review, file: inputs.Input[PositionReport]) -> Summary:
    session = review.session
    member_ids = [member.member_id for member in session.client.list_members()]
    charges = new_rows.held_charges(session.client, file, member_ids)
    fresh = [(row, report) for row, report in file.items if row not in charges]
    replies, summary = _load(review, file, fresh, "Position reports")
    charges |= {row: reply for (row, _), reply in zip(fresh, replies, strict=True)}
    rows: list[list[str | int]] = [
        [str(r.business_date), r.member_id, charges[n].charge_cents, charges[n].requirement_cents]
        for n, r in file.items
    ]
    if not session.as_json:
        table(["Date", "Member", "Charge", "Required"], rows)
    names = ("business_date", "member_id", "charge_cents", "requirement_cents")
    return summary | {"charges": [dict(zip(names, map(str, row), strict=True)) for row in rows]}


_KINDS: dict[Kind, tuple[Callable[..., inputs.Input[Any]], Callable[..., Summary]]] = {
    Kind.MEMBERS: (inputs.read_members, _members),
    Kind.STRESS: (inputs.read_stress, _stress),
    Kind.DEPOSITS: (inputs.read_deposits, _deposits),
    Kind.CONTRIBUTIONS: (inputs.read_contributions, _contributions),
    Kind.POSITIONS: (inputs.read_positions, _positions),
}
