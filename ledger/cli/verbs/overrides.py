"""Deciding proposals, and a verb to propose each kind of override."""

from pathlib import Path
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.declaring import Family, Users
from ledger.cli.shared import display, options
from ledger.cli.shared.listing import show_list
from ledger.cli.shared.options import Reason
from ledger.cli.shared.proposals import propose, show_proposals
from ledger.cli.shared.session import Session, print_json, reads, writes
from ledger.imports.policies import read_changes
from ledger.reports.labels import to_json
from ledger.reports.lists import sheet_of
from ledger.reports.proposals import add_results, approval_of
from ledger.reports.tables import one_line
from ledger.wire.codec import stamp
from ledger.wire.errors import RefusedError

ProposalId = Annotated[str, options.argument("PROPOSAL", "The proposal's id, as in PROPOSAL-1.")]
override = Family(
    "override",
    Users.COMMITTEE,
    10,
    "Propose, approve and reject overrides.",
    examples=["override list"],
)


@override.verb("list", examples=["override list"])
@reads
def list_proposals(
    session: Session,
    state: options.ProposalState = pb.PROPOSAL_STATE_UNSPECIFIED,
    since: options.Since = None,
    until: options.Until = None,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    """List proposals: who decided each, or what approving it would do.

    --since and --until go by when it was decided, or proposed if it is pending.
    """
    found = session.client.list_proposals(
        state=state, start_time=stamp(since), end_time=stamp(until), newest_first=newest
    )
    show_list(
        session,
        "proposals",
        found,
        show_proposals,
        sheet_of(pb.Proposal, "override", "changes"),
        limit,
        out,
    )


@override.verb("show", examples=["override show PROPOSAL-1"])
@reads
def show_proposal(session: Session, proposal_id: ProposalId) -> None:
    """Show a proposal, and what it did or what approving it now would do."""
    key = proposal_id.upper()
    found = next((x for x in session.client.list_proposals() if x.proposal_id == key), None)
    if not found:
        message = f"There is no proposal {one_line(key)}. List them to find the id."
        raise RefusedError("UNKNOWN_PROPOSAL", message, {"proposal_id": key})
    if approval := approval_of(session.client, found):
        add_results(found, approval)
    if session.as_json:
        print_json({"proposal": to_json(found)})
    else:
        session.show(found, lambda proposal: show_proposals([proposal], bool(approval)))


@override.verb("approve", examples=["override approve PROPOSAL-1 --note 'Agreed in committee'"])
@writes
def approve(session: Session, proposal_id: ProposalId, note: options.Note = "") -> None:
    """Carry out another principal's proposal."""

    def show(reply: pb.ApproveOverrideResponse) -> None:
        show_proposals([reply.proposal], carried_out=not session.dry_run)
        display.consequences(reply)
        display.payout_made(reply.payout)

    session.write(pb.ApproveOverrideRequest(proposal_id=proposal_id, note=note), show)


@override.verb(
    "reject", examples=["override reject PROPOSAL-1 --note 'The first figure was right'"]
)
@writes
def reject(session: Session, proposal_id: ProposalId, note: options.Note = "") -> None:
    """Turn down another principal's proposal."""
    request = pb.RejectOverrideRequest(proposal_id=proposal_id, note=note)
    session.write(request, lambda reply: show_proposals([reply.proposal]))


@override.verb(
    "raise-call", examples=["override raise-call ABC-1 50m --reason 'Exposure has grown'"]
)
@writes
def raise_call(
    session: Session, call_id: options.CallId, amount: options.Amount, reason: Reason
) -> None:
    """Propose a further call of this amount, even past the cap."""
    propose(
        session, reason, pb.Override(raise_call=pb.RaiseCall(call_id=call_id, amount_cents=amount))
    )


@override.verb(
    "issue-call", examples=["override issue-call ABC 50m --reason 'Concentrated positions'"]
)
@writes
def issue_call(
    session: Session, member_id: options.MemberId, amount: options.Amount, reason: Reason
) -> None:
    """Propose a call on any active member, even past the cap."""
    action = pb.IssueCall(member_id=member_id, amount_cents=amount)
    propose(session, reason, pb.Override(issue_call=action))


@override.verb(
    "cancel-call", examples=["override cancel-call ABC-1 --reason 'The report was wrong'"]
)
@writes
def cancel_call(session: Session, call_id: options.CallId, reason: Reason) -> None:
    """Propose to cancel a call on which nothing is paid."""
    propose(session, reason, pb.Override(cancel_call=pb.CancelCall(call_id=call_id)))


@override.verb("cut-call", examples=["override cut-call ABC-1 --reason 'The draw was overstated'"])
@writes
def cut_call(session: Session, call_id: options.CallId, reason: Reason) -> None:
    """Propose to cut a part-paid call to what was paid."""
    propose(session, reason, pb.Override(cut_call=pb.CutCall(call_id=call_id)))


@override.verb(
    "raise-increase", examples=["override raise-increase INCREASE-1 500m --reason 'Not sufficient'"]
)
@writes
def raise_increase(
    session: Session, collection_id: options.CollectionId, amount: options.Amount, reason: Reason
) -> None:
    """Propose to add this amount to an increase."""
    action = pb.RaiseIncrease(collection_id=collection_id, amount_cents=amount)
    propose(session, reason, pb.Override(raise_increase=action))


@override.verb("increase-fund", examples=["override increase-fund 1bn --reason 'Volatile markets'"])
@writes
def increase_fund(session: Session, amount: options.Amount, reason: Reason) -> None:
    """Propose to increase the fund by this amount."""
    propose(session, reason, pb.Override(increase_fund=pb.IncreaseFund(amount_cents=amount)))


@override.verb(
    "void-increase", examples=["override void-increase INCREASE-1 --reason 'The report was wrong'"]
)
@writes
def void_increase(session: Session, collection_id: options.CollectionId, reason: Reason) -> None:
    """Propose to undo an increase of this period. Money paid becomes surplus."""
    action = pb.VoidIncrease(collection_id=collection_id)
    propose(session, reason, pb.Override(void_increase=action))


@override.verb(
    "restate-fund", examples=["override restate-fund 5.5bn --reason 'Mistyped at opening'"]
)
@writes
def restate_fund(
    session: Session,
    base_amount: options.Amount,
    reason: Reason,
    balance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MEMBER=AMOUNT",
            help="In period 1, what an opening balance should have been. The rest stand.",
        ),
    ] = None,
) -> None:
    """Propose to replace this period's Base Amount."""
    balances = options.opening_balances(balance)
    action = pb.RestateFund(base_amount_cents=base_amount, opening_balances=balances)
    propose(session, reason, pb.Override(restate_fund=action))


