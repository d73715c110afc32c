"""A release's frozen ledgers hold all that it could store, going by its own frozen descriptor."""

import sqlite3
from contextlib import closing

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.message_factory import GetMessages

from ledger.api import PROPOSAL_STATE_APPROVED
from tests.docs.examples import ROOT
from tests.support.released import RELEASES, folder_of, unpacked

# The ledger of 1.0.0 lacks three kinds of notice and one of movement, and it had no bank lines.
after_the_first = pytest.mark.parametrize("frozen", RELEASES[1:], indirect=True)


class Frozen:
    """All of a release's entries, parsed as that release defined them."""

    def __init__(self, release, scratch):
        types = GetMessages(FileDescriptorSet.FromString(unpacked(release, "api.binpb")).file)
        entry = types["ledger.v1.Entry"]
        self.pool, self.entries, self.movement_kinds = entry.DESCRIPTOR.file.pool, [], set()
        for packed in folder_of(release).glob("*.db.xz"):
            file = scratch / packed.stem
            file.write_bytes(unpacked(release, packed.stem))
            with closing(sqlite3.connect(file)) as ledger:
                rows = ledger.execute("SELECT data FROM entries")
                self.entries += [entry.FromString(data) for (data,) in rows]
                self.movement_kinds |= {x for (x,) in ledger.execute("SELECT kind FROM movements")}
        self.events = [event for entry in self.entries for event in entry.events]

    def kinds_not_among(self, name, messages):
        kinds = self.pool.FindMessageTypeByName(f"ledger.v1.{name}").fields_by_name
        return set(kinds) - {message.WhichOneof("kind") for message in messages}

    def values_not_among(self, name, numbers):
        values, found = self.pool.FindEnumTypeByName(f"ledger.v1.{name}").values, {0, *numbers}
        return {value.name for value in values if value.number not in found}


@pytest.fixture(scope="module", params=RELEASES)
def frozen(request, tmp_path_factory):
    return Frozen(request.param, tmp_path_factory.mktemp("frozen"))


def test_every_event_occurs(frozen):
    assert frozen.kinds_not_among("Event", frozen.events) == set()


def test_every_command_is_accepted(frozen):
    commands = [entry.command for entry in frozen.entries if not entry.refusal.reason]
    assert frozen.kinds_not_among("Command", commands) == set()


def test_every_override_is_carried_out(frozen):
    proposals = [event.proposal_changed.proposal for event in frozen.events]
    approved = [x.override for x in proposals if x.state == PROPOSAL_STATE_APPROVED]
    assert frozen.kinds_not_among("Override", approved) == set()


@after_the_first
def test_every_kind_of_notice_is_issued(frozen):
    kinds = [event.notice_issued.notice.kind for event in frozen.events]
    assert frozen.values_not_among("NoticeKind", kinds) == set()


@after_the_first
def test_every_kind_of_movement_is_made(frozen):
    assert frozen.values_not_among("MovementKind", frozen.movement_kinds) == set()


@after_the_first
def test_every_basis_of_a_match_occurs(frozen):
    matched = [event.line_matched.basis for event in frozen.events]
    suspended = [event.line_suspended.line.basis for event in frozen.events]
    assert frozen.values_not_among("Basis", matched + suspended) == set()


def test_the_api_is_held_to_the_latest_release():
    assert (ROOT / "proto/released.binpb").read_bytes() == unpacked(RELEASES[-1], "api.binpb")
