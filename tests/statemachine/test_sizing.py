from fractions import Fraction

import pytest

from ledger.imports.typed_values import parse_instant
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.values import OpeningBalance
from statemachine.rules import sizing
from tests.support.world import World, usd


def test_the_base_amount_is_the_best_five_days_inside_the_lookback_rounded_up():
    world = World()
    world.report("2014-08-29", minor="99bn")  # the day before the look-back
    for day in ("09", "10", "13", "14"):  # over a weekend and Columbus Day
        world.report(f"2014-10-{day}", ABC="8bn", minor="1bn")
    world.report("2014-10-15", ABC="1bn", minor=usd("8bn") + 1)
    world.report("2014-09-10", ABC="15bn")
    monthly = world.size(level="5bn")
    assert (monthly.base_amount_cents, monthly.amount_cents) == (usd("8bn") + 1, usd("9.8bn") + 1)
    days = world.events(e.FundSized)[0].sizing.days
    assert [day.business_date.day for day in days] == [9, 10, 13, 14, 15]
    assert monthly.due_time == parse_instant("2014-12-08 09:00 CST")
    assert world.fund == usd("7.8bn")


def test_a_target_is_the_fixed_amount_and_one_exact_blended_share():
    world = World(opened=False)
    world.member("ABC", open_interest=7, volume=1)
    world.member("JKL", open_interest=2, volume=2)
    world.do(c.OpenFund(usd("6bn")))
    weight = Fraction(35, 100) * 2 / 15 + Fraction(50, 100) * 7 / 9 + Fraction(15, 100) / 3
    exact = usd("150k") + weight * (usd("7.8bn") - 6 * usd("150k"))
    assert abs(world.state.requirement_cents("ABC") - exact) < 1
    assert sum(map(world.state.balance_cents, world.state.members)) == usd("7.8bn")


def test_a_measure_that_is_zero_for_everyone_is_left_out():
    assert World().state.requirement_cents("JKL") == usd("150k") + usd("7,799,100,000") // 3


def test_opening_balances_replace_the_allocation_and_include_earlier_money():
    world = World(opened=False)
    world.do(c.RecordContribution("ABC", 5))
    world.do(c.OpenFund(usd("6bn"), (OpeningBalance("ABC", 100),)))
    assert (world.state.balance_cents("ABC"), world.state.balance_cents("JKL")) == (100, 0)
    assert world.refusal(c.OpenFund(1)) == "FUND_ALREADY_OPEN"


def test_a_fund_needs_members_and_room_for_their_fixed_amounts():
    world = World(opened=False, fixed_contribution_cents=usd("1bn"))
    assert world.refusal(c.OpenFund(usd("4.2bn") - 1)) == "FUND_TOO_SMALL"
    for member_id in list(world.state.members):
        world.member(member_id, active=False)
    assert world.refusal(c.OpenFund(usd("6bn"))) == "NO_ACTIVE_MEMBERS"


def test_a_sizings_refusals():
    assert World(opened=False).refusal(c.SizeFund("2014-11")) == "FUND_NOT_OPEN"
    world = World("2014-12-15 10:00 CST")
    assert world.refusal(c.SizeFund("2014-12")) == "ALREADY_SIZED"
    world.advance("2015-01-01 10:00 CST")
    assert world.refusal(c.SizeFund("2015-01")) == "SIZING_NOT_DUE"
    assert world.refusal(c.SizeFund("2014-12")) == "SIZING_NOT_DUE"
    world.advance("2015-01-02 00:00 CST")
    refusal = world.attempt(c.SizeFund("2015-01")).refusal
    assert refusal.reason == "STRESS_HISTORY_INCOMPLETE"
    assert "2014-10-01, 2014-10-02" in refusal.message
    assert "2014-12-31" in refusal.message


def test_a_preview_uses_the_reports_so_far():
    world = World()
    for day in range(20, 25):
        world.report(f"2014-10-{day}", minor="7bn")
    assert sizing.preview(world.state, "2014-12").size_cents == usd("8.8bn")


