"""What `import bank` tells its user, against a server."""

import pytest

from tests.support.statements import ACCOUNT, Wire, bai2
from tests.support.stories import advance, report
from tests.support.world import usd


@pytest.fixture
def run(house, tmp_path):
    house.ok(f"bank add-account {ACCOUNT}")

    def load(content, flags=""):
        (path := tmp_path / "statement").write_text(content)
        return house.run(f"import bank {path} {flags}")

    return load


def test_a_line_that_waits_is_never_called_nothing_new(run):
    content = bai2([Wire(100, "", "ABC-1")])
    out = run(content).out
    assert "0 with nothing new, 1 with lines that wait" in out
    assert "Lines: 0 new, 0 held already, 1 waiting." in out
    assert run(content, "--json").json["waiting_line_count"] == 1


def test_a_correction_fails_the_import_and_books_nothing(run):
    result = run(bai2([Wire(100, "W1")], 0).replace("BANK,1,", "BANK,3,"), "--json")
    assert (result.code, result.json["new_count"]) == (2, 0)
    assert "restate-bank-balance" in result.json["error"]["message"]


@pytest.mark.parametrize(("flags", "time"), [("", "16:30"), ("--zone America/New_York", "15:30")])
def test_a_wire_counts_from_its_value_time_and_not_from_the_load(run, house, flags, time):
    report(house.client, ABC="6.4bn")
    advance(house.client, "2014-11-04 11:05 CST")
    run(bai2([Wire(usd("400m"), "W1", "ABC-1")]).replace(",0,W1", ",V,141104,1030,W1"), flags)
    assert f"2014-11-04T{time}:00Z" in house.ok("history --call ABC-1 --json").out
