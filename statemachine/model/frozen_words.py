"""Every sentence that a rule stores in an event. FROZEN: never reword one.

`verify` decides old commands again and compares the events, so a changed letter makes a sound
ledger fail. Other wording belongs in `words/`, or in a refusal's message, and is free to change.
"""

# Why a hold was placed.
CREDIT_REVERSED = "The bank reversed a credit of {amount} in {line_id}"

# The text of a line in suspense that came from no statement.
RESTATED_BALANCE = "A restated bank balance"
REVERSED_FROM = "Reversed from entry {position}"
FROM_HOUSE_MONEY = "From house money"

# The subject of a notice, where it is not an id.
LINE = "line {line_id}"
PAYMENT = "the payment of {member_id} in entry {position}"
WITHDRAWAL = "the withdrawal of {member_id} in entry {position}"
ENTRY = "entry {position}"
THE_FUND = "the clearing fund"
WRONG_TIME = "{time:%Y-%m-%d %H:%M:%S} UTC"
CALL_AND_INCREASE = "{call_id}, left out of the test that gave {increase_id}"
GRANT = "{name} ({roles}), by {by}"
TOKEN = "{name}, by {by}"
FROM_TO = "{member_id} to {to_member_id}"  # also the reason of its movements
