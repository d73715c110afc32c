"""What treasury is told before it moves money, and about lines that take money back."""

import pytest

from statemachine.model import commands as c
from statemachine.model import references
from statemachine.words.advice import decide_and_advise
from tests.support.banking import BankWorld
from tests.support.world import usd


@pytest.fixture
def world():
    """ABC-1 is for $400m, due at 11:00, and JKL has $20m to spare."""
    world = BankWorld(edition=2)
    world.report(ABC="6.4bn")
    world.final(world.credit("20m", references.of_account("JKL", c.Account.CLEARING_FUND)))
    return world


def warnings(world, command):
    savepoint = world.state.savepoint()
    decision, advice = decide_and_advise(world.state, command, "admin", world.state.now)
    world.state.roll_back(savepoint)
    assert not decision.refusal
    return advice.warnings if advice else ()


def suspended(world, line):
    world.final(line)
    return list(world.suspense)[-1]


def withdraw(world, amount):
    world.do(c.WithdrawSurplus("JKL", usd(amount)))
    return world.state.stamp.position


@pytest.mark.parametrize(
    ("typed", "count"), [(["5m"], 1), (["2m", "3m"], 2), (["5m", "1m"], 1), (["4m"], 0)]
)
def test_an_allocation_warns_of_the_members_payments_that_match_the_line(world, typed, count):
    for amount in typed:
        world.pay("ABC-1", amount)
    line_id = suspended(world, world.credit("5m"))
    for command in (c.AllocateLine(line_id, 0, "ABC-1"), c.AllocateLine(line_id, 0, "", "ABC")):
        found = warnings(world, command)
        assert len(found) == count
        assert all("or it is booked twice" in text for text in found)
    assert warnings(world, c.AllocateLine(line_id, member_id="JKL")) == ()


@pytest.mark.parametrize(("text", "reversal"), [("", True), (references.of_withdrawal(3), False)])
def test_an_allocation_warns_of_a_return(world, text, reversal):
    line_id = suspended(world, world.credit("5m", text, reversal=reversal))
    (warning,) = warnings(world, c.AllocateLine(line_id, member_id="JKL"))
    assert "looks like the return" in warning


def test_an_allocation_warns_that_it_counts_as_late_unless_the_bank_timed_it(world):
    timed = suspended(world, world.credit("1m", booking_time=world.state.now))
    untimed = suspended(world, world.credit("2m"))
    assert warnings(world, c.AllocateLine(untimed, call_id="ABC-1")) == ()
    world.next_day()
    assert warnings(world, c.AllocateLine(timed, call_id="ABC-1")) == ()
    (warning,) = warnings(world, c.AllocateLine(untimed, call_id="ABC-1"))
    assert "$2,000,000.00 counts as late" in warning


def test_a_withdrawal_like_one_of_the_last_five_days_is_warned_of(world):
    again, position = c.WithdrawSurplus("JKL", usd("5m")), withdraw(world, "5m")
    withdraw(world, "1m")
    assert warnings(world, c.WithdrawSurplus("JKL", usd("4m"))) == ()
    world.advance("2014-11-09 23:00 CST")
    (warning,) = warnings(world, again)
    assert f"on 2014-11-04, in entry {position}" in warning
    world.advance("2014-11-10 00:00 CST")
    assert warnings(world, again) == ()


def test_a_withdrawal_that_was_reversed_is_not_warned_of(world):
    world.override(c.ReverseWithdrawal(withdraw(world, "5m")))
    assert warnings(world, c.WithdrawSurplus("JKL", usd("5m"))) == ()
