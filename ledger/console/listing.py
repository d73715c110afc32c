"""A list on a page: sorted, cut into pages, and downloaded whole."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Generic, NamedTuple, TypeVar
from urllib.parse import urlencode

from flask import Response, abort, render_template, request, send_file

from ledger.console.viewer import PLACES, argument, here, number, viewer
from ledger.reports import spreadsheets
from ledger.reports.lists import M, Sheet
from ledger.reports.spreadsheets import Report, Row
from ledger.reports.statements import kind_of
from ledger.wire.methods import MAX_PAGE

T = TypeVar("T")

LISTED = ("sort", "page", "download")  # the arguments that every list takes

_PAGE_SIZE = 50


class Page(NamedTuple, Generic[T]):
    rows: list[tuple[T, Row]]
    next_token: str
    matches: int | None = None  # on all pages
    totals: Mapping[str, int] | None = None


class Listing(Generic[T]):
    """A list that is short enough to fetch whole, and is sorted here by any column.

    `columns` gives the titles of those on the page. A download has every column of `row_of`.
    """

    def __init__(
        self,
        title: str,
        items: Iterable[T],
        row_of: Callable[[T], Row],
        columns: Mapping[str, str],
        *,
        page_size: int = _PAGE_SIZE,
    ) -> None:
        self.title, self.columns, self.sortable = title, columns, columns
        self.rows = [(item, row_of(item)) for item in items]
        self.order = sort_order(list(columns))
        if self.order:
            self._sort(self.order.removeprefix("-"), descending=self.order.startswith("-"))
        page, count = argument("page", number) or 1, len(self.rows)
        start = (page - 1) * page_size
        self.shown = self.rows[start : start + page_size]
        if start and not self.shown:
            abort(400, f"Page: the list has only {count:,} rows.")
        self.place = f"{start + 1:,} to {start + len(self.shown):,} of {count:,}"
        self.back = ("Previous page", here(page=page - 1)) if start else None
        self.next = here(page=page + 1) if count > page * page_size else None

    def _sort(self, name: str, descending: bool) -> None:
        def key(pair: tuple[T, Row]) -> tuple[int, str]:
            value = pair[1][name]
            if isinstance(value, int):
                return value, ""
            head, _, tail = (text := str(value).casefold()).rpartition("-")
            is_numbered = name.endswith("_id") and head and tail.isdecimal()
            return 0, f"{head}-{tail:0>15}" if is_numbered else text  # ABC-9, then ABC-10

        self.rows.sort(key=key, reverse=descending)
        self.rows.sort(key=lambda pair: pair[1][name] in (None, ""))

    def total(self, name: str) -> int:
        return sum(value for _, row in self.rows if isinstance(value := row[name], int))

    def totals(self, *names: str) -> dict[str, int]:
        return {name: self.total(name) for name in names}

    def respond(self, template: str, **context: object) -> Response | str:
        if request.args.get("download"):
            return _download_rows(self.title, self.columns, (row for _, row in self.rows))
        return render_template(template, listing=self, **context)


class LongListing(Generic[T]):
    """A list that the service sorts, adds up and cuts. `fetch` takes a page's token and size."""

    def __init__(
        self,
        title: str,
        fetch: Callable[[str, int], Page[T]],
        columns: Mapping[str, str],
        sortable: Sequence[str],
    ) -> None:
        self.title, self.columns, self.sortable, self._fetch = title, columns, sortable, fetch
        self.order = sort_order(sortable)

    def respond(self, template: str, **context: object) -> Response | str:
        if request.args.get("download"):
            return _download_rows(self.title, self.columns, self._every_row())
        page = self._fetch(token := request.args.get("page", ""), _PAGE_SIZE)
        self.shown, self.totals = page.rows, page.totals
        self.place = "" if page.matches is None else f"{len(page.rows)} of {page.matches:,}"
        self.back = ("First page", here(page=None)) if token else None
        self.next = here(page=page.next_token) if page.next_token else None
        return render_template(template, listing=self, **context)

    def _every_row(self) -> Iterator[Row]:
        token = ""
        while True:
            page = self._fetch(token, MAX_PAGE)
            yield from (row for _, row in page.rows)
            if not (token := page.next_token):
                return


def sort_order(names: Sequence[str]) -> str:
    """A column's name, after a minus sign for the largest first. Empty for the list's own order."""
    order = request.args.get("sort", "")
    if order and order.removeprefix("-") not in names:
        abort(400, f"Sort: give one of {', '.join(names)}.")
    return order


def _download_rows(title: str, columns: Iterable[str], rows: Iterator[Row]) -> Response:
    """A file travels without the page, so it says for itself what it is."""
    client, others = viewer().client, ("as_of", *LISTED, *PLACES)
    position = client.get_ledger(as_of=viewer().moment).entry_count - 1
    filters = {name: text for name, text in request.args.items() if text and name not in others}
    heading: Row = {
        "ledger": kind_of(client),
        "as_of_entry": position,
        "filter": urlencode(filters) or "none",
    }
    first = next(rows, None)
    whole = (heading | row for row in chain([first] if first else [], rows))
    report = Report(f"{title} after entry {position}", (*heading, *(first or columns)), whole)
    return download(report, request.args["download"])


def row_in(sheet: Sheet[M], item: M) -> Row:
    (row,) = sheet.rows(item)
    return row


def download(report: Report, file_format: str) -> Response:
    if file_format not in spreadsheets.FORMATS:
        abort(400, f"Download: give one of {', '.join(spreadsheets.FORMATS)}.")
    spreadsheets.write(_without_unused_account(report), file_format, file := io.BytesIO())
    file.seek(0)
    return send_file(file, as_attachment=True, download_name=f"{report.title}.{file_format}")


def _without_unused_account(report: Report) -> Report:
    """The family-issued columns stay if a row has money in them, as one from the past can."""
    names = [name for name in report.columns if name.startswith("family_issued")]
    if not names or viewer().ledger.uses_family_issued:
        return report
    rows = list(report.rows)
    is_used = any(row.get(name) for row in rows for name in names if name.endswith("_cents"))
    columns = tuple(name for name in report.columns if is_used or name not in names)
    return Report(report.title, columns, rows)
