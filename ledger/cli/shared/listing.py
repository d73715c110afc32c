"""Printing a list or a stream, and writing a list or a report to a file."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TypeVar

from google.protobuf.message import Message

from ledger import api as pb
from ledger.cli.shared.session import Session, print_json, print_warnings
from ledger.reports import spreadsheets
from ledger.reports.labels import to_json
from ledger.reports.lists import Sheet
from ledger.reports.statements import kind_of
from ledger.reports.tables import table
from ledger.wire.errors import SetupError
from statemachine.words.phrases import counted

M = TypeVar("M", bound=Message)

_TABLE_ROWS = 1_000


def show_list(
    session: Session,
    name: str,
    items: Iterable[M],
    show: Callable[[Sequence[M]], object],
    sheet: Sheet[M],
    limit: int | None,
    out: Path | None,
    *,
    none: str = "",
    why_empty: Callable[[], str] = str,
) -> None:
    """`why_empty` is asked only of an empty list, and names a filter that can match nothing."""
    items = iter(items)
    if not (first := list(islice(items, 1))) and (cause := why_empty()):
        print_warnings([cause])
    items = chain(first, items)
    if limit is None and not (out or session.as_json):
        limit = _TABLE_ROWS
    truncated = False
    if limit is not None:
        found = list(islice(items, limit + 1))
        items, truncated = iter(found[:limit]), len(found) > limit
    mark: dict[str, object] = {} if limit is None else {"truncated": truncated}

    if out:
        if out.suffix.lower() == ".json":
            with creating(out) as file:
                whole = {name: list(map(to_json, items))} | mark
                file.write(f"{json.dumps(whole, indent=2)}\n".encode())
        else:
            save(_report(session, name, items, sheet, truncated), out)
        announce(session, out, f"Wrote {out}.", **mark)
    elif session.as_json:
        print_json({name: list(map(to_json, items))} | mark)
    else:
        session.identify_ledger()
        if first:
            show(list(items))
        else:
            print(none or f"No {name}.")
    if truncated and limit is not None and not session.as_json:
        advice = "Leave out --limit for all." if out else "Use a filter, --limit or --out."
        print(f"Cut short at {counted(limit, 'item')}: there are more. {advice}")


def _report(
    session: Session, name: str, items: Iterable[M], sheet: Sheet[M], truncated: bool
) -> spreadsheets.Report:
    """A list that was cut short says so in a column, since a footer would be read as a row."""
    marks: spreadsheets.Row = {"ledger": kind_of(session.client), "truncated": truncated}
    columns = ("ledger", *sheet.columns, *(["truncated"] if truncated else []))
    rows = (row | marks for item in items for row in sheet.rows(item))
    return spreadsheets.Report(name.capitalize(), columns, rows)


def unknown_group(session: Session, group_id: str, as_of: pb.AsOf | None) -> Callable[[], str]:
    def cause() -> str:
        if not (wanted := group_id.upper()):
            return ""
        groups = {member.group_id for member in session.client.list_members(as_of=as_of)}
        if wanted in groups:
            return ""
        hint = "".join(f" Did you mean {x}?" for x in get_close_matches(wanted, groups, 1))
        return f"No member that you can see is in a group named {wanted}.{hint}"

    return cause


def show_stream(
    session: Session, items: Iterable[M], row: Callable[[M], list[str]], limit: int | None
) -> None:
    session.identify_ledger()
    for item in islice(items, limit):
        print(json.dumps(to_json(item)) if session.as_json else "  ".join(row(item)), flush=True)


def show_report(session: Session, report: spreadsheets.Report, out: Path | None) -> None:
    if out:
        save(report, out)
        announce(session, out, f"Wrote {out}.")
    elif session.as_json:
        sys.stdout.flush()
        spreadsheets.write(report, "json", sys.stdout.buffer)
    else:

        def cell(column: str, value: spreadsheets.Value) -> str | int:
            if column.endswith("_cents") and isinstance(value, int):
                return value
            if value is None or isinstance(value, bool):
                return "yes" if value else ""
            return spreadsheets.as_text(value)

        session.identify_ledger()
        print(report.title)
        headings = [c.removesuffix("_cents").replace("_", " ").capitalize() for c in report.columns]
        table(headings, ([cell(c, row.get(c)) for c in report.columns] for row in report.rows))


def save(report: spreadsheets.Report, path: Path) -> None:
    if (file_format := path.suffix.lower()[1:]) not in spreadsheets.FORMATS:
        raise SetupError(f"{path} must end in .csv, .xlsx or .json.")
    with creating(path) as file:
        spreadsheets.write(report, file_format, file)


@contextmanager
def creating(path: Path) -> Iterator[IO[bytes]]:
    """The file is never half there."""
    if not path.parent.is_dir():
        raise SetupError(f"There is no folder {path.parent}.")
    with TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
        with Path(scratch, "report").open("wb") as file:
            yield file
        Path(file.name).replace(path)


def announce(session: Session, path: Path, message: str, **details: object) -> None:
    if session.as_json:
        print_json({"out": str(path), **details})
    else:
        print(message)
