"""Files that are laid out as banks do it, and not as the standards say."""

import gzip
import io
import re
import resource
import subprocess
import sys
import zipfile

import pytest

from ledger.bank import reading, unpacking
from ledger.bank.reading import read_statements
from ledger.imports.sheets import MAX_ROWS
from ledger.wire.errors import SetupError
from tests.support.statements import Wire, bai2, camt, camt_balance, camt_document, mt940

WIRES = [Wire(40_000, "W1", "MARGIN ABC-1"), Wire(-15, "F1", "FEES")]
BAI2, CAMT, MT940 = (build(WIRES, 1_000) for build in (bai2, camt, mt940))
DETAILS, EVERYTHING = 40_015, 40_015 + 1_000 + 40_985
every_format = pytest.mark.parametrize("build", [camt, bai2, mt940])


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def fixed(text, size, end=""):
    return "".join(record.ljust(size) + end for record in text.splitlines())


def summary(content, **sums):
    totals = "".join(f"<{tag}><Sum>{amount}</Sum></{tag}>" for tag, amount in sums.items())
    return content.replace("</Acct>", f"</Acct><TxsSummry>{totals}</TxsSummry>")


def summary_only(debits):
    """A file whose second account has balances and totals, and no details."""
    total = 90 + 115 + 40 + debits
    account = f"03,555,USD,010,90,,,015,115,,,100,40,3,,400,{debits},2,/\n49,{total},2/\n"
    both = EVERYTHING + total
    return BAI2[: BAI2.index("98,")] + f"{account}98,{both},2,8/\n99,{both},1,10/\n"


