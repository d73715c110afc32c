"""Principals, and the overrides that they propose."""

from statemachine.basics.undo import Table
from statemachine.model.commands import Proposal
from statemachine.model.values import Principal
from statemachine.state.core import CoreState


class GovernanceState(CoreState):
    def __init__(self) -> None:
        super().__init__()
        self.principals = Table[str, Principal](self._journal)
        self.tokens = Table[bytes, str](self._journal)  # every hash ever issued, and to whom
        self.proposals = Table[str, Proposal](self._journal)
        self.proposal_positions = Table[str, int](self._journal)  # of those that are pending
        # The pending proposals to reverse a payment, each with the member that made the payment.
        self.pending_reversals = Table[str, str](self._journal)
