"""BAI2: a file (01 to 99) of groups (02 to 98) of accounts (03 to 49) of details (16)."""

import re
from collections import deque
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo

from ledger.bank.statements import (
    TOTALS_ONLY,
    UNLISTED,
    Line,
    Statement,
    account_id,
    at,
    check_total,
    currency_code,
    described,
    parse_count,
    parse_yymmdd,
    quoted,
    within_limit,
)
from ledger.bank.times import clock_time
from ledger.bank.wording import find_imad, find_uetr, pieces, reference, unpadded, wire_reference

# Reversals, returns, rejections, and corrections or adjustments of a payment's posting.
REVERSAL_CODES = {
    *("118", "123", "168", "172", "189", "196", "252", "254", "255", "257", "258"),  # credits
    *("261", "266", "268", "344", "357", "372", "395"),
    *("423", "468", "489", "496", "552", "554", "555", "557", "558", "561", "566"),  # debits
    *("568", "631", "644", "672", "694", "695"),
}

_FIXED_LENGTH = 80  # of a record, where the file has no line ends and gives no length
_UNBOOKABLE = {"1": "", "2": "a deletion", "3": "a correction", "4": "a test"}
_START = re.compile(r"\s*(01|02|03|16|49|88|98|99),")
_NEXT_ON_LINE = re.compile(r"(?<=/)\s*(?=(?:01|02|03|16|49|88|98|99),)")


@dataclass
class _Record:
    """A record with its 88 continuations. Its fields are taken in turn."""

    code: str
    line: int
    parts: deque[str]
    count: int = 1
    offset: int = 0

    @property
    def place(self) -> str:
        return f"line {self.line}, record {self.code}"

    def take(self) -> str:
        if not self.parts:
            return ""
        start = self.offset
        if (comma := self.parts[0].find(",", start)) >= 0:
            self.offset = comma + 1
            return self.parts[0][start:comma].strip()
        self.offset = 0
        return self.parts.popleft()[start:].strip().removesuffix("/").strip()

    def take_number(self) -> int | None:
        return parse_count(text) if (text := self.take()) else None

    def take_funds(self) -> list[str]:
        """The value date and time of funds type V. The others say only when it may be drawn."""
        kind = self.take().upper()
        if kind not in ("", "0", "1", "2", "Z", "V", "S", "D"):
            raise ValueError(f"{quoted(kind)} is not a funds type")
        count = 2 * (self.take_number() or 0) if kind == "D" else {"V": 2, "S": 3}.get(kind, 0)
        fields: list[str] = []
        while len(fields) < count and self.parts:
            fields.append(self.take())
            parse_count(fields[-1] or "0")
        return fields if kind == "V" else []

    def take_text(self) -> list[str]:
        """Text runs to the end of the record, whatever commas and slashes it has."""
        parts = [part[0 if i else self.offset :] for i, part in enumerate(self.parts)]
        return [unpadded(p.rstrip()[:-1] if p.rstrip().endswith("/") else p) for p in parts]


@dataclass(frozen=True)
class _Group:
    day: date
    currency: str
    modifier: str  # 1 and 2 are prior-day, 3 and 4 same-day; 1 and 3 are interim
    status: str
    as_of: datetime | None

    def is_final(self, amounts: dict[str, int]) -> bool:
        balances = {"2": (), "": ("015",), "4": ("010", "015")}.get(self.modifier)
        return balances is not None and all(code in amounts for code in balances)


def read(lines: list[str], zone: tzinfo) -> list[Statement]:
    numbered = list(enumerate(lines, 1))
    # Some banks put several records on a line. Text can look like that, so it is tried later.
    layouts = [numbered]
    split = [(n, part) for n, line in numbered for part in _NEXT_ON_LINE.split(line)]
    for layout in (split, _fixed_records(lines)):
        if len(layout) > len(numbered):
            layouts.append(layout)
    for layout in layouts[:-1]:
        with suppress(ValueError):
            return _File(layout, zone).read()
    return _File(layouts[-1], zone).read()


def _fixed_records(lines: list[str]) -> list[tuple[int, str]]:
    """The records, if the lines are runs of records of one length."""
    stated = re.match(r"01,(?:[^,]*,){5}([1-9]\d{1,3}),", lines[0])
    size = int(stated[1]) if stated else _FIXED_LENGTH
    records = []
    for line in lines:
        for start in range(0, len(line), size):
            record = line[start : start + size]
            if record.strip() and not _START.match(record):
                return []
            records.append(record)
    return list(enumerate(records, 1))


