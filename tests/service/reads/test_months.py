"""Months by accounting date, through a real server."""

import random
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta

import pytest

from ledger import api as pb
from ledger.client import RefusedError
from statemachine.basics.calendar import at_hour, days_in
from tests.support.month_end import ACCOUNT, FRIDAY, Books, on_monday
from tests.support.stories import refused
from tests.support.world import calendar, usd


@pytest.fixture
def books(servers, database):
    return on_monday(servers(database=database, simulate=Books.START).start())


def fund_of(client, month, member_id="JKL"):
    (member,) = client.list_month_balances(month=month, member_id=member_id)
    return next(x for x in member.accounts if x.account == pb.ACCOUNT_CLEARING_FUND)


def test_fridays_wire_is_in_october_in_every_read(books):
    client = books.client
    assert [x.reason for x in client.get_month().obstacles] == ["STATEMENT_MISSING"]
    early = client.get_reconciliation(date=FRIDAY).reconciliation
    assert [x.kind for x in early.faults] == [pb.RECONCILIATION_FAULT_KIND_STATEMENTS_STOPPED]

    client.record_contribution(member_id="JKL", amount_cents=7)
    books.send_fridays_statement()
    (cash,) = (x for x in client.get_trial_balance(month="2014-10").accounts if x.account == "cash")
    assert cash.closing_cents == usd("7,850m")
    last = list(client.list_journal(month="2014-10", page_size=1))[-1]
    assert (last.accounting_date, last.movement.amount_cents) == (FRIDAY, usd("50m"))
    assert [x.movement.amount_cents for x in client.list_journal(month="2014-11")] == [7]
    november = fund_of(client, "2014-11")
    assert november.opening_cents == fund_of(client, "2014-10").closing_cents
    assert november.credits_cents == 7
    proof = client.get_reconciliation(date=FRIDAY).reconciliation
    assert proof.bank_cents == proof.ledger_cents == usd("7,850m")
    assert proof.reconciled

    position = client.close_month(month="2014-10").entry_position
    for month in ("2014-10", "2014-09"):
        found = client.get_month(month=month)
        assert (found.closed, found.entry_position) == (True, position)
        assert found.checkpoint == client.get_checkpoint().checkpoint
    assert client.get_month().month == "2014-11"


def test_a_member_reads_its_own_month_and_bad_dates_are_refused(books):
    own = books.server.client(books.server.add_principal("desk", "member", member_ids=["JKL"]))
    assert {x.movement.member_id for x in own.list_journal(month="2014-10")} == {"JKL"}
    assert [x.member_id for x in own.list_month_balances(month="2014-10")] == ["JKL"]
    assert not own.get_month().obstacles
    for lines in (own.list_journal, own.list_month_balances):
        assert refused(list, lines(month="2014-10", member_id="ABC")).reason == "PERMISSION_DENIED"
    for day in ("2014-11-04", "31/10/2014", "9999-12-31"):
        assert refused(books.client.get_reconciliation, date=day).reason == "INVALID_FIELD"
    assert refused(books.client.get_trial_balance, month="2014-13").reason == "INVALID_FIELD"


