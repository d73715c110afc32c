"""Each decision in words, from the figures that its events recorded and nothing else."""

from collections.abc import Collection, Sequence
from itertools import islice
from typing import TypeVar

from statemachine.basics.calendar import chicago_time
from statemachine.basics.fields import Value
from statemachine.basics.money import WHOLE_BPS, dollars, percent, rate_of
from statemachine.model import events as e
from statemachine.model.refusals import Refusal
from statemachine.model.values import Default, Payout, ProposalState, Sizing, Target
from statemachine.words.defaults import charges_of
from statemachine.words.effects import describe_events, describe_line
from statemachine.words.payees import describe_payee

E = TypeVar("E", bound=e.Event)

_MOST_STEPS = 2_000
_ODD_CENTS = "Shares are rounded down, and the odd cents go to the largest remainders."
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
    e.DefaultDeclared: (
        "A member in default is inactive, and its money is frozen. Its requirement is shared among "
        "the other active members, as an increase is."
    ),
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


class Explanation(Value):
    title: str
    rule: str
    steps: tuple[str, ...]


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
    whole = _margin_call_event(event, visible)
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
        f"A weight is a requirement just before the default was declared. {_ODD_CENTS}",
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
                found.append(_margin_call_event(event, None))
            case e.IncreaseTested():
                found.append(_increase_test(event))
            case e.FundIncreased():
                found.append(_increase(event))
            case e.FundSized():
                due = f"The targets are due at {chicago_time(event.collection.due_time)}."
                found.append(_sizing(event.collection.collection_id, event.sizing, due))
            case e.FundRestated():
                found.append(_restatement(event))
            case e.DefaultDeclared():
                found.append(_requirement_shared(event))
            case e.LossStated(default):
                found.append(explain_loss(default))
            case e.ReplenishmentOpened():
                found.append(_replenishment(event))
            case e.FundOpened():
                found.append(_sizing("The opening fund", event.sizing))
            case e.FamilyIssuedCharged():
                found.append(_family_issued(event))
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


def _margin_call_event(
    event: e.MarginCallEventDeclared, visible: Collection[str] | None
) -> Explanation:
    threshold, exceedance = percent(event.threshold_bps), dollars(event.exceedance_cents)
    cap, capital_rate = dollars(event.cap_cents), percent(event.cap_net_capital_bps)
    rule = (
        f"A Projected Draw of at least {threshold} of the clearing fund is a Margin Call Event. "
        "The party is called for its exceedance above the Base Amount. Over a period no member is "
        f"called for more than the lower of {cap} and {capital_rate} of its net capital (the "
        "500/100 Limitation)."
    )
    steps = [
        f"The Projected Draw of {event.party_id} on {event.business_date} is "
        f"{dollars(event.draw_cents)}.",
        f"Threshold = {threshold} of the fund of {dollars(event.fund_cents)} = "
        f"{rate_of(event.fund_cents, event.threshold_bps)}. The draw reaches it.",
        f"Exceedance = draw {dollars(event.draw_cents)} - Base Amount "
        f"{dollars(event.base_amount_cents)} - already committed "
        f"{dollars(event.committed_cents)} = {exceedance}.",
    ]
    if not event.shares:
        steps.append("There is no exceedance, or no active member, so nobody is called.")
    total_risk = sum(share.total_risk_cents for share in event.shares)
    if len(event.shares) > 1:
        steps.append(f"The group's total risk is {dollars(total_risk)}. {_ODD_CENTS}")
    for line in event.shares:
        if visible is not None and line.member_id not in visible:
            continue
        name, share = line.member_id, dollars(line.share_cents)
        if len(event.shares) > 1:
            part = f"x {dollars(line.total_risk_cents)} / {dollars(total_risk)}"
            part = part if total_risk else f"/ {len(event.shares)} members"
            steps.append(f"Share of {name} = {exceedance} {part} = {share}.")
        cut = line.share_cents - line.called_cents
        steps += [
            f"Headroom of {name} = the lower of {cap} and {capital_rate} of net capital "
            f"{dollars(line.net_capital_cents)}, less committed {dollars(line.committed_cents)}, "
            f"and not below zero = {dollars(line.headroom_cents)}.",
            f"Call on {name} = the lower of {share} and its headroom = "
            f"{dollars(line.called_cents)}."
            + (f" The cap cuts off {dollars(cut)}." if cut else ""),
        ]
    return Explanation(f"Margin Call Event: {event.party_id}", rule, tuple(steps))


