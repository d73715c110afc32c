import pytest

from ledger.imports.typed_values import parse_instant
from statemachine.model import commands as c
from statemachine.model import events as e
from tests.support.world import World, usd


@pytest.mark.parametrize(
    ("party", "draw", "calls", "fund"),
    [
        ("ABC", "6.4bn", {"ABC": "400m"}, "7.8bn"),
        ("DEF", "6.2bn", {"DEF1": "150m", "DEF2": "50m"}, "7.8bn"),
        ("GHI", "6.8bn", {"GHI1": "500m", "GHI2": "200m"}, "7.8bn"),
        ("JKL", "10bn", {"JKL": "500m"}, "9.925bn"),
    ],
)
def test_the_published_examples(party, draw, calls, fund):
    world = World()
    assert world.report(**{party: draw}) == {key: usd(amount) for key, amount in calls.items()}
    world.pay_calls()
    assert {call.state.name for call in world.state.calls.values()} == {"WITHDRAWAL_LOCKED"}
    assert world.fund == usd(fund)


@pytest.mark.parametrize(("offset", "events"), [(-1, 0), (0, 1), (1, 1)])
def test_an_event_is_a_draw_of_at_least_75_percent(offset, events):
    world = World()
    assert world.report(ABC=usd("5.85bn") + offset) == {}  # it is below the Base Amount
    assert len(world.events(e.MarginCallEventDeclared)) == events


@pytest.mark.parametrize(("offset", "calls"), [(-1, {}), (0, {}), (1, {"ABC": 1})])
def test_a_call_needs_a_draw_above_the_base_amount(offset, calls):
    assert World().report(ABC=usd("6bn") + offset) == calls


@pytest.mark.parametrize(("capital", "cap"), [("600m", "500m"), ("300m", "300m")])
@pytest.mark.parametrize("offset", [-1, 0, 1])
def test_the_cap_is_the_lower_of_500m_and_net_capital(capital, cap, offset):
    world = World()
    world.member("JKL", net_capital_cents=usd(capital))
    assert world.report(JKL=usd("6bn") + usd(cap) + offset) == {"JKL": usd(cap) + min(offset, 0)}
    assert world.notices("CALL_CAPPED") == ([("RISK_COMMITTEE", "JKL", 1)] if offset > 0 else [])


@pytest.mark.parametrize("paid", [True, False])
def test_the_cap_holds_in_aggregate_whether_or_not_the_first_call_is_paid(paid):
    world = World()
    world.report(ABC="6.4bn")
    if paid:
        world.pay_calls()
    assert world.report(ABC="6.9bn") == {"ABC": usd("100m")}
    assert world.report(ABC="7bn") == {}


def test_the_cap_runs_past_the_month_and_the_sizing_until_the_last_payment():
    world = World()
    world.report(ABC="6.5bn")
    world.pay_calls()
    monthly = world.size()
    world.collect(monthly, except_for=["JKL"])
    assert world.report(ABC="7bn") == {}
    world.collect(monthly)
    assert world.report(ABC="7.3bn") == {"ABC": usd("300m")}  # over the new Base Amount of $7bn


def test_what_the_cap_cuts_is_split_again_only_by_a_later_report():
    world = World()
    world.report(GHI="6.8bn")
    assert world.report(GHI="6.8bn") == {}
    world.advance("2014-11-05 10:00 CST")
    assert world.report(GHI="6.8bn") == {"GHI2": usd("25m")}


def test_correcting_one_line_of_a_report_assesses_only_that_party():
    world = World()
    world.report(GHI="6.8bn", ABC="6.1bn")
    assert world.report(GHI="6.8bn", ABC="6.3bn") == {"ABC": usd("200m")}


def test_an_inactive_member_is_not_called():
    world = World()
    world.member("DEF1", active=False)
    world.member("ABC", active=False)
    assert world.report(DEF="6.2bn", ABC="6.1bn") == {"DEF2": usd("200m")}
    assert world.notices("NO_ACTIVE_MEMBER") == [("RISK_COMMITTEE", "ABC", usd("100m"))]


def test_only_a_recent_report_that_no_later_one_has_passed_is_monitored():
    world = World()
    assert world.report("2014-10-31", NOBODY="9bn", ABC="9bn") == {}
    assert world.report("2014-11-03", ABC="6.1bn") == {"ABC": usd("100m")}
    world.report("2014-11-04", minor="20bn")
    assert world.report("2014-11-03", ABC="6.4bn") == {}
    assert World(opened=False).report(ABC="9bn") == {}


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        ({"day": "2014-11-08"}, "FUTURE_DATE"),
        ({"day": "2014-11-02"}, "NOT_A_BUSINESS_DAY"),
        ({"NOBODY": 1}, "UNKNOWN_PARTY"),
        ({"DEF1": 1}, "UNKNOWN_PARTY"),
        ({"day": "2014-10-15", "minor": usd("5bn") - 1}, "APPROVAL_REQUIRED"),
        ({"day": "2014-10-15", "minor": usd("5bn")}, None),
        ({"due": "2014-11-04 10:00 CST"}, "INVALID_FIELD"),
        ({"due": "2014-11-05 09:00 CST"}, None),
        ({"due": "2014-11-05 09:00:01 CST"}, "INVALID_FIELD"),
    ],
)
def test_a_reports_refusals(report, reason):
    world = World()
    world.report("2014-10-15", minor="5bn")
    assert world.refusal(world.stress(**report)) == reason


@pytest.mark.parametrize(
    ("now", "day", "due"),
    [
        ("2014-11-04 10:00 CST", "2014-11-04", "2014-11-04 11:00 CST"),
        ("2014-11-08 10:00 CST", "2014-11-07", "2014-11-10 09:00 CST"),
        ("2014-11-11 10:00 CST", "2014-11-11", "2014-11-12 09:00 CST"),
    ],
)
def test_a_call_is_due_in_an_hour_if_wires_move_that_day(now, day, due):
    world = World(now)
    world.report(day, ABC="6.1bn")
    assert world.state.calls["ABC-1"].due_time == parse_instant(due)


def test_a_member_id_is_never_a_group_id():
    world = World()
    for update in (c.MemberUpdate("DEF"), c.MemberUpdate("JKL", group_id="ABC")):
        assert world.refusal(c.PutMembers((update,))) == "INVALID_FIELD"


def test_the_figures_come_from_the_policy():
    world = World(call_threshold_bps=8_000, cap_cents=usd("250m"), call_due_minutes=30)
    assert world.report(ABC="6.2bn", JKL="6.4bn") == {"JKL": usd("250m")}
    assert world.state.calls["JKL-1"].due_time == parse_instant("2014-11-04 10:30 CST")
