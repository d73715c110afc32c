"""An operations team pays money out under dual control. The banks and accounts are made up."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
import sepaxml
import xmlschema

from ledger.cli.shared.databases import open_database
from ledger.console.message_tables import outline
from ledger.service import gauges, metrics
from ledger.service.writes.committer import Committer
from tests.support.server import run
from tests.support.statements import ACCOUNT, Wire, camt
from tests.support.stories import advance, report
from tests.support.world import usd

NUMBER = "99887766554"
NAME = "Müller & <Söhne>"
DEBTOR = "--debtor-name 'Made-up House' --debtor-routing 123456780"


class Team:
    """ABC has $400m of surplus, which the bank has confirmed. Tess and Tom are of treasury."""

    def __init__(self, house):
        self.house, self.ok = house, house.ok
        add = house.server.add_principal
        self.tokens = {name: add(name, "treasury") for name in ("tess", "tom")}
        self.tokens["abc"] = add("abc", "member", member_ids=["ABC"])
        self.tokens["jkl"] = add("jkl", "member", member_ids=["JKL"])
        self.tokens["bob"] = house.approver
        house.ok(f"bank add-account {ACCOUNT}")
        self.closing = usd("7.8bn")
        self.statement("2014-11-03")
        house.ok("contribute ABC 400m --reference W1")
        self.statement("2014-11-04", Wire(usd("400m"), "W1"))

    def statement(self, day, *wires):
        Path("statement.xml").write_text(camt(wires, self.closing, day))
        self.closing += sum(wire.cents for wire in wires)
        self.ok("import bank statement.xml")

    def switch(self, position):
        Path("policy.toml").write_text(f"dual_control = {position}\n")
        self.house.override("policy policy.toml")

    def set_payee(self, number=NUMBER):
        flags = f"--name '{NAME}' --routing 123456780 --account {number}"
        return self.house.override(f"set-payee ABC {flags}")

    def run(self, name, line):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("MARGIN_LEDGER_TOKEN", self.tokens[name])
            return self.house.run(line)

    def does(self, name, line):
        result = self.run(name, line)
        assert result.code == 0, result.err
        return result

    def refusal(self, name, line):
        return self.run(name, f"{line} --json").json["error"]["reason"]

    def approved(self, amount):
        made = self.does("tess", f"withdraw-surplus ABC {amount} --json").json["payout"]
        self.does("tom", f"payout approve {made['payout_id']}")
        return made["payment_reference"]


@pytest.fixture
def without(house, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Team(house)


@pytest.fixture
def team(without):
    without.switch("true")
    without.set_payee()
    return without


def test_a_members_own_withdrawal_is_told_of_and_shown_as_owed(team):
    assert "payout approve PAYOUT-1" in team.does("abc", "withdraw-surplus ABC 300m").out
    assert "PAYOUT-1, for $300,000,000.00" in team.does("tess", "notices --to treasury").out
    assert "PAYOUT-1" in team.does("tess", "notices --to treasury --watch --limit 1").out
    advance(team.house.client, "2014-11-11 10:00 CST")
    screen = " ".join(team.ok("status").out.split())
    assert "owed by the house $300,000,000.00" in screen
    assert "PAYOUT-1 ABC requested $300,000,000.00 abc" in screen
    assert "CST OVERDUE" in screen
    assert "Overdue items: 1" in screen

    assert team.refusal("jkl", "payout show PAYOUT-1") == "PERMISSION_DENIED"
    assert team.refusal("jkl", "payout show PAYOUT-9") == "PERMISSION_DENIED"
    assert team.refusal("jkl", "explain --payout PAYOUT-1") == "PERMISSION_DENIED"
    assert team.does("jkl", "payout list --json").json["payouts"] == []
    assert "abc requested it" in team.does("abc", "explain --payout payout-1").out

    team.switch("false")
    status = team.ok("status --json").json
    assert status["overdue_payout_count"] == "1"
    assert status["overdue_count"] == "0"


def test_the_file_warns_of_a_member_that_defaulted_after_its_payout_was_sent(team):
    team.approved("300m")
    team.does("tess", "payout send PAYOUT-1")
    assert "in default" not in team.ok(f"payout file PAYOUT-1 {DEBTOR} --out before.xml").err
    team.house.override("declare-default ABC")
    warning = team.ok(f"payout file PAYOUT-1 {DEBTOR} --out after.xml").err
    assert "ABC is in default" in warning
    team.house.override(warning.split("`")[1].removeprefix("override "))
    assert "returned" in team.ok("payout list").out


def test_with_the_switch_off_status_shows_what_is_owed_and_passes_its_check(without, servers):
    assert "PAYOUT" not in without.does("abc", "withdraw-surplus ABC 300m").out
    screen = " ".join(without.ok("status --check").out.split())
    assert "owed by the house $300,000,000.00" in screen
    assert "should be kept apart: admin " in screen
    assert "Dual control" not in screen
    assert "Dual control is OFF" in servers(simulate=None).start().ok("status", "--check").out


def test_the_metrics_count_payouts_and_what_is_owed(team):
    team.approved("1m")
    team.does("abc", "withdraw-surplus ABC 2m")
    advance(team.house.client, "2014-11-07 10:00 CST")
    team.ok("payout send PAYOUT-1")
    team.house.server.stop()
    with open_database(team.house.server.data, None) as database:
        gauges.set_gauges(Committer(database))

    def measured(name, **labels):
        return metrics.REGISTRY.get_sample_value(f"margin_ledger_{name}", labels)

    assert measured("dual_control") == 1
    assert measured("unpaid_payouts", state="requested") == 1
    assert measured("unpaid_payouts", state="approved") == 0
    assert measured("unpaid_payouts", state="sent") == 1
    assert measured("overdue_payouts") == 1
    assert measured("unpaid_withdrawals_cents") == usd("3m")


def test_a_payout_that_two_shifts_book_is_warned_of_and_sent_once(team):
    team.does("tess", "withdraw-surplus ABC 40m")
    team.does("tom", "withdraw-surplus ABC 40m")
    assert team.refusal("tess", "payout approve PAYOUT-1") == "OWN_PAYOUT"
    warnings = team.does("tom", "payout approve PAYOUT-1").err
    assert "Is PAYOUT-1 the same withdrawal?" in warnings
    assert "The payee of ABC was changed at 2014-11-04" in warnings
    team.does("tom", "payout cancel PAYOUT-2")
    team.does("tess", "payout send PAYOUT-1")
    assert team.refusal("tom", "payout send PAYOUT-1") == "WRONG_PAYOUT_STATE"
    assert team.ok("status --json").json["unpaid_withdrawals_cents"] == str(usd("40m"))
    steps = [x for x in team.ok("history --member ABC").out.splitlines() if "PAYOUT-1" in x]
    assert [x.split("payout ")[1].split()[0] for x in steps] == ["requested", "approved", "sent"]


def test_allocating_anothers_wire_takes_two_and_the_payouts_approver_sees_it(team):
    advance(team.house.client, "2014-11-05 18:00 CST")
    team.statement("2014-11-05", Wire(usd("50m"), "W2", "FROM XYZ"))
    line = team.ok("bank suspense --json").json["items"][0]["line"]["line_id"]
    allocate = f"bank allocate {line} --member ABC"
    assert "--propose REASON" in team.run("tess", allocate).err
    proposal = team.does("tess", f"{allocate} --propose Phoned --json").json["proposal"]
    assert "FROM XYZ" in proposal["summary"]
    team.does("tom", f"override approve {proposal['proposal_id']}")
    team.does("tess", "withdraw-surplus ABC 450m")
    seen = team.does("bob", "payout approve PAYOUT-1 --dry-run").out
    assert f"{line} was allocated BY HAND, as tess proposed. The bank wrote: FROM XYZ" in seen
    assert "XYZ" not in team.does("abc", "payout show PAYOUT-1").out


def test_a_large_pairing_can_be_proposed(team):
    entry = team.house.entry("contribute ABC 50m")
    advance(team.house.client, "2014-11-05 18:00 CST")
    team.statement("2014-11-05", Wire(usd("50m"), "W2"))
    line = team.ok("bank suspense --json").json["items"][0]["line"]["line_id"]
    pair = f"bank pair {line} --entry {entry}"
    assert "--propose REASON" in team.run("tess", pair).err
    proposal = team.does("tess", f"{pair} --propose Phoned --json").json["proposal"]
    team.does("tom", f"override approve {proposal['proposal_id']}")
    assert team.ok("bank suspense --json").json["items"] == []


def test_the_approver_sees_the_sizing_that_released_the_margin(house, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report(house.client, ABC="6.4bn")
    house.ok("deposit ABC-1 400m")
    house.end_period()
    Path("policy.toml").write_text("dual_control = true\n")
    house.override("policy policy.toml")
    assert "PAYOUT-1" in house.ok("withdraw ABC 400m").out
    seen = house.ok("payout show PAYOUT-1").out
    assert "took $400,000,000.00 from call ABC-1" in seen
    assert "The sizing for 2014-12 brought it about: MONTHLY-" in seen
    assert "Payee now: none" in seen


def test_the_audit_shows_who_replaced_whose_token(without):
    team = without
    team.tokens["tess"] = team.ok("principal rotate tess --json").json["token"]
    team.switch("true")
    assert "--propose REASON" in team.house.run("principal rotate tom").err
    proposed = team.ok("principal rotate tom --propose Lost --json").json
    team.does("bob", f"override approve {proposed['proposal']['proposal_id']}")
    assert team.refusal("tom", "whoami") == "UNAUTHENTICATED"
    team.tokens["tom"] = proposed["token"]
    team.tokens["tom"] = team.does("tom", "principal rotate tom --json").json["token"]
    changes = team.does("tom", "principal history --json").json["changes"]
    replaced = [x for x in changes if x["change"] == "token replaced"]
    assert [(x["principal"], x["by"], x["approved_by"]) for x in replaced] == [
        ("tess", "admin", ""),
        ("tom", "admin", "bob"),
        ("tom", "tom", ""),
    ]


def test_a_principal_makes_its_own_token_and_the_admin_has_only_the_hash(team):
    own = run("principal", "new-token", "--json").json
    team.tokens["ann"], add = own["token"], "principal add ann --role risk --token-hash"
    assert own["token"] not in team.house.run(f"{add} {own['token']}").err
    assert "--propose REASON" in team.house.run(f"{add} {own['token_hash']}").err
    proposed = team.ok(f"{add} {own['token_hash']} --propose Hired --json").json
    assert proposed["token"] == ""
    assert team.refusal("ann", "whoami") == "UNAUTHENTICATED"
    team.does("bob", f"override approve {proposed['proposal']['proposal_id']}")
    last = team.does("ann", "principal history").out.splitlines()[-1]
    assert last.split()[-5:] == ["ann", "added", "risk", "admin", "bob"]


def test_only_a_committees_token_is_recovered_from_the_folder(team):
    team.house.server.stop()
    assert "must be of the committee" in team.house.run("recover token tess").err
    assert team.house.refusal("recover token nobody") == "UNKNOWN_PRINCIPAL"
    team.tokens["bob"] = team.ok("recover token Bob --json").json["token"]
    team.house.server.start()
    assert "token recovered" in team.does("bob", "principal history").out
    assert "replaced a principal's token: bob" in team.does("bob", "notices").out
    assert "Verified" in team.ok("verify").out


def test_no_screen_shows_a_whole_account_number(team):
    team.approved("1m")
    position = team.set_payee()
    lines = ("payout list", "payout show PAYOUT-1", "override list", "explain --payout PAYOUT-1")
    for line in (*lines, "status", f"explain --entry {position}"):
        assert "****6554" in team.ok(line).out
    for line in (*lines, "status", "entries", "history", "notices"):
        assert NUMBER not in team.ok(line).out + team.ok(f"{line} --json").out
    for line in ("payout list", "override list", "entries"):
        team.ok(f"{line} --out list.csv")
        assert NUMBER not in Path("list.csv").read_text()
    assert NUMBER not in str(outline(team.house.client.get_entry(entry_position=position).entry))
    assert NUMBER not in team.house.server.log


@pytest.mark.parametrize("version", ["09", "03"])
def test_the_file_is_valid_and_the_same_in_any_order_on_any_day(team, version):
    references = [team.approved("1,000,000.01"), team.approved("2m")]
    team.ok("payout send PAYOUT-1 PAYOUT-2")
    flags = f"{DEBTOR} --version {version} --out"
    team.ok(f"payout file PAYOUT-1 PAYOUT-2 {flags} first.xml")
    schemas = Path(sepaxml.__file__).parent / "schemas"
    xmlschema.validate("first.xml", str(schemas / f"pain.001.001.{version}.xsd"))

    def texts(path, file="first.xml"):
        return [x.text for x in ElementTree.parse(file).findall(path.replace("/", "/{*}"))]

    assert texts("./CstmrCdtTrfInitn/GrpHdr/CtrlSum") == ["3000000.01"]
    wire = "./CstmrCdtTrfInitn/PmtInf/CdtTrfTxInf"
    assert texts(f"{wire}/Amt/InstdAmt") == ["1000000.01", "2000000.00"]
    assert texts(f"{wire}/RmtInf/Ustrd") == references
    assert texts(f"{wire}/Cdtr/Nm") == [NAME, NAME]
    assert texts(f"{wire}/CdtrAcct/Id/Othr/Id") == [NUMBER, NUMBER]

    advance(team.house.client, "2014-11-06 10:00 CST")
    team.set_payee("12345678")
    team.statement("2014-11-05", Wire(-usd("2m"), "D1", references[1]))
    again = team.ok(f"payout file payout-2 PAYOUT-1 {flags} second.xml")
    assert "already paid PAYOUT-2" in again.err
    assert Path("second.xml").read_bytes() == Path("first.xml").read_bytes()
    team.ok(f"payout file PAYOUT-1 {flags} other.xml")
    key = "./CstmrCdtTrfInitn/GrpHdr/MsgId"
    assert texts(key, "other.xml") != texts(key)


def test_a_file_that_would_be_wrong_is_not_written(team):
    team.approved("1m")
    line = f"payout file PAYOUT-1 {DEBTOR} --out pay.xml"
    assert team.house.refusal(line) == "WRONG_PAYOUT_STATE"
    team.ok("payout send PAYOUT-1")
    assert "listed twice" in team.house.run(f"{line} payout-1").err
    assert "check digit" in team.house.run(line.replace("780", "789")).err
    team.ok("bank add-account 777")
    assert "Give --account" in team.house.run(line).err
    assert "Give --account" in team.house.run(f"{line} --account 778").err
    assert not Path("pay.xml").exists()
    team.ok(f"{line} --account 777")
    assert "<Id>777</Id>" in Path("pay.xml").read_text()
