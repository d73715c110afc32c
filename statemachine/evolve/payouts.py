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
    if old := state.payouts.get(payout.payout_id):
        assert PAYOUT.allows(old.state, payout.state)
    else:
        assert payout.state is PAYOUT.initial
        state.payout_ids.put(position, payout.payout_id)
        # It can be cancelled with no proposal, so nothing would recall its withdrawal in time.
        state.disputed_withdrawals.put(position, state.withdrawals[position])
        state.disputed_proofs.put((position, ""), {})
    _put(state, payout)


def due_time_changed(state: State, event: e.PayoutFellOverdue | e.PayoutRescheduled) -> None:
    assert event.payout.state is state.payouts[event.payout.payout_id].state
    _put(state, event.payout)


def _put(state: State, payout: Payout) -> None:
    key, is_unsent = payout.payout_id, payout.state in UNSENT_STATES
    state.payouts.put(key, payout)
    is_unpaid = is_unsent or payout.state is PayoutState.SENT
    state.unpaid_payout_ids.put(key, payout.entry_position if is_unpaid else None)
    is_awaited = is_unsent and not payout.overdue
    state.deadlines.put((Due.PAYOUT, key), payout.due_time if is_awaited else None)
