import os
import struct
import subprocess
from datetime import date, timedelta

import pytest

from ledger.imports.typed_values import parse_instant
from statemachine.basics.calendar import CHICAGO, TICK, Calendar, at_hour, chicago_date
from statemachine.basics.fields import InvalidFieldError
from statemachine.basics.zone import ZoneChange, changes_of, in_full
from statemachine.model import commands as c
from tests.support.released import install
from tests.support.server import COMMAND
from tests.support.stories import advance, open_fund
from tests.support.world import World

ALWAYS_DAYLIGHT = (ZoneChange(parse_instant("2014-03-09T08:00Z"), -5 * 3_600),)


@pytest.fixture
def elsewhere(tmp_path):
    """The command line on a machine whose made-up zone data keeps Chicago on daylight time."""
    block = struct.pack(">4sc15x6llBB4s", b"TZif", b"2", 0, 0, 0, 0, 1, 4, -18_000, 0, 0, b"CDT")
    (tmp_path / "zones/America").mkdir(parents=True)
    (tmp_path / "zones/America/Chicago").write_bytes(block * 2 + b"\nCDT5\n")

    def run(*arguments):
        env = os.environ | {"PYTHONTZPATH": str(tmp_path / "zones")}
        done = subprocess.run(
            [*COMMAND, *map(str, arguments)], env=env, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_the_release_s_rules_are_those_of_the_zone_database_so_far():
    end = parse_instant("2026-01-01T00:00Z")
    past = tuple(change for change in changes_of(CHICAGO) if change.time < end)
    assert past == in_full(())[: 2 * 27]
    for calendar in (Calendar(), Calendar(zone_changes=past)):
        for day in (change.time.date() + timedelta(n) for change in past for n in (-1, 0, 1)):
            for hour in (0, 1, 2, 3, 9, 23):
                assert (instant := calendar.at_hour(day, hour)) == at_hour(day, hour)
                assert calendar.date_of(instant - TICK) == chicago_date(instant - TICK)


def test_new_rules_change_only_the_future():
    world = World()
    world.report(ABC="6.1bn", due="2014-11-05 09:00 CST")
    (event,) = world.do(c.RecordZoneRules(ALWAYS_DAYLIGHT))
    assert event.added == (ZoneChange(world.state.now, -5 * 3_600),)
    assert event.removed[0].time == parse_instant("2015-03-08T08:00Z")
    assert world.state.calls["ABC-1"].due_time == parse_instant("2014-11-05T15:00Z")
    assert world.state.deadline_in(1) == parse_instant("2014-11-05T14:00Z")
    assert world.state.calendar.at_hour(date(2014, 11, 4), 9) == parse_instant("2014-11-04T15:00Z")

    world.do(c.AddClosure(date(2014, 11, 20), "storm"))  # which must keep the new rules
    world.advance("2014-12-02T05:00Z")
    assert world.notices("SIZING_MISSED") == [("RISK_COMMITTEE", "2014-12", 0)]


def test_changes_must_be_in_order():
    with pytest.raises(InvalidFieldError, match="in order"):
        c.RecordZoneRules(ALWAYS_DAYLIGHT * 2)


def test_the_release_s_ledger_verifies_on_a_machine_with_other_rules(servers, elsewhere):
    old = install(servers(simulate=None))
    assert "Verified 154 entries" in elsewhere("verify", "--data", old.data)


def test_an_admin_records_other_rules_and_every_machine_agrees(servers, elsewhere):
    server = servers().start()
    client = open_fund(server.client())
    assert len(client.get_policy().calendar.zone_changes) == len(changes_of(CHICAGO))
    assert "are the ledger's" in server.ok("zone-rules", "--dry-run").out
    advance(client, "2014-11-07 10:00 CST")  # past the midnights at which reports are missed

    shown = " ".join(elsewhere("zone-rules", "--data", server.data).split())
    assert "2014-11-07 16:00 UTC-05:00 added 2015-03-08 08:00 UTC-05:00 removed" in shown
    advance(client, "2014-11-10 10:00 CST")
    hours = [notice.issue_time.ToDatetime().hour for notice in client.list_notices()]
    assert hours == [6, 6, 5]
    assert server.ok("verify").out == elsewhere("verify", "--data", server.data)
