"""Refusals that several rules share."""

from datetime import date, datetime

from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars
from statemachine.model.bank_values import Direction
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import Member
from statemachine.state import State


def require_edition(is_there: bool, state: State, what: str) -> None:
    if not is_there:
        message = (
            f"This ledger is in edition {state.policy.edition} of the rules, which has no {what}. "
            "Move it up with a policy override."
        )
        raise RefusedError(Reason.EDITION_TOO_OLD, message, edition=state.policy.edition)


def require_reportable(state: State, day: date) -> None:
    if day > state.today:
        message = f"{day} is in the future: today is {state.today} in Chicago."
        raise RefusedError(Reason.FUTURE_DATE, message, business_date=day, today=state.today)
    if not state.calendar.is_business_day(day):
        message = f"The NYSE is closed on {day}, so that date takes no report."
        raise RefusedError(Reason.NOT_A_BUSINESS_DAY, message, business_date=day)


def payment_time(state: State, received_time: datetime | None) -> datetime:
    """The instant by which a payment is judged on time or late."""
    if received_time and received_time > state.now:
        raise invalid("received_time", f"must not be after now, {chicago_time(state.now)}")
    return received_time or state.now


def require_new_reference(state: State, member_id: str, call_id: str, reference: str) -> None:
    payment = state.payment_with(member_id, call_id, reference)
    line_id = state.paying_lines.get((reference, member_id, call_id))
    if line_id and not payment and edition_of(state.policy).one_booking_for_a_wire:
        booked = state.standing_bookings(state.held_lines[line_id])
        own = (x for x in booked if (x.member_id, x.call_id) == (member_id, call_id))
        payment = next((x for x in own if x.direction is Direction.CREDIT), None)
    if payment:
        position, cents = payment.entry_position, payment.amount_cents
        raise RefusedError(
            Reason.DUPLICATE_REFERENCE,
            f"This bank reference is already booked for {call_id or member_id}: {dollars(cents)} "
            f"in entry {position}. Do not book it again. If that entry is wrong, reverse it first.",
            payment_position=position,
            booked_cents=cents,
        )


def require_not_overdue(state: State, member_id: str) -> None:
    late = [
        f"{dollars(state.shortfall_cents(collection, member_id))} in {collection.collection_id}"
        for collection in state.overdue_collections(member_id)[:5]
    ]
    if count := state.margins[member_id].overdue_count:
        late.insert(0, "a margin call" if count == 1 else f"{count} margin calls")
    if deficit_cents := state.deficits.get(member_id):
        late.append(f"a deficit of {dollars(deficit_cents)} in the clearing fund")
    if late:
        message = f"{member_id} is overdue on {' and '.join(late)}. It can withdraw once it pays."
        raise RefusedError(Reason.MEMBER_OVERDUE, message, member_id=member_id)


def require_approval_if(needed: bool, approved: bool, why: str) -> None:
    """An override is for what needs one, and nothing else: the approver has no wider right."""
    if needed and not approved:
        raise RefusedError(Reason.APPROVAL_REQUIRED, f"{why} Propose this as an override.")
    if approved and not needed:
        message = "This needs no override. Send it as an ordinary command."
        raise RefusedError(Reason.APPROVAL_NOT_NEEDED, message)


def require_payable(member: Member, approved: bool) -> None:
    require_approval_if(not member.active, approved, f"{member.member_id} is inactive.")
