"""The one way in: a command and a time give events or a refusal.

The server, previews, the back-test and the auditor's re-check all call `decide`.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, TypeVar

from statemachine.basics.calendar import TICK
from statemachine.basics.fields import Value
from statemachine.books.accounts import Posting
from statemachine.evolve import end_entry, evolve, history
from statemachine.model import commands as c
from statemachine.model.events import Event, Events
from statemachine.model.refusals import Refusal, RefusedError
from statemachine.model.values import Movement
from statemachine.rules import (
    accounts,
    administration,
    calls,
    clock,
    collections,
    deficits,
    family_issued,
    holds,
    increase,
    members,
    monitoring,
    months,
    opening,
    overrides,
    payouts,
    principals,
    reversals,
    sizing,
    transfers,
)
from statemachine.rules.bank import bank_accounts, statements, suspense
from statemachine.state import State
from statemachine.state.core import Due, EntryStamp

CLOCK = "(clock)"  # the principal of a deadline's entry
HOST = "(host)"  # the principal of whoever has the data folder

C = TypeVar("C", bound=c.Command)
_Row = tuple[type[c.Command], Callable[[State, Any], Events]]


def _rule(kind: type[C], rule: Callable[[State, C], Events]) -> _Row:
    return kind, rule


RULES = dict(
    [
        _rule(c.PutMembers, members.put_members),
        _rule(c.OpenFund, opening.open_fund),
        _rule(c.SubmitStressReport, monitoring.submit_stress_report),
        _rule(c.RecordDeposit, calls.record_deposit),
        _rule(c.WithdrawMargin, calls.withdraw_margin),
        _rule(c.SizeFund, sizing.size_fund),
        _rule(c.RecordContribution, accounts.record_contribution),
        _rule(c.WithdrawSurplus, accounts.withdraw_surplus),
        _rule(c.TransferFunds, transfers.transfer_funds),
        _rule(c.ApprovePayout, payouts.approve),
        _rule(c.SendPayouts, payouts.send),
        _rule(c.CancelPayout, reversals.cancel_payout),
        _rule(c.CloseMonth, months.close_month),
        _rule(c.PlaceHold, holds.place_hold),
        _rule(c.SubmitPositions, family_issued.submit_positions),
        _rule(c.AddBankAccount, bank_accounts.add_account),
        _rule(c.RemoveBankAccount, bank_accounts.remove_account),
        _rule(c.SubmitStatement, statements.submit_statement),
        _rule(c.AllocateLine, suspense.allocate_line),
        _rule(c.PairLine, suspense.pair_line),
        _rule(c.WriteOffLine, suspense.write_off_line),
        _rule(c.ProposeOverride, overrides.propose),
        _rule(c.ApproveOverride, overrides.approve),
        _rule(c.RejectOverride, overrides.reject),
        _rule(c.ReviewIncrease, increase.review_increase),
        _rule(c.AddPrincipal, principals.add_principal),
        _rule(c.RotateToken, principals.rotate_token),
        _rule(c.RevokePrincipal, principals.revoke_principal),
        _rule(c.AddClosure, administration.add_closure),
        _rule(c.RecordZoneRules, administration.record_zone_rules),
        _rule(c.AdvanceClock, administration.advance_clock),
        _rule(c.CreateLedger, administration.create_ledger),
        _rule(c.RecoverAdmin, principals.recover_admin),
        _rule(c.RecoverToken, principals.recover_token),
        _rule(c.ReplaceSigningKey, administration.replace_signing_key),
        _rule(c.RecoverClock, clock.recover_clock),
        _rule(c.PassDeadline, lambda _state, _command: iter(())),  # see `_consequences`
    ]
)

_WHEN_DUE: dict[Due, Callable[[State, str], Events]] = {
    Due.CALL: calls.mark_overdue,
    Due.COLLECTION: collections.mark_overdue,
    Due.SIZING: sizing.mark_missed,
    Due.FAMILY_ISSUED: family_issued.mark_overdue,
    Due.REPORT: monitoring.mark_missed,
    Due.PAYOUT: payouts.mark_overdue,
}


class Decision(Value):
    events: Sequence[Event] = ()
    refusal: Refusal | None = None
    movements: Sequence[Movement] = ()


def decide(
    state: State, command: c.Command, principal: str, now: datetime, with_movements: bool = True
) -> Decision:
    """Decide the next entry, and move the state past it. Roll back to make it a preview.

    A server stores the movements, and searches them for the past payments that it must recall,
    such as one with the same bank reference. A replay that forgets nothing can do without them.
    """
    if not isinstance(command, c.RecoverClock):  # which is refused unless it goes back
        assert now >= state.now
        assert (next_deadline_time(state, now) or now) == now, "a deadline has not been handled"
    begin_entry(state, principal, now)
    savepoint = state.savepoint()
    events: list[Event] = []
    postings: list[Posting] = []
    movements: list[Movement] = []

    def take(source: Events) -> None:
        for event in source:
            postings.extend(evolve(state, event, movements if with_movements else None))
            events.append(event)

    try:
        take(RULES[type(command)](state, command))
        if state.unpaid_payout_ids:
            take(payouts.mark_paid(state, events))
        take(_consequences(state))
        end_entry(state, events, postings)
        if deficits.could_have_changed(events, postings):
            take(deficits.record_deficits(state, events, postings))
            take(deficits.record_overdrafts(state, events, postings))
    except RefusedError as error:
        state.roll_back(savepoint)
        return refuse(state, command, error.refusal)
    return Decision(events, None, movements)


def refuse(state: State, command: c.Command, refusal: Refusal) -> Decision:
    """Make the entry that has begun a refusal of this command."""
    return Decision((), refusal, history.of_refusal(state, command, refusal))


def fold(state: State, principal: str, time: datetime, events: Sequence[Event]) -> None:
    """Move the state past a stored entry, deciding nothing."""
    begin_entry(state, principal, time)
    end_entry(state, events, [posting for event in events for posting in evolve(state, event)])
    state.keep()


def begin_entry(state: State, principal: str, now: datetime) -> None:
    state.stamps.put(0, EntryStamp(state.size, now, principal, state.now))


def next_deadline_time(state: State, now: datetime) -> datetime | None:
    """When to decide a PassDeadline, if one must come before anything else at `now`."""
    earliest = state.deadlines.earliest()
    return earliest + TICK if earliest and earliest < now else None


def time_of(state: State, command: c.Command, now: datetime) -> datetime:
    """The time of a command's entry. On a simulated ledger, only AdvanceClock moves it."""
    if state.head.simulated:
        now = command.to_time if isinstance(command, c.AdvanceClock) else state.now
    return max(now, state.now)


def _consequences(state: State) -> Events:
    """What any entry can bring about: a period ends, items fall overdue, the pending test runs."""
    yield from collections.collect_once_seen(state)
    if next_deadline_time(state, state.now):
        for due, subject in sorted(k for k, time in state.deadlines.items() if time < state.now):
            yield from _WHEN_DUE[due](state, subject)
    if state.pending_draws:
        yield from increase.run_pending_test(state)
