import re
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx
import pytest

from ledger import api as pb
from ledger.console import sessions
from ledger.console.app import create_app
from tests.support.browser import console_of, press, sign_in, text
from tests.support.server import Server
from tests.support.statements import ACCOUNT
from tests.support.stories import HOSTILE_NAME, advance, open_fund, report
from tests.support.world import usd


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("actions") / "data")
    try:
        server.admin = open_fund(server.start().client())
        server.admin.add_bank_account(account_id=ACCOUNT)
        report(server.admin, ABC="6.4bn", DEF="6.2bn", JKL="10bn")
        server.admin.record_deposit(call_id="JKL-1", amount_cents=usd("500m"))
        server.bob = server.add_principal("bob", "committee", "treasury")
        with console_of(server, "--allow-actions") as (server.url, _):
            yield server
    finally:
        server.close()


def propose(site, **override):
    override = override or {"issue_call": {"member_id": "GHI1", "amount_cents": usd("1m")}}
    return site.admin.propose_override(override=override, reason=HOSTILE_NAME).proposal.proposal_id


def suspend(site, amount, reference):
    line = {"booking_date": "2014-11-03", "direction": pb.DIRECTION_CREDIT}
    line |= {"amount_cents": usd(amount), "reference": reference, "text": [HOSTILE_NAME]}
    reply = site.admin.submit_statement(
        account_id=ACCOUNT, statement_date="2014-11-03", lines=[line]
    )
    return f"LINE-{reply.entry_position}-1"


def entries(site):
    return site.admin.get_ledger().entry_count


@contextmanager
def signed_in(site, token):
    with httpx.Client(base_url=site.url, trust_env=False, timeout=30) as web:
        web.post("/sign-in", data={"token": token})
        yield web


def opened(web, path):
    return web.get(path, follow_redirects=True)


def form(reply):
    return dict(
        re.findall(r'type="hidden" name="(csrf|request_id|seen)" value="(\S*)"', reply.text)
    )


def test_without_scripts_a_proposal_is_shown_and_then_approved_once(browser, site):
    key, before = propose(site), entries(site)
    with browser.new_context(java_script_enabled=False) as context:
        sign_in(page := context.new_page(), f"{site.url}/proposals/{key}/approve", site.bob)
        assert ("$1,000,000.00" in text(page), HOSTILE_NAME in text(page)) == (True, True)
        assert entries(site) == before
        page.get_by_label("Note").fill("Agreed")
        press(page, "Approve")
        page.reload()
        assert f"{key} is approved Recorded in entry {before}" in text(page)
    decided = next(x for x in site.admin.list_proposals() if x.proposal_id == key)
    assert (decided.decider, decided.note, entries(site)) == ("bob", "Agreed", before + 1)


def test_part_of_a_line_is_allocated_once_however_often_the_form_is_sent(page, site):
    line, before = suspend(site, "9m", "W1"), entries(site)
    sign_in(page, f"{site.url}/suspense/{line}/allocate", site.bob)
    page.get_by_label("Call", exact=True).select_option("ABC-1")
    page.get_by_label("Amount").first.fill("2m")
    press(page, "Show the effect")
    assert "Left in suspense $7,000,000.00" in text(page)
    landed = page.evaluate("""() => {
        const form = document.querySelector("main form[method=post]");
        const body = new URLSearchParams(new FormData(form));
        const send = () => fetch(form.action, {method: "POST", body}).then(reply => reply.url);
        return Promise.all([send(), send(), send()]);
    }""")
    press(page, "Allocate")
    assert (set(landed), f"{line} is allocated" in text(page)) == ({page.url}, True)
    paid = site.admin.get_call(call_id="ABC-1").call.paid_cents
    assert (paid, entries(site)) == (usd("2m"), before + 1)


def test_a_double_click_that_overtakes_the_first_is_told_that_it_is_done(site):
    line, before = suspend(site, "9m", "W-TWICE"), entries(site)
    client, twins = site.client(site.bob), []
    web = create_app(lambda _: client, "session", allow_actions=True).test_client()
    web.post("/sign-in", data={"token": site.bob})
    shown = opened(web, f"/suspense/{line}/allocate?member_id=GHI1&amount=2m")
    send = partial(web.post, shown.request.url, data=form(shown))

    with ThreadPoolExecutor(1) as pool:

        def list_suspense(read=client.list_suspense, **fields):
            """The first click has its preview, and has yet to read the line."""
            client.list_suspense = read
            twins.append(pool.submit(send))
            wait(twins, timeout=0.5)
            return read(**fields)

        client.list_suspense = list_suspense
        first = send()
    assert first.location == f"/done/{before}"
    assert twins[0].result().location == f"/done/{before}"
    assert entries(site) == before + 1


