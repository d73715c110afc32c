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
# A line's further ids are looked for more widely than its reference, which ledgers hold it under.
_LABEL = r"(?: ?(?:NUMBER|NO|ID))?\W{0,4}"
_ANY_UETR = re.compile(
    rf"UETR{_LABEL}" + "-?".join(f"([0-9a-f]{{{n}}})" for n in (8, 4, 4, 4, 12)), re.I
)
# An OMAD starts like an IMAD, and goes on with a time and FT.
_ANY_IMAD = re.compile(
    rf"(?:IMAD|FED ?(?:REFERENCE|REF|NO)){_LABEL}(\d{{8}}) ?([A-Z0-9]{{8}}) ?(\d{{6}})"
    r"(?!\d{8}FT\d\d)",
    re.I,
)
_BARE_IMAD = re.compile(r"20\d\d[01]\d[0-3]\d(?!\d{8})[A-Z0-9]{8}\d{6}")
_OWN_FIELD = re.compile(r"(?:^|(?<=/))(?:UETR|IMAD|FED ?(?:REF|NO))")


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


def find_uetr(wrapped: Sequence[str]) -> str:
    match = _labelled(_ANY_UETR, wrapped)
    return "-".join(match.groups()).lower() if match else ""


def find_imad(wrapped: Sequence[str], *fields: str) -> str:
    """One that the text labels, or else the first of the fields that has the form of one."""
    if match := _labelled(_ANY_IMAD, wrapped):
        return "".join(match.groups()).upper()
    return next(filter(_BARE_IMAD.fullmatch, (field.strip().upper() for field in fields)), "")


def _labelled(pattern: re.Pattern[str], wrapped: Sequence[str]) -> re.Match[str] | None:
    """Ahead of the words that the payer chose, or else after them in a field of its own."""
    text, start = "".join(wrapped), 0
    if not pattern.search(text):
        return None
    if match := pattern.search(_PAYERS_WORDS.split(text, maxsplit=1)[0]):
        return match
    for piece in wrapped:
        for label in _OWN_FIELD.finditer(piece):
            at = start + label.start()
            opens_their_words = _PAYERS_WORDS.search(text, max(at - 6, 0), at)
            if not opens_their_words and (match := pattern.match(text, at)):
                return match
        start += len(piece)
    return None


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
