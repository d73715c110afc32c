"""What the verbs that work on the database itself have in common."""

import sys
from contextlib import closing
from pathlib import Path

from ledger.cli.shared.session import print_json
from ledger.service.high_water import HighWaterMark
from ledger.store import upgrades
from ledger.store.database import Database
from ledger.wire.data_folder import DataFolder


def open_database(data: Path | None, url: str | None) -> closing[Database]:
    url = url or DataFolder.at(data).database_url
    with closing(Database(url, writable=False)) as existing:  # so that a wrong path creates nothing
        upgrades.check(existing)
    return closing(Database(url, writable=True))


def forget_longer_log(folder: DataFolder, size: int) -> int:
    served_size = HighWaterMark(folder.high_water).forget()
    if served_size > size:
        print(
            f"Warning: this folder's server had served {served_size:,} entries, and the log now "
            f"has {size:,}. What the rest booked must be booked again.",
            file=sys.stderr,
        )
    return served_size


def say(as_json: bool, message: str, **fields: str) -> None:
    if as_json:
        print_json(fields)
    else:
        print(message)
