"""Commands that are valid and unlikely, such as one typed twice or with a digit too many."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice

from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model import references
from statemachine.model.refusals import RefusedError
from statemachine.model.values import UNSENT_STATES, Account, Payout, PayoutState, Role
from statemachine.rules import sizing
from statemachine.rules.bank.bank_accounts import spelled_alike
from statemachine.rules.bank.reconciliation import reconcile
from statemachine.state import State
from statemachine.state.calls import member_of
from statemachine.state.payments import RECENT_DAYS
from statemachine.words.defaults import DefaultActionKind, actions_of

_MOST = 20
_SEVERAL = 3  # times
_TINY = 20  # a part smaller than one in this many
_SLIP = 8  # times: nearly what a digit too many or too few makes
_TRIFLE_CENTS = 100_000_000
_FAR_DAYS = 31
_NEW_PAYEE_DAYS = 30


def warnings_for(state: State, command: c.Command, now: datetime) -> Iterator[str]:
    """Against the state before the command, which may yet be refused."""
    return islice(_warnings(state, command, now), _MOST)


def warnings_at_the_start(state: State) -> Iterator[str]:
    """Against the state after the last bank account has had its first final statement."""
    if cents := reconcile(state).unexplained_cents:
        yield (
            f"This first final statement is the account's starting point, and leaves "
            f"{dollars(abs(cents))} unexplained: the bank holds that much "
            f"{'more' if cents > 0 else 'less'} than the ledger accounts for."
        )


def warnings_of_lateness(events: Sequence[e.Event]) -> Iterator[str]:
    """Against what an allocation decided."""
    for event in events:
        if isinstance(event, e.DepositRecorded | e.ContributionRecorded) and event.late:
            cause = "" if event.received_time else " With no time from the bank, it is dated now."
            yield f"This payment of {dollars(event.amount_cents)} counts as late.{cause}"


def _of_paying_twice(state: State, payout: Payout) -> Iterator[str]:
    key, position = payout.payout_id, payout.entry_position
    for proposal_id in state.proposal_positions:
        if state.proposals[proposal_id].override == c.ReverseWithdrawal(position):
            yield (
                f"{proposal_id} would put the money of {key} back, even once the wire has gone. "
                "Have that decided first."
            )
    for line in state.lines.values():
        if line.stated.direction.signed(line.suspense_cents) == -payout.amount_cents:
            yield (
                f"{line.line_id}, in suspense, is a debit of the amount of {key}. If the bank has "
                "paid it already, pair the two and do not send it."
            )


def warnings_of_a_payout(state: State, payout: Payout, now: datetime) -> Iterator[str]:
    """For whoever is to approve it, or to send it."""
    if payout.state in UNSENT_STATES:
        yield from _of_paying_twice(state, payout)
    if payout.state is not PayoutState.REQUESTED:
        return
    payee = state.payees.get(payout.member_id)
    if payee and (now - payee.set_time).days < _NEW_PAYEE_DAYS:
        yield (
            f"The payee of {payout.member_id} was changed at {chicago_time(payee.set_time)}. "
            "Check it with the member before you approve."
        )
    for other in state.latest_withdrawals.get(payout.member_id, ()):
        is_near = (
            abs((other.date - state.calendar.date_of(payout.request_time)).days) <= RECENT_DAYS
        )
        is_another = other.entry_position != payout.entry_position
        is_alike = is_near and other.amount_cents == payout.amount_cents
        if is_another and is_alike and other.key not in state.reversals:
            yield (
                f"{other.member_id} also withdrew {dollars(other.amount_cents)} on {other.date}, "
                f"in entry {other.entry_position}. Is {payout.payout_id} the same withdrawal?"
            )
            return


def _of_an_old_payment(state: State, received: datetime | None, now: datetime) -> Iterator[str]:
    """A slip in the month or the year would misdate the money, and earn it interest."""
    if received and (now - received).days > _FAR_DAYS:
        day = state.calendar.date_of(received)
        if day >= state.first_open_date():
            yield f"It was received {(now - received).days} days ago, so the books date it {day}."


def _warnings(state: State, command: c.Command, now: datetime) -> Iterator[str]:
    fund = state.head.fund
    match command:
        case c.RecordContribution():
            yield from _of_an_old_payment(state, command.received_time, now)
            yield from _of_a_contribution(state, command)
        case c.WithdrawMargin() | c.WithdrawSurplus():
            yield from _of_a_withdrawal(state, command, now)
        case c.ApprovePayout(payout_id) if payout_id in state.payouts:
            yield from warnings_of_a_payout(state, state.payouts[payout_id], now)
        case c.SendPayouts(payout_ids):
            for payout in filter(None, map(state.payouts.get, payout_ids)):
                yield from warnings_of_a_payout(state, payout, now)
        case c.AddBankAccount(account_id):
            for other in spelled_alike(state, account_id):
                yield (
                    f"{account_id} looks like the account {other}, spelled another way. If it is, "
                    "each wire in it will be booked twice."
                )
        case c.AllocateLine():
            yield from _of_an_allocation(state, command)
        case c.SubmitStressReport():
            yield from _of_a_report(state, command)
        case c.PutMembers(updates):
            for update in updates:
                yield from _of_a_member(state, update)
        case c.OpenFund():
            yield from _of_an_opening(state, command)
        case c.SizeFund(month) if fund:
            try:
                cents = sizing.preview(state, month).size_cents
            except RefusedError:
                return
            yield from _if_far("The new fund", cents, "the one in force", fund.size_cents, 2)
        case c.RestateFund(cents, balances) if fund:
            old_cents = fund.base_amount_cents
            yield from _if_far("The new Base Amount", cents, "the one in force", old_cents, 2)
            if fund.period == 1 and cents < old_cents and not balances:
                yield "No opening balance is listed, so the cash that the opening credited stays."
        case (
            c.IncreaseFund(cents)
            | c.RaiseIncrease(_, cents)
            | c.IssueCall(_, cents)
            | c.RaiseCall(_, cents)
            | c.SetLoss(_, cents)
        ):
            if fund and cents > fund.size_cents:
                yield f"{dollars(cents)} is more than the whole fund, {dollars(fund.size_cents)}."
        case c.CloseDefault(member_id) if default := state.latest_default(member_id):
            for action in actions_of(state, default):
                if action.kind in (DefaultActionKind.STATE_LOSS_AGAIN, DefaultActionKind.WRITE_OFF):
                    yield f"{default.default_id} is not settled. {action.text}"
        case c.AddClosure(day) if abs((day - state.calendar.date_of(now)).days) > _FAR_DAYS:
            yield f"{day} is more than {_FAR_DAYS} days from today, {state.calendar.date_of(now)}."
        case c.AddPrincipal(name, roles) if {Role.BANK, Role.TREASURY} <= set(roles):
            yield f"{name} could both book a payment and confirm it. Keep those roles apart."
        case c.ProposeOverride(override):
            yield from _warnings(state, override, now)
        case c.ApproveOverride(proposal_id) if proposal_id in state.proposals:
            yield from _warnings(state, state.proposals[proposal_id].override, now)


def _of_a_report(state: State, report: c.SubmitStressReport) -> Iterator[str]:
    day, fund = report.business_date, state.head.fund
    draws = {f"The draw of {draw.party_id}": draw.amount_cents for draw in report.draws}
    draws["The minor systemic draw"] = report.minor_systemic_cents
    huge = {
        name: cents for name, cents in draws.items() if fund and cents >= _SEVERAL * fund.size_cents
    }
    for name, cents in huge.items():
        yield from _if_far(name, cents, "the fund", state.fund.size_cents, _SEVERAL)

    if (replaced := state.days.get(day)) and replaced.largest_draw_cents and not report.draws:
        largest = f"{dollars(replaced.largest_draw_cents)} for {replaced.largest_party_id}"
        yield f"This takes every draw out of the report for {day}, which had {largest}."
        return
    before = state.days.get(state.calendar.business_day_before(day))
    if huge or not (earlier := before or state.days.get(day)):
        return
    peak_cents, old_cents = max(draws.values()), earlier.peak_exposure_cents
    name, other = f"The peak exposure of {day}", f"the one reported for {earlier.business_date}"
    yield from _if_far(name, peak_cents, other, old_cents, _SLIP)
    if peak_cents * _SLIP > old_cents and state.head.monitored_date == earlier.business_date:
        for draw in report.draws:
            last_cents = state.monitored_draws.get(draw.party_id, 0)
            # Only a draw that was near the top: small ones swing widely from day to day.
            if draw.amount_cents * _TINY < last_cents and last_cents * 2 > old_cents:
                name = f"The draw of {draw.party_id}"
                yield from _if_far(name, draw.amount_cents, other, last_cents, _TINY)


def _of_a_contribution(state: State, command: c.RecordContribution) -> Iterator[str]:
    member_id, account = command.member_id, command.account
    if command.amount_cents > _TRIFLE_CENTS and (
        state.head.fund or account is Account.FAMILY_ISSUED
    ):
        balance_cents = state.balance_cents(member_id, account) + command.amount_cents
        required_cents = state.requirement_cents(member_id, account)
        if balance_cents > 2 * required_cents:
            yield (
                f"This takes the balance of {member_id} to {dollars(balance_cents)}, far above "
                f"its requirement of {dollars(required_cents)}."
            )


def _of_a_withdrawal(
    state: State, command: c.WithdrawMargin | c.WithdrawSurplus, now: datetime
) -> Iterator[str]:
    today = state.calendar.date_of(now)
    for earlier in reversed(state.recent_withdrawals(command.member_id, today)):
        if earlier.amount_cents == command.amount_cents and earlier.key not in state.reversals:
            yield (
                f"{earlier.member_id} already withdrew {dollars(earlier.amount_cents)} on "
                f"{earlier.date}, in entry {earlier.entry_position}. Is this the same withdrawal?"
            )
            return


def _of_an_allocation(state: State, command: c.AllocateLine) -> Iterator[str]:
    if not (line := state.lines.get(command.line_id)):
        return
    stated, member_id = line.stated, command.member_id or member_of(command.call_id)
    if stated.reversal or any(letter == "W" for letter, _, _ in references.quoted(stated.text)):
        yield (
            f"{line.line_id} looks like the return of money that was sent out, and not a payment. "
            "If a payout came back, reverse its withdrawal and pair the two lines instead."
        )
    if command.member_id and (cents := command.amount_cents or line.suspense_cents):
        contribution = c.RecordContribution(member_id, cents, account=command.account)
        yield from _of_a_contribution(state, contribution)
    if member_id not in state.unconfirmed_counts:
        return
    amounts = {command.amount_cents, line.suspense_cents, stated.amount_cents}
    if call := state.calls.in_memory(command.call_id):
        amounts.add(min(command.amount_cents or line.suspense_cents, call.outstanding_cents))
    awaited = [x for x in state.unconfirmed_payments() if x.member_id == member_id]
    is_split = sum(x.amount_cents for x in awaited) in amounts  # one wire, booked in parts
    for payment in (x for x in awaited if is_split or x.amount_cents in amounts):
        yield (
            f"Entry {payment.entry_position} booked {dollars(payment.amount_cents)} for "
            f"{member_id}, which the bank has not confirmed. If {line.line_id} is that money, "
            "pair the two instead, or it is booked twice."
        )


def _of_a_member(state: State, update: c.MemberUpdate) -> Iterator[str]:
    if member := state.members.get(update.member_id):
        for measure, cents, old_cents in (
            ("net capital", update.net_capital_cents, member.net_capital_cents),
            ("total risk", update.total_risk_cents, member.total_risk_cents),
        ):
            if cents is not None:
                name = f"The {measure} of {member.member_id}"
                yield from _if_far(name, cents, "what it was", old_cents, _SLIP)


def _of_an_opening(state: State, command: c.OpenFund) -> Iterator[str]:
    base_cents = command.base_amount_cents
    capital_cents = sum(member.net_capital_cents for member in state.active_members())
    if peak_cents := max((day.peak_exposure_cents for day in state.days.values()), default=0):
        yield from _if_far(
            "The Base Amount", base_cents, "the highest exposure reported", peak_cents, _SEVERAL
        )
    elif base_cents > capital_cents:
        yield from _if_far(
            "The Base Amount", base_cents, "the members' net capital", capital_cents, _SLIP
        )
    if command.opening_balances:
        cents = sum(line.amount_cents for line in command.opening_balances)
        size_cents = base_cents + state.policy.prudential_margin_cents
        yield from _if_far("The total of the opening balances", cents, "the fund", size_cents, 2)


def _if_far(name: str, cents: int, other: str, other_cents: int, times: int) -> Iterator[str]:
    if not other_cents:
        return
    if cents >= times * other_cents:
        ratio = f"at least {cents // other_cents:,} times"
    elif cents * times <= other_cents:
        ratio = f"at most 1/{other_cents // cents:,} of" if cents else "none of"
    else:
        return
    yield f"{name}, {dollars(cents)}, is {ratio} {other}, {dollars(other_cents)}."