@override.verb(
    "size-fund", examples=["override size-fund 2014-12 --reason 'A report was corrected'"]
)
@writes
def size_fund(session: Session, month: options.Month, reason: Reason) -> None:
    """Propose to size the month again, where that could free barred money."""
    propose(session, reason, pb.Override(size_fund=pb.SizeFundRequest(month=month)))


@override.verb(
    "reverse-payment", examples=["override reverse-payment 42 --reason 'The wire was returned'"]
)
@writes
def reverse_payment(
    session: Session,
    entry: options.Position,
    reason: Reason,
    part: options.Part = "",
) -> None:
    """Propose to reverse the deposit or contribution that this entry booked."""
    action = pb.ReversePayment(payment_position=entry, part=part)
    propose(session, reason, pb.Override(reverse_payment=action))


@override.verb(
    "reverse-withdrawal", examples=["override reverse-withdrawal 57 --reason 'Never paid out'"]
)
@writes
def reverse_withdrawal(session: Session, entry: options.Position, reason: Reason) -> None:
    """Propose to put back the withdrawal that this entry booked."""
    action = pb.ReverseWithdrawal(withdrawal_position=entry)
    propose(session, reason, pb.Override(reverse_withdrawal=action))


@override.verb(
    "lower-report",
    examples=["override lower-report 2014-11-04 ABC=4.6bn --reason 'Digits swapped'"],
)
@writes
def lower_report(
    session: Session,
    business_date: options.Date,
    reason: Reason,
    draws: options.Draws = None,
    minor_systemic: options.MinorSystemic = 0,
) -> None:
    """Propose a report that lowers a past day's peak exposure."""
    report = options.stress_report(business_date, draws, minor_systemic)
    propose(session, reason, pb.Override(submit_stress_report=report))


