"""A bank's file, in whichever format and encoding it came."""

import codecs
import re
from contextlib import nullcontext, suppress
from datetime import tzinfo
from itertools import islice
from pathlib import Path

from ledger.bank import bai2, camt, swift
from ledger.bank.statements import Statement, at, quoted
from ledger.bank.unpacking import unpack
from ledger.imports.sheets import MAX_ROWS
from ledger.imports.text import decode_text, read_bytes
from ledger.wire.errors import SetupError
from statemachine.basics.calendar import CHICAGO

# What a transmission leaves around a record, and a byte-order mark where files were joined.
_FRAMING = "".join(map(chr, range(32))) + "\x7f\ufeff"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]{1,40})""")
_EBCDIC_STARTS = tuple(x.encode("cp037") for x in ("01,", ":20:", ":25:", "{1:", "<?xml", "<Doc"))
_EBCDIC = bytes(range(256)).decode("cp037").replace("\x85", "\n").encode("latin-1")
# A mainframe's line end. Windows-1252 reads its byte as an ellipsis.
_NEL = "[\x85\u2026]"
_ENTRY_MARKS = (rb"<(?:[\w.-]{1,40}:)?Ntry[\s/>]", rb"16, *\d{3} *,", rb":61:")


def read_statements(path: Path, zone: tzinfo | None = None) -> list[Statement]:
    """Each statement or page in the file. One that contradicts itself refuses the whole file.

    `zone` is that of times with no offset, and is Chicago's if left out.
    """
    statements = []
    try:
        files = [(name, _as_ascii(data, path)) for name, data in unpack(read_bytes(path))]
        _limit_entries([data for _, data in files], path)
        while files:
            name, data = files.pop(0)
            with at(quoted(name)) if name else nullcontext():
                statements += _read(_decode(data), zone or CHICAGO)
    except ValueError as error:
        raise SetupError(f"{path} cannot be used: {error}.") from None
    return statements


def _limit_entries(files: list[bytes], path: Path) -> None:
    """Counted in the bytes, since to read so many would take gigabytes."""
    room = MAX_ROWS
    for data in files:
        found = (islice(re.finditer(mark, data), room + 1) for mark in _ENTRY_MARKS)
        if (room := room - max(sum(1 for _ in marks) for marks in found)) < 0:
            raise SetupError(f"{path} is over the limit of {MAX_ROWS:,} entries. Split it.")


def _read(text: str, zone: tzinfo) -> list[Statement]:
    content = text.strip(_FRAMING + " ")
    if content.startswith("<"):
        return camt.read(content, zone)
    if not re.search(r"[\r\n]", content) and re.search(_NEL + r"(?:02,|:2\d)", content):
        text = re.sub(_NEL, "\n", text)
    lines = [line.strip(_FRAMING) for line in re.split(r"\r\r\n|\r\n|\r|\n", text)]
    if content.startswith("01,"):
        return bai2.read(lines, zone)
    if any(map(swift.START.search, lines)):
        return swift.read(lines, zone)
    raise ValueError("it is not a camt.052, 053 or 054, BAI2, MT940 or MT942 file")


def _as_ascii(data: bytes, path: Path) -> bytes:
    """In an encoding that agrees with ASCII, as UTF-16 and EBCDIC do not."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:2]:
        return decode_text(data, path).encode()
    return data.translate(_EBCDIC) if data.startswith(_EBCDIC_STARTS) else data


def _decode(data: bytes) -> str:
    declared = [match[1].decode()] if (match := _DECLARED.match(data)) else []
    # Amounts and references are ASCII, so a wrong guess at a code page can only misspell a name.
    for encoding in ("utf-8", *filter(_agrees_with_ascii, declared), "cp1252"):
        with suppress(UnicodeError):
            return data.removeprefix(codecs.BOM_UTF8).decode(encoding)
    return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def _agrees_with_ascii(encoding: str) -> bool:
    with suppress(UnicodeError, LookupError):
        return b"<?xml ".decode(encoding) == "<?xml "
    return False
