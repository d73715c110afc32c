"""Whole statements, from pages that may come in any files, in any order, and more than once."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from ledger.bank.statements import Page, Statement, written
from ledger.wire.errors import SetupError


@dataclass(eq=False)
class Sourced:
    statement: Statement
    paths: tuple[Path, ...]

    def __str__(self) -> str:
        files, statement = ", ".join(map(str, self.paths)), self.statement
        return f"{files}: the statement of account {statement.account} for {statement.day}"


def join_pages(found: Iterable[tuple[Path, Statement]]) -> tuple[list[Sourced], list[Sourced]]:
    """The whole statements, and those that still lack a page."""
    copies: dict[Statement, dict[Path, None]] = defaultdict(dict)
    # Of a statement that was sent twice, the earlier says better when its lines had come.
    for path, statement in sorted(found, key=lambda pair: pair[1].made_order):
        copies[statement][path] = None
    accounts: dict[tuple[str, str], list[Sourced]] = defaultdict(list)
    for statement, paths in copies.items():
        accounts[statement.account, statement.format].append(Sourced(statement, tuple(paths)))
    whole, waiting = [], []
    for pages in accounts.values():
        later = _LaterPages([page for page in pages if not page.statement.page.first])
        runs = [later.run_from(page) for page in pages if page.statement.page.first]
        for run in runs:
            if run[-1].statement.page.last:
                whole.append(_checked(_joined(run)))
            else:
                later.refuse_gap_after(run[-1])
                waiting.append(_joined(run))
        for page in later.pages:
            if page not in later.taken:
                later.taken.add(page)
                waiting.append(_joined(later.run_from(page)))
    return whole, waiting


class _LaterPages:
    """One account's pages after the first. Banks reuse and vary ids, so none is relied on."""

    def __init__(self, pages: list[Sourced]) -> None:
        self.pages = sorted(pages, key=lambda page: page.statement.page.number or 0)
        self.taken: set[Sourced] = set()
        self._by_number: dict[tuple[date, int | None], list[Sourced]] = defaultdict(list)
        self._by_opening: dict[int | None, list[Sourced]] = defaultdict(list)
        for page in pages:
            self._by_number[page.statement.day, page.statement.page.number].append(page)
            if page.statement.opening_cents is not None:
                self._by_opening[page.statement.opening_cents].append(page)

    def run_from(self, start: Sourced) -> list[Sourced]:
        run = [start]
        while not run[-1].statement.page.last and (page := self._after(run[-1].statement)):
            self.taken.add(page)
            run.append(page)
        return run

    def refuse_gap_after(self, page: Sourced) -> None:
        before = page.statement
        for other in self._numbered_after(before):
            closing, opening = before.closing_cents, other.statement.opening_cents
            same = other.statement.page.series == before.page.series and other not in self.taken
            if same and closing is not None and opening is not None:
                raise SetupError(
                    f"{_joined([page, other])} cannot be used: page {before.page.number} closes "
                    f"at {written(closing, before.currency)}, but the next opens at "
                    f"{written(opening, before.currency)}."
                )

    def _numbered_after(self, before: Statement) -> list[Sourced]:
        number = before.page.number
        return [] if number is None else self._by_number[before.day, number + 1]

    def _after(self, before: Statement) -> Sourced | None:
        near = self._numbered_after(before) + self._by_opening[before.closing_cents]
        return max(
            (page for page in near if page not in self.taken and _follows(before, page.statement)),
            key=lambda page: (
                page.statement.day == before.day,
                page.statement.page.series == before.page.series,
                page.statement.opening_cents == before.closing_cents,
                not page.statement.page.last,
            ),
            default=None,
        )


def _follows(before: Statement, after: Statement) -> bool:
    number, next_number = before.page.number, after.page.number
    # Some banks call every page 1, and number the statements instead.
    if number and next_number and next_number not in (1, number + 1):
        return False
    same_series = after.page.series == before.page.series
    if before.closing_cents is None or after.opening_cents is None:
        return same_series or before.final  # whose balances will show a wrong join
    return before.closing_cents == after.opening_cents and (
        after.day == before.day or (same_series and after.day > before.day)
    )


def _joined(run: list[Sourced]) -> Sourced:
    statement = replace(
        run[-1].statement,
        opening_cents=run[0].statement.opening_cents,
        lines=tuple(line for page in run for line in page.statement.lines),
        page=Page(),
        notes=tuple(note for page in run for note in page.statement.notes),
    )
    return Sourced(statement, tuple(dict.fromkeys(path for page in run for path in page.paths)))


def _checked(whole: Sourced) -> Sourced:
    try:
        if whole.statement.final:
            whole.statement.check_balances()
    except ValueError as error:
        raise SetupError(f"{whole} cannot be used: over all its pages, {error}.") from None
    return whole
