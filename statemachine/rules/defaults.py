"""A member's default: freezing its money, meeting its loss, and making the fund whole again."""

from typing import NamedTuple

from msgspec.structs import replace

from statemachine.basics.money import dollars
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import (
    BARRED_STATES,
    UNSENT_STATES,
    Account,
    Call,
    CollectionKind,
    Default,
    NoticeKind,
    Recipient,
    Share,
    Target,
    Waterfall,
)
from statemachine.rules import calls, increase, reversals, sizing
from statemachine.rules.checks import require_edition
from statemachine.rules.collections import collect, lapse, new_collection
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.rules.waterfall import waterfall
from statemachine.state import State
from statemachine.state.calls import number_of


def declare_default(state: State, override: c.DeclareDefault) -> e.Events:
    _require_edition(state)
    _, member = state.fund, state.unfrozen_member(override.member_id)  # the fund must be open
    member_id, policy = member.member_id, state.policy
    survivor_ids = [x.member_id for x in state.active_members() if x.member_id != member_id]
    if not survivor_ids:
        message = (
            f"No member but {member_id} is active, so nobody could share its part of the fund."
        )
        raise RefusedError(Reason.NO_ACTIVE_MEMBERS, message)

    if member.active:
        yield e.MembersChanged((), (replace(member, active=False),))
    for payout in state.unpaid_payouts():
        if payout.member_id == member_id and payout.state in UNSENT_STATES:
            yield from reversals.put_back(state, payout.entry_position)
    for call in state.open_calls():
        if call.member_id == member_id and call.paid_cents:
            yield from calls.cut_call(state, c.CutCall(call.call_id))
        elif call.member_id == member_id:
            yield from calls.cancel_call(state, c.CancelCall(call.call_id))

    default = Default(
        default_id=f"DEFAULT-{len(state.defaults) + 1}",
        member_id=member_id,
        declare_time=state.now,
        entry_position=state.stamp.position,
        weights=tuple(Share(key, state.period_requirement_cents(key)) for key in survivor_ids),
        house_tranche_cents=policy.house_tranche_cents,
        loss_cap_bps=policy.loss_cap_bps,
    )
    cents = state.period_requirement_cents(member_id)
    yield e.DefaultDeclared(default, cents, increase.shared_out(state, cents))
    yield from _tell_everyone(state, NoticeKind.DEFAULT_DECLARED, member_id)
    if cents:
        yield from _lapse_replenishment(state)
        yield from _replenish(state, cents)
    if monthly := state.open_monthly():
        yield from sizing.share_again(state, monthly)
    yield from collect(state)


class _Margin(NamedTuple):
    """A defaulter's call, as if its loss had taken nothing from it."""

    call: Call
    barred: bool
    whole_cents: int
    taken_cents: int


def layers_of(state: State, default: Default, loss_cents: int) -> tuple[Waterfall, dict[str, int]]:
    """What stating this loss now would give."""
    margin_cents = sum(x.whole_cents for x in _margin_of(state, default))
    return waterfall(default, margin_cents + _fund_of(state, default), loss_cents)


def set_loss(state: State, override: c.SetLoss) -> e.Events:
    default = _open_default(state, override.member_id)
    margin, fund_cents = _margin_of(state, default), _fund_of(state, default)
    layers, charges = layers_of(state, default, override.loss_cents)
    barred_cents = sum(x.whole_cents for x in margin if x.barred)
    released_cents = sum(x.whole_cents for x in margin) - barred_cents
    shares = tuple(Share(*line) for line in charges.items())
    yield e.LossStated(
        replace(default, waterfall=layers), barred_cents, released_cents, fund_cents, shares
    )

    growth_cents = layers.survivors_cents - default.waterfall.survivors_cents
    if growth_cents > 0:
        yield from _lapse_replenishment(state)
    # If the loss uses up all that the member has, its margin also makes good a debt in the fund.
    is_used_up = layers.own_cents == barred_cents + released_cents + fund_cents
    left_cents = layers.own_cents
    for x in margin:
        cents = x.whole_cents if is_used_up else min(left_cents, x.whole_cents)
        left_cents -= cents
        yield from _apply_margin(default, x, cents)
    for member_id, cents in {default.member_id: left_cents, **charges}.items():
        yield from _apply_fund(state, default, member_id, cents)

    borne = {default.member_id: layers.own_cents, **charges}
    kind, subject = NoticeKind.LOSS_STATED, default.member_id
    yield notify(state, COMMITTEE, kind, subject, layers.loss_cents)
    if growth_cents:
        yield notify(state, Recipient.REGULATORS, kind, subject, layers.loss_cents)
    for member_id in sorted(state.members) if growth_cents else [default.member_id]:
        yield notify(state, member_id, kind, subject, borne.get(member_id, 0))
    if growth_cents > 0:
        yield from _replenish(state, growth_cents)
    yield from collect(state)


