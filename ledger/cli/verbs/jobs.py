"""The jobs that a scheduler runs. Each is a sequence of other verbs, and is safe to run again."""

import io
import json
import os
import shutil
import signal
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from ledger.cli import dispatch
from ledger.cli.declaring import Users, verb
from ledger.cli.exit_codes import FAULT_FOUND, NEEDS_ATTENTION
from ledger.cli.help import Daily, Job
from ledger.cli.shared import options
from ledger.reports.tables import one_line
from statemachine.basics.calendar import add_months, chicago_date, last_of, month_of

_TOKEN = "MARGIN_LEDGER_TOKEN"
_INTERRUPTED = 128 + signal.SIGINT


def _file(description: str) -> object:
    return typer.Option(metavar="FILE", help=description)


@verb(
    "daily",
    Users.SCHEDULERS,
    10,
    "Load the day's files, and show what is due and late.",
    examples=[
        "daily --stress stress.csv --bank inbox",
        "daily --deposits deposits.csv -- --decimal-mark point",
    ],
    cls=Daily,
)
def daily(
    members: Annotated[list[str] | None, _file("New and changed members.")] = None,
    deposits: Annotated[list[str] | None, _file("Payments on margin calls.")] = None,
    contributions: Annotated[list[str] | None, _file("Payments into the fund.")] = None,
    bank: Annotated[list[str] | None, _file("One or more statements, or folders of them.")] = None,
    stress: Annotated[list[str] | None, _file("Stress reports.")] = None,
    positions: Annotated[list[str] | None, _file("Family-issued positions.")] = None,
    flags: Annotated[list[str] | None, typer.Argument(help="After --, for every import.")] = None,
    server: options.Server = None,
    data: options.Data = None,
) -> None:
    """Load the day's files in the order below, then print the calls and what is late.

    Statements are sent with MARGIN_LEDGER_BANK_TOKEN if that is set. Exits with the code of the
    first import that failed, or with 5 if anything is late or unreconciled.
    """
    given = {
        "members": members,
        "deposits": deposits,
        "contributions": contributions,
        "bank": bank,
        "stress": stress,
        "positions": positions,
    }
    files = {kind: names for kind, names in given.items() if names}
    for kind, names in files.items():
        if not all(names) or (len(names) > 1 and kind != "bank"):
            raise typer.BadParameter(f"--{kind} takes the name of one file")
    place, first_failure = _place(server, data), 0
    for kind, names in files.items():
        with _token(os.environ.get("MARGIN_LEDGER_BANK_TOKEN") if kind == "bank" else None):
            code = _attempt("import", kind, *names, *place, *(flags or ()))
        # Calls depend on the members. No other bad file may hold up the day's calls.
        if code and kind == "members":
            raise typer.Exit(code)
        first_failure = first_failure or code
    print(flush=True)
    code = _attempt("status", "--check", *place)
    raise typer.Exit(first_failure or code)


@verb(
    "monthly",
    Users.SCHEDULERS,
    20,
    "Size the fund when that is due, and show who owes.",
    examples=["monthly"],
    cls=Job,
)
def monthly(server: options.Server = None, data: options.Data = None) -> None:
    """From the first business day on, size the fund unless the month already has a collection.

    Then print who owes what, or what the collection released. Safe to run every day. Exits with 5
    if anything is late or unreconciled.
    """
    place = _place(server, data)
    _require(_attempt("fund", "size", "--if-due", *place))
    if _ask("collections", "--owing", *place)["collections"]:
        _require(_attempt("collections", "--owing", *place))
    _require(_attempt("fund", "released", *place))
    with redirect_stdout(io.StringIO()):
        code = _attempt("status", "--check", *place)
    if code == NEEDS_ATTENTION:
        print("Something is late or unreconciled. See margin-ledger status.", file=sys.stderr)
    _require(code)


