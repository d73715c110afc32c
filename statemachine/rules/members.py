"""The list of members."""

from msgspec.structs import asdict, replace

from statemachine.commands import MemberUpdate, PutMembers
from statemachine.events import Events, MembersChanged
from statemachine.fields import MAX_MEMBERS
from statemachine.refusals import invalid
from statemachine.state import State
from statemachine.values import Member


def put_members(state: State, command: PutMembers) -> Events:
    after = [_updated(state.members.get(update.member_id), update) for update in command.members]
    members = state.members | {member.member_id: member for member in after}
    if len(members) > MAX_MEMBERS:
        raise invalid("members", f"would make {len(members):,}, over the limit of {MAX_MEMBERS:,}")
    if clashes := {member.group_id for member in members.values()} & members.keys():
        raise invalid("members", f"would make {min(clashes)} both a group id and a member id")
    added = tuple(member for member in after if member.member_id not in state.members)
    updated = tuple(m for m in after if state.members.get(m.member_id, m) != m)
    if added or updated:
        yield MembersChanged(added, updated)


def _updated(member: Member | None, update: MemberUpdate) -> Member:
    given = {name: value for name, value in asdict(update).items() if value is not None}
    del given["issuer_ids"], given["clear_issuer_ids"]
    if update.issuer_ids or update.clear_issuer_ids:
        given["issuer_ids"] = tuple(sorted(set(update.issuer_ids)))
    return replace(member or Member(update.member_id), **given)
