"""A notice in words, with the reference that a member should quote when it pays."""

from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars
from statemachine.model import references
from statemachine.model.values import Account, Notice, NoticeKind, Recipient
from statemachine.state.calls import member_of

WORDING = {
    NoticeKind.MARGIN_CALL: "Margin call {subject} for {amount} is due at {due}.",
    NoticeKind.CALL_CAPPED: "The 500/100 Limitation cut {amount} from the call on {subject}.",
    NoticeKind.NO_ACTIVE_MEMBER: (
        "{subject} has an exceedance of {amount} and no active member to call."
    ),
    NoticeKind.CALL_OVERDUE: "Call {subject} was due at {due}, and {amount} is unpaid.",
    NoticeKind.CALL_AMENDED: "An override changed call {subject}. {amount} is now unpaid.",
    NoticeKind.MARGIN_RELEASED: "The {amount} deposited on call {subject} is released.",
    NoticeKind.FUND_INCREASED: "{subject} increases the clearing fund by {amount}, due at {due}.",
    NoticeKind.INCREASE_LAPSED: "{subject}, for {amount}, lapsed uncollected as the period ended.",
    NoticeKind.FUND_SIZED: "{subject} sizes the clearing fund at {amount}, due at {due}.",
    NoticeKind.SIZING_MISSED: "The first business day of {subject} ended without a sizing.",
    NoticeKind.COLLECTION_OVERDUE: "{subject} was due at {due}, and {amount} is still short.",
    NoticeKind.NEW_FUND_STRESSED: (
        "The latest draw of {subject}, {amount}, reaches the call threshold of the new fund."
    ),
    NoticeKind.FAMILY_ISSUED_SHORTFALL: (
        "The family-issued account of {subject} is {amount} short of a charge due at {due}."
    ),
    NoticeKind.FAMILY_ISSUED_OVERDUE: (
        "The family-issued account of {subject} is {amount} short of what was due at {due}."
    ),
    NoticeKind.INCREASE_VOIDED: "{subject} is void, and the clearing fund falls by {amount}.",
    NoticeKind.FUND_RESTATED: "{subject} restates the clearing fund as {amount}, due at {due}.",
    NoticeKind.DEPOSIT_RECOVERED: (
        "A deposit of {amount} on call {subject} is reversed. It is taken from what is left on "
        "that call, and then from your clearing fund balance."
    ),
    NoticeKind.WITHDRAWAL_REVERSED: "The withdrawal of {amount} in {subject} is put back.",
    NoticeKind.FUNDS_TRANSFERRED: "{amount} of your free money is transferred to {subject}.",
    NoticeKind.HOLD_PLACED: "{subject} is on hold, and can withdraw nothing.",
    NoticeKind.HOLD_LIFTED: "The hold that was placed on {subject} is lifted.",
    NoticeKind.MEMBER_ACTIVATED: "{subject} is an active member again.",
    NoticeKind.CLOSURE_REMOVED: "The closure on {subject} is removed.",
    NoticeKind.DEFICIT: "{subject} has a deficit of {amount} in the clearing fund, due at once.",
    NoticeKind.PROPOSAL_MADE: "{subject} proposes an override, and waits for a decision.",
    NoticeKind.BANK_BREAK: "The bank's final statements lack {subject}, for {amount}.",
    NoticeKind.CREDIT_REVERSED: "The bank has reversed a credit of {amount} booked for {subject}.",
    NoticeKind.UNEXPLAINED_DEBIT: "{amount} left the bank in {subject}, and nothing explains it.",
    NoticeKind.PAYMENT_TAKEN_BACK: "The bank has taken back {subject}, for {amount}.",
    NoticeKind.PRINCIPAL_ADDED: "A principal was added: {subject}.",
    NoticeKind.TOKEN_REPLACED: "Someone else replaced a principal's token: {subject}.",
    NoticeKind.PAID_IN_TIME: (
        "{amount} was paid on time on call {subject}. Consider voiding that increase."
    ),
    NoticeKind.PAYEE_SET: (
        "The account at which {subject} is paid has been set. Tell us at once if you did not ask."
    ),
    NoticeKind.PAYOUT_REQUESTED: "{subject}, for {amount}, is requested, and waits for approval.",
    NoticeKind.PAYOUT_APPROVED: "{subject}, for {amount}, is approved, and is to be sent by {due}.",
    NoticeKind.PAYOUT_SENT: "{subject}, for {amount}, is sent.",
    NoticeKind.PAYOUT_PAID: "The bank has paid {subject}, for {amount}.",
    NoticeKind.PAYOUT_CANCELLED: "{subject} is cancelled, and its {amount} is put back.",
    NoticeKind.PAYOUT_RETURNED: "{subject} is returned, and its {amount} is put back.",
    NoticeKind.PAYOUT_OVERDUE: "{subject}, for {amount}, was due at {due}, and is not yet sent.",
    NoticeKind.DEFAULT_DECLARED: "{subject} is declared in default, and its money is frozen.",
    NoticeKind.LOSS_STATED: "The loss from the default of {subject} is stated as {amount}.",
    NoticeKind.DEFAULT_CLOSED: "The default of {subject} is closed. It stays inactive.",
    NoticeKind.REPLENISHMENT_OPENED: (
        "{subject} replenishes the fund by {amount} and any earlier shortfall, due at {due}."
    ),
    NoticeKind.BALANCE_MOVED: "{amount} is moved from {subject}, into its clearing fund balance.",
    NoticeKind.INTEREST_PAID: "Your interest for {subject} is {amount}, in your fund balance.",
    NoticeKind.FEE_CHARGED: "A fee of {amount} is taken from your clearing fund balance.",
    NoticeKind.FEE_REFUNDED: "A fee of {amount} is refunded to your clearing fund balance.",
    NoticeKind.REPORT_MISSING: "The stress report for {subject} is missing.",
    NoticeKind.CLOCK_RECOVERED: (
        "A wrong clock had taken the ledger ahead to {subject}, and it has been brought back. "
        "Check what was issued meanwhile."
    ),
    NoticeKind.RESCHEDULED: (
        "The ledger's clock was wrong. The {amount} for {subject} is due at {due}, and is not "
        "overdue."
    ),
}
_WORDING_FOR_MEMBERS = WORDING | {
    NoticeKind.FUND_INCREASED: (
        "{subject} increases the clearing fund. Your requirement rises by {amount}, due at {due}."
    ),
    NoticeKind.FUND_SIZED: "{subject} sets your clearing fund target at {amount}, due at {due}.",
    NoticeKind.INCREASE_LAPSED: "{subject} lapsed uncollected as the period ended.",
    NoticeKind.LOSS_STATED: "You now bear {amount} in all of the loss from {subject}'s default.",
    NoticeKind.REPLENISHMENT_OPENED: "{subject} refills the fund. You owe {amount}, due at {due}.",
    NoticeKind.INCREASE_VOIDED: "{subject} is void. Your requirement falls by {amount}.",
    NoticeKind.FUND_RESTATED: "{subject} restates your requirement as {amount}, due at {due}.",
}

