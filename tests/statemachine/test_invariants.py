"""Any commands, in any order, at any time."""

import random
from collections import Counter
from contextlib import ExitStack
from datetime import timedelta
from itertools import product

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from msgspec.structs import astuple, replace

from ledger import api as pb
from ledger.store import snapshots
from ledger.wire.codec import decode_event, encode_kind
from statemachine.basics.calendar import month_of
from statemachine.decide import decide, fold
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.values import (
    BARRED_STATES,
    MEMBER_ACCOUNTS,
    Account,
    AssetClass,
    CallState,
    OpeningBalance,
    SecurityPosition,
)
from statemachine.state import State
from statemachine.words.advice import supposing_loss, try_approval
from statemachine.words.defaults import all_actions, charges_of
from statemachine.words.effects import describe_effects
from statemachine.words.explain import explain_events
from statemachine.words.summaries import summarize
from tests.support.books import assert_books_are_what_the_api_shows
from tests.support.world import EXAMPLE_MEMBERS, World, usd

CASH = Account.CASH

members = st.sampled_from([member[0] for member in EXAMPLE_MEMBERS])
accounts = st.sampled_from([Account.CLEARING_FUND, Account.FAMILY_ISSUED])
amounts = st.sampled_from([1, usd("50m"), usd("200m") + 1, usd("400m")])
losses = st.sampled_from([0, 1, usd("120m"), usd("1.3bn") + 1, usd("3bn"), usd("30bn")])
picks = st.integers(0, 99)
draws = st.dictionaries(
    st.sampled_from(["ABC", "DEF", "GHI", "JKL"]),
    st.sampled_from([-1, 0, 3, usd("100m"), usd("450m"), usd("900m"), usd("4bn")]),
    min_size=1,
)


