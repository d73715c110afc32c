"""The four published examples on a real server. Every result printed comes from a reply."""

import subprocess
import sys
import textwrap
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Annotated

import typer

from ledger import api as pb
from ledger.audit.export import export
from ledger.cli.declaring import Users, verb
from ledger.cli.shared import display, reconciling
from ledger.cli.verbs.proofs import verify
from ledger.client import Client
from ledger.imports.typed_values import parse_instant
from ledger.reports import reconciliation
from ledger.reports.labels import label, when
from ledger.reports.tables import table
from ledger.wire.addresses import Listener
from ledger.wire.codec import stamp
from ledger.wire.data_folder import DataFolder
from ledger.wire.errors import RefusedError, SetupError
from ledger.wire.tokens import hash_token, new_token
from statemachine.basics.calendar import Calendar
from statemachine.basics.money import dollars, parse_dollars

_START = "2014-11-03T10:00:00-06:00"
_LAST_DAY = "2014-12-01"
_ACCOUNT = "000111222"
# id, group, net capital and total risk. The filing's examples give the capital and the 75/25.
_MEMBERS = [
    ("ABC", "", "500m", "2bn"),
    ("DEF1", "DEF", "800m", "3bn"),
    ("DEF2", "DEF", "800m", "1bn"),
    ("GHI1", "GHI", "800m", "3bn"),
    ("GHI2", "GHI", "800m", "1bn"),
    ("JKL", "", "600m", "5bn"),
]


@verb(
    "demo",
    Users.EVERYONE,
    10,
    "Watch a real server take the four published examples to release.",
    examples=["demo", "demo --console"],
)
def demo(
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Leave the ledger in this new folder.")
    ] = None,
    console: Annotated[
        bool, typer.Option("--console", help="Then serve the web console on it, until Ctrl-C.")
    ] = False,
) -> None:
    if keep and keep.exists() and any(keep.iterdir()):
        raise SetupError(f"{keep} is not empty. Give --keep a new folder.")
    with TemporaryDirectory() as scratch:
        folder = DataFolder(keep or Path(scratch, "ledger"))
        with _server(folder, Path(scratch, "server.log")) as address:
            token = folder.admin_token.read_text().strip()
            chair_token = new_token()
            with Client(address, token) as client, Client(address, chair_token) as chair:
                opening_cents = _set_up(client)
                _examples(client)
                _release(client)
                _pay_out(client, chair, chair_token)
                _reconcile(client, opening_cents)
                _history(client)
                _heading("An auditor exports the ledger, and checks it with no server")
                export(client, folder.path / "export", lambda _done, _total: None)
                verify(folder.path / "export")
                if console:
                    _console(client, chair, address)
    if keep:
        print(f"\nTo explore: margin-ledger serve --data {keep}")
        print(f"and then:   margin-ledger status --data {keep}")


@contextmanager
def _server(folder: DataFolder, log_path: Path) -> Iterator[str]:
    command = [sys.executable, "-P", "-m", "ledger", "serve", "--data", str(folder.path)]
    # The database is named, so that MARGIN_LEDGER_DATABASE can never point the demo at a real one.
    command += ["--database", folder.database_url, "--listen", "127.0.0.1:0", "--simulate", _START]
    with log_path.open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            deadline = time.monotonic() + 60
            while not folder.address.exists():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise SetupError(f"The server did not start. {log_path.read_text().strip()}")
                time.sleep(0.02)
            yield folder.address.read_text().strip()
        finally:
            process.terminate()


def _console(client: Client, chair: Client, address: str) -> None:
    from ledger.console.server import serve

    _override(client, chair, _dual_control(False), "So that one visitor can do the work.")
    _leave_work(client)
    token, roles = new_token(), [pb.ROLE_COMMITTEE, pb.ROLE_TREASURY]
    client.add_principal(name="visitor", roles=roles, token_hash=hash_token(token))

    def ready(url: str) -> None:
        _heading("The console, until Ctrl-C")
        print(f"Open {url} and sign in with this token, which can act:\n{token}", flush=True)
        if sys.stdout.isatty():
            Thread(target=webbrowser.open, args=[url], daemon=True).start()

    def connect(token: str) -> Client:
        return Client(address, token, retry_seconds=3)

    serve(Listener("127.0.0.1:0"), connect, ready, allow_actions=True)


def _leave_work(client: Client) -> None:
    _heading("Left for you: an open call, a line in suspense and a proposal")
    day = "2014-12-02"  # the day before has its final statement, and can take no new line
    _advance(client, day)
    draw = client.get_fund().fund.size_cents + parse_dollars("250m")
    draws = [pb.Draw(party_id="ABC", amount_cents=draw)]
    (call,) = client.submit_stress_report(business_date=day, draws=draws).calls
    display.calls([call])
    line = pb.StatementLine(
        booking_date=day,
        direction=pb.DIRECTION_CREDIT,
        amount_cents=call.amount_cents,
        reference="WIRE-UNQUOTED",
        text=["Clearing Member ABC", "margin"],
    )
    reply = client.submit_statement(account_id=_ACCOUNT, statement_date=day, lines=[line])
    display.statement_outcomes(reply)
    extra = pb.IssueCall(member_id="JKL", amount_cents=parse_dollars("50m"))
    reason = "JKL's made-up positions have grown since the morning's report."
    proposal = client.propose_override(override=pb.Override(issue_call=extra), reason=reason)
    print(f"{proposal.proposal.proposal_id} waits for a second person.")


