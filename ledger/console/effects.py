"""The reply to an action, or to its preview, in words."""

from collections.abc import Sequence
from typing import NamedTuple

from ledger import api as pb
from ledger.reports.labels import label, payee_in_words, when
from statemachine.basics.money import dollars

Facts = list[tuple[str, str]]


class Effect(NamedTuple):
    headline: str  # once it is done
    facts: Facts
    results: Sequence[str]
    warnings: Sequence[str] = ()
    changes: Sequence[pb.Change] = ()


class Link(NamedTuple):
    title: str
    url: str


class Done(NamedTuple):
    effect: Effect
    back: Link


def proposal(reply: pb.ProposeOverrideResponse) -> Effect:
    made = reply.proposal
    results = ["It waits for another principal. If it is approved:", *made.effects]
    facts, changes = [("Proposal", made.summary)], list(made.changes)
    return Effect(f"{made.proposal_id} is proposed", facts, results, list(reply.warnings), changes)


def approval(reply: pb.ApproveOverrideResponse) -> Effect:
    proposal, results = reply.proposal, list(reply.proposal.effects)
    if reply.payment_reference:
        results.append(f"The payout should quote {reply.payment_reference}.")
    headline = f"{proposal.proposal_id} is approved"
    facts, changes = _proposal_facts(proposal), list(proposal.changes)
    return Effect(headline, facts, results, list(reply.warnings), changes)


def rejection(reply: pb.RejectOverrideResponse) -> Effect:
    results = ["The proposal is closed, and is not carried out."]
    headline = f"{reply.proposal.proposal_id} is rejected"
    return Effect(headline, _proposal_facts(reply.proposal), results)


def review(reply: pb.ReviewIncreaseResponse) -> Effect:
    increase = reply.collection
    facts = [("Increase", dollars(increase.amount_cents)), ("Due", when(increase.due_time))]
    results = ["The Risk Committee finds the increase sufficient. No money moves."]
    return Effect(f"{increase.collection_id} is reviewed", facts, results)


def hold(reply: pb.PlaceHoldResponse) -> Effect:
    member_id = reply.hold.member_id
    results = [f"{member_id} can withdraw nothing until an approved override lifts the hold."]
    return Effect(f"{member_id} is on hold", [], results)


def allocation(reply: pb.AllocateLineResponse, before: pb.BankLine | None) -> Effect:
    """A new form for the same part is a new request, so its preview says what went before."""
    warnings = list(reply.warnings)
    if before and (gone := before.stated.amount_cents - before.suspense_cents):
        warnings.append(f"{dollars(gone)} of this line has left suspense already. This books more.")
    facts = [*line_facts(reply.line), ("Left in suspense", dollars(reply.line.suspense_cents))]
    headline = f"{reply.line.line_id} is allocated"
    return Effect(headline, facts, list(reply.effects), warnings)


def pairing(reply: pb.PairLineResponse) -> Effect:
    facts = [*line_facts(reply.line), ("Left in suspense", dollars(reply.line.suspense_cents))]
    return Effect(f"{reply.line.line_id} is paired", facts, list(reply.effects))


def write_off(line_id: str, reply: pb.WriteOffLineResponse) -> Effect:
    return Effect(f"{line_id} is written off", [], list(reply.effects))


def payout_request(reply: pb.WithdrawMarginResponse | pb.WithdrawSurplusResponse) -> Effect:
    payout = reply.payout
    results = [
        "The money is set aside at once, and is sent when another principal has approved it.",
        f"It should be sent by {when(payout.due_time)}, and can be cancelled until it is.",
    ]
    headline = f"{payout.payout_id} is requested"
    return Effect(headline, _payout_facts(payout), results, list(reply.warnings))


def payout_approval(reply: pb.ApprovePayoutResponse, about: pb.GetPayoutResponse) -> Effect:
    payout = reply.payout
    facts = [
        *_payout_facts(payout, about.member_name),
        ("Requested by", f"{payout.requester}, {when(payout.request_time)}"),
        ("Payee on record since", when(payout.payee.set_time)),
        ("Where the money came from", " ".join(about.sources)),
    ]
    results = [f"Treasury may send it to {payee_in_words(payout.payee)}."]
    return Effect(f"{payout.payout_id} is approved", facts, results, list(reply.warnings))


def payout_cancellation(reply: pb.CancelPayoutResponse) -> Effect:
    payout, results = reply.payout, ["Nothing is sent, and the money goes back where it came from."]
    return Effect(f"{payout.payout_id} is cancelled", _payout_facts(payout), results)


def closing(month: str, reply: pb.CloseMonthResponse) -> Effect:
    results = [f"This is for good: nothing is dated in {month}, or before it, again."]
    return Effect(f"{month} is closed", [], results, list(reply.warnings))


def line_facts(line: pb.BankLine) -> Facts:
    facts = [
        ("The bank's line", dollars(line.stated.amount_cents)),
        ("Booked", line.stated.booking_date),
        ("Bank reference", line.stated.reference),
        ("The payer's words", " ".join(line.stated.text)),
    ]
    return [(title, value) for title, value in facts if value]


def _proposal_facts(proposal: pb.Proposal) -> Facts:
    return [
        ("Proposal", proposal.summary),
        ("Reason", proposal.reason),
        ("Proposed by", f"{proposal.proposer}, {when(proposal.propose_time)}"),
    ]


def _payout_facts(payout: pb.Payout, name: str = "") -> Facts:
    return [
        ("Member", " · ".join(filter(None, (payout.member_id, name)))),
        ("Amount", dollars(payout.amount_cents)),
        ("From", label(payout, "account").capitalize()),
    ]
