"""The loss waterfall. Its order and its cap are the usual ones, and are assumed."""

from statemachine.basics.money import WHOLE_BPS, split
from statemachine.model.values import Default, Waterfall


def waterfall(
    default: Default, own_money_cents: int, loss_cents: int
) -> tuple[Waterfall, dict[str, int]]:
    """Each layer of a loss, and each survivor's share of the third.

    `own_money_cents` is the member's barred margin, released margin and fund balance together, as
    if none had been taken yet. If it is below zero, the later layers meet that debt as well.
    """
    weights = {line.member_id: line.amount_cents for line in default.weights}
    cap_cents = sum(weights.values()) * default.loss_cap_bps // WHOLE_BPS

    own = min(loss_cents, own_money_cents)
    house = min(loss_cents - own, default.house_tranche_cents)
    survivors = min(loss_cents - own - house, cap_cents)
    uncovered = loss_cents - own - house - survivors

    return Waterfall(loss_cents, own, house, survivors, uncovered), split(survivors, weights)
