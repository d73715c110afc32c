"""What an entry's events do, in sentences."""

from collections.abc import Iterator, Sequence

from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars, percent
from statemachine.books.accounts import Book, change_in, house
from statemachine.evolve import lines_of
from statemachine.model import events as e
from statemachine.model.bank_values import Basis, Booking, Direction
from statemachine.model.values import Collection
from statemachine.rules.increase import increase_for
from statemachine.state import State
from statemachine.words.defaults import survivors_of
from statemachine.words.payees import describe_payee
from statemachine.words.phrases import account_name, describe_line, some_of

_MOST_SENTENCES = 50
_MOST_SURVIVORS = 200

# Events that need no sentence, since the command, a notice or `explain` already says it all.
_UNSPOKEN = (
    *(e.LedgerCreated, e.SigningKeyReplaced, e.ClockRecovered, e.PrincipalChanged, e.ClosureAdded),
    *(e.ZoneRulesRecorded, e.MembersChanged, e.ProposalChanged, e.NoticeIssued, e.ReportMissed),
    *(e.MarginCallEventDeclared, e.DepositRecorded, e.CallReleased, e.CallRescheduled),
    *(e.FundOpened, e.IncreaseReviewed, e.SizingMissed, e.CollectionFellOverdue),
    *(e.CollectionRescheduled, e.FamilyIssuedCharged, e.FamilyIssuedFellOverdue),
    *(e.FamilyIssuedRescheduled, e.BankAccountAdded, e.BankAccountRemoved, e.BankStarted),
    *(e.LineSeenAgain, e.PayoutRescheduled),
)

BASES = {
    Basis.SAME_REFERENCE: "payments with its bank reference add up to it",
    Basis.NAME_AND_AMOUNT: "it has the same amount, and names that and nothing else",
    Basis.NAMED: "that is the one open call or account that it names",
    Basis.ALLOCATED: "treasury allocated it",
    Basis.PAIRED: "treasury paired them",
    Basis.REVERSAL: "it is a reversal or a return",
    Basis.NAMES_NOTHING: "it names nothing that it could pay or confirm",
    Basis.NAMES_SEVERAL: "it names more than one thing",
    Basis.CALL_NOT_OPEN: "the call that it names is not open",
    Basis.EXCESS: "it is more than its call could take",
    Basis.REFERENCE_BOOKED: "payments were booked with its bank reference, and do not fit it",
    Basis.BOOKING_REVERSED: "what it had proved was reversed",
    Basis.OVERRIDE: "an override put it there",
    Basis.TAKEN_BACK: "a reversal takes it back",
    Basis.UNSPLIT_BATCH: "it is several payments, which cannot be told apart",
    Basis.MAY_BE_HELD: "it may be money that another line has brought already",
    Basis.CAME_LATE: "it is an intraday line that an earlier final statement lacked",
}


def projected_increase_cents(state: State) -> int:
    """What the pending test will give, if its parties pay all their calls."""
    net_draws = [
        draw.amount_cents - sum(map(state.committed_cents, draw.member_ids))
        for draw in state.pending_draws.values()
    ]
    return increase_for(state, max(net_draws)) if net_draws else 0


def describe_effects(state: State, events: Sequence[e.Event]) -> tuple[str, ...]:
    """`state` is the one that the events have left."""
    rest_of_events = [x for x in events if not (isinstance(x, e.FundApplied) and x.survivor)]
    sentences = list(describe_events(rest_of_events))
    if (rest := len(sentences) - _MOST_SENTENCES) > 0:
        sentences[_MOST_SENTENCES:] = [f"There are {rest:,} more changes."]
    sentences += _of_the_survivors(state, events)
    if any(isinstance(event, e.FundRestated | e.IncreaseVoided) for event in events):
        surpluses = (
            state.balance_cents(key) - state.requirement_cents(key) for key in state.members
        )
        if cents := sum(max(0, surplus) for surplus in surpluses):
            sentences.append(
                f"Members then hold {dollars(cents)} of surplus, which is theirs to take."
            )
    if state.pending_draws:
        cents = projected_increase_cents(state)
        outcome = f"increases the fund by {dollars(cents)}" if cents else "leaves the fund as it is"
        sentences.append(
            f"The {percent(state.policy.increase_threshold_bps)} test still waits for the calls of "
            f"{some_of(sorted(state.pending_draws))}. If they are paid in full, it {outcome}."
        )
    return tuple(sentences)


