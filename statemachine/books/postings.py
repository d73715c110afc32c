"""What each event posts, with the memos that complete a member's history.

Each function takes an event, and the calls as they stood before it. The order of its lines is
stored, in the table of movements, and `verify` holds old ledgers to it.
"""

from collections.abc import Iterator, Mapping

from statemachine.books.accounts import (
    CASH,
    FEES,
    INTEREST,
    SUSPENSE,
    About,
    Book,
    Memo,
    Posting,
    house,
)
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.bank_values import BankLine, Basis, Booking
from statemachine.model.values import Account, Call, CallState, Payout
from statemachine.model.values import MovementKind as Kind

Calls = Mapping[str, Call]
Lines = Iterator[Posting | Memo]


def nothing(_event: e.Event, _: Calls) -> Lines:
    return iter(())


# Margin calls


def call_issued(event: e.CallIssued, _: Calls) -> Lines:
    yield _of_call(Kind.CALL, event.call, event.call.amount_cents)


def deposit_recorded(event: e.DepositRecorded, _: Calls) -> Lines:
    about = About(event.call.call_id, event.reference, event.received_time, event.late)
    yield Posting(Kind.DEPOSIT, CASH, _barred(event.call), event.amount_cents, about)


def call_locked(event: e.CallLocked, _: Calls) -> Lines:
    yield _of_call(Kind.LOCK, event.call, event.call.paid_cents)


def call_released(event: e.CallReleased, before: Calls) -> Lines:
    call, cents = event.call, before[event.call.call_id].barred_cents
    yield Posting(Kind.RELEASE, _barred(call), _released(call), cents, About(call.call_id))


def margin_withdrawn(event: e.MarginWithdrawn, _: Calls) -> Lines:
    about = About(event.call.call_id, event.reference)
    yield Posting(Kind.WITHDRAWAL, _released(event.call), CASH, event.amount_cents, about)


def call_fell_overdue(event: e.CallFellOverdue, _: Calls) -> Lines:
    yield _of_call(Kind.OVERDUE, event.call, event.call.outstanding_cents)


def call_cancelled(event: e.CallCancelled, _: Calls) -> Lines:
    yield _of_call(Kind.CANCELLATION, event.call, event.call.amount_cents)


def call_cut(event: e.CallCut, before: Calls) -> Lines:
    yield _of_call(Kind.CUT, event.call, before[event.call.call_id].outstanding_cents)


def deposit_reversed(event: e.DepositReversed, before: Calls) -> Lines:
    """The call is open again, so whatever had been released on it is barred again first."""
    call, cents, old = event.call, event.amount_cents, before[event.call.call_id]
    if old.state is CallState.RELEASED:
        about = About(call.call_id, owed_later_cents=cents)
        yield Posting(Kind.REOPENING, _released(call), _barred(call), old.paid_cents, about)
    about = About(call.call_id, event.reference, payment_position=event.payment_position)
    yield Posting(Kind.REVERSAL, _barred(call), CASH, cents, about)


def deposit_recovered(event: e.DepositRecovered, before: Calls) -> Lines:
    call = event.call
    source = _barred(call) if before[call.call_id].barred_cents else _released(call)
    about = About(call.call_id, event.reference, payment_position=event.payment_position)
    yield Posting(Kind.REVERSAL, source, CASH, event.amount_cents, about)


def margin_returned(event: e.MarginReturned, _: Calls) -> Lines:
    about = About(event.call.call_id, event.reference, payment_position=event.withdrawal_position)
    yield Posting(Kind.WITHDRAWAL_REVERSAL, CASH, _released(event.call), event.amount_cents, about)


def funds_transferred(event: e.FundsTransferred, _: Calls) -> Lines:
    source, call, cents = event.from_call, event.to_call, event.amount_cents
    fund = Book(event.member_id, Account.CLEARING_FUND)
    debit, credit = _released(source) if source else fund, _barred(call) if call else fund
    yield Posting(Kind.TRANSFER, debit, credit, cents, About(source.call_id if source else ""))
    if call:
        about = About(call.call_id, late=event.late)
        yield Memo(Kind.PAID_BY_TRANSFER, event.member_id, cents, about)


def _barred(call: Call) -> Book:
    return Book(call.member_id, Account.BARRED_MARGIN)


def _released(call: Call) -> Book:
    return Book(call.member_id, Account.RELEASED_MARGIN)


def _of_call(kind: Kind, call: Call, cents: int) -> Memo:
    return Memo(kind, call.member_id, cents, About(call.call_id))


