"""The lists, and the pages of the committee, treasury and the auditor, over plain HTTP."""

import io
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from ledger import api as pb
from statemachine.basics.money import dollars
from statemachine.words.policy import MEANINGS
from tests.support.reader import Reader, words
from tests.support.server import Server
from tests.support.statements import ACCOUNT, Wire, camt
from tests.support.stories import HOSTILE_NAME, advance, busy_ledger, report


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    server = Server(folder / "data")
    try:
        client = server.start().client()
        server.bob = server.add_principal("bob", "committee")
        busy_ledger(client, server.client(server.bob))
        client.add_bank_account(account_id=ACCOUNT)
        report(client, ABC="9.1bn")
        client.record_contribution(member_id="JKL", amount_cents=4200, reference="LOST")
        wires = [Wire(100, "B1", "ABC-2"), Wire(700, "B2", HOSTILE_NAME), Wire(900, "B3", "ABC-1")]
        for day, lines, opening in (("2015-01-05", wires, 0), ("2015-01-06", [], 1700)):
            advance(client, f"{day} 20:00 CST")
            (folder / day).write_text(camt(lines, opening, day))
            server.ok("import", "bank", folder / day, "--yes")
        client.propose_override(override={"cut_call": {"call_id": "ABC-2"}}, reason=HOSTILE_NAME)
        yield server
    finally:
        server.close()


@pytest.fixture(scope="module")
def auditor(site):
    return Reader(site, site.add_principal("ann", "auditor"))


@pytest.fixture(scope="module")
def member(site):
    return Reader(site, site.add_principal("abc", "member", member_ids=["ABC"]))


def test_pending_proposals_come_first_with_their_effects(site, auditor):
    (pending,) = site.client().list_proposals(state=pb.PROPOSAL_STATE_PENDING)
    waiting, _, decided = auditor.text("/proposals").partition("Decided")
    for wanted in (pending.summary, HOSTILE_NAME, pending.proposer, pending.effects[0]):
        assert wanted in waiting
    assert "approved by bob" in decided
    assert auditor.column("/proposals", "Proposal")[-1] == "PROPOSAL-1"


def test_proposals_are_shown_as_they_stood(site, auditor):
    approval = next(site.client().list_entries(command="approve_override")).position
    then = f"?as_of={approval - 1}"
    assert "PROPOSAL-1 pending" in auditor.text(f"/proposals{then}")
    assert "PROPOSAL-1 pending" in auditor.text(f"/proposals/PROPOSAL-1{then}")
    assert "If approved now" not in auditor.text(f"/proposals{then}")
    assert "Proposed by admin" in auditor.text(f"/{then}")
    assert auditor.rows(f"/proposals{then}&download=csv") == []
    assert auditor.web.get(f"/proposals/PROPOSAL-2{then}").status_code == 404


def test_only_another_principal_who_may_decide_is_offered_to(site):
    def offered(token):
        links = Reader(site, token, allow_actions=True).links("/proposals")
        return [link.rpartition("/")[2] for link in links if link.endswith(("approve", "reject"))]

    assert offered(site.bob) == ["approve", "reject"]
    assert offered(site.token) == offered(site.add_principal("tom", "treasury")) == []


def test_the_policy_shows_every_figure_and_each_change(site, auditor):
    assert set(MEANINGS) == set(pb.Policy.DESCRIPTOR.fields_by_name)
    assert "Time to meet a call 60 minutes 90 minutes" in auditor.text("/policy")
    assert "has not changed" in auditor.text("/policy?as_of=3")
    admin = Reader(site, site.add_principal("adam", "admin")).text("/policy")
    assert ("90 minutes" in admin, "Changes" in admin) == (True, False)


def test_the_bank_page_puts_breaks_first_and_explains_suspense(site, auditor):
    text = auditor.text("/bank")
    assert "NOT RECONCILED: 1 break" in text
    assert auditor.column("/bank", "Item")[0] == "Unseen payment break"
    for item in site.client().list_suspense():
        for wanted in (item.cause, *item.line.stated.text):
            assert wanted in text
        for wanted in (item.cause, *(x.text for x in item.suggestions)):
            assert wanted in auditor.text(f"/bank/lines/{item.line.line_id}")
    assert "<script>" not in auditor.source("/bank")
    assert "LOST" in [row["reference"] for row in auditor.rows("/bank?download=csv")]


