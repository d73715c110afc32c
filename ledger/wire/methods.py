"""Every method of the API: its messages, and who may call it. `service/routes.py` gives each its
handler, which a client and an auditor have no need of."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from ledger import api as pb
from ledger.v1.services_pb2 import DESCRIPTOR
from ledger.wire.names import snake_case
from statemachine.model.values import Role

Q_co = TypeVar("Q_co", bound=Message, covariant=True)
R_co = TypeVar("R_co", bound=Message, covariant=True)

MAX_MESSAGE_BYTES = 4 * 1024 * 1024
MAX_BATCH = 1_000
MAX_PAGE = 1_000

SERVICES = tuple(DESCRIPTOR.services_by_name.values())
_DESCRIPTORS = {method.name: method for service in SERVICES for method in service.methods}


@dataclass(frozen=True)
class Method(Generic[Q_co, R_co]):
    request: type[Q_co]
    response: type[R_co]
    roles: set[Role]

    @cached_property
    def name(self) -> str:
        return self.request.DESCRIPTOR.name.removesuffix("Request")

    @cached_property
    def kind(self) -> str:
        """A write's field in the messages Command and Reply."""
        return snake_case(self.name)

    @cached_property
    def descriptor(self) -> MethodDescriptor:
        found: MethodDescriptor = _DESCRIPTORS[self.name]
        return found

    @cached_property
    def path(self) -> str:
        return f"/{self.descriptor.containing_service.full_name}/{self.name}"

    @cached_property
    def is_write(self) -> bool:
        return "request_id" in self.request.DESCRIPTOR.fields_by_name


AnyMethod = Method[Message, Message]
METHODS: dict[str, AnyMethod] = {}


def _method(request: type[Q_co], response: type[R_co], roles: set[Role]) -> Method[Q_co, R_co]:
    method = Method(request, response, roles)
    METHODS[method.name] = method
    return method


def method_of(request: Message) -> AnyMethod:
    return METHODS[request.DESCRIPTOR.name.removesuffix("Request")]


_TREASURY, _RISK, _COMMITTEE = {Role.TREASURY}, {Role.RISK}, {Role.COMMITTEE}
_AUDITOR, _ADMIN, _EVERYONE = {Role.AUDITOR}, {Role.ADMIN}, set(Role)
_READERS = _TREASURY | _RISK | _COMMITTEE | _AUDITOR
_OWN = {Role.MEMBER}  # for its own members only: see `access.Scope`

