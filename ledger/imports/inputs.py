"""Each kind of input file, read into commands. `known` is the members that it may refer to."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Generic, TypeVar

from ledger.imports import suspicions
from ledger.imports.cells import Cell
from ledger.imports.columns import Columns, Hints
from ledger.imports.position_reports import PositionReport
from ledger.imports.sheets import Layout, Problems, squash
from ledger.imports.suspicions import refuse_footer, refuse_no_value, refuse_total
from statemachine.basics import fields
from statemachine.basics.money import MAX_CENTS
from statemachine.model import commands as c
from statemachine.model.values import (
    Account,
    AssetClass,
    Draw,
    Member,
    OpeningBalance,
    SecurityPosition,
)
from statemachine.state.calls import member_of

T = TypeVar("T")

MEMBERS = Layout(
    ("member_id",),
    (
        *("name", "group_id", "net_capital", "total_risk", "open_interest", "volume"),
        *("credit_rating", "issuer_ids", "active"),
    ),
)
STRESS = Layout(("business_date", "scenario", "party_id", "projected_draw"))
DEPOSITS = Layout(
    ("call_id", "amount", "reference"), ("member_id", "received_time"), may_be_empty=True
)
CONTRIBUTIONS = Layout(
    ("member_id", "amount", "reference"), ("account", "received_time"), may_be_empty=True
)
POSITIONS = Layout(
    ("business_date", "member_id", "security_id", "issuer_id", "asset_class", "market_value"),
    is_long=True,
)
OPENING_BALANCES = Layout(("member_id", "balance"))
OPENING_CALLS = Layout(("member_id", "amount", "paid", "due_time"), may_be_empty=True)

_NEW_PARTY = (refuse_no_value, refuse_footer)
_NEW_CODE = (refuse_no_value, refuse_total)
_TRUTH = dict.fromkeys(("yes", "y", "true", "1", "active"), True)
_TRUTH |= dict.fromkeys(("no", "n", "false", "0", "inactive"), False)
_ACCOUNTS = {"clearing_fund": Account.CLEARING_FUND, "family_issued": Account.FAMILY_ISSUED}
_ASSET_CLASSES = {"equity": AssetClass.EQUITY, "fixed_income": AssetClass.FIXED_INCOME}


@dataclass
class Input(Generic[T]):
    """Each item with the first row that it came from."""

    items: list[tuple[int, T]]
    problems: Problems
    ignored_columns: list[str]
    party_rows: dict[tuple[date, str], int]  # in a stress file, the row of each draw


def read_members(path: Path, hints: Hints, known: Sequence[Member]) -> Input[c.MemberUpdate]:
    table = Columns(path, MEMBERS, hints, _parties(known) + _issuers(known))
    issuer = table.id_parser(fields.code, _issuers(known), (refuse_no_value, _refuse_brackets))

    def issuers(cell: Cell) -> tuple[str, ...]:
        parts = re.split(r"[;,|\n]", cell) if isinstance(cell, str) else [cell]
        found = (issuer(part) for part in parts if str(part).strip())
        return fields.items(0, 1_000)(tuple(found))

    columns: dict[str, Iterable[Any]] = {
        "member_id": table.ids("member_id", fields.identifier, _ids(known), if_new=_NEW_PARTY),
        "name": table.read("name", lambda cell: fields.text(str(cell)), ""),
        "group_id": table.ids("group_id", fields.identifier, _parties(known), "", _NEW_PARTY),
        "net_capital_cents": table.cents("net_capital"),
        "total_risk_cents": table.cents("total_risk"),
        "open_interest": table.counts("open_interest"),
        "volume": table.counts("volume"),
        "credit_rating": table.counts("credit_rating", 7, 0),
        "active": table.choices("active", _TRUTH),
    }
    values = {name: list(column) for name, column in columns.items()}
    lists = list(table.read("issuer_ids", issuers, ()))
    table.problems.require_none()
    _refuse_repeats(table, "member_id", values["member_id"])
    _doubt_new_members(table, values, known)
    table.require_expected("net_capital", values["net_capital_cents"])
    if len(table.rows) > fields.MAX_MEMBERS:
        cause = f"is past the limit of {fields.MAX_MEMBERS:,} members"
        table.problems.add(table.rows[fields.MAX_MEMBERS], "", cause)
        table.problems.require_none()
    updates = (
        c.MemberUpdate(
            **{name: column[index] for name, column in values.items()},
            issuer_ids=issuer_ids or (),
            clear_issuer_ids=issuer_ids is not None,
        )
        for index, issuer_ids in enumerate(lists)
    )
    return _finish(table, zip(table.rows, updates, strict=True))


def _refuse_brackets(key: str) -> None:
    if re.search(r"""[][{}"]|^['(]|'$""", key):
        raise ValueError("has brackets or quotes. Write the ids with only ; between them")


