"""The costliest slips, each made and put right from the command line."""

import pytest

from ledger import api as pb
from ledger.cli.shared.proposals import show_proposals
from tests.cli.house import House
from tests.support.server import run
from tests.support.stories import collect, size_december
from tests.support.world import usd


def test_a_draw_typed_ten_times_too_high(unopened):
    house = unopened
    house.ok("fund open 5.5bn")
    for flag in ("--dry-run", ""):
        typed = house.ok(f"report 2014-11-04 ABC=59bn {flag}")
        assert typed.err.count("Warning: The draw of ABC, $59,000,000,000.00") == 1
        assert "the fund will be increased by $64,000,000,000.00" in typed.out
    key = house.propose("cancel-call ABC-1")
    for line in ("list", f"show {key.lower()}", f"approve {key} --dry-run"):
        shown = house.as_bob(f"override {line}").out
        assert "Cancel call ABC-1, of $500,000,000.00." in shown
        assert "increased by $64,625,000,000.00" in shown.partition("If approved now:")[2]
    assert house.fund == usd("7.3bn")
    assert "As a result:" in house.as_bob(f"override approve {key}").out
    assert house.fund == usd("71.925bn")
    results = house.as_bob(f"override show {key}").out.partition("As a result:")[2]
    assert "increased by $64,625,000,000.00" in results

    house.override("void-increase INCREASE-1")
    assert "will be increased" not in house.ok("report 2014-11-04 ABC=5.9bn").out
    assert (house.fund, house.calls()) == (usd("7.3bn"), {"ABC-2": usd("400m")})
    position = house.position("ABC")
    assert position.fund_requirement_cents == position.fund_balance_cents
    house.require_books(cash="7.3bn")


def test_a_draw_corrected_down_gives_no_second_increase(house):
    house.ok("report 2014-11-04 JKL=8.6bn")
    house.ok("deposit JKL-1 500m")
    assert "increased" not in house.ok("report 2014-11-04 JKL=8.5bn").out
    assert house.fund == usd("8.8bn")
    house.require_books(cash="8.3bn")


def test_a_deposit_that_never_arrived_is_recovered_after_a_cent_is_withdrawn(house):
    house.ok("report 2014-11-04 ABC=6.4bn")
    entry = house.entry("deposit ABC-1 400m --reference W1")
    house.end_period()
    house.ok("withdraw ABC 0.01")
    proposed = house.ok(f"override reverse-payment {entry} --reason 'Never came'").out
    assert "the $400,000,000.00 that ABC paid on call ABC-1" in proposed
    assert "reference W1" in proposed
    assert house.refusal("withdraw ABC 1m") == "MEMBER_ON_HOLD"
    house.as_bob("override approve PROPOSAL-1")
    position = house.position("ABC")
    assert (position.withdrawable_cents, position.deficit_cents, house.calls()) == (0, 1, {})
    house.ok("contribute ABC 0.01")
    assert house.position("ABC").deficit_cents == 0
    house.require_books(cash="8.8bn")


def test_one_principal_cannot_free_barred_money_by_sizing_again(house):
    house.ok("report 2014-11-04 ABC=6.4bn")
    house.ok("deposit ABC-1 400m")
    size_december(house.client, "6.4bn")
    house.ok("report 2014-11-28 --minor-systemic 12bn")
    house.ok("fund size")
    house.ok("report 2014-11-28")
    refused = house.run("fund size")
    assert (refused.code, "`margin-ledger override size-fund`" in refused.err) == (1, True)
    assert house.refusal("withdraw ABC 400m") == "RULE_608_BAR"
    house.override("size-fund 2014-12")
    assert house.position("ABC").barred_cents == usd("400m")
    collect(house.client, "MONTHLY-3")
    house.ok("withdraw ABC 400m")
    house.require_books(cash="8.2bn")


