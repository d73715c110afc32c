import zipfile
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from ledger.imports import inputs
from ledger.imports.columns import Hints
from ledger.wire.errors import SetupError
from statemachine.model.commands import SubmitStressReport
from statemachine.model.values import Draw, Member

HEADER = "business_date,scenario,party_id,projected_draw\n"
CLEAN = HEADER + "2015-03-13,idiosyncratic,ABC,1234.50\n2015-03-13,minor_systemic,,7.00\n"
REPORT = SubmitStressReport(date(2015, 3, 13), (Draw("ABC", 123_450),), 700)


@pytest.fixture
def read(tmp_path):
    def read(content, reader=inputs.read_stress, known=(), **hints):
        path = tmp_path / "file"
        if isinstance(content, Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [item for _, item in reader(path, Hints(**hints), known).items]

    return read


def complaint(read, *args, **hints):
    with pytest.raises(SetupError) as caught:
        read(*args, **hints)
    return str(caught.value)


def workbook(*rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


def stress_book(amount=1234.5, party="ABC"):
    day = datetime.fromisoformat("2015-03-13")
    header = HEADER.strip().split(",")
    rows = [[day, "idiosyncratic", party, amount], [day, "minor_systemic", None, 7]]
    return workbook(["Stress results"], [], header, *rows)


def positions(*values):
    header = "business_date;member_id;security_id;issuer_id;asset_class;market_value\n"
    return header + "".join(f"2015-03-13;A;S{n};I;Equity;{v}\n" for n, v in enumerate(values))


def dated(*days):
    return HEADER + "".join(f'"{day}",minor_systemic,,1\n' for day in days)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ("Résumé – March\n" + CLEAN).encode("cp1252"),  # noqa: RUF001
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n,,,\n", ",\n")),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        'Stress "results", final\n\n' + CLEAN,
        CLEAN.replace(HEADER, 'Business Date,SCENARIO,partyId,"Projected\nDraw ($)"\n'),
        "".join(",".join(["x", *line.split(",")[::-1]]) + "\n" for line in CLEAN.splitlines()),
        CLEAN.replace("1234.50", '"$1,234.50"').replace("minor_systemic", "Minor Systemic"),
        CLEAN + HEADER,
        CLEAN.lower().strip(),
        stress_book(),
        stress_book("$1,234.50"),
        stress_book(1234.5000000000002),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, content):
    assert read(content) == [REPORT]


@pytest.mark.parametrize(
    ("values", "cents"),
    [
        (
            ["(1,234.50)", "$(1.25)", "($2)", "-$3", "$-4", "5-"],
            [-123450, -125, -200, -300, -400, -500],
        ),
        (["1.234,50", "1 234,5", "1.234", "2\u00a0000 $"], [123450, 123450, 123400, 200000]),
        (["1,234", "0.5", "1'000.10", "USD 3", " $ -   ", ".5"], [123400, 50, 100010, 300, 0, 50]),
        (["$500,000"], [50_000_000]),
        (["1.50000025E+06"], [150_000_025]),
        (["1.230", "4.56"], [123, 456]),
        (["9999999999999.99"], [999_999_999_999_999]),
    ],
)
def test_amounts_are_read_exactly(read, values, cents):
    (report,) = read(positions(*values), inputs.read_positions)
    assert [position.market_value_cents for position in report.positions] == cents


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["1,234"], "--decimal-mark"),
        (["1.230"], "--decimal-mark"),
        (["1.005", "2.50"], "fraction of a cent"),
        (["2.50", "3,50"], "row 3, market_value: '3,50' does not fit"),
        (["5.47E+09"], "scientific"),
        ([""], "is blank"),
        (["#REF!"], "spreadsheet's error"),
        (["10000000000000.01"], "must be from"),
        *(
            ([text], "not a number")
            for text in ("NaN", "€5", "5m", "1,23,4.00", "(5", "--5", "-", "\u0665")
        ),
    ],
)
def test_a_doubtful_amount_is_refused_with_its_cause(read, values, cause):
    assert cause in complaint(read, positions(*values), inputs.read_positions)


def test_the_decimal_mark_can_be_given(read):
    for mark, cents in ((".", 123_000), (",", 123)):
        (report,) = read(positions("1,230"), inputs.read_positions, decimal_mark=mark)
        assert report.positions[0].market_value_cents == cents


@pytest.mark.parametrize(
    "text",
    [
        *("2015/3/13", "20150313", "3/13/2015", "13.03.2015", "3/13/15", "13-Mar-15"),
        *(
            "March 13th, 2015",
            "Friday, 13 March 2015",
            "2015-03-13T00:00:00Z",
            "3/13/2015 12:00 AM",
        ),
    ],
)
def test_the_usual_spellings_of_a_date(read, text):
    assert read(dated(text))[0].business_date == date(2015, 3, 13)


def test_another_row_or_a_flag_settles_the_order_of_a_date(read):
    assert "2015-03-04 or 2015-04-03. Give --date-order" in complaint(read, dated("03/04/2015"))
    assert read(dated("03/04/2015", "03/13/2015"))[0].business_date == date(2015, 3, 4)
    assert read(dated("03/04/2015", "13/04/2015"))[0].business_date == date(2015, 4, 3)
    assert read(dated("03/04/2015"), date_order="dmy")[0].business_date == date(2015, 4, 3)
    assert "does not fit" in complaint(read, dated("13/04/2015", "04/14/2015"))
    assert "count of days" in complaint(read, dated("42076"))
    assert "not a date" in complaint(read, dated("2015-02-30"))


