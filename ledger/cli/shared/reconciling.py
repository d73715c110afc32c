"""The reconciliation, in full and in brief."""

from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.main import NEEDS_ATTENTION
from ledger.cli.shared import display, listing, options
from ledger.cli.shared.session import Session, print_json, reads
from ledger.reports import reconciliation
from ledger.reports.labels import counted, label, to_json
from ledger.reports.tables import one_line, table
from statemachine.basics.money import dollars

_NO_STATEMENT = "There is no final statement yet, so nothing is proved."
_CHECK = "Exit with 5 on a break, on anything unexplained, or if there is no final statement."


@reads
def reconcile(
    session: Session,
    as_of: options.AsOf = None,
    out: options.Out = None,
    check: Annotated[bool, typer.Option("--check", help=_CHECK)] = False,
) -> None:
    """Prove that the ledger's cash is in the bank, and list every item between the two."""
    found = reconciliation.fetch(session.client, as_of)
    figures = found.figures
    if out:
        listing.save(reconciliation.report(session.client, found), out)
    if session.as_json:
        rest = {"entry_position": str(found.entry_position), **({"out": str(out)} if out else {})}
        print_json(to_json(figures) | rest | {"items": list(map(to_json, found.items))})
    elif out:
        print(f"Wrote {out}. {_verdict(figures)}")
    else:
        session.identify_ledger()
        show(found)
    if check and (reconciliation.has_fault(figures) or not figures.has_final_statement):
        raise typer.Exit(NEEDS_ATTENTION)


def show(found: reconciliation.Reconciled) -> None:
    figures = found.figures
    if not figures.accounts:
        print("The ledger has no bank account. Register one with `margin-ledger bank add-account`.")
        return
    table(
        ["Account", "Final statement", "Closing balance", ""],
        (
            [
                *(account.account_id, account.statement_date or "none", account.closing_cents),
                display.flag(account.account_id in figures.stale_account_ids, "STALE"),
            ]
            for account in figures.accounts
        ),
    )
    print()
    table(["", ""], reconciliation.equation(figures))
    print()
    table(
        ["Item", "Amount", "Date", "Days", "Entry", "Line", "Member", "Call", "Reference", ""],
        (
            [
                *(label(item, "kind"), item.amount_cents, item.date, str(item.age_days)),
                *(str(item.entry_position), item.line_id, item.member_id, item.call_id),
                *(item.reference, display.flag(item.is_break, "BREAK")),
            ]
            for item in found.items
        ),
    )
    print(("\n" if found.items else "") + _verdict(figures))


def show_in_brief(figures: pb.Reconciliation) -> None:
    print(f"Bank: {_verdict(figures)}")
    if figures.suspense_count:
        lines = counted(figures.suspense_count, "line")
        print(f"In suspense: {lines}, which `margin-ledger bank suspense` lists")
    if figures.stale_account_ids:
        print(f"STALE, with no recent statement: {one_line(', '.join(figures.stale_account_ids))}")


def _verdict(figures: pb.Reconciliation) -> str:
    if not figures.has_final_statement:
        return _NO_STATEMENT
    if not reconciliation.has_fault(figures):
        return "Reconciled to the cent, with no break."
    breaks = counted(figures.break_count, "break")
    return f"NOT RECONCILED: {breaks}, and {dollars(figures.unexplained_cents)} unexplained."