def _set_up(client: Client) -> int:
    """The cash that the house starts with."""
    _heading("A simulated ledger with six made-up members")
    client.put_members(
        members=[
            pb.MemberUpdate(
                member_id=member_id,
                name=f"Clearing Member {member_id}",
                group_id=group_id,
                net_capital_cents=parse_dollars(capital),
                total_risk_cents=parse_dollars(risk),
            )
            for member_id, group_id, capital, risk in _MEMBERS
        ]
    )
    _report_quiet_days(client, date(2014, 9, 1), date(2014, 11, 1))
    client.add_bank_account(account_id=_ACCOUNT)
    display.fund(fund := client.open_fund(base_amount_cents=parse_dollars("6bn")).fund)
    return fund.size_cents


def _examples(client: Client) -> None:
    _stress_day(client, "Example 1: a single member", "2014-11-03", "ABC", "6.4bn")
    _stress_day(client, "Example 2: a group, split by total risk", "2014-11-04", "DEF", "6.2bn")
    _stress_day(client, "Example 3: the cap cuts one member's call", "2014-11-05", "GHI", "6.8bn")
    title = "A second call on ABC in the same period is cut by the 500/100 Limitation"
    _stress_day(client, title, "2014-11-06", "ABC", "6.9bn")
    print()
    display.explanations(client.explain(call_id="ABC-2"))
    _stress_day(client, "Example 4: the fund is increased", "2014-11-07", "JKL", "10bn")
    increase = next(client.list_collections(kind=pb.COLLECTION_KIND_INCREASE))
    client.review_increase(collection_id=increase.collection_id, note="Sufficient.")
    _pay(client, increase.collection_id)
    display.fund(client.get_fund().fund)


def _release(client: Client) -> None:
    _report_quiet_days(client, date(2014, 11, 8), date(2014, 12, 1), "9.4bn")
    _advance(client, _LAST_DAY)
    _heading("A new month does not lift the lock")
    with _showing_refusal():
        _withdraw(client)

    _heading("The monthly sizing and its collection")
    collection = client.size_fund(month="2014-12").collection
    display.collections([collection])
    _pay(client, collection.collection_id)

    _heading("The last payment ends the period and releases every deposit")
    display.fund(client.get_fund().fund)
    display.calls(list(client.list_calls()))


def _pay_out(client: Client, chair: Client, chair_token: str) -> None:
    _heading("Under dual control, ABC's withdrawal is a payout that takes two")
    client.add_principal(
        name="chair", roles=[pb.ROLE_COMMITTEE], token_hash=hash_token(chair_token)
    )
    _override(client, chair, _dual_control(True), "No one person should send cash out.")
    payee = pb.SetPayee(
        member_id="ABC",
        name="Clearing Member ABC",
        routing_number="123456780",
        account_number="000333444",
    )
    _override(client, chair, pb.Override(set_payee=payee), "ABC's made-up account.")
    print("Only money that the bank has seen can leave. A made-up intraday statement shows ABC's.")
    lines = _wires(client, "ABC")
    client.submit_statement(account_id=_ACCOUNT, statement_date=_LAST_DAY, lines=lines)

    payout = _withdraw(client)
    key = payout.payout_id
    print(f"{payout.requester} requests {key}, of {dollars(payout.amount_cents)} for ABC.")
    with _showing_refusal():
        client.approve_payout(payout_id=key)
    print(f"{chair.approve_payout(payout_id=key).payout.approver} approves it.")
    (payout,) = client.send_payouts(payout_ids=[key]).payouts
    print(f"{key} is {label(payout, 'state')}, quoting {payout.payment_reference}.")


def _dual_control(is_on: bool) -> pb.Override:
    change = pb.ChangePolicy(policy=pb.Policy(dual_control=is_on), fields=["dual_control"])
    return pb.Override(change_policy=change)


def _override(client: Client, chair: Client, override: pb.Override, reason: str) -> None:
    proposal = client.propose_override(override=override, reason=reason).proposal
    chair.approve_override(proposal_id=proposal.proposal_id)


def _history(client: Client) -> None:
    _heading("The history of ABC's first deposit")
    table(
        ["Entry", "Time", "Movement", "Amount", "State afterwards"],
        (
            [
                *(str(line.entry_position), when(line.entry_time), label(line, "kind")),
                *(line.amount_cents, label(line, "call_state")),
            ]
            for line in client.list_history(call_id="ABC-1")
        ),
    )


