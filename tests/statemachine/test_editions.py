"""Each difference between the editions, shown in both."""

import pytest

from statemachine.model import commands as c
from statemachine.model.policy import Policy
from statemachine.model.values import Account, OpeningBalance
from tests.support.world import World, usd


def both(*values):
    return pytest.mark.parametrize(("edition", "expected"), list(enumerate(values, 1)))


def test_a_ledger_moves_up_by_an_override_and_never_back():
    world = World(edition=1)
    world.move_up()
    assert world.state.policy.edition == 2
    assert world.override_refusal(c.ChangePolicy(Policy(), ("edition",))) == "INVALID_FIELD"


@both("10.925bn", "9.925bn")
def test_a_draw_corrected_downward(edition, expected):
    world = World(edition=edition)
    world.report(JKL="10bn")
    world.pay_calls()
    world.report(JKL="9.9bn")
    assert world.fund == usd(expected)


@pytest.mark.parametrize("what", ["a higher draw", "the next day", "a void increase"])
def test_a_draw_is_tested_again_after(what):
    world = World()
    world.report(JKL="10bn")
    world.pay_calls()
    if what == "the next day":
        world.advance("2014-11-05 10:00 CST")
    if what == "a void increase":
        world.override(c.VoidIncrease("INCREASE-1"))
    world.report(JKL=usd("10bn") + (1 if what == "a higher draw" else -1))
    assert len(world.state.collections) == 2


@both(None, "APPROVAL_REQUIRED")
def test_sizing_again_for_less(edition, expected):
    world = World("2014-11-28 10:00 CST", edition=edition)
    world.report(ABC="6.9bn")
    world.size(level="6bn")
    world.do(world.stress("2014-11-28"))
    assert world.refusal(c.SizeFund("2014-12")) == expected
    assert world.override_refusal(c.SizeFund("2014-12")) == (None if expected else "ALREADY_SIZED")


@both("2014-12-08", "2014-12-16")
def test_the_due_date_of_a_sizing_that_replaces_an_overdue_one(edition, expected):
    world = World(edition=edition)
    world.size()
    world.advance("2014-12-09 10:00 CST")
    assert world.override_refusal(c.SizeFund("2014-12")) == "APPROVAL_NOT_NEEDED"
    assert str(world.size().due_time.date()) == expected


def short_after_a_reversal(edition):
    world = World(edition=edition)
    world.report(ABC="6.4bn")
    world.pay_calls()
    monthly = world.size()
    world.do(c.RecordContribution("ABC", world.state.shortfall_cents(monthly, "ABC")))
    payment = world.position
    world.collect(monthly)
    world.override(c.ReversePayment(payment))
    return world


@both(None, "MEMBER_OVERDUE")
def test_a_member_that_is_short_after_a_reversal(edition, expected):
    world = short_after_a_reversal(edition)
    owed = -world.surplus("ABC")
    assert world.refusal(c.WithdrawMargin("ABC", 1)) == expected
    told = [("ABC", "ABC", owed), ("RISK_COMMITTEE", "ABC", owed)]
    assert world.notices("DEFICIT") == (told if expected else [])
    assert world.do(c.RecordContribution("ABC", owed))[0].late == bool(expected)
    assert (world.refusal(c.WithdrawMargin("ABC", 1)), world.state.deficits) == (None, {})


def test_moving_up_finds_the_deficits_and_holds_that_were_already_there():
    world = short_after_a_reversal(edition=1)
    world.do(c.RecordContribution("JKL", 5))
    world.propose(c.ReversePayment(world.position))
    assert world.refusal(c.WithdrawSurplus("JKL", 1)) is None
    world.move_up()
    assert world.state.deficits == {"ABC": -world.surplus("ABC")}
    assert world.refusal(c.WithdrawSurplus("JKL", 1)) == "MEMBER_ON_HOLD"


def test_a_target_not_yet_due_is_no_deficit_and_one_that_lapses_overdue_is():
    world = World()
    world.size()
    assert world.state.deficits == {}
    world.advance("2014-12-09 10:00 CST")
    assert world.state.deficits == {}
    world.size()
    assert world.state.deficits["ABC"] == -world.surplus("ABC") > 0


