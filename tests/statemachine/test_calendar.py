from datetime import date

import pytest

from ledger.imports.typed_values import parse_instant
from statemachine.model import commands as c
from statemachine.model.policy import Policy
from tests.support.world import World, calendar


@pytest.mark.parametrize(
    ("day", "business", "settlement"),
    [
        ("2014-11-04", True, True),
        ("2014-11-08", False, False),  # Saturday
        ("2014-11-11", True, False),  # Veterans Day
        ("2015-10-12", True, False),  # Columbus Day
        ("2015-04-03", False, False),  # Good Friday
        ("2012-10-29", False, False),  # Hurricane Sandy
        ("2017-11-10", True, True),  # the Fed does not move a Saturday holiday
    ],
)
def test_the_two_calendars(day, business, settlement):
    day = date.fromisoformat(day)
    assert calendar().is_business_day(day) == business
    assert calendar().counts_for_deadlines(day, Policy()) == settlement


@pytest.mark.parametrize(
    ("now", "days", "switch", "due"),
    [
        ("2014-11-07 10:00 CST", 2, False, "2014-11-12 09:00 CST"),
        ("2014-11-07 10:00 CST", 2, True, "2014-11-11 09:00 CST"),
        ("2014-10-31 10:00 CDT", 1, False, "2014-11-03 09:00 CST"),
        ("2015-03-06 10:00 CST", 1, False, "2015-03-09 09:00 CDT"),
        ("2014-11-04 23:30 CST", 1, False, "2014-11-05 09:00 CST"),  # already the 5th in UTC
    ],
)
def test_deadlines_are_at_nine_in_chicago(now, days, switch, due):
    policy = Policy(deadlines_count_business_days=switch)
    assert calendar().deadline(parse_instant(now), days, policy) == parse_instant(due)


def test_a_closure_moves_later_deadlines_and_not_those_already_set():
    world = World()
    world.report(ABC="6.1bn", due="2014-11-05 09:00 CST")
    world.do(c.AddClosure(date(2014, 11, 5), "storm"))
    world.do(c.AddClosure(date(2014, 11, 6), "Fedwire is down", banks_only=True))
    assert world.state.calls["ABC-1"].due_time == parse_instant("2014-11-05 09:00 CST")
    assert world.state.deadline_in(1) == parse_instant("2014-11-07 09:00 CST")
    world.advance("2014-11-06 10:00 CST")
    assert world.refusal(world.stress("2014-11-05")) == "NOT_A_BUSINESS_DAY"
    assert world.refusal(world.stress("2014-11-06")) is None


def test_a_closure_moves_the_sizing_day():
    world = World()
    world.do(c.AddClosure(date(2014, 12, 1), "storm"))
    world.advance("2014-12-02 23:00 CST")
    assert world.notices("SIZING_MISSED") == []


def test_a_closure_cannot_drop_a_reported_day_from_sizing():
    world = World()
    world.report("2014-10-15", minor="9bn")
    assert world.refusal(c.AddClosure(date(2014, 10, 15), "hide it")) == "DAY_HAS_REPORT"


@pytest.mark.parametrize(
    "text", ["now", "2026", "2014-11-04", "2014-11-04T10:00", "2014-07-01 10:00 CST"]
)
def test_a_time_needs_its_true_offset(text):
    with pytest.raises(ValueError, match=r"offset|CDT"):
        parse_instant(text)


def test_the_repeated_november_hour_keeps_its_order():
    assert parse_instant("2014-11-02 01:30 CDT") < parse_instant("2014-11-02 01:10 CST")
