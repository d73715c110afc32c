"""A live server whose machine has the wrong time."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from ledger.client import UnavailableError
from statemachine.basics.calendar import chicago_date
from tests.support import rigged
from tests.support.postgres import wait_until
from tests.support.stories import open_fund, refused
from tests.support.world import calendar, usd

YEAR = 365 * 86_400


@pytest.fixture
def live(servers, tmp_path):
    def make(database=None):
        environment = os.environ | {"RIG": str(tmp_path)}
        return servers(database=database, simulate=None, program=rigged.run, env=environment)

    return make


def report(client):
    day = calendar().business_day_before(chicago_date(datetime.now(UTC)) + timedelta(days=1))
    draws = [{"party_id": "ABC", "amount_cents": usd("6.4bn")}]
    return client.submit_stress_report(business_date=str(day), draws=draws)


@pytest.mark.parametrize("step", [YEAR, -YEAR])
def test_a_running_server_does_not_follow_a_step(live, tmp_path, step):
    server = live().start()
    client = open_fund(server.client())
    rigged.set_clock(tmp_path, step)
    wait_until(lambda: "a clock is wrong" in server.log)
    assert len(report(client).calls) == 1
    assert abs(client.get_ledger().now_time.ToDatetime(UTC) - datetime.now(UTC)).days == 0
    assert "has jumped" in server.run("status", "--check").out
    rigged.set_clock(tmp_path, 0)
    assert not client.get_status().clock_problem


def test_a_server_that_disagrees_with_the_databases_clock_books_nothing(live, cluster, tmp_path):
    server = live(cluster.new_database())
    rigged.set_clock(tmp_path, YEAR)
    assert "books nothing until they agree" in server.refusal_to_start()[1]
    rigged.set_clock(tmp_path, 0)
    client = open_fund(server.start().client(retry_seconds=0))
    server.stop()
    rigged.set_clock(tmp_path, YEAR)
    server.start()
    with pytest.raises(UnavailableError, match="books nothing"):
        report(server.client(retry_seconds=0))
    assert server.health() == "NOT_SERVING"
    assert server.client().get_ledger().entry_count == 3  # and no deadline has passed

    rigged.set_clock(tmp_path, YEAR, "database-clock")
    wait_until(lambda: server.health() == "SERVING")
    assert wait_until(lambda: client.get_ledger().entry_count > 3)


def test_a_ledger_that_is_ahead_says_so_refuses_a_report_and_is_brought_back(live, tmp_path):
    server = live().start()
    open_fund(server.client())
    for offset in (YEAR, 0):
        server.stop()
        rigged.set_clock(tmp_path, offset)
        server.start().client().record_contribution(member_id="ABC", amount_cents=1)
    assert refused(report, server.client()).reason == "CLOCK_AHEAD"
    wait_until(lambda: server.health() == "NOT_SERVING")
    status = server.run("status", "--check")
    assert (status.code, "recover clock" in status.out, "recover clock" in server.log) == (
        5,
        True,
        True,
    )

    server.stop()
    server.ok("recover", "clock")
    assert len(report(server.start().client()).calls) == 1
    assert server.health() == "SERVING"
    assert len(server.ok("verify", "--json").json["clock_recoveries"]) == 1
