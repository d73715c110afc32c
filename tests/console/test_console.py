import csv

import pytest

from tests.cli.house import House
from tests.support.browser import console, console_of, press, sign_in, text
from tests.support.certificates import Authority
from tests.support.server import Server, run
from tests.support.statements import ACCOUNT, Wire, camt
from tests.support.stories import HOSTILE_NAME, HOSTILE_REFERENCE, busy_ledger, open_fund, report


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("console") / "data")
    try:
        client = server.start().client()
        busy_ledger(client, server.client(server.add_principal("bob", "committee")))
        report(client, ABC="9.1bn")
        server.auditor_token = server.add_principal("ann", "auditor")
        with console_of(server) as (server.url, _):
            yield server
    finally:
        server.close()


@pytest.fixture
def auditor(page, site):
    sign_in(page, site.url, site.auditor_token)
    return page


def injected(page):
    return page.locator("script:not(head > script[src='/console.js'])").count()


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name, exact=True).first.click()


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name, exact=True).first.click()
    return started.value.path()


def test_signing_in_returns_to_the_cited_page_and_keeps_the_token_out_of_the_browser(page, site):
    cited = f"{site.url}/calls/ABC-1?as_of=2014-11-04"
    sign_in(page, cited, "wrong")
    assert "token is unknown" in text(page)
    sign_in(page, cited, site.auditor_token)
    (cookie,) = page.context.cookies()
    assert (page.url, cookie["httpOnly"], cookie["sameSite"]) == (cited, True, "Lax")
    assert site.auditor_token not in cookie["value"] + page.content()
    assert "default-src 'none'" in page.reload().headers["content-security-policy"]

    with page.expect_navigation():
        page.get_by_role("button", name="Sign out").click()
    page.context.add_cookies([cookie])
    page.goto(cited)
    assert "/sign-in" in page.url
    sign_in(page, f"{site.url}/sign-in?next=//127.0.0.1:1/", site.auditor_token)
    assert page.url == f"{site.url}/"


def test_a_call_is_followed_from_the_overview_to_its_history(auditor):
    assert auditor.get_by_role("img", name="The largest draw against the fund").is_visible()
    follow(auditor, "ABC-2")
    assert "Call ABC-2 called" in text(auditor)
    assert "$9,100,000,000.00" in text(auditor)
    follow(auditor, "ABC")
    follow(auditor, "ABC-1")
    states = auditor.locator("tbody td:nth-child(6)").all_inner_texts()
    assert list(dict.fromkeys(states)) == [
        *("called", "deposited", "barred", "released", "withdrawn")
    ]
    assert run("verify", download(auditor, "Receipt")).code == 0


def test_a_page_as_of_a_past_time_can_be_cited_and_its_links_stay_then(auditor, site):
    auditor.goto(f"{site.url}/members/ABC")
    assert "Barred under Rule 608 $0.00" in text(auditor)
    auditor.get_by_label("As of").fill("2014-11-05 12:00")
    with auditor.expect_navigation():
        auditor.keyboard.press("Enter")
    assert "Barred under Rule 608 $400,000,000.00" in text(auditor)
    follow(auditor, "ABC-1")
    assert auditor.url == f"{site.url}/calls/ABC-1?as_of=2014-11-05+12:00"
    assert "Call ABC-1 barred" in text(auditor)


def test_a_statement_downloads(auditor, site):
    auditor.goto(f"{site.url}/members/ABC?period=1")
    with download(auditor, "CSV").open(encoding="utf-8-sig") as file:
        closing = list(csv.DictReader(file))[-1]
    assert (closing["period"], closing["released_margin"]) == ("1", "400000000.00")


def test_users_text_stays_text(auditor, site):
    entry = next(site.client().list_history(references=[HOSTILE_REFERENCE])).entry_position
    shown = {"/members": HOSTILE_NAME, "/members/ABC": HOSTILE_NAME}
    shown |= {"/calls/ABC-1": HOSTILE_REFERENCE, f"/ledger/{entry}": HOSTILE_REFERENCE}
    for path, wanted in (shown | {"/calls/<script>": "<SCRIPT>"}).items():
        auditor.goto(site.url + path)
        assert (wanted in text(auditor), injected(auditor)) == (True, 0)


def test_every_page_renders_and_is_marked_simulated(auditor, site):
    client = site.client()
    paths = ["/", "/members", "/calls", "/collections", "/ledger", "/?as_of=0", "/ledger?as_of=0"]
    paths += [f"/members/{member.member_id}" for member in client.list_members()]
    paths += [f"/calls/{call.call_id}" for call in client.list_calls()]
    paths += [f"/collections/{item.collection_id}" for item in client.list_collections()]
    paths += [f"/ledger/{position}" for position in range(client.get_ledger().entry_count)]
    codes = dict.fromkeys(paths, 200) | {"/nothing": 404, "/members/NOBODY": 404}
    codes |= {"/ledger/999999": 404, "/?as_of=soon": 400, "/ledger?page=x": 400}
    for path, code in codes.items():
        reply = auditor.request.get(site.url + path)
        assert (path, reply.status, "Simulated ledger" in reply.text()) == (path, code, True)


