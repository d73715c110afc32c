"""The named columns of a CSV or Excel file, wherever in it the table starts."""

import csv
import difflib
import io
import re
import warnings
import zipfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ledger.imports import units
from ledger.imports.cells import Cell, Cells
from ledger.imports.text import MAX_BYTES, as_utf8, read_bytes
from ledger.wire.errors import SetupError

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MAX_ROWS = 2_000_000
PROBLEMS_SHOWN = 20
AMOUNTS = (
    *("net_capital", "total_risk", "projected_draw", "amount", "market_value"),
    *("balance", "paid"),
)
COUNTS = ("open_interest", "volume")

_HEADER_WITHIN = 100
_BLOCK_ROWS = 500
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_PLACEHOLDER = re.compile(rb'<c r="([A-Z]+\d+)"[^>]*><f[^>]*(?:/>|>[^<]*</f>)<v>0</v>')
_HIDDEN = re.compile(rb'<(?:\w+:)?row (?=[^>]*\b(?:hidden="(?:1|true)"|ht="0"))[^>]*?\br="(\d+)"')
_RULE = re.compile(r"[-=+| ]*(--|==)[-=+| ]*")
_ROW_COUNT = re.compile(r"\((\d+) (?:rows?|row\(s\))(?: affected)?\)")
_ABOUT_AMOUNTS = re.compile(r"curr|ccy|crncy|^cur$|scale|denom|multiplier|^units?$")
_PACKED = (b"\x1f\x8b", b"BZh91", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!\x1a")


@dataclass(frozen=True)
class Layout:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    may_be_empty: bool = False
    is_long: bool = False  # so its unused columns are not all kept

    def known(self, row: Sequence[Cell]) -> list[tuple[str, int]]:
        """Each known column and its place. `Amount USD` stands in where there is no `Amount`."""
        names = {squash(name): name for name in self.required + self.optional}
        found = [(names[key], i) for i, cell in enumerate(row) if (key := squash(cell)) in names]
        for name in sorted(set(names.values()).intersection(AMOUNTS) - dict(found).keys()):
            found += [
                (name, i) for i, x in enumerate(row) if units.is_qualifier(qualifier(x, name))
            ]
        return found

    def find(self, row: Sequence[Cell]) -> list[tuple[str, int]]:
        """The same, if this row is the header."""
        found = self.known(row)
        return found if {name for name, _ in found}.issuperset(self.required) else []


class Problems:
    """A file's bad and doubtful rows. It keeps the earliest, and counts them all."""

    def __init__(self, path: Path) -> None:
        self.path, self.count = path, 0
        self._first: list[tuple[int, str]] = []
        self._doubts: list[str] = []
        self._doubt_count = 0

    def warn(self, row: int, column: str, cause: str) -> None:
        self._doubt_count += 1
        if len(self._doubts) < PROBLEMS_SHOWN:
            text = f"{self.path}, row {row}{', ' * bool(column)}{column}: {cause}"
            self._doubts.append(text if text.endswith("?") else f"{text}.")

    @property
    def warnings(self) -> list[str]:
        more = self._doubt_count - len(self._doubts)
        return self._doubts + [f"{self.path} has {more:,} more doubtful rows."] * bool(more)

    def add(self, row: int, column: str, cause: str) -> None:
        self.count += 1
        self._first.append((row, f"row {row}{', ' * bool(column)}{column}: {cause}"))
        if len(self._first) > 10 * PROBLEMS_SHOWN:
            self._first = sorted(self._first)[:PROBLEMS_SHOWN]

    def require_none(self) -> None:
        if self.count:
            lines = [text.rstrip(".") for _, text in sorted(self._first)[:PROBLEMS_SHOWN]]
            if self.count > len(lines):
                lines.append(f"and {self.count - len(lines):,} more")
            heading = f"{self.path} cannot be used, and nothing was changed."
            raise SetupError("\n  ".join([heading, *lines]))


@dataclass
class Sheet:
    problems: Problems
    columns: dict[str, Cells]
    ignored: list[str]
    rows: "array[int]" = field(default_factory=partial(array, "I"))  # as a spreadsheet numbers them
    start: int = 0  # the header's row
    headings: dict[str, str] = field(default_factory=dict)  # as the file spells them
    titles: list[tuple[int, str]] = field(default_factory=list)
    others: dict[int, tuple[str, Cells]] = field(default_factory=dict)  # unused, by place
    neighbours: dict[str, tuple[str, Cells]] = field(default_factory=dict)  # after a comma
    joins: list[int] = field(default_factory=list)  # rows where the header comes again
    unended: str = ""  # the column in which the file stops, if it has no final line end
    is_excel: bool = False


def squash(text: Cell) -> str:
    """`Net Capital ($)`, `netCapital` and `net_capital` are one name."""
    return re.sub(r"\(\s*(usd|dollars)\s*\)|[\W_]", "", str(text)[:200].lower())


def qualifier(heading: Cell, name: str) -> str:
    """What a heading has besides the column's name, squashed."""
    before, found, after = squash(heading).partition(squash(name))
    return before + after if found else ""


def read_sheet(path: Path, layout: Layout, sheet_name: str | None = None) -> Sheet:
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise SetupError(f"{path} is an .xls file, or has a password. Save it as plain .xlsx.")
    if data.startswith(_PACKED):
        raise SetupError(f"{path} is compressed. Unpack it first.")
    if data.startswith(b"PK\x03\x04"):
        sheet = _read_excel(path, data, layout, sheet_name)
    else:
        data = as_utf8(data, path)
        data = data.replace("\n\ufeff".encode(), b"\n")  # where two files were joined
        sheet = _read_csv(path, data, layout)
    sheet.problems.require_none()
    if not (sheet.rows or layout.may_be_empty):
        raise SetupError(f"{path} has a header and no rows.")
    return sheet


def _find_header(rows: Iterable[Sequence[Cell]], layout: Layout) -> tuple[int, Sequence[Cell]]:
    """The header's row number and cells, or 0 and the row that comes closest."""
    closest: tuple[int, Sequence[Cell]] = (0, ())
    lone: tuple[int, Sequence[Cell]] | None = None
    for number, row in enumerate(islice(rows, _HEADER_WITHIN), 1):
        if len(found := layout.find(row)) > 1:
            return number, row
        if found:  # with one known heading it may be a title, such as "Member ID: All"
            lone = lone or (number, row)
        if (count := 100 * len(layout.known(row)) + min(len(_texts(row)), 99)) > closest[0]:
            closest = count, row
    return lone or (0, closest[1])


def _texts(row: Sequence[Cell]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]


def _no_header(path: Path, layout: Layout, closest: Iterable[Sequence[Cell]]) -> SetupError:
    row = max(closest, key=lambda row: (len(layout.known(row)), len(row)), default=())
    missing = ", ".join(name for name in layout.required if name not in dict(layout.known(row)))
    optional = f" It may also have {', '.join(layout.optional)}." if layout.optional else ""
    found = ", ".join(repr(text[:40]) for text in _texts(row)[:30]) or "none"
    return SetupError(
        f"{path} has no column {missing}. Headings found: {found}. One of its first "
        f"{_HEADER_WITHIN} rows must be a header with {', '.join(layout.required)}.{optional}"
    )


def _collect(
    path: Path, layout: Layout, start: int, header: Sequence[Cell], rows: Iterator[Sequence[Cell]]
) -> Sheet:
    found, problems = layout.find(header), Problems(path)
    places = dict(found)
    for name, index in found:
        if places[name] != index:
            problems.add(start, name, "is the heading of two columns")
    ignored = [str(c).strip() for i, c in enumerate(header) if i not in places.values() and c != ""]
    for name in set(layout.optional) - set(places):
        for heading in ignored:
            # Ignoring a misspelt or rescaled column would silently keep the old values.
            key = re.sub(r"(cents|thousands|millions|k|m|mm|bn|000s?)$", "", squash(heading))
            if difflib.get_close_matches(squash(name), [key, squash(heading)], cutoff=0.8):
                cause = f"looks like {name}. Name it so (amounts are dollars), or unlike it"
                problems.add(start, repr(heading), cause)

    sheet = Sheet(problems, {name: Cells() for name in places}, ignored, start=start)
    sheet.headings = {name: str(header[index]).strip() for name, index in places.items()}
    sheet.titles = [(n, "  ".join(_texts(row))) for n, row in enumerate(islice(rows, start), 1)]
    sheet.titles[-1:] = [(start, text) for text in ignored if _is_remark(text)]
    for index, cell in enumerate(header):
        after_amount = any(places.get(name) == index - 1 for name in AMOUNTS)
        wanted = not layout.is_long or after_amount or _ABOUT_AMOUNTS.search(squash(cell))
        if wanted and index not in places.values():
            sheet.others[index] = str(cell).strip(), Cells()
    targets = [(index, sheet.columns[name]) for name, index in places.items()]
    targets += [(index, cells) for index, (_, cells) in sheet.others.items()]
    block: list[Sequence[Cell]] = []

    def keep_block() -> None:
        for index, cells in targets:
            cells.extend([row[index] if index < len(row) else "" for row in block])
        block.clear()

    first = places[layout.required[0]]
    for number, row in enumerate(rows, start + 1):
        if number > start + MAX_ROWS:
            raise _too_long(path)
        lead = row[first] if first < len(row) else ""
        if type(lead) is str and not lead.strip() and not _texts(row):
            continue
        if lead == header[first] and layout.find(row) == found:
            sheet.joins.append(number)
            continue
        sheet.rows.append(number)
        block.append(row)
        if len(block) == _BLOCK_ROWS:
            keep_block()
    keep_block()
    return sheet


def _is_remark(heading: str) -> bool:
    """A heading such as "(USD in millions)" is a title that shares the header's row."""
    key = re.sub(r"^(all)?(amounts|figures|values)", "", squash(heading))
    return len(key) > 3 and units.is_qualifier(key) and bool(units.units_in(heading))


def _too_long(path: Path) -> SetupError:
    return SetupError(f"{path} is over the limit of {MAX_ROWS:,} rows. Split it.")


def _read_csv(path: Path, data: bytes, layout: Layout) -> Sheet:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS + _HEADER_WITHIN:
        raise _too_long(path)
    opening = data[:400_000].decode(errors="ignore")[:100_000]

    def header_with(delimiter: str) -> tuple[int, Sequence[Cell]]:
        lines = io.StringIO(opening, newline="")
        return _find_header(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), layout)

    headers = {delimiter: header_with(delimiter) for delimiter in ",;\t|"}
    delimiter = max(
        headers, key=lambda key: (len(layout.find(headers[key][1])), len(headers[key][1]))
    )
    start, header = headers[delimiter]
    if not start:
        raise _no_header(path, layout, (row for _, row in headers.values()))

    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    named = max(index for index, cell in enumerate(header) if str(cell).strip()) + 1
    overlong: list[tuple[int, int, bool]] = []
    short: list[tuple[int, list[str]]] = []
    counts: list[tuple[int, int]] = []
    widths = set[int]()

    def rows() -> Iterator[Sequence[Cell]]:
        yield from islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), start)
        number = start
        try:
            for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
                number += 1
                width = len(row)
                if width < named or width < 2 or number == start + 1:
                    # A database's shell rules off its header, and counts its rows at the end.
                    line = "".join(row).strip()
                    if stated := _ROW_COUNT.fullmatch(line):
                        counts.append((number, int(stated[1])))
                    elif line and width < named and not _RULE.fullmatch(line):
                        short.append((number, row))
                    if stated or width < named or _RULE.fullmatch(line):
                        yield ()
                        continue
                if width > named and (spills := any(map(str.strip, row[named:]))):
                    overlong.append((number, width, spills))
                elif any(row):
                    widths.add(width)
                    if width > len(header):
                        overlong.append((number, width, False))
                yield row
        except csv.Error as error:
            cause = f"a quotation mark is out of place, or a cell is too long ({error})"
            raise SetupError(f"{path}, row {number + 1}: {cause}.") from None

    sheet = _collect(path, layout, start, header, rows())
    narrowest = min(widths, default=0)
    for number, width, spills in overlong:
        if spills or width > narrowest:  # a delimiter at the end of every row is harmless
            cause = f"has more cells than the header. Put quotes round a value with {delimiter!r}"
            sheet.problems.add(number, "", cause)
    for number, row in short:
        line = delimiter.join(row)
        cause = f"{line[:60]!r} has {len(row)} of the header's {named} cells. "
        said = len(row) == 1 and units.units_in(line)
        fix = (
            "Move it above the header, and give --units" if said else "Is it cut off, or a footer?"
        )
        sheet.problems.add(number, "", cause + fix)
    if counts and (total := sum(count for _, count in counts)) != len(sheet.rows):
        sheet.problems.add(counts[-1][0], "", f"counts {total:,} rows, not {len(sheet.rows):,}")

    names = {index: name for name, index in layout.find(header)}
    if not (data.endswith((b"\n", b"\r", b'"')) or counts) and narrowest == named:
        last_line = data[-10_000:].decode(errors="ignore").splitlines()[-1]
        sheet.unended = names.get(named - 1, "") if last_line.strip(f"{delimiter} ") else ""
    columns = sheet.others | {i: (name, sheet.columns[name]) for i, name in names.items()}
    for index, name in names.items():
        if delimiter == "," and name in AMOUNTS + COUNTS and index + 1 in columns:
            sheet.neighbours[name] = columns[index + 1]
    return sheet


