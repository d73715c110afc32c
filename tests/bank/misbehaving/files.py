"""What one file says of some entries, in each of the three formats."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

from tests.support import statements as plain


@dataclass(frozen=True)
class Entry:
    cents: int  # below zero for a debit
    day: date
    reference: str = ""
    text: str = ""
    uetr: str = ""
    imad: str = ""
    reversal: bool = False
    in_the_evening: bool = False  # camt stamps it in UTC, where it is the next day
    items: tuple["Entry", ...] = ()  # of a batch. Only camt lists them.
    charge: int = 0  # of an item, which states its amount before the charge


def camt(entries, opening, day, account, intraday_kind="052"):
    body = "".join(map(_camt_entry, entries))
    if opening is None:
        return plain.camt_document(body, intraday_kind, str(day), account)
    closing = opening + sum(entry.cents for entry in entries)
    for code, cents in (("CLBD", closing), ("OPBD", opening)):
        body = plain.camt_balance(code, cents, str(day)) + body
    return plain.camt_document(body, "053", str(day), account)


def camt_notice(entries, opening, day, account):
    return camt(entries, opening, day, account, "054")


def bai2(entries, opening, day, account):
    return plain.bai2(list(map(_in_text, entries)), opening, str(day), account)


def mt940(entries, opening, day, account):
    wires = [replace(_in_text(entry), day=str(entry.day)) for entry in entries]
    return plain.mt940(wires, opening, str(day), account)


FORMATS = (camt, camt_notice, bai2, mt940)


def _camt_entry(entry):
    booked = f"<Dt>{entry.day}</Dt>"
    if entry.in_the_evening:
        booked = f"<DtTm>{entry.day + timedelta(1)}T00:30:00Z</DtTm>"
    details = "".join(map(_camt_details, entry.items)) or _camt_details(
        replace(entry, reference="")
    )
    return plain.camt_entry(
        entry.cents,
        f"<RvslInd>{str(entry.reversal).lower()}</RvslInd><BookgDt>{booked}</BookgDt>"
        f"<AcctSvcrRef>{entry.reference}</AcctSvcrRef><NtryDtls>{details}</NtryDtls>",
    )


def _camt_details(entry):
    ids = {"MsgId": entry.imad, "AcctSvcrRef": entry.reference, "UETR": entry.uetr}
    references = "".join(f"<{tag}>{value}</{tag}>" for tag, value in ids.items() if value)
    return (
        f"<TxDtls><Refs>{references}</Refs>{plain.camt_amount(entry.cents + entry.charge)}"
        f"<RmtInf><Ustrd>{entry.text}</Ustrd></RmtInf></TxDtls>"
    )


def _in_text(entry):
    fields = {"UETR:": entry.uetr, "IMAD:": entry.imad, "OBI=": entry.text}
    text = "\n".join(f" {label}{value}" for label, value in fields.items() if value)
    return plain.Wire(entry.cents, entry.reference, text.lstrip(), entry.reversal)
