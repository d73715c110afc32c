"""Defaults, and what has been taken for each one's loss."""

from statemachine.basics.fields import Value
from statemachine.basics.undo import Table
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Default, Member
from statemachine.state.members import MemberState


class Applied(Value):
    """What a loss has taken from one call."""

    amount_cents: int
    barred: bool


class DefaultsState(MemberState):
    def __init__(self) -> None:
        super().__init__()
        journal = self._journal
        self.defaults = Table[str, Default](journal)
        self.default_ids = Table[str, str](journal)  # each member's latest
        self.applied_margin = Table[str, dict[str, Applied]](journal)  # by default, then by call
        self.applied_funds = Table[tuple[str, str], int](journal)  # by default and member

    def latest_default(self, member_id: str) -> Default | None:
        return self.defaults.get(self.default_ids.get(member_id, ""))

    def is_in_default(self, member_id: str) -> bool:
        return (
            member_id in self.default_ids and not self.defaults[self.default_ids[member_id]].closed
        )

    def unfrozen_member(self, member_id: str) -> Member:
        member = self.member(member_id)
        if self.is_in_default(member_id):
            message = f"{member_id} is in default, and its money is frozen until that is closed."
            raise RefusedError(Reason.MEMBER_IN_DEFAULT, message, member_id=member_id)
        return member
