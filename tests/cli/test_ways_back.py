"""The rows of the table in docs/guides/corrections.md that test_corrections.py does not reach."""

from tests.support.stories import size_december
from tests.support.world import usd

DAY = "report 2014-11-04"


def test_members(unopened):
    house = unopened
    house.ok("member put NWE --total-risk 1bn")
    house.ok("member put NWE --inactive")
    house.ok("member put NWE --active")
    house.ok("fund open 6bn")
    share = house.position("NWE").fund_balance_cents
    house.ok("member put NWE --inactive")
    house.ok("member put NEW --total-risk 1bn")
    house.override(f"restate-fund 6bn --balance NWE=0 --balance NEW={share / 100:.2f}")
    held = [house.position(key) for key in ("NWE", "NEW")]
    assert [(p.fund_balance_cents, p.fund_requirement_cents) for p in held] == [
        (0, 0),
        (share, share),
    ]

    house.ok("member put NEW --total-risk 2bn")
    assert house.position("NEW").fund_requirement_cents == share
    house.override("restate-fund 6bn")
    assert house.position("NEW").fund_requirement_cents > share

    house.ok("member put ABC --inactive")
    house.ok(f"{DAY} ABC=6.4bn")
    house.override("activate-member ABC")
    assert "Calls: 0" in house.ok(f"{DAY} ABC=6.4bn").out
    house.ok(f"{DAY} ABC=6.4bn --reassess")
    assert house.calls() == {"ABC-1": usd("400m")}
    house.require_books(cash="7.8bn")


def test_calls_carried_over(unopened):
    house, due = unopened, "2014-11-04T15:00-06:00"
    entry = house.entry(f"fund open 6bn --call ABC=300m/300m/{due} --call JKL=90m/9m/{due}")
    house.override(f"reverse-payment {entry} --part ABC-1")
    assert house.calls() == {"ABC-1": usd("300m"), "JKL-1": usd("81m")}
    house.override("cancel-call ABC-1")
    house.override("cut-call JKL-1")
    house.override("raise-call JKL-1 1m")
    house.override("issue-call DEF1 50m")
    house.ok("deposit DEF1-1 20m")
    assert house.calls() == {"JKL-2": usd("1m"), "DEF1-1": usd("30m")}
    house.require_books(cash="7.829bn")


def test_reports(house):
    house.ok(f"{DAY} ABC=64bn")
    house.ok(f"{DAY} ABC=6.3bn")
    house.override("cancel-call ABC-1")
    house.ok(f"{DAY} ABC=6.3bn --reassess --due 2014-11-04T10:01-06:00")
    house.override("cancel-call ABC-2")
    assert "14:00:00" in house.ok(f"{DAY} ABC=6.3bn --reassess --due 2014-11-04T14:00-06:00").out
    house.ok(f"{DAY} ABC=6.4bn")
    assert (house.fund, house.calls()) == (
        usd("7.8bn"),
        {"ABC-3": usd("300m"), "ABC-4": usd("100m")},
    )

    house.ok("report 2014-10-01 JKL=7bn")  # it was meant for the 2nd
    assert "History only" in house.ok("report 2014-10-02 JKL=7bn").out
    assert "override lower-report`" in house.run("report 2014-10-01 JKL=5bn").err
    house.override("lower-report 2014-10-01 JKL=5bn")
    peaks = {x.business_date: x.peak_exposure_cents for x in house.client.list_stress_days()}
    assert (peaks["2014-10-01"], peaks["2014-10-02"]) == (usd("5bn"), usd("7bn"))


