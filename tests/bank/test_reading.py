import json
import time

import pytest

from ledger.bank.reading import read_statements
from ledger.cli.verbs.bank import read
from ledger.imports import text
from ledger.wire.errors import SetupError
from tests.support.statements import ACCOUNT, Wire, bai2, camt, mt940

WIRES = [Wire(12_345, "W1", "MÜLLER ABC-1\n0"), Wire(-700, "W2", "FEE")]
every_format = pytest.mark.parametrize("build", [camt, bai2, mt940])


@every_format
@pytest.mark.parametrize(("opening", "closing"), [(-100, 11_545), (None, None)])
def test_the_json_has_each_balance_in_its_place(build, opening, closing, save, capsys):
    read(save(build(WIRES, opening)), as_json=True)
    assert json.loads(capsys.readouterr().out)["statements"] == [
        {
            "account": ACCOUNT,
            "currency": "USD",
            "entries": 2,
            "opening_cents": opening,
            "closing_cents": closing,
            "credits_cents": 12_345,
            "debits_cents": 700,
        }
    ]


def test_money_that_would_be_left_out_draws_a_warning(save, capsys):
    read(save(bai2(WIRES).replace("16,195", "16,829")), as_json=True)
    assert "123.45 ('W1') with type code 829" in capsys.readouterr().err


def test_the_table_shows_the_banks_text_as_text(save, capsys):
    read(save(mt940([Wire(12_345, "W1", "[red]PAY\x1b[2J")], 0)))
    out = capsys.readouterr().out
    assert all(part in out for part in ("123.45", "W1", "[red]PAY"))
    assert "\x1b" not in out


@every_format
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_encodings_and_line_ends_change_nothing(build, encoding, newline, save):
    plain = build(WIRES, 0)
    framed = f"\x01{plain}\x03\x1a".replace("\n", newline).encode(encoding)
    assert read_statements(save(framed)) == read_statements(save(plain))


@every_format
@pytest.mark.parametrize("opening", [6, None])
def test_a_file_cut_short_is_refused(build, opening, save):
    whole, path = build(WIRES, opening), save("")
    # Past here there is only a closing mark.
    for length in range(len(whole.rstrip("\n-/"))):
        path.write_text(whole[:length], encoding="utf-8")
        with pytest.raises(SetupError, match=path.name):
            read_statements(path)


@pytest.mark.parametrize("build", [bai2, mt940])
def test_padding_does_not_part_a_wrapped_word(build, lines):
    assert lines(build(WIRES, 0).replace("\n", " \n"))[0].text == ["MÜLLER ABC-1", "0"]


SUMMARY = "</Acct><TxsSummry><{0}>{1}</{0}></TxsSummry>"
DOCTYPE = '<!DOCTYPE d [<!ENTITY a "b">]><Document'


