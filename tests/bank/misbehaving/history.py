"""One seeded week of that bank, through the real readers and rules, checked at every step."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta
from random import Random

from ledger import api as pb
from ledger.store import snapshots
from ledger.wire.codec import decode_event, encode_kind
from statemachine.decide import fold
from statemachine.model import commands as c
from statemachine.model import references
from statemachine.model.bank_values import Basis, place_of
from statemachine.state import State
from statemachine.words.verdict import faults_of
from tests.bank.misbehaving.bank import MAIN, SWEPT, Bank, Day
from tests.bank.misbehaving.treasurer import Treasurer
from tests.support.banking import BankWorld, statements_in

_OUT_OF_TURN = ("STATEMENT_GAP", "STATEMENT_OVERLAP")


class RecordedWorld(BankWorld):
    """It keeps each command, with its position and its refusal, for a server to be sent."""

    def __init__(self):
        self.commands = []
        super().__init__()

    def _decide(self, command, principal, time):
        decision = super()._decide(command, principal, time)
        self.commands.append((self.position, principal, command, decision.refusal))
        return decision


class History:
    def __init__(self, seed, folder, first_position=0):
        self.random, self.folder, self.world = Random(seed), folder, RecordedWorld()
        self.state = self.world.state
        while self.state.size < first_position:
            self.world.attempt(c.AddBankAccount(MAIN))
        self.bank = Bank(self.random, self.state.today, self.world.closing_cents)
        self.treasurer, self.chance = Treasurer(self.world, self.bank), self.bank.chance
        self.on_the_way, self.inbox, self.finals = [], [], []
        self.known = set()  # the payments that a file or the treasurer has told the ledger of
        self.typed = set()
        self.amiss = set()  # what must keep the verdict from being green
        self.has_sweeps, self.is_honest = self.chance(0.3), self.chance(0.6)

    def run(self):
        self.world.report(ABC="6.4bn", JKL="6.3bn")
        eve = self.state.today - timedelta(1)
        self.load(self.bank.final_file(Day(eve, self.world.closing_cents)))
        if self.has_sweeps:
            self.world.do(c.AddBankAccount(SWEPT))
            self.load(self.bank.final_file(Day(eve, 0, SWEPT)))
        for _ in range(self.random.randint(2, 5)):
            for _ in range(self.random.randint(3, 12)):
                self.step()
                self.check_no_wire_is_credited_twice()
            self.end_the_day()
        for _ in range(3):  # for rolled wires to settle, and for what is unpaid to become a break
            self.end_the_day(is_quiet=True)
        self.load_the_inbox()
        self.check_the_end()
        return self

    def step(self):
        steps = {
            self.receive: 8,
            self.bank.receive_a_batch: 1,
            self.bank.reverse_a_payment: 2,
            self.send_intraday: 9,
            self.deliver: 4,
            self.send_again: 2,
            self.type_in_late: 1,
            self.pay_out: 1,
            lambda: self.bank.debit(1500, "FEE", dated_ahead=self.chance(0.5)): 1,
            lambda: self.treasurer.clear_suspense(0.7): 3,
            self.go_wrong: 0 if self.is_honest else 1,
        }
        self.random.choices(list(steps), list(steps.values()))[0]()

    def receive(self):
        wire = self.bank.receive()
        if self.chance(0.25):
            self.type_in(wire, self.random.choice(("reference", "uetr", "imad", "")))

    def type_in_late(self):
        """Under an id that the ledger must know, if it has booked the wire."""
        wires = [x for x in self.bank.wires if x.payee and x.is_real and not x.renamed]
        amounts = Counter(abs(x.entry.cents) for x in self.bank.wires)
        wires = [x for x in wires if amounts[x.entry.cents] == 1 and x not in self.typed]
        if wires:
            wire = self.random.choice(wires)
            self.type_in(wire, wire.lasting_id)

    def type_in(self, wire, id_name):
        if id_name == "reference" and not self.bank.keep_to_one_payee(wire):
            return
        if self.treasurer.type_in(wire.key, getattr(wire.entry, id_name, "")):
            self.known.add(wire)
            self.typed.add(wire)

    def pay_out(self, is_paid=True):
        cents = self.random.randrange(200_000, 900_000)
        if self.world.refusal(c.WithdrawSurplus("JKL", cents)):
            return
        if is_paid:
            self.bank.debit(cents, references.of_withdrawal(self.world.position))
        else:
            self.amiss.add("a withdrawal that is never paid")

    def go_wrong(self):
        match self.random.randrange(4):
            case 0:
                self.pay_out(is_paid=False)
            case 1:
                self.bank.debit(self.random.randrange(10**9, 10**10), "UNAUTHORISED")
                self.amiss.add("a debit that nobody ordered")
            case 2:
                self.bank.show_a_wire_that_never_comes()
            case 3:
                wire = self.bank.show_a_wire_that_never_comes()
                self.type_in(wire, wire.lasting_id)

    def send_intraday(self):
        self.send(self.bank.intraday_file())

    def send(self, file):
        if self.chance(0.7):
            self.load(file)
        else:
            self.on_the_way.append(file)

    def deliver(self):
        if self.on_the_way:
            self.load(self.on_the_way.pop(self.random.randrange(len(self.on_the_way))))

    def send_again(self):
        self.load(self.random.choice(self.inbox))

    def end_the_day(self, is_quiet=False):
        self.world.advance(f"{self.state.today} 22:30 CST")
        swept = [Day(self.bank.today, 0, SWEPT)] if self.has_sweeps else []
        swept = self.bank.sweep() if swept and not is_quiet else swept
        day = self.bank.close_the_day()
        oddity = "" if is_quiet else self.random.choice(_ODDITIES)
        if self.chance(0.5):
            self.world.next_day()
        if oddity == "corrected" and day.wires:
            self.correct(day)
        elif oddity == "overlapped" and len(self.bank.days) > 2:
            self.load_the_finals()
            before = self.bank.days[-3]
            both = Day(day.day, before.opening, MAIN, before.wires + day.wires)
            self.load(self.bank.final_file(both))
        dated_ahead = oddity == "dated ahead" and self.bank.today == day.day + timedelta(1)
        final = self.bank.final_file(day, dated_ahead)
        self.send_final(final, day.closing in [x.opening for x in self.bank.days[:-1]])
        for statement in swept:
            self.send_final(self.bank.final_file(statement), statement is swept[0])
        if oddity == "in two formats":
            self.on_the_way.append(self.bank.final_file(day))
        elif oddity == "restated":
            self.restate_and_reload(day)
        if self.state.today == day.day:
            self.deliver()
            self.world.next_day()

    def send_final(self, file, is_needed_at_once):
        """No balance shows that days which net to nothing were skipped, so they are not late."""
        self.finals.append(file)
        if is_needed_at_once:
            self.load_the_finals(file.account)
        else:
            self.send(file)

    def correct(self, day):
        """The first statement for the day leaves a wire out."""
        self.load_the_finals()
        self.load(self.bank.final_file(replace(day, wires=day.wires[1:])))
        start = self.state.size
        self.world.override(c.RestateBankBalance(MAIN, day.day, day.opening))
        self.load(self.bank.final_file(day))
        self.pair_off_since(start, day.wires[0])

    def restate_and_reload(self, day):
        self.load_the_finals()
        start, earlier = self.state.size, self.random.choice(self.bank.days[:-1])
        self.world.override(c.RestateBankBalance(MAIN, earlier.day, earlier.closing))
        for file in self.finals:
            self.load(file)
        self.world.override(c.RestateBankBalance(MAIN, day.day, day.closing))
        self.pair_off_since(start)

    def pair_off_since(self, position, left_out=None):
        """What a restatement put in suspense, against the lines that came a second time."""
        offsets = {
            line_id: cents
            for line_id, cents in self.world.suspense.items()
            if place_of(line_id)[0] >= position
            and self.state.lines[line_id].account_id != SWEPT
            and self.state.lines[line_id].basis in (Basis.OVERRIDE, Basis.MAY_BE_HELD)
        }
        for wire in (left_out, *left_out.items) if left_out else ():
            its = [key for key, cents in offsets.items() if cents == wire.entry.cents]
            if its and sum(offsets.values()):
                del offsets[its[-1]]
        self.treasurer.pair_off(list(offsets))

    def load_the_finals(self, account=MAIN):
        for file in self.finals:
            is_late_twin = account == SWEPT and file in self.on_the_way
            if file.account == account and not is_late_twin:
                self.load(file)

    def load_the_inbox(self):
        self.load_the_finals()
        while self.on_the_way:
            self.deliver()

    def load(self, file):
        if file not in self.inbox:
            self.inbox.append(file)
        for statement in statements_in(self.folder, file.text):
            refusal = self.world.refusal(statement)
            assert not refusal or (file.is_final and refusal in _OUT_OF_TURN), refusal
            if not refusal:
                self.known.update(x for wire in file.wires for x in wire.payments)
        self.check_no_wire_is_credited_twice()

    def credited(self):
        """How many payments stand, for each payee and amount."""
        payments = (x for key, x in self.state.payments.items() if key not in self.state.reversals)
        return Counter((x.member_id, x.call_id, x.amount_cents) for x in payments)

    def check_no_wire_is_credited_twice(self):
        extra = self.credited() - Counter(wire.key for wire in self.known)
        assert not extra, f"credited more than once: {extra}"

    def check_the_end(self):
        self.check_each_wire_is_credited_or_in_suspense()
        true = Counter(x.key for x in self.known if x.is_real and not x.reversed)
        if self.credited() - true:
            assert self.faults(), "green, with a payment that the bank does not have"
        self.tidy_up()
        if self.amiss or self.credited() - true:
            assert self.faults(), f"green, with {self.amiss or self.credited() - true}"
        self.treasurer.give_up_on_what_never_came()
        self.tidy_up()
        wrong = (true - self.credited()) + (self.credited() - true)
        assert not wrong, f"not credited exactly once, after clearing: {wrong}"
        assert bool(self.faults()) == bool(self.amiss), f"amiss: {self.amiss}, {self.faults()}"
        assert self.amiss or not self.world.suspense, "lines are left in suspense"
        self.check_that_the_events_give_the_state()
        self.world.advance(self.state.now + timedelta(7))
        assert self.faults(), "green, a week after the statements stopped"

    def tidy_up(self):
        self.treasurer.clear_suspense()
        self.treasurer.reverse_what_was_taken_back()
        self.treasurer.clear_suspense()
        self.check_no_wire_is_credited_twice()

    def check_each_wire_is_credited_or_in_suspense(self):
        """By amount, the confirmed payments and the suspense come to what the bank holds."""
        batch_of = {x.entry.cents: w.entry.cents for w in self.bank.wires for x in w.items}
        left = Counter()

        def add(amount, cents):
            left[batch_of.get(amount) or amount] += cents

        for wire in self.known:
            add(wire.entry.cents, wire.entry.cents * (wire.is_real and not wire.reversed))
        for key, payment in self.state.payments.items():
            if key not in self.state.reversals and key not in self.state.unconfirmed:
                add(payment.amount_cents, -payment.amount_cents)
        amounts = set(left)
        for line_id, cents in self.world.suspense.items():
            add(self.state.lines[line_id].stated.amount_cents, -cents)
        wrong = {amount: left[amount] for amount in amounts if left[amount]}
        assert not wrong, f"neither credited once nor in suspense: {wrong}"
        assert self.world.totals.bank_cents == self.bank.days[-1].opening, "a final is missing"
        assert self.world.totals.unexplained_cents == 0, "money is unexplained"

    def check_that_the_events_give_the_state(self):
        folded = State()
        for principal, time, decision in self.world.log:
            stored = pb.Entry(events=map(encode_kind, decision.events)).events
            fold(folded, principal, time, list(map(decode_event, stored)))
        assert snapshots.same(folded, self.state), "the events give another state"

    def faults(self):
        return faults_of(self.state, self.world.totals, self.state.today)


_ODDITIES = ("", "", "corrected", "overlapped", "dated ahead", "in two formats", "restated")
