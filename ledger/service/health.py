"""Whether this server is fit to serve, as health checks, the log and the metrics tell it."""

import asyncio
import logging
from contextlib import suppress
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from ledger.service import metrics
from ledger.service.clock import SteadyClock, disagreement, ledger_ahead
from ledger.service.gauges import set_gauges
from ledger.service.writes.committer import Committer
from ledger.service.writes.request_queue import RequestQueue
from ledger.wire.errors import DatabaseError, UnavailableError
from ledger.wire.methods import SERVICES

SERVICE_NAME = health.SERVICE_NAME

_Status = health_pb2.HealthCheckResponse

_log = logging.getLogger(__name__)


class Health:
    def __init__(self, committer: Committer, requests: RequestQueue, clock: SteadyClock) -> None:
        self._committer, self._requests, self._clock = committer, requests, clock
        self._checks: Any = health.aio.HealthServicer()
        self._stopping = asyncio.Event()

    def register(self, server: grpc.aio.Server) -> None:
        watch = self._checks.Watch

        async def watch_until_stopping(request: object, context: object) -> None:
            tasks = [
                asyncio.ensure_future(c) for c in (watch(request, context), self._stopping.wait())
            ]
            try:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for task in tasks:
                    task.cancel()

        self._checks.Watch = watch_until_stopping
        health_pb2_grpc.add_HealthServicer_to_server(self._checks, server)

    async def stop(self) -> None:
        await self._checks.enter_graceful_shutdown()
        await asyncio.sleep(0.05)  # for watchers to hear of it
        self._stopping.set()

    def clock_problem(self) -> str:
        return self._stops_service() or self._clock.denied_step()

    async def report(self) -> None:
        was_serving, had_problem = None, False
        while True:
            metrics.DATABASE_UP.set(self._requests.is_healthy)
            metrics.CLOCK_OK.set(not (problem := self.clock_problem()))
            is_serving = self._requests.is_healthy and not self._stops_service()
            if problem and (not had_problem or is_serving != was_serving):
                _log.error("a clock is wrong", extra={"cause": problem})
            elif had_problem and not problem:
                _log.info("the clocks agree again")
            if is_serving != was_serving:
                status = _Status.SERVING if is_serving else _Status.NOT_SERVING
                for name in ("", *(service.full_name for service in SERVICES)):
                    await self._checks.set(name, status)
            was_serving, had_problem = is_serving, bool(problem)
            await asyncio.sleep(0.1)

    async def compare_clocks(self) -> None:
        while True:
            await asyncio.sleep(1)
            with suppress(DatabaseError):  # the queue reports it
                database_time = await asyncio.to_thread(self._committer.database.clock)
                self._committer.clock_fault = disagreement(self._clock(), database_time)

    async def measure(self) -> None:
        while True:
            with suppress(UnavailableError):
                await self._requests.read(set_gauges)
            await asyncio.sleep(1)

    def _stops_service(self) -> str:
        return self._committer.clock_fault or ledger_ahead(self._committer.state, self._clock())
