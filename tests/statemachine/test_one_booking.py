"""Edition 3: each wire is booked once, however the bank's files tell of it."""

from datetime import date

import pytest
from msgspec.structs import replace

from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.values import Account
from statemachine.words.advice import decide_and_advise
from tests.support.banking import ACCOUNT, BankWorld
from tests.support.world import usd

FUND = references.of_account("JKL", Account.CLEARING_FUND)
UETR, OTHER_UETR = (f"{x * 8}-1111-4111-8111-111111111111" for x in "ab")
IMAD = "20141104B1QDRCQR000123"


@pytest.fixture
def world():
    """On Tuesday 4 November, with Monday's statement in and $400m unpaid on ABC-1."""
    world = BankWorld()
    world.final(day="2014-11-03")
    world.report(ABC="6.4bn")
    return world


def paid(world):
    return world.state.calls["ABC-1"].paid_cents


def advice_on(world, *lines):
    statement = c.SubmitStatement(ACCOUNT, world.state.today, lines=lines)
    return decide_and_advise(world.state, statement, "admin", world.state.now)[1]


def assert_clean(world):
    assert world.totals.break_count == 0
    assert world.totals.unexplained_cents == 0
    assert world.totals.unseen_payments_cents == 0
    assert world.suspense == {}


def test_an_id_that_one_file_adds_is_known_in_the_next(world):
    assert world.intraday(world.credit("200m", "ABC-1", reference="A", uetr=UETR)) == ["NAMED"]
    assert world.intraday(world.credit("200m", "ABC-1", reference="B", uetr=UETR.upper())) == []
    assert world.intraday(world.credit("200m", "ABC-1", reference="B")) == []
    assert world.final(world.credit("200m", "ABC-1", reference="B")) == []
    assert paid(world) == usd("200m")
    assert_clean(world)


@pytest.mark.parametrize("second", [{"uetr": OTHER_UETR}, {"text": (FUND,)}])
def test_a_reference_that_the_bank_uses_again_is_another_wire(world, second):
    first = world.credit("100m", "ABC-1", reference="1", uetr="" if "text" in second else UETR)
    world.intraday(first)
    assert world.intraday(replace(first, **second)) == ["NAMED"]


def test_alike_lines_in_one_file_are_separate(world):
    line = world.credit("100m", "ABC-1", reference="W")
    assert world.intraday(line) == ["NAMED"]
    assert world.intraday(line, line) == ["NAMED"]
    assert world.final(line, line) == []
    assert paid(world) == usd("200m")


def test_a_final_line_bears_out_one_of_the_next_day(world):
    world.intraday(world.credit("100m", FUND, reference="W", day="2014-11-05"))
    assert world.final(world.credit("100m", FUND, reference="W")) == []
    assert_clean(world)


@pytest.mark.parametrize(("text", "amount"), [("ABC-1", "200m"), ("ABC-1", "500m"), ("?", "1m")])
def test_a_wire_that_rolls_to_the_next_day_ends_its_own_break(world, text, amount):
    world.intraday(world.credit(amount, text, reference="W"))
    booked, suspense = paid(world), sum(world.suspense.values())
    world.next_day()
    rolled = world.credit(amount, text, reference="W")
    assert world.intraday(rolled) == []
    world.final(day="2014-11-04")
    assert world.totals.break_count == 1
    assert world.intraday(rolled) == []
    world.final(rolled)
    assert paid(world) == booked
    assert sum(world.suspense.values()) == suspense
    assert world.totals.break_count == 0
    assert world.totals.unexplained_cents == 0


def test_a_line_dated_after_its_statement_does_not_close_that_day(world):
    fee = world.debit(1500, reference="FEE", day="2014-11-05")
    world.final(fee)
    world.next_day()
    assert world.intraday(fee, world.credit("400m", "ABC-1", reference="W")) == ["NAMED"]


def test_a_day_that_has_its_final_books_only_what_cannot_be_in_it(world):
    world.final(world.credit("100m", "ABC-1"))
    assert world.intraday(world.credit("100m", "ABC-1", reference="W1")) == []
    assert world.intraday(world.credit("50m", "ABC-1", reference="W2")) == ["NAMED"]
    world.next_day()
    assert world.intraday(world.credit("7m", "ABC-1", reference="W3", day="2014-11-04")) == []


def test_the_reply_counts_each_line_and_names_those_that_no_final_has(world):
    old = world.credit("1m", FUND, reference="OLD")
    world.final(old)
    world.next_day()
    lost = world.credit("2m", FUND, reference="LOST", day="2014-11-04")
    advice = advice_on(world, old, lost, world.credit("3m"), world.credit("4m", reference="NEW"))
    assert advice.line_counts.held_count == 1
    assert advice.line_counts.waiting_count == 2
    assert "LOST" in advice.warnings[0]
    assert "$3,000,000.00" in advice.warnings[1]


def test_a_new_line_that_looks_like_a_booked_one_draws_a_warning(world):
    world.intraday(world.credit("1m", FUND, reference="A"))
    assert "names the same" in advice_on(world, world.credit("1m", FUND, reference="B")).warnings[0]


def test_any_id_confirms_a_typed_payment_and_stops_one_being_typed(world):
    world.pay("ABC-1", "100m", IMAD)
    assert world.intraday(world.credit("100m", reference=UETR, imad=IMAD)) == ["SAME_REFERENCE"]
    world.intraday(world.credit("50m", "ABC-1", reference="W", uetr=OTHER_UETR))
    assert world.refusal(c.RecordDeposit("ABC-1", usd("50m"), OTHER_UETR)) == "DUPLICATE_REFERENCE"


