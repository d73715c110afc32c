"""The things that the ledger keeps. proto/ledger/v1/values.proto documents each field."""

from datetime import date, datetime
from enum import IntEnum

from statemachine.basics.fields import Cents, Code, Id, SignedCents, Value
from statemachine.model.policy import Policy


class CallState(IntEnum):
    CALLED = 1
    DEPOSITED = 2
    WITHDRAWAL_LOCKED = 3
    RELEASED = 4
    WITHDRAWN = 5
    CANCELLED = 6
    APPLIED = 7


# Every state is in exactly one of these. What is paid on a call is barred, or released, or gone.
BARRED_STATES = frozenset({CallState.CALLED, CallState.DEPOSITED, CallState.WITHDRAWAL_LOCKED})
RELEASED_STATES = frozenset({CallState.RELEASED})
FINISHED_STATES = frozenset({CallState.WITHDRAWN, CallState.CANCELLED, CallState.APPLIED})


class CollectionKind(IntEnum):
    MONTHLY = 1
    INCREASE = 2
    RESTATEMENT = 3
    REPLENISHMENT = 4


class CollectionState(IntEnum):
    OPEN = 1
    COLLECTED = 2
    LAPSED = 3
    VOIDED = 4


class ProposalState(IntEnum):
    PENDING = 1
    APPROVED = 2
    REJECTED = 3


class PayoutState(IntEnum):
    REQUESTED = 1
    APPROVED = 2
    SENT = 3
    PAID = 4
    CANCELLED = 5
    RETURNED = 6


UNSENT_STATES = frozenset({PayoutState.REQUESTED, PayoutState.APPROVED})


class Account(IntEnum):
    CLEARING_FUND = 1
    FAMILY_ISSUED = 2
    BARRED_MARGIN = 3
    RELEASED_MARGIN = 4
    CASH = 5
    SUSPENSE = 6
    HOUSE = 7
    BETWEEN_MEMBERS = 8


MEMBER_ACCOUNTS = frozenset(
    {Account.CLEARING_FUND, Account.FAMILY_ISSUED, Account.BARRED_MARGIN, Account.RELEASED_MARGIN}
)


class AssetClass(IntEnum):
    EQUITY = 1
    FIXED_INCOME = 2


class Recipient(IntEnum):
    MEMBER = 1
    RISK_COMMITTEE = 2
    REGULATORS = 3
    TREASURY = 4


class NoticeKind(IntEnum):
    MARGIN_CALL = 1
    CALL_CAPPED = 2
    NO_ACTIVE_MEMBER = 3
    CALL_OVERDUE = 4
    CALL_AMENDED = 5
    MARGIN_RELEASED = 6
    FUND_INCREASED = 7
    INCREASE_LAPSED = 8
    FUND_SIZED = 9
    SIZING_MISSED = 10
    COLLECTION_OVERDUE = 11
    NEW_FUND_STRESSED = 12
    FAMILY_ISSUED_SHORTFALL = 13
    FAMILY_ISSUED_OVERDUE = 14
    INCREASE_VOIDED = 15
    FUND_RESTATED = 16
    DEPOSIT_RECOVERED = 17
    WITHDRAWAL_REVERSED = 18
    FUNDS_TRANSFERRED = 19
    HOLD_PLACED = 20
    HOLD_LIFTED = 21
    MEMBER_ACTIVATED = 22
    CLOSURE_REMOVED = 23
    DEFICIT = 24
    PROPOSAL_MADE = 25
    REPORT_MISSING = 26
    CLOCK_RECOVERED = 27
    RESCHEDULED = 28
    BANK_BREAK = 29
    CREDIT_REVERSED = 30
    UNEXPLAINED_DEBIT = 31
    PAYMENT_TAKEN_BACK = 32
    PRINCIPAL_ADDED = 33
    TOKEN_REPLACED = 34
    PAID_IN_TIME = 35
    PAYEE_SET = 36
    PAYOUT_REQUESTED = 37
    PAYOUT_APPROVED = 38
    PAYOUT_SENT = 39
    PAYOUT_PAID = 40
    PAYOUT_CANCELLED = 41
    PAYOUT_RETURNED = 42
    PAYOUT_OVERDUE = 43
    DEFAULT_DECLARED = 44
    LOSS_STATED = 45
    DEFAULT_CLOSED = 46
    REPLENISHMENT_OPENED = 47
    BALANCE_MOVED = 48
    INTEREST_PAID = 49
    FEE_CHARGED = 50
    FEE_REFUNDED = 51


class Role(IntEnum):
    TREASURY = 1
    MEMBER = 2
    RISK = 3
    COMMITTEE = 4
    AUDITOR = 5
    ADMIN = 6
    BANK = 7


class MovementKind(IntEnum):
    CALL = 1
    DEPOSIT = 2
    LOCK = 3
    RELEASE = 4
    WITHDRAWAL = 5
    REFUSED_WITHDRAWAL = 6
    OVERDUE = 7
    CANCELLATION = 8
    CUT = 9
    REVERSAL = 10
    REOPENING = 11
    OPENING_BALANCE = 12
    CONTRIBUTION = 13
    FAMILY_ISSUED_CHARGE = 14
    TRANSFER = 15
    PAID_BY_TRANSFER = 16
    WITHDRAWAL_REVERSAL = 17
    HOLD = 18
    HOLD_LIFTED = 19
    DEFICIT = 20
    INCREASE_VOIDED = 21
    RESTATEMENT = 22
    CONFIRMATION = 23
    CONFIRMATION_LOST = 24
    SUSPENSE = 25
    WRITE_OFF = 26
    PAYOUT_REQUESTED = 27
    PAYOUT_APPROVED = 28
    PAYOUT_SENT = 29
    PAYOUT_PAID = 30
    PAYOUT_CANCELLED = 31
    PAYOUT_RETURNED = 32
    PAYOUT_OVERDUE = 33
    PAYEE_SET = 34
    DEFAULT = 35
    LOSS = 36
    LOSS_SHARE = 37
    LOSS_RETURN = 38
    DEFAULT_CLOSED = 39
    BALANCE_MOVED = 40
    INTEREST = 41
    FEE = 42
    FEE_REFUND = 43


