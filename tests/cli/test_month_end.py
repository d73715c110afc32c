"""Month end through the command line."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest
from openpyxl import load_workbook

from tests.support.lifelike import START, Lifelike
from tests.support.month_end import FRIDAY, Books, on_monday
from tests.support.stories import collect, open_fund, report, size_december
from tests.support.world import usd

BEAN_CHECK = Path(sys.executable).with_name("bean-check")
CHART = """
cash = "1000"
suspense = "1900"
clearing_fund = "2100"
family_issued = "2200"
barred_margin = "2300"
released_margin = "2400"
house = { fees = "4100", interest = "4200", defaults = "2900" }
"""
needs_beancount = pytest.mark.skipif(not BEAN_CHECK.exists(), reason="Beancount is not installed")


@pytest.fixture
def books(servers):
    return on_monday(servers(simulate=Books.START).start())


@pytest.fixture
def chart(tmp_path):
    (tmp_path / "chart.toml").write_text(CHART)
    return tmp_path / "chart.toml"


def complaints(path):
    checked = subprocess.run([BEAN_CHECK, "--no-cache", path], capture_output=True, text=True)
    assert bool(checked.returncode) == bool(checked.stdout + checked.stderr)
    return checked.stdout + checked.stderr


def test_the_job_waits_for_fridays_statement_and_puts_its_wire_in_october(books, chart, tmp_path):
    server, pack = books.server, tmp_path / "books/2014-10"
    job = ("month-end", pack.parent, "--chart", chart)
    waiting = server.run(*job)
    assert waiting.code == 5
    assert "no final statement for 2014-10-31" in waiting.out
    assert "NOT RECONCILED" in server.ok("bank", "reconcile", "--date", FRIDAY).out

    books.send_fridays_statement()
    chart.write_text(CHART.replace('cash = "1000"', ""))
    assert "has no code for cash" in server.run(*job).err
    assert not books.client.get_month(month="2014-10").closed
    chart.write_text(CHART)
    assert "under checkpoint" in server.ok(*job).out

    rows = list(csv.DictReader((pack / "journal.csv").read_text("utf-8-sig").splitlines()))
    assert [rows[-1][x] for x in ("date", "code", "credit")] == [FRIDAY, "2100", "50000000.00"]
    cash = list(load_workbook(pack / "trial-balance.xlsx").active.values)[1]
    assert cash[2:8] == ("cash", "1000", 0, 7_850_000_000, 0, 7_850_000_000)
    proof = {x[2]: x[3] for x in load_workbook(pack / "reconciliation.xlsx").active.values}
    assert proof["Bank balance"] == proof["Ledger cash"] == 7_850_000_000
    page = (pack / "statements/JKL.html").read_text()
    assert re.search(r"31 Oct 2014\s+<td[^>]*>Payment received.*\s+<td[^>]*>\$50,000,000.00", page)
    assert page.count("Payment received") == 1
    assert (pack / "checkpoint").read_text().splitlines()[2] in page
    assert server.ok("journal", "--month", "2014-11", "--json").json["rows"] == []
    assert "$50,000,000.00" in server.ok("statement", "JKL", "--month", "2014-11").out  # by entry

    size = books.client.get_ledger().entry_count
    server.ok(*job)
    assert books.client.get_ledger().entry_count == size
    assert [path.name for path in pack.parent.iterdir()] == ["2014-10"]
    books.client.put_members(members=[{"member_id": "JKL", "name": "Renamed"}])
    books.client.record_contribution(member_id="JKL", amount_cents=1)
    server.ok("month-end", tmp_path / "again", "2014-10", "--chart", chart)
    for name in ("journal.csv", "journal.beancount", "statements/JKL.html", "checkpoint"):
        assert (tmp_path / "again/2014-10" / name).read_bytes() == (pack / name).read_bytes()


def test_a_table_warns_where_its_balances_are_not_the_months_books(books, tmp_path):
    warning, october = "The balances of JKL differ from the books", ("--month", "2014-10")
    assert warning not in books.server.ok("statement", "JKL", *october).err
    books.send_fridays_statement()
    assert warning in books.server.ok("statement", "JKL", *october).err
    everyone = books.server.ok("statement", "--month", "2014-11", "--out-dir", tmp_path / "all")
    assert warning in everyone.err
    assert everyone.err.count("differ from the books") == 1


def test_a_time_before_a_member_or_an_account_is_named_as_that(books, tmp_path):
    books.send_fridays_statement()
    books.client.close_month(month="2014-10")
    books.server.ok("member", "put", "OAK", "--net-capital", "1m", "--total-risk", "1m")
    page = books.server.run("statement", "OAK", "--month", "2014-10", "--out", tmp_path / "a.html")
    assert "OAK joined after 2014-10" in page.err
    proof = books.server.ok("bank", "reconcile", "--date", "2014-09-30")
    assert "had no bank account on 2014-09-30" in proof.out


def test_the_job_closes_no_month_that_is_not_reconciled(books, tmp_path):
    books.send_fridays_statement(books.line(FRIDAY, -usd("2m"), "UNKNOWN"))
    stopped = books.server.run("month-end", tmp_path)
    assert stopped.code == 5
    assert "1 debit above" in stopped.out
    assert "must be a month" in books.server.run("month-end", tmp_path, "October").err
    books.server.ok("month", "close", "2014-10")
    books.server.ok("month-end", tmp_path)


def test_an_older_edition_gets_its_documents_and_stays_open(servers, tmp_path):
    (tmp_path / "policy.toml").write_text("edition = 1")
    books = on_monday(servers("--policy", tmp_path / "policy.toml", simulate=Books.START).start())
    books.send_fridays_statement()
    assert "needs edition 3" in books.server.ok("month-end", tmp_path / "books").out
    (page,) = tmp_path.glob("books/2014-10-open-*/statements/JKL.html")
    assert "Provisional" in page.read_text()
    assert "$50,000,000.00" in page.read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cash = 1000", "text in quotes"),
        ('csah = "1"', "is not an account"),
        ("cash =", "chart.toml"),
    ],
)
def test_a_bad_chart_is_named(servers, chart, text, words):
    chart.write_text(text)
    result = servers().run("trial-balance", "--month", "2014-10", "--chart", chart)
    assert result.code == 2
    assert words in result.err


@needs_beancount
def test_odd_text_and_a_move_between_members_stay_whole(books, tmp_path):
    server, client, odd = books.server, books.client, 'a "b" \\ <script>'
    client.put_members(members=[{"member_id": "A&B .1", "name": odd}])
    client.record_contribution(member_id="ABC", amount_cents=900, reference=odd)
    move = {"member_id": "ABC", "to_member_id": "A&B .1", "amount_cents": 900}
    books.override(move_balance=move | {"from_account": "ACCOUNT_CLEARING_FUND"})
    server.ok("journal", "--month", "2014-11", "--out", tmp_path / "odd.beancount")
    assert complaints(tmp_path / "odd.beancount") == ""
    rows = server.ok("journal", "--month", "2014-11", "--json").json["rows"]
    assert [(x["member_id"], x.get("debit_cents")) for x in rows[2:]] == [
        ("ABC", 900),
        ("A&B .1", None),
    ]
    server.ok("statement", "--month", "2014-11", "--html", "--out-dir", tmp_path)
    for name in ("ABC.html", "A&B .1.html"):
        assert "&lt;script&gt;" in (tmp_path / name).read_text()
        assert "Balance moved from ABC to A&amp;B .1" in (tmp_path / name).read_text()


@needs_beancount
def test_bean_check_accepts_a_lifelike_year_and_no_changed_posting(servers, chart, tmp_path):
    server, path = servers(simulate=START).start(), tmp_path / "year.beancount"
    approver = server.client(server.add_principal("bob", "committee"))
    Lifelike(client := server.client(), approver, 10, in_full=True).run_until(2016)
    assert next(client.list_payouts(state="PAYOUT_STATE_PAID"), None)
    assert client.get_reconciliation(date="2015-06-30").reconciliation.reconciled
    year = ("--month", "2015-01", "--through", "2015-12", "--chart", chart)
    server.ok("journal", *year, "--out", path)
    assert complaints(path) == ""
    text = path.read_text()
    assert "Loss share" in text
    for x in client.list_positions():
        cents = re.findall(rf"2016-01-01 balance \S+Fund:{x.member_id} +(\S+)", text)[0]
        assert -int(cents.replace(".", "")) == x.fund_balance_cents

    # One cent more of interest, on both sides, so that only an assertion can tell.
    found = re.search(r"  Equity:House:Interest +(\d+\.\d[0-8]) USD\n.* USD\n", text)
    changed = found[0].replace(found[1], found[1][:-1] + str(int(found[1][-1]) + 1))
    path.write_text(text.replace(found[0], changed, 1))
    assert "Balance failed" in complaints(path)


def test_draws_meet_the_thresholds_of_their_day_and_monthly_says_what_was_released(servers):
    server = servers().start()
    client, approver = open_fund(server.client()), server.add_principal("bob", "committee")
    report(client, ABC="6.4bn", JKL="1bn")
    client.record_deposit(call_id="ABC-1", amount_cents=usd("400m"))
    change = {"policy": {"call_threshold_bps": 8_500}, "fields": ["call_threshold_bps"]}
    proposal = client.propose_override(override={"change_policy": change}, reason="Review").proposal
    server.client(approver).approve_override(proposal_id=proposal.proposal_id)
    day = ("--since", "2014-11-04", "--until", "2014-11-04", "--json")
    first, second = server.ok("draws", "--every-party", *day).json["rows"]
    assert server.ok("draws", *day).json["rows"] == [first]
    assert first["percent_of_fund"] == "82.05"
    assert first["call_threshold_cents"] == usd("5.85bn")
    assert first["increase_threshold_cents"] == usd("7.02bn")
    assert [first["reaches_call"], second["reaches_call"]] == [True, False]

    collection_id = size_december(client).collection_id
    assert "Nothing is released" in server.run("monthly").out
    collect(client, collection_id)
    assert "It released $400,000,000.00 of margin" in server.run("monthly").out


def test_a_page_says_what_is_barred_and_owed_and_gives_one_wire_one_line(servers, tmp_path):
    server, path = servers().start(), tmp_path / "ABC.html"
    client = open_fund(server.client())
    report(client, ABC="6.1bn")
    client.record_deposit(call_id="ABC-1", amount_cents=usd("100m"))
    report(client, ABC="6.3bn")
    server.ok("statement", "ABC", "--month", "2014-11", "--out", path)
    assert "Rule 608 bars $100,000,000.00 until the monthly collection" in path.read_text()
    assert re.search(r"Margin call ABC-2.*2014-11-04 11:00.*\$200,000,000.00", path.read_text())

    client.record_deposit(call_id="ABC-2", amount_cents=usd("200m"))
    collect(client, size_december(client).collection_id)
    client.withdraw_margin(member_id="ABC", amount_cents=usd("250m"))
    server.ok("statement", "ABC", "--month", "2014-12", "--out", path)
    assert re.findall(r"Withdrawal.*\n.*\n.*>(\S+)", path.read_text()) == ["$250,000,000.00"]