def test_a_floor_that_was_cut_does_not_come_back():
    world = World(opened=False)
    world.do(c.OpenFund(usd("6bn"), (OpeningBalance("JKL", usd("7.8bn")),)))
    first = world.state.deficits["ABC"]
    world.override(c.RestateFund(usd("3bn")))
    second = world.state.deficits["ABC"]
    world.override(c.RestateFund(usd("6bn")))
    assert first > second == world.state.deficits["ABC"]


@pytest.mark.parametrize(
    ("withdrawn", "reversed_part", "left", "deficit"),
    [("1m", 0, "299m", 0), ("350m", 0, "0", "50m"), ("400m", 1, "0", "300m")],
)
def test_a_deposit_is_recovered_from_its_call_and_then_from_the_fund_balance(
    withdrawn, reversed_part, left, deficit
):
    world = World()
    world.report(ABC="6.4bn")
    payment = [world.pay("ABC-1", "100m"), world.pay("ABC-1")][reversed_part]
    world.end_period()
    world.do(c.WithdrawMargin("ABC", usd(withdrawn)))
    world.override(c.ReversePayment(payment))
    assert world.state.released_cents("ABC") == usd(left)
    assert world.state.committed_cents("ABC") == 0
    assert world.state.deficits.get("ABC", 0) == -world.surplus("ABC") == usd(deficit or "0")
    assert world.override_refusal(c.ReversePayment(payment)) == "UNKNOWN_PAYMENT"


@both(None, "MEMBER_ON_HOLD")
def test_a_withdrawal_while_a_reversal_is_pending(edition, expected):
    world = World(edition=edition)
    world.do(c.RecordContribution("ABC", 9, account=Account.FAMILY_ISSUED))
    proposal = world.propose(c.ReversePayment(world.position))
    withdrawal = c.WithdrawSurplus("ABC", 1, account=Account.FAMILY_ISSUED)
    assert world.refusal(withdrawal) == expected
    assert world.override_refusal(c.LiftHold("ABC")) == "NOT_ON_HOLD"
    world.do(c.RejectOverride(proposal), by="bob")
    assert world.refusal(withdrawal) is None


@both(None, "APPROVAL_REQUIRED")
def test_activating_a_member_that_holds_money(edition, expected):
    world = World(edition=edition)
    for key in ("ABC", "NEW"):
        world.member(key, active=False)
    assert world.override_refusal(c.ActivateMember("NEW")) == "APPROVAL_NOT_NEEDED"
    world.member("NEW", active=True)
    assert world.refusal(c.PutMembers((c.MemberUpdate("ABC", active=True),))) == expected
    if expected:
        world.override(c.ActivateMember("ABC"))
    assert world.state.members["ABC"].active


@both([], ["2014-11-04", "2014-11-06"])
def test_notices_of_missing_reports(edition, expected):
    world = World(edition=edition)
    world.advance("2014-11-05 23:59:59 CST")
    world.report()
    assert world.state.missing_report_dates(world.state.today) == []
    world.advance("2014-11-10 10:00 CST")  # a Monday, so Friday's can still come
    assert [day for _, day, _ in world.notices("REPORT_MISSING")] == expected
    missing = world.state.missing_report_dates(world.state.today)
    assert list(map(str, missing)) == ["2014-11-04", "2014-11-06"]


def test_moving_up_watches_only_the_reports_that_can_still_come():
    world = World(edition=1)
    world.advance("2014-11-13 10:00 CST")
    world.move_up()
    world.advance("2014-11-14 10:00 CST")
    assert world.notices("REPORT_MISSING") == [("RISK_COMMITTEE", "2014-11-12", 0)]


@both((0, 1), (1, 8))
def test_who_hears_of_a_proposal_and_of_a_lapsed_increase(edition, expected):
    world = World(edition=edition)
    world.override(c.IncreaseFund(usd("5bn")))
    world.end_period()
    assert (len(world.notices("PROPOSAL_MADE")), len(world.notices("INCREASE_LAPSED"))) == expected
