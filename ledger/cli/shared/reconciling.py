"""The reconciliation, in full and in brief."""

from ledger import api as pb
from ledger.cli.shared import display
from ledger.reports import reconciliation
from ledger.reports.tables import one_line, table
from statemachine.words.phrases import counted


def show(found: reconciliation.Reconciled) -> None:
    figures = found.figures
    if not figures.accounts and found.day:
        print(f"The ledger had no bank account on {found.day}, so nothing is proved.")
        return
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
    if figures.suspense_count:
        table(["", ""], reconciliation.suspense_sides(figures))
        print()
    table(
        ["Item", "Amount", "Date", "Days", "Entry", "Line", "Member", "Call", "Reference", ""],
        (
            [
                *(
                    reconciliation.kind_in_words(item),
                    item.amount_cents,
                    item.date,
                    str(item.age_days),
                ),
                *(str(item.entry_position), item.line_id, item.member_id, item.call_id),
                *(item.reference, display.flag(item.is_break, "BREAK")),
            ]
            for item in found.items
        ),
    )
    print(("\n" if found.items else "") + verdict(figures))


def show_in_brief(figures: pb.Reconciliation) -> None:
    print(f"Bank: {verdict(figures)}")
    if figures.suspense_count:
        lines = counted(figures.suspense_count, "line")
        sides = reconciliation.both_sides(
            figures.suspense_credits_cents, figures.suspense_debits_cents
        )
        print(f"In suspense: {lines}, which `margin-ledger bank suspense` lists: {sides}")
    if figures.stale_account_ids:
        print(f"STALE, with no recent statement: {one_line(', '.join(figures.stale_account_ids))}")


def verdict(figures: pb.Reconciliation) -> str:
    return one_line(reconciliation.verdict(figures))
