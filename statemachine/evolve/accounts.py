"""Events on a member's clearing fund and family-issued accounts."""

from msgspec.structs import replace

from statemachine.evolve import bank
from statemachine.model import events as e
from statemachine.model.values import Account
from statemachine.state import State
from statemachine.state.accounts import Opening
from statemachine.state.core import Due
from statemachine.state.family_issued import FamilyCharge


def cash_moved(state: State, event: e.ContributionRecorded | e.SurplusWithdrawn) -> None:
    bank.booked(state, event)


def payment_reversed(state: State, event: e.ContributionReversed | e.PayoutRecovered) -> None:
    bank.reversed_(state, (event.payment_position, event.part))


def surplus_returned(state: State, event: e.SurplusReturned) -> None:
    bank.reversed_(state, (event.withdrawal_position, ""))


def opening_balance_restated(state: State, event: e.OpeningBalanceRestated) -> None:
    old = state.openings.get(event.member_id, Opening())
    credited_cents = old.credited_cents + event.amount_cents
    state.openings.put(event.member_id, Opening(old.prior_cents, credited_cents))


def deficit_changed(state: State, event: e.DeficitChanged) -> None:
    state.deficits.put(event.member_id, event.deficit_cents or None)


def family_issued_charged(state: State, event: e.FamilyIssuedCharged) -> None:
    charge = FamilyCharge(event.business_date, state.stamp.position, state.now, event.instalments)
    state.family_charges.put(event.member_id, charge)
    watch_family_account(state, event.member_id)


def family_issued_fell_overdue(state: State, event: e.FamilyIssuedFellOverdue) -> None:
    charge = replace(state.family_charges[event.member_id], instalments=event.instalments)
    state.family_charges.put(event.member_id, charge)
    watch_family_account(state, event.member_id)


def family_issued_rescheduled(state: State, event: e.FamilyIssuedRescheduled) -> None:
    old = state.family_charges[event.member_id]
    charge = replace(old, business_date=event.business_date, instalments=event.instalments)
    state.family_charges.put(event.member_id, charge)
    watch_family_account(state, event.member_id)


def family_issued_overdrawn(state: State, event: e.FamilyIssuedOverdrawn) -> None:
    state.overdrawn.put(event.member_id, state.overdrawn.get(event.member_id, state.now))


def watch_family_account(state: State, member_id: str) -> None:
    if state.balance_cents(member_id, Account.FAMILY_ISSUED) >= 0:
        state.overdrawn.put(member_id, None)
    awaited = [due.due_time for due in state.unpaid_instalments(member_id) if not due.overdue]
    state.deadlines.put((Due.FAMILY_ISSUED, member_id), min(awaited, default=None))
