"""The log's own entries."""

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.paging import Pager, checked
from ledger.store.entries import read_entries
from ledger.store.schema import entries
from ledger.wire.errors import invalid_field
from statemachine.basics import fields


def get_entry(view: LogView, request: pb.GetEntryRequest) -> pb.GetEntryResponse:
    return pb.GetEntryResponse(entry=view.entry(request.entry_position)[0])


def list_entries(view: LogView, request: pb.ListEntriesRequest) -> pb.ListEntriesResponse:
    where = []
    if request.principal:
        where.append(entries.c.principal == checked(request, "principal", fields.text).lower())
    if request.command:
        if request.command not in pb.Command.DESCRIPTOR.fields_by_name:
            raise invalid_field("command", "must be a field name of Command, as in record_deposit")
        where.append(entries.c.command == request.command)
    if request.refused_only:
        where.append(entries.c.refused)
    pager, (start, end) = Pager(request), view.span(request)
    start = max(start, request.start_position)
    for last in pager.cursor:
        start, end = (
            (start, min(end, last)) if request.newest_first else (max(start, last + 1), end)
        )
    found = read_entries(view.reader, start, end, *where, newest_first=request.newest_first)
    items = (([x.position], pb.StoredEntry(position=x.position, data=data)) for x, data in found)
    return pager.fill(pb.ListEntriesResponse(), items)
