"""What people are told beside a decision. None of it is part of the decision."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import NamedTuple

from statemachine.basics.fields import Value
from statemachine.decide import Decision, begin_entry, decide, next_deadline_time
from statemachine.model import commands as c
from statemachine.model.editions import edition_of
from statemachine.model.events import (
    ContributionRecorded,
    Event,
    IncreaseTested,
    LineMatched,
    LineSuspended,
    ProposalChanged,
    StressReportRecorded,
)
from statemachine.model.policy import LATEST_EDITION, Policy
from statemachine.model.refusals import RefusedError
from statemachine.model.values import Account, Default
from statemachine.rules.monitoring import draws_to_assess
from statemachine.state import State
from statemachine.words.changes import (
    Change,
    changes_between,
    consequences_of,
    figures_of,
    members_in,
)
from statemachine.words.effects import describe_effects, projected_increase_cents
from statemachine.words.lines import LineCounts, count_lines
from statemachine.words.summaries import summarize
from statemachine.words.warnings import warnings_at_the_start, warnings_for, warnings_of_lateness

_OF_EACH_LINE = LineMatched | LineSuspended | ContributionRecorded
_MOST_CENTS = 2**63 - 1  # the limits allow a sum beyond 64 bits
_ANY_PROPOSER = "(proposer)"
_ANY_APPROVER = "(approver)"  # no principal has this name, so none has proposed anything


class Advice(Value):
    warnings: tuple[str, ...] = ()
    projected_increase_cents: int = 0
    assessed_count: int = 0
    summary: str = ""
    effects: tuple[str, ...] = ()
    balances_cents: int = 0
    line_counts: LineCounts | None = None
    changes: tuple[Change, ...] = ()


class Trial(NamedTuple):
    """What approving a proposal would do now, or else why it would be refused."""

    effects: tuple[str, ...] = ()
    changes: tuple[Change, ...] = ()
    obstacle: str = ""


def decide_and_advise(
    state: State, command: c.Command, principal: str, now: datetime
) -> tuple[Decision, Advice | None]:
    if type(command) is c.RecordDeposit:  # the commonest by far, and there is nothing to add
        return decide(state, command, principal, now), None
    warnings = tuple(warnings_for(state, command, now))
    if isinstance(command, c.SubmitStatement):
        return _take_statement(state, command, principal, now)
    assessed = draws_to_assess(state, command) if isinstance(command, c.SubmitStressReport) else ()
    trial = Trial()
    if isinstance(command, c.ApproveOverride):  # while the old figures can still be read
        trial = try_approval(state, command.proposal_id, now)
    decision = decide(state, command, principal, now)
    if not decision.events:
        return decision, None
    first = decision.events[0]
    if isinstance(first, StressReportRecorded) and first.monitored:
        made = sum(x.increase_cents for x in decision.events if isinstance(x, IncreaseTested))
        return decision, Advice(warnings, made or projected_increase_cents(state), len(assessed))
    if isinstance(first, ProposalChanged):
        if isinstance(command, c.ProposeOverride):
            trial = try_approval(state, first.proposal.proposal_id, now)
        summary = summarize(state, first.proposal.override)
        return decision, Advice(warnings, 0, 0, summary, trial.effects, changes=trial.changes)
    if isinstance(command, c.OpenFund):
        cents = min(state.books.total_cents(Account.CLEARING_FUND), _MOST_CENTS)
        return decision, Advice(warnings, balances_cents=cents)
    if isinstance(command, c.AllocateLine | c.PairLine | c.WriteOffLine):
        warnings += tuple(warnings_of_lateness(decision.events))
        return decision, Advice(warnings, effects=describe_effects(state, decision.events))
    return decision, Advice(warnings) if warnings else None


def _take_statement(
    state: State, statement: c.SubmitStatement, principal: str, now: datetime
) -> tuple[Decision, Advice | None]:
    savepoint, started_count = state.savepoint(), len(state.last_bank_dates)
    begin_entry(state, principal, now)  # so that its lines are counted as of today
    counts, warnings = count_lines(state, statement)
    state.roll_back(savepoint)
    decision = decide(state, statement, principal, now)
    if decision.refusal:
        return decision, None
    if started_count < len(state.last_bank_dates) == len(state.bank_accounts):
        warnings += warnings_at_the_start(state)
    rest = [x for x in decision.events if not isinstance(x, _OF_EACH_LINE)]  # the reply lists those
    effects = describe_effects(state, rest) if decision.events else ()
    return decision, Advice(tuple(warnings), effects=effects, line_counts=counts)


def try_approval(state: State, proposal_id: str, now: datetime) -> Trial:
    savepoint = state.savepoint()
    try:
        now = state.now if next_deadline_time(state, now) else now
        decision = decide(state, c.ApproveOverride(proposal_id), _ANY_APPROVER, now)
        if decision.refusal:
            return Trial(obstacle=decision.refusal.message)
        override, member_ids = state.proposals[proposal_id].override, members_in(decision.events)
        effects = describe_effects(state, decision.events)
        after = figures_of(state, override, member_ids)
    finally:
        state.roll_back(savepoint)
    changes = changes_between(figures_of(state, override, member_ids), after)
    return Trial((*effects, *consequences_of(state, override)), changes)


@contextmanager
def supposing_loss(
    state: State, member_id: str, loss_cents: int, now: datetime
) -> Iterator[Default]:
    """Within this, the state is as if the overrides for that loss had been approved."""
    overrides: list[c.Override] = [c.SetLoss(member_id, loss_cents)]
    if not state.is_in_default(member_id):
        overrides.insert(0, c.DeclareDefault(member_id))
    if not edition_of(state.policy).has_defaults:
        overrides.insert(0, c.ChangePolicy(Policy(edition=LATEST_EDITION), ("edition",)))
    savepoint = state.savepoint()
    try:
        for override in overrides:
            proposed = _suppose(state, c.ProposeOverride(override, "A preview"), _ANY_PROPOSER, now)
            assert isinstance(proposed, ProposalChanged)
            _suppose(state, c.ApproveOverride(proposed.proposal.proposal_id), _ANY_APPROVER, now)
        yield state.defaults[state.default_ids[member_id]]
    finally:
        state.roll_back(savepoint)


def _suppose(state: State, command: c.Command, principal: str, now: datetime) -> Event:
    """Gives the first event."""
    now = state.now if next_deadline_time(state, now) else max(now, state.now)
    decision = decide(state, command, principal, now, with_movements=False)
    if decision.refusal:
        raise RefusedError.of(decision.refusal)
    return decision.events[0]
