"""A write's reply, made from its entry and nothing else, so that a retry gets the same bytes."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import Message

from ledger import api as pb
from ledger.wire import methods as m
from ledger.wire.codec import decode, encode, held
from ledger.wire.errors import RefusedError
from statemachine.model import references
from statemachine.model.commands import SubmitPositions, SubmitStatement
from statemachine.rules.family_issued import net

M = TypeVar("M", bound=Message)

_UNCALLED = (pb.NOTICE_KIND_CALL_CAPPED, pb.NOTICE_KIND_NO_ACTIVE_MEMBER)
_CAN_WITHDRAW = {m.WITHDRAW_MARGIN.kind, m.WITHDRAW_SURPLUS.kind, m.APPROVE_OVERRIDE.kind}


class Accepted(NamedTuple):
    entry: pb.Entry
    is_stored: bool  # a preview's is not
    parts: Sequence[pb.Entry] = ()  # the entries of a batch's commands


class Answers(tuple[Accepted | RefusedError, ...]):
    """To each command of an independent batch."""


Answer = Accepted | Answers

# For each write whose response has fields of its own, the function that fills them.
BUILDERS: dict[str, Callable[[pb.Entry], Any]] = {}
_Builder = Callable[[pb.Entry], M]


def _reply_of(method: m.Method[Message, M]) -> Callable[[_Builder[M]], _Builder[M]]:
    def register(build: _Builder[M]) -> _Builder[M]:
        BUILDERS[method.kind] = build
        return build

    return register


def reply_to(answer: Answer) -> Message:
    if isinstance(answer, Answers):
        return _replies_to(answer)
    entry, is_stored, parts = answer
    if not parts:
        return _reply(entry, entry.command.WhichOneof("kind") or "", is_stored)
    batch = _replies_to(Accepted(part, is_stored) for part in parts)
    if is_stored:
        batch.entry_position = entry.position
    return batch


def _reply(entry: pb.Entry, kind: str, is_stored: bool) -> Message:
    reply: Any = BUILDERS[kind](entry) if kind in BUILDERS else m.WRITES_BY_KIND[kind].response()
    if is_stored:
        reply.entry_position = entry.position
        if kind in _CAN_WITHDRAW and (reference := _payout_reference(entry)):
            reply.payment_reference = reference
    if entry.HasField("advice") and entry.advice.warnings:
        reply.warnings.extend(entry.advice.warnings)
    made: Message = reply
    return made


def _replies_to(outcomes: Iterable[Accepted | RefusedError]) -> pb.SubmitBatchResponse:
    batch = pb.SubmitBatchResponse()
    add = batch.replies.add
    for outcome in outcomes:
        if isinstance(outcome, RefusedError):
            facts = [{"name": key, "value": x} for key, x in sorted(outcome.metadata.items())]
            add(error={"reason": outcome.reason, "message": outcome.message, "metadata": facts})
        else:
            entry, is_stored, _ = outcome
            kind = entry.command.WhichOneof("kind") or ""
            getattr(add(), kind).CopyFrom(_reply(entry, kind, is_stored))
    return batch


def refusal_of(entry: pb.Entry) -> RefusedError:
    facts = {fact.name: fact.value for fact in entry.refusal.facts}
    facts["entry_position"] = str(entry.position)
    return RefusedError(entry.refusal.reason, entry.refusal.message, facts)


@_reply_of(m.PUT_MEMBERS)
def put_members(entry: pb.Entry) -> pb.PutMembersResponse:
    event = entry.events[0].members_changed if entry.events else pb.MembersChanged()
    return pb.PutMembersResponse(
        added_member_ids=[member.member_id for member in event.added],
        updated_member_ids=[member.member_id for member in event.updated],
    )


@_reply_of(m.OPEN_FUND)
def open_fund(entry: pb.Entry) -> pb.OpenFundResponse:
    deficits = (x.deficit_changed for x in entry.events if x.HasField("deficit_changed"))
    return pb.OpenFundResponse(
        fund=entry.events[0].fund_opened.fund,
        calls=_calls(entry),
        balances_cents=entry.advice.balances_cents,
        deficits=(
            pb.OpeningDeficit(member_id=x.member_id, amount_cents=x.deficit_cents) for x in deficits
        ),
    )


@_reply_of(m.SUBMIT_STRESS_REPORT)
def submit_stress_report(entry: pb.Entry) -> pb.SubmitStressReportResponse:
    notices = (event.notice_issued.notice for event in entry.events)
    uncalled = sum(notice.amount_cents for notice in notices if notice.kind in _UNCALLED)
    return pb.SubmitStressReportResponse(
        uncalled_cents=min(uncalled, 2**63 - 1),  # the limits allow a sum beyond 64 bits
        projected_increase_cents=entry.advice.projected_increase_cents,
        assessed_count=entry.advice.assessed_count,
        monitored=entry.events[0].stress_report_recorded.monitored,
        calls=_calls(entry),
        increase=_opened(entry, "fund_increased"),
    )


@_reply_of(m.RECORD_DEPOSIT)
def record_deposit(entry: pb.Entry) -> pb.RecordDepositResponse:
    if len(events := entry.events) == 1 and entry.shows_references:  # a part payment, made quickly
        reply = pb.RecordDepositResponse()
        (call := reply.call).CopyFrom(events[0].deposit_recorded.call)
        call.payment_reference = references.of_call(call.call_id)
        return reply
    increase = _opened(entry, "fund_increased")
    return pb.RecordDepositResponse(call=_calls(entry)[0], increase=increase)


@_reply_of(m.WITHDRAW_MARGIN)
def withdraw_margin(entry: pb.Entry) -> pb.WithdrawMarginResponse:
    return pb.WithdrawMarginResponse(calls=_calls(entry), payout=_payout(entry))


@_reply_of(m.SIZE_FUND)
def size_fund(entry: pb.Entry) -> pb.SizeFundResponse:
    collection = _opened(entry, "fund_sized")
    assert collection
    return pb.SizeFundResponse(
        base_amount_cents=collection.base_amount_cents,
        size_cents=collection.amount_cents,
        collection=collection,
    )


@_reply_of(m.RECORD_CONTRIBUTION)
def record_contribution(entry: pb.Entry) -> pb.RecordContributionResponse:
    balance_cents = entry.events[0].contribution_recorded.balance_cents
    return pb.RecordContributionResponse(balance_cents=balance_cents, collected=_collected(entry))


@_reply_of(m.WITHDRAW_SURPLUS)
def withdraw_surplus(entry: pb.Entry) -> pb.WithdrawSurplusResponse:
    balance_cents = entry.events[0].surplus_withdrawn.balance_cents
    return pb.WithdrawSurplusResponse(balance_cents=balance_cents, payout=_payout(entry))


@_reply_of(m.TRANSFER_FUNDS)
def transfer_funds(entry: pb.Entry) -> pb.TransferFundsResponse:
    moves = [
        event.funds_transferred for event in entry.events if event.HasField("funds_transferred")
    ]
    return pb.TransferFundsResponse(
        calls=[call for call in _calls(entry) if call.member_id == moves[0].member_id],
        fund_balance_cents=moves[-1].fund_balance_cents,
        collected=_collected(entry),
        increase=_opened(entry, "fund_increased"),
    )


@_reply_of(m.APPROVE_PAYOUT)
def approve_payout(entry: pb.Entry) -> pb.ApprovePayoutResponse:
    return pb.ApprovePayoutResponse(payout=_payout(entry))


@_reply_of(m.SEND_PAYOUTS)
def send_payouts(entry: pb.Entry) -> pb.SendPayoutsResponse:
    return pb.SendPayoutsResponse(payouts=_payouts(entry))


@_reply_of(m.CANCEL_PAYOUT)
def cancel_payout(entry: pb.Entry) -> pb.CancelPayoutResponse:
    return pb.CancelPayoutResponse(payout=_payout(entry))


@_reply_of(m.PLACE_HOLD)
def place_hold(entry: pb.Entry) -> pb.PlaceHoldResponse:
    return pb.PlaceHoldResponse(hold=entry.events[0].hold_placed.hold)


@_reply_of(m.SUBMIT_POSITIONS)
def submit_positions(entry: pb.Entry) -> pb.SubmitPositionsResponse:
    event = entry.events[0].family_issued_charged
    return pb.SubmitPositionsResponse(
        charge_cents=event.charge_cents,
        lines=event.lines,
        requirement_cents=event.requirement_cents,
    )


def add_var_positions(reply: Message, accepted: Answer) -> None:
    """The rest of that reply, alone or in a batch. It is slow to make, so a caller may decline."""
    if isinstance(reply, pb.SubmitBatchResponse):
        for index, part in enumerate(reply.replies):
            if part.HasField("submit_positions"):
                own = (
                    accepted[index]
                    if isinstance(accepted, Answers)
                    else Accepted(accepted.parts[index], False)
                )
                assert isinstance(own, Accepted)
                add_var_positions(part.submit_positions, own)
    elif isinstance(reply, pb.SubmitPositionsResponse) and isinstance(accepted, Accepted):
        charged = {line.security_id for line in reply.lines}
        report = decode(SubmitPositions, accepted.entry.command.submit_positions)
        rest = [encode(row) for row in net(report.positions) if row.security_id not in charged]
        reply.MergeFrom(pb.SubmitPositionsResponse(var_positions=rest))


def _payout_reference(entry: pb.Entry) -> str:
    kinds = (event.WhichOneof("kind") for event in entry.events)
    is_payout = any(kind in ("margin_withdrawn", "surplus_withdrawn") for kind in kinds)
    return references.of_withdrawal(entry.position) if is_payout and entry.shows_references else ""


@_reply_of(m.SUBMIT_STATEMENT)
def submit_statement(entry: pb.Entry) -> pb.SubmitStatementResponse:
    reply = pb.SubmitStatementResponse(changed=bool(entry.events), effects=entry.advice.effects)
    for event in map(held, entry.events):
        if isinstance(event, pb.LineMatched):
            booking = event.booking
            outcome = reply.outcomes.add(member_id=booking.member_id, call_id=booking.call_id)
            outcome.amount_cents, outcome.basis = booking.amount_cents, event.basis
        elif isinstance(event, pb.LineSuspended):
            outcome = reply.outcomes.add(amount_cents=event.amount_cents, basis=event.line.basis)
        else:
            continue
        line, stated = event.line, event.line.stated
        outcome.line_id, outcome.direction = line.line_id, stated.direction
        outcome.reference = stated.reference
    reply.new_line_count = len({outcome.line_id for outcome in reply.outcomes})
    if entry.advice.HasField("line_counts"):
        reply.held_line_count = entry.advice.line_counts.held_count
        reply.waiting_line_count = entry.advice.line_counts.waiting_count
    elif not entry.command.submit_statement.HasField("closing_cents"):  # as release 1.1.0 replied
        lines = decode(SubmitStatement, entry.command.submit_statement).lines
        reply.waiting_line_count = sum(not line.reference for line in lines)
    return reply


@_reply_of(m.ALLOCATE_LINE)
def allocate_line(entry: pb.Entry) -> pb.AllocateLineResponse:
    return pb.AllocateLineResponse(
        line=_carried(entry, pb.BankLine)[0], effects=entry.advice.effects
    )


@_reply_of(m.PAIR_LINE)
def pair_line(entry: pb.Entry) -> pb.PairLineResponse:
    return pb.PairLineResponse(line=_carried(entry, pb.BankLine)[0], effects=entry.advice.effects)


@_reply_of(m.WRITE_OFF_LINE)
def write_off_line(entry: pb.Entry) -> pb.WriteOffLineResponse:
    return pb.WriteOffLineResponse(effects=entry.advice.effects)


@_reply_of(m.PROPOSE_OVERRIDE)
def propose_override(entry: pb.Entry) -> pb.ProposeOverrideResponse:
    return pb.ProposeOverrideResponse(proposal=_proposal(entry))


@_reply_of(m.APPROVE_OVERRIDE)
def approve_override(entry: pb.Entry) -> pb.ApproveOverrideResponse:
    return pb.ApproveOverrideResponse(
        proposal=_proposal(entry),
        payout=_payout(entry),
        calls=_calls(entry),
        increase=_opened(entry, "fund_increased"),
    )


@_reply_of(m.REJECT_OVERRIDE)
def reject_override(entry: pb.Entry) -> pb.RejectOverrideResponse:
    return pb.RejectOverrideResponse(proposal=_proposal(entry))


@_reply_of(m.REVIEW_INCREASE)
def review_increase(entry: pb.Entry) -> pb.ReviewIncreaseResponse:
    return pb.ReviewIncreaseResponse(collection=entry.events[0].increase_reviewed.collection)


@_reply_of(m.ADD_PRINCIPAL)
def add_principal(entry: pb.Entry) -> pb.AddPrincipalResponse:
    return pb.AddPrincipalResponse(principal=entry.events[0].principal_changed.principal)


@_reply_of(m.ROTATE_TOKEN)
def rotate_token(entry: pb.Entry) -> pb.RotateTokenResponse:
    return pb.RotateTokenResponse(principal=entry.events[0].principal_changed.principal)


@_reply_of(m.REVOKE_PRINCIPAL)
def revoke_principal(entry: pb.Entry) -> pb.RevokePrincipalResponse:
    return pb.RevokePrincipalResponse(principal=entry.events[0].principal_changed.principal)


@_reply_of(m.RECORD_ZONE_RULES)
def record_zone_rules(entry: pb.Entry) -> pb.RecordZoneRulesResponse:
    event = entry.events[0].zone_rules_recorded
    return pb.RecordZoneRulesResponse(added=event.added, removed=event.removed)


def _proposal(entry: pb.Entry) -> pb.Proposal:
    advice = entry.advice
    proposal = pb.Proposal(summary=advice.summary, effects=advice.effects, changes=advice.changes)
    proposal.MergeFrom(entry.events[0].proposal_changed.proposal)
    return proposal


def _carried(entry: pb.Entry, kind: type[M]) -> list[M]:
    """Each message of this kind that one of the entry's events holds, in order."""
    fields = (value for event in entry.events for _, value in held(event).ListFields())
    return [value for value in fields if isinstance(value, kind)]