def _doubt_new_members(
    table: Columns, values: dict[str, list[Any]], known: Sequence[Member]
) -> None:
    ids, held = values["member_id"], set(_ids(known))
    for row, key, name in zip(table.rows, ids, values["name"], strict=True):
        if key not in held and suspicions.is_total(name or ""):
            table.problems.add(row, "name", f"{name!r} looks like a row of totals. Remove it")
        elif key not in held and re.search(r"(^|[\W_])(SUB)?TOTAL|TOTALS?$", key):
            table.problems.warn(row, "member_id", f"{key} is new. Is it a row of totals?")
        elif squash(name or "") in ("null", "none", "nan", "na"):
            table.problems.warn(row, "name", f"{name!r} is read as the member's name")
    for column, olds in (("member_id", held), ("group_id", {x.group_id for x in known})):
        spellings = {squash(key): key for key in olds}
        for row, key in zip(table.rows, values[column], strict=True):
            if key and key not in olds and (twin := spellings.setdefault(squash(key), key)) != key:
                table.problems.warn(row, column, f"{key!r} is new. Is it meant to be {twin!r}?")
    for name in ("net_capital", "total_risk"):
        if (amounts := values[f"{name}_cents"])[0] is not None:
            suspicions.warn_of_sums(table.sheet, name, amounts, lambda i: ids[i] not in held)
            break


def read_stress(path: Path, hints: Hints, known: Sequence[Member]) -> Input[c.SubmitStressReport]:
    """A report for each date, oldest first."""
    table = Columns(path, STRESS, hints, _parties(known))
    days = list(table.dates("business_date"))
    systemic = list(table.choices("scenario", {"idiosyncratic": False, "minor_systemic": True}))
    parties = list(table.ids("party_id", fields.identifier, _parties(known), "", ()))
    amounts = list(table.cents("projected_draw"))
    table.problems.require_none()
    table.require_expected("projected_draw", amounts)
    # The minor systemic draw has no party, so whatever its row holds there is passed over.
    strangers = {x for x, skip in zip(parties, systemic, strict=True) if not skip}
    strangers -= {"", *_parties(known)}
    for party in strangers:
        try:
            refuse_no_value(party)
            refuse_footer(party)
        except ValueError as error:
            at = next(i for i, x in enumerate(parties) if x == party and not systemic[i])
            table.problems.add(table.rows[at], "party_id", f"{party!r} {error}")
    suspicions.warn_of_sums(
        table.sheet, "projected_draw", amounts, lambda i: parties[i] in strangers
    )

    first_rows: dict[date, int] = {}
    party_rows: dict[tuple[date, str], int] = {}
    draws: dict[date, dict[str, int]] = {}
    for row, day, is_systemic, party, cents in zip(
        table.rows, days, systemic, parties, amounts, strict=True
    ):
        first_rows.setdefault(day, row)
        party = "" if is_systemic else party
        if not (party or is_systemic):
            table.problems.add(row, "party_id", "is blank")
        elif (earlier := party_rows.setdefault((day, party), row)) != row:
            table.problems.add(row, "party_id" if party else "scenario", f"repeats row {earlier}")
        draws.setdefault(day, {})[party] = cents

    def report(day: date) -> c.SubmitStressReport:
        minor_systemic = draws[day].pop("", 0)
        if len(draws[day]) > fields.MAX_MEMBERS:
            cause = f"{day} is over the limit of {fields.MAX_MEMBERS:,} draws"
            table.problems.add(first_rows[day], "business_date", cause)
        lines = tuple(Draw(*line) for line in sorted(draws[day].items()))
        return c.SubmitStressReport(day, lines, minor_systemic)

    return _finish(table, ((first_rows[day], report(day)) for day in sorted(draws)), party_rows)