class _File:
    def __init__(self, lines: list[tuple[int, str]], zone: tzinfo) -> None:
        self.zone = zone
        self.records: deque[_Record] = deque()
        self.counted = 0
        self.statements: list[Statement] = []
        for number, line in lines:
            start = _START.match(line)
            last = self.records[-1] if self.records else None
            if start and start[1] != "88":
                self.records.append(_Record(start[1], number, deque([line[start.end() :]])))
            elif start and last:
                last.parts.append(line[start.end() :])
                last.count += 1
            elif line.strip():
                if not last or last.code != "16":
                    raise ValueError(f"line {number}: {quoted(line)} is not a BAI2 record")
                last.parts.append(line)  # a line break in the text

    def read(self) -> list[Statement]:
        while self.records:  # one download may hold several files
            start, totals = self.counted, []
            header, made = self._next("01"), None
            _, _, day, time = (header.take() for _ in range(4))
            with suppress(ValueError):  # nothing else depends on this date
                made = clock_time(parse_yymmdd(day), time, self.zone)
            while self._comes("02"):
                totals.append(self._group(made))
            self._trailer("99", start, [sum(totals)], len(totals))
        return self.statements

    def _comes(self, code: str) -> bool:
        return bool(self.records) and self.records[0].code == code

    def _next(self, code: str) -> _Record:
        if not self.records:
            raise ValueError(f"it is cut short, and ends before its record {code}")
        record = self.records.popleft()
        if record.code != code:
            raise ValueError(f"{record.place}: a record {code} must come first")
        self.counted += record.count
        return record

    def _trailer(self, code: str, start: int, totals: list[int], children: int = 0) -> int:
        """Check the control total, which may be any of `totals`, and the counts."""
        record = self._next(code)
        with at(record.place):
            total, count = record.take_number() or 0, record.take_number()
            inner = None
            if code != "49" and (last := record.take_number()) is not None:
                inner, count = count, last  # some banks give the number of records alone
            for name, stated, figures in (
                ("control total", total, totals),
                (f"number of {'groups' if code == '99' else 'accounts'}", inner, [children]),
                ("number of records", count or 0, [self.counted - start]),
            ):
                if stated is not None and stated not in figures:
                    raise ValueError(f"the {name} is given as {stated}, but comes to {figures[0]}")
        return total

    def _group(self, made: datetime | None) -> int:
        start, totals = self.counted, []
        record = self._next("02")
        with at(record.place):
            _, _, status, dated, time, currency, modifier = (record.take() for _ in range(7))
            if (status := status or "1") not in _UNBOOKABLE:
                raise ValueError(f"{quoted(status)} is not a group status")
            if modifier not in ("", "1", "2", "3", "4"):
                raise ValueError(f"{quoted(modifier)} is not an as-of-date modifier")
            day = parse_yymmdd(dated)
            as_of = clock_time(day, time, self.zone) or made
            group = _Group(day, currency_code(currency or "USD"), modifier, status, as_of)
        while self._comes("03"):
            totals.append(self._account(group))
        return self._trailer("98", start, [sum(totals)], len(totals))

    def _account(self, group: _Group) -> int:
        start, summary_total, detail_total = self.counted, 0, 0
        header = self._next("03")
        amounts: dict[str, int] = {}
        counts: dict[str, int | None] = {}
        details: list[tuple[str, Line]] = []
        with at(header.place):
            account = account_id(header.take())
            currency = currency_code(header.take() or group.currency)
            while header.parts:
                if code := header.take():  # banks leave out, and add, empty fields
                    _check_code(code)
                    cents, counts[code] = header.take_number(), header.take_number()
                    header.take_funds()
                    if cents is not None:
                        amounts[code] = within_limit(cents)
                        summary_total += cents
        while self._comes("16"):
            record = self._next("16")
            with at(record.place):
                _check_code(code := record.take())
                cents = within_limit(record.take_number() or 0)
                detail_total += cents
                if cents or _sign(code):
                    details.append((code, _line(record, code, cents, group, self.zone)))
        # Some banks leave record 03's amounts out of the control total.
        total = self._trailer("49", start, [summary_total + detail_total, detail_total])
        statement = Statement(
            format="BAI2",
            account=account,
            currency=currency,
            day=group.day,
            final=group.is_final(amounts),
            opening_cents=amounts.get("010"),
            closing_cents=amounts.get("015"),
            lines=tuple(line for code, line in details if _sign(code)),
            amends=group.status in ("2", "3"),
            as_of=group.as_of,
        )
        if kind := _UNBOOKABLE[group.status]:
            statement = replace(statement, unbookable=f"the bank marks its group as {kind}")
        else:
            with at(f"line {header.line}, account {account}"):
                statement = _checked(statement, details, amounts, counts)
        self.statements.append(statement)
        return total


