"""The handler of each method. A write's rule is in `statemachine/decide.py`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message

from ledger.service.reads import (
    bank,
    calls,
    collections,
    defaults,
    entries,
    explanations,
    history,
    member_changes,
    months,
    notices,
    payouts,
    proofs,
    state_queries,
    status,
    streams,
)
from ledger.service.reads.log_view import LogView
from ledger.service.reads.state_view import StateView
from ledger.wire import methods as m

Q = TypeVar("Q", bound=Message)
R = TypeVar("R", bound=Message)


@dataclass(frozen=True)
class Write(Generic[Q, R]):
    """Decided and committed, and answered by `writes/replies.py`."""

    method: m.Method[Q, R]


@dataclass(frozen=True)
class StateRead(Generic[Q, R]):
    """Answered from the state: the present one between two commits, or one of the past."""

    method: m.Method[Q, R]
    answer: Callable[[StateView, Q], R]


@dataclass(frozen=True)
class LogRead(Generic[Q, R]):
    """Answered from the log and its indexes, on another thread."""

    method: m.Method[Q, R]
    answer: Callable[[LogView, Q], R]


@dataclass(frozen=True)
class Stream(Generic[Q, R]):
    method: m.Method[Q, R]
    fetch: Callable[[LogView, Q], list[R]]


Route = Write[Any, Any] | StateRead[Any, Any] | LogRead[Any, Any] | Stream[Any, Any]

# The tuple has no annotation, so that mypy holds each handler to its own method's messages.
_READS = (
    StateRead(m.LIST_PRINCIPALS, state_queries.list_principals),
    StateRead(m.GET_POLICY, state_queries.get_policy),
    StateRead(m.GET_LEDGER, state_queries.get_ledger),
    StateRead(m.GET_STATUS, status.get_status),
    StateRead(m.LIST_SUSPENSE, bank.list_suspense),
    StateRead(m.GET_TRIAL_BALANCE, months.get_trial_balance),
    StateRead(m.GET_FUND, state_queries.get_fund),
    StateRead(m.LIST_COLLECTIONS, state_queries.list_collections),
    StateRead(m.LIST_STRESS_DAYS, state_queries.list_stress_days),
    StateRead(m.PREVIEW_SIZING, state_queries.preview_sizing),
    StateRead(m.LIST_PROPOSALS, state_queries.list_proposals),
    LogRead(m.LIST_PAYOUTS, payouts.list_payouts),
    StateRead(m.GET_DEFAULT, defaults.get_default),
    StateRead(m.LIST_DEFAULTS, defaults.list_defaults),
    LogRead(m.PREVIEW_DEFAULT, defaults.preview_default),
    StateRead(m.LIST_MEMBERS, state_queries.list_members),
    StateRead(m.GET_POSITION, state_queries.get_position),
    StateRead(m.LIST_POSITIONS, state_queries.list_positions),
    StateRead(m.GET_CALL, state_queries.get_call),
    LogRead(m.GET_COLLECTION, collections.get_collection),
    LogRead(m.GET_PAYOUT, payouts.get_payout),
    LogRead(m.LIST_CALLS, calls.list_calls),
    LogRead(m.GET_CHECKPOINT, proofs.get_checkpoint),
    LogRead(m.GET_CONSISTENCY_PROOF, proofs.get_consistency_proof),
    LogRead(m.GET_ENTRY, entries.get_entry),
    LogRead(m.LIST_ENTRIES, entries.list_entries),
    LogRead(m.LIST_NOTICES, notices.list_notices),
    LogRead(m.LIST_HISTORY, history.list_history),
    LogRead(m.LIST_MEMBER_CHANGES, member_changes.list_member_changes),
    LogRead(m.GET_STATEMENT, history.get_statement),
    LogRead(m.GET_MONTH, months.get_month),
    LogRead(m.LIST_JOURNAL, months.list_journal),
    LogRead(m.LIST_MONTH_BALANCES, months.list_month_balances),
    LogRead(m.GET_RECONCILIATION, bank.get_reconciliation),
    LogRead(m.LIST_RECONCILING_ITEMS, bank.list_reconciling_items),
    LogRead(m.EXPLAIN, explanations.explain),
    LogRead(m.GET_RECEIPT, proofs.get_receipt),
    Stream(m.WATCH_ENTRIES, streams.watch_entries),
    Stream(m.WATCH_NOTICES, streams.watch_notices),
)

ROUTES: list[Route] = [*map(Write, m.WRITES_BY_KIND.values()), *_READS]
