"""History, what is barred, explanations and the log itself."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.declaring import Users, verb
from ledger.cli.shared import display, options
from ledger.cli.shared.listing import (
    announce,
    save,
    show_list,
    show_stream,
    unknown_group,
)
from ledger.cli.shared.session import Session, print_json, reads
from ledger.reports import spreadsheets, statements
from ledger.reports.labels import instant, outcome, when
from ledger.reports.lists import Sheet, sheet_of
from ledger.reports.tables import table
from ledger.wire.codec import stamp
from ledger.wire.errors import SetupError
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
