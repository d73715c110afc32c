"""What a check of the log is given to trust, and how its result is printed."""

import sys
from base64 import b64encode
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ledger.audit import export as exports
from ledger.audit.checkpoints import Checkpoint, read_checkpoint
from ledger.cli.shared.session import print_json
from ledger.wire.errors import AuditError, SetupError

Since = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="An earlier checkpoint, which the log must extend."),
]


def print_faults(faults: Sequence[AuditError]) -> None:
    for fault in faults:
        print(f"Fault found: {fault}.", file=sys.stderr)


def faults_json(faults: Sequence[AuditError]) -> list[dict[str, object]]:
    return [{"entry_position": fault.position, "cause": fault.cause} for fault in faults]


def read_since(path: Path | None) -> str | None:
    return read_trusted(path, read_checkpoint) if path else None


def read_trusted(path: Path, parse: Callable[[str], object]) -> str:
    """The wrong file here is the user's slip, and no fault in the ledger."""
    try:
        parse(text := exports.read_small(path))
    except AuditError as error:
        raise SetupError(f"{path}: {error}.") from None
    return text


def conclude(done: Checkpoint, as_json: bool, message: str, **details: object) -> None:
    if as_json:
        root = b64encode(done.root).decode()
        print_json({"origin": done.origin, "size": done.size, "root": root, **details})
    else:
        print(message)
