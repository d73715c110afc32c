"""Dual control, and the life of a payout."""

import pytest

from statemachine.basics.fields import routing_number
from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.policy import Policy
from statemachine.model.values import Account, Role
from statemachine.rules.bank.reconciliation import is_long_unpaid
from statemachine.words.warnings import warnings_for
from tests.support.banking import ACCOUNT, BankWorld
from tests.support.world import World, usd

FUND = references.of_account("JKL", Account.CLEARING_FUND)
PAYEE = c.SetPayee("JKL", "JKL Clearing", "021000021", "123456789")
ONE = "PAYOUT-1"


@pytest.fixture
def world():
    """Ann has requested PAYOUT-1, which takes $40m of JKL's $100m of surplus."""
    world = BankWorld(dual_control=True)
    world.final(world.credit("100m", FUND))
    world.override(PAYEE)
    world.do(c.WithdrawSurplus("JKL", usd("40m")), "ann")
    world.withdrawal = world.position
    world.quote = references.of_withdrawal(world.position)
    return world


def state_of(world, payout_id=ONE):
    return world.state.payouts[payout_id].state.name


def send(world):
    world.do(c.ApprovePayout(ONE), "bob")
    world.do(c.SendPayouts((ONE,)), "ann")


def test_a_payout_is_approved_by_another_sent_once_and_paid_by_the_banks_debit(world):
    assert world.refusal(c.SendPayouts((ONE,))) == "WRONG_PAYOUT_STATE"
    assert world.refusal(c.ApprovePayout(ONE), "ann") == "OWN_PAYOUT"
    send(world)
    assert world.refusal(c.SendPayouts((ONE,))) == "WRONG_PAYOUT_STATE"
    assert world.refusal(c.CancelPayout(ONE)) == "WRONG_PAYOUT_STATE"
    world.final(world.debit("40m", world.quote))
    assert state_of(world) == "PAID"
    for step in ("REQUESTED", "APPROVED", "SENT", "PAID"):
        assert world.notices(f"PAYOUT_{step}") == [
            (to, ONE, usd("40m")) for to in ("JKL", "TREASURY")
        ]


def test_a_payout_keeps_the_payee_that_it_was_approved_with(world):
    world.do(c.ApprovePayout(ONE), "bob")
    world.override(c.SetPayee("JKL", "Another", "021000021", "999"))
    assert world.state.payouts[ONE].payee.account_number == "123456789"


def test_a_hold_stops_all_the_payouts_that_are_sent_with_its_members(world):
    world.final(world.credit("1m", references.of_account("ABC", Account.CLEARING_FUND)))
    world.do(c.WithdrawSurplus("ABC", 1), "ann")
    assert world.refusal(c.ApprovePayout("PAYOUT-2"), "bob") == "NO_PAYEE"
    world.override(c.SetPayee("ABC", "ABC", "021000021", "1"))
    for key in (ONE, "PAYOUT-2"):
        world.do(c.ApprovePayout(key), "bob")
    world.do(c.PlaceHold("ABC", "why"))
    assert world.refusal(c.SendPayouts((ONE, "PAYOUT-2"))) == "MEMBER_ON_HOLD"
    assert state_of(world) == "APPROVED"


def test_a_cancelled_payout_goes_back_once(world):
    proposal_id = world.propose(c.ReverseWithdrawal(world.withdrawal))
    world.do(c.CancelPayout(ONE))
    assert world.refusal(c.ApproveOverride(proposal_id), "bob") == "UNKNOWN_PAYMENT"
    assert world.surplus("JKL") == usd("100m")
    assert world.totals.unpaid_withdrawals_cents == 0


def test_a_payout_that_was_paid_is_returned_by_an_override(world):
    send(world)
    world.final(world.debit("40m", world.quote))
    world.override(c.ReverseWithdrawal(world.withdrawal))
    assert state_of(world) == "RETURNED"
    assert world.totals.unexplained_cents == 0


def test_no_debit_confirms_a_payout_that_nobody_approved(world):
    assert world.final(world.debit("40m", world.quote)) == ["NAMES_NOTHING"]
    assert world.totals.break_count == 1
    pairing = c.PairLine(*world.suspense, entry_position=world.withdrawal)
    assert world.override_refusal(pairing) == "WRONG_PAYOUT_STATE"
    world.do(c.ApprovePayout(ONE), "bob")
    world.override(pairing)
    assert state_of(world) == "PAID"


def test_a_payout_is_overdue_after_the_next_settlement_day_and_unpaid_from_when_it_is_sent(world):
    world.advance("2014-11-05 23:59 CST")
    assert world.notices("PAYOUT_OVERDUE") == []
    world.advance("2014-11-12 10:00 CST")
    assert [to for to, *_ in world.notices("PAYOUT_OVERDUE")] == ["JKL", "TREASURY"]
    send(world)
    assert not world.state.payouts[ONE].overdue
    booking = world.state.unconfirmed[world.withdrawal, ""]
    assert not is_long_unpaid(world.state, booking, world.state.today)


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_a_payout_that_was_never_sent_is_in_no_first_opening_balance(is_cancelled):
    world = World(dual_control=True)
    world.do(c.RecordContribution("JKL", usd("1m")))
    world.do(c.WithdrawSurplus("JKL", usd("1m")))
    world.advance("2014-11-12 10:00 CST")
    if is_cancelled:
        world.do(c.CancelPayout(ONE))
    world.state.forget()
    world.do(c.AddBankAccount("1"))
    world.do(c.SubmitStatement("1", world.state.today, usd("7,801m"), usd("7,801m")))
    assert BankWorld.totals.fget(world).unexplained_cents == 0


