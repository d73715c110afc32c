import pytest

from statemachine.model import commands as c
from statemachine.model.policy import Policy
from tests.support.world import World, usd


@pytest.fixture
def world():
    world = World()
    world.report(ABC="6.4bn")
    return world


def test_a_proposal_does_nothing_until_a_different_principal_approves_it(world):
    proposal = world.propose(c.CancelCall("ABC-1"))
    assert world.state_of("ABC-1") == "CALLED"
    for command in (c.ApproveOverride(proposal), c.RejectOverride(proposal)):
        assert world.refusal(command, by="ann") == "OWN_PROPOSAL"
    world.do(c.ApproveOverride(proposal), by="bob")
    assert (world.state_of("ABC-1"), world.state.headroom_cents("ABC")) == (
        "CANCELLED",
        usd("500m"),
    )
    assert world.refusal(c.ApproveOverride(proposal), by="cat") == "PROPOSAL_NOT_PENDING"
    assert world.refusal(c.ApproveOverride("PROPOSAL-9")) == "UNKNOWN_PROPOSAL"


def test_the_rule_is_checked_again_at_approval(world):
    proposal = world.propose(c.CancelCall("ABC-1"))
    world.pay("ABC-1", "1m")
    assert world.refusal(c.ApproveOverride(proposal), by="bob") == "CALL_PART_PAID"
    world.do(c.RejectOverride(proposal), by="bob")
    assert world.state.proposals[proposal].state.name == "REJECTED"


def test_a_cut_call_keeps_its_money_barred(world):
    assert world.override_refusal(c.CutCall("ABC-1")) == "CALL_UNPAID"
    world.pay("ABC-1", "150m")
    world.override(c.CutCall("ABC-1"))
    call = world.state.calls["ABC-1"]
    assert (call.state.name, call.amount_cents) == ("WITHDRAWAL_LOCKED", usd("150m"))
    assert world.refusal(c.WithdrawMargin("ABC", 1)) == "RULE_608_BAR"


def test_a_raised_call_can_pass_the_cap_and_counts_as_committed(world):
    world.override(c.RaiseCall("ABC-1", usd("300m")))
    assert world.state.calls["ABC-2"].raised_call_id == "ABC-1"
    assert world.state.committed_cents("ABC") == usd("700m")
    assert world.report(ABC="6.9bn") == {}
    world.member("ABC", active=False)
    assert world.override_refusal(c.RaiseCall("ABC-1", 1)) == "MEMBER_INACTIVE"


def test_raising_an_increase_reviews_it(world):
    world.report(JKL="10bn")
    world.pay_calls()
    world.override(c.RaiseIncrease("INCREASE-1", usd("75m")))
    assert world.fund == usd("10bn")
    assert sum(map(world.state.requirement_cents, world.state.members)) == usd("10bn")
    assert not any(item.awaiting_review for item in world.state.collections.values())
    world.end_period()
    assert world.override_refusal(c.RaiseIncrease("INCREASE-1", 1)) == "PERIOD_ENDED"


def test_a_reversal_reopens_the_call_and_frees_the_reference(world):
    payment = world.pay("ABC-1", reference="W1")
    world.override(c.ReversePayment(payment))
    assert (world.state_of("ABC-1"), world.state.barred_cents("ABC")) == ("CALLED", 0)
    assert world.override_refusal(c.ReversePayment(payment)) == "UNKNOWN_PAYMENT"
    assert world.refusal(c.RecordDeposit("ABC-1", 1, "W1")) is None


def test_reversing_part_of_a_released_call_bars_the_rest_again(world):
    payment = world.pay("ABC-1", "100m")
    world.pay("ABC-1")
    world.end_period()
    world.override(c.ReversePayment(payment))
    assert world.state.barred_cents("ABC") == usd("300m")
    assert world.state.released_cents("ABC") == 0
    assert world.state.calls["ABC-1"].overdue


def test_in_edition_1_a_payment_cannot_be_reversed_once_any_of_its_call_is_withdrawn():
    world = World(edition=1)
    world.report(ABC="6.4bn")
    payment = world.pay("ABC-1")
    world.end_period()
    world.do(c.WithdrawMargin("ABC", 1))
    assert world.override_refusal(c.ReversePayment(payment)) == "ALREADY_WITHDRAWN"


def test_a_collection_stays_collected_when_its_last_payment_is_reversed(world):
    world.end_period()
    world.override(c.ReversePayment(world.state.stamp.position))
    assert world.state_of("MONTHLY-1") == "COLLECTED"
    assert world.state.balance_cents("JKL") < world.state.requirement_cents("JKL")


def test_lowering_a_past_report(world):
    world.report("2014-10-15", minor="9bn")
    lower = world.stress("2014-10-15", minor="5bn")
    world.override(lower)
    assert world.state.days[lower.business_date].peak_exposure_cents == usd("5bn")
    assert world.override_refusal(world.stress(ABC="9bn")) == "APPROVAL_NOT_NEEDED"


def test_paying_out_an_inactive_member_never_reaches_barred_money(world):
    world.pay_calls()
    world.member("ABC", active=False)
    assert world.override_refusal(c.WithdrawMargin("ABC", 1)) == "RULE_608_BAR"
    world.end_period()
    assert world.refusal(c.WithdrawMargin("ABC", 1)) == "APPROVAL_REQUIRED"
    world.override(c.WithdrawMargin("ABC", usd("400m")))
    world.override(c.WithdrawSurplus("ABC", world.state.balance_cents("ABC")))
    assert (world.state_of("ABC-1"), world.state.balance_cents("ABC")) == ("WITHDRAWN", 0)


def test_a_policy_change_sets_only_its_own_figures_and_only_from_then_on(world):
    slower = world.propose(c.ChangePolicy(Policy(call_due_minutes=90), ("call_due_minutes",)))
    world.override(c.ChangePolicy(Policy(cap_cents=usd("100m")), ("cap_cents",)))
    world.do(c.ApproveOverride(slower), by="bob")
    assert world.state.policy == Policy(cap_cents=usd("100m"), call_due_minutes=90, edition=3)
    assert world.state.calls["ABC-1"].amount_cents == usd("400m")
    assert world.report(JKL="6.4bn") == {"JKL": usd("100m")}
    lopsided = c.ChangePolicy(Policy(volume_weight_bps=0), ("volume_weight_bps",))
    assert world.override_refusal(lopsided) == "INVALID_FIELD"
