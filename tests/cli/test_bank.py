"""A treasurer's work with made-up statements."""

import csv
import re

import pytest
from openpyxl import load_workbook

from tests.support.statements import ACCOUNT, Wire, bai2, camt, mt940
from tests.support.stories import advance, report
from tests.support.world import usd

OPENING = usd("7.8bn")
EARLY = [Wire(usd("400m") + 100, "W1", "MARGIN ABC-1"), Wire(5_000, "", "FROM JKL")]
DAY = [*EARLY, Wire(5_000, "", "FROM JKL"), Wire(-1_500, "F1", "FEES")]
CLOSING = OPENING + sum(wire.cents for wire in DAY)
NEXT = "2014-11-05"


@pytest.fixture
def bank(house, tmp_path, monkeypatch):
    """ABC-1 is open for $400m, and the working folder holds an empty inbox."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inbox").mkdir()
    house.ok(f"bank add-account {ACCOUNT}")
    report(house.client, ABC="6.4bn")
    house.receive = lambda name, text: (tmp_path / "inbox" / name).write_text(text)
    return house


def load(bank, text):
    bank.receive("latest", text)
    return bank.ok("import bank inbox/latest --json").json


def figures(bank, flags=""):
    found = bank.ok(f"bank reconcile --json {flags}").json
    return {key[:-6]: int(value) for key, value in found.items() if key.endswith("_cents")}


def waiting(bank):
    return [item["line"]["line_id"] for item in bank.ok("bank suspense --json").json["items"]]


def size(bank):
    return bank.client.get_ledger().entry_count


@pytest.mark.parametrize("early", [None, camt, bai2, mt940])
@pytest.mark.parametrize("final", [camt, bai2, mt940])
def test_a_day_gives_the_same_balances_however_it_comes(bank, early, final):
    texts = [early(EARLY)] if early else []
    for text in [*texts, final(DAY, OPENING)]:
        assert load(bank, text)["new_count"] == 1
        before = size(bank)
        assert (load(bank, text)["held_count"], size(bank)) == (1, before)
    assert figures(bank, "--check") == {
        **dict.fromkeys(("house", "unpaid_withdrawals", "unseen_payments", "unexplained"), 0),
        "bank": CLOSING,
        "ledger": usd("8.2bn"),
        "suspense": 8_600,
        "suspense_credits": 10_100,
        "suspense_debits": 1_500,
    }
    assert (bank.position("ABC").barred_cents, len(waiting(bank))) == (usd("400m"), 4)


def test_a_dry_run_takes_one_day_after_another_and_records_nothing(bank):
    advance(bank.client, "2014-11-06 10:00 CST")
    bank.receive("a", mt940([Wire(700, "W9", "ABC-1")], CLOSING, NEXT))
    bank.receive("b", camt(DAY, OPENING))
    bank.receive("c", camt([], 1, "2014-11-06"))
    before = size(bank)
    result = bank.run("import bank inbox --dry-run")
    assert (result.code, size(bank), "inbox/c): The last final" in result.err) == (1, before, True)
    assert re.search(r"booked +ABC-1.*call not open.*Statements: 2 new", result.out, re.DOTALL)


def test_bad_files_and_refused_statements_hold_up_nothing_else(bank, tmp_path):
    advance(bank.client, "2014-11-05 10:00 CST")
    bank.receive("good", bai2(DAY, OPENING))
    bank.receive("gap", bai2([], 1, NEXT))
    bank.receive("stranger", bai2([], 1, account="000"))
    bank.receive("euros", bai2([], 1).replace("USD", "EUR"))
    bank.receive(".arriving", "01,")
    before = size(bank)
    first = bank.run("import bank inbox")
    assert (first.code, bank.calls(), size(bank)) == (1, {}, before + 1)
    assert "Warning: inbox/euros" in first.err

    bank.receive("cut", bai2(DAY, OPENING)[:-30])
    bank.receive("one", mt940([], 5, account="7").replace(":62F:", ":62M:"))
    bank.receive("two", mt940([], 6, account="7").replace(":60F:", ":60M:").replace("1/1", "1/2"))
    bank.receive("next", camt([], CLOSING, NEXT))
    again = bank.run("import bank missing inbox --json")
    assert (again.code, again.json["new_count"], size(bank)) == (2, 1, before + 2)
    reasons = [error["reason"] for error in again.json["errors"]]
    assert reasons == [*["BAD_USAGE"] * 3, "UNKNOWN_BANK_ACCOUNT", "STATEMENT_GAP"]


def test_suspense_is_cleared_and_the_journal_follows_the_bank(bank, tmp_path):
    by_hand = bank.entry("contribute DEF1 70 --reference TYPO")
    wires = [*DAY[:2], DAY[3], Wire(7_000, "W7"), Wire(900, "W8", "\x1b[2J"), Wire(-900, "=W9")]
    load(bank, mt940(wires, OPENING))
    excess, _, fee, paid, stray, returned = waiting(bank)
    listed = bank.ok("bank suspense").out
    assert f"bank pair {paid} --entry {by_hand}" in listed
    assert "\x1b" not in listed
    assert "In suspense: 6 lines" in bank.ok("status --check").out
    bank.ok("bank reconcile --out r.xlsx")
    cells = [cell for row in load_workbook(tmp_path / "r.xlsx").active for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=W9"] == ["s"]
    then = size(bank) - 1

    bank.ok(re.search(r"margin-ledger (bank allocate \S+ --member JKL)\n", listed)[1])
    bank.ok(f"bank pair {paid} --entry {by_hand}")
    bank.ok(f"bank pair {stray} --line {returned}")
    assert bank.run(f"bank allocate {excess} 0 --member ABC").code == 2
    assert "$0.60 left" in bank.ok(f"bank allocate {excess} 0.40 --member ABC --family-issued").out
    assert bank.position("ABC").family_issued_balance_cents == 40
    proposal = bank.ok(f"bank write-off {fee} --reason Fees --json").json["proposal"]
    bank.as_bob(f"override approve {proposal['proposal_id']}")
    now = figures(bank, "--check")
    assert (now["house"], now["suspense"], waiting(bank)) == (-1_500, 60, [excess])
    assert figures(bank, f"--as-of {then}")["unseen_payments"] == 7_000

    cash = [row for row in bank.rows("journal") if row["account"] == "cash"]
    assert sum(x.get("debit_cents", 0) - x.get("credit_cents", 0) for x in cash) == now["bank"]
    assert excess in [row.get("bank_line") for row in bank.rows("statement ABC")]
    assert excess in bank.ok("history --call ABC-1").out
    assert "write off" in bank.ok("history").out
    assert "more than its call" in " ".join(bank.ok(f"explain --line {excess}").out.split())

    bank.override("reverse-write-off 15 --direction debit")
    bank.override(f"restate-bank-balance {ACCOUNT} 2014-11-04 5 --overdrawn")
    last = figures(bank)
    assert "1 debit above $1,000.00 in suspense" in bank.ok("status").out
    assert (last["house"], last["bank"]) == (0, -500)
    assert "Verified" in bank.ok("verify").out


def test_a_deposit_that_never_reached_the_bank_fails_the_checks(bank, tmp_path):
    assert (bank.run("bank reconcile --check").code, bank.run("status --check").code) == (5, 0)
    entry = bank.entry("deposit ABC-1 400m --reference MADE-UP")
    load(bank, camt([], OPENING))
    bank.ok("bank reconcile --check")
    advance(bank.client, "2014-11-05 10:00 CST")
    load(bank, camt([], OPENING, NEXT))
    for verb in ("bank reconcile", "status", "bank reconcile --out r.csv"):
        result = bank.run(f"{verb} --check")
        assert (result.code, "NOT RECONCILED: 1 break" in result.out) == (5, True)
    with (tmp_path / "r.csv").open(encoding="utf-8-sig") as file:
        *_, item = csv.DictReader(file)
    assert (item["break"], item["entry"], item["age_days"]) == ("yes", str(entry), "1")


def test_a_difference_at_the_start_is_unexplained_until_written_off(bank):
    load(bank, bai2([], OPENING + 300))
    assert bank.run("status --check").code == 5
    proposal = bank.ok("bank write-off --amount 1 --reason Interest --json").json["proposal"]
    bank.as_bob(f"override approve {proposal['proposal_id']}")
    assert figures(bank)["unexplained"] == 200


def test_the_items_are_those_of_the_figures_though_the_log_moves(bank, monkeypatch):
    load(bank, camt([], OPENING))
    ask = type(bank.client).list_reconciling_items

    def after_another_payment(client, **fields):
        bank.client.record_contribution(member_id="ABC", amount_cents=1)
        return ask(client, **fields)

    monkeypatch.setattr(type(bank.client), "list_reconciling_items", after_another_payment)
    found = bank.ok("bank reconcile --json").json
    assert (found["unseen_payments_cents"], found["items"]) == ("0", [])


def test_references_show_with_no_account_and_the_bank_does_not(bank):
    bank.ok(f"bank remove-account {ACCOUNT}")
    status = bank.ok("status").out
    assert not re.search("statement|suspense|reconcil", status.lower())
    assert bank.client.get_call(call_id="ABC-1").call.payment_reference in status
    assert bank.position("ABC").fund_payment_reference in bank.ok("position ABC").out
    bank.ok("contribute ABC 5")
    assert "The payout should quote RF" in bank.ok("withdraw-surplus ABC 5").out
    assert bank.run("import deposits a b").code == 2


def test_a_starting_point_that_disagrees_with_the_ledger_draws_a_warning(bank):
    bank.receive("right", camt(DAY, OPENING))
    assert "Warning" not in bank.ok("import bank inbox/right --dry-run --strict").err
    bank.receive("tenth", camt([], OPENING // 10))
    words, before = (
        "leaves $7,020,000,000.00 unexplained: the bank holds that much less",
        size(bank),
    )
    assert words in bank.ok("import bank inbox/tenth --dry-run").err
    refused = bank.run("import bank inbox/tenth --strict")
    assert (refused.code, words in refused.err, size(bank)) == (2, True, before)
    (warning,) = bank.ok("import bank inbox/tenth --json").json["warnings"]
    assert words in warning
    assert load(bank, camt([], OPENING // 10, NEXT))["warnings"] == []


def test_no_starting_point_is_doubted_until_every_account_has_one(bank):
    bank.ok("bank add-account 999")
    assert load(bank, camt([], OPENING - 500))["warnings"] == []
    assert "leaves $1.00 unexplained" in load(bank, camt([], 600, account="999"))["warnings"][0]


def test_an_unauthorised_intraday_debit_fails_every_check(bank, tmp_path):
    load(bank, camt([], OPENING))
    advance(bank.client, "2014-11-05 10:00 CST")
    assert "Cash is proved up to 2014-11-04." in bank.ok("bank reconcile --check").out
    load(bank, camt([Wire(-usd("500m"), "D1"), Wire(usd("500m"), "C1")], day=NEXT))
    for verb in ("bank reconcile --check", "status --check", "daily"):
        result = bank.run(verb)
        assert result.code == 5
        assert "1 debit above $1,000.00 in suspense (LINE-" in result.out
    for verb in ("status", "bank suspense"):
        assert "$500,000,000.00 of credits and $500,000,000.00 of debits" in bank.ok(verb).out
    bank.ok("bank reconcile --out r.csv")
    assert "NOT RECONCILED" in (tmp_path / "r.csv").read_text()


def test_statements_that_have_stopped_fail_the_check(bank):
    load(bank, camt([], OPENING))
    advance(bank.client, "2014-11-24 10:00 CST")
    result = bank.run("bank reconcile --check")
    assert result.code == 5
    assert f"no recent statement for 1 account ({ACCOUNT})" in result.out
    assert "The final statements go up to 2014-11-04." in result.out


def test_a_dry_run_warns_of_a_wire_that_would_be_booked_or_paid_twice(bank):
    by_hand = bank.entry("contribute JKL 70")
    load(bank, camt([Wire(7_000, "W7")], OPENING))
    (line,) = waiting(bank)
    preview = bank.ok(f"bank allocate {line} --member JKL --dry-run")
    assert f"Warning: Entry {by_hand} booked $70.00 for JKL" in preview.err
    assert "Warning" not in bank.ok("withdraw-surplus JKL 30").err
    assert (
        "Warning: JKL already withdrew $30.00" in bank.ok("withdraw-surplus JKL 30 --dry-run").err
    )


def test_the_command_suggested_for_a_bounced_payout_puts_the_money_back(bank):
    before = bank.position("JKL").fund_balance_cents
    bank.ok("contribute JKL 70 --reference W1")
    quote = bank.ok("withdraw-surplus JKL 70 --json").json["payment_reference"]
    wires = [Wire(7_000, "W1"), Wire(-7_000, "P1", quote), Wire(7_000, "R1", quote)]
    load(bank, camt(wires, OPENING))
    command = re.search(r"margin-ledger (override .*)", bank.ok("bank suspense").out)[1]
    proposal = bank.ok(f"{command} --json").json["proposal"]
    bank.as_bob(f"override approve {proposal['proposal_id']}")
    assert bank.position("JKL").fund_balance_cents == before + 7_000


def test_treasury_writes_off_a_fee_alone_and_proposes_only_its_own_corrections(bank, monkeypatch):
    load(bank, bai2([Wire(-1_500, "F1", "FEES"), Wire(-500_000, "X", "?")], opening=OPENING))
    fee, debit = (item.line.line_id for item in bank.client.list_suspense())
    monkeypatch.setenv("MARGIN_LEDGER_TOKEN", bank.server.add_principal("tess", "treasury"))
    assert "House money falls by $15.00" in bank.ok(f"bank write-off {fee} --reason Fee").out
    assert bank.refusal(f"bank write-off {debit} --alone --reason Fee") == "APPROVAL_REQUIRED"
    assert "PROPOSAL-1, pending" in bank.ok(f"bank write-off {debit} --reason Fee").out
    assert bank.refusal("override increase-fund 1m --reason Why") == "PERMISSION_DENIED"
