"""The desk's rows for payouts, defaults and month end."""

from collections.abc import Iterator
from datetime import UTC

from ledger import api as pb
from ledger.console.agenda import Task, Urgency, first_few, time_left, urgency_of
from ledger.console.viewer import link, viewer
from ledger.reports.labels import instant, when
from ledger.reports.months import in_words, is_used

_NEXT_STEPS = {
    pb.PAYOUT_STATE_REQUESTED: ("requested", "awaits approval", "payouts to approve"),
    pb.PAYOUT_STATE_APPROVED: ("approved", "is approved, and not yet sent", "payouts to send"),
}


def duties(status: pb.GetStatusResponse) -> list[Task]:
    return [*_payouts(status), *_defaults(status), *_month_end(status)]


def _payouts(status: pb.GetStatusResponse) -> Iterator[Task]:
    now = status.now_time.ToDatetime(UTC)
    for state, (name, words, noun) in _NEXT_STEPS.items() if status.unpaid_payout_count else ():
        found = list(viewer().client.list_payouts(state=state, as_of=viewer().as_of))
        for overdue in (True, False):
            tasks = [
                Task(
                    urgency_of(instant(x.due_time), overdue, now),
                    f"{{}} to {x.member_id} {words}",
                    x.payout_id,
                    link("payout", payout_id=x.payout_id),
                    time_left(instant(x.due_time), overdue, now),
                    x.amount_cents,
                    instant(x.due_time),
                    member_id=x.member_id,
                )
                for x in found
                if x.overdue == overdue
            ]
            cents = sum(task.cents for task in tasks)
            yield from first_few(tasks, noun, link("payouts", state=name), len(tasks), cents)


def _defaults(status: pb.GetStatusResponse) -> Iterator[Task]:
    for action in status.default_actions:
        key, words = action.default_id, f"{{}}, of {action.member_id}, needs action"
        url = link("default", default_id=key)
        yield Task(Urgency.FAULT, words, key, url, "in default", detail=action.text)


def _month_end(status: pb.GetStatusResponse) -> Iterator[Task]:
    client, as_of = viewer().client, viewer().as_of
    state = client.get_month(as_of=as_of)
    if not state.closable or state.month >= when(status.now_time)[:7]:
        return
    if any(map(is_used, client.get_trial_balance(month=state.month, as_of=as_of).accounts)):
        detail = " ".join(x.message for x in state.obstacles[:2]) or "Nothing stands in its way."
        subject, url = in_words(state.month), link("months", month=state.month)
        yield Task(Urgency.WAITING, "{} is not closed", subject, url, "to close", detail=detail)