def test_it_takes_two_to_allocate_any_part_of_a_large_line(world):
    world.final(world.credit("5m", "FROM XYZ"), world.credit("1,000"))
    large, small = world.suspense
    assert world.refusal(c.AllocateLine(large, 1, member_id="ABC")) == "APPROVAL_REQUIRED"
    world.override(c.AllocateLine(large, member_id="ABC"))
    world.do(c.AllocateLine(small, member_id="ABC"))


def test_a_payment_that_the_bank_has_not_confirmed_holds_its_member(world):
    world.do(c.RecordContribution("JKL", 1))
    assert world.refusal(c.ApprovePayout(ONE), "bob") == "MEMBER_ON_HOLD"


def test_it_takes_two_to_size_again():
    world = World(dual_control=True)
    world.size()
    assert world.refusal(c.SizeFund("2014-12")) == "APPROVAL_REQUIRED"


def test_only_the_first_approver_is_added_by_one_principal(world):
    def grant(name, role):
        return c.AddPrincipal(name, (role,), name.encode().ljust(32))

    assert world.refusal(grant("tess", Role.TREASURY)) == "APPROVAL_REQUIRED"
    world.do(grant("bob", Role.COMMITTEE))
    assert world.refusal(c.RotateToken("bob", b"x" * 32)) == "APPROVAL_REQUIRED"
    world.do(c.RotateToken("bob", b"y" * 32), "bob")
    world.do(c.RevokePrincipal("bob"))
    assert world.refusal(grant("puppet", Role.COMMITTEE)) == "APPROVAL_REQUIRED"


def test_the_last_approver_stays_and_its_token_can_be_recovered(world):
    world.do(c.AddPrincipal("bob", (Role.COMMITTEE,), b"b" * 32))
    world.override(c.AddPrincipal("adam", (Role.ADMIN,), b"a" * 32))
    world.do(c.RevokePrincipal("admin"), "adam")
    assert world.refusal(c.RevokePrincipal("bob"), "adam") == "LAST_COMMITTEE"
    assert world.refusal(c.RecoverToken("adam", b"c" * 32), "(host)") == "INVALID_FIELD"
    world.do(c.RecoverToken("bob", b"c" * 32), "(host)")
    assert world.notices("TOKEN_REPLACED") == [("RISK_COMMITTEE", "bob, by (host)", 0)]


def test_a_payout_under_way_goes_on_when_the_switch_is_turned_off(world):
    world.override(c.ChangePolicy(Policy(dual_control=False), ("dual_control",)))
    world.do(c.WithdrawSurplus("JKL", 1))
    assert list(world.state.payouts) == [ONE]
    assert world.refusal(c.ApprovePayout(ONE), "ann") == "OWN_PAYOUT"


def test_dual_control_needs_edition_3():
    world = World(edition=2)
    switch = c.ChangePolicy(Policy(dual_control=True), ("dual_control",))
    assert world.override_refusal(switch) == "EDITION_TOO_OLD"
    assert world.override_refusal(PAYEE) == "EDITION_TOO_OLD"


@pytest.mark.parametrize("number", ["021000022", "02100002", "000000000", "0210000211"])
def test_a_routing_number_is_checked(number):
    with pytest.raises(ValueError, match="nine digits"):
        routing_number(number)


def test_a_payout_that_the_bank_has_paid_in_part_is_neither_sent_nor_cancelled(world):
    world.do(c.ApprovePayout(ONE), "bob")
    world.final(world.debit("30m", world.quote))
    world.override(c.PairLine(*world.suspense, entry_position=world.withdrawal))
    assert world.refusal(c.SendPayouts((ONE,))) == "WRONG_PAYOUT_STATE"
    assert world.refusal(c.CancelPayout(ONE)) == "WRONG_PAYOUT_STATE"
    world.next_day()
    world.final(world.debit("10m", world.quote))
    assert state_of(world) == "PAID"


def test_a_payout_sent_before_the_bank_account_was_added_is_paid_in_its_opening_balance():
    world = World(dual_control=True)
    world.override(PAYEE)
    world.do(c.RecordContribution("JKL", usd("1m")))
    world.do(c.WithdrawSurplus("JKL", usd("1m")), "ann")
    send(world)
    world.advance("2014-11-12 10:00 CST")
    world.do(c.AddBankAccount("1"))
    world.do(c.SubmitStatement("1", world.state.today, usd("7.8bn"), usd("7.8bn")))
    assert state_of(world) == "PAID"


def test_an_intraday_statement_does_not_settle_what_the_first_final_one_has_yet_to_show():
    world = BankWorld(dual_control=True, closing="7,801m")
    world.override(PAYEE)
    world.do(c.RemoveBankAccount(ACCOUNT))
    world.do(c.RecordContribution("JKL", usd("1m")))
    world.do(c.AddBankAccount(ACCOUNT))
    world.do(c.WithdrawSurplus("JKL", usd("1m")), "ann")
    quote = references.of_withdrawal(world.position)
    world.advance("2014-11-12 10:00 CST")
    send(world)
    world.advance("2014-11-17 10:00 CST")
    world.intraday(world.credit("5", reference="W1"))
    assert state_of(world) == "SENT"
    world.state.forget()
    debit = world.debit("1m", quote, day="2014-11-12")
    assert world.final(debit, day="2014-11-12") == ["NAME_AND_AMOUNT"]
    assert state_of(world) == "PAID"


def test_sending_warns_of_what_could_pay_it_twice(world):
    world.final(world.debit("40m", world.quote))
    world.do(c.ApprovePayout(ONE), "bob")
    proposal_id = world.propose(c.ReverseWithdrawal(world.withdrawal))
    reversal, debit = warnings_for(world.state, c.SendPayouts((ONE,)), world.state.now)
    assert proposal_id in reversal
    assert "do not send it" in debit
