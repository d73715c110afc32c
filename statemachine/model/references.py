"""Payment references (ISO 11649), and finding what the bank's text names.

A reference is made from an id alone, so every ledger has them. All have the same length, so one is
found however the bank wraps or spaces it, and whatever follows it.
"""

import re
from base64 import b32encode
from collections.abc import Container, Iterator, Sequence
from functools import lru_cache
from hashlib import sha256
from itertools import accumulate

from stdnum import iso11649
from stdnum.iso7064 import mod_97_10

from statemachine.basics.fields import MAX_ID, MAX_MEMBERS
from statemachine.model.values import Account

_LETTERS = {Account.CLEARING_FUND: "F", Account.FAMILY_ISSUED: "S"}
_ACCOUNTS = {letter: account for account, letter in _LETTERS.items()}
_QUOTED = re.compile(r"(?=(RF\d\d(?:[CFS][A-Z2-7]{8}\d{7}|W\d{15})))", re.ASCII)
# The first 16 characters, which are what Fedwire's field for the beneficiary's reference keeps.
_CUT = re.compile(r"(?=(RF\d\d(?:[CFS][A-Z2-7]{8}\d{3}|W\d{11})))", re.ASCII)
_NUMBER = re.compile(r"-(\d+)", re.ASCII)
_GOES_ON = re.compile(r"[^\W_]|[-.,]\d")


@lru_cache(maxsize=4 * MAX_MEMBERS)
def of_call(call_id: str) -> str:
    member_id, _, number = call_id.rpartition("-")
    return _checked(f"C{member_code(member_id)}{number:0>7}")


def of_account(member_id: str, account: Account) -> str:
    return _checked(f"{_LETTERS[account]}{member_code(member_id)}{0:07}")


def of_withdrawal(position: int) -> str:
    return _checked(f"W{position:015}")


@lru_cache(maxsize=2 * MAX_MEMBERS)
def member_code(member_id: str) -> str:
    """An id can be too long for a reference, and have characters that none may."""
    return b32encode(sha256(member_id.encode()).digest()[:5]).decode()


def quoted(text: Sequence[str]) -> Iterator[tuple[str, str, int]]:
    """Each valid reference: C, F, S or W, then the member's code if it has one, and its number."""
    for reference in set(_QUOTED.findall("".join("".join(text).split()).upper())):
        if iso11649.is_valid(reference):
            letter = reference[4]
            code = "" if letter == "W" else reference[5:13]
            yield letter, code, int(reference[5 + len(code) :])


def cut_short(text: Sequence[str]) -> set[str]:
    """Each start of a reference that stops after 16 characters."""
    words = " ".join(text).upper().split()
    joined, word_ends, found = "".join(words), set(accumulate(map(len, words))), set()
    for match in _CUT.finditer(joined):
        start, end = match.span(1)
        whole = _QUOTED.match(joined, start)
        stops = end in word_ends or not joined[end].isdigit()
        if stops and not (whole and iso11649.is_valid(whole[1])):
            found.add(match[1])
    return found


def numbers_that_fit(cut: str, last: int) -> list[int]:
    """The numbers, up to `last`, with which a reference that was cut short could have ended."""
    first = int(cut[5 if cut[4] == "W" else 13 :]) * 10_000
    numbers = range(first, min(first + 9_999, last) + 1)
    # The check digits are a remainder of 97, so after the first that fits, every 97th does.
    fits = (x for x in numbers[:97] if _checked(f"{cut[4:]}{x % 10_000:04}").startswith(cut))
    start = next(fits, None)
    return [] if start is None else list(range(start, numbers.stop, 97))


def account_of(letter: str) -> Account | None:
    return _ACCOUNTS.get(letter)


def call_ids_in(text: Sequence[str], member_ids: Container[str]) -> set[str]:
    """Those written as whole words. A line's end may or may not end a word, so where the two
    readings give different ids, neither counts. An empty piece ends a word for certain."""
    pieces = [piece.upper() or " " for piece in text]
    joined, wraps = "".join(pieces), set(accumulate(map(len, pieces), initial=0))
    found = set()
    for number in _NUMBER.finditer(joined):
        hyphen, last = number.span()
        starts = [
            start
            for start in range(max(0, hyphen - MAX_ID), hyphen)
            if (start in wraps or not joined[start - 1].isalnum())
            and joined[start:hyphen] in member_ids
        ]
        ends = [end for end in range(hyphen + 2, last + 1) if end in wraps] if starts else []
        if last not in ends and not _GOES_ON.match(joined, last):
            ends.append(last)
        if len(starts) == len(ends) == 1:
            found.add(joined[starts[0] : ends[0]])
    return found


@lru_cache(maxsize=4 * MAX_MEMBERS)
def _checked(body: str) -> str:
    return f"RF{mod_97_10.calc_check_digits(f'{body}RF')}{body}"
