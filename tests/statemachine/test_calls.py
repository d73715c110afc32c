import pytest
from msgspec.structs import replace
from transitions import MachineError

from ledger.imports.typed_values import parse_instant
from statemachine.evolve import evolve
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.lifecycles import CALL
from statemachine.model.values import CallState
from tests.support.world import World, usd


@pytest.fixture
def world():
    world = World()
    world.report(ABC="6.4bn")
    return world


def test_a_full_payment_is_deposited_and_locked_in_one_entry(world):
    world.pay("ABC-1", "150m")
    assert world.state_of("ABC-1") == "CALLED"
    events = world.do(c.RecordDeposit("ABC-1", usd("250m")))
    assert [event.call.state.name for event in events] == ["DEPOSITED", "WITHDRAWAL_LOCKED"]


def test_a_deposits_refusals_in_order(world):
    world.pay("ABC-1", "100m", "W1")
    assert world.refusal(c.RecordDeposit("ABC-2", 1)) == "UNKNOWN_CALL"
    assert world.refusal(c.RecordDeposit("ABC-1", usd("1bn"), "W1")) == "DUPLICATE_REFERENCE"
    assert world.refusal(c.RecordDeposit("ABC-1", usd("300m") + 1, "W2")) == "OVERPAYMENT"
    world.pay("ABC-1", reference="W2")
    assert world.refusal(c.RecordDeposit("ABC-1", 1, "W1")) == "CALL_NOT_OPEN"


@pytest.mark.parametrize(("time", "late"), [("11:00:00", False), ("11:00:00.000001", True)])
def test_a_payment_at_the_due_time_exactly_is_on_time(world, time, late):
    world.advance(f"2014-11-04 {time} CST")
    assert world.state.calls["ABC-1"].overdue == late
    assert len(world.notices("CALL_OVERDUE")) == 2 * late
    world.pay("ABC-1")
    assert world.events(e.DepositRecorded)[0].late == late
    assert not world.state.calls["ABC-1"].overdue


def test_the_banks_time_decides_lateness_and_changes_no_past_decision(world):
    world.advance("2014-11-04 12:00 CST")
    future, earlier = parse_instant("2014-11-04 12:01 CST"), parse_instant("2014-11-04 10:59 CST")
    assert world.refusal(c.RecordDeposit("ABC-1", 1, "", future)) == "INVALID_FIELD"
    (event,) = world.do(c.RecordDeposit("ABC-1", 1, "", earlier))
    assert (event.late, event.call.overdue) == (False, True)


def test_nothing_but_the_monthly_collection_lifts_the_bar(world):
    def barred():
        return world.refusal(c.WithdrawMargin("ABC", 1)) == "RULE_608_BAR"

    world.pay("ABC-1", "1m")
    assert barred()
    world.pay("ABC-1")
    world.report(ABC="1bn", JKL="10bn")
    world.member("ABC", net_capital_cents=0)
    world.pay_calls()
    world.collect(world.state.collections["INCREASE-1"])
    assert world.state_of("INCREASE-1") == "COLLECTED"
    assert barred()
    monthly = world.size(level="9bn")
    assert barred()
    world.collect(monthly, except_for=["JKL"])
    world.do(c.RecordContribution("JKL", world.state.shortfall_cents(monthly, "JKL") - 1))
    assert barred()
    assert "MONTHLY-2" in world.log[-1][2].refusal.message
    world.do(c.RecordContribution("JKL", 1))
    assert world.refusal(c.WithdrawMargin("ABC", usd("400m"))) is None
    assert world.state_of("ABC-1") == "WITHDRAWN"


def test_a_withdrawal_takes_the_oldest_call_first_and_is_all_or_nothing(world):
    world.report(ABC="6.5bn")
    world.pay_calls()
    world.end_period()
    world.report(ABC="7.05bn")
    world.pay_calls()
    assert world.refusal(c.WithdrawMargin("ABC", usd("550m") + 1)) == "INSUFFICIENT_BALANCE"
    assert world.refusal(c.WithdrawMargin("ABC", usd("550m"))) == "RULE_608_BAR"
    assert world.refusal(c.WithdrawMargin("ABC", usd("500m") + 1)) == "RULE_608_BAR"
    events = world.do(c.WithdrawMargin("ABC", usd("430m")))
    taken = [(x.call.call_id, x.amount_cents, x.call.state.name) for x in events]
    assert taken == [("ABC-1", usd("400m"), "WITHDRAWN"), ("ABC-2", usd("30m"), "RELEASED")]


def test_an_open_call_carries_into_the_next_period_with_its_money(world):
    world.pay("ABC-1", "100m")
    world.end_period()
    assert world.state_of("ABC-1") == "CALLED"
    assert world.state.headroom_cents("ABC") == usd("100m")
    world.pay("ABC-1")
    assert world.refusal(c.WithdrawMargin("ABC", 1)) == "RULE_608_BAR"


def test_an_overdue_member_can_withdraw_neither_margin_nor_surplus(world):
    world.pay_calls()
    world.end_period()
    world.do(c.RecordContribution("ABC", 500))
    world.report(ABC="7.1bn")
    world.advance("2014-12-01 12:00 CST")
    for command in (c.WithdrawMargin("ABC", 1), c.WithdrawSurplus("ABC", 1)):
        assert world.refusal(command) == "MEMBER_OVERDUE"
    world.pay_calls()
    for command in (c.WithdrawMargin("ABC", 1), c.WithdrawSurplus("ABC", 1)):
        assert world.refusal(command) is None


@pytest.mark.parametrize("state", set(CallState) - {CallState.WITHDRAWAL_LOCKED})
def test_the_machine_releases_only_a_locked_call(state):
    with pytest.raises(MachineError):
        CALL.after(state, "release")


def test_a_stored_event_cannot_skip_a_state(world):
    released = replace(world.state.calls["ABC-1"], state=CallState.RELEASED)
    with pytest.raises(MachineError):
        evolve(world.state, e.CallReleased(released))


def test_a_payment_cannot_be_dated_before_the_day_of_its_call():
    world = World()
    world.report(ABC="6.4bn")
    for time, refusal in (("11-03 23:59", "INVALID_FIELD"), ("11-04 00:00", None)):
        deposit = c.RecordDeposit("ABC-1", 1, "", parse_instant(f"2014-{time} CST"))
        assert world.refusal(deposit) == refusal


def test_the_bar_says_that_a_part_paid_call_will_not_be_released():
    world = World()
    world.report(ABC="6.4bn")
    for still_open in (True, False):
        world.pay("ABC-1", "200m")
        message = world.attempt(c.WithdrawMargin("ABC", 1)).refusal.message
        assert ("not paid in full" in message) == still_open