class Member(Value):
    member_id: str
    name: str = ""
    group_id: str = ""
    net_capital_cents: int = 0
    total_risk_cents: int = 0
    open_interest: int = 0
    volume: int = 0
    credit_rating: int = 0
    issuer_ids: tuple[str, ...] = ()
    active: bool = True


class Fund(Value):
    size_cents: int
    base_amount_cents: int
    period: int
    month: str
    period_start_time: datetime


class Call(Value):
    call_id: str
    member_id: str
    state: CallState
    amount_cents: int
    issue_time: datetime
    due_time: datetime
    period: int
    entry_position: int
    raised_call_id: str = ""
    paid_cents: int = 0
    withdrawn_cents: int = 0
    overdue: bool = False
    applied_cents: int = 0

    @property
    def is_finished(self) -> bool:
        return self.state in FINISHED_STATES

    @property
    def outstanding_cents(self) -> int:
        return self.amount_cents - self.paid_cents if self.state is CallState.CALLED else 0

    @property
    def left_cents(self) -> int:
        """The money that is still on it."""
        return self.paid_cents - self.withdrawn_cents - self.applied_cents

    @property
    def barred_cents(self) -> int:
        return self.left_cents if self.state in BARRED_STATES else 0

    @property
    def withdrawable_cents(self) -> int:
        return self.left_cents if self.state in RELEASED_STATES else 0


class Collection(Value):
    collection_id: str
    kind: CollectionKind
    state: CollectionState
    amount_cents: int
    issue_time: datetime
    due_time: datetime
    period: int
    entry_position: int
    month: str = ""
    base_amount_cents: int = 0
    awaiting_review: bool = False
    raised_collection_id: str = ""
    overdue: bool = False


class Target(Value):
    member_id: str
    target_cents: int
    share_cents: int
    total_risk_cents: int = 0
    open_interest: int = 0
    volume: int = 0
    weight_cents: int = 0


class OpeningBalance(Value):
    member_id: Id
    amount_cents: Cents


class Draw(Value):
    party_id: Id
    amount_cents: Cents


class StressDay(Value):
    business_date: date
    peak_exposure_cents: int
    largest_draw_cents: int
    largest_party_id: str
    fund_cents: int
    base_amount_cents: int
    entry_position: int


class Sizing(Value):
    month: str
    days: tuple[StressDay, ...]
    base_amount_cents: int
    size_cents: int
    targets: tuple[Target, ...]
    policy: Policy


class SecurityPosition(Value):
    security_id: Code
    issuer_id: Code
    asset_class: AssetClass
    market_value_cents: SignedCents


class ChargeLine(Value):
    security_id: str
    issuer_id: str
    asset_class: AssetClass
    net_long_cents: int
    rate_bps: int
    charge_cents: int


class Instalment(Value):
    balance_cents: int
    due_time: datetime
    overdue: bool = False


class Notice(Value):
    notice_id: int
    issue_time: datetime
    entry_position: int
    kind: NoticeKind
    recipient: Recipient
    member_id: str
    subject: str
    amount_cents: int
    due_time: datetime | None = None


class Principal(Value):
    name: str
    roles: tuple[Role, ...]
    member_ids: tuple[str, ...]
    token_hash: bytes
    expire_time: datetime | None = None
    revoked: bool = False


class Hold(Value):
    member_id: str
    reason: str
    principal: str
    place_time: datetime


class Payee(Value):
    member_id: str
    name: str
    routing_number: str
    account_number: str
    set_time: datetime


class Payout(Value):
    payout_id: str
    member_id: str
    amount_cents: int
    state: PayoutState
    account: Account
    entry_position: int
    requester: str
    request_time: datetime
    due_time: datetime
    overdue: bool = False
    approver: str = ""
    approve_time: datetime | None = None
    payee: Payee | None = None
    sender: str = ""
    send_time: datetime | None = None


class Share(Value):
    member_id: str
    amount_cents: int


class Waterfall(Value):
    loss_cents: int = 0
    own_cents: int = 0
    house_cents: int = 0
    survivors_cents: int = 0
    uncovered_cents: int = 0


class Default(Value):
    default_id: str
    member_id: str
    declare_time: datetime
    entry_position: int
    weights: tuple[Share, ...]
    house_tranche_cents: int
    loss_cap_bps: int
    waterfall: Waterfall = Waterfall()
    closed: bool = False


class Movement(Value):
    entry_position: int
    line: int
    entry_time: datetime
    principal: str
    period: int
    member_id: str
    group_id: str
    outstanding_cents: int
    barred_cents: int
    withdrawable_cents: int
    fund_balance_cents: int
    family_issued_balance_cents: int
    kind: MovementKind
    amount_cents: int
    debit: Account | None = None
    credit: Account | None = None
    call_id: str = ""
    call_state: CallState | None = None
    reference: str = ""
    received_time: datetime | None = None
    late: bool = False
    reason: str = ""
    payment_position: int | None = None
