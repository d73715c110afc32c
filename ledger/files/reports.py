"""A member's statement and the general-ledger journal, as CSV, Excel or JSON."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import IO, Any

from ledger import api as pb
from ledger.client import Client
from ledger.errors import AuditError, SetupError
from ledger.notation import label, when
from statemachine.money import plain

FORMATS = ("csv", "xlsx", "json")

_EXCEL_ROWS = 1_048_576
_ACCOUNTS = {
    pb.ACCOUNT_BARRED_MARGIN: "barred_margin_cents",
    pb.ACCOUNT_RELEASED_MARGIN: "released_margin_cents",
    pb.ACCOUNT_CLEARING_FUND: "clearing_fund_cents",
    pb.ACCOUNT_FAMILY_ISSUED: "family_issued_cents",
}
_SHARED = ("ledger", "period", "member_id", "entry", "time", "kind", "call_id", "reference")


@dataclass(frozen=True)
class Report:
    """A column named `*_cents` holds cents. CSV and Excel show dollars, and drop the suffix."""

    title: str
    columns: tuple[str, ...]
    rows: Iterable[dict[str, Any]]


def statement(
    client: Client, member_id: str, period: int | None = None, as_of: pb.AsOf | None = None
) -> Report:
    """Each account's column adds up: the opening row and the movements give the closing row."""
    summary = client.get_statement(member_id=member_id, period=period, as_of=as_of)
    member_id, period = summary.member.member_id, summary.period
    heading = {"ledger": _kind_of(client), "period": period, "member_id": member_id}
    totals = {_ACCOUNTS[line.account]: line.opening_cents for line in summary.accounts}
    rows = [heading | {"kind": "balance brought forward"} | totals]
    as_of = pb.AsOf(entry_position=summary.entry_position)
    for line in client.list_history(member_id=member_id, period=period, as_of=as_of):
        row = heading | _describe(line) | {"amount_cents": line.amount_cents, "late": line.late}
        row |= {"principal": line.principal, "received": when(line.received_time)}
        for account, cents in ((line.credit, line.amount_cents), (line.debit, -line.amount_cents)):
            if column := _ACCOUNTS.get(account):
                row[column] = cents
                totals[column] += cents
        rows.append(row)
    if totals != {_ACCOUNTS[line.account]: line.closing_cents for line in summary.accounts}:
        raise AuditError(f"the history of {member_id} does not add up to its closing balances")
    rows.append(heading | {"kind": "balance carried forward"} | totals)
    columns = (*_SHARED, "principal", "received", "late", "amount_cents", *_ACCOUNTS.values())
    return Report(f"Statement of {member_id} for period {period}", columns, rows)


def journal(client: Client, movements: Iterable[pb.Movement]) -> Report:
    """A debit row and a credit row for each movement of money."""
    ledger = _kind_of(client)

    def rows() -> Iterator[dict[str, Any]]:
        for line in movements:
            shared = {"ledger": ledger, "line": line.line, **_describe(line)}
            for side in ("debit", "credit") if line.debit else ():
                yield shared | {"account": label(line, side), f"{side}_cents": line.amount_cents}

    columns = (*_SHARED, "line", "account", "debit_cents", "credit_cents")
    return Report("Journal", columns, rows())


def write(report: Report, file_format: str, file: IO[bytes]) -> None:
    {"csv": _write_csv, "xlsx": _write_excel, "json": _write_json}[file_format](report, file)


def _kind_of(client: Client) -> str:
    return "simulated" if client.get_ledger().simulated else "live"


def _describe(line: pb.Movement) -> dict[str, Any]:
    return {
        "period": line.period,
        "member_id": line.member_id,
        "entry": line.entry_position,
        "time": when(line.entry_time),
        "kind": label(line, "kind"),
        "call_id": line.call_id,
        "reference": line.reference,
    }


def _grid(report: Report) -> Iterator[list[Any]]:
    def cell(column: str, value: Any) -> Any:
        if isinstance(value, bool):
            return "yes" if value else None
        return Decimal(plain(value)) if column.endswith("_cents") and value is not None else value

    yield [column.removesuffix("_cents") for column in report.columns]
    for row in report.rows:
        yield [cell(column, row.get(column)) for column in report.columns]


def _write_csv(report: Report, file: IO[bytes]) -> None:
    def inert(value: Any) -> Any:
        """A spreadsheet shows text after an apostrophe, and does not run it."""
        risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else value

    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")  # Excel needs the BOM
    try:
        csv.writer(text).writerows([inert(value) for value in row] for row in _grid(report))
    finally:
        text.detach()


def _write_excel(report: Report, file: IO[bytes]) -> None:
    from openpyxl import Workbook  # slow to load
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    book.properties.title = report.title
    sheet = book.create_sheet(report.title.split()[0])
    sheet.freeze_panes = "A2"
    for index, column in enumerate(report.columns, 1):
        wide = column.endswith("_cents") or column in ("time", "received", "kind", "reference")
        sheet.column_dimensions[get_column_letter(index)].width = 24 if wide else 14
    for number, row in enumerate(_grid(report)):
        if number == _EXCEL_ROWS:
            raise SetupError("This has more rows than an Excel sheet holds. Use CSV, or a filter.")
        cells = [WriteOnlyCell(sheet, None if value == "" else value) for value in row]
        for cell, value in zip(cells, row, strict=True):
            if value and isinstance(value, str):
                cell.data_type = "s"  # or text that starts with = is written as a formula
            elif isinstance(value, Decimal):
                cell.number_format = "#,##0.00"
            if number == 0:
                cell.font = Font(bold=True)
        sheet.append(cells)
    book.save(file)


def _write_json(report: Report, file: IO[bytes]) -> None:
    file.write(f'{{"title": {json.dumps(report.title)}, "rows": ['.encode())
    for number, row in enumerate(report.rows):
        ordered = {column: row[column] for column in report.columns if column in row}
        file.write(f"{',' if number else ''}\n  {json.dumps(ordered)}".encode())
    file.write(b"\n]}\n")
