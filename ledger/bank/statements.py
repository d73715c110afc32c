"""What every format is read into, and the checks that they share."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime

from statemachine.basics.money import MAX_CENTS

_DECIMALS = {
    **dict.fromkeys(("BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG"), 0),
    **dict.fromkeys(("RWF", "UGX", "VND", "VUV", "XAF", "XOF", "XPF"), 0),
    **dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3),
}
TOTALS_ONLY = "it gives totals and lists no entries. Ask the bank for the details"
UNLISTED = "has totals that count money which it does not list, and which is not booked"

_AMOUNT = re.compile(r"\+?(?=\.?\d)(\d{0,30})(?:\.(\d{0,30}))?", re.ASCII)


@dataclass(frozen=True, slots=True)
class Line:
    """A booked entry. Its cents, like all here, are the currency's smallest unit."""

    day: date | None  # None for the statement's own
    cents: int  # below zero for a debit
    reference: str = ""
    text: tuple[str, ...] = ()
    reversal: bool = False
    time: datetime | None = None
    items: tuple["Line", ...] = ()  # of a batch, if they add up
    uetr: str = ""
    imad: str = ""
    batch_reference: str = ""
    unsplit_batch: bool = False
    former_day: date | None = None  # as release 1.1.0 read it, and so as a ledger may hold it


@dataclass(frozen=True)
class Page:
    first: bool = True
    last: bool = True
    number: int | None = None
    series: str = ""  # the bank's id for the statement, which it may use again


@dataclass(frozen=True)
class Statement:
    """One account's statement, or one page of it."""

    format: str
    account: str
    currency: str
    day: date
    final: bool
    opening_cents: int | None
    closing_cents: int | None
    lines: tuple[Line, ...]
    page: Page = field(default_factory=Page)
    unbookable: str = ""  # why it is never booked
    partial: bool = False  # its totals count money that its lines do not show
    amends: bool = False  # it corrects or withdraws a statement that the bank has sent
    notes: tuple[str, ...] = ()  # each goes on from "The statement ..."
    former_day: date | None = None  # as release 1.1.0 read it, and so as a ledger may hold it
    # Its lines had come by then. The same statement sent again later is still the same.
    as_of: datetime | None = field(default=None, compare=False)

    @property
    def entries(self) -> int:
        return len(self.lines)

    @property
    def credits_cents(self) -> int:
        return sum(line.cents for line in self.lines if line.cents > 0)

    @property
    def debits_cents(self) -> int:
        return -sum(line.cents for line in self.lines if line.cents < 0)

    @property
    def made_order(self) -> float:
        return self.as_of.timestamp() if self.as_of else math.inf

    def check_balances(self, unlisted_cents: int = 0) -> None:
        if self.opening_cents is None or self.closing_cents is None:
            return
        reached = self.opening_cents + self.credits_cents - self.debits_cents + unlisted_cents
        if reached != self.closing_cents:
            raise ValueError(
                f"the opening balance and the entries come to {written(reached, self.currency)}, "
                f"but the closing balance is {written(self.closing_cents, self.currency)}"
            )


@contextmanager
def at(place: str) -> Iterator[None]:
    """A reader refuses with a ValueError, and this says where."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def quoted(text: str) -> str:
    return repr(text[:40])


def account_id(text: str) -> str:
    if not (account := text.strip()) or not account.isprintable() or len(account) > 100:
        raise ValueError(f"{quoted(text)} is not an account number")
    return account


def currency_code(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError(f"{quoted(text)} is not a currency")
    return text.upper()


def parse_amount(text: str, currency: str) -> int:
    decimals = _DECIMALS.get(currency, 2)
    match = _AMOUNT.fullmatch(text)
    if not match or len(fraction := (match[2] or "").rstrip("0")) > decimals:
        raise ValueError(f"{quoted(text)} is not an amount of {currency}")
    return within_limit(int("0" + match[1] + fraction.ljust(decimals, "0")))


def within_limit(cents: int) -> int:
    if abs(cents) > MAX_CENTS:
        raise ValueError(f"an amount is over the limit of {MAX_CENTS // 100:,}")
    return cents


def parse_count(text: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,30}", text):
        raise ValueError(f"{quoted(text)} is not a whole number")
    return int(text)


def parse_yymmdd(text: str) -> date:
    try:
        return date.fromisoformat(f"20{text}" if len(text) == 6 and text.isdigit() else "")
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a date as YYMMDD") from None


def written(cents: int, currency: str) -> str:
    decimals = _DECIMALS.get(currency, 2)
    whole, fraction = divmod(abs(cents), 10**decimals)
    return f"{'-' * (cents < 0)}{whole:,}" + (f".{fraction:0{decimals}}" if decimals else "")


def described(cents: int, currency: str, reference: str) -> str:
    """How a warning names a line."""
    return f"{written(cents, currency)} ({quoted(reference) if reference else 'no reference'})"


def check_total(
    name: str, count: int | None, cents: int | None, currency: str, *readings: Sequence[int]
) -> None:
    """Banks differ on whether a total counts pending entries, so any one reading may fit it."""
    sums = [(len(amounts), sum(map(abs, amounts))) for amounts in readings]
    if any(count in (None, number) and cents in (None, total) for number, total in sums):
        return
    number, total = sums[0]
    if cents is not None and cents != total:
        stated, found = written(cents, currency), written(total, currency)
        raise ValueError(f"the total of {name} is given as {stated}, but they come to {found}")
    raise ValueError(f"the number of {name} is given as {count}, but there are {number}")
