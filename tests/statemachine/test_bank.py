from datetime import timedelta

import pytest

from statemachine.basics.fields import InvalidFieldError
from statemachine.decide import decide
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model import references
from statemachine.model.bank_values import Direction
from statemachine.model.values import Account
from statemachine.words.suggestions import Suggester
from tests.support.banking import ACCOUNT, BankWorld
from tests.support.world import usd

FUND = references.of_account("JKL", Account.CLEARING_FUND)


@pytest.fixture
def world():
    """ABC-1 is for $400m, and DEF1-1 for $150m. Whatever a test does, nothing is unexplained."""
    world = BankWorld()
    world.report(ABC="6.4bn", DEF="6.2bn")
    yield world
    assert not (world.state.has_final_statement and world.totals.unexplained_cents)


def paid(world, call_id="ABC-1"):
    return world.state.calls[call_id].paid_cents


@pytest.mark.parametrize(
    ("amount", "text", "more", "bases", "booked"),
    [
        ("400m", "call abc-1", {}, ["NAMED"], "400m"),
        ("1m", references.of_call("ABC-1"), {}, ["NAMED"], "1m"),
        ("400,000,001", "ABC-1", {}, ["NAMED", "EXCESS"], "400m"),
        ("400m", "ABC-1", {"reversal": True}, ["REVERSAL"], "0"),
        ("400m", "Member ABC", {}, ["NAMES_NOTHING"], "0"),
        ("400m", "ABC-1 DEF1-1", {}, ["NAMES_SEVERAL"], "0"),
        ("400m", f"ABC-1 {FUND}", {}, ["NAMES_SEVERAL"], "0"),
        ("400m", FUND, {}, ["NAMED"], "0"),
    ],
)
def test_where_a_credit_goes(world, amount, text, more, bases, booked):
    assert world.final(world.credit(amount, text, **more)) == bases
    assert paid(world) == usd(booked)


def test_a_line_confirms_what_was_booked_by_hand_and_books_nothing_twice(world):
    for call_id, amount, reference in [
        ("ABC-1", "1m", "W1"),
        ("DEF1-1", "2m", "W1"),
        ("ABC-1", "5m", ""),
    ]:
        world.pay(call_id, amount, reference)
    world.pay("ABC-1", "7m", "W2")
    lines = [world.credit("3m", reference="W1"), world.credit("5m", "ABC-1")]
    lines += [world.credit("8m", "ABC-1", reference="W2"), world.credit("5m", "ABC-1")]
    assert world.final(*lines) == [
        *["SAME_REFERENCE"] * 2,
        "NAME_AND_AMOUNT",
        "REFERENCE_BOOKED",
        "NAMED",
    ]
    assert (paid(world), world.totals.unseen_payments_cents) == (usd("18m"), usd("7m"))
    (line_id,) = world.suspense
    assert world.refusal(c.AllocateLine(line_id, call_id="ABC-1")) == "REFERENCE_BOOKED"
    suggestion = Suggester(world.state).suggest(world.state.lines[line_id])[0]
    world.do(c.PairLine(line_id, entry_position=suggestion.entry_position))
    world.do(c.AllocateLine(line_id, call_id="ABC-1"))
    assert (paid(world), world.suspense, world.state.unconfirmed) == (usd("19m"), {}, {})


def test_a_wire_that_the_bank_booked_cannot_be_booked_again_by_hand(world):
    world.intraday(world.credit("1m", "ABC-1", reference="W1"))
    assert world.refusal(c.RecordDeposit("ABC-1", usd("1m"), "W1")) == "DUPLICATE_REFERENCE"


def test_a_wire_is_on_time_by_the_banks_clock(world):
    sent = world.state.now + timedelta(minutes=59)
    world.advance("2014-11-04 12:00 CST")
    world.final(world.credit("1m", "ABC-1", booking_time=sent), world.credit("2m", "ABC-1"))
    assert [event.late for event in world.events(e.DepositRecorded)] == [False, True]


