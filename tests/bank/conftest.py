import itertools

import pytest

from ledger.bank.reading import read_statements
from ledger.bank.requests import to_requests


@pytest.fixture
def save(tmp_path):
    """Writes a file whose name says nothing of its format."""
    numbers = itertools.count(1)

    def write(content):
        path = tmp_path / f"file{next(numbers)}.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def load(save):
    """The requests and the notes for some files' contents."""

    def requests(*contents):
        loadables, notes = to_requests([(p, read_statements(p)) for p in map(save, contents)])
        return [loadable.request for loadable in loadables], notes

    return requests


@pytest.fixture
def untimed(load):
    """As `load`, without the times, which an MT940 does not give."""

    def requests(*contents):
        found, notes = load(*contents)
        for line in (line for request in found for line in request.lines):
            line.ClearField("booking_time")
        return found, notes

    return requests


@pytest.fixture
def lines(load):
    def only(content):
        (request,), _ = load(content)
        return request.lines

    return only
