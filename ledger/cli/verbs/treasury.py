"""Money in and out, and what a treasury needs to see."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Annotated, Any

import typer

from ledger import api as pb
from ledger.cli.declaring import Users, verb
from ledger.cli.shared import display, options
from ledger.cli.shared.listing import show_list, show_stream, unknown_group
from ledger.cli.shared.session import Session, reads, writes
from ledger.reports.labels import label, when
from ledger.reports.lists import sheet_of
from ledger.reports.tables import one_line, table
from ledger.wire.codec import stamp
from ledger.wire.errors import SetupError
from statemachine.basics.money import dollars

Reference = Annotated[str, typer.Option(metavar="TEXT", help="The bank's reference.")]
Received = Annotated[datetime | None, options.time_option("When the bank received it.")]


@verb(
    "deposit",
    Users.TREASURY,
    30,
    "Book a payment on a margin call.",
    examples=["deposit ABC-1 400m --reference WIRE-101"],
)
@writes
def deposit(
    session: Session,
    call_id: options.CallId,
    amount: options.Amount,
    reference: Reference = "",
    received: Received = None,
) -> None:
    def show(reply: pb.RecordDepositResponse) -> None:
        display.calls([reply.call])
        display.increase(reply.increase)

    request = pb.RecordDepositRequest(
        call_id=call_id, amount_cents=amount, reference=reference, received_time=stamp(received)
    )
    session.write(request, show)


@verb(
    "withdraw",
    Users.TREASURY,
    40,
    "Pay out released margin.",
    examples=["withdraw ABC 400m --reference WIRE-301"],
)
@writes
def withdraw(
    session: Session, member_id: options.MemberId, amount: options.Amount, reference: Reference = ""
) -> None:
    def show(reply: pb.WithdrawMarginResponse) -> None:
        display.calls(reply.calls)
        display.payout_made(reply.payout)

    request = pb.WithdrawMarginRequest(
        member_id=member_id, amount_cents=amount, reference=reference
    )
    session.write(request, show)


@verb(
    "contribute",
    Users.TREASURY,
    50,
    "Book a payment into the fund or the family-issued account.",
    examples=["contribute ABC 25m --reference WIRE-201"],
)
@writes
def contribute(
    session: Session,
    member_id: options.MemberId,
    amount: options.Amount,
    reference: Reference = "",
    received: Received = None,
    family_issued: options.FamilyIssued = False,
) -> None:
    def show(reply: pb.RecordContributionResponse) -> None:
        _show_balance(reply)
        display.collected(reply.collected)

    request = pb.RecordContributionRequest(
        member_id=member_id,
        amount_cents=amount,
        reference=reference,
        account=options.account(family_issued),
        received_time=stamp(received),
    )
    session.write(request, show)


@verb(
    "withdraw-surplus",
    Users.TREASURY,
    60,
    "Pay out a balance above its requirement.",
    examples=["withdraw-surplus ABC 5m --reference WIRE-302"],
)
@writes
def withdraw_surplus(
    session: Session,
    member_id: options.MemberId,
    amount: options.Amount,
    reference: Reference = "",
    family_issued: options.FamilyIssued = False,
) -> None:
    def show(reply: pb.WithdrawSurplusResponse) -> None:
        _show_balance(reply)
        display.payout_made(reply.payout)

    request = pb.WithdrawSurplusRequest(
        member_id=member_id,
        amount_cents=amount,
        reference=reference,
        account=options.account(family_issued),
    )
    session.write(request, show)


@verb(
    "transfer",
    Users.TREASURY,
    70,
    "Pay a call or the fund from a member's own free money.",
    examples=["transfer ABC 100m --call ABC-2"],
)
@writes
def transfer(
    session: Session,
    member_id: options.MemberId,
    amount: options.Amount,
    call: Annotated[
        str, typer.Option(metavar="ID", help="The open call to pay. Left out, the fund balance.")
    ] = "",
    from_surplus: Annotated[
        bool, typer.Option("--from-surplus", help="From fund surplus, and not released margin.")
    ] = False,
) -> None:
    def show(reply: pb.TransferFundsResponse) -> None:
        display.calls(reply.calls)
        print(f"Fund balance: {dollars(reply.fund_balance_cents)}")
        display.collected(reply.collected)
        display.increase(reply.increase)

    if from_surplus and not call:
        raise SetupError("Surplus is already in the fund. Give --call to pay a call from it.")
    source = pb.ACCOUNT_CLEARING_FUND if from_surplus else pb.ACCOUNT_RELEASED_MARGIN
    request = pb.TransferFundsRequest(
        member_id=member_id, amount_cents=amount, from_account=source, call_id=call
    )
    session.write(request, show)


@verb(
    "hold",
    Users.TREASURY,
    80,
    "Stop a member's withdrawals, until an override lifts the hold.",
    examples=["hold ABC --reason 'Under review'"],
)
@writes
def hold(session: Session, member_id: options.MemberId, reason: options.Reason) -> None:
    def show(reply: pb.PlaceHoldResponse) -> None:
        print(f"{reply.hold.member_id} can withdraw nothing until an override lifts the hold.")

    session.write(pb.PlaceHoldRequest(member_id=member_id, reason=reason), show)


@verb(
    "position",
    Users.TREASURY,
    10,
    "Show members' balances and headroom.",
    examples=["position ABC", "position --as-of 2014-12-31"],
)
@reads
def position(
    session: Session,
    member_id: Annotated[str, options.argument("MEMBER", "Left out, every member.")] = "",
    group: options.Group = "",
    as_of: options.AsOf = None,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    found: Iterable[pb.Position]
    if member_id:
        reply = session.client.get_position(member_id=member_id, as_of=as_of)
        if not out:
            session.show(reply, _show_position)
            return
        found = [reply.position]
    else:
        found = session.client.list_positions(group_id=group, as_of=as_of)
    sheet, why = sheet_of(pb.Position), unknown_group(session, group, as_of)
    show_list(session, "positions", found, _show_positions, sheet, limit, out, why_empty=why)


@verb(
    "calls", Users.TREASURY, 20, "List margin calls.", examples=["calls --overdue", "calls ABC-1"]
)
@reads
def calls(
    session: Session,
    call_id: Annotated[str, options.argument("CALL", "Left out, all that match the filters.")] = "",
    member: options.Member = "",
    group: options.Group = "",
    state: options.CallState = pb.CALL_STATE_UNSPECIFIED,
    overdue: Annotated[bool, typer.Option("--overdue", help="Only those overdue.")] = False,
    late: Annotated[bool, typer.Option("--late", help="Only those overdue or paid late.")] = False,
    period: options.Period = None,
    since: options.Since = None,
    until: options.Until = None,
    sort: Annotated[
        pb.CallOrder.ValueType,
        options.enum_option(pb.CallOrder, "As in amount or due: least first, unless --newest."),
    ] = pb.CALL_ORDER_UNSPECIFIED,
    total: Annotated[bool, typer.Option("--total", help="Add them up, and list none.")] = False,
    as_of: options.AsOf = None,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    if total and (call_id or out or limit is not None):
        raise SetupError("--total adds up all that match, and takes no CALL, --limit or --out.")
    filters: dict[str, Any] = {
        "member_id": member,
        "group_id": group,
        "state": state,
        "overdue_only": overdue,
        "late_only": late,
        "period": period,
        "start_time": stamp(since),
        "end_time": stamp(until),
        "as_of": as_of,
    }
    found: Iterable[pb.Call]
    if total:
        query = pb.ListCallsRequest(**filters, with_totals=True, page_size=1)
        session.show(session.client.send(query).totals, display.call_totals)
        return
    if call_id:
        reply = session.client.get_call(call_id=call_id, as_of=as_of)
        if not out:
            session.show(reply, lambda reply: display.calls([reply.call]))
            return
        found = [reply.call]
    else:
        found = session.client.list_calls(**filters, order=sort, newest_first=newest)
    sheet, why = sheet_of(pb.Call), unknown_group(session, group, as_of)
    show_list(session, "calls", found, display.calls, sheet, limit, out, why_empty=why)


@verb(
    "notices",
    Users.TREASURY,
    90,
    "List or watch notices.",
    examples=["notices --member ABC", "notices --watch"],
)
@reads
def notices(
    session: Session,
    member: options.Member = "",
    to: options.Recipient = pb.RECIPIENT_UNSPECIFIED,
    after: Annotated[int, options.count_option("Only after this notice.")] = 0,
    watch: Annotated[bool, typer.Option("--watch", help="Keep printing new ones.")] = False,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    def row(notice: pb.Notice) -> list[str]:
        recipient = notice.member_id or label(notice, "recipient")
        return [str(notice.notice_id), when(notice.issue_time), recipient, notice.text]

    if watch:
        if newest or out:
            raise SetupError("--watch prints notices as they come, and takes no --newest or --out.")
        stream = session.client.watch_notices(after, recipient=to, member_id=member)
        show_stream(session, stream, row, limit)
        return
    found = session.client.list_notices(
        recipient=to, member_id=member, after_notice_id=after, newest_first=newest
    )
    headings = ["Notice", "Time", "To", "Text"]
    sheet = sheet_of(pb.Notice)
    show_list(
        session, "notices", found, lambda some: table(headings, map(row, some)), sheet, limit, out
    )


def _show_balance(reply: pb.RecordContributionResponse | pb.WithdrawSurplusResponse) -> None:
    print(f"Balance: {dollars(reply.balance_cents)}")


def _show_position(reply: pb.GetPositionResponse) -> None:
    line, member = reply.position, reply.member
    marks = [display.flag(not member.active, "(inactive)"), display.flag(line.overdue, "OVERDUE")]
    marks.append(display.flag(line.on_hold, "ON HOLD"))
    print(one_line(" ".join(filter(None, [member.member_id, member.name, *marks]))))
    rows = [
        ("Margin called and unpaid", line.outstanding_cents),
        ("Barred under Rule 608", line.barred_cents),
        ("Released, not withdrawn", line.withdrawable_cents),
        ("500/100 Limitation", line.cap_cents),
        ("Headroom", line.headroom_cents),
        ("Fund balance", line.fund_balance_cents),
        ("Fund requirement", line.fund_requirement_cents),
        *([("Deficit", line.deficit_cents)] if line.deficit_cents else []),
        ("Family-issued balance", line.family_issued_balance_cents),
        ("Family-issued requirement", line.family_issued_requirement_cents),
    ]
    table(["", ""], rows)
    print(f"A payment into the fund should quote {line.fund_payment_reference}.")
    print(
        f"One into the family-issued account should quote {line.family_issued_payment_reference}."
    )


def _show_positions(lines: Sequence[pb.Position]) -> None:
    margin = ["Member", "Unpaid", "Barred", "Released", "Headroom"]
    table(
        [*margin, "Fund", "Required", "Deficit", "Family-issued", "Required", "", ""],
        (
            [
                *(p.member_id, p.outstanding_cents, p.barred_cents, p.withdrawable_cents),
                *(p.headroom_cents, p.fund_balance_cents, p.fund_requirement_cents),
                p.deficit_cents or "",
                *(p.family_issued_balance_cents or "", p.family_issued_requirement_cents or ""),
                display.flag(p.overdue or p.family_issued_overdue, "OVERDUE"),
                display.flag(p.on_hold, "ON HOLD"),
            ]
            for p in lines
        ),
    )
