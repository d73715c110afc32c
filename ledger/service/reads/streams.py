"""The next items of each stream. Each call moves the request's own cursor past what it returns."""

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.notices import RESTORED, notice_filter, require_cursor, show_notice
from ledger.service.reads.paging import checked
from ledger.store.entries import read_entries, read_notices
from ledger.store.schema import notices
from ledger.wire.errors import RefusedError, invalid_field
from statemachine.basics import fields

_ITEMS = 500
_BYTES = 1_000_000  # about all that a stalled reader can make the server hold


def watch_entries(view: LogView, request: pb.WatchEntriesRequest) -> list[pb.WatchEntriesResponse]:
    start = request.start_position
    if not 0 <= start <= view.size:
        raise invalid_field("start_position", f"must be from 0 to {view.size}, the log's size")
    replies, size_bytes = [], 0
    for entry, data in read_entries(view.reader, start, min(view.size, start + _ITEMS)):
        replies.append(pb.WatchEntriesResponse(entry=entry))
        request.start_position = entry.position + 1
        if (size_bytes := size_bytes + len(data)) > _BYTES:
            break
    return replies


def watch_notices(view: LogView, request: pb.WatchNoticesRequest) -> list[pb.WatchNoticesResponse]:
    where = notice_filter(view.scope, request)
    require_cursor(view, request.after_notice_id, request.after_uid)
    request.after_uid = ""  # the cursor is about to move on from it
    where += [notices.c.notice_id > request.after_notice_id, notices.c.entry_position < view.size]
    found = read_notices(view.reader, where, _ITEMS)
    if found:
        request.after_notice_id = found[-1].notice_id
    elif request.member_id:
        _require_member(view, request)
    return [pb.WatchNoticesResponse(notice=show_notice(notice)) for notice in found]


def _require_member(view: LogView, request: pb.WatchNoticesRequest) -> None:
    member_id = checked(request, "member_id", fields.identifier)
    if not view.ask_present(lambda state: member_id in state.members):
        message = f"There is no member {member_id} to watch. If there was, {RESTORED}."
        raise RefusedError("UNKNOWN_MEMBER", message)