def _of_the_survivors(state: State, events: Sequence[e.Event]) -> Iterator[str]:
    changes = {x.member_id: x.amount_cents for x in events if isinstance(x, e.FundApplied)}
    for event in (x for x in events if isinstance(x, e.DefaultDeclared | e.LossStated)):
        survivors = sorted(survivors_of(state, event.default), key=lambda x: -x.weight_cents)
        for x in survivors[:_MOST_SURVIVORS]:
            charge, cents = dollars(x.charge_cents), changes.get(x.member_id, 0)
            change = f"{dollars(abs(cents))} {'less' if cents < 0 else 'more'}"
            bears = f"bears {charge}{f' ({change})' * (cents != x.charge_cents)}, and "
            yield (
                f"{x.member_id} {bears * isinstance(event, e.LossStated)}is "
                f"{dollars(x.shortfall_cents)} short of its requirement of "
                f"{dollars(x.requirement_cents)}."
            )
        if (rest := len(survivors) - _MOST_SURVIVORS) > 0:
            yield f"There are {rest:,} smaller survivors, which a preview of the default lists."


def describe_events(events: Sequence[e.Event]) -> Iterator[str]:
    """From the events alone, so that it reads the same years later."""
    released = [event.call.left_cents for event in events if isinstance(event, e.CallReleased)]
    if released:  # first, since it is what an approver must not miss
        yield f"{dollars(sum(released))} of barred margin is released, as the period ends."
    for event in events:
        if not isinstance(event, _UNSPOKEN):
            yield sentence_of(event)


def sentence_of(event: e.Event) -> str:
    for describe in (
        _of_a_call,
        _of_an_account,
        _of_the_fund,
        _of_the_bank,
        _of_a_payout,
        _of_a_default,
    ):
        if sentence := describe(event):
            return sentence
    raise NotImplementedError(f"{type(event).__name__} has no words, and is not in _UNSPOKEN")


def _of_a_call(event: e.Event) -> str:
    match event:
        case e.CallIssued(call):
            amount, due = dollars(call.amount_cents), chicago_time(call.due_time)
            return f"{call.member_id} is called for {amount} ({call.call_id}), due at {due}."
        case e.CallCancelled(call):
            amount = dollars(call.amount_cents)
            return f"{call.member_id} no longer owes the {amount} of {call.call_id}."
        case e.CallCut(call):
            return f"{call.call_id} is cut to the {dollars(call.paid_cents)} paid."
        case e.CallLocked(call):
            return f"The {dollars(call.paid_cents)} paid on {call.call_id} is barred by Rule 608."
        case e.CallFellOverdue(call):
            return f"{call.call_id} is overdue, with {dollars(call.outstanding_cents)} unpaid."
        case e.DepositReversed(call, cents):
            unpaid = dollars(call.outstanding_cents)
            return f"{dollars(cents)} comes off {call.call_id}, which is open with {unpaid} unpaid."
        case e.DepositRecovered(call, cents):
            return f"{dollars(cents)} is taken from what is left on {call.call_id}."
        case e.MarginWithdrawn(call, cents):
            return f"{dollars(cents)} is withdrawn by {call.member_id} from {call.call_id}."
        case e.MarginReturned(call, cents):
            return f"{dollars(cents)} goes back to {call.call_id}, as released margin."
        case e.FundsTransferred(member_id, cents, source, call):
            start, end = (x.call_id if x else "its fund balance" for x in (source, call))
            return f"{member_id} moves {dollars(cents)} from {start} to {end}."
    return ""


