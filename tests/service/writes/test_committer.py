from ledger.service.writes.replies import reply_to
from ledger.store import schema
from ledger.store.writer import Writer
from statemachine import decide
from statemachine.model import commands, events


def test_a_fault_in_one_command_spares_the_others_in_its_transaction(desk, monkeypatch):
    def broken(state, command):
        yield events.SurplusWithdrawn("ABC", command.account, 1, 0, "")
        raise KeyError("a planted fault")

    monkeypatch.setitem(decide.RULES, commands.WithdrawSurplus, broken)
    methods = ["RecordContribution", "WithdrawSurplus", "RecordContribution"]
    first, failed, last = desk.committer.write(
        [desk.request(m, member_id="ABC", amount_cents=1) for m in methods]
    )
    assert (failed.reason, "planted" in failed.message) == ("INTERNAL", False)
    assert reply_to(last).balance_cents == reply_to(first).balance_cents + 1
    assert desk.run("verify", "--json").json["size"] == 5


def test_a_request_that_breaks_its_transaction_fails_alone(desk, monkeypatch):
    append = Writer.append

    def choke(writer, rows):
        if any(b"poison" in row[-1] for row in rows[schema.entries]):
            raise UnicodeEncodeError("latin-1", "", 0, 1, "a planted fault")
        append(writer, rows)

    monkeypatch.setattr(Writer, "append", choke)
    fields = {"member_id": "ABC", "amount_cents": 1}
    requests = [
        desk.request("RecordContribution", reference=r, **fields) for r in ("a", "poison", "b")
    ]
    first, failed, last = desk.committer.write(requests)
    assert isinstance(failed, UnicodeEncodeError)
    assert reply_to(last).balance_cents == reply_to(first).balance_cents + 1
