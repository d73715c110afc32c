"""Each day's draws against the fund, and the thresholds that were in force when it was reported."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from ledger import api as pb
from ledger.client import Client
from ledger.reports.policies import versions
from ledger.reports.spreadsheets import Report, Row
from ledger.reports.statements import kind_of
from statemachine.basics.money import WHOLE_BPS, divide_up
from statemachine.model.policy import Policy

_COLUMNS = (
    *("ledger", "date", "party_id", "draw_cents", "fund_cents", "percent_of_fund"),
    *("call_threshold_cents", "reaches_call", "increase_threshold_cents", "exceeds_increase"),
    *("peak_exposure_cents", "entry"),
)


def report(client: Client, first: date, last: date, every_party: bool) -> Report:
    ledger, history = kind_of(client), list(versions(client))
    positions = [version.entry_position for version in history]
    days = sorted(client.list_stress_days(), key=lambda day: day.business_date)

    def rows() -> Iterator[Row]:
        for day in (x for x in days if str(first) <= x.business_date <= str(last)):
            policy = history[bisect_right(positions, day.entry_position) - 1].policy
            largest = pb.Draw(party_id=day.largest_party_id, amount_cents=day.largest_draw_cents)
            for draw in (every_party and _draws(client, day)) or [largest]:
                yield {
                    "ledger": ledger,
                    "date": date.fromisoformat(day.business_date),
                    "party_id": draw.party_id,
                    "draw_cents": draw.amount_cents,
                    "peak_exposure_cents": day.peak_exposure_cents,
                    "entry": day.entry_position,
                    **_against(draw.amount_cents, day.fund_cents, policy),
                }

    return Report("Draws against the fund", _COLUMNS, rows())


def _against(draw_cents: int, fund_cents: int, policy: Policy) -> Row:
    """A day that is history only was held against no fund."""
    if not fund_cents:
        return {}
    return {
        "fund_cents": fund_cents,
        "percent_of_fund": Decimal(draw_cents * WHOLE_BPS // fund_cents).scaleb(-2),
        "call_threshold_cents": divide_up(fund_cents * policy.call_threshold_bps, WHOLE_BPS),
        "reaches_call": policy.reaches_call_threshold(draw_cents, fund_cents),
        "increase_threshold_cents": fund_cents * policy.increase_threshold_bps // WHOLE_BPS,
        "exceeds_increase": policy.exceeds_increase_threshold(draw_cents, fund_cents),
    }


def _draws(client: Client, day: pb.StressDay) -> list[pb.Draw]:
    """Every party's, if the day was monitored."""
    events = client.get_entry(entry_position=day.entry_position).entry.events
    return [draw for event in events for draw in event.stress_report_recorded.draws]