# The clearing fund and the family-issued accounts


def fund_opened(event: e.FundOpened, _: Calls) -> Lines:
    for line in event.opening_balances:
        fund = Book(line.member_id, Account.CLEARING_FUND)
        yield Posting(Kind.OPENING_BALANCE, CASH, fund, line.amount_cents)


def contribution_recorded(event: e.ContributionRecorded, _: Calls) -> Lines:
    about = About("", event.reference, event.received_time, event.late)
    yield Posting(Kind.CONTRIBUTION, CASH, _account(event), event.amount_cents, about)


def contribution_reversed(event: e.ContributionReversed, _: Calls) -> Lines:
    about = About("", event.reference, payment_position=event.payment_position)
    yield Posting(Kind.REVERSAL, _account(event), CASH, event.amount_cents, about)


def surplus_withdrawn(event: e.SurplusWithdrawn, _: Calls) -> Lines:
    about = About("", event.reference)
    yield Posting(Kind.WITHDRAWAL, _account(event), CASH, event.amount_cents, about)


def surplus_returned(event: e.SurplusReturned, _: Calls) -> Lines:
    about = About("", event.reference, payment_position=event.withdrawal_position)
    yield Posting(Kind.WITHDRAWAL_REVERSAL, CASH, _account(event), event.amount_cents, about)


def payout_recovered(event: e.PayoutRecovered, _: Calls) -> Lines:
    about = About(event.call_id, event.reference, payment_position=event.payment_position)
    yield Posting(Kind.REVERSAL, _account(event), CASH, event.amount_cents, about)


def opening_balance_restated(event: e.OpeningBalanceRestated, _: Calls) -> Lines:
    about = About("", event.reference)
    return _signed(Kind.OPENING_BALANCE, CASH, _account(event), event.amount_cents, about)


def increase_voided(event: e.IncreaseVoided, _: Calls) -> Lines:
    return (Memo(Kind.INCREASE_VOIDED, x.member_id, x.share_cents) for x in event.targets)


def fund_restated(event: e.FundRestated, _: Calls) -> Lines:
    return (Memo(Kind.RESTATEMENT, x.member_id, x.target_cents) for x in event.requirements)


def deficit_changed(event: e.DeficitChanged, _: Calls) -> Lines:
    yield Memo(Kind.DEFICIT, event.member_id, event.deficit_cents)


def family_issued_charged(event: e.FamilyIssuedCharged, _: Calls) -> Lines:
    yield Memo(Kind.FAMILY_ISSUED_CHARGE, event.member_id, event.charge_cents)


def family_issued_fell_overdue(event: e.FamilyIssuedFellOverdue, _: Calls) -> Lines:
    yield Memo(Kind.OVERDUE, event.member_id, event.shortfall_cents)


def family_issued_overdrawn(event: e.FamilyIssuedOverdrawn, _: Calls) -> Lines:
    yield Memo(Kind.OVERDUE, event.member_id, event.shortfall_cents)


def hold_placed(event: e.HoldPlaced, _: Calls) -> Lines:
    yield Memo(Kind.HOLD, event.hold.member_id, 0)


def hold_lifted(event: e.HoldLifted, _: Calls) -> Lines:
    yield Memo(Kind.HOLD_LIFTED, event.member_id, 0)


def _account(event: e.AccountEvent) -> Book:
    return Book(event.member_id, event.account)


def _signed(kind: Kind, debit: Book, credit: Book, cents: int, about: About) -> Lines:
    """An amount below zero goes the other way."""
    if cents > 0:
        yield Posting(kind, debit, credit, cents, about)
    elif cents:
        yield Posting(kind, credit, debit, -cents, about)


# Defaults and mergers. What a loss takes becomes house money for that default.


def default_declared(event: e.DefaultDeclared, _: Calls) -> Lines:
    about = About(reason=event.default.default_id)
    yield Memo(Kind.DEFAULT, event.default.member_id, event.requirement_cents, about)


def margin_applied(event: e.MarginApplied, _: Calls) -> Lines:
    call, cents = event.call, event.amount_cents
    source = _barred(call) if event.barred else _released(call)
    about = About(call.call_id, reason=event.default_id)
    kind = Kind.LOSS if cents > 0 else Kind.LOSS_RETURN
    return _signed(kind, source, house(event.default_id), cents, about)


