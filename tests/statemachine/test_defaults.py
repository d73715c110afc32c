"""A member's default, its loss, and mergers."""

import pytest

from statemachine.basics.money import split
from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.bank_values import Direction
from statemachine.model.values import Account, Waterfall
from statemachine.words.advice import supposing_loss
from statemachine.words.defaults import all_actions
from statemachine.words.verdict import faults_of
from statemachine.words.warnings import warnings_for
from tests.support.banking import BankWorld
from tests.support.world import World, usd

FUND = Account.CLEARING_FUND


@pytest.fixture
def world():
    """ABC is in default, with $150m paid on its call."""
    world = World(house_tranche_cents=usd("50m"))
    world.report(ABC="6.4bn", JKL="6.1bn")
    world.deposit = world.pay("ABC-1", "150m")
    world.pay("JKL-1")
    world.override(c.DeclareDefault("ABC"))
    world.own = usd("150m") + world.state.balance_cents("ABC")
    return world


def layers(world):
    return world.state.latest_default("ABC").waterfall


def test_a_default_freezes_its_members_money_and_leaves_the_fund_whole(world):
    for command in (
        c.WithdrawMargin("ABC", 1),
        c.WithdrawSurplus("ABC", 1),
        c.TransferFunds("ABC", 1, Account.RELEASED_MARGIN),
        c.PutMembers((c.MemberUpdate("ABC", active=True),)),
    ):
        assert world.refusal(command) == "MEMBER_IN_DEFAULT"
    assert world.override_refusal(c.MoveBalance("ABC", "JKL", FUND, 1)) == "MEMBER_IN_DEFAULT"
    assert sum(map(world.state.period_requirement_cents, world.state.members)) == world.fund
    world.end_period()
    assert world.state_of("ABC-1") == "WITHDRAWAL_LOCKED"
    assert world.state_of("JKL-1") == "RELEASED"


def test_a_loss_goes_through_each_layer_and_comes_back(world):
    before = dict(world.state.books)
    world.override(c.SetLoss("ABC", world.own + usd("80m")))
    assert layers(world) == Waterfall(world.own + usd("80m"), world.own, usd("50m"), usd("30m"))
    assert world.state_of("ABC-1") == "APPLIED"
    assert world.state.barred_cents("JKL") == usd("100m")
    assert world.state.deficits == {}
    assert world.override_refusal(c.CloseDefault("ABC")) == "LOSS_OUTSTANDING"

    world.override(c.SetLoss("ABC", 0))
    assert world.state_of("ABC-1") == "WITHDRAWAL_LOCKED"
    assert dict(world.state.books) == before | {("DEFAULT-1", Account.HOUSE): 0}


def test_a_deposit_that_is_reversed_after_the_loss_took_it_becomes_a_debt_that_others_meet(world):
    world.override(c.SetLoss("ABC", world.own))
    world.override(c.ReversePayment(world.deposit))
    assert world.state.balance_cents("ABC") == -usd("150m")
    world.override(c.SetLoss("ABC", world.own))
    assert world.state.balance_cents("ABC") == 0
    assert layers(world).survivors_cents == usd("100m")


def test_a_reversal_in_a_default_takes_barred_money_and_reopens_no_call(world):
    world.override(c.ReversePayment(world.deposit))
    assert world.state.barred_cents("ABC") == 0
    assert world.state.open_calls() == []


def test_what_a_closed_default_left_on_a_call_is_released_by_the_next_collection(world):
    world.override(c.SetLoss("ABC", usd("100m")))
    world.override(c.CloseDefault("ABC"))
    world.end_period()
    assert world.state.released_cents("ABC") == usd("50m")
    world.override(c.WithdrawMargin("ABC", usd("50m")))
    assert world.state_of("ABC-1") == "WITHDRAWN"


def test_an_increase_from_before_a_default_cannot_be_undone():
    world = World()
    world.override(c.IncreaseFund(usd("1bn")))
    world.collect(world.state.open_collections()[0])
    world.override(c.DeclareDefault("ABC"))
    assert world.override_refusal(c.VoidIncrease("INCREASE-1")) == "DEFAULT_SINCE"
    assert world.override_refusal(c.RestateFund(usd("6bn"))) == "DEFAULT_SINCE"


def test_a_default_cancels_unsent_payouts():
    world = World(dual_control=True)
    world.do(c.RecordContribution("ABC", 5))
    world.do(c.WithdrawSurplus("ABC", 5))
    world.override(c.DeclareDefault("ABC"))
    assert world.state.payouts["PAYOUT-1"].state.name == "CANCELLED"


