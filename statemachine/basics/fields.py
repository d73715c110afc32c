"""What a well-formed field is, whatever the ledger's state.

Each annotation holds a check, which returns the value in its normal form or raises ValueError.
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sized
from datetime import date
from functools import lru_cache
from typing import Annotated, ClassVar, TypeVar, dataclass_transform

import msgspec
from stdnum.us import rtn

from statemachine.basics.money import MAX_CENTS, dollars

FIRST_YEAR, LAST_YEAR = 1999, 2099  # what the holiday calendars cover
MAX_MEMBERS = 10_000
MAX_POSITIONS = 20_000
MAX_LINES = 20_000
MAX_TEXT = 1_000
MAX_ID = 64

_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9 ._&-]*")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@-]*")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")

S = TypeVar("S", bound=Sized)
D = TypeVar("D", bound=date)


@dataclass_transform(frozen_default=True)
class Value(msgspec.Struct, frozen=True, gc=False):
    """An immutable record. The message of the same name in proto/ documents its fields."""

    # Fields that came after the first release and are stored only when they are not at their
    # default, so that an old entry, decided again, gives the very events that it holds.
    LATER_FIELDS: ClassVar[tuple[str, ...]] = ()


class InvalidFieldError(Exception):
    def __init__(self, field: str, problem: str) -> None:
        super().__init__(field, problem)
        self.field, self.problem = field, problem

    def __str__(self) -> str:
        return f"{self.field} {self.problem}"


def require_distinct(field: str, keys: Iterable[Hashable]) -> None:
    for key, count in Counter(keys).items():
        if count > 1:
            raise InvalidFieldError(field, f"lists {key} more than once")


def text(value: str) -> str:
    if len(value) > MAX_TEXT:
        raise ValueError(f"is over the limit of {MAX_TEXT:,} characters")
    if _CONTROL.search(value):
        raise ValueError("has a control character")
    return value.strip()


def required_text(value: str) -> str:
    if not (value := text(value)):
        raise ValueError("is required")
    return value


def code(value: str) -> str:
    """An id that is not ours to shape, or one that we only look up."""
    if len(value := required_text(value)) > 2 * MAX_ID:
        raise ValueError(f"is over the limit of {2 * MAX_ID} characters")
    return value.upper()


def optional_code(value: str) -> str:
    return value.strip() and code(value)


def account_number(value: str) -> str:
    return code(value).replace(" ", "")


def purpose(value: str) -> str:
    """What house money is for. "Other" is the empty string."""
    word = text(value).lower()
    if re.fullmatch(r"default-[1-9]\d{0,8}", word, re.ASCII):
        return word.upper()
    if word not in ("", "other", "fees", "interest"):
        raise ValueError("must be fees, interest, other, or a default's id, as in DEFAULT-1")
    return word.replace("other", "")


def routing_number(value: str) -> str:
    digits = value.strip()
    if not (re.fullmatch(r"\d{9}", digits, re.ASCII) and int(digits) and rtn.is_valid(digits)):
        raise ValueError("must be a US bank's nine digits, with the right check digit")
    return digits


def payee_account(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]{1,34}", number := re.sub("[ -]", "", value[:100])):
        raise ValueError("must be 1 to 34 letters and digits")
    return number.upper()


def payee_name(value: str) -> str:
    if len(name := " ".join(required_text(value).split())) > 140:
        raise ValueError("is over the limit of 140 characters, which is all that a wire carries")
    return name


@lru_cache(maxsize=2 * MAX_MEMBERS)  # every report names every party
def identifier(value: str) -> str:
    if len(value := required_text(value)) > MAX_ID or not _ID.fullmatch(value):
        raise ValueError(
            f"must be at most {MAX_ID} ASCII letters, digits, spaces or . _ & -, "
            "and start with a letter or digit"
        )
    return value.upper()


def optional_identifier(value: str) -> str:
    return value.strip() and identifier(value)


def principal_name(value: str) -> str:
    if len(value) > MAX_ID or not _NAME.fullmatch(value):
        raise ValueError(f"must be 1 to {MAX_ID} ASCII letters, digits or . _ @ -")
    return value.lower()


def day(value: str) -> date:
    try:
        if len(value) != 10 or value[4::3] != "--":
            raise ValueError
        return date.fromisoformat(value)
    except ValueError:
        raise ValueError("must be a date, as YYYY-MM-DD") from None


def in_calendar(value: D) -> D:
    if not FIRST_YEAR <= value.year <= LAST_YEAR:
        raise ValueError(f"must be in the years {FIRST_YEAR} to {LAST_YEAR}")
    return value


def month(value: str) -> str:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", value, re.ASCII):
        raise ValueError("must be a month, as YYYY-MM")
    in_calendar(date(max(int(value[:4]), 1), 1, 1))
    return value


def token_hash(value: bytes) -> bytes:
    if len(value) != 32:
        raise ValueError("must be the 32 bytes of a SHA-256 hash")
    return value


def between(low: int, high: int, show: Callable[[int], str] = str) -> Callable[[int], int]:
    def check(value: int) -> int:
        if not low <= value <= high:
            raise ValueError(f"must be from {show(low)} to {show(high)}, not {show(value)}")
        return value

    return check


def items(low: int, high: int) -> Callable[[S], S]:
    def check(value: S) -> S:
        if len(value) < low:
            raise ValueError("is required")
        if len(value) > high:
            raise ValueError(f"has {len(value):,} items, over the limit of {high:,}")
        return value

    return check


Text = Annotated[str, text]
RequiredText = Annotated[str, required_text]
Id = Annotated[str, identifier]
OptionalId = Annotated[str, optional_identifier]
Code = Annotated[str, code]
OptionalCode = Annotated[str, optional_code]
AccountNumber = Annotated[str, account_number]
PrincipalName = Annotated[str, principal_name]
Month = Annotated[str, month]
PayeeName = Annotated[str, payee_name]
RoutingNumber = Annotated[str, routing_number]
PayeeAccount = Annotated[str, payee_account]
Purpose = Annotated[str, purpose]
TokenHash = Annotated[bytes, token_hash]
Date = date  # for a field named `date`, which hides the type from Python 3.14 on
Day = Annotated[date, in_calendar]
Cents = Annotated[int, between(0, MAX_CENTS, dollars)]
PositiveCents = Annotated[int, between(1, MAX_CENTS, dollars)]
SignedCents = Annotated[int, between(-MAX_CENTS, MAX_CENTS, dollars)]
Count = Annotated[int, between(0, 10**15)]
Rating = Annotated[int, between(0, 7)]
