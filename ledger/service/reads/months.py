"""A month by accounting date: its state, its trial balance, its journal and each member's balances.

Each costs what that month holds, however long the log is.
"""

from collections import Counter
from collections.abc import Iterator

from ledger import api as pb
from ledger.service.reads.dated import Months
from ledger.service.reads.history import BALANCE_FIELDS, show_movement
from ledger.service.reads.log_view import LogView
from ledger.service.reads.own_members import own_member
from ledger.service.reads.paging import Pager, checked
from ledger.service.reads.proofs import get_checkpoint
from ledger.service.reads.state_view import StateView
from ledger.store.schema import movements
from statemachine.basics import fields
from statemachine.basics.calendar import add_months, month_of
from statemachine.books.accounts import FEES, INTEREST, name_of
from statemachine.model.editions import edition_of
from statemachine.model.values import Account
from statemachine.rules.months import obstacles_to_closing
from statemachine.state import State

_ALWAYS_SHOWN = [
    *map(name_of, (Account.CASH, Account.SUSPENSE, *BALANCE_FIELDS)),
    *(name_of(Account.HOUSE, purpose) for purpose in (FEES, INTEREST, "")),
]


def get_month(view: LogView, request: pb.GetMonthRequest) -> pb.GetMonthResponse:
    def describe(state: State) -> pb.GetMonthResponse:
        this_month, closed = month_of(state.calendar.date_of(view.now)), state.head.closed_month
        month = add_months(closed, 1) if closed else add_months(this_month, -1)
        month = checked(request, "month", fields.month) if request.month else month
        reply = pb.GetMonthResponse(month=month, closable=edition_of(state.policy).has_month_end)
        if view.scope.member_ids is None:  # a member is told nothing of the house's affairs
            if closing := state.closings.get(month):
                reply.interest_cents = closing.interest_cents
            for error in obstacles_to_closing(state, month, this_month) if month > closed else ():
                reply.obstacles.add(reason=error.refusal.reason, message=error.refusal.message)
        return reply

    reply = view.ask(describe)
    if (position := Months(view).closing_position(reply.month)) is None:
        reply.entry_position = view.size - 1
        return reply
    reply.closed, reply.entry_position = True, position
    reply.close_time.CopyFrom(view.entry(position)[0].entry_time)
    if view.signer:
        then = view.as_of(pb.AsOf(entry_position=position))
        reply.checkpoint = get_checkpoint(then, pb.GetCheckpointRequest()).checkpoint
    return reply


def get_trial_balance(
    view: StateView, request: pb.GetTrialBalanceRequest
) -> pb.GetTrialBalanceResponse:
    month = checked(request, "month", fields.month)
    opening, debits, credits_cents = Counter[str](), Counter[str](), Counter[str]()
    for (key, account, purpose), (debited, credited) in view.state.month_totals.items():
        if key < month:
            opening[name_of(account, purpose)] += debited - credited
        elif key == month:
            debits[name_of(account, purpose)] = debited
            credits_cents[name_of(account, purpose)] = credited
    others = {*debits, *(name for name, cents in opening.items() if cents)} - {*_ALWAYS_SHOWN}
    return pb.GetTrialBalanceResponse(
        accounts=(
            pb.TrialBalanceLine(
                account=name,
                opening_cents=opening[name],
                debits_cents=debits[name],
                credits_cents=credits_cents[name],
                closing_cents=opening[name] + debits[name] - credits_cents[name],
            )
            for name in (*_ALWAYS_SHOWN, *sorted(others))
        )
    )


def list_journal(view: LogView, request: pb.ListJournalRequest) -> pb.ListJournalResponse:
    month, member_ids = checked(request, "month", fields.month), _members(view, request)
    whose = [] if member_ids is None else [movements.c.member_id.in_(member_ids)]
    pager, months = Pager(request, cursor_length=2), Months(view)
    span = months.span(month)
    if pager.cursor:  # from the start of that entry, since its lines are dated in order
        span = range(max(span.start, pager.cursor[0]), span.stop)

    def lines() -> Iterator[tuple[list[int], pb.JournalLine]]:
        for day, purpose, line in months.postings(span, *whose):
            cursor = [line.entry_position, line.line]
            if month_of(day) == month and cursor > pager.cursor and line.debit and line.credit:
                shown = pb.JournalLine(
                    accounting_date=str(day),
                    debit_account=name_of(line.debit, purpose),
                    credit_account=name_of(line.credit, purpose),
                    movement=show_movement(line),
                )
                yield cursor, shown

    return pager.fill(pb.ListJournalResponse(), lines())


def list_month_balances(
    view: LogView, request: pb.ListMonthBalancesRequest
) -> pb.ListMonthBalancesResponse:
    month, wanted = checked(request, "month", fields.month), _members(view, request)
    pager, months = Pager(request), Months(view)
    start = pager.cursor[0] + 1 if pager.cursor else 0
    member_ids = view.ask_present(lambda state: list(state.members))  # only ever added to

    def members() -> Iterator[tuple[list[int], pb.MonthBalances]]:
        for index, key in enumerate(member_ids[start:], start):
            if wanted is None or key in wanted:
                accounts = list(_accounts(view, months, month, key))
                is_used = any(
                    x.opening_cents or x.credits_cents or x.debits_cents for x in accounts
                )
                if is_used or request.member_id:
                    yield [index], pb.MonthBalances(member_id=key, accounts=accounts)

    return pager.fill(pb.ListMonthBalancesResponse(), members())


def _accounts(
    view: LogView, months: Months, month: str, member_id: str
) -> Iterator[pb.AccountSummary]:
    """A closing balance is the member's position after the month's last posting, less whatever in
    that position is dated later."""
    own, span = movements.c.member_id == member_id, months.span(month)
    last = view.reader.movements([own], 1, (span.stop, -1), newest_first=True)
    debits, credits_cents, later = (Counter[Account | None]() for _ in range(3))
    for day, _, line in months.postings(span, own):
        if month_of(day) == month:
            debits[line.debit] += line.amount_cents
            credits_cents[line.credit] += line.amount_cents
        elif month_of(day) > month:
            later[line.debit] -= line.amount_cents
            later[line.credit] += line.amount_cents
    for account, field in BALANCE_FIELDS.items():
        closing_cents = (getattr(last[0], field) if last else 0) - later[account]
        yield pb.AccountSummary(
            account=pb.Account.ValueType(account),
            opening_cents=closing_cents - credits_cents[account] + debits[account],
            credits_cents=credits_cents[account],
            debits_cents=debits[account],
            closing_cents=closing_cents,
        )


def _members(
    view: LogView, request: pb.ListJournalRequest | pb.ListMonthBalancesRequest
) -> list[str] | None:
    """Those asked for, or those that the caller may see. None is everyone, and the house."""
    if request.member_id:
        return [view.ask_present(lambda state: own_member(view.scope, request, state)).member_id]
    return None if view.scope.member_ids is None else list(view.scope.member_ids)
