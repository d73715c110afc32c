"""A settled payout is out of memory, and can still be read, listed and returned."""

import pytest

from ledger import api as pb
from ledger.store import log
from ledger.store.database import Database
from tests.support.stories import advance, open_fund, refused
from tests.support.world import usd

PAYEE = {"name": "Made up", "routing_number": "021000021", "account_number": "1"}


@pytest.fixture
def paid(servers, database, tmp_path):
    """ABC's payouts 1 and 3 and JKL's 2 are settled. ABC's 4 waits. JKL's 5 is paid intraday."""
    (tmp_path / "policy.toml").write_text("dual_control = true")
    server = servers("--policy", tmp_path / "policy.toml", database=database).start()
    client, bob = (
        open_fund(server.client()),
        server.client(server.add_principal("bob", "committee")),
    )

    def override(**action):
        proposal = client.propose_override(override=action, reason="Made up").proposal
        bob.approve_override(proposal_id=proposal.proposal_id)

    def statement(day, *payouts, opening=None):
        lines = [
            {
                "booking_date": day,
                "direction": 2,
                "amount_cents": 1,
                "reference": x.payout_id,
                "text": [x.payment_reference],
            }
            for x in payouts
        ]
        closing = opening and opening - len(lines)
        client.submit_statement(
            account_id="1",
            statement_date=day,
            lines=lines,
            opening_cents=opening,
            closing_cents=closing,
        )

    for member_id in ("ABC", "JKL"):
        client.record_contribution(member_id=member_id, amount_cents=10)
        override(set_payee={"member_id": member_id, **PAYEE})
    advance(client, "2014-11-06 10:00 CST")
    client.add_bank_account(account_id="1")
    members = ["ABC", "JKL", "ABC", "ABC", "JKL"]
    payouts = [client.withdraw_surplus(member_id=key, amount_cents=1).payout for key in members]
    for payout in (*payouts[:3], payouts[4]):
        bob.approve_payout(payout_id=payout.payout_id)
    statement("2014-11-06", *payouts[:3], opening=usd("7.8bn") + 20)
    statement("2014-11-07", payouts[4])
    statement("2014-11-06", opening=usd("7.8bn") + 17)
    server.stop()
    server.start()
    return server, client, override, payouts


def test_it_leaves_memory_and_is_listed_read_and_returned(paid, database):
    server, client, override, payouts = paid
    stored = Database(database or f"sqlite:///{server.data}/ledger.db", writable=False)
    with stored.reading() as reader:
        state = log.load(reader, reader.size())[0]
    stored.close()
    assert sorted(state.payouts) == ["PAYOUT-4", "PAYOUT-5"]
    assert len(state.disputed_withdrawals) == 2

    def numbers(**filters):
        return [int(x.payout_id[7:]) for x in client.list_payouts(page_size=1, **filters)]

    assert numbers() == [1, 2, 3, 4, 5]
    assert numbers(newest_first=True, member_id="ABC") == [4, 3, 1]
    assert numbers(state=pb.PAYOUT_STATE_PAID) == [1, 2, 3, 5]
    assert numbers(state=pb.PAYOUT_STATE_REQUESTED) == [4]
    assert client.get_payout(payout_id="PAYOUT-2").payout.approver == "bob"
    assert client.explain(payout_id="PAYOUT-2").explanations
    assert refused(client.cancel_payout, payout_id="PAYOUT-2").metadata["state"] == "PAID"
    assert refused(client.cancel_payout, payout_id="PAYOUT-6").reason == "UNKNOWN_PAYOUT"

    override(reverse_withdrawal={"withdrawal_position": payouts[1].entry_position})
    assert numbers(state=pb.PAYOUT_STATE_RETURNED) == [2]
    assert client.get_reconciliation().reconciliation.unexplained_cents == 0
    server.stop()
    server.start()
    assert client.withdraw_surplus(member_id="ABC", amount_cents=1).payout.payout_id == "PAYOUT-6"
    assert "Verified" in server.ok("verify", *server.place[2:]).out