def test_one_principal_cannot_pay_an_inactive_member_by_making_it_active(house, tmp_path):
    house.ok("contribute ABC 5m")
    house.ok("member put ABC --inactive")
    assert "override withdraw-surplus`" in house.run("withdraw-surplus ABC 5m").err
    (tmp_path / "members.csv").write_text("member_id,active\nABC,yes\n")
    for line in ("member put ABC --active", f"import members {tmp_path}/members.csv"):
        refused = house.run(line)
        assert (refused.code, "override activate-member`" in refused.err) == (1, True)
    house.override("activate-member ABC")
    house.ok("withdraw-surplus ABC 5m")
    house.require_books(cash="7.8bn")


def test_a_member_left_short_by_a_reversal_shows_and_cannot_withdraw(house):
    house.ok("report 2014-11-04 JKL=6.4bn")
    house.ok("deposit JKL-1 400m")
    size_december(house.client, "9bn")
    (line,) = [
        x
        for x in house.client.get_collection(collection_id="MONTHLY-1").members
        if x.member_id == "JKL"
    ]
    house.client.record_contribution(
        member_id="JKL", amount_cents=line.shortfall_cents - usd("800m")
    )
    entry = house.entry("contribute JKL 800m")
    collect(house.client, "MONTHLY-1")
    assert house.run("status --check").code == 0

    house.override(f"reverse-payment {entry}")
    status = house.run("status --check")
    assert (status.code, "$800,000,000.00" in status.out.partition("In deficit")[2]) == (5, True)
    for shown in (house.ok("position").out, house.ok("position JKL").out):
        assert "$800,000,000.00" in shown.partition("Deficit")[2]
    assert house.refusal("withdraw JKL 1") == "MEMBER_OVERDUE"
    house.ok("transfer JKL 400m")
    house.ok("contribute JKL 400m")
    assert house.run("status --check").code == 0
    house.require_books(cash="10.8bn")


def test_a_fund_opened_ten_times_too_large(unopened, servers):
    house, right = unopened, House(servers().start())
    right.ok("fund open 6bn")
    opened = house.ok("fund open 60bn")
    assert "as cash: $61,800,000,000.00" in opened.out
    assert "Warning: The Base Amount" in opened.err
    true = {p.member_id: p.fund_balance_cents for p in right.client.list_positions()}
    balances = " ".join(f"--balance {key}={n // 100}.{n % 100:02}" for key, n in true.items())
    house.override(f"restate-fund 6bn {balances}")
    assert list(house.client.list_positions()) == list(right.client.list_positions())
    assert house.refusal("withdraw-surplus ABC 0.01") == "INSUFFICIENT_BALANCE"
    house.require_books(cash="7.8bn")


def test_going_live_in_mid_month_calls_nobody_twice(unopened):
    house = unopened
    calls = "--call abc=500m/500m/2014-11-03T11:00-06:00 --call 'JKL=300m/0/2014-11-04 15:00 CST'"
    opened = house.ok(f"fund open 6bn --balance ABC=7.8bn {calls}").out
    assert ("ABC-1  barred" in opened, "as cash" in opened) == (True, False)
    house.ok("report 2014-11-04 ABC=6.9bn JKL=6.3bn")
    assert house.calls() == {"JKL-1": usd("300m")}
    assert house.refusal("withdraw ABC 1") == "RULE_608_BAR"
    house.require_books(cash="8.3bn")


@pytest.mark.parametrize("call", ["ABC", "ABC=1m/0", "ABC=1m/x/2014-11-04T09:00Z", "ABC=1/0/noon"])
def test_a_call_to_carry_over_that_cannot_be_read_is_bad_usage(call):
    result = run("fund", "open", "6bn", "--call", call)
    assert (result.code, "Invalid value for '--call'" in result.err) == (2, True)


