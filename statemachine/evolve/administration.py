"""Events of the ledger itself: its keys, principals, policy, calendar and notices."""

from msgspec.structs import replace

from statemachine.basics.zone import in_full
from statemachine.evolve.fund import watch_sizing
from statemachine.evolve.monitoring import watch_reports
from statemachine.evolve.payouts import contest
from statemachine.model import events as e
from statemachine.model.commands import ReversePayment, ReverseWithdrawal
from statemachine.model.values import ProposalState
from statemachine.state import State
from statemachine.state.payments import PaymentKey


def ledger_created(state: State, event: e.LedgerCreated) -> None:
    state.change_head(
        origin=event.origin,
        simulated=event.simulated,
        policy=event.policy,
        calendar=event.calendar,
        verifier_key=event.verifier_key,
    )
    _note_editions(state)


def signing_key_replaced(state: State, event: e.SigningKeyReplaced) -> None:
    state.change_head(verifier_key=event.verifier_key)


def principal_changed(state: State, event: e.PrincipalChanged) -> None:
    state.principals.put(event.principal.name, event.principal)
    state.tokens.put(event.principal.token_hash, event.principal.name)


def notice_issued(state: State, event: e.NoticeIssued) -> None:
    state.change_head(notice_count=event.notice.notice_id)


def policy_changed(state: State, event: e.PolicyChanged) -> None:
    state.change_head(policy=event.policy)
    _note_editions(state)
    if state.head.opened_date and not state.head.watched_date:  # it may be moving up an edition
        last_business_day = state.calendar.business_day_before(state.today)
        watch_reports(state, max(state.head.opened_date, last_business_day))


def closure_changed(state: State, event: e.ClosureAdded | e.ClosureRemoved) -> None:
    closed = isinstance(event, e.ClosureAdded)
    calendar = state.calendar.with_day(event.date, banks_only=event.banks_only, closed=closed)
    state.change_head(calendar=calendar, unreported_date=None)
    if state.head.watched_month:
        watch_sizing(state, state.head.watched_month)
    if (watched := state.head.watched_date) and state.head.opened_date:
        reopened = not (closed or event.banks_only) and event.date >= state.head.opened_date
        # No earlier than the last business day, whose report can still come.
        day = max(event.date, calendar.business_day_before(state.today))
        watch_reports(state, min(watched, day) if reopened else watched)


def zone_rules_recorded(state: State, event: e.ZoneRulesRecorded) -> None:
    changes = set(in_full(state.calendar.zone_changes)).difference(event.removed).union(event.added)
    zone = tuple(sorted(changes, key=lambda change: change.time))
    if event.added or event.removed:
        state.replaced_zones.put(state.stamp.position, state.calendar.zone_changes)
    state.change_head(calendar=replace(state.calendar, zone_changes=zone))
    if state.head.watched_month:
        watch_sizing(state, state.head.watched_month)
    if state.head.watched_date:
        watch_reports(state, state.head.watched_date)


def proposal_changed(state: State, event: e.ProposalChanged) -> None:
    proposal, override = event.proposal, event.proposal.override
    state.proposals.put(proposal.proposal_id, proposal)
    is_pending = proposal.state is ProposalState.PENDING
    state.proposal_positions.put(proposal.proposal_id, state.stamp.position if is_pending else None)
    if not is_pending:
        state.pending_reversals.put(proposal.proposal_id, None)
    elif isinstance(override, ReversePayment):
        payment = state.standing_payment((override.payment_position, override.part))
        assert payment, "the payment has not been recalled"
        state.disputed_payments.put(payment.key, payment)
        state.pending_reversals.put(proposal.proposal_id, payment.member_id)
        _keep_proofs(state, payment.key)
    elif isinstance(override, ReverseWithdrawal):
        withdrawal = state.standing_withdrawal(override.withdrawal_position)
        assert withdrawal, "the withdrawal has not been recalled"
        state.disputed_withdrawals.put(override.withdrawal_position, withdrawal)
        _keep_proofs(state, withdrawal.booking.key)
        contest(state, override.withdrawal_position)


def _note_editions(state: State) -> None:
    for number in range(len(state.edition_positions) + 1, state.policy.edition + 1):
        state.edition_positions.put(number, state.stamp.position)


def _keep_proofs(state: State, key: PaymentKey) -> None:
    state.disputed_proofs.put(key, state.proofs.get(key, {}))