def read_deposits(path: Path, hints: Hints, known: Sequence[Member]) -> Input[c.RecordDeposit]:
    table = Columns(path, DEPOSITS, hints, _parties(known))
    calls = list(table.ids("call_id", fields.code))
    members = list(table.ids("member_id", fields.identifier, _ids(known), None))
    amounts, references = _payments(table)
    times = list(table.times("received_time"))
    table.problems.require_none()
    _check_payments(table, amounts, has_accounts=False)
    _refuse_repeats(table, "reference", zip(calls, references, strict=True))
    for row, call_id, member_id in zip(table.rows, calls, members, strict=True):
        if member_id and member_id != member_of(call_id):
            table.problems.add(row, "member_id", f"{call_id} is not a call on {member_id}")
    deposits = map(c.RecordDeposit, calls, amounts, references, times)
    return _finish(table, zip(table.rows, deposits, strict=True))


def read_contributions(
    path: Path, hints: Hints, known: Sequence[Member]
) -> Input[c.RecordContribution]:
    table = Columns(path, CONTRIBUTIONS, hints, _parties(known))
    members = list(table.ids("member_id", fields.identifier, _ids(known)))
    amounts, references = _payments(table)
    accounts = [a or Account.CLEARING_FUND for a in table.choices("account", _ACCOUNTS, None)]
    times = list(table.times("received_time"))
    table.problems.require_none()
    _check_payments(table, amounts, has_accounts=True)
    _refuse_repeats(table, "reference", zip(members, references, strict=True))
    payments = map(c.RecordContribution, members, amounts, references, accounts, times)
    return _finish(table, zip(table.rows, payments, strict=True))


def _payments(table: Columns) -> tuple[list[int], list[str]]:
    references = table.ids("reference", fields.required_text, if_new=_NEW_CODE)
    return list(table.cents("amount", 1)), list(references)


def _check_payments(table: Columns, amounts: Sequence[int], has_accounts: bool) -> None:
    table.require_expected("amount", amounts)
    suspicions.check_payment_columns(table.sheet, has_accounts)
    suspicions.warn_of_sums(table.sheet, "amount", amounts, lambda i: i == len(amounts) - 1)


def read_opening_balances(
    path: Path, hints: Hints, known: Sequence[Member]
) -> Input[OpeningBalance]:
    table = Columns(path, OPENING_BALANCES, hints, _parties(known))
    members, amounts = _known_members(table, known), list(table.cents("balance"))
    table.problems.require_none()
    _refuse_repeats(table, "member_id", members)
    return _finish(table, zip(table.rows, map(OpeningBalance, members, amounts), strict=True))


def read_opening_calls(path: Path, hints: Hints, known: Sequence[Member]) -> Input[c.OpeningCall]:
    table = Columns(path, OPENING_CALLS, hints, _parties(known))
    columns = table.cents("amount", 1), table.cents("paid"), table.times("due_time")
    rows = list(zip(_known_members(table, known), *columns, strict=True))
    table.problems.require_none()
    calls, first = [], dict[c.OpeningCall, int]()
    for row, (member_id, cents, paid_cents, due_time) in zip(table.rows, rows, strict=True):
        if due_time is None:
            table.problems.add(row, "due_time", "is blank")
        elif paid_cents > cents:
            table.problems.add(row, "paid", "is more than the call's amount")
        else:
            calls.append((row, call := c.OpeningCall(member_id, cents, paid_cents, due_time)))
            if first.setdefault(call, row) != row:
                table.problems.warn(row, "", f"repeats row {first[call]}, and both are counted")
    return _finish(table, calls)


def _known_members(table: Columns, known: Sequence[Member]) -> list[str]:
    checks = (*_NEW_PARTY, _refuse_stranger)
    return list(table.ids("member_id", fields.identifier, _ids(known), if_new=checks))


