"""SWIFT MT940, MT941 and MT942.

The library reads each field. Messages are divided here, since it would run them together, lose
the places where text was wrapped, and not say on which line a fault is.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, tzinfo
from itertools import takewhile

from mt940.models import Transactions
from mt940.options import Options
from mt940.tags import TAG_BY_ID

from ledger.bank.statements import (
    UNLISTED,
    Line,
    Page,
    Statement,
    account_id,
    at,
    check_total,
    currency_code,
    parse_amount,
    parse_count,
    parse_yymmdd,
    quoted,
)
from ledger.bank.times import clock_time
from ledger.bank.wording import find_imad, find_uetr, pieces, reference, unpadded, wire_reference
from statemachine.basics.calendar import chicago_date

START = re.compile(r"(?:^\s*|\{4:):(20|25P?):")  # some banks leave out field 20

_OPTIONS = Options.all()  # by default, a reversed credit is read as money in
_TAG = re.compile(r":(21|25P?|28C?|13D?|34F?|6[02][FM]?|6[145]|86|90[CD]|NS):")
_HEADING = ("21", "25", "25P", "28", "28C", "13", "13D", "34", "34F", "60", "60F", "60M")
# A time of day that is wrapped at its first colon starts a line as these fields do.
_LIKE_MINUTES = ("13", "20", "21", "25", "28", "34")
_TYPE = re.compile(r"\{2:[IO](\d{3})")
_BALANCE = re.compile(r"([CD])\d{6}([A-Z]{3})?([\d,]+)", re.I)
_FLOOR = re.compile(r"[A-Z]{3}([CD]?)([\d,]+)")
_PADDED = re.compile(r"^(\d{6}(?:\d{4}| {4})?R?[CD][A-Z]?)0+(?=\d)")
_END = re.compile(r"-(?:\}.*|XXX)?\s*")
_EXPECTED = re.compile(r"^(\d{6}(?:\d{4})?)E(?=[CD])")
_RETURNED = re.compile(r"/(?:RETN|RTRN|REJT)/")


@dataclass
class _Field:
    tag: str
    line: int
    parts: list[str]

    @property
    def value(self) -> str:
        return self.parts[0].strip()

    @property
    def place(self) -> str:
        return f"line {self.line}, field {self.tag}"


@dataclass
class _Message:
    fields: list[_Field] = field(default_factory=list)
    ended: bool = False
    type: str = ""  # as in 940, if it has a header

    def find(self, prefix: str) -> _Field | None:
        found = [item for item in self.fields if item.tag.startswith(prefix)]
        if len(found) > 1 and prefix != "34":
            raise ValueError(f"{found[1].place}: the message already has this field")
        return found[0] if found else None


def read(lines: list[str], zone: tzinfo) -> list[Statement]:
    messages: list[_Message] = []
    outside: list[str] = []  # since the last end mark
    tags = {n: tag for n, x in enumerate(lines, 1) if (tag := START.search(x) or _TAG.match(x))}
    following = dict(zip(tags, (tag[1] for tag in list(tags.values())[1:]), strict=False))
    message_type = ""
    for number, line in enumerate(lines, 1):
        message_type = header[1] if (header := _TYPE.search(line)) else message_type
        tag, fields = tags.get(number), messages[-1].fields if messages else []
        if tag and fields and not outside and _is_text(tag, fields[-1], following.get(number)):
            tag = None
        if not tag:
            if fields and line.strip():
                (outside if outside or _END.fullmatch(line) else fields[-1].parts).append(line)
            continue
        item = _Field(tag[1], number, [line[tag.end() :]])
        if tag[1] == "20" or (tag[1][:2] == "25" and (outside or not _is_heading(fields))):
            if messages:
                messages[-1].ended = True
            messages.append(_Message([item], type=message_type))
            message_type = ""
        elif fields:
            fields[-1].parts += outside  # that dash was text
            fields.append(item)
        else:
            raise ValueError(f"line {number}: field {tag[1]} comes before any field 20")
        outside = []
    if re.search(r"\{1:|\n:", "\n".join(outside)):
        raise ValueError("it is cut short at the start of its last message")
    messages[-1].ended = bool(outside)
    return [_statement(message, zone) for message in messages]


def _is_heading(fields: list[_Field]) -> bool:
    """Whether these are the start of a message, which has yet to name its account."""
    return bool(fields) and not any(item.tag.startswith("25") for item in fields)


def _is_text(tag: re.Match[str], before: _Field, next_tag: str | None) -> bool:
    """A field of the heading cannot come among the entries, unless it starts another message."""
    if before.tag not in ("61", "86") or tag[1] not in _LIKE_MINUTES or "{4:" in tag[0]:
        return False
    if before.parts[-1].rstrip()[-1:].isdigit() and re.match(r":\d\d:[0-5]\d\b", tag.string):
        return tag[1] != "20" or next_tag not in _HEADING
    return tag[1] not in ("20", "25") or next_tag not in (*_HEADING, None)


def _is_balance_report(message: _Message) -> bool:
    """An MT941. With no header, it is known by having no entries and not the fields of an MT940."""
    if message.type:
        return message.type == "941"
    tags = {item.tag for item in message.fields}
    if "62F" not in tags or tags & {"61", "60M"}:
        return False
    return bool(tags & {"28", "13", "13D", "90C", "90D"}) or not tags & {"60", "60F"}


def _statement(message: _Message, zone: tzinfo) -> Statement:
    place = f"the message at line {message.fields[0].line}"
    owner, opens, closes, floor, made = map(message.find, ("25", "60", "62", "34", "13"))
    totals = [total for tag in ("90C", "90D") if (total := message.find(tag))]
    report = _is_balance_report(message)
    final = not (floor or report) and bool(opens or closes)
    amounts = [item for item in (opens, closes, floor, *totals) if item]
    priced = next((x for x in amounts if re.search("[A-Za-z]{3}", x.value)), None)
    dated = closes or made
    if not (closes if final else message.ended or totals):
        lacks = "closing balance (field 62)" if final else "totals (field 90) and no closing dash"
        raise ValueError(f"{place} is cut short: it has no {lacks}")
    if not (owner and dated and priced):
        fields = "fields 60 and 62" if final else "fields 13D and 34F"
        lacks = f"date and currency ({fields})" if owner else "account (field 25)"
        raise ValueError(f"{place} has no {lacks}")
    with at(owner.place):
        account = account_id(owner.value)
    with at(priced.place):
        currency = currency_code(re.sub(r"^[CD]?\d+", "", priced.value)[:3])
    opening, closing = (_balance(item, currency) if item else None for item in (opens, closes))
    with at(dated.place):
        former_day = parse_yymmdd(dated.value[1:7] if closes else dated.value[:6])
    as_of = None
    if made:
        with suppress(ValueError):
            as_of = clock_time(parse_yymmdd(made.value[:6]), made.value[6:], zone)
    day = chicago_date(as_of) if as_of and not closes else former_day
    lines, expected = _lines(message, currency, day, former_day)
    series, _, number = (item.value if (item := message.find("28")) else "").partition("/")
    statement = Statement(
        format="MT940",
        account=account,
        currency=currency,
        day=day,
        final=final,
        opening_cents=opening,
        closing_cents=closing,
        lines=tuple(lines),
        page=Page(
            first=not (final and opens and opens.tag == "60M"),
            last=not (final and closes and closes.tag == "62M"),
            number=int(number) if re.fullmatch("[0-9]{1,5}", number) else None,
            series=series,
        ),
        former_day=former_day,
        as_of=as_of,
    )
    if report and not lines:
        return replace(statement, notes=("is a balance report (MT941), and closes no day",))
    with at(f"{place}, account {account}"):
        statement.check_balances()
    booked = [line.cents for line in lines]
    for total in totals:
        if not _lists_all(message, total, booked, expected, currency):
            statement = replace(statement, notes=(UNLISTED,))
    return statement


def _balance(item: _Field, currency: str) -> int:
    with at(item.place):
        if not (match := _BALANCE.fullmatch(item.value)):
            raise ValueError(f"{quoted(item.value)} is not a balance")
        if (stated := (match[2] or currency).upper()) != currency:
            raise ValueError(f"it is in {quoted(stated)}, but the account is in {currency}")
        cents = _amount(match[3], currency)
    return -cents if match[1].upper() == "D" else cents


def _lists_all(
    message: _Message, total: _Field, booked: list[int], expected: list[int], currency: str
) -> bool:
    """Check a total. It may also count entries that are too small to be listed."""
    name, sign = ("credits", 1) if total.tag == "90C" else ("debits", -1)
    with at(total.place):
        if not (match := re.fullmatch(rf"(\d+){currency}(.+)", total.value)):
            raise ValueError(f"{quoted(total.value)} is not a count and a total in {currency}")
        count, cents = parse_count(match[1]), _amount(match[2], currency)
        # An entry of zero may be counted on either side.
        readings = [
            [abs(x) for x in amounts if x * sign >= least]
            for amounts in (booked, booked + expected)
            for least in (1, 0)
        ]
        try:
            check_total(name, count, cents, currency, *readings)
        except ValueError:
            floor = _floor(message, total.tag[-1], currency)
            if not any(0 < cents - sum(x) <= (count - len(x)) * floor for x in readings):
                raise
            return False
    return True


def _floor(message: _Message, side: str, currency: str) -> int:
    """The floor limit for credits (C) or debits (D). One alone serves for both."""
    found = (_FLOOR.fullmatch(item.value) for item in message.fields if item.tag[:2] == "34")
    limits = {match[1]: match[2] for match in found if match}
    return _amount(limits.get(side) or next(iter(limits.values()), "0"), currency)


def _lines(
    message: _Message, currency: str, day: date, former_day: date
) -> tuple[list[Line], list[int]]:
    """The booked lines, and the amounts that the bank only expects."""
    entries: list[tuple[_Field, list[str]]] = []
    follows_entry = False  # a field 86 after the balances is about the whole statement
    for item in message.fields:
        if item.tag == "61":
            entries.append((item, []))
        elif item.tag in ("86", "NS") and follows_entry:
            entries[-1][1].extend(map(unpadded, item.parts))
            continue
        follows_entry = item.tag == "61"
    lines, expected = [], []
    for item, text in entries:
        value, is_expected = _EXPECTED.subn(r"\1", item.value)
        plain = replace(item, parts=[_PADDED.sub(r"\1", value), *item.parts[1:]])
        with at(item.place):
            line = _line(plain, text, currency, day, former_day)
        if is_expected:
            expected.append(line.cents)
        else:
            lines.append(line)
    return lines, expected


def _line(item: _Field, text: list[str], currency: str, day: date, former_day: date) -> Line:
    match = TAG_BY_ID[61].re.match(item.value)
    if not match or re.match(r"[\d.,]", item.value[match.end("amount") :]):
        raise ValueError(f"{quoted(item.value)} is not a statement line")
    cents = _amount(match["amount"], currency)
    try:
        data = Transactions(options=_OPTIONS).parse(f":61:{item.value}")[0].data
    except ValueError:
        raise ValueError(f"{quoted(item.value)} does not start with a date") from None
    # The library cuts a reference at the standard's length, which banks exceed.
    customers, _, banks = item.value[match.start("customer_reference") :].partition("//")
    # With no booking date there is only the value date, which may be yet to come.
    booked, former = (data.get("entry_date") or min(data["date"], x) for x in (day, former_day))
    details = [unpadded(part) for part in item.parts[1:]]
    words = [*details, " ", *text]
    # Ledgers hold lines under the reference that the text gives up to a wrap that is like a tag.
    ahead = takewhile(lambda part: not _TAG.match(part), words)
    unnumbered = [*details, " ", *(piece for part in _fields(text) for piece in part)]
    return Line(
        day=date(booked.year, booked.month, booked.day),
        former_day=date(former.year, former.month, former.day),
        cents=-cents if data["amount"].amount < 0 else cents,
        reference=reference(banks) or wire_reference(ahead),
        uetr=find_uetr(unnumbered),
        imad=find_imad(unnumbered, banks, *details, customers),
        text=pieces([*_fields(text), details, [reference(customers)]]),
        reversal=match["status"].upper().startswith("R")
        or (match["id"] or "").upper().endswith("RTI")
        or bool(_RETURNED.search("".join([*details, *text]))),
    )


def _fields(text: list[str]) -> list[list[str]]:
    """Some banks number the parts of field 86, and wrap the payer's words from ?20 to ?29."""
    if not re.match(r"\d{0,3}\?\d\d", joined := "".join(text)):
        return [text]
    fields: dict[str, list[str]] = {}
    parts = re.split(r"\?(\d\d)", joined)
    for number, piece in zip(parts[1::2], parts[2::2], strict=True):
        key = "20" if number[0] in "26" else "32" if number == "33" else number
        fields.setdefault(key, []).append(piece)
    return list(fields.values())


def _amount(text: str, currency: str) -> int:
    return parse_amount(text.replace(",", "."), currency)
