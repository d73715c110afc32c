"""Events in the life of a payout. A stored event that skips a state stops the fold."""

from statemachine.model import events as e
from statemachine.model.lifecycles import PAYOUT
from statemachine.model.values import UNSENT_STATES, Payout, PayoutState
from statemachine.state import State
from statemachine.state.core import Due


def payee_set(state: State, event: e.PayeeSet) -> None:
    state.payees.put(event.payee.member_id, event.payee)


def payout_changed(state: State, event: e.PayoutChanged) -> None:
    payout, position = event.payout, event.payout.entry_position
    if old := state.payout_at(position):
        assert PAYOUT.allows(old.state, payout.state)
    else:
        assert payout.state is PAYOUT.initial
        state.change_head(payout_count=state.head.payout_count + 1)
        # It can be cancelled with no proposal, so nothing would recall its withdrawal in time.
        state.disputed_withdrawals.put(position, state.withdrawals[position])
        state.disputed_proofs.put((position, ""), {})
    _put(state, payout)
    state.remember(state.stamp.position, state.now, event)


def contest(state: State, position: int) -> None:
    """Someone has proposed to reverse that entry's withdrawal, so its payout stays for good."""
    state.contested_positions.put(position, True)
    if payout := state.payout_at(position):
        _put(state, payout)


def let_settled_go(state: State) -> None:
    paid = [x for x in state.payouts.values() if x.state is PayoutState.PAID]
    unsure = {x.key for matches in state.intraday_matches.values() for x in matches} if paid else ()
    for payout in paid:
        position, key = payout.entry_position, (payout.entry_position, "")
        if not (key in unsure or key in state.unconfirmed or position in state.contested_positions):
            state.payouts.put(payout.payout_id, None)
            state.payout_ids.put(position, None)
            state.disputed_withdrawals.put(position, None)
            state.disputed_proofs.put(key, None)


def due_time_changed(state: State, event: e.PayoutFellOverdue | e.PayoutRescheduled) -> None:
    assert event.payout.state is state.payouts[event.payout.payout_id].state
    _put(state, event.payout)


def _put(state: State, payout: Payout) -> None:
    key, is_unsent = payout.payout_id, payout.state in UNSENT_STATES
    state.payouts.put(key, payout)
    state.payout_ids.put(payout.entry_position, key)
    is_unpaid = is_unsent or payout.state is PayoutState.SENT
    state.unpaid_payout_ids.put(key, payout.entry_position if is_unpaid else None)
    is_awaited = is_unsent and not payout.overdue
    state.deadlines.put((Due.PAYOUT, key), payout.due_time if is_awaited else None)
