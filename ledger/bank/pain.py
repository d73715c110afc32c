"""Payouts as an ISO 20022 pain.001 file of US wires.

Every byte comes from the payouts, the debtor and the ledger's name, and none from the clock, so a
bank sees a second upload as a duplicate.
"""

import re
from collections.abc import Iterable
from enum import StrEnum
from hashlib import sha256
from typing import NamedTuple
from uuid import UUID
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ledger import api as pb
from ledger.wire.codec import to_instant
from ledger.wire.errors import SetupError
from statemachine.basics.calendar import chicago_date
from statemachine.basics.money import plain

_NOT_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


class Version(StrEnum):
    V09 = "09"
    V03 = "03"


class Debtor(NamedTuple):
    name: str
    routing_number: str
    account_number: str


def message_id(origin: str, payouts: Iterable[pb.Payout]) -> str:
    return "ML" + _digest(origin, payouts).hex()[:32].upper()


def write(origin: str, debtor: Debtor, payouts: Iterable[pb.Payout], version: Version) -> bytes:
    """The payouts have all been sent. The file bears the time of the last."""
    ordered = sorted(payouts, key=lambda payout: payout.entry_position)
    sent = max(to_instant(payout.send_time) for payout in ordered)
    key, total = message_id(origin, ordered), plain(sum(x.amount_cents for x in ordered))
    document = Element("Document", xmlns=f"urn:iso:std:iso:20022:tech:xsd:pain.001.001.{version}")
    message = _add(document, "CstmrCdtTrfInitn")

    header = _add(message, "GrpHdr")
    _add(header, "MsgId", key)
    _add(header, "CreDtTm", sent.isoformat(timespec="seconds"))
    _add(header, "NbOfTxs", str(len(ordered)))
    _add(header, "CtrlSum", total)
    _add(header, "InitgPty/Nm", debtor.name)

    batch = _add(message, "PmtInf")
    _add(batch, "PmtInfId", key)
    _add(batch, "PmtMtd", "TRF")
    _add(batch, "BtchBookg", "false")  # a debit for each wire, so that each confirms its payout
    _add(batch, "NbOfTxs", str(len(ordered)))
    _add(batch, "CtrlSum", total)
    _add(batch, "PmtTpInf/SvcLvl/Cd", "URGP")
    day = chicago_date(sent).isoformat()
    _add(batch, "ReqdExctnDt/Dt" if version is Version.V09 else "ReqdExctnDt", day)
    _add(batch, "Dbtr/Nm", debtor.name)
    _add(batch, "DbtrAcct/Id/Othr/Id", debtor.account_number)
    _add_bank(batch, "DbtrAgt", debtor.routing_number)
    for payout in ordered:
        _add_wire(batch, origin, payout, version)
    indent(document)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(document, "unicode")}\n'.encode()


def _add_wire(batch: Element, origin: str, payout: pb.Payout, version: Version) -> None:
    wire = _add(batch, "CdtTrfTxInf")
    ids = _add(wire, "PmtId")
    _add(ids, "InstrId", payout.payout_id)
    _add(ids, "EndToEndId", payout.payment_reference)
    if version is Version.V09:  # a wire keeps this id whichever file it is in
        _add(ids, "UETR", str(UUID(bytes=_digest(origin, [payout])[16:], version=4)))
    _add(wire, "Amt/InstdAmt", plain(payout.amount_cents)).set("Ccy", "USD")
    _add_bank(wire, "CdtrAgt", payout.payee.routing_number)
    _add(wire, "Cdtr/Nm", payout.payee.name)
    _add(wire, "CdtrAcct/Id/Othr/Id", payout.payee.account_number)
    _add(wire, "RmtInf/Ustrd", payout.payment_reference)


def _add_bank(parent: Element, role: str, routing_number: str) -> None:
    member = _add(parent, f"{role}/FinInstnId/ClrSysMmbId")
    _add(member, "ClrSysId/Cd", "USABA")
    _add(member, "MmbId", routing_number)


def _add(parent: Element, path: str, text: str = "") -> Element:
    """Makes each element of the path inside the one before, and gives the last."""
    if _NOT_XML.search(text):
        raise SetupError(f"{text!a} has a character that an XML file cannot hold.")
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text
    return parent


def _digest(origin: str, payouts: Iterable[pb.Payout]) -> bytes:
    """The request's time is in it because a ledger that was restored gives old ids out again."""
    keys = sorted(f"{x.payout_id} {x.request_time.ToJsonString()}" for x in payouts)
    return sha256("\n".join([origin, *keys]).encode()).digest()
