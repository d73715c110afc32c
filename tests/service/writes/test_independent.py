"""A batch whose commands are each accepted or refused alone."""

import pytest

from ledger.client import RefusedError
from tests.support.stories import open_fund, refused, report


def deposit(request_id, cents, reference=""):
    fields = {"call_id": "ABC-1", "amount_cents": cents, "reference": reference}
    return {"record_deposit": {"request_id": request_id, **fields}}


def outcomes(batch):
    return [x.error.reason or x.record_deposit.call.paid_cents for x in batch.replies]


def test_each_command_has_the_answer_that_it_would_have_had_alone(server, client):
    report(client, ABC="6.4bn")
    alone = client.record_deposit(request_id="a", call_id="ABC-1", amount_cents=1)
    commands = [
        *(deposit("a", 1), deposit("b", 2, "W"), deposit("c", 2, "W"), deposit("d", 0)),
        *(deposit("b", 2, "W"), deposit("b", 3), deposit("e", 4)),
        {"advance_clock": {"request_id": "f"}},
    ]
    expected = [1, 3, "DUPLICATE_REFERENCE", "INVALID_FIELD", 3, "REQUEST_ID_REUSED", 7]
    expected.append("INVALID_FIELD")

    preview = client.submit_batch(commands=commands, independent=True, validate_only=True)
    assert outcomes(preview) == expected
    stored = [x.record_deposit.HasField("entry_position") for x in preview.replies]
    assert stored == [True] + [False] * 7
    assert client.get_ledger().entry_count == alone.entry_position + 1

    batch = client.submit_batch(commands=commands, independent=True)
    assert outcomes(batch) == expected
    assert batch.replies[0].record_deposit == alone
    server.stop()
    server.start()
    assert client.submit_batch(commands=commands, independent=True) == batch
    with pytest.raises(RefusedError) as caught:
        client.record_deposit(**commands[2]["record_deposit"])
    assert caught.value.metadata == {x.name: x.value for x in batch.replies[2].error.metadata}
    assert client.get_call(call_id="ABC-1").call.paid_cents == 7
    assert "Verified" in server.ok("verify", *server.place[2:]).out


def test_a_member_is_denied_only_the_commands_that_are_not_its_own(server, client):
    client.record_contribution(member_id="ABC", amount_cents=5)
    member = server.client(server.add_principal("abc-desk", "member", member_ids=["ABC"]))
    commands = [
        {"withdraw_surplus": {"request_id": key, "member_id": key, "amount_cents": 5}}
        for key in ("JKL", "ABC")
    ]
    batch = member.submit_batch(commands=commands, independent=True)
    assert [x.error.reason for x in batch.replies] == ["PERMISSION_DENIED", ""]


def test_the_client_makes_up_no_id_that_would_change_with_a_commands_place(servers):
    client = open_fund(servers().start().client())
    report(client, ABC="6.4bn")
    queue = [deposit("a", 1), deposit("", 2)]
    for commands in (queue, queue[1:]):
        error = refused(client.submit_batch, request_id="q", commands=commands, independent=True)
        field = f"commands[{len(commands) - 1}].record_deposit.request_id"
        assert error.metadata["field"] == field
    assert client.get_call(call_id="ABC-1").call.paid_cents == 0
