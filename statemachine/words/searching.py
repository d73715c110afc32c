"""Whether what someone typed describes a thing, whatever the case, accents and order of words."""

import unicodedata
from contextlib import suppress

from statemachine.basics.money import parse_dollars
from statemachine.model.bank_values import BankLine

# Unicode does not split these into a letter and an accent.
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe", "\u2019": "'"})


def has_words(typed: str, *texts: str) -> bool:
    whole = _plain(" ".join(texts))
    return all(word in whole for word in _plain(typed).split())


def describes_line(typed: str, line: BankLine) -> bool:
    stated = line.stated
    with suppress(ValueError):
        if parse_dollars(typed) in (stated.amount_cents, line.suspense_cents):
            return True
    references = stated.reference, stated.batch_reference, stated.uetr, stated.imad
    unwrapped = "".join(stated.text)  # a bank may wrap its text in the middle of a word
    return typed.upper() == line.line_id or has_words(typed, *references, unwrapped)


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
