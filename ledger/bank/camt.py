"""ISO 20022 camt.052, 053 and 054. Real files break the schema, so none is applied."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import errors

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ledger.bank.bai2 import REVERSAL_CODES
from ledger.bank.statements import (
    TOTALS_ONLY,
    UNLISTED,
    Line,
    Page,
    Statement,
    account_id,
    at,
    check_total,
    currency_code,
    described,
    parse_amount,
    parse_count,
    quoted,
    written,
)
from ledger.bank.times import iso_day, iso_time, written_day
from ledger.bank.wording import find_imad, find_uetr, imad, pieces, reference
from statemachine.basics.calendar import chicago_date

_PARTS = {"BkToCstmrAcctRpt": "Rpt", "BkToCstmrStmt": "Stmt", "BkToCstmrDbtCdtNtfctn": "Ntfctn"}
_ACCOUNT_IDS = ("Acct/Id/IBAN", "Acct/Id/Othr/Id", "Acct/Id/BBAN", "Acct/Id/PrtryAcct/Id")
_RETURN_CODES = {
    *("ARET", "AREV", "CQRV", "PRDD", "RCDD", "RPCR", "RRTN", "UPCQ", "UPCT", "UPDD", "XRTN"),
    *("ADJT", "BCKV", "CAJT", "DAJT", "PSTE", "XPCQ"),
}
_NOT_YET_MONEY = ("PDNG", "FUTR", "INFO")
# Where a bank may put an IMAD. The Federal Reserve's own reports have it as the message's id.
_IMAD_PATHS = ("MsgId", "ClrSysRef", "AcctSvcrRef", "Prtry/Ref", "TxId", "InstrId")
_SECOND_ROOT = errors.codes[errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT]
_RETURN_WORDS = re.compile(r"\b(?:return|revers|reject|N?RTI\b)", re.I)
# XML allows none of these, and banks pass them on from payers all the same.
_CONTROLS = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#(?:[0-8]|1[124-9]|2\d|3[01]|x0?[0-8bcef]|x1[\da-f]);", re.I
)


@dataclass(frozen=True)
class _Balance:
    cents: int
    dated: str
    interim: bool  # carried from one page to the next


def read(text: str, zone: tzinfo) -> list[Statement]:
    try:
        root = _parse(_CONTROLS.sub("\r", text).replace("\ufeff<", "<"))
    except DefusedXmlException:
        raise ValueError("it has a DTD or an XML entity, which no statement needs") from None
    except ParseError as error:
        raise ValueError(f"its XML is damaged or cut short ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].removesuffix("V01")
    statements: list[Statement] = []
    for message in (element for element in root.iter() if element.tag in _PARTS):
        header = message.find("GrpHdr")
        parts = message.findall(_PARTS[message.tag])
        for part in parts:
            with at(f"statement {len(statements) + 1}"):
                account = account_id(_text(part, *_ACCOUNT_IDS))
            with at(f"statement {len(statements) + 1}, account {account}"):
                place = (part is parts[0], part is parts[-1])
                statements.append(_statement(part, account, header, zone, *place))
    if not statements:
        raise ValueError("it is XML, but holds no camt.052, 053 or 054 statement")
    return statements


def _parse(text: str) -> Element:
    """Documents may be joined end to end, or follow a header, with no element round them."""
    try:
        root: Element = fromstring(text, forbid_dtd=True)
    except ParseError as error:
        if error.code != _SECOND_ROOT:
            raise
        bare = re.sub(r"<\?xml\s[^<>]*\?>", "", text)
        root = fromstring(f"<joined>{bare}</joined>", forbid_dtd=True)
        if any((document.tail or "").strip() for document in root):
            raise
    return root


def _statement(
    part: Element, account: str, header: Element | None, zone: tzinfo, heads: bool, ends: bool
) -> Statement:
    amounts = [*part.findall("Ntry/Amt"), *part.findall("Bal/Amt")]
    # XXX is the code for no currency, which a report with no amounts may have.
    currency = _text(part, "Acct/Ccy") or (amounts[0].get("Ccy", "") if amounts else "XXX")
    currency = currency_code(currency)
    lines, unbooked, notes = [], [], []
    for number, entry in enumerate(part.findall("Ntry"), 1):
        with at(f"entry {number}"):
            status = _text(entry, "Sts/Cd", "Sts/Prtry", "Sts").upper()
            if status == "BOOK":
                lines.append(_entry(entry, currency, zone))
            elif status:
                unbooked.append(_signed(entry, currency))
                if unbooked[-1] and status not in _NOT_YET_MONEY:
                    named = described(unbooked[-1], currency, _text(entry, "AcctSvcrRef"))
                    notes.append(f"has {named}, which is left out: its status is {quoted(status)}")
            else:
                raise ValueError("it does not say whether it is booked")
    opening = _balance(part, "OPBD", currency) or _balance(part, "PRCD", currency)
    closing = _balance(part, "CLBD", currency)
    day, former_day = _statement_days(part, header, closing, lines, zone)
    statement = Statement(
        format=f"camt {part.tag}",
        account=account,
        currency=currency,
        day=day,
        final=part.tag == "Stmt",
        opening_cents=opening.cents if opening else None,
        closing_cents=closing.cents if closing else None,
        lines=tuple(lines),
        page=_page(part, header, opening, closing, heads, ends),
        notes=tuple(notes),
        former_day=former_day,
        as_of=_as_of(part, header, zone),
    )
    # On one page of several, a summary may be of the page or of them all.
    whole = statement.page.first and statement.page.last
    if whole and not (lines or unbooked) and (totals_only := _totals_only(part, statement)):
        return totals_only
    statement.check_balances()
    if whole:
        _check_summary(part, [line.cents for line in lines], unbooked, currency)
    return statement


def _totals_only(part: Element, statement: Statement) -> Statement | None:
    """A statement with no entries, if its summary counts some."""
    paid_in, paid_out, both = (
        abs(_sum(part, tag, statement.currency) or 0)
        for tag in ("TtlCdtNtries", "TtlDbtNtries", "TtlNtries")
    )
    counts = part.findall("TxsSummry/*/NbOfNtries")
    if not (paid_in or paid_out or both or any((x.text or "").strip("0 \n") for x in counts)):
        return None
    if paid_in or paid_out:
        statement.check_balances(paid_in - paid_out)
    if statement.final:
        return replace(statement, unbookable=TOTALS_ONLY)
    return replace(statement, notes=(UNLISTED,))


def _statement_days(
    part: Element, header: Element | None, closing: _Balance | None, lines: list[Line], zone: tzinfo
) -> tuple[date, date]:
    """Its day, and the day that release 1.1.0 read, which was the latest date written in it."""
    until = _text(part, "FrToDt/ToDtTm")
    end = ((closing.dated if closing else "") or until) if part.tag == "Stmt" else ""
    made = until or _text(part, "CreDtTm") or _text(header, "CreDtTm")
    as_written = [day for day in (written_day(end), *(x.former_day for x in lines)) if day]
    if not (former := max(as_written, default=None) or written_day(made)):
        raise ValueError("it has no date")
    days = [line.day for line in lines if line.day]
    if end or not days:
        return iso_day(end or made, zone) or former, former
    # With no closing date it is the day of its lines, apart from any that is dated ahead.
    as_of = _as_of(part, header, zone)
    past = [day for day in days if as_of and day <= chicago_date(as_of)]
    return max(past or days), former


def _as_of(part: Element, header: Element | None, zone: tzinfo) -> datetime | None:
    stated = _text(part, "FrToDt/ToDtTm"), _text(part, "CreDtTm") or _text(header, "CreDtTm")
    return min(filter(None, (iso_time(text, zone) for text in stated)), default=None)


def _page(
    part: Element,
    header: Element | None,
    opening: _Balance | None,
    closing: _Balance | None,
    heads: bool,
    ends: bool,
) -> Page:
    """`heads` and `ends` say whether it is the first and the last in its message."""
    series = _text(part, "Id")
    if number := _text(part, f"{part.tag}Pgntn/PgNb"):
        last = _true(part, f"{part.tag}Pgntn/LastPgInd")
        return Page(parse_count(number) <= 1, last, parse_count(number), series)
    if not (number := _text(header, "MsgPgntn/PgNb")):
        first, last = (not (balance and balance.interim) for balance in (opening, closing))
        return Page(first, last, None, series) if part.tag == "Stmt" else Page()
    first = parse_count(number) <= 1 or not heads
    last = _true(header, "MsgPgntn/LastPgInd") or not ends
    if not (heads and ends):
        # The pages of a message for several accounts may break between two statements.
        first = first or part.tag != "Stmt" or bool(opening and not opening.interim)
        last = last or part.tag != "Stmt" or bool(closing and not closing.interim)
    return Page(first, last, parse_count(number), series)


def _balance(part: Element, code: str, currency: str) -> _Balance | None:
    with at(f"balance {code}"):
        found = [
            _Balance(
                _signed(element, currency),
                _text(element, "Dt/Dt", "Dt/DtTm"),
                _text(element, "Tp/SubTp/Cd") == "INTM",
            )
            for element in part.findall("Bal")
            if _text(element, "Tp/CdOrPrtry/Cd", "Tp/Cd") == code
        ]
        # A page may repeat the whole statement's balance beside its own.
        found = [balance for balance in found if balance.interim] or found
        if len({balance.cents for balance in found}) > 1:
            raise ValueError("it is given twice, with different amounts")
    return found[0] if found else None


def _check_summary(part: Element, booked: list[int], unbooked: list[int], currency: str) -> None:
    readings = (booked, booked + unbooked)
    for tag, name, sign in (
        ("TtlNtries", "entries", 0),
        ("TtlCdtNtries", "credits", 1),
        ("TtlDbtNtries", "debits", -1),
    ):
        count = _text(part, f"TxsSummry/{tag}/NbOfNtries")
        total = _sum(part, tag, currency)
        if total is not None and not sign and abs(total) in (abs(sum(x)) for x in readings):
            total = None  # some banks give the net here, and it agrees
        with at(tag):
            check_total(
                name,
                parse_count(count) if count else None,
                abs(total) if total and sign < 0 else total,
                currency,
                # An entry of zero may be counted on either side.
                *([c for c in amounts if c * sign >= 0] for amounts in readings),
                *([c for c in amounts if c * sign > 0] for amounts in readings if sign),
            )
    totals = part.find("TxsSummry/TtlNtries")
    if net := _text(totals, "TtlNetNtry/Amt", "TtlNetNtryAmt"):
        cents = parse_amount(net.removeprefix("-"), currency)
        side = _text(totals, "TtlNetNtry/CdtDbtInd", "CdtDbtInd")
        stated = {"CRDT": [cents], "DBIT": [-cents]}.get(side, [cents, -cents])
        if not any(sum(amounts) in stated for amounts in readings):
            given, found = written(stated[0], currency), written(sum(booked), currency)
            raise ValueError(f"the net of entries is given as {given}, but they come to {found}")


def _sum(part: Element, tag: str, currency: str) -> int | None:
    """Some banks sign it."""
    if not (text := _text(part, f"TxsSummry/{tag}/Sum")):
        return None
    with at(tag):
        return parse_amount(text.removeprefix("-"), currency) * (-1 if text[0] == "-" else 1)


def _entry(entry: Element, currency: str, zone: tzinfo) -> Line:
    details = entry.findall("NtryDtls/TxDtls") or entry.findall("TxDtls")
    single = len(details) == 1 and _text(entry, "NtryDtls/Btch/NbOfTxs").lstrip("0") in ("", "1")
    booked = _text(entry, "BookgDt/DtTm", "BookgDt/Dt")
    remarks = _wrapped(entry, "AddtlNtryInf")
    line = Line(
        day=iso_day(booked, zone),
        cents=_signed(entry, currency),
        reference=reference(_text(entry, "AcctSvcrRef"), _reference(details[0]) if single else ""),
        reversal=_is_reversal(entry),
        time=iso_time(booked, zone),
        former_day=written_day(booked),
    )
    items = _items(line, details, currency) if len(details) > 1 else ()
    if _is_batch(entry, details, line.cents, currency):
        line = replace(line, items=items, unsplit_batch=not items)
    else:
        line = _with_wire_ids(line, details[0] if details else entry, entry)
    return replace(
        line,
        text=pieces([*(field for item in details for field in _fields(item, line)), remarks]),
        reversal=line.reversal or any(map(_is_reversal, details)),
    )


def _is_batch(entry: Element, details: list[Element], cents: int, currency: str) -> bool:
    counts = (_text(x, "NbOfTxs") for x in entry.findall("NtryDtls/Btch") + entry.findall("Btch"))
    if len(details) > 1 or sum(parse_count(x) for x in counts if x.isdecimal()) > 1:
        return True
    with suppress(ValueError):  # charges can make a credit less than its one item, but not more
        return any(0 < _signed(item, currency, "CRDT") < cents for item in details)
    return False


def _with_wire_ids(line: Line, item: Element, entry: Element | None = None) -> Line:
    """`entry` is left out for an item of a batch, which does not share the entry's ids."""
    remarks = _wrapped(item, "AddtlTxInf")
    remarks = remarks if entry is None else [*_wrapped(entry, "AddtlNtryInf"), " ", *remarks]
    for own in item.findall("Refs/Prtry"):
        remarks = [f"{_text(own, 'Tp')}:{_text(own, 'Ref')} ", *remarks]
    fields = [_text(item, f"Refs/{path}") for path in _IMAD_PATHS]
    return replace(
        line,
        uetr=reference(_text(item, "Refs/UETR")).lower() or find_uetr(remarks),
        imad=find_imad(remarks, *fields, _text(entry, "AcctSvcrRef"), _text(entry, "NtryRef")),
    )