def test_corrections_and_what_they_leave_are_shown(page, servers, tmp_path):
    (tmp_path / "policy.toml").write_text("edition = 1\n")
    house = House(servers("--policy", tmp_path / "policy.toml").start())
    house.ok("fund open 6bn --call ABC=400m/400m/2014-11-03T11:00-06:00")
    opening = house.client.get_call(call_id="ABC-1").call.entry_position
    house.override("edition 3")
    house.override("restate-fund 6bn --balance JKL=1bn")
    house.ok("clock '2014-11-07 10:00 CST'")
    missing = house.client.get_ledger().entry_count - 1
    house.end_period()
    first = house.client.get_ledger().entry_count - 1
    house.override(f"reverse-withdrawal {house.entry('withdraw ABC 5m')}")
    house.override("issue-call ABC 30m")
    house.ok("transfer ABC 30m --call ABC-2")
    house.override(f"reverse-payment {opening} --part ABC-1")
    house.override("increase-fund 1bn")
    house.override("void-increase INCREASE-3")
    house.override("restate-fund 8bn")
    house.client.place_hold(member_id="ABC", reason=HOSTILE_NAME)
    shown = {
        f"/?as_of={opening}": ["override edition 3"],
        f"/?as_of={missing}": ["Stress reports missing (2): 2014-11-04, 2014-11-05."],
        "/": [
            "ABC has a deficit in the clearing fund $30,000,000.00",
            HOSTILE_NAME,
            "RESTATEMENT-4 waits for",
        ],
        "/members": ["deficit on hold"],
        "/members/ABC": ["on hold", "Deficit $30,000,000.00", "Withdrawal reversal", "Transfer"],
        "/calls/ABC-1": ["Reversal"],
        "/calls/ABC-2": ["Paid by transfer"],
        "/collections": ["INCREASE-3 voided"],
        "/collections/INCREASE-3": ["INCREASE-3 voided"],
        "/collections/RESTATEMENT-4": ["Fund as restated $9,800,000,000.00"],
    }
    with console_of(house.server) as (url, _):
        sign_in(page, url, house.server.token)
        for path, wanted in shown.items():
            page.goto(url + path)
            assert [words for words in wanted if words not in text(page)] == [], text(page)
        for position in [
            *range(opening, missing),
            *range(first, house.client.get_ledger().entry_count),
        ]:
            assert (position, page.request.get(f"{url}/ledger/{position}").status) == (
                position,
                200,
            )


def test_the_ledger_is_filtered_and_paged(auditor, site):
    auditor.goto(f"{site.url}/ledger")
    auditor.get_by_label("Command").select_option("submit_stress_report")
    with auditor.expect_navigation():
        auditor.get_by_role("button", name="Filter").click()
    seen = auditor.locator("tbody td:first-child").all_inner_texts()
    follow(auditor, "Next page")
    seen += auditor.locator("tbody td:first-child").all_inner_texts()
    wanted = site.client().list_entries(command="submit_stress_report", newest_first=True)
    assert seen == [str(entry.position) for entry in wanted]


def test_a_member_reaches_no_other_members_page_and_nothing_once_revoked(page, site):
    sign_in(page, site.url, site.add_principal("def1", "member", member_ids=["DEF1"]))
    assert (page.url, "ABC" in text(page)) == (f"{site.url}/members/DEF1", False)
    follow(page, "DEF1-1")
    assert "DEF2" not in text(page)
    for path in [
        *("/members/DEF2", "/members/NOBODY", "/members/ABC/statement.csv", "/calls/ABC-1"),
        *("/calls?member=ABC", "/collections", "/ledger", "/ledger/1", "/ledger/1/receipt.json"),
    ]:
        assert (path, page.goto(site.url + path).status) == (path, 403)
    site.client().revoke_principal(name="def1")
    page.goto(f"{site.url}/members/DEF1")
    assert "/sign-in" in page.url


def test_over_tls_the_cookie_is_secure_and_an_absent_ledger_is_a_page(page, servers, tmp_path):
    server = servers().start()
    open_fund(server.client())
    certificate, key = Authority(tmp_path, "ours").issue("console")
    with console_of(server, "--tls-cert", certificate, "--tls-key", key) as (url, _):
        sign_in(page, url, server.token)
        assert ("No stress report" in text(page), page.context.cookies()[0]["secure"]) == (
            True,
            True,
        )
        server.kill()
        assert (page.reload().status, "not answering" in text(page)) == (503, True)


def test_beyond_loopback_the_console_needs_tls():
    result = run("console", "--listen", "0.0.0.0:0")
    assert (result.code, "--allow-plaintext" in result.err) == (2, True)


def test_a_statement_shows_on_the_pages_and_its_text_stays_text(page, servers, tmp_path):
    server = servers().start()
    client = open_fund(server.client())
    client.add_bank_account(account_id=ACCOUNT)
    report(client, ABC="6.4bn")
    (tmp_path / "day").write_text(camt([Wire(100, "W1", "ABC-1"), Wire(7, "", HOSTILE_NAME)], 0))
    entry = server.ok("import", "bank", tmp_path / "day", "--json").json["statements"][0]
    position = entry["entry_position"]
    shown = {
        "/": "The bank is not reconciled",
        "/members/ABC": f"bank line LINE-{position}-1",
        "/calls/ABC-1": client.get_call(call_id="ABC-1").call.payment_reference,
        "/ledger": "line suspended",
        f"/ledger/{position}": HOSTILE_NAME,
    }
    with console_of(server) as (url, _):
        sign_in(page, url, server.token)
        for path, wanted in shown.items():
            page.goto(url + path)
            assert (wanted in text(page), injected(page)) == (True, 0), path


def test_the_demo_opens_the_console_on_its_ledger(page):
    with console("demo", "--console") as (url, output):
        sign_in(page, url, output.readline().strip())
        assert [
            x for x in ("Period 2", "ABC-3", "suspense", "PROPOSAL-4") if x not in text(page)
        ] == []
        page.goto(f"{url}/proposals/PROPOSAL-4/approve")
        press(page, "Approve")
        assert "PROPOSAL-4 is approved" in text(page)
