"""Events that change the list of members, or put one on hold."""

from statemachine.model import events as e
from statemachine.state import State
from statemachine.state.calls import Margin


def members_changed(state: State, event: e.MembersChanged) -> None:
    regrouped = any(member.group_id for member in event.added) or any(
        member.group_id != state.members[member.member_id].group_id for member in event.updated
    )
    for member in event.added:
        state.margins.put(member.member_id, Margin())
    for member in event.added + event.updated:
        state.members.put(member.member_id, member)
    if regrouped:
        groups: dict[str, list[str]] = {}
        for member in state.members.values():
            groups.setdefault(member.group_id, []).append(member.member_id)
        state.groups.put_all({key: tuple(sorted(ids)) for key, ids in groups.items() if key})


def hold_placed(state: State, event: e.HoldPlaced) -> None:
    state.holds.put(event.hold.member_id, event.hold)
    state.hold_positions.put(event.hold.member_id, state.stamp.position)


def hold_lifted(state: State, event: e.HoldLifted) -> None:
    state.holds.put(event.member_id, None)
