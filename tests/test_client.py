"""The client, against servers that are frozen, slow or gone."""

import os
import shutil
import signal
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import grpc
import pytest

from ledger import api as pb
from ledger.client import Client, RefusedError, UnavailableError
from tests.support.postgres import wait_until
from tests.support.stories import open_fund, refused, report

NO_ZONE = datetime(2014, 11, 4, 10)  # noqa: DTZ001


@pytest.fixture
def server(servers):
    return servers().start()


def freeze(server):
    os.kill(server.process.pid, signal.SIGSTOP)
    return time.monotonic()


@contextmanager
def writes_held_up(server):
    with closing(sqlite3.connect(server.data / "ledger.db")) as blocker:
        blocker.execute("BEGIN IMMEDIATE")
        yield


def test_calls_and_watches_leave_a_frozen_server_within_ten_seconds(servers, server, tmp_path):
    report(open_fund(server.client()), ABC="6.4bn")
    server.stop()
    second = servers(data=shutil.copytree(server.data, tmp_path / "copy")).start()
    server.start()
    both = [server.address, second.address]
    with (
        ThreadPoolExecutor() as pool,
        Client(both, server.token) as connected,
        Client(both, server.token, retry_seconds=0) as new,
        Client(both, server.token) as watcher,
        Client(server.address, server.token, retry_seconds=1) as hurried,
    ):
        size = connected.get_ledger().entry_count
        hurried.get_ledger()
        entries = watcher.watch_entries(size - 1)
        next(entries)
        start = freeze(server)
        paid = pool.submit(connected.record_deposit, call_id="ABC-1", amount_cents=1)
        read, watched = pool.submit(new.get_ledger), pool.submit(next, entries)

        with pytest.raises(UnavailableError) as caught:
            hurried.record_deposit(request_id="mine", call_id="ABC-1", amount_cents=2)
        assert time.monotonic() - start < 5
        assert caught.value.metadata == {"request_id": "mine"}

        assert paid.result(10).entry_position == watched.result(10).position == size
        assert read.result(10).simulated
        assert time.monotonic() - start < 10


def test_a_slow_server_that_is_alive_has_until_the_timeout(server):
    members = [{"member_id": "ABC"}]
    with ThreadPoolExecutor() as pool, writes_held_up(server):
        patient = [
            pool.submit(server.client(retry_seconds=seconds).put_members, members=members)
            for seconds in (0, 1)
        ]
        with pytest.raises(UnavailableError, match="Deadline"):
            server.client(retry_seconds=1, timeout=3.5).put_members(members=members)
        assert not any(call.done() for call in patient)
    assert all(call.result(10).entry_position for call in patient)


def test_a_time_with_no_zone_is_refused_at_any_depth(server):
    client = open_fund(server.client())
    report(client, ABC="6.4bn")
    size = client.get_ledger().entry_count
    deposit = {"call_id": "ABC-1", "amount_cents": 1, "received_time": NO_ZONE}
    errors = [
        refused(client.record_deposit, **deposit),
        refused(client.submit_batch, commands=({"record_deposit": deposit} for _ in range(2))),
        refused(list, client.list_calls(as_of={"time": NO_ZONE})),
    ]
    assert [(error.reason, error.metadata["field"]) for error in errors] == [
        ("INVALID_FIELD", "received_time"),
        ("INVALID_FIELD", "commands[0].record_deposit.received_time"),
        ("INVALID_FIELD", "as_of.time"),
    ]
    deposit["received_time"] = datetime(2014, 11, 4, 16, tzinfo=UTC)
    assert client.record_deposit(**deposit).entry_position == size


@pytest.mark.parametrize("is_away", [False, True])
def test_closing_from_another_thread_ends_a_watch(server, is_away):
    client, seen = server.client(), []
    size = client.get_ledger().entry_count
    with ThreadPoolExecutor() as pool, client:
        watching = pool.submit(lambda: [seen.append(entry) for entry in client.watch_entries()])
        wait_until(lambda: len(seen) == size)
        if is_away:
            server.kill()
        client.close()
        assert len(watching.result(10)) == size
    assert list(client.watch_notices()) == []


def test_a_watch_resumes_with_the_uid_of_its_last_notice(server, monkeypatch):
    client, sent = open_fund(server.client()), []
    report(client, ABC="6.4bn")
    first, *_ = client.list_notices()
    serialize = pb.WatchNoticesRequest.SerializeToString
    monkeypatch.setattr(
        pb.WatchNoticesRequest,
        "SerializeToString",
        lambda request: sent.append(request.after_uid) or serialize(request),
    )
    report(client, ABC="6.4bn", JKL="10bn")
    _, *rest = client.list_notices()
    notices = client.watch_notices(first.notice_id, after_uid=first.uid)
    assert [next(notices) for _ in rest] == rest
    server.kill()
    report(server.start().client(), ABC="6.4bn", JKL="11bn")
    assert next(notices).notice_id == rest[-1].notice_id + 1
    assert (sent[0], sent[-1]) == (first.uid, rest[-1].uid)


def test_a_method_that_an_older_server_lacks_says_so_at_once():
    older = grpc.server(ThreadPoolExecutor(1))
    port = older.add_insecure_port("127.0.0.1:0")
    older.start()
    try:
        with Client(f"127.0.0.1:{port}", "token") as client:
            with pytest.raises(RefusedError, match="older than this client") as caught:
                client.close_month(month="2014-10")
            assert caught.value.reason == "SERVER_TOO_OLD"
    finally:
        older.stop(None)


def test_an_older_server_cannot_refuse_a_write_that_another_may_have_booked(server):
    older = grpc.server(ThreadPoolExecutor(1))
    both = [server.address, f"127.0.0.1:{older.add_insecure_port('127.0.0.1:0')}"]
    older.start()
    try:
        with Client(both, server.token, timeout=1) as client:
            open_fund(server.client())
            client.get_ledger()
            with writes_held_up(server), pytest.raises(UnavailableError) as caught:
                client.record_contribution(request_id="mine", member_id="ABC", amount_cents=1)
    finally:
        older.stop(None)
    assert caught.value.reason == "OUTCOME_UNKNOWN"
    assert caught.value.metadata == {"request_id": "mine"}
