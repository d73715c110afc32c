"""Payouts, and where each member is paid.

Payouts grow with the log, so one that is *settled* leaves the state: it is paid, a final statement
has shown its debit, and nobody has proposed to reverse it. The log still has it.
"""

import re
from datetime import date

from statemachine.basics.undo import Table
from statemachine.model.bank_values import Booking
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import UNSENT_STATES, Payee, Payout, PayoutState
from statemachine.state.payments import PaymentState

_ID = re.compile(r"PAYOUT-([1-9]\d*)", re.ASCII)


def payout_id_of(number: int) -> str:
    return f"PAYOUT-{number}"


class PayoutsState(PaymentState):
    def __init__(self) -> None:
        super().__init__()
        self.payees = Table[str, Payee](self._journal)
        self.payouts = Table[str, Payout](self._journal)  # all but those that are settled
        self.contested_positions = Table[int, bool](self._journal)  # proposed for reversal
        self.payout_ids = Table[int, str](self._journal)  # by the entry of each one's withdrawal
        self.unpaid_payout_ids = Table[str, int](self._journal)  # with that entry

    def payout(self, payout_id: str) -> Payout:
        """One that is not settled."""
        if not (payout := self.payouts.get(payout_id)):
            message = f"There is no payout {payout_id}. List them to find the id."
            raise RefusedError(Reason.UNKNOWN_PAYOUT, message, payout_id=payout_id)
        return payout

    def payout_at(self, position: int) -> Payout | None:
        """One that is settled is found only once its withdrawal has been recalled."""
        unsettled = self.payouts.get(self.payout_ids.get(position, ""))
        return unsettled or self.paid_payouts.get(position)

    def is_settled(self, payout_id: str) -> bool:
        found = _ID.fullmatch(payout_id)
        return bool(
            found and int(found[1]) <= self.head.payout_count and payout_id not in self.payouts
        )

    def unpaid_payouts(self) -> list[Payout]:
        """Those requested, approved or sent, oldest first."""
        positions = self.unpaid_payout_ids
        return [self.payouts[key] for key in sorted(positions, key=positions.__getitem__)]

    def sent_date(self, withdrawal: Booking) -> date | None:
        """None if it is yet to be sent. A withdrawal with no payout is sent when it is booked."""
        if not (payout := self.payout_at(withdrawal.entry_position)):
            return withdrawal.date
        if payout.state in UNSENT_STATES or payout.state is PayoutState.CANCELLED:
            return None
        # The bank may have paid one that nobody marked as sent.
        return self.calendar.date_of(payout.send_time or payout.request_time)