def test_a_form_from_another_origin_is_refused_even_with_the_right_fields(page, site, tmp_path):
    address = f"{site.url}/members/GHI2/hold"
    sign_in(page, address, site.bob)
    page.get_by_label("Reason").fill("Made up")
    copy = page.locator("main form[method=post]").inner_html().replace('value=""', 'value="x"')
    (tmp_path / "index.html").write_text(f'<form method="post" action="{address}">{copy}</form>')
    before, handler = entries(site), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        Thread(target=other.serve_forever, args=[0.01], daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        press(page, "Place a hold")
        other.shutdown()
    assert ("sent from another site" in text(page), entries(site)) == (True, before)


def test_a_form_needs_its_own_sign_in_its_origin_and_its_request_id(site):
    path = "/members/DEF2/hold"
    with signed_in(site, site.bob) as web, signed_in(site, site.bob) as second:
        fields, before = form(opened(web, path)) | {"reason": "Made up"}, entries(site)
        assert second.post(path, data=fields).status_code == 403
        assert web.post(path, data=fields | {"csrf": "é"}).status_code == 403
        assert web.post(path, data=fields, headers={"Origin": "null"}).status_code == 403
        assert web.post(path, data=fields | {"request_id": ""}).status_code == 400
        assert web.post(path, data=fields | {"reason": " "}).status_code == 409
        assert entries(site) == before
        done = web.post(path, data=fields, headers={"Origin": site.url}, follow_redirects=True)
        assert "DEF2 is on hold" in done.text
        assert "already sent" in web.post(path, data=fields | {"reason": "Other"}).text
    assert entries(site) == before + 1


def test_an_approval_whose_effect_has_changed_is_shown_again(site):
    call = {"call_id": "DEF1-1"}
    site.admin.record_deposit(amount_cents=usd("1m"), reference="J1", **call)
    path = f"/proposals/{propose(site, cut_call=call)}/approve"
    with signed_in(site, site.bob) as web:
        fields = form(opened(web, path))
        site.admin.record_deposit(amount_cents=usd("2m"), reference="J2", **call)
        before, again = entries(site), web.post(path, data=fields)
        assert (again.status_code, entries(site)) == (409, before)
        assert ("has changed" in again.text, "$3,000,000.00" in again.text) == (True, True)
        with ThreadPoolExecutor() as pool:
            replies = pool.map(lambda _: web.post(path, data=form(again)), range(4))
            assert {reply.headers["location"] for reply in replies} == {f"/done/{before}"}


def test_minutes_spent_reading_are_no_change_of_effect(site):
    path = f"/proposals/{propose(site)}/approve"
    with signed_in(site, site.bob) as web:
        fields = form(opened(web, path))
        advance(site.admin, "2014-11-04 10:07 CST")
        assert web.post(path, data=fields).status_code == 303


def test_a_proposal_is_rejected_and_an_increase_reviewed(site):
    key = propose(site)
    wanted = {f"/proposals/{key}/reject": f"{key} is rejected"}
    wanted["/collections/INCREASE-1/review"] = "INCREASE-1 is reviewed"
    with signed_in(site, site.bob) as web:
        for path, words in wanted.items():
            assert words in web.post(path, data=form(opened(web, path)), follow_redirects=True).text
            assert "cannot be done now" in opened(web, path).text
    assert not site.admin.get_collection(collection_id="INCREASE-1").collection.awaiting_review


def test_nobody_acts_without_the_role_on_their_own_proposal_or_in_the_past(site):
    path, line = f"/proposals/{propose(site)}/approve", suspend(site, "5m", "W2")
    allocate = f"/suspense/{line}/allocate"
    with signed_in(site, site.add_principal("ann", "auditor")) as web:
        assert {web.get(x).status_code for x in (path, allocate, "/members/ABC/hold")} == {403}
    with signed_in(site, site.token) as web:
        assert form(opened(web, path)) == {}
    with signed_in(site, site.bob) as web:
        assert web.post(f"{path}?as_of=3", data=form(opened(web, path))).status_code == 403
        assert web.get(f"{allocate}?call_id=ABC-1&amount=0").status_code == 400
        assert opened(web, "/proposals/PROPOSAL-99/approve").status_code == 404


def test_without_the_flag_nothing_is_offered_or_done(site):
    key, web = propose(site), create_app(site.client, "key").test_client()
    web.post("/sign-in", data={"token": site.bob})
    for path in (f"/proposals/{key}/approve", "/members/ABC/hold"):
        assert (web.get(path).status_code, web.post(path).status_code) == (403, 403)
    for path in ("/", "/members/ABC", "/proposals", "/suspense", "/collections/INCREASE-1"):
        assert not re.search(
            r'href="[^"]*/(approve|reject|review|hold|allocate)', web.get(path).text
        )


def test_a_page_that_refreshes_itself_does_not_keep_its_session(site, monkeypatch):
    class Clock:
        now = 0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(sessions, "time", clock := Clock())
    web = create_app(site.client, "key").test_client()
    web.post("/sign-in", data={"token": site.bob})
    for clock.now, code in ((sessions.IDLE_SECONDS - 1, 200), (sessions.IDLE_SECONDS, 401)):
        assert web.get("/calls", headers={"X-Refresh": "1"}).status_code == code


def test_the_preview_of_an_allocation_shows_its_warnings(site):
    site.admin.record_contribution(member_id="GHI2", amount_cents=usd("77"))
    line = suspend(site, "77", "W77")
    with signed_in(site, site.bob) as web:
        shown = opened(web, f"/suspense/{line}/allocate?member_id=GHI2").text
    assert re.search(r"Warning: Entry \d+ booked \$77.00 for GHI2", shown)
