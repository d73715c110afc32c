"""All that the rules know: the fold of every event so far. Each module holds one subject."""

from statemachine.model.values import MEMBER_ACCOUNTS, Account
from statemachine.state.bank import BankState
from statemachine.state.calls import CallsState
from statemachine.state.defaults import DefaultsState
from statemachine.state.family_issued import FamilyIssuedState
from statemachine.state.fund import FundState
from statemachine.state.governance import GovernanceState
from statemachine.state.monitoring import MonitoringState
from statemachine.state.months import MonthsState
from statemachine.state.payouts import PayoutsState


class State(
    CallsState,
    FundState,
    FamilyIssuedState,
    BankState,
    MonitoringState,
    GovernanceState,
    PayoutsState,
    DefaultsState,
    MonthsState,
):
    """Only `evolve` changes it."""

    def requirement_cents(self, member_id: str, account: Account = Account.CLEARING_FUND) -> int:
        if account is Account.FAMILY_ISSUED:
            return self.family_requirement_cents(member_id)
        return self.fund_requirement_cents(member_id)

    def forget(self) -> None:
        """Let go of all that can be found again in the log, which must hold every entry so far."""
        self.forget_payments()
        self.calls.forget_finished(self.size)

    def held_cents(self, member_id: str) -> int:
        """The money in all of a member's accounts, leaving out one that is below zero."""
        return sum(max(0, self.balance_cents(member_id, account)) for account in MEMBER_ACCOUNTS)
