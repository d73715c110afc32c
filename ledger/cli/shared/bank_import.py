"""Load the bank's files. One that is bad, or is refused, does not hold up the rest."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

import typer

from ledger import api as pb
from ledger.bank.reading import read_statements
from ledger.bank.requests import Loadable, refused_corrections, to_requests
from ledger.bank.statements import Statement
from ledger.cli.exit_codes import BAD_USAGE, REFUSED
from ledger.cli.shared import display
from ledger.cli.shared.import_review import refuse_warnings
from ledger.cli.shared.session import Session, print_json, warnings_of
from ledger.client import Client
from ledger.reports.labels import to_json
from ledger.reports.tables import one_line
from ledger.wire.errors import RefusedError, SetupError, UnavailableError, out_of_batch
from ledger.wire.methods import MAX_BATCH, MAX_MESSAGE_BYTES

Loaded = Iterator[tuple[Loadable, pb.SubmitStatementResponse]]

_BATCH_BYTES = MAX_MESSAGE_BYTES - 100 * MAX_BATCH  # which leaves room for the request ids
_OF_EVERY_STATEMENT = ("UNAUTHENTICATED", "PERMISSION_DENIED")
_OUT_OF_TURN = ("STATEMENT_GAP", "STATEMENT_OVERLAP")  # which an earlier statement may put right
_LINE_COUNTS = ("new_line_count", "held_line_count", "waiting_line_count")


@dataclass
class _Troubles:
    """Each is printed as it is found."""

    errors: list[dict[str, object]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    exit_code: int = 0
    quiet: bool = False

    def _print(self, line: str) -> None:
        if not self.quiet:
            print(one_line(line), file=sys.stderr)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self._print(f"Warning: {text}")

    def bad_file(self, message: str) -> None:
        self.errors.append({"reason": "BAD_USAGE", "message": message, "metadata": {}})
        self.exit_code = BAD_USAGE
        self._print(f"Error: {message}")

    def refused(self, item: Loadable, error: RefusedError) -> None:
        if error.reason in _OF_EVERY_STATEMENT:
            raise error
        message = f"{_title(item)}: {error.message}"
        self.errors.append({"reason": error.reason, "message": message, "metadata": error.metadata})
        self.exit_code = self.exit_code or REFUSED
        self._print(f"Refused ({error.reason}): {message}")


def import_bank(
    session: Session, paths: Sequence[Path], strict: bool = False, zone: tzinfo | None = None
) -> None:
    troubles = _Troubles()
    files = _read(paths, zone, troubles)
    for message in refused_corrections(list(files.items())):
        troubles.bad_file(message)
    items, notes = _loadables(files, troubles)
    _review(session, items, notes, strict, troubles)
    send = _preview if session.dry_run else _load
    loaded, unchanged = [], []
    for item, reply in send(session.client, items, troubles):
        if not reply.changed:
            unchanged.append(reply)
        else:
            loaded.append((item, reply))
            if not session.as_json:
                _show(item, reply)
        for text in reply.warnings:
            troubles.warn(text)
    replies = [*unchanged, *(reply for _, reply in loaded)]
    lines = {name: sum(getattr(reply, name) for reply in replies) for name in _LINE_COUNTS}
    if session.as_json:
        print_json(
            {"dry_run": session.dry_run, "new_count": len(loaded), "held_count": len(unchanged)}
            | lines
            | {"statements": [_describe(item) | to_json(reply) for item, reply in loaded]}
            | {"warnings": troubles.warnings, "errors": troubles.errors}
            | ({"error": troubles.errors[0]} if troubles.errors else {})
        )
    else:
        waits = sum(bool(reply.waiting_line_count) for reply in unchanged)
        kinds = [f"{len(loaded):,} new", f"{len(unchanged) - waits:,} with nothing new"]
        kinds += [f"{waits:,} with lines that wait"] if waits else []
        print(f"Statements: {', '.join(kinds)}.")
        print("Lines: {:,} new, {:,} held already, {:,} waiting.".format(*lines.values()))
        if session.dry_run:
            print("Dry run: nothing was recorded.")
    if troubles.exit_code:
        raise typer.Exit(troubles.exit_code)


def _review(
    session: Session, items: Sequence[Loadable], notes: list[str], strict: bool, troubles: _Troubles
) -> None:
    """Refusals are left for the load to report. With nothing new, there is nothing to ask."""
    rehearsal = _Troubles(quiet=True)
    tried = _preview(session.client, items, rehearsal) if strict or session.asks else iter(())
    previews = [pair for pair in tried if pair[1].changed]
    warnings = notes + warnings_of(reply for _, reply in previews)
    if strict:
        refuse_warnings(warnings)
    for text in warnings:
        troubles.warn(text)
    if not (warnings and session.asks and (previews or rehearsal.warnings)):
        return
    with redirect_stdout(sys.stderr):
        print("If you go ahead:")
        for item, reply in previews:
            _show(item, reply)
    session.confirm(rehearsal.warnings)


def _show(item: Loadable, reply: pb.SubmitStatementResponse) -> None:
    print(one_line(_title(item)))
    display.statement_outcomes(reply)
    print()


def _read(
    paths: Sequence[Path], zone: tzinfo | None, troubles: _Troubles
) -> dict[Path, list[Statement]]:
    files = {}
    for given in paths:
        inside = sorted(given.iterdir()) if given.is_dir() else None
        for path in [given] if inside is None else filter(_is_shown, inside):
            try:
                files[path] = read_statements(path, zone)
            except SetupError as error:
                troubles.bad_file(str(error))
            except OSError as error:
                troubles.bad_file(f"{path}: {error.strerror or error}.")
    return files


def _is_shown(path: Path) -> bool:
    """A transfer in progress often has a hidden name."""
    return path.is_file() and not path.name.startswith(".")


def _loadables(
    files: dict[Path, list[Statement]], troubles: _Troubles
) -> tuple[list[Loadable], list[str]]:
    """Pages that do not chain are refused, with the files that the error names."""
    while True:
        try:
            return to_requests(list(files.items()))
        except SetupError as error:
            named = f", {error}"
            good = {p: s for p, s in files.items() if not any(f", {p}{x} " in named for x in ",:")}
            if len(good) == len(files):
                raise
            troubles.bad_file(str(error))
            files = good


def _load(client: Client, items: Sequence[Loadable], troubles: _Troubles) -> Loaded:
    """Each is previewed first, so that neither a repeat nor a refusal adds an entry."""
    for item in items:
        try:
            reply = _preview_alone(client, item)
            reply = client.send(item.request) if reply.changed else reply
        except RefusedError as error:
            troubles.refused(item, error)
        except UnavailableError as error:
            error.metadata.pop("request_id", None)
            error.message += " Run the import again, and it books only the rest."
            raise
        else:
            yield item, reply


def _preview(client: Client, items: Sequence[Loadable], troubles: _Troubles) -> Loaded:
    """What is new goes in one batch, so that each statement follows those before it."""
    batch, room = list[Loadable](), _BATCH_BYTES
    for item in items:
        try:
            if not (reply := _preview_alone(client, item)).changed:
                yield item, reply
                continue
        except RefusedError as error:
            if error.reason not in _OUT_OF_TURN:
                troubles.refused(item, error)
                continue
        room -= item.request.ByteSize()
        if batch and (room < 0 or len(batch) == MAX_BATCH):
            troubles.warn(f"{_title(item)} is not previewed, as those before it fill a request.")
        else:
            batch.append(item)
    while batch:
        commands = [pb.Command(submit_statement=item.request) for item in batch]
        try:
            replies = client.submit_batch(commands=commands, validate_only=True).replies
        except RefusedError as error:
            if "command_index" not in error.metadata:
                raise
            error.message = out_of_batch(error.message)
            troubles.refused(batch.pop(int(error.metadata.pop("command_index"))), error)
        else:
            yield from zip(batch, (reply.submit_statement for reply in replies), strict=True)
            return


def _preview_alone(client: Client, item: Loadable) -> pb.SubmitStatementResponse:
    request = pb.SubmitStatementRequest(validate_only=True)
    request.MergeFrom(item.request)
    reply: pb.SubmitStatementResponse = client.send(request)
    return reply


def _title(item: Loadable) -> str:
    request, files = item.request, ", ".join(map(str, item.paths))
    kind = "final" if request.HasField("closing_cents") else "intraday"
    return f"Account {request.account_id}, {request.statement_date}, {kind} ({files})"


def _describe(item: Loadable) -> dict[str, object]:
    return {
        "files": list(map(str, item.paths)),
        "account_id": item.request.account_id,
        "statement_date": item.request.statement_date,
        "final": item.request.HasField("closing_cents"),
    }
