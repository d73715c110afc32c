"""Checkpoints, receipts, export and verification."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from ledger import api as pb
from ledger.audit import export as exports
from ledger.audit.database_check import check_database
from ledger.audit.entry_json import readable
from ledger.audit.faults import Faults
from ledger.audit.receipts import check_receipt, read_receipt
from ledger.audit.replay import Replay
from ledger.audit.timing import describe_recoveries
from ledger.cli.declaring import Users, verb
from ledger.cli.exit_codes import FAULT_FOUND
from ledger.cli.shared import display, options
from ledger.cli.shared.session import Session, print_json, reads
from ledger.cli.shared.verdicts import (
    Since,
    conclude,
    faults_json,
    print_faults,
    read_since,
    read_trusted,
)
from ledger.reports.labels import to_json
from ledger.store import upgrades
from ledger.store.database import Database
from ledger.store.keys import parse_verifier_key
from ledger.wire.data_folder import DataFolder, is_sqlite, require_replaceable
from ledger.wire.errors import AuditError, SetupError


@verb("checkpoint", Users.AUDITORS, 70, "Print a signed checkpoint.", examples=["checkpoint"])
@reads
def checkpoint(
    session: Session,
    as_of: options.AsOf = None,
    key: Annotated[bool, typer.Option("--verifier-key", help="Print that instead.")] = False,
) -> None:
    def show(reply: pb.GetCheckpointResponse) -> None:
        text = f"{reply.verifier_key}\n" if key else reply.checkpoint
        sys.stdout.buffer.write(text.encode())  # UTF-8 whatever the locale, or it would not verify

    session.show(session.client.get_checkpoint(as_of=as_of), show)


@verb(
    "receipt",
    Users.AUDITORS,
    80,
    "Write the proof that an entry is in the log.",
    examples=["receipt 42 --out receipt.json"],
)
@reads
def receipt(
    session: Session,
    entry: options.Position,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, print it.")] = None,
) -> None:
    proof = session.client.get_receipt(entry_position=entry).receipt
    check_receipt(proof)
    if out:
        require_replaceable(out)
        out.write_text(json.dumps(to_json(proof), indent=2) + "\n")
    if session.as_json or not out:
        print_json(to_json(proof))
    else:
        print(f"Wrote {out}. `margin-ledger verify {out}` checks it.")


@verb(
    "export",
    Users.AUDITORS,
    90,
    "Write the whole log, signed, to a folder.",
    examples=["export --out export"],
)
@reads
def export(
    session: Session, out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder.")]
) -> None:
    session.identify_ledger()
    with display.progress("Exporting") as progress:
        done = exports.export(session.client, out, progress)
    conclude(done, session.as_json, f"Exported {done.size:,} entries to {out}.")


@verb(
    "verify",
    Users.AUDITORS,
    100,
    "Check an export, a receipt or a database, with no server.",
    examples=["verify export --key verifier.key"],
)
def verify(
    path: Annotated[
        Path | None,
        options.argument(
            "PATH", "An export's folder, a backup or a receipt. Left out, the database in place."
        ),
    ] = None,
    key: Annotated[
        str | None, typer.Option(help="The verifier key that you trust, or a file that holds it.")
    ] = None,
    since: Since = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="List every fault, and not only the first.")
    ] = False,
    data: options.Data = None,
    database: options.DatabaseUrl = None,
    as_json: options.Json = False,
) -> None:
    if key is not None and not re.fullmatch(r"[^+]+\+[0-9a-f]{8}\+\S{44}", key.strip()):
        key = read_trusted(Path(key), parse_verifier_key).strip()
    if path and is_sqlite(path):
        path, database = None, f"sqlite:///{path}"
    if path and not path.is_dir():
        if since:
            raise SetupError("--since applies to an export or a database, and not to a receipt.")
        _verify_receipt(path, key, as_json)
        return
    faults = Faults(keep_going=keep_going)
    replay = Replay(read_since(since), keep_rows=not path, faults=faults)
    url = database or DataFolder.at(data).database_url
    steps = exports.check_export(path, key, replay) if path else _check_in_place(url, key, replay)
    try:
        with display.progress("Verifying") as progress:
            for step in steps:
                progress(*step)
    except AuditError as fault:
        if not keep_going:
            raise
        _fail([*faults.found, fault], as_json, is_complete=False)
    if faults.found:
        _fail(faults.found, as_json, is_complete=True)

    done, simulated = replay.finish(), replay.state.head.simulated
    checked = "The signature and the tree hold" if path else "The hashes and the indexes hold"
    lines = [
        f"Verified {done.size:,} entries of the {'simulated' if simulated else 'live'} ledger "
        f"{done.origin}.",
        f"{checked}, and every command, decided again, gives the events recorded.",
    ]
    sentences, recoveries = describe_recoveries(replay.state)
    lines += sentences
    if since:
        lines.append("The log extends the old checkpoint.")
    if path and not key:
        lines.append("The key came from the export itself. Give --key to check who signed it.")
    source = "given" if key else "export" if path else "none"
    conclude(
        done,
        as_json,
        "\n".join(lines),
        simulated=simulated,
        key_source=source,
        faults=[],
        clock_recoveries=recoveries,
    )


def _check_in_place(url: str, key: str | None, replay: Replay) -> Iterator[tuple[int, int]]:
    with closing(Database(url, writable=False)) as stored:
        try:
            upgrades.check(stored)
        except AuditError as fault:
            replay.faults.go_past(fault)
        with stored.reading() as reader:
            yield from check_database(reader, replay)
    if key:
        exports.require_ledger_key(replay, key)


def _fail(faults: Sequence[AuditError], as_json: bool, is_complete: bool) -> NoReturn:
    print_faults(faults)
    ending = "The rest holds." if is_complete else "The check could not go past the last."
    message = f"Faults found: {len(faults):,}. {ending}"
    print(message, file=sys.stderr)
    if as_json:
        error = {"reason": "FAULT_FOUND", "message": message, "metadata": {}}
        print_json({"error": error, "faults": faults_json(faults), "complete": is_complete})
    raise typer.Exit(FAULT_FOUND)


def _verify_receipt(path: Path, key: str | None, as_json: bool) -> None:
    proof = read_receipt(path)
    done = check_receipt(proof, key)
    entry = readable(pb.Entry.FromString(proof.data))
    lines = [
        json.dumps(entry, indent=2),
        f"Verified: this is entry {proof.position} of {done.origin}.",
    ]
    if not key:
        lines.append("The key came from the receipt itself. Give --key to check who signed it.")
    conclude(done, as_json, "\n".join(lines), entry=entry, key_source="given" if key else "receipt")
