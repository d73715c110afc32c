"""Members and their groups."""

from statemachine.basics.undo import Table
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Hold, Member
from statemachine.state.core import CoreState


class MemberState(CoreState):
    def __init__(self) -> None:
        super().__init__()
        self.members = Table[str, Member](self._journal)
        self.groups = Table[str, tuple[str, ...]](self._journal)
        self.holds = Table[str, Hold](self._journal)  # those that were placed
        self.hold_positions = Table[str, int](self._journal)  # the entry of each one's latest

    def member(self, member_id: str) -> Member:
        if not (member := self.members.get(member_id)):
            message = f"There is no member {member_id}. Check the id, or add the member first."
            raise RefusedError(Reason.UNKNOWN_MEMBER, message, member_id=member_id)
        return member

    def active_members(self) -> list[Member]:
        return [member for _, member in sorted(self.members.items()) if member.active]

    def party_members(self, party_id: str) -> tuple[str, ...]:
        return (party_id,) if party_id in self.members else self.groups.get(party_id, ())