def test_deposits_withdrawals_and_transfers(house):
    house.ok(f"{DAY} ABC=6.4bn JKL=6.1bn")
    house.override(f"reverse-payment {house.entry('deposit JKL-1 100m --reference W1')}")
    house.ok("clock '2014-11-04 12:00 CST'")
    house.ok("deposit ABC-1 100m --reference W1 --received '2014-11-04 10:45 CST'")
    assert [
        line.late for line in house.client.list_history(call_id="ABC-1", references=["W1"])
    ] == [False]
    house.ok("contribute ABC 310m")
    house.ok("transfer ABC 300m --call ABC-1 --from-surplus")
    assert house.calls() == {"JKL-1": usd("100m")}
    assert house.refusal("withdraw ABC 300m") == "RULE_608_BAR"
    house.override(f"reverse-withdrawal {house.entry('withdraw-surplus ABC 10m')}")
    house.end_period()

    alone = house.run("transfer ABC 1m --from-surplus")
    assert (alone.code, "--call" in alone.err) == (2, True)
    moved = house.entry("transfer ABC 400m")
    for verb in ("reverse-payment", "reverse-withdrawal"):
        assert house.refusal(f"override {verb} {moved} --reason Slip") == "UNKNOWN_PAYMENT"
    house.ok("withdraw-surplus ABC 400m")
    house.require_books(cash="8.8bn")


def test_a_sizing_already_collected(house):
    house.ok(f"{DAY} ABC=6.4bn")
    house.ok("deposit ABC-1 400m")
    house.end_period()
    house.override("restate-fund 6.5bn")
    assert (house.fund, house.position("ABC").withdrawable_cents) == (usd("8.3bn"), usd("400m"))
    house.require_books(cash="9.2bn")


def test_a_sizing_that_leaves_out_a_short_member(house):
    size_december(house.client)
    house.ok("member put ABC --inactive")
    assert house.refusal("fund size") == "APPROVAL_REQUIRED"
    house.override("size-fund 2014-12")
    assert "ABC" not in house.ok("collections --owing").out


def test_positions(house, tmp_path):
    def load(day, value):
        heading = "business_date,member_id,security_id,issuer_id,asset_class,market_value"
        (tmp_path / "held.csv").write_text(f"{heading}\n{day},ABC,S1,P,equity,{value}\n")
        return house.run(f"import positions {tmp_path}/held.csv")

    house.ok("member put ABC --credit-rating 6 --issuer P")
    assert load("2014-11-04", 9000).code == 0
    assert "STALE_REPORT" in load("2014-11-03", 900).err
    assert load("2014-11-04", 900).code == 0
    assert house.position("ABC").family_issued_requirement_cents == usd("900")


def test_closures(house):
    house.ok("closure 2014-11-04 --reason Storm")
    assert house.refusal(f"{DAY} ABC=1bn") == "NOT_A_BUSINESS_DAY"
    house.override("remove-closure 2014-11-04")
    house.ok("closure 2014-11-04 --reason Storm --banks-only")
    assert "2014-11-05 09:00" in house.ok(f"{DAY} ABC=6.4bn").out
    house.override("remove-closure 2014-11-04 --banks-only")
    assert "2014-11-04 11:00" in house.ok(f"{DAY} ABC=6.5bn").out
    assert "2014-11-05 09:00" in house.ok("calls ABC-1").out


def test_reviews_and_proposals(house):
    house.ok(f"{DAY} JKL=8bn")
    house.ok("deposit JKL-1 500m")
    house.ok("review INCREASE-1")
    key = house.propose("raise-increase INCREASE-1 200m")
    assert house.refusal(f"override reject {key}") == "OWN_PROPOSAL"
    house.as_bob(f"override reject {key}")
    house.override("raise-increase INCREASE-1 200m")
    house.override("void-increase INCREASE-1")
    assert house.fund == usd("8bn")


def test_principals_and_the_clock(unopened):
    house = unopened
    house.ok("principal add eve --role admin")
    house.ok("principal revoke eve")
    assert house.refusal("principal add eve --role risk") == "PRINCIPAL_EXISTS"
    house.ok("principal add eve2 --role risk --expires 2014-11-05T00:00-06:00")
    assert "2015-11-05" in house.ok("principal rotate eve2 --expires 2015-11-05T00:00-06:00").out
    assert house.refusal("clock 2014-11-03T10:00-06:00") == "INVALID_FIELD"
