import itertools

import pytest

from ledger import api as pb
from ledger.bank.reading import read_statements
from ledger.bank.requests import to_requests
from ledger.wire.errors import SetupError
from tests.support.statements import (
    DAY,
    Wire,
    bai2,
    camt,
    camt_amount,
    camt_balance,
    camt_document,
    camt_entry,
    mt940,
)

UETR = "11111111-2222-4333-8444-555555555555"
IMAD = "20141104ABCDEFGH000123"
every_format = pytest.mark.parametrize("build", [camt, bai2, mt940])


def entry(cents, *items, own=""):
    details = "".join(f"<TxDtls>{item}</TxDtls>" for item in items)
    return camt_document(camt_entry(cents, f"{own}<NtryDtls>{details}</NtryDtls>"), "054")


def camt_page(wires, opening, number, last, day=DAY):
    marks = f"<PgNb>{number}</PgNb><LastPgInd>{str(last).lower()}</LastPgInd>"
    return camt(wires, opening, day).replace("<Acct>", f"<StmtPgntn>{marks}</StmtPgntn><Acct>")


def message_page(*arguments):
    page = camt_page(*arguments).replace("</GrpHdr>\n<Stmt><Id>1</Id>", "")
    return page.replace("StmtPgntn", "MsgPgntn").replace("<Acct>", "</GrpHdr><Stmt><Acct>")


def swift_page(wires, opening, number, last, day=DAY):
    page = mt940(wires, opening, day).replace(":28C:1/1", f":28C:1/{number}")
    page = page if number == 1 else page.replace(":60F:", ":60M:")
    return page if last else page.replace(":62F:", ":62M:")


every_paging = pytest.mark.parametrize("page", [camt_page, message_page, swift_page])


@pytest.mark.parametrize("opening", [1_000, None])
def test_a_day_is_the_same_request_in_every_format(opening, untimed):
    wires = [
        *(Wire(400, "W1", "CALL ABC-1\n0"), Wire(250, "", "DEF-1"), Wire(250, "", "DEF-1")),
        *(Wire(-250, "W4", "DEF-1", reversal=True), Wire(-7, "W5"), Wire(7, "W6", reversal=True)),
        Wire(0, "W7"),
    ]
    (request,), notes = untimed(camt(wires, opening))
    assert untimed(bai2(wires, opening)) == untimed(mt940(wires, opening)) == ([request], notes)
    assert request.HasField("opening_cents") == request.HasField("closing_cents") == bool(opening)
    sign = {pb.DIRECTION_CREDIT: 1, pb.DIRECTION_DEBIT: -1}
    assert wires[:-1] == [
        Wire(sign[x.direction] * x.amount_cents, x.reference, "\n".join(x.text), x.reversal)
        for x in request.lines
    ]


@every_format
def test_a_payment_is_the_same_line_in_the_intraday_and_the_final_file(build, untimed):
    wires = [Wire(100, "W1", "ABC-1")]
    (early, final), _ = untimed(build(wires, 0), build(wires))
    assert early.lines == final.lines
    assert (len(early.lines), early.HasField("closing_cents")) == (1, False)


def test_a_pending_line_is_dropped_so_its_id_may_change(lines):
    pending = camt_entry(100, "<AcctSvcrRef>P1</AcctSvcrRef>", "PDNG")
    booked = camt_entry(100, "<AcctSvcrRef>W1</AcctSvcrRef>")
    assert [line.reference for line in lines(camt_document(pending + booked, "052"))] == ["W1"]
    assert not lines(mt940([Wire(100, "P1")]).replace("C1,00", "EC1,00"))


@every_format
def test_neither_a_statements_id_nor_a_reference_is_unique(build, load):
    wires = [Wire(100, "W1")]
    files = build(wires, 0), build(wires, 0, account="9"), build(wires, 100, "2014-11-05")
    assert [len(request.lines) for request in load(*files)[0]] == [1, 1, 1]


@pytest.mark.parametrize(
    ("references", "expected"),
    [
        (f"<AcctSvcrRef>W1</AcctSvcrRef><UETR>{UETR}</UETR>", "W1"),
        (f"<AcctSvcrRef>NOTPROVIDED</AcctSvcrRef><UETR>{UETR}</UETR>", UETR),
        (f"<ClrSysRef>{IMAD}</ClrSysRef>", IMAD),
        (f"<EndToEndId>{IMAD}</EndToEndId><TxId>1</TxId>", ""),
    ],
)
def test_the_reference_is_the_banks(references, expected, lines):
    assert lines(entry(100, f"<Refs>{references}</Refs>"))[0].reference == expected


@pytest.mark.parametrize("build", [bai2, mt940])
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (f"IMAD: {IMAD[:9]}\n{IMAD[9:]}", IMAD),
        (f"/UETR/{UETR}", UETR),
        (f"OBI:=IMAD: {IMAD}", ""),
    ],
)
def test_a_wires_id_in_the_banks_text_is_a_reference(build, words, expected, lines):
    assert lines(build([Wire(100, "NONREF", words)]))[0].reference == expected


def test_what_the_payer_wrote_is_text_with_its_fields_apart(lines):
    item = (
        "<Refs><EndToEndId>E1</EndToEndId></Refs><RltdPties><Dbtr><Nm>ABC</Nm></Dbtr></RltdPties>"
        "<RmtInf><Ustrd>ABC-1</Ustrd><Ustrd>0</Ustrd>"
        "<Strd><CdtrRefInf><Ref>RF1</Ref></CdtrRefInf></Strd></RmtInf>"
    )
    assert lines(entry(1, item))[0].text == ["ABC", "", "ABC-1", "0", "", "RF1", "", "E1"]
    for content in (
        bai2([Wire(1, "", "ABC-1\n0")]).replace(",,ABC", ",E1,ABC"),
        mt940([Wire(1, "", "ABC-1\n0")]).replace("NONREF", "E1"),
        mt940([Wire(1, "", "166?20AB\nC-1?210?32E1")]),
    ):
        (line,) = lines(content)
        assert (line.text, line.reference) == (["ABC-1", "0", "", "E1"], "")


