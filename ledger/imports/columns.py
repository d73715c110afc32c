"""A sheet's columns as values. A cell that cannot be read becomes a problem on its row."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import cached_property
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TypeVar
from unicodedata import normalize

from ledger.imports import dates, numbers, suspicions, units
from ledger.imports.cells import Cell
from ledger.imports.scale import check_scale
from ledger.imports.sheets import AMOUNTS, COUNTS, Layout, read_sheet, squash
from ledger.wire.errors import SetupError
from statemachine.basics import fields
from statemachine.basics.money import MAX_CENTS, dollars

T = TypeVar("T")
Check = Callable[[str], None]

_DATES = ("business_date", "received_time", "due_time")
_REQUIRED = object()
_REMEMBERED = 100_000  # distinct cells of a column
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_EXCEL_ERROR = re.compile(r"#(N/A|(REF|VALUE|NUM|NULL|SPILL|CALC|DIV/0)!|NAME\?|#+)")


@dataclass(frozen=True)
class Hints:
    """What the operator says of a file, where the file does not say it."""

    sheet: str | None = None
    decimal_mark: str | None = None
    date_order: str | None = None
    time_zone: tzinfo | None = None
    numeric_ids: bool = False
    units: str | None = None
    scientific: bool = False
    expect_rows: int | None = None
    expect_total_cents: int | None = None
    units_flag: str = "--units"  # the one that a refusal names


def _tidy(text: str) -> str:
    return normalize("NFC", text).replace("\u00a0", " ").strip().strip("\u200b\ufeff")


class Columns:
    """Each reader yields a value for every row, and finds its problems only as it does.

    A bad cell gives None, as does each row of a column that is left out.
    """

    def __init__(self, path: Path, layout: Layout, hints: Hints, known: Iterable[str]) -> None:
        self.sheet = sheet = read_sheet(path, layout, hints.sheet)
        self.rows, self.problems, self.ignored = sheet.rows, sheet.problems, sheet.ignored
        self._cells, self._hints = sheet.columns, hints
        check_scale(sheet, hints.units, hints.units_flag)
        suspicions.check_spills(sheet)
        suspicions.check_last_line(sheet, set(known))
        for name in _DATES:
            suspicions.check_mixed_dates(sheet, name)
        self.problems.require_none()

    def require_expected(self, name: str, amounts: Iterable[int]) -> None:
        """Compare the file with the figures that its sender gave."""
        path = self.problems.path
        rows = self._hints.expect_rows
        cents = self._hints.expect_total_cents
        if rows is not None and rows != len(self.rows):
            found = f"has {len(self.rows):,} rows of data, and --expect-rows is {rows:,}"
        elif cents is not None and name not in self._cells:
            found = f"has no column {name} for --expect-total to add up"
        elif cents is not None and cents != (total := sum(amounts)):
            found = f"has {dollars(total)} in {name}, and --expect-total is {dollars(cents)}"
        else:
            return
        raise SetupError(f"{path} {found}. Nothing was changed.")

    def read(
        self,
        name: str,
        parse: Callable[[Cell], T],
        blank: object = _REQUIRED,
        at_once: Callable[[Sequence[Cell]], list[T] | None] = lambda _: None,
    ) -> Iterator[T]:
        """`at_once` is a short cut: what `parse` would give for a block of cells, or else None."""
        parsed: dict[Cell, T] = {}  # ids and dates repeat

        def value_of(row: int, raw: Cell) -> Any:
            cell = raw
            try:
                if type(cell) is str:
                    cell = cell.strip() if cell.isascii() else _tidy(cell)
                    if cell[:1] == "#" and _EXCEL_ERROR.fullmatch(cell):
                        raise ValueError("is a spreadsheet's error")
                if cell == "" and blank is _REQUIRED:
                    raise ValueError("is blank")
                value: Any = blank if cell == "" else parse(cell)
            except ValueError as error:
                shown = f"{str(cell)[:40]!r} " if cell != "" else ""
                self.problems.add(row, name, f"{shown}{error}")
                return None
            if len(parsed) < _REMEMBERED and type(raw) is str:
                parsed[raw] = value
            return value

        def blocks() -> Iterator[list[T]]:
            end = 0
            for cells in self._cells[name].blocks():
                start, end = end, end + len(cells)
                try:
                    values = at_once(cells) or list(map(parsed.__getitem__, cells))
                except KeyError:
                    pairs = zip(self.rows[start:end], cells, strict=True)
                    values = [parsed[x] if x in parsed else value_of(row, x) for row, x in pairs]
                yield values

        if name not in self._cells:
            nothing: Any = None
            return repeat(nothing, len(self.rows))
        return chain.from_iterable(blocks())

    def cents(self, name: str, lowest: int = 0) -> Iterator[int]:
        in_range = fields.between(lowest, MAX_CENTS, dollars)
        each = 10 ** (2 + units.POWERS[self._hints.units or "dollars"])
        scientific = self._hints.scientific

        def parse(cell: Cell) -> int:
            number = numbers.parse_number(cell, self._decimal_mark, scientific)
            top, bottom = number.as_integer_ratio()
            if top * each % bottom:
                raise ValueError("has a fraction of a cent")
            return in_range(top * each // bottom)

        def at_once(cells: Sequence[Cell]) -> list[int] | None:
            found = (
                numbers.bare_hundredths(cells, self._decimal_mark or ".") if each == 100 else None
            )
            return found if found and lowest <= min(found) and max(found) <= MAX_CENTS else None

        return self.read(name, parse, at_once=at_once)

    def counts(self, name: str, highest: int = 10**15, blank: object = _REQUIRED) -> Iterator[int]:
        def parse(cell: Cell) -> int:
            number = numbers.parse_number(cell, self._decimal_mark, self._hints.scientific)
            top, bottom = number.as_integer_ratio()
            if bottom != 1:
                raise ValueError("is not a whole number")
            return fields.between(0, highest)(top)

        return self.read(name, parse, blank)

    def dates(self, name: str) -> Iterator[date]:
        return self.read(name, lambda cell: dates.parse_date(cell, self._date_orders))

    def times(self, name: str) -> Iterator[datetime | None]:
        zone = self._hints.time_zone
        return self.read(name, lambda cell: dates.parse_time(cell, self._date_orders, zone), None)

    def choices(
        self, name: str, options: Mapping[str, T], blank: object = _REQUIRED
    ) -> Iterator[T]:
        squashed = {squash(key): value for key, value in options.items()}

        def parse(cell: Cell) -> T:
            if squash(cell) not in squashed:
                raise ValueError(f"is not one of: {', '.join(options)}")
            return squashed[squash(cell)]

        return self.read(name, parse, blank)

    def ids(
        self,
        name: str,
        check: Callable[[str], str],
        known: Iterable[str] = (),
        blank: object = _REQUIRED,
        if_new: Sequence[Check] = (suspicions.refuse_no_value,),
    ) -> Iterator[str]:
        return self.read(name, self.id_parser(check, known, if_new), blank)

    def id_parser(
        self, check: Callable[[str], str], known: Iterable[str], if_new: Sequence[Check]
    ) -> Callable[[Cell], str]:
        """Spreadsheets turn 00005 into 5, long numbers into 1.2E+17, and MAR1 into a date."""
        known = set(known)
        twins = {key.lstrip("0"): key for key in known if key.isdigit()}
        fix = "Format the column as text and type it again"

        def parse(cell: Cell) -> str:
            if (
                (type(cell) is int or type(cell) is float)
                and 0 <= cell < 10**15
                and cell == int(cell)
            ):
                text = str(int(cell))
            elif type(cell) is not str or _SCIENTIFIC.fullmatch(cell):
                raise ValueError(f"was changed by a spreadsheet. {fix}")
            elif "\n" in cell or "\r" in cell:
                raise ValueError("has a line break. Is a quotation mark out of place?")
            else:
                text = re.sub(r'^="(.*)"$', r"\1", cell) if cell[:1] == "=" else cell
            key, flag = check(text), "or give --numeric-ids to take it as it is"
            twin = twins and twins.get(key.removesuffix(".0").lstrip("0"))
            if key in known:
                return key
            for refuse in if_new:
                refuse(key)
            if self._hints.numeric_ids:
                return key
            if twin:
                raise ValueError(f"may be {twin}, changed by a spreadsheet. {fix}, {flag}")
            if type(cell) in (int, float):
                raise ValueError(f"is a number cell, so it may have lost zeros. {fix}, {flag}")
            return key

        return parse

    def _all(self, names: Iterable[str]) -> Iterable[Cell]:
        return chain.from_iterable(self._cells.get(name, ()) for name in names)

    @cached_property
    def _decimal_mark(self) -> str | None:
        return self._hints.decimal_mark or numbers.settle_decimal_mark(self._all(AMOUNTS + COUNTS))

    @cached_property
    def _date_orders(self) -> list[str]:
        given = self._hints.date_order
        return [given] if given else list(dates.settle_date_orders(self._all(_DATES)))
