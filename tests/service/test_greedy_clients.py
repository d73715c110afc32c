"""A member's token can fill neither the log, nor the staff's streams, nor their queue."""

import asyncio
from threading import Event

import pytest

from ledger.client import RefusedError, UnavailableError
from ledger.service import metrics, rpc
from ledger.service.budgets import BYTES, COMMANDS, Budgets
from ledger.service.writes.request_queue import MAX_QUEUED, RequestQueue
from tests.support.desk import Desk
from tests.support.stories import open_fund, report


def test_refused_batches_use_up_a_members_budget_and_then_store_nothing(servers):
    server = servers().start()
    staff = open_fund(server.client())
    token = server.add_principal("abc-desk", "member", member_ids=["ABC"])
    member = server.client(token, retry_seconds=0)
    withdrawal = {"member_id": "ABC", "amount_cents": 1, "reference": "\N{EURO SIGN}" * 1_000}
    commands = [{"withdraw_margin": withdrawal}] * 1_000
    with pytest.raises(RefusedError):
        member.submit_batch(commands=commands)
    size = staff.get_ledger().entry_count
    with pytest.raises(UnavailableError, match="budget of bytes") as caught:
        member.submit_batch(commands=commands)
    assert caught.value.reason == "OVERLOADED"
    assert staff.get_ledger().entry_count == size
    assert member.get_position(member_id="ABC").member.member_id == "ABC"
    with pytest.raises(RefusedError):
        staff.submit_batch(commands=commands)


def test_a_retry_that_is_over_budget_is_not_told_that_its_write_was_never_stored(servers):
    server = servers().start()
    open_fund(server.client()).record_contribution(member_id="ABC", amount_cents=5)
    token = server.add_principal("abc-desk", "member", member_ids=["ABC"])
    member = server.client(token, retry_seconds=0)
    withdrawal = {"request_id": "mine", "member_id": "ABC", "amount_cents": 1}
    commands = [{"withdraw_surplus": withdrawal}, *[{}] * 999]
    for _ in range(COMMANDS.most // len(commands)):
        batch = member.submit_batch(commands=commands, independent=True)
    assert batch.replies[0].withdraw_surplus.entry_position
    with pytest.raises(UnavailableError, match=r"same request id.*an earlier one may have"):
        member.submit_batch(commands=commands, independent=True)


def test_a_budget_comes_back_with_time_and_is_each_principals_own():
    now = [0.0]
    budgets, counted = Budgets(lambda: now[0]), metrics.OVER_BUDGET.labels("greedy")
    budgets.spend("greedy", {COMMANDS: COMMANDS.most})
    with pytest.raises(UnavailableError) as caught:
        budgets.spend("greedy", {BYTES: BYTES.most, COMMANDS: 7})
    assert caught.value.metadata == {"retry_after_seconds": "7"}
    assert counted.collect()[0].samples[0].value == 1
    budgets.spend("honest", {COMMANDS: 7})
    now[0] = 7
    budgets.spend("greedy", {BYTES: BYTES.most, COMMANDS: 7})


def test_members_cannot_take_the_staffs_streams(servers):
    server = servers().start()
    report(open_fund(server.client()), ABC="6.4bn")
    tokens = [
        server.add_principal(f"desk-{number}", "member", member_ids=["ABC"])
        for number in range(rpc.MAX_STREAMS // rpc.MAX_STREAMS_EACH + 1)
    ]
    *clients, last = (server.client(token, retry_seconds=0) for token in tokens)
    streams = [x.watch_notices() for x in clients for _ in range(rpc.MAX_STREAMS_EACH)]
    assert all(next(stream).member_id == "ABC" for stream in streams)
    with pytest.raises(UnavailableError, match="Too many streams"):
        next(last.watch_notices())
    assert next(server.client(retry_seconds=0).watch_notices()).notice_id == 1


def test_members_cannot_take_the_staffs_place_in_the_queue(tmp_path):
    async def crowd():
        requests, gate = RequestQueue(Desk(tmp_path / "data").committer), Event()
        waiting = [
            asyncio.create_task(requests.read(lambda _: gate.wait(30), is_staff=False))
            for _ in range(MAX_QUEUED)
        ]
        await asyncio.sleep(0)
        with pytest.raises(UnavailableError, match="queue is full"):
            await requests.read(bool, is_staff=False)
        staffs = asyncio.create_task(requests.read(lambda _: "answered"))
        await asyncio.sleep(0)
        gate.set()
        assert await staffs == "answered"
        await asyncio.gather(*waiting)
        await requests.stop()

    asyncio.run(crowd())
