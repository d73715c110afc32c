"""The metrics that are read from the ledger's state."""

import math

from ledger.service import metrics
from ledger.service.reads.bank import summary_of
from ledger.service.reads.status import (
    count_overdue,
    count_overdue_payouts,
    defaulted_member_ids,
    fund_held_cents,
    fund_short_cents,
    unpaid_withdrawals_cents,
)
from ledger.service.writes.committer import Committer
from statemachine.basics.calendar import at_hour
from statemachine.rules.holds import holds_in_force
from statemachine.words.defaults import all_actions


def set_gauges(committer: Committer) -> None:
    state, now = committer.state, committer.now()
    today = state.calendar.date_of(now)
    age = (now - at_hour(max(state.days), 0)).total_seconds() if state.days else math.nan
    metrics.REPORT_AGE.set(age)
    metrics.OVERDUE.set(count_overdue(state))
    metrics.MISSING_REPORTS.set(len(state.missing_report_dates(today)))
    metrics.HOLDS.set(len(holds_in_force(state)))
    metrics.DEFICITS.set(len(state.deficits))
    metrics.FUND_SIZE.set(state.fund.size_cents if state.head.fund else 0)
    metrics.FUND_HELD.set(fund_held_cents(state))
    metrics.FUND_SHORT.set(fund_short_cents(state))
    metrics.DEFAULTS.set(len(defaulted_member_ids(state)))
    metrics.DEFAULT_ACTIONS.set(len(all_actions(state)))
    metrics.ENTRIES.set(state.size)
    metrics.DUAL_CONTROL.set(state.policy.dual_control)
    unpaid = [payout.state.name.lower() for payout in state.unpaid_payouts()]
    for name in ("requested", "approved", "sent"):
        metrics.PAYOUTS.labels(name).set(unpaid.count(name))
    metrics.OVERDUE_PAYOUTS.set(count_overdue_payouts(state))
    metrics.UNPAID_CENTS.set(unpaid_withdrawals_cents(state))
    bank = summary_of(state, today)
    metrics.UNRECONCILED.set(bool(bank.accounts) and not bank.reconciled)
    metrics.SUSPENSE.set(bank.suspense_count)
    metrics.SUSPENSE_CENTS.labels("credit").set(bank.suspense_credits_cents)
    metrics.SUSPENSE_CENTS.labels("debit").set(bank.suspense_debits_cents)
    metrics.BREAKS.set(bank.break_count)
    metrics.UNEXPLAINED.set(bank.unexplained_cents if bank.has_final_statement else 0)
    metrics.STALE_ACCOUNTS.set(len(bank.stale_account_ids))
