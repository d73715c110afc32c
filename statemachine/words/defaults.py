"""Where a default stands: what each survivor bears, and what is left to do."""

from enum import IntEnum

from statemachine.basics.fields import Value
from statemachine.basics.money import dollars, split
from statemachine.model.values import Account, Default
from statemachine.rules.defaults import layers_of
from statemachine.state import State


class Survivor(Value):
    member_id: str
    weight_cents: int
    charge_cents: int
    balance_cents: int
    requirement_cents: int
    shortfall_cents: int


class DefaultActionKind(IntEnum):
    STATE_LOSS = 1
    STATE_LOSS_AGAIN = 2
    WRITE_OFF = 3
    CLOSE = 4


class DefaultAction(Value):
    kind: DefaultActionKind
    default_id: str
    member_id: str
    text: str


def charges_of(default: Default) -> dict[str, int]:
    weights = {line.member_id: line.amount_cents for line in default.weights}
    return split(default.waterfall.survivors_cents, weights)


def survivors_of(state: State, default: Default) -> list[Survivor]:
    charges, survivors = charges_of(default), []
    for line in default.weights:
        key = line.member_id
        balance, required = state.balance_cents(key), state.requirement_cents(key)
        shortfall = max(0, required - balance)
        survivors.append(
            Survivor(key, line.amount_cents, charges[key], balance, required, shortfall)
        )
    return survivors


def written_off_cents(state: State, default: Default) -> int:
    """The bank's debits that have been set against this default, less its credits."""
    taken_cents = default.waterfall.own_cents + default.waterfall.survivors_cents
    return taken_cents - state.books.balance_cents(default.default_id, Account.HOUSE)


def actions_of(state: State, default: Default) -> list[DefaultAction]:
    kinds, layers, texts = DefaultActionKind, default.waterfall, dict[DefaultActionKind, str]()
    loss = dollars(layers.loss_cents)
    if not default.closed:
        afresh, _ = layers_of(state, default, layers.loss_cents)
        if afresh != layers:
            texts[kinds.STATE_LOSS_AGAIN] = (
                f"Its own money has changed. Stating the loss of {loss} again would take "
                f"{dollars(afresh.own_cents)} of that, in place of {dollars(layers.own_cents)}."
            )
        elif not layers.loss_cents:
            texts[kinds.STATE_LOSS] = "No loss is stated. If there is none, it can be closed."
        elif layers.own_cents == layers.loss_cents:
            texts[kinds.CLOSE] = "Nobody else bears any of its loss, so it can be closed."
    if state.bank_accounts and (cents := written_off_cents(state, default)) != layers.loss_cents:
        texts[kinds.WRITE_OFF] = (
            f"Its loss is stated as {loss}, and {dollars(cents)} of the bank's lines is written "
            "off against it."
        )
    return [
        DefaultAction(kind, default.default_id, default.member_id, text)
        for kind, text in texts.items()
    ]


def all_actions(state: State) -> list[DefaultAction]:
    return [action for default in state.defaults.values() for action in actions_of(state, default)]
