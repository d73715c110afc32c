"""Notices, from their index."""

from hashlib import sha256

from msgspec import json

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_member
from ledger.service.reads.paging import Pager, checked
from ledger.store.entries import read_notices
from ledger.store.reader import Condition
from ledger.store.schema import notices
from ledger.wire.access import Scope
from ledger.wire.codec import encode
from ledger.wire.errors import invalid_field
from statemachine.basics import fields
from statemachine.model.values import Notice, Recipient
from statemachine.words.notices import payment_reference, wording

RESTORED = "the ledger may have been restored from a backup"


def notice_filter(
    scope: Scope, request: pb.ListNoticesRequest | pb.WatchNoticesRequest
) -> list[Condition]:
    where = []
    if request.recipient:
        where.append(notices.c.recipient == request.recipient)
    if request.member_id:
        scope.require(member_id := checked(request, "member_id", fields.identifier))
        where += [notices.c.recipient == int(Recipient.MEMBER), notices.c.member_id == member_id]
    elif scope.member_ids is not None:
        where.append(notices.c.member_id.in_(scope.member_ids))
    return where


def show_notice(notice: Notice) -> pb.Notice:
    uid = sha256(json.encode(notice)).hexdigest()[:24]
    return pb.Notice(
        **encode(notice), text=wording(notice), uid=uid, payment_reference=payment_reference(notice)
    )


def require_cursor(view: LogView, notice_id: int, uid: str = "") -> None:
    """A restored ledger gives old ids to new notices, which a stale cursor would skip."""
    if notice_id <= 0 and not uid:
        return
    found = view.reader.notices([notices.c.notice_id == notice_id], 1)
    advice = f"{RESTORED}. List the notices from 0, and handle each uid that you have not seen"
    if notice_id > 0 and not found:
        raise invalid_field("after_notice_id", f"is past the last notice: {advice}")
    # A uid is a hash of the content, so a member must not be able to try guesses at another's.
    own = view.scope.member_ids
    uids = [show_notice(x).uid for x in found if uid and (own is None or x.member_id in own)]
    if uid and uid not in uids:
        raise invalid_field("after_uid", f"is not the uid of notice {notice_id}: {advice}")


def list_notices(view: LogView, request: pb.ListNoticesRequest) -> pb.ListNoticesResponse:
    pager = Pager(request)
    where = notice_filter(view.scope, request)
    if request.member_id:
        view.ask_present(lambda state: own_member(view.scope, request, state))
    require_cursor(view, request.after_notice_id)
    number = notices.c.notice_id
    where.append(number > request.after_notice_id)
    where += [number < last if pager.newest_first else number > last for last in pager.cursor]
    where.append(notices.c.entry_position < view.size)
    if request.kind:
        where.append(notices.c.kind == request.kind)
    found = read_notices(view.reader, where, pager.size + 1, pager.newest_first)
    return pager.fill(pb.ListNoticesResponse(), (([n.notice_id], show_notice(n)) for n in found))
