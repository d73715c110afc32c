"""A table of rows, written as CSV, Excel or JSON."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import IO, Any

from ledger.wire.errors import SetupError
from statemachine.basics.calendar import CHICAGO, chicago_time
from statemachine.basics.money import plain

FORMATS = ("csv", "xlsx", "json")

Value = str | int | Decimal | date | None
Row = dict[str, Value]

_EXCEL_ROWS = 1_048_576
_EXCEL_DIGITS = 15
_WIDE = ("_cents", "time", "received", "kind", "reference", "from", "to")


@dataclass(frozen=True)
class Report:
    """A column named `*_cents` holds cents. CSV and Excel show dollars, and drop the suffix."""

    title: str
    columns: tuple[str, ...]
    rows: Iterable[Row]


def write(report: Report, file_format: str, file: IO[bytes]) -> None:
    {"csv": _write_csv, "xlsx": _write_excel, "json": _write_json}[file_format](report, file)


def as_text(value: object) -> str:
    return chicago_time(value) if isinstance(value, datetime) else str(value)


def _grid(report: Report) -> Iterator[list[Any]]:
    def cell(column: str, value: Value) -> Value:
        if isinstance(value, bool):
            return "yes" if value else None
        is_cents = column.endswith("_cents")
        return Decimal(plain(value)) if is_cents and isinstance(value, int) else value

    yield [column.removesuffix("_cents") for column in report.columns]
    for row in report.rows:
        yield [cell(column, row.get(column)) for column in report.columns]


def _write_csv(report: Report, file: IO[bytes]) -> None:
    def inert(value: Value) -> Value:
        """A spreadsheet shows text after an apostrophe, and does not run it."""
        risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else as_text(value) if isinstance(value, date) else value

    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")  # Excel needs the BOM
    try:
        csv.writer(text).writerows([inert(value) for value in row] for row in _grid(report))
    finally:
        text.detach()


def _write_excel(report: Report, file: IO[bytes]) -> None:
    from openpyxl import Workbook  # slow to load
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    book.properties.title = report.title
    sheet = book.create_sheet(report.title.split()[0])
    sheet.freeze_panes = "A2"
    for index, column in enumerate(report.columns, 1):
        wide = column.endswith(_WIDE)
        sheet.column_dimensions[get_column_letter(index)].width = 24 if wide else 14

    def cell_of(value: Value) -> Cell:
        cell = WriteOnlyCell(sheet)
        if isinstance(value, datetime):  # Excel has no zones, so the format names Chicago's
            local = value.astimezone(CHICAGO)
            cell.value = local.replace(tzinfo=None, microsecond=0)
            cell.number_format = f'yyyy-mm-dd hh:mm:ss "{local.tzname()}"'
        elif isinstance(value, Decimal) and len(value.as_tuple().digits) <= _EXCEL_DIGITS:
            cell.value, cell.number_format = value, "#,##0.00"
        elif isinstance(value, str | Decimal):  # as a number, a longer amount would lose cents
            if text := ILLEGAL_CHARACTERS_RE.sub(" ", str(value)):
                cell.value = text
                cell.data_type = "s"  # or text that starts with = is written as a formula
        else:
            cell.value = value
        return cell

    for number, row in enumerate(_grid(report)):
        if number == _EXCEL_ROWS:
            raise SetupError("This has more rows than an Excel sheet holds. Use CSV, or a filter.")
        cells = list(map(cell_of, row))
        for cell in cells if number == 0 else ():
            cell.font = Font(bold=True)
        sheet.append(cells)
    book.save(file)


def _write_json(report: Report, file: IO[bytes]) -> None:
    file.write(f'{{"title": {json.dumps(report.title)}, "rows": ['.encode())
    for number, row in enumerate(report.rows):
        ordered = {column: row[column] for column in report.columns if column in row}
        file.write(f"{',' if number else ''}\n  {json.dumps(ordered, default=as_text)}".encode())
    file.write(b"\n]}\n")