def _of_an_account(event: e.Event) -> str:
    match event:
        case e.AccountEvent(member_id, account, balance_cents=balance_cents):
            cents = change_in(Book(member_id, account), lines_of(event, {}))
            way = "rises" if cents > 0 else "falls"
            return (
                f"The balance of {member_id} in {account_name(account)} {way} by "
                f"{dollars(abs(cents))}, to {dollars(balance_cents)}."
            )
        case e.DeficitChanged(member_id, deficit_cents=0):
            return f"{member_id} is no longer in deficit."
        case e.DeficitChanged(member_id, floor_cents, balance_cents, cents):
            return (
                f"{member_id} has a deficit of {dollars(cents)}: it was bound to hold "
                f"{dollars(floor_cents)} and holds {dollars(balance_cents)}."
            )
        case e.FamilyIssuedOverdrawn(member_id, cents):
            return f"The family-issued account of {member_id} is {dollars(cents)} below zero."
        case e.MonthClosed(month):
            return f"{month} is closed for good: nothing is dated in it, or before it, again."
        case e.InterestShared(month, cents):
            return f"The interest of {month} is {dollars(cents)} in all, shared by daily balance."
        case e.HoldPlaced(hold):
            return f"{hold.member_id} is on hold, and can withdraw nothing."
        case e.HoldLifted(member_id):
            return f"The hold that was placed on {member_id} ends."
    return ""


def _of_the_fund(event: e.Event) -> str:
    match event:
        case e.IncreaseTested(draws):
            draw = max(draws, key=lambda draw: draw.net_cents)
            return (
                f"The pending {percent(event.threshold_bps)} test runs, on a net draw of "
                f"{dollars(draw.net_cents)} for {draw.party_id}"
                + ("." if event.increase_cents else ", and leaves the fund as it is.")
            )
        case e.FundIncreased(collection, fund=fund):
            amount, size = dollars(collection.amount_cents), dollars(fund.size_cents)
            return f"The fund is increased by {amount} to {size} {_due(collection)}."
        case e.IncreaseVoided(collection, fund=fund):
            amount, size = dollars(collection.amount_cents), dollars(fund.size_cents)
            return f"{collection.collection_id} is void, and the fund falls by {amount} to {size}."
        case e.FundRestated(collection, fund=fund):
            size, base = dollars(fund.size_cents), dollars(fund.base_amount_cents)
            return f"The fund becomes {size}, on a Base Amount of {base} {_due(collection)}."
        case e.FundSized(collection):
            return f"The fund is sized at {dollars(collection.amount_cents)} {_due(collection)}."
        case e.CollectionCollected(collection):
            return f"{collection.collection_id} is fully collected."
        case e.CollectionLapsed(collection):
            return f"{collection.collection_id} lapses."
        case e.PeriodStarted(fund):
            return f"Period {fund.period} starts, with a fund of {dollars(fund.size_cents)}."
        case e.StressReportRecorded(day):
            peak = dollars(day.peak_exposure_cents)
            return f"The peak exposure of {day.business_date} becomes {peak}, for later sizings."
        case e.PolicyChanged(policy):
            return f"The policy changes from now on, under edition {policy.edition} of the rules."
        case e.ClosureRemoved(day):
            return f"{day} is open again. Deadlines already set stay as they are."
    return ""


