"""The family-issued accounts: each one's latest charge, and what is due on it."""

from datetime import date, datetime

from statemachine.basics.fields import Value
from statemachine.basics.undo import Table
from statemachine.model.values import Account, Instalment
from statemachine.state.accounts import AccountState


class FamilyCharge(Value):
    """A member's latest position report."""

    business_date: date
    entry_position: int
    time: datetime
    instalments: tuple[Instalment, ...]


class FamilyIssuedState(AccountState):
    def __init__(self) -> None:
        super().__init__()
        self.family_charges = Table[str, FamilyCharge](self._journal)

    def family_requirement_cents(self, member_id: str) -> int:
        charge = self.family_charges.get(member_id)
        return charge.instalments[-1].balance_cents if charge else 0

    def unpaid_instalments(self, member_id: str) -> list[Instalment]:
        charge = self.family_charges.get(member_id)
        balance = self.balance_cents(member_id, Account.FAMILY_ISSUED)
        return [due for due in charge.instalments if due.balance_cents > balance] if charge else []
