"""The ways back, which are the same in every edition."""

from datetime import date

import pytest

from ledger.imports.typed_values import parse_instant
from statemachine.model import commands as c
from statemachine.model.values import Account, OpeningBalance
from tests.support.world import World, usd

RELEASED, FUND = Account.RELEASED_MARGIN, Account.CLEARING_FUND


@pytest.fixture(params=[1, 2])
def edition(request):
    return request.param


@pytest.fixture
def world(edition):
    return World(edition=edition)


@pytest.fixture
def released(world):
    """ABC has $100m and $300m of released margin, on two calls."""
    for draw in ("6.1bn", "6.4bn"):
        world.report(ABC=draw)
    world.pay_calls()
    world.end_period()
    return world


def requirements(world):
    return {key: world.state.requirement_cents(key) for key in world.state.members}


def test_a_void_increase_comes_off_the_fund_and_off_the_increases_since(world):
    before = requirements(world)
    world.override(c.IncreaseFund(usd("3bn")))
    world.collect(world.state.collections["INCREASE-1"])
    share = world.state.requirement_cents("ABC") - before["ABC"]
    world.override(c.IncreaseFund(usd("1bn")))
    assert world.state_of("INCREASE-2") == "OPEN"
    world.override(c.VoidIncrease("INCREASE-1"))
    assert (world.fund, sum(requirements(world).values())) == (usd("8.8bn"),) * 2
    assert [world.state_of(f"INCREASE-{n}") for n in (1, 2)] == ["VOIDED", "COLLECTED"]
    assert ("ABC", "INCREASE-1", share) in world.notices("INCREASE_VOIDED")
    assert len(world.notices("INCREASE_VOIDED")) == 8
    for override in (c.VoidIncrease("INCREASE-1"), c.RaiseIncrease("INCREASE-1", 1)):
        assert world.override_refusal(override) == "ALREADY_VOIDED"
    world.override(c.VoidIncrease("INCREASE-2"))
    assert (requirements(world), world.surplus("ABC")) == (before, share)
    world.end_period()
    assert world.override_refusal(c.VoidIncrease("INCREASE-1")) == "PERIOD_ENDED"


def test_voiding_leaves_an_open_monthly_collection_and_barred_money_alone(world):
    world.report(JKL="10bn")
    world.pay_calls()
    targets = world.state.targets[world.size().collection_id]
    world.override(c.VoidIncrease("INCREASE-1"))
    assert world.state.targets["MONTHLY-2"] == targets
    assert world.refusal(c.WithdrawMargin("JKL", 1)) == "RULE_608_BAR"


def test_a_restatement_keeps_the_period_and_its_increases(world):
    world.override(c.IncreaseFund(usd("1bn")))
    assert world.override_refusal(c.RestateFund(usd("7bn"))) == "INCREASE_OPEN"
    share = world.state.targets["INCREASE-1"]["JKL"].share_cents
    world.collect(world.state.collections["INCREASE-1"])
    world.member("JKL", active=False)
    for base in ("8bn", "7bn"):
        world.override(c.RestateFund(usd(base)))
    assert (world.fund, sum(requirements(world).values())) == (usd("9.8bn"),) * 2
    assert (world.state.period, requirements(world)["JKL"]) == (1, share)
    assert [world.state_of(f"RESTATEMENT-{n}") for n in (2, 3)] == ["LAPSED", "OPEN"]
    assert "JKL" not in world.state.targets["RESTATEMENT-3"]


def test_an_opening_balance_moves_by_the_difference_and_only_in_period_1(edition):
    world = World(opened=False, edition=edition)
    world.do(c.RecordContribution("ABC", 10))
    world.do(c.OpenFund(usd("6bn"), (OpeningBalance("ABC", 900),)))
    world.do(c.RecordContribution("ABC", 5))
    for stated, balance in ((90, 95), (100, 105), (0, 15)):  # what it really paid stays
        world.override(c.RestateFund(usd("6bn"), (OpeningBalance("ABC", stated),)))
        assert world.state.balance_cents("ABC") == balance
    world.end_period()
    assert world.override_refusal(c.RestateFund(1, (OpeningBalance("ABC", 1),))) == "PERIOD_ENDED"


def test_a_reversed_withdrawal_goes_back_to_its_calls_once(released):
    world = released
    world.do(c.WithdrawMargin("ABC", usd("150m")))
    first = world.position
    world.do(c.WithdrawMargin("ABC", usd("250m")))
    assert world.override_refusal(c.ReversePayment(first)) == "UNKNOWN_PAYMENT"
    world.override(c.ReverseWithdrawal(first))
    left = [world.state.calls[key].withdrawable_cents for key in ("ABC-1", "ABC-2")]
    assert left == [usd("100m"), usd("50m")]
    assert world.override_refusal(c.ReverseWithdrawal(first)) == "UNKNOWN_PAYMENT"
    world.do(c.WithdrawMargin("ABC", usd("150m")))
    assert world.state.released_cents("ABC") == 0


def test_a_reversed_withdrawal_can_complete_a_collection(world):
    world.do(c.RecordContribution("ABC", usd("1bn")))
    world.do(c.WithdrawSurplus("ABC", usd("1bn")))
    withdrawal, monthly = world.position, world.size()
    world.collect(monthly, except_for=["ABC"])
    world.override(c.ReverseWithdrawal(withdrawal))
    assert world.state_of("MONTHLY-1") == "COLLECTED"