def batch(world):
    items = [
        world.credit("100m", "ABC-1", reference="I1", batch_reference="B"),
        world.credit("5m", FUND, reference="I2", batch_reference="B"),
    ]
    return items, world.credit("105m", "ABC-1", reference="B", unsplit_batch=True)


def test_a_total_bears_out_its_items(world):
    items, total = batch(world)
    world.intraday(*items)
    assert world.intraday(total) == []
    assert world.final(total) == []
    assert_clean(world)


def test_items_take_the_place_of_their_total(world):
    items, total = batch(world)
    assert world.intraday(total) == ["UNSPLIT_BATCH"]
    assert world.intraday(*items) == []
    assert world.final(*items) == ["NAMED", "NAMED"]
    assert_clean(world)


def test_items_bear_out_a_total_that_was_allocated(world):
    items, total = batch(world)
    world.intraday(total)
    world.do(c.AllocateLine(*world.suspense, call_id="ABC-1"))
    assert world.final(*items) == []
    assert_clean(world)


def test_a_total_is_not_booked_on_top_of_some_of_its_items(world):
    items, total = batch(world)
    world.intraday(items[0])
    assert world.final(replace(total, unsplit_batch=False)) == ["MAY_BE_HELD"]
    assert paid(world) == usd("100m")


def test_a_swept_accounts_second_statement_reaches_suspense_once(world):
    def swept(*keys):
        return world.statement(
            world.credit("1m", FUND, reference=keys[0]), world.debit("1m", reference=keys[1])
        )

    first, second = swept("A", "B"), swept("C", "D")
    world.do(first)
    world.do(second)
    assert len(world.suspense) == 3
    assert world.do(first) == []
    assert world.do(second) == []


@pytest.mark.parametrize("is_swept", [False, True])
def test_a_statement_that_overlaps_one_held_is_refused(world, is_swept):
    lines = [
        world.credit("1m", FUND, reference="A"),
        *[world.debit("1m", reference="S")] * is_swept,
    ]
    world.final(*lines)
    world.next_day()
    world.closing_cents = usd("7.8bn")
    both_days = world.statement(*lines, world.credit("2m", FUND, reference="B"))
    assert world.refusal(both_days) == "STATEMENT_OVERLAP"


def test_a_gap_is_not_an_overlap(world):
    world.statement(world.credit("1m"))
    world.next_day()
    assert world.refusal(world.statement(world.credit("2m"))) == "STATEMENT_GAP"


def test_restating_a_balance_makes_no_held_line_new(world):
    wires = [world.credit("1m", FUND, reference="A"), world.credit("2m", FUND)]
    world.intraday(*wires)
    statement = world.statement(*wires)
    world.do(statement)
    world.next_day()
    world.override(c.RestateBankBalance(ACCOUNT, date(2014, 11, 3), usd("7.8bn")))
    assert world.intraday(*wires) == []
    assert world.do(statement) == []

    world.closing_cents = usd("7.8bn")
    forgotten = world.credit("4m", FUND, reference="C", day="2014-11-04")
    assert world.final(*wires, forgotten, day="2014-11-04") == ["MAY_BE_HELD"] * 2 + ["NAMED"]
    assert sum(world.suspense.values()) == 0


def test_an_account_is_itself_however_it_is_spelled(world):
    assert world.refusal(c.AddBankAccount("111-222")) == "BANK_ACCOUNT_EXISTS"
    line = world.credit("1m", FUND, reference="W")
    world.do(c.SubmitStatement("111222", world.state.today, lines=(line,)))
    assert world.final(line) == []


def test_two_spellings_that_an_earlier_edition_registered_stay_apart():
    world = BankWorld(edition=2)
    world.do(c.AddBankAccount("111222"))
    world.move_up(3)
    world.do(c.SubmitStatement("111222", world.state.today, 0, 0))
    assert world.state.bank_accounts[ACCOUNT].statement_date is None
    assert world.refusal(c.SubmitStatement("0111222", world.state.today)) == "UNKNOWN_BANK_ACCOUNT"


@pytest.mark.parametrize("edition", [2, 3])
def test_a_line_that_is_held_under_its_former_date_is_not_new(edition):
    world = BankWorld(edition=2)
    line = world.credit("1m", FUND, reference="W", day="2014-11-05")
    world.intraday(line)
    if edition == 3:
        world.move_up(3)
    mended = replace(line, booking_date=date(2014, 11, 4), former_date=line.booking_date)
    assert world.intraday(mended) == []
    assert world.final(mended) == []


@pytest.mark.parametrize("reference", [references.of_call("ABC-1"), FUND])
def test_a_reference_cut_to_16_characters_names_what_alone_fits(world, reference):
    assert world.intraday(world.credit("1m", reference[:16], "4 NOV", reference="W")) == ["NAMED"]


def test_a_cut_reference_that_fits_two_calls_names_neither(world):
    for _ in range(97):
        world.override(c.IssueCall("ABC", 1))
    cut = references.of_call("ABC-1")[:16]
    assert references.of_call("ABC-98").startswith(cut)
    assert world.intraday(world.credit("1m", cut, reference="W")) == ["NAMES_NOTHING"]


def test_old_lines_leave_memory(world):
    world.final(world.credit("1m", FUND, reference="W", uetr=UETR))
    world.advance("2014-12-15 10:00 CST")
    world.final()
    assert world.state.held_lines == {}
    assert world.state.paying_lines == {}


def test_a_reused_reference_does_not_confirm_another_members_typed_payment(world):
    world.pay("ABC-1", "1m", "7")
    assert world.intraday(world.credit("1m", FUND, reference="7")) == ["REFERENCE_BOOKED"]
    assert world.final(world.credit("1m", "ABC-1", reference="8")) == ["NAME_AND_AMOUNT"]
    assert paid(world) == usd("1m")
