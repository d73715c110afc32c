"""The bank's side of the books. proto/ledger/v1/bank.proto documents each field."""

from datetime import date, datetime
from enum import IntEnum
from typing import Annotated

from statemachine.basics.fields import Cents, Date, Day, Value, in_calendar, items, text
from statemachine.model.values import Account


class Direction(IntEnum):
    CREDIT = 1
    DEBIT = 2

    def signed(self, cents: int) -> int:
        return cents if self is Direction.CREDIT else -cents


class Basis(IntEnum):
    SAME_REFERENCE = 1
    NAME_AND_AMOUNT = 2
    NAMED = 3
    ALLOCATED = 4
    PAIRED = 5
    REVERSAL = 6
    NAMES_NOTHING = 7
    NAMES_SEVERAL = 8
    CALL_NOT_OPEN = 9
    EXCESS = 10
    REFERENCE_BOOKED = 11
    BOOKING_REVERSED = 12
    OVERRIDE = 13
    TAKEN_BACK = 14
    UNSPLIT_BATCH = 15
    MAY_BE_HELD = 16
    CAME_LATE = 17


def _bank_reference(value: str) -> str:
    value = text(value)
    return "" if value.upper().replace(" ", "") in ("NONREF", "NOTPROVIDED") else value


def _piece(value: str) -> str:
    """A space at either end stays, since it says that a word ends there."""
    return text(value) and value


class StatementLine(Value):
    booking_date: Day
    direction: Direction
    amount_cents: Cents
    reference: Annotated[str, _bank_reference] = ""
    text: Annotated[tuple[Annotated[str, _piece], ...], items(0, 100)] = ()
    booking_time: Annotated[datetime, in_calendar] | None = None
    reversal: bool = False
    uetr: Annotated[str, _bank_reference] = ""
    imad: Annotated[str, _bank_reference] = ""
    batch_reference: Annotated[str, _bank_reference] = ""
    unsplit_batch: bool = False
    former_date: Day | None = None

    @property
    def ids(self) -> list[str]:
        return list(filter(None, dict.fromkeys((self.reference, self.uetr, self.imad))))

    @property
    def dates(self) -> set[date]:
        return {self.booking_date, self.former_date or self.booking_date}

    @property
    def takes_back(self) -> bool:
        """Whether it is the reversal of a credit."""
        return self.reversal and self.direction is Direction.DEBIT

    @property
    def identity(self) -> tuple[date, Direction, int, str]:
        """Before edition 3, lines that share this are told apart only by their number."""
        return self.booking_date, self.direction, self.amount_cents, self.reference


class BankLine(Value):
    line_id: str
    account_id: str
    stated: StatementLine
    final: bool
    suspense_cents: int = 0
    basis: Basis | None = None


class Booking(Value):
    entry_position: int
    part: str
    direction: Direction
    member_id: str
    call_id: str
    account: Account
    amount_cents: int
    reference: str
    date: Date
    is_break: bool = False

    @property
    def key(self) -> tuple[int, str]:
        return self.entry_position, self.part

    @property
    def is_carried_over(self) -> bool:
        """It was paid before the ledger went live, and is opening cash like an opening balance."""
        return bool(self.part) and self.part == self.call_id


class BankAccount(Value):
    account_id: str
    statement_date: date | None = None
    closing_cents: int = 0


def line_id_of(position: int, number: int) -> str:
    return f"LINE-{position}-{number}"


def place_of(line_id: str) -> tuple[int, int]:
    """The entry that brought a line, and its number there."""
    _, position, number = line_id.split("-")
    return int(position), int(number)
