"""Tokens, and the private files that hold them."""

import hashlib
import os
import secrets
import tempfile
from pathlib import Path


def new_token() -> str:
    return "ml_" + secrets.token_urlsafe(32)


def hash_token(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def write_private(path: Path, text: str) -> None:
    """Write a file of mode 0600 durably, so that it is there whole or not at all."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=".", delete=False) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    Path(file.name).replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
