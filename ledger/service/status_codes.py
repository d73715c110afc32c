"""The one place where an exception becomes a gRPC status."""

import logging

from google.protobuf.any_pb2 import Any
from google.rpc import error_details_pb2, status_pb2
from grpc import StatusCode

from ledger.wire.errors import (
    DOMAIN,
    AuditError,
    DatabaseError,
    LedgerError,
    RefusedError,
    UnavailableError,
    database_unavailable,
    internal_error,
)
from statemachine.model import refusals

_MAX_MESSAGE_BYTES = 1_500  # a status travels twice in metadata, which clients cap at 8 KB

_CODES = {
    "INVALID_FIELD": StatusCode.INVALID_ARGUMENT,
    "MESSAGE_TOO_LARGE": StatusCode.INVALID_ARGUMENT,
    "CONFLICTING_SECURITY": StatusCode.INVALID_ARGUMENT,
    "NOT_A_BUSINESS_DAY": StatusCode.INVALID_ARGUMENT,
    "AMOUNT_TOO_LARGE": StatusCode.OUT_OF_RANGE,
    "FUTURE_DATE": StatusCode.OUT_OF_RANGE,
    "REQUEST_ID_REUSED": StatusCode.ALREADY_EXISTS,
    "DUPLICATE_REFERENCE": StatusCode.ALREADY_EXISTS,
    "PRINCIPAL_EXISTS": StatusCode.ALREADY_EXISTS,
    "UNAUTHENTICATED": StatusCode.UNAUTHENTICATED,
    "PERMISSION_DENIED": StatusCode.PERMISSION_DENIED,
    "OVERLOADED": StatusCode.RESOURCE_EXHAUSTED,
    "OUTCOME_UNKNOWN": StatusCode.UNAVAILABLE,
    "DATABASE_UNAVAILABLE": StatusCode.UNAVAILABLE,
    "CLOCK_WRONG": StatusCode.UNAVAILABLE,
    "SHUTTING_DOWN": StatusCode.UNAVAILABLE,
    "LOG_DAMAGED": StatusCode.DATA_LOSS,
    "INTERNAL": StatusCode.INTERNAL,
}

_log = logging.getLogger(__name__)


def code_of(reason: str) -> StatusCode:
    default = (
        StatusCode.NOT_FOUND if reason.startswith("UNKNOWN_") else StatusCode.FAILED_PRECONDITION
    )
    return _CODES.get(reason, default)


def for_caller(error: Exception) -> LedgerError:
    """An unexpected exception is logged, and its text is kept from the caller."""
    if isinstance(error, LedgerError):
        return error
    if isinstance(error, refusals.RefusedError):
        refusal = error.refusal
        return RefusedError(refusal.reason, refusal.message, refusal.facts_by_name)
    if isinstance(error, DatabaseError):
        _log.warning("a read found the database unavailable", extra={"cause": str(error)})
        return database_unavailable()
    _log.error("request failed", exc_info=error)
    if isinstance(error, AuditError):
        return UnavailableError("LOG_DAMAGED", f"The stored log is damaged at {error}.")
    return internal_error()


def to_status(error: LedgerError) -> tuple[StatusCode, str, tuple[tuple[str, bytes], ...]]:
    """The code, message and trailing metadata."""
    code = code_of(error.reason)
    message = error.message.encode()[:_MAX_MESSAGE_BYTES].decode(errors="ignore")
    detail = Any()
    info = error_details_pb2.ErrorInfo(reason=error.reason, domain=DOMAIN, metadata=error.metadata)
    detail.Pack(info, deterministic=True)
    status = status_pb2.Status(code=code.value[0], message=message, details=[detail])
    return code, message, (("grpc-status-details-bin", status.SerializeToString()),)
