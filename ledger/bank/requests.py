"""Statements as requests, in the order in which the ledger can take them."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ledger import api as pb
from ledger.bank.pages import Sourced, join_pages
from ledger.bank.statements import Line, Statement, described
from statemachine.basics.calendar import chicago_date

_MOST_NAMED = 20


@dataclass(frozen=True)
class Loadable:
    request: pb.SubmitStatementRequest  # with no request id
    paths: tuple[Path, ...]


def to_requests(
    files: Sequence[tuple[Path, Sequence[Statement]]],
) -> tuple[list[Loadable], list[str]]:
    """The requests, and notes of what is left out. Pages that do not chain are a SetupError.

    A correction is in neither: see `refused_corrections`.
    """
    notes, bookable = [], []
    for path, statements in files:
        for statement in statements:
            foreign = statement.currency != "USD" and f"it is in {statement.currency}, not USD"
            if _is_correction(statement):
                continue
            if cause := foreign or statement.unbookable:
                notes.append(
                    f"{Sourced(statement, (path,))} is left out: {cause}.{_named(statement)}"
                )
            else:
                bookable.append((path, statement))
    whole, waiting = join_pages(bookable)
    for item in waiting:
        notes.append(f"{item} is left out until all its pages are given.{_named(item.statement)}")
    loadables = []
    for item in sorted(whole, key=lambda item: item.statement.made_order):
        notes += [f"{item} {note}." for note in item.statement.notes]
        request = _request(item.statement)
        if item.statement.final and not request.HasField("closing_cents"):
            lacks = "some of its entries" if item.statement.partial else "balances"
            notes.append(f"{item} lacks {lacks}, and so counts as intraday.")
        loadables.append(Loadable(request, item.paths))
    return _in_order(loadables), list(dict.fromkeys(notes))


def refused_corrections(files: Sequence[tuple[Path, Sequence[Statement]]]) -> list[str]:
    """Why each is refused. To book one would count again what the bank first said."""
    return [
        f"{Sourced(statement, (path,))} is refused: {statement.unbookable}.{_named(statement)} "
        "If it changes the closing balance, restate the day with `override restate-bank-balance "
        f"{statement.account} {statement.day} BALANCE`. Then take the file out of the folder."
        for path, statements in files
        for statement in filter(_is_correction, statements)
    ]


def _is_correction(statement: Statement) -> bool:
    return statement.amends and statement.currency == "USD"


def _named(statement: Statement) -> str:
    """A sentence that lists its lines, if it has any."""
    lines = [line for line in statement.lines if line.cents]
    named = [described(x.cents, statement.currency, x.reference) for x in lines[:_MOST_NAMED]]
    if len(lines) > _MOST_NAMED:
        named.append(f"and {len(lines) - _MOST_NAMED:,} more, which `bank read` lists")
    return f" It has {', '.join(named)}." if named else ""


def _request(statement: Statement) -> pb.SubmitStatementRequest:
    request = pb.SubmitStatementRequest(
        account_id=statement.account,
        statement_date=statement.day.isoformat(),
        lines=[
            _line(item, statement)
            for line in statement.lines
            for item in line.items or (line,)
            if item.cents
        ],
    )
    if statement.former_day and statement.former_day != statement.day:
        request.former_date = statement.former_day.isoformat()
    opening, closing = statement.opening_cents, statement.closing_cents
    if not statement.final or (statement.partial and None in (opening, closing)):
        return request
    net = statement.credits_cents - statement.debits_cents
    if opening is not None:
        request.opening_cents, request.closing_cents = opening, opening + net
    elif closing is not None:
        request.opening_cents, request.closing_cents = closing - net, closing
    return request


def _line(line: Line, statement: Statement) -> pb.StatementLine:
    day = line.day or statement.day
    stated = pb.StatementLine(
        booking_date=day.isoformat(),
        direction=pb.DIRECTION_CREDIT if line.cents > 0 else pb.DIRECTION_DEBIT,
        amount_cents=abs(line.cents),
        reference=line.reference,
        text=line.text,
        reversal=line.reversal,
        uetr=line.uetr,
        imad=line.imad,
        batch_reference=line.batch_reference,
        unsplit_batch=line.unsplit_batch,
    )
    if (former := line.former_day or statement.former_day) and former != day:
        stated.former_date = former.isoformat()
    # A file's time from before the line's own day says nothing of when the line came.
    as_of = statement.as_of if statement.as_of and chicago_date(statement.as_of) >= day else None
    if time := line.time or as_of:
        stated.booking_time.FromDatetime(time)
    return stated


def _in_order(loadables: list[Loadable]) -> list[Loadable]:
    groups: dict[tuple[str, bool, str], list[Loadable]] = defaultdict(list)
    for item in loadables:
        request = item.request
        final = request.HasField("closing_cents")
        groups[request.statement_date, final, request.account_id].append(item)
    ordered: list[Loadable] = []
    balances: dict[str, int] = {}
    for (_, final, account), group in sorted(groups.items()):
        ordered += _chained(group, balances.get(account)) if final else group
        if final:
            balances[account] = ordered[-1].request.closing_cents
    return ordered


def _chained(finals: list[Loadable], balance: int | None) -> list[Loadable]:
    """Each opens where the last closed, even if the day passes through one balance twice."""
    opening_at: dict[int, deque[Loadable]] = defaultdict(deque)
    for item in finals:
        opening_at[item.request.opening_cents].append(item)
    closings = Counter(item.request.closing_cents for item in finals)
    starts = sorted(opening_at, key=lambda c: (len(opening_at[c]) <= closings[c], c != balance))
    ordered: list[Loadable] = []
    for start in starts:  # Hierholzer's walk; more than one only if there is a gap
        trail: list[Loadable] = []
        walked: deque[Loadable] = deque()
        while (onward := opening_at[trail[-1].request.closing_cents if trail else start]) or trail:
            if onward:
                trail.append(onward.popleft())
            else:
                walked.appendleft(trail.pop())
        ordered += walked
    return ordered
