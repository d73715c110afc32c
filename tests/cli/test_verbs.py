import shlex
import subprocess

import pytest

from ledger.cli.catalogue import listings
from tests.support.postgres import free_port
from tests.support.server import COMMAND, run
from tests.support.stories import HOSTILE_NAME, HOSTILE_REFERENCE, open_fund, report, size_december


@pytest.fixture
def server(servers):
    return servers().start()


def say(server, line):
    return server.ok(*shlex.split(line)).out


@pytest.mark.parametrize("verb", listings())
def test_every_verb_has_help(verb):
    result = run(verb, "--help")
    assert (result.code, result.out.startswith(f"Usage: margin-ledger {verb}")) == (0, True)
    assert verb in run("--help").out


def test_the_demo_runs_the_examples_to_release_and_can_keep_its_ledger(servers, tmp_path):
    result = run("demo", "--keep", tmp_path / "kept")
    assert result.code == 0
    expected = [
        "$400,000,000.00",
        "$150,000,000.00",
        "$200,000,000.00",
        "cuts off",
        "$2,125,000,000.00",
    ]
    rest = result.out
    expected += ["RULE_608_BAR", "released", "OWN_PAYOUT", "chair approves", "PAYOUT-1 is sent"]
    for text in [*expected, "PAYOUT-1, which is paid", "to the cent", "withdrawn", "Verified"]:
        assert text in rest
        rest = rest[rest.index(text) :]
    assert "Period 2" in say(servers(data=tmp_path / "kept", simulate=None).start(), "status")
    assert run("demo", "--keep", tmp_path / "kept").code == 2


def test_a_day_and_a_month_by_hand(server):
    assert "added" in say(server, "member put abc --net-capital 500m --total-risk 1bn")
    say(server, "member put jkl --net-capital '$600,000,000.00' --total-risk 3bn")
    assert "Fund $7,800,000,000.00" in say(server, "fund open 6bn")
    preview = say(server, "report 2014-11-04 ABC=6.4bn --dry-run")
    assert ("$400,000,000.00" in preview, "nothing was recorded" in preview) == (True, True)
    assert say(server, "calls") == "No calls.\n"
    say(server, "report 2014-11-04 ABC=6.4bn JKL=10bn")
    for _ in range(2):
        assert "$150,000,000.00" in say(server, "deposit ABC-1 150m --request-id wire-1")
    assert "increased by $2,125,000,000.00" in say(server, "deposit JKL-1 500m")
    assert server.run("status", "--check").code == 0

    say(server, "clock '2014-11-04 12:00 CST'")
    status = server.run("status", "--check")
    assert status.code == 5
    for text in (
        "Simulated ledger",
        "$650,000,000.00",
        "11:00:00 CST  OVERDUE",
        "review: INCREASE-1",
    ):
        assert text in status.out
    assert len(status.out.splitlines()) <= 24
    say(server, "review INCREASE-1")
    assert "review" not in say(server, "status")
    assert "OVERDUE" not in say(server, "status --as-of '2014-11-04 11:00 CST'")

    say(server, "deposit ABC-1 250m")
    size_december(server.client())
    assert "No sizing is due until 2015-01-02" in say(server, "fund size --if-due")
    assert "ABC" in say(server, "collections --owing")
    say(server, "contribute ABC 3bn")
    assert "MONTHLY-2 is now fully collected" in say(server, "contribute JKL 3bn")
    assert "withdrawn" in say(server, "withdraw ABC 400m")
    assert "Balance: " in say(server, "withdraw-surplus ABC 1m")


