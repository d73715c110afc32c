"""Injects faults under a workload. `checks` then holds the ledger to what its clients were told.

The seed fixes the requests, the faults and their order. Their timing is the machine's.
"""

import os
import random
import resource
import shutil
import signal
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta

from ledger.client import UnavailableError
from ledger.imports.typed_values import parse_instant
from ledger.store.postgresql import FROZEN_SECONDS, WRITER_PATIENCE_SECONDS
from tests.faults import checks, rigged_server
from tests.faults.lives import MEMBER, Lives
from tests.faults.workload import MEMBERS, Workload
from tests.support.links import Link
from tests.support.postgres import Cluster, wait_until
from tests.support.rigged import set_clock
from tests.support.server import START, Server
from tests.support.stories import open_fund, report
from tests.support.world import usd

STEPS = {"begin", "catch up", "select entries", "select movements", "commit", "commit's reply"}
STEPS |= {"insert entries", "insert movements", "insert notices", "insert nodes"}
_YEAR = 365 * 86_400


class Harness(ExitStack):
    """SQLite has one server. PostgreSQL has two, a primary and a synchronous standby."""

    def __init__(self, folder, database, seed, planted=None):
        super().__init__()
        self.rig, self.kind, self.seed, self.chance = folder, database, seed, random.Random(seed)
        self.planted, self.clusters, self.links, self.servers = planted, [], [], []

    def run(self, **counts):
        """Each keyword is a method below, with how many times to inject it."""
        self._start()
        faults = [getattr(self, name) for name, times in counts.items() for _ in range(times)]
        self.chance.shuffle(faults)
        for inject in faults:
            self._let_work(self.chance.randint(5, 30))
            if self.load.has_failed():
                break
            inject()
        self._let_work(20)
        with suppress(Exception):  # the checks may find its cause; if not, it comes again below
            self.load.finish()
        figures = checks.check(self)
        self.load.finish()
        return figures | {"lives": self.lives.count}

    def kills(self):
        server = self.chance.choice(self.servers)
        time.sleep(self.chance.random() / 100)
        server.kill()
        server.start()

    def freezes(self, seconds=None):
        pid = self.chance.choice(self.servers).process.pid
        os.kill(pid, signal.SIGSTOP)
        time.sleep(seconds or self.chance.random() * 0.7)
        os.kill(pid, signal.SIGCONT)

    def long_freezes(self):
        self.freezes(FROZEN_SECONDS + 2)

    def silent_links(self, seconds=None):
        for link in self.links:
            link.is_silent = True
        time.sleep(seconds or self.chance.random() * 0.7)
        for link in self.links:
            link.is_silent = False

    def long_silences(self):
        self.silent_links(WRITER_PATIENCE_SECONDS + 2)

    def sql_errors(self):
        failed = self.rig / "failed-steps"
        failed.write_text("")
        (self.rig / "sql").touch()
        wait_until(lambda: set(failed.read_text().splitlines()) >= STEPS, 180)
        (self.rig / "sql").unlink()

    def full_disks(self):
        """No file can grow or be written to, until a caller has been turned away."""
        if self.clusters:
            self.clusters[0].limit_file_size(1)
        else:
            resource.prlimit(self.servers[0].process.pid, resource.RLIMIT_FSIZE, (1, -1))
        probe = self.servers[0].client(retry_seconds=0)
        wait_until(lambda: _fails(probe))
        if self.clusters:
            self.restarts()
        else:
            resource.prlimit(self.servers[0].process.pid, resource.RLIMIT_FSIZE, (-1, -1))

    def restarts(self):
        self.clusters[0].kill()
        self.clusters[0].start()
        self.clusters[0].replicate_synchronously()

    def failovers(self):
        old = self.clusters.pop(0)
        old.kill()
        old.remove()
        self.clusters[0].promote()
        self._add_standby(old.port)

    def absent_standbys(self, then_fail_over=False):
        """Commits wait for it, and their waits are cancelled or their backends ended."""
        primary, standby = self.clusters
        standby.kill()
        for verb in ("cancel", "cancel", "terminate", "cancel"):
            waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
            query = f"SELECT pg_{verb}_backend(pid) {waiting}"
            wait_until(lambda query=query: primary.sql(query))
        if then_fail_over:
            primary.kill()
        standby.start()
        self.failovers() if then_fail_over else primary.replicate_synchronously()

    def lagging_failovers(self):
        self.absent_standbys(then_fail_over=True)

    def clock_steps(self):
        """The machine's clock is a year out, one way or the other, for a while."""
        set_clock(self.rig, self.chance.choice([_YEAR, _YEAR, -_YEAR]))
        self._let_work(20)
        set_clock(self.rig, 0)

    def true_time(self):
        return datetime.now(UTC) + timedelta(seconds=self._passed)

    def _start(self):
        if self.kind == "postgresql":
            self.callback(lambda: [cluster.remove() for cluster in self.clusters])
            self.clusters.append(Cluster())
            self._add_standby()
            self.links = [self.enter_context(closing(Link(c.port))) for c in self.clusters]
        self._pass_time_to(parse_instant(START))
        (self.rig / "policy.toml").write_text("lookback_months = 1\ndual_control = true")
        first = self._add_server(self.clusters)
        client = first.client()
        extra = [{"member_id": key, "net_capital_cents": usd("1bn")} for key in (MEMBER, "IDLE")]
        client.put_members(members=extra)
        report(open_fund(client), ABC="6.4bn")
        approver = first.add_principal("bob", "committee")
        _set_payees(client, first.client(token=approver))
        self.opening = checks.cash_held(client), client.get_ledger().entry_count
        if self.clusters:
            shutil.copytree(first.data, self.rig / "data1")
            self._add_server(self.links)  # only this one's link falls silent
        if self.planted:
            (self.rig / "planted").write_text(self.planted)
            for server in self.servers:
                server.kill()
                server.start()
        addresses = [server.address for server in self.servers]
        self.load = Workload(addresses, first.token, approver, self.seed, START[:10])
        self.callback(self.load.close)
        self.lives = Lives(self.load, self._pass_time_to)
        self.load.add(self.lives.run)

    def _let_work(self, request_count):
        def stopped():
            return [server for server in self.servers if server.process.poll() is not None]

        self.load.wait_for(request_count, unless=stopped)
        assert not stopped(), f"a server stopped by itself: {stopped()[0].log[-2_000:]}"

    def _add_server(self, hosts):
        named = ",".join(f"127.0.0.1:{host.port}" for host in hosts)
        server = Server(
            self.rig / f"data{len(self.servers)}",
            *("--log-level", "warning", "--policy", self.rig / "policy.toml"),
            database=named and f"postgresql://postgres@{named}/postgres",
            simulate=None,
            program=rigged_server.run,
            env=os.environ | {"RIG": str(self.rig)},
        )
        self.callback(server.close)
        self.servers.append(server)
        return server.start()

    def _add_standby(self, port=None):
        self.clusters.append(Cluster(primary=self.clusters[0], port=port))
        self.clusters[0].replicate_synchronously()

    def _pass_time_to(self, instant):
        self._passed = (instant - datetime.now(UTC)).total_seconds()
        set_clock(self.rig, self._passed, "passed")


def _set_payees(proposer, approver):
    for key in (*MEMBERS, MEMBER):
        payee = {"name": key, "routing_number": "021000021", "account_number": key}
        override = {"set_payee": payee | {"member_id": key}}
        proposal = proposer.propose_override(override=override, reason="New").proposal
        approver.approve_override(proposal_id=proposal.proposal_id)


def _fails(client):
    try:
        client.get_status()
    except UnavailableError:
        return True
    return False