def test_a_time_needs_an_offset_or_a_zone(read):
    def deposit(time):
        return f"call_id,amount,reference,received_time\nA-1,1,R,{time}\n", inputs.read_deposits

    chicago, wanted = ZoneInfo("America/Chicago"), datetime(2015, 3, 13, 19, 30, tzinfo=UTC)
    assert read(*deposit("2015-03-13T14:30:00-05:00"))[0].received_time == wanted
    assert read(*deposit("3/13/2015 2:30 PM"), time_zone=chicago)[0].received_time == wanted
    assert "--time-zone" in complaint(read, *deposit("2015-03-13 14:30"))
    assert "clocks change" in complaint(read, *deposit("2014-11-02 01:30"), time_zone=chicago)
    assert "no time of day" in complaint(read, *deposit("2015-03-13 00:00"), time_zone=chicago)


def test_an_id_that_may_have_lost_its_zeros_is_not_guessed(read):
    assert "--numeric-ids" in complaint(read, stress_book(party=5))
    assert read(stress_book(party=5), numeric_ids=True)[0].draws[0].party_id == "5"
    assert read(stress_book(party=5), known=[Member("5")])[0].draws[0].party_id == "5"
    assert "may be 00005" in complaint(read, CLEAN.replace("ABC", "5"), known=[Member("00005")])
    assert "changed by a spreadsheet" in complaint(read, CLEAN.replace("ABC", "1.2E+17"))
    shown_with_zeros = stress_book(party=5)
    shown_with_zeros.active["C4"].number_format = "00000"
    assert read(shown_with_zeros)[0].draws[0].party_id == "00005"


def test_excel_cells_that_would_be_misread_are_refused(read):
    assert "fraction of a cent" in complaint(read, stress_book(1234.505))
    assert "row 4, projected_draw: is a formula" in complaint(read, stress_book("=1+1"))
    merged = workbook(["member_id", "group_id"], ["A", "G"], ["B"])
    merged.active.merge_cells("B2:B3")
    assert "group_id: is merged" in complaint(read, merged, inputs.read_members)
    two = stress_book()
    two.copy_worksheet(two.active).title = "Old"
    assert "--sheet" in complaint(read, two)
    assert read(two, sheet="old") == [REPORT]
    assert "Save it as plain .xlsx" in complaint(read, b"\xd0\xcf\x11\xe0" + bytes(100))
    assert "not a sound .xlsx" in complaint(read, b"PK\x03\x04 cut short")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "has no column member_id"),
        ("member_id\n", "no rows"),
        ("member_id,name\nA,Банк\n".encode("cp1251"), "Save it as UTF-8"),
        ("member_id,name\nA,Société".encode() + b"\xe9", "Save it as UTF-8"),
        ("member_id,net_capital\nA,1,234.50\n", "row 2: has more cells"),
        ("member_id,net_capital,note\nA,1,234.50,\nB,5,\n", "row 2: has more cells"),
        ('member_id,name\nA,"open\nB,x\n', "quotation mark"),
        ("member_id,volume,Volume\nA,1,2\n", "two columns"),
        ("member_id,net_captial\nA,1\n", "looks like net_capital"),
        ("member_id,Net capital ($m)\nA,1\n", "--units millions"),
        ("member_id\nA\na\n", "row 3, member_id: repeats row 2"),
        ("member_id,volume\nA,1\nTotal,1\n", "totals"),
        ("member_id,volume\nA,1.5\n", "not a whole number"),
    ],
)
def test_a_malformed_table_is_refused(read, content, cause):
    assert cause in complaint(read, content, inputs.read_members)


def test_every_bad_row_is_counted_and_the_first_are_shown(read):
    lines = complaint(read, HEADER + "x,idiosyncratic,ABC,y\n" * 500).splitlines()
    assert lines[1:3] == [
        "  row 2, business_date: 'x' is not a date, like 2015-03-04",
        "  row 2, projected_draw: 'y' is not a number, like 1234.50 or $1,234.50",
    ]
    assert lines[-1] == "  and 980 more"


def test_a_file_past_a_limit_is_refused(read, tmp_path):
    assert "2,000,000 rows" in complaint(read, HEADER + "x\n" * 2_000_200)
    assert "20,000 rows" in complaint(read, positions(*[1] * 20_001), inputs.read_positions)
    with zipfile.ZipFile(tmp_path / "big", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(200_000_001))
    assert "unpacks to more" in complaint(read, (tmp_path / "big").read_bytes())
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(SetupError, match="200 MB"):
        inputs.read_stress(tmp_path / "sparse", Hints(), [])


@pytest.mark.parametrize("typed", ["R\u00c9F 1", "RE\u0301F 1", "\u200bR\u00c9F\u00a01 "])
def test_references_that_look_the_same_are_the_same(read, typed):
    (deposit,) = read(f"call_id,amount,reference\nABC-1,5.00,{typed}\n", inputs.read_deposits)
    assert deposit.reference == "R\u00c9F 1"
