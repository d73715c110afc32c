import sys

import pytest

from tests.faults.harness import Harness

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the fault harness needs Linux")

FAULTS = {"kills": 3, "freezes": 1, "sql_errors": 1, "full_disks": 1, "clock_steps": 2}
OF_A_CLUSTER = {"restarts": 1, "silent_links": 1, "absent_standbys": 1, "lagging_failovers": 1}


@pytest.mark.parametrize(
    ("kind", "faults"),
    [("sqlite", FAULTS), ("postgresql", FAULTS | OF_A_CLUSTER)],
    ids=["sqlite", "postgresql"],
)
def test_faults_lose_and_double_nothing(tmp_path, request, kind, faults):
    if kind == "postgresql":
        request.getfixturevalue("needs_postgres")
    with Harness(tmp_path, kind, seed=1) as harness:
        assert all(harness.run(**faults).values())


@pytest.mark.parametrize(
    ("planted", "kind", "faults", "finding"),
    [
        ("reply_before_commit", "sqlite", {"kills": 5}, "was acknowledged, and is lost"),
        ("reply_before_replication", "postgresql", {"lagging_failovers": 1}, "and is lost"),
        ("drift", "postgresql", {}, "memory disagrees with the log"),
        ("send_again", "sqlite", {}, "sent twice"),
        ("die", "sqlite", {"freezes": 50}, "stopped by itself"),
    ],
)
def test_the_harness_catches_a_planted_fault(tmp_path, request, planted, kind, faults, finding):
    if kind == "postgresql":
        request.getfixturevalue("needs_postgres")
    caught = pytest.raises(AssertionError, match=finding)
    with Harness(tmp_path, kind, seed=1, planted=planted) as harness, caught:
        harness.run(**faults)