@verb(
    "month-end",
    Users.SCHEDULERS,
    25,
    "Close the month and write its documents.",
    examples=["month-end books 2014-10 --chart chart.toml"],
    cls=Job,
)
def month_end(
    folder: Annotated[str, typer.Argument(help="Where the months are kept.")],
    month: Annotated[str, typer.Argument(help="YYYY-MM. By default, last month.")] = "",
    chart: options.Chart = None,
    server: options.Server = None,
    data: options.Data = None,
) -> None:
    """Close the month, and write FOLDER/MONTH. Safe to run again.

    It holds the trial balance, the journal, the reconciliation if there is a bank account, and
    every member's statement. If something stands in the way, the job says what and exits with 5.
    Before edition 3 a month stays open, and is written to FOLDER/MONTH-open-N, after entry N.
    """
    if not folder:
        raise typer.BadParameter("name a folder")
    place = _place(server, data)
    state = _ask("month", "show", month or _last_month(place), *place)
    month, coded = state["month"], [f"--chart={chart}"] if chart else []
    last_day = str(last_of(month))
    with _unfinished(Path(folder)) as work:
        if not state["closed"]:
            _require_nothing_in_the_way(state, last_day, place)
            _output("trial-balance", "--month", month, *coded, *place)  # a bad chart stops it here
            if state["closable"]:
                _close(month, place)
            state = _ask("month", "show", month, *place)
        scope, pack = place, Path(folder, month)
        if not state["closed"]:
            scope = [*place, "--as-of", state["entry_position"]]
            pack = Path(folder, f"{month}-open-{state['entry_position']}")
        checkpoint = pack / "checkpoint"
        if not pack.is_dir():
            _write_month(work, ["--month", month, *scope], coded)
            _write_reconciliation(work, ["--date", last_day, *scope])
            if state["checkpoint"]:
                (work / checkpoint.name).write_text(state["checkpoint"], encoding="utf-8")
            work.rename(pack)
        elif state["checkpoint"] and checkpoint.is_file():
            kept = checkpoint.read_text("utf-8").splitlines()[:3]
            if kept != state["checkpoint"].splitlines()[:3]:
                raise typer.BadParameter(f"{pack} is of another ledger, or of another closing")
    _require(_attempt("month", "show", month, *place))
    print(f"The documents are in {pack}.")


def _last_month(place: list[str]) -> str:
    now = _ask("status", *place)["now_time"]
    return add_months(month_of(chicago_date(datetime.fromisoformat(now))), -1)


def _require_nothing_in_the_way(state: Any, last_day: str, place: list[str]) -> None:
    """The rules' obstacles, and then any fault in the reconciliation of the month's last day."""
    month, found = state["month"], [item["message"] for item in state["obstacles"]]
    if not found and (proof := _ask("bank", "reconcile", "--date", last_day, *place))["accounts"]:
        found = [f"{last_day} is not reconciled: {fault['text']}." for fault in proof["faults"]]
        if found and not state["closable"]:  # nothing is done for good, and the report shows them
            return
        if found:
            found.append(f"To close it as it is, run `margin-ledger month close {month}` first.")
    if found:
        print("\n  ".join(map(one_line, [f"{month} cannot be closed yet.", *found])))
        raise typer.Exit(NEEDS_ATTENTION)


def _close(month: str, place: list[str]) -> None:
    """Another run may have closed it first."""
    with redirect_stdout(io.StringIO()):
        code = _attempt("month", "close", month, "--yes", *place)
    if code and not _ask("month", "show", month, *place)["closed"]:
        raise typer.Exit(code)


def _write_month(work: Path, scope: list[str], coded: list[str]) -> None:
    _output("trial-balance", "--out", work / "trial-balance.xlsx", *coded, *scope)
    for name in ("journal.csv", "journal.beancount"):
        _output("journal", "--out", work / name, *coded, *scope)
    _output("statement", "--html", "--out-dir", work / "statements", *scope)


