"""Each job is followed from its page to its end."""

import re
from itertools import count

import pytest

from ledger import api as pb
from ledger.console.app import create_app
from ledger.wire.errors import UnavailableError
from tests.support.browser import console_of, follow, press, sign_in, text
from tests.support.server import Server
from tests.support.statements import ACCOUNT
from tests.support.stories import open_fund, refused, report
from tests.support.world import usd

CREDIT, DEBIT = pb.DIRECTION_CREDIT, pb.DIRECTION_DEBIT
references = (f"W{number}" for number in count(1))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Entry `site.statement` is a final statement, with a fee, a large debit, and a wire."""
    server = Server(tmp_path_factory.mktemp("jobs") / "data")
    try:
        admin = server.admin = open_fund(server.start().client())
        admin.add_bank_account(account_id=ACCOUNT)
        report(admin, ABC="6.4bn", DEF="6.2bn")
        server.bob = server.add_principal("bob", "committee", "treasury")
        server.abc = server.add_principal("abc", "member", member_ids=["ABC"])
        stated = [(DEBIT, "25", "Fee"), (DEBIT, "3m", "Out"), (CREDIT, "3m", "In")]
        stated += [(DEBIT, "4m", "Out"), (CREDIT, "1m", "DEF1-1")]
        balances = {"opening_cents": usd("7.8bn"), "closing_cents": usd("7.797bn") - usd("25")}
        server.statement = submit(server, stated, "2014-11-03", **balances)
        with console_of(server, "--allow-actions") as (server.url, _):
            yield server
    finally:
        server.close()


def submit(site, stated, day="2014-11-04", **balances):
    lines = [
        {"direction": way, "amount_cents": usd(amount), "text": [words]}
        | {"booking_date": day, "reference": next(references)}
        for way, amount, words in stated
    ]
    fields = {"account_id": ACCOUNT, "statement_date": day, "lines": lines}
    return site.admin.submit_statement(**fields, **balances).entry_position


def entries(site):
    return site.admin.get_ledger().entry_count


def read(site, token, path):
    web = create_app(site.client, "key", allow_actions=True).test_client()
    web.post("/sign-in", data={"token": token})
    return web.get(path, follow_redirects=True)


def test_another_clients_write_asks_nothing_again_and_going_back_books_nothing_more(page, site):
    line = f"LINE-{submit(site, [(CREDIT, '9m', 'Unclear')])}-1"
    sign_in(page, f"{site.url}/suspense/{line}/allocate?call_id=ABC-1&amount=2m", site.bob)
    site.admin.record_contribution(member_id="JKL", amount_cents=1)
    before = entries(site)
    press(page, "Allocate")
    assert f"{line} is allocated" in text(page)
    page.go_back()
    assert f"Already recorded in entry {before}" in text(page)
    assert entries(site) == before + 1
    follow(page, "Back to suspense")
    assert "suspense" in page.url
    page.goto(f"{site.url}/bank/lines/{line}")
    assert "is booked as $2,000,000.00 paid into ABC-1" in text(page)
    follow(page, "ABC-1")
    follow(page, line)
    page.goto(f"{site.url}/suspense/{line}/allocate?call_id=ABC-1&amount=2m")
    assert "Warning: $2,000,000.00 of this line has left suspense already" in text(page)


def test_a_mistake_keeps_the_form(page, site):
    line = f"LINE-{submit(site, [(CREDIT, '8m', 'Unclear')])}-1"
    sign_in(page, f"{site.url}/suspense/{line}/allocate?call_id=ABC-1&amount=80m", site.bob)
    assert "is more than the $8,000,000.00" in text(page)
    assert page.get_by_label("Call", exact=True).input_value() == "ABC-1"
    assert page.get_by_label("Amount").first.input_value() == "80m"
    page.goto(f"{site.url}/members/GHI1/hold")
    page.get_by_label("Reason").fill("x" * 1_001)
    press(page, "Place a hold")
    assert "over the limit of 1,000 characters" in text(page)
    assert page.get_by_label("Reason").input_value() == "x" * 1_001
    page.get_by_label("Reason").fill("Shorter")
    press(page, "Place a hold")
    assert "GHI1 is on hold" in text(page)


def test_a_fee_is_written_off_and_a_large_debit_is_proposed(page, site):
    sign_in(page, site.url, site.bob)
    for number, verb, outcome in (
        (1, "Write off", "is written off"),
        (4, "Propose", "is proposed"),
    ):
        page.goto(f"{site.url}/bank/lines/LINE-{site.statement}-{number}")
        follow(page, "Write off")
        page.get_by_label("What it was for").select_option("fees")
        press(page, "Show the effect")
        page.get_by_label("Reason").fill("The bank's charge")
        press(page, verb)
        assert outcome in text(page)
    assert "House money -$25.00 -$4,000,025.00" in text(page)


def test_a_suggested_pair_is_made_and_both_lines_then_say_so(page, site):
    debit, credit = (f"LINE-{site.statement}-{number}" for number in (2, 3))
    sign_in(page, f"{site.url}/bank/lines/{debit}", site.bob)
    follow(page, f"Pair with {credit}")
    press(page, "Pair")
    follow(page, credit)
    assert f"{debit} and {credit} cancel each other for $3,000,000.00" in text(page)


def test_what_the_bank_took_back_is_proposed_for_reversal_from_its_line(page, site):
    wire = {"booking_date": "2014-11-04", "amount_cents": usd("6m"), "reference": "BACK"}
    for line in ({"direction": CREDIT, "text": ["DEF2-1"]}, {"direction": DEBIT, "reversal": True}):
        fields = {"account_id": ACCOUNT, "statement_date": "2014-11-04", "lines": [wire | line]}
        position = site.admin.submit_statement(**fields).entry_position
    sign_in(page, f"{site.url}/bank/lines/LINE-{position}-1", site.bob)
    follow(page, "Propose the reversal")
    page.get_by_label("Reason").fill("The bank took it back")
    press(page, "Propose")
    assert "is proposed" in text(page)
    assert "DEF2: barred margin $6,000,000.00 $0.00" in text(page)
    assert "DEF2: barred margin: $6,000,000.00 -> $0.00" in site.ok("override", "list").out


def test_a_bank_reference_lands_on_the_call_that_it_paid(site):
    assert read(site, site.bob, "/search?q=W5").request.path == "/calls/DEF1-1"
    assert 'href="/calls/DEF1-1"' in read(site, site.bob, f"/ledger/{site.statement}").text


def test_a_hold_is_placed_over_a_pending_reversal_and_outlasts_it(page, site):
    paid = site.admin.record_contribution(member_id="GHI2", amount_cents=usd("5m")).entry_position
    override = {"reverse_payment": {"payment_position": paid}}
    key = site.admin.propose_override(override=override, reason="Made up").proposal.proposal_id
    sign_in(page, f"{site.url}/members/GHI2", site.bob)
    follow(page, "Place a hold")
    page.get_by_label("Reason").fill("A doubt")
    press(page, "Place a hold")
    follow(page, "Back to GHI2")
    assert "by bob: A doubt" in text(page)
    assert f"{key} would reverse one of its payments" in text(page)
    site.client(site.bob).reject_override(proposal_id=key)
    page.reload()
    follow(page, "Propose to lift it")
    assert re.search("GHI2: hold Placed by bob at .*: A doubt None", text(page))


def test_a_decided_proposal_shows_what_it_did_and_a_review_who_made_it(site):
    override, bob = {"increase_fund": {"amount_cents": usd("1m")}}, site.client(site.bob)
    key = site.admin.propose_override(override=override, reason="Made up").proposal.proposal_id
    increase = bob.approve_override(proposal_id=key).increase.collection_id
    shown = read(site, site.bob, f"/proposals/{key}").text
    assert "The fund is increased by $1,000,000.00" in shown
    assert f'href="/collections/{increase}"' in shown
    report(site.admin, ABC="6.4bn", DEF="6.2bn", JKL="10bn")
    increase = site.admin.record_deposit(call_id="JKL-1", amount_cents=usd("500m")).increase
    bob.review_increase(collection_id=increase.collection_id, note="It will do")
    shown = read(site, site.bob, f"/collections/{increase.collection_id}").text
    assert re.search("Found sufficient by bob .*: It will do", shown)


def test_a_member_sees_no_code_no_reason_for_a_hold_and_no_unused_account(site):
    site.admin.record_deposit(call_id="ABC-1", amount_cents=usd("1m"))
    refusal = refused(site.admin.withdraw_margin, member_id="ABC", amount_cents=1)
    site.admin.place_hold(member_id="ABC", reason="For the house alone")
    shown = read(site, site.abc, "/members/ABC").text
    assert refusal.reason == "RULE_608_BAR"
    assert refusal.reason not in shown
    assert "barred under Rule 608" in shown
    assert "For the house alone" not in shown
    assert "family" not in shown.lower()


def test_a_ledger_that_has_no_family_issued_account_shows_none(site):
    line = f"LINE-{submit(site, [(CREDIT, '7m', 'Unclear')])}-1"
    downloads = ("/members?download=csv", "/members/ABC/statement.csv")
    for path in ("/", "/members", "/policy", f"/suspense/{line}/allocate", *downloads):
        assert "family" not in read(site, site.bob, path).text.lower(), path


def test_an_outage_says_what_was_recorded_and_ends_by_itself(page, site):
    sign_in(page, f"{site.url}/members/DEF2/hold", site.bob)
    page.get_by_label("Reason").fill("Made up")
    before = entries(site)
    site.kill()
    try:
        press(page, "Place a hold")
        shown = text(page)
    finally:
        site.start()
    assert "Nothing was recorded from this page. The server cannot be reached." in shown
    assert "127.0.0.1" not in shown
    page.get_by_label("Reason").wait_for()
    assert entries(site) == before


def test_a_form_whose_answer_was_lost_finds_out_that_it_was_booked(site):
    def connect(token):
        client = site.client(token)
        send = client.send

        def lose_the_answer(request):
            reply = send(request)
            if isinstance(request, pb.PlaceHoldRequest) and not request.validate_only:
                raise UnavailableError("UNREACHABLE", "No answer.")
            return reply

        client.send = lose_the_answer
        return client

    web = create_app(connect, "key", allow_actions=True).test_client()
    web.post("/sign-in", data={"token": site.bob})
    form = web.get("/members/JKL/hold", follow_redirects=True)
    fields = dict(re.findall(r'name="(csrf|request_id|seen)" value="(\S*)"', form.text))
    lost = web.post(form.request.full_path, data=fields | {"reason": "Made up"})
    assert "may have been recorded" in lost.text
    again = web.get(lost.headers["Refresh"].partition("url=")[2])
    assert f"was already sent, and is recorded in entry {entries(site) - 1}" in again.text
