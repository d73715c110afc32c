"""What all members owe, with each cent counted once."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from ledger import api as pb
from ledger.service.reads.state_view import until_the_next_entry
from ledger.wire.codec import to_timestamp
from statemachine.state import State
from statemachine.words.standing import family_debts_of, fund_debts_of

_LISTED = 10


class _Debt(NamedTuple):
    kind: pb.DebtKind.ValueType
    overdue: bool
    subject: str
    member_id: str
    cents: int
    due: datetime | None


@until_the_next_entry
def owed_by_collection(state: State) -> dict[str, dict[str, int]]:
    """For each open collection, the cents that it adds to each member's debts."""
    owed = {item.collection_id: dict[str, int]() for item in state.open_collections()}
    for member_id in state.members if owed else ():
        for debt in fund_debts_of(state, member_id):
            if debt.subject:
                owed[debt.subject][member_id] = debt.amount_cents
    return owed


def debt_groups(state: State) -> Iterator[pb.DebtGroup]:
    groups = defaultdict[tuple[pb.DebtKind.ValueType, bool], list[_Debt]](list)
    for debt in _debts(state):
        groups[debt.kind, debt.overdue].append(debt)
    for (kind, overdue), debts in groups.items():
        debts.sort(key=lambda debt: (debt.due.timestamp() if debt.due else 0, -debt.cents))
        yield pb.DebtGroup(
            kind=kind,
            overdue=overdue,
            count=len(debts),
            amount_cents=sum(debt.cents for debt in debts),
            first=map(_show, debts[:_LISTED]),
        )


def _debts(state: State) -> Iterator[_Debt]:
    for call in state.open_calls():
        cents, due = call.outstanding_cents, call.due_time
        yield _Debt(pb.DEBT_KIND_CALL, call.overdue, call.call_id, call.member_id, cents, due)
    for key, owed in owed_by_collection(state).items():
        item, cents = state.collections[key], sum(owed.values())
        yield _Debt(pb.DEBT_KIND_COLLECTION, item.overdue, key, "", cents, item.due_time)
    for key in state.short_family_accounts():
        for x in family_debts_of(state, key):
            yield _Debt(pb.DEBT_KIND_FAMILY_ISSUED, x.overdue, "", key, x.amount_cents, x.due_time)
    for key, cents in state.deficits.items():
        yield _Debt(pb.DEBT_KIND_DEFICIT, True, "", key, cents, None)


def _show(debt: _Debt) -> pb.DebtGroup.Item:
    return pb.DebtGroup.Item(
        subject=debt.subject,
        member_id=debt.member_id,
        amount_cents=debt.cents,
        due_time=to_timestamp(debt.due) if debt.due else None,
    )
