"""The errors that cross the wire, and those that stop a command on this machine."""

from collections.abc import Mapping

DOMAIN = "margin-ledger"

_BATCH_ENDING = " The batch booked nothing."


class LedgerError(Exception):
    """A request did not succeed. docs/reference/errors.md lists each `reason` and `metadata`."""

    def __init__(self, reason: str, message: str, metadata: Mapping[str, str] | None = None):
        super().__init__(message)
        self.reason, self.message, self.metadata = reason, message, dict(metadata or {})

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.reason, self.message, self.metadata)


class RefusedError(LedgerError):
    """The server said no, and nothing was booked."""


class UnavailableError(LedgerError):
    """There was no answer. A write may or may not be booked: send it again with the same id."""


class SetupError(Exception):
    """A file, flag or setting cannot be used. The message says which, and why."""


class DatabaseError(Exception):
    """The database failed, or is away. A commit that raises this may still have happened."""


class BusyError(DatabaseError):
    """Another writer has its turn. Nothing was written."""


class AuditError(Exception):
    """The log, or a proof about it, is not what it must be."""

    def __init__(self, cause: str, position: int | None = None) -> None:
        super().__init__(cause, position)
        self.cause, self.position = cause, position

    def __str__(self) -> str:
        return self.cause if self.position is None else f"entry {self.position}: {self.cause}"


def invalid_field(field: str, problem: str) -> RefusedError:
    return RefusedError("INVALID_FIELD", f"{field} {problem}.", {"field": field})


def database_unavailable() -> UnavailableError:
    return UnavailableError("DATABASE_UNAVAILABLE", "The database is away. Try again shortly.")


def internal_error() -> UnavailableError:
    return UnavailableError("INTERNAL", "The server failed on this request, and logged why.")


def in_batch(message: str, index: int) -> str:
    """A command's refusal, worded as its batch's."""
    return f"Command {index} of the batch: {message}{_BATCH_ENDING}"


def out_of_batch(message: str) -> str:
    """The command's own words again."""
    return message.partition(": ")[2].rpartition(_BATCH_ENDING)[0]
