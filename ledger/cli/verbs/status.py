"""The day on one screen."""

from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.declaring import Users, verb
from ledger.cli.exit_codes import NEEDS_ATTENTION
from ledger.cli.shared import display, options, reconciling
from ledger.cli.shared.session import Session, print_json, reads
from ledger.reports.labels import to_json, when
from ledger.reports.reconciliation import has_fault
from ledger.reports.tables import table
from statemachine.basics.money import dollars

_ROWS = 8


@verb(
    "status",
    Users.EVERYONE,
    20,
    "Show the fund, and what is due, late and barred.",
    examples=["status", "status --check"],
)
@reads
def status(
    session: Session,
    as_of: options.AsOf = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check",
            help="Exit with 5 if anything is late, missing, in deficit or unreconciled, or if a "
            "default needs action.",
        ),
    ] = False,
) -> None:
    reply = session.client.get_status(as_of=as_of)
    if session.as_json:
        print_json(to_json(reply))
    else:
        _show_status(reply)
    is_late = reply.overdue_count or _sizing_is_late(reply)
    is_wrong = reply.deficit_count or reply.clock_problem or has_fault(reply.reconciliation)
    if check and (is_late or reply.missing_report_count or is_wrong or reply.default_actions):
        raise typer.Exit(NEEDS_ATTENTION)


def _show_status(reply: pb.GetStatusResponse) -> None:
    print(f"{'Simulated' if reply.simulated else 'Live'} ledger, at {when(reply.now_time)}")
    if reply.clock_problem:
        print(f"CLOCK: {reply.clock_problem}")
    display.fund(reply.fund)
    if reply.next_sizing_month:
        late = display.flag(_sizing_is_late(reply), "  LATE")
        print(f"Next sizing: {reply.next_sizing_month}, from {reply.next_sizing_date}{late}")
    if reply.fund.period:
        lack = f", and members are {dollars(reply.fund_short_cents)} SHORT of their requirements"
        held = dollars(reply.fund_held_cents)
        print(f"The fund holds {held}{display.flag(reply.fund_short_cents > 0, lack)}")
    if day := reply.latest_day.business_date:
        draw, party = reply.latest_day.largest_draw_cents, reply.latest_day.largest_party_id
        largest = f"largest draw {dollars(draw)} ({party})" if party else "no draws"
        print(f"Latest stress report: {day}, {largest}")
    if count := reply.missing_report_count:
        rest = display.flag(count > _ROWS, ", ...")
        days = ", ".join(reply.missing_report_dates[:_ROWS])
        print(f"MISSING stress reports ({count}): {days}{rest}")
    if (latest := reply.latest_edition) > reply.edition:
        print(
            f"The rules are edition {reply.edition}. To move up to edition {latest}: "
            f"margin-ledger override edition {latest} --reason TEXT"
        )
    if not (reply.simulated or reply.dual_control):
        print("Dual control is OFF: one principal can send cash out.")
    if names := ", ".join(reply.mixed_role_principals):
        print(f"Holding admin or bank with another role, which should be kept apart: {names}")
    print()
    margin = [
        ("Margin called and unpaid", reply.outstanding_cents),
        ("Barred under Rule 608", reply.barred_cents),
        ("Released, not withdrawn", reply.withdrawable_cents),
    ]
    if reply.unpaid_withdrawals_cents:
        margin.append(("Withdrawn, and owed by the house", reply.unpaid_withdrawals_cents))
    table(["", ""], margin)

    if reply.unpaid_payouts:
        print()
        display.payouts(sorted(reply.unpaid_payouts, key=lambda x: not x.overdue)[:_ROWS])
        _more(reply.unpaid_payout_count, "payout list")

    if reply.open_calls:
        print()
        display.calls(reply.open_calls[:_ROWS])
        _more(reply.open_call_count, "calls --state called")
    for item in reply.open_collections:
        collection, late = item.collection, display.flag(item.collection.overdue, " OVERDUE")
        print(
            f"\n{collection.collection_id}, due {when(collection.due_time)}{late}, waits for "
            f"{dollars(item.shortfall_cents)} from {item.short_member_count} of the members"
        )
        display.shortfalls(item.largest[:_ROWS])
        _more(item.short_member_count, f"collections {collection.collection_id}")
    if short := reply.family_issued_shortfalls:
        print()
        table(
            ["Family-issued", "Owes", "Due", ""],
            (
                [
                    line.member_id,
                    line.family_issued_requirement_cents - line.family_issued_balance_cents,
                    when(line.family_issued_due_time),
                    display.flag(line.family_issued_overdue, "OVERDUE"),
                ]
                for line in short[:_ROWS]
            ),
        )
        _more(len(short), "position")
    _show_deficits_and_holds(reply)
    display.default_actions(reply.default_actions)
    if reply.HasField("reconciliation"):
        print()
        reconciling.show_in_brief(reply.reconciliation)

    print(f"\nOverdue items: {reply.overdue_count}")
    waiting = {
        "In default": list(reply.defaulted_member_ids),
        "Active with NO REQUIREMENT until a sizing or restatement": [*reply.unallocated_member_ids],
        "The 90% test waits for the calls of": [draw.party_id for draw in reply.pending_test],
        "Awaiting the Risk Committee's review": [c.collection_id for c in reply.awaiting_review],
        "Awaiting approval": list(reply.pending_proposal_ids),
        "Undelivered notices": [
            f"{line.notice_count} to {line.recipient} ({line.last_error or 'being sent'})"
            for line in reply.undelivered
        ],
    }
    for title, items in waiting.items():
        if items:
            print(f"{title}: {', '.join(items)}")


def _show_deficits_and_holds(reply: pb.GetStatusResponse) -> None:
    if deficits := reply.deficits[:_ROWS]:
        print()
        table(
            ["In deficit", "Bound to hold", "Balance", "Deficit"],
            ([x.member_id, x.target_cents, x.balance_cents, x.shortfall_cents] for x in deficits),
        )
        _more(reply.deficit_count, "position")
    if holds := reply.holds[:_ROWS]:
        print()
        table(
            ["On hold", "Since", "By", "Reason"],
            ([x.member_id, when(x.place_time), x.principal, x.reason] for x in holds),
        )
        _more(reply.hold_count, "position")


def _sizing_is_late(reply: pb.GetStatusResponse) -> bool:
    return "" < reply.next_sizing_date < when(reply.now_time)[:10]


def _more(count: int, verb: str) -> None:
    if count > _ROWS:
        print(f"... `margin-ledger {verb}` shows the rest")
