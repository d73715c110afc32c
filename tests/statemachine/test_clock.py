from datetime import date

import pytest

from ledger.audit.timing import check_time
from ledger.imports.typed_values import parse_instant as at
from ledger.store import snapshots
from statemachine.decide import fold
from statemachine.model import commands as c
from statemachine.model.values import AssetClass, SecurityPosition
from statemachine.state import State
from tests.support.world import World, usd

TRUE, WRONG = "2014-11-04 10:30 CST", "2015-11-04 10:30 CST"


@pytest.fixture(params=[1, 2])
def world(request):
    world = World(live=True, edition=request.param)
    world.member("ABC", credit_rating=6, issuer_ids=("I",))
    yield world
    folded = State()
    for principal, time, decision in world.log:
        fold(folded, principal, time, decision.events)
    assert snapshots.same(snapshots.load(snapshots.dump(folded, b""))[0], world.state)


def positions(world, amount):
    held = SecurityPosition("S", "I", AssetClass.EQUITY, usd(amount))
    return c.SubmitPositions(world.state.today, "ABC", (held,))


def test_a_report_that_was_filed_as_history_calls_when_sent_again(world):
    world.advance(WRONG)
    assert world.report("2014-11-04", ABC="6.4bn") == {}
    world.recover_clock(TRUE)
    assert world.report("2014-11-04", ABC="6.4bn") == {"ABC": usd("400m")}
    assert world.notices("CLOCK_RECOVERED") == [("RISK_COMMITTEE", "2015-11-04 16:30:00 UTC", 0)]


def test_only_false_overdue_flags_are_cleared_and_no_money_moves(world):
    world.report(ABC="6.1bn", due="2014-11-04 10:15 CST")
    world.report(DEF="6.2bn", JKL="6.3bn")
    world.pay("JKL-1")
    world.override(c.IncreaseFund(usd("1bn")))
    world.do(positions(world, "5m"))
    world.advance(WRONG)
    state = world.state
    held = [state.held_cents(key) for key in state.members]

    assert not world.recover_clock(TRUE).movements
    assert [key for key, call in state.calls.items() if call.overdue] == ["ABC-1"]
    assert not state.collections["INCREASE-1"].overdue
    assert not state.unpaid_instalments("ABC")[0].overdue
    assert ("DEF1", "DEF1-1", usd("150m")) in world.notices("RESCHEDULED")
    assert [state.held_cents(key) for key in state.members] == held
    assert world.state_of("JKL-1") == "WITHDRAWAL_LOCKED"

    world.advance("2014-11-04 11:00 CST")
    assert not state.calls["DEF1-1"].overdue
    world.advance("2014-11-06 09:01 CST")
    assert state.calls["DEF1-1"].overdue
    assert state.collections["INCREASE-1"].overdue
    assert state.unpaid_instalments("ABC")[0].overdue


def test_what_the_wrong_clock_issued_is_listed_and_due_as_if_issued_now(world):
    world.advance(WRONG)
    world.report(ABC="6.1bn")
    world.report(JKL="6.2bn", due="2015-11-05 09:00 CST")
    world.override(c.IncreaseFund(usd("1m")))
    world.do(positions(world, "5m"))

    event, state = world.recover_clock(TRUE).events[0], world.state
    assert (event.call_ids, event.collection_ids) == (("ABC-1", "JKL-1"), ("INCREASE-1",))
    assert (event.dropped_report_dates, event.charged_member_ids) == (
        (date(2015, 11, 4),),
        ("ABC",),
    )
    assert state.calls["JKL-1"].due_time == at("2014-11-05 09:00 CST")
    assert state.collections["INCREASE-1"].due_time == at("2014-11-06 09:00 CST")
    assert state.unpaid_instalments("ABC")[0].due_time == at("2014-11-05 09:00 CST")
    assert not state.days

    world.do(positions(world, "1m"))
    assert world.report(ABC="6.3bn") == {"ABC": usd("200m")}
    world.do(c.RecordDeposit("JKL-1", 1, received_time=at("2014-11-03 15:00 CST")))
    world.advance("2014-11-04 11:31 CST")
    assert state.calls["ABC-1"].overdue


@pytest.mark.parametrize("start", ["2014-11-04 10:00 CST", "2015-06-02 10:00 CDT"])
@pytest.mark.parametrize("edition", [1, 2])
def test_sizings_and_reports_are_watched_from_the_true_date(start, edition):
    world = World(start, live=True, edition=edition)
    world.advance(WRONG)
    world.recover_clock(TRUE)
    world.log.clear()
    world.advance("2014-11-06 00:00 CST")
    missed = [day for _, day, _ in world.notices("REPORT_MISSING")]
    assert missed == (["2014-11-04"] if edition == 2 else [])
    world.advance("2014-12-02 00:00 CST")
    assert [month for _, month, _ in world.notices("SIZING_MISSED")] == ["2014-12"]
    world.end_period()
    assert world.state.fund.month == "2014-12"


def test_a_sizing_for_a_far_month_does_not_hide_the_months_between(world):
    world.advance(WRONG)
    monthly = world.size("2015-11")
    world.recover_clock(TRUE)
    world.collect(monthly)
    world.advance("2014-12-02 00:00 CST")
    assert world.notices("SIZING_MISSED")[-1][1] == "2014-12"


@pytest.mark.parametrize(
    ("live", "time", "reason"),
    [(False, "2014-11-03 10:00 CST", "CLOCK_SIMULATED"), (True, WRONG, "CLOCK_NOT_AHEAD")],
)
def test_only_a_live_ledger_that_is_ahead_is_recovered(live, time, reason):
    world = World(live=live)
    with pytest.raises(ValueError, match="simulated, or was not ahead"):
        check_time(world.state, c.RecoverClock(), at(time))
    assert world.recover_clock(time).refusal.reason == reason
