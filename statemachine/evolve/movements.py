"""Members' history: the movements that an event makes, each with the balances that follow it."""

from datetime import datetime
from typing import TypedDict, Unpack

from msgspec.structs import replace

from statemachine.model import events as e
from statemachine.model.bank_values import BankLine, Basis, Booking
from statemachine.model.commands import Command, WithdrawMargin, WithdrawSurplus
from statemachine.model.refusals import Refusal
from statemachine.model.values import Account, Call, CallState, Movement, MovementKind
from statemachine.state import State
from statemachine.state.calls import Margin

_CASH, _BARRED, _RELEASED = Account.CASH, Account.BARRED_MARGIN, Account.RELEASED_MARGIN


class _Details(TypedDict, total=False):
    call_id: str
    call_state: CallState
    reference: str
    received_time: datetime | None
    late: bool
    reason: str
    payment_position: int


def record_event(state: State, event: e.Event, old_call: Call | None) -> None:
    """Add the movements of an event that has just taken effect."""
    if isinstance(event, e.CallEvent):
        _record_call_event(state, event, old_call or event.call)
    elif isinstance(event, e.AccountEvent):
        _record_account_event(state, event)
    elif isinstance(event, e.FundOpened):
        for line in event.opening_balances:
            kind = MovementKind.OPENING_BALANCE
            _add(state, line.member_id, kind, line.amount_cents, _CASH, Account.CLEARING_FUND)
    elif isinstance(event, e.FamilyIssuedCharged):
        _add(state, event.member_id, MovementKind.FAMILY_ISSUED_CHARGE, event.charge_cents)
    elif isinstance(event, e.FamilyIssuedFellOverdue):
        _add(state, event.member_id, MovementKind.OVERDUE, event.shortfall_cents)
    elif isinstance(event, e.FundsTransferred):
        _record_transfer(state, event)
    elif isinstance(event, e.LineEvent | e.WrittenOff):
        _record_bank_event(state, event)
    elif isinstance(event, e.HoldPlaced):
        _add(state, event.hold.member_id, MovementKind.HOLD, 0)
    elif isinstance(event, e.HoldLifted):
        _add(state, event.member_id, MovementKind.HOLD_LIFTED, 0)
    elif isinstance(event, e.DeficitChanged):
        _add(state, event.member_id, MovementKind.DEFICIT, event.deficit_cents)
    elif isinstance(event, e.IncreaseVoided):
        for target in event.targets:
            _add(state, target.member_id, MovementKind.INCREASE_VOIDED, target.share_cents)
    elif isinstance(event, e.FundRestated):
        for target in event.requirements:
            _add(state, target.member_id, MovementKind.RESTATEMENT, target.target_cents)


def record_refusal(state: State, command: Command, refusal: Refusal) -> None:
    if isinstance(command, WithdrawMargin | WithdrawSurplus) and command.member_id in state.members:
        details = _Details(reference=command.reference, reason=refusal.reason)
        kind = MovementKind.REFUSED_WITHDRAWAL
        _add(state, command.member_id, kind, command.amount_cents, **details)


def _record_call_event(state: State, event: e.CallEvent, old: Call) -> None:
    call = event.call

    def add(
        kind: MovementKind, cents: int, *accounts: Account, **details: Unpack[_Details]
    ) -> None:
        _add(state, call.member_id, kind, cents, *accounts, **(details | _about(call)))

    match event:
        case e.DepositRecorded(_, cents, reference, received_time, late):
            details = _Details(reference=reference, received_time=received_time, late=late)
            add(MovementKind.DEPOSIT, cents, _CASH, _BARRED, **details)
        case e.CallIssued():
            add(MovementKind.CALL, call.amount_cents)
        case e.CallLocked():
            add(MovementKind.LOCK, call.paid_cents)
        case e.CallReleased():
            add(MovementKind.RELEASE, call.paid_cents, _BARRED, _RELEASED)
        case e.MarginWithdrawn(_, cents, reference):
            add(MovementKind.WITHDRAWAL, cents, _RELEASED, _CASH, reference=reference)
        case e.CallFellOverdue():
            add(MovementKind.OVERDUE, call.outstanding_cents)
        case e.CallCancelled():
            add(MovementKind.CANCELLATION, call.amount_cents)
        case e.CallCut():
            add(MovementKind.CUT, old.outstanding_cents)
        case e.DepositReversed(_, cents, reference, position):
            if old.state is CallState.RELEASED:
                add(MovementKind.REOPENING, old.paid_cents, _RELEASED, _BARRED)
                line = state.movements[-1]  # its balances are those from before the money leaves
                barred, outstanding = line.barred_cents + cents, line.outstanding_cents - cents
                line = replace(line, barred_cents=barred, outstanding_cents=outstanding)
                state.movements[-1] = line
            details = {"reference": reference, "payment_position": position}
            add(MovementKind.REVERSAL, cents, _BARRED, _CASH, **details)
        case e.DepositRecovered(_, cents, reference, position):
            details = {"reference": reference, "payment_position": position}
            add(MovementKind.REVERSAL, cents, _RELEASED, _CASH, **details)
        case e.MarginReturned(_, cents, reference, position):
            details = {"reference": reference, "payment_position": position}
            add(MovementKind.WITHDRAWAL_REVERSAL, cents, _CASH, _RELEASED, **details)


