"""Payouts, a default and month end, on a ledger under dual control."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from ledger import api as pb
from ledger.console.defaults import bars_of
from tests.support.browser import clipped, console_of, follow, press, sign_in, text
from tests.support.reader import Reader
from tests.support.server import Server
from tests.support.statements import ACCOUNT
from tests.support.stories import advance, open_fund
from tests.support.world import usd

PAYEE = {"name": "ABC Inc", "routing_number": "021000021", "account_number": "99887766"}


def prepare(server, day):
    """ABC has a surplus and a payee. The first line of entry `server.statement` is in suspense."""
    admin = server.admin = open_fund(server.start().client())
    server.bob = server.add_principal("bob", "committee", "treasury")
    server.cy = server.add_principal("cy", "treasury")
    server.abc = server.add_principal("abc", "member", member_ids=["ABC"])
    admin.add_bank_account(account_id=ACCOUNT)
    quote = admin.get_position(member_id="ABC").position.fund_payment_reference
    line = {"booking_date": day, "direction": pb.DIRECTION_CREDIT, "amount_cents": usd("9m")}
    server.statement = admin.submit_statement(
        account_id=ACCOUNT,
        statement_date=day,
        lines=[line | {"reference": "W1"}, line | {"amount_cents": usd("50m"), "text": [quote]}],
        opening_cents=usd("7.8bn"),
        closing_cents=usd("7.859bn"),
    ).entry_position
    policy = {"dual_control": True, "house_tranche_cents": usd("250m")}
    override(server, change_policy={"policy": policy, "fields": list(policy)})
    override(server, set_payee={"member_id": "ABC", **PAYEE})


def override(server, **kind):
    key = server.admin.propose_override(override=kind, reason="Made up").proposal.proposal_id
    server.client(server.bob).approve_override(proposal_id=key)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("dual") / "data")
    try:
        prepare(server, "2014-11-03")
        with console_of(server, "--allow-actions") as (server.url, _):
            yield server
    finally:
        server.close()


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    count, cut = clipped(page)
    assert count
    assert cut == []


def request_and_approve_a_payout(page, site):
    sign_in(page, site.url, site.abc)
    follow(page, "Request a payout")
    page.get_by_label("Amount").fill("20m")
    press(page, "Show the effect")
    site.admin.record_contribution(member_id="JKL", amount_cents=1)
    press(page, "Request")
    key = re.search(r"(PAYOUT-\d+) is requested", text(page))[1]
    sign_in(page, f"{site.url}/sign-in", site.cy)
    assert f"{key} to ABC awaits approval" in text(page)
    follow(page, key)
    assert "account ****7766" in text(page)
    assert PAYEE["account_number"] not in page.content()
    assert_fits_a_phone(page)
    follow(page, "Approve")
    assert "Warning: The payee of ABC was changed" in text(page)
    assert PAYEE["account_number"] not in page.content()
    press(page, "Approve")
    assert site.admin.get_payout(payout_id=key).payout.state == pb.PAYOUT_STATE_APPROVED
    return key


def propose_and_approve_an_allocation(page, site):
    address = f"{site.url}/suspense/LINE-{site.statement}-1/allocate?member_id=GHI1"
    sign_in(page, f"{site.url}/sign-in", site.bob)
    page.goto(address)
    page.get_by_label("Reason").fill("GHI1 called")
    press(page, "Propose")
    key = re.search(r"(PROPOSAL-\d+) is proposed", text(page))[1]
    sign_in(page, f"{site.url}/sign-in?next=/proposals/{key}", site.cy)
    follow(page, "Approve")
    assert "in suspense $9,000,000.00 $0.00" in text(page)
    press(page, "Approve")
    assert list(site.admin.list_suspense()) == []


def test_a_member_requests_a_payout_and_staff_approve_and_cancel_it(page, site):
    key = request_and_approve_a_payout(page, site)
    assert f"{key} to ABC is approved, and not yet sent" in Reader(site, site.cy).text("/")
    follow(page, "Back to payouts")
    assert_fits_a_phone(page)
    follow(page, key)
    follow(page, "Cancel the payout")
    press(page, "Cancel the payout")
    assert f"{key} is cancelled" in text(page)
    assert key not in Reader(site, site.cy).text("/")


def test_a_large_allocation_is_a_proposal_that_another_treasurer_approves(page, site):
    propose_and_approve_an_allocation(page, site)


def test_a_default_is_on_the_desk_and_its_page_draws_the_waterfall(page, site):
    override(site, declare_default={"member_id": "JKL"})
    assert "DEFAULT-1 , of JKL, needs action" in Reader(site, site.cy).text("/")
    override(site, set_loss={"member_id": "JKL", "loss_cents": usd("4bn")})
    sign_in(page, f"{site.url}/members/JKL", site.cy)
    follow(page, "DEFAULT-1")
    assert "The house's tranche $250,000,000.00" in text(page)
    assert page.locator(".waterfall .house rect").get_attribute("width") == "6.25%"
    assert_fits_a_phone(page)
    own = Reader(site, site.abc).text("/defaults/DEFAULT-1")
    assert "Your share" in own
    assert "GHI1" not in own


def test_the_layer_of_a_member_that_owed_money_runs_backwards():
    layers = pb.Waterfall(loss_cents=75, own_cents=-25, house_cents=50, survivors_cents=50)
    drawn = [(bar.start, bar.width) for bar in bars_of(layers, "ABC")]
    assert drawn == [(25, 75), (0, 25), (0, 50), (50, 50), (100, 0)]


def test_month_end_shows_its_obstacle_is_closed_and_gives_a_member_its_statement(page, site):
    reader = Reader(site, site.cy)
    assert "is not closed" not in reader.text("/")
    advance(site.admin, "2014-12-01 10:00 CST")
    sign_in(page, site.url, site.cy)
    follow(page, "November 2014")
    assert "has no final statement for 2014-11-28" in text(page)
    assert_fits_a_phone(page)
    balances = dict.fromkeys(("opening_cents", "closing_cents"), usd("7.859bn"))
    site.admin.submit_statement(account_id=ACCOUNT, statement_date="2014-11-28", **balances)
    page.reload()
    follow(page, "Close the month")
    press(page, "Close")
    assert site.admin.get_month(month="2014-11").closed
    assert "is not closed" not in reader.text("/")
    web = Reader(site, site.abc).web
    assert "ABC for November 2014" in web.get("/members/ABC/statement.html?month=2014-11").text
    assert web.get("/members/GHI1/statement.html?month=2014-11").status_code == 403


def test_on_postgresql_with_a_live_clock(page, servers, cluster):
    site = servers(database=cluster.new_database(), simulate=None)
    prepare(site, str(datetime.now(UTC).date() - timedelta(2)))
    with console_of(site, "--allow-actions") as (site.url, _):
        request_and_approve_a_payout(page, site)
        propose_and_approve_an_allocation(page, site)
    reader = Reader(site, site.bob, allow_actions=True)
    paths = ["/", "/members", "/calls", "/collections", "/payouts", "/proposals", "/policy"]
    paths += ["/bank", f"/bank/lines/LINE-{site.statement}-1", "/months", "/ledger", "/members/ABC"]
    for path in paths:
        assert reader.text(f"{path}?as_of={site.statement}"), path
        assert reader.text(path), path
    assert "paid into the clearing fund by GHI1" in reader.text(paths[8])