@every_format
def test_text_is_fitted_to_the_limits_without_losing_any(build, lines):
    assert lines(build([Wire(1, "", "ABC-1\x070")]))[0].text == ["ABC-1", "0"]
    for words in ("x" * 2_500, "\n".join(["word"] * 300)):
        text = lines(build([Wire(1, "", words)]))[0].text
        assert "".join(text) == words.replace("\n", "")
        assert len(text) <= 100
        assert max(map(len, text)) <= 1_000


@pytest.mark.parametrize(
    "content",
    [
        entry(1, "<RtrInf><Rsn><Cd>AC04</Cd></Rsn></RtrInf>"),
        entry(1, own="<BkTxCd><Domn><Fmly><SubFmlyCd>RRTN</SubFmlyCd></Fmly></Domn></BkTxCd>"),
        entry(1, own="<BkTxCd><Prtry><Cd>Outgoing Wire Return</Cd></Prtry></BkTxCd>"),
        bai2([Wire(1)]).replace("16,195", "16,266"),
        mt940([Wire(1)]).replace("NTRF", "NRTI"),
    ],
    ids=range(5),
)
def test_a_returned_wire_is_no_payment(content, lines):
    assert lines(content)[0].reversal


def test_a_batch_is_split_only_if_its_items_add_up(lines):
    def split(total, *items):
        content = entry(total, *items, own="<AcctSvcrRef>B</AcctSvcrRef>")
        return sorted((line.amount_cents, line.reference) for line in lines(content))

    items = [camt_amount(10), camt_amount(20), f"<Refs><UETR>{UETR}</UETR></Refs>{camt_amount(30)}"]
    assert split(60, *items) == split(60, *items[::-1]) == [(10, "B/1"), (20, "B/2"), (30, UETR)]
    assert split(61, *items) == [(61, "B")]
    assert split(60, camt_amount(60), camt_amount(60)) == split(60, "", "") == [(60, "B")]


@every_paging
def test_pages_are_joined_in_any_order_and_count_once(page, untimed, save):
    wire = Wire(100)
    pages = [page([wire], 100 * n, n + 1, n == 2) for n in range(3)]
    for order in itertools.permutations(pages):
        assert untimed(*order, pages[1]) == untimed(mt940([wire] * 3, 0))
    paths = tuple(map(save, pages))
    assert to_requests([(path, read_statements(path)) for path in paths])[0][0].paths == paths


@every_paging
@pytest.mark.parametrize("missing", range(3))
def test_a_statement_waits_for_all_its_pages(page, missing, load):
    requests, notes = load(*(page([], 5, n + 1, n == 2) for n in range(3) if n != missing))
    assert not requests
    assert "file1.dat" in notes[0]
    assert all("until all its pages" in note for note in notes)


@every_paging
def test_pages_that_do_not_chain_are_refused(page, load):
    with pytest.raises(SetupError, match=r"file2.*closes at 1\.00, but the next opens at 1\.01"):
        load(page([Wire(100)], 0, 1, False), page([], 101, 2, True))


@every_paging
def test_pages_of_two_days_with_one_id_stay_apart(page, load):
    days = [DAY, "2014-11-05"]
    pages = [page([Wire(1, day), Wire(-1)], 0, n, n == 2, day) for n in (1, 2) for day in days]
    requests, _ = load(*pages[::-1])
    assert [{line.booking_date for line in r.lines} for r in requests] == [{day} for day in days]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("USD", "EUR", "it is in EUR"),
        ("BANK,1,", "BANK,4,", "a test"),
    ],
)
def test_what_is_never_booked_is_left_out_with_a_note(old, new, cause, load):
    requests, (note,) = load(bai2([Wire(100, "W1")], 0).replace(old, new))
    assert not requests
    assert "file1.dat" in note
    assert cause in note
    assert "1.00 ('W1')" in note


@pytest.mark.parametrize(("code", "cents"), [("OPBD", 5), ("PRCD", 5), ("CLBD", 105)])
def test_one_balance_gives_the_other(code, cents, load):
    (request,), notes = load(camt_document(camt_balance(code, cents) + camt_entry(100)))
    assert (request.opening_cents, request.closing_cents, notes) == (5, 105, [])


@pytest.mark.parametrize(
    "content",
    [
        camt_document(camt_balance("CLAV", 5) + camt_entry(100)),
        bai2([Wire(100)], 0).replace(",015,100,", ",400,100,"),
    ],
    ids=["no balance", "one balance, and debits only in the summary"],
)
def test_a_final_statement_that_proves_no_balance_is_intraday(content, load):
    (request,), (*_, note) = load(content)
    assert (request.HasField("opening_cents"), len(request.lines)) == (False, 1)
    assert "counts as intraday" in note


def test_the_order_is_by_day_then_intraday_then_the_chain_of_balances(load):
    finals = [mt940([Wire(b - a)], a) for a, b in ((1, 2), (2, 5), (5, 2), (2, 9))]
    for order in itertools.permutations(finals):
        requests, _ = load(mt940([], day="2014-11-05"), *order, mt940([]))
        assert [request.closing_cents for request in requests] == [0, 2, 5, 2, 9, 0]
        assert requests[0].statement_date == DAY
