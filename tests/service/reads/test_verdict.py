"""The verdict on the cash, and the bank's long lists."""

import gc
import weakref
from types import SimpleNamespace

import pytest

from ledger import api as pb
from ledger.reports.labels import label
from ledger.service import gauges, metrics
from ledger.service.reads import bank
from ledger.service.reads.state_view import StateView
from statemachine.model import commands as c
from statemachine.model import references
from tests.support.banking import BankWorld
from tests.support.world import usd


@pytest.fixture
def world():
    """Reconciled on Tuesday 4 November. Tuesday the 11th is Veterans Day."""
    world = BankWorld(edition=2)
    world.final()
    return world


def summary(world):
    return bank.summary_of(world.state, world.state.today)


def faults(world):
    found = summary(world)
    assert found.reconciled == (not found.faults)
    return {label(fault, "kind"): fault.amount_cents for fault in found.faults}


def pass_days(world, count):
    for _ in range(count):
        world.next_day()
        world.final()


def pages(world, read, request):
    state = world.state
    view = StateView(state, None, state.now)
    if read is bank.list_reconciling_items:  # which can also be asked about a past date
        view = SimpleNamespace(ask=lambda question: question(state), now=state.now)
    while True:
        page = read(view, request)
        yield from page.items
        request.page_token = page.next_page_token
        if not page.next_page_token:
            return


def test_nothing_is_proved_before_a_final_statement():
    world = BankWorld()
    assert faults(world) == {"no statement": 0}
    assert summary(world).proved_date == ""


def test_cash_is_proved_up_to_the_earliest_of_the_accounts_last_statements(world):
    world.do(c.AddBankAccount("999"))
    assert summary(world).proved_date == ""
    assert faults(world) == {"statements stopped": 0}
    world.do(c.SubmitStatement("999", world.state.today, 0, 0))
    pass_days(world, 1)
    assert summary(world).proved_date == "2014-11-04"
    assert faults(world) == {}


def test_statements_have_stopped_once_the_last_but_one_is_missing(world):
    world.advance("2014-11-06 23:00 CST")
    assert faults(world) == {}
    world.advance("2014-11-07 00:00 CST")
    assert faults(world) == {"statements stopped": 0}


@pytest.mark.parametrize("send", [BankWorld.final, BankWorld.intraday])
def test_a_debit_above_the_small_amount_is_a_fault_though_a_credit_offsets_it(world, send):
    world.next_day()
    debits = world.debit("500m", reference="D1"), world.debit("1,000", reference="D2")
    send(world, *debits, world.credit("500,001,000", reference="C1"))
    found = summary(world)
    assert faults(world) == {"debits in suspense": usd("500m")}
    assert found.suspense_cents == 0
    assert found.suspense_credits_cents == usd("500,001,000")
    assert found.suspense_debits_cents == usd("500,001,000")
    assert found.break_count == 0


def test_a_withdrawal_is_long_unpaid_from_the_second_settlement_day_until_it_is_paid(world):
    pass_days(world, 3)  # to Friday
    world.final(world.credit("5m", references.of_account("ABC", c.Account.CLEARING_FUND)))
    world.do(c.WithdrawSurplus("ABC", usd("5m")))
    quote = references.of_withdrawal(world.state.stamp.position)
    pass_days(world, 2)
    assert faults(world) == {}
    pass_days(world, 1)
    assert faults(world) == {"withdrawals unpaid": usd("5m")}
    world.next_day()
    world.intraday(world.debit("5m", quote, reference="P1"))
    assert faults(world) == {}


def test_a_credit_may_wait_five_settlement_days(world):
    world.final(world.credit("1"), world.debit("2"))
    pass_days(world, 6)  # one of them is no settlement day
    assert faults(world) == {}
    pass_days(world, 1)
    assert faults(world) == {"credits waiting": usd("1")}


def test_a_weekend_does_not_age_a_credit(world):
    pass_days(world, 2)
    world.final(world.credit("1"))
    pass_days(world, 6)  # to Friday, the fifth settlement day
    world.advance("2014-11-16 12:00 CST")
    assert faults(world) == {}
    world.next_day()
    assert faults(world) == {"credits waiting": usd("1")}


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_pages_of_suspense_share_one_index(world, monkeypatch, newest_first):
    world.final(*(world.credit(str(n)) for n in range(1, 8)))
    built, build = [], bank.Suggester
    monkeypatch.setattr(bank, "Suggester", lambda state: built.append(1) or build(state))
    request = pb.ListSuspenseRequest(page_size=2, newest_first=newest_first)
    found = [item.line.suspense_cents for item in pages(world, bank.list_suspense, request)]
    assert found == sorted(range(100, 800, 100), reverse=newest_first)
    assert len(built) == 1


def test_the_pages_of_items_share_one_index_until_the_log_grows(world, monkeypatch):
    def amounts():
        request = pb.ListReconcilingItemsRequest(page_size=2)
        return [item.amount_cents for item in pages(world, bank.list_reconciling_items, request)]

    world.final(*(world.credit(str(n)) for n in range(1, 8)))
    built, build = [], bank.reconciling_items
    monkeypatch.setattr(bank, "reconciling_items", lambda state: built.append(1) or build(state))
    assert amounts() == list(range(100, 800, 100))
    assert len(built) == 1
    world.final(world.credit("8"))
    assert amounts() == list(range(100, 900, 100))


def test_an_index_does_not_keep_its_state_alive():
    world = BankWorld()
    world.final(world.credit("1"))
    assert len(list(pages(world, bank.list_suspense, pb.ListSuspenseRequest()))) == 1
    state = weakref.ref(world.state)
    del world
    gc.collect()
    assert state() is None


@pytest.mark.parametrize(
    ("send", "kind"), [(BankWorld.final, "suspense"), (BankWorld.intraday, "intraday debit")]
)
def test_in_edition_3_a_large_debit_is_a_break_that_leaves_the_equation_whole(send, kind):
    world = BankWorld(edition=3)
    world.final()
    world.next_day()
    send(world, world.debit("1,000.01", reference="D1"), world.debit("1,000", reference="D2"))
    items = pages(world, bank.list_reconciling_items, pb.ListReconcilingItemsRequest())
    assert [(label(x, "kind"), x.amount_cents) for x in items if x.is_break] == [(kind, -100_001)]
    assert summary(world).break_count == 1
    assert summary(world).unexplained_cents == 0


def test_the_metrics_show_the_verdict_and_each_side_of_suspense(world):
    def measured(name, **labels):
        gauges.set_gauges(SimpleNamespace(state=world.state, now=lambda: world.state.now))
        return metrics.REGISTRY.get_sample_value(f"margin_ledger_{name}", labels)

    assert measured("unreconciled") == 0
    world.final(world.debit("5m"), world.credit("7m"))
    assert measured("unreconciled") == 1
    assert measured("suspense_cents", direction="debit") == usd("5m")
    assert measured("suspense_cents", direction="credit") == usd("7m")
