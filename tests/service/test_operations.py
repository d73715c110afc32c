import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from itertools import islice
from urllib.request import ProxyHandler, build_opener

import grpc
import pytest
from prometheus_client.parser import text_string_to_metric_families

from ledger.client import UnavailableError
from ledger.service.rpc import MAX_STREAMS_EACH
from tests.support.postgres import wait_until
from tests.support.stories import advance, open_fund, refused, report


def test_metrics_and_logs_say_what_happened(servers):
    server = servers("--metrics", "127.0.0.1:0").start()
    client = open_fund(server.client())
    report(client, ABC="6.4bn")
    advance(client, "2014-11-04 12:00 CST")
    refused(client.record_deposit, request_id='a "b"', call_id="NONE-1", amount_cents=1)
    serving, refusal = map(json.loads, server.log.splitlines())
    assert (refusal["request_id"], refusal["outcome"]) == ('a "b"', "UNKNOWN_CALL")

    def scrape():
        url = f"http://127.0.0.1:{serving['metrics_port']}/metrics"
        with build_opener(ProxyHandler({})).open(url) as page:
            families = text_string_to_metric_families(page.read().decode())
        return {
            (sample.name.removeprefix("margin_ledger_"), *sample.labels.values()): sample.value
            for family in families
            for sample in family.samples
        }

    wait_until(lambda: scrape()["overdue_items",] == 1)
    figures = scrape()
    assert figures["requests_total", "RecordDeposit", "UNKNOWN_CALL"] == 1
    assert figures["stress_report_age_seconds",] == 12 * 3_600
    assert figures["commit_seconds_count",] == 6

    committee = server.client(server.add_principal("bob", "committee"))
    loss = {"member_id": "ABC", "loss_cents": 500}
    for override in ({"declare_default": {"member_id": "ABC"}}, {"set_loss": loss}):
        proposal = client.propose_override(override=override, reason="Unpaid").proposal
        committee.approve_override(proposal_id=proposal.proposal_id)
    wait_until(lambda: scrape()["fund_held_cents",] == figures["fund_size_cents",] - 500)
    figures = scrape()
    assert figures["fund_short_cents",] == client.get_status().fund_short_cents > 0
    assert figures["open_defaults",] == 1
    assert figures["default_actions",] == 1


def test_a_full_queue_turns_callers_away_and_books_the_rest(servers):
    server = servers().start()
    client = open_fund(server.client(retry_seconds=0))
    members = [{"member_id": f"M{n}", "name": "x" * 1_000} for n in range(3_000)]
    with ThreadPoolExecutor(14) as pool:
        with closing(sqlite3.connect(server.data / "ledger.db")) as blocker:
            blocker.execute("BEGIN IMMEDIATE")
            calls = [pool.submit(client.put_members, members=members) for _ in range(14)]
            first = next(as_completed(calls))
        assert first.exception().reason == "OVERLOADED"
    booked = sum(not call.exception() for call in calls)
    assert client.get_ledger().entry_count == 3 + booked


def test_streams_are_bounded(servers):
    server = servers().start()
    client = server.client(retry_seconds=0)
    streams = [client.watch_entries() for _ in range(MAX_STREAMS_EACH + 1)]
    assert [next(stream).position for stream in streams[:-1]] == [0] * MAX_STREAMS_EACH
    with pytest.raises(UnavailableError, match="Too many streams"):
        next(streams[-1])
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        watch = channel.unary_stream("/ledger.v1.LedgerService/WatchEntries")
        call = watch(b"", metadata=[("authorization", f"Bearer {server.token}")])
        assert call.code() is grpc.StatusCode.RESOURCE_EXHAUSTED
    streams[0].close()
    assert len(list(islice(server.client().watch_entries(), 1))) == 1
