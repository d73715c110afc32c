"""What in a file the ledger does not hold yet. This is what makes an import safe to run again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import deepcopy
from datetime import date
from typing import Any, TypeVar

from msgspec.structs import replace

from ledger import api as pb
from ledger.client import Client
from ledger.imports.inputs import Input
from ledger.imports.position_reports import PositionReport
from ledger.wire.codec import decode, encode
from ledger.wire.errors import RefusedError
from ledger.wire.methods import MAX_PAGE
from statemachine.basics.money import dollars
from statemachine.model import commands as c
from statemachine.rules.family_issued import net

P = TypeVar("P", c.RecordDeposit, c.RecordContribution)

_PADDED_DIGITS = 16
_STUMPS_SOUGHT = 1_000  # the most payments for which cut-off references are looked up


def new_reports(
    client: Client, file: Input[c.SubmitStressReport], reassess: bool = False
) -> list[tuple[int, c.SubmitStressReport]]:
    """With `reassess`, the file's latest day is among them, and has every party assessed."""
    days = {date.fromisoformat(day.business_date): day for day in client.list_stress_days()}
    latest = max(days, default=None)
    last_in_file = max((report.business_date for _, report in file.items), default=None)

    def is_held(report: c.SubmitStressReport) -> bool:
        if not (day := days.get(report.business_date)):
            return False
        entry = client.get_entry(entry_position=day.entry_position).entry
        held = entry.command.submit_stress_report
        for event in entry.events:
            if event.HasField("proposal_changed"):
                held = event.proposal_changed.proposal.override.submit_stress_report
        stored = decode(c.SubmitStressReport, held)
        if (set(stored.draws), stored.minor_systemic_cents) != (
            set(report.draws),
            report.minor_systemic_cents,
        ):
            return False
        if report.business_date == latest and not day.fund_cents:
            # It was loaded before the fund opened, and may be due for monitoring now.
            preview = _preview(client, pb.SubmitStressReportRequest(**encode(report)))
            return preview is not None and not preview.monitored
        if report.business_date == last_in_file:
            # The rules assess a day again once a new period has begun.
            preview = _preview(client, pb.SubmitStressReportRequest(**encode(report)))
            return not (preview and preview.monitored and preview.assessed_count)
        return True

    fresh = []
    for row, report in file.items:
        if reassess and report.business_date == last_in_file:
            fresh.append((row, replace(report, reassess=True)))
        elif not is_held(report):
            fresh.append((row, report))
    return fresh


def new_payments(client: Client, file: Input[P]) -> list[tuple[int, P]]:
    """A payment that was booked and reversed counts as held, or a rerun would book it again."""
    booked: dict[tuple[str, str], list[pb.Movement]] = {}
    references = {payment.reference for _, payment in file.items}
    stumps = {
        x for whole in references if len(references) <= _STUMPS_SOUGHT for x in _stumps(whole)
    }
    stumps -= references
    wanted = sorted(stumps.union(*map(_forms, references)))
    kinds = [pb.MOVEMENT_KIND_DEPOSIT, pb.MOVEMENT_KIND_CONTRIBUTION, pb.MOVEMENT_KIND_REVERSAL]
    reversed_positions = set[int]()
    for start in range(0, len(wanted), MAX_PAGE):
        for line in client.list_history(references=wanted[start : start + MAX_PAGE], kinds=kinds):
            if line.kind == pb.MOVEMENT_KIND_REVERSAL:
                reversed_positions.add(line.payment_position)
            else:
                owner = line.call_id or f"member {line.member_id}"
                booked.setdefault((owner, _bare(line.reference)), []).append(line)

    fresh = []
    for row, payment in file.items:
        if isinstance(payment, c.RecordDeposit):
            owner, account = payment.call_id, int(pb.ACCOUNT_BARRED_MARGIN)
        else:
            owner, account = f"member {payment.member_id}", int(payment.account)
        lines = booked.get((owner, _bare(payment.reference)), [])
        alike = [x for x in lines if (x.amount_cents, x.credit) == (payment.amount_cents, account)]
        if any(line.reference == payment.reference for line in alike):
            continue
        standing = [line for line in lines if line.entry_position not in reversed_positions]
        if clash := next((x for x in standing if x.reference == payment.reference), None):
            cause = (
                f"is already booked, in entry {clash.entry_position}, for another amount or "
                f"account: {dollars(clash.amount_cents)} (DUPLICATE_REFERENCE)"
            )
            file.problems.add(row, "reference", cause)
        elif alike:
            cause = (
                f"may be {alike[0].reference} of entry {alike[0].entry_position}, changed by a "
                "spreadsheet. Correct it. If it is another payment, book that one by hand"
            )
            file.problems.add(row, "reference", cause)
        else:
            fresh.append((row, payment))
            for stump in filter(stumps.__contains__, _stumps(payment.reference)):
                for line in booked.get((owner, _bare(stump)), []):
                    stands = line.entry_position not in reversed_positions
                    if stands and line.amount_cents == payment.amount_cents:
                        cause = (
                            f"entry {line.entry_position} booked the same amount as {stump}. "
                            "Was that this payment, from a file that was cut off?"
                        )
                        file.problems.warn(row, "reference", cause)
    return fresh