def _increase_test(event: e.IncreaseTested) -> Explanation:
    threshold, multiple = percent(event.threshold_bps), percent(event.multiple_bps)
    minimum, fund = dollars(event.minimum_cents), dollars(event.fund_cents)
    rule = (
        f"If a Projected Draw, net of the party's barred margin, is above {threshold} of the fund, "
        f"the fund is increased by the greater of {minimum} and {multiple} of (net draw - fund)."
    )
    steps = [
        f"Net draw of {line.party_id} = draw {dollars(line.draw_cents)} - barred "
        f"{dollars(line.barred_cents)} = {dollars(line.net_cents)}."
        for line in event.draws
    ]
    net = max(line.net_cents for line in event.draws)
    above = net * WHOLE_BPS > event.fund_cents * event.threshold_bps
    steps.append(
        f"Threshold = {threshold} of the fund of {fund} = "
        f"{rate_of(event.fund_cents, event.threshold_bps)}. The largest net draw, {dollars(net)}, "
        + ("is above it." if above else "is not above it, so the fund stays as it is.")
    )
    if above:
        excess = net - event.fund_cents
        scaled = rate_of(excess, event.multiple_bps) if excess > 0 else "nothing"
        steps += [
            f"Net draw - fund = {dollars(net)} - {fund} = {dollars(excess)}.",
            f"Increase = the greater of {minimum} and {multiple} of that ({scaled}), rounded up "
            f"to the cent = {dollars(event.increase_cents)}.",
        ]
    return Explanation(f"The {threshold} test", rule, tuple(steps))


def _increase(event: e.FundIncreased) -> Explanation:
    collection, size = event.collection, event.fund.size_cents
    amount, whole = dollars(collection.amount_cents), sum(t.weight_cents for t in event.targets)
    rule = (
        "An increase is split among active members by their shares of the period's variable "
        "portion, and added to their requirements."
    )
    steps = [
        f"Fund = {dollars(size - collection.amount_cents)} + {amount} = {dollars(size)}.",
        f"It is due at {chicago_time(collection.due_time)}. {_ODD_CENTS}",
    ]
    steps += (_added_share(amount, line, whole, len(event.targets)) for line in event.targets)
    return Explanation(f"{collection.collection_id}: {amount}", rule, tuple(steps))


def _requirement_shared(event: e.DefaultDeclared) -> Explanation:
    default, amount = event.default, dollars(event.requirement_cents)
    whole = sum(line.weight_cents for line in event.requirements)
    steps = [f"The requirement of {default.member_id} was {amount}. {_ODD_CENTS}"]
    steps += (_added_share(amount, x, whole, len(event.requirements)) for x in event.requirements)
    title = f"{default.default_id}: {default.member_id} is in default"
    return Explanation(title, _RULE_OF_CORRECTION[e.DefaultDeclared], tuple(steps))


def _added_share(amount: str, line: Target, whole_cents: int, count: int) -> str:
    part = f"x {dollars(line.weight_cents)} / {dollars(whole_cents)}"
    return (
        f"{line.member_id}: {amount} {part if whole_cents else f'/ {count} members'} = "
        f"{dollars(line.share_cents)}, which takes its requirement from "
        f"{dollars(line.target_cents - line.share_cents)} to {dollars(line.target_cents)}."
    )


def _replenishment(event: e.ReplenishmentOpened) -> Explanation:
    collection = event.collection
    rule = "After a default, each active member brings its fund balance up to its requirement."
    steps = [f"It is due at {chicago_time(collection.due_time)}."]
    steps += (f"{x.member_id} is to reach {dollars(x.target_cents)}." for x in event.targets)
    title = f"{collection.collection_id}: {dollars(collection.amount_cents)}"
    return Explanation(title, rule, tuple(steps))