@override.verb("withdraw", examples=["override withdraw ABC 400m --reason 'Membership has ended'"])
@writes
def withdraw(
    session: Session, member_id: options.MemberId, amount: options.Amount, reason: Reason
) -> None:
    """Propose to pay out an inactive member's released margin."""
    action = pb.WithdrawMarginRequest(member_id=member_id, amount_cents=amount)
    propose(session, reason, pb.Override(withdraw_margin=action))


@override.verb(
    "withdraw-surplus",
    examples=["override withdraw-surplus ABC 5m --reason 'Membership has ended'"],
)
@writes
def withdraw_surplus(
    session: Session,
    member_id: options.MemberId,
    amount: options.Amount,
    reason: Reason,
    family_issued: options.FamilyIssued = False,
) -> None:
    """Propose to pay out an inactive member's surplus."""
    account = options.account(family_issued)
    action = pb.WithdrawSurplusRequest(member_id=member_id, amount_cents=amount, account=account)
    propose(session, reason, pb.Override(withdraw_surplus=action))


@override.verb(
    "set-payee",
    examples=["override set-payee ABC --name ABC --routing 123456780 --account 5550 --reason Form"],
)
@writes
def set_payee(
    session: Session,
    member_id: options.MemberId,
    name: Annotated[str, typer.Option(metavar="TEXT", help="The name on the account.")],
    routing: Annotated[str, typer.Option(metavar="NUMBER", help="Its bank's routing number.")],
    account: Annotated[str, typer.Option(metavar="NUMBER", help="The account's number.")],
    reason: Reason,
) -> None:
    """Propose where a member's payouts go. Those already approved keep their payee."""
    action = pb.SetPayee(
        member_id=member_id, name=name, routing_number=routing, account_number=account
    )
    propose(session, reason, pb.Override(set_payee=action))


@override.verb("lift-hold", examples=["override lift-hold ABC --reason 'The review is over'"])
@writes
def lift_hold(session: Session, member_id: options.MemberId, reason: Reason) -> None:
    """Propose to end the hold that was placed on a member."""
    propose(session, reason, pb.Override(lift_hold=pb.LiftHold(member_id=member_id)))


@override.verb("activate-member", examples=["override activate-member ABC --reason 'Readmitted'"])
@writes
def activate_member(session: Session, member_id: options.MemberId, reason: Reason) -> None:
    """Propose to make an inactive member that holds money active."""
    propose(session, reason, pb.Override(activate_member=pb.ActivateMember(member_id=member_id)))


@override.verb("declare-default", examples=["override declare-default ABC --reason 'Missed call'"])
@writes
def declare_default(session: Session, member_id: options.MemberId, reason: Reason) -> None:
    """Propose to freeze a member's money, and share its requirement among the others."""
    action = pb.DeclareDefault(member_id=member_id)
    propose(session, reason, pb.Override(declare_default=action))


@override.verb("set-loss", examples=["override set-loss ABC 400m --reason 'Closed out'"])
@writes
def set_loss(
    session: Session, member_id: options.MemberId, amount: options.Amount, reason: Reason
) -> None:
    """Propose a default's whole loss so far, net of recoveries. It replaces the last figure."""
    action = pb.SetLoss(member_id=member_id, loss_cents=amount)
    propose(session, reason, pb.Override(set_loss=action))


@override.verb("close-default", examples=["override close-default ABC --reason 'All recovered'"])
@writes
def close_default(session: Session, member_id: options.MemberId, reason: Reason) -> None:
    """Propose to end the freeze, once nobody else bears any of the loss."""
    propose(session, reason, pb.Override(close_default=pb.CloseDefault(member_id=member_id)))


@override.verb("move-balance", examples=["override move-balance ABC JKL 231m --reason Merger"])
@writes
def move_balance(
    session: Session,
    member_id: Annotated[str, options.argument("FROM", "The member whose money it is.")],
    to_member_id: Annotated[str, options.argument("TO", "The member that gets it.")],
    amount: options.Amount,
    reason: Reason,
    margin: Annotated[
        bool, typer.Option("--margin", help="From released margin, and not fund surplus.")
    ] = False,
) -> None:
    """Propose to move one member's free money into another's fund balance."""
    source = pb.ACCOUNT_RELEASED_MARGIN if margin else pb.ACCOUNT_CLEARING_FUND
    action = pb.MoveBalance(
        member_id=member_id, to_member_id=to_member_id, from_account=source, amount_cents=amount
    )
    propose(session, reason, pb.Override(move_balance=action))


