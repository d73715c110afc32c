"""The list of members."""

from msgspec.structs import asdict, replace

from statemachine.basics.fields import MAX_MEMBERS
from statemachine.model.commands import ActivateMember, MemberUpdate, PutMembers
from statemachine.model.editions import edition_of
from statemachine.model.events import Events, MembersChanged
from statemachine.model.refusals import invalid
from statemachine.model.values import Member, NoticeKind
from statemachine.rules.checks import require_approval_if
from statemachine.rules.notices import notify
from statemachine.state import State


def put_members(state: State, command: PutMembers) -> Events:
    after = [_updated(state.members.get(update.member_id), update) for update in command.members]
    members = state.members | {member.member_id: member for member in after}
    if len(members) > MAX_MEMBERS:
        raise invalid("members", f"would make {len(members):,}, over the limit of {MAX_MEMBERS:,}")
    if clashes := {member.group_id for member in members.values()} & members.keys():
        raise invalid("members", f"would make {min(clashes)} both a group id and a member id")
    added = tuple(member for member in after if member.member_id not in state.members)
    updated = tuple(m for m in after if state.members.get(m.member_id, m) != m)
    for member in updated:
        if member.active:
            _require_approval_to_activate(state, member.member_id, approved=False)
    if added or updated:
        yield MembersChanged(added, updated)


def activate_member(state: State, override: ActivateMember) -> Events:
    member = state.member(override.member_id)
    _require_approval_to_activate(state, member.member_id, approved=True)
    yield MembersChanged((), (replace(member, active=True),))
    yield notify(state, member.member_id, NoticeKind.MEMBER_ACTIVATED, member.member_id)


def _require_approval_to_activate(state: State, member_id: str, approved: bool) -> None:
    """Paying out an inactive member takes two principals, so one alone must not get round it."""
    state.unfrozen_member(member_id)
    is_guarded = edition_of(state.policy).guards_activation and not state.members[member_id].active
    needed = is_guarded and state.held_cents(member_id) > 0
    require_approval_if(needed, approved, f"{member_id} is inactive, and holds money.")


def _updated(member: Member | None, update: MemberUpdate) -> Member:
    given = {name: value for name, value in asdict(update).items() if value is not None}
    del given["issuer_ids"], given["clear_issuer_ids"]
    if update.issuer_ids or update.clear_issuer_ids:
        given["issuer_ids"] = tuple(sorted(set(update.issuer_ids)))
    return replace(member or Member(update.member_id), **given)