def _items(batch: Line, details: list[Element], currency: str) -> tuple[Line, ...]:
    side = "DBIT" if batch.cents < 0 else "CRDT"
    try:
        amounts = [_signed(item, currency, side) for item in details]
    except ValueError:
        return ()  # an item has no amount in the account's currency
    if sum(amounts) != batch.cents:
        return ()
    references = [_reference(item) for item in details]
    uses = Counter([batch.reference, *references])
    # Numbered by amount, since another file may list the same items in another order.
    by_amount = sorted(range(len(details)), key=lambda i: (amounts[i], references[i]))
    for rank, i in enumerate(by_amount, 1):
        shared = references[i] or batch.reference
        if shared and (not references[i] or uses[shared] > 1):
            references[i] = f"{shared}/{rank}"
    return tuple(
        replace(
            _with_wire_ids(batch, item),
            cents=cents,
            batch_reference=batch.reference,
            reference=own,
            text=pieces(_fields(item, batch)),
            reversal=batch.reversal or _is_reversal(item),
        )
        for item, cents, own in zip(details, amounts, references, strict=True)
    )


def _reference(item: Element) -> str:
    return reference(
        _text(item, "Refs/AcctSvcrRef"),
        _text(item, "Refs/UETR").lower(),
        imad(_text(item, "Refs/ClrSysRef")),
    )


