"""Payouts, from the approval to the file for the bank."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from ledger import api as pb
from ledger.bank import pain
from ledger.cli.declaring import Family, Users
from ledger.cli.shared import display, options
from ledger.cli.shared.listing import announce, creating, show_list
from ledger.cli.shared.session import Session, print_warnings, reads, writes
from ledger.reports.labels import label, payee_in_words, when
from ledger.reports.lists import sheet_of
from ledger.wire.errors import RefusedError, SetupError
from statemachine.basics import fields
from statemachine.basics.money import dollars
from statemachine.words.phrases import counted

PayoutId = Annotated[str, options.argument("PAYOUT", "The payout's id, as in PAYOUT-1.")]
PayoutIds = Annotated[list[str], options.argument("PAYOUT", "Each payout's id, as in PAYOUT-1.")]
payout = Family(
    "payout",
    Users.TREASURY,
    65,
    "Approve, send and cancel payouts, and write the bank's file.",
    examples=["payout list --state requested"],
)


@payout.verb("list", examples=["payout list --state requested"])
@reads
def list_payouts(
    session: Session,
    member: options.Member = "",
    state: Annotated[
        pb.PayoutState.ValueType, options.enum_option(pb.PayoutState, "Only in this state.")
    ] = pb.PAYOUT_STATE_UNSPECIFIED,
    as_of: options.AsOf = None,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    """List payouts."""
    found = session.client.list_payouts(
        member_id=member, state=state, as_of=as_of, newest_first=newest
    )
    show_list(session, "payouts", found, display.payouts, sheet_of(pb.Payout, "payee"), limit, out)


@payout.verb("show", examples=["payout show PAYOUT-1"])
@reads
def show(session: Session, payout_id: PayoutId, as_of: options.AsOf = None) -> None:
    """Show a payout, its payee, and where its money came from."""
    reply = session.client.get_payout(payout_id=payout_id, as_of=as_of)
    session.show(reply, _show_in_full)
    print_warnings(reply.warnings)


@payout.verb("approve", examples=["payout approve PAYOUT-1"])
@writes
def approve(session: Session, payout_id: PayoutId) -> None:
    """Approve another principal's payout, to the member's payee as it is now."""
    if session.asks or not session.as_json:
        with redirect_stdout(sys.stderr if session.asks else sys.stdout):
            _show_in_full(session.client.get_payout(payout_id=payout_id))
            print()
    request = pb.ApprovePayoutRequest(payout_id=payout_id)
    session.write(request, lambda reply: display.payouts([reply.payout]))


@payout.verb("cancel", examples=["payout cancel PAYOUT-1"])
@writes
def cancel(session: Session, payout_id: PayoutId) -> None:
    """Cancel a payout that is not yet sent, and put its money back."""
    request = pb.CancelPayoutRequest(payout_id=payout_id)
    session.write(request, lambda reply: display.payouts([reply.payout]))


@payout.verb("send", examples=["payout send PAYOUT-1 PAYOUT-2"])
@writes
def send(session: Session, payout_ids: PayoutIds) -> None:
    """Mark approved payouts as sent, all or none. Do this before they go to the bank."""
    request = pb.SendPayoutsRequest(payout_ids=payout_ids)
    session.write(request, lambda reply: display.payouts(reply.payouts))


@payout.verb(
    "file",
    examples=["payout file PAYOUT-1 --debtor-name House --debtor-routing 123456780 --out pay.xml"],
)
@reads
def write_file(
    session: Session,
    payout_ids: PayoutIds,
    debtor_name: Annotated[
        str,
        typer.Option(
            parser=options.parser(fields.payee_name), metavar="NAME", help="The house's name."
        ),
    ],
    debtor_routing: Annotated[
        str,
        typer.Option(
            parser=options.parser(fields.routing_number),
            metavar="NUMBER",
            help="The routing number of the house's bank.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The XML file to write.")],
    account: Annotated[
        str, typer.Option(metavar="ID", help="The account to pay from, if there are several.")
    ] = "",
    version: Annotated[pain.Version, typer.Option(help="Of pain.001.001.")] = pain.Version.V09,
) -> None:
    """Write payouts that were sent as an ISO 20022 pain.001 file of US wires."""
    payouts = _sent(session, payout_ids)
    debtor = pain.Debtor(debtor_name, debtor_routing, _paying_account(session, account))
    origin, cents = session.ledger.origin, sum(item.amount_cents for item in payouts)
    content, key = pain.write(origin, debtor, payouts, version), pain.message_id(origin, payouts)
    with creating(out) as file:
        Path(file.name).chmod(0o600)  # it has whole account numbers
        file.write(content)
    session.identify_ledger()
    print_warnings(_cautions(session, payouts))
    message = f"Wrote {out}: {counted(len(payouts), 'wire')}, {dollars(cents)}, message {key}."
    announce(session, out, message, message_id=key, amount_cents=str(cents))


def _cautions(session: Session, payouts: Sequence[pb.Payout]) -> Iterator[str]:
    """A default cancels no payout that is marked as sent, though its file may not have left."""
    frozen = {x.member_id for x in session.client.list_defaults() if not x.closed}
    for item in payouts:
        if item.state == pb.PAYOUT_STATE_PAID:
            yield f"The bank has already paid {item.payout_id}. Do not upload it again."
        elif item.member_id in frozen:
            yield (
                f"{item.member_id} is in default. If {item.payout_id} has not reached the bank, "
                f"keep it back, and see `override reverse-withdrawal {item.entry_position}`."
            )


def _sent(session: Session, payout_ids: Sequence[str]) -> list[pb.Payout]:
    found: dict[str, pb.Payout] = {}
    for payout_id in payout_ids:
        item = session.client.get_payout(payout_id=payout_id).payout
        key, state = item.payout_id, label(item, "state").upper()
        if key in found:
            raise SetupError(f"{key} is listed twice.")
        if not item.HasField("send_time") or item.state == pb.PAYOUT_STATE_RETURNED:
            message = f"{key} is {state}. A file takes only what `payout send` sent, and stands."
            raise RefusedError("WRONG_PAYOUT_STATE", message, {"payout_id": key, "state": state})
        found[key] = item
    return list(found.values())


def _paying_account(session: Session, wanted: str) -> str:
    known = [x.account_id for x in session.client.get_reconciliation().reconciliation.accounts]
    if not known:
        raise SetupError("The ledger has no bank account to pay from. See `bank add-account`.")
    chosen = [key for key in known if wanted.strip().upper() in ("", key.upper())]
    if len(chosen) != 1:
        raise SetupError(f"Give --account, with one of the house's accounts: {', '.join(known)}.")
    if len(chosen[0]) > 34:
        raise SetupError(f"The account {chosen[0]} is over the 34 characters that a wire carries.")
    return chosen[0]


def _show_in_full(reply: pb.GetPayoutResponse) -> None:
    item = reply.payout
    member = " ".join(filter(None, [item.member_id, reply.member_name]))
    state = label(item, "state") + display.flag(item.overdue, ", OVERDUE")
    lines = [
        f"{item.payout_id}, {state}: {dollars(item.amount_cents)} to {member}",
        f"  Requested by {item.requester} at {when(item.request_time)}, "
        f"to be sent by {when(item.due_time)}",
    ]
    if item.approver:
        to = payee_in_words(item.payee)
        lines.append(f"  Approved by {item.approver} at {when(item.approve_time)}, to {to}")
    if item.sender:
        lines.append(f"  Sent by {item.sender} at {when(item.send_time)}")
    if reply.HasField("payee"):
        changed = when(reply.payee.set_time)
        lines.append(f"  Payee now: {payee_in_words(reply.payee)}, last changed at {changed}")
    else:
        lines.append("  Payee now: none. `override set-payee` proposes one.")
    lines += [f"  The wire quotes {item.payment_reference}.", "  Where the money came from:"]
    display.sentences([*lines, *(f"    {source}" for source in reply.sources)])
