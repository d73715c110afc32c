"""Each decision in words, from the figures that its events recorded and nothing else."""

from collections.abc import Collection, Sequence
from itertools import islice
from typing import TypeVar

from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars, percent
from statemachine.model import events as e
from statemachine.model.refusals import Refusal
from statemachine.model.values import Default, Payout, ProposalState
from statemachine.words import arithmetic
from statemachine.words.arithmetic import Explanation
from statemachine.words.defaults import charges_of
from statemachine.words.effects import describe_events
from statemachine.words.payees import describe_payee
from statemachine.words.phrases import describe_line

E = TypeVar("E", bound=e.Event)

_MOST_STEPS = 2_000
_RULE_OF_REFUSAL = {
    "RULE_608_BAR": (
        "Margin paid on a call cannot be withdrawn until the next monthly resizing of the "
        "clearing fund is fully collected (OCC Rule 608)."
    ),
    "INSUFFICIENT_BALANCE": "A withdrawal is all or nothing, and takes only money that is free.",
    "MEMBER_OVERDUE": "A member that is late in paying, or in deficit, can withdraw nothing.",
    "MEMBER_ON_HOLD": "A member that is on hold can withdraw nothing, even by override.",
    "OVERPAYMENT": "A payment cannot be more than what is unpaid on its call.",
    "DUPLICATE_REFERENCE": "A bank reference is booked once.",
}
_RECOVERY = (
    "A deposit that is reversed after some of its call was withdrawn is taken from what is left on "
    "the call, and the rest from the member's fund balance."
)
_RETURN = "A withdrawal that is reversed goes back to where it came from."
_MATCHING = (
    "A reversal or a return goes to suspense. Any other credit confirms payments that are already "
    "booked, or else is booked on the one open call or account that it names. A debit confirms the "
    "withdrawal that it names. What is left goes to suspense."
)
_BREAKS = (
    "A payment that neither its day's final statement nor the next shows is a break, and so is an "
    "intraday line that the final statement lacks."
)
_WATERFALL = (
    "A loss is met from the member's own margin and fund balance, then the house's tranche, then "
    "the survivors' fund balances by weight, up to the cap. The house bears the rest."
)
_HOLD = "One principal can put a member on hold, and an override lifts the hold."
_RULE_OF_CORRECTION: dict[type[e.Event], str] = {
    e.DepositReversed: "A deposit that is reversed comes off its call, which is open again.",
    e.ContributionReversed: "A contribution that is reversed comes off its account.",
    e.DepositRecovered: _RECOVERY,
    e.PayoutRecovered: _RECOVERY,
    e.MarginReturned: _RETURN,
    e.SurplusReturned: _RETURN,
    e.FundsTransferred: "A member can pay from its own released margin or fund surplus.",
    e.IncreaseVoided: "A void increase comes off the fund, and each share off its requirement.",
    e.OpeningBalanceRestated: "A restated opening balance moves the balance by the difference.",
    e.DeficitChanged: "A fund balance below what its member was bound to reach is a deficit.",
    e.LineMatched: _MATCHING,
    e.LineSuspended: _MATCHING,
    e.LineMissed: _BREAKS,
    e.BreakFound: _BREAKS,
    e.CreditTakenBack: (
        "A reversal takes back one credit of its amount: one that shares an id with it, or else "
        "one that names the same thing. A payment that rested on that credit is a break."
    ),
    e.LinesPaired: "Opposite lines in suspense can be set against each other.",
    e.WrittenOff: "An override can take money that is no member's as the house's own.",
    e.PayoutChanged: (
        "Under dual control a withdrawal makes a payout. A second principal approves it, treasury "
        "sends it, and the bank's debit shows that it was paid."
    ),
    e.PayeeSet: "Only an override sets where a member is paid.",
    e.DefaultDeclared: arithmetic.SHARING_RULE,
    e.LossStated: _WATERFALL,
    e.MarginApplied: _WATERFALL,
    e.FundApplied: _WATERFALL,
    e.DefaultClosed: "A default can be closed once nobody else bears any of its loss.",
    e.BalanceMoved: "An override can move a member's free money into another's fund balance.",
    e.MonthClosed: "Treasury closes each month once the bank's last statement for it is in.",
    e.InterestPaid: (
        "A month's interest is split by each member's end-of-day money, summed over its days."
    ),
    e.FeeCharged: "An override can charge a fee to a member's fund surplus, or refund one.",
    e.HoldPlaced: _HOLD,
    e.HoldLifted: _HOLD,
    e.ClosureRemoved: "A closure that was recorded in error can be removed by an override.",
}


