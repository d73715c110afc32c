"""Issuing a notice. It stores a kind, a subject and figures, and gets its words when read."""

from datetime import datetime

from statemachine.model.events import NoticeIssued
from statemachine.model.values import Notice, NoticeKind, Recipient
from statemachine.state import State

COMMITTEE = Recipient.RISK_COMMITTEE


def notify(
    state: State,
    to: Recipient | str,
    kind: NoticeKind,
    subject: str,
    amount_cents: int = 0,
    due_time: datetime | None = None,
) -> NoticeIssued:
    """`to` is a member's id, or any other recipient."""
    recipient, member_id = (Recipient.MEMBER, to) if isinstance(to, str) else (to, "")
    number, position = state.head.notice_count + 1, state.stamp.position
    return NoticeIssued(
        Notice(
            number, state.now, position, kind, recipient, member_id, subject, amount_cents, due_time
        )
    )