def _refuse_stranger(_key: str) -> None:
    raise ValueError("is no member's id (UNKNOWN_MEMBER)")


def read_positions(path: Path, hints: Hints, known: Sequence[Member]) -> Input[PositionReport]:
    """A report for each date and member, oldest first."""
    table = Columns(path, POSITIONS, hints, _parties(known) + _issuers(known))
    reports: dict[tuple[date, str], PositionReport] = {}
    total = 0
    for row, day, member_id, security_id, issuer_id, asset_class, cents in zip(
        table.rows,
        table.dates("business_date"),
        table.ids("member_id", fields.identifier, _ids(known)),
        table.ids("security_id", fields.code, if_new=_NEW_CODE),
        table.ids("issuer_id", fields.code, _issuers(known)),
        table.choices("asset_class", _ASSET_CLASSES),
        table.cents("market_value", -MAX_CENTS),
        strict=True,
    ):
        if table.problems.count:
            continue  # the rest is read only for its faults
        if not (report := reports.get((day, member_id))):
            report = reports[day, member_id] = PositionReport(day, member_id)
        report.add(row, security_id, issuer_id, asset_class, cents)
        total += cents
    table.problems.require_none()
    table.require_expected("market_value", [total])
    for report in reports.values():
        _check_report(table, report)
    return _finish(table, ((report.rows[0], report) for _, report in sorted(reports.items())))


def _check_report(table: Columns, report: PositionReport) -> None:
    if len(report.rows) > fields.MAX_POSITIONS:
        cause = f"{report.member_id} is over the limit of {fields.MAX_POSITIONS:,} rows a day"
        table.problems.add(report.rows[fields.MAX_POSITIONS], "member_id", cause)
    if not report.repeats_a_security:
        return
    held, repeats = report.positions, []
    seen: dict[str, tuple[int, SecurityPosition]] = {}
    for row, position in zip(report.rows, held, strict=True):
        earlier, first = seen.setdefault(position.security_id, (row, position))
        if earlier == row:
            continue
        if first == position:
            repeats.append((earlier, row))
        for column in ("issuer_id", "asset_class"):
            if getattr(first, column) != getattr(position, column):
                cause = f"row {earlier} gives {first.security_id} another (CONFLICTING_SECURITY)"
                table.problems.add(row, column, cause)
    if repeats:
        _doubt_repeats(table, held, repeats)


def _doubt_repeats(
    table: Columns, held: Sequence[SecurityPosition], pairs: Sequence[tuple[int, int]]
) -> None:
    """A security's rows are added up, since lots may be equal, but a block never comes twice."""
    counts = Counter(held)
    doubled = len(counts) > 1 and min(counts.values()) > 1
    lots = any(re.search("lot|account|book|trade|portfolio", squash(x)) for x in table.ignored)
    for earlier, row in pairs:
        joined = bisect(table.sheet.joins, earlier) != bisect(table.sheet.joins, row)
        if joined or (doubled and not lots):
            table.problems.add(row, "", f"repeats row {earlier}. Was the report exported twice?")
        elif not lots:
            table.problems.warn(row, "", f"repeats row {earlier}, and both are counted")


def _ids(members: Sequence[Member]) -> list[str]:
    return [member.member_id for member in members]


def _parties(members: Sequence[Member]) -> list[str]:
    return _ids(members) + [member.group_id for member in members]


def _issuers(members: Sequence[Member]) -> list[str]:
    return [issuer for member in members for issuer in member.issuer_ids]


def _refuse_repeats(table: Columns, column: str, keys: Iterable[Hashable]) -> None:
    first: dict[Hashable, int] = {}
    for row, key in zip(table.rows, keys, strict=True):
        if first.setdefault(key, row) != row:
            table.problems.add(row, column, f"repeats row {first[key]}")


def _finish(
    table: Columns,
    items: Iterable[tuple[int, T]],
    party_rows: dict[tuple[date, str], int] | None = None,
) -> Input[T]:
    made = Input(list(items), table.problems, table.ignored, party_rows or {})
    table.problems.require_none()
    return made