def _sizing(name: str, sizing: Sizing, *closing: str) -> Explanation:
    policy, targets, base = sizing.policy, sizing.targets, dollars(sizing.base_amount_cents)
    rule = (
        f"The Base Amount is the highest average peak exposure over {policy.average_days} "
        f"consecutive business days in the {policy.lookback_months} preceding calendar months. "
        "The fund is the Base Amount plus the prudential margin."
    )
    steps = [
        f"Peak exposure on {day.business_date} = {dollars(day.peak_exposure_cents)} "
        f"(entry {day.entry_position})."
        for day in sizing.days
    ]
    if sizing.days:
        total = dollars(sum(day.peak_exposure_cents for day in sizing.days))
        steps.append(
            f"Base Amount = {total} / {len(sizing.days)}, rounded up to the cent = {base}."
        )
    else:
        steps.append(f"The Base Amount was given, and not worked out from reports: {base}.")
    fixed, size = dollars(policy.fixed_contribution_cents), dollars(sizing.size_cents)
    variable = dollars(sum(line.share_cents for line in targets))
    risk = sum(line.total_risk_cents for line in targets)
    interest, volume = sum(t.open_interest for t in targets), sum(t.volume for t in targets)
    terms = [
        (policy.total_risk_weight_bps, "total risk", risk, dollars(risk)),
        (policy.open_interest_weight_bps, "open interest", interest, f"{interest:,}"),
        (policy.volume_weight_bps, "volume", volume, f"{volume:,}"),
    ]
    weight = " + ".join(
        f"{percent(bps)} x its {measure} / {shown}" for bps, measure, whole, shown in terms if whole
    )
    steps += [
        f"Fund = {base} + prudential margin {dollars(policy.prudential_margin_cents)} = {size}.",
        f"Variable portion = {size} - {len(targets)} members x {fixed} = {variable}.",
        f"A member's weight = {weight or 1}, leaving out any measure that is zero for everyone. "
        f"The variable portion is split by weight. {_ODD_CENTS}",
    ]
    steps += [
        f"{line.member_id} (total risk {dollars(line.total_risk_cents)}, open interest "
        f"{line.open_interest:,}, volume {line.volume:,}): {fixed} + share "
        f"{dollars(line.share_cents)} = {dollars(line.target_cents)}."
        for line in targets
    ]
    return Explanation(f"{name}, for {sizing.month}: {size}", rule, (*steps, *closing))


def _restatement(event: e.FundRestated) -> Explanation:
    allocated = {line.member_id: line.target_cents for line in event.sizing.targets}
    steps = [
        f"{line.member_id}: its shares of this period's increases, {dollars(shares)}, take its "
        f"requirement to {dollars(line.target_cents)}."
        for line in event.requirements
        if (shares := line.target_cents - allocated.get(line.member_id, 0))
    ]
    size, due = dollars(event.fund.size_cents), chicago_time(event.collection.due_time)
    steps.append(f"With this period's increases the fund is {size}, due at {due}.")
    return _sizing(event.collection.collection_id, event.sizing, *steps)


def _family_issued(event: e.FamilyIssuedCharged) -> Explanation:
    rule = (
        "A Watch List member (rated 5, 6 or 7) is charged a share of each net long position in a "
        "security that it or an affiliate issued. That position leaves the VaR portfolio."
    )
    steps = [f"{event.member_id} is rated {event.credit_rating}."]
    steps += [
        f"{line.security_id} ({line.asset_class.name.lower().replace('_', ' ')}, issued by "
        f"{line.issuer_id}): {percent(line.rate_bps)} of {dollars(line.net_long_cents)}, rounded "
        f"up to the cent = {dollars(line.charge_cents)}."
        for line in event.lines
    ]
    charge = dollars(event.charge_cents)
    steps.append(f"The charge is {charge}.")
    if event.requirement_cents != event.charge_cents:
        steps.append("This is a parallel run, so nothing is required.")
    title = f"Family-issued charge of {event.member_id} for {event.business_date}: {charge}"
    return Explanation(title, rule, tuple(steps))
