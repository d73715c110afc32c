"""Several servers on one PostgreSQL database."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import psycopg
import pytest

from ledger.client import Client, RefusedError, UnavailableError
from tests.support.postgres import Cluster, free_port, wait_until
from tests.support.server import run
from tests.support.stories import advance, open_fund, report
from tests.support.world import usd


@pytest.fixture
def pair(servers, cluster, tmp_path):
    one = servers(database=cluster.new_database()).start()
    open_fund(one.client())
    shutil.copytree(one.data, tmp_path / "other")
    return one, servers(data=tmp_path / "other", database=one.database).start()


def test_two_servers_take_writes_at_once_and_each_sees_the_others(pair):
    clients = [server.client() for server in pair]
    report(clients[0], ABC="6.4bn")

    def pay(number):
        try:
            reply = clients[number % 2].record_deposit(call_id="ABC-1", amount_cents=usd("10m"))
        except RefusedError:
            return 0
        seen = clients[1 - number % 2].get_call(call_id="ABC-1").call
        assert seen.paid_cents >= reply.call.paid_cents
        return 1

    with ThreadPoolExecutor(16) as pool:
        assert sum(pool.map(pay, range(64))) == 40
    same = {"request_id": "once", "member_id": "ABC", "amount_cents": 1}
    assert clients[0].record_contribution(**same) == clients[1].record_contribution(**same)


def test_a_deadline_fires_once_and_a_stream_follows_its_client_to_the_other_server(pair):
    one, other = pair
    with Client([one.address, other.address], one.token) as client:
        stream = client.watch_entries()
        report(other.client(), ABC="6.4bn")
        seen = list(islice(stream, 4))
        advance(client, "2014-11-04 12:00 CST")
        one.kill()
        last = client.record_contribution(member_id="ABC", amount_cents=1).entry_position
        seen += islice(stream, last - 3)
    assert [entry.position for entry in seen] == list(range(last + 1))
    assert sum(entry.command.HasField("pass_deadline") for entry in seen) == 1


def test_servers_that_start_together_create_one_ledger(servers, cluster):
    url = cluster.new_database()
    started = [server.wait() for server in [servers(database=url).launch() for _ in range(3)]]
    assert cluster.sql("SELECT count(*) FROM entries", url.rpartition("/")[2]) == [(1,)]
    assert [server.health() for server in started] == ["SERVING"] * 3


def test_the_documented_grants_are_enough_and_cannot_alter_the_log(servers, cluster):
    name = cluster.new_database().rpartition("/")[2]
    assert run("migrate", "--database", cluster.url(name)).code == 0
    page = Path(__file__).parents[2].joinpath("docs/guides/production.md").read_text()
    cluster.sql(re.search(r"```sql\n(.*?)```", page, re.DOTALL)[1], name)
    server = servers(database=cluster.url(name, "ledger_service")).start()
    client = open_fund(server.client())
    report(client, ABC="6.4bn")
    part = {"record_contribution": {"member_id": "ABC", "amount_cents": 1}}
    client.submit_batch(commands=[part] * 20)
    server.ok("verify", *server.place[2:])
    refused = server.run("reindex", *server.place[2:])
    assert (refused.code, "need the database's owner" in refused.err) == (2, True)
    for statement in [
        "UPDATE entries SET command = ''",
        "DELETE FROM entries",
        "TRUNCATE entries",
        "ALTER TABLE entries DISABLE TRIGGER entries_append_only",
        "DROP TABLE entries",
        "DELETE FROM movements",
    ]:
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            cluster.sql(statement, name, "ledger_service")


def test_while_the_database_is_away_callers_can_retry_and_the_server_recovers(
    servers, needs_postgres
):
    cluster = Cluster()
    try:
        server = servers(database=cluster.url("postgres", "postgres:hunter2")).start()
        client = open_fund(server.client(retry_seconds=0))
        cluster.kill()
        wait_until(lambda: server.health() == "NOT_SERVING")
        payment = {"request_id": "w", "member_id": "ABC", "amount_cents": 1}
        with pytest.raises(UnavailableError) as write:
            client.record_contribution(**payment)
        with pytest.raises(UnavailableError) as read:
            client.get_fund()
        assert (write.value.reason, read.value.reason) == (
            "OUTCOME_UNKNOWN",
            "DATABASE_UNAVAILABLE",
        )
        cluster.start()
        wait_until(lambda: server.health() == "SERVING")
        assert server.client().record_contribution(**payment).entry_position == 3
        assert server.client().get_entry(entry_position=3).entry.request_id == "w"
        assert "hunter2" not in server.log
    finally:
        cluster.remove()


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("DELETE FROM entries WHERE position = 2", "no longer holds it"),
        ("UPDATE entries SET hash = 'x' WHERE position = 2", "holds a different one"),
    ],
)
def test_a_server_stops_if_the_log_is_not_what_it_served(servers, cluster, statement, cause):
    server = servers(database=cluster.new_database()).start()
    open_fund(server.client())
    lift = "ALTER TABLE entries DISABLE TRIGGER entries_append_only"
    cluster.sql(f"{lift}; {statement}", server.database.rpartition("/")[2])
    assert server.process.wait(60) == 4
    assert f"entry 2: this server has served it, and the database {cause}" in server.log


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ledger:hunter2@127.0.0.1:{port}/x",
        "postgresql://ledger:hun@ter2@127.0.0.1:{port}/x",
        "postgresql://ledger@127.0.0.1:{port}/x?password=hunter2",
        "postgres:/ledger:hunter2",
    ],
)
def test_a_database_password_is_never_repeated(servers, url):
    server = servers(database=url.format(port=free_port()))
    assert server.refusal_to_start()[0] in (2, 3)
    assert "ter2" not in server.log
