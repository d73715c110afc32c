"""Everything in a status that needs action, as one list with the most urgent first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from enum import IntEnum

from ledger import api as pb
from ledger.console.viewer import link
from ledger.reports.labels import counted, instant, when
from ledger.reports.reconciliation import both_sides

_SHOWN = 5  # of each kind, so that no kind pushes another off the screen
_SOON = timedelta(hours=2)
_BANK_FAULTS = {
    pb.RECONCILIATION_FAULT_KIND_UNEXPLAINED: "unexplained",
    pb.RECONCILIATION_FAULT_KIND_STATEMENTS_STOPPED: "stale",
    pb.RECONCILIATION_FAULT_KIND_DEBITS_IN_SUSPENSE: "unexplained",
    pb.RECONCILIATION_FAULT_KIND_WITHDRAWALS_UNPAID: "overdue",
    pb.RECONCILIATION_FAULT_KIND_CREDITS_WAITING: "overdue",
}


class Urgency(IntEnum):
    CLOCK = 0  # no deadline can be trusted until it is put right
    LATE = 1
    SOON = 2
    FAULT = 3
    LATER = 4
    WAITING = 5


@dataclass(frozen=True)
class Task:
    urgency: Urgency
    words: str  # "{}" stands for the subject, which is the link
    subject: str
    url: str = ""
    status: str = ""
    cents: int = 0
    due: datetime | None = None
    detail: str = ""
    member_id: str = ""
    review_id: str = ""
    count: int = 1


def agenda(status: pb.GetStatusResponse, proposals: Sequence[pb.Proposal]) -> list[Task]:
    """`proposals` adds words to those of the status's pending proposals that it has."""
    now = status.now_time.ToDatetime(UTC)
    tasks = [
        *_calls(status, now),
        *_collections(status, now),
        *_members(status, now),
        *_upkeep(status),
        *_decisions(status, proposals),
        *_bank(status.reconciliation),
    ]
    return sorted(tasks, key=lambda task: (task.urgency, task.due or now))


def urgency_of(due: datetime | None, overdue: bool, now: datetime) -> Urgency:
    if overdue or due is None:
        return Urgency.LATE
    return Urgency.SOON if due - now <= _SOON else Urgency.LATER


