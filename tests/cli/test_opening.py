"""Opening the fund from an older system's files."""

import pytest
from openpyxl import Workbook

from tests.support.world import usd

CALLS = "member_id,amount,paid,due_time\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_preview_and_the_opening_show_the_total_and_each_deficit(unopened, folder):
    book = Workbook()
    for row in (["Member ID", "Balance"], ["abc", 7_000_000_000.25]):
        book.active.append(row)
    book.save("balances.xlsx")
    (folder / "calls.csv").write_text(f'{CALLS}ABC,"5,000.00",2000.00,2014-11-05 09:00\n')
    line = "fund open 6bn --balances-file balances.xlsx --calls-file calls.csv"
    line += " --time-zone America/Chicago"
    preview, opened = unopened.ok(f"{line} --dry-run").out, unopened.ok(line).out
    deficits = unopened.client.get_status().deficits
    for printed in (preview, opened):
        assert "The balances total $7,000,000,000.25." in printed
        assert "With $2,000.00 paid on calls, that makes $7,000,002,000.25." in printed
        assert f"DEFICIT of ${sum(x.shortfall_cents for x in deficits) / 100:,.2f}" in printed
        assert all(f"\n{x.member_id} " in printed for x in deficits)
        assert "2014-11-05 09:00:00 CST" in printed
    assert unopened.position("ABC").fund_balance_cents == usd("7bn") + 25
    assert unopened.calls() == {"ABC-1": usd("3,000")}


def test_the_total_counts_what_was_contributed_before(unopened):
    unopened.ok("contribute JKL 5")
    reply = unopened.ok("fund open 6bn --balance ABC=7bn --json").json
    assert int(reply["balances_cents"]) == usd("7bn") + usd("5")


def test_a_bad_file_opens_nothing_and_is_told_by_row(unopened, folder):
    due = "2014-11-05T09:00-06:00"
    cases = [
        ("--balances-file", "member_id,balance\nABC,1\nabc,2\n", "row 3, member_id: repeats row 2"),
        ("--balances-file", "member_id,balance\nABC,1\nXYZ,2\n", "row 3, member_id: 'XYZ' is no"),
        ("--balances-file", "member_id,balance\nABC,-1\n", "row 2, balance"),
        ("--balances-file", "member_id,balance\n", "no rows"),
        ("--balances-file", f"{CALLS}ABC,5,1,{due}\n", "balance"),
        ("--calls-file", f"{CALLS}ABC,5,6,{due}\n", "row 2, paid: is more than"),
        ("--calls-file", f"{CALLS}ABC,5,1,\n", "row 2, due_time: is blank"),
        ("--balance ABC=1 --balances-file", "member_id,balance\nJKL,1\n", "not both"),
    ]
    for flag, text, cause in cases:
        (folder / "bad.csv").write_text(text)
        result = unopened.run(f"fund open 6bn {flag} bad.csv")
        assert result.code == 2
        assert cause in result.err
    assert unopened.run("fund open 6 --units billions").code == 2
    assert not unopened.client.get_status().HasField("fund")
