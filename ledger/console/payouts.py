"""Payouts: the list, one payout, and requesting, approving and cancelling one."""

from flask import abort, render_template, request
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console import effects
from ledger.console.asking import BOTH, Question, actions, amount, ask, require_role
from ledger.console.effects import Link
from ledger.console.pages import choice, one_page, pages, takes
from ledger.console.viewer import argument, link, viewer
from ledger.reports.labels import payee_in_words

ACCOUNTS = {
    pb.ACCOUNT_RELEASED_MARGIN: "Released margin",
    pb.ACCOUNT_CLEARING_FUND: "Clearing fund",
    pb.ACCOUNT_FAMILY_ISSUED: "Family-issued",
}


@pages.get("/payouts")
@takes("member", "state", "page")
def payouts() -> str:
    found = one_page(
        pb.ListPayoutsRequest,
        member_id=argument("member", str),
        state=choice("state", pb.PayoutState),
        newest_first=True,
    )
    return render_template("payouts.html", found=found, accounts=ACCOUNTS)


@pages.get("/payouts/<payout_id>")
def payout(payout_id: str) -> str:
    found = viewer().client.get_payout(payout_id=payout_id, as_of=viewer().as_of)
    is_waiting = found.payout.state == pb.PAYOUT_STATE_REQUESTED
    payee = found.payee if is_waiting else found.payout.payee
    shown = {"found": found, "payee": payee, "paid_to": payee_in_words(payee)}
    return render_template("payout.html", accounts=ACCOUNTS, **shown)


@actions.route("/members/<member_id>/payout", methods=BOTH)
def request_payout(member_id: str) -> ResponseReturnValue:
    def write(note: str) -> pb.WithdrawMarginRequest | pb.WithdrawSurplusRequest:
        account, cents = choice("account", pb.Account), amount()
        if account not in ACCOUNTS or not cents:
            abort(400, "Choose an account, and give an amount.")
        if account == pb.ACCOUNT_RELEASED_MARGIN:
            return pb.WithdrawMarginRequest(member_id=member_id, amount_cents=cents, reference=note)
        return pb.WithdrawSurplusRequest(
            member_id=member_id,
            amount_cents=cents,
            reference=note,
            account=pb.Account.ValueType(account),
        )

    def choose(problem: str) -> str:
        found = viewer().client.get_position(member_id=member_id)
        return render_template("withdraw.html", found=found, accounts=ACCOUNTS, problem=problem)

    require_role("WithdrawMargin")
    if not viewer().ledger.dual_control:
        abort(403, "Without dual control nobody would approve it, so no payout is requested here.")
    if "account" not in request.args:
        return choose("")
    subject, describe = f"a payout to {member_id}", effects.payout_request
    return ask(Question("Request", subject, write, describe, _payouts(), "note", choose))


@actions.route("/payouts/<payout_id>/approve", methods=BOTH)
def approve_payout(payout_id: str) -> ResponseReturnValue:
    def describe(reply: pb.ApprovePayoutResponse) -> effects.Effect:
        return effects.payout_approval(reply, viewer().client.get_payout(payout_id=payout_id))

    write = pb.ApprovePayoutRequest(payout_id=payout_id)
    return ask(Question("Approve", payout_id, lambda _: write, describe, _payouts()))


@actions.route("/payouts/<payout_id>/cancel", methods=BOTH)
def cancel_payout(payout_id: str) -> ResponseReturnValue:
    write, describe = pb.CancelPayoutRequest(payout_id=payout_id), effects.payout_cancellation
    return ask(Question("Cancel the payout", payout_id, lambda _: write, describe, _payouts()))


def _payouts() -> Link:
    return Link("payouts", link("payouts"))
