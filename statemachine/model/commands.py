"""What can be asked of the ledger. proto/ledger/v1/commands.proto documents each field."""

from datetime import date, datetime
from itertools import pairwise
from typing import Annotated

from msgspec.structs import asdict, replace

from statemachine.basics.calendar import Calendar
from statemachine.basics.fields import (
    MAX_LINES,
    MAX_MEMBERS,
    MAX_POSITIONS,
    AccountNumber,
    Cents,
    Code,
    Count,
    Day,
    Id,
    InvalidFieldError,
    Month,
    OptionalCode,
    OptionalId,
    PayeeAccount,
    PayeeName,
    PositiveCents,
    PrincipalName,
    Purpose,
    Rating,
    RequiredText,
    RoutingNumber,
    SignedCents,
    Text,
    TokenHash,
    Value,
    in_calendar,
    items,
    require_distinct,
)
from statemachine.basics.money import MAX_CENTS, dollars
from statemachine.basics.zone import Zone
from statemachine.model.bank_values import Direction, StatementLine
from statemachine.model.editions import edition_of
from statemachine.model.policy import Policy
from statemachine.model.values import (
    Account,
    Draw,
    OpeningBalance,
    ProposalState,
    Role,
    SecurityPosition,
)


def _payable(account: Account) -> Account:
    if account not in (Account.CLEARING_FUND, Account.FAMILY_ISSUED):
        raise ValueError("must be the clearing fund or the family-issued account")
    return account


def _transferable(account: Account) -> Account:
    if account not in (Account.RELEASED_MARGIN, Account.CLEARING_FUND):
        raise ValueError("must be released margin or the clearing fund")
    return account


Instant = Annotated[datetime, in_calendar]
PayableAccount = Annotated[Account, _payable]
OpeningBalances = Annotated[tuple[OpeningBalance, ...], items(0, MAX_MEMBERS)]


class Command(Value, tag=True):
    pass


class MemberCommand(Command):
    """One that a member's own token can be allowed to send, about the member that it names."""

    member_id: Id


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


class OpeningCall(Value):
    member_id: Id
    amount_cents: PositiveCents
    paid_cents: Cents
    due_time: Instant

    def __post_init__(self) -> None:
        if self.paid_cents > self.amount_cents:
            raise InvalidFieldError("paid_cents", "must not be more than the call's amount")


class OpenFund(Command):
    base_amount_cents: PositiveCents
    opening_balances: OpeningBalances = ()
    opening_calls: Annotated[tuple[OpeningCall, ...], items(0, MAX_MEMBERS)] = ()

    def __post_init__(self) -> None:
        require_distinct("opening_balances", (line.member_id for line in self.opening_balances))


class SubmitStressReport(Command):
    business_date: Day
    draws: Annotated[tuple[Draw, ...], items(0, MAX_MEMBERS)] = ()
    minor_systemic_cents: Cents = 0
    due_time: Instant | None = None
    reassess: bool = False

    def __post_init__(self) -> None:
        require_distinct("draws", (draw.party_id for draw in self.draws))


class RecordDeposit(Command):
    call_id: Code
    amount_cents: PositiveCents
    reference: Text = ""
    received_time: Instant | None = None


class WithdrawMargin(MemberCommand):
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


class WithdrawSurplus(MemberCommand):
    amount_cents: PositiveCents
    reference: Text = ""
    account: PayableAccount = Account.CLEARING_FUND


class TransferFunds(MemberCommand):
    amount_cents: PositiveCents
    from_account: Annotated[Account, _transferable]
    call_id: OptionalCode = ""

    def __post_init__(self) -> None:
        if self.from_account is Account.CLEARING_FUND and not self.call_id:
            raise InvalidFieldError("call_id", "is required for a transfer from the clearing fund")


class ApprovePayout(Command):
    payout_id: Code


class CancelPayout(Command):
    payout_id: Code


class SendPayouts(Command):
    payout_ids: Annotated[tuple[Code, ...], items(1, 1_000)]

    def __post_init__(self) -> None:
        require_distinct("payout_ids", self.payout_ids)


class SetPayee(Command):
    member_id: Id
    name: PayeeName
    routing_number: RoutingNumber
    account_number: PayeeAccount


class PlaceHold(Command):
    member_id: Id
    reason: RequiredText


class SubmitPositions(Command):
    business_date: Day
    member_id: Id
    positions: Annotated[tuple[SecurityPosition, ...], items(0, MAX_POSITIONS)] = ()


class AddBankAccount(Command):
    account_id: AccountNumber


class RemoveBankAccount(Command):
    account_id: AccountNumber


class SubmitStatement(Command):
    account_id: AccountNumber
    statement_date: Day
    opening_cents: SignedCents | None = None
    closing_cents: SignedCents | None = None
    lines: Annotated[tuple[StatementLine, ...], items(0, MAX_LINES)] = ()
    former_date: Day | None = None

    def __post_init__(self) -> None:
        if self.credits_cents > 100 * MAX_CENTS:
            raise InvalidFieldError("lines", f"add up to over {dollars(100 * MAX_CENTS)}")
        if self.opening_cents is None or self.closing_cents is None:
            if self.opening_cents != self.closing_cents:
                raise InvalidFieldError("closing_cents", "and opening_cents must be given together")
            return
        cents = self.opening_cents + sum(x.direction.signed(x.amount_cents) for x in self.lines)
        if cents != self.closing_cents:
            given = f"the opening balance and the lines give {dollars(cents)}"
            raise InvalidFieldError(
                "closing_cents", f"is {dollars(self.closing_cents)}, but {given}"
            )

    @property
    def is_final(self) -> bool:
        return self.closing_cents is not None

    @property
    def credits_cents(self) -> int:
        return sum(x.amount_cents for x in self.lines if x.direction is Direction.CREDIT)

    @property
    def dates(self) -> set[date]:
        return {self.statement_date, *(line.booking_date for line in self.lines)}


