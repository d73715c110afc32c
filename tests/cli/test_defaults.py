"""A default through a real server: its reads, what a member is shown, and restarts."""

import pytest

from ledger import api as pb
from ledger.wire.errors import RefusedError
from tests.support.world import usd


def refusal(ask):
    with pytest.raises(RefusedError) as caught:
        ask()
    return caught.value.reason


def test_a_preview_records_nothing_and_is_what_the_overrides_then_do(house):
    client = house.client
    assert house.refusal("default preview DEF1") == "INVALID_FIELD"
    assert house.refusal("default preview NOBODY 1m") == "UNKNOWN_MEMBER"
    house.ok("report 2014-11-04 DEF=6.2bn")
    size = client.get_ledger().entry_count
    assert "takes the Projected Draw of DEF on 2014-11-04" in house.ok("default preview DEF1").out
    assert client.preview_default(member_id="DEF1").waterfall.loss_cents == usd("6.2bn")
    preview = client.preview_default(member_id="DEF1", loss_cents=usd("3bn"))
    assert client.get_ledger().entry_count == size
    assert list(client.list_defaults()) == []

    house.override("declare-default DEF1")
    assert "DEFAULT-1 (DEF1): No loss is stated." in house.ok("status").out
    proposed = house.ok("override set-loss DEF1 3bn --reason Auction").out
    house.as_bob("override approve PROPOSAL-2")
    real = client.get_default(member_id="DEF1")
    assert real.waterfall == preview.waterfall
    assert real.survivors == preview.survivors
    assert proposed.count(" bears ") == len(real.survivors)
    for _ in range(2):  # the second finds the past as the first left it
        past = pb.AsOf(entry_position=size - 1)
        assert (
            client.preview_default(member_id="DEF1", loss_cents=usd("3bn"), as_of=past) == preview
        )
    status = client.get_status()
    assert status.fund_held_cents == usd("4.8bn")
    assert status.fund_short_cents == usd("3bn")
    assert "DEFAULT-1" in house.ok("default list").out
    assert "JKL is to reach" in house.ok("explain --collection REPLENISHMENT-2").out


def test_a_survivor_is_shown_its_own_share_and_no_others(house):
    house.ok("contribute GHI1 5m")
    entries = [house.override("move-balance GHI1 JKL 5m"), house.override("declare-default ABC")]
    entries.append(house.override("set-loss ABC 2bn"))
    token = house.server.add_principal("jkl", "member", member_ids=["JKL"])
    with house.server.client(token) as jkl:
        explained = jkl.explain(default_id="DEFAULT-1")
        preview = jkl.preview_default(member_id="ABC", loss_cents=usd("2bn"))
        shown = jkl.get_default(member_id="ABC")
        notices = list(jkl.list_notices())
        assert "Share of JKL" in str(explained)
        assert [x.member_id for x in shown.survivors] == ["JKL"]
        assert preview.survivors == shown.survivors
        assert not preview.HasField("waterfall")
        for seen in (
            explained,
            preview,
            shown,
            *jkl.list_defaults(),
            *notices,
            *jkl.list_history(),
        ):
            assert "DEF1" not in str(seen)
        assert {x.member_id for x in (*notices, *jkl.list_history())} == {"JKL"}
        assert refusal(lambda: jkl.preview_default(member_id="DEF1")) == "INVALID_FIELD"
        assert refusal(lambda: jkl.get_default(member_id="DEF1")) == "PERMISSION_DENIED"
        for n in entries:
            assert refusal(lambda n=n: jkl.get_receipt(entry_position=n)) == "PERMISSION_DENIED"
            assert refusal(lambda n=n: jkl.explain(entry_position=n)) == "PERMISSION_DENIED"


def test_a_server_that_has_forgotten_applied_calls_gives_their_money_back(house):
    def after_a_restart(line):
        house.server.stop()
        house.server.start()
        return house.override(line)

    house.override("issue-call ABC 100m")
    house.ok("deposit ABC-1 100m")
    house.end_period()
    house.override("issue-call ABC 60m")
    deposit = house.entry("deposit ABC-2 40m")
    before = house.position("ABC")
    house.override("declare-default ABC")
    house.override("set-loss ABC 3bn")
    applied = house.client.list_calls(state="CALL_STATE_APPLIED")
    assert [(x.call_id, x.applied_cents) for x in applied] == [
        ("ABC-1", usd("100m")),
        ("ABC-2", usd("40m")),
    ]
    assert "Applied" in house.ok("calls --state applied").out
    after_a_restart(f"reverse-payment {deposit}")
    assert "Stating the loss of $3,000,000,000.00 again" in house.ok("status").out
    assert house.run("status --check").code == 5
    after_a_restart("set-loss ABC 0")
    house.override("close-default ABC")
    house.override("declare-default ABC")
    house.override("set-loss ABC 50m")
    after = house.position("ABC")
    assert after.barred_cents == 0
    assert after.withdrawable_cents == usd("90m")
    assert after.fund_balance_cents == before.fund_balance_cents - usd("40m")
    assert "DEFAULT-2" in {row.get("reference") for row in house.rows("statement ABC")}
    assert "Verified" in house.ok("verify").out


def test_the_reconciliation_names_the_default_that_house_money_is_for(house):
    house.ok("bank add-account 000111222")
    house.override("declare-default ABC")
    house.override("set-loss ABC 5m")
    assert "house (DEFAULT-1)" in house.run("bank reconcile").out
    undoing = "override reverse-write-off 1m --direction debit --reason Slip --purpose"
    assert house.refusal(f"{undoing} DEFAULT-2") == "INVALID_FIELD"


def test_a_default_after_a_restart_puts_back_a_payout_that_emptied_a_call(house, tmp_path):
    house.override("issue-call ABC 100m")
    house.ok("deposit ABC-1 100m")
    house.end_period()
    (tmp_path / "policy.toml").write_text("dual_control = true")
    house.override(f"policy {tmp_path / 'policy.toml'}")
    requested = house.entry("withdraw ABC 100m")
    house.server.stop()
    house.server.start()
    own = house.position("ABC").fund_balance_cents + usd("100m")
    for past in (None, pb.AsOf(entry_position=requested)):
        preview = house.client.preview_default(member_id="ABC", loss_cents=usd("9bn"), as_of=past)
        assert preview.waterfall.own_cents == own
    assert house.position("ABC").withdrawable_cents == 0
    house.override("declare-default ABC")
    assert house.position("ABC").withdrawable_cents == usd("100m")
    assert house.refusal("payout send PAYOUT-1") == "WRONG_PAYOUT_STATE"
    assert "Verified" in house.ok("verify").out