@override.verb(
    "reverse-write-off",
    examples=["override reverse-write-off 25.00 --direction debit --reason 'Not a fee'"],
)
@writes
def reverse_write_off(
    session: Session,
    amount: options.Amount,
    direction: Annotated[
        pb.Direction.ValueType, options.enum_option(pb.Direction, "credit, or debit for a fee.")
    ],
    reason: Reason,
    purpose: options.Purpose = "",
) -> None:
    """Propose to move house money back to suspense, as a line of its own."""
    action = pb.ReverseWriteOff(direction=direction, amount_cents=amount, purpose=purpose)
    propose(session, reason, pb.Override(reverse_write_off=action))


@override.verb(
    "restate-bank-balance",
    examples=["override restate-bank-balance 123456789 2014-11-04 7.8bn --reason 'Statement lost'"],
)
@writes
def restate_bank_balance(
    session: Session,
    account_id: options.BankAccount,
    date: options.Date,
    balance: options.Amount,
    reason: Reason,
    overdrawn: Annotated[bool, typer.Option("--overdrawn", help="It is below zero.")] = False,
) -> None:
    """Propose an account's closing balance, in place of a statement that was lost or wrong."""
    cents = -balance if overdrawn else balance
    action = pb.RestateBankBalance(account_id=account_id, statement_date=date, closing_cents=cents)
    propose(session, reason, pb.Override(restate_bank_balance=action))


@override.verb("policy", examples=["override policy policy.toml --reason 'Annual review'"])
@writes
def policy(
    session: Session,
    file: Annotated[Path, options.argument("FILE", "TOML, as `policy` prints it.")],
    reason: Reason,
) -> None:
    """Propose the figures in a TOML file. The rest keep their values."""
    propose(session, reason, pb.Override(change_policy=read_changes(file)))


@override.verb(
    "share-interest", examples=["override share-interest 2014-10 1.41m --reason 'As the bank paid'"]
)
@writes
def share_interest(
    session: Session, month: options.Month, amount: options.Amount, reason: Reason
) -> None:
    """Propose a closed month's whole interest, split by the members' daily balances.

    Stated again, only the differences are posted.
    """
    action = pb.ShareInterest(month=month, amount_cents=amount)
    propose(session, reason, pb.Override(share_interest=action))


@override.verb("charge-fee", examples=["override charge-fee ABC 250 --reason 'A late wire'"])
@writes
def charge_fee(
    session: Session,
    member_id: options.MemberId,
    amount: options.Amount,
    reason: Reason,
    refund: Annotated[bool, typer.Option("--refund", help="Give a fee back.")] = False,
) -> None:
    """Propose to take a fee from a member's fund surplus."""
    action = pb.ChargeFee(member_id=member_id, amount_cents=amount, refund=refund)
    propose(session, reason, pb.Override(charge_fee=action))


@override.verb("edition", examples=["override edition 3 --reason 'Agreed in committee'"])
@writes
def edition(
    session: Session,
    number: Annotated[
        int, typer.Argument(min=1, max=10**15, metavar="NUMBER", help="`status` names the newest.")
    ],
    reason: Reason,
) -> None:
    """Propose to move up to this edition of the rules. There is no way back."""
    action = pb.ChangePolicy(policy=pb.Policy(edition=number), fields=["edition"])
    propose(session, reason, pb.Override(change_policy=action))


@override.verb(
    "remove-closure", examples=["override remove-closure 2014-11-28 --reason 'Wrong date'"]
)
@writes
def remove_closure(
    session: Session, date: options.Date, reason: Reason, banks_only: options.BanksOnly = False
) -> None:
    """Propose to open a day that was recorded as closed."""
    action = pb.RemoveClosure(date=date, banks_only=banks_only)
    propose(session, reason, pb.Override(remove_closure=action))
