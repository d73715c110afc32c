"""Every kind of page, found by following links, on a ledger with something of everything."""

import html
import re
from collections import Counter, deque
from urllib.parse import parse_qs, urljoin, urlsplit

import pytest

from ledger import api as pb
from ledger.console.app import create_app
from tests.support.browser import clipped, console_of, sign_in
from tests.support.server import Server
from tests.support.statements import ACCOUNT
from tests.support.stories import busy_ledger, report
from tests.support.world import usd

SEARCHES = [f"/search?q={words}" for words in ("Member", "1", "W2", "W3")]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("pages") / "data")
    try:
        client = server.start().client()
        server.bob = server.add_principal("bob", "committee", "treasury", "risk")
        busy_ledger(client, server.client(server.bob))
        for call in report(client, ABC="9.1bn", DEF="8.8bn", JKL="95bn").calls:
            if call.member_id == "JKL":
                client.record_deposit(call_id=call.call_id, amount_cents=call.amount_cents)
        client.add_bank_account(account_id=ACCOUNT)
        line = {"booking_date": "2015-01-05", "direction": pb.DIRECTION_CREDIT, "reference": "W9"}
        line |= {"amount_cents": usd("12bn"), "text": ["From DEF1"]}
        client.submit_statement(account_id=ACCOUNT, statement_date="2015-01-05", lines=[line])
        extra = {"issue_call": {"member_id": "GHI1", "amount_cents": usd("1m")}}
        client.propose_override(override=extra, reason="Made up")
        server.member = server.add_principal("def1", "member", member_ids=["DEF1"])
        server.app = create_app(server.client, "key", allow_actions=True)
        yield server
    finally:
        server.close()


def kind_of(site, address):
    parts = urlsplit(address)
    return site.app.url_map.bind("").match(parts.path)[0], *sorted(parse_qs(parts.query))


def crawl(site, token, each, starts=(), skip="^$"):
    """Each page's text, by address: `each` of every kind, and one for every set of filters."""
    web, pages, kinds = site.app.test_client(), {}, Counter()
    web.post("/sign-in", data={"token": token})
    waiting, seen = deque((start, "") for start in ("/", *starts)), {"/"}
    while waiting:
        address, source = waiting.popleft()
        reply = web.get(address, follow_redirects=True)
        assert reply.status_code == 200, f"{source} links to {address}"
        assert reply.request.path != "/sign-in"
        pages[address] = reply.data.decode(errors="replace"), reply.mimetype
        if reply.mimetype != "text/html" or "as_of=" in address:
            continue
        for found in re.findall(r'(?:href|src)="(?!data:)([^"#]+)', reply.text):
            if (target := urljoin(address, html.unescape(found))) not in seen:
                seen.add(target)
                kinds[kind := kind_of(site, target)] += 1
                is_mix = len(kind) > 2 and {"as_of", "sort"} & set(kind)
                if not (is_mix or re.search(skip, target)) and kinds[kind] <= (
                    1 if kind[1:] else each
                ):
                    waiting.append((target, address))
    return pages


@pytest.mark.parametrize("role", ["risk", "committee", "treasury", "auditor", "admin"])
def test_no_link_is_broken_or_forbidden(site, role):
    pages = crawl(site, site.add_principal(f"only-{role}", role), each=2)
    offered = {kind_of(site, address)[0] for address in pages}
    assert {name[8:] for name in offered if name.startswith("actions.")} == {
        "risk": {"hold"},
        "committee": {"approve", "reject", "review", "hold"},
        "treasury": {"allocate", "pair", "hold", "close_month"},
    }.get(role, set())
    past = [text for address, (text, _) in pages.items() if "as_of=" in address]
    assert not re.search(r'href="[^"]*/(approve|reject|review|hold|allocate)', "".join(past))


def test_a_token_that_can_read_no_page_is_told_so_at_sign_in(site):
    token = site.add_principal("feed", "bank")
    reply = site.app.test_client().post("/sign-in", data={"token": token})
    assert (reply.status_code, "can read no page" in reply.text) == (403, True)


def test_a_member_follows_its_links_and_finds_no_other_member(site):
    pages = crawl(site, site.member, each=1_000, starts=SEARCHES)
    assert {"/calls/DEF1-1", "/calls/DEF1-3"} <= set(pages)
    for address, (text, kind) in pages.items():
        if kind in ("text/html", "text/csv"):
            assert re.findall(r"\b(?:ABC|DEF2|GHI\d?|JKL)\b", text) == [], address


def test_no_amount_or_deadline_is_clipped_on_a_phone_or_a_laptop(page, site):
    faults, count = {}, 0
    with console_of(site, "--allow-actions") as (url, _):
        for token in (site.bob, site.member):
            sign_in(page, f"{url}/sign-in", token)
            # A filter or a download is no new kind of page.
            for address in crawl(site, token, 2, SEARCHES[:2], r"\?(?!call_id|member_id)|\."):
                page.goto(url + address)
                for width in (390, 1280):
                    page.set_viewport_size({"width": width, "height": 800})
                    checked, faults[address, width] = clipped(page)
                    count += checked
    assert {place: cut[:3] for place, cut in faults.items() if cut} == {}
    assert count > 500
