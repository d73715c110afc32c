"""Made-up files of the kinds that banks are known to send, through the readers and the rules."""

from dataclasses import replace
from datetime import date

import pytest
from msgspec.structs import replace as changed

from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.values import Account
from statemachine.words.verdict import faults_of
from tests.bank.misbehaving.files import Entry, bai2, camt, camt_notice, mt940
from tests.support.banking import ACCOUNT, BankWorld, statements_in
from tests.support.world import usd

TUESDAY, WEDNESDAY = date(2014, 11, 4), date(2014, 11, 5)
CALL, FUND = references.of_call("ABC-1"), references.of_account("ABC", Account.CLEARING_FUND)
UETR, IMAD = "5d0c7a12-90be-4c3f-8a61-02e7f4b9c3d5", "20141104MMQFMP9T004711"
CASH = usd("7.8bn")
HALF = Entry(usd("200m"), TUESDAY, "W1", CALL)
WHOLE = replace(HALF, cents=usd("400m"))


class House(BankWorld):
    """With $400m unpaid on ABC-1."""

    def __init__(self, folder, **policy):
        super().__init__(**policy)
        self.folder = folder
        self.report(ABC="6.4bn")

    def read(self, write, *entries, opening=None, day=TUESDAY, account=ACCOUNT):
        (statement,) = statements_in(self.folder, write(entries, opening, day, account))
        return statement

    def load(self, *what, **how):
        return self.do(self.read(*what, **how))

    @property
    def paid(self):
        return self.state.calls["ABC-1"].paid_cents

    def assert_reconciled_with(self, amount):
        assert self.totals.ledger_cents == CASH + usd(amount)
        assert self.totals.unseen_payments_cents == 0
        assert self.suspense == {}
        assert faults_of(self.state, self.totals, self.state.today) == []


@pytest.fixture
def house(tmp_path):
    return House(tmp_path)


def test_three_files_with_one_uetr_are_one_wire(house):
    wire = replace(HALF, uetr=UETR)
    house.load(camt_notice, replace(wire, reference=""))
    house.load(camt, wire)
    assert house.paid == usd("200m")
    house.load(camt, wire, opening=CASH)
    house.assert_reconciled_with("200m")


def test_a_wire_stamped_after_midnight_in_utc_is_of_chicagos_day(house):
    wire = Entry(usd("5m"), TUESDAY, "W1", FUND)
    house.advance("2014-11-04 19:00 CST")
    house.load(camt_notice, replace(wire, in_the_evening=True))
    house.load(camt, wire, opening=CASH)
    house.assert_reconciled_with("5m")


def test_a_wire_that_the_bank_moves_to_the_next_day_is_booked_once(house):
    house.load(bai2, HALF)
    house.next_day()
    house.load(bai2, HALF, day=WEDNESDAY)
    assert house.paid == usd("200m")
    house.load(bai2, opening=CASH)
    house.load(bai2, HALF, opening=CASH, day=WEDNESDAY)
    house.assert_reconciled_with("200m")


def test_an_account_without_its_zeros_is_the_same_account(house):
    house.load(camt_notice, HALF, account="111222")
    assert house.refusal(c.AddBankAccount("111222")) == "BANK_ACCOUNT_EXISTS"
    house.load(camt_notice, HALF, account="111222")
    house.load(bai2, HALF, opening=CASH)
    house.assert_reconciled_with("200m")


def test_an_imad_confirms_a_deposit_although_the_line_also_has_a_uetr(house):
    house.pay("ABC-1", reference=IMAD)
    house.load(camt, Entry(usd("400m"), TUESDAY, uetr=UETR, imad=IMAD))
    assert house.suspense == {}
    assert house.state.unconfirmed == {}


def test_interest_stamped_in_the_evening_does_not_close_the_next_day(house):
    house.next_day()
    house.load(camt, Entry(1200, TUESDAY, "I1", "INTEREST", in_the_evening=True), opening=CASH)
    house.load(camt_notice, replace(WHOLE, day=WEDNESDAY), day=WEDNESDAY)
    assert house.state.bank_accounts[ACCOUNT].statement_date == TUESDAY
    assert house.paid == usd("400m")