def _sign(code: str) -> int:
    """Of a detail's type code, or 0 if it has no direction. From 920 up they are the bank's own."""
    if "100" <= code <= "399" or "920" <= code <= "959":
        return 1
    return -1 if "400" <= code <= "699" or code >= "960" else 0


def _checked(
    statement: Statement,
    details: list[tuple[str, Line]],
    amounts: dict[str, int],
    counts: dict[str, int | None],
) -> Statement:
    """With notes of the money that its lines lack. Between two final balances it may lack none."""
    closed = statement.final and "010" in amounts and "015" in amounts
    moved = amounts.get("015", 0) - amounts.get("010", 0)
    if closed and not details and (moved or amounts.get("100") or amounts.get("400")):
        if "100" in amounts or "400" in amounts:
            statement.check_balances(amounts.get("100", 0) - amounts.get("400", 0))
        return replace(statement, unbookable=TOTALS_ONLY)
    standard = tuple(line for code, line in details if "100" <= code <= "699")
    left_out = [(code, line) for code, line in details if not _sign(code)]
    listed = statement.credits_cents - statement.debits_cents
    # If the balances add up without the bank's own codes, those may be memos. A ledger may hold a
    # swept day without them, and would take it with them for a second statement of that day.
    swept = not moved and any(line.cents for line in standard)
    if closed and moved == sum(line.cents for line in standard) and (swept or listed != moved):
        statement = replace(statement, lines=standard)
        left_out = [(code, x) for code, x in details if x.cents and not "100" <= code <= "699"]
    named = [
        f"{described(abs(line.cents), statement.currency, line.reference)} with type code {code}"
        for code, line in left_out
    ]
    if closed:
        with at(f"leaving out {named[0]}") if named else nullcontext():
            statement.check_balances()
    notes = [f"has {x}, which is left out: it is not known as a credit or a debit" for x in named]
    whole = _check_totals(statement, standard, amounts, counts, closed)
    # 700 to 799 are about loans, and 890 is for information.
    unread = any(code >= "800" and code != "890" for code, _ in left_out)
    notes += [] if whole else [UNLISTED]
    return replace(statement, partial=unread or not whole, notes=tuple(notes))


def _check_totals(
    statement: Statement,
    standard: tuple[Line, ...],
    amounts: dict[str, int],
    counts: dict[str, int | None],
    closed: bool,
) -> bool:
    """Whether the lines are all that the summary counts. It may omit the bank's own codes."""
    whole = True
    for code, name, sign in (("100", "credits", 1), ("400", "debits", -1)):
        if code not in amounts:
            continue
        readings = [
            [abs(line.cents) for line in lines if line.cents * sign > 0]
            for lines in (statement.lines, standard)
        ]
        if closed or amounts[code] <= sum(readings[0]):
            zeros = any(not line.cents for line in statement.lines)
            # A count of 0 beside an amount is a field that the bank does not fill.
            count = None if zeros else counts[code] or None
            check_total(name, count, amounts[code], statement.currency, *readings)
        else:
            whole = False
    return whole


def _line(record: _Record, code: str, cents: int, group: _Group, zone: tzinfo) -> Line:
    if not _sign(code):  # it is only ever named, so the rest of it may be in any shape
        with suppress(ValueError):
            record.take_funds()
        return Line(None, cents, reference(record.take()))
    if cents < 0:
        raise ValueError("its amount is below zero, though its type code gives the direction")
    value_date, value_time, *_ = [*record.take_funds(), "", ""]
    # A value date on another day says from when it earns interest, and not when it came.
    same_day = value_date == f"{group.day:%y%m%d}" and value_time not in ("2400", "9999")
    banks, customers, text = record.take(), record.take(), record.take_text()
    return Line(
        day=None,
        cents=cents * _sign(code),
        reference=reference(banks) or wire_reference(text),
        text=pieces([*_fields(text), [reference(customers)]]),
        reversal=code in REVERSAL_CODES,
        time=clock_time(group.day, value_time, zone) if same_day else None,
        uetr=find_uetr(text),
        imad=find_imad(text, banks, customers),
    )


def _fields(text: list[str]) -> list[list[str]]:
    """A continuation that starts with a label, such as `OBI:`, is a field of its own."""
    fields: list[list[str]] = []
    for piece in text:
        if not fields or re.match(r"(?:[A-Z][A-Z ]{1,15}:=|(?:OBI|[A-Z]{4}): )", piece):
            fields.append([])
        fields[-1].append(piece)
    return fields


def _check_code(code: str) -> None:
    if not re.fullmatch("[0-9]{3}", code):
        raise ValueError(f"the type code is {quoted(code)}, and must be three digits")
