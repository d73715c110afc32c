"""The day at a glance: what is due, late and waiting."""

from datetime import datetime

from ledger import api as pb
from ledger.service.reads.bank import summary_of
from ledger.service.reads.debts import debt_groups
from ledger.service.reads.payouts import show_payout
from ledger.service.reads.state_queries import position_of, progress_of, show_call
from ledger.service.reads.state_view import StateView
from ledger.wire.codec import encode, to_timestamp
from statemachine.basics.calendar import add_months, month_of
from statemachine.model.bank_values import Direction
from statemachine.model.policy import LATEST_EDITION
from statemachine.model.values import Account, Collection, Role
from statemachine.rules.holds import holds_in_force
from statemachine.rules.principals import is_valid
from statemachine.state import State
from statemachine.words.defaults import all_actions

_STATUS_ITEMS = 100


def get_status(view: StateView, _request: pb.GetStatusRequest) -> pb.GetStatusResponse:
    state = view.state
    margins = state.margins.values()
    calls = sorted(state.open_calls(), key=lambda call: call.due_time)
    short = [state.members[key] for key in state.short_family_accounts()]
    unreviewed = [item for item in state.collections.values() if item.awaiting_review]
    pending = [key for key, proposal in state.proposals.items() if not proposal.decider]
    tested = sorted(state.pending_draws.items())[:_STATUS_ITEMS]
    today = state.calendar.date_of(view.now)
    missing = state.missing_report_dates(today)
    holds = holds_in_force(state)
    payouts = state.unpaid_payouts()
    status = pb.GetStatusResponse(
        fund_held_cents=fund_held_cents(state),
        fund_short_cents=fund_short_cents(state),
        default_actions=map(encode, all_actions(state)[:_STATUS_ITEMS]),
        defaulted_member_ids=defaulted_member_ids(state)[:_STATUS_ITEMS],
        unallocated_member_ids=unallocated_member_ids(state)[:_STATUS_ITEMS],
        dual_control=state.policy.dual_control,
        unpaid_payouts=map(show_payout, payouts[:_STATUS_ITEMS]),
        unpaid_payout_count=len(payouts),
        overdue_payout_count=count_overdue_payouts(state),
        unpaid_withdrawals_cents=unpaid_withdrawals_cents(state),
        mixed_role_principals=_mixed_role_principals(state, view.now)[:_STATUS_ITEMS],
        reconciliation=summary_of(state, today) if state.bank_accounts else None,
        entry_position=state.stamp.position,
        edition=state.policy.edition,
        latest_edition=LATEST_EDITION,
        missing_report_dates=map(str, missing[:_STATUS_ITEMS]),
        missing_report_count=len(missing),
        holds=map(encode, holds[:_STATUS_ITEMS]),
        hold_count=len(holds),
        deficits=_deficits(state),
        deficit_count=len(state.deficits),
        simulated=state.head.simulated,
        now_time=to_timestamp(view.now),
        undelivered=view.undelivered,
        clock_problem=view.clock_problem,
        fund=encode(state.fund) if state.head.fund else None,
        outstanding_cents=sum(margin.outstanding_cents for margin in margins),
        barred_cents=state.books.total_cents(Account.BARRED_MARGIN),
        withdrawable_cents=state.books.total_cents(Account.RELEASED_MARGIN),
        open_calls=[show_call(call) for call in calls[:_STATUS_ITEMS]],
        open_call_count=len(calls),
        open_collections=[_in_brief(state, c) for c in state.open_collections()[:_STATUS_ITEMS]],
        awaiting_review=map(encode, unreviewed[:_STATUS_ITEMS]),
        awaiting_review_count=len(unreviewed),
        awaiting_review_cents=sum(item.amount_cents for item in unreviewed),
        pending_proposal_ids=pending[:_STATUS_ITEMS],
        pending_proposal_count=len(pending),
        debt_groups=debt_groups(state),
        family_issued_shortfalls=[position_of(state, member) for member in short[:_STATUS_ITEMS]],
        overdue_count=count_overdue(state),
        latest_day=encode(state.days[max(state.days)]) if state.days else None,
        pending_test=[pb.Draw(party_id=key, amount_cents=d.amount_cents) for key, d in tested],
    )
    if state.head.fund:
        month = max(add_months(state.head.sized_month, 1), month_of(state.today))
        status.next_sizing_month = month
        status.next_sizing_date = state.calendar.first_business_day(month).isoformat()
    return status


def fund_held_cents(state: State) -> int:
    return min(state.books.total_cents(Account.CLEARING_FUND), 2**63 - 1)


def fund_short_cents(state: State) -> int:
    lacks = (state.period_requirement_cents(x) - state.balance_cents(x) for x in state.members)
    return sum(cents for cents in lacks if cents > 0)


def defaulted_member_ids(state: State) -> list[str]:
    return [default.member_id for default in state.defaults.values() if not default.closed]


def unallocated_member_ids(state: State) -> list[str]:
    active = (member.member_id for member in state.active_members() if state.head.fund)
    return [key for key in active if not state.period_requirement_cents(key)]


def count_overdue(state: State) -> int:
    accounts = (state.unpaid_instalments(member_id) for member_id in state.short_family_accounts())
    return (
        sum(margin.overdue_count for margin in state.margins.values())
        + sum(collection.overdue for collection in state.open_collections())
        + sum(any(instalment.overdue for instalment in unpaid) for unpaid in accounts)
        + (count_overdue_payouts(state) if state.policy.dual_control else 0)
    )


def count_overdue_payouts(state: State) -> int:
    return sum(payout.overdue for payout in state.unpaid_payouts())


def unpaid_withdrawals_cents(state: State) -> int:
    """Without a bank account nothing is awaited from the bank, but a payout is still owed."""
    debits = (x for x in state.unconfirmed.values() if x.direction is Direction.DEBIT)
    owed = {payout.entry_position: payout.amount_cents for payout in state.unpaid_payouts()}
    return sum((owed | {x.entry_position: x.amount_cents for x in debits}).values())


def _mixed_role_principals(state: State, now: datetime) -> list[str]:
    return sorted(
        x.name
        for x in state.principals.values()
        if is_valid(x, now) and len(x.roles) > 1 and {Role.ADMIN, Role.BANK} & set(x.roles)
    )


def _deficits(state: State) -> list[pb.Progress]:
    largest = sorted(state.deficits.items(), key=lambda item: (-item[1], item[0]))[:_STATUS_ITEMS]
    return [
        pb.Progress(
            member_id=key,
            target_cents=state.floors.get(key, 0),
            balance_cents=state.balance_cents(key),
            shortfall_cents=cents,
            owed_cents=cents,
        )
        for key, cents in largest
    ]


def _in_brief(state: State, collection: Collection) -> pb.OpenCollection:
    targets = state.targets[collection.collection_id].values()
    short = [line for line in progress_of(state, collection, targets) if line.shortfall_cents]
    return pb.OpenCollection(
        collection=encode(collection),
        short_member_count=len(short),
        shortfall_cents=sum(line.shortfall_cents for line in short),
        largest=sorted(short, key=lambda line: -line.shortfall_cents)[:10],
    )
