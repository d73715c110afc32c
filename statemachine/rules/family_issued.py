"""NSCC's charge on a Watch List member's long positions in its own family's securities."""

from collections.abc import Iterable

from msgspec.structs import replace

from statemachine.basics.money import MAX_CENTS, WHOLE_BPS, divide_up, dollars
from statemachine.model.commands import SubmitPositions
from statemachine.model.events import Events, FamilyIssuedCharged, FamilyIssuedFellOverdue
from statemachine.model.policy import Policy
from statemachine.model.refusals import Reason, RefusedError
from statemachine.model.values import (
    Account,
    AssetClass,
    ChargeLine,
    Instalment,
    Member,
    NoticeKind,
    SecurityPosition,
)
from statemachine.rules.checks import require_reportable
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State

WATCH_LIST = (5, 6, 7)


def submit_positions(state: State, report: SubmitPositions) -> Events:
    member, day = state.member(report.member_id), report.business_date
    require_reportable(state, day)
    if not member.credit_rating:
        message = f"{member.member_id} has no credit rating. Give it one from 1 to 7 first."
        raise RefusedError(Reason.NO_CREDIT_RATING, message, member_id=member.member_id)
    latest = state.family_charges.get(member.member_id)
    if latest and day < latest.business_date:
        message = f"{member.member_id} already has a later report, for {latest.business_date}."
        raise RefusedError(Reason.STALE_REPORT, message, latest_date=latest.business_date)

    lines = _charge_lines(state, member, net(report.positions))
    charge_cents = sum(line.charge_cents for line in lines)
    _require_within_limit("The charge", charge_cents)
    required = 0 if state.policy.parallel_run else charge_cents
    instalments = _instalments(state, member.member_id, required)
    yield FamilyIssuedCharged(
        member.member_id, day, member.credit_rating, lines, charge_cents, required, instalments
    )
    shortfall = required - state.balance_cents(member.member_id, Account.FAMILY_ISSUED)
    if shortfall > 0:
        kind, due_time = NoticeKind.FAMILY_ISSUED_SHORTFALL, instalments[-1].due_time
        yield notify(state, member.member_id, kind, member.member_id, shortfall, due_time)


def net(positions: Iterable[SecurityPosition]) -> list[SecurityPosition]:
    """One position for each security, by id."""
    netted: dict[str, SecurityPosition] = {}
    for row in positions:
        if seen := netted.get(row.security_id):
            if (seen.issuer_id, seen.asset_class) != (row.issuer_id, row.asset_class):
                what = "asset classes" if seen.issuer_id == row.issuer_id else "issuers"
                message = f"The report gives {row.security_id} two {what}. Correct it."
                raise RefusedError(
                    Reason.CONFLICTING_SECURITY, message, security_id=row.security_id
                )
            total = seen.market_value_cents + row.market_value_cents
            netted[row.security_id] = replace(row, market_value_cents=total)
        else:
            netted[row.security_id] = row
    for security_id, position in netted.items():
        _require_within_limit(security_id, abs(position.market_value_cents))
    return [netted[security_id] for security_id in sorted(netted)]


def _charge_lines(
    state: State, member: Member, positions: list[SecurityPosition]
) -> tuple[ChargeLine, ...]:
    if member.credit_rating not in WATCH_LIST:
        return ()
    family = state.party_members(member.group_id or member.member_id)
    issuers = {issuer for member_id in family for issuer in state.members[member_id].issuer_ids}
    lines = []
    for row in positions:
        if row.issuer_id in issuers and (value := row.market_value_cents) > 0:
            rate = _rate_bps(state.policy, member.credit_rating, row.asset_class)
            cents = divide_up(value * rate, WHOLE_BPS)
            lines.append(
                ChargeLine(row.security_id, row.issuer_id, row.asset_class, value, rate, cents)
            )
    return tuple(lines)


def _rate_bps(policy: Policy, rating: int, asset_class: AssetClass) -> int:
    equity = asset_class is AssetClass.EQUITY
    if rating == 5:
        return policy.rating_5_equity_bps if equity else policy.rating_5_fixed_income_bps
    return policy.rating_6_7_equity_bps if equity else policy.rating_6_7_fixed_income_bps


def _instalments(state: State, member_id: str, required_cents: int) -> tuple[Instalment, ...]:
    """A new report never postpones a shortfall: only what it adds gets a new deadline."""
    kept: list[Instalment] = []
    for instalment in state.unpaid_instalments(member_id):
        if instalment.overdue:
            kept.clear()  # an overdue instalment includes all those before it
        kept.append(
            replace(instalment, balance_cents=min(instalment.balance_cents, required_cents))
        )
        if instalment.balance_cents >= required_cents:
            return tuple(kept)
    due_time = state.deadline_in(state.policy.family_issued_due_days)
    return (*kept, Instalment(required_cents, due_time))


def mark_overdue(state: State, member_id: str) -> Events:
    late = [due for due in state.unpaid_instalments(member_id) if due.due_time < state.now]
    instalments = tuple(
        replace(due, overdue=True) if due in late else due
        for due in state.family_charges[member_id].instalments
    )
    shortfall = late[-1].balance_cents - state.balance_cents(member_id, Account.FAMILY_ISSUED)
    yield FamilyIssuedFellOverdue(member_id, shortfall, instalments)
    for to in (member_id, COMMITTEE):
        kind = NoticeKind.FAMILY_ISSUED_OVERDUE
        yield notify(state, to, kind, member_id, shortfall, late[-1].due_time)


def _require_within_limit(what: str, cents: int) -> None:
    if cents > MAX_CENTS:
        message = f"{what} comes to {dollars(cents)}, over the limit of {dollars(MAX_CENTS)}."
        raise RefusedError(Reason.AMOUNT_TOO_LARGE, message)