def test_a_closing_balance_dated_the_next_day_does_not_hide_that_days_wire(house):
    def dated_ahead(*given):
        return mt940(*given).replace(":62F:C141104", ":62F:C141105")

    house.next_day()
    house.load(dated_ahead, opening=CASH)
    house.load(mt940, replace(WHOLE, day=WEDNESDAY), day=WEDNESDAY)
    assert house.paid == usd("400m")


def test_a_batch_of_two_payers_that_does_not_add_up_goes_to_suspense(house):
    items = Entry(usd("50m"), TUESDAY, text=CALL, charge=2500), Entry(usd("1m"), TUESDAY, text="X")
    house.load(camt, Entry(usd("51m"), TUESDAY, "B1", items=items), opening=CASH)
    assert house.paid == 0
    assert list(house.suspense.values()) == [usd("51m")]


def test_a_batchs_total_bears_out_its_items(house):
    total = Entry(usd("205m"), TUESDAY, "B1")
    house.load(camt_notice, replace(total, items=(HALF, Entry(usd("5m"), TUESDAY, "W2", FUND))))
    house.load(camt, total, opening=CASH)
    house.assert_reconciled_with("205m")


def test_a_credit_under_the_banks_own_code_is_booked(house):
    house.load(lambda *given: bai2(*given).replace("16,195,", "16,930,"), WHOLE)
    assert house.paid == usd("400m")


def test_a_statement_of_two_days_of_which_one_is_held_is_refused_as_an_overlap(house):
    house.load(mt940, HALF, opening=CASH)
    house.next_day()
    second = replace(HALF, day=WEDNESDAY, reference="W2")
    both = house.read(mt940, HALF, second, opening=CASH, day=WEDNESDAY)
    assert house.refusal(both) == "STATEMENT_OVERLAP"
    assert house.paid == usd("200m")


def as_release_1_1_0_read_it(statement):
    """It kept one id for a line, and dated lines and statements as they were written."""
    fields = dict.fromkeys(("uetr", "imad", "batch_reference"), "") | {"unsplit_batch": False}
    lines = tuple(
        changed(x, booking_date=x.former_date or x.booking_date, former_date=None, **fields)
        for x in statement.lines
    )
    day = statement.former_date or statement.statement_date
    return changed(statement, statement_date=day, former_date=None, lines=lines)


@pytest.mark.parametrize("edition", [2, 3])
@pytest.mark.parametrize("has_the_final", [False, True])
def test_an_inbox_that_release_1_1_0_loaded_books_nothing_twice(tmp_path, edition, has_the_final):
    house = House(tmp_path, edition=2)
    house.advance("2014-11-04 23:00 CST")
    items = tuple(Entry(usd(amount), TUESDAY, text=FUND) for amount in ("2m", "3m"))
    entries = (
        replace(HALF, uetr=UETR, imad=IMAD),
        Entry(usd("1m"), TUESDAY, "W2", FUND, in_the_evening=True),
        Entry(usd("5m"), TUESDAY, "B1", items=items),
    )
    inbox = [house.read(camt_notice, *entries), house.read(camt, *entries, opening=CASH)]
    for statement in inbox[: 1 + has_the_final]:
        house.do(as_release_1_1_0_read_it(statement))
    house.next_day()
    if edition == 3:
        house.move_up(3)
    for statement in inbox * 2:
        house.do(statement)
    house.assert_reconciled_with("206m")


def test_moving_up_with_an_intraday_line_and_an_unpaid_withdrawal_in_hand(tmp_path):
    house = House(tmp_path, edition=2)
    house.load(bai2, opening=CASH, day=date(2014, 11, 3))
    gift = Entry(usd("9m"), TUESDAY, "W2", references.of_account("JKL", Account.CLEARING_FUND))
    house.load(bai2, HALF, gift)
    house.do(c.WithdrawSurplus("JKL", usd("4m")))
    payout = Entry(-usd("4m"), TUESDAY, "D1", references.of_withdrawal(house.position))
    house.move_up(3)
    house.load(camt_notice, replace(HALF, uetr=UETR), payout)
    house.load(mt940, HALF, gift, payout, opening=CASH)
    house.assert_reconciled_with("205m")
