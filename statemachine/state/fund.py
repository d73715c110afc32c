"""The clearing fund: each member's requirement, and the collections."""

from statemachine.basics.undo import Table
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import Collection, CollectionKind, Target
from statemachine.state.accounts import AccountState


class FundState(AccountState):
    def __init__(self) -> None:
        super().__init__()
        self.allocations = Table[str, Target](self._journal)  # this period's, increases included
        self.collections = Table[str, Collection](self._journal)
        self.targets = Table[str, dict[str, Target]](self._journal)
        self.open_collection_ids = Table[str, int](self._journal)  # with each one's number
        self.short_counts = Table[str, int](self._journal)  # of members, in each open collection
        # The balance that each member was already bound to reach, and how far any is below it.
        self.floors = Table[str, int](self._journal)
        self.deficits = Table[str, int](self._journal)

    def collection(self, collection_id: str) -> Collection:
        if not (collection := self.collections.get(collection_id)):
            message = f"There is no collection {collection_id}. List them to find the id."
            raise RefusedError(Reason.UNKNOWN_COLLECTION, message, collection_id=collection_id)
        return collection

    def next_collection_id(self, kind: CollectionKind) -> str:
        return f"{kind.name}-{len(self.collections) + 1}"

    def period_requirement_cents(self, member_id: str) -> int:
        allocation = self.allocations.get(member_id)
        return allocation.target_cents if allocation else 0

    def fund_requirement_cents(self, member_id: str) -> int:
        monthly = self.open_monthly()
        target = self.targets[monthly.collection_id].get(member_id) if monthly else None
        return max(self.period_requirement_cents(member_id), target.target_cents if target else 0)

    def open_collections(self) -> list[Collection]:
        """Oldest first."""
        numbers = self.open_collection_ids
        return [self.collections[key] for key in sorted(numbers, key=numbers.__getitem__)]

    def open_monthly(self) -> Collection | None:
        return next((c for c in self.open_collections() if c.kind is CollectionKind.MONTHLY), None)

    def shortfall_cents(self, collection: Collection, member_id: str) -> int:
        target = self.targets[collection.collection_id].get(member_id)
        return max(0, target.target_cents - self.balance_cents(member_id)) if target else 0

    def recount_short(self, member_id: str, change_cents: int) -> None:
        """The member's fund balance has just changed by this much."""
        cents = self.balance_cents(member_id)
        for key in self.open_collection_ids:
            if target := self.targets[key].get(member_id):
                was_short = cents - change_cents < target.target_cents
                change = (cents < target.target_cents) - was_short
                self.short_counts.put(key, self.short_counts[key] + change)

    def put_targets(self, collection_id: str, targets: dict[str, Target]) -> None:
        self.targets.put(collection_id, targets)
        short = (self.balance_cents(key) < line.target_cents for key, line in targets.items())
        self.short_counts.put(collection_id, sum(short))

    def overdue_collections(self, member_id: str) -> list[Collection]:
        """The overdue open collections in which the member is short."""
        late = (collection for collection in self.open_collections() if collection.overdue)
        return [collection for collection in late if self.shortfall_cents(collection, member_id)]
