from datetime import date

import pytest

from ledger.imports.typed_values import parse_instant
from statemachine.model import commands as c
from statemachine.model.values import Account, AssetClass, SecurityPosition
from tests.support.world import World, usd

EQUITY, FIXED_INCOME, FAMILY = AssetClass.EQUITY, AssetClass.FIXED_INCOME, Account.FAMILY_ISSUED
PERCENT = {5: {FIXED_INCOME: 40, EQUITY: 50}} | {r: {FIXED_INCOME: 80, EQUITY: 100} for r in (6, 7)}


def rated(rating=6, **policy):
    world = World(**policy)
    world.member("DEF1", credit_rating=rating, issuer_ids=("OWN",))
    world.member("DEF2", issuer_ids=("AFFILIATE",))
    world.member("ABC", issuer_ids=("UNRELATED",))
    return world


def report(world, *values, issuer="OWN", asset_class=EQUITY, day=None):
    rows = tuple(SecurityPosition("S", issuer, asset_class, value) for value in values)
    return c.SubmitPositions(day or world.state.today, "DEF1", rows)


@pytest.mark.parametrize("rating", range(1, 8))
@pytest.mark.parametrize("asset_class", AssetClass)
@pytest.mark.parametrize("issuer", ["OWN", "AFFILIATE", "UNRELATED"])
@pytest.mark.parametrize(
    ("values", "long"), [([100], 100), ([-100], 0), ([300, -200], 100), ([200, -300], 0)]
)
def test_the_charge(rating, asset_class, issuer, values, long):
    world = rated(rating)
    event = world.do(report(world, *values, issuer=issuer, asset_class=asset_class))[0]
    charged = rating >= 5 and issuer != "UNRELATED" and long
    expected = PERCENT[rating][asset_class] if charged else 0
    assert (event.charge_cents, len(event.lines)) == (expected, bool(charged))
    assert world.state.requirement_cents("DEF1", FAMILY) == expected


def test_each_security_is_rounded_up_by_itself():
    world = rated(5)
    rows = tuple(SecurityPosition(name, "OWN", FIXED_INCOME, 1) for name in "AB")
    assert world.do(c.SubmitPositions(world.state.today, "DEF1", rows))[0].charge_cents == 2


def test_policy_can_raise_a_rate():
    world = rated(5, rating_5_equity_bps=6_000)
    assert world.do(report(world, 100))[0].charge_cents == 60


def test_a_parallel_run_records_the_charge_and_requires_nothing():
    world = rated(parallel_run=True)
    (event,) = world.do(report(world, 100))
    assert (event.charge_cents, world.state.requirement_cents("DEF1", FAMILY)) == (100, 0)


def test_a_shortfall_falls_overdue_and_a_surplus_can_be_withdrawn():
    world = rated()
    world.do(report(world, 100))
    world.do(c.RecordContribution("DEF1", 60, account=FAMILY))
    world.advance("2014-11-05 09:00 CST")
    assert world.notices("FAMILY_ISSUED_OVERDUE") == []
    world.advance("2014-11-05 09:01 CST")
    assert world.notices("FAMILY_ISSUED_OVERDUE")[0] == ("DEF1", "DEF1", 40)
    assert world.do(c.RecordContribution("DEF1", 50, account=FAMILY))[0].late
    assert world.refusal(c.WithdrawSurplus("DEF1", 11, account=FAMILY)) == "INSUFFICIENT_BALANCE"
    assert world.refusal(c.WithdrawSurplus("DEF1", 10, account=FAMILY)) is None


def test_a_new_report_does_not_postpone_a_shortfall():
    world = rated()
    world.do(report(world, 100))
    world.advance("2014-11-05 08:00 CST")
    world.do(report(world, 250))
    dues = [(due.balance_cents, due.due_time) for due in world.state.unpaid_instalments("DEF1")]
    first, second = parse_instant("2014-11-05 09:00 CST"), parse_instant("2014-11-06 09:00 CST")
    assert dues == [(100, first), (250, second)]
    world.advance("2014-11-05 10:00 CST")
    assert world.notices("FAMILY_ISSUED_OVERDUE")[0] == ("DEF1", "DEF1", 100)
    world.do(report(world, 0))
    assert world.state.unpaid_instalments("DEF1") == []


def test_the_two_rule_sets_do_not_touch():
    world = rated()
    world.do(c.RecordContribution("DEF1", 5))
    world.do(report(world, usd("9bn")))
    world.advance("2014-11-06 10:00 CST")
    assert world.state.headroom_cents("DEF1") == usd("500m")
    assert world.refusal(c.WithdrawSurplus("DEF1", 5)) is None
    monthly = world.size()
    world.collect(monthly, except_for=["DEF1"])
    world.do(c.RecordContribution("DEF1", usd("10bn"), account=FAMILY))
    world.advance("2014-12-10 10:00 CST")
    assert world.state_of(monthly.collection_id) == "OPEN"
    assert world.refusal(c.WithdrawSurplus("DEF1", usd("1bn"), account=FAMILY)) is None


def test_a_reports_refusals():
    world = rated()
    today, row = world.state.today, SecurityPosition("S", "OWN", EQUITY, 1)
    assert world.refusal(c.SubmitPositions(today, "ABC")) == "NO_CREDIT_RATING"
    assert world.refusal(report(world, day=date(2014, 11, 5))) == "FUTURE_DATE"
    for other in (
        SecurityPosition("S", "X", EQUITY, 1),
        SecurityPosition("S", "OWN", FIXED_INCOME, 1),
    ):
        assert (
            world.refusal(c.SubmitPositions(today, "DEF1", (row, other))) == "CONFLICTING_SECURITY"
        )
    assert world.refusal(report(world, usd("10tn"), 1)) == "AMOUNT_TOO_LARGE"
    world.do(report(world))
    assert world.refusal(report(world, day=date(2014, 11, 3))) == "STALE_REPORT"
