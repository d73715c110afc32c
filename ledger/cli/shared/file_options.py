"""The options that say how to read a CSV or Excel file, and the note of columns left unread."""

import sys
from enum import StrEnum
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo, available_timezones

import typer

from ledger.cli.shared import options
from ledger.imports import inputs
from ledger.reports.tables import one_line

T = TypeVar("T")


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"
    YMD = "ymd"


class Units(StrEnum):
    CENTS = "cents"
    DOLLARS = "dollars"
    THOUSANDS = "thousands"
    MILLIONS = "millions"
    BILLIONS = "billions"


def _decimal_mark(text: str) -> str:
    if not (mark := {"point": ".", ".": ".", "comma": ",", ",": ","}.get(text)):
        raise ValueError("it is point or comma")
    return mark


def _zone(name: str) -> ZoneInfo:
    if name not in available_timezones():
        raise ValueError(f"{name!r} is not a time zone, like America/Chicago")
    return ZoneInfo(name)


SheetName = Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook.")]
TimeZone = Annotated[
    ZoneInfo | None,
    typer.Option(
        "--time-zone",
        "--zone",
        parser=options.parser(_zone),
        metavar="NAME",
        help="Of times with no offset.",
    ),
]
AmountUnits = Annotated[Units | None, typer.Option(help="What the file's amounts are in.")]
DecimalMark = Annotated[
    str | None,
    typer.Option(
        parser=options.parser(_decimal_mark), metavar="point|comma", help="Settles 1,234."
    ),
]
Order = Annotated[DateOrder | None, typer.Option(help="Settles 03/04/2015.")]
NumericIds = Annotated[
    bool, typer.Option("--numeric-ids", help="Ids that are numbers have lost no leading zeros.")
]
Scientific = Annotated[bool, typer.Option("--scientific", help="6.4e+09 has lost no digits.")]
Strict = Annotated[bool, typer.Option("--strict", help="Refuse what would draw a warning.")]


def note_ignored(file: inputs.Input[T]) -> inputs.Input[T]:
    if file.ignored_columns:
        names = one_line(", ".join(file.ignored_columns))[:300]
        print(f"{file.problems.path}: columns not used: {names}", file=sys.stderr)
    return file
