"""Under dual control, whatever one principal sends, it gets no cash out and gains no second self.

A batch needs no trial of its own: the server authorizes and decides each of its commands alone.
"""

import random
from datetime import timedelta
from typing import get_args

import pytest

from ledger.wire.access import authorize
from ledger.wire.errors import RefusedError
from ledger.wire.methods import METHODS, SUBMIT_BATCH
from statemachine.basics.zone import in_full
from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.bank_values import Direction
from statemachine.model.policy import Policy
from statemachine.model.values import Account, PayoutState, Role
from statemachine.rules import payouts, principals
from tests.support.banking import ACCOUNT, BankWorld
from tests.support.world import usd

NAMES = ["admin", *(f"only-{role.name.lower()}" for role in Role)]  # the first has every role
MEMBERS = ("ABC", "JKL")
SEEDS, STEPS = 8, 250


def rich_world():
    """There is surplus, released margin, suspense and a payee. Nothing waits for approval."""
    world = BankWorld(dual_control=True)
    world.report(ABC="6.4bn")
    world.pay_calls()
    world.do(c.RemoveBankAccount(ACCOUNT))  # so that the period ends without statements
    world.end_period()
    world.advance("2014-12-03 10:00 CST")
    world.do(c.AddBankAccount(ACCOUNT))
    world.closing_cents = sum(map(world.state.held_cents, world.state.members))
    funds = [world.credit("100m", references.of_account(x, Account.CLEARING_FUND)) for x in MEMBERS]
    world.final(*funds, world.credit("5m"), world.credit("15"), world.debit("15"))
    world.next_day()
    for member_id in MEMBERS:
        world.override(c.SetPayee(member_id, member_id, "021000021", "1"))
    world.do(c.AddPrincipal("chair", (Role.COMMITTEE,), b"chair".ljust(32)))
    for name, role in zip(NAMES[1:], Role, strict=True):
        own = MEMBERS if role is Role.MEMBER else ()
        world.override(c.AddPrincipal(name, (role,), name.encode().ljust(32), own))
    return world


def commands(world, name, chance):
    """One of every kind of command and override, aimed at what the ledger holds by now."""
    state, pick = world.state, chance.choice

    def recent(keys):
        return pick(list(keys)[-3:] or ["NONE-1"])

    member, cents, today = pick(MEMBERS), usd(pick(["15", "1m"])), state.today
    call, line, collection = recent(state.calls), recent(state.lines), recent(state.collections)
    payout, proposal = recent(state.payouts), recent(state.proposals)
    position = pick([*state.payout_ids, *(key[0] for key in state.unconfirmed), 0])
    token, whom = chance.randbytes(32), pick([name, "chair", *state.principals])
    wire = pick([world.credit, world.debit])(cents, references.of_withdrawal(position))
    balance = state.bank_accounts[ACCOUNT].closing_cents
    final = balance, balance + wire.direction.signed(cents)
    return [
        c.RecordDeposit(call, cents),
        c.RecordContribution("DEF1", cents),  # which holds its member, so not one that withdraws
        c.WithdrawMargin(member, cents),
        c.WithdrawSurplus(member, cents),
        c.TransferFunds(member, cents, Account.RELEASED_MARGIN),
        c.PlaceHold(pick(list(state.members)), "why"),
        c.ApprovePayout(payout),
        c.SendPayouts((payout,)),
        c.CancelPayout(payout),
        c.PutMembers((c.MemberUpdate(member, active=chance.random() < 0.8),)),
        c.OpenFund(usd("6bn")),
        world.stress(GHI=pick(["1bn", "8bn"])),
        c.SubmitPositions(today, member),
        c.SizeFund(f"{today:%Y-%m}"),
        c.ApproveOverride(proposal),
        c.RejectOverride(proposal),
        c.ReviewIncrease(collection),
        c.AddPrincipal(f"twin-{state.size}", (pick([Role.COMMITTEE, Role.TREASURY]),), token),
        c.RotateToken(whom, token, pick([None, None, state.now + timedelta(999)])),
        c.RevokePrincipal(pick([x for x in state.principals if x != name])),
        c.AddClosure(today + timedelta(7), "why"),
        c.RecordZoneRules(in_full(state.calendar.zone_changes)[:1]),
        c.AdvanceClock(state.now + timedelta(hours=pick([1, 24]))),
        c.AddBankAccount("2"),
        c.RemoveBankAccount(pick(["2", ACCOUNT])),
        c.SubmitStatement(ACCOUNT, today, *pick([final, (None, None)]), (wire,)),
        c.AllocateLine(line, member_id=member),
        c.PairLine(line, entry_position=position),
        c.WriteOffLine(line, "why"),
        c.RaiseCall(call, cents),
        c.CancelCall(call),
        c.CutCall(call),
        c.IssueCall(member, cents),
        c.RaiseIncrease(collection, cents),
        c.VoidIncrease(collection),
        c.IncreaseFund(cents),
        c.RestateFund(usd("5bn")),
        c.ReversePayment(position),
        c.ReverseWithdrawal(position),
        c.ChangePolicy(Policy(dual_control=False), ("dual_control",)),
        c.LiftHold(member),
        c.ActivateMember(member),
        c.RemoveClosure(today + timedelta(7)),
        c.WriteOff(line),
        c.ReverseWriteOff(Direction.CREDIT, cents),
        c.RestateBankBalance(ACCOUNT, today, balance + cents),
        c.SetPayee(member, "The thief", "021000021", "666"),
        c.DeclareDefault(member),
        c.SetLoss(member, cents),
        c.CloseDefault(member),
        c.MoveBalance("DEF2", member, Account.CLEARING_FUND, cents),
        c.CloseMonth("2014-11"),
        c.ShareInterest("2014-11", cents),
        c.ChargeFee(member, cents, refund=chance.random() < 0.5),
    ]