OVERRIDES = {
    c.CancelCall: lambda m, pick, _amount: (m.call(pick).call_id,),
    c.CutCall: lambda m, _pick, _amount: (
        max(m.state.calls.values(), key=lambda x: x.paid_cents * x.outstanding_cents).call_id,
    ),
    c.RaiseCall: lambda m, pick, amount: (m.call(pick).call_id, amount),
    c.IssueCall: lambda m, pick, amount: (m.member(pick), amount),
    c.ReversePayment: lambda m, pick, _amount: one_of(m.state.payments, pick),
    c.ReverseWithdrawal: lambda m, pick, _amount: (one_of(m.state.withdrawals or [0], pick),),
    c.IncreaseFund: lambda _m, _pick, amount: (amount,),
    c.VoidIncrease: lambda m, pick, _amount: (m.increase(pick),),
    c.RaiseIncrease: lambda m, pick, amount: (m.increase(pick), amount),
    c.RestateFund: lambda m, pick, amount: (
        usd("5.8bn") + amount,
        (OpeningBalance(m.member(pick), amount),) * (pick % 2),
    ),
    c.LiftHold: lambda m, pick, _amount: (one_of(m.state.holds or ["ABC"], pick),),
    c.ActivateMember: lambda m, _pick, _amount: (
        min(m.state.members, key=lambda key: m.state.members[key].active),
    ),
    c.SizeFund: lambda m, _pick, _amount: (month_of(m.state.today),),
    c.RemoveClosure: lambda m, _pick, _amount: (m.closed_day,),
}
OF_EDITION_3 = {
    c.DeclareDefault: lambda m, pick, _amount: (m.member(pick),),
    c.SetLoss: lambda m, pick, amount: (m.defaulter(pick), amount * (pick % 3) * 6),
    c.CloseDefault: lambda m, pick, _amount: (m.defaulter(pick),),
    c.MoveBalance: lambda m, pick, amount: (
        m.member(pick),
        m.member(pick + 1),
        (Account.RELEASED_MARGIN, Account.CLEARING_FUND)[pick // 6 % 2],
        amount,
    ),
}
seen = set()  # what the runs must have come across
accepted = Counter()  # each kind of command that was carried out, with the edition


def one_of(keys, pick):
    return list(keys)[pick % len(keys)]


class Ledger(RuleBasedStateMachine):
    @initialize(
        edition=st.sampled_from([1, 2, 3]), in_period_2=st.booleans(), seed=st.integers(0, 10**6)
    )
    def start(self, edition, in_period_2, seed):
        """With something for each override to act on, and then every override, in any order."""
        self.world = World(
            opened=False, edition=edition, house_tranche_cents=usd("50m") * (edition > 2)
        )
        self.folded, self.checked = State(), 0
        self.state, self.closed_day = self.world.state, self.world.state.today
        self.books, self.barred, self.cash = Counter(), Counter(), 0
        self.world.member("DEF1", credit_rating=6, issuer_ids=("I",))
        carried = c.OpeningCall("JKL", usd("100m"), usd("100m"), self.state.now)
        self.world.do(c.OpenFund(usd("6bn"), opening_calls=(carried,)))
        self.world.report(ABC="6.2bn", GHI="6.8bn")
        self.world.pay("ABC-1")
        self.world.pay("GHI1-1", "1m")
        if in_period_2:
            self.world.end_period()
            self.world.do(c.WithdrawMargin("ABC", usd("150m")))
        self.hold_and_close("DEF2")
        self.world.member("GHI2", active=False)
        self.carry_out(c.RestateFund(self.state.fund.base_amount_cents - usd("1m")))
        self.world.override(c.IncreaseFund(usd("1m")))
        self.world.collect(self.state.open_collections()[0])
        if not in_period_2:
            self.world.size()
            self.size_again_without("JKL")
        for kind in random.Random(seed).sample(list(OVERRIDES), len(OVERRIDES)):
            self.carry_out(kind(*OVERRIDES[kind](self, 0, usd("50m"))))
        self.transfer(1, 1, from_fund=False)
        if edition == 3:
            self.start_two_defaults()
            if seed % 2 == 0:
                self.carry_out(c.SetLoss("GHI1", usd("100bn")))

    def start_two_defaults(self):
        """Of members with barred margin. DEF2 has had one before."""
        self.world.do(c.RecordContribution("DEF1", usd("3bn")))
        self.carry_out(c.MoveBalance("DEF1", "ABC", Account.CLEARING_FUND, usd("1m")))
        self.carry_out(c.DeclareDefault("DEF2"))
        self.carry_out(c.CloseDefault("DEF2"))
        for key in ("ABC", "GHI1"):
            self.carry_out(c.IssueCall(key, usd("90m")))
            self.world.pay_calls()
        for key in ("ABC", "GHI1"):
            self.carry_out(c.DeclareDefault(key))
        self.carry_out(c.SetLoss("ABC", usd("3bn")))

    def defaulters(self):
        """In the order of their defaults."""
        return [x.member_id for x in self.state.defaults.values() if not x.closed]

    def defaulter(self, pick):
        return one_of(self.defaulters() or ["ABC"], pick)

    def increase(self, pick):
        return one_of([key for key in self.state.collections if "INCREASE" in key] or ["X"], pick)

    def member(self, pick):
        return one_of(self.state.members, pick)

    def call(self, pick):
        return list(self.state.calls.values())[pick % len(self.state.calls)]

    @rule(excess=draws, reassess=st.booleans())
    def report(self, excess, reassess):
        base = self.state.fund.base_amount_cents
        report = self.world.stress(**{party: base + x for party, x in excess.items()})
        self.world.attempt(replace(report, reassess=reassess))
        for event in self.world.log[-1][2].events:
            if isinstance(event, e.CallIssued):
                member = self.state.members[event.call.member_id]
                own = [x for x in self.state.calls.values() if x.member_id == member.member_id]
                held = sum(x.amount_cents for x in own if x.state in BARRED_STATES)
                assert held <= min(usd("500m"), member.net_capital_cents)

    @rule(pick=picks, amount=st.none() | amounts, reference=st.sampled_from(["", "A", "B"]))
    def deposit(self, pick, amount, reference):
        call = self.call(pick)
        amount = amount or call.outstanding_cents or 1
        self.world.attempt(c.RecordDeposit(call.call_id, amount, reference))

    @rule(member=members, amount=amounts, account=accounts)
    def move_money(self, member, amount, account):
        self.world.attempt(c.WithdrawMargin(member, amount))
        self.world.attempt(c.WithdrawSurplus(member, amount, account=account))
        self.world.attempt(c.RecordContribution(member, amount // 2 + 1, account=account))

    @rule(member=members, capital=amounts, active=st.booleans())
    def change_member(self, member, capital, active):
        is_last = [x.member_id for x in self.state.active_members()] == [member]
        active = active or member == "ABC" or is_last  # with none, an increase has no targets
        update = c.MemberUpdate(member, net_capital_cents=capital, active=active)
        self.world.attempt(c.PutMembers((update,)))

    @rule(pick=picks, amount=amounts, from_fund=st.booleans())
    def transfer(self, pick, amount, from_fund):
        call, source = self.call(pick), Account.RELEASED_MARGIN
        call_id = call.call_id if from_fund or call.outstanding_cents else ""
        source = Account.CLEARING_FUND if from_fund else source
        if not self.world.refusal(c.TransferFunds(call.member_id, amount, source, call_id)):
            accepted[c.TransferFunds, self.state.policy.edition] += 1

    @rule(member=members)
    def hold_and_close(self, member):
        self.world.do(c.PlaceHold(member, "why"))
        accepted[c.PlaceHold, self.state.policy.edition] += 1
        self.closed_day = self.state.calendar.business_day_after(self.state.today)
        self.world.do(c.AddClosure(self.closed_day, "why"))

    @precondition(lambda self: self.state.policy.edition < 3 and self.state.size > 20)
    @rule()
    def move_up(self):
        accepted[c.ChangePolicy, self.state.policy.edition] += 1
        self.world.move_up(self.state.policy.edition + 1)

    @rule(level=st.sampled_from(["5bn", "7bn"]), pay=st.booleans())
    def size(self, level, pay):
        if self.state.fund.month == month_of(self.state.today):
            self.wait(24 * 31)
        self.world.fill_history(month_of(self.state.today), level)
        self.world.attempt(c.SizeFund(month_of(self.state.today)))
        if pay and (monthly := self.state.open_monthly()):
            self.world.collect(monthly)

    @precondition(lambda self: self.state.open_monthly())
    @rule(member=members)
    def size_again_without(self, member):
        self.change_member(member, usd("400m"), active=False)
        self.carry_out(c.SizeFund(self.state.open_monthly().month))

    @rule(hours=st.sampled_from([0.5, 1, 24, 72, 24 * 28]))
    def wait(self, hours):
        self.world.advance(self.state.now + timedelta(hours=hours))

    @precondition(lambda self: self.state.open_collections())
    @rule(late=members)
    def contribute(self, late):
        self.world.collect(self.state.open_collections()[0], except_for=[late])

    @rule(value=amounts)
    def positions(self, value):
        row = SecurityPosition("S", "I", AssetClass.EQUITY, value)
        self.world.attempt(c.SubmitPositions(self.state.today, "DEF1", (row,)))

    @rule(seed=st.integers(0, 10**6), pick=picks, amount=amounts)
    def override(self, seed, pick, amount):
        makers = OVERRIDES | OF_EDITION_3
        kinds = random.Random(seed).sample(list(makers), 6)
        for kind in kinds[1:]:
            self.carry_out(kind(*makers[kind](self, pick, amount)))
        left_pending = kinds[0](*makers[kinds[0]](self, pick, amount))
        self.world.attempt(c.ProposeOverride(left_pending, "why"))
        pending = [key for key, item in self.state.proposals.items() if not item.decider][:-1]
        if pending and self.world.refusal(c.ApproveOverride(pending[0]), by="bob"):
            self.world.do(c.RejectOverride(pending[0]), by="bob")

    @precondition(lambda self: self.defaulters())
    @rule(pick=picks, loss=losses, earlier=st.lists(st.tuples(picks, losses), max_size=3))
    def losses_in_any_order_end_as_the_last_ones_do(self, pick, loss, earlier):
        last = [(key, loss) for key in self.defaulters()]
        detour = [(self.defaulter(number), cents) for number, cents in earlier]
        assert self.money_after(detour + last) == self.money_after(last)
        self.carry_out(c.SetLoss(self.defaulter(pick), loss))

    def money_after(self, statements):
        """A recovery can complete a monthly collection, so a survivor's margin is one figure."""
        state = self.state
        with ExitStack() as stack:
            for key, cents in statements:
                stack.enter_context(supposing_loss(state, key, cents, state.now))
            assert "STATE_LOSS_AGAIN" not in [x.kind.name for x in all_actions(state)]
            return (
                [default.waterfall for default in state.defaults.values()],
                [state.balance_cents(key) for key in state.members],
                [state.barred_cents(key) + state.released_cents(key) for key in state.members],
                [state.barred_cents(key) for key in self.defaulters()],
            )

    def carry_out(self, override):
        decision = self.world.attempt(c.ProposeOverride(override, "why"))
        if not decision.refusal:
            key = decision.events[0].proposal.proposal_id
            effects = try_approval(self.state, key, self.state.now).effects
            events = self.world.do(c.ApproveOverride(key), by="bob")
            done = describe_effects(self.state, events)
            assert effects[: len(done)] == done
            assert summarize(self.state, override)
            assert explain_events(events)
            accepted[type(override), self.state.policy.edition] += 1

    @rule(pick=picks)
    def preview(self, pick):
        before = snapshots.load(snapshots.dump(self.state, b""))[0]
        for command in (c.RecordDeposit(self.call(pick).call_id, 1), self.world.stress(JKL="20bn")):
            decide(self.state, command, "admin", self.state.now)
        self.state.roll_back(0)
        assert snapshots.same(before, self.state)

    def the_log_accounts_for_everything(self):
        for principal, time, decision in self.world.log[self.checked :]:
            stored = pb.Entry(events=map(encode_kind, decision.events)).SerializeToString()
            events = list(map(decode_event, pb.Entry.FromString(stored).events))
            fold(self.folded, principal, time, events)
            self.barred_money_leaves_only_by_collection_reversal_or_its_own_loss(decision)
            self.a_loss_takes_nothing_of_a_survivor_but_its_fund_balance(decision)
            for line in decision.movements:
                self.books[line.member_id, line.credit] += line.amount_cents
                self.books[line.member_id, line.debit] -= line.amount_cents
                self.cash += line.amount_cents * ((line.debit is CASH) - (line.credit is CASH))
                assert line.barred_cents == self.books[line.member_id, Account.BARRED_MARGIN]
            assert_books_are_what_the_api_shows(self.folded, self.books)
        self.checked = len(self.world.log)
        assert snapshots.same(self.folded, self.state)
        assert self.folded.references == self.state.references

    def barred_money_leaves_only_by_collection_reversal_or_its_own_loss(self, decision):
        events = decision.events
        collected = [x.collection.kind.name for x in events if isinstance(x, e.CollectionCollected)]
        losers = [x.default.member_id for x in events if isinstance(x, e.LossStated)]
        for event in events:
            if isinstance(event, e.DepositReversed | e.DepositRecovered):  # never really there
                self.barred[event.call.member_id] -= event.amount_cents
            if isinstance(event, e.MarginApplied) and event.call.member_id in losers:
                self.barred[event.call.member_id] -= event.amount_cents * event.barred
        for member_id in self.folded.members:
            barred_cents = self.folded.barred_cents(member_id)
            is_freed = "MONTHLY" in collected and not self.folded.is_in_default(member_id)
            assert barred_cents >= self.barred[member_id] or is_freed
            self.barred[member_id] = barred_cents

    def a_loss_takes_nothing_of_a_survivor_but_its_fund_balance(self, decision):
        for event in (x for x in decision.events if isinstance(x, e.LossStated)):
            for line in decision.movements:
                if line.member_id != event.default.member_id and line.kind.name != "RELEASE":
                    assert {line.debit, line.credit} <= {Account.CLEARING_FUND, Account.HOUSE, None}

    @invariant()
    def the_layers_add_up_to_the_loss_and_are_what_was_taken(self):
        for key, default in self.state.defaults.items():
            loss, own, house, survivors, uncovered = astuple(default.waterfall)
            assert own + house + survivors + uncovered == loss
            assert min(house, survivors, uncovered) >= 0
            assert self.state.books.balance_cents(key, Account.HOUSE) == own + survivors
            for member_id, cents in charges_of(default).items():
                assert self.state.applied_funds.get((key, member_id), 0) == cents
            seen.update(["uncovered"] * (uncovered > 0), ["house"] * (house > 0))
        if sum(x.waterfall.survivors_cents > 0 for x in self.state.defaults.values()) > 1:
            seen.add("two shared losses")

    @invariant()
    def cash_in_less_cash_out_is_the_balances(self):
        def total(*kinds):
            return sum(event.amount_cents for event in self.world.events(kinds))

        cash_in = usd("7.8bn") + total(e.OpeningBalanceRestated, e.DepositRecorded)
        cash_in += total(e.ContributionRecorded, e.MarginReturned, e.SurplusReturned)
        cash_out = total(e.MarginWithdrawn, e.SurplusWithdrawn, e.DepositReversed)
        cash_out += total(e.ContributionReversed, e.DepositRecovered, e.PayoutRecovered)
        margin = self.state.books.total_cents(Account.BARRED_MARGIN, Account.RELEASED_MARGIN)
        assert self.state.books.total_cents(*MEMBER_ACCOUNTS, Account.HOUSE) == cash_in - cash_out
        calls = self.state.calls.values()
        assert margin == sum(x.paid_cents - x.withdrawn_cents - x.applied_cents for x in calls)
        self.the_log_accounts_for_everything()
        assert self.cash == cash_in - cash_out  # the journal's cash account

    @invariant()
    def a_deficit_is_what_a_balance_lacks_of_a_floor_that_is_within_the_requirement(self):
        for key in self.state.members:
            floor = self.state.floors.get(key, 0)
            assert floor <= self.state.requirement_cents(key)
            assert floor >= 0 or key in {member for _, member in self.state.applied_funds}
            lack = max(0, floor - self.state.balance_cents(key)) * (self.state.policy.edition > 1)
            assert self.state.deficits.get(key, 0) == lack

    @invariant()
    def the_fund_is_the_sum_of_its_requirements(self):
        required = sum(map(self.state.period_requirement_cents, self.state.members))
        assert required == self.state.fund.size_cents

    @invariant()
    def a_call_is_overdue_exactly_when_it_is_open_and_late(self):
        for call in self.state.calls.values():
            assert call.overdue == (
                call.state is CallState.CALLED and call.due_time < self.state.now
            )
            assert 0 <= call.withdrawn_cents <= call.paid_cents <= call.amount_cents


def test_no_run_of_commands_breaks_an_invariant():
    # Hypothesis draws from the source's own constants too, so these make sure of every kind.
    for edition, in_period_2, seed in product((1, 2, 3), (False, True), range(4)):
        machine = Ledger()
        machine.start(edition, in_period_2, seed)
        if edition < 3:
            machine.move_up()
        machine.cash_in_less_cash_out_is_the_balances()
        machine.the_layers_add_up_to_the_loss_and_are_what_was_taken()
    covered, met = set(accepted), set(seen)
    run_state_machine_as_test(Ledger, settings=settings(max_examples=60, stateful_step_count=40))
    kinds = {*OVERRIDES, c.TransferFunds, c.PlaceHold}
    not_needed = {(c.ActivateMember, 1), (c.SizeFund, 1)}
    expected = {(kind, edition) for kind in kinds for edition in (1, 2, 3)} - not_needed
    expected |= {(kind, 3) for kind in OF_EDITION_3}
    assert met == {"house", "uncovered", "two shared losses"}
    assert covered == expected | {(c.ChangePolicy, 1), (c.ChangePolicy, 2)}
