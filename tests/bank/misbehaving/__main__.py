"""Run more histories than the tests do: python -m tests.bank.misbehaving COUNT [FIRST_SEED]"""

import argparse
import tempfile
from pathlib import Path

from tests.bank.misbehaving.history import History

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("count", type=int)
parser.add_argument("first_seed", type=int, nargs="?", default=0)
options, failures = parser.parse_args(), 0
with tempfile.TemporaryDirectory() as folder:
    for seed in range(options.first_seed, options.first_seed + options.count):
        try:
            History(seed, Path(folder)).run()
        except AssertionError as error:
            failures += 1
            print(f"Seed {seed}: {error}", flush=True)
print(f"{options.count:,} histories, of which {failures:,} failed.")
raise SystemExit(bool(failures))