@pytest.mark.parametrize(
    ("build", "old", "new", "message"),
    [
        (camt, "123.45", "123.46", "account 000111222: .* 116.46, but the closing .* 116.45"),
        (camt, "123.45", "123.451", "entry 1: '123.451' is not an amount"),
        (camt, "123.45", "1e2", "entry 1: '1e2' is not an amount"),
        (camt, "123.45", "9" * 20, "entry 1: an amount is over the limit"),
        (camt, '"USD">7.00', '"EUR">7.00', "entry 2: it is in 'EUR'"),
        (camt, "<Cd>BOOK</Cd>", "", "entry 1: it does not say whether it is booked"),
        (camt, "</Acct>", SUMMARY.format("TtlCdtNtries", "<Sum>1</Sum>"), "credits .* 1.00"),
        (camt, "</Acct>", SUMMARY.format("TtlNtries", "<NbOfNtries>3</NbOfNtries>"), "are 2"),
        (camt, "</Acct>", SUMMARY.format("TtlNtries", "<TtlNetNtryAmt>3</TtlNetNtryAmt>"), "net"),
        (camt, "<Document", DOCTYPE, "DTD or an XML entity"),
        (camt, "<Document", "<!DOCTYPE d><Document", "DTD or an XML entity"),
        (camt, "BkToCstmrStmt", "CstmrCdtTrfInitn", "holds no camt"),
        (bai2, "195,12345", "195,12346", "line 7, record 49: the control total"),
        (bai2, "88,0\n", "", "record 49: the number of records is given as 5, but comes to 4"),
        (bai2, ",1,7/", ",2,7/", "record 98: the number of accounts"),
        (bai2, "16,495", "16,195", "line 3, account 000111222: .* closing balance"),
        (bai2, "11645,,/", "11645,,,100,0,,/", "total of credits is given as 0.00"),
        (bai2, "16,495", "16,,495", "line 6, record 16: the type code"),
        (mt940, "C123,45", "C123,46", "line 1, account 000111222: .* closing balance"),
        (mt940, "C123,45", "C123.45", "line 5, field 61"),
        (mt940, ":61:141104", ":61:141304", "line 5, field 61: .* date"),
        (mt940, "\n-\n", "\n:90C:2USD123,45", "field 90C: the number of credits"),
        (mt940, "\n-\n", "\n:90D:1USD7,01", "field 90D: the total of debits"),
        (mt940, ":2", "Dear Sir", "is not a camt"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(build, old, new, message, save):
    with pytest.raises(SetupError, match=message):
        read_statements(save(build(WIRES, 0).replace(old, new)))


def test_the_size_limit_of_other_imports_applies(save):
    path = save("")
    with path.open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(SetupError, match="over the limit"):
        read_statements(path)


@pytest.mark.parametrize(("amount", "cents"), [("30,", 3000), ("30,5", 3050), ("0,05", 5)])
def test_a_swift_amount_is_in_dollars(amount, cents, lines):
    (line,) = lines(mt940([Wire(100)]).replace("C1,00", f"C{amount}"))
    assert line.amount_cents == cents


def test_another_currency_is_read_in_its_smallest_unit(save):
    dinars = camt([Wire(100)]).replace("USD", "KWD").replace("1.00<", "1.234<")
    assert read_statements(save(dinars))[0].credits_cents == 1234


@pytest.mark.parametrize("words", ["A/B, C/D", "PAID 11/04/ 16,000 FOR ABC-1"])
def test_a_slash_in_bai2_text_does_not_end_the_record(words, lines):
    (line,) = lines(bai2([Wire(100, "W/1", words)], 0))
    assert (line.reference, line.text) == ("W/1", [words])


@pytest.mark.parametrize("funds", ["", "Z", "S,1,2,3", "V,141104,1030", "D,2,0,60,1,40"])
def test_bai2_availability_is_no_reference(funds, lines):
    (line,) = lines(bai2([Wire(100, "W1")]).replace("100,0,W1", f"100,{funds},W1"))
    assert line.reference == "W1"


def test_bai2_records_may_share_a_line_or_be_continued_between_fields(save):
    plain = bai2([Wire(100, "W1")], 0)
    continued = plain.replace(",015,", ",015/\n88,")
    for old, new in ((",3/\n98", ",4/\n98"), (",1,7/", ",1,8/"), (",1,5/", ",1,6/")):
        continued = continued.replace(old, new)
    for variant in (plain.replace("\n", "  "), continued):
        assert read_statements(save(variant)) == read_statements(save(plain))


def test_swift_blocks_and_several_messages_are_read(save):
    block = "{1:F01BANKUS33}{2:O940}{4:\n" + mt940(WIRES, 0).rstrip() + "}{5:{CHK:1}}"
    assert read_statements(save(block * 2)) == read_statements(save(mt940(WIRES, 0))) * 2


@every_format
def test_ten_times_the_lines_take_about_ten_times_as_long(build, load):
    def seconds(count):
        content = build([Wire(n + 1, f"W{n}", "ABC-1") for n in range(count)], 0)
        start = time.process_time()
        (request,), _ = load(content)
        assert len(request.lines) == count
        return time.process_time() - start

    assert seconds(5_000) < 40 * seconds(500)