def test_principals_and_overrides_by_hand(server, monkeypatch, tmp_path):
    report(open_fund(server.client()), ABC="6.4bn")
    old = server.token
    say(server, "principal rotate admin")
    assert server.token != old
    token = server.ok("principal", "add", "bob", "--role", "committee", "--json").json["token"]
    (tmp_path / "p.toml").write_text('cap = "750m"\nparallel_run = false\n')
    proposed = say(server, f"override policy {tmp_path}/p.toml --reason 'Board paper'")
    assert "called and barred: $500,000,000.00 -> $750,000,000.00" in proposed
    raised = say(server, "override raise-call ABC-1 5m --reason Thin")
    assert "Raise call ABC-1, of $400,000,000.00, by $5,000,000.00." in raised
    assert "OWN_PROPOSAL" in server.run("override", "approve", "PROPOSAL-1").err

    monkeypatch.setenv("MARGIN_LEDGER_SERVER", server.address)
    monkeypatch.setenv("MARGIN_LEDGER_TOKEN", token)
    assert run("override", "approve", "PROPOSAL-1").code == 0
    assert "rejected by bob" in run("override", "reject", "PROPOSAL-2").out
    assert 'cap = "$750,000,000.00"' in run("policy").out
    assert "PERMISSION_DENIED" in run("deposit", "ABC-1", "1").err


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("status", "Period 2"),
        ("position", "$500,000,000.00"),
        ("position ABC", HOSTILE_NAME),
        ("member list", HOSTILE_NAME),
        ("calls --state cancelled", "GHI2-1"),
        ("calls ABC-1 --as-of 2014-11-04", "OVERDUE"),
        ("collections", "MONTHLY-3"),
        ("collections INCREASE-1", "JKL"),
        ("fund show --as-of 3", "$7,800,000,000.00"),
        ("fund preview 2015-01", "no report yet"),
        ("notices --to regulators", "increases the clearing fund"),
        ("history --member ABC --kind deposit --kind lock", HOSTILE_REFERENCE),
        ("statement DEF1 --period 1", "family issued charge"),
        ("journal --member JKL", "clearing fund"),
        ("entries --refused", "RULE_608_BAR"),
        ("explain --call ABC-1", "Exceedance"),
        ("override list --state approved", "Reverse the $250,000,000.00 that ABC paid"),
        ("principal list", "def1-desk"),
        ("whoami", "admin"),
        ("policy", "call_due_minutes = 90"),
    ],
)
def test_each_read_in_words_and_as_json(busy, monkeypatch, line, shown):
    monkeypatch.setenv("COLUMNS", "20")
    result = busy.ok(*line.split())
    assert shown in result.out
    assert "Simulated ledger" in result.out + result.err
    assert busy.ok(*line.split(), "--json").json


def test_exit_codes_tell_the_kinds_of_failure_apart(server, tmp_path):
    def attempt(*arguments):
        done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stderr

    here = ["--data", server.data]
    assert attempt("deposit", "ABC-1", "1", *here)[0] == 1
    assert attempt("deposit", "ABC-1", "0.001", *here)[0] == 2
    assert attempt("verify", tmp_path / "nothing")[0] == 2
    code, message = attempt("status", *here, "--server", f"127.0.0.1:{free_port()}")
    assert (code, "No answer from 127.0.0.1" in message) == (3, True)
    assert server.run("withdraw", "X", "1", "--json").json["error"]["reason"] == "UNKNOWN_MEMBER"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('cap_cents = "1"', "try cap"),
        ("cap = 500", "in quotes"),
        ('call_threshold = "0.75"', "not a rate"),
        ('rating_5_equity = "49%"', "rating_5_equity must be from 50% to 100%"),
        ('volume_weight = "20%"', "add up to 105%"),
        ("due_hour = true", "whole number"),
        ("due_hour = 99999999999999999999", "range"),
        ("[cap", "Expected"),
    ],
)
def test_a_bad_policy_file_is_refused_by_name_and_creates_nothing(tmp_path, text, words):
    (tmp_path / "policy.toml").write_text(text)
    flags = ["--data", tmp_path / "data", "--listen", "127.0.0.1:0"]
    result = run("serve", "--policy", tmp_path / "policy.toml", *flags)
    assert (result.code, words in result.err) == (2, True), result.err
    assert not (tmp_path / "data").exists()
