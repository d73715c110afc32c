import re
from datetime import UTC, datetime, timedelta

import pytest

from ledger import api as pb
from ledger.console.agenda import time_left
from tests.support.browser import clipped, console_of, sign_in
from tests.support.reader import Reader
from tests.support.server import Server
from tests.support.stories import HOSTILE_NAME, advance, open_fund, report
from tests.support.world import usd


@pytest.fixture(scope="module")
def bad_day(browser, tmp_path_factory):
    """ABC-1 is late, seven calls on JKL have twelve minutes left, and an increase is open."""
    server = Server(tmp_path_factory.mktemp("desk") / "data")
    try:
        client = open_fund(server.start().client())
        bob = server.client(server.add_principal("bob", "committee"))

        def propose(**kind):
            return client.propose_override(override=kind, reason="Made up").proposal.proposal_id

        bob.approve_override(proposal_id=propose(increase_fund={"amount_cents": usd("80bn")}))
        call = {"member_id": "ABC", "amount_cents": usd("12bn")}
        bob.approve_override(proposal_id=propose(issue_call=call))
        advance(client, "2014-11-04 10:30 CST")
        for _ in range(7):
            call = {"member_id": "JKL", "amount_cents": usd("1m")}
            bob.approve_override(proposal_id=propose(issue_call=call))
        client.record_deposit(call_id="ABC-1", amount_cents=usd("1bn"), reference="W1")
        client.put_members(members=[{"member_id": "ABC", "net_capital_cents": usd("91bn")}])
        client.place_hold(member_id="ABC", reason=HOSTILE_NAME)
        propose(issue_call=call)
        advance(client, "2014-11-04 11:18 CST")
        with console_of(server) as (server.url, _):
            yield server
    finally:
        server.close()


def rows(page):
    return [" ".join(row.split()) for row in page.locator(".agenda tbody tr").all_inner_texts()]


def test_the_desk_lists_the_most_urgent_first_without_scripts(browser, bad_day):
    with browser.new_context(java_script_enabled=False) as context:
        sign_in(page := context.new_page(), bad_day.url, bad_day.token)
        late, soon, *_, more, increase, hold, proposal = rows(page)
    assert late == (
        "18 min late Margin call ABC-1 is overdue Member ABC "
        "$11,000,000,000.00 2014-11-04 11:00:00 CST"
    )
    assert soon.startswith("12 min left Margin call JKL-1 is unpaid")
    assert more.startswith("not yet due and 2 more unpaid calls")
    assert "$2,000,000.00" in more
    assert re.match(r"1 d \d+ h left INCREASE-1 waits for \d+ members", increase)
    assert HOSTILE_NAME in hold
    assert "PROPOSAL-10 awaits approval" in proposal


def test_a_member_lands_on_what_it_owes_and_may_follow_every_link(page, bad_day):
    sign_in(page, bad_day.url, bad_day.add_principal("abc", "member", member_ids=["ABC"]))
    reply, words = bad_day.client().get_position(member_id="ABC"), page.inner_text("main")
    assert rows(page)[0] == (
        "18 min late Margin call ABC-1 $11,000,000,000.00 2014-11-04 11:00:00 CST "
        + reply.debts[0].payment_reference
    )
    assert "Clearing fund, for INCREASE-1" in rows(page)[1]
    notice = next(bad_day.client().list_notices(member_id="ABC", kind=pb.NOTICE_KIND_CALL_OVERDUE))
    wanted = [notice.text, "→ $91,000,000,000.00", *reply.availability[1].reasons]
    assert ([text for text in wanted if text not in words], "JKL" in words) == ([], False)
    links = set(page.eval_on_selector_all("a", "links => links.map(a => a.href)"))
    assert [url for url in links if not page.request.get(url).ok] == []


def test_the_desk_of_a_past_time_keeps_the_names_of_then(bad_day):
    client = bad_day.client()
    cited = f"/?as_of={client.get_ledger().entry_count - 1}"
    client.put_members(members=[{"member_id": "JKL", "name": "Renamed"}])
    assert "Member JKL" in Reader(bad_day, bad_day.token).text(cited)


def test_the_header_is_one_line_on_a_laptop(page, bad_day):
    sign_in(page, bad_day.url, bad_day.add_principal("risk.committee", "committee"))
    brand, who = (page.locator(name).bounding_box() for name in (".brand", ".who"))
    assert who["y"] < brand["y"] + brand["height"]


def test_no_amount_or_deadline_is_clipped(page, bad_day):
    sign_in(page, bad_day.url, bad_day.token)
    for path in ("/", "/members/ABC"):
        page.goto(bad_day.url + path)
        for width in (390, 800, 1200, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            checked, cut = clipped(page)
            assert (checked > 0, cut) == (True, []), (path, width)


def test_the_desk_keeps_itself_current_and_says_when_it_cannot(page, servers):
    def soon_shows(words):
        page.clock.fast_forward(5_000)
        page.get_by_text(words).wait_for()

    page.clock.install()
    server = servers().start()
    client = open_fund(server.client())
    with console_of(server) as (url, _):
        sign_in(page, f"{url}/?as_of=1", server.add_principal("ann", "auditor"))
        assert page.locator("script").count() == 0
        page.goto(url)
        assert page.inner_text("h1") == "Nothing needs action"
        page.get_by_label("As of").fill("2014-")
        report(client, ABC="6.4bn")
        soon_shows("Margin call ABC-1 is unpaid")
        page.keyboard.type("11")
        assert page.get_by_label("As of").input_value() == "2014-11"
        assert page.get_by_role("img", name="The largest draw").is_visible()

        page.context.set_offline(True)
        soon_shows("The server is not answering. This page is as it was at 2014-11-04 10:00:00 CST")
        page.context.set_offline(False)
        page.clock.fast_forward(5_000)
        page.get_by_role("alert").wait_for(state="hidden")
        server.kill()
        soon_shows("The server is not answering")
        page.context.clear_cookies()
        soon_shows("The session has ended")


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(59, "under 1 min left"), (3_719, "1 h 1 min left"), (-180_000, "2 d 2 h late")],
)
def test_time_left_is_rounded_down(seconds, words):
    now = datetime(2014, 11, 4, tzinfo=UTC)
    assert time_left(now + timedelta(seconds=seconds), False, now) == words