def explain_call(
    events: Sequence[e.Event], call_id: str, visible: Collection[str] | None = None
) -> Explanation:
    """`visible` names the members whose lines may be shown, if not all."""
    call = next(x.call for x in _only(e.CallIssued, events) if x.call.call_id == call_id)
    title = f"Call {call_id}: {dollars(call.amount_cents)}"
    due = f"Issued at {chicago_time(call.issue_time)}, due at {chicago_time(call.due_time)}."
    if _only(e.FundOpened, events):
        rule = "A ledger that goes live in mid-period carries calls over from the older system."
        return Explanation(title, rule, ("It was listed when the fund was opened.", due))
    if not _only(e.StressReportRecorded, events):
        # The committee's own words may name other members, so a member is not shown them.
        approval = _approval(events) if visible is None else []
        rule = (
            "The Risk Committee can call a member or raise a call, past the 500/100 Limitation if "
            "it chooses."
        )
        added = f"It adds {dollars(call.amount_cents)} to call {call.raised_call_id}."
        return Explanation(title, rule, (*approval, *([added] if call.raised_call_id else []), due))
    event = next(
        event
        for event in _only(e.MarginCallEventDeclared, events)
        if any(share.member_id == call.member_id for share in event.shares)
    )
    whole = arithmetic.of_margin_call_event(event, visible)
    return Explanation(title, whole.rule, (*whole.steps, due))


def explain_collection(events: Sequence[e.Event], collection_id: str) -> list[Explanation]:
    def opens(event: e.Event) -> bool:
        return (
            isinstance(event, e.CollectionOpened)
            and event.collection.collection_id == collection_id
        )

    index = next(index for index, event in enumerate(events) if opens(event))
    causes = e.ProposalChanged | e.IncreaseTested | e.DefaultDeclared | e.LossStated
    before = [event for event in events[:index] if isinstance(event, causes)]
    return _arithmetic([*before, events[index]])


def explain_line(events: Sequence[e.Event], line_id: str) -> Explanation | None:
    own = _of_line(events, line_id)
    if not (line := own[0].line if own else None):
        return None
    text = [f"The bank's text: {' | '.join(filter(None, line.stated.text))}"] * any(
        line.stated.text
    )
    return Explanation(describe_line(line), _MATCHING, (*text, *describe_events(own)))


def explain_later(events: Sequence[e.Event], line_id: str, position: int) -> Explanation | None:
    """What an entry did with a line that had come before it."""
    paired = [x for x in events if isinstance(x, e.LinesPaired) and x.other.line_id == line_id]
    steps = tuple(describe_events([*_of_line(events, line_id), *paired]))
    return Explanation(f"Then, in entry {position}", "", steps) if steps else None


def _of_line(events: Sequence[e.Event], line_id: str) -> list[e.LineEvent | e.WrittenOff]:
    return [
        x
        for x in events
        if isinstance(x, e.LineEvent | e.WrittenOff) and x.line and x.line.line_id == line_id
    ]


def explain_payout(payout: Payout, sources: Sequence[str]) -> Explanation:
    steps = [*sources, f"{payout.requester} requested it at {chicago_time(payout.request_time)}."]
    if payout.approve_time and payout.payee:
        time, to = chicago_time(payout.approve_time), describe_payee(payout.payee)
        steps.append(f"{payout.approver} approved it at {time}, to {to}.")
    if payout.send_time:
        steps.append(f"{payout.sender} sent it at {chicago_time(payout.send_time)}.")
    late = f", and was due to be sent by {chicago_time(payout.due_time)}" * payout.overdue
    steps.append(f"It is {payout.state.name.lower()}{late}.")
    title = f"{payout.payout_id}: {dollars(payout.amount_cents)} to {payout.member_id}"
    return Explanation(title, _RULE_OF_CORRECTION[e.PayoutChanged], tuple(steps))


