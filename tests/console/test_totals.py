"""On a ledger with a backlog, each total on a page or in a download equals one from the export."""

import html
import io
import re
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from ledger import api as pb
from statemachine.basics.money import dollars
from tests.console.backlog import MEMBERS, Export, build
from tests.support.reader import Reader, words
from tests.support.server import Server
from tests.support.stories import refused
from tests.support.world import usd

RAISED = ("INCREASE-3", "INCREASE-4")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("totals")
    server = Server(folder / "data")
    try:
        build(server.start().client(), server.client(server.add_principal("bob", "committee")))
        server.member = Reader(server, server.add_principal("m4", "member", member_ids=["M004"]))
        server.ok("export", "--out", folder / "export")
        server.export = Export(folder / "export")
        yield server
    finally:
        server.close()


@pytest.fixture(scope="module")
def reader(site):
    return Reader(site, site.token)


@pytest.fixture(scope="module")
def export(site):
    return site.export


def amounts(text):
    found = re.findall(r"(-?)\$([\d,]+)\.(\d\d)", text)
    return [int(sign + whole.replace(",", "") + cents) for sign, whole, cents in found]


def footer(reader, path):
    return amounts(re.search(r"(?s)<tfoot>.*?</tfoot>", reader.source(path))[0])


def figure(source, title):
    return amounts(re.search(rf"<dt>{title}</dt><dd>(.*?)</dd>", source)[1])[0]


def sums(rows, *columns):
    return [int(sum(Decimal(row[name] or 0) for row in rows) * 100) for name in columns]


def follow(reader, path, title):
    return html.unescape(re.search(rf'href="([^"#]*)[^>]*>{title}</a>', reader.source(path))[1])


def unpaid(call):
    return call.amount_cents - call.paid_cents if call.state == pb.CALL_STATE_CALLED else 0


def call_totals(calls):
    standing = [call for call in calls if call.state != pb.CALL_STATE_CANCELLED]
    return [
        sum(call.amount_cents for call in standing),
        sum(call.paid_cents for call in standing),
        sum(map(unpaid, standing)),
    ]


def margin_held(export):
    """Unpaid, barred and released."""
    calls, released = export.calls.values(), export.calls_in(pb.CALL_STATE_RELEASED)
    barred = export.calls_in(pb.CALL_STATE_CALLED) + export.calls_in(
        pb.CALL_STATE_WITHDRAWAL_LOCKED
    )
    return [
        sum(map(unpaid, calls)),
        sum(call.paid_cents for call in barred),
        sum(call.paid_cents - call.withdrawn_cents for call in released),
    ]


def test_the_desk_counts_each_debt_once_and_under_its_own_status(reader, export):
    source = reader.source("/")
    rows = [words(row) for row in re.findall(r'(?s)<tr class=".*?</tr>', source)]

    def shown(about, is_late):
        own = [row for row in rows if re.search(about, row)]
        own = [row for row in own if bool(re.match(r"overdue|[\w ]+ late ", row)) == is_late]
        count = sum(int(x[1]) if (x := re.search(r"and (\d+) more", row)) else 1 for row in own)
        return count, sum(amounts(row)[-1] for row in own)

    for is_late, count in ((True, 120), (False, 10)):
        calls = [x for x in export.calls_in(pb.CALL_STATE_CALLED) if x.overdue == is_late]
        assert shown(r"Margin call|more \w+ calls", is_late) == (count, sum(map(unpaid, calls)))
    for is_late, count in ((True, 110), (False, 20)):
        charges = [cents for cents, overdue in export.charges.values() if overdue == is_late]
        assert shown("family-issued", is_late) == (count, sum(charges))
    assert shown("waits for", False) == (2, sum(export.shortfalls(*RAISED).values()))
    titles = ("Called and unpaid", "Barred under Rule 608", "Released, not withdrawn")
    assert [figure(source, title) for title in titles] == margin_held(export)


FILTERS = {
    "": lambda call, export: True,
    "late=yes": lambda call, export: call.call_id in export.late,
    "state=withdrawn": lambda call, export: call.state == pb.CALL_STATE_WITHDRAWN,
    "member=M002": lambda call, export: call.member_id == "M002",
    "since=2014-11-07&before=2014-11-13": lambda call, export: (
        "2014-11-07" < call.issue_time.ToJsonString() < "2014-11-13"
    ),
}


