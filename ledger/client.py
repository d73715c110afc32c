"""The typed Python client.

    with Client("127.0.0.1:7608", token) as client:
        reply = client.record_deposit(call_id="ABC-1", amount_cents=40_000_000_000)

Each method takes the fields of its request message in `ledger.api`. A time may be a `datetime` with
a zone, a nested message a dict, and an enum its name.
"""

import itertools
import os
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import grpc
from google.protobuf.message import Message

from ledger import api as pb
from ledger.wire.addresses import is_loopback, split_address
from ledger.wire.errors import (
    LedgerError,
    RefusedError,
    SetupError,
    UnavailableError,
    invalid_field,
)
from ledger.wire.headers import OMIT_VAR_POSITIONS
from ledger.wire.methods import (
    MAX_MESSAGE_BYTES,
    MAX_PAGE,
    AnyMethod,
    method_of,
)
from ledger.wire.names import snake_case

__all__ = ["Client", "LedgerError", "RefusedError", "SetupError", "UnavailableError"]

_P = ParamSpec("_P")
_R = TypeVar("_R")
_F = TypeVar("_F", bound=Callable[..., object])

_RETRIED = {
    "UNREACHABLE",
    "OUTCOME_UNKNOWN",
    "DATABASE_UNAVAILABLE",
    "OVERLOADED",
    "SHUTTING_DOWN",
    "CLOCK_WRONG",
}
_NO_VERDICT = {*_RETRIED, "INTERNAL", "LOG_DAMAGED"}
# Refusals made before the request id is looked up, which say nothing of an earlier attempt.
_BEFORE_THE_ID = {
    "UNAUTHENTICATED": "the token has since lost access",
    "PERMISSION_DENIED": "the token has since lost access",
    "SERVER_TOO_OLD": "the server that answered since is older, and lacks this method",
}
_LEAST_SILENCE_SECONDS, _MOST_SILENCE_SECONDS = 1, 4
_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    # Pings tell a frozen server from a busy one. A server allows one a second.
    ("grpc.keepalive_time_ms", 1_500),
    ("grpc.http2.max_pings_without_data", 0),
]


def _build(request: Callable[..., Message], /, *args: object, **fields: object) -> Message:
    return request(*args, **{name: _zoned(name, value) for name, value in fields.items()})


def _zoned(field: str, value: object) -> object:
    """The same value, unless it holds a time with no zone, which protobuf would take for UTC."""
    if isinstance(value, datetime) and value.utcoffset() is None:
        raise invalid_field(field, "has no time zone. Give the datetime a tzinfo")
    if isinstance(value, Mapping):
        return {name: _zoned(f"{field}.{name}", part) for name, part in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | bytearray | memoryview):
        return [_zoned(f"{field}[{index}]", part) for index, part in enumerate(value)]
    return value


@cache
def _summaries() -> dict[str, str]:
    """Each method's comment in services.proto, which the generated code leaves out."""
    path = pb.PROTO_DIR / "ledger/v1/services.proto"
    text = path.read_text("utf-8") if path.is_file() else ""  # a bundler may ship code alone
    found = re.findall(r"((?:^ *//.*\n)+) *rpc (\w+)", text, re.MULTILINE)
    return {name: " ".join(re.sub(r"(?m)^ *//", "", lines).split()) for lines, name in found}


def _documented(method: _F, request: Callable[..., Message], result: str) -> _F:
    message = request().DESCRIPTOR
    name = message.name.removesuffix("Request")
    fields = ", ".join(field.name for field in message.fields) or "none"
    method.__name__ = snake_case(name)
    method.__qualname__ = f"Client.{method.__name__}"
    method.__doc__ = (
        f"{_summaries().get(name, '')}\n\n"
        f"Takes the fields of `api.{message.name}`: {fields}.\n{result}"
    )
    return method


def _unary(
    request: Callable[_P, Message], response: type[_R]
) -> Callable[Concatenate["Client", _P], _R]:
    def method(client: "Client", /, *args: _P.args, **fields: _P.kwargs) -> _R:
        reply: _R = client.send(_build(request, *args, **fields))
        return reply

    return _documented(method, request, f"Returns `api.{response.__name__}`.")