def time_left(due: datetime | None, overdue: bool, now: datetime) -> str:
    """Rounded down, so that it never promises time that there is not."""
    if due is None:
        return "due at once"
    hours, minutes = divmod(abs(due - now) // timedelta(minutes=1), 60)
    days, hours = divmod(hours, 24)
    units = [(days, "d"), (hours, "h")] if days else [(hours, "h"), (minutes, "min")]
    span = " ".join(f"{count:,} {unit}" for count, unit in units if count) or "under 1 min"
    return f"{span} {'late' if overdue or due < now else 'left'}"


def _owed(task: Task, overdue: bool, now: datetime) -> Task:
    urgency, left = urgency_of(task.due, overdue, now), time_left(task.due, overdue, now)
    return replace(task, urgency=urgency, status=left)


def _first(tasks: list[Task], noun: str, url: str, unlisted: int = 0, cents: int = 0) -> list[Task]:
    """The first few, and one row for the rest. A status leaves some unlisted, worth `cents`."""
    if not unlisted and len(tasks) <= _SHOWN + 1:
        return tasks
    rest = tasks[_SHOWN:]
    count, like = len(rest) + unlisted, rest[0] if rest else tasks[-1]
    is_known = cents or not unlisted
    cents = cents + sum(task.cents for task in rest) if is_known else 0
    more = Task(like.urgency, "{}", f"and {count:,} more {noun}", url, like.status, cents, like.due)
    return [*tasks[:_SHOWN], replace(more, count=count)]


def _calls(status: pb.GetStatusResponse, now: datetime) -> list[Task]:
    late: list[Task] = []
    coming: list[Task] = []
    for call in status.open_calls:
        task = Task(
            Urgency.LATE,
            "Margin call {} is overdue" if call.overdue else "Margin call {} is unpaid",
            call.call_id,
            link("call", call_id=call.call_id),
            cents=call.amount_cents - call.paid_cents,
            due=instant(call.due_time),
            member_id=call.member_id,
        )
        (late if call.overdue else coming).append(_owed(task, call.overdue, now))
    url, unlisted = link("calls", state="called"), status.open_call_count - len(status.open_calls)
    cents = status.outstanding_cents - sum(task.cents for task in late + coming)
    last = _first(coming or late, "unpaid calls", url, unlisted, cents)
    return _first(late, "overdue calls", url) + last if coming else last


def _collections(status: pb.GetStatusResponse, now: datetime) -> list[Task]:
    tasks = []
    for item in sorted(status.open_collections, key=lambda x: x.collection.due_time.seconds):
        collection, count = item.collection, item.short_member_count
        is_monthly = collection.kind == pb.COLLECTION_KIND_MONTHLY
        largest = ", ".join(line.member_id for line in item.largest[:3])
        task = Task(
            Urgency.LATE,
            f"{{}} waits for {counted(count, 'member')}",
            collection.collection_id,
            link("collection", collection_id=collection.collection_id),
            cents=item.shortfall_cents,
            due=instant(collection.due_time),
            detail=f"Owing most: {largest}."
            + (" Barred margin is released once all have paid." if is_monthly else ""),
        )
        tasks.append(_owed(task, collection.overdue, now))
    return _first(tasks, "open collections", link("collections"))


def _members(status: pb.GetStatusResponse, now: datetime) -> Iterator[Task]:
    def about(member_id: str, words: str) -> Task:
        url = link("member", member_id=member_id)
        return Task(Urgency.WAITING, words, member_id, url, member_id=member_id)

    everyone, short = link("members"), []
    for line in sorted(
        status.family_issued_shortfalls, key=lambda line: line.family_issued_due_time.seconds
    ):
        task = replace(
            about(line.member_id, "{} is short of its family-issued charge"),
            cents=line.family_issued_requirement_cents - line.family_issued_balance_cents,
            due=instant(line.family_issued_due_time),
        )
        short.append(_owed(task, line.family_issued_overdue, now))
    yield from _first(short, "family-issued shortfalls", everyone)
    words = "{} has a deficit in the clearing fund"
    deficits = [
        _owed(replace(about(line.member_id, words), cents=line.shortfall_cents), True, now)
        for line in status.deficits
    ]
    yield from _first(deficits, "deficits", everyone, status.deficit_count - len(deficits))
    holds = [
        replace(
            about(hold.member_id, "{} is on hold"),
            status="on hold",
            detail=f"Since {when(hold.place_time)}: {hold.reason}",
        )
        for hold in status.holds
    ]
    yield from _first(holds, "holds", everyone, status.hold_count - len(holds))


def _upkeep(status: pb.GetStatusResponse) -> Iterator[Task]:
    if problem := status.clock_problem:
        yield Task(Urgency.CLOCK, "{}", "The clock is in doubt", "", "clock", detail=problem)
    if count := status.missing_report_count:
        days = ", ".join(status.missing_report_dates[:_SHOWN])
        days += f" and {count - _SHOWN:,} more" if count > _SHOWN else ""
        subject = f"Stress reports missing ({count:,}): {days}."
        how = "Send each with margin-ledger import stress."
        yield Task(Urgency.FAULT, "{}", subject, status="missing", detail=how)
    if "" < status.next_sizing_date <= (today := when(status.now_time)[:10]):
        is_late = status.next_sizing_date < today
        yield Task(
            Urgency.FAULT if is_late else Urgency.LATER,
            "The fund is not {}",
            f"sized for {status.next_sizing_month}",
            link("collections"),
            "late" if is_late else "today",
            detail=f"Due on {status.next_sizing_date}. Size it with margin-ledger fund size.",
        )
    for line in status.undelivered:
        subject = f"{counted(line.notice_count, 'notice')} undelivered to {line.recipient}"
        urgency = Urgency.FAULT if line.last_error else Urgency.WAITING
        yield Task(urgency, "{}", subject, "", "undelivered", detail=line.last_error)


def _decisions(status: pb.GetStatusResponse, proposals: Sequence[pb.Proposal]) -> Iterator[Task]:
    said = {x.proposal_id: f"Proposed by {x.proposer}: {x.summary}" for x in proposals}
    pending = [
        Task(
            Urgency.WAITING,
            "{} awaits approval",
            key,
            link("proposals", _anchor=key),
            "to decide",
            detail=said.get(key, ""),
        )
        for key in status.pending_proposal_ids
    ]
    yield from _first(pending, "proposals", link("proposals"))
    reviews = [
        Task(
            Urgency.WAITING,
            "{} awaits the Risk Committee's review",
            item.collection_id,
            link("collection", collection_id=item.collection_id),
            "to review",
            item.amount_cents,
            review_id=item.collection_id,
        )
        for item in status.awaiting_review
    ]
    yield from _first(reviews, "reviews", link("collections"))


def _bank(bank: pb.Reconciliation) -> Iterator[Task]:
    url, words = link("bank", _anchor="items"), "The bank is not reconciled: {}"
    for fault in bank.faults:
        if fault.kind == pb.RECONCILIATION_FAULT_KIND_NO_STATEMENT:
            yield Task(Urgency.WAITING, "No final {} yet", "bank statement", url, "stale")
        else:
            status = _BANK_FAULTS.get(fault.kind, "break")
            yield Task(Urgency.FAULT, words, fault.text, url, status, fault.amount_cents)
    if count := bank.suspense_count:
        lines, url = counted(count, "bank line"), link("bank", _anchor="suspense")
        detail = f"They hold {both_sides(bank.suspense_credits_cents, bank.suspense_debits_cents)}."
        yield Task(Urgency.WAITING, "{} in suspense", lines, url, "to allocate", detail=detail)
