"""Accounting dates, closing a month, interest and fees."""

import pytest

from ledger.imports.typed_values import parse_instant
from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.values import Account
from statemachine.words.warnings import warnings_for
from tests.support.banking import BankWorld
from tests.support.world import World, usd

FUND = references.of_account("JKL", Account.CLEARING_FUND)


def credited(world, month, account=Account.CLEARING_FUND, purpose=""):
    debits, credits_cents = world.state.month_totals.get((month, account, purpose), (0, 0))
    return credits_cents - debits


def on_monday(**policy):
    """The fund opened on Thursday 30 October, and Friday's statement has yet to be read."""
    world = BankWorld(start="2014-10-30 10:00 CDT", **policy)
    world.final()
    world.advance("2014-11-03 10:00 CST")
    return world


@pytest.mark.parametrize("edition", [1, 2, 3])
def test_fridays_wire_is_octobers_though_its_statement_comes_on_monday(edition):
    world = on_monday(edition=edition)
    friday = {"day": "2014-10-31"}
    world.final(world.credit("50m", FUND, **friday), world.credit("1m", **friday), **friday)
    world.do(c.AllocateLine(*world.suspense, member_id="ABC"))
    assert credited(world, "2014-10") == usd("7,851m")
    assert credited(world, "2014-10", Account.SUSPENSE) == 0
    assert "2014-11" not in world.state.month_spans


def test_a_month_closes_after_its_last_statement_and_takes_nothing_more():
    world = on_monday()
    assert world.refusal(c.CloseMonth("2014-11")) == "MONTH_NOT_OVER"
    assert world.refusal(c.CloseMonth("2014-10")) == "STATEMENT_MISSING"
    world.final(day="2014-10-31")
    world.do(c.CloseMonth("2014-10"))
    assert world.refusal(c.CloseMonth("2014-09")) == "MONTH_CLOSED"
    world.do(c.RecordContribution("JKL", 5, received_time=parse_instant("2014-10-31 10:00 CDT")))
    assert credited(world, "2014-11") == 5


def test_a_payment_that_is_corrected_next_month_counts_once_in_each():
    world = on_monday()
    world.final(world.credit("50m", FUND, day="2014-10-31"), day="2014-10-31")
    world.override(c.ReversePayment(*next(iter(world.state.payments))))
    world.do(c.AllocateLine(*world.suspense, member_id="ABC"))
    assert credited(world, "2014-10") == usd("7,850m")
    assert credited(world, "2014-11") == 0
    assert credited(world, "2014-11", Account.CASH) == 0


def test_interest_is_shared_by_daily_balance_out_of_what_the_bank_paid():
    world = on_monday()
    world.final(world.credit("1m", day="2014-10-31"), day="2014-10-31")
    opening = world.state.balance_cents("ABC")
    assert world.override_refusal(c.ShareInterest("2014-10", 1)) == "MONTH_NOT_CLOSED"
    world.do(c.CloseMonth("2014-10"))
    assert world.state.closings["2014-10"].weights["ABC"] == 2 * opening
    assert world.override_refusal(c.ShareInterest("2014-10", 1)) == "INSUFFICIENT_BALANCE"
    world.override(c.WriteOff(*world.suspense, 0, "interest"))
    world.override(c.ShareInterest("2014-10", usd("1m")))
    assert world.totals.house_cents == 0
    world.override(c.ShareInterest("2014-10", 0))
    assert world.state.balance_cents("ABC") == opening
    assert world.totals.unexplained_cents == 0


def test_a_fee_comes_from_surplus_and_no_more_is_refunded():
    world = World()
    world.do(c.RecordContribution("ABC", 50))
    assert world.override_refusal(c.ChargeFee("ABC", 51)) == "INSUFFICIENT_BALANCE"
    world.override(c.ChargeFee("ABC", 35))
    assert world.override_refusal(c.ChargeFee("ABC", 36, refund=True)) == "INSUFFICIENT_BALANCE"
    world.override(c.ChargeFee("ABC", 30, refund=True))
    assert credited(world, "2014-11", Account.HOUSE, "fees") == 5


@pytest.mark.parametrize(("day", "count"), [("2013-10-31", 1), ("2014-10-31", 0)])
def test_a_slip_in_a_received_time_is_warned_of(day, count):
    state, received = on_monday().state, parse_instant(f"{day} 10:00 CDT")
    found = warnings_for(state, c.RecordContribution("JKL", 5, received_time=received), state.now)
    assert sum(f"date it {day}" in text for text in found) == count
