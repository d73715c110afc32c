"""Inputs whose cost could grow with their square, on a real server that may use only so much."""

import resource

import pytest

from ledger import api as pb
from statemachine.model import references
from statemachine.model.values import Account
from tests.support.server import COMMAND, START
from tests.support.world import usd

_CAPS = {
    resource.RLIMIT_DATA: 600_000_000,
    resource.RLIMIT_STACK: 2**21,  # each thread's counts as data, and more cores bring more threads
    resource.RLIMIT_CPU: 60,
}


def cap():
    for kind, most in _CAPS.items():
        resource.setrlimit(kind, (most, most))


@pytest.fixture
def capped(servers):
    server = servers(command=COMMAND, preexec_fn=cap).start()
    client = server.client()
    client.put_members(members=[{"member_id": "ABC", "net_capital_cents": usd("1bn")}])
    client.open_fund(base_amount_cents=usd("6bn"))
    client.add_bank_account(account_id="111")
    return server


def credit(client, bank_references):
    """One statement with a cent for ABC under each reference. Gives its entry."""
    text = references.of_account("ABC", Account.CLEARING_FUND)
    line = {"booking_date": START[:10], "direction": pb.DIRECTION_CREDIT, "amount_cents": 1}
    lines = [line | {"text": [text], "reference": key} for key in bank_references]
    balances = {"opening_cents": 0, "closing_cents": len(lines)}
    return client.submit_statement(
        account_id="111", statement_date=START[:10], lines=lines, **balances
    ).entry_position


def test_ten_thousand_credits_with_one_reference(capped):
    client = capped.client()
    before = client.get_position(member_id="ABC").position.fund_balance_cents
    credit(client, ["W"] * 10_000)
    assert client.get_position(member_id="ABC").position.fund_balance_cents == before + 10_000


def test_four_hundred_reversals_of_what_one_statement_booked_and_a_restart(capped):
    client = capped.client()
    position = credit(client, map(str, range(4_000)))
    reversals = (
        {"payment_position": position, "part": f"LINE-{position}-{n}"} for n in range(1, 401)
    )
    proposals = ({"override": {"reverse_payment": x}, "reason": "Recalled"} for x in reversals)
    client.submit_batch(commands=[{"propose_override": x} for x in proposals])
    capped.stop()
    assert len(list(capped.start().client().list_proposals())) == 400
