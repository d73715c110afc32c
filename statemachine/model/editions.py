"""Every difference between the editions of the rules, with the edition that brought it.

`verify` decides old commands again, so a rule cannot simply change. Each rule is written for the
latest edition, and asks here wherever an earlier one did less.
"""

from statemachine.model.policy import LATEST_EDITION, Policy


class _Since:
    """A flag that is true from this edition on."""

    def __init__(self, number: int) -> None:
        self.number = number

    def __get__(self, edition: "Edition", _: type) -> bool:
        return edition.number >= self.number


class Edition:
    def __init__(self, number: int) -> None:
        self.number = number

    # A draw that has given an increase does not give another when its day's report is corrected.
    one_increase_for_a_draw = _Since(2)
    # Sizing a month again in a way that could free barred money is an override.
    guards_sizing_again = _Since(2)
    # A fund balance below what the member was already bound to reach makes it overdue.
    has_deficits = _Since(2)
    # A deposit can be reversed after some of its call was withdrawn.
    recovers_withdrawn_deposits = _Since(2)
    # A member is on hold while a proposal to reverse one of its payments is pending.
    holds_during_reversal = _Since(2)
    # Making a member that holds money active again is an override.
    guards_activation = _Since(2)
    # The committee hears of proposals and missing reports, and everyone of a lapsed increase.
    more_notices = _Since(2)

    # Sizing again, for any month, so as to let a member off what it is short is an override.
    guards_letting_off = _Since(3)
    # With `pay_out_confirmed_only`, only money that the bank has seen ends a period.
    collects_only_seen_money = _Since(3)
    # A wire is known by any of its ids, within five days, and an account however it is spelled.
    # `rules/bank/before_edition_3.py` has the older way.
    one_booking_for_a_wire = _Since(3)
    # A credit and its reversal cancel, and a collection waits for a statement's last line.
    reversals_take_back = _Since(3)
    # A debit in suspense above the small amount is a break, and so is a withdrawal long unpaid.
    money_out_is_a_break = _Since(3)
    # A family-issued balance below zero is a shortfall that is overdue at once.
    overdrawn_is_overdue = _Since(3)
    # A proposal to lift a hold cannot lift one that was placed after it.
    lifts_only_the_hold_proposed = _Since(3)
    # Treasury may propose its own corrections, and write off a small line alone.
    treasury_corrects = _Since(3)
    # The committee hears of each grant, and of each token that someone else replaced.
    tells_of_grants = _Since(3)
    # It hears when a call turns out to have been paid on time, after an increase without it.
    tells_of_payments_in_time = _Since(3)
    # There are payees and payouts, and the policy can turn dual control on.
    has_payouts = _Since(3)
    # A default can be declared, and a balance moved to another member.
    has_defaults = _Since(3)
    # House money is kept by purpose, and no more comes back than was written off for one.
    has_purposes = _Since(3)
    # A month can be closed, its interest shared, and a fee charged.
    has_month_end = _Since(3)


_EDITIONS = {number: Edition(number) for number in range(1, LATEST_EDITION + 1)}


def edition_of(policy: Policy) -> Edition:
    return _EDITIONS[policy.edition]
