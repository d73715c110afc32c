"""Only a posting moves money, and an event that disagrees with its postings is stopped."""

import pytest
from msgspec.structs import replace

from statemachine.books.accounts import CASH, Book, BooksError, Posting
from statemachine.evolve import balances, evolve, history
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.values import (
    BARRED_STATES,
    FINISHED_STATES,
    RELEASED_STATES,
    Account,
    CallState,
    MovementKind,
)
from statemachine.rules import calls
from tests.support.world import World, usd

FUND = Account.CLEARING_FUND


def test_an_event_of_one_cent_cannot_raise_a_balance_by_a_billion():
    state = World().state
    stated_cents = state.balance_cents("ABC") + usd("1bn")
    with pytest.raises(BooksError, match="CLEARING_FUND of ABC"):
        evolve(state, e.ContributionRecorded("ABC", FUND, 1, stated_cents, "", None, False))


def test_a_deposit_of_one_cent_cannot_pay_a_whole_call():
    world = World()
    world.report(ABC="6.4bn")
    call = calls.paid(world.state.calls["ABC-1"], usd("400m"))
    with pytest.raises(BooksError, match="BARRED_MARGIN of ABC"):
        evolve(world.state, e.DepositRecorded(call, 1, "", None, False))


def test_an_event_that_posts_nothing_cannot_change_what_is_paid_on_a_call():
    world = World()
    world.report(ABC="6.4bn")
    with pytest.raises(BooksError):
        evolve(world.state, e.CallRescheduled(replace(world.state.calls["ABC-1"], paid_cents=1)))


def test_a_transfer_is_held_to_the_fund_balance_that_it_states():
    world = World()
    world.report(ABC="6.4bn")
    world.do(c.RecordContribution("ABC", 5))
    call, unmoved_cents = (
        calls.paid(world.state.calls["ABC-1"], 5),
        world.state.balance_cents("ABC"),
    )
    with pytest.raises(BooksError, match="CLEARING_FUND of ABC"):
        evolve(world.state, e.FundsTransferred("ABC", 5, None, call, unmoved_cents, False))


def test_a_balance_cannot_be_set():
    with pytest.raises(BooksError, match="only a posting"):
        World().state.books.put(("ABC", FUND), 1)


@pytest.mark.parametrize(("credit", "cents"), [(CASH, 1), (Book("ABC", FUND), -1)])
def test_a_posting_is_an_amount_between_two_books(credit, cents):
    with pytest.raises(BooksError):
        World().state.books.post(Posting(MovementKind.CONTRIBUTION, CASH, credit, cents))


def test_a_posting_between_members_is_a_balanced_movement_for_each():
    state, movements = World().state, []
    before = {key: state.balance_cents(key) for key in ("ABC", "JKL")}
    posting = Posting(MovementKind.TRANSFER, Book("ABC", FUND), Book("JKL", FUND), 7)
    balances.post(state, posting)
    history.record(state, movements, posting)
    assert [(x.member_id, x.debit, x.credit, x.fund_balance_cents) for x in movements] == [
        ("ABC", FUND, Account.BETWEEN_MEMBERS, before["ABC"] - 7),
        ("JKL", Account.BETWEEN_MEMBERS, FUND, before["JKL"] + 7),
    ]


def test_each_call_state_says_where_its_money_is():
    assert sorted([*BARRED_STATES, *RELEASED_STATES, *FINISHED_STATES]) == list(CallState)
