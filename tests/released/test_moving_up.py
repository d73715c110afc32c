"""The ledger of release 1.0.0 is moved up an edition and corrected."""

from ledger import api as pb
from tests.support.released import folder_of, install, token_of
from tests.support.stories import refused


def test_it_decides_as_before_until_two_principals_move_it_up(servers, database):
    server = install(servers(database=database, simulate=None)).start()
    client, approver = server.client(), server.client(token_of("bob"))

    def override(**kind):
        proposal = client.propose_override(override=kind, reason="A slip").proposal
        approver.approve_override(proposal_id=proposal.proposal_id)

    status = client.get_status()
    assert status.edition == 1
    assert status.latest_edition > 1
    assert client.get_policy().policy.edition == 1
    deposit = next(client.list_history(call_id="DEF1-1", kinds=[pb.MOVEMENT_KIND_DEPOSIT]))
    reversal = {"payment_position": deposit.entry_position}
    assert refused(override, reverse_payment=reversal).reason == "ALREADY_WITHDRAWN"

    override(change_policy={"policy": {"edition": 2}, "fields": ["edition"]})
    before = client.get_position(member_id="DEF1").position
    left = client.get_call(call_id="DEF1-1").call
    left = left.paid_cents - left.withdrawn_cents
    proposal = client.propose_override(override={"reverse_payment": reversal}, reason="A slip")
    server.stop()
    server.start()  # the hold, and the payment that it concerns, come back from the log
    assert client.get_position(member_id="DEF1").position.on_hold
    approver.approve_override(proposal_id=proposal.proposal.proposal_id)
    after = client.get_position(member_id="DEF1").position
    taken = min(left, deposit.amount_cents)
    assert before.withdrawable_cents - after.withdrawable_cents == taken
    assert before.fund_balance_cents - after.fund_balance_cents == deposit.amount_cents - taken

    withdrawal = next(client.list_history(member_id="DEF1", kinds=[pb.MOVEMENT_KIND_WITHDRAWAL]))
    override(reverse_withdrawal={"withdrawal_position": withdrawal.entry_position})
    checkpoint = folder_of("1.0.0") / "checkpoint"
    report = server.ok("verify", "--since", checkpoint, "--json", *server.place[2:])
    assert report.json["size"] == client.get_ledger().entry_count


def test_a_policy_file_that_names_no_edition_still_starts_a_ledger_of_edition_1(servers, tmp_path):
    file = tmp_path / "policy.toml"
    file.write_text("lookback_months = 1\nedition = 1")
    server = servers("--policy", file).start()
    server.stop()
    file.write_text("lookback_months = 1")
    assert server.start().client().get_status().edition == 1
    server.stop()
    file.write_text("lookback_months = 1\nedition = 2")
    assert "this ledger has another" in server.refusal_to_start()[1]