def requests(world, name, chance):
    for command in commands(world, name, chance):
        if type(command).__name__ in METHODS:
            yield command
        if isinstance(command, c.Override):
            yield c.ProposeOverride(command, "why")


def is_allowed(state, name, command):
    try:
        authorize(state, name, METHODS[type(command).__name__], command, state.now)
    except RefusedError:
        return False
    return True


def act_alone(name, seed):
    """Gives the state that it leaves."""
    world, chance = rich_world(), random.Random(f"{name}.{seed}")
    state = world.state

    def others_tokens():
        return {key: x.token_hash for key, x in state.principals.items() if key != name}

    tokens, payees = others_tokens(), dict(state.payees)
    for _ in range(STEPS):
        choices = list(requests(world, name, chance))
        chance.shuffle(choices)
        command = next((x for x in choices if is_allowed(state, name, x)), None)
        if isinstance(command, c.AdvanceClock):
            world.advance(command.to_time)
        elif command:
            world.attempt(command, name)
        states = {payout.state for payout in state.payouts.values()}
        assert states <= {PayoutState.REQUESTED, PayoutState.CANCELLED}, "a payout went ahead"
        assert state.withdrawals.keys() == state.payout_ids.keys() | state.paid_payouts.keys(), (
            "cash left with no payout"
        )
        assert others_tokens() == tokens, "it has a second token"
        assert state.payees == payees, "a payee changed"
        assert state.policy.dual_control, "the switch is off"
    return state


def payouts_requested(name, seed_count):
    return sum(len(act_alone(name, seed).payouts) for seed in range(seed_count))


def test_every_write_and_every_override_is_tried():
    tried = list(requests(rich_world(), "admin", random.Random(0)))
    writes = {x.name for x in METHODS.values() if x.is_write and x is not SUBMIT_BATCH}
    assert {type(x).__name__ for x in tried} == writes
    overrides = {type(x.override) for x in tried if isinstance(x, c.ProposeOverride)}
    assert overrides == set(get_args(c.Override))


@pytest.mark.parametrize("name", NAMES)
def test_one_principal_sends_no_payout_and_adds_no_principal(name):
    requested = payouts_requested(name, SEEDS if name in ("admin", "only-treasury") else 3)
    assert bool(requested) == (name in ("admin", "only-treasury", "only-member"))


def forget_the_requester(state, _, real=payouts.request):
    return real(state, "somebody")


@pytest.mark.parametrize(
    ("module", "guard", "stand_in", "name", "finding"),
    [
        (payouts, "request", forget_the_requester, "only-treasury", "a payout went ahead"),
        (payouts, "request", lambda *_: (), "only-member", "cash left with no payout"),
        (principals, "require_approval_if", lambda *_: None, "only-admin", "a second token"),
    ],
)
def test_a_missing_guard_is_found(monkeypatch, module, guard, stand_in, name, finding):
    monkeypatch.setattr(module, guard, stand_in)
    with pytest.raises(AssertionError, match=finding):
        payouts_requested(name, SEEDS)
