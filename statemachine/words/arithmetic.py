"""The arithmetic behind a call, an increase, a sizing or a charge, one step at a time."""

from collections.abc import Collection

from statemachine.basics.calendar import chicago_time
from statemachine.basics.fields import Value
from statemachine.basics.money import WHOLE_BPS, dollars, percent, rate_of
from statemachine.model import events as e
from statemachine.model.values import Sizing, Target

ODD_CENTS = "Shares are rounded down, and the odd cents go to the largest remainders."
SHARING_RULE = (
    "A member in default is inactive, and its money is frozen. Its requirement is shared among "
    "the other active members, as an increase is."
)


class Explanation(Value):
    title: str
    rule: str
    steps: tuple[str, ...]


def of_margin_call_event(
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
        steps.append(f"The group's total risk is {dollars(total_risk)}. {ODD_CENTS}")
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


def of_increase_test(event: e.IncreaseTested) -> Explanation:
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


def of_increase(event: e.FundIncreased) -> Explanation:
    collection, size = event.collection, event.fund.size_cents
    amount, whole = dollars(collection.amount_cents), sum(t.weight_cents for t in event.targets)
    rule = (
        "An increase is split among active members by their shares of the period's variable "
        "portion, and added to their requirements."
    )
    steps = [
        f"Fund = {dollars(size - collection.amount_cents)} + {amount} = {dollars(size)}.",
        f"It is due at {chicago_time(collection.due_time)}. {ODD_CENTS}",
    ]
    steps += (_added_share(amount, line, whole, len(event.targets)) for line in event.targets)
    return Explanation(f"{collection.collection_id}: {amount}", rule, tuple(steps))


def of_requirement_shared(event: e.DefaultDeclared) -> Explanation:
    default, amount = event.default, dollars(event.requirement_cents)
    whole = sum(line.weight_cents for line in event.requirements)
    steps = [f"The requirement of {default.member_id} was {amount}. {ODD_CENTS}"]
    steps += (_added_share(amount, x, whole, len(event.requirements)) for x in event.requirements)
    title = f"{default.default_id}: {default.member_id} is in default"
    return Explanation(title, SHARING_RULE, tuple(steps))


def _added_share(amount: str, line: Target, whole_cents: int, count: int) -> str:
    part = f"x {dollars(line.weight_cents)} / {dollars(whole_cents)}"
    return (
        f"{line.member_id}: {amount} {part if whole_cents else f'/ {count} members'} = "
        f"{dollars(line.share_cents)}, which takes its requirement from "
        f"{dollars(line.target_cents - line.share_cents)} to {dollars(line.target_cents)}."
    )


def of_replenishment(event: e.ReplenishmentOpened) -> Explanation:
    collection = event.collection
    rule = "After a default, each active member brings its fund balance up to its requirement."
    steps = [f"It is due at {chicago_time(collection.due_time)}."]
    steps += (f"{x.member_id} is to reach {dollars(x.target_cents)}." for x in event.targets)
    title = f"{collection.collection_id}: {dollars(collection.amount_cents)}"
    return Explanation(title, rule, tuple(steps))


def of_sizing(name: str, sizing: Sizing, *closing: str) -> Explanation:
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
        f"The variable portion is split by weight. {ODD_CENTS}",
    ]
    steps += [
        f"{line.member_id} (total risk {dollars(line.total_risk_cents)}, open interest "
        f"{line.open_interest:,}, volume {line.volume:,}): {fixed} + share "
        f"{dollars(line.share_cents)} = {dollars(line.target_cents)}."
        for line in targets
    ]
    return Explanation(f"{name}, for {sizing.month}: {size}", rule, (*steps, *closing))


def of_restatement(event: e.FundRestated) -> Explanation:
    allocated = {line.member_id: line.target_cents for line in event.sizing.targets}
    steps = [
        f"{line.member_id}: its shares of this period's increases, {dollars(shares)}, take its "
        f"requirement to {dollars(line.target_cents)}."
        for line in event.requirements
        if (shares := line.target_cents - allocated.get(line.member_id, 0))
    ]
    size, due = dollars(event.fund.size_cents), chicago_time(event.collection.due_time)
    steps.append(f"With this period's increases the fund is {size}, due at {due}.")
    return of_sizing(event.collection.collection_id, event.sizing, *steps)


def of_family_issued(event: e.FamilyIssuedCharged) -> Explanation:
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
