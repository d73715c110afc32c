"""What has happened. proto/ledger/v1/entry.proto documents each field."""

from collections.abc import Iterator
from datetime import date, datetime

from statemachine.basics.calendar import Calendar
from statemachine.basics.fields import Date, Value
from statemachine.basics.zone import Zone
from statemachine.model.bank_values import BankAccount, BankLine, Basis, Booking, StatementLine
from statemachine.model.commands import Proposal
from statemachine.model.policy import Policy
from statemachine.model.values import (
    Account,
    Call,
    ChargeLine,
    Collection,
    Default,
    Draw,
    Fund,
    Hold,
    Instalment,
    Member,
    Notice,
    OpeningBalance,
    Payee,
    Payout,
    Principal,
    Share,
    Sizing,
    StressDay,
    Target,
)


class Event(Value):
    pass


Events = Iterator[Event]


class LedgerCreated(Event):
    origin: str
    simulated: bool
    policy: Policy
    calendar: Calendar
    verifier_key: str


class SigningKeyReplaced(Event):
    verifier_key: str


class ClockRecovered(Event):
    from_time: datetime
    dropped_report_dates: tuple[date, ...]
    call_ids: tuple[str, ...]
    collection_ids: tuple[str, ...]
    charged_member_ids: tuple[str, ...]


class PrincipalChanged(Event):
    principal: Principal


class PolicyChanged(Event):
    policy: Policy


class ClosureAdded(Event):
    date: Date
    banks_only: bool


class ClosureRemoved(Event):
    date: Date
    banks_only: bool


class ZoneRulesRecorded(Event):
    added: Zone
    removed: Zone


class MembersChanged(Event):
    added: tuple[Member, ...]
    updated: tuple[Member, ...]


class HoldPlaced(Event):
    hold: Hold


class HoldLifted(Event):
    member_id: str


class FundOpened(Event):
    fund: Fund
    sizing: Sizing
    opening_balances: tuple[OpeningBalance, ...]


class StressReportRecorded(Event):
    day: StressDay
    monitored: bool = False
    draws: tuple[Draw, ...] = ()
    pending: tuple[Draw, ...] = ()


class ReportMissed(Event):
    business_date: date


class CallShare(Value):
    member_id: str
    total_risk_cents: int
    net_capital_cents: int
    committed_cents: int
    share_cents: int
    headroom_cents: int
    called_cents: int


class MarginCallEventDeclared(Event):
    party_id: str
    business_date: date
    draw_cents: int
    fund_cents: int
    threshold_bps: int
    base_amount_cents: int
    committed_cents: int
    exceedance_cents: int
    cap_cents: int
    cap_net_capital_bps: int
    shares: tuple[CallShare, ...]


class CallEvent(Event):
    call: Call


class CallIssued(CallEvent):
    pass


class DepositRecorded(CallEvent):
    amount_cents: int
    reference: str
    received_time: datetime | None
    late: bool
    part: str = ""


class CallLocked(CallEvent):
    pass


class CallReleased(CallEvent):
    pass


class MarginWithdrawn(CallEvent):
    amount_cents: int
    reference: str


class CallFellOverdue(CallEvent):
    pass


class CallRescheduled(CallEvent):
    pass


class CallCancelled(CallEvent):
    pass


class CallCut(CallEvent):
    pass


class DepositReversed(CallEvent):
    amount_cents: int
    reference: str
    payment_position: int
    part: str = ""


class DepositRecovered(CallEvent):
    amount_cents: int
    reference: str
    payment_position: int
    part: str


class MarginReturned(CallEvent):
    amount_cents: int
    reference: str
    withdrawal_position: int


class FundsTransferred(Event):
    member_id: str
    amount_cents: int
    from_call: Call | None
    to_call: Call | None
    fund_balance_cents: int
    late: bool


class NetDraw(Value):
    party_id: str
    draw_cents: int
    barred_cents: int

    @property
    def net_cents(self) -> int:
        return self.draw_cents - self.barred_cents


class IncreaseTested(Event):
    draws: tuple[NetDraw, ...]
    fund_cents: int
    threshold_bps: int
    minimum_cents: int
    multiple_bps: int
    increase_cents: int


class CollectionEvent(Event):
    collection: Collection


class FundIncreased(CollectionEvent):
    targets: tuple[Target, ...]
    fund: Fund


class IncreaseReviewed(CollectionEvent):
    pass


class IncreaseVoided(CollectionEvent):
    targets: tuple[Target, ...]
    fund: Fund


class FundRestated(CollectionEvent):
    sizing: Sizing
    requirements: tuple[Target, ...]
    fund: Fund