def _of_the_bank(event: e.Event) -> str:
    match event:
        case e.LineMatched(line, booking, basis):
            verb = "is booked as" if basis in (Basis.NAMED, Basis.ALLOCATED) else "confirms"
            return f"{describe_line(line)} {verb} {_booking(booking)}, because {BASES[basis]}."
        case e.LineSuspended(line, cents):
            why = BASES[line.basis or Basis.OVERRIDE]
            return f"{dollars(cents)} of {describe_line(line)} goes to suspense, because {why}."
        case e.LinesPaired(line, other, cents):
            return f"{line.line_id} and {other.line_id} cancel each other for {dollars(cents)}."
        case e.LineMissed(line):
            return f"The final statement lacks the intraday line {describe_line(line)}."
        case e.CreditTakenBack(line, reversal_id, bookings):
            lost = f" It no longer confirms {some_of(list(map(_booking, bookings)))}."
            return f"{reversal_id} takes back {describe_line(line)}.{lost * bool(bookings)}"
        case e.MissingLineCleared(line_id):
            return f"{line_id}, which a final statement lacked, is no longer a break."
        case e.BreakFound(booking):
            return f"Break: the bank does not bear out {_booking(booking)}."
        case e.WrittenOff(line):
            cents = change_in(house(event.purpose), lines_of(event, {}))
            source = describe_line(line) if line else "the unexplained difference"
            way = "rises" if cents > 0 else "falls"
            use = event.purpose and f" for {event.purpose}"
            return f"House money{use} {way} by {dollars(abs(cents))}, against {source}."
        case e.StatementRecorded(account):
            balance = dollars(account.closing_cents)
            return f"Account {account.account_id} closed at {balance} on {account.statement_date}."
    return ""


def _of_a_payout(event: e.Event) -> str:
    match event:
        case e.PayeeSet(payee):
            to = describe_payee(payee)
            return f"Payouts to {payee.member_id} that are approved from now on go to {to}."
        case e.PayoutChanged(payout) | e.PayoutFellOverdue(payout):
            step = (
                "overdue" if isinstance(event, e.PayoutFellOverdue) else payout.state.name.lower()
            )
            to = f", to {describe_payee(payout.payee)}" if payout.payee else ""
            amount = dollars(payout.amount_cents)
            return f"{payout.payout_id}, of {amount} for {payout.member_id}{to}, is {step}."
    return ""


def _of_a_default(event: e.Event) -> str:
    match event:
        case e.DefaultDeclared(default, cents):
            return (
                f"{default.member_id} is in default ({default.default_id}), and its money is "
                f"frozen. Its requirement of {dollars(cents)} is shared among the survivors."
            )
        case e.ReplenishmentOpened(collection):
            amount = f"{dollars(collection.amount_cents)} and any earlier shortfall"
            return f"The fund is to be replenished by {amount} {_due(collection)}."
        case e.LossStated(default):
            layers = default.waterfall
            return (
                f"The loss of {default.member_id} is {dollars(layers.loss_cents)}: "
                f"{dollars(layers.own_cents)} from its own money, {dollars(layers.house_cents)} "
                f"from the house, {dollars(layers.survivors_cents)} from the survivors, and "
                f"{dollars(layers.uncovered_cents)} uncovered."
            )
        case e.MarginApplied(call, cents):
            way = "goes to the loss" if cents > 0 else "comes back from the loss"
            return f"{dollars(abs(cents))} of {call.call_id} {way}."
        case e.DefaultClosed(default):
            return f"{default.default_id} is closed. {default.member_id} stays inactive."
        case e.BalanceMoved(member_id, to_member_id, cents, call):
            source = call.call_id if call else f"the fund balance of {member_id}"
            return f"{dollars(cents)} moves from {source} to the fund balance of {to_member_id}."
    return ""


def _booking(booking: Booking) -> str:
    way = "paid into" if booking.direction is Direction.CREDIT else "withdrawn from"
    place = booking.call_id or account_name(booking.account)
    who = f"by {booking.member_id} (entry {booking.entry_position})"
    return f"{dollars(booking.amount_cents)} {way} {place} {who}"


def _due(collection: Collection) -> str:
    return f"({collection.collection_id}), due at {chicago_time(collection.due_time)}"
