"""The files inside a zip or a gzip, which together may be no larger than one plain file."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO

from ledger.bank.statements import quoted
from ledger.imports.text import MAX_BYTES

_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_MAX_DEPTH = 2
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, NotImplementedError)


def unpack(data: bytes) -> list[tuple[str, bytes]]:
    """Each file's name, if it has one, and its content. What is no archive is its own one file."""
    files = [("", data)]
    for _ in range(_MAX_DEPTH):
        try:
            files = _one_layer(files)
        except _DAMAGE as error:
            raise ValueError(f"the archive is damaged or cut short ({error})") from None
    if any(content.startswith((*_ZIP, _GZIP)) for _, content in files):
        raise ValueError(f"it has archives more than {_MAX_DEPTH} deep. Unpack it")
    if not files:
        raise ValueError("the archive holds no file")
    return files


def _one_layer(files: list[tuple[str, bytes]]) -> list[tuple[str, bytes]]:
    found, room = [], MAX_BYTES
    for outer, data in files:
        for name, stream in _members(data):
            # An archive's own word for a size is not trusted.
            content = stream.read(room + 1)
            if (room := room - len(content)) < 0:
                raise ValueError("unpacked, it is over the limit of 200 MB. Split it")
            found.append((name or outer, content))
    return found


def _members(data: bytes) -> Iterator[tuple[str, IO[bytes] | gzip.GzipFile]]:
    source = io.BytesIO(data)
    if data.startswith(_GZIP):
        yield "", gzip.GzipFile(fileobj=source)
    elif data.startswith(_ZIP):
        archive = zipfile.ZipFile(source)
        for member in archive.infolist():
            if member.is_dir() or PurePosixPath(member.filename).name.startswith("."):
                continue
            if member.flag_bits & 1:
                raise ValueError(f"{quoted(member.filename)} has a password. Unpack it")
            yield member.filename, archive.open(member)
    else:
        yield "", source
