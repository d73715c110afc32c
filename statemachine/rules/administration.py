"""The ledger itself: its creation, its signing key, its calendar and its clock."""

from statemachine.basics.calendar import chicago_time
from statemachine.basics.zone import in_full, spliced
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import NoticeKind, Principal, Role
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.rules.principals import FIRST_PRINCIPAL
from statemachine.state import State


def create_ledger(state: State, command: c.CreateLedger) -> e.Events:
    assert state.stamp.position == 0
    yield e.LedgerCreated(
        command.origin, command.simulated, command.policy, command.calendar, command.verifier_key
    )
    roles = command.roles or tuple(role for role in Role if role <= Role.ADMIN)  # release 1.0.0's
    yield e.PrincipalChanged(Principal(FIRST_PRINCIPAL, roles, (), command.token_hash))


def replace_signing_key(_: State, command: c.ReplaceSigningKey) -> e.Events:
    yield e.SigningKeyReplaced(command.verifier_key)


def add_closure(state: State, command: c.AddClosure) -> e.Events:
    day = command.date
    if not state.calendar.is_business_day(day):
        message = f"The NYSE is already closed on {day}."
        raise RefusedError(Reason.NOT_A_BUSINESS_DAY, message, business_date=day)
    if day in state.days and not command.banks_only:
        message = f"{day} has a stress report, which closing the day would drop from sizing."
        raise RefusedError(Reason.DAY_HAS_REPORT, message, business_date=day)
    yield e.ClosureAdded(day, command.banks_only)


def remove_closure(state: State, override: c.RemoveClosure) -> e.Events:
    day, calendar = override.date, state.calendar
    if day not in (calendar.bank_closures if override.banks_only else calendar.exchange_closures):
        who = "the Federal Reserve" if override.banks_only else "the NYSE"
        message = f"The ledger records no closure of {who} on {day}."
        raise RefusedError(Reason.NOT_CLOSED, message, business_date=day)
    yield e.ClosureRemoved(day, override.banks_only)
    yield notify(state, COMMITTEE, NoticeKind.CLOSURE_REMOVED, day.isoformat())


def record_zone_rules(state: State, command: c.RecordZoneRules) -> e.Events:
    old = in_full(state.calendar.zone_changes)
    new = spliced(old, command.changes, state.now)
    kept = set(old) & set(new)
    yield e.ZoneRulesRecorded(
        added=tuple(change for change in new if change not in kept),
        removed=tuple(change for change in old if change not in kept),
    )


def advance_clock(state: State, command: c.AdvanceClock) -> e.Events:
    """The entry's own time is what moves the clock: see `decide.time_of`."""
    if not state.head.simulated:
        message = "This ledger is live, and a live ledger's clock cannot be set."
        raise RefusedError(Reason.CLOCK_NOT_SIMULATED, message)
    if command.to_time < state.now:
        raise invalid("to_time", f"must not be before now, {chicago_time(state.now)}")
    yield from ()
