"""Writes beside release 1.0.0 and two baselines, and short commands beside Python's own start."""

import sys
from functools import partial

from tests.benchmark.bench import run, timed
from tests.benchmark.load import batch, deposit, interleave, open_calls
from tests.support.server import COMMAND


def writes(bench):
    server, on_postgresql = bench.ledger("peers").start(), bool(bench.cluster)
    released = bench.ledger("peers-1.0.0", command=bench.release).start()
    for ledger in (server, released):
        open_calls(ledger.client())
    database = bench.cluster.new_database() if on_postgresql else bench.folder / "events.db"
    baseline = [sys.executable, "-m", "tests.benchmark.baselines"]
    ledgers = {
        "ledger": (server.address, server.token),
        "1.0.0": (released.address, released.token),
    }
    peers = ledgers | {
        "eventsourcing": (f"127.0.0.1:{bench.spawn(*baseline, database)}", server.token),
        "no-op": (f"127.0.0.1:{bench.spawn(*baseline)}", server.token),
    }
    cases = {(name, n): (*peer, deposit, n) for n in (32, 1) for name, peer in peers.items()}
    cases |= {(f"{name}, batches", 2): (*peer, batch, 2) for name, peer in ledgers.items()}
    thirty_two = partial(batch, 32, independent=True)
    cases["ledger, independent", 4] = (*ledgers["ledger"], thirty_two, 4)
    got = interleave(cases, bench.options.rounds, bench.options.seconds)
    for (name, in_flight), sample in got.items():
        rate = sample.rate * {"batches": 1_000, "independent": 32}.get(name.split()[-1], 1)
        spread = f"median {sample.median * 1e3:.2f} ms, p99 {sample.p99 * 1e3:.2f} ms"
        print(f"  {name:20}{in_flight:3} in flight {rate:8,.0f} writes/s  {spread}")

    def ratio(baseline, in_flight):
        return got["ledger", in_flight].rate / got[baseline, in_flight].rate

    together, independent = (2, 5) if on_postgresql else (1.3, 3)
    print(f"  one client, to eventsourcing: {ratio('eventsourcing', 1):.2f}x")
    bench.judge("32 in flight, to eventsourcing", ratio("eventsourcing", 32), least=together)
    bench.judge("32 in flight, to the no-op", ratio("no-op", 32), least=0.35)
    batches = got["ledger, batches", 2].rate / got["1.0.0, batches", 2].rate
    bench.judge("batches, to release 1.0.0's", batches, least=0.95)
    each = 32 * got["ledger, independent", 4].rate / got["eventsourcing", 32].rate
    bench.judge(
        "independent commands, to eventsourcing, which does not batch", each, least=independent
    )


def commands(bench):
    server = bench.ledger("commands").start()
    open_calls(server.client())
    cases = {
        "grpc": partial(timed, run, sys.executable, "-c", "import grpc"),
        "--help": partial(timed, run, *COMMAND, "--help"),
        "status": partial(timed, run, *COMMAND, "status", "--data", server.data),
    }
    grpc, help_, status = bench.medians(cases)
    bench.judge(f"--help ({help_:.2f} s), to importing grpc", help_ / grpc, most=3)
    bench.judge(f"status ({status:.2f} s), to importing grpc", status / grpc, most=6)
