"""The daily stress report, Margin Call Events and the 500/100 Limitation."""

from datetime import date, datetime

from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars, split
from statemachine.model.commands import SubmitStressReport
from statemachine.model.editions import edition_of
from statemachine.model.events import (
    CallShare,
    Events,
    MarginCallEventDeclared,
    ReportMissed,
    StressReportRecorded,
)
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import Draw, NoticeKind, StressDay
from statemachine.rules.calls import issue_call
from statemachine.rules.checks import require_approval_if, require_reportable
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State
from statemachine.state.core import Due


def assess(state: State, day: date, draw: Draw) -> MarginCallEventDeclared | None:
    """Whether a party's Projected Draw is a Margin Call Event, and what each member is called."""
    fund, policy = state.fund, state.policy
    if not policy.reaches_call_threshold(draw.amount_cents, fund.size_cents):
        return None

    members = [state.members[member_id] for member_id in state.party_members(draw.party_id)]
    committed = {m.member_id: state.committed_cents(m.member_id) for m in members}
    exceedance = draw.amount_cents - fund.base_amount_cents - sum(committed.values())
    total_risk = {m.member_id: m.total_risk_cents for m in members if m.active}
    shares = split(exceedance, total_risk) if exceedance > 0 else {}

    return MarginCallEventDeclared(
        party_id=draw.party_id,
        business_date=day,
        draw_cents=draw.amount_cents,
        fund_cents=fund.size_cents,
        threshold_bps=policy.call_threshold_bps,
        base_amount_cents=fund.base_amount_cents,
        committed_cents=sum(committed.values()),
        exceedance_cents=exceedance,
        cap_cents=policy.cap_cents,
        cap_net_capital_bps=policy.cap_net_capital_bps,
        shares=tuple(
            CallShare(
                member_id=member_id,
                total_risk_cents=total_risk[member_id],
                net_capital_cents=state.members[member_id].net_capital_cents,
                committed_cents=committed[member_id],
                share_cents=share,
                headroom_cents=state.headroom_cents(member_id),
                called_cents=min(share, state.headroom_cents(member_id)),
            )
            for member_id, share in shares.items()
        ),
    )


def submit_stress_report(
    state: State, report: SubmitStressReport, approved: bool = False
) -> Events:
    day = report.business_date
    _require_valid_due_time(state, report.due_time)
    require_reportable(state, day)
    recent = day >= state.calendar.business_day_before(state.today)
    monitored = bool(state.head.fund) and recent and day >= (state.head.monitored_date or day)
    if monitored:
        _require_known_parties(state, report.draws)

    summary = _summary(state, report, monitored)
    old_peak = state.days[day].peak_exposure_cents if day in state.days else 0
    require_approval_if(
        not recent and summary.peak_exposure_cents < old_peak,
        approved,
        f"This lowers the peak exposure of {day} from {dollars(old_peak)} to "
        f"{dollars(summary.peak_exposure_cents)}, which can shrink a sizing.",
    )
    if monitored:
        yield from _monitor(state, report, summary)
    else:
        yield StressReportRecorded(summary)


def _monitor(state: State, report: SubmitStressReport, summary: StressDay) -> Events:
    day = report.business_date
    draws = tuple(sorted(report.draws, key=lambda draw: draw.party_id))
    assessed = draws_to_assess(state, report)
    policy, fund_cents = state.policy, state.fund.size_cents

    def is_pending(draw: Draw) -> bool:
        if draw not in assessed:
            return draw.party_id in state.pending_draws
        is_high = policy.exceeds_increase_threshold(draw.amount_cents, fund_cents)
        return is_high and not _has_given_an_increase(state, day, draw)

    yield StressReportRecorded(summary, True, draws, tuple(filter(is_pending, draws)))

    shares: list[CallShare] = []
    for draw in draws:
        if draw in assessed and (event := assess(state, day, draw)):
            yield event
            shares += event.shares
            if event.exceedance_cents > 0 and not event.shares:
                kind = NoticeKind.NO_ACTIVE_MEMBER
                yield notify(state, COMMITTEE, kind, draw.party_id, event.exceedance_cents)

    for share in sorted(shares, key=lambda share: share.member_id):
        if share.called_cents:
            yield from issue_call(state, share.member_id, share.called_cents, report.due_time)
        if cut_cents := share.share_cents - share.called_cents:
            yield notify(state, COMMITTEE, NoticeKind.CALL_CAPPED, share.member_id, cut_cents)


def draws_to_assess(state: State, report: SubmitStressReport) -> set[Draw]:
    """Of a monitored report, all but the draws that this period's last one had for the same day."""
    if report.reassess or report.business_date != state.head.monitored_date:
        return set(report.draws)
    return {d for d in report.draws if state.monitored_draws.get(d.party_id) != d.amount_cents}


def _has_given_an_increase(state: State, day: date, draw: Draw) -> bool:
    if not edition_of(state.policy).one_increase_for_a_draw or day != state.head.monitored_date:
        return False
    tested = (draws.get(draw.party_id, -1) for draws in state.covered_draws.values())
    return any(cents >= draw.amount_cents for cents in tested)


def mark_missed(state: State, _: str) -> Events:
    while state.deadlines[Due.REPORT, ""] < state.now and (day := state.head.watched_date):
        yield ReportMissed(day)
        yield notify(state, COMMITTEE, NoticeKind.REPORT_MISSING, day.isoformat())


def _summary(state: State, report: SubmitStressReport, monitored: bool) -> StressDay:
    largest = min(report.draws, key=lambda d: (-d.amount_cents, d.party_id), default=Draw("", 0))
    # A correction that comes too late to be monitored keeps the fund that the day was held against.
    earlier = state.days.get(report.business_date)
    against = (earlier.fund_cents, earlier.base_amount_cents) if earlier else (0, 0)
    if monitored:
        against = (state.fund.size_cents, state.fund.base_amount_cents)
    peak = max(largest.amount_cents, report.minor_systemic_cents)
    position = state.stamp.position
    return StressDay(
        report.business_date, peak, largest.amount_cents, largest.party_id, *against, position
    )


def _require_valid_due_time(state: State, due_time: datetime | None) -> None:
    if due_time and not state.now < due_time <= state.deadline_in(1):
        latest = state.deadline_in(1)
        span = f"after {chicago_time(state.now)} and no later than {chicago_time(latest)}"
        raise invalid("due_time", f"must be {span}")


def _require_known_parties(state: State, draws: tuple[Draw, ...]) -> None:
    for draw in draws:
        member = state.members.get(draw.party_id)
        if member and member.group_id:
            advice = f"It belongs to the group {member.group_id}: report the group's draw."
        elif not member and draw.party_id not in state.groups:
            advice = "Check the id, or add the member first."
        else:
            continue
        message = f"{draw.party_id} is not a party. {advice}"
        raise RefusedError(Reason.UNKNOWN_PARTY, message, party_id=draw.party_id)
