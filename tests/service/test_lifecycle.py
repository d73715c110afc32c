import json
import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import count

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from ledger import api as pb
from ledger.client import Client, UnavailableError
from statemachine.basics.calendar import chicago_date
from tests.support.postgres import wait_until
from tests.support.stories import advance, open_fund, refused, report
from tests.support.world import calendar, usd


def test_a_new_ledger_keeps_its_secrets_private_and_its_token_out_of_the_log(servers):
    server = servers("--log-level", "debug").start()
    refused(server.client().size_fund, request_id="r-1", month="2014-11")
    server.stop()
    for name in ("admin.token", "signing.key", "ledger.db"):
        assert stat.S_IMODE((server.data / name).stat().st_mode) == 0o600
    assert server.token.encode() not in (server.data / "ledger.db").read_bytes()
    assert server.token not in server.log
    lines = [json.loads(line) for line in server.log.splitlines()]
    assert {"request_id": "r-1", "outcome": "FUND_NOT_OPEN"}.items() <= lines[1].items()


def test_health_and_reflection_answer_without_a_token(servers):
    with grpc.insecure_channel(
        servers().start().address, [("grpc.enable_http_proxy", 0)]
    ) as channel:
        reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert reply.status == reply.SERVING
        assert (
            "ledger.v1.TreasuryService" in ProtoReflectionDescriptorDatabase(channel).get_services()
        )


def test_a_second_server_on_the_same_file_or_port_refuses_to_start(servers):
    first = servers().start()
    code, message = servers(database=f"sqlite:///{first.data}/ledger.db").refusal_to_start()
    assert (code, "Another margin-ledger is using" in message) == (2, True)
    second = servers()
    second.address = first.address
    code, message = second.refusal_to_start()
    assert (code, "already in use" in message) == (2, True)


def test_a_simulated_ledger_keeps_its_own_time(server, client):
    advance(client, "2014-11-20 10:00 CST")
    server.stop()
    server.start()
    assert client.get_ledger().now_time.ToJsonString() == "2014-11-20T16:00:00Z"


def test_a_live_ledger_fires_deadlines_unprompted_and_cannot_be_simulated(servers, database):
    server = servers(database=database, simulate=None).start()
    client, now = open_fund(server.client()), datetime.now(UTC)
    assert refused(client.advance_clock, to_time=now).reason == "CLOCK_NOT_SIMULATED"
    notices = client.watch_notices(member_id="ABC")
    client.submit_stress_report(
        business_date=str(calendar().business_day_before(chicago_date(now) + timedelta(days=1))),
        draws=[{"party_id": "ABC", "amount_cents": usd("6.4bn")}],
        due_time=datetime.now(UTC) + timedelta(seconds=3),
    )
    # Nothing is sent while this waits. The command line reads the database itself.
    wait_until(lambda: server.run("verify", "--json", *server.place).json["size"] == 6)
    kinds = [next(notices).kind for _ in range(2)]
    assert kinds == [pb.NOTICE_KIND_MARGIN_CALL, pb.NOTICE_KIND_CALL_OVERDUE]
    server.stop()
    code, message = servers(data=server.data, database=database).refusal_to_start()
    assert (code, "created live" in message) == (2, True)


def test_a_policy_file_sets_a_new_ledger_and_cannot_change_an_old_one(servers, tmp_path):
    path = tmp_path / "policy.toml"
    path.write_text('cap = "250m"\n')
    server = servers("--policy", path).start()
    assert report(open_fund(server.client()), ABC="6.4bn").calls[0].amount_cents == usd("250m")
    server.stop()
    server.start().stop()
    path.write_text('cap = "300m"\n')
    assert "override policy" in server.refusal_to_start()[1]


def test_sigterm_drains_every_write_in_flight(server, client):
    def keep_paying(_):
        payer = server.client(retry_seconds=0)
        for done in count():
            try:
                payer.record_contribution(member_id="ABC", amount_cents=1)
            except UnavailableError:
                return done
        return None

    def balance():
        return client.get_position(member_id="ABC").position.fund_balance_cents

    before, stream = balance(), server.client().watch_entries()
    next(stream)
    with ThreadPoolExecutor(8) as pool:
        paid = pool.map(keep_paying, range(8))
        wait_until(lambda: balance() > before + 50)
        assert server.stop() == 0
        acknowledged = sum(paid)
    server.start()
    assert balance() == before + acknowledged


def test_a_health_watch_hears_of_the_shutdown_and_does_not_delay_it(servers):
    server = servers().start()
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        watch = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        serving = health_pb2.HealthCheckResponse.SERVING
        assert next(watch).status == serving
        server.process.terminate()
        assert [reply.status == serving for reply in watch] == [
            False
        ]  # it ends, and is not cut off
    assert server.process.wait(60) == 0


def test_a_reader_that_hangs_up_is_no_error(servers):
    server = servers().start()
    client = open_fund(server.client())
    members = [{"member_id": f"M{n}", "name": "x" * 900} for n in range(1_000)]
    for active in (False, True) * 3:
        client.put_members(members=[member | {"active": active} for member in members])
    for _ in range(10):
        with Client(server.address, server.token) as reader:
            next(reader.watch_entries(3))
    assert server.stop() == 0
    assert {json.loads(line)["level"] for line in server.log.splitlines()} == {"info"}
