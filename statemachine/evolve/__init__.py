"""How each event changes the state. Nothing here decides anything."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from statemachine.books import postings as p
from statemachine.books.accounts import Posting
from statemachine.evolve import (
    accounts,
    administration,
    balances,
    bank,
    calls,
    clock,
    defaults,
    fund,
    history,
    members,
    monitoring,
    months,
    payouts,
)
from statemachine.model import events as e
from statemachine.model.values import Movement
from statemachine.state import State

E = TypeVar("E", bound=e.Event)
_Row = tuple[Callable[[State, Any], None], Callable[[Any, p.Calls], p.Lines]]


def _on(
    kind: type[E], handler: Callable[[State, E], None], lines: Callable[[E, p.Calls], p.Lines]
) -> tuple[type[e.Event], _Row]:
    return kind, (handler, lines)


def _only_posts(_state: State, _event: e.Event) -> None:
    """For an event that changes nothing but money."""


# Each event, with what it changes besides money, and what it posts.
EVENTS = dict(
    [
        _on(e.LedgerCreated, administration.ledger_created, p.nothing),
        _on(e.SigningKeyReplaced, administration.signing_key_replaced, p.nothing),
        _on(e.PrincipalChanged, administration.principal_changed, p.nothing),
        _on(e.PolicyChanged, administration.policy_changed, p.nothing),
        _on(e.ClosureAdded, administration.closure_changed, p.nothing),
        _on(e.ClosureRemoved, administration.closure_changed, p.nothing),
        _on(e.ZoneRulesRecorded, administration.zone_rules_recorded, p.nothing),
        _on(e.ProposalChanged, administration.proposal_changed, p.nothing),
        _on(e.NoticeIssued, administration.notice_issued, p.nothing),
        _on(e.ClockRecovered, clock.clock_recovered, p.nothing),
        _on(e.MembersChanged, members.members_changed, p.nothing),
        _on(e.HoldPlaced, members.hold_placed, p.hold_placed),
        _on(e.HoldLifted, members.hold_lifted, p.hold_lifted),
        _on(e.ReportMissed, monitoring.report_missed, p.nothing),
        _on(e.StressReportRecorded, monitoring.stress_report_recorded, p.nothing),
        _on(e.MarginCallEventDeclared, monitoring.margin_call_event_declared, p.nothing),
        _on(e.IncreaseTested, monitoring.increase_tested, p.nothing),
        _on(e.CallIssued, calls.call_issued, p.call_issued),
        _on(e.DepositRecorded, calls.deposit_recorded, p.deposit_recorded),
        _on(e.CallLocked, calls.call_locked, p.call_locked),
        _on(e.CallReleased, calls.call_released, p.call_released),
        _on(e.MarginWithdrawn, calls.margin_withdrawn, p.margin_withdrawn),
        _on(e.CallFellOverdue, calls.call_fell_overdue, p.call_fell_overdue),
        _on(e.CallRescheduled, calls.call_rescheduled, p.nothing),
        _on(e.CallCancelled, calls.call_cancelled, p.call_cancelled),
        _on(e.CallCut, calls.call_cut, p.call_cut),
        _on(e.DepositReversed, calls.deposit_reversed, p.deposit_reversed),
        _on(e.DepositRecovered, calls.deposit_recovered, p.deposit_recovered),
        _on(e.MarginReturned, calls.margin_returned, p.margin_returned),
        _on(e.FundsTransferred, calls.funds_transferred, p.funds_transferred),
        _on(e.FundOpened, fund.fund_opened, p.fund_opened),
        _on(e.FundSized, fund.fund_sized, p.nothing),
        _on(e.FundIncreased, fund.fund_increased, p.nothing),
        _on(e.IncreaseReviewed, fund.collection_changed, p.nothing),
        _on(e.CollectionFellOverdue, fund.collection_changed, p.nothing),
        _on(e.CollectionRescheduled, fund.collection_changed, p.nothing),
        _on(e.CollectionCollected, fund.collection_collected, p.nothing),
        _on(e.CollectionLapsed, fund.collection_lapsed, p.nothing),
        _on(e.IncreaseVoided, fund.increase_voided, p.increase_voided),
        _on(e.FundRestated, fund.fund_restated, p.fund_restated),
        _on(e.SizingMissed, fund.sizing_missed, p.nothing),
        _on(e.PeriodStarted, fund.period_started, p.nothing),
        _on(e.ContributionRecorded, accounts.cash_moved, p.contribution_recorded),
        _on(e.ContributionReversed, accounts.payment_reversed, p.contribution_reversed),
        _on(e.SurplusWithdrawn, accounts.cash_moved, p.surplus_withdrawn),
        _on(e.SurplusReturned, accounts.surplus_returned, p.surplus_returned),
        _on(e.PayoutRecovered, accounts.payment_reversed, p.payout_recovered),
        _on(
            e.OpeningBalanceRestated, accounts.opening_balance_restated, p.opening_balance_restated
        ),
        _on(e.DeficitChanged, accounts.deficit_changed, p.deficit_changed),
        _on(e.FamilyIssuedCharged, accounts.family_issued_charged, p.family_issued_charged),
        _on(
            e.FamilyIssuedFellOverdue,
            accounts.family_issued_fell_overdue,
            p.family_issued_fell_overdue,
        ),
        _on(e.FamilyIssuedOverdrawn, accounts.family_issued_overdrawn, p.family_issued_overdrawn),
        _on(e.FamilyIssuedRescheduled, accounts.family_issued_rescheduled, p.nothing),
        _on(e.PayeeSet, payouts.payee_set, p.payee_set),
        _on(e.PayoutChanged, payouts.payout_changed, p.payout_changed),
        _on(e.PayoutFellOverdue, payouts.due_time_changed, p.payout_fell_overdue),
        _on(e.PayoutRescheduled, payouts.due_time_changed, p.nothing),
        _on(e.DefaultDeclared, defaults.default_declared, p.default_declared),
        _on(e.ReplenishmentOpened, fund.open_collection, p.nothing),
        _on(e.LossStated, defaults.default_changed, p.nothing),
        _on(e.MarginApplied, defaults.margin_applied, p.margin_applied),
        _on(e.FundApplied, defaults.fund_applied, p.fund_applied),
        _on(e.DefaultClosed, defaults.default_changed, p.default_closed),
        _on(e.BalanceMoved, calls.balance_moved, p.balance_moved),
        _on(e.MonthClosed, months.month_closed, p.nothing),
        _on(e.InterestShared, months.interest_shared, p.nothing),
        _on(e.InterestPaid, _only_posts, p.interest_paid),
        _on(e.FeeCharged, months.fee_charged, p.fee_charged),
        _on(e.BankAccountAdded, bank.account_added, p.nothing),
        _on(e.BankAccountRemoved, bank.account_removed, p.nothing),
        _on(e.BankStarted, bank.bank_started, p.nothing),
        _on(e.StatementRecorded, bank.statement_recorded, p.nothing),
        _on(e.LineMatched, bank.line_matched, p.line_matched),
        _on(e.LineSuspended, bank.line_suspended, p.line_suspended),
        _on(e.LinesPaired, bank.lines_paired, p.nothing),
        _on(e.LineMissed, bank.line_missed, p.line_missed),
        _on(e.LineSeenAgain, bank.line_seen_again, p.nothing),
        _on(e.CreditTakenBack, bank.credit_taken_back, p.credit_taken_back),
        _on(e.MissingLineCleared, bank.missing_line_cleared, p.nothing),
        _on(e.BreakFound, bank.break_found, p.nothing),
        _on(e.WrittenOff, bank.written_off, p.written_off),
    ]
)


def evolve(state: State, event: e.Event, movements: list[Movement] | None = None) -> list[Posting]:
    """Apply the event, and give what it posted. Its lines of history are added to `movements`."""
    handler, give_lines = EVENTS[type(event)]
    lines, postings = list(give_lines(event, state.calls)), []
    handler(state, event)
    for line in lines:
        if isinstance(line, Posting):
            balances.post(state, line)
            postings.append(line)
        if movements is not None:
            history.record(state, movements, line)
    balances.check(state, event, postings)
    return postings


def lines_of(event: e.Event, calls_before: p.Calls) -> p.Lines:
    return EVENTS[type(event)][1](event, calls_before)


def end_entry(state: State, events: Sequence[e.Event], postings: Sequence[Posting]) -> None:
    if postings:
        months.count_postings(state, events, postings)
    for event in events:
        if isinstance(event, e.REQUIREMENTS_CHANGED):
            fund.cut_floors(state)  # no member stays bound to more than its requirement
            break
