"""Carries each request from gRPC to the handler that `routes` names, and the answer back."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from typing import NamedTuple, NoReturn, TypeVar

import grpc
from google.protobuf.message import DecodeError

from ledger import api as pb
from ledger.audit.checkpoints import Signer
from ledger.service import metrics
from ledger.service.budgets import BYTES, COMMANDS, READS, Budgets
from ledger.service.reads.log_view import LogView, PastStates, point_of
from ledger.service.reads.state_view import StateView
from ledger.service.routes import ROUTES, LogRead, Q, R, Route, StateRead, Stream, Write
from ledger.service.status_codes import for_caller, to_status
from ledger.service.writes.committer import Committer, Request
from ledger.service.writes.replies import add_var_positions, reply_to
from ledger.service.writes.request_queue import RequestQueue
from ledger.store.database import Database
from ledger.wire.access import Scope, authenticate
from ledger.wire.errors import RefusedError, UnavailableError, invalid_field
from ledger.wire.headers import OMIT_VAR_POSITIONS
from ledger.wire.methods import MAX_BATCH, MAX_MESSAGE_BYTES, AnyMethod, Method
from ledger.wire.tokens import hash_token
from statemachine.model.values import Principal, Role
from statemachine.state import State
from statemachine.state.core import Head

T = TypeVar("T")
A = TypeVar("A")
Context = grpc.aio.ServicerContext[bytes, bytes]

# Staff have this many, and members as many again.
MAX_STREAMS = 256
MAX_LOG_READS = 256
MAX_STREAMS_EACH = 32

_log = logging.getLogger(__name__)


class _Caller(NamedTuple):
    token_hash: bytes
    is_staff: bool


class _Admission(NamedTuple):
    scope: Scope
    size: int
    now: datetime
    head: Head


class Handlers:
    def __init__(self, requests: RequestQueue, database: Database, signer: Signer | None) -> None:
        self._requests, self._database, self._signer = requests, database, signer
        self._loop, self._past = asyncio.get_running_loop(), PastStates(requests.is_writing)
        # Questions about the past wait for each other, and must not hold up the rest.
        self._pool, self._past_pool = ThreadPoolExecutor(4, "read"), ThreadPoolExecutor(2, "past")
        self._members_pool = ThreadPoolExecutor(2, "members")
        self._log_reads, self._stream_counts = Counter[bool](), Counter[bool]()  # by `is_staff`
        self._streams, self._budgets = Counter[str](), Budgets()
        self.backlogs: Callable[[], list[pb.Backlog]] = list
        self.clock_problem: Callable[[], str] = str
        self.is_draining = False

    def register(self, server: grpc.aio.Server) -> None:
        for route in ROUTES:
            service, name = route.method.descriptor.containing_service, route.method.name
            handlers = {name: self._handler(route)}
            generic = grpc.method_handlers_generic_handler(service.full_name, handlers)
            server.add_generic_rpc_handlers([generic])

    def _handler(self, route: Route) -> "grpc.RpcMethodHandler[bytes, bytes]":
        if isinstance(route, Stream):
            return grpc.unary_stream_rpc_method_handler(partial(self._stream, route))
        return grpc.unary_unary_rpc_method_handler(partial(self._unary, route))

    async def _unary(
        self, route: Write[Q, R] | StateRead[Q, R] | LogRead[Q, R], data: bytes, context: Context
    ) -> bytes:
        method, request = route.method, None
        try:
            token_hash, request = _token_hash(context), _parse(method, data)
            caller = self._let_in(token_hash, method, request, len(data))
            if isinstance(route, Write):
                write = Request(token_hash, request)
                accepted = await self._requests.write(write, len(data), caller.is_staff)
                reply = reply_to(accepted)
                if OMIT_VAR_POSITIONS not in (context.invocation_metadata() or ()):
                    add_var_positions(reply, accepted)
            elif isinstance(route, StateRead):
                reply = await self._read_state(caller, route, request)
            else:
                reply = await self._read_log(caller, route, request)
        except Exception as error:
            await _fail(context, method, request, error)
        _count(method, "OK", request, logging.DEBUG)
        return reply.SerializeToString()

    def _let_in(self, token_hash: bytes, method: AnyMethod, request: object, size: int) -> _Caller:
        """A member's token pays from its budget. One that is unknown is refused later, in turn."""
        principal = self._requests.caller(token_hash)
        if principal and not _is_staff(principal):
            count = len(request.commands) if isinstance(request, pb.SubmitBatchRequest) else 1
            costs = (
                {COMMANDS: min(count, MAX_BATCH), BYTES: size} if method.is_write else {READS: 1}
            )
            self._budgets.spend(principal.name, costs)
        return _Caller(token_hash, bool(principal and _is_staff(principal)))

    async def _read_state(self, caller: _Caller, route: StateRead[Q, R], request: Q) -> R:
        def in_the_past(view: LogView, _: Q) -> R:
            return view.ask(
                lambda past: route.answer(StateView(past, view.scope, view.now), request)
            )

        def in_the_present(committer: Committer) -> R:
            scope, _, now, _ = _admit(caller.token_hash, route.method, committer)
            view = StateView(committer.state, scope, now, self.backlogs(), self.clock_problem())
            return route.answer(view, request)

        if point_of(request):
            return await self._read_log(caller, LogRead(route.method, in_the_past), request)
        return await self._requests.read(in_the_present, caller.is_staff)

    async def _read_log(self, caller: _Caller, route: LogRead[Q, R], request: Q) -> R:
        admit = partial(_admit, caller.token_hash, route.method)
        admission = await self._requests.read(admit, caller.is_staff)
        point = point_of(request)
        is_past = bool(point or getattr(request, "date", ""))
        return await self._with_view(
            admission, lambda view: route.answer(view.as_of(point), request), is_past=is_past
        )

    async def _stream(self, route: Stream[Q, R], data: bytes, context: Context) -> None:
        method, counted = route.method, None
        try:
            token_hash, request = _token_hash(context), _parse(method, data)
            caller = self._let_in(token_hash, method, request, len(data))
            admit = partial(_admit, token_hash, method)
            admission = await self._requests.read(admit, caller.is_staff)
            name, is_staff = admission.scope.principal.name, _is_staff(admission.scope.principal)
            if (
                self._stream_counts[is_staff] >= MAX_STREAMS
                or self._streams[name] >= MAX_STREAMS_EACH
            ):
                raise UnavailableError("OVERLOADED", "Too many streams are open. Close one first.")
            self._count_stream(*(counted := (name, is_staff)), 1)
            while not self.is_draining:
                replies = await self._with_view(admission, lambda view: route.fetch(view, request))
                for reply in replies:
                    await context.write(reply.SerializeToString())
                if not replies:
                    await self._requests.changed(admission.size, timeout_seconds=1)
                    await asyncio.sleep(0.005)  # let a busy ledger's entries gather
                admission = await self._requests.read(admit, is_staff)  # the token may have ended
            raise UnavailableError("SHUTTING_DOWN", "The server is stopping. Resume the stream.")
        except grpc.aio.BaseError:
            pass  # the reader has hung up
        except Exception as error:
            await _fail(context, method, None, error)
        finally:
            if counted:
                self._count_stream(*counted, -1)

    def _count_stream(self, name: str, is_staff: bool, change: int) -> None:
        self._streams[name] += change
        self._stream_counts[is_staff] += change

    async def _with_view(
        self, admission: _Admission, read: Callable[[LogView], T], is_past: bool = False
    ) -> T:
        """Read the log on another thread and connection, where it cannot hold up a write."""
        signer, is_staff = self._signer, _is_staff(admission.scope.principal)
        if signer and signer.verifier_key != admission.head.verifier_key:
            signer = None

        def ask_present(question: Callable[[State], A]) -> A:
            asking = self._requests.read(lambda committer: question(committer.state), is_staff)
            return asyncio.run_coroutine_threadsafe(asking, self._loop).result(timeout=60)

        def run() -> T:
            scope, size, now = admission[:3]
            with self._database.reading() as reader:
                return read(LogView(reader, scope, size, now, signer, self._past, ask_present))

        if self._log_reads[is_staff] >= MAX_LOG_READS:
            raise UnavailableError("OVERLOADED", "Too many reads are waiting. Try again shortly.")
        self._log_reads[is_staff] += 1
        pool = self._members_pool if not is_staff else self._past_pool if is_past else self._pool
        try:
            return await self._loop.run_in_executor(pool, run)
        finally:
            self._log_reads[is_staff] -= 1