class Untidy:
    """Days on which statements come late, wires are typed before or after them, and some of the
    work is put right afterwards."""

    def __init__(self, books, seed):
        self.books, self.client, self.chance = books, books.client, random.Random(seed)
        self.unsent, self.payments, self.bank_cents = [], [], {}
        self.members = [x.member_id for x in self.client.list_members()]

    def live(self, day):
        self.client.advance_clock(to_time=at_hour(day, 12))
        self.day, self.lines = day, []
        for step in self.chance.choices(self.STEPS, k=5):
            with suppress(RefusedError):
                step(self, self.chance.choice(self.members), self.chance.randint(1, 9_999))
        if self.lines and self.chance.random() < 0.3:
            self.client.submit_statement(
                account_id=ACCOUNT, statement_date=str(day), lines=self.lines
            )
        while self.unsent and self.chance.random() < 0.7:
            self.send_oldest()
        self.unsent.append((day, self.lines))

    def send_oldest(self):
        day, lines = self.unsent.pop(0)
        self.books.send_statement(day, *lines)
        self.bank_cents[day] = self.books.cash_cents

    def wire(self, cents, text):
        self.lines.append(self.books.line(self.day, cents, text))
        return self.lines[-1]["reference"]

    def named(self, member_id, cents):
        self.wire(cents, self.books.fund_reference(member_id))

    def unnamed(self, _, cents):
        self.wire(self.chance.choice([cents, -cents]), "SUNDRY")

    def typed(self, member_id, cents):
        reference = self.wire(cents, "WIRE")
        self.payments.append(self.record(member_id, cents, reference=reference))

    def typed_late(self, member_id, cents):
        if old := [x for _, lines in self.unsent for x in lines if x["text"] == ["SUNDRY"]]:
            line = self.chance.choice(old)
            received = at_hour(date.fromisoformat(line["booking_date"]), 9)
            more = self.chance.choice([{}, {"received_time": received}])
            self.record(member_id, line["amount_cents"], reference=line["reference"], **more)

    def backdated(self, member_id, cents):
        self.record(member_id, cents, received_time=at_hour(self.day - timedelta(cents % 9), 9))

    def record(self, member_id, cents, **more):
        payment = {"member_id": member_id, "amount_cents": cents, **more}
        return self.client.record_contribution(**payment).entry_position

    def withdraw(self, member_id, cents):
        reply = self.client.withdraw_surplus(member_id=member_id, amount_cents=cents // 9 + 1)
        self.wire(-(cents // 9 + 1), reply.payment_reference)

    def clear(self, member_id, cents):
        for item in list(self.client.list_suspense())[:2]:
            if cents % 2 and item.line.stated.direction == pb.DIRECTION_CREDIT:
                self.client.allocate_line(line_id=item.line.line_id, member_id=member_id)
            else:
                purpose = self.chance.choice(["fees", "interest", ""])
                self.books.override(write_off={"line_id": item.line.line_id, "purpose": purpose})

    def pair(self, *_):
        for item in self.client.list_suspense():
            for hint in item.suggestions:
                if hint.HasField("entry_position"):
                    booking = {"entry_position": hint.entry_position, "part": hint.part}
                    self.client.pair_line(line_id=item.line.line_id, **booking)
                elif hint.other_line_id:
                    self.client.pair_line(
                        line_id=item.line.line_id, other_line_id=hint.other_line_id
                    )

    def garbled(self, member_id, cents):
        self.wire(cents, "GARBLED")
        self.record(member_id, cents)

    def take_back(self, *_):
        earlier = [x for _, lines in self.unsent for x in lines] + self.lines
        if wires := [x for x in earlier if x["direction"] == pb.DIRECTION_CREDIT]:
            back = {
                "booking_date": str(self.day),
                "direction": pb.DIRECTION_DEBIT,
                "reversal": True,
            }
            self.lines.append(self.chance.choice(wires) | back)

    def vanish(self, member_id, cents):
        line = self.books.line(
            self.day, cents, self.chance.choice(["", self.books.fund_reference(member_id)])
        )
        self.client.submit_statement(account_id=ACCOUNT, statement_date=str(self.day), lines=[line])

    def reverse(self, *_):
        if self.payments:
            self.books.override(reverse_payment={"payment_position": self.payments.pop(0)})

    def fee(self, member_id, cents):
        self.books.override(charge_fee={"member_id": member_id, "amount_cents": cents // 9 + 1})

    STEPS = (named, unnamed, unnamed, typed, typed_late, backdated, withdraw, clear, reverse, fee)
    STEPS += (pair, pair, garbled, take_back, vanish)


def last_day_of(month):
    return f"{month}-{days_in(month)}"


def figures(client, month):
    last_day = last_day_of(month)
    return [
        client.get_trial_balance(month=month),
        client.get_reconciliation(date=last_day),
        *client.list_reconciling_items(date=last_day),
        *client.list_journal(month=month, page_size=7),
        *client.list_month_balances(month=month, page_size=2),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_months_chain_and_add_up_and_a_closed_one_never_changes(servers, seed):
    books = on_monday(servers(simulate=Books.START).start())
    books.send_fridays_statement()
    client, story, closed = books.client, Untidy(books, seed), {}
    months = ["2014-10", "2014-11", "2014-12", "2015-01"]
    for day in calendar().business_days(date(2014, 11, 3), date(2015, 1, 10)):
        if not 7 < day.day < 24:
            story.live(day)
            if not (found := client.get_month()).obstacles and story.chance.random() < 0.4:
                client.close_month(month=found.month)
                closed[found.month] = figures(client, found.month)
    while story.unsent:
        story.send_oldest()

    assert "2014-11" in closed
    for month, kept in closed.items():
        assert figures(client, month) == kept
    balances = Counter()  # of each account, and of each member's
    for month in months:
        moved = Counter()
        for line in client.list_journal(month=month):
            assert line.accounting_date.startswith(month)
            x = line.movement
            moved[line.debit_account, "debit"] += x.amount_cents
            moved[line.credit_account, "credit"] += x.amount_cents
            moved[x.member_id, x.debit] -= x.amount_cents
            moved[x.member_id, x.credit] += x.amount_cents
        for x in client.get_trial_balance(month=month).accounts:
            assert x.opening_cents == balances[x.account]
            assert x.debits_cents == moved[x.account, "debit"]
            assert x.credits_cents == moved[x.account, "credit"]
            balances[x.account] = x.closing_cents
        for member in client.list_month_balances(month=month):
            for x in member.accounts:
                key = member.member_id, x.account
                assert x.opening_cents == balances[key]
                assert x.closing_cents == x.opening_cents + moved[key]
                balances[key] = x.closing_cents
        if month in closed:
            proof = client.get_reconciliation(date=last_day_of(month)).reconciliation
            assert proof.ledger_cents == -balances["clearing_fund"]
            assert proof.house_cents == -sum(
                balances[f"house:{x}"] for x in ("fees", "interest", "other")
            )
    for position in client.list_positions():
        assert position.fund_balance_cents == balances[position.member_id, pb.ACCOUNT_CLEARING_FUND]
    for day, bank_cents in story.bank_cents.items():
        proof = client.get_reconciliation(date=str(day)).reconciliation
        assert proof.bank_cents == bank_cents, day
        assert proof.unexplained_cents == 0, day
