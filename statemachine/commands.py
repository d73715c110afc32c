"""What can be asked of the ledger. proto/ledger/v1/commands.proto documents each field."""

from datetime import datetime
from typing import Annotated

from statemachine.calendar import Calendar
from statemachine.fields import (
    MAX_MEMBERS,
    MAX_POSITIONS,
    Cents,
    Code,
    Count,
    Day,
    Id,
    InvalidFieldError,
    Month,
    OptionalId,
    PositiveCents,
    PrincipalName,
    Rating,
    RequiredText,
    Text,
    TokenHash,
    Value,
    in_calendar,
    items,
    require_distinct,
)
from statemachine.policy import Policy
from statemachine.values import Account, Draw, OpeningBalance, ProposalState, Role, SecurityPosition


def _payable(account: Account) -> Account:
    if account not in (Account.CLEARING_FUND, Account.FAMILY_ISSUED):
        raise ValueError("must be the clearing fund or the family-issued account")
    return account


Instant = Annotated[datetime, in_calendar]
PayableAccount = Annotated[Account, _payable]


class Command(Value, tag=True):
    pass


class MemberUpdate(Value):
    member_id: Id
    name: Text | None = None
    group_id: OptionalId | None = None
    net_capital_cents: Cents | None = None
    total_risk_cents: Cents | None = None
    open_interest: Count | None = None
    volume: Count | None = None
    credit_rating: Rating | None = None
    issuer_ids: Annotated[tuple[Code, ...], items(0, 1_000)] = ()
    active: bool | None = None
    clear_issuer_ids: bool = False


class PutMembers(Command):
    members: Annotated[tuple[MemberUpdate, ...], items(1, MAX_MEMBERS)]

    def __post_init__(self) -> None:
        require_distinct("members", (member.member_id for member in self.members))


class OpenFund(Command):
    base_amount_cents: PositiveCents
    opening_balances: Annotated[tuple[OpeningBalance, ...], items(0, MAX_MEMBERS)] = ()

    def __post_init__(self) -> None:
        require_distinct("opening_balances", (line.member_id for line in self.opening_balances))


class SubmitStressReport(Command):
    business_date: Day
    draws: Annotated[tuple[Draw, ...], items(0, MAX_MEMBERS)] = ()
    minor_systemic_cents: Cents = 0
    due_time: Instant | None = None

    def __post_init__(self) -> None:
        require_distinct("draws", (draw.party_id for draw in self.draws))


class RecordDeposit(Command):
    call_id: Code
    amount_cents: PositiveCents
    reference: Text = ""
    received_time: Instant | None = None


class WithdrawMargin(Command):
    member_id: Id
    amount_cents: PositiveCents
    reference: Text = ""


class SizeFund(Command):
    month: Month


class RecordContribution(Command):
    member_id: Id
    amount_cents: PositiveCents
    reference: Text = ""
    account: PayableAccount = Account.CLEARING_FUND
    received_time: Instant | None = None


class WithdrawSurplus(Command):
    member_id: Id
    amount_cents: PositiveCents
    reference: Text = ""
    account: PayableAccount = Account.CLEARING_FUND


class SubmitPositions(Command):
    business_date: Day
    member_id: Id
    positions: Annotated[tuple[SecurityPosition, ...], items(0, MAX_POSITIONS)] = ()


class RaiseCall(Command):
    call_id: Code
    amount_cents: PositiveCents


class CancelCall(Command):
    call_id: Code


class CutCall(Command):
    call_id: Code


class RaiseIncrease(Command):
    collection_id: Code
    amount_cents: PositiveCents


class ReversePayment(Command):
    payment_position: Count


class ChangePolicy(Command):
    policy: Policy
    fields: Annotated[tuple[Text, ...], items(1, 100)]

    def __post_init__(self) -> None:
        for name in self.fields:
            if name not in Policy.__struct_fields__:
                raise InvalidFieldError("fields", f"names {name[:64]!r}, which is no policy field")


Override = (
    RaiseCall
    | CancelCall
    | CutCall
    | RaiseIncrease
    | ReversePayment
    | ChangePolicy
    | SubmitStressReport
    | WithdrawMargin
    | WithdrawSurplus
)


class Proposal(Value):
    proposal_id: str
    state: ProposalState
    override: Override
    reason: str
    proposer: str
    propose_time: datetime
    decider: str = ""
    decide_time: datetime | None = None
    note: str = ""


class ProposeOverride(Command):
    override: Override
    reason: RequiredText


class ApproveOverride(Command):
    proposal_id: Code
    note: Text = ""


class RejectOverride(Command):
    proposal_id: Code
    note: Text = ""


class ReviewIncrease(Command):
    collection_id: Code
    note: Text = ""


class AddPrincipal(Command):
    name: PrincipalName
    roles: Annotated[tuple[Role, ...], items(1, 100)]
    token_hash: TokenHash
    member_ids: Annotated[tuple[Id, ...], items(0, MAX_MEMBERS)] = ()
    expire_time: Instant | None = None

    def __post_init__(self) -> None:
        if (Role.MEMBER in self.roles) != bool(self.member_ids):
            raise InvalidFieldError("member_ids", "must be given with the member role, and only so")


class RotateToken(Command):
    name: PrincipalName
    token_hash: TokenHash
    expire_time: Instant | None = None


class RevokePrincipal(Command):
    name: PrincipalName


class AddClosure(Command):
    date: Day
    reason: RequiredText
    banks_only: bool = False


class AdvanceClock(Command):
    to_time: Instant


class CreateLedger(Command):
    origin: RequiredText
    simulated: bool
    policy: Policy
    calendar: Calendar
    token_hash: TokenHash
    verifier_key: RequiredText

    def __post_init__(self) -> None:
        self.policy.require_whole_weights()


class PassDeadline(Command):
    pass


class RecoverAdmin(Command):
    token_hash: TokenHash


class ReplaceSigningKey(Command):
    verifier_key: RequiredText
