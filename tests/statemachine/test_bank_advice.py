"""What treasury is told before it moves money, and about lines that take money back."""

import pytest

from statemachine.model import commands as c
from statemachine.model import references
from statemachine.words.advice import decide_and_advise
from statemachine.words.suggestions import Suggester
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


def test_an_allocation_far_above_the_requirement_is_warned_of(world):
    line_id = suspended(world, world.credit("9bn"))
    whole = c.AllocateLine(line_id, member_id="JKL")
    (warning,) = warnings(world, whole)
    assert "far above its requirement" in warning
    assert warnings(world, c.AllocateLine(line_id, usd("5m"), member_id="JKL")) == ()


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


@pytest.mark.parametrize(("key", "count"), [("111222", 1), ("000-111.222", 1), ("1112220", 0)])
def test_an_account_that_is_spelled_like_a_registered_one_is_warned_of(world, key, count):
    assert len(warnings(world, c.AddBankAccount(key))) == count


def follow_the_first_suggestion(world, line_id):
    way = Suggester(world.state).suggest(world.state.lines[line_id])[0]
    if way.reverse_payment_position is not None:
        world.override(c.ReversePayment(way.reverse_payment_position, way.part))
    elif way.reverse_withdrawal_position is not None:
        world.override(c.ReverseWithdrawal(way.reverse_withdrawal_position))
    else:
        world.do(c.PairLine(line_id, way.other_line_id))


@pytest.mark.parametrize("edition", [2, 3])
@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize(("text", "reference"), [("", "W1"), ("ABC-1", "R1")])
def test_the_suggestions_mend_a_reversed_credit(edition, typed, text, reference):
    world = BankWorld(edition=edition)
    world.report(ABC="6.4bn", DEF="6.2bn")
    if typed:
        world.pay("ABC-1", "5m", "W1")
    wires = (
        world.credit("5m", "ABC-1", reference="W1"),
        world.credit("5m", "DEF1-1", reference="W2"),
    )
    world.final(*wires)
    world.next_day()
    world.final(world.debit("5m", text, reference=reference, reversal=True))
    (line_id,) = (key for key, cents in world.suspense.items() if cents < 0)
    follow_the_first_suggestion(world, line_id)
    follow_the_first_suggestion(world, line_id)
    assert world.suspense == {}
    assert world.state.calls["ABC-1"].paid_cents == 0
    assert world.state.calls["DEF1-1"].paid_cents == usd("5m")
    assert world.totals.break_count == 0


@pytest.mark.parametrize("edition", [2, 3])
@pytest.mark.parametrize("told_by", ["quote", "reference", "flag"])
def test_the_suggestions_mend_a_payout_that_bounced(edition, told_by):
    world = BankWorld(edition=edition)
    world.final(world.credit("20m", references.of_account("JKL", c.Account.CLEARING_FUND)))
    before = world.state.balance_cents("JKL")
    quote = references.of_withdrawal(withdraw(world, "5m"))
    world.next_day()
    world.final(world.debit("5m", quote, reference="P1"))
    world.next_day()
    text, reference = quote * (told_by == "quote"), "P1" if told_by == "reference" else "R1"
    line_id = suspended(
        world, world.credit("5m", text, reference=reference, reversal=told_by == "flag")
    )
    follow_the_first_suggestion(world, line_id)
    follow_the_first_suggestion(world, line_id)
    assert world.suspense == {}
    assert world.state.balance_cents("JKL") == before
