"""Edition 3, with a bank that gives different wires one reference, and corrects its statements."""

from datetime import date

import pytest
from msgspec.structs import replace

from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.bank_values import Direction
from statemachine.model.values import Account
from statemachine.rules.bank.naming import Names
from statemachine.words.advice import decide_and_advise
from tests.support.banking import ACCOUNT, BankWorld
from tests.support.world import usd

JKL, ABC = (references.of_account(key, Account.CLEARING_FUND) for key in ("JKL", "ABC"))
IMAD = "20141104B1QDRCQR000123"


def uetr(number):
    return f"{number:08}-1111-4111-8111-111111111111"


@pytest.fixture
def world():
    """On Tuesday 4 November, with Monday's statement in."""
    world = BankWorld()
    world.final(day="2014-11-03")
    return world


def restate(world):
    """Back to the balance at which Tuesday opened."""
    world.closing_cents = usd("7.8bn")
    world.override(c.RestateBankBalance(ACCOUNT, date(2014, 11, 4), world.closing_cents))


def test_a_line_with_a_uetr_in_common_is_found_before_one_with_only_the_reference(world):
    first = world.credit("5m", JKL, reference="W1", uetr=uetr(1))
    second = world.credit("5m", JKL, reference="W1", imad=IMAD)
    world.intraday(first)
    world.intraday(second, first)
    assert world.intraday(first, replace(second, uetr=uetr(2))) == []


def test_a_line_that_fits_two_held_lines_leaves_the_one_that_another_needs(world):
    world.intraday(*(world.credit("5m", text, reference="W1") for text in (JKL, ABC)))
    assert world.intraday(*(world.credit("5m", text, reference="W1") for text in ("", JKL))) == []


def test_a_payment_is_not_kept_for_a_line_that_has_its_reference_and_cannot_confirm_it(world):
    world.do(c.RecordContribution("JKL", usd("5m"), "W1"))
    lines = world.credit("7m", ABC, reference="W1"), world.credit("5m", JKL, reference="F1")
    assert world.final(*lines) == ["REFERENCE_BOOKED", "NAME_AND_AMOUNT"]


def test_another_members_wire_does_not_confirm_what_a_rolled_line_booked(world):
    world.intraday(world.credit("5m", JKL, reference="W1"))
    world.final()
    world.next_day()
    assert world.intraday(world.credit("5m", ABC, reference="W1")) == ["NAMED"]
    assert [x.member_id for x in world.state.unconfirmed.values()] == ["JKL"]


def test_a_wire_that_a_corrected_statement_repeats_cannot_be_typed_in_under_its_uetr(world):
    line = world.credit("5m", JKL, reference="W1", uetr=uetr(1))
    world.final(line)
    restate(world)
    world.final(line, world.debit("15", "FEE"))
    assert world.refusal(c.RecordContribution("JKL", usd("5m"), uetr(1))) == "DUPLICATE_REFERENCE"


def test_a_line_that_a_corrected_statement_repeats_bears_out_no_other_wire(world):
    line = world.credit("5m", JKL, reference="W1", uetr=uetr(1))
    world.intraday(line, world.credit("5m", JKL, reference="W1"))
    world.final(line)
    restate(world)
    assert world.final(line, world.debit("15", "FEE")) == ["MAY_BE_HELD", "NAMES_NOTHING"]


def test_a_reversal_takes_back_the_booked_credit_and_not_its_copy_in_suspense(world):
    line = world.credit("5m", JKL, reference="W1")
    world.final(line)
    restate(world)
    world.final(line, world.debit("15", "FEE"))
    world.intraday(world.debit("5m", reference="W1", reversal=True))
    assert world.notices("CREDIT_REVERSED") == [("RISK_COMMITTEE", "JKL", usd("5m"))]


def test_a_reversal_finds_a_credit_by_the_reference_of_the_payment_that_it_was_paired_with(world):
    world.do(c.RecordContribution("JKL", usd("5m"), "W1"))
    position = world.position
    world.final(world.credit("5m", reference="F1"))
    world.do(c.PairLine(*world.suspense, entry_position=position))
    world.intraday(world.debit("5m", reference="W1", reversal=True))
    assert world.notices("CREDIT_REVERSED") == [("RISK_COMMITTEE", "JKL", usd("5m"))]


def test_an_intraday_credit_waits_with_its_reversal_that_has_no_id(world):
    credit, again = (world.credit("5m", JKL, reference=key) for key in ("W1", "W2"))
    reversal = world.debit("5m", JKL, reversal=True)
    assert world.intraday(credit, reversal) == []
    assert world.intraday(credit, reversal, again) == ["NAMED"]


def test_a_statement_that_tells_a_swept_day_again_under_the_next_date_is_an_overlap(world):
    lines = world.credit("5m", JKL, uetr=uetr(1)), world.debit("5m", "SWEEP", reference="S1")
    world.final(*lines)
    world.next_day()
    again = (replace(line, booking_date=world.state.today) for line in lines)
    assert world.refusal(world.statement(*again, world.debit("15", "FEE"))) == "STATEMENT_OVERLAP"


def test_a_swept_days_second_statement_reaches_suspense_after_the_next_days(world):
    first, second = (
        world.statement(world.credit("5m", JKL, reference=f"W{n}"), world.debit("5m", f"SWEEP {n}"))
        for n in (1, 2)
    )
    world.do(first)
    world.next_day()
    world.final(world.credit("1m", JKL, reference="W3"))
    world.do(second)
    assert sorted(world.suspense.values()) == [-usd("5m"), -usd("5m"), usd("5m")]
    assert world.do(second) == []
    assert world.state.bank_accounts[ACCOUNT].statement_date == date(2014, 11, 5)
    assert world.totals.unexplained_cents == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"text": (ABC,), "uetr": ""},
        {"text": (ABC,), "direction": Direction.DEBIT, "reversal": True},
    ],
)
def test_lines_with_one_reference_are_not_each_set_against_all_the_others(
    world, changes, monkeypatch
):
    lines = [world.credit(5, JKL, reference="W1", uetr=uetr(n)) for n in range(200)]
    world.intraday(*lines)
    others = tuple(replace(line, **changes) for line in lines)
    reads, things = [], Names.things
    monkeypatch.setattr(Names, "things", lambda *given: reads.append(1) or things(*given))
    statement = c.SubmitStatement(ACCOUNT, world.state.today, lines=others)
    decision, _ = decide_and_advise(world.state, statement, "admin", world.state.now)
    assert not decision.refusal
    assert len(reads) < 25 * len(lines)