def _fields(item: Element, line: Line) -> list[list[str]]:
    party = "RltdPties/Cdtr" if line.cents < 0 else "RltdPties/Dbtr"
    fields = [[_text(item, f"{party}/Nm", f"{party}/Pty/Nm")], _wrapped(item, "RmtInf/Ustrd")]
    for structured in item.findall("RmtInf/Strd"):
        fields.append([_text(structured, "CdtrRefInf/Ref", "CdtrRefInf/CdtrRef")])
        fields += [[number] for number in _wrapped(structured, "RfrdDocInf/Nb")]
        fields.append(_wrapped(structured, "AddtlRmtInf"))
    return [*fields, [reference(_text(item, "Refs/EndToEndId"))], _wrapped(item, "AddtlTxInf")]


def _is_reversal(element: Element) -> bool:
    return (
        _true(element, "RvslInd")
        or any(len(information) for information in element.findall("RtrInf"))
        or _text(element, "BkTxCd/Domn/Fmly/SubFmlyCd") in _RETURN_CODES
        or bool(_RETURN_WORDS.search(code := _text(element, "BkTxCd/Prtry/Cd")))
        or (code in REVERSAL_CODES and _text(element, "BkTxCd/Prtry/Issr")[:3] in ("BAI", ""))
    )


def _signed(element: Element, currency: str, side: str = "") -> int:
    amount = next(iter(element.findall("Amt") or element.findall("AmtDtls/TxAmt/Amt")), None)
    if amount is None:
        raise ValueError("it has no amount")
    if (stated := amount.get("Ccy", currency).upper()) != currency:
        raise ValueError(f"it is in {quoted(stated)}, but the account is in {currency}")
    if (side := _text(element, "CdtDbtInd") or side) not in ("CRDT", "DBIT"):
        raise ValueError(f"CdtDbtInd is {quoted(side)}, and must be CRDT or DBIT")
    cents = parse_amount((amount.text or "").strip(), currency)
    return cents if side == "CRDT" else -cents


def _text(element: Element | None, *paths: str) -> str:
    """The text at the first of the paths that has any."""
    for path in paths:
        found = element
        for tag in path.split("/"):  # several times faster than finding the whole path
            found = None if found is None else found.find(tag)
        if found is not None and (text := (found.text or "").strip()):
            return text
    return ""


def _wrapped(element: Element, path: str) -> list[str]:
    texts = (found.text or "" for found in element.findall(path))
    return [line.strip() if "\n" in text else line for text in texts for line in text.split("\n")]


def _true(element: Element | None, path: str) -> bool:
    return _text(element, path).lower() in ("true", "1", "yes")
