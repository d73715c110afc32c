"""The integration guide's program for payouts, as it is written, killed at each of its steps."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

from tests.docs.examples import ROOT, blocks
from tests.support.postgres import wait_until
from tests.support.stories import open_fund

((_, PROGRAM, _),) = blocks(ROOT / "docs/guides/integrating.md", "py")
DYING = """
import os, sys
def die(frame, event, value):
    if event == "return" and "{after}" in (frame.f_code.co_name, type(value).__name__):
        os._exit(9)
sys.setprofile(die)
"""


def test_the_program_sends_each_payout_once_across_its_crashes(servers, tmp_path):
    (tmp_path / "policy.toml").write_text("dual_control = true")
    server = servers("--policy", tmp_path / "policy.toml").start()
    admin = open_fund(server.client())
    token = server.add_principal("chair", "committee", "treasury")
    chair = server.client(token)

    def override(**kind):
        proposal = admin.propose_override(override=kind, reason="Why").proposal
        chair.approve_override(proposal_id=proposal.proposal_id)

    def approved(cents, member_id="ABC"):
        admin.record_contribution(member_id=member_id, amount_cents=cents)
        key = admin.withdraw_surplus(member_id=member_id, amount_cents=cents).payout.payout_id
        return chair.approve_payout(payout_id=key).payout.payout_id

    def wired():
        with closing(sqlite3.connect(tmp_path / "wires.db")) as wires:
            return sorted(wires.execute("SELECT cents, account FROM wires"))

    @contextmanager
    def running(prelude=""):
        names = {"MARGIN_LEDGER_SERVER": server.address, "MARGIN_LEDGER_TOKEN": token}
        command = [sys.executable, "-c", prelude + PROGRAM]
        with subprocess.Popen(command, cwd=tmp_path, env=os.environ | names) as process:
            try:
                yield process
            finally:
                process.kill()

    for key in ("ABC", "JKL"):
        payee = {"name": key, "routing_number": "021000021", "account_number": key}
        override(set_payee=payee | {"member_id": key})
    admin.send_payouts(payout_ids=[approved(1)])  # another shift has wired this one
    admin.cancel_payout(payout_id=approved(2))
    approved(3)
    approved(4)
    approved(5, "JKL")
    admin.place_hold(member_id="JKL", reason="Why")

    with running(DYING.format(after="SendPayoutsResponse")) as process:
        assert process.wait(60) == 9
    assert [x.amount_cents for x in admin.list_payouts() if x.sender == "chair"] == [3]
    assert wired() == []
    with running(DYING.format(after="wire")) as process:
        assert process.wait(60) == 9
    assert wired() == [(3, "ABC")]
    with running():
        wait_until(lambda: (4, "ABC") in wired())
        approved(6)
        wait_until(lambda: (6, "ABC") in wired())
        assert (5, "JKL") not in wired()
        override(lift_hold={"member_id": "JKL"})
        wait_until(lambda: (5, "JKL") in wired())
    assert wired() == [(3, "ABC"), (4, "ABC"), (5, "JKL"), (6, "ABC")]
