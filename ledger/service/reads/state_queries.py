"""Reads that the state answers, now or as of a point in the past."""

from collections.abc import Callable, Iterable

from google.protobuf.message import Message
from msgspec.structs import asdict

from ledger import api as pb
from ledger.service.reads.debts import owed_by_collection
from ledger.service.reads.log_view import point_of
from ledger.service.reads.own_members import own_call_id, own_member
from ledger.service.reads.paging import Pager, checked
from ledger.service.reads.state_view import StateView
from ledger.wire.access import Scope
from ledger.wire.codec import encode, to_instant, to_timestamp
from ledger.wire.methods import MAX_PAGE
from statemachine.basics import fields
from statemachine.model import references
from statemachine.model.commands import Proposal
from statemachine.model.values import (
    Account,
    Call,
    Collection,
    CollectionKind,
    CollectionState,
    Member,
    ProposalState,
    Target,
)
from statemachine.rules import sizing
from statemachine.rules.holds import holds_in_force, is_on_hold
from statemachine.state import State
from statemachine.words.advice import try_approval
from statemachine.words.standing import availability_of, debts_of
from statemachine.words.summaries import summarize


def get_ledger(view: StateView, _request: pb.GetLedgerRequest) -> pb.GetLedgerResponse:
    return pb.GetLedgerResponse(
        origin=view.state.head.origin,
        simulated=view.state.head.simulated,
        now_time=to_timestamp(view.now),
        entry_count=view.state.size,
        principal=encode(view.scope.principal),
        dual_control=view.state.policy.dual_control,
        uses_family_issued=_uses_family_issued(view.state),
    )


def get_fund(view: StateView, _request: pb.GetFundRequest) -> pb.GetFundResponse:
    return pb.GetFundResponse(fund=encode(view.state.fund) if view.state.head.fund else None)


def get_policy(view: StateView, _request: pb.GetPolicyRequest) -> pb.GetPolicyResponse:
    policy = pb.Policy(**asdict(view.state.policy))  # with every figure, stored or not
    return pb.GetPolicyResponse(policy=policy, calendar=encode(view.state.calendar))


def get_position(view: StateView, request: pb.GetPositionRequest) -> pb.GetPositionResponse:
    member = own_member(view.scope, request, view.state)
    is_staff = view.scope.member_ids is None  # why a hold was placed is for the house alone
    holds = holds_in_force(view.state) if is_staff else []
    return pb.GetPositionResponse(
        holds=(encode(hold) for hold in holds if hold.member_id == member.member_id),
        has_placed_hold=is_staff and member.member_id in view.state.holds,
        position=position_of(view.state, member),
        member=encode(member),
        debts=map(encode, debts_of(view.state, member.member_id)[:MAX_PAGE]),
        availability=map(encode, availability_of(view.state, member.member_id)),
    )


def list_members(view: StateView, request: pb.ListMembersRequest) -> pb.ListMembersResponse:
    keep = _member_filter(view.scope, request)
    return Pager(request).scan(pb.ListMembersResponse(), view.state.members.values(), keep, encode)


def list_positions(view: StateView, request: pb.ListPositionsRequest) -> pb.ListPositionsResponse:
    keep, members = _member_filter(view.scope, request), view.state.members.values()
    response = pb.ListPositionsResponse()
    return Pager(request).scan(
        response, members, keep, lambda member: position_of(view.state, member)
    )


def get_call(view: StateView, request: pb.GetCallRequest) -> pb.GetCallResponse:
    return pb.GetCallResponse(call=show_call(view.state.call(own_call_id(view.scope, request))))


def list_collections(
    view: StateView, request: pb.ListCollectionsRequest
) -> pb.ListCollectionsResponse:
    month = request.month and checked(request, "month", fields.month)

    def keep(item: Collection) -> bool:
        wanted = request.kind in (0, item.kind) and request.state in (0, item.state)
        return wanted and month in ("", item.month)

    found = {key: item for key, item in view.state.collections.items() if keep(item)}
    standing = (item for item in found.values() if item.state is not CollectionState.VOIDED)
    owed = owed_by_collection(view.state)
    response = pb.ListCollectionsResponse(
        owed_cents={key: sum(cents.values()) for key, cents in owed.items() if key in found},
        increase_cents=sum(x.amount_cents for x in standing if x.kind is CollectionKind.INCREASE),
    )
    return Pager(request).scan(response, view.state.collections.values(), keep, encode)


