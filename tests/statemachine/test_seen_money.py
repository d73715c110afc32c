"""Edition 3: only real money frees barred money, and money that goes missing is told of."""

from datetime import timedelta

import pytest

from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.values import Account, Role
from tests.support.banking import BankWorld
from tests.support.world import World, usd

FUND = references.of_account("JKL", Account.CLEARING_FUND)


@pytest.fixture
def world():
    world = BankWorld()
    world.final(day="2014-11-03")
    world.report(ABC="6.4bn")
    return world


def reversal(world, amount, *text, reference="W"):
    return world.debit(amount, *text, reference=reference, reversal=True)


def only_jkl_is_short(world):
    """ABC's $400m is barred, and December's collection waits for this much from JKL."""
    world.pay("ABC-1", reference="ABC")
    world.final(world.credit("400m", reference="ABC"))
    monthly = world.size()
    owed = {key: world.state.shortfall_cents(monthly, key) for key in world.state.members}
    world.final(
        *(
            world.credit(cents, references.of_account(key, Account.CLEARING_FUND))
            for key, cents in owed.items()
            if key != "JKL"
        )
    )
    return owed["JKL"]


@pytest.mark.parametrize("order", ["credit first", "reversal first", "reversal's file first"])
def test_a_credit_and_its_reversal_end_no_period(world, order):
    cents = only_jkl_is_short(world)
    lines = [world.credit(cents, FUND, reference="W"), reversal(world, cents)]
    if order == "reversal's file first":
        world.intraday(lines[1])
        world.intraday(lines[0])
    world.final(*lines[:: 1 if order == "credit first" else -1])
    assert world.state.barred_cents("ABC") == usd("400m")
    credit, debit = sorted(world.suspense, key=world.suspense.get, reverse=True)
    assert world.refusal(c.AllocateLine(credit, member_id="JKL")) == "CREDIT_REVERSED"
    world.do(c.PairLine(credit, debit))
    assert world.suspense == {}
    assert world.totals.break_count == 0


def test_a_reversed_credit_pairs_with_nothing_else(world):
    position = world.pay("ABC-1", "2m", "TYPED")
    world.final(world.credit("1m", reference="W"), reversal(world, "1m"), world.debit("1m"))
    credit, _, other = sorted(world.suspense)
    assert world.refusal(c.PairLine(other, credit)) == "CREDIT_REVERSED"
    assert world.refusal(c.PairLine(credit, entry_position=position)) == "CREDIT_REVERSED"


def test_a_reversal_takes_back_only_one_credit_and_the_one_with_its_id(world):
    first, second = (world.credit("1m", "ABC-1", reference=key) for key in "VW")
    world.final(first, second, reversal(world, "1m", "ABC-1"))
    assert [x.reference for x in world.state.payments.values()] == ["V"]


@pytest.mark.parametrize(("days", "reference"), [(0, "W"), (1, "OTHER"), (60, "W")])
def test_a_booked_credit_that_is_reversed_is_a_break_with_a_way_back(world, days, reference):
    world.final(world.credit("400m", "ABC-1", reference="W"))
    (key,) = world.state.payments
    world.advance(world.state.now + timedelta(days))
    world.final()
    world.final(reversal(world, "400m", "ABC-1", reference=reference))
    assert world.state.unconfirmed[key].is_break
    assert "ABC" in world.state.holds
    assert len(world.notices("PAYMENT_TAKEN_BACK")) == 1
    assert world.totals.unexplained_cents == 0

    world.override(c.ReversePayment(*key))
    world.do(c.PairLine(*world.suspense))
    assert world.state.barred_cents("ABC") == 0
    assert world.suspense == {}
    assert world.totals.break_count == 0
    assert world.totals.unexplained_cents == 0


def test_a_wire_that_is_sent_again_confirms_the_payment_that_was_taken_back(world):
    world.final(world.credit("400m", "ABC-1", reference="W"))
    world.final(world.credit("400m", "ABC-1", reference="AGAIN"), reversal(world, "400m"))
    assert world.state.unconfirmed == {}
    assert world.state.barred_cents("ABC") == usd("400m")


def test_a_typed_payment_whose_credit_is_reversed_is_a_break_at_once(world):
    position = world.pay("ABC-1", reference="W")
    world.intraday(world.credit("400m", reference="W"), reversal(world, "400m"))
    assert world.state.unconfirmed[position, ""].is_break
    assert "ABC" in world.state.holds


def test_a_credit_whose_reversal_came_under_edition_2_cannot_be_allocated():
    world = BankWorld(edition=2)
    world.final(world.credit("1m", reference="W"), reversal(world, "1m"))
    world.move_up(3)
    assert world.refusal(c.AllocateLine(min(world.suspense), member_id="ABC")) == "CREDIT_REVERSED"


