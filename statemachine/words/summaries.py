"""What an override concerns, in a sentence."""

from collections.abc import Iterable
from typing import assert_never

from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars
from statemachine.model import commands as c
from statemachine.state import State
from statemachine.words.payees import describe_payee
from statemachine.words.phrases import account_name, describe_line, some_of
from statemachine.words.policy import MEANINGS, figure


def summarize(state: State, override: c.Override) -> str:
    """Of an override that has been proposed, so that all that it names exists."""
    match override:
        case c.RaiseCall(call_id, cents):
            return f"Raise {_call(state, call_id)}, by {dollars(cents)}."
        case c.IssueCall(member_id, cents):
            return f"Call {member_id} for {dollars(cents)}."
        case c.CancelCall(call_id):
            return f"Cancel {_call(state, call_id)}."
        case c.CutCall(call_id):
            return f"Cut call {call_id} to the {dollars(state.calls[call_id].paid_cents)} paid."
        case c.RaiseIncrease(key, cents):
            return f"Raise {_increase(state, key)}, by {dollars(cents)}."
        case c.VoidIncrease(key):
            return f"Void {_increase(state, key)}."
        case c.IncreaseFund(cents):
            return f"Increase the fund by {dollars(cents)}."
        case c.RestateFund(cents, balances):
            listed = _amounts((line.member_id, line.amount_cents) for line in balances)
            rest = f", and these opening balances: {listed}" if balances else ""
            return f"Restate the Base Amount as {dollars(cents)}{rest}."
        case c.SizeFund(month):
            return f"Size {month} again, replacing its open collection."
        case c.ReversePayment(position, part):
            paid = state.disputed_payments[position, part]
            place = (
                f"on call {paid.call_id}" if paid.call_id else f"into {account_name(paid.account)}"
            )
            return (
                f"Reverse the {dollars(paid.amount_cents)} that {paid.member_id} paid {place}, "
                f"{_booked(position, paid.reference)}."
            )
        case c.ReverseWithdrawal(position):
            taken = state.disputed_withdrawals[position].booking
            return (
                f"Put back the {dollars(taken.amount_cents)} that {taken.member_id} withdrew from "
                f"{account_name(taken.account)}, {_booked(position, taken.reference)}."
            )
        case c.WithdrawMargin(member_id, cents):
            return f"Pay {dollars(cents)} of released margin to the inactive member {member_id}."
        case c.WithdrawSurplus(member_id, cents, account=account):
            source = account_name(account)
            return f"Pay {dollars(cents)} from {source} to the inactive member {member_id}."
        case c.WriteOff(line_id, cents, purpose):
            part, use = dollars(cents) if cents else "all", purpose and f", as {purpose}"
            return f"Write off {part} of {_line(state, line_id)}{use}."
        case c.ReverseWriteOff(direction, cents, purpose):
            source = f"house money for {purpose}" if purpose else "house money"
            return f"Move a {direction.name.lower()} of {dollars(cents)} from {source} to suspense."
        case c.RestateBankBalance(account_id, day, cents):
            return f"Take bank account {account_id} to have closed at {dollars(cents)} on {day}."
        case c.LiftHold(member_id):
            return f"Lift the hold on {member_id}."
        case c.ActivateMember(member_id):
            return f"Make {member_id} active again, so that it can withdraw without an override."
        case c.RemoveClosure(day, banks_only):
            return f"Open {'the Federal Reserve' if banks_only else 'the NYSE'} again on {day}."
        case c.SubmitStressReport(day, draws, minor_cents, due_time):
            listed = _amounts((draw.party_id, draw.amount_cents) for draw in draws) or "no draws"
            due = f", due at {chicago_time(due_time)}" if due_time else ""
            minor = f"a minor systemic draw of {dollars(minor_cents)}"
            return f"Replace the stress report for {day} with {listed}, and {minor}{due}."
        case c.ChangePolicy(policy, names):
            changes = (f"{MEANINGS[name]}: {figure(policy, name)}." for name in names)
            return f"Change the policy. {' '.join(changes)}"
        case c.SetPayee(member_id):
            return f"Pay {member_id} at {describe_payee(override)}."
        case c.AllocateLine(line_id, cents, call_id, member_id, account):
            place = f"call {call_id}" if call_id else f"{account_name(account)} for {member_id}"
            part = f"{dollars(cents)} of " if cents else ""
            return f"Allocate {part}{_line(state, line_id)} to {place}.{_text(state, line_id)}"
        case c.PairLine(line_id, other_id, position):
            other = _line(state, other_id) if other_id else f"what entry {position} booked"
            return f"Pair {_line(state, line_id)} with {other}.{_text(state, line_id)}"
        case c.AddPrincipal(name, roles, _, member_ids):
            whose = f", for {some_of(member_ids)}" if member_ids else ""
            listed = ", ".join(role.name.lower() for role in sorted(set(roles)))
            return f"Add the principal {name}, with the roles {listed}{whose}."
        case c.RotateToken(name, _, expire_time):
            until = f", until {chicago_time(expire_time)}" if expire_time else ""
            return f"Replace the token of {name}{until}. Whoever has the new one can act as {name}."
        case c.DeclareDefault(member_id):
            return f"Declare {member_id} in default."
        case c.SetLoss(member_id, cents):
            return f"State the whole loss from the default of {member_id} as {dollars(cents)}."
        case c.CloseDefault(member_id):
            return f"Close the default of {member_id}, which ends the freeze on its money."
        case c.MoveBalance(member_id, to_member_id, account, cents):
            source = f"{account_name(account)} of {member_id}"
            return f"Move {dollars(cents)} from {source} to the fund balance of {to_member_id}."
        case c.ShareInterest(month, cents):
            return f"Share {dollars(cents)} among the members, as the whole interest of {month}."
        case c.ChargeFee(member_id, cents, refund):
            return f"{'Refund' if refund else 'Charge'} {member_id} a fee of {dollars(cents)}."
        case _:
            assert_never(override)


def _call(state: State, call_id: str) -> str:
    return f"call {call_id}, of {dollars(state.calls[call_id].amount_cents)}"


def _increase(state: State, collection_id: str) -> str:
    return f"{collection_id}, of {dollars(state.collections[collection_id].amount_cents)}"


def _line(state: State, line_id: str) -> str:
    if not (line := state.lines.get(line_id) or state.missing_lines.get(line_id)):
        return line_id or "the unexplained difference"
    return describe_line(line)


def _text(state: State, line_id: str) -> str:
    line = state.lines.get(line_id)
    words = " ".join(filter(None, line.stated.text))[:300] if line else ""
    return f" The bank's text: {words}" if words else ""


def _booked(position: int, reference: str) -> str:
    return f"booked in entry {position} with " + (
        f"the reference {reference}" if reference else "no reference"
    )


def _amounts(pairs: Iterable[tuple[str, int]]) -> str:
    return some_of([f"{key} {dollars(cents)}" for key, cents in pairs])