def fund_applied(event: e.FundApplied, _: Calls) -> Lines:
    cents, about = event.amount_cents, About(reason=event.default_id)
    kind = Kind.LOSS_RETURN if cents < 0 else Kind.LOSS_SHARE if event.survivor else Kind.LOSS
    return _signed(kind, _account(event), house(event.default_id), cents, about)


def default_closed(event: e.DefaultClosed, _: Calls) -> Lines:
    yield Memo(
        Kind.DEFAULT_CLOSED, event.default.member_id, 0, About(reason=event.default.default_id)
    )


def balance_moved(event: e.BalanceMoved, _: Calls) -> Lines:
    call, fund = event.from_call, Account.CLEARING_FUND
    source = _released(call) if call else Book(event.member_id, fund)
    reason = frozen_words.FROM_TO.format(member_id=event.member_id, to_member_id=event.to_member_id)
    about = About(call.call_id if call else "", reason=reason)
    yield Posting(
        Kind.BALANCE_MOVED, source, Book(event.to_member_id, fund), event.amount_cents, about
    )


# Month end


def interest_paid(event: e.InterestPaid, _: Calls) -> Lines:
    about = About(reason=event.month)
    return _signed(Kind.INTEREST, house(INTEREST), _account(event), event.amount_cents, about)


def fee_charged(event: e.FeeCharged, _: Calls) -> Lines:
    kind = Kind.FEE if event.amount_cents > 0 else Kind.FEE_REFUND
    return _signed(kind, _account(event), house(FEES), event.amount_cents, About())


# Payouts. The money moves in the withdrawal, and moves back in its reversal.


def payee_set(event: e.PayeeSet, _: Calls) -> Lines:
    yield Memo(Kind.PAYEE_SET, event.payee.member_id, 0)


def payout_changed(event: e.PayoutChanged, _: Calls) -> Lines:
    yield _of_payout(Kind[f"PAYOUT_{event.payout.state.name}"], event.payout)


def payout_fell_overdue(event: e.PayoutFellOverdue, _: Calls) -> Lines:
    yield _of_payout(Kind.PAYOUT_OVERDUE, event.payout)


def _of_payout(kind: Kind, payout: Payout) -> Memo:
    """References are indexed, so that is how a payout is found once it has left the state."""
    reference = payout.payout_id if kind is Kind.PAYOUT_PAID else ""
    about = About("", reference, reason=payout.payout_id, payment_position=payout.entry_position)
    return Memo(kind, payout.member_id, payout.amount_cents, about)


# The bank. Suspense and house money are posted too, so that the ledger's cash follows the bank's.


def line_matched(event: e.LineMatched, _: Calls) -> Lines:
    """The payment or withdrawal has a posting of its own. Here it only leaves suspense."""
    yield _of_booking(Kind.CONFIRMATION, event.line, event.booking)
    if event.basis in (Basis.ALLOCATED, Basis.PAIRED):
        yield from _suspend(event.line, -event.booking.amount_cents)


def line_suspended(event: e.LineSuspended, _: Calls) -> Lines:
    return _suspend(event.line, event.amount_cents)


def line_missed(event: e.LineMissed, _: Calls) -> Lines:
    yield from _suspend(event.line, -event.line.suspense_cents)
    for booking in event.bookings:
        yield _of_booking(Kind.CONFIRMATION_LOST, event.line, booking)


def credit_taken_back(event: e.CreditTakenBack, _: Calls) -> Lines:
    yield from _suspend(event.line, sum(booking.amount_cents for booking in event.bookings))
    for booking in event.bookings:
        yield _of_booking(Kind.CONFIRMATION_LOST, event.line, booking)


def written_off(event: e.WrittenOff, _: Calls) -> Lines:
    source, about = (SUSPENSE, _of_line(event.line)) if event.line else (CASH, About())
    return _signed(Kind.WRITE_OFF, source, house(event.purpose), event.amount_cents, about)


def _suspend(line: BankLine, cents: int) -> Lines:
    signed_cents = line.stated.direction.signed(cents)
    return _signed(Kind.SUSPENSE, CASH, SUSPENSE, signed_cents, _of_line(line))


def _of_line(line: BankLine) -> About:
    return About(reference=line.stated.reference, reason=line.line_id)


def _of_booking(kind: Kind, line: BankLine, booking: Booking) -> Memo:
    about = About(
        booking.call_id,
        line.stated.reference,
        reason=line.line_id,
        payment_position=booking.entry_position,
    )
    return Memo(kind, booking.member_id, booking.amount_cents, about)
