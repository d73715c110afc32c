"""The client's side: made-up deposits, and a fixed number of requests kept in flight."""

import asyncio
import os
import time
from dataclasses import dataclass, field
from itertools import count
from statistics import median

import grpc

from ledger import api as pb
from ledger.wire.methods import method_of
from tests.support.stories import report
from tests.support.world import usd

MEMBERS = [f"CM{number:03}" for number in range(115)]

_numbers = count()


def open_calls(client):
    figures = {"net_capital_cents": usd("1bn"), "credit_rating": 2}
    members = [{"member_id": key, **figures} for key in MEMBERS]
    client.put_members(members=members)
    client.open_fund(base_amount_cents=usd("6bn"))
    report(client, **dict.fromkeys(MEMBERS, "6.4bn"))


def deposit():
    """A part payment, with a request id like the client's and a reference in no order."""
    number, noise = next(_numbers), os.urandom(10).hex()
    return pb.RecordDepositRequest(
        request_id=f"{number:012x}-{noise}",
        call_id=f"{MEMBERS[number % len(MEMBERS)]}-1",
        amount_cents=100,
        reference=noise[:16],
    )


def batch(size=1_000, independent=False):
    commands = [{"record_deposit": deposit()} for _ in range(size)]
    return pb.SubmitBatchRequest(
        request_id=deposit().request_id, commands=commands, independent=independent
    )


@dataclass
class Sample:
    rates: list[float] = field(default_factory=list)  # requests a second, in each round
    seconds: list[float] = field(default_factory=list)  # of each request

    @property
    def rate(self):
        return median(self.rates)

    @property
    def median(self):
        return median(self.seconds)

    @property
    def p99(self):
        return sorted(self.seconds)[len(self.seconds) * 99 // 100]


async def drive(address, token, make, in_flight, seconds, sample):
    method = method_of(make()).descriptor
    metadata, times = (("authorization", f"Bearer {token}"),), []
    async with grpc.aio.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        call = channel.unary_unary(f"/{method.containing_service.full_name}/{method.name}")
        await call(make().SerializeToString(), metadata=metadata)

        async def keep_sending():
            while time.perf_counter() < start + seconds:
                data, sent = make().SerializeToString(), time.perf_counter()
                await call(data, metadata=metadata)
                times.append(time.perf_counter() - sent)

        start = time.perf_counter()
        await asyncio.gather(*(keep_sending() for _ in range(in_flight)))
        sample.rates.append(len(times) / (time.perf_counter() - start))
        sample.seconds += times


def interleave(cases, rounds, seconds):
    """Each case is an address, a token, a maker of requests, and how many to keep in flight."""
    samples = {name: Sample() for name in cases}

    async def take_turns():
        for _ in range(rounds):
            for name, case in cases.items():
                await drive(*case, seconds, samples[name])

    asyncio.run(take_turns())
    return samples