def test_the_committee_can_call_any_active_member_past_the_cap(world):
    world.override(c.IssueCall("ABC", usd("700m")))
    assert world.report(ABC="6.9bn") == {}
    world.member("JKL", active=False)
    refusals = [world.override_refusal(c.IssueCall(key, 1)) for key in ("XYZ", "JKL")]
    assert refusals == ["UNKNOWN_MEMBER", "MEMBER_INACTIVE"]


def test_a_hold_stops_every_withdrawal_until_two_principals_lift_it(released):
    world = released
    world.do(c.RecordContribution("ABC", 9))
    world.do(c.PlaceHold("ABC", "why"))
    world.member("ABC", active=False)
    assert world.refusal(c.WithdrawMargin("ABC", usd("1bn"))) == "INSUFFICIENT_BALANCE"
    for withdrawal in (c.WithdrawMargin("ABC", 1), c.WithdrawSurplus("ABC", 1)):
        assert world.refusal(withdrawal) == world.override_refusal(withdrawal) == "MEMBER_ON_HOLD"
    world.do(c.TransferFunds("ABC", 1, RELEASED))
    world.override(c.LiftHold("ABC"))
    world.override(c.WithdrawSurplus("ABC", 10))
    assert world.override_refusal(c.LiftHold("ABC")) == "NOT_ON_HOLD"


def test_a_transfer_pays_a_call_from_the_oldest_released_money_and_is_then_barred(released):
    world = released
    world.override(c.IssueCall("ABC", usd("200m")))
    world.do(c.RecordContribution("ABC", usd("50m")))
    world.do(c.TransferFunds("ABC", usd("50m"), FUND, "ABC-3"))
    world.do(c.TransferFunds("ABC", usd("150m"), RELEASED, "ABC-3"))
    transfer = world.position
    states = [world.state_of(f"ABC-{n}") for n in (1, 2, 3)]
    assert (states, world.surplus("ABC")) == (["WITHDRAWN", "RELEASED", "WITHDRAWAL_LOCKED"], 0)
    assert world.refusal(c.WithdrawMargin("ABC", usd("250m") + 1)) == "RULE_608_BAR"
    for override in (c.ReversePayment(transfer), c.ReverseWithdrawal(transfer)):
        assert world.override_refusal(override) == "UNKNOWN_PAYMENT"


@pytest.mark.parametrize(
    ("member", "amount", "source", "call_id", "reason"),
    [
        ("XYZ", "1", RELEASED, "XYZ-1", "UNKNOWN_MEMBER"),
        ("JKL", "1", RELEASED, "ABC-3", "UNKNOWN_CALL"),
        ("ABC", "9bn", RELEASED, "ABC-1", "CALL_NOT_OPEN"),
        ("ABC", "9bn", RELEASED, "ABC-3", "OVERPAYMENT"),
        ("ABC", "1", FUND, "ABC-3", "INSUFFICIENT_BALANCE"),
        ("ABC", "402m", RELEASED, "ABC-3", "INSUFFICIENT_BALANCE"),
        ("ABC", "401m", RELEASED, "", "RULE_608_BAR"),
    ],
)
def test_a_transfers_refusals(released, member, amount, source, call_id, reason):
    released.override(c.IssueCall("ABC", usd("1bn")))
    released.pay("ABC-3", "1m")
    assert released.refusal(c.TransferFunds(member, usd(amount), source, call_id)) == reason


def test_a_report_sent_to_be_reassessed_calls_what_a_cancelled_call_did_not(world):
    world.report(ABC="6.4bn")
    world.override(c.CancelCall("ABC-1"))
    assert world.report(ABC="6.4bn") == {}
    again = world.stress(ABC="6.4bn")
    for _ in range(2):
        world.do(c.SubmitStressReport(again.business_date, again.draws, reassess=True))
    assert world.state.margins["ABC"].outstanding_cents == usd("400m")


def test_calls_carried_over_count_toward_the_cap_and_their_payments_can_be_reversed(edition):
    world, due = World(opened=False, edition=edition), parse_instant("2014-11-03 11:00 CST")
    carried = [("JKL", "500m", "500m"), ("ABC", "300m", "100m"), ("ABC", "1m", "0")]
    calls = tuple(c.OpeningCall(key, usd(amount), usd(paid), due) for key, amount, paid in carried)
    world.do(c.OpenFund(usd("6bn"), opening_calls=calls))
    opening = world.position
    assert [call.overdue for call in world.state.calls.values()] == [False, True, True]
    assert world.report(JKL="6.9bn", ABC="6.9bn") == {"ABC": usd("199m")}
    assert not world.do(c.RecordDeposit("ABC-2", 1, received_time=due))[0].late
    assert world.override_refusal(c.ReversePayment(opening)) == "UNKNOWN_PAYMENT"
    world.override(c.ReversePayment(opening, "JKL-1"))
    barred = [world.state.barred_cents(key) for key in ("JKL", "ABC")]
    assert (world.state_of("JKL-1"), barred) == ("CALLED", [0, usd("100m") + 1])


def test_a_mistyped_closure_is_removed_and_its_day_is_watched_again(world):
    day = date(2014, 11, 5)
    world.report()
    world.do(c.AddClosure(day, "a slip"))
    assert world.override_refusal(c.RemoveClosure(day, banks_only=True)) == "NOT_CLOSED"
    world.advance("2014-11-06 10:00 CST")
    world.override(c.RemoveClosure(day))
    world.advance("2014-11-07 10:00 CST")
    assert world.state.missing_report_dates(world.state.today) == [day]
    assert len(world.notices("REPORT_MISSING")) == world.state.policy.edition - 1
    world.report(str(day))
    assert world.state.missing_report_dates(world.state.today) == []
