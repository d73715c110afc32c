"""The ways in which a rule says no."""

from enum import Enum, auto

from statemachine.basics.fields import Value


class Reason(Enum):
    INVALID_FIELD = auto()
    UNKNOWN_MEMBER = auto()
    UNKNOWN_PARTY = auto()
    UNKNOWN_CALL = auto()
    UNKNOWN_COLLECTION = auto()
    UNKNOWN_PAYMENT = auto()
    UNKNOWN_PROPOSAL = auto()
    UNKNOWN_PRINCIPAL = auto()
    FUND_ALREADY_OPEN = auto()
    FUND_NOT_OPEN = auto()
    FUND_TOO_SMALL = auto()
    NO_ACTIVE_MEMBERS = auto()
    FUTURE_DATE = auto()
    NOT_A_BUSINESS_DAY = auto()
    CALL_NOT_OPEN = auto()
    DUPLICATE_REFERENCE = auto()
    OVERPAYMENT = auto()
    AMOUNT_TOO_LARGE = auto()
    INSUFFICIENT_BALANCE = auto()
    RULE_608_BAR = auto()
    MEMBER_OVERDUE = auto()
    SIZING_NOT_DUE = auto()
    ALREADY_SIZED = auto()
    STRESS_HISTORY_INCOMPLETE = auto()
    NO_CREDIT_RATING = auto()
    CONFLICTING_SECURITY = auto()
    STALE_REPORT = auto()
    APPROVAL_REQUIRED = auto()
    APPROVAL_NOT_NEEDED = auto()
    OWN_PROPOSAL = auto()
    PROPOSAL_NOT_PENDING = auto()
    CALL_PART_PAID = auto()
    CALL_UNPAID = auto()
    ALREADY_WITHDRAWN = auto()
    MEMBER_INACTIVE = auto()
    PERIOD_ENDED = auto()
    ALREADY_REVIEWED = auto()
    PRINCIPAL_EXISTS = auto()
    LAST_ADMIN = auto()
    DAY_HAS_REPORT = auto()
    CLOCK_NOT_SIMULATED = auto()
    MEMBER_ON_HOLD = auto()
    NOT_ON_HOLD = auto()
    ALREADY_VOIDED = auto()
    INCREASE_OPEN = auto()
    NOT_CLOSED = auto()
    UNKNOWN_BANK_ACCOUNT = auto()
    BANK_ACCOUNT_EXISTS = auto()
    BANK_ACCOUNT_IN_USE = auto()
    STATEMENT_GAP = auto()
    UNKNOWN_LINE = auto()
    LINE_NOT_FINAL = auto()
    LINE_EXCEEDED = auto()
    REFERENCE_BOOKED = auto()
    NOTHING_UNEXPLAINED = auto()
    CLOCK_SIMULATED = auto()
    CLOCK_NOT_AHEAD = auto()
    STATEMENT_OVERLAP = auto()
    CREDIT_REVERSED = auto()
    HOLD_CHANGED = auto()
    EDITION_TOO_OLD = auto()
    UNKNOWN_PAYOUT = auto()
    WRONG_PAYOUT_STATE = auto()
    OWN_PAYOUT = auto()
    NO_PAYEE = auto()
    LAST_COMMITTEE = auto()
    MEMBER_IN_DEFAULT = auto()
    NOT_IN_DEFAULT = auto()
    LOSS_OUTSTANDING = auto()
    DEFAULT_SINCE = auto()
    MONTH_NOT_OVER = auto()
    MONTH_CLOSED = auto()
    EARLIER_MONTH_OPEN = auto()
    STATEMENT_MISSING = auto()
    MONTH_NOT_CLOSED = auto()
    NO_BALANCES = auto()


class Fact(Value):
    name: str
    value: str


class Refusal(Value):
    """The reason and facts are the decision. The message is wording, which a release may change."""

    reason: str
    message: str
    facts: tuple[Fact, ...]

    @property
    def facts_by_name(self) -> dict[str, str]:
        return {fact.name: fact.value for fact in self.facts}


class RefusedError(Exception):
    """Carries a refusal out of a rule. `decide` turns it back into a value."""

    def __init__(self, reason: Reason, message: str, **facts: object) -> None:
        super().__init__(message)
        stated = tuple(Fact(name, str(value)) for name, value in sorted(facts.items()))
        self.refusal = Refusal(reason.name, message, stated)

    @classmethod
    def of(cls, refusal: Refusal) -> "RefusedError":
        return cls(Reason[refusal.reason], refusal.message, **refusal.facts_by_name)


def invalid(field: str, problem: str) -> RefusedError:
    """A field that is well formed, and out of range for the ledger as it stands."""
    return RefusedError(Reason.INVALID_FIELD, f"{field} {problem}.", field=field)


def without_undone_payment(refusal: Refusal, first_undone: int) -> Refusal:
    """A refused batch's entries are undone, and their positions will go to other commands."""
    if refusal.reason == Reason.DUPLICATE_REFERENCE.name:
        facts = refusal.facts_by_name
        if int(facts["payment_position"]) >= first_undone:
            message = "An earlier command has the same bank reference. Send only one of them."
            return Refusal(refusal.reason, message, ())
    return refusal
