"""Made-up files that could be read, wrongly, without a word."""

import gzip
import io
import zipfile
from datetime import date
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from ledger.imports.columns import Hints
from ledger.imports.inputs import (
    read_contributions,
    read_deposits,
    read_members,
    read_positions,
    read_stress,
)
from ledger.service.webhooks import read_webhooks
from ledger.wire.errors import SetupError
from statemachine.model.values import Member
from tests.imports.test_reading import CLEAN, HEADER, REPORT, complaint, stress_book, workbook

PAY = "member_id,amount,reference\n"
HELD = "business_date,member_id,security_id,issuer_id,asset_class,market_value\n"
LOT, OTHER_LOT = "2015-03-13,A,S1,I,equity,5.00\n", "2015-03-13,A,S2,I,equity,6.00\n"


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_stress, known=(), **hints):
        path = tmp_path / "file"
        if isinstance(content, Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        file = reader(path, Hints(**hints), known)
        return [item for _, item in file.items], file.problems.warnings

    return read


def repacked(book, old, new):
    saved, made = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(made, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return made.getvalue()


@pytest.mark.parametrize(
    ("units", "factor", "spellings"),
    [
        ("thousands", 10**3, ["($000)", "$000s", "USD '000", "in thousands", "($k)", "(000s)"]),
        ("thousands", 10**3, ["x 1,000", "kUSD", "in $1,000s", "(thousands of US dollars)"]),
        ("millions", 10**6, ["(USD in millions)", "$m", "($MM)", "mm", "USD mn", "MUSD", "US$m"]),
        ("billions", 10**9, ["bn", "($bn)", "USD billions", "$B"]),
    ],
)
def test_units_in_a_title_or_a_heading_need_the_flag(read, units, factor, spellings):
    for text in spellings:
        heading = CLEAN.replace("projected_draw", f'"Projected draw {text}"')
        for content in (f'"Stress results, {text}"\n{CLEAN}', heading):
            assert f"give --units {units}" in complaint(read, content), content
            assert "as --units says" in complaint(read, content, units="cents")
            (report,), warnings = read(content, units=units)
            assert (report.minor_systemic_cents, warnings) == (700 * factor, [])


@pytest.mark.parametrize(
    "title",
    [
        *("Dates are mm/dd/yyyy", "Fund $5.5 billion; cap $500m", "M&T Bank, 10:00:00.000"),
        *("Sterling Bank", "Amounts in USD", "Fund: $5,000,000", "Limit $1,000"),
    ],
)
def test_other_titles_are_passed_over(read, title):
    assert read(f'"{title}"\n{CLEAN}') == ([REPORT], [])


def test_dollars_overrules_a_title_with_a_warning(read):
    items, (warning,) = read(f"Chart in millions\n{CLEAN}", units="dollars")
    assert (items, "row 1" in warning) == ([REPORT], True)


@pytest.mark.parametrize(
    ("reader", "content", "cause"),
    [
        *(
            (read_contributions, f"member_id,{heading},reference\nA,1,R\n", "only US dollars")
            for heading in ("Amount (£)", "amount_eur", "GBP Amount", "Amount (C$)", "Amount €")
        ),
        (read_stress, f"All amounts in euros\n{CLEAN}", "row 1: 'All amounts in euros' names"),
        (read_stress, f"Currency:,CAD\n{CLEAN}", "another currency"),
        (read_contributions, f"ccy,{PAY}USD,A,1,R\nEUR,B,1,S\n", "row 3, ccy: 'EUR' is not USD"),
        (read_positions, f"Currency,{HELD}JPY,{LOT}", "is not USD"),
        (read_stress, f"Units,{HEADER}USD m,2015-03-13,minor_systemic,,7\n", "--units millions"),
        (read_members, "member_id,net_capital,group_id\nA,1,G\nB,2\n", "row 3: 'B,2' has 2 of"),
        *(
            (read_members, f"member_id,group_id\nA,{word}\n", "stands for no value")
            for word in ("NULL", "na", "None", "nan", "N.A.")
        ),
        (read_contributions, f"{PAY}A,1,null\n", "stands for no value"),
        (read_stress, CLEAN.replace("ABC", "NA"), "stands for no value"),
        (read_stress, CLEAN.replace("ABC", "Total"), "totals"),
        *(
            (read_members, f"member_id,name\nA,Ash\n{label},\n", "row 3, member_id")
            for label in ("ASH Total", "Total ASH", "Sub-total", "End of report", "2 records")
        ),
        (read_members, "member_id,name\nA,Ash\nZZ,Grand Total\n", "totals"),
        (read_members, "member_id,issuer_ids\nA,\"['X', 'Y']\"\n", "brackets"),
        (read_members, "member_id,Net capital ($m),total_risk\nA,1,2\n", "units of the other"),
        (read_contributions, "member_id,reference,amount,note\nA,R,250,000.00\n", "split at"),
        (read_contributions, f"Account Type,{PAY}family_issued,A,1,R\n", "looks like account"),
        (read_positions, HELD + LOT + HELD + LOT, "exported twice"),
        (read_positions, HELD + (LOT + OTHER_LOT) * 2, "exported twice"),
        (read_stress, f"{CLEAN}(3 rows)\n", "counts 3 rows, not 2"),
        (read_stress, CLEAN.replace("projected_draw", "loss"), "'party_id', 'loss'"),
        (read_stress, gzip.compress(CLEAN.encode(), mtime=0), "Unpack it"),
    ],
)
def test_what_would_be_misread_is_refused(read, reader, content, cause):
    assert cause in complaint(read, content, reader)


@pytest.mark.parametrize(
    ("reader", "content", "doubt"),
    [
        (read_stress, CLEAN[:-3], "row 3, projected_draw"),
        (read_contributions, f"{PAY}A,1,WIRE-201\nB,2,WIRE-2", "row 3, reference"),
        (read_members, "member_id,group_id\nA,ALDER\nB,ALD", "row 3, group_id"),
        (read_members, "member_id,net_capital\nA,10.01\nB,20.02\nX,30.03\n", "row 4, net_capital"),
        (read_members, "member_id,group_id\nA,ASH\nB,ASH.\n", "row 3, group_id"),
        (read_positions, HELD + LOT * 2, "row 3: repeats row 2"),
        (read_contributions, f"status,{PAY}Reversed,A,1,R\n", "row 2, status"),
    ],
)
def test_a_suspicion_is_a_warning_that_names_the_row(read, reader, content, doubt):
    (warning,) = read(content, reader)[1]
    assert doubt in warning


@pytest.mark.parametrize(
    ("reader", "content"),
    [
        (read_contributions, f"{PAY}A,100,WIRE-9\nB,200,WIRE-10\nC,300,WIRE-11"),
        (read_contributions, f"Currency,Bank account,{PAY}USD,12345678,A,100,101"),
        (read_members, "member_id,group_id,name\nA,G,Alder Securities\nB,,Elm"),
        (read_members, "Member ID,All\n\nmember_id,name,net_capital\nA,Ash,1\n"),
        (read_positions, f"lot,{HELD}1,{LOT}2,{LOT}"),
    ],
)
def test_an_ordinary_file_draws_no_warning(read, reader, content):
    assert read(content, reader)[1] == []


def test_an_id_that_the_ledger_holds_is_never_doubted(read):
    assert read("member_id\nNA\n", read_members, [Member("NA")])[0][0].member_id == "NA"


def test_what_other_programs_write_is_read(read):
    head, first, second = CLEAN.replace(",", " | ").splitlines()
    for content in (
        f"{head}\n----+----+---\n{first}\n{second}\n(2 rows)\n",
        CLEAN.replace("1234.50", "1234.4999999999998").replace(",,", ",NA,"),
        f"\ufeff{CLEAN}\ufeff{HEADER}",
        CLEAN.replace("projected_draw", "Projected Draw USD"),
        repacked(stress_book(), b'<c r="D4"', b'<c r="D4" s="99"'),
    ):
        assert read(content) == ([REPORT], [])
    assert read(CLEAN.replace("1234.50", "1.2345e+03"), scientific=True) == ([REPORT], [])
    timed = "call_id,amount,reference,received_time\nA-1,1,R,2015-03-13 07:30:00.123\n"
    (deposit,), _ = read(timed, read_deposits, time_zone=ZoneInfo("UTC"))
    assert deposit.received_time.microsecond == 123_000


def test_what_a_workbook_hides_is_said(read):
    book = stress_book()
    book.active.row_dimensions[5].hidden = True
    assert "row 5: is hidden, but is read. Hidden rows: 1 of 2" in read(book)[1][0]
    book.active["D4"].number_format = "[$€-2] #,##0.00"
    assert "another currency" in complaint(read, book)
    book.active["D4"].number_format = '0.0"m"'
    assert "--units millions" in complaint(read, book)
    book.active["D4"].number_format = '#,##0.0,,"m"'
    assert read(book)[0] == [REPORT]
    book.create_sheet("Cover")
    book.active.sheet_state = "hidden"
    assert "hidden sheet 'Sheet'" in complaint(read, book)
    formula = repacked(stress_book(), b"<v>1234.5</v>", b"<f>1+1</f><v>0</v>")
    assert "never worked out" in complaint(read, formula)
    days = ([day, "minor_systemic", None, 1] for day in (date(2014, 3, 11), "13/11/2014"))
    assert "swapped" in complaint(read, workbook(HEADER.strip().split(","), *days))


def test_a_file_is_checked_against_its_senders_figures(read):
    assert read(CLEAN, expect_rows=2, expect_total_cents=124_150)[0] == [REPORT]
    assert "has 2 rows of data" in complaint(read, CLEAN, expect_rows=3)
    assert "has $1,241.50" in complaint(read, CLEAN, expect_total_cents=124_151)


def test_webhooks_may_be_saved_as_utf16(tmp_path):
    (tmp_path / "hooks").write_text("other = 1\n", "utf-16")
    with pytest.raises(SetupError, match="it must hold"):
        read_webhooks(tmp_path / "hooks")


@pytest.mark.parametrize("name", ["Thousand Oaks Clearing", "Million Bank", "Billion Street LLC"])
def test_a_name_that_begins_like_a_unit_is_none(read, name):
    assert read(f"Stress results for {name}\n{CLEAN}") == read(CLEAN)


@pytest.mark.parametrize("title", ["Members in Thousand Oaks", "Thousands Clearing stress results"])
def test_a_title_that_may_give_units_offers_both_readings(read, title):
    refusal = complaint(read, f"{title}\n{CLEAN}")
    assert "If so, give --units thousands" in refusal
    assert "If not, give --units dollars" in refusal