@verb(
    "audit-pack",
    Users.SCHEDULERS,
    30,
    "Write a verified export, with its reports.",
    examples=["audit-pack packs 1"],
    cls=Job,
)
def audit_pack(
    folder: Annotated[str, typer.Argument(help="Where the packs are kept.")],
    period: Annotated[str, typer.Argument(help="Its number. By default, the current one.")] = "",
    server: options.Server = None,
    data: options.Data = None,
) -> None:
    """Write FOLDER/pack-N, where N is the number of entries.

    It holds a verified export, each member's statement for the period, the journal, and the
    reconciliation if there is a bank account. The export must be signed by FOLDER/verifier.key and
    extend FOLDER/checkpoint, which the first run saves. Exits with 4 if not.
    """
    if not folder:
        raise typer.BadParameter("name a folder")
    place, packs = _place(server, data), Path(folder)
    with _unfinished(packs) as work:
        _output("export", "--out", work / "export", *place)
        _verify(work, packs)
        size = int((work / "export/checkpoint").read_bytes().splitlines()[1])
        pack = f"{folder}/pack-{size}" + (f"-period-{period}" if period else "")
        if not Path(pack).is_dir():
            _write_reports(work, ["--as-of", str(size - 1), *place], period)
            work.rename(pack)
    for name in ("verifier.key", "checkpoint"):
        shutil.copy(Path(pack, "export", name), packs / f".{name}")
        (packs / f".{name}").replace(packs / name)
    print(f"The pack is in {pack}.")


@contextmanager
def _unfinished(packs: Path) -> Iterator[Path]:
    """A folder to work in, which is left behind only as evidence of a fault."""
    packs.mkdir(parents=True, exist_ok=True)
    work, is_evidence = packs / Path(tempfile.mkdtemp(prefix="unfinished-", dir=packs)).name, False
    try:
        yield work
    except typer.Exit as stop:
        if is_evidence := stop.exit_code == FAULT_FOUND:
            print(f"The evidence is kept in {work}.", file=sys.stderr)
        raise
    finally:
        if not is_evidence:
            shutil.rmtree(work, ignore_errors=True)


def _verify(work: Path, packs: Path) -> None:
    saved = {"--key": packs / "verifier.key", "--since": packs / "checkpoint"}
    trusted = [f"{flag}={file}" for flag, file in saved.items() if file.is_file()]
    with redirect_stdout(io.StringIO()) as verdict:
        code = _attempt("verify", work / "export", *trusted)
    print(verdict.getvalue(), end="", flush=True)
    (work / "verification.txt").write_text(verdict.getvalue(), encoding="utf-8")
    _require(code)


def _write_reports(work: Path, scope: list[str], period: str) -> None:
    in_period = [*scope, "--period", period] if period else scope
    _output("statement", "--out-dir", work / "statements", *in_period)
    _output("journal", "--out", work / "journal.csv", *in_period)
    _write_reconciliation(work, scope)


def _write_reconciliation(work: Path, scope: list[str]) -> None:
    sheet = work / "reconciliation.xlsx"
    if '"account_id":' not in _output("bank", "reconcile", "--out", sheet, "--json", *scope):
        sheet.unlink()


def _place(server: str | None, data: Path | None) -> list[str]:
    given = {"--server": server, "--data": data}
    return [f"{flag}={value}" for flag, value in given.items() if value]


@contextmanager
def _token(token: str | None) -> Iterator[None]:
    usual = os.environ.get(_TOKEN)
    if token:
        os.environ[_TOKEN] = token
    try:
        yield
    finally:
        os.environ.pop(_TOKEN, None)
        if usual is not None:
            os.environ[_TOKEN] = usual


def _attempt(*arguments: str | Path) -> int:
    """Run a verb, and give its exit code. Only Ctrl-C ends the job from here."""
    try:
        dispatch.run(list(map(str, arguments)))
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            raise
        return int(stop.code or 0)
    except Exception:  # a crash on one file must not hold up the others either
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
    return 0


def _require(code: int) -> None:
    if code:
        raise typer.Exit(code)


def _output(*arguments: str | Path) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        _require(_attempt(*arguments))
    return printed.getvalue()


def _ask(*arguments: str) -> Any:
    """What a verb prints as JSON. A refusal is printed for people."""
    with redirect_stdout(io.StringIO()) as printed:
        code = _attempt(*arguments, "--json")
    if code and printed.getvalue():
        print(one_line(json.loads(printed.getvalue())["error"]["message"]), file=sys.stderr)
    _require(code)
    return json.loads(printed.getvalue())
