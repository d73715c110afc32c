"""What a file says of each wire: its ids, its day and time, and whether the day is closed."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from ledger.bank.reading import read_statements
from ledger.bank.requests import refused_corrections
from tests.bank.test_requests import IMAD, UETR, entry
from tests.support.statements import (
    DAY,
    Wire,
    bai2,
    camt,
    camt_amount,
    camt_document,
    camt_entry,
    mt940,
)

NEXT = "2014-11-05"
OMAD = "20141104QMGFNP6000000111040930FT03"
W1 = [Wire(100, "W1")]
OWN = "<AcctSvcrRef>W1</AcctSvcrRef>"


def booked_at(time):
    return entry(1, own=f"<BookgDt><DtTm>{time}</DtTm></BookgDt>")


def valued(funds):
    return bai2(W1).replace("100,0,W1", f"100,{funds},W1")


def utc(line):
    return f"{line.booking_time.ToDatetime(UTC):%d %H:%M}" if line.HasField("booking_time") else ""


@pytest.mark.parametrize("build", [bai2, mt940])
@pytest.mark.parametrize(
    ("words", "uetr", "imad"),
    [
        (f"UETR: {UETR.upper()} IMAD: {IMAD[:9]}\n{IMAD[9:]}", UETR, IMAD),
        (f"/UETR/{UETR.replace('-', '')}", UETR, ""),
        (f"/REMI/ABC-1/UETR/{UETR}", UETR, ""),
        (f"OBI:=ABC-1\nFED REFERENCE: {IMAD}", "", IMAD),
        (f"FED NO: {OMAD} IMAD {IMAD}", "", IMAD),
        (f"OBI:=AS BEFORE, IMAD: {IMAD} UETR {UETR}", "", ""),
        (f"/REMI/IMAD {IMAD}", "", ""),
    ],
)
def test_a_wires_ids_come_from_the_banks_text_and_not_the_payers(build, words, uetr, imad, lines):
    (line,) = lines(build([Wire(100, "W1", words)]))
    assert (line.reference, line.uetr, line.imad) == ("W1", uetr, imad)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (entry(1, f"<Refs><UETR>{UETR}</UETR></Refs>", own=OWN), ("W1", UETR, "")),
        (entry(1, f"<Refs><MsgId>{IMAD}</MsgId><UETR>{UETR}</UETR></Refs>"), (UETR, UETR, IMAD)),
        (entry(1, f"<Refs><ClrSysRef>{IMAD}</ClrSysRef></Refs>"), (IMAD, "", IMAD)),
        (entry(1, own=f"<AddtlNtryInf>IMAD {IMAD}</AddtlNtryInf>"), ("", "", IMAD)),
        (entry(1, f"<Refs><Prtry><Tp>UETR</Tp><Ref>{UETR}</Ref></Prtry></Refs>"), ("", UETR, "")),
        (entry(1, f"<Refs><MsgId>{'20141104' + '0' * 14}</MsgId></Refs>"), ("", "", "")),
        (bai2(W1).replace("W1,,", f"W1,{IMAD},"), ("W1", "", IMAD)),
        (mt940([Wire(1, IMAD)]), (IMAD, "", IMAD)),
        (mt940([Wire(1, "", f"AT 09\n:21:44 IMAD {IMAD}")]), ("", "", IMAD)),
    ],
    ids=range(9),
)
def test_further_ids_leave_the_reference_as_ledgers_hold_it(content, expected, lines):
    (line,) = lines(content)
    assert (line.reference, line.uetr, line.imad) == expected


def test_a_batchs_items_have_its_reference_and_their_own_ids(lines):
    items = camt_amount(10), f"<Refs><UETR>{UETR}</UETR></Refs>{camt_amount(20)}"
    found = [
        (x.batch_reference, x.uetr, x.unsplit_batch) for x in lines(entry(30, *items, own=OWN))
    ]
    assert found == [("W1", "", False), ("W1", UETR, False)]


@pytest.mark.parametrize(
    ("total", "details", "unsplit"),
    [
        (29, f"<TxDtls>{camt_amount(10)}</TxDtls><TxDtls>{camt_amount(20)}</TxDtls>", True),
        (30, "<Btch><NbOfTxs>2</NbOfTxs></Btch>", True),
        (30, f"<TxDtls>{camt_amount(10)}</TxDtls>", True),
        (9, f"<Btch><NbOfTxs>1</NbOfTxs></Btch><TxDtls>{camt_amount(10)}</TxDtls>", False),
    ],
    ids=["charges", "a count and no items", "one item of several", "one wire less a charge"],
)
def test_several_payments_that_cannot_be_split_are_marked(total, details, unsplit, lines):
    (line,) = lines(camt_document(camt_entry(total, f"<NtryDtls>{details}</NtryDtls>"), "054"))
    assert line.unsplit_batch == unsplit


@pytest.mark.parametrize(
    ("content", "day", "former"),
    [
        (booked_at(f"{NEXT}T00:10:00Z"), DAY, NEXT),
        (booked_at(f"{DAY}T23:10:00-08:00"), NEXT, DAY),
        (booked_at(f"{NEXT}T00:00:00Z"), NEXT, ""),
        (entry(1).replace(f"{DAY}T22:00:00-06:00", f"{NEXT}T04:00:00Z"), DAY, NEXT),
        (mt940(W1, day=NEXT).replace("2200-0600", "0010+0000").replace("1105C", "C"), DAY, NEXT),
    ],
    ids=["UTC", "west", "midnight is a date", "an undated entry", "MT942"],
)
def test_days_are_chicagos_and_the_written_one_is_kept(content, day, former, load):
    (request,), _ = load(content)
    assert (request.statement_date, request.former_date) == (day, former)
    assert (request.lines[0].booking_date, request.lines[0].former_date) == (day, former)


@pytest.mark.parametrize("dated", [f"<Dt>{NEXT}</Dt>", f"<DtTm>{NEXT}T00:03:00Z</DtTm>"])
def test_no_lines_date_changes_a_statements_day(dated, load):
    (request,), _ = load(camt(W1, 0).replace(f"<BookgDt><Dt>{DAY}</Dt>", f"<BookgDt>{dated}"))
    assert (request.statement_date, request.former_date) == (DAY, NEXT)


@pytest.mark.parametrize(
    ("time", "day"), [(f"{NEXT}T03:00:00Z", DAY), (f"{DAY}T23:59:59-08:00", DAY)]
)
def test_a_closing_balance_may_have_a_time(time, day, load):
    (request,), _ = load(camt([], 0).replace(f"<Dt>{DAY}</Dt>", f"<DtTm>{time}</DtTm>"))
    assert request.statement_date == day


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (booked_at(f"{DAY}T10:30:00-05:00"), "04 15:30"),
        (booked_at(f"{DAY}T10:30:00"), "04 16:30"),
        (booked_at(f"{DAY}T00:00:00.000Z"), "05 04:00"),
        (entry(1, own=f"<ValDt><DtTm>{DAY}T10:30:00Z</DtTm></ValDt>"), "05 04:00"),
        (entry(1, own=f"<BookgDt><Dt>{NEXT}</Dt></BookgDt>"), ""),
        (valued("V,141104,1030"), "04 16:30"),
        (valued("V,141103,1030"), "05 04:00"),
        (valued("V,141104,0000"), "05 04:00"),
        (bai2(W1).replace("2200,USD", "1045,USD"), "04 16:45"),
        (bai2(W1).replace("2200,USD", "2400,USD"), "05 05:59"),
        (bai2(W1).replace("2200,USD", ",USD"), "05 04:00"),
        (mt940(W1).replace("2200-0600", "1045-0500"), "04 15:45"),
        (mt940(W1, 0), ""),
    ],
    ids=range(13),
)
def test_the_time_is_the_lines_own_or_else_the_files(content, expected, lines):
    assert utc(lines(content)[0]) == expected


@pytest.mark.parametrize(
    "content", [valued("V,141104,1030"), booked_at(f"{DAY}T10:30:00")], ids=len
)
def test_times_with_no_offset_are_in_the_zone_that_is_given(content, save):
    (statement,) = read_statements(save(content), ZoneInfo("America/New_York"))
    assert f"{statement.lines[0].time:%H:%M%z}" == "15:30+0000"


@pytest.mark.parametrize("later", [W1, [*W1, Wire(5, "W2")]])
def test_the_earlier_of_two_reports_goes_first(later, load):
    requests, _ = load(bai2(later), bai2(W1).replace("2200", "1045"))
    assert utc(requests[0].lines[0]) == "04 16:45"


@pytest.mark.parametrize(
    "content",
    [
        *(bai2(W1).replace("16,195", f"16,{code}") for code in (123, 395, 496, 694, 695)),
        entry(1, own="<BkTxCd><Domn><Fmly><SubFmlyCd>PSTE</SubFmlyCd></Fmly></Domn></BkTxCd>"),
        entry(1, own="<BkTxCd><Prtry><Cd>266</Cd></Prtry></BkTxCd>"),
    ],
    ids=range(7),
)
def test_a_posting_that_is_put_right_is_a_reversal(content, lines):
    assert lines(content)[0].reversal


@pytest.mark.parametrize(("modifier", "final"), [(1, False), (2, True), (3, False), (4, True)])
def test_only_a_final_bai2_modifier_closes_the_day(modifier, final, load):
    (request,), _ = load(bai2(W1, 0).replace("USD,2/", f"USD,{modifier}/"))
    assert request.HasField("closing_cents") == final


@pytest.mark.parametrize(
    ("old", "new", "final"),
    [
        (":20:", "{1:F01BANK}{2:O941}{4:\n:20:", False),
        (":28C:", ":28:", False),
        (":62F:C141104USD0,05", ":90C:1USD1,00\n:62F:C141104USD1,05", False),
        (":20:1", "{1:F01BANK}{2:O940}{4:\n:20:1\n:13D:1411042200-0600", True),
    ],
)
def test_a_balance_report_closes_no_day(old, new, final, load):
    (request,), _ = load(mt940([], 5).replace(old, new))
    assert request.HasField("closing_cents") == final


@pytest.mark.parametrize(("status", "kind"), [(2, "a deletion"), (3, "a correction")])
def test_a_correction_is_refused_with_how_to_restate_the_day(status, kind, load, save):
    content = bai2(W1, 0).replace("BANK,1,", f"BANK,{status},")
    (message,) = refused_corrections([(path := save(content), read_statements(path))])
    assert f"{kind}. It has 1.00 ('W1')" in message
    assert "restate-bank-balance 000111222 2014-11-04" in message
    assert load(content) == ([], [])


def test_the_banks_own_code_is_money_in_a_file_with_one_balance(load):
    content = bai2(W1, 0).replace("010,0,,,", "").replace("16,195", "16,930")
    (request,), notes = load(content)
    assert (request.opening_cents, request.closing_cents, notes) == (0, 100, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bai2(W1).replace("16,195", "16,829"), "type code 829"),
        (
            bai2([Wire(100, "W1"), Wire(0)], 0)
            .replace("015,100", "015,0")
            .replace(",200,", ",100,")
            .replace("16,195,100", "16,930,100"),
            "type code 930",
        ),
        (camt(W1).replace("BOOK", "HELD"), "status is 'HELD'"),
    ],
    ids=["no direction", "a memo, by the balances", "an unknown status"],
)
def test_money_that_is_left_out_is_named(content, cause, load):
    (request,), (note,) = load(content)
    assert not request.lines
    assert "1.00 ('W1')" in note
    assert cause in note


def test_a_swept_day_keeps_the_totals_that_ledgers_hold_it_under(load):
    content = bai2([*W1, Wire(-100, "S"), Wire(7, "X"), Wire(-7, "Y")], 0)
    (request,), notes = load(content.replace("195,7,", "930,7,").replace("495,7,", "970,7,"))
    assert [line.reference for line in request.lines] == ["W1", "S"]
    assert "0.07 ('X') with type code 930" in notes[0]
    assert "0.07 ('Y') with type code 970" in notes[1]