def _stress_day(client: Client, title: str, day: str, party_id: str, draw: str) -> None:
    _heading(title)
    _advance(client, day)
    draws = [pb.Draw(party_id=party_id, amount_cents=parse_dollars(draw))]
    reply = client.submit_stress_report(business_date=day, draws=draws)
    status = client.get_status().latest_day
    print(f"{day}: the Projected Draw of {party_id} is {dollars(status.largest_draw_cents)}.")
    display.calls(reply.calls)
    for call in reply.calls:
        if call.call_id == "ABC-1":
            _pay_by_statement(client, day, call)
            continue
        paid = client.record_deposit(
            call_id=call.call_id, amount_cents=call.amount_cents, reference=f"WIRE-{call.call_id}"
        )
        print(f"{call.call_id} is paid, and is now {label(paid.call, 'state')}.")
        display.increase(paid.increase)


def _pay_by_statement(client: Client, day: str, call: pb.Call) -> None:
    print("A line of a made-up intraday statement quotes that reference, and so pays the call:")
    line = pb.StatementLine(
        booking_date=day,
        direction=pb.DIRECTION_CREDIT,
        amount_cents=call.amount_cents,
        reference=f"WIRE-{call.call_id}",
        text=[call.payment_reference],
    )
    reply = client.submit_statement(account_id=_ACCOUNT, statement_date=day, lines=[line])
    display.statement_outcomes(reply)
    state = label(client.get_call(call_id=call.call_id).call, "state")
    print(f"{call.call_id} is paid, and is now {state}.")


def _reconcile(client: Client, opening_cents: int) -> None:
    _heading("A made-up final statement shows every wire, and the cash is reconciled")
    lines = _wires(client)
    net_cents = sum(
        x.amount_cents if x.direction == pb.DIRECTION_CREDIT else -x.amount_cents for x in lines
    )
    client.submit_statement(
        account_id=_ACCOUNT,
        statement_date=_LAST_DAY,
        opening_cents=opening_cents,
        closing_cents=opening_cents + net_cents,
        lines=lines,
    )
    for payout in client.list_payouts():
        print(f"The bank's debit confirms {payout.payout_id}, which is {label(payout, 'state')}.")
    reconciling.show(reconciliation.fetch(client))


def _wires(client: Client, member_id: str = "") -> list[pb.StatementLine]:
    """The bank's side of each payment and withdrawal so far."""
    kinds = [pb.MOVEMENT_KIND_DEPOSIT, pb.MOVEMENT_KIND_CONTRIBUTION, pb.MOVEMENT_KIND_WITHDRAWAL]
    return [
        pb.StatementLine(
            booking_date=when(wire.entry_time)[:10],
            direction=pb.DIRECTION_CREDIT if wire.debit == pb.ACCOUNT_CASH else pb.DIRECTION_DEBIT,
            amount_cents=wire.amount_cents,
            reference=wire.reference,
            text=[wire.payment_reference],
        )
        for wire in client.list_history(kinds=kinds, member_id=member_id)
    ]


def _report_quiet_days(client: Client, start: date, end: date, level: str = "5.6bn") -> None:
    """Made-up days on which no party reaches the threshold, so that a sizing has its history."""
    for index, day in enumerate(Calendar.published().business_days(start, end)):
        if str(day) > _START:
            _advance(client, str(day))
        wobble = index * 37 % 23 * parse_dollars("20m")
        draws = [pb.Draw(party_id="GHI", amount_cents=parse_dollars("5.2bn") + wobble)]
        systemic = parse_dollars(level) + wobble
        client.submit_stress_report(
            business_date=day.isoformat(), draws=draws, minor_systemic_cents=systemic
        )


def _pay(client: Client, collection_id: str) -> None:
    owing = [
        m for m in client.get_collection(collection_id=collection_id).members if m.shortfall_cents
    ]
    display.shortfalls(owing)
    for line in owing:
        reply = client.record_contribution(
            member_id=line.member_id,
            amount_cents=line.shortfall_cents,
            reference=f"WIRE-{collection_id}-{line.member_id}",
        )
        for collected in reply.collected:
            print(
                f"Each member pays, and {collected.collection_id} is {label(collected, 'state')}."
            )


def _withdraw(client: Client) -> pb.Payout:
    cents = client.get_call(call_id="ABC-1").call.paid_cents
    return client.withdraw_margin(member_id="ABC", amount_cents=cents).payout


@contextmanager
def _showing_refusal() -> Iterator[None]:
    try:
        yield
    except RefusedError as refusal:
        print(textwrap.fill(f"Refused ({refusal.reason}): {refusal.message}", 100))


def _advance(client: Client, day: str) -> None:
    client.advance_clock(to_time=stamp(parse_instant(day + _START[10:])))


def _heading(title: str) -> None:
    print(f"\n== {title} ==")
