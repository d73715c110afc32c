"""The two verbs that listen: the service and the console."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ledger.cli.declaring import Users, verb
from ledger.cli.shared import options
from ledger.imports.policies import read_policy
from ledger.wire.addresses import DEFAULT_ADDRESS, DEFAULT_CONSOLE_ADDRESS, Listener
from ledger.wire.data_folder import DataFolder

Listen = Annotated[str, typer.Option(metavar="HOST:PORT", help="Port 0 takes any free one.")]
TlsCert = Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate chain, PEM.")]
TlsKey = Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key, PEM.")]
TlsClientCa = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Require client certificates signed by this.")
]
# Unlike a client's, this is never read from the environment.
AllowPlaintext = Annotated[
    bool, typer.Option("--allow-plaintext", help="Do without TLS beyond loopback.")
]


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"


@verb(
    "serve",
    Users.ADMINISTRATORS,
    10,
    "Run the service.",
    examples=["serve", "serve --data practice --simulate 2014-11-25T08:00-06:00"],
)
def serve(
    data: options.Data = None,
    database: options.DatabaseUrl = None,
    listen: Listen = DEFAULT_ADDRESS,
    simulate: Annotated[
        datetime | None, options.time_option("Create a simulated ledger that starts at this time.")
    ] = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new ledger's policy, as TOML.")
    ] = None,
    origin: Annotated[
        str | None, typer.Option(metavar="NAME", help="A new ledger's name in checkpoints.")
    ] = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_client_ca: TlsClientCa = None,
    allow_plaintext: AllowPlaintext = False,
    webhooks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to deliver notices, as TOML.")
    ] = None,
    metrics: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve Prometheus metrics there.")
    ] = None,
    log_level: Annotated[LogLevel, typer.Option(help="debug logs every request.")] = LogLevel.INFO,
) -> None:
    from ledger.service import json_logging, server
    from ledger.service.webhooks import read_webhooks
    from ledger.wire.certificates import require_usable_by_grpc

    listener = Listener(listen, tls_cert, tls_key, tls_client_ca, allow_plaintext)
    if tls_cert:
        require_usable_by_grpc(tls_cert)
    settings = server.Settings(
        folder=DataFolder.at(data),
        listener=listener,
        database_url=database,
        simulate=simulate,
        policy=read_policy(policy) if policy else None,
        origin=origin,
        webhooks=read_webhooks(webhooks) if webhooks else (),
        metrics_address=metrics,
    )
    json_logging.start_logging(log_level)
    server.serve(settings)


@verb(
    "console",
    Users.EVERYONE,
    40,
    "Serve the web console.",
    examples=["console --data practice", "console --data practice --allow-actions"],
)
def console(
    listen: Listen = DEFAULT_CONSOLE_ADDRESS,
    allow_actions: Annotated[
        bool, typer.Option("--allow-actions", help="Let people approve, review, hold and allocate.")
    ] = False,
    public_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Its address at a TLS proxy, with any path.")
    ] = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_client_ca: TlsClientCa = None,
    allow_plaintext: AllowPlaintext = False,
    server: options.Server = None,
    data: options.Data = None,
    ca: options.Ca = None,
    client_cert: options.ClientCert = None,
    client_key: options.ClientKey = None,
) -> None:
    from ledger.cli.shared.session import Session
    from ledger.console.proxy import PublicUrl
    from ledger.console.server import serve

    def ready(url: str) -> None:
        behind = f" behind {public_url}" if public_url else ""
        print(f"The console is at {url}{behind}", flush=True)

    public = PublicUrl.parse(public_url) if public_url else None
    listener = Listener(listen, tls_cert, tls_key, tls_client_ca, allow_plaintext)
    session = Session(
        server=server,
        data=data,
        ca=ca,
        client_cert=client_cert,
        client_key=client_key,
        allow_plaintext=allow_plaintext,
    )
    session.connect("").close()  # so that a bad address or file is reported now
    serve(listener, session.connect, ready, allow_actions, public)