@pytest.mark.parametrize("query", FILTERS)
def test_the_calls_page_and_its_download_cover_every_match(reader, export, query):
    calls = [call for call in export.calls.values() if FILTERS[query](call, export)]
    amount, paid, owed = totals = footer(reader, f"/calls?{query}")
    assert totals == call_totals(calls)
    assert amount == paid + owed > 0
    assert f"of {len(calls):,}" in reader.text(f"/calls?{query}")
    rows = reader.rows(f"/calls?{query}&download=csv")
    assert sorted(row["call_id"] for row in rows) == sorted(call.call_id for call in calls)
    assert sums(rows, "amount", "paid", "unpaid") == totals
    assert {x["call_id"] for x in rows if x["late"]} == export.late & {x.call_id for x in calls}
    assert {row["filter"] for row in rows} == {query or "none"}
    assert {row["as_of_entry"] for row in rows} == {str(export.entries[-1].position)}


def test_sorting_and_paging_reach_past_a_thousand_calls(site, reader, export):
    assert len(export.calls) > 1_000
    largest = sorted((call_totals([call])[0] for call in export.calls.values()), reverse=True)
    first = "/calls?sort=-amount_cents"
    pages = [reader.column(path, "Amount") for path in (first, follow(reader, first, "Next page"))]
    assert amounts(" ".join(pages[0] + pages[1])) == largest[:100]
    keys = {
        pb.CALL_ORDER_ID: lambda call: (call.member_id, int(call.call_id.rpartition("-")[2])),
        pb.CALL_ORDER_STATE: lambda call: call.state,
        pb.CALL_ORDER_DUE: lambda call: call.due_time.seconds,
        pb.CALL_ORDER_PAID: lambda call: call.paid_cents,
        pb.CALL_ORDER_UNPAID: unpaid,
    }
    for order, key in keys.items():
        listed = [call.call_id for call in site.client().list_calls(order=order)]
        assert listed == [call.call_id for call in sorted(export.calls.values(), key=key)]
    assert refused(list, site.client().list_calls(order=99)).reason == "INVALID_FIELD"


def test_a_members_totals_are_its_own(site, reader, export):
    own = [call for call in export.calls.values() if call.member_id == "M004"]
    assert footer(site.member, "/calls") == call_totals(own)
    assert sums(site.member.rows("/calls?download=csv"), "amount") == call_totals(own)[:1]
    owes = sum(map(unpaid, own)) + export.shortfalls(*RAISED)["M004"] + export.charges["M004"][0]
    assert f"Owes {dollars(owes)}" in site.member.text("/members/M004")


def test_the_command_line_has_the_same_filters_and_totals(site, export):
    late = [export.calls[key] for key in export.late]
    totals = site.ok("calls", "--late", "--total", "--json").json
    assert [int(totals[f"{x}_cents"]) for x in ("amount", "paid", "unpaid")] == call_totals(late)
    assert dollars(call_totals(late)[0]) in site.ok("calls", "--late", "--total").out
    day = site.ok("calls", "--since", "2014-11-06", "--until", "2014-11-06", "--json").json
    assert len(day["calls"]) == len(MEMBERS)
    flags = ("--overdue", "--sort", "unpaid", "--newest", "--limit", 1, "--json")
    (most,) = site.ok("calls", *flags).json["calls"]
    overdue = [call for call in export.calls.values() if call.overdue]
    assert most["call_id"] == max(overdue, key=unpaid).call_id
    (item,) = site.ok("bank", "suspense", "--find", "400m", "--json").json["items"]
    assert item["line"]["stated"]["reference"] == "FED00079X"


def test_a_raised_increase_is_owed_once_and_a_void_one_not_at_all(site, reader, export):
    owed = sum(export.shortfalls(*RAISED).values())
    assert footer(reader, "/collections") == [usd("1.2bn"), owed]
    assert sums(reader.rows("/collections?download=csv"), "increase", "owed") == [
        usd("1.2bn"),
        owed,
    ]
    assert site.client().send(pb.ListCollectionsRequest()).increase_cents == usd("1.2bn")
    parts = []
    for key in RAISED:
        wanted = [
            sum(x.values()) for x in (export.targets[key], export.fund, export.shortfalls(key))
        ]
        *totals, part = footer(reader, path := f"/collections/{key}")
        assert totals == wanted
        assert sums(reader.rows(f"{path}?download=csv"), "target", "balance", "shortfall") == wanted
        assert figure(reader.source(path), "Still owed") == part
        parts.append(part)
    assert sum(parts) == owed


