"""Settles what a sheet's amounts are in. Only US dollars are taken, in units that are given."""

import re
from itertools import islice
from operator import indexOf

from ledger.imports import units
from ledger.imports.sheets import AMOUNTS, Sheet, qualifier, squash

_US = ("", "usd", "us", "840", "usdollar", "usdollars", "dollar", "dollars")
_ONLY_DOLLARS = "The ledger takes only US dollars"


def check_scale(sheet: Sheet, given: str | None, flag: str) -> None:
    headings = {name: text for name, text in sheet.headings.items() if name in AMOUNTS}
    if not headings:
        return
    problems, titled = sheet.problems, False
    for row, text in sheet.titles + _unit_cells(sheet):
        if currency := units.currency_in(text):
            if units.says_dollars(text.replace(currency, "")):
                problems.warn(row, "", f"{text[:60]!r} names {currency}. Amounts are read as USD")
            else:
                problems.add(row, "", f"{text[:60]!r} names another currency. {_ONLY_DOLLARS}")
        elif said := units.units_in(units.without_names(text)):
            titled = True
            if given == "dollars":  # a title may be about something else
                problems.warn(row, "", f"{text[:60]!r} says {said}. Amounts are read as dollars")
            elif not (given or units.is_plainly_said(text)):
                readings = f"If so, give {flag} {said}. If not, give {flag} dollars"
                problems.add(
                    row, "", f"{text[:60]!r} may say that amounts are in {said}. {readings}"
                )
            elif given != said:
                problems.add(row, "", _needs_flag(text, said, given, flag))

    extras = {name: qualifier(text, name) for name, text in headings.items()}
    scales = {n: units.qualifier_units(extras[n]) for n in headings}
    for name, text in headings.items():
        said = scales[name]
        unread = not said and re.sub(r"usd|dollars?|in|us", "", extras[name])
        if units.currency_in(text) or unread:
            problems.add(sheet.start, name, f"{text!r} names another currency. {_ONLY_DOLLARS}")
        elif said and said != given:
            problems.add(sheet.start, name, _needs_flag(text, said, given, flag))
        elif not (said or titled) and any(scales.values()):
            cause = "is not in the units of the other amounts. Give them all the same"
            problems.add(sheet.start, name, cause)
    # A security may be in any currency, if its value is headed as dollars.
    if not units.says_dollars(headings.get("market_value", "")):
        _check_currency_columns(sheet)


def _needs_flag(text: str, said: str, given: str | None, flag: str) -> str:
    fix = f"not in {given} as {flag} says" if given else f"so give {flag} {said}"
    return f"{text[:60]!r} says that amounts are in {said}, {fix}"


def _unit_cells(sheet: Sheet) -> list[tuple[int, str]]:
    """Each distinct cell of a column of units, which says what a title would."""
    first: dict[str, int] = {}
    for heading, cells in sheet.others.values():
        if re.search(r"unit|scale|denom|multiplier", squash(heading)):
            for row, cell in zip(sheet.rows, cells, strict=True):
                if isinstance(cell, str) and not cell.isdigit():
                    first.setdefault(cell, row)
    return [(row, f"in {text}") for text, row in first.items() if units.is_qualifier(squash(text))]


def _check_currency_columns(sheet: Sheet) -> None:
    for heading, cells in sheet.others.values():
        named = re.search(r"currency|ccy|crncy|^curr?(code|cd)?$", squash(heading))
        for cell in (
            dict.fromkeys(cells) if named else list(dict.fromkeys(islice(cells, 1000)))[:10]
        ):
            text = str(cell).strip()
            if named and (squash(text) not in _US or units.currency_in(text)):
                cause = f"{text[:40]!r} is not USD. {_ONLY_DOLLARS}"
                sheet.problems.add(sheet.rows[indexOf(cells, cell)], heading, cause)
            elif text and units.currency_in(text) == text:
                cause = f"{text!r} may be a currency. Amounts are read as US dollars"
                sheet.problems.warn(sheet.rows[indexOf(cells, cell)], heading, cause)