def test_seventeen_days_with_no_report_raise_the_alarm(house, tmp_path):
    house.ok("clock '2014-12-01 08:00 CST'")
    status = house.run("status --check")
    assert (status.code, "MISSING stress reports (17): 2014-11-04, " in status.out) == (5, True)
    days = house.ok("status --json").json["missing_report_dates"]
    rows = "".join(f"{day},minor_systemic,,5000000000\n" for day in days)
    (tmp_path / "late.csv").write_text("business_date,scenario,party_id,projected_draw\n" + rows)
    house.ok(f"import stress {tmp_path}/late.csv")
    assert "MISSING" not in house.ok("status --check").out
    house.require_books(cash="7.8bn")


def test_status_names_the_verb_that_moves_up_an_edition(servers, tmp_path):
    (tmp_path / "policy.toml").write_text("edition = 1\n")
    house = House(servers("--policy", tmp_path / "policy.toml").start())
    assert "margin-ledger override edition 3" in house.ok("status --check").out
    house.override("edition 3")
    assert "edition" not in house.ok("status").out
    assert house.refusal("override edition 1 --reason Back") == "INVALID_FIELD"


def test_a_hold_shows_as_one_line_and_is_no_alarm(house):
    house.ok("hold abc --reason 'Ask\u2028[bold]first'")
    assert "admin  Ask [bold]first" in house.ok("status --check").out
    assert ["ON HOLD" in house.ok(f"position {x}").out for x in ("ABC", "", "JKL")] == [1, 1, 0]


def test_a_warning_goes_to_standard_error_and_leaves_the_json_whole(house):
    result = house.ok("contribute ABC 40bn --json")
    (warning,) = result.json["warnings"]
    assert result.err == f"Warning: {warning}\n"
    assert house.ok("contribute JKL 4m --json").err == ""


def test_a_proposal_says_why_it_can_no_longer_be_approved(house):
    house.ok("report 2014-11-04 ABC=6.4bn")
    key = house.propose("cancel-call ABC-1")
    house.ok("deposit ABC-1 1m")
    assert "cannot be approved now: $1,000,000.00 is paid" in house.ok(f"override show {key}").out
    assert house.ok(f"override show {key} --json").json["proposal"]["effects"] == []
    assert house.refusal("override show PROPOSAL-9") == "UNKNOWN_PROPOSAL"


def test_a_reply_stored_without_a_summary_still_names_its_kind(capsys):
    show_proposals([pb.Proposal(override={"cut_call": {"call_id": "ABC-1"}})])
    assert capsys.readouterr().out.splitlines()[1] == "  cut call"


def test_every_correction_shows_in_history_explanations_statements_and_the_journal(house):
    house.ok("report 2014-11-04 ABC=6.4bn")
    deposit = house.entry("deposit ABC-1 400m")
    house.end_period()
    bounced = house.entry("withdraw ABC 50m")
    house.override("issue-call ABC 30m")
    house.override("increase-fund 1bn")
    entries = {
        "withdrawal reversal": house.override(f"reverse-withdrawal {bounced}"),
        "transfer": house.entry("transfer ABC 30m --call ABC-2"),
        "hold": house.entry("hold ABC --reason Doubt"),
        "hold lifted": house.override("lift-hold ABC"),
        "increase voided": house.override("void-increase INCREASE-2"),
        "reversal": house.override(f"reverse-payment {deposit}"),
        "restatement": house.override("restate-fund 7.5bn"),
    }
    statement = {(row["kind"], row.get("entry")) for row in house.rows("statement ABC")}
    for kind, entry in entries.items():
        assert f"\n{entry} " in house.ok(f"history --member ABC --kind '{kind}'").out
        assert f"(entry {entry})" in house.ok(f"explain --entry {entry}").out, kind
        assert (kind, entry) in statement
    journal = {row["kind"] for row in house.rows("journal --member ABC")}
    assert journal & entries.keys() == {"withdrawal reversal", "transfer", "reversal"}
    assert house.position("ABC").deficit_cents == usd("30m")
    house.require_books(cash="8.8bn")