def _record_account_event(state: State, event: e.AccountEvent) -> None:
    details = _Details(reference=event.reference)
    kind, cents = MovementKind.WITHDRAWAL, -event.amount_cents  # below zero, money goes out
    match event:
        case e.ContributionRecorded():
            kind, cents = MovementKind.CONTRIBUTION, event.amount_cents
            details |= {"received_time": event.received_time, "late": event.late}
        case e.ContributionReversed():
            kind, details["payment_position"] = MovementKind.REVERSAL, event.payment_position
        case e.PayoutRecovered():
            kind = MovementKind.REVERSAL
            details |= _about(state.calls[event.call_id])
            details["payment_position"] = event.payment_position
        case e.SurplusReturned():
            kind, cents = MovementKind.WITHDRAWAL_REVERSAL, event.amount_cents
            details["payment_position"] = event.withdrawal_position
        case e.OpeningBalanceRestated():
            kind, cents = MovementKind.OPENING_BALANCE, event.amount_cents
    accounts = (_CASH, event.account) if cents > 0 else (event.account, _CASH)
    _add(state, event.member_id, kind, abs(cents), *accounts, **details)


def _record_transfer(state: State, event: e.FundsTransferred) -> None:
    member_id, cents, source, call = (
        event.member_id,
        event.amount_cents,
        event.from_call,
        event.to_call,
    )
    debit = _RELEASED if source else Account.CLEARING_FUND
    credit = _BARRED if call else Account.CLEARING_FUND
    _add(state, member_id, MovementKind.TRANSFER, cents, debit, credit, **_about(source))
    if call:
        details = _about(call) | _Details(late=event.late)
        _add(state, member_id, MovementKind.PAID_BY_TRANSFER, cents, **details)


def _record_bank_event(state: State, event: e.LineEvent | e.WrittenOff) -> None:
    """Suspense and house money are posted too, so that the journal's cash follows the bank's."""

    def post(kind: MovementKind, line: BankLine | None, cents: int, *accounts: Account) -> None:
        details = _Details(reference=line.stated.reference, reason=line.line_id) if line else {}
        if cents:
            _add(state, "", kind, abs(cents), *accounts[:: 1 if cents > 0 else -1], **details)

    def suspend(line: BankLine, cents: int) -> None:
        post(
            MovementKind.SUSPENSE,
            line,
            line.stated.direction.signed(cents),
            _CASH,
            Account.SUSPENSE,
        )

    def note(kind: MovementKind, line: BankLine, booking: Booking) -> None:
        details = _about(state.calls.get(booking.call_id))
        details |= {"reference": line.stated.reference, "reason": line.line_id}
        details["payment_position"] = booking.entry_position
        _add(state, booking.member_id, kind, booking.amount_cents, **details)

    match event:
        case e.LineMatched(line, booking, basis):
            note(MovementKind.CONFIRMATION, line, booking)
            if basis in (Basis.ALLOCATED, Basis.PAIRED):
                suspend(line, -booking.amount_cents)
        case e.LineSuspended(line, cents):
            suspend(line, cents)
        case e.LineMissed(line, bookings):
            suspend(line, -line.suspense_cents)
            for booking in bookings:
                note(MovementKind.CONFIRMATION_LOST, line, booking)
        case e.WrittenOff(written, cents):
            source = Account.SUSPENSE if written else _CASH
            post(MovementKind.WRITE_OFF, written, cents, source, Account.HOUSE)


def _about(call: Call | None) -> _Details:
    return _Details(call_id=call.call_id, call_state=call.state) if call else _Details()


def _add(
    state: State,
    member_id: str,
    kind: MovementKind,
    cents: int,
    *accounts: Account,
    **details: Unpack[_Details],
) -> None:
    """`accounts` is the debit then the credit, or nothing if no money moves."""
    stamp, margin = state.stamp, state.margins[member_id] if member_id else Margin()
    debit, credit = accounts or (None, None)
    movement = Movement(
        stamp.position,
        len(state.movements),
        stamp.time,
        stamp.principal,
        state.period,
        member_id,
        state.members[member_id].group_id if member_id else "",
        margin.outstanding_cents,
        margin.barred_cents,
        margin.withdrawable_cents,
        state.balance_cents(member_id),
        state.balance_cents(member_id, Account.FAMILY_ISSUED),
        kind,
        cents,
        debit,
        credit,
        **details,
    )
    state.movements.append(movement)
