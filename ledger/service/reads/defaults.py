"""Defaults, real and supposed. A member token is shown no other survivor's figures."""

from collections.abc import Iterable

from msgspec.structs import replace

from ledger import api as pb
from ledger.service.reads.log_view import LogView
from ledger.service.reads.paging import Pager, checked
from ledger.service.reads.state_view import StateView
from ledger.store.entries import read_entry
from ledger.wire.access import NOBODY, Scope
from ledger.wire.codec import encode
from ledger.wire.errors import RefusedError, invalid_field
from statemachine.basics import fields
from statemachine.basics.money import MAX_CENTS, dollars
from statemachine.model.values import Default, Member, StressDay
from statemachine.state import State
from statemachine.words.advice import supposing_loss
from statemachine.words.defaults import actions_of, survivors_of, written_off_cents

_REPORTS_SEARCHED = 25


def get_default(view: StateView, request: pb.GetDefaultRequest) -> pb.GetDefaultResponse:
    state, scope = view.state, view.scope
    member_id = checked(request, "member_id", fields.identifier)
    default = state.latest_default(member_id)
    if not (default and _concerns(scope, default)):
        scope.require(member_id)
    state.member(member_id)
    if not default:
        raise RefusedError(
            "NOT_IN_DEFAULT", f"{member_id} has had no default.", {"member_id": member_id}
        )
    reply = pb.GetDefaultResponse(
        waterfall=encode(default.waterfall),
        default=_show(scope, default),
        survivors=_survivors(state, scope, default),
    )
    if scope.member_ids is None:
        reply.actions.extend(pb.DefaultAction(**encode(x)) for x in actions_of(state, default))
        reply.written_off_cents = written_off_cents(state, default)
    return reply


def list_defaults(view: StateView, request: pb.ListDefaultsRequest) -> pb.ListDefaultsResponse:
    return Pager(request).scan(
        pb.ListDefaultsResponse(),
        view.state.defaults.values(),
        lambda default: _concerns(view.scope, default),
        lambda default: pb.Default(**encode(replace(default, weights=()))),
    )


def preview_default(view: LogView, request: pb.PreviewDefaultRequest) -> pb.PreviewDefaultResponse:
    scope, member_id = view.scope, checked(request, "member_id", fields.identifier)
    reply = pb.PreviewDefaultResponse()
    if request.HasField("loss_cents"):
        reply.loss_cents = checked(request, "loss_cents", fields.between(0, MAX_CENTS, dollars))
    elif scope.member_ids is not None:
        raise invalid_field("loss_cents", "is required of a member, which is shown no draws")
    else:
        member, days = view.ask(lambda state: (state.member(member_id), _latest_days(state)))
        reply.draw_date, draw = _latest_draw(view, member, days)
        reply.draw_party_id, reply.loss_cents = draw.party_id, draw.amount_cents

    def answer(state: State) -> pb.PreviewDefaultResponse:
        reply.in_default = state.is_in_default(member_id)
        with supposing_loss(state, member_id, reply.loss_cents, view.now) as default:
            reply.survivors.extend(_survivors(state, scope, default))
            if scope.covers(member_id):  # the layers state what that member holds
                reply.waterfall.CopyFrom(pb.Waterfall(**encode(default.waterfall)))
        return reply

    return view.ask(answer)


def own_default(scope: Scope, default_id: str, state: State) -> Default:
    default = state.defaults.get(default_id)
    if not (default and _concerns(scope, default)):
        scope.require(NOBODY)
    if not default:
        message = f"There is no default {default_id}. List them to find the id."
        raise RefusedError("NOT_IN_DEFAULT", message, {"default_id": default_id})
    return default


def _concerns(scope: Scope, default: Default) -> bool:
    is_survivor = any(scope.covers(x.member_id) for x in default.weights)
    return is_survivor or scope.covers(default.member_id)


def _show(scope: Scope, default: Default) -> pb.Default:
    weights = tuple(line for line in default.weights if scope.covers(line.member_id))
    return pb.Default(**encode(replace(default, weights=weights)))


def _survivors(state: State, scope: Scope, default: Default) -> list[pb.Survivor]:
    shown = (x for x in survivors_of(state, default) if scope.covers(x.member_id))
    return [pb.Survivor(**encode(survivor)) for survivor in shown]


def _latest_days(state: State) -> list[StressDay]:
    return [state.days[day] for day in sorted(state.days, reverse=True)[:_REPORTS_SEARCHED]]


def _latest_draw(view: LogView, member: Member, days: Iterable[StressDay]) -> tuple[str, pb.Draw]:
    for day in days:
        for event in read_entry(view.reader, day.entry_position)[0].events:
            for draw in event.stress_report_recorded.draws:
                if draw.party_id in (member.member_id, member.group_id):
                    return day.business_date.isoformat(), draw
    raise invalid_field(
        "loss_cents",
        f"is required: the last {_REPORTS_SEARCHED} reports have no draw for {member.member_id}",
    )
