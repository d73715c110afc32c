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
        self.overdrawn = Table[str, datetime](self._journal)  # since when each is below zero

    def family_requirement_cents(self, member_id: str) -> int:
        charge = self.family_charges.get(member_id)
        return charge.instalments[-1].balance_cents if charge else 0

    def unpaid_instalments(self, member_id: str) -> list[Instalment]:
        charge = self.family_charges.get(member_id)
        balance = self.balance_cents(member_id, Account.FAMILY_ISSUED)
        unpaid = [x for x in charge.instalments if x.balance_cents > balance] if charge else []
        since = self.overdrawn.get(member_id)
        return [Instalment(0, since, overdue=True), *unpaid] if since else unpaid

    def short_family_accounts(self) -> list[str]:
        member_ids = dict.fromkeys((*self.family_charges, *sorted(self.overdrawn)))
        return [member_id for member_id in member_ids if self.unpaid_instalments(member_id)]