RECORD_DEPOSIT = _method(pb.RecordDepositRequest, pb.RecordDepositResponse, _TREASURY)
RECORD_CONTRIBUTION = _method(
    pb.RecordContributionRequest, pb.RecordContributionResponse, _TREASURY
)
WITHDRAW_MARGIN = _method(pb.WithdrawMarginRequest, pb.WithdrawMarginResponse, _TREASURY | _OWN)
WITHDRAW_SURPLUS = _method(pb.WithdrawSurplusRequest, pb.WithdrawSurplusResponse, _TREASURY | _OWN)
TRANSFER_FUNDS = _method(pb.TransferFundsRequest, pb.TransferFundsResponse, _TREASURY | _OWN)
PLACE_HOLD = _method(pb.PlaceHoldRequest, pb.PlaceHoldResponse, _TREASURY | _RISK | _COMMITTEE)
APPROVE_PAYOUT = _method(pb.ApprovePayoutRequest, pb.ApprovePayoutResponse, _TREASURY | _COMMITTEE)
SEND_PAYOUTS = _method(pb.SendPayoutsRequest, pb.SendPayoutsResponse, _TREASURY)
CANCEL_PAYOUT = _method(
    pb.CancelPayoutRequest, pb.CancelPayoutResponse, _TREASURY | _COMMITTEE | _OWN
)
CLOSE_MONTH = _method(pb.CloseMonthRequest, pb.CloseMonthResponse, _TREASURY)
PUT_MEMBERS = _method(pb.PutMembersRequest, pb.PutMembersResponse, _RISK)
OPEN_FUND = _method(pb.OpenFundRequest, pb.OpenFundResponse, _RISK)
SUBMIT_STRESS_REPORT = _method(pb.SubmitStressReportRequest, pb.SubmitStressReportResponse, _RISK)
SUBMIT_POSITIONS = _method(pb.SubmitPositionsRequest, pb.SubmitPositionsResponse, _RISK)
SIZE_FUND = _method(pb.SizeFundRequest, pb.SizeFundResponse, _RISK)
# `access.py` says which overrides each of these roles may propose, and decide.
PROPOSE_OVERRIDE = _method(
    pb.ProposeOverrideRequest, pb.ProposeOverrideResponse, _RISK | _COMMITTEE | _TREASURY | _ADMIN
)
APPROVE_OVERRIDE = _method(
    pb.ApproveOverrideRequest, pb.ApproveOverrideResponse, _COMMITTEE | _TREASURY
)
REJECT_OVERRIDE = _method(
    pb.RejectOverrideRequest, pb.RejectOverrideResponse, _COMMITTEE | _TREASURY
)
REVIEW_INCREASE = _method(pb.ReviewIncreaseRequest, pb.ReviewIncreaseResponse, _COMMITTEE)
ADD_PRINCIPAL = _method(pb.AddPrincipalRequest, pb.AddPrincipalResponse, _ADMIN)
ROTATE_TOKEN = _method(pb.RotateTokenRequest, pb.RotateTokenResponse, _EVERYONE)  # each its own
REVOKE_PRINCIPAL = _method(pb.RevokePrincipalRequest, pb.RevokePrincipalResponse, _ADMIN)
ADD_CLOSURE = _method(pb.AddClosureRequest, pb.AddClosureResponse, _ADMIN)
RECORD_ZONE_RULES = _method(pb.RecordZoneRulesRequest, pb.RecordZoneRulesResponse, _ADMIN)
ADVANCE_CLOCK = _method(pb.AdvanceClockRequest, pb.AdvanceClockResponse, _ADMIN)
ADD_BANK_ACCOUNT = _method(pb.AddBankAccountRequest, pb.AddBankAccountResponse, _ADMIN)
REMOVE_BANK_ACCOUNT = _method(pb.RemoveBankAccountRequest, pb.RemoveBankAccountResponse, _ADMIN)
SUBMIT_STATEMENT = _method(pb.SubmitStatementRequest, pb.SubmitStatementResponse, {Role.BANK})
ALLOCATE_LINE = _method(pb.AllocateLineRequest, pb.AllocateLineResponse, _TREASURY)
PAIR_LINE = _method(pb.PairLineRequest, pb.PairLineResponse, _TREASURY)
WRITE_OFF_LINE = _method(pb.WriteOffLineRequest, pb.WriteOffLineResponse, _TREASURY)
# Each command in a batch is checked as well.
SUBMIT_BATCH = _method(pb.SubmitBatchRequest, pb.SubmitBatchResponse, _EVERYONE - _AUDITOR)