def _paged(
    request: Callable[_P, Message], item: type[_R]
) -> Callable[Concatenate["Client", _P], Iterator[_R]]:
    def method(client: "Client", /, *args: _P.args, **fields: _P.kwargs) -> Iterator[_R]:
        query: Any = _build(request, *args, **fields)
        query.page_size = query.page_size or MAX_PAGE
        while True:
            page = client.send(query)
            yield from getattr(page, page.DESCRIPTOR.fields[0].name)
            if not page.next_page_token:
                return
            query.page_token = page.next_page_token

    return _documented(method, request, f"Yields each `api.{item.__name__}`, following the pages.")


class Client:
    """A connection to one ledger, through any of its servers. Threads can share it.

    `servers` is HOST:PORT, or several with commas between. TLS is used when `ca` or `certificate`
    is given, and beyond loopback unless `allow_plaintext` is set. A request that gets no answer is
    sent again with the same id, to each server in turn: once each, and then until `retry_seconds`
    have passed since the call began. A server that falls silent is left within seconds. Only one
    that shows it is alive can keep a call waiting longer, for `timeout` seconds an attempt.

    A refusal raises `RefusedError`. No answer raises `UnavailableError`, whose metadata holds the
    `request_id` to send again.
    """

    def __init__(
        self,
        servers: str | Sequence[str],
        token: str,
        *,
        ca: str | os.PathLike[str] | None = None,
        certificate: str | os.PathLike[str] | None = None,
        key: str | os.PathLike[str] | None = None,
        allow_plaintext: bool = False,
        retry_seconds: float = 30,
        timeout: float = 60,
    ) -> None:
        listed = servers.split(",") if isinstance(servers, str) else servers
        self._addresses = [address.strip() for address in listed]
        if not (token.isascii() and token.isprintable()):
            raise SetupError("The token has characters that no token has.")
        if bool(certificate) != bool(key):
            raise SetupError("A client certificate needs its key, and a key its certificate.")
        if not timeout > 0:
            raise SetupError("The timeout must be more than 0 seconds.")
        files = [Path(path).read_bytes() if path else None for path in (ca, key, certificate)]
        if certificate and key:
            from ledger.wire import certificates  # slow to load

            certificates.require_usable_by_grpc(Path(certificate))
            certificates.require_key_of(Path(certificate), Path(key))
        silence = _silence_seconds(retry_seconds, len(self._addresses))
        self._channels = [
            _connect(address, files, allow_plaintext, silence) for address in self._addresses
        ]
        self._metadata = (("authorization", f"Bearer {token}"),)
        self._retry_seconds, self._timeout, self._current = retry_seconds, timeout, 0
        self._closed = threading.Event()
        self._stubs: dict[tuple[int, str], Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Any thread may call it. Watches stop, and a call in flight gets no answer."""
        self._closed.set()
        for channel in self._channels:
            channel.close()

    def send(self, request: Message, *, var_positions: bool = True) -> Any:
        """Send any request message as it is, apart from filling in a write's empty request ids.

        The commands of an independent batch must bring their own.

        With `var_positions=False` the server may leave that long list out of its reply to a
        position report. It is the same request either way, so a retry can ask for the list.
        """
        metadata = self._metadata if var_positions else (*self._metadata, OMIT_VAR_POSITIONS)
        method = method_of(request)
        if method.is_write:
            request = _with_request_ids(request)
        data = request.SerializeToString()
        if len(data) > MAX_MESSAGE_BYTES:
            message = f"The request is {len(data):,} bytes, over the limit of 4 MB."
            raise RefusedError("MESSAGE_TOO_LARGE", message)
        pauses, in_doubt = self._pauses(), False
        while True:
            server = self._current
            try:
                stub = self._stub(server, method)
                return stub(data, metadata=metadata, timeout=self._timeout)
            except grpc.RpcError as failure:
                error = _translate(failure, self._addresses[server])
            if in_doubt and (cause := _BEFORE_THE_ID.get(error.reason)):
                message = f"An earlier attempt got no answer, and {cause}."
                raise _with_id(UnavailableError("OUTCOME_UNKNOWN", message), request)
            if not self._wait_to_retry(error, server, pauses):
                raise _with_id(error, request)
            in_doubt |= method.is_write and not error.metadata.get("never_sent")

    def watch_entries(self, start_position: int = 0) -> Iterator[pb.Entry]:
        """Every entry from this one on, until `close`, resuming by itself after a break."""
        request = pb.WatchEntriesRequest(start_position=start_position)
        for reply in self._watch(request):
            request.start_position = reply.entry.position + 1
            yield reply.entry

    def watch_notices(
        self,
        after_notice_id: int = 0,
        *,
        recipient: pb.Recipient.ValueType | str = pb.RECIPIENT_UNSPECIFIED,
        member_id: str = "",
        after_uid: str = "",
    ) -> Iterator[pb.Notice]:
        """Every notice after this one, until `close`, resuming by itself after a break.

        With that notice's `uid`, the watch is refused if the ledger no longer holds it.
        """
        request = pb.WatchNoticesRequest(
            after_notice_id=after_notice_id,
            after_uid=after_uid,
            recipient=recipient,
            member_id=member_id,
        )
        for reply in self._watch(request):
            request.after_notice_id, request.after_uid = reply.notice.notice_id, reply.notice.uid
            yield reply.notice

    def _watch(self, request: Message) -> Iterator[Any]:
        method, pauses = method_of(request), self._pauses()
        while True:
            server, opened, worked = self._current, time.monotonic(), False
            data = request.SerializeToString()
            try:
                stream = self._stub(server, method)(data, metadata=self._metadata)
            except ValueError:  # gRPC's word for a closed channel
                if self._closed.is_set():
                    return
                raise
            try:
                for reply in stream:
                    worked = True
                    yield reply
            except grpc.RpcError as failure:
                error = _translate(failure, self._addresses[server])
                lasted = time.monotonic() - opened > 1 and not error.metadata.get("never_sent")
                if worked or lasted:
                    pauses = self._pauses()  # this is a new outage
                if not self._wait_to_retry(error, server, pauses) and not self._closed.is_set():
                    raise _with_id(error, request) from None
            finally:
                stream.cancel()

    def _pauses(self) -> Iterator[float]:
        """No pause until every server has been tried, then longer ones until the time is up."""
        deadline = time.monotonic() + self._retry_seconds
        longer = itertools.chain((0.05, 0.1, 0.2, 0.4, 0.8), itertools.repeat(1.0))
        return itertools.chain(
            itertools.repeat(0.0, len(self._channels) - 1),
            itertools.takewhile(lambda pause: time.monotonic() + pause < deadline, longer),
        )

    def _wait_to_retry(self, error: LedgerError, server: int, pauses: Iterator[float]) -> bool:
        if error.reason not in _RETRIED:
            return False
        self._current = (server + 1) % len(self._channels)
        pause = next(pauses, None)
        return pause is not None and not self._closed.wait(pause)

    def _stub(self, server: int, method: AnyMethod) -> Any:
        if (key := (server, method.name)) not in self._stubs:
            channel, streams = self._channels[server], method.descriptor.server_streaming
            make = channel.unary_stream if streams else channel.unary_unary
            self._stubs[key] = make(method.path, None, method.response.FromString)
        return self._stubs[key]

    record_deposit = _unary(pb.RecordDepositRequest, pb.RecordDepositResponse)
    withdraw_margin = _unary(pb.WithdrawMarginRequest, pb.WithdrawMarginResponse)
    record_contribution = _unary(pb.RecordContributionRequest, pb.RecordContributionResponse)
    withdraw_surplus = _unary(pb.WithdrawSurplusRequest, pb.WithdrawSurplusResponse)
    transfer_funds = _unary(pb.TransferFundsRequest, pb.TransferFundsResponse)
    approve_payout = _unary(pb.ApprovePayoutRequest, pb.ApprovePayoutResponse)
    send_payouts = _unary(pb.SendPayoutsRequest, pb.SendPayoutsResponse)
    cancel_payout = _unary(pb.CancelPayoutRequest, pb.CancelPayoutResponse)
    get_payout = _unary(pb.GetPayoutRequest, pb.GetPayoutResponse)
    list_payouts = _paged(pb.ListPayoutsRequest, pb.Payout)
    list_defaults = _paged(pb.ListDefaultsRequest, pb.Default)
    close_month = _unary(pb.CloseMonthRequest, pb.CloseMonthResponse)
    place_hold = _unary(pb.PlaceHoldRequest, pb.PlaceHoldResponse)

    put_members = _unary(pb.PutMembersRequest, pb.PutMembersResponse)
    open_fund = _unary(pb.OpenFundRequest, pb.OpenFundResponse)
    submit_stress_report = _unary(pb.SubmitStressReportRequest, pb.SubmitStressReportResponse)
    size_fund = _unary(pb.SizeFundRequest, pb.SizeFundResponse)
    preview_sizing = _unary(pb.PreviewSizingRequest, pb.PreviewSizingResponse)
    submit_positions = _unary(pb.SubmitPositionsRequest, pb.SubmitPositionsResponse)

    propose_override = _unary(pb.ProposeOverrideRequest, pb.ProposeOverrideResponse)
    approve_override = _unary(pb.ApproveOverrideRequest, pb.ApproveOverrideResponse)
    reject_override = _unary(pb.RejectOverrideRequest, pb.RejectOverrideResponse)
    list_proposals = _paged(pb.ListProposalsRequest, pb.Proposal)
    review_increase = _unary(pb.ReviewIncreaseRequest, pb.ReviewIncreaseResponse)

    add_bank_account = _unary(pb.AddBankAccountRequest, pb.AddBankAccountResponse)
    remove_bank_account = _unary(pb.RemoveBankAccountRequest, pb.RemoveBankAccountResponse)
    submit_statement = _unary(pb.SubmitStatementRequest, pb.SubmitStatementResponse)
    list_suspense = _paged(pb.ListSuspenseRequest, pb.SuspenseItem)
    allocate_line = _unary(pb.AllocateLineRequest, pb.AllocateLineResponse)
    pair_line = _unary(pb.PairLineRequest, pb.PairLineResponse)
    write_off_line = _unary(pb.WriteOffLineRequest, pb.WriteOffLineResponse)
    get_reconciliation = _unary(pb.GetReconciliationRequest, pb.GetReconciliationResponse)
    list_reconciling_items = _paged(pb.ListReconcilingItemsRequest, pb.ReconcilingItem)

    add_principal = _unary(pb.AddPrincipalRequest, pb.AddPrincipalResponse)
    rotate_token = _unary(pb.RotateTokenRequest, pb.RotateTokenResponse)
    revoke_principal = _unary(pb.RevokePrincipalRequest, pb.RevokePrincipalResponse)
    list_principals = _paged(pb.ListPrincipalsRequest, pb.Principal)
    add_closure = _unary(pb.AddClosureRequest, pb.AddClosureResponse)
    record_zone_rules = _unary(pb.RecordZoneRulesRequest, pb.RecordZoneRulesResponse)
    advance_clock = _unary(pb.AdvanceClockRequest, pb.AdvanceClockResponse)

    submit_batch = _unary(pb.SubmitBatchRequest, pb.SubmitBatchResponse)
    get_ledger = _unary(pb.GetLedgerRequest, pb.GetLedgerResponse)
    get_status = _unary(pb.GetStatusRequest, pb.GetStatusResponse)
    get_default = _unary(pb.GetDefaultRequest, pb.GetDefaultResponse)
    preview_default = _unary(pb.PreviewDefaultRequest, pb.PreviewDefaultResponse)
    get_fund = _unary(pb.GetFundRequest, pb.GetFundResponse)
    get_policy = _unary(pb.GetPolicyRequest, pb.GetPolicyResponse)
    list_members = _paged(pb.ListMembersRequest, pb.Member)
    get_position = _unary(pb.GetPositionRequest, pb.GetPositionResponse)
    list_positions = _paged(pb.ListPositionsRequest, pb.Position)
    get_call = _unary(pb.GetCallRequest, pb.GetCallResponse)
    list_calls = _paged(pb.ListCallsRequest, pb.Call)
    get_collection = _unary(pb.GetCollectionRequest, pb.GetCollectionResponse)
    list_collections = _paged(pb.ListCollectionsRequest, pb.Collection)
    list_stress_days = _paged(pb.ListStressDaysRequest, pb.StressDay)
    list_notices = _paged(pb.ListNoticesRequest, pb.Notice)

    list_history = _paged(pb.ListHistoryRequest, pb.Movement)
    list_member_changes = _paged(pb.ListMemberChangesRequest, pb.MemberChange)
    get_statement = _unary(pb.GetStatementRequest, pb.GetStatementResponse)
    get_month = _unary(pb.GetMonthRequest, pb.GetMonthResponse)
    get_trial_balance = _unary(pb.GetTrialBalanceRequest, pb.GetTrialBalanceResponse)
    list_journal = _paged(pb.ListJournalRequest, pb.JournalLine)
    list_month_balances = _paged(pb.ListMonthBalancesRequest, pb.MonthBalances)
    explain = _unary(pb.ExplainRequest, pb.ExplainResponse)
    get_entry = _unary(pb.GetEntryRequest, pb.GetEntryResponse)
    list_entries = _paged(pb.ListEntriesRequest, pb.StoredEntry)
    get_checkpoint = _unary(pb.GetCheckpointRequest, pb.GetCheckpointResponse)
    get_receipt = _unary(pb.GetReceiptRequest, pb.GetReceiptResponse)
    get_consistency_proof = _unary(pb.GetConsistencyProofRequest, pb.GetConsistencyProofResponse)


def _silence_seconds(retry_seconds: float, servers: int) -> float:
    """How long a ping or a new connection may go unanswered: a server's share of the time."""
    share = retry_seconds / max(servers, 1) or _MOST_SILENCE_SECONDS
    return min(max(share, _LEAST_SILENCE_SECONDS), _MOST_SILENCE_SECONDS)


def _connect(
    address: str, files: list[bytes | None], allow_plaintext: bool, silence_seconds: float
) -> grpc.Channel:
    local, silence_ms = is_loopback(split_address(address)[0]), int(silence_seconds * 1000)
    options = [
        *_OPTIONS,
        ("grpc.enable_http_proxy", int(not local)),
        ("grpc.keepalive_timeout_ms", silence_ms),
        ("grpc.http2.ping_timeout_ms", silence_ms),
        ("grpc.min_reconnect_backoff_ms", silence_ms),  # despite its name, the time to connect
    ]
    if any(files) or not (local or allow_plaintext):
        return grpc.secure_channel(address, grpc.ssl_channel_credentials(*files), options)
    return grpc.insecure_channel(address, options)


def _with_request_ids(original: Message) -> Message:
    request: Any = type(original)()
    request.CopyFrom(original)
    request.request_id = request.request_id or _new_request_id()
    if isinstance(request, pb.SubmitBatchRequest):
        # Made from the batch's id, so that the batch sent again under that id is the same request.
        stem = uuid.uuid5(uuid.NAMESPACE_OID, request.request_id).hex
        for index, command in enumerate(request.commands):
            kind = command.WhichOneof("kind") or ""
            part = getattr(command, kind, None)
            if getattr(part, "request_id", None) != "":
                continue
            if request.independent:
                # No entry ties this batch's id to its commands. Sent again without one of them,
                # the rest would get other ids, and be booked twice.
                field = f"commands[{index}].{kind}.request_id"
                raise invalid_field(field, "is required in an independent batch")
            setattr(part, "request_id", f"{stem}.{index:03}")  # noqa: B010
    made: Message = request
    return made


def _new_request_id() -> str:
    """Unique, and in time order, which keeps the server's index of ids compact."""
    return f"{time.time_ns() // 1_000_000:012x}-{os.urandom(10).hex()}"


def _with_id(error: LedgerError, request: Message) -> LedgerError:
    error.metadata.pop("never_sent", None)
    if isinstance(error, UnavailableError) and (request_id := getattr(request, "request_id", "")):
        error.metadata["request_id"] = request_id
    return error


def _translate(failure: Any, address: str) -> LedgerError:
    from google.rpc import error_details_pb2  # loaded only on failure, to start quickly
    from grpc_status import rpc_status

    status, info = rpc_status.from_call(failure), error_details_pb2.ErrorInfo()
    if status and any(detail.Unpack(info) for detail in status.details):
        kind = UnavailableError if info.reason in _NO_VERDICT else RefusedError
        return kind(info.reason, status.message, info.metadata)
    if failure.code() is grpc.StatusCode.UNIMPLEMENTED:
        message = f"The server at {address} is older than this client, and lacks this method."
        return RefusedError("SERVER_TOO_OLD", f"{message} Upgrade it.")
    details = failure.details() or failure.code().name
    never_sent = {"never_sent": "yes"} if details.startswith("failed to connect") else {}
    cause = details.rpartition("last error: ")[2]
    return UnavailableError("UNREACHABLE", f"No answer from {address} ({cause}).", never_sent)
