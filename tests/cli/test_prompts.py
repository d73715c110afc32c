"""A weighty write on a live ledger asks first, and only at a terminal."""

import subprocess

import pytest

from tests.support.server import run
from tests.support.terminal import at_terminal
from tests.support.world import usd


@pytest.fixture
def live(servers):
    server = servers(simulate=None).start()
    server.ok("member", "put", "ABC", "--net-capital", "10bn", "--total-risk", "1bn")
    return server


def typed(server, command, **how):
    """The exit code, the screen, and how many entries it added."""
    client = server.client()
    before = client.get_ledger().entry_count
    code, screen = at_terminal(*command.split(), "--data", server.data, **how)
    return code, screen, client.get_ledger().entry_count - before


def test_opening_the_fund_shows_its_effect_and_only_yes_books_it(live):
    for answer in ("\n", "\x04"):
        code, screen, added = typed(live, "fund open 6bn", answer=answer)
        assert (code, added, "Nothing was recorded" in screen) == (1, 0, True)
        assert "$7,800,000,000.00" in screen.partition("[y/N]")[0]
    code, screen, added = typed(live, "fund open 6bn --request-id a", answer="y\n")
    assert (code, added, live.client().get_ledger().origin in screen) == (0, 1, True)
    assert typed(live, "fund open 6bn --request-id a")[::2] == (0, 0)


def test_a_new_member_a_warning_and_an_approval_each_ask(live, monkeypatch):
    live.ok("fund", "open", "6bn")
    assert typed(live, "member put NEW", answer="n\n")[::2] == (1, 0)
    code, screen, added = typed(live, "contribute ABC 900bn", answer="yes\n")
    assert (code, added, screen.count("Warning:")) == (0, 1, 1)
    assert screen.index("Warning:") < screen.index("[y/N]")

    proposed = live.ok("override", "issue-call", "ABC", "5m", "--reason", "Drill", "--json")
    monkeypatch.setenv("MARGIN_LEDGER_TOKEN", live.add_principal("bob", "committee"))
    approve = f"override approve {proposed.json['proposal']['proposal_id']}"
    code, screen, added = typed(live, approve, answer="n\n")
    assert (code, added, "$5,000,000.00" in screen) == (1, 0, True)


def test_nothing_else_asks(live, servers):
    assert typed(live, "member put ABC --name Alder")[::2] == (0, 1)
    assert typed(live, "member put A --dry-run")[::2] == (0, 0)
    assert typed(live, "member put B --yes")[::2] == (0, 1)
    assert typed(live, "member put C", stdin=subprocess.DEVNULL)[::2] == (0, 1)
    assert typed(live, "member put D", stderr=subprocess.DEVNULL)[::2] == (0, 1)
    assert typed(servers().start(), "member put E")[::2] == (0, 1)
    assert "--yes" in run("import", "--help").out


def test_approving_and_sending_a_payout_each_show_it_and_ask(live, monkeypatch):
    tess = live.client()
    bob = live.client(token := live.add_principal("bob", "committee", "treasury"))
    payee = {"name": "Alder", "routing_number": "123456780", "account_number": "99887766"}
    tess.open_fund(base_amount_cents=usd("6bn"))
    tess.record_contribution(member_id="ABC", amount_cents=usd("5m"))
    for override in (
        {"set_payee": {"member_id": "ABC", **payee}},
        {"change_policy": {"policy": {"dual_control": True}, "fields": ["dual_control"]}},
    ):
        proposal = tess.propose_override(override=override, reason="Going live").proposal
        bob.approve_override(proposal_id=proposal.proposal_id)
    tess.withdraw_surplus(member_id="ABC", amount_cents=usd("5m"))
    monkeypatch.setenv("MARGIN_LEDGER_TOKEN", token)

    for verb in ("approve", "send"):
        assert typed(live, f"payout {verb} PAYOUT-1", answer="n\n")[::2] == (1, 0)
        code, screen, added = typed(live, f"payout {verb} PAYOUT-1", answer="y\n")
        shown = screen.partition("If you go ahead:")[2].partition("[y/N]")[0]
        assert (code, added) == (0, 1)
        assert "$5,000,000.00" in shown
        assert "Alder, account ****7766" in shown
    assert tess.get_payout(payout_id="PAYOUT-1").payout.sender == "bob"