def test_the_members_page_and_its_downloads_add_up(reader, export):
    required = sum(export.targets[RAISED[-1]].values())
    wanted = [*margin_held(export), sum(export.fund.values()), required]
    columns = ("outstanding", "barred", "withdrawable", "fund_balance", "fund_requirement")
    assert footer(reader, "/members") == wanted
    assert sums(reader.rows("/members?download=csv"), *columns) == wanted
    names, *cells = load_workbook(io.BytesIO(reader.web.get("/members?download=xlsx").data)).active
    rows = [{n.value: str(x.value) for n, x in zip(names, row, strict=True)} for row in cells]
    assert sums(rows, *columns) == wanted


def test_the_ledgers_money_is_what_the_books_moved_and_its_download_is_whole(reader, export):
    cents, source = export.cents, reader.source("/ledger?command=record_deposit")
    wanted = {
        "Deposits on calls": cents["deposit_recorded"],
        "Contributions": cents["contribution_recorded"],
        "Payments reversed": -cents["deposit_reversed"],
        "Withdrawals": -cents["margin_withdrawn"],
    }
    assert {title: figure(source, title) for title in wanted} == wanted
    assert figure(source, "Net") == sum(wanted.values())
    typed = sum(entry.command.record_deposit.amount_cents for entry in export.entries)
    assert wanted["Deposits on calls"] - typed == usd("5m")  # a statement booked it
    listed = [int(row["entry"]) for row in reader.rows("/ledger?sort=entry&download=csv")]
    assert listed == [entry.position for entry in export.entries]


def test_suspense_is_added_up_paged_and_searched(reader, export):
    def references(path):
        return re.findall(r"FED\d+X", reader.source(path).partition('id="suspense"')[2])

    sides = [
        sum(x.suspense_cents for x in export.lines.values() if x.stated.direction == direction)
        for direction in (pb.DIRECTION_CREDIT, pb.DIRECTION_DEBIT)
    ]
    assert amounts(reader.source("/bank").rpartition("<tfoot>")[2]) == sides
    assert f"{dollars(sides[0])} of credits and {dollars(sides[1])} of debits" in reader.text("/")
    rows = [row for row in reader.rows("/bank?download=csv") if row["section"] == "suspense"]
    assert [sums([row], "amount")[0] for row in rows] == sides
    listed = references("/bank") + references(follow(reader, "/bank", "Older lines"))
    assert listed == [f"FED{number:05}X" for number in range(79, -1, -1)]
    for typed in ("400m", "$400,000,000.00", "generique SOCIETE", "d00079"):
        assert references(f"/bank?find={typed}") == ["FED00079X"]


def test_a_search_finds_what_a_person_means(reader, export):
    assert reader.column("/search?q=elm", "Match") == ["ELM", "M001", "M002"]
    (line_id,) = (key for key, x in export.lines.items() if x.suspense_cents == usd("400m"))
    places = {
        "OSTLIG credit": "/members/M003",
        "400m": f"/bank/lines/{line_id}",
        "wIRE-m009-2/A": "/calls/M009-2",
    }
    assert {typed: reader.find(typed).location for typed in places} == places
    assert "Nothing that you can read" in reader.find("Wire%_").text


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/?as_of=2014-12-08", "that time has not passed"),
        ("/?as_of=2014-12-08+10:00", "that time has not passed"),
        ("/calls?month=2014-11", "This page has no “month”"),
        ("/policy?sort=x", "This page has no “sort”"),
        ("/calls?member=ELM&member=M001", "Give “member” only once"),
        ("/calls?late=no", "Late: give yes"),
        ("/members?page=9", "the list has only 130 rows"),
    ],
)
def test_an_address_that_would_mislead_is_refused_with_the_cause(reader, path, cause):
    reply = reader.web.get(path)
    assert reply.status_code == 400
    assert cause in reply.text


@pytest.mark.parametrize(
    ("path", "title"),
    [("/calls", "Next page"), ("/bank", "Older lines"), ("/members/M004", "Older notices")],
)
def test_a_time_can_be_chosen_after_paging(reader, export, path, title):
    source = reader.web.get(follow(reader, path, title)).text
    moment = source.partition('<div class="moment')[2].partition("<main")[0]
    kept = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', moment))
    assert kept == {}
    assert re.findall(r'href="([^"]*)"', moment) == [f"{path}?as_of={export.entries[-1].position}"]
