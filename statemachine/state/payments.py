"""Payments in and withdrawals out, as far as a rule needs them, with the bank's proof of each.

They grow with the log, so a server forgets them after each commit. Before it decides a command it
*recalls* those that the command could concern: it reads their entries again, through `remember`.
A payment or a withdrawal is *standing* until it is reversed.
"""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, TypeVar

from statemachine.basics.fields import Value
from statemachine.basics.undo import Table
from statemachine.basics.zone import Zone, local_date
from statemachine.model import events as e
from statemachine.model.bank_values import BankLine, Booking, Direction
from statemachine.model.values import Account, Payout, PayoutState
from statemachine.state.core import CoreState

# One entry can book many payments, as a bank statement does. Each is then a *part* of the entry,
# named by its bank line, or by its call if the opening carried it over. Otherwise the part is "".
PaymentKey = tuple[int, str]  # the entry's position, and the part

FORGOTTEN = ("payments", "references", "withdrawals", "proofs", "proven_credits", "paid_payouts")
RECENT_DAYS = 5
_MOST_RECENT = 50


class Withdrawal(Value):
    booking: Booking
    cents_by_call: dict[str, int]  # a surplus is under the empty id


class Proof(Value):
    line: BankLine
    amount_cents: int


T = TypeVar("T")
# The newest item, and the chain before it or None. Adding an item copies nothing.
Chain = tuple[T, Any]


def items_of(chain: Chain[T] | None) -> Iterator[T]:
    while chain:
        item, chain = chain
        yield item


Proofs = dict[tuple[int, str], Proof]  # by the entry that made the match, and the line


class PaymentState(CoreState):
    def __init__(self) -> None:
        super().__init__()
        journal = self._journal
        self.payments = Table[PaymentKey, Booking](journal)
        self.references = Table[tuple[str, str, str], Chain[Booking]](journal)
        self.withdrawals = Table[int, Withdrawal](journal)
        self.paid_payouts = Table[int, Payout](journal)  # by the entry of the withdrawal
        self.proofs = Table[PaymentKey, Proofs](journal)
        # By a credit's reference and amount: each match that it made, and in which entry.
        self.proven_credits = Table[tuple[str, int], Chain[tuple[int, e.LineMatched]]](journal)
        # Never forgotten: each one whose reversal was ever proposed, each that was reversed, and
        # the withdrawal of each payout that is not settled.
        self.disputed_payments = Table[PaymentKey, Booking](journal)
        self.disputed_withdrawals = Table[int, Withdrawal](journal)
        self.disputed_proofs = Table[PaymentKey, Proofs](journal)
        self.reversals = Table[PaymentKey, date](journal)
        self.replaced_zones = Table[int, Zone](journal)  # by the entry that replaced each
        # Each member's latest few, only so that a repeat can be warned of. No rule reads them.
        self.latest_withdrawals = Table[str, tuple[Booking, ...]](journal)

    def standing_payment(self, key: PaymentKey) -> Booking | None:
        found = self.payments.get(key) or self.disputed_payments.get(key)
        return None if key in self.reversals else found

    def standing_withdrawal(self, position: int) -> Withdrawal | None:
        found = self.withdrawals.get(position) or self.disputed_withdrawals.get(position)
        return None if (position, "") in self.reversals else found

    def payment_with(self, member_id: str, call_id: str, reference: str) -> Booking | None:
        """The first that stands. Only the bank can book a reference more than once."""
        found = items_of(self.references.get((member_id, call_id, reference)))
        standing = (payment for payment in found if payment.key not in self.reversals)
        return min(standing, key=lambda payment: payment.key, default=None)

    def remember(self, position: int, time: datetime, event: e.Event) -> Booking | None:
        """Take in what an event of this entry booked, which it gives, or matched."""
        match event:
            case e.DepositRecorded(call, cents, reference, received_time, part=part):
                where = call.member_id, call.call_id, Account.BARRED_MARGIN
            case e.ContributionRecorded(
                member_id, account, cents, _, reference, received_time, part=part
            ):
                where = member_id, "", account
            case e.MarginWithdrawn() | e.SurplusWithdrawn():
                return self._remember_withdrawal(position, self._date_of(time, position), event)
            case e.LineMatched():
                self._remember_proof(position, event)
                return None
            case e.PayoutChanged(payout) if payout.state is PayoutState.PAID:
                self.paid_payouts.put(payout.entry_position, payout)
                return None
            case _:
                return None
        day = self._date_of(received_time or time, position)
        payment = Booking(position, part, Direction.CREDIT, *where, cents, reference, day)
        self.payments.put(payment.key, payment)
        if reference:
            key = payment.member_id, payment.call_id, reference
            self.references.put(key, (payment, self.references.get(key)))
        return payment

    def recent_withdrawals(self, member_id: str, today: date) -> list[Booking]:
        latest = self.latest_withdrawals.get(member_id, ())
        return [booking for booking in latest if (today - booking.date).days <= RECENT_DAYS]

    def note_withdrawal(self, booking: Booking) -> None:
        """One that takes from several calls is noted for each, with its total so far."""
        recent = self.recent_withdrawals(booking.member_id, booking.date)
        others = [x for x in recent if x.entry_position != booking.entry_position]
        self.latest_withdrawals.put(booking.member_id, (*others, booking)[-_MOST_RECENT:])

    def forget_payments(self) -> None:
        assert not self._journal
        for name in FORGOTTEN:
            vars(self)[name].clear()

    def _date_of(self, instant: datetime, position: int) -> date:
        """By the zone rules that this entry had, so that reading it back gives the same day."""
        if self.replaced_zones and (later := [x for x in self.replaced_zones if x > position]):
            return local_date(self.replaced_zones[min(later)], instant)
        return self.calendar.date_of(instant)

    def _remember_withdrawal(
        self, position: int, day: date, event: e.MarginWithdrawn | e.SurplusWithdrawn
    ) -> Booking:
        if isinstance(event, e.MarginWithdrawn):
            member_id, call_id = event.call.member_id, event.call.call_id
            account = Account.RELEASED_MARGIN
        else:
            member_id, call_id, account = event.member_id, "", event.account
        earlier = self.withdrawals.get(position)
        parts = (earlier.cents_by_call if earlier else {}) | {call_id: event.amount_cents}
        cents, reference = sum(parts.values()), event.reference
        booking = Booking(
            position, "", Direction.DEBIT, member_id, "", account, cents, reference, day
        )
        self.withdrawals.put(position, Withdrawal(booking, parts))
        return booking

    def _remember_proof(self, position: int, event: e.LineMatched) -> None:
        booking, stated = event.booking, event.line.stated
        proof = {(position, event.line.line_id): Proof(event.line, booking.amount_cents)}
        self.proofs.put(booking.key, self.proofs.get(booking.key, {}) | proof)
        if stated.reference and stated.direction is Direction.CREDIT:
            key = stated.reference, stated.amount_cents
            self.proven_credits.put(key, ((position, event), self.proven_credits.get(key)))