def new_deposits(client: Client, file: Input[c.RecordDeposit]) -> list[tuple[int, c.RecordDeposit]]:
    """A call's payments are added up here, since a preview sees only one batch of them."""
    calls = client.list_calls(state=pb.CALL_STATE_CALLED)
    unpaid = {call.call_id: call.amount_cents - call.paid_cents for call in calls}
    paid, fresh = Counter[str](), []
    for row, deposit in new_payments(client, file):
        key = deposit.call_id
        paid[key] += deposit.amount_cents
        if key in unpaid and paid[key] > unpaid[key]:
            cause = (
                f"brings the file's payments on {key} to {dollars(paid[key])}, and only "
                f"{dollars(unpaid[key])} is unpaid (OVERPAYMENT)"
            )
            file.problems.add(row, "amount", cause)
        else:
            fresh.append((row, deposit))
    return fresh


def held_charges(
    client: Client, file: Input[PositionReport], member_ids: Sequence[str]
) -> dict[int, pb.FamilyIssuedCharged]:
    """By row, the charge of each report that the ledger holds already."""
    by_member: dict[str, dict[str, tuple[int, PositionReport]]] = {}
    for row, report in file.items:
        by_member.setdefault(report.member_id, {})[str(report.business_date)] = row, report
    held = {}
    for member_id in by_member.keys() & member_ids:
        reports = by_member[member_id]
        for index, entry in enumerate(_position_reports(client, member_id)):
            stored, charge = entry.command.submit_positions, entry.events[0].family_issued_charged
            if not reports or stored.business_date < min(reports):
                break
            if stored.business_date not in reports:
                continue
            row, report = reports.pop(stored.business_date)
            if net(decode(c.SubmitPositions, stored).positions) != net(report.positions):
                continue
            # The latest report sets the requirement, which a new rating or policy may change.
            now = charge if index else _preview(client, report.request())
            if now and (now.lines, now.requirement_cents) == (
                charge.lines,
                charge.requirement_cents,
            ):
                held[row] = deepcopy(charge)  # a part keeps its whole entry in memory
    return held


def _position_reports(client: Client, member_id: str) -> Iterator[pb.Entry]:
    kinds = [pb.MOVEMENT_KIND_FAMILY_ISSUED_CHARGE]
    for line in client.list_history(
        member_id=member_id, kinds=kinds, newest_first=True, page_size=20
    ):
        yield client.get_entry(entry_position=line.entry_position).entry


def _preview(
    client: Client, request: pb.SubmitStressReportRequest | pb.SubmitPositionsRequest
) -> Any:
    """None if it would be refused."""
    request.validate_only = True
    try:
        return client.send(request, var_positions=False)
    except RefusedError:
        return None


def _stumps(reference: str) -> list[str]:
    """What is left of a reference where a file stops in the middle of it."""
    return [reference[:n] for n in range(1, min(len(reference), 40)) if reference[n - 1] != " "]


def _bare(reference: str) -> str:
    return reference.lstrip("0") if reference.isdigit() else reference


def _forms(reference: str) -> set[str]:
    """The reference, and what it may have been before it lost or gained leading zeros."""
    widths = range(1, _PADDED_DIGITS + 1) if reference.isdigit() else ()
    return {reference, *(_bare(reference).zfill(width) for width in widths)}
