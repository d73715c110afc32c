"""Movements: each posting and memo as a line of history, with the balances that follow it."""

from msgspec.structs import replace

from statemachine.books.accounts import About, Memo, Posting
from statemachine.model.commands import Command, WithdrawMargin, WithdrawSurplus
from statemachine.model.refusals import Refusal
from statemachine.model.values import Account, Movement, MovementKind
from statemachine.state import State

_BARRED, _RELEASED = Account.BARRED_MARGIN, Account.RELEASED_MARGIN
_FUND, _FAMILY = Account.CLEARING_FUND, Account.FAMILY_ISSUED


def record(state: State, history: list[Movement], line: Posting | Memo) -> None:
    """The line has just taken effect."""
    if isinstance(line, Memo):
        _add(state, history, line, line.member_id, None, None)
        return
    payer, payee = line.debit.member_id, line.credit.member_id
    if payer and payee and payer != payee:  # each member sees its own half, and each half balances
        _add(state, history, line, payer, line.debit.account, Account.BETWEEN_MEMBERS)
        line = replace(line, about=replace(line.about, call_id=""))  # the call is the payer's
        _add(state, history, line, payee, Account.BETWEEN_MEMBERS, line.credit.account)
    else:
        _add(state, history, line, payer or payee, line.debit.account, line.credit.account)


def of_refusal(state: State, command: Command, refusal: Refusal) -> list[Movement]:
    """A member's history shows each withdrawal that it was refused."""
    history: list[Movement] = []
    if isinstance(command, WithdrawMargin | WithdrawSurplus) and command.member_id in state.members:
        about = About(reference=command.reference, reason=refusal.reason)
        kind = MovementKind.REFUSED_WITHDRAWAL
        record(state, history, Memo(kind, command.member_id, command.amount_cents, about))
    return history


def _add(
    state: State,
    history: list[Movement],
    line: Posting | Memo,
    member_id: str,
    debit: Account | None,
    credit: Account | None,
) -> None:
    stamp, about, balance = state.stamp, line.about, state.books.get
    owed_cents = state.margins[member_id].outstanding_cents if member_id else 0
    movement = Movement(
        stamp.position,
        len(history),
        stamp.time,
        stamp.principal,
        state.period,
        member_id,
        state.members[member_id].group_id if member_id else "",
        owed_cents - about.owed_later_cents,
        balance((member_id, _BARRED), 0),
        balance((member_id, _RELEASED), 0),
        balance((member_id, _FUND), 0),
        balance((member_id, _FAMILY), 0),
        line.kind,
        line.amount_cents,
        debit,
        credit,
        about.call_id,
        state.calls[about.call_id].state if about.call_id else None,
        about.reference,
        about.received_time,
        about.late,
        about.reason,
        about.payment_position,
    )
    history.append(movement)