LIST_PRINCIPALS = _method(pb.ListPrincipalsRequest, pb.ListPrincipalsResponse, _ADMIN | _AUDITOR)
GET_POLICY = _method(pb.GetPolicyRequest, pb.GetPolicyResponse, _READERS | _ADMIN)
GET_LEDGER = _method(pb.GetLedgerRequest, pb.GetLedgerResponse, _EVERYONE)
GET_CHECKPOINT = _method(pb.GetCheckpointRequest, pb.GetCheckpointResponse, _EVERYONE)
GET_CONSISTENCY_PROOF = _method(
    pb.GetConsistencyProofRequest, pb.GetConsistencyProofResponse, _EVERYONE
)
GET_STATUS = _method(pb.GetStatusRequest, pb.GetStatusResponse, _READERS)
GET_FUND = _method(pb.GetFundRequest, pb.GetFundResponse, _READERS)
GET_DEFAULT = _method(pb.GetDefaultRequest, pb.GetDefaultResponse, _READERS | _OWN)
LIST_DEFAULTS = _method(pb.ListDefaultsRequest, pb.ListDefaultsResponse, _READERS | _OWN)
PREVIEW_DEFAULT = _method(pb.PreviewDefaultRequest, pb.PreviewDefaultResponse, _READERS | _OWN)
GET_COLLECTION = _method(pb.GetCollectionRequest, pb.GetCollectionResponse, _READERS)
LIST_COLLECTIONS = _method(pb.ListCollectionsRequest, pb.ListCollectionsResponse, _READERS)
LIST_STRESS_DAYS = _method(pb.ListStressDaysRequest, pb.ListStressDaysResponse, _READERS)
PREVIEW_SIZING = _method(pb.PreviewSizingRequest, pb.PreviewSizingResponse, _READERS)
LIST_PROPOSALS = _method(pb.ListProposalsRequest, pb.ListProposalsResponse, _READERS)
LIST_SUSPENSE = _method(pb.ListSuspenseRequest, pb.ListSuspenseResponse, _READERS)
GET_RECONCILIATION = _method(pb.GetReconciliationRequest, pb.GetReconciliationResponse, _READERS)
LIST_RECONCILING_ITEMS = _method(
    pb.ListReconcilingItemsRequest, pb.ListReconcilingItemsResponse, _READERS
)
GET_ENTRY = _method(pb.GetEntryRequest, pb.GetEntryResponse, _READERS)
LIST_ENTRIES = _method(pb.ListEntriesRequest, pb.ListEntriesResponse, _READERS)
WATCH_ENTRIES = _method(pb.WatchEntriesRequest, pb.WatchEntriesResponse, _READERS)
LIST_MEMBERS = _method(pb.ListMembersRequest, pb.ListMembersResponse, _READERS | _OWN)
GET_POSITION = _method(pb.GetPositionRequest, pb.GetPositionResponse, _READERS | _OWN)
LIST_POSITIONS = _method(pb.ListPositionsRequest, pb.ListPositionsResponse, _READERS | _OWN)
GET_CALL = _method(pb.GetCallRequest, pb.GetCallResponse, _READERS | _OWN)
LIST_CALLS = _method(pb.ListCallsRequest, pb.ListCallsResponse, _READERS | _OWN)
GET_PAYOUT = _method(pb.GetPayoutRequest, pb.GetPayoutResponse, _READERS | _OWN)
LIST_PAYOUTS = _method(pb.ListPayoutsRequest, pb.ListPayoutsResponse, _READERS | _OWN)
LIST_NOTICES = _method(pb.ListNoticesRequest, pb.ListNoticesResponse, _READERS | _OWN)
WATCH_NOTICES = _method(pb.WatchNoticesRequest, pb.WatchNoticesResponse, _READERS | _OWN)
LIST_HISTORY = _method(pb.ListHistoryRequest, pb.ListHistoryResponse, _READERS | _OWN)
LIST_MEMBER_CHANGES = _method(
    pb.ListMemberChangesRequest, pb.ListMemberChangesResponse, _READERS | _OWN
)
GET_STATEMENT = _method(pb.GetStatementRequest, pb.GetStatementResponse, _READERS | _OWN)
GET_MONTH = _method(pb.GetMonthRequest, pb.GetMonthResponse, _READERS | _OWN)
GET_TRIAL_BALANCE = _method(pb.GetTrialBalanceRequest, pb.GetTrialBalanceResponse, _READERS)
LIST_JOURNAL = _method(pb.ListJournalRequest, pb.ListJournalResponse, _READERS | _OWN)
LIST_MONTH_BALANCES = _method(
    pb.ListMonthBalancesRequest, pb.ListMonthBalancesResponse, _READERS | _OWN
)
EXPLAIN = _method(pb.ExplainRequest, pb.ExplainResponse, _READERS | _OWN)
GET_RECEIPT = _method(pb.GetReceiptRequest, pb.GetReceiptResponse, _READERS | _OWN)

WRITES_BY_KIND = {method.kind: method for method in METHODS.values() if method.is_write}