def test_a_line_is_held_once_and_two_alike_are_two(world):
    wire, bare = world.credit("1m", "ABC-1", reference="W1"), world.credit("2m", "ABC-1")
    assert world.intraday(wire, bare) == ["NAMED"]
    assert world.intraday(wire, bare) == []
    assert world.intraday(wire, wire) == ["NAMED"]
    statement = world.statement(wire, wire, bare, bare)
    world.do(statement)
    assert (world.do(statement), world.intraday(wire), paid(world)) == ([], [], usd("6m"))
    assert (world.state.lines, world.state.unconfirmed) == ({}, {})


def test_a_final_statement_must_add_up_and_follow_the_last(world):
    with pytest.raises(InvalidFieldError, match=r"the lines give \$0.06"):
        c.SubmitStatement(ACCOUNT, world.state.today, 1, 7, (world.credit(5),))
    world.final()
    world.next_day()
    skipped = world.statement(world.credit(5))
    refusal = world.attempt(world.statement(world.credit("1m", "ABC-1"))).refusal
    assert (refusal.reason, "a gap of $0.05" in refusal.message) == ("STATEMENT_GAP", True)
    world.override(c.RestateBankBalance(ACCOUNT, world.state.today, skipped.closing_cents))
    assert list(world.suspense.values()) == [5]


def test_an_intraday_line_that_the_final_lacks_is_a_break_and_is_not_booked_again_later(world):
    wires = [world.credit("1m", "ABC-1", reference="W1"), world.credit("2m", reference="W2")]
    world.intraday(*wires)
    assert world.override_refusal(c.WriteOff(*world.suspense)) == "LINE_NOT_FINAL"
    world.final()
    assert (world.totals.break_count, len(world.notices("BANK_BREAK")), world.suspense) == (
        2,
        2,
        {},
    )
    world.next_day()
    later = [world.credit("1m", "ABC-1", reference="W1"), world.credit("2m", reference="W2")]
    assert world.final(*later) == ["CAME_LATE", "NAMES_NOTHING"]
    assert (world.totals.break_count, paid(world)) == (0, usd("1m"))


def test_a_final_line_with_no_reference_takes_the_place_of_its_intraday_twin(world):
    world.intraday(world.credit("1m", "ABC-1", reference="W1"))
    assert world.final(world.credit("1m", "ABC-1")) == ["NAME_AND_AMOUNT"]
    assert (paid(world), world.notices("BANK_BREAK")) == (usd("1m"), [])


def test_a_deposit_that_never_reached_the_bank_is_a_break_and_cannot_be_withdrawn():
    world = BankWorld(pay_out_confirmed_only=True, edition=2)  # in which the period still ends
    world.report(ABC="6.4bn")
    phantom = world.pay("ABC-1")
    world.final()
    assert (world.totals.unseen_payments_cents, world.totals.break_count) == (usd("400m"), 0)
    world.next_day()
    world.final()
    told = ("RISK_COMMITTEE", f"the payment of ABC in entry {phantom}", usd("400m"))
    assert (world.notices("BANK_BREAK"), world.totals.break_count) == ([told], 1)
    world.end_period()
    assert world.refusal(c.WithdrawMargin("ABC", usd("400m"))) == "MEMBER_ON_HOLD"
    world.override(c.ReversePayment(phantom))
    assert (world.totals.break_count, world.totals.unexplained_cents) == (0, 0)


def test_a_debit_confirms_only_the_withdrawal_that_it_names(world):
    world.final(world.credit(900, FUND))
    world.do(c.WithdrawSurplus("JKL", 700))
    withdrawal, quote = world.position, references.of_withdrawal(world.position)
    assert world.totals.unpaid_withdrawals_cents == 700
    lines = [world.debit(700), world.debit(699, quote), world.debit(700, quote)]
    assert world.final(*lines) == ["NAMES_NOTHING", "NAMES_NOTHING", "NAME_AND_AMOUNT"]
    world.final(world.credit(700, quote, reversal=True))
    returned = list(world.suspense)[-1]
    world.override(c.ReverseWithdrawal(withdrawal))
    world.do(c.PairLine(returned, list(world.suspense)[-1]))
    assert (list(world.suspense.values()), world.surplus("JKL")) == ([-700, -699], 900)


