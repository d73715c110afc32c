"""Every figure that the rules use, with its default and its range."""

from typing import Annotated

from statemachine.basics.fields import Cents, InvalidFieldError, Value, between
from statemachine.basics.money import WHOLE_BPS, dollars, percent

LATEST_EDITION = 3

_MILLION_CENTS = 100_000_000

Weight = Annotated[int, between(0, WHOLE_BPS, percent)]
Multiple = Annotated[int, between(0, 10 * WHOLE_BPS, percent)]
Days = Annotated[int, between(1, 15)]


class Policy(Value):
    call_threshold_bps: Multiple = 7_500
    cap_cents: Cents = 500 * _MILLION_CENTS
    cap_net_capital_bps: Multiple = 10_000
    call_due_minutes: Annotated[int, between(1, 1_440)] = 60
    due_hour: Annotated[int, between(3, 23)] = 9  # clear of the hours that a clock change skips
    deadlines_count_business_days: bool = False
    increase_threshold_bps: Multiple = 9_000
    increase_minimum_cents: Cents = 1_000 * _MILLION_CENTS
    increase_multiple_bps: Multiple = 12_500
    increase_due_days: Days = 2
    average_days: Days = 5
    lookback_months: Annotated[int, between(1, 36)] = 3
    prudential_margin_cents: Cents = 1_800 * _MILLION_CENTS
    fixed_contribution_cents: Cents = 15_000_000
    total_risk_weight_bps: Weight = 3_500
    open_interest_weight_bps: Weight = 5_000
    volume_weight_bps: Weight = 1_500
    collection_due_days: Days = 5
    rating_5_fixed_income_bps: Annotated[int, between(4_000, WHOLE_BPS, percent)] = 4_000
    rating_5_equity_bps: Annotated[int, between(5_000, WHOLE_BPS, percent)] = 5_000
    rating_6_7_fixed_income_bps: Annotated[int, between(8_000, WHOLE_BPS, percent)] = 8_000
    rating_6_7_equity_bps: Annotated[int, between(10_000, WHOLE_BPS, percent)] = 10_000
    family_issued_due_days: Days = 1
    parallel_run: bool = False
    edition: Annotated[int, between(1, LATEST_EDITION)] = 1
    pay_out_confirmed_only: bool = False
    small_amount_cents: Cents = 100_000
    dual_control: bool = False
    house_tranche_cents: Cents = 0
    loss_cap_bps: Multiple = 20_000

    LATER_FIELDS = (
        "edition",
        "pay_out_confirmed_only",
        "small_amount_cents",
        "dual_control",
        "house_tranche_cents",
        "loss_cap_bps",
    )

    @property
    def needs_confirmation(self) -> bool:
        """Whether only money that the bank has confirmed may leave, or end a period."""
        return self.pay_out_confirmed_only or self.dual_control

    def reaches_call_threshold(self, draw_cents: int, fund_cents: int) -> bool:
        return draw_cents * WHOLE_BPS >= fund_cents * self.call_threshold_bps

    def exceeds_increase_threshold(self, draw_cents: int, fund_cents: int) -> bool:
        return draw_cents * WHOLE_BPS > fund_cents * self.increase_threshold_bps

    def require_whole_weights(self) -> None:
        total = self.total_risk_weight_bps + self.open_interest_weight_bps + self.volume_weight_bps
        if total != WHOLE_BPS:
            problem = f"has weights that add up to {percent(total)}, not 100%"
            raise InvalidFieldError("policy", problem)


NEW_LEDGER_POLICY = Policy(edition=LATEST_EDITION)


def key_of(field: str) -> str:
    """As a policy file names it. Its amounts are dollars, and its rates are percentages."""
    return field.removesuffix("_cents").removesuffix("_bps")


def show_figure(field: str, value: int) -> str:
    if field.endswith("_cents"):
        return dollars(value)
    return percent(value) if field.endswith("_bps") else str(value).lower()
