"""Made-up bank statements in each format. With no opening balance, one is intraday."""

from collections.abc import Sequence
from dataclasses import dataclass
from xml.sax.saxutils import escape

ACCOUNT = "000111222"
DAY = "2014-11-04"


@dataclass(frozen=True)
class Wire:
    cents: int  # below zero for a debit
    reference: str = ""
    text: str = ""  # the bank wraps it at each newline
    reversal: bool = False
    day: str = ""  # in MT940, if it is not the statement's


def camt(
    wires: Sequence[Wire], opening: int | None = None, day: str = DAY, account: str = ACCOUNT
) -> str:
    """A camt.053, or a camt.052."""
    entries = [
        camt_entry(
            wire.cents,
            f"<RvslInd>{str(wire.reversal).lower()}</RvslInd>"
            f"<BookgDt><Dt>{day}</Dt></BookgDt><AcctSvcrRef>{escape(wire.reference)}</AcctSvcrRef>"
            "<NtryDtls><TxDtls><RmtInf>"
            + "".join(f"<Ustrd>{escape(piece)}</Ustrd>" for piece in wire.text.splitlines())
            + "</RmtInf></TxDtls></NtryDtls>",
        )
        for wire in wires
    ]
    if opening is None:
        return camt_document("".join(entries), "052", day, account)
    closing = opening + sum(wire.cents for wire in wires)
    balances = camt_balance("OPBD", opening, day) + camt_balance("CLBD", closing, day)
    return camt_document(balances + "".join(entries), "053", day, account)


def camt_document(body: str, kind: str = "053", day: str = DAY, account: str = ACCOUNT) -> str:
    message, part = {
        "052": ("BkToCstmrAcctRpt", "Rpt"),
        "053": ("BkToCstmrStmt", "Stmt"),
        "054": ("BkToCstmrDbtCdtNtfctn", "Ntfctn"),
    }[kind]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.{kind}.001.08"><{message}>\n'
        f"<GrpHdr><MsgId>1</MsgId><CreDtTm>{day}T22:00:00-06:00</CreDtTm></GrpHdr>\n"
        f"<{part}><Id>1</Id><Acct><Id><Othr><Id>{account}</Id></Othr></Id><Ccy>USD</Ccy></Acct>\n"
        f"{body}</{part}></{message}></Document>\n"
    )


def camt_amount(cents: int) -> str:
    side = "DBIT" if cents < 0 else "CRDT"
    return f'<Amt Ccy="USD">{_decimal(cents, ".")}</Amt><CdtDbtInd>{side}</CdtDbtInd>'


def camt_balance(code: str, cents: int, day: str = DAY) -> str:
    kind = f"<Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>"
    return f"<Bal>{kind}{camt_amount(cents)}<Dt><Dt>{day}</Dt></Dt></Bal>\n"


def camt_entry(cents: int, body: str = "", status: str = "BOOK") -> str:
    return f"<Ntry>{camt_amount(cents)}<Sts><Cd>{status}</Cd></Sts>{body}</Ntry>\n"


def bai2(
    wires: Sequence[Wire], opening: int | None = None, day: str = DAY, account: str = ACCOUNT
) -> str:
    """A prior-day BAI2 file, or a same-day one."""
    date, total = day[2:].replace("-", ""), sum(abs(wire.cents) for wire in wires)
    records = [f"03,{account},USD/"]
    if opening is not None:
        closing = opening + sum(wire.cents for wire in wires)
        records = [f"03,{account},USD,010,{opening},,,015,{closing},,/"]
        total += opening + closing
    for wire in wires:
        code = ((195, 252), (495, 552))[wire.cents < 0][wire.reversal]
        first, *rest = wire.text.splitlines() or ["/"]
        records.append(f"16,{code},{abs(wire.cents)},0,{wire.reference},,{first}")
        records += [f"88,{piece}" for piece in rest]
    count = len(records)
    return "\n".join(
        [
            f"01,BANK,HOUSE,{date},2200,1,,,2/",
            f"02,HOUSE,BANK,1,{date},2200,USD,{3 if opening is None else 2}/",
            *records,
            f"49,{total},{count + 1}/",
            f"98,{total},1,{count + 3}/",
            f"99,{total},1,{count + 5}/\n",
        ]
    )


def mt940(
    wires: Sequence[Wire], opening: int | None = None, day: str = DAY, account: str = ACCOUNT
) -> str:
    """An MT940, or an MT942."""
    date = day[2:].replace("-", "")
    fields = []
    for wire in wires:
        mark = (("C", "RD"), ("D", "RC"))[wire.cents < 0][wire.reversal]
        amount = _decimal(wire.cents, ",")
        own = wire.day[2:].replace("-", "") or date
        fields.append(f":61:{own}{own[2:]}{mark}{amount}NTRFNONREF//{wire.reference}")
        fields += [f":86:{wire.text}"] if wire.text else []
    if opening is None:
        fields = [":34F:USD0,", f":13D:{date}2200-0600", *fields]
    else:
        first, last = (
            f"{'D' if cents < 0 else 'C'}{date}USD{_decimal(cents, ',')}"
            for cents in (opening, opening + sum(wire.cents for wire in wires))
        )
        fields = [f":60F:{first}", *fields, f":62F:{last}"]
    return "\n".join([":20:1", f":25:{account}", ":28C:1/1", *fields, "-\n"])


def _decimal(cents: int, point: str) -> str:
    return f"{abs(cents) // 100}{point}{abs(cents) % 100:02}"
