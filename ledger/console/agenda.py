"""Everything in a status that needs action, as one list with the most urgent first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from enum import IntEnum

from ledger import api as pb
from ledger.console.viewer import link
from ledger.reports.labels import instant, when
from ledger.reports.reconciliation import both_sides
from statemachine.basics.money import dollars
from statemachine.words.phrases import counted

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


def agenda(
    status: pb.GetStatusResponse, proposals: Sequence[pb.Proposal], others: Sequence[Task] = ()
) -> list[Task]:
    """`proposals` adds words to those of the status's pending proposals that it has."""
    now = status.now_time.ToDatetime(UTC)
    tasks = [
        *(task for group in status.debt_groups for task in _debts(group, status, now)),
        *_holds(status),
        *_upkeep(status),
        *_decisions(status, proposals),
        *_bank(status.reconciliation),
        *others,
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


def first_few(tasks: list[Task], noun: str, url: str, count: int, cents: int = 0) -> list[Task]:
    """The first few of `count` that are worth `cents` in all, and one row for the rest."""
    if count <= _SHOWN + 1:
        return tasks
    shown, rest = tasks[:_SHOWN], count - _SHOWN
    cents -= sum(task.cents for task in shown)
    like, subject = tasks[_SHOWN], f"and {rest:,} more {noun}"
    status = like.status
    if like.urgency != Urgency.WAITING:  # each debt has its own time left
        status = "overdue" if like.urgency == Urgency.LATE else "not yet due"
    detail = "The deadline is the earliest of them." if like.due else ""
    more = Task(like.urgency, "{}", subject, url, status, cents, like.due, detail, count=rest)
    return [*shown, more]


def _debts(group: pb.DebtGroup, status: pb.GetStatusResponse, now: datetime) -> list[Task]:
    def task_of(item: pb.DebtGroup.Item) -> Task:
        due, late = instant(item.due_time), group.overdue
        return replace(
            _about(group, item, status),
            urgency=urgency_of(due, late, now),
            status=time_left(due, late, now),
            cents=item.amount_cents,
            due=due,
            member_id=item.member_id,
        )

    calls = link("calls", state="called", late="yes" if group.overdue else None)
    noun, url = {
        pb.DEBT_KIND_CALL: ("overdue calls" if group.overdue else "unpaid calls", calls),
        pb.DEBT_KIND_COLLECTION: ("open collections", link("collections")),
        pb.DEBT_KIND_FAMILY_ISSUED: ("family-issued shortfalls", link("members")),
        pb.DEBT_KIND_DEFICIT: ("deficits", link("members")),
    }[group.kind]
    return first_few(list(map(task_of, group.first)), noun, url, group.count, group.amount_cents)


def _about(group: pb.DebtGroup, item: pb.DebtGroup.Item, status: pb.GetStatusResponse) -> Task:
    """A debt's words and its link."""
    key = item.subject
    if group.kind == pb.DEBT_KIND_CALL:
        words = "Margin call {} is overdue" if group.overdue else "Margin call {} is unpaid"
        return Task(Urgency.LATE, words, key, link("call", call_id=key))
    if group.kind == pb.DEBT_KIND_FAMILY_ISSUED:
        return _about_member(item.member_id, "{} is short of its family-issued charge")
    if group.kind == pb.DEBT_KIND_DEFICIT:
        return _about_member(item.member_id, "{} has a deficit in the clearing fund")
    task = Task(Urgency.LATE, "{} is open", key, link("collection", collection_id=key))
    brief = next((x for x in status.open_collections if x.collection.collection_id == key), None)
    if not brief:
        return task
    detail = f"Owing most: {', '.join(line.member_id for line in brief.largest[:3])}."
    if earlier_cents := brief.shortfall_cents - item.amount_cents:
        detail += f" It also waits for {dollars(earlier_cents)} that is due no later."
    if brief.collection.kind == pb.COLLECTION_KIND_MONTHLY:
        detail += " Barred margin is released once all have paid."
    words = f"{{}} waits for {counted(brief.short_member_count, 'member')}"
    return replace(task, words=words, detail=detail)


def _about_member(member_id: str, words: str) -> Task:
    url = link("member", member_id=member_id)
    return Task(Urgency.WAITING, words, member_id, url, member_id=member_id)


def _holds(status: pb.GetStatusResponse) -> list[Task]:
    holds = [
        replace(
            _about_member(hold.member_id, "{} is on hold"),
            status="on hold",
            detail=f"Since {when(hold.place_time)}: {hold.reason}",
        )
        for hold in status.holds
    ]
    return first_few(holds, "holds", link("members"), status.hold_count)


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
    yield from first_few(pending, "proposals", link("proposals"), status.pending_proposal_count)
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
    count, cents = status.awaiting_review_count, status.awaiting_review_cents
    yield from first_few(reviews, "reviews", link("collections"), count, cents)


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
        detail = f"It holds {both_sides(bank.suspense_credits_cents, bank.suspense_debits_cents)}."
        yield Task(Urgency.WAITING, "{} in suspense", lines, url, "to allocate", detail=detail)
