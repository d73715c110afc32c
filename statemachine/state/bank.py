"""The bank's accounts, and all that is not yet settled between its books and the ledger's."""

from datetime import date

from statemachine.basics.fields import Date, Value
from statemachine.basics.undo import Table
from statemachine.model.bank_values import BankAccount, BankLine, Booking, Direction
from statemachine.state.payments import PaymentKey, PaymentState


class HouseMoney(Value):
    date: Date
    amount_cents: int
    line_id: str


class BankState(PaymentState):
    def __init__(self) -> None:
        super().__init__()
        journal = self._journal
        self.bank_accounts = Table[str, BankAccount](journal)
        self.last_bank_dates = Table[str, date](journal)  # of each account's final statements
        # Each final statement, by its account, date, opening and closing balances and credits.
        self.statements = Table[tuple[str, date, int, int, int], bool](journal)
        # Lines in suspense, and intraday ones with what each has confirmed. The rest are settled.
        self.lines = Table[str, BankLine](journal)
        self.intraday_matches = Table[str, tuple[Booking, ...]](journal)
        self.missed_line_ids = Table[str, bool](journal)
        self.missing_lines = Table[str, BankLine](journal)  # those of them that are still breaks
        self.unconfirmed = Table[PaymentKey, Booking](journal)
        self.unconfirmed_counts = Table[str, int](journal)  # of each member's payments
        self.house_money = Table[int, HouseMoney](journal)  # by entry

    @property
    def has_final_statement(self) -> bool:
        return bool(self.last_bank_dates)

    def put_unconfirmed(self, booking: Booking) -> None:
        """Note how much of a booking the bank has yet to show. Zero takes it off the list."""
        change = bool(booking.amount_cents) - (booking.key in self.unconfirmed)
        self.unconfirmed.put(booking.key, booking if booking.amount_cents else None)
        if change and booking.direction is Direction.CREDIT:
            count = self.unconfirmed_counts.get(booking.member_id, 0) + change
            self.unconfirmed_counts.put(booking.member_id, count or None)