def close_default(state: State, override: c.CloseDefault) -> e.Events:
    default = _open_default(state, override.member_id)
    if cents := default.waterfall.loss_cents - default.waterfall.own_cents:
        message = (
            f"Others bear {dollars(cents)} of the loss of {default.member_id}, so the default "
            "stays as the claim on it. State the loss again when more is recovered."
        )
        raise RefusedError(Reason.LOSS_OUTSTANDING, message, outstanding_cents=cents)
    yield e.DefaultClosed(replace(default, closed=True))
    for to in (default.member_id, COMMITTEE, Recipient.REGULATORS):
        yield notify(state, to, NoticeKind.DEFAULT_CLOSED, default.member_id)
    yield from collect(state)


def _margin_of(state: State, default: Default) -> list[_Margin]:
    """In the order in which a loss takes it: barred and then released, each oldest first."""
    taken = {
        k: x for k, x in state.applied_margin.get(default.default_id, {}).items() if x.amount_cents
    }
    own = {x.call_id for x in state.unfinished_calls() if x.member_id == default.member_id}
    margin = []
    for call in map(state.calls.__getitem__, own | taken.keys()):
        if x := taken.get(call.call_id):
            margin.append(_Margin(call, x.barred, call.left_cents + x.amount_cents, x.amount_cents))
        else:
            margin.append(_Margin(call, call.state in BARRED_STATES, call.left_cents, 0))
    return sorted(margin, key=lambda x: (not x.barred, number_of(x.call.call_id)))


def _fund_of(state: State, default: Default) -> int:
    taken_cents = state.applied_funds.get((default.default_id, default.member_id), 0)
    return state.balance_cents(default.member_id) + taken_cents


def _apply_margin(default: Default, margin: _Margin, cents: int) -> e.Events:
    """Bring what has been taken from this call to `cents`."""
    if change := cents - margin.taken_cents:
        if change > 0:
            trigger = "apply_all" if cents == margin.whole_cents else "apply_part"
        else:
            trigger = "bar_again" if margin.barred else "put_back"
        call = calls.after(margin.call, trigger, applied_cents=margin.call.applied_cents + change)
        yield e.MarginApplied(call, change, default.default_id, margin.barred)


def _apply_fund(state: State, default: Default, member_id: str, cents: int) -> e.Events:
    """Bring what has been taken from this member's fund balance to `cents`."""
    if change := cents - state.applied_funds.get((default.default_id, member_id), 0):
        balance_cents = state.balance_cents(member_id) - change
        is_survivor = member_id != default.member_id
        yield e.FundApplied(
            member_id,
            Account.CLEARING_FUND,
            change,
            balance_cents,
            "",
            default.default_id,
            is_survivor,
        )


def _lapse_replenishment(state: State) -> e.Events:
    return (lapse(x) for x in state.open_collections() if x.kind is CollectionKind.REPLENISHMENT)


def _replenish(state: State, cents: int) -> e.Events:
    due_time = state.deadline_in(state.policy.increase_due_days)
    collection = new_collection(state, CollectionKind.REPLENISHMENT, cents, due_time)
    member_ids = [member.member_id for member in state.active_members()]
    targets = tuple(Target(key, state.period_requirement_cents(key), 0) for key in member_ids)
    yield e.ReplenishmentOpened(collection, targets)
    kind, subject = NoticeKind.REPLENISHMENT_OPENED, collection.collection_id
    yield notify(state, COMMITTEE, kind, subject, cents, due_time)
    for key in member_ids:
        yield notify(state, key, kind, subject, state.shortfall_cents(collection, key), due_time)


def _tell_everyone(state: State, kind: NoticeKind, subject: str) -> e.Events:
    recipients: list[Recipient | str] = [COMMITTEE, Recipient.REGULATORS, *sorted(state.members)]
    return (notify(state, to, kind, subject) for to in recipients)


def _open_default(state: State, member_id: str) -> Default:
    _require_edition(state)
    default = state.latest_default(state.member(member_id).member_id)
    if not default or default.closed:
        raise RefusedError(
            Reason.NOT_IN_DEFAULT, f"{member_id} is not in default.", member_id=member_id
        )
    return default


def _require_edition(state: State) -> None:
    require_edition(edition_of(state.policy).has_defaults, state, "defaults")
