"""What was written by, or against, each release still works."""

import json
import shlex
from base64 import b64decode

import pytest
from google.protobuf.json_format import ParseDict

from ledger import api as pb
from ledger.client import RefusedError
from ledger.reports.labels import to_json
from tests.released.kept import losses
from tests.released.surface import json_fields, surface
from tests.support.released import RELEASES, answers, folder_of, install, token_of, unpacked
from tests.support.server import run

ENTRY_COUNTS = {"1.0.0": 154, "1.1.0": 391}
# A call with $1m paid under the reference W9, a pending proposal, and how it leaves that call.
UNFINISHED = {
    "1.0.0": ("ABC-2", "PROPOSAL-13", pb.CALL_STATE_WITHDRAWAL_LOCKED, 100_000_001),
    "1.1.0": ("DEF1-2", "PROPOSAL-48", pb.CALL_STATE_CALLED, 200_000_001),
}


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def old(servers, database, release):
    return install(servers(database=database, simulate=None), release)


def ask_again(server, release, writes):
    """Each recorded line, with today's reply or refusal."""
    clients = {name: server.client(token_of(name)) for name in ("admin", "bob", "def1-desk")}
    for line in answers(release):
        if ("request_id" in line["request"]) == writes:
            request = ParseDict(line["request"], getattr(pb, f"{line['method']}Request")())
            try:
                yield line, clients[line["by"]].send(request)
            except RefusedError as refusal:
                yield line, refusal


def assert_reads_are_kept(server, release):
    for line, answer in ask_again(server, release, writes=False):
        now = vars(answer) if isinstance(answer, RefusedError) else to_json(answer)
        then = line.get("refused") or line["reply"]
        assert list(losses(then, now, line["method"])) == [], line["request"]


def test_its_ledger_verifies_untouched_and_again_after_new_writes(old, release, tmp_path):
    checkpoint, size = folder_of(release) / "checkpoint", ENTRY_COUNTS[release]
    verify = ["verify", "--since", checkpoint, "--json"]
    assert old.ok(*verify, *old.place[2:]).json["size"] == size

    client = old.start().client()
    call_id, proposal_id, state, paid_cents = UNFINISHED[release]
    assert client.get_checkpoint().checkpoint == checkpoint.read_text("utf-8")
    with pytest.raises(RefusedError, match="already booked"):
        client.record_deposit(call_id=call_id, amount_cents=1, reference="W9")
    client.record_deposit(call_id=call_id, amount_cents=1)
    (call,) = old.client(token_of("bob")).approve_override(proposal_id=proposal_id).calls
    assert call.state == state
    assert call.paid_cents == paid_cents

    assert old.ok(*verify, *old.place[2:]).json["size"] == size + 3
    old.ok("export", "--out", tmp_path / "export")
    old.ok(*verify, tmp_path / "export")


def test_a_ledger_that_was_brought_back_from_a_wrong_clock_verifies(servers, database):
    old = install(servers(database=database), "1.1.0", "wrong-clock.db")
    assert old.ok("verify", "--json", *old.place[2:]).json["size"] == 18


def test_each_old_request_id_gets_its_old_reply_byte_for_byte(old, release):
    for line, answer in ask_again(old.start(), release, writes=True):
        if "refused" in line:
            assert vars(answer) == line["refused"]
        else:
            assert answer.SerializeToString() == b64decode(line["reply"]), line["request"]
    assert old.client().get_ledger().entry_count == ENTRY_COUNTS[release]


def test_each_read_still_gives_what_it_gave(old, release):
    assert_reads_are_kept(old.start(), release)


def test_each_read_gives_the_same_from_indexes_that_are_made_again(servers, release):
    old = install(servers(simulate=None), release)
    old.ok("migrate")
    old.ok("reindex")
    assert_reads_are_kept(old.start(), release)


def test_each_command_line_keeps_its_exit_code_and_json(servers, release, tmp_path, monkeypatch):
    server = install(servers(simulate=None), release).start()
    monkeypatch.setenv("MARGIN_LEDGER_DATA", str(server.data))
    monkeypatch.chdir(tmp_path)
    recorded = json.loads(unpacked(release, "commands.json"))
    for name, text in recorded["files"].items():
        (tmp_path / name).write_text(text)
    for command in recorded["commands"]:
        line = command["line"]
        result = run(*shlex.split(line), "--json")
        assert result.code == command["code"], (line, result.err)
        assert set(command["fields"]) - json_fields(result.json) == set(), line
        if "json" in command:
            assert list(losses(command["json"], result.json, line)) == []


def test_no_released_name_has_gone(release):
    assert set((folder_of(release) / "names.txt").read_text().splitlines()) - surface() == set()