def _read_excel(path: Path, data: bytes, layout: Layout, sheet_name: str | None) -> Sheet:
    from openpyxl import load_workbook  # slow to load

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are not read
            if sum(item.file_size for item in archive.infolist()) > MAX_BYTES:
                raise SetupError(f"{path} unpacks to more than the limit of 200 MB. Split it.")
            settings = _workbook_settings(path, archive)
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            page, start, header = _choose_page(path, book, layout, sheet_name)
            places = dict(layout.find(header))
            formats: dict[tuple[int, str], int] = {}
            sheet = _collect(path, layout, start, header, _excel_rows(page, formats, start))
            # Reading row by row, openpyxl gives both kinds of cell as if they were blank.
            xml = archive.read(page._worksheet_path)
    except SetupError:
        raise
    except Exception as error:  # a damaged workbook can fail in any way
        raise SetupError(f"{path} is not a sound .xlsx workbook ({error}).") from None
    for pattern, cause in (
        (_MERGED, "is merged with other cells. Unmerge them, and fill each in"),
        (_UNCALCULATED, "is a formula with no saved result. Open and save the file in Excel"),
    ):
        _refuse_cells(sheet, places, pattern.findall(xml), cause)
    if re.search(rb'fullCalcOnLoad="(1|true)"', settings):  # a script wrote it, with 0 for each
        cause = "is a formula that was never worked out. Open and save the file in Excel"
        _refuse_cells(sheet, places, _PLACEHOLDER.findall(xml), cause)
    if hidden := sorted(set(map(int, _HIDDEN.findall(xml))).intersection(sheet.rows)):
        cause = f"is hidden, but is read. Hidden rows: {len(hidden):,} of {len(sheet.rows):,}"
        sheet.problems.warn(hidden[0], "", cause)
    sheet.is_excel = True
    sheet.titles.append((start, f"Sheet {page.title}"))
    amounts = {index for name, index in places.items() if name in AMOUNTS}
    for (index, shown), row in formats.items():
        # Commas after the digits divide only what is shown, so the cell itself is in dollars.
        if index in amounts and (
            units.currency_in(shown) or not re.search(r"[0#],+(?![,#0])", shown)
        ):
            labels = re.findall(r'"([^"]*)"|\[\$([^]-]*)|((?<!_)[£¥€]|(?<=\\)[A-Za-z])', shown)
            if label := " ".join(dict.fromkeys("".join(parts).strip() for parts in labels)):
                sheet.titles.append((row, f"Shown in {label}"))
    return sheet