@pytest.mark.parametrize(("edition", "barred"), [(2, "0"), (3, "400m")])
def test_a_contribution_that_never_came_ends_no_period(edition, barred):
    world = BankWorld(pay_out_confirmed_only=True, edition=edition)
    world.report(ABC="6.4bn")
    cents = only_jkl_is_short(world)
    world.do(c.RecordContribution("JKL", cents, "W"))
    assert world.state.barred_cents("ABC") == usd(barred)
    world.advance("2014-12-10 10:00 CST")
    assert world.state.overdue_collections("JKL") == []
    world.intraday(world.credit(cents, reference="W"))
    assert world.state.released_cents("ABC") == usd("400m")


@pytest.mark.parametrize("month", ["2014-12", "2015-01"])
def test_lowering_a_short_members_weight_takes_two_people(month):
    world = World()
    world.collect(world.size(), except_for=["JKL"])
    if month == "2015-01":
        world.advance("2015-01-02 10:00 CST")
        world.fill_history(month, "7bn")
    world.member("JKL", total_risk_cents=1)
    assert world.refusal(c.SizeFund(month)) == "APPROVAL_REQUIRED"
    world.override(c.SizeFund(month))


def test_the_committee_hears_of_a_large_debit_and_not_of_a_fee(world):
    world.intraday(world.debit("500m", reference="X"), world.debit("1,000", reference="FEE"))
    assert [cents for *_, cents in world.notices("UNEXPLAINED_DEBIT")] == [usd("500m")]
    assert world.totals.break_count == 1


@pytest.mark.parametrize(("edition", "breaks"), [(2, 0), (3, 1)])
def test_a_withdrawal_of_edition_3_is_a_break_after_two_settlement_days(edition, breaks):
    world = BankWorld(edition=edition)
    world.final(world.credit("1m", FUND))
    world.do(c.WithdrawSurplus("JKL", usd("1m")))
    if edition == 2:
        world.move_up(3)
    for expected in (0, breaks):
        world.next_day()
        world.final()
        assert len(world.notices("BANK_BREAK")) == expected


def test_a_family_issued_balance_below_zero_is_overdue_until_it_is_made_good():
    world, family = World(), Account.FAMILY_ISSUED
    world.do(c.RecordContribution("ABC", usd("100m"), account=family))
    position = world.position
    world.do(c.WithdrawSurplus("ABC", usd("100m"), account=family))
    world.override(c.ReversePayment(position))
    assert [to for to, *_ in world.notices("FAMILY_ISSUED_OVERDUE")] == ["ABC", "RISK_COMMITTEE"]
    assert world.state.unpaid_instalments("ABC")[0].overdue
    world.do(c.RecordContribution("ABC", usd("100m"), account=family))
    assert world.state.short_family_accounts() == []


def test_a_proposal_lifts_no_hold_that_was_placed_after_it():
    world = World()
    world.do(c.PlaceHold("ABC", "first"))
    proposal_id = world.propose(c.LiftHold("ABC"))
    world.do(c.PlaceHold("ABC", "second"))
    assert world.refusal(c.ApproveOverride(proposal_id), "bob") == "HOLD_CHANGED"


def test_treasury_alone_writes_off_only_a_whole_small_line(world):
    world.final(world.debit("1,000"), world.debit("1,000.01"))
    small, large = world.suspense
    assert world.refusal(c.WriteOffLine(large, "fee")) == "APPROVAL_REQUIRED"
    world.override(c.WriteOff(large, usd("999")))
    assert world.refusal(c.WriteOffLine(large, "fee")) == "APPROVAL_REQUIRED"
    world.do(c.WriteOffLine(small, "fee"))
    assert world.totals.house_cents == -usd("1,999")
    assert BankWorld(edition=2).refusal(c.WriteOffLine(small, "fee")) == "EDITION_TOO_OLD"


def test_the_committee_hears_of_a_grant_and_of_a_token_that_another_replaced():
    world = World()
    world.do(c.AddPrincipal("ann", (Role.TREASURY,), b"1" * 32))
    world.do(c.RotateToken("ann", b"2" * 32))
    world.do(c.RotateToken("admin", b"3" * 32))
    assert world.notices("PRINCIPAL_ADDED") == [("RISK_COMMITTEE", "ann (treasury), by admin", 0)]
    assert world.notices("TOKEN_REPLACED") == [("RISK_COMMITTEE", "ann, by admin", 0)]


@pytest.mark.parametrize(("minutes", "count"), [(30, 1), (90, 0)])
def test_the_committee_hears_of_a_payment_that_an_increase_missed(minutes, count):
    world = BankWorld()
    world.report(JKL="7.3bn")
    time = world.state.now + timedelta(minutes=minutes)
    world.advance("2014-11-04 12:00 CST")
    assert world.fund == usd("8.8bn")
    world.intraday(world.credit("500m", "JKL-1", reference="W", booking_time=time))
    assert len(world.notices("PAID_IN_TIME")) == count