def _calls(entry: pb.Entry) -> list[pb.Call]:
    """Each call that the entry touched, as it was left."""
    calls = {call.call_id: call for call in _carried(entry, pb.Call)}
    return [_shown(entry, call) for call in calls.values()]


def _payouts(entry: pb.Entry) -> list[pb.Payout]:
    shown = []
    for event in entry.events:
        if event.HasField("payout_changed"):
            payout = event.payout_changed.payout
            shown.append(
                pb.Payout(payment_reference=references.of_withdrawal(payout.entry_position))
            )
            shown[-1].MergeFrom(payout)
    return shown


def _payout(entry: pb.Entry) -> pb.Payout | None:
    return next(iter(_payouts(entry)), None)


def _shown(entry: pb.Entry, call: pb.Call) -> pb.Call:
    if not entry.shows_references:
        return call
    shown = pb.Call(payment_reference=references.of_call(call.call_id))
    shown.MergeFrom(call)
    return shown


def _opened(entry: pb.Entry, by: str) -> pb.Collection | None:
    """The last collection that an event of this kind opened, as the entry left it."""
    opening = pb.Entry(events=[event for event in entry.events if event.WhichOneof("kind") == by])
    if not opening.events:
        return None
    latest = {item.collection_id: item for item in _carried(entry, pb.Collection)}
    return latest[_carried(opening, pb.Collection)[-1].collection_id]


def _collected(entry: pb.Entry) -> list[pb.Collection]:
    done = (event for event in entry.events if event.HasField("collection_collected"))
    return [event.collection_collected.collection for event in done]
