"""Every difference between the editions of the rules.

`verify` decides old commands again, so a rule cannot simply change. Each rule is written for the
latest edition, and asks here wherever an earlier one did less.
"""

from typing import NamedTuple

from statemachine.model.policy import Policy


class Edition(NamedTuple):
    # A draw that has given an increase does not give another when its day's report is corrected.
    one_increase_for_a_draw: bool = True
    # Sizing a month again in a way that could free barred money is an override.
    guards_sizing_again: bool = True
    # A fund balance below what the member was already bound to reach makes it overdue.
    has_deficits: bool = True
    # A deposit can be reversed after some of its call was withdrawn.
    recovers_withdrawn_deposits: bool = True
    # A member is on hold while a proposal to reverse one of its payments is pending.
    holds_during_reversal: bool = True
    # Making a member that holds money active again is an override.
    guards_activation: bool = True
    # The committee hears of proposals and missing reports, and everyone of a lapsed increase.
    more_notices: bool = True


_EDITIONS = {1: Edition._make(False for _ in Edition._fields), 2: Edition()}


def edition_of(policy: Policy) -> Edition:
    return _EDITIONS[policy.edition]
