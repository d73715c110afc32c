"""The entry point of `margin-ledger`."""

import gc
import io
import os
import sys

from ledger.cli import dispatch


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its errors reach us as exceptions
    gc.set_threshold(50_000)  # entries make many small objects, and few cycles
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # cron's locale may be ASCII
    dispatch.run(arguments)
