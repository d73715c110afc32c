"""The two servers that the ledger is measured against. Each prints its port, and serves."""

import asyncio
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import grpc

from ledger import api as pb


def _handlers(handle):
    method = grpc.unary_unary_rpc_method_handler(
        handle, pb.RecordDepositRequest.FromString, pb.RecordDepositResponse.SerializeToString
    )
    service = "ledger.v1.TreasuryService"
    return [grpc.method_handlers_generic_handler(service, {"RecordDeposit": method})]


async def no_op():
    async def handle(_request, _context):
        return pb.RecordDepositResponse()

    server = grpc.aio.server(handlers=_handlers(handle))
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(port, flush=True)
    await server.wait_for_termination()


def event_sourcing(database):
    """One event a request, on a new aggregate, so that it loads nothing and never conflicts."""
    from eventsourcing.application import Application
    from eventsourcing.domain import Aggregate

    class Deposit(Aggregate):
        def __init__(self, call_id, cents, reference):
            self.call_id, self.cents, self.reference = call_id, cents, reference

    if database.startswith("postgresql"):
        url = urlsplit(database)
        place = {"DBNAME": url.path[1:], "HOST": url.hostname, "PORT": str(url.port)}
        place |= {"USER": url.username, "PASSWORD": uuid.uuid4().hex}
        settings = {f"POSTGRES_{name}": value for name, value in place.items()}
        application = Application(settings | {"PERSISTENCE_MODULE": "eventsourcing.postgres"})
    else:
        settings = {"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": database}
        application = Application(settings | {"SQLITE_LOCK_TIMEOUT": "60"})
        with application.recorder.datastore.transaction(commit=False) as cursor:
            cursor.execute("PRAGMA synchronous")
            assert cursor.fetchone()[0] == 2, "it must be FULL, as the ledger's is"

    def handle(request, _context):
        deposit = Deposit(request.call_id, request.amount_cents, request.reference)
        (recording,) = application.save(deposit)
        return pb.RecordDepositResponse(entry_position=recording.notification.id)

    server = grpc.server(ThreadPoolExecutor(4), handlers=_handlers(handle))
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(port, flush=True)
    server.wait_for_termination()


if __name__ == "__main__":
    event_sourcing(sys.argv[1]) if sys.argv[1:] else asyncio.run(no_op())
