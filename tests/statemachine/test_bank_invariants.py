"""Wires, hand bookings, statements that overlap, reversals and allocations, in any order."""

from collections import Counter
from itertools import count

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from ledger import api as pb
from ledger.store import snapshots
from ledger.wire.codec import decode_event, encode_kind
from statemachine.decide import fold
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model import references
from statemachine.model.values import Account
from statemachine.rules.bank.reconciliation import reconciling_items
from statemachine.state import State
from tests.support.banking import ACCOUNT, BankWorld
from tests.support.books import assert_books_are_what_the_api_shows

FUND = references.of_account("JKL", Account.CLEARING_FUND)
TEXTS = ["ABC-1", "DEF2-1", FUND, "nobody knows"]
amounts, picks = st.sampled_from([1, 7, 2_000_000_000, 3_000_000_000]), st.integers(0, 99)


def one_of(items, pick):
    return list(items)[pick % len(items)]


class Bank(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.world, self.folded, self.checked = BankWorld(), State(), 0
        self.state, self.numbers = self.world.state, count()
        self.today, self.unsent, self.sent, self.wires = [], [], [], {}
        self.used, self.journal, self.arrived = Counter(), Counter(), Counter()
        self.world.report(ABC="6.4bn", DEF="6.2bn")
        self.world.final(day="2014-11-03")

    @rule(
        cents=amounts,
        text=st.sampled_from(TEXTS),
        has_reference=st.booleans(),
        by_hand=st.booleans(),
    )
    def wire(self, cents, text, has_reference, by_hand):
        reference = f"W{next(self.numbers)}" * has_reference
        self.today.append(self.world.credit(cents, text, reference=reference))
        self.wires[reference] = cents, text
        self.arrived[cents, text] += 1
        if by_hand and reference:
            self.book_by_hand(reference)

    @precondition(lambda self: self.wires.keys() - {""})
    @rule(pick=picks)
    def book_an_earlier_wire_by_hand(self, pick):
        reference = one_of(sorted(self.wires.keys() - {""}), pick)
        if self.wires[reference][1] != TEXTS[-1] and not self.standing()[reference]:
            self.book_by_hand(reference)

    def book_by_hand(self, reference):
        cents, text = self.wires[reference]
        is_call = text in self.state.calls
        command = c.RecordDeposit if is_call else c.RecordContribution
        self.world.attempt(command(text if is_call else "JKL", cents, reference))

    @rule(cents=amounts, is_paid=st.booleans(), is_named=st.booleans())
    def withdraw(self, cents, is_paid, is_named):
        self.world.do(c.RecordContribution("GHI1", cents))  # which the bank never sees
        if not self.world.refusal(c.WithdrawSurplus("GHI1", cents)) and is_paid:
            quote = references.of_withdrawal(self.world.position) * is_named
            self.today.append(self.world.debit(cents, quote, reference=f"D{next(self.numbers)}"))

    @rule(start=picks, with_a_ghost=st.booleans())
    def send_intraday(self, start, with_a_ghost):
        ghost = self.world.credit(3, TEXTS[start % 4], reference=f"G{next(self.numbers)}")
        lines = (*self.today[start % 3 :], *[ghost] * with_a_ghost)
        self.sent.append(c.SubmitStatement(ACCOUNT, self.state.today, lines=lines))
        self.world.do(self.sent[-1])

    @rule(is_late=st.booleans())
    def close_the_day(self, is_late):
        self.unsent.append(self.world.statement(*self.today))
        self.today = []
        self.world.next_day()
        while self.unsent and not is_late:
            self.sent.append(self.unsent.pop(0))
            self.world.do(self.sent[-1])

    @precondition(lambda self: self.sent)
    @rule(pick=picks)
    def send_again(self, pick):
        assert self.world.do(one_of(self.sent, pick)) == []

    @precondition(lambda self: self.state.payments)
    @rule(pick=picks, is_withdrawal=st.booleans())
    def reverse(self, pick, is_withdrawal):
        if is_withdrawal and self.state.withdrawals:
            self.override(c.ReverseWithdrawal(one_of(self.state.withdrawals, pick)))
        else:
            self.override(c.ReversePayment(*one_of(self.state.payments, pick)))

    @precondition(lambda self: self.world.suspense)
    @rule(pick=picks, other=picks, cents=st.just(0) | amounts, way=st.integers(0, 4))
    def clear(self, pick, other, cents, way):
        line_id = one_of(self.world.suspense, pick)
        position, part = one_of(self.state.unconfirmed or [(0, "")], other)
        reference = self.state.lines[line_id].stated.reference
        if self.standing()[reference] or way == 4:  # treasury pairs a wire with its own booking
            own = (key for key, x in self.state.unconfirmed.items() if x.reference == reference)
            position, part = next(own, (position, part))
        if way == 0:
            self.override(c.WriteOff(line_id, cents))
            return
        commands = [
            c.AllocateLine(line_id, cents, "ABC-1"),
            c.AllocateLine(line_id, cents, member_id="JKL"),
            c.PairLine(line_id, one_of(self.world.suspense, other)),
            c.PairLine(line_id, entry_position=position, part=part),
        ]
        booking = self.state.unconfirmed.get((position, part))
        if not self.world.refusal(commands[way - 1]) and way == 4:
            for paired in (reference, booking.reference):  # treasury says that they are one wire
                self.wires.pop(paired, None)

    def override(self, override):
        if not self.world.override_refusal(override):
            self.world.do(c.ApproveOverride(f"PROPOSAL-{len(self.state.proposals)}"), by="bob")

    def standing(self):
        """What stands booked under each bank reference."""
        booked = Counter()
        for key, payment in self.state.payments.items():
            if key not in self.state.reversals and payment.reference:
                booked[payment.reference] += payment.amount_cents
        return booked

    @invariant()
    def no_wire_is_booked_twice(self):
        booked = self.standing()
        for reference, wire in self.wires.items():  # a wire and its twin may change places
            assert booked[reference] <= wire[0] * self.arrived[wire]
        real = [
            payment.amount_cents
            for key, payment in self.state.payments.items()
            if key not in self.state.reversals and payment.member_id != "GHI1"
            if not payment.reference.startswith("G")
        ]
        assert sum(real) <= sum(cents * times for (cents, _), times in self.arrived.items())

    @invariant()
    def nothing_is_unexplained_and_no_line_is_overdrawn(self):
        for principal, time, decision in self.world.log[self.checked :]:
            stored = pb.Entry(events=map(encode_kind, decision.events)).events
            fold(self.folded, principal, time, list(map(decode_event, stored)))
            for event in decision.events:
                self.follow(event)
            for line in decision.movements:
                self.journal[line.member_id, line.credit] += line.amount_cents
                self.journal[line.member_id, line.debit] -= line.amount_cents
            assert_books_are_what_the_api_shows(self.folded, self.journal)
        self.checked, totals = len(self.world.log), self.world.totals
        assert snapshots.same(self.folded, self.state)
        assert totals.unexplained_cents == 0
        assert self.journal["", Account.SUSPENSE] == sum(self.world.suspense.values())
        assert self.journal["", Account.HOUSE] == totals.house_cents
        assert all(item.amount_cents for item in reconciling_items(self.state))

    def follow(self, event):
        """Each part of a line is in use once: by a booking, another line, the house or suspense."""
        if isinstance(event, e.LineMatched):
            self.use(event.line, event.booking.amount_cents)
        elif isinstance(event, e.LinesPaired):
            self.use(event.line, event.amount_cents)
            self.use(event.other, event.amount_cents)
        elif isinstance(event, e.WrittenOff):
            self.use(event.line, abs(event.amount_cents))
        elif isinstance(event, e.LineSuspended):
            is_back = event.line.basis.name == "BOOKING_REVERSED"
            self.use(event.line, -event.amount_cents * is_back)
            assert (
                self.used[event.line.line_id] + event.line.suspense_cents
                == event.line.stated.amount_cents
            )

    def use(self, line, cents):
        self.used[line.line_id] += cents
        assert 0 <= self.used[line.line_id] <= line.stated.amount_cents - line.suspense_cents


TestBank = Bank.TestCase
TestBank.settings = settings(max_examples=60, stateful_step_count=50)
