"""A write as it arrives, checked for form and made ready to decide."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from ledger import api as pb
from ledger.wire.access import scope_of
from ledger.wire.codec import COMMANDS, decode
from ledger.wire.errors import RefusedError, in_batch, invalid_field
from ledger.wire.methods import (
    ADVANCE_CLOCK,
    MAX_BATCH,
    SUBMIT_BATCH,
    SUBMIT_POSITIONS,
    WRITES_BY_KIND,
    AnyMethod,
)
from statemachine.basics.fields import MAX_ID, MAX_POSITIONS, InvalidFieldError
from statemachine.basics.money import MAX_CENTS
from statemachine.model.commands import Command, SubmitPositions
from statemachine.model.values import AssetClass, Principal, SecurityPosition

_REQUEST_ID = re.compile(r"[ -~]{1,128}")
_PLAIN_CODES = re.compile(r"[A-Z0-9./:_-]+")
_ASSET_CLASSES = {item.value: item for item in AssetClass}
_BATCHABLE = WRITES_BY_KIND.keys() - {SUBMIT_BATCH.kind, ADVANCE_CLOCK.kind}


@dataclass(slots=True)
class ParsedWrite:
    method: AnyMethod
    principal: str
    request_id: str
    validate_only: bool
    content: pb.Command  # what is stored, and what a retry must repeat
    command: Command | None = None  # a batch has parts instead
    parts: list["ParsedWrite"] = field(default_factory=list)


@dataclass(slots=True)
class IndependentWrites:
    """A batch whose commands stand alone. One that is malformed has its answer already."""

    request_id: str
    validate_only: bool
    items: list[ParsedWrite | RefusedError]


Parsed = ParsedWrite | IndependentWrites


def parse_request(principal: Principal, method: AnyMethod, request: Any) -> Parsed:
    if not (method is SUBMIT_BATCH and request.independent):
        return parse_write(principal, method, request)
    scope_of(principal, method)
    _require_request_id(request)
    items: list[ParsedWrite | RefusedError] = []
    for command in _commands_of(request):
        try:
            items.append(_parse_part(principal, command))
        except RefusedError as error:
            items.append(error)
    return IndependentWrites(request.request_id, request.validate_only, items)


def commands_in(parsed: Parsed) -> list[ParsedWrite]:
    """Each write that has a request id to look up."""
    if isinstance(parsed, IndependentWrites):
        return [item for item in parsed.items if isinstance(item, ParsedWrite)]
    return [parsed, *parsed.parts]


def parse_write(principal: Principal, method: AnyMethod, request: Any) -> ParsedWrite:
    scope = scope_of(principal, method)
    _require_request_id(request)
    content = pb.Command(**{method.kind: request})
    content.DiscardUnknownFields()
    stored = getattr(content, method.kind)
    stored.request_id, stored.validate_only = "", False
    write = ParsedWrite(method, principal.name, request.request_id, request.validate_only, content)
    if method is SUBMIT_BATCH:
        write.parts = _parse_parts(principal, request)
        return write
    try:
        plain = _plain_report(stored) if method is SUBMIT_POSITIONS else None
        write.command = plain or decode(COMMANDS[method.kind], stored)
    except InvalidFieldError as error:
        raise invalid_field(error.field, error.problem) from None
    scope.require_command(write.command)
    return write


def _plain_report(request: pb.SubmitPositionsRequest) -> SubmitPositions | None:
    """A position report whose rows plainly need no correction, checked a column at a time.

    That is twice as fast as `decode`, which takes all else and names any fault.
    """
    if not 0 < len(request.positions) <= MAX_POSITIONS:
        return None
    rows = list(request.positions)
    securities, issuers = [row.security_id for row in rows], [row.issuer_id for row in rows]
    classes, cents = [row.asset_class for row in rows], [row.market_value_cents for row in rows]
    ids = securities + issuers
    if not (
        all(ids)
        and max(map(len, ids)) <= MAX_ID
        and _PLAIN_CODES.fullmatch("".join(ids))
        and _ASSET_CLASSES.keys() >= set(classes)
        and max(map(abs, cents)) <= MAX_CENTS
    ):
        return None
    head = pb.SubmitPositionsRequest(
        business_date=request.business_date, member_id=request.member_id
    )
    positions = map(
        SecurityPosition, securities, issuers, map(_ASSET_CLASSES.__getitem__, classes), cents
    )
    return replace(decode(SubmitPositions, head), positions=tuple(positions))


def _require_request_id(request: Any) -> None:
    if not _REQUEST_ID.fullmatch(request.request_id):
        raise invalid_field("request_id", "is required: 1 to 128 printable ASCII characters")


def _commands_of(batch: pb.SubmitBatchRequest) -> Sequence[pb.Command]:
    if not 1 <= len(batch.commands) <= MAX_BATCH:
        problem = f"has {len(batch.commands):,} items, and a batch takes 1 to {MAX_BATCH:,}"
        raise invalid_field("commands", problem)
    return batch.commands


def _parse_part(principal: Principal, command: pb.Command) -> ParsedWrite:
    name = command.WhichOneof("kind") or ""
    if name not in _BATCHABLE:
        raise invalid_field("kind", "must be a command that can be in a batch")
    part = parse_write(principal, WRITES_BY_KIND[name], getattr(command, name))
    if part.validate_only:
        raise invalid_field("validate_only", "belongs on the batch, not on its commands")
    return part


def _parse_parts(principal: Principal, batch: pb.SubmitBatchRequest) -> list[ParsedWrite]:
    parts, used_ids = [], {batch.request_id}
    for index, command in enumerate(_commands_of(batch)):
        try:
            part = _parse_part(principal, command)
            if part.request_id in used_ids:
                raise invalid_field("request_id", "is used twice in this batch")
        except RefusedError as error:
            raise refuse_batch(error, index) from None
        used_ids.add(part.request_id)
        parts.append(part)
    return parts


def refuse_batch(error: RefusedError, index: int) -> RefusedError:
    message = in_batch(error.message, index)
    return RefusedError(error.reason, message, error.metadata | {"command_index": str(index)})
