"""What an override changes: the figures that it concerns, read before it and after it."""

from collections.abc import Iterator, Sequence
from itertools import islice

from statemachine.basics.calendar import chicago_time
from statemachine.basics.fields import Value
from statemachine.basics.money import dollars
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.values import Account, Principal
from statemachine.rules.bank.bank_accounts import find_account
from statemachine.state import State
from statemachine.words.payees import describe_payee
from statemachine.words.phrases import some_of
from statemachine.words.policy import MEANINGS, figure, what_editions_bring

Figures = dict[str, str]
_MOST_MEMBERS = 20
_NONE = "None"


class Change(Value):
    subject: str
    before: str
    after: str


def members_in(events: Sequence[e.Event]) -> list[str]:
    """The first few whose figures these events may have changed."""
    found = dict.fromkeys(key for event in events for key in _members_in(event) if key)
    return list(islice(found, _MOST_MEMBERS))


def figures_of(state: State, override: c.Override, member_ids: Sequence[str]) -> Figures:
    figures = _of_the_override(state, override) | _of_the_house(state)
    for member_id in member_ids:
        for name, value in _of_a_member(state, member_id).items():
            figures[f"{member_id}: {name}"] = value
    return figures


def changes_between(before: Figures, after: Figures) -> tuple[Change, ...]:
    pairs = ((key, before.get(key, _NONE), after.get(key, _NONE)) for key in before | after)
    return tuple(Change(key, old, new) for key, old, new in pairs if old != new)


def consequences_of(state: State, override: c.Override) -> Iterator[str]:
    """What follows that no event says. `state` is as it is before the approval."""
    match override:
        case c.ChangePolicy() if (new := override.applied_to(state.policy).edition) > (
            old := state.policy.edition
        ):
            yield f"This is for good: the ledger can never go back to edition {old}."
            yield from what_editions_bring(old, new)
        case c.ActivateMember(member_id):
            held = dollars(state.held_cents(member_id))
            yield f"{member_id} holds {held}, and needs no override to withdraw what is free of it."
            yield "It can be called for margin again, and has a share in each later sizing."
        case c.AddPrincipal(name):
            yield f"Whoever holds the new token can act as {name}, in those roles, until revoked."
        case c.RotateToken(name):
            yield f"The token that {name} has stops working at once."


def _members_in(event: e.Event) -> Iterator[str]:
    match event:
        case e.NoticeIssued(notice):
            yield notice.member_id
        case e.CallEvent(call):
            yield call.member_id
        case e.AccountEvent(member_id):
            yield member_id


def _of_a_member(state: State, member_id: str) -> Figures:
    hold, payee = state.holds.get(member_id), state.payees.get(member_id)
    status = "Active" if state.members[member_id].active else "Inactive"
    return {
        "standing": "In default" if state.is_in_default(member_id) else status,
        "hold": f"Placed by {hold.principal} at {chicago_time(hold.place_time)}: {hold.reason}"
        if hold
        else _NONE,
        "payee": describe_payee(payee) if payee else _NONE,
        "margin called and unpaid": dollars(state.margins[member_id].outstanding_cents),
        "barred margin": dollars(state.barred_cents(member_id)),
        "released margin": dollars(state.released_cents(member_id)),
        "fund balance": dollars(state.balance_cents(member_id)),
        "fund requirement": dollars(state.requirement_cents(member_id)),
        "to pay into the fund": dollars(_short_cents(state, member_id)),
        "family-issued balance": dollars(state.balance_cents(member_id, Account.FAMILY_ISSUED)),
    }


def _of_the_house(state: State) -> Figures:
    figures = {meaning: figure(state.policy, name) for name, meaning in MEANINGS.items()}
    if fund := state.head.fund:
        figures["The clearing fund"] = dollars(fund.size_cents)
        figures["The Base Amount"] = dollars(fund.base_amount_cents)
    return figures


def _of_the_override(state: State, override: c.Override) -> Figures:
    match override:
        case c.RestateFund() | c.IncreaseFund() | c.RaiseIncrease() | c.VoidIncrease():
            return _owed_by_all(state)
        case c.SizeFund(month):
            sized = state.open_monthly()
            size = dollars(sized.amount_cents) if sized else _NONE
            return {f"The fund that is being collected for {month}": size} | _owed_by_all(state)
        case c.DeclareDefault(member_id) | c.SetLoss(member_id) | c.CloseDefault(member_id):
            return _of_a_default(state, member_id) | _owed_by_all(state)
        case c.WriteOff(line_id) | c.AllocateLine(line_id):
            return _of_lines(state, line_id) | _of_house_money(state)
        case c.PairLine(line_id, other_line_id):
            return _of_lines(state, line_id, other_line_id)
        case c.ReverseWriteOff():
            return _of_house_money(state)
        case c.RestateBankBalance(account_id) if account := find_account(state, account_id):
            closed = f"{dollars(account.closing_cents)} on {account.statement_date}"
            return {f"Closing balance of account {account.account_id}": closed}
        case c.RemoveClosure(day, banks_only):
            calendar, who = state.calendar, "The Federal Reserve" if banks_only else "The NYSE"
            closures = calendar.bank_closures if banks_only else calendar.exchange_closures
            return {f"{who} on {day}": "Closed" if day in closures else "Open"}
        case c.SubmitStressReport(day) if reported := state.days.get(day):
            return {f"Peak exposure of {day}": dollars(reported.peak_exposure_cents)}
        case c.AddPrincipal(name) | c.RotateToken(name) if principal := state.principals.get(name):
            return _of_a_principal(principal)
    return {}


def _short_cents(state: State, member_id: str) -> int:
    return max(0, state.requirement_cents(member_id) - state.balance_cents(member_id))


def _owed_by_all(state: State) -> Figures:
    cents = sum(_short_cents(state, member_id) for member_id in state.members)
    return {"All members: to pay into the fund": dollars(cents)}


def _of_a_default(state: State, member_id: str) -> Figures:
    if not (default := state.latest_default(member_id)):
        return {}
    layers = default.waterfall
    amounts = {
        "The whole loss": layers.loss_cents,
        f"Met by {member_id}": layers.own_cents,
        "Met by the house's tranche": layers.house_cents,
        "Met by the survivors": layers.survivors_cents,
        "Uncovered": layers.uncovered_cents,
    }
    figures = {name: dollars(cents) for name, cents in amounts.items() if cents}
    return {default.default_id: "Closed" if default.closed else "Open"} | figures


def _of_lines(state: State, *line_ids: str) -> Figures:
    figures = {}
    for key in filter(None, line_ids):
        line = state.lines.get(key)
        figures[f"{key}: in suspense"] = dollars(line.suspense_cents if line else 0)
        figures[f"{key}: missing at the bank"] = "Yes" if key in state.missing_lines else "No"
    return figures


def _of_house_money(state: State) -> Figures:
    return {"House money": dollars(state.books.total_cents(Account.HOUSE))}


def _of_a_principal(principal: Principal) -> Figures:
    name, expiry = principal.name, principal.expire_time
    return {
        f"{name}: roles": ", ".join(role.name.lower() for role in principal.roles),
        f"{name}: speaks for": some_of(principal.member_ids) or _NONE,
        f"{name}: token": f"The one whose hash starts {principal.token_hash.hex()[:8]}",
        f"{name}: expiry": chicago_time(expiry) if expiry else _NONE,
    }