class AllocateLine(Command):
    line_id: Code
    amount_cents: Cents = 0
    call_id: OptionalCode = ""
    member_id: OptionalId = ""
    account: PayableAccount = Account.CLEARING_FUND

    def __post_init__(self) -> None:
        if bool(self.call_id) == bool(self.member_id):
            raise InvalidFieldError("call_id", "or member_id is required, and not both")


class PairLine(Command):
    line_id: Code
    other_line_id: OptionalCode = ""
    entry_position: Count | None = None
    part: OptionalCode = ""

    def __post_init__(self) -> None:
        if bool(self.other_line_id) == (self.entry_position is not None):
            raise InvalidFieldError("other_line_id", "or entry_position is required, and not both")


class WriteOffLine(Command):
    line_id: Code
    reason: RequiredText
    purpose: Purpose = ""


class WriteOff(Command):
    line_id: OptionalCode = ""
    amount_cents: Cents = 0
    purpose: Purpose = ""


class ReverseWriteOff(Command):
    direction: Direction
    amount_cents: PositiveCents
    purpose: Purpose = ""


class RestateBankBalance(Command):
    account_id: AccountNumber
    statement_date: Day
    closing_cents: SignedCents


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
    part: OptionalCode = ""


class ReverseWithdrawal(Command):
    withdrawal_position: Count


class VoidIncrease(Command):
    collection_id: Code


class RestateFund(Command):
    base_amount_cents: PositiveCents
    opening_balances: OpeningBalances = ()

    def __post_init__(self) -> None:
        require_distinct("opening_balances", (line.member_id for line in self.opening_balances))


class IssueCall(Command):
    member_id: Id
    amount_cents: PositiveCents


class IncreaseFund(Command):
    amount_cents: PositiveCents


class LiftHold(Command):
    member_id: Id


class ActivateMember(Command):
    member_id: Id


class RemoveClosure(Command):
    date: Day
    banks_only: bool = False


class DeclareDefault(Command):
    member_id: Id


class SetLoss(Command):
    member_id: Id
    loss_cents: Cents


class CloseDefault(Command):
    member_id: Id


class MoveBalance(Command):
    member_id: Id
    to_member_id: Id
    from_account: Annotated[Account, _transferable]
    amount_cents: PositiveCents

    def __post_init__(self) -> None:
        if self.member_id == self.to_member_id:
            raise InvalidFieldError("to_member_id", "must be another member")


class CloseMonth(Command):
    month: Month


class ShareInterest(Command):
    month: Month
    amount_cents: Cents


class ChargeFee(Command):
    member_id: Id
    amount_cents: PositiveCents
    refund: bool = False


class ChangePolicy(Command):
    policy: Policy
    fields: Annotated[tuple[Text, ...], items(1, 100)]

    def __post_init__(self) -> None:
        for name in self.fields:
            if name not in Policy.__struct_fields__:
                raise InvalidFieldError("fields", f"names {name[:64]!r}, which is no policy field")

    def applied_to(self, policy: Policy) -> Policy:
        figures = asdict(self.policy)
        return replace(policy, **{name: figures[name] for name in self.fields})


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
    | ReverseWithdrawal
    | VoidIncrease
    | RestateFund
    | IssueCall
    | IncreaseFund
    | LiftHold
    | ActivateMember
    | SizeFund
    | RemoveClosure
    | WriteOff
    | ReverseWriteOff
    | RestateBankBalance
    | SetPayee
    | AllocateLine
    | PairLine
    | AddPrincipal
    | RotateToken
    | DeclareDefault
    | SetLoss
    | CloseDefault
    | MoveBalance
    | ShareInterest
    | ChargeFee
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


class RevokePrincipal(Command):
    name: PrincipalName


class AddClosure(Command):
    date: Day
    reason: RequiredText
    banks_only: bool = False


class RecordZoneRules(Command):
    changes: Annotated[Zone, items(1, 1_000)]

    def __post_init__(self) -> None:
        if any(one.time >= other.time for one, other in pairwise(self.changes)):
            raise InvalidFieldError("changes", "must be in order of time, with no time twice")


class AdvanceClock(Command):
    to_time: Instant


class CreateLedger(Command):
    origin: RequiredText
    simulated: bool
    policy: Policy
    calendar: Calendar
    token_hash: TokenHash
    verifier_key: RequiredText
    roles: tuple[Role, ...] = ()

    def __post_init__(self) -> None:
        self.policy.require_whole_weights()
        if self.policy.dual_control and not edition_of(self.policy).has_payouts:
            raise InvalidFieldError("dual_control", "needs edition 3 or later")


class PassDeadline(Command):
    pass


class RecoverAdmin(Command):
    token_hash: TokenHash


class RecoverToken(Command):
    name: PrincipalName
    token_hash: TokenHash


class ReplaceSigningKey(Command):
    verifier_key: RequiredText


class RecoverClock(Command):
    pass


# No client can send these.
HOST_COMMANDS = (CreateLedger, RecoverAdmin, RecoverToken, ReplaceSigningKey, RecoverClock)