@pytest.mark.parametrize(
    ("first", "reversal", "held"),
    [
        (["DEF1-1"], {"reference": "W0"}, ["DEF1"]),
        (["DEF1-1"], {"text": "DEF1-1"}, ["DEF1"]),
        (["DEF1-1", "DEF1-1"], {"text": "DEF1-1"}, []),  # the second was never booked
        (["nobody"], {"reference": "W0"}, []),
    ],
)
def test_the_reversal_of_a_booked_credit_puts_its_member_on_hold(world, first, reversal, held):
    world.final(*(world.credit("150m", text, reference=f"W{n}") for n, text in enumerate(first)))
    text, reference = reversal.get("text", ""), reversal.get("reference", "")
    assert world.final(world.debit("150m", text, reference=reference, reversal=True)) == [
        "REVERSAL"
    ]
    assert (
        list(world.state.holds)
        == [member for _, member, _ in world.notices("CREDIT_REVERSED")]
        == held
    )


def test_the_parts_never_exceed_the_line_and_a_reversal_puts_its_part_back(world):
    world.final(world.credit("500m", "from Member ABC"))
    (line_id,) = world.suspense
    assert Suggester(world.state).suggest(world.state.lines[line_id])[0].call_id == "ABC-1"
    world.do(c.AllocateLine(line_id, call_id="ABC-1"))
    allocation = world.position
    assert world.refusal(c.AllocateLine(line_id, usd("101m"), "DEF1-1")) == "LINE_EXCEEDED"
    world.do(c.AllocateLine(line_id, usd("99m"), member_id="ABC"))
    world.override(c.WriteOff(line_id))
    assert (world.suspense, world.totals.house_cents) == ({}, usd("1m"))
    assert world.refusal(c.AllocateLine(line_id, 1, "DEF1-1")) == "UNKNOWN_LINE"
    world.override(c.ReversePayment(allocation))
    world.override(c.ReverseWriteOff(Direction.CREDIT, usd("1m")))
    assert (list(world.suspense.values()), world.totals.house_cents) == (
        [usd("400m"), usd("1m")],
        0,
    )


def test_a_preview_does_not_change_the_order_of_suggestions(world):
    world.final(world.credit("1m"), world.credit("1m"), world.debit("1m"))
    first, second, debit = world.suspense
    state, savepoint = world.state, world.state.savepoint()
    assert not decide(state, c.AllocateLine(first, member_id="ABC"), "admin", state.now).refusal
    state.roll_back(savepoint)
    suggestions = Suggester(state).suggest(state.lines[debit])
    assert [suggestion.other_line_id for suggestion in suggestions] == [first, second]


def test_a_difference_at_the_start_is_unexplained_until_it_is_written_off():
    world = BankWorld(closing="7,800,001,000")
    assert world.override_refusal(c.WriteOff()) == "NOTHING_UNEXPLAINED"
    world.final()
    assert world.totals.unexplained_cents == usd("1,000")
    world.override(c.WriteOff())
    assert (world.totals.unexplained_cents, world.totals.house_cents) == (0, usd("1,000"))


@pytest.mark.parametrize("reverse_first", [False, True])
def test_an_account_added_late_awaits_what_was_booked_from_its_first_day(reverse_first):
    world = BankWorld(closing="7,800,000,001")
    world.do(c.RemoveBankAccount(ACCOUNT))
    world.do(c.RecordContribution("JKL", 100))
    old = world.position
    world.do(c.RecordContribution("JKL", 30, "W-LATE"))  # the bank dates it the next day
    world.next_day()
    world.do(c.RecordContribution("JKL", 5))
    if reverse_first:
        world.override(c.ReversePayment(old))
    world.do(c.AddBankAccount(ACCOUNT))
    lines = [world.credit(30, reference="W-LATE"), world.credit(5, FUND)]
    assert world.final(*lines)[-2:] == ["SAME_REFERENCE", "NAME_AND_AMOUNT"]
    if not reverse_first:
        world.override(c.ReversePayment(old))
    assert (world.totals.unexplained_cents, list(world.suspense.values())) == (0, [100])
    assert world.refusal(c.RemoveBankAccount(ACCOUNT)) == "BANK_ACCOUNT_IN_USE"
