"""What Prometheus can scrape."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

REGISTRY = CollectorRegistry()


def _gauge(name: str, description: str, *labels: str) -> Gauge:
    return Gauge(name, description, labels, namespace="margin_ledger", registry=REGISTRY)


REQUESTS = Counter(
    "margin_ledger_requests",
    "Requests answered, by method and by OK or the error reason.",
    ["method", "outcome"],
    registry=REGISTRY,
)
OVER_BUDGET = Counter(
    "margin_ledger_over_budget",
    "Requests turned away because a member's token had used up its budget.",
    ["principal"],
    registry=REGISTRY,
)
COMMIT_SECONDS = Histogram(
    "margin_ledger_commit_seconds",
    "Time to append and durably commit a group of entries.",
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5),
    registry=REGISTRY,
)
DATABASE_UP = _gauge("database_up", "1 while the database answers.")
CLOCK_OK = _gauge("clock_ok", "1 while the machine's, the database's and the ledger's times agree.")
ENTRIES = _gauge("entries", "Entries in the log.")
OVERDUE = _gauge("overdue_items", "Late calls, collections, family-issued accounts and payouts.")
MISSING_REPORTS = _gauge("missing_reports", "Business days whose stress report is missing.")
HOLDS = _gauge("holds", "Holds in force: placed, or for a proposal or an unconfirmed payment.")
DEFICITS = _gauge("deficits", "Members whose fund balance is in deficit.")
FUND_SIZE = _gauge("fund_size_cents", "The clearing fund's size. 0 before it is open.")
FUND_HELD = _gauge("fund_held_cents", "The members' clearing fund balances, surplus included.")
FUND_SHORT = _gauge("fund_short_cents", "What members lack of their requirements for the period.")
DEFAULTS = _gauge("open_defaults", "Members in default.")
DEFAULT_ACTIONS = _gauge("default_actions", "Steps that defaults wait for, as `status` lists them.")
UNRECONCILED = _gauge("unreconciled", "1 while there is a bank account and cash is not reconciled.")
SUSPENSE = _gauge("suspense_lines", "Bank lines in suspense.")
SUSPENSE_CENTS = _gauge("suspense_cents", "Money in suspense, intraday too.", "direction")
BREAKS = _gauge("bank_breaks", "Reconciling items that are breaks.")
UNEXPLAINED = _gauge(
    "unexplained_cents", "What the reconciliation leaves. 0 before a final statement."
)
STALE_ACCOUNTS = _gauge("stale_bank_accounts", "Bank accounts whose final statement is late.")
DUAL_CONTROL = _gauge("dual_control", "1 while dual control is on.")
PAYOUTS = _gauge("unpaid_payouts", "Payouts that are requested, approved or sent.", "state")
OVERDUE_PAYOUTS = _gauge("overdue_payouts", "Payouts that were not sent in time.")
UNPAID_CENTS = _gauge("unpaid_withdrawals_cents", "What the house owes on withdrawals.")
UNDELIVERED = _gauge("undelivered_notices", "Notices that a webhook has yet to take.", "recipient")
REPORT_AGE = _gauge(
    "stress_report_age_seconds",
    "Time since the start, in Chicago, of the latest business date reported. NaN before any.",
)