_QUOTE = (
    "Quote {} in the wire's remittance information, or originator-to-beneficiary text. "
    "Fedwire's field for the beneficiary's reference cuts it to 16 characters."
)
_OF_A_CALL = (NoticeKind.MARGIN_CALL, NoticeKind.CALL_OVERDUE, NoticeKind.CALL_AMENDED)
_OF_AN_ACCOUNT = {
    NoticeKind.FUND_INCREASED: Account.CLEARING_FUND,
    NoticeKind.FUND_SIZED: Account.CLEARING_FUND,
    NoticeKind.FUND_RESTATED: Account.CLEARING_FUND,
    NoticeKind.COLLECTION_OVERDUE: Account.CLEARING_FUND,
    NoticeKind.REPLENISHMENT_OPENED: Account.CLEARING_FUND,
    NoticeKind.DEFICIT: Account.CLEARING_FUND,
    NoticeKind.FAMILY_ISSUED_SHORTFALL: Account.FAMILY_ISSUED,
    NoticeKind.FAMILY_ISSUED_OVERDUE: Account.FAMILY_ISSUED,
}


def wording(notice: Notice) -> str:
    sentences = _WORDING_FOR_MEMBERS if notice.recipient is Recipient.MEMBER else WORDING
    due = chicago_time(notice.due_time) if notice.due_time else ""
    amount = dollars(notice.amount_cents)
    if notice.kind is NoticeKind.COLLECTION_OVERDUE and not notice.amount_cents:
        return (
            f"{notice.subject} was due at {due}. It is paid, but the bank has not confirmed it all."
        )
    sentence = sentences[notice.kind].format(subject=notice.subject, amount=amount, due=due)
    return f"{sentence} {_QUOTE.format(key)}" if (key := payment_reference(notice)) else sentence


def payment_reference(notice: Notice) -> str:
    """What the member should quote, if the notice asks it to pay."""
    kind, member_id, subject = notice.kind, notice.member_id, notice.subject
    if not (member_id and notice.amount_cents):
        return ""
    if kind is NoticeKind.RESCHEDULED:
        if subject == member_id:
            kind = NoticeKind.FAMILY_ISSUED_SHORTFALL
        else:
            kind = NoticeKind.MARGIN_CALL if member_of(subject) == member_id else NoticeKind.DEFICIT
    if kind in _OF_A_CALL:
        return references.of_call(subject)
    return references.of_account(member_id, _OF_AN_ACCOUNT[kind]) if kind in _OF_AN_ACCOUNT else ""
