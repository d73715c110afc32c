"""Verbs that work on the database itself, for whoever has access to it."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ledger.audit.backups import Rebuild
from ledger.audit.checkpoints import Checkpoint
from ledger.audit.faults import Faults
from ledger.cli.declaring import Users, verb
from ledger.cli.shared import display, options
from ledger.cli.shared.databases import forget_longer_log, open_database, say
from ledger.cli.shared.verdicts import Since, conclude, faults_json, print_faults, read_since
from ledger.store import upgrades
from ledger.store.database import Database
from ledger.store.upgrades import REVISIONS
from ledger.wire.data_folder import DataFolder

PastFault = Annotated[
    list[int] | None,
    typer.Option(
        metavar="POSITION",
        help="Go past this entry, which breaks the rules, by the events it records. Repeatable.",
    ),
]


@verb(
    "backup",
    Users.ADMINISTRATORS,
    70,
    "Copy the ledger to a verified file, even while it is served.",
    examples=["backup --out ledger.backup"],
)
def backup(
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new file.")],
    past_fault: PastFault = None,
    data: options.Data = None,
    database: options.DatabaseUrl = None,
    as_json: options.Json = False,
) -> None:
    source = Database(database or DataFolder.at(data).database_url, writable=False)
    with closing(source), _rebuilding("Backing up", past_fault) as rebuild:
        done, revision = rebuild.backup(source, out), upgrades.require_ledger(source)
    if revision != REVISIONS[-1]:
        print(
            f"Warning: the ledger has schema {revision}, and this backup has {REVISIONS[-1]}, "
            "which an older release cannot restore. For a way back, back up with that release.",
            file=sys.stderr,
        )
    message = f"Verified {done.size:,} entries and wrote {out}. It holds no signing key or token."
    _conclude(rebuild, done, as_json, message)


@verb(
    "restore",
    Users.ADMINISTRATORS,
    80,
    "Load a backup or an export into an empty database.",
    examples=["restore ledger.backup --data restored"],
)
def restore(
    path: Annotated[Path, typer.Argument(exists=True, help="A backup, or an export's folder.")],
    since: Since = None,
    past_fault: PastFault = None,
    data: options.Data = None,
    database: options.DatabaseUrl = None,
    as_json: options.Json = False,
) -> None:
    key, old_note = DataFolder.at(data).signing_key, read_since(since)
    with (
        _create(data, database) as target,
        _rebuilding("Restoring", past_fault, key, old_note) as rebuild,
    ):
        done = rebuild.restore(path, target)
    forget_longer_log(DataFolder.at(data), done.size)
    message = f"Verified and restored {done.size:,} entries into {target.name}."
    _conclude(rebuild, done, as_json, message)


@verb(
    "migrate",
    Users.ADMINISTRATORS,
    90,
    "Create or upgrade the tables.",
    examples=["migrate --database postgresql://localhost/ledger"],
)
def migrate(
    data: options.Data = None, database: options.DatabaseUrl = None, as_json: options.Json = False
) -> None:
    with _create(data, database) as target:
        upgrades.migrate(target)
    say(
        as_json, f"The tables of {target.name} are at schema {REVISIONS[-1]}.", schema=REVISIONS[-1]
    )


@verb(
    "reindex",
    Users.ADMINISTRATORS,
    100,
    "Rebuild the indexes and snapshots from the log.",
    examples=["reindex"],
)
def reindex(
    past_fault: PastFault = None,
    data: options.Data = None,
    database: options.DatabaseUrl = None,
    as_json: options.Json = False,
) -> None:
    key = DataFolder.at(data).signing_key
    with (
        open_database(data, database) as target,
        _rebuilding("Reindexing", past_fault, key) as rebuild,
    ):
        done = rebuild.reindex(target)
    _conclude(rebuild, done, as_json, f"Verified {done.size:,} entries and rebuilt their indexes.")


@contextmanager
def _rebuilding(
    what: str, named: list[int] | None, key: Path | None = None, old_note: str | None = None
) -> Iterator[Rebuild]:
    faults = Faults(named or ())
    try:
        with display.progress(what) as progress:
            yield (rebuild := Rebuild(progress, faults, key, old_note))
    finally:
        print_faults(faults.found)
    if key and rebuild.lacks_snapshots:
        print(
            f"Warning: no snapshots were written, because {key} is missing or not this ledger's. "
            "Start-up and as-of queries will be slow until `margin-ledger reindex` has the key.",
            file=sys.stderr,
        )


def _conclude(rebuild: Rebuild, done: Checkpoint, as_json: bool, message: str) -> None:
    if found := rebuild.faults.found:
        positions = ", ".join(str(fault.position) for fault in found)
        message += f"\nThese entries break the rules, and stay in the log as they are: {positions}."
    conclude(done, as_json, message, faults=faults_json(found))


def _create(data: Path | None, url: str | None) -> closing[Database]:
    folder = DataFolder.at(data)
    if not url:
        folder.create()
    return closing(Database(url or folder.database_url, writable=True))
