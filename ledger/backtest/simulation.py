"""Take a stress history through `decide`, day by day, with every member paying at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from msgspec.structs import replace

from ledger.imports.inputs import Input
from ledger.wire.errors import SetupError
from statemachine.basics.calendar import Calendar, add_months, first_of, month_of
from statemachine.decide import CLOCK, HOST, decide, next_deadline_time
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.policy import Policy
from statemachine.model.refusals import RefusedError
from statemachine.model.values import StressDay
from statemachine.rules.sizing import preview
from statemachine.state import State

LOOKBACK_MONTHS = 3
MINOR_SYSTEMIC = "(minor systemic)"

_HOUR = 10


@dataclass
class Month:
    month: str
    base_amount_cents: int
    size_cents: int
    called_cents: int = 0
    call_count: int = 0
    capped_count: int = 0  # shares that the 500/100 Limitation cut, even to nothing
    cut_cents: int = 0
    increase_cents: int = 0
    increase_count: int = 0
    exceeded_day_count: int = 0


@dataclass(frozen=True)
class Excess:
    """A day's draw that was furthest above the fund plus its party's barred money."""

    business_date: str
    party_id: str
    draw_cents: int
    resources_cents: int  # when it was reported
    resources_after_cents: int  # once that day's calls and increase were paid


@dataclass
class Outcome:
    name: str
    policy: Policy
    months: list[Month] = field(default_factory=list)
    exceeded_days: list[Excess] = field(default_factory=list)
    points: list[StressDay] = field(default_factory=list)

    def total(self, figure: str) -> int:
        return sum(getattr(month, figure) for month in self.months)


def backtest(
    members: Sequence[c.MemberUpdate],
    stress: Input[c.SubmitStressReport],
    policies: dict[str, Policy],
) -> list[Outcome]:
    """Every policy opens its fund in the same month, so that they can be compared."""
    calendar = replace(Calendar.published(), zone_changes=())  # the same on every machine
    lookback = max(LOOKBACK_MONTHS, *(policy.lookback_months for policy in policies.values()))
    opening = _opening_month(stress, calendar, lookback)
    outcomes = []
    for name, policy in policies.items():
        run = _Run(Outcome(name, policy), calendar, stress.items[0][1].business_date)
        try:
            run.decide(c.PutMembers(tuple(members)))
        except RefusedError as error:
            raise SetupError(f"In the members file, {error}") from None
        for row, report in stress.items:
            try:
                run.take_day(report, opening)
            except RefusedError as error:
                party_id = error.refusal.facts_by_name.get("party_id", "")
                at = stress.party_rows[report.business_date, party_id] if party_id else row
                stress.problems.add(at, "party_id" if party_id else "", str(error))
                stress.problems.require_none()
        outcomes.append(run.outcome)
    return outcomes


def _opening_month(stress: Input[c.SubmitStressReport], calendar: Calendar, lookback: int) -> str:
    for row, report in stress.items:
        if not calendar.is_business_day(report.business_date):
            stress.problems.add(
                row, "business_date", f"the NYSE is closed on {report.business_date}"
            )
    stress.problems.require_none()
    days, path = [report.business_date for _, report in stress.items], stress.problems.path
    if (opening := add_months(month_of(days[0]), lookback)) > month_of(days[-1]):
        raise SetupError(f"{path} needs more than {lookback} months, as those are the look-back.")
    needed = calendar.business_days(first_of(month_of(days[0])), first_of(month_of(days[-1])))
    if missing := sorted(set(needed) - set(days)):
        shown = ", ".join(map(str, missing[:20])) + (", ..." if len(missing) > 20 else "")
        raise SetupError(
            f"{path} lacks business days that a sizing needs ({len(missing)}): {shown}."
        )
    return opening


class _Run:
    def __init__(self, outcome: Outcome, calendar: Calendar, first_day: date) -> None:
        self.outcome, self._state = outcome, State()
        self._now: datetime = calendar.at_hour(first_day, _HOUR)
        self.decide(c.CreateLedger("back-test", True, outcome.policy, calendar, bytes(32), "none"))

    def decide(self, command: c.Command) -> None:
        """Decide the command, and then pay whatever it calls for."""
        state = self._state
        while time := next_deadline_time(state, self._now):
            decide(state, c.PassDeadline(), CLOCK, time)
        decision = decide(state, command, HOST, self._now)
        state.keep()
        if refusal := decision.refusal:
            raise RefusedError.of(refusal)
        for event in decision.events:
            self._follow(event)

    def take_day(self, report: c.SubmitStressReport, opening: str) -> None:
        state, day, months = self._state, report.business_date, self.outcome.months
        month, self._now = month_of(day), state.calendar.at_hour(day, _HOUR)
        if month < opening:
            self.decide(report)
            return
        if not months or months[-1].month != month:
            base_cents = preview(state, month).base_amount_cents
            self.decide(c.SizeFund(month) if months else c.OpenFund(base_cents))
            months.append(Month(month, state.fund.base_amount_cents, state.fund.size_cents))

        draws = {draw.party_id: draw.amount_cents for draw in report.draws}
        fund = state.fund
        draws[MINOR_SYSTEMIC] = report.minor_systemic_cents
        above = {key: self._resources(key) for key in draws if draws[key] > fund.size_cents}
        worst = max(above, key=lambda key: draws[key] - above[key], default=None)
        self.decide(report)
        self.outcome.points.append(state.days[day])
        if worst and draws[worst] > above[worst]:
            excess = Excess(str(day), worst, draws[worst], above[worst], self._resources(worst))
            self.outcome.exceeded_days.append(excess)
            months[-1].exceeded_day_count += 1

    def _resources(self, party_id: str) -> int:
        state = self._state
        barred = sum(map(state.barred_cents, state.party_members(party_id)))
        return state.fund.size_cents + barred

    def _follow(self, event: e.Event) -> None:
        if isinstance(event, e.MarginCallEventDeclared):
            month = self.outcome.months[-1]
            for share in event.shares:
                month.capped_count += share.called_cents < share.share_cents
                month.cut_cents += share.share_cents - share.called_cents
        elif isinstance(event, e.CallIssued):
            self.outcome.months[-1].call_count += 1
            self.outcome.months[-1].called_cents += event.call.amount_cents
            self.decide(c.RecordDeposit(event.call.call_id, event.call.amount_cents))
        elif isinstance(event, e.FundIncreased | e.FundSized):
            if isinstance(event, e.FundIncreased):
                self.outcome.months[-1].increase_count += 1
                self.outcome.months[-1].increase_cents += event.collection.amount_cents
            for key in self._state.targets[event.collection.collection_id]:
                if cents := self._state.shortfall_cents(event.collection, key):
                    self.decide(c.RecordContribution(key, cents))
