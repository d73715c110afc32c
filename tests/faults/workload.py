"""Clients that keep writing, each retrying with its request id, and what they were told."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count

from ledger import api as pb
from ledger.client import Client, RefusedError, UnavailableError
from tests.support.postgres import wait_until
from tests.support.world import usd

MEMBERS = ["ABC", "DEF1", "DEF2", "GHI1", "GHI2", "JKL"]
CLIENTS = 6


class Workload:
    def __init__(self, addresses, token, seed, today):
        self._addresses, self._token, self._seed, self._today = addresses, token, seed, today
        self._stopping, self._draws = threading.Event(), count(usd("6.1bn"), 100)
        self._pool = ThreadPoolExecutor(CLIENTS)
        self.answers = {}  # by request id: the request, and its reply or refusal
        self.watched, self._watcher = [], self._client(0)
        self._writers = [self._pool.submit(self._write, number) for number in range(CLIENTS)]
        threading.Thread(target=self._watch, daemon=True).start()

    def wait_for(self, more):
        """Until that many more requests have been answered."""
        wanted = len(self.answers) + more
        wait_until(lambda: len(self.answers) >= wanted or any(w.done() for w in self._writers), 120)
        for writer in self._writers:
            if writer.done():
                writer.result()

    def finish(self):
        self._stopping.set()
        for writer in self._writers:
            writer.result()

    def close(self):
        self._stopping.set()
        self._pool.shutdown(wait=False)
        self._watcher.close()

    def contributions(self):
        totals = Counter()
        for request, reply in self.answers.values():
            if not isinstance(reply, RefusedError):
                parts = [part.record_contribution for part in getattr(request, "commands", ())]
                for part in parts or [request]:
                    if isinstance(part, pb.RecordContributionRequest):
                        totals[part.member_id] += part.amount_cents
        return totals

    def _client(self, number):
        turn = number % len(self._addresses)
        addresses = self._addresses[turn:] + self._addresses[:turn]
        return Client(addresses, self._token, retry_seconds=60)

    def _watch(self):
        try:
            for entry in self._watcher.watch_entries():
                self.watched.append(entry.position)
        except (UnavailableError, ValueError):  # the harness closed its channel, or else sees a gap
            return

    def _write(self, number):
        chance = random.Random(f"{self._seed}.{number}")
        with self._client(number) as client:
            for step in count():
                if self._stopping.is_set():
                    return
                request = self._request(chance, f"{number}.{step}")
                try:
                    self.answers[request.request_id] = request, client.send(request)
                except RefusedError as refusal:
                    self.answers[request.request_id] = request, refusal

    def _request(self, chance, request_id):
        def contribution(request_id):
            # Most have no reference, so that the request id is all that stops a second booking.
            return pb.RecordContributionRequest(
                request_id=request_id,
                member_id=chance.choice(MEMBERS),
                amount_cents=chance.randint(1, 10**6),
                reference=request_id if chance.random() < 0.3 else "",
            )

        kind = chance.choices(["pay", "batch", "deposit", "withdraw", "report"], [8, 3, 4, 1, 1])[0]
        if kind == "pay":
            return contribution(request_id)
        if kind == "batch":
            parts = [{"record_contribution": contribution(f"{request_id}.{n}")} for n in range(3)]
            if chance.random() < 0.2:
                parts[-1]["record_contribution"].member_id = "NOBODY"
            return pb.SubmitBatchRequest(request_id=request_id, commands=parts)
        if kind == "deposit":
            cents = chance.randint(1, 1_000)
            return pb.RecordDepositRequest(
                request_id=request_id, call_id="ABC-1", amount_cents=cents
            )
        if kind == "withdraw":
            return pb.WithdrawMarginRequest(request_id=request_id, member_id="ABC", amount_cents=1)
        draws = [{"party_id": "JKL", "amount_cents": next(self._draws)}]
        return pb.SubmitStressReportRequest(
            request_id=request_id, business_date=self._today, draws=draws
        )