VARIANTS = {
    "the bank's own type codes": (BAI2, BAI2.replace("16,195", "16,930").replace("495", "975")),
    "control totals of details alone": (BAI2, BAI2.replace(str(EVERYTHING), str(DETAILS))),
    "no count of accounts": (BAI2, BAI2.replace(",1,6/", ",6,/")),
    "a blank count of groups": (BAI2, BAI2.replace(",1,8/", ",,8/")),
    "80 columns and no line ends": (BAI2, fixed(BAI2, 80)),
    "a stated length and no line ends": (BAI2, fixed(BAI2.replace(",1,,,2/", ",1,65,,2/"), 65)),
    "NEL as one byte": (BAI2, fixed(BAI2, 80, "\x85").encode("latin-1")),
    "NEL in UTF-8": (MT940, MT940.replace("\n", "\x85")),
    "BAI2 in EBCDIC": (BAI2, fixed(BAI2, 80, "\x85").encode("cp037")),
    "MT940 in EBCDIC": (MT940, MT940.encode("cp500")),
    "camt in EBCDIC": (CAMT, CAMT.replace("UTF-8", "IBM037").encode("cp037")),
    "signed sums": (CAMT, summary(CAMT, TtlNtries="399.85", TtlDbtNtries="-0.15")),
    "a header beside the document": (CAMT, f"<AppHdr><BizMsgIdr>1</BizMsgIdr></AppHdr>\n{CAMT}"),
    "the first version": (CAMT, CAMT.replace("BkToCstmrStmt", "BkToCstmrStmtV01")),
    "a padded balance": (MT940, MT940.replace("USD", "USD" + "0" * 16)),
    "a padded amount": (MT940, MT940.replace("C400,", f"C{'0' * 16}400,")),
    "no field 20": (MT940, MT940.replace(":20:1\n", "")),
    "no closing currency": (MT940, MT940.replace("USD409", "409")),
    "no opening currency": (MT940, MT940.replace("USD10,", "10,")),
    "gzip": (CAMT, gzip.compress(CAMT.encode())),
    "gzip in a zip": (BAI2, zipped(a=gzip.compress(BAI2.encode()), **{"x/.hidden": "?"})),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_it_reads_as_the_tidy_file_does(name, save):
    tidy, untidy = VARIANTS[name]
    assert read_statements(save(untidy)) == read_statements(save(tidy))


@pytest.mark.parametrize(
    ("joined", "parts"),
    [
        (zipped(a=CAMT, b=MT940), [CAMT, MT940]),
        (f"{CAMT}\ufeff{camt([], 5)}", [CAMT, camt([], 5)]),
        (MT940.replace(":20:1\n", "") * 2, [MT940, MT940]),
    ],
    ids=["zip", "two documents", "two messages with no field 20"],
)
def test_one_file_may_hold_several(joined, parts, save):
    assert read_statements(save(joined)) == [read_statements(save(x))[0] for x in parts]


@pytest.mark.parametrize("opening", [1_000, None])
@pytest.mark.parametrize("minutes", ["13", "20", "21", "25", "28", "34"])
def test_a_time_that_wraps_at_its_colon_is_text(minutes, opening, load):
    wires = [Wire(100, "W1", f"AT 09\n:{minutes}:44 ABC-1")] * 2
    (request,), _ = load(mt940(wires, opening))
    assert request.HasField("closing_cents") == bool(opening)
    assert [line.text for line in request.lines] == [["AT 09", f":{minutes}:44 ABC-1"]] * 2


def test_a_message_with_no_dash_ends_at_the_next_though_its_id_is_like_seconds(save):
    message = mt940([Wire(100, "W1", "ABC-1")]).replace(":20:1", ":20:44")
    assert len(read_statements(save(message.removesuffix("-\n") + message))) == 2


def test_an_account_with_no_details_is_left_out_and_the_others_load(load):
    (request,), (note,) = load(summary_only(debits=15))
    assert len(request.lines) == 2
    assert "account 555 for 2014-11-04 is left out: it gives totals" in note


def test_a_camt_statement_with_no_entries_is_left_out(load):
    balances = camt_balance("OPBD", 0) + camt_balance("CLBD", 500)
    requests, (note,) = load(summary(camt_document(balances), TtlCdtNtries="5"))
    assert not requests
    assert "left out: it gives totals" in note


def test_a_report_of_totals_books_nothing(load):
    (request,), (note,) = load(summary(camt([]), TtlCdtNtries="5"))
    assert not request.lines
    assert "money which it does not list" in note


def with_floor(totals):
    return mt940(WIRES[:1]).replace("USD0,", "USD10,").replace("\n-\n", f"\n{totals}\n-\n")


def test_totals_may_count_entries_below_the_floor_limit(load):
    (request,), (note,) = load(with_floor(":90D:1USD0,15\n:90C:2USD402,50"))
    assert [line.amount_cents for line in request.lines] == [40_000]
    assert "money which it does not list" in note


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_floor(":90C:2USD410,01"), "total of credits"),
        (with_floor(":90C:2USD399,99"), "total of credits"),
        (summary_only(debits=16), "account 555: .* closing balance"),
        (summary(CAMT, TtlNtries="399.86"), "total of entries"),
        (BAI2.replace(",1,6/", ",5,/"), "number of records"),
        (BAI2.replace("16,195", "16,829"), r"leaving out 400.00 \('W1'\) with type code 829"),
        (CAMT + CAMT[:-30], "cut short"),
        (CAMT + CAMT + BAI2, "damaged"),
        (zipped(a=CAMT, b="Dear Sir"), "'b': it is not a camt"),
        (zipped(a=CAMT)[:-9], "archive is damaged"),
        (gzip.compress(CAMT.encode())[:-9], "archive is damaged"),
        (zipped(), "holds no file"),
        (zipped(a=zipped(a=zipped(a=CAMT))), "more than 2 deep"),
    ],
    ids=range(13),
)
def test_what_is_untidy_and_also_wrong_is_refused(content, message, save):
    with pytest.raises(SetupError, match=message):
        read_statements(save(content))


@pytest.mark.parametrize(
    "content", [zipped(a=MT940, b=MT940), gzip.compress(MT940.encode() * 2)], ids=["zip", "gzip"]
)
def test_an_archive_is_held_to_the_size_limit_in_all(content, save, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 2 * len(MT940) - 1)
    with pytest.raises(SetupError, match="unpacked, it is over the limit"):
        read_statements(save(content))


@every_format
def test_an_archive_is_held_to_the_entry_limit_in_all(build, save, monkeypatch):
    path = save(zipped(a=build(WIRES), b=build(WIRES).encode("utf-16")))
    monkeypatch.setattr(reading, "MAX_ROWS", 4)
    assert len(read_statements(path)) == 2
    monkeypatch.setattr(reading, "MAX_ROWS", 3)
    with pytest.raises(SetupError, match="over the limit of 3 entries"):
        read_statements(path)


def test_too_many_entries_are_refused_within_a_gigabyte(save):
    path = save(re.sub("16,195.*\n", lambda _: "16,195,1,0,W,,/\n" * (MAX_ROWS + 1), BAI2))
    result = subprocess.run(
        [sys.executable, "-m", "ledger", "bank", "read", path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert "over the limit of 2,000,000 entries" in result.stderr
    assert result.returncode == 2
