from datetime import date

import pytest

from ledger.store import snapshots
from statemachine.model import commands as c
from statemachine.words.advice import Advice, decide_and_advise, try_approval
from tests.support.world import World, usd


def advise(world, command, by="admin"):
    decision, advice = decide_and_advise(world.state, command, by, world.state.now)
    world.state.keep()
    assert not decision.refusal
    return advice or Advice()


@pytest.mark.parametrize(
    ("draws", "increase"),
    [({"JKL": "10bn"}, "2.125bn"), ({"JKL": "7.5bn"}, "0"), ({"GHI": "8.1bn", "ABC": "1"}, "1bn")],
)
def test_a_report_gives_the_increase_that_paying_in_full_then_brings(draws, increase):
    world = World()
    assert advise(world, world.stress(**draws)).projected_increase_cents == usd(increase)
    world.pay_calls()
    assert world.fund == usd("7.8bn") + usd(increase)


def test_a_proposal_tells_of_the_test_that_approving_it_would_set_off():
    world = World()
    world.report(ABC="59bn")
    advice = advise(world, c.ProposeOverride(c.CancelCall("ABC-1"), "why"))
    assert advice.summary == "Cancel call ABC-1, of $500,000,000.00."
    assert "increased by $64,000,000,000.00 to $71,800,000,000.00" in advice.effects[-1]
    before = snapshots.dump(world.state, b"")
    assert try_approval(world.state, "PROPOSAL-1", world.state.now).effects == advice.effects
    assert snapshots.same(snapshots.load(before)[0], world.state)
    assert advise(world, c.ApproveOverride("PROPOSAL-1"), "bob").effects == advice.effects


def test_a_proposal_that_can_no_longer_be_approved_says_why():
    world = World()
    world.report(ABC="6.4bn")
    proposal = world.propose(c.CancelCall("ABC-1"))
    world.pay("ABC-1", "1m")
    assert "Cut the call instead" in try_approval(world.state, proposal, world.state.now).obstacle


def test_a_reversal_names_the_member_the_amount_and_the_reference():
    world = World()
    world.report(ABC="6.4bn")
    reversal = c.ReversePayment(world.pay("ABC-1", reference="W7"))
    assert advise(world, c.ProposeOverride(reversal, "why")).summary == (
        "Reverse the $400,000,000.00 that ABC paid on call ABC-1, "
        "booked in entry 4 with the reference W7."
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda w: w.stress(ABC="59bn"), "ABC, $59,000,000,000.00, is at least 7 times the fund"),
        (lambda w: w.stress(minor="59bn"), "minor systemic draw"),
        (lambda w: w.stress(ABC="5.9m"), "at most 1/847 of the one reported for 2014-11-04"),
        (lambda w: w.stress(ABC="5.9m", JKL="4bn"), "The draw of ABC"),
        (lambda w: w.stress(), "is none of"),
        (lambda w: w.stress(ABC="7.4bn", JKL="1"), ""),
        (lambda _: c.RecordContribution("ABC", usd("9bn")), "far above its requirement"),
        (lambda _: c.RecordContribution("ABC", usd("90m")), ""),
        (lambda _: c.PutMembers((c.MemberUpdate("ABC", net_capital_cents=500),)), "net capital"),
        (lambda _: c.PutMembers((c.MemberUpdate("ABC", net_capital_cents=usd("1bn")),)), ""),
        (lambda _: c.AddClosure(date(2015, 11, 5), "why"), "days from today"),
        (lambda _: c.ProposeOverride(c.IncreaseFund(usd("10bn")), "why"), "the whole fund"),
        (lambda _: c.ProposeOverride(c.RestateFund(usd("60bn")), "why"), "10 times the one"),
    ],
)
def test_an_unlikely_figure_draws_one_warning_and_is_booked(make, words):
    world = World()
    world.report(ABC="5bn", JKL="1bn")
    world.advance("2014-11-05 10:00 CST")
    warnings = advise(world, make(world)).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])


@pytest.mark.parametrize(("base", "count"), [("6bn", 0), ("60bn", 1)])
def test_an_unlikely_opening(base, count):
    assert len(advise(World(opened=False), c.OpenFund(usd(base))).warnings) == count


def test_restating_an_opening_without_its_balances_tells_of_the_cash_that_stays():
    world = World()
    advice = advise(world, c.ProposeOverride(c.RestateFund(usd("5bn")), "why"))
    assert "No opening balance is listed" in advice.warnings[0]
    assert "$1,000,000,000.00 of surplus" in advice.effects[-1]


def test_emptying_a_days_report_draws_a_warning():
    world = World()
    world.report(ABC="5bn")
    assert "takes every draw out" in advise(world, world.stress(minor="5bn")).warnings[0]