@pytest.mark.parametrize(("now", "count"), [("01 23:59:59", 0), ("02 00:00:00", 1)])
def test_a_notice_goes_out_when_the_sizing_day_ends_without_one(now, count):
    world = World()
    world.advance(f"2014-12-{now} CST")
    assert world.notices("SIZING_MISSED") == [("RISK_COMMITTEE", "2014-12", 0)] * count


def test_a_smaller_fund_is_collected_at_once_and_frees_a_surplus():
    world = World()
    world.report(ABC="6.4bn")
    world.pay_calls()
    assert world.size(level="4bn").state.name == "COLLECTED"
    assert (world.state.period, world.state_of("ABC-1")) == (2, "RELEASED")
    surplus = world.state.balance_cents("ABC") - world.state.requirement_cents("ABC")
    assert world.refusal(c.WithdrawSurplus("ABC", surplus + 1)) == "INSUFFICIENT_BALANCE"
    assert world.refusal(c.WithdrawSurplus("ABC", surplus)) is None


def test_money_paid_toward_an_open_collection_is_not_surplus():
    world = World()
    world.collect(world.size(), except_for=["JKL"])
    assert world.refusal(c.WithdrawSurplus("ABC", 1)) == "INSUFFICIENT_BALANCE"


def test_the_way_out_when_a_member_never_pays():
    world = World(edition=1)
    first = world.size()
    world.collect(first, except_for=["JKL"])
    world.advance("2014-12-10 10:00 CST")
    assert [to for to, _, _ in world.notices("COLLECTION_OVERDUE")] == ["RISK_COMMITTEE", "JKL"]
    world.member("JKL", active=False)
    second = world.size()
    assert world.state_of(first.collection_id) == "LAPSED"
    assert (second.due_time, second.overdue) == (first.due_time, True)
    world.collect(second)
    assert world.state.period == 2
    assert world.events(e.ContributionRecorded)[-1].late
    assert world.refusal(c.WithdrawSurplus("JKL", 1)) == "APPROVAL_REQUIRED"


def test_the_end_of_the_period_lapses_an_increase_and_flags_a_stressed_fund():
    world = World(edition=1)
    monthly = world.size()
    world.report(JKL="10bn")
    world.pay_calls()
    world.collect(monthly)
    assert (world.state_of("INCREASE-2"), world.fund) == ("LAPSED", usd("8.8bn"))
    assert world.notices("INCREASE_LAPSED") == [("RISK_COMMITTEE", "INCREASE-2", usd("2.125bn"))]
    assert world.notices("NEW_FUND_STRESSED") == [("RISK_COMMITTEE", "JKL", usd("10bn"))]


def test_one_payment_that_completes_both_kinds_collects_the_increase_first():
    world = World()
    monthly = world.size(level="9bn")
    world.report(JKL="10bn")
    world.pay_calls()
    world.collect(monthly)
    collected = [event.collection.collection_id for event in world.events(e.CollectionCollected)]
    assert collected == ["INCREASE-2", "MONTHLY-1"]


def test_a_contributions_reference_is_booked_once_a_member():
    world = World()
    world.do(c.RecordContribution("ABC", 1, "W1"))
    assert world.refusal(c.RecordContribution("ABC", 2, "W1")) == "DUPLICATE_REFERENCE"
    assert world.refusal(c.RecordContribution("JKL", 1, "W1")) is None


def test_a_balance_cannot_outgrow_its_column():
    world = World(opened=False)
    reasons = [world.refusal(c.RecordContribution("ABC", usd("10tn"))) for _ in range(101)]
    assert reasons == [None] * 100 + ["AMOUNT_TOO_LARGE"]


@pytest.mark.parametrize(("paid", "balance"), [("1bn", "1,040,030,000"), ("2bn", "2bn")])
def test_a_contribution_before_the_opening_is_not_counted_twice(paid, balance):
    world = World(opened=False)
    world.do(c.RecordContribution("ABC", usd(paid)))
    world.do(c.OpenFund(usd("6bn")))
    assert world.state.balance_cents("ABC") == usd(balance)