def explain_loss(default: Default, visible: Collection[str] | None = None) -> Explanation:
    """`visible` names the survivors whose lines may be shown, if not all."""
    layers, whole = default.waterfall, sum(line.amount_cents for line in default.weights)
    loss, shared = dollars(layers.loss_cents), dollars(layers.survivors_cents)
    after_own = layers.loss_cents - layers.own_cents
    steps = [
        f"The own money of {default.member_id} meets {dollars(layers.own_cents)} of {loss}, which "
        f"leaves {dollars(after_own)}.",
        f"House = the lower of that and its tranche of {dollars(default.house_tranche_cents)} = "
        f"{dollars(layers.house_cents)}, which leaves {dollars(after_own - layers.house_cents)}.",
        f"Survivors = the lower of that and {percent(default.loss_cap_bps)} of their weights of "
        f"{dollars(whole)} = {shared}, which leaves {dollars(layers.uncovered_cents)} uncovered.",
        f"A weight is a requirement just before the default was declared. {arithmetic.ODD_CENTS}",
    ]
    charges = charges_of(default)
    for line in default.weights:
        if visible is None or line.member_id in visible:
            part = f"x {dollars(line.amount_cents)} / {dollars(whole)}"
            part = part if whole else f"/ {len(charges)} members"
            charge = dollars(charges[line.member_id])
            steps.append(f"Share of {line.member_id} = {shared} {part} = {charge}.")
    return Explanation(f"{default.default_id}: a loss of {loss}", _WATERFALL, tuple(steps))


def explain_events(events: Sequence[e.Event]) -> list[Explanation]:
    found = _arithmetic(events)
    if rules := {_RULE_OF_CORRECTION[type(x)]: x for x in events if type(x) in _RULE_OF_CORRECTION}:
        steps = list(islice(describe_events(events), _MOST_STEPS + 1))
        steps[_MOST_STEPS:] = ["It did more. Explain a bank line by its id."] * (
            len(steps) > _MOST_STEPS
        )
        found.append(Explanation("What it did", " ".join(rules), tuple(steps)))
    return found


def _arithmetic(events: Sequence[e.Event]) -> list[Explanation]:
    found = []
    for event in events:
        match event:
            case e.MarginCallEventDeclared():
                found.append(arithmetic.of_margin_call_event(event, None))
            case e.IncreaseTested():
                found.append(arithmetic.of_increase_test(event))
            case e.FundIncreased():
                found.append(arithmetic.of_increase(event))
            case e.FundSized():
                due = f"The targets are due at {chicago_time(event.collection.due_time)}."
                found.append(
                    arithmetic.of_sizing(event.collection.collection_id, event.sizing, due)
                )
            case e.FundRestated():
                found.append(arithmetic.of_restatement(event))
            case e.DefaultDeclared():
                found.append(arithmetic.of_requirement_shared(event))
            case e.LossStated(default):
                found.append(explain_loss(default))
            case e.ReplenishmentOpened():
                found.append(arithmetic.of_replenishment(event))
            case e.FundOpened():
                found.append(arithmetic.of_sizing("The opening fund", event.sizing))
            case e.FamilyIssuedCharged():
                found.append(arithmetic.of_family_issued(event))
            case e.ProposalChanged(proposal) if proposal.state is ProposalState.APPROVED:
                rule = "An override needs a reason, a proposer and a different approver."
                found.append(Explanation(proposal.proposal_id, rule, tuple(_approval([event]))))
    return found


def explain_refusal(refusal: Refusal) -> Explanation:
    rule = _RULE_OF_REFUSAL.get(
        refusal.reason, "A refused command is recorded and changes nothing."
    )
    steps = [
        f"{fact.name.removesuffix('_cents').replace('_', ' ').capitalize()}: "
        f"{dollars(int(fact.value)) if fact.name.endswith('_cents') else fact.value}."
        for fact in refusal.facts
    ]
    return Explanation(f"Refused: {refusal.reason}", rule, (*steps, refusal.message))


def _only(kind: type[E], events: Sequence[e.Event]) -> list[E]:
    return [event for event in events if isinstance(event, kind)]


def _approval(events: Sequence[e.Event]) -> list[str]:
    return [
        f"Proposed by {event.proposal.proposer} and approved by {event.proposal.decider}. "
        f"Reason: {event.proposal.reason}"
        for event in _only(e.ProposalChanged, events)
    ]
