"""What every client verb shares: finding the server, the common options, and asking first."""

import inspect
import json
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, TypeVar

import typer
from google.protobuf.message import Message

from ledger import api as pb
from ledger.cli.exit_codes import REFUSED
from ledger.cli.shared import options
from ledger.cli.shared.same_ledger import is_same_ledger
from ledger.client import Client
from ledger.reports.labels import to_json, when
from ledger.reports.tables import one_line
from ledger.wire.addresses import DEFAULT_ADDRESS, is_loopback, split_address
from ledger.wire.data_folder import DataFolder
from ledger.wire.errors import RefusedError, SetupError, UnavailableError

M = TypeVar("M", bound=Message)

Yes = Annotated[bool, typer.Option("--yes", "-y", help="Go ahead without asking.")]

_RETRY_SECONDS = 3
_OVERRIDE_VERBS: dict[type[Message], str] = {
    pb.PutMembersRequest: "activate-member",
    pb.SizeFundRequest: "size-fund",
    pb.SubmitStressReportRequest: "lower-report",
    pb.WithdrawMarginRequest: "withdraw",
    pb.WithdrawSurplusRequest: "withdraw-surplus",
}
_PROPOSED_BY_FLAG = (
    pb.AllocateLineRequest | pb.PairLineRequest | pb.AddPrincipalRequest | pb.RotateTokenRequest
)


@dataclass
class Session:
    """Each field but the last is an option of the verb."""

    dry_run: options.DryRun = False
    yes: Yes = False
    request_id: options.RequestId = ""
    as_json: options.Json = False
    server: options.Server = None
    data: options.Data = None
    ca: options.Ca = None
    client_cert: options.ClientCert = None
    client_key: options.ClientKey = None
    allow_plaintext: options.AllowPlaintext = False
    is_write: bool = field(default=False, init=False)

    @property
    def folder(self) -> DataFolder:
        return DataFolder.at(self.data)

    @property
    def servers(self) -> str:
        if self.server or not self.folder.address.exists():
            return self.server or DEFAULT_ADDRESS
        host, port = split_address(address := self.folder.address.read_text().strip())
        return f"localhost:{port}" if host in ("0.0.0.0", "::") else address

    @cached_property
    def token(self) -> str:
        """The data folder's admin token is never sent to another machine unasked."""
        if token := os.environ.get("MARGIN_LEDGER_TOKEN", "").strip():
            return token
        local = all(is_loopback(split_address(a.strip())[0]) for a in self.servers.split(","))
        if (local or not self.server) and self.folder.admin_token.exists():
            return self.folder.admin_token.read_text().strip()
        if local and not self.server and not self.folder.address.exists():
            raise UnavailableError(
                "UNREACHABLE", f"No ledger has been served from {self.folder.path}."
            )
        raise SetupError("There is no token. Set MARGIN_LEDGER_TOKEN, or give --data.")

    @cached_property
    def client(self) -> Client:
        client = self.connect(self.token)
        try:
            self._require_folders_ledger(client)
        except BaseException:
            client.close()
            raise
        return client

    def _require_folders_ledger(self, client: Client) -> None:
        """A folder that was named must not be overruled by a server or token from elsewhere."""
        is_named = self.data or os.environ.get("MARGIN_LEDGER_DATA")
        if not (is_named and (self.server or os.environ.get("MARGIN_LEDGER_TOKEN"))):
            return
        folder = self.folder
        advice = (
            "To use the folder, unset MARGIN_LEDGER_SERVER and MARGIN_LEDGER_TOKEN, and leave out "
            "--server. To use the server, unset MARGIN_LEDGER_DATA, and leave out --data."
        )
        if not os.access(folder.path, os.X_OK):
            if self.data and self.is_write and not os.path.lexists(folder.path):
                raise SetupError(f"There is no data folder {folder.path}. {advice}")
            return
        try:
            origin = client.get_ledger().origin
        except RefusedError as error:
            if error.reason == "UNAUTHENTICATED" and self.server:
                error.message += f" {self.server} may serve a different ledger from {folder.path}."
            raise
        if is_same_ledger(folder, client, origin) is False:
            raise SetupError(
                f"The folder {folder.path} and the server {self.servers} are different ledgers: "
                f"the folder's name or signing key is not that of {origin}. {advice}"
            )

    @cached_property
    def ledger(self) -> pb.GetLedgerResponse:
        return self.client.get_ledger()

    def connect(self, token: str) -> Client:
        return Client(
            self.servers,
            token,
            ca=self.ca,
            certificate=self.client_cert,
            key=self.client_key,
            allow_plaintext=self.allow_plaintext,
            retry_seconds=_RETRY_SECONDS,
        )

    def send(self, request: Message) -> Any:
        """A refusal for want of approval says how to propose it."""
        try:
            return self.client.send(request)
        except RefusedError as error:
            if error.reason == "APPROVAL_REQUIRED" and (verb := _OVERRIDE_VERBS.get(type(request))):
                error.message += f" The verb is `margin-ledger override {verb}`."
            elif error.reason == "APPROVAL_REQUIRED" and isinstance(request, _PROPOSED_BY_FLAG):
                error.message += " Run it again with `--propose REASON`."
            raise

    @property
    def asks(self) -> bool:
        """Whether `confirm` would ask. Only then is a preview worth sending."""
        at_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
        return at_terminal and not (self.yes or self.dry_run or self.ledger.simulated)

    def confirm(self, lines: Iterable[str] = ()) -> None:
        """On a live ledger and at a terminal, print the lines, and exit unless told yes."""
        if not self.asks:
            return
        sys.stdout.flush()
        for line in lines:
            print(one_line(line), file=sys.stderr)
        question = f"Record this in the live ledger {self.ledger.origin}? [y/N] "
        print(question, end="", file=sys.stderr, flush=True)
        answer = sys.stdin.buffer.readline()
        if answer.strip().lower() not in (b"y", b"yes"):
            print(("" if answer else "\n") + "Nothing was recorded.", file=sys.stderr)
            raise typer.Exit(REFUSED)

    def write(self, request: Any, show: Callable[[Any], object]) -> None:
        request.request_id, request.validate_only = self.request_id, self.dry_run
        self.identify_ledger()  # first, so that its failure cannot hide a write that was booked
        seen = self._ask_first(request, show) if self.asks else []
        reply = self.send(request)
        if (warnings := warnings_of([reply])) != seen:
            print_warnings(warnings)
        if self.as_json:
            print_json(to_json(reply))
        else:
            show(reply)
            if reference := getattr(reply, "payment_reference", ""):
                print(f"The payout should quote {reference}.")
            stored = reply.HasField("entry_position")
            print(f"Entry {reply.entry_position}." if stored else "Dry run: nothing was recorded.")

    def _ask_first(self, request: Any, show: Callable[[Any], object]) -> list[str]:
        """Preview the write, and ask if it is a weighty one. Gives the warnings printed."""
        trial = type(request)()
        trial.CopyFrom(request)
        trial.validate_only = True
        try:
            preview = self.client.send(trial)
        except RefusedError:
            return []  # the write itself gets the refusal recorded, or a retry's first answer
        except UnavailableError as error:
            error.metadata.pop("request_id", None)  # the write was never sent
            raise
        if preview.HasField("entry_position") or not _is_weighty(preview):
            return []
        print("If you go ahead:", file=sys.stderr)
        self.dry_run = True  # some verbs word a preview differently
        with redirect_stdout(sys.stderr):
            show(preview)
        self.dry_run = False
        warnings = warnings_of([preview])
        print_warnings(warnings)
        self.confirm()
        return warnings

    def show(self, reply: M, show: Callable[[M], object]) -> None:
        if self.as_json:
            print_json(to_json(reply))
        else:
            self.identify_ledger()
            show(reply)

    def identify_ledger(self) -> None:
        """A write names its ledger, and a read a simulated one, unless a program reads the JSON."""
        if self.is_write and (not self.as_json or sys.stderr.isatty()):
            kind, now = "Simulated" if self.ledger.simulated else "Live", when(self.ledger.now_time)
            print(f"{kind} ledger, at {now}: {self.ledger.origin}", file=sys.stderr)
        elif not self.as_json and self.ledger.simulated:
            print(f"Simulated ledger, at {when(self.ledger.now_time)}", file=sys.stderr)


