"""Tables for a terminal: amounts in full, and users' text as plain text."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from rich.cells import cell_len

from statemachine.basics.money import dollars

_GAP = "  "
_NARROWEST_TEXT = 18  # below this, wrapped text is harder to read than a stacked record
# What a line never breaks inside. A time has spaces of its own.
_WORD = re.compile(r"\S*\d{4}-\d\d-\d\d \d\d:\d\d\S*(?: [A-Z]{3}\b\S*)?|\S+")


def table(headings: Sequence[str], rows: Iterable[Sequence[str | int]]) -> None:
    """A whole number is cents. A column that is empty throughout is left out.

    To fit a terminal, text is wrapped, or else each row becomes a record. A pipe gets a line a row.
    """
    if not (body := list(rows)):
        return
    kept = [index for index in range(len(headings)) if any(row[index] != "" for row in body)]
    is_money = [any(isinstance(row[index], int) for row in body) for index in kept]
    names = [headings[index] for index in kept]
    cells = [[_text(row[index]) for index in kept] for row in body]
    grid = [names, *cells] if any(headings) else cells
    columns, room = list(zip(*grid, strict=True)), _terminal_width()
    widths = [max(map(cell_len, column)) for column in columns]
    if room and not _narrow(widths, columns, room):
        _print_records(names, cells, room)
        return
    for row in grid:
        wrapped = (_wrap(cell, width) for cell, width in zip(row, widths, strict=True))
        for parts in zip_longest(*wrapped, fillvalue=""):
            line = _GAP.join(map(_pad, parts, widths, is_money)).rstrip()
            print(f"\x1b[1m{line}\x1b[0m" if row is names and room and _has_styles() else line)


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _text(cell: str | int) -> str:
    return dollars(cell) if isinstance(cell, int) else one_line(cell)


def _terminal_width() -> int | None:
    if not sys.stdout.isatty():
        return None
    asked = os.environ.get("COLUMNS", "")
    return int(asked if asked.isdecimal() else os.get_terminal_size(sys.stdout.fileno())[0]) or 80


def _has_styles() -> bool:
    return os.environ.get("TERM", "dumb") != "dumb" and not os.environ.get("NO_COLOR")


def _narrow(widths: list[int], columns: Sequence[Sequence[str]], room: int) -> bool:
    """Take from the widest columns that can wrap. False if that is not enough."""
    room -= len(_GAP) * (len(widths) - 1)
    least = [
        max(_NARROWEST_TEXT, *(cell_len(word) for word in ["", *_WORD.findall("\n".join(column))]))
        for column in columns
    ]
    while sum(widths) > room:
        if not (loose := [index for index, width in enumerate(widths) if width > least[index]]):
            return False
        widths[max(loose, key=widths.__getitem__)] -= 1
    return True


def _print_records(names: Sequence[str], rows: Sequence[Sequence[str]], room: int) -> None:
    margin = max(map(cell_len, names)) + len(_GAP) if any(names) else 0
    for number, row in enumerate(rows):
        if number:
            print()
        for name, cell in zip(names, row, strict=True):
            for index, line in enumerate(_wrap(cell, room - margin) if cell else ()):
                label = "" if index else name
                if margin + cell_len(line) <= room:
                    print(_pad(label, margin, False) + line)
                else:
                    print(f"{label}\n{line}" if label else line)


def _wrap(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in _WORD.findall(text):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _pad(text: str, width: int, to_the_right: bool) -> str:
    space = " " * (width - cell_len(text))
    return space + text if to_the_right else text + space
