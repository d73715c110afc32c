"""Send a file's commands: first every one as a preview, and then, if all pass, for real."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from datetime import date
from typing import Any, TypeVar

from google.protobuf.message import Message

from ledger import api as pb
from ledger.client import Client
from ledger.imports.inputs import Input
from ledger.imports.position_reports import PositionReport
from ledger.imports.sheets import PROBLEMS_SHOWN
from ledger.wire.codec import encode_kind
from ledger.wire.errors import LedgerError, RefusedError, out_of_batch
from ledger.wire.methods import MAX_BATCH
from statemachine.model.commands import Command

C = TypeVar("C", bound=Command | PositionReport)
Progress = Callable[[int, int], None]
Batch = list[tuple[int, bytes]]  # each row's pb.Command, which is far smaller as bytes

_BATCH_BYTES = 2_000_000
_COLUMNS = {
    "UNKNOWN_CALL": "call_id",
    "CALL_NOT_OPEN": "call_id",
    "UNKNOWN_MEMBER": "member_id",
    "NO_CREDIT_RATING": "member_id",
    "UNKNOWN_PARTY": "party_id",
    "FUTURE_DATE": "business_date",
    "NOT_A_BUSINESS_DAY": "business_date",
    "STALE_REPORT": "business_date",
    "APPROVAL_REQUIRED": "projected_draw",
}


def load(
    client: Client,
    file: Input[C],
    commands: Sequence[tuple[int, C]],
    dry_run: bool,
    progress: Callable[[str], AbstractContextManager[Progress]],
    approve: Callable[[list[Message]], None],
) -> list[Any]:
    """The reply to each command. `approve` sees the previews, and may stop the import."""
    batches = _batches(commands)
    replies: list[Message] = []
    with progress("Checking") as advance:
        for batch in batches:
            replies += _check(client, file, batch)
            advance(len(replies), len(commands))
    file.problems.require_none()
    approve(replies)
    if dry_run:
        return replies
    with progress("Importing") as advance:
        return _book(client, batches, len(commands), advance)


def _book(client: Client, batches: Sequence[Batch], count: int, advance: Progress) -> list[Message]:
    replies: list[Message] = []
    for batch in batches:
        try:
            replies += _send(client, batch, validate_only=False)
        except LedgerError as error:
            error.metadata.pop("request_id", None)
            error.message += (
                f" At least {len(replies):,} of {count:,} were booked. "
                "Run the import again, and it books only the rest."
            )
            raise
        advance(len(replies), count)
    return replies


def _batches(commands: Sequence[tuple[int, Command | PositionReport]]) -> list[Batch]:
    """Filled from the end, so that the days that are monitored are previewed together."""
    batches: list[Batch] = []
    room = 0
    for row, item in reversed(commands):
        if isinstance(item, PositionReport):
            data = pb.Command(submit_positions=item.request()).SerializeToString()
        else:
            data = pb.Command(**encode_kind(item)).SerializeToString()
        size = len(data)
        if size > room or len(batches[-1]) == MAX_BATCH:
            batches.append([])
            room = _BATCH_BYTES
        batches[-1].append((row, data))
        room -= size
    return [batch[::-1] for batch in reversed(batches)]


def _check(client: Client, file: Input[C], batch: Batch) -> list[Message]:
    """A batch stops at its first refusal, so it is tried again without that command."""
    batch = list(batch)
    while batch and file.problems.count < PROBLEMS_SHOWN:
        try:
            return _send(client, batch, validate_only=True)
        except RefusedError as error:
            if "command_index" not in error.metadata or error.reason == "PERMISSION_DENIED":
                raise
            row, data = batch.pop(int(error.metadata["command_index"]))
            if party_id := error.metadata.get("party_id"):
                report = pb.Command.FromString(data).submit_stress_report
                day = date.fromisoformat(report.business_date)
                row = file.party_rows[day, party_id]
            cause = out_of_batch(error.message)
            column = _COLUMNS.get(error.reason) or error.metadata.get("field", "")
            file.problems.add(row, column, f"{cause} ({error.reason})")
    return []


def _send(client: Client, batch: Batch, validate_only: bool) -> list[Message]:
    request = pb.SubmitBatchRequest(validate_only=validate_only)
    for _, data in batch:
        request.commands.add().MergeFromString(data)
    answer = client.send(request, var_positions=False)
    replies = [getattr(reply, reply.WhichOneof("kind") or "") for reply in answer.replies]
    # An older server echoes the positions all the same. Only a copy lets go of their memory.
    for index, reply in enumerate(replies):
        if isinstance(reply, pb.SubmitPositionsResponse):
            reply.ClearField("var_positions")
            replies[index] = type(reply).FromString(reply.SerializeToString())
    return replies