def list_stress_days(
    view: StateView, request: pb.ListStressDaysRequest
) -> pb.ListStressDaysResponse:
    return Pager(request).scan(pb.ListStressDaysResponse(), view.state.days.values(), bool, encode)


def list_proposals(view: StateView, request: pb.ListProposalsRequest) -> pb.ListProposalsResponse:
    def show(proposal: Proposal) -> pb.Proposal:
        shown = pb.Proposal(**encode(proposal), summary=summarize(view.state, proposal.override))
        if proposal.state is ProposalState.PENDING and not point_of(request):
            trial = try_approval(view.state, proposal.proposal_id, view.now)
            changes = map(encode, trial.changes)
            shown.MergeFrom(
                pb.Proposal(effects=trial.effects, changes=changes, obstacle=trial.obstacle)
            )
        return shown

    start, end = (
        checked(request, name, to_instant) if request.HasField(name) else None
        for name in ("start_time", "end_time")
    )

    def keep(proposal: Proposal) -> bool:
        time = proposal.decide_time or proposal.propose_time
        is_within = (not start or start <= time) and (not end or time < end)
        return is_within and request.state in (0, proposal.state)

    response, proposals = pb.ListProposalsResponse(), view.state.proposals.values()
    return Pager(request).scan(response, proposals, keep, show)


def list_principals(
    view: StateView, request: pb.ListPrincipalsRequest
) -> pb.ListPrincipalsResponse:
    response = pb.ListPrincipalsResponse()
    return Pager(request).scan(response, view.state.principals.values(), bool, encode)


def preview_sizing(view: StateView, request: pb.PreviewSizingRequest) -> pb.PreviewSizingResponse:
    month = checked(request, "month", fields.month)
    missing = [day.isoformat() for day in sizing.missing_dates(view.state, month)]
    preview = encode(sizing.preview(view.state, month))
    return pb.PreviewSizingResponse(sizing=preview, missing_dates=missing)


def _uses_family_issued(state: State) -> bool:
    return bool(state.family_charges or state.books.total_cents(Account.FAMILY_ISSUED))


def _member_filter(scope: Scope, request: Message) -> Callable[[Member], bool]:
    group_id = checked(request, "group_id", fields.optional_identifier)
    return lambda member: scope.covers(member.member_id) and group_id in ("", member.group_id)


def show_call(call: Call) -> pb.Call:
    return pb.Call(**encode(call), payment_reference=references.of_call(call.call_id))


def position_of(state: State, member: Member) -> pb.Position:
    key, family = member.member_id, Account.FAMILY_ISSUED
    margin, unpaid = state.margins[key], state.unpaid_instalments(key)
    return pb.Position(
        member_id=key,
        outstanding_cents=margin.outstanding_cents,
        barred_cents=state.barred_cents(key),
        withdrawable_cents=state.released_cents(key),
        cap_cents=state.cap_cents(key),
        headroom_cents=state.headroom_cents(key),
        fund_balance_cents=state.balance_cents(key),
        fund_requirement_cents=state.requirement_cents(key),
        family_issued_balance_cents=state.balance_cents(key, family),
        family_issued_requirement_cents=state.requirement_cents(key, family),
        overdue=bool(
            margin.overdue_count or state.overdue_collections(key) or key in state.deficits
        ),
        deficit_cents=state.deficits.get(key, 0),
        fund_payment_reference=references.of_account(key, Account.CLEARING_FUND),
        family_issued_payment_reference=references.of_account(key, family),
        on_hold=is_on_hold(state, key),
        family_issued_due_time=to_timestamp(unpaid[0].due_time) if unpaid else None,
        family_issued_overdue=any(instalment.overdue for instalment in unpaid),
    )


def progress_of(
    state: State, collection: Collection, targets: Iterable[Target]
) -> list[pb.Progress]:
    is_open = collection.state is CollectionState.OPEN
    owed = owed_by_collection(state).get(collection.collection_id, {})
    return [
        pb.Progress(
            member_id=target.member_id,
            target_cents=target.target_cents,
            balance_cents=state.balance_cents(target.member_id),
            shortfall_cents=state.shortfall_cents(collection, target.member_id) if is_open else 0,
            owed_cents=owed.get(target.member_id, 0),
        )
        for target in targets
    ]
