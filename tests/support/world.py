"""The rules on their own, driven the way the server drives them."""

from datetime import date
from functools import cache

from msgspec.structs import replace

from ledger.imports.typed_values import parse_instant
from statemachine.basics.calendar import Calendar, add_months, first_of
from statemachine.basics.money import parse_dollars as usd
from statemachine.decide import CLOCK, HOST, decide, next_deadline_time
from statemachine.model import commands as c
from statemachine.model.events import NoticeIssued
from statemachine.model.policy import LATEST_EDITION, Policy
from statemachine.model.values import Draw
from statemachine.state import State


@cache
def calendar():
    return replace(Calendar.published(), zone_changes=())


# id, group, net capital, total risk
EXAMPLE_MEMBERS = [
    ("ABC", "", "500m", "2bn"),
    ("DEF1", "DEF", "800m", "3bn"),
    ("DEF2", "DEF", "800m", "1bn"),
    ("GHI1", "GHI", "800m", "3bn"),
    ("GHI2", "GHI", "800m", "1bn"),
    ("JKL", "", "600m", "5bn"),
]


def cents(amount):
    return usd(amount) if isinstance(amount, str) else amount


class World:
    """The examples' members, with a fund of $7.8bn on a Base Amount of $6bn."""

    def __init__(self, start="2014-11-04 10:00 CST", opened=True, live=False, **policy):
        self.state, self.log = State(), []
        create = c.CreateLedger(
            "test",
            not live,
            Policy(**{"edition": LATEST_EDITION, **policy}),
            calendar(),
            b"0" * 32,
            "key",
        )
        self._decide(create, HOST, parse_instant(start))
        updates = [
            c.MemberUpdate(key, key, group, usd(capital), usd(risk))
            for key, group, capital, risk in EXAMPLE_MEMBERS
        ]
        self.do(c.PutMembers(tuple(updates)))
        if opened:
            self.do(c.OpenFund(usd("6bn")))

    def _decide(self, command, principal, time):
        decision = decide(self.state, command, principal, time)
        self.state.keep()
        self.log.append((principal, time, decision))
        return decision

    def attempt(self, command, by="admin"):
        return self._decide(command, by, self.state.now)

    def do(self, command, by="admin"):
        decision = self.attempt(command, by)
        assert not decision.refusal, decision.refusal
        return decision.events

    def refusal(self, command, by="admin"):
        refusal = self.attempt(command, by).refusal
        return refusal and refusal.reason

    def advance(self, to):
        to = parse_instant(to) if isinstance(to, str) else to
        while time := next_deadline_time(self.state, to):
            self._decide(c.PassDeadline(), CLOCK, time)
        self._decide(c.AdvanceClock(to), "admin", to)  # on a live ledger, a refusal at that time

    def recover_clock(self, to):
        return self._decide(c.RecoverClock(), HOST, parse_instant(to))

    def member(self, member_id, **changes):
        self.do(c.PutMembers((c.MemberUpdate(member_id, **changes),)))

    def stress(self, day=None, minor=0, due=None, **draws):
        lines = tuple(Draw(party, cents(amount)) for party, amount in draws.items())
        day = date.fromisoformat(day) if day else self.state.today
        return c.SubmitStressReport(day, lines, cents(minor), due and parse_instant(due))

    def report(self, *args, **kwargs):
        """What it called, by member."""
        before = len(self.state.calls)
        self.do(self.stress(*args, **kwargs))
        return {x.member_id: x.amount_cents for x in list(self.state.calls.values())[before:]}

    def pay(self, call_id, amount=None, reference=""):
        amount = amount or self.state.calls[call_id].outstanding_cents
        self.do(c.RecordDeposit(call_id, cents(amount), reference))
        return self.state.stamp.position

    def pay_calls(self):
        for call in list(self.state.calls.values()):
            if call.outstanding_cents:
                self.pay(call.call_id)

    def fill_history(self, month, level="6bn"):
        start = first_of(add_months(month, -3))
        for day in self.state.calendar.business_days(start, first_of(month)):
            if day not in self.state.days:
                self.do(c.SubmitStressReport(day, (), cents(level)))

    def size(self, month="2014-12", level="7bn"):
        if self.state.today < first_of(month):
            self.advance(f"{self.state.calendar.first_business_day(month)}T16:00Z")
        self.fill_history(month, level)
        self.do(c.SizeFund(month))
        return list(self.state.collections.values())[-1]

    def collect(self, collection, except_for=()):
        for member_id in self.state.targets[collection.collection_id]:
            owed = self.state.shortfall_cents(collection, member_id)
            if owed and member_id not in except_for:
                self.do(c.RecordContribution(member_id, owed))

    def end_period(self, month="2014-12"):
        self.collect(self.size(month))

    def propose(self, override):
        return self.do(c.ProposeOverride(override, "a reason"), "ann")[0].proposal.proposal_id

    def override(self, override):
        return self.do(c.ApproveOverride(self.propose(override)), "bob")

    def move_up(self, edition=2):
        return self.override(c.ChangePolicy(Policy(edition=edition), ("edition",)))

    def override_refusal(self, override):
        return self.refusal(c.ProposeOverride(override, "a reason"), "ann")

    def events(self, kind):
        return [e for _, _, decision in self.log for e in decision.events if isinstance(e, kind)]

    def notices(self, kind):
        """To whom, about what, and how much."""
        found = (event.notice for event in self.events(NoticeIssued))
        return [
            (n.member_id or n.recipient.name, n.subject, n.amount_cents)
            for n in found
            if n.kind.name == kind
        ]

    def state_of(self, key):
        return (self.state.calls.get(key) or self.state.collections[key]).state.name

    def surplus(self, member_id):
        return self.state.balance_cents(member_id) - self.state.requirement_cents(member_id)

    @property
    def position(self):
        return self.state.stamp.position

    @property
    def fund(self):
        return self.state.fund.size_cents