def _workbook_settings(path: Path, archive: zipfile.ZipFile) -> bytes:
    names = archive.namelist()
    if "content.xml" in names:
        raise SetupError(f"{path} is an OpenDocument (ODS) file. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" not in names:
        raise SetupError(f"{path} is a zip archive, not a workbook. Unpack it first.")
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in names else b""
    if b"purl.oclc.org/ooxml/spreadsheetml" in settings:
        raise SetupError(f"{path} is Strict Open XML. Save it as Excel Workbook (.xlsx).")
    return settings


def _refuse_cells(sheet: Sheet, places: dict[str, int], ranges: list[bytes], cause: str) -> None:
    from openpyxl.utils import range_boundaries

    for cells in ranges:
        left, top, right, bottom = (bound or 0 for bound in range_boundaries(cells.decode()))
        if sheet.rows and bottom >= sheet.rows[0] and top <= sheet.rows[-1]:
            for name in (name for name, index in places.items() if left <= index + 1 <= right):
                sheet.problems.add(top, name, cause)


def _choose_page(
    path: Path, book: "Workbook", layout: Layout, name: str | None
) -> tuple[Any, int, Sequence[Cell]]:
    def wanted(page: "ReadOnlyWorksheet") -> bool:
        return bool(page.title.lower() == name.lower() if name else page.sheet_state == "visible")

    pages = [(p, *_find_header(_excel_rows(p), layout)) for p in book.worksheets if wanted(p)]
    if name and not pages:
        raise SetupError(f"{path} has no sheet {name!r}. It has {', '.join(book.sheetnames)}.")
    if not (tables := [page for page in pages if page[1]]):
        for page in () if name else book.worksheets:
            if not wanted(page) and _find_header(_excel_rows(page), layout)[0]:
                raise SetupError(
                    f"{path} has such a table only on the hidden sheet {page.title!r}. "
                    "Name it with --sheet to read it."
                )
        raise _no_header(path, layout, (closest for _, _, closest in pages))
    if len(tables) > 1:
        titles = ", ".join(page.title for page, _, _ in tables)
        raise SetupError(f"{path} has such a table on several sheets ({titles}). Give --sheet.")
    return tables[0]


def _excel_rows(
    page: Any, formats: dict[tuple[int, str], int] | None = None, start: int = 0
) -> Iterator[list[Cell]]:
    """`formats` is given the first row after `start` of each column's each number format."""

    def value(cell: Any) -> Cell:
        if type(cell.value) in (int, float):
            try:
                shown = cell.number_format or ""
            except IndexError:  # some programs name a style that they never define
                shown = ""
            if formats is not None and cell.row > start:
                formats.setdefault((cell.column - 1, shown), cell.row)
            if type(cell.value) is int and re.fullmatch("00+", shown):
                return str(cell.value).zfill(len(shown))  # as it is shown
        return "" if cell.value is None else cell.value

    page.reset_dimensions()  # some programs record them wrongly, which would cut the table short
    return ([value(cell) for cell in row] for row in page.iter_rows())
