"""What each figure of the policy means, and what each edition of the rules brings."""

from statemachine.model.editions import Edition
from statemachine.model.policy import Policy, show_figure

FAMILY_ISSUED = "Family-issued securities"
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
    FAMILY_ISSUED: {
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

BROUGHT = {
    "one_increase_for_a_draw": "Correcting a day's report gives no second increase for one draw.",
    "guards_sizing_again": "It takes two to size a month again if that could free barred money.",
    "has_deficits": "A member whose fund balance falls below what it had to reach is overdue.",
    "recovers_withdrawn_deposits": "A deposit can be reversed after some of it was withdrawn.",
    "holds_during_reversal": "A proposal to reverse a payment puts its member on hold.",
    "guards_activation": "It takes two to make a member that holds money active again.",
    "more_notices": "The committee is told of proposals and of missing reports.",
    "guards_letting_off": "It takes two to size the fund in a way that lets a short member off.",
    "collects_only_seen_money": "If payouts wait for the bank, so does the end of a period.",
    "one_booking_for_a_wire": "A wire is known by any of its ids, so that it is booked once.",
    "reversals_take_back": "The bank's reversal takes back the credit that it names.",
    "money_out_is_a_break": "A large debit in suspense is a break, as is a withdrawal long unpaid.",
    "overdrawn_is_overdue": "A family-issued balance below zero is overdue at once.",
    "lifts_only_the_hold_proposed": "Lifting a hold leaves one that was placed after the proposal.",
    "treasury_corrects": "Treasury can propose corrections, and write off a small line alone.",
    "tells_of_grants": "The committee is told of new principals and of replaced tokens.",
    "tells_of_payments_in_time": "The committee is told of a call that was paid in time after all.",
    "has_payouts": "Members can have payees, and the policy can turn dual control on.",
    "has_defaults": "A default can be declared, and a balance moved to another member.",
    "has_purposes": "House money is kept by purpose, such as fees or interest.",
    "has_month_end": "A month can be closed, its interest shared, and a fee charged.",
}


def what_editions_bring(old: int, new: int) -> list[str]:
    had, has = Edition(old), Edition(new)
    return [words for flag, words in BROUGHT.items() if getattr(has, flag) > getattr(had, flag)]


def figure(policy: Policy, name: str) -> str:
    value: int = getattr(policy, name)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if name == "due_hour":
        return f"{value:02}:00 in Chicago"
    if (unit := name.rpartition("_")[2]) in ("minutes", "days", "months"):
        return f"{value:,} {unit.removesuffix('s') if value == 1 else unit}"
    return show_figure(name, value)
