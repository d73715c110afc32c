"""The long run of the fault harness."""

import argparse
import tempfile
import time
from pathlib import Path

from tests.faults.harness import Harness

parser = argparse.ArgumentParser(prog="scripts/faults", description=__doc__)
parser.add_argument("--database", choices=["sqlite", "postgresql"], help="by default, both")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--kills", type=int, default=200)
parser.add_argument("--failovers", type=int, default=10)
options = parser.parse_args()

for database in [options.database] if options.database else ["sqlite", "postgresql"]:
    faults = {"kills": options.kills, "sql_errors": 3, "full_disks": 5, "clock_steps": 10}
    if database == "postgresql":
        faults |= {"restarts": 10, "failovers": options.failovers}
    started = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        Harness(Path(folder), database, options.seed) as run,
    ):
        figures = faults | run.run(**faults) | {"seconds": round(time.monotonic() - started)}
    shown = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in figures.items())
    print(f"{database}, seed {options.seed}: {shown}. Nothing lost or doubled.", flush=True)
