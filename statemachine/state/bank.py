"""The bank's accounts, and all that is not yet settled between its books and the ledger's."""

from datetime import date

from statemachine.basics.fields import Date, Value
from statemachine.basics.undo import Table
from statemachine.model.bank_values import BankAccount, BankLine, Booking, Direction, StatementLine
from statemachine.state.payments import PaymentKey, PaymentState


class HouseMoney(Value):
    date: Date
    amount_cents: int
    line_id: str


HELD_DAYS = 35  # a settled line stays in memory until its account's statements are this far on


class Final(Value):
    """A final statement."""

    entry_position: int
    day: date
    opening_cents: int


class HeldLine(Value):
    """A recent line, kept so that it is known if it comes again, or is reversed."""

    line: BankLine
    others: tuple[StatementLine, ...] = ()  # how other files told of it
    bookings: tuple[Booking, ...] = ()  # what it proved, some of which may since be reversed
    final: Final | None = None  # the statement that showed it
    lacked: bool = False  # it is an intraday line that its day's final statement did not show

    @property
    def tellings(self) -> tuple[StatementLine, ...]:
        return self.line.stated, *self.others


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
        self.held_lines = Table[str, HeldLine](journal)
        # A held line, by each of its ids with the member and the call of each payment it proved.
        self.paying_lines = Table[tuple[str, str, str], str](journal)
        self.last_finals = Table[str, Final](journal)  # of each account
        self.closed_dates = Table[str, date](journal)  # the latest day that each has ever closed
        self.restated_positions = Table[str, int](journal)  # each one's last restatement
        # Each reversal in suspense that has found its credit, with that credit's line.
        self.takebacks = Table[str, str](journal)
        self.taken_back_positions = Table[str, int](journal)  # a line's earlier proofs are void
        self.missed_line_ids = Table[str, bool](journal)
        self.missing_lines = Table[str, BankLine](journal)  # those of them that are still breaks
        self.unconfirmed = Table[PaymentKey, Booking](journal)
        self.unconfirmed_counts = Table[str, int](journal)  # of each member's payments
        self.house_money = Table[tuple[int, str], HouseMoney](journal)  # by entry and purpose
        self.written_off = Table[tuple[str, Direction], int](journal)  # by purpose, and not undone

    @property
    def has_final_statement(self) -> bool:
        return bool(self.last_bank_dates)

    def unconfirmed_payments(self) -> list[Booking]:
        """The money in that the bank has yet to show, oldest first."""
        return [x for _, x in sorted(self.unconfirmed.items()) if x.direction is Direction.CREDIT]

    def lines_in_suspense(self) -> list[BankLine]:
        return [line for line in self.lines.values() if line.suspense_cents]

    def standing_bookings(self, held: HeldLine) -> list[Booking]:
        return [booking for booking in held.bookings if booking.key not in self.reversals]

    def is_void_proof(self, position: int, line_id: str) -> bool:
        """Whether what a line proved in that entry has since been lost."""
        taken_back = self.taken_back_positions.get(line_id, -1)
        return line_id in self.missed_line_ids or position <= taken_back

    def put_unconfirmed(self, booking: Booking) -> None:
        """Note how much of a booking the bank has yet to show. Zero takes it off the list."""
        change = bool(booking.amount_cents) - (booking.key in self.unconfirmed)
        self.unconfirmed.put(booking.key, booking if booking.amount_cents else None)
        if change and booking.direction is Direction.CREDIT:
            count = self.unconfirmed_counts.get(booking.member_id, 0) + change
            self.unconfirmed_counts.put(booking.member_id, count or None)
