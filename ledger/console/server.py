"""Runs the console on a WSGI server until it is told to stop."""

import signal
import socket
import ssl
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from threading import BoundedSemaphore, Thread

from cheroot.server import HTTPConnection
from cheroot.ssl.builtin import BuiltinSSLAdapter
from cheroot.wsgi import Server

from ledger.client import Client
from ledger.console.app import create_app
from ledger.console.proxy import PublicUrl
from ledger.wire.addresses import Listener, split_address
from ledger.wire.errors import SetupError

MAX_CONNECTIONS = 512  # well within the usual limit of 1,024 open files


class _LateHandshake(BuiltinSSLAdapter):
    """Cheroot shakes hands in the one thread that accepts, where a silent peer stops everyone."""

    def wrap(self, sock: socket.socket) -> tuple[ssl.SSLSocket, dict[str, str]]:
        wrapped = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        return wrapped, {"wsgi.url_scheme": "https", "HTTPS": "on"}


class _ThreadEach(Server):
    """A pool would be used up by as many silent connections as it has threads."""

    _room = BoundedSemaphore(MAX_CONNECTIONS)

    def process_conn(self, conn: HTTPConnection) -> None:
        if self._room.acquire(blocking=False):
            Thread(target=self._answer, args=[conn], daemon=True).start()
        else:
            conn.close()

    def _answer(self, conn: HTTPConnection) -> None:
        keep_open = False
        try:
            with suppress(OSError):
                if isinstance(conn.socket, ssl.SSLSocket):
                    _shake_hands(conn.socket)
                keep_open = conn.communicate()  # type: ignore[no-untyped-call]
        finally:
            self._room.release()
            with suppress(OSError):
                if keep_open:
                    self.put_conn(conn)
                else:
                    conn.close()


def _shake_hands(connection: ssl.SSLSocket) -> None:
    try:
        connection.do_handshake()
    except ssl.SSLCertVerificationError as error:
        _tell(error.verify_message, int(time.monotonic()) // 60)
        raise


@lru_cache(maxsize=64)  # so that each cause is told at most once a minute
def _tell(cause: str, _minute: int) -> None:
    """From Python 3.13 the check is strict, and refuses an authority that states no key usage."""
    print(f"A client's certificate was refused: {cause}.", file=sys.stderr, flush=True)


def serve(
    listener: Listener,
    connect: Callable[[str], Client],
    ready: Callable[[str], None],
    allow_actions: bool = False,
    public_url: PublicUrl | None = None,
) -> None:
    """`ready` is given the console's address once it listens."""
    server = _ThreadEach(
        split_address(listener.address), None, numthreads=1, request_queue_size=MAX_CONNECTIONS
    )
    server.max_request_header_size = 65_536
    if listener.certificate:
        adapter = _LateHandshake(str(listener.certificate), str(listener.key))
        if listener.client_ca:
            adapter.context.load_verify_locations(listener.client_ca)
            adapter.context.verify_mode = ssl.CERT_REQUIRED
        server.ssl_adapter = adapter
    try:
        server.prepare()
    except OSError as error:
        raise SetupError(f"Cannot listen on {listener.address}: {error}") from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        host, port = listener.address.rpartition(":")[0], server.bind_addr[1]
        # A cookie is not bound to a port, so each console on a host names its own.
        app = create_app(connect, f"margin-ledger-{port}", allow_actions)
        server.wsgi_app = public_url.mount(app) if public_url else app
        with suppress(KeyboardInterrupt):
            ready(f"{'https' if listener.certificate else 'http'}://{host}:{port}/")
            server.serve()
    finally:
        server.stop()
