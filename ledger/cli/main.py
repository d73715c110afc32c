"""The verbs, and what each kind of failure prints and exits with."""

import gc
import io
import json
import os
import signal
import sys
from pkgutil import resolve_name
from typing import Annotated, NoReturn

import typer

from ledger.cli.help import Daily, Job, Verb, Verbs
from ledger.wire.errors import AuditError, DatabaseError, RefusedError, SetupError, UnavailableError

REFUSED, BAD_USAGE, UNREACHABLE, FAULT_FOUND, NEEDS_ATTENTION = 1, 2, 3, 4, 5

# Each verb's module and function. Only the one in use is loaded, which keeps start-up quick.
VERBS = {
    "demo": ("demo:demo", "Watch a real server take the four published examples to release."),
    "serve": ("serving:serve", "Run the service."),
    "console": ("serving:console", "Serve the web console."),
    "status": ("status:status", "Show the fund, and what is due, late and barred."),
    "position": ("treasury:position", "Show members' balances and headroom."),
    "calls": ("treasury:calls", "List margin calls."),
    "deposit": ("treasury:deposit", "Book a payment on a margin call."),
    "withdraw": ("treasury:withdraw", "Pay out released margin."),
    "contribute": (
        "treasury:contribute",
        "Book a payment into the fund or the family-issued account.",
    ),
    "withdraw-surplus": ("treasury:withdraw_surplus", "Pay out a balance above its requirement."),
    "transfer": ("treasury:transfer", "Pay a call or the fund from a member's own free money."),
    "hold": ("treasury:hold", "Stop a member's withdrawals, until an override lifts the hold."),
    "notices": ("treasury:notices", "List or watch notices."),
    "bank": ("bank:bank", "Register accounts, read statements, clear suspense and reconcile."),
    "member": ("members:member", "Add, update and list members, and show who changed them."),
    "fund": ("risk:fund", "Open, size, preview and show the clearing fund."),
    "report": ("risk:report", "Submit a day's stress report."),
    "collections": ("risk:collections", "List collections, or show who still owes in one."),
    "import": (
        "imports:import_",
        "Load members, stress reports, payments, positions or bank statements.",
    ),
    "backtest": ("backtest:backtest", "Run a stress history through the rules, with no server."),
    "override": ("overrides:override", "Propose, approve and reject overrides."),
    "review": ("risk:review", "Record that an increase is sufficient."),
    "history": ("auditing:history", "Show each change to members' calls and balances."),
    "explain": ("auditing:explain", "Show the rule and the arithmetic behind a decision."),
    "barred": (
        "auditing:barred",
        "Show what is barred, in total and by member, under a checkpoint.",
    ),
    "statement": ("auditing:statement", "Write a member's statement for a period."),
    "journal": ("auditing:journal", "Write the double-entry journal."),
    "entries": ("auditing:entries", "List or watch the log's entries."),
    "checkpoint": ("proofs:checkpoint", "Print a signed checkpoint."),
    "receipt": ("proofs:receipt", "Write the proof that an entry is in the log."),
    "export": ("proofs:export", "Write the whole log, signed, to a folder."),
    "verify": ("proofs:verify", "Check an export, a receipt or a database, with no server."),
    "daily": ("jobs:daily", "Load the day's files, and show what is due and late."),
    "monthly": ("jobs:monthly", "Size the fund when that is due, and show who owes."),
    "audit-pack": ("jobs:audit_pack", "Write a verified export, with its reports."),
    "completion": ("completion:completion", "Print tab completion for bash, zsh or fish."),
    "principal": ("admin:principal", "Add, list, rotate and revoke principals."),
    "whoami": ("admin:whoami", "Show the ledger, and who the token belongs to."),
    "policy": ("admin:policy", "Print the policy in force, as TOML."),
    "closure": ("admin:closure", "Record an unscheduled closure."),
    "zone-rules": ("admin:zone_rules", "Record this machine's rules for Chicago's clocks."),
    "clock": ("admin:clock", "Move a simulated ledger's clock."),
    "backup": (
        "maintenance:backup",
        "Copy the ledger to a verified file, even while it is served.",
    ),
    "restore": ("maintenance:restore", "Load a backup or an export into an empty database."),
    "migrate": ("maintenance:migrate", "Create or upgrade the tables."),
    "reindex": ("maintenance:reindex", "Rebuild the indexes and snapshots from the log."),
    "recover": ("recovery:recover", "Replace a lost token or key, or undo a wrong clock."),
}

_HELP = "The book of record for stress-driven margin calls and the clearing fund."
_IF_UNREACHABLE = " Is `margin-ledger serve` running? If it has TLS, check --ca and --client-cert."
_JOBS = {"daily": Daily, "monthly": Job, "audit-pack": Job}


def group(description: str = "") -> typer.Typer:
    return typer.Typer(
        cls=Verbs,
        help=description or None,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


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
    app = group(_HELP)
    app.callback()(_root)
    verb = next((argument for argument in arguments if not argument.startswith("-")), "")
    if verb not in VERBS:
        for name, (_, summary) in VERBS.items():
            app.command(name, short_help=summary)(lambda: None)
        return app
    target = resolve_name(f"ledger.cli.verbs.{VERBS[verb][0]}")
    if isinstance(target, typer.Typer):
        for inner in target.registered_commands:
            inner.cls = Verb
        app.add_typer(target, name=verb, help=VERBS[verb][1])
    else:
        app.command(verb, cls=_JOBS.get(verb, Verb), help=target.__doc__ or VERBS[verb][1])(target)
    return app


def _run(arguments: list[str]) -> None:
    if arguments[:1] == ["__complete"]:
        from ledger.cli.completion import candidates

        sys.stdout.writelines(f"{word}\n" for word in candidates(arguments[1:] or [""]))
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


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its errors reach us as exceptions
    gc.set_threshold(50_000)  # entries make many small objects, and few cycles
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # cron's locale may be ASCII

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
