"""What each figure of the policy means."""

from statemachine.model.policy import Policy, show_figure

TOPICS = {
    "Margin calls": {
        "call_threshold_bps": "Share of the fund that a draw must reach to bring a call",
        "cap_cents": "Most that a member can have called and barred",
        "cap_net_capital_bps": "Share of its net capital that is its cap, if lower",
        "call_due_minutes": "Time to meet a call",
    },
    "Increases of the fund": {
        "increase_threshold_bps": "Share of the fund that a net draw must pass to increase it",
        "increase_minimum_cents": "Smallest increase",
        "increase_multiple_bps": "Increase as a share of the excess, if larger",
        "increase_due_days": "Time to pay an increase",
    },
    "Monthly sizing": {
        "average_days": "Days averaged for the Base Amount",
        "lookback_months": "Look-back for the highest average",
        "prudential_margin_cents": "Prudential margin, added to the Base Amount",
        "fixed_contribution_cents": "Fixed contribution of each member",
        "total_risk_weight_bps": "Weight of total risk in the variable portion",
        "open_interest_weight_bps": "Weight of open interest in the variable portion",
        "volume_weight_bps": "Weight of volume in the variable portion",
        "collection_due_days": "Time to pay a monthly collection",
    },
    "Family-issued securities": {
        "rating_5_fixed_income_bps": "Charge on fixed income at rating 5",
        "rating_5_equity_bps": "Charge on equity at rating 5",
        "rating_6_7_fixed_income_bps": "Charge on fixed income at ratings 6 and 7",
        "rating_6_7_equity_bps": "Charge on equity at ratings 6 and 7",
        "family_issued_due_days": "Time to pay a charge",
        "parallel_run": "Charges are only recorded, and nothing is required",
    },
    "Deadlines and paying out": {
        "due_hour": "Hour of each deadline that is counted in days",
        "deadlines_count_business_days": "Deadlines count business days, not settlement days",
        "pay_out_confirmed_only": "A payment that the bank has not confirmed holds its member",
        "dual_control": "No one principal can send cash out",
        "house_tranche_cents": "What the house bears of a default before the survivors do",
        "loss_cap_bps": "The most that survivors bear of a default, of their requirements",
        "small_amount_cents": "A bank line too small to be a break, or to need two principals",
        "edition": "Edition of the rules",
    },
}
MEANINGS = {name: meaning for topic in TOPICS.values() for name, meaning in topic.items()}


def figure(policy: Policy, name: str) -> str:
    value: int = getattr(policy, name)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if name == "due_hour":
        return f"{value:02}:00 in Chicago"
    if (unit := name.rpartition("_")[2]) in ("minutes", "days", "months"):
        return f"{value:,} {unit.removesuffix('s') if value == 1 else unit}"
    return show_figure(name, value)
