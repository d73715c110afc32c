"""The proof that the ledger's cash is in the bank: the equation, and every item in it."""

from dataclasses import dataclass
from datetime import date

from ledger import api as pb
from ledger.client import Client
from ledger.reports.labels import label
from ledger.reports.spreadsheets import Report, Row
from ledger.reports.statements import kind_of
from statemachine.basics.money import dollars

_COLUMNS = (
    *("ledger", "section", "kind", "amount_cents", "date", "age_days", "break", "entry"),
    *("line_id", "member_id", "call_id", "reference"),
)


@dataclass(frozen=True)
class Reconciled:
    figures: pb.Reconciliation
    items: list[pb.ReconcilingItem]
    entry_position: int
    day: str = ""  # if it is by accounting date


def fetch(client: Client, as_of: pb.AsOf | None = None, day: str = "") -> Reconciled:
    """The figures and the items are of one moment, even if the log grows between the questions."""
    reply = client.get_reconciliation(as_of=as_of, date=day)
    items = list(client.list_reconciling_items(as_of=as_of, date=day))
    # Not by position at first, since ages would then be counted to that entry, and not to today.
    if client.get_reconciliation(as_of=as_of, date=day).entry_position != reply.entry_position:
        as_of = pb.AsOf(entry_position=reply.entry_position)
        items = list(client.list_reconciling_items(as_of=as_of, date=day))
    return Reconciled(reply.reconciliation, items, reply.entry_position, day)


def verdict(figures: pb.Reconciliation) -> str:
    """The service's verdict, in words."""
    if figures.reconciled:
        return f"Reconciled to the cent, with no break. Cash is proved up to {figures.proved_date}."
    if not has_fault(figures):
        return "There is no final statement yet, so nothing is proved."
    reasons = "; ".join(fault.text for fault in figures.faults)
    reach = f" The final statements go up to {figures.proved_date}." if figures.proved_date else ""
    return f"NOT RECONCILED: {reasons}.{reach}"


def has_fault(figures: pb.Reconciliation) -> bool:
    """Whether anything is amiss, beyond the wait for the first final statement."""
    return any(fault.kind != pb.RECONCILIATION_FAULT_KIND_NO_STATEMENT for fault in figures.faults)


def suspense_sides(figures: pb.Reconciliation) -> list[tuple[str, int]]:
    """The equation has only their net, and only of final lines, so it can hide both."""
    return [
        ("Credits in suspense, with intraday", figures.suspense_credits_cents),
        ("Debits in suspense, with intraday", figures.suspense_debits_cents),
    ]


def both_sides(credits_cents: int, debits_cents: int) -> str:
    return f"{dollars(credits_cents)} of credits and {dollars(debits_cents)} of debits"


def equation(figures: pb.Reconciliation) -> list[tuple[str, int]]:
    """The last is the sum of the others."""
    return [
        ("Ledger cash", figures.ledger_cents),
        ("House money", figures.house_cents),
        ("Suspense", figures.suspense_cents),
        ("Withdrawals that the bank has not paid", figures.unpaid_withdrawals_cents),
        ("Payments that the bank has not seen", -figures.unseen_payments_cents),
        ("Unexplained", figures.unexplained_cents),
        ("Bank balance", figures.bank_cents),
    ]


def kind_in_words(item: pb.ReconcilingItem) -> str:
    return label(item, "kind") + (item.purpose and f" ({item.purpose})")


def _day(text: str) -> date | str:
    return text and date.fromisoformat(text)


def report(client: Client, found: Reconciled) -> Report:
    rows: list[Row] = [
        {"section": "equation", "kind": title, "amount_cents": cents, "entry": found.entry_position}
        for title, cents in equation(found.figures)
    ]
    figures = found.figures
    rows.append({"section": "verdict", "kind": verdict(figures), "date": _day(figures.proved_date)})
    rows += (
        {"section": "suspense", "kind": title, "amount_cents": cents}
        for title, cents in suspense_sides(figures)
    )
    rows += (
        {
            "section": "account",
            "kind": "closing balance" if account.statement_date else "no final statement",
            "amount_cents": account.closing_cents,
            "date": _day(account.statement_date),
            "reference": account.account_id,
        }
        for account in found.figures.accounts
    )
    rows += (
        {
            "section": "item",
            "kind": kind_in_words(item),
            "break": item.is_break,
            "entry": item.entry_position,
            **{name: getattr(item, name) for name in _COLUMNS[3:] if hasattr(item, name)},
            "date": _day(item.date),
        }
        for item in found.items
    )
    heading: Row = {"ledger": kind_of(client)}
    of_day = f" of {found.day}," if found.day else ""
    title = f"Reconciliation{of_day} after entry {found.entry_position}"
    return Report(title, _COLUMNS, [heading | row for row in rows])