def test_the_close_outs_debit_is_written_off_against_the_default():
    world = BankWorld()
    world.override(c.DeclareDefault("ABC"))
    world.override(c.SetLoss("ABC", usd("400m")))
    world.final(world.debit("400m"))
    assert world.override_refusal(c.WriteOff(*world.suspense, 0, "DEFAULT-2")) == "INVALID_FIELD"
    world.override(c.WriteOff(*world.suspense, 0, "DEFAULT-1"))
    assert world.totals.house_cents == 0
    assert world.totals.unexplained_cents == 0
    for purpose, cents in (("", 1), ("DEFAULT-1", usd("400m") + 1)):
        undoing = c.ReverseWriteOff(Direction.DEBIT, cents, purpose)
        assert world.override_refusal(undoing) == "INSUFFICIENT_BALANCE"


def test_a_merger_moves_free_money_and_no_other():
    world = World()
    world.report(ABC="6.4bn")
    world.pay("ABC-1")
    move = c.MoveBalance("ABC", "JKL", Account.RELEASED_MARGIN, usd("400m"))
    assert world.override_refusal(move) == "RULE_608_BAR"
    world.end_period()
    world.override(move)
    assert world.surplus("JKL") == usd("400m")
    assert world.state.released_cents("ABC") == 0


def test_nasdaq_clearings_default_of_2018():
    """The published figures, as dollars: 114m beyond the member's own money, 7m and 107m of it."""
    world = World(house_tranche_cents=usd("7m"))
    state, own = world.state, world.state.balance_cents("ABC")
    world.override(c.DeclareDefault("ABC"))
    world.collect(state.open_collections()[0])
    world.override(c.SetLoss("ABC", own + usd("114m")))
    assert layers(world) == Waterfall(own + usd("114m"), own, usd("7m"), usd("107m"), 0)
    assert state.books.total_cents(FUND) == world.fund - usd("107m")

    (replenishment,) = state.open_collections()
    assert sum(state.shortfall_cents(replenishment, key) for key in state.members) == usd("107m")
    world.collect(replenishment)
    assert world.state_of(replenishment.collection_id) == "COLLECTED"
    assert state.books.total_cents(FUND) == world.fund


def test_a_missed_call_and_a_close_out_end_with_the_right_balances_and_reconciled():
    world = BankWorld()
    state = world.state
    world.member("OAK", net_capital_cents=usd("500m"), total_risk_cents=usd("1bn"))
    world.do(c.RecordContribution("OAK", usd("153.4m"), "W0"))
    world.report(OAK="6146.6m")
    world.final(world.credit("153.4m", reference="W0"), world.credit("146.6m", "OAK-1"))
    world.next_day()
    assert world.report(OAK="6432.6m") == {"OAK": usd("286m")}
    world.next_day()
    before = {key: state.balance_cents(key) for key in state.members if key != "OAK"}
    world.override(c.DeclareDefault("OAK"))
    world.override(c.SetLoss("OAK", usd("400m")))
    assert [x.kind.name for x in all_actions(state)] == ["WRITE_OFF"]
    charges = {key: cents - state.balance_cents(key) for key, cents in before.items()}
    assert charges == split(usd("100m"), before)

    paid_in = (world.credit(x, references.of_account(key, FUND)) for key, x in charges.items())
    world.final(world.debit("400m"), *paid_in)
    world.override(c.WriteOff(*world.suspense, 0, "DEFAULT-1"))
    assert all_actions(state) == []
    assert faults_of(state, world.totals, state.today) == []
    assert world.totals.house_cents == 0
    assert world.closing_cents == state.books.total_cents(FUND) == usd("7.8bn")

    world.end_period()
    assert (world.state_of("OAK-1"), world.state_of("OAK-2")) == ("APPLIED", "CANCELLED")
    assert state.barred_cents("OAK") == state.released_cents("OAK") == 0
    assert state.balance_cents("OAK") == 0
    assert world.notices("MARGIN_RELEASED") == []


def test_a_preview_on_an_older_edition_supposes_the_move_up_too():
    state = World(edition=2).state
    with supposing_loss(state, "ABC", usd("1m"), state.now) as default:
        assert default.waterfall == Waterfall(usd("1m"), usd("1m"))
    assert state.policy.edition == 2
    assert state.defaults == {}


def test_closing_a_default_whose_money_has_gone_and_a_loss_beyond_the_fund_draw_warnings(world):
    def warnings(override):
        return " ".join(warnings_for(world.state, override, world.state.now))

    world.override(c.SetLoss("ABC", world.own))
    assert warnings(c.CloseDefault("ABC")) == ""
    world.override(c.ReversePayment(world.deposit))
    assert "DEFAULT-1 is not settled" in warnings(c.CloseDefault("ABC"))
    assert "more than the whole fund" in warnings(c.SetLoss("ABC", usd("40bn")))
