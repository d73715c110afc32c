"""How each event changes the state. Nothing here decides anything."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from statemachine.evolve import (
    accounts,
    administration,
    bank,
    calls,
    clock,
    fund,
    members,
    monitoring,
)
from statemachine.model import events as e
from statemachine.state import State

E = TypeVar("E", bound=e.Event)
_Row = tuple[type[e.Event], Callable[[State, Any], None]]


def _on(kind: type[E], handler: Callable[[State, E], None]) -> _Row:
    return kind, handler


_HANDLERS = dict(
    [
        _on(e.LedgerCreated, administration.ledger_created),
        _on(e.SigningKeyReplaced, administration.signing_key_replaced),
        _on(e.PrincipalChanged, administration.principal_changed),
        _on(e.PolicyChanged, administration.policy_changed),
        _on(e.ClosureAdded, administration.closure_changed),
        _on(e.ClosureRemoved, administration.closure_changed),
        _on(e.ZoneRulesRecorded, administration.zone_rules_recorded),
        _on(e.ProposalChanged, administration.proposal_changed),
        _on(e.NoticeIssued, administration.notice_issued),
        _on(e.ClockRecovered, clock.clock_recovered),
        _on(e.MembersChanged, members.members_changed),
        _on(e.HoldPlaced, members.hold_placed),
        _on(e.HoldLifted, members.hold_lifted),
        _on(e.ReportMissed, monitoring.report_missed),
        _on(e.StressReportRecorded, monitoring.stress_report_recorded),
        _on(e.MarginCallEventDeclared, monitoring.margin_call_event_declared),
        _on(e.IncreaseTested, monitoring.increase_tested),
        _on(e.CallIssued, calls.call_issued),
        _on(e.DepositRecorded, calls.deposit_recorded),
        _on(e.CallLocked, calls.call_locked),
        _on(e.CallReleased, calls.call_released),
        _on(e.MarginWithdrawn, calls.margin_withdrawn),
        _on(e.CallFellOverdue, calls.call_fell_overdue),
        _on(e.CallRescheduled, calls.call_rescheduled),
        _on(e.CallCancelled, calls.call_cancelled),
        _on(e.CallCut, calls.call_cut),
        _on(e.DepositReversed, calls.deposit_reversed),
        _on(e.DepositRecovered, calls.deposit_recovered),
        _on(e.MarginReturned, calls.margin_returned),
        _on(e.FundsTransferred, calls.funds_transferred),
        _on(e.FundOpened, fund.fund_opened),
        _on(e.FundSized, fund.fund_sized),
        _on(e.FundIncreased, fund.fund_increased),
        _on(e.IncreaseReviewed, fund.collection_changed),
        _on(e.CollectionFellOverdue, fund.collection_changed),
        _on(e.CollectionRescheduled, fund.collection_changed),
        _on(e.CollectionCollected, fund.collection_collected),
        _on(e.CollectionLapsed, fund.collection_lapsed),
        _on(e.IncreaseVoided, fund.increase_voided),
        _on(e.FundRestated, fund.fund_restated),
        _on(e.SizingMissed, fund.sizing_missed),
        _on(e.PeriodStarted, fund.period_started),
        _on(e.ContributionRecorded, accounts.cash_moved),
        _on(e.ContributionReversed, accounts.payment_reversed),
        _on(e.SurplusWithdrawn, accounts.cash_moved),
        _on(e.SurplusReturned, accounts.surplus_returned),
        _on(e.PayoutRecovered, accounts.payment_reversed),
        _on(e.OpeningBalanceRestated, accounts.opening_balance_restated),
        _on(e.DeficitChanged, accounts.deficit_changed),
        _on(e.FamilyIssuedCharged, accounts.family_issued_charged),
        _on(e.FamilyIssuedFellOverdue, accounts.family_issued_fell_overdue),
        _on(e.FamilyIssuedRescheduled, accounts.family_issued_rescheduled),
        _on(e.BankAccountAdded, bank.account_added),
        _on(e.BankAccountRemoved, bank.account_removed),
        _on(e.BankStarted, bank.bank_started),
        _on(e.StatementRecorded, bank.statement_recorded),
        _on(e.LineMatched, bank.line_matched),
        _on(e.LineSuspended, bank.line_suspended),
        _on(e.LinesPaired, bank.lines_paired),
        _on(e.LineMissed, bank.line_missed),
        _on(e.MissingLineCleared, bank.missing_line_cleared),
        _on(e.BreakFound, bank.break_found),
        _on(e.WrittenOff, bank.written_off),
    ]
)


def evolve(state: State, event: e.Event) -> None:
    _HANDLERS[type(event)](state, event)


def end_entry(state: State, events: Sequence[e.Event]) -> None:
    """No member stays bound to more than its requirement, which only a collection can change."""
    if any(isinstance(event, e.CollectionEvent) for event in events):
        fund.cut_floors(state)