def _is_weighty(preview: Message) -> bool:
    approvals = pb.ApproveOverrideResponse | pb.ApprovePayoutResponse
    return isinstance(
        preview, approvals | pb.CloseMonthResponse | pb.OpenFundResponse | pb.SendPayoutsResponse
    ) or any(getattr(preview, name, ()) for name in ("warnings", "added_member_ids"))


def warnings_of(replies: Iterable[Message]) -> list[str]:
    return [text for reply in replies for text in getattr(reply, "warnings", ())]


def print_warnings(warnings: Iterable[str]) -> None:
    for text in warnings:
        print(f"Warning: {one_line(text)}", file=sys.stderr)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def _with_session(function: Callable[..., None], *left_out: str) -> Callable[..., None]:
    """Turn a function's first parameter, a Session, into the options that make one."""
    shared = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(Session).parameters.items()
        if name not in left_out
    ]
    own = list(inspect.signature(function).parameters.values())[1:]

    def verb(**arguments: Any) -> None:
        session = Session(**{parameter.name: arguments.pop(parameter.name) for parameter in shared})
        session.is_write = "dry_run" not in left_out
        since, until = arguments.get("since"), arguments.get("until")
        if since and until and since >= until:
            print_warnings(["--since is not before --until, so nothing can lie between them."])
        try:
            function(session, **arguments)
        finally:
            if "client" in vars(session):
                session.client.close()

    verb.__name__, verb.__doc__ = function.__name__, function.__doc__
    verb.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    vars(verb)["__signature__"] = inspect.Signature(own + shared)
    return verb


def writes(function: Callable[..., None]) -> Callable[..., None]:
    return _with_session(function)


def loads(function: Callable[..., None]) -> Callable[..., None]:
    """An import needs no request id to be run again safely: it compares with the ledger."""
    return _with_session(function, "request_id")


def reads(function: Callable[..., None]) -> Callable[..., None]:
    return _with_session(function, "dry_run", "yes", "request_id")