def _is_staff(principal: Principal) -> bool:
    return principal.roles != (Role.MEMBER,)


def _admit(token_hash: bytes, method: AnyMethod, committer: Committer) -> _Admission:
    state, now = committer.state, committer.now()
    scope = Scope(authenticate(state, token_hash, now), method)
    return _Admission(scope, state.size, now, state.head)


def _token_hash(context: Context) -> bytes:
    for key, value in context.invocation_metadata() or ():
        if key == "authorization" and value[:7].lower() == "bearer ":
            return hash_token(str(value[7:]).strip())
    raise RefusedError("UNAUTHENTICATED", "Send the header `authorization: Bearer TOKEN`.")


def _parse(method: Method[Q, R], data: bytes) -> Q:
    if len(data) > MAX_MESSAGE_BYTES:
        message = f"The request is {len(data):,} bytes, over the limit of 4 MB. Send it in parts."
        raise RefusedError("MESSAGE_TOO_LARGE", message)
    try:
        return method.request.FromString(data)
    except DecodeError:
        raise invalid_field("request", f"is not a valid {method.name}Request") from None


async def _fail(context: Context, method: AnyMethod, request: object, cause: Exception) -> NoReturn:
    error = for_caller(cause)
    _count(method, error.reason, request, logging.INFO)
    await context.abort(*to_status(error))


def _count(method: AnyMethod, outcome: str, request: object, level: int) -> None:
    metrics.REQUESTS.labels(method.name, outcome).inc()
    if _log.isEnabledFor(level):
        request_id = getattr(request, "request_id", "")[:128]
        details = {"method": method.name, "outcome": outcome, "request_id": request_id}
        _log.log(level, "request", extra=details)
