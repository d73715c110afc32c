"""Show what a bank's file says, with no server."""

from pathlib import Path
from typing import Annotated

import typer

from ledger.bank.reading import read_statements
from ledger.bank.statements import Statement, written
from ledger.cli.shared import options
from ledger.cli.shared.display import flag
from ledger.cli.shared.session import print_json
from ledger.reports.labels import counted
from ledger.reports.tables import one_line, table

_JSON_FIELDS = (
    *("account", "currency", "opening_cents", "closing_cents"),
    *("credits_cents", "debits_cents", "entries"),
)


def read(
    file: Annotated[Path, typer.Argument(help="A camt.052, 053 or 054, BAI2, MT940 or MT942.")],
    as_json: options.Json = False,
) -> None:
    """Check a bank's file against its own totals, and show it. Needs no server."""
    statements = read_statements(file)
    if as_json:
        rows = [{name: getattr(item, name) for name in _JSON_FIELDS} for item in statements]
        print_json({"statements": rows})
        return
    for statement in statements:
        _show(statement)
    print(f"{counted(len(statements), 'statement')} read. Nothing was booked.")


def _show(statement: Statement) -> None:
    def amount(cents: int | None) -> str:
        return "not given" if cents is None else written(cents, statement.currency)

    kind = "final" if statement.final else "intraday"
    page = flag(not (statement.page.first and statement.page.last), ", one page of several")
    account = one_line(statement.account)
    print(f"Account {account}, {statement.currency}, {statement.day}, {kind}{page}")
    if statement.unbookable:
        print(f"It is never booked: {statement.unbookable}.")
    print(
        f"Opening {amount(statement.opening_cents)}; credits {amount(statement.credits_cents)}; "
        f"debits {amount(statement.debits_cents)}; closing {amount(statement.closing_cents)}"
    )
    width = max((len(amount(line.cents)) for line in statement.lines), default=0)
    table(
        ["Date", "Amount".rjust(width), "Reference", "", "Text"],
        (
            [
                *(str(line.day or statement.day), amount(line.cents).rjust(width), line.reference),
                *(flag(line.reversal, "REVERSAL"), " | ".join(filter(None, line.text))),
            ]
            for line in statement.lines
        ),
    )
    print()
