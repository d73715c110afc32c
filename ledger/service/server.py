"""Wires the server together, runs it, and drains it."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime

import grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from ledger.service import creation, health, metrics
from ledger.service.clock import SteadyClock, disagreement
from ledger.service.health import Health
from ledger.service.high_water import HighWaterMark
from ledger.service.rpc import Handlers
from ledger.service.webhooks import Webhook, WebhookSender
from ledger.service.writes.committer import Committer
from ledger.service.writes.request_queue import RequestQueue
from ledger.store import upgrades
from ledger.store.database import Database
from ledger.wire.addresses import Listener, split_address
from ledger.wire.data_folder import DataFolder, write_private
from ledger.wire.errors import SetupError
from ledger.wire.methods import MAX_MESSAGE_BYTES, SERVICES
from statemachine.model.commands import ChangePolicy

_DRAIN_SECONDS = 10
_OPTIONS = [
    ("grpc.so_reuseport", 0),
    # Above the limit, so that a request a little over it is refused by name and not by gRPC.
    ("grpc.max_receive_message_length", 4 * MAX_MESSAGE_BYTES),
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 1_000),
    ("grpc.keepalive_permit_without_calls", 1),
]
_SERVICE_NAMES = [service.full_name for service in SERVICES]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    folder: DataFolder
    listener: Listener
    database_url: str | None = None
    simulate: datetime | None = None
    policy: ChangePolicy | None = None
    origin: str | None = None
    webhooks: Sequence[Webhook] = ()
    metrics_address: str | None = None


def serve(settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT. Raises if the log turns out not to be what was served."""
    settings.folder.create()
    url = settings.database_url or settings.folder.database_url
    with closing(Database(url, writable=True)) as database:
        asyncio.run(_run(settings, database))


async def _run(settings: Settings, database: Database) -> None:
    server = grpc.aio.server(options=_OPTIONS)
    address = _bind(server, settings.listener)
    metrics_port = _serve_metrics(settings.metrics_address)
    upgrades.migrate(database)
    clock = SteadyClock()
    committer = _open(settings, database, clock)
    head = committer.state.head
    database.start_serving()
    gc.freeze()  # or a search for cycles would pause a write to walk every imported module

    requests = RequestQueue(committer)
    handlers = Handlers(requests, database, committer.signer)
    checks = Health(committer, requests, clock)
    senders = [WebhookSender(hook, head.origin, requests, database) for hook in settings.webhooks]
    handlers.backlogs = lambda: [s.backlog for s in senders if s.backlog.notice_count]
    handlers.clock_problem = checks.clock_problem
    handlers.register(server)
    checks.register(server)
    listed = [*_SERVICE_NAMES, health.SERVICE_NAME, reflection.SERVICE_NAME]
    reflection.enable_server_reflection(listed, server)

    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    requests.fault.add_done_callback(lambda _: stopping.set())
    chores = [checks.report(), *(sender.run() for sender in senders)]
    if database.is_shared and not head.simulated:
        chores.append(checks.compare_clocks())
    if metrics_port:
        chores.append(checks.measure())
    tasks = [asyncio.create_task(chore) for chore in chores]
    await server.start()
    write_private(settings.folder.origin, head.origin + "\n")
    write_private(settings.folder.address, address + "\n")
    details = {
        "address": address,
        "ledger": "simulated" if head.simulated else "live",
        "entries": committer.state.size,
        "database": database.name,
        "data": settings.folder.path,
        **({"metrics_port": metrics_port} if metrics_port else {}),
    }
    _log.info("serving", extra=details)

    await stopping.wait()
    for task in tasks:
        task.cancel()
    handlers.is_draining = True
    await checks.stop()
    await server.stop(_DRAIN_SECONDS)
    await requests.stop()
    if requests.fault.done():
        raise requests.fault.result()
    _log.info("stopped")


def _open(settings: Settings, database: Database, clock: SteadyClock) -> Committer:
    folder = settings.folder
    committer = Committer(database, clock, HighWaterMark(folder.high_water))
    if not (settings.simulate or committer.state.head.simulated):
        committer.clock_fault = disagreement(clock(), database.clock())
    if committer.clock_fault and not committer.state.size:
        raise SetupError(committer.clock_fault)
    is_new = not committer.state.size
    creation.open_ledger(committer, folder, settings.simulate, settings.policy, settings.origin)
    if is_new:  # on standard output, because every line of the log is JSON
        head = committer.state.head
        print(
            f"Made a new {'simulated' if head.simulated else 'live'} ledger, {head.origin}, "
            f"because {database.name} held none. Its data folder is {folder.path}.",
            flush=True,
        )
    committer.signer = creation.load_signer(committer, folder)
    if not committer.signer:
        _log.warning("signing.key is missing or not this ledger's: no checkpoints will be signed")
    return committer


def _bind(server: grpc.aio.Server, listener: Listener) -> str:
    """Listen, and give the address with the port that was chosen."""
    host_name, port = split_address(listener.address)
    try:
        # gRPC is content with any one of a name's addresses, and does not say why it fails.
        family, _, _, _, target = socket.getaddrinfo(host_name, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(target, family=family).close()
        if listener.certificate and listener.key:
            credentials = grpc.ssl_server_credentials(
                [(listener.key.read_bytes(), listener.certificate.read_bytes())],
                root_certificates=listener.client_ca.read_bytes() if listener.client_ca else None,
                require_client_auth=bool(listener.client_ca),
            )
            port = server.add_secure_port(listener.address, credentials)
        else:
            port = server.add_insecure_port(listener.address)
    except (OSError, RuntimeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise SetupError(f"Cannot listen on {listener.address}: {cause}.") from None
    return f"{listener.address.rpartition(':')[0]}:{port}"


def _serve_metrics(address: str | None) -> int | None:
    if not address:
        return None
    host_name, port = split_address(address)
    try:
        return start_http_server(port, host_name, metrics.REGISTRY)[0].server_port
    except OSError as error:
        raise SetupError(f"Cannot serve metrics on {address}: {error.strerror}.") from None
