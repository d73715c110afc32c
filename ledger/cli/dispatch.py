"""Running one verb: loading it, and what each kind of failure prints and exits with."""

import json
import os
import signal
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from ledger.cli import catalogue
from ledger.cli.completion import candidates
from ledger.cli.declaring import INSTALLERS, new_app
from ledger.cli.exit_codes import BAD_USAGE, FAULT_FOUND, REFUSED, UNREACHABLE
from ledger.wire.errors import AuditError, DatabaseError, RefusedError, SetupError, UnavailableError

_HELP = "The book of record for stress-driven margin calls and the clearing fund."
_EXAMPLES = ["demo", "status", "deposit ABC-1 400m --reference WIRE-101"]
_IF_UNREACHABLE = " Is `margin-ledger serve` running? If it has TLS, check --ca and --client-cert."


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"margin-ledger {version('margin-ledger')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def build(arguments: list[str]) -> typer.Typer:
    """The command line with the verb that the arguments name, or else with only a list of all."""
    app, verbs = new_app(_HELP, _EXAMPLES), catalogue.listings()
    app.callback()(_root)
    name = next((argument for argument in arguments if not argument.startswith("-")), "")
    if name in verbs:
        import_module(verbs[name].module)
        INSTALLERS[name](app)
    else:
        for verb in verbs.values():
            app.command(verb.name, short_help=verb.summary, rich_help_panel=verb.users)(
                lambda: None
            )
    return app


def _run(arguments: list[str]) -> None:
    if arguments[:1] == ["__complete"]:
        words = arguments[1:] or [""]
        offered = candidates(build(words[:-1]), words)
        sys.stdout.writelines(f"{word}\n" for word in offered)
        sys.exit(0)
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:], "--help"]
    try:
        build(arguments)(arguments, prog_name="margin-ledger")
    except SystemExit as stop:
        if isinstance(stop.__context__, BrokenPipeError):  # Typer's code for it is our REFUSED
            raise stop.__context__ from None
        sys.stdout.flush()
        raise


def run(arguments: list[str]) -> None:
    """Ends by raising SystemExit with the verb's exit code."""

    def fail(code: int, reason: str, message: str, **metadata: str) -> NoReturn:
        if "--json" in arguments:
            error = {"reason": reason, "message": message, "metadata": metadata}
            print(json.dumps({"error": error}, indent=2))
        prefix = {REFUSED: f"Refused ({reason})", FAULT_FOUND: "Fault found"}.get(code, "Error")
        print(f"{prefix}: {message}", file=sys.stderr)
        sys.exit(code)

    try:
        "".join(arguments).encode()
    except UnicodeError:
        fail(BAD_USAGE, "BAD_USAGE", "An argument is not valid UTF-8.")
    try:
        _run(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for Python's last flush
        sys.exit(128 + signal.SIGPIPE)
    except RefusedError as error:
        fail(REFUSED, error.reason, error.message, **error.metadata)
    except UnavailableError as error:
        advice = _IF_UNREACHABLE if error.reason == "UNREACHABLE" else ""
        if request_id := error.metadata.get("request_id"):
            advice += f" To retry safely, run this again with --request-id {request_id}"
        fail(UNREACHABLE, error.reason, error.message + advice, **error.metadata)
    except DatabaseError as error:
        fail(UNREACHABLE, "DATABASE_UNAVAILABLE", f"The database failed: {error}")
    except AuditError as error:
        where = {} if error.position is None else {"entry_position": str(error.position)}
        fail(FAULT_FOUND, "FAULT_FOUND", f"{error}.", **where)
    except SetupError as error:
        fail(BAD_USAGE, "BAD_USAGE", str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        fail(BAD_USAGE, "BAD_USAGE", f"{place}{error.strerror or error}.")
