import sys

import pytest

from tests.faults.harness import Harness

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the fault harness needs Linux")

FAULTS = {"kills": 3, "sql_errors": 1, "full_disks": 1, "clock_steps": 1}


def test_faults_on_sqlite_lose_and_double_nothing(tmp_path):
    with Harness(tmp_path, "sqlite", seed=1) as harness:
        assert harness.run(**FAULTS)["deadlines"]


def test_faults_on_postgresql_lose_and_double_nothing(tmp_path, needs_postgres):
    with Harness(tmp_path, "postgresql", seed=1) as harness:
        assert harness.run(**FAULTS, restarts=1, failovers=2)["deadlines"]


def test_the_harness_catches_a_reply_before_the_commit(tmp_path):
    caught = pytest.raises(AssertionError, match="was acknowledged, and is lost")
    with Harness(tmp_path, "sqlite", seed=1, planted=True) as harness, caught:
        harness.run(kills=3)
