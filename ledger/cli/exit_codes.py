"""What the command line exits with, other than 0."""

REFUSED, BAD_USAGE, UNREACHABLE, FAULT_FOUND, NEEDS_ATTENTION = 1, 2, 3, 4, 5

MEANINGS = (
    "0 done, 1 refused or declined, 2 bad usage or a bad file, 3 no answer (retry with the same "
    "request id), 4 verification failed, 5 something is late, missing, in deficit or unreconciled."
)
