"""Whoever approves an override is told its old and new figures, and what follows."""

from datetime import date
from typing import get_args

import pytest

from statemachine.model import commands as c
from statemachine.model.bank_values import Direction, StatementLine
from statemachine.model.editions import Edition
from statemachine.model.policy import Policy
from statemachine.model.values import Account, Role
from statemachine.words.advice import decide_and_advise, try_approval
from statemachine.words.policy import BROUGHT
from tests.support.world import World, usd

M, DAY, ACCOUNT = usd("1m"), date(2014, 11, 3), "12345678"


def called(world, paid=None):
    world.report(ABC="6.4bn")
    return paid and world.pay("ABC-1", paid)


def increased(world):
    world.override(c.IncreaseFund(usd("1bn")))


def with_surplus(world):
    world.do(c.RecordContribution("ABC", M))


def withdrew(world):
    with_surplus(world)
    world.do(c.WithdrawSurplus("ABC", M))


def retired(world):
    called(world, "400m")
    world.end_period()
    world.do(c.RecordContribution("ABC", usd("1bn")))
    world.member("ABC", active=False)


def sized(world):
    called(world, "400m")
    world.size()
    world.override(c.ChangePolicy(Policy(prudential_margin_cents=0), ("prudential_margin_cents",)))


def banked(world):
    """Entry 4 leaves a credit and a debit in suspense."""
    world.do(c.AddBankAccount(ACCOUNT))
    lines = tuple(StatementLine(DAY, way, M, way.name) for way in Direction)
    world.do(c.SubmitStatement(ACCOUNT, DAY, world.fund, world.fund, lines))


def written_off(world):
    banked(world)
    world.override(c.WriteOff("LINE-4-1"))


def in_default(world):
    world.override(c.DeclareDefault("ABC"))


def with_a_loss(world):
    in_default(world)
    world.override(c.SetLoss("ABC", M))


def with_interest(world):
    banked(world)
    world.override(c.WriteOff("LINE-4-1", 0, "interest"))
    world.advance("2014-12-01 10:00 CST")
    cents = world.fund
    world.do(c.SubmitStatement(ACCOUNT, date(2014, 11, 28), cents, cents))
    world.do(c.CloseMonth("2014-11"))


def as_opened(world):
    pass