class FundSized(CollectionEvent):
    sizing: Sizing


class SizingMissed(Event):
    month: str


class CollectionFellOverdue(CollectionEvent):
    pass


class CollectionRescheduled(CollectionEvent):
    pass


class CollectionCollected(CollectionEvent):
    pass


class CollectionLapsed(CollectionEvent):
    pass


class PeriodStarted(Event):
    fund: Fund
    collection_id: str


class AccountEvent(Event):
    member_id: str
    account: Account
    amount_cents: int
    balance_cents: int
    reference: str


class ContributionRecorded(AccountEvent):
    received_time: datetime | None
    late: bool
    part: str = ""


class ContributionReversed(AccountEvent):
    payment_position: int
    part: str = ""


class SurplusWithdrawn(AccountEvent):
    pass


class SurplusReturned(AccountEvent):
    withdrawal_position: int


class PayoutRecovered(AccountEvent):
    """What a reversed deposit takes from the fund balance. It concerns no `Payout`."""

    payment_position: int
    part: str
    call_id: str


class OpeningBalanceRestated(AccountEvent):
    pass


class DeficitChanged(Event):
    member_id: str
    floor_cents: int
    balance_cents: int
    deficit_cents: int


class FamilyIssuedCharged(Event):
    member_id: str
    business_date: date
    credit_rating: int
    lines: tuple[ChargeLine, ...]
    charge_cents: int
    requirement_cents: int
    instalments: tuple[Instalment, ...]


class FamilyIssuedFellOverdue(Event):
    member_id: str
    shortfall_cents: int
    instalments: tuple[Instalment, ...]


class FamilyIssuedOverdrawn(Event):
    member_id: str
    shortfall_cents: int


class FamilyIssuedRescheduled(Event):
    member_id: str
    business_date: date
    instalments: tuple[Instalment, ...]


class ProposalChanged(Event):
    proposal: Proposal


class NoticeIssued(Event):
    notice: Notice


class BankAccountAdded(Event):
    account_id: str


class BankAccountRemoved(Event):
    account_id: str


class BankStarted(Event):
    first_date: date
    added: tuple[Booking, ...]
    dropped: tuple[Booking, ...]


class StatementRecorded(Event):
    account: BankAccount
    opening_cents: int
    credits_cents: int
    last_date: date
    line_ids: tuple[str, ...]
    restated: bool = False


class LineEvent(Event):
    line: BankLine


class LineMatched(LineEvent):
    booking: Booking
    basis: Basis


class LineSuspended(LineEvent):
    amount_cents: int


class LinesPaired(LineEvent):
    other: BankLine
    amount_cents: int


class LineMissed(LineEvent):
    bookings: tuple[Booking, ...]


class LineSeenAgain(Event):
    line_id: str
    stated: StatementLine


class CreditTakenBack(LineEvent):
    reversal_line_id: str
    bookings: tuple[Booking, ...]


class MissingLineCleared(Event):
    line_id: str


class BreakFound(Event):
    booking: Booking


class WrittenOff(Event):
    line: BankLine | None
    amount_cents: int
    purpose: str = ""


class PayeeSet(Event):
    payee: Payee


class PayoutEvent(Event):
    payout: Payout


class PayoutChanged(PayoutEvent):
    pass


class PayoutFellOverdue(PayoutEvent):
    pass


class PayoutRescheduled(PayoutEvent):
    pass


class DefaultEvent(Event):
    default: Default


class DefaultDeclared(DefaultEvent):
    requirement_cents: int
    requirements: tuple[Target, ...]


class ReplenishmentOpened(CollectionEvent):
    targets: tuple[Target, ...]


class LossStated(DefaultEvent):
    barred_cents: int
    released_cents: int
    fund_cents: int
    charges: tuple[Share, ...]


class MarginApplied(CallEvent):
    amount_cents: int
    default_id: str
    barred: bool


class FundApplied(AccountEvent):
    default_id: str
    survivor: bool


class DefaultClosed(DefaultEvent):
    pass


class BalanceMoved(Event):
    member_id: str
    to_member_id: str
    amount_cents: int
    from_call: Call | None


class MonthClosed(Event):
    month: str
    weights: tuple[Share, ...]


class InterestShared(Event):
    month: str
    amount_cents: int
    weights_sum: str


class InterestPaid(AccountEvent):
    month: str
    weight_cents: int
    share_cents: int


class FeeCharged(AccountEvent):
    pass


# The events that open a collection, and those after which a requirement may be another.
CollectionOpened = FundSized | FundIncreased | FundRestated | ReplenishmentOpened
REQUIREMENTS_CHANGED = (CollectionEvent, DefaultDeclared)
