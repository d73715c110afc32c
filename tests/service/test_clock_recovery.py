from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from ledger import api as pb
from ledger.audit.timing import describe_recoveries
from ledger.service.writes.committer import Committer
from ledger.store.database import Database
from ledger.wire.codec import stamp
from statemachine.basics.calendar import chicago_date
from tests.support.desk import Desk
from tests.support.server import run
from tests.support.world import calendar

DAY = timedelta(days=1)


def last_business_day(instant):
    return str(calendar().business_day_before(chicago_date(instant) + DAY))


@pytest.fixture
def stuck(tmp_path, database):
    """A live ledger, with a call that was issued when its clock read two months ahead."""
    wrong = datetime.now(UTC) + 60 * DAY
    desk = Desk(tmp_path / "desk", database, clock=lambda: datetime.now(UTC) - DAY)
    desk.committer = Committer(desk.database, lambda: wrong)
    draws = [{"party_id": "ABC", "amount_cents": 610_000_000_000}]
    desk.write("SubmitStressReport", business_date=last_business_day(wrong), draws=draws)
    desk.database.close()
    desk.place = ["--data", desk.folder.path, "--database", desk.url]
    return desk


def test_a_recovered_ledger_calls_answers_by_time_and_verifies(stuck, servers, database, tmp_path):
    before, size = datetime.now(UTC), stuck.committer.state.size
    trial = run("recover", "clock", "--dry-run", *stuck.place).out
    assert "Calls issued under the wrong clock: ABC-1.\nABC-1 is due at" in trial
    done = run("recover", "clock", "--json", *stuck.place).json
    assert done["entry_position"] == size
    assert done["events"][0]["clock_recovered"]["call_ids"] == ["ABC-1"]
    again = run("recover", "clock", *stuck.place)
    assert (again.code, "CLOCK_NOT_AHEAD" in again.err) == (1, True)

    server = servers(data=stuck.folder.path, database=database, simulate=None).start()
    client, between = server.client(), datetime.now(UTC)
    draws = [pb.Draw(party_id="ABC", amount_cents=630_000_000_000)]
    day = last_business_day(between)
    (call,) = client.submit_stress_report(business_date=day, draws=draws).calls
    assert call.amount_cents == 20_000_000_000

    def calls_at(time):
        return len(list(client.list_calls(as_of=pb.AsOf(time=stamp(time)))))

    assert [calls_at(time) for time in (before, between, datetime.now(UTC))] == [0, 1, 2]
    assert [x.position for x in client.list_entries(start_time=between)] == [size + 1]
    assert [x.call_id for x in client.list_history(end_time=between) if x.call_id] == ["ABC-1"]

    server.ok("export", "--out", tmp_path / "export")
    server.ok("verify", tmp_path / "export")
    assert run("verify", *stuck.place).code == 0
    assert run("backup", "--out", tmp_path / "copy.db", *stuck.place).code == 0
    assert run("restore", tmp_path / "copy.db", "--data", tmp_path / "restored").code == 0

    with closing(Database(f"sqlite:///{tmp_path}/restored/ledger.db", writable=False)) as copy:
        (sentence,), (record,) = describe_recoveries(Committer(copy).state)
    assert sentence.startswith(f"Entry {size} took the clock back from")
    assert datetime.fromisoformat(record["to_time"]) == datetime.fromisoformat(done["to_time"])


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_another_server_catches_up_across_a_recovery(stuck):
    with closing(Database(stuck.url, writable=True)) as database:
        other = Committer(database)
        assert run("recover", "clock", *stuck.place).code == 0
        other.refresh()
        assert other.now() < datetime.now(UTC) + DAY
