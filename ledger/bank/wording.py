"""A line's references and text, in the form that the rules take."""

import re
from collections.abc import Iterable, Sequence

from statemachine.basics.fields import MAX_TEXT

MAX_PIECES = 100

_NO_REFERENCE = {"", "NONREF", "NOTPROVIDED"}
_IMAD = r"\d{8}[A-Z0-9]{8}\d{6}"
_LABELLED_UETR = re.compile(r"UETR\W{0,4}([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})", re.I)
_LABELLED_IMAD = re.compile(
    rf"(?:IMAD|FED ?(?:NO|REF))\W{{0,4}}({_IMAD}|\d{{8}}[A-Z0-9]{{14,30}}?FT\d\d)"
)
_PAYERS_WORDS = re.compile(r"(?:OBI|REMI|EREF|RFB) ?[:=/]")


def reference(*candidates: str) -> str:
    """The first that is a reference at all."""
    for candidate in candidates:
        text = "".join(_printable_runs(candidate)).strip()
        if text.upper().replace(" ", "") not in _NO_REFERENCE:
            return text
    return ""


def imad(text: str) -> str:
    return text if re.fullmatch(_IMAD, text) else ""


def wire_reference(wrapped: Iterable[str]) -> str:
    """A UETR or IMAD that the bank has labelled, ahead of the words that the payer chose."""
    text = _PAYERS_WORDS.split("".join(wrapped), maxsplit=1)[0]
    if match := _LABELLED_UETR.search(text):
        return match[1].lower()
    return match[1] if (match := _LABELLED_IMAD.search(text)) else ""


def unpadded(piece: str) -> str:
    """Spaces that only fill a record must not make `ABC-1` and `0` look like two words."""
    return piece.rstrip(" ")


def pieces(fields: Iterable[Sequence[str]]) -> tuple[str, ...]:
    """Each field as the bank wrapped it, with an empty piece between one field and the next."""
    found: list[str] = []
    for wrapped in fields:
        runs = [cut for piece in wrapped for run in _printable_runs(piece) for cut in _cut(run)]
        if any(run.strip() for run in runs):
            found += ["", *runs] if found else runs
    if len(found) > MAX_PIECES:
        # Dropping the rest could hide a second call that the line names.
        found = _cut("".join(piece or " " for piece in found))
    return tuple(found[:MAX_PIECES])


def _printable_runs(text: str) -> list[str]:
    """A control character may or may not part two words, and so is read as a wrap."""
    if text.isprintable():
        return [text]
    spaced = re.sub(r"[^\S\x00-\x1f\x85]|\t", " ", text)
    return "".join(c if c.isprintable() else "\n" for c in spaced).split("\n")


def _cut(text: str) -> list[str]:
    return [text[start : start + MAX_TEXT] for start in range(0, len(text), MAX_TEXT)]
