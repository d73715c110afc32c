"""What several verbs print: calls, collections, history, explanations and progress."""

import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from ledger import api as pb
from ledger.reports.labels import label, payee_in_words, when
from ledger.reports.tables import one_line, table
from statemachine.basics.money import dollars
from statemachine.words.phrases import counted

_LINES = 1_000


def flag(is_set: bool, word: str) -> str:
    return word if is_set else ""


def sentences(texts: Iterable[str]) -> None:
    for text in texts:
        print(one_line(text))


def calls(items: Sequence[pb.Call]) -> None:
    applied = ["Applied"] * any(call.applied_cents for call in items)
    table(
        ["Call", "State", "Amount", "Paid", *applied, "Withdrawn", "Due", "", ""],
        (
            [
                *(call.call_id, label(call, "state"), call.amount_cents, call.paid_cents),
                *(call.applied_cents or "" for _ in applied),
                *(call.withdrawn_cents or "", when(call.due_time), flag(call.overdue, "OVERDUE")),
                flag(call.state == pb.CALL_STATE_CALLED, _quote(call.payment_reference)),
            ]
            for call in items
        ),
    )


def call_totals(totals: pb.CallTotals) -> None:
    cents = totals.amount_cents, totals.paid_cents, totals.unpaid_cents, totals.cancelled_cents
    table(["Calls", "Amount", "Paid", "Unpaid", "Cancelled"], [[f"{totals.count:,}", *cents]])


def _quote(reference: str) -> str:
    return reference and f"quote {reference}"


def payouts(items: Sequence[pb.Payout]) -> None:
    table(
        ["Payout", "Member", "State", "Amount", "Requested by", "Send by", "", "Payee"],
        (
            [
                *(item.payout_id, item.member_id, label(item, "state"), item.amount_cents),
                *(item.requester, when(item.due_time), flag(item.overdue, "OVERDUE")),
                payee_in_words(item.payee),
            ]
            for item in items
        ),
    )


def payout_made(payout: pb.Payout) -> None:
    if payout.state == pb.PAYOUT_STATE_REQUESTED:
        print(
            f"{payout.payout_id}, for {dollars(payout.amount_cents)}, waits for another principal: "
            f"margin-ledger payout approve {payout.payout_id}"
        )


def statement_outcomes(reply: pb.SubmitStatementResponse) -> None:
    def row(item: pb.LineOutcome) -> list[str | int]:
        cents = item.amount_cents * (1 if item.direction == pb.DIRECTION_CREDIT else -1)
        what = "booked" if item.basis == pb.BASIS_NAMED else "confirms"
        return [
            *(item.line_id, cents, item.reference, what if item.member_id else "suspense"),
            *(item.call_id or item.member_id, label(item, "basis")),
        ]

    table(
        ["Line", "Amount", "Reference", "Outcome", "On", "Why"], map(row, reply.outcomes[:_LINES])
    )
    if len(reply.outcomes) > _LINES:
        print(f"There are {len(reply.outcomes) - _LINES:,} more, which `history` shows.")
    if reply.waiting_line_count:
        print(f"Left for the final statement: {counted(reply.waiting_line_count, 'line')}.")
    sentences(reply.effects)


def collections(items: Sequence[pb.Collection]) -> None:
    table(
        ["Collection", "Month", "State", "Amount", "Due", "", ""],
        (
            [
                *(item.collection_id, item.month, label(item, "state"), item.amount_cents),
                *(when(item.due_time), flag(item.overdue, "OVERDUE")),
                flag(item.awaiting_review, "awaiting review"),
            ]
            for item in items
        ),
    )


def uncalled(cents: int) -> None:
    if cents:
        print(f"{dollars(cents)} of exceedance is beyond the headroom of the active members.")


def consequences(reply: pb.SubmitStressReportResponse | pb.ApproveOverrideResponse) -> None:
    calls(reply.calls)
    increase(reply.increase)


def increase(collection: pb.Collection) -> None:
    if collection.collection_id:
        amount, due = dollars(collection.amount_cents), when(collection.due_time)
        print(f"The fund is increased by {amount} ({collection.collection_id}), due {due}.")


def projected_increase(reply: pb.SubmitStressReportResponse) -> None:
    if (cents := reply.projected_increase_cents) and not reply.HasField("increase"):
        print(f"If the calls are paid in full, the fund will be increased by {dollars(cents)}.")


def collected(items: Iterable[pb.Collection]) -> None:
    for collection in items:
        print(f"{collection.collection_id} is now fully collected.")


def shortfalls(lines: Iterable[pb.Progress]) -> None:
    rows = ([p.member_id, p.target_cents, p.balance_cents, p.shortfall_cents or ""] for p in lines)
    table(["Member", "Target", "Balance", "Owes"], rows)


def fund(item: pb.Fund) -> None:
    if not item.period:
        print("The fund is not open.")
        return
    size, base = dollars(item.size_cents), dollars(item.base_amount_cents)
    print(f"Fund {size}, Base Amount {base}, sized for {item.month}")
    print(f"Period {item.period}, since {when(item.period_start_time)}")


def default_actions(items: Sequence[pb.DefaultAction]) -> None:
    if items:
        print()
    sentences(f"{item.default_id} ({item.member_id}): {item.text}" for item in items)


def history(lines: Sequence[pb.Movement]) -> None:
    balances = {
        "Unpaid": "outstanding_cents",
        "Barred": "barred_cents",
        "Released": "withdrawable_cents",
        "Fund": "fund_balance_cents",
        "Family-issued": "family_issued_balance_cents",
    }
    used = {title: name for title, name in balances.items() if any(getattr(x, name) for x in lines)}
    headings = ["Entry", "Time", "By", "Member", "Kind", "Call", "State", "Amount", *used]
    table(
        [*headings, "Reference", "Received", ""],
        (
            [
                *(str(line.entry_position), when(line.entry_time), line.principal, line.member_id),
                *(label(line, "kind"), line.call_id, label(line, "call_state"), line.amount_cents),
                *(getattr(line, name) if line.member_id else "" for name in used.values()),
                *(line.reference, when(line.received_time), line.reason or flag(line.late, "LATE")),
            ]
            for line in lines
        ),
    )


def explanations(reply: pb.ExplainResponse) -> None:
    for item in reply.explanations:
        print(f"{one_line(item.title)} (entry {reply.entry_position})")
        print(textwrap.fill(f"Rule: {item.rule}", 100))
        for number, step in enumerate(item.steps, 1):
            text = f"{number:3}. {one_line(step)}"
            print(textwrap.fill(text, 100, subsequent_indent="     ", break_on_hyphens=False))
        print()
    if not reply.explanations:
        print(f"Entry {reply.entry_position} holds no arithmetic. `entries` shows what it records.")


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """On standard error, after the first second: in place on a terminal, or else by lines."""
    live = sys.stderr.isatty()
    next_time, shown = time.monotonic() + 1, False

    def report(done: int, total: int) -> None:
        nonlocal next_time, shown
        if (now := time.monotonic()) >= next_time:
            next_time, shown = now + (0.2 if live else 10), True
            line = f"{what}: {done:,} of {total:,} ({done * 100 // total}%)"
            print(line, end="\r" if live else "\n", file=sys.stderr)

    try:
        yield report
    finally:
        if live and shown:
            print("\x1b[K", end="", file=sys.stderr)
