import pytest

from ledger.imports.typed_values import parse_instant
from statemachine.model import commands as c
from statemachine.model import events as e
from tests.support.world import World, usd


@pytest.mark.parametrize(
    ("net_draw", "increase"),
    [
        (usd("7.02bn") - 1, 0),
        (usd("7.02bn"), 0),
        (usd("7.02bn") + 1, usd("1bn")),
        (usd("8.6bn") - 1, usd("1bn")),
        (usd("8.6bn"), usd("1bn")),
        (usd("8.6bn") + 1, usd("1bn") + 2),  # 1.25 cents, rounded up
    ],
)
def test_the_increase_at_each_threshold(net_draw, increase):
    world = World()
    world.report(JKL=net_draw + usd("500m"))
    assert world.fund == usd("7.8bn")
    world.pay_calls()
    assert world.fund == usd("7.8bn") + increase
    assert world.state.fund.base_amount_cents == usd("6bn")


@pytest.mark.parametrize(("offset", "tested"), [(-1, 0), (0, 0), (1, 1)])
def test_only_a_draw_above_90_percent_is_tested(offset, tested):
    world = World()
    world.report(JKL=usd("7.02bn") + offset)
    world.pay_calls()
    assert len(world.events(e.IncreaseTested)) == tested


def test_money_called_and_not_paid_does_not_count_and_the_test_is_dated_at_the_deadline():
    world = World()
    world.report(JKL="10bn")
    world.pay("JKL-1", "100m")
    world.advance("2014-11-04 11:00 CST")
    assert world.fund == usd("7.8bn")
    world.advance("2014-11-20 10:00 CST")
    increase = world.state.collections["INCREASE-1"]
    assert increase.amount_cents == usd("2.625bn")
    assert (increase.due_time, increase.overdue) == (parse_instant("2014-11-06 09:00 CST"), True)
    world.pay_calls()
    assert len(world.events(e.IncreaseTested)) == 1


def test_the_test_waits_for_every_party_and_takes_the_largest_net_draw():
    world = World()
    world.report(JKL="10bn", GHI="10.2bn")
    world.pay("JKL-1")
    world.pay("GHI1-1")
    assert world.fund == usd("7.8bn")
    world.pay("GHI2-1")
    assert world.fund == usd("9.925bn")


def test_a_correction_takes_a_party_out_of_the_test():
    world = World()
    world.report(JKL="10bn")
    world.report(JKL="6.5bn")
    world.pay_calls()
    assert world.events(e.IncreaseTested) == []


def test_the_same_draw_adds_nothing_that_day_and_a_billion_the_next():
    world = World()
    world.report(JKL="10bn")
    world.pay_calls()
    world.report(JKL="10bn")
    assert world.fund == usd("9.925bn")
    world.advance("2014-11-05 10:00 CST")
    world.report(JKL="10bn")
    assert world.fund == usd("10.925bn")


def test_it_is_split_by_the_shares_fixed_for_the_period_and_everyone_is_told():
    world = World()
    before = world.state.requirement_cents("JKL")
    world.member("JKL", total_risk_cents=0)
    world.member("NEW", total_risk_cents=usd("9bn"))
    world.report(JKL="10bn")
    world.pay_calls()
    shares = {key: line.share_cents for key, line in world.state.targets["INCREASE-1"].items()}
    assert (shares["JKL"], shares["NEW"]) == (70_833_333_333, 0)
    assert sum(shares.values()) == usd("2.125bn")
    assert world.state.requirement_cents("JKL") == before + shares["JKL"]
    told = {to for to, _, _ in world.notices("FUND_INCREASED")}
    assert told == {*world.state.members, "RISK_COMMITTEE", "REGULATORS"}


def test_surpluses_can_collect_an_increase_at_once():
    world = World()
    for member_id in world.state.members:
        world.do(c.RecordContribution(member_id, usd("1bn")))
    world.report(JKL="10bn")
    world.pay_calls()
    assert world.state_of("INCREASE-1") == "COLLECTED"


def test_the_test_outlives_the_period_and_then_uses_the_new_fund():
    world = World()
    monthly = world.size()
    world.report(JKL="10.5bn")
    world.collect(monthly)
    world.pay_calls()
    assert world.fund == usd("8.8bn") + usd("1.5bn")


def test_an_increase_awaits_review_once():
    world = World()
    world.report(JKL="10bn")
    world.pay_calls()
    assert world.state.collections["INCREASE-1"].awaiting_review
    world.do(c.ReviewIncrease("INCREASE-1"))
    assert not world.state.collections["INCREASE-1"].awaiting_review
    assert world.refusal(c.ReviewIncrease("INCREASE-1")) == "ALREADY_REVIEWED"
    assert world.refusal(c.ReviewIncrease("INCREASE-2")) == "UNKNOWN_COLLECTION"


def test_regrouping_neither_hurries_the_test_nor_hides_barred_money():
    world = World()
    world.report(GHI="7.1bn")
    world.pay("GHI1-1")
    for member_id in ("GHI1", "GHI2"):
        world.member(member_id, group_id="GHX")
    assert not world.events(e.IncreaseTested)
    world.pay("GHI2-1")
    (test,) = world.events(e.IncreaseTested)
    assert (test.draws[0].barred_cents, world.fund) == (usd("775m"), usd("7.8bn"))


def test_an_increase_that_nobody_can_be_asked_for_is_not_collected():
    world = World()
    world.report(JKL="10bn")
    for member_id in list(world.state.members):
        world.member(member_id, active=False)
    world.pay_calls()
    world.advance("2014-11-20 10:00 CST")
    assert world.state_of("INCREASE-1") == "OPEN"
