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
    def __init__(self, addresses, token, approver_token, seed, today):
        self._addresses, self._token, self._seed, self.today = addresses, token, seed, today
        self._approver_token = approver_token
        self.stopping, self._draws = threading.Event(), count(usd("6.1bn"), 100)
        self._pool, self._lock = ThreadPoolExecutor(CLIENTS + 1), threading.Lock()
        self.answers = {}  # by request id: the request, and its reply or refusal
        self.cash = Counter()  # by member: what the replies say it has paid in, less paid out
        self.watched, self._clients, self._writers = [], [], []
        threading.Thread(target=self._watch, args=[self.client(0)], daemon=True).start()
        for number in range(CLIENTS):
            self.add(self._write, number)

    def add(self, writer, *arguments):
        self._writers.append(self._pool.submit(writer, *arguments))

    def approver(self, number):
        return self.client(number, self._approver_token)

    def client(self, number, token=None):
        turn = number % len(self._addresses)
        addresses = self._addresses[turn:] + self._addresses[:turn]
        self._clients.append(Client(addresses, token or self._token, retry_seconds=120))
        return self._clients[-1]

    def send(self, client, request, cash=()):
        """The reply or the refusal. `cash` is what it moves, by member, if it is accepted."""
        try:
            reply = client.send(request)
            with self._lock:
                for member_id, cents in cash:
                    self.cash[member_id] += cents
        except RefusedError as refusal:
            reply = refusal
        self.answers[request.request_id] = request, reply
        return reply

    def pay_out(self, client, approver, payout, is_cancelled=False):
        """Approve it and send it. Then send it again under a new id, as a second shift might."""
        key = payout.payout_id
        self.send(approver, pb.ApprovePayoutRequest(request_id=f"approve {key}", payout_id=key))
        if is_cancelled:
            request = pb.CancelPayoutRequest(request_id=f"cancel {key}", payout_id=key)
            self.send(client, request, [(payout.member_id, payout.amount_cents)])
        for shift in ("day", "night"):
            self.send(client, pb.SendPayoutsRequest(request_id=f"{shift} {key}", payout_ids=[key]))

    def has_failed(self):
        return any(writer.done() and writer.exception() for writer in self._writers)

    def wait_for(self, more, unless=lambda: False):
        """Until that many more requests have been answered."""
        wanted = len(self.answers) + more
        wait_until(lambda: len(self.answers) >= wanted or self.has_failed() or unless(), 180)

    def finish(self):
        self.stopping.set()
        for writer in self._writers:
            writer.result()

    def close(self):
        self.stopping.set()
        self._pool.shutdown(wait=False)
        for client in self._clients:
            client.close()

    def _watch(self, client):
        try:
            for entry in client.watch_entries():
                self.watched.append(entry.position)
        except (RefusedError, UnavailableError):  # the check then finds the stream short
            return

    def _write(self, number):
        chance, client = random.Random(f"{self._seed}.{number}"), self.client(number)
        approver = self.approver(number + 1)
        for step in count():
            if self.stopping.is_set():
                return
            reply = self.send(client, *self._request(chance, f"{number}.{step}"))
            is_cancelled = chance.random() < 0.2
            if isinstance(reply, pb.WithdrawSurplusResponse):
                self.pay_out(client, approver, reply.payout, is_cancelled)

    def _request(self, chance, request_id):
        def contribution(request_id):
            # Most have no reference, so that the request id is all that stops a second booking.
            return pb.RecordContributionRequest(
                request_id=request_id,
                member_id=chance.choice(MEMBERS),
                amount_cents=chance.randint(1, 10**6),
                reference=request_id if chance.random() < 0.3 else "",
            )

        kinds = ["pay", "batch", "deposit", "withdraw", "report"]
        kind, cents = chance.choices(kinds, [8, 3, 4, 3, 1])[0], chance.randint(1, 1_000)
        if kind == "pay":
            request = contribution(request_id)
            return request, [(request.member_id, request.amount_cents)]
        if kind == "batch":
            parts = [contribution(f"{request_id}.{n}") for n in range(3)]
            if chance.random() < 0.2:
                parts[-1].member_id = "NOBODY"
            commands = [{"record_contribution": part} for part in parts]
            request = pb.SubmitBatchRequest(request_id=request_id, commands=commands)
            return request, [(part.member_id, part.amount_cents) for part in parts]
        fields = {"request_id": request_id, "amount_cents": cents}
        if kind == "deposit":
            return pb.RecordDepositRequest(call_id="ABC-1", **fields), [("ABC", cents)]
        if kind == "withdraw":
            member_id = chance.choice(MEMBERS)
            return pb.WithdrawSurplusRequest(member_id=member_id, **fields), [(member_id, -cents)]
        draws = [{"party_id": "JKL", "amount_cents": next(self._draws)}]
        report = {"request_id": request_id, "business_date": self.today, "draws": draws}
        return pb.SubmitStressReportRequest(**report), []