# What comes first, the override, and one of its changes: the subject, the old value and the new.
CASES = [
    (called, c.RaiseCall("ABC-1", M), "ABC: margin called and unpaid|$400,000,000|$401,000,000"),
    (called, c.CancelCall("ABC-1"), "ABC: margin called and unpaid|$400,000,000|$0"),
    (lambda w: called(w, M), c.CutCall("ABC-1"), "ABC: margin called and unpaid|$399,000,000|$0"),
    (as_opened, c.IssueCall("ABC", M), "ABC: margin called and unpaid|$0|$1,000,000"),
    (lambda w: called(w, M), c.ReversePayment(4), "ABC: barred margin|$1,000,000|$0"),
    (as_opened, c.IncreaseFund(M), "All members: to pay into the fund|$0|$1,000,000"),
    (
        increased,
        c.RaiseIncrease("INCREASE-1", M),
        "The clearing fund|$8,800,000,000|$8,801,000,000",
    ),
    (increased, c.VoidIncrease("INCREASE-1"), "The clearing fund|$8,800,000,000|$7,800,000,000"),
    (as_opened, c.RestateFund(usd("7bn")), "All members: to pay into the fund|$0|$1,000,000,000"),
    (sized, c.SizeFund("2014-12"), "ABC: barred margin|$400,000,000|$0"),
    (
        as_opened,
        c.ChangePolicy(Policy(call_due_minutes=90), ("call_due_minutes",)),
        "Time to meet a call|60 minutes|90 minutes",
    ),
    (
        lambda w: w.report("2014-10-01", minor="2m"),
        c.SubmitStressReport(date(2014, 10, 1), (), M),
        "Peak exposure of 2014-10-01|$2,000,000|$1,000,000",
    ),
    (retired, c.WithdrawMargin("ABC", M), "ABC: released margin|$400,000,000|$399,000,000"),
    (retired, c.WithdrawSurplus("ABC", M), "ABC: fund balance|"),
    (retired, c.ActivateMember("ABC"), "ABC: standing|Inactive|Active"),
    (withdrew, c.ReverseWithdrawal(4), "ABC: fund balance|"),
    (
        lambda w: w.do(c.PlaceHold("ABC", "A doubt")),
        c.LiftHold("ABC"),
        "ABC: hold|Placed by admin at 2014-11-04 10:00:00 CST: A doubt|None",
    ),
    (as_opened, c.RemoveClosure(date(2014, 12, 25)), "The NYSE on 2014-12-25|Closed|Open"),
    (banked, c.WriteOff("LINE-4-1"), "House money|$0|$1,000,000"),
    (written_off, c.ReverseWriteOff(Direction.CREDIT, M), "House money|$1,000,000|$0"),
    (
        banked,
        c.RestateBankBalance(ACCOUNT, DAY, M),
        "Closing balance of account 12345678|$7,800,000,000 on 2014-11-03|$1,000,000 on 2014-11-03",
    ),
    (banked, c.AllocateLine("LINE-4-1", member_id="ABC"), "LINE-4-1: in suspense|$1,000,000|$0"),
    (banked, c.PairLine("LINE-4-1", "LINE-4-2"), "LINE-4-2: in suspense|$1,000,000|$0"),
    (
        as_opened,
        c.SetPayee("ABC", "ABC Inc", "021000021", "99887766"),
        "ABC: payee|None|ABC Inc, account ****7766 at the bank 021000021",
    ),
    (as_opened, c.AddPrincipal("cy", (Role.TREASURY,), b"1" * 32), "cy: roles|None|treasury"),
    (
        lambda w: w.override(c.AddPrincipal("cy", (Role.TREASURY,), b"1" * 32)),
        c.RotateToken("cy", b"2" * 32),
        "cy: token|The one whose hash starts 31313131|The one whose hash starts 32323232",
    ),
    (as_opened, c.DeclareDefault("ABC"), "ABC: standing|Active|In default"),
    (with_a_loss, c.SetLoss("ABC", 2 * M), "The whole loss|$1,000,000|$2,000,000"),
    (with_a_loss, c.CloseDefault("ABC"), "DEFAULT-1|Open|Closed"),
    (with_surplus, c.MoveBalance("ABC", "JKL", Account.CLEARING_FUND, M), "JKL: fund balance|"),
    (with_interest, c.ShareInterest("2014-11", M), "ABC: fund balance|"),
    (with_surplus, c.ChargeFee("ABC", M), "ABC: fund balance|"),
]
BY_KIND = {type(case[1]): case for case in CASES}


@pytest.mark.parametrize("kind", get_args(c.Override), ids=lambda kind: kind.__name__)
def test_each_kind_gives_old_and_new_and_a_consequence(kind):
    prepare, override, wanted = BY_KIND[kind]
    prepare(world := World(dual_control=True))
    key = world.propose(override)
    trial = try_approval(world.state, key, world.state.now)
    rows = [f"{x.subject}|{x.before}|{x.after}".replace(".00", "") for x in trial.changes]
    assert any(row.startswith(wanted) for row in rows), rows
    assert trial.effects
    _, advice = decide_and_advise(world.state, c.ApproveOverride(key), "bob", world.state.now)
    assert advice.changes == trial.changes


def test_a_restated_balance_gives_old_and_new_however_its_account_is_spelled():
    banked(world := World())
    key = world.propose(c.RestateBankBalance(f"00{ACCOUNT}", DAY, M))
    (change,) = try_approval(world.state, key, world.state.now).changes
    assert change.subject == f"Closing balance of account {ACCOUNT}"
    assert change.after == "$1,000,000.00 on 2014-11-03"


def test_a_new_edition_says_that_it_is_for_good_and_what_it_alone_brings():
    world = World(edition=2)
    key = world.propose(c.ChangePolicy(Policy(edition=3), ("edition",)))
    effects = try_approval(world.state, key, world.state.now).effects
    assert "This is for good: the ledger can never go back to edition 2." in effects
    assert BROUGHT["has_payouts"] in effects
    assert BROUGHT["has_deficits"] not in effects


def test_each_difference_between_editions_has_words():
    assert set(BROUGHT) == {name for name in vars(Edition) if not name.startswith("_")}


def test_a_replenishment_does_not_pass_its_amount_off_as_all_that_is_owed():
    in_default(world := World())
    key = world.propose(c.SetLoss("ABC", world.state.balance_cents("ABC") + M))
    effects = " ".join(try_approval(world.state, key, world.state.now).effects)
    assert "replenished by $1,000,000.00 and any earlier shortfall" in effects