def test_a_search_with_one_hit_goes_there(site, auditor):
    client = site.client()
    out = next(client.list_history(references=["OUT-1"]))
    line_id = next(client.list_suspense()).line.line_id
    places = {
        "abc": "/members/ABC",
        "member jk": "/members/JKL",
        "def1-2": "/calls/DEF1-2",
        "increase-2": "/collections/INCREASE-2",
        "proposal-2": "/proposals/PROPOSAL-2",
        "7": "/ledger/7",
        "out-1": f"/ledger/{out.entry_position}",
        out.payment_reference: f"/ledger/{out.entry_position}",
        client.get_call(call_id="ABC-1").call.payment_reference: "/calls/ABC-1",
        client.get_position(member_id="JKL").position.fund_payment_reference: "/members/JKL",
        line_id: f"/bank/lines/{line_id}",
        "B2": f"/bank/lines/{line_id}",
    }
    assert {text: auditor.find(text).location for text in places} == places
    assert all(auditor.text(path) for path in set(places.values()))
    assert auditor.column("/search?q=def", "Match") == ["DEF1", "DEF2"]
    for text in ("nothing", "9" * 15, "x" * 5000, "\0", "ABC-" + "9" * 30):
        assert "Nothing that you can read" in auditor.find(text).text


def test_a_member_finds_only_its_own(site, member):
    assert member.find("OUT-1").location == "/calls/ABC-1"
    quoted = site.client().get_call(call_id="DEF1-1").call.payment_reference
    line_id = next(site.client().list_suspense()).line.line_id
    nothing = words(member.find("nothing").text).replace("“nothing”", "")
    for text in ("DEF1", "DEF1-1", "W3", "B2", "7", "INCREASE-2", "PROPOSAL-1", quoted, line_id):
        assert words(member.find(text).text).replace(f"“{text}”", "") == nothing


def test_a_member_is_offered_only_the_receipts_that_it_may_have(member, auditor):
    def receipts(reader, path):
        return [link for link in reader.links(path) if link.endswith("receipt.json")]

    assert (len(receipts(auditor, "/calls/ABC-2")), receipts(member, "/calls/ABC-2")) == (1, [])
    assert {member.web.get(link).status_code for link in receipts(member, "/calls/ABC-1")} == {200}


def test_calls_open_with_the_unpaid_and_sort_total_and_download(site, auditor):
    calls = list(site.client().list_calls(newest_first=True))
    unpaid = [call for call in calls if call.state == pb.CALL_STATE_CALLED]
    unpaid.sort(key=lambda call: call.due_time.seconds)
    calls = unpaid + [call for call in calls if call not in unpaid]
    assert auditor.column("/calls", "Call") == [call.call_id for call in calls]
    standing = (call for call in calls if call.state != pb.CALL_STATE_CANCELLED)
    amounts = sorted((call.amount_cents for call in standing), reverse=True)
    shown = auditor.column("/calls?sort=-amount_cents", "Amount")
    assert shown == [*map(dollars, amounts), ""]
    assert f"Total {dollars(sum(amounts))}" in auditor.text("/calls")
    rows = auditor.rows("/calls?sort=-amount_cents&download=csv")
    assert [Decimal(row["amount"]) * 100 for row in rows] == [*amounts, 0]


@pytest.mark.parametrize(
    "path", ["/members", "/calls", "/collections", "/collections/INCREASE-1", "/ledger"]
)
def test_each_sort_and_download_that_a_list_offers_works(auditor, path):
    sorts = [link for link in auditor.links(path) if "sort=" in link]
    assert len(sorts) >= (1 if path == "/ledger" else 5)
    assert all(auditor.text(link) for link in sorts)
    sheet = load_workbook(io.BytesIO(auditor.web.get(f"{path}?download=xlsx").data)).active
    assert sheet.max_row - 1 == len(auditor.rows(f"{path}?download=csv")) > 0
    for query in ("sort=x", "download=x", "page=x"):
        assert auditor.web.get(f"{path}?{query}").status_code == 400


def test_records_show_payment_references(site, auditor):
    client = site.client()
    call, out = (
        client.get_call(call_id="ABC-1").call,
        next(client.list_history(references=["OUT-1"])),
    )
    fund = client.get_position(member_id="ABC").position.fund_payment_reference
    for path, reference in [
        ("/calls/ABC-1", call.payment_reference),
        (f"/ledger/{call.entry_position}", call.payment_reference),
        (f"/ledger/{out.entry_position}", out.payment_reference),
        ("/collections/INCREASE-1", fund),
    ]:
        assert reference in auditor.text(path)
