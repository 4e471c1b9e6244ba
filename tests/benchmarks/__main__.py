"""Run with `python tests/benchmarks [PART ...]`. Exits with 1 if a target is missed."""

import contextlib
import logging
import os
import sys
import tempfile
import warnings
from pathlib import Path

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
sys.path[:1] = [str(Path(__file__).resolve().parents[level]) for level in (0, 1)]
warnings.simplefilter("ignore")
logging.disable()

import bounds  # noqa: E402
import flows  # noqa: E402
import fronts  # noqa: E402
import inputs  # noqa: E402
import measure  # noqa: E402
import outages  # noqa: E402
import pglib  # noqa: E402
import processes  # noqa: E402
import repeats  # noqa: E402
import schedules  # noqa: E402
import searches  # noqa: E402

PARTS = {
    "flows": flows.run,
    "process": processes.main_job,
    "solves": repeats.run,
    "swarms": searches.swarms,
    "certificates": searches.certificates,
    "sums": searches.sums,
    "fronts": searches.fronts,
    "proven-fronts": fronts.proven,
    "repeated-fronts": fronts.repeated,
    "pglib": pglib.run,
    "proof": bounds.compromise,
    "bounds": bounds.pglib,
    "case118": searches.large_compromise,
    "days": schedules.days,
    "schedules": schedules.on_a_network,
    "year": schedules.year,
    "outages": outages.run,
    "growth": processes.growth,
    "readers": processes.readers,
    "jobs": searches.jobs,
}
ON_REQUEST = {"large": pglib.large, "inputs": inputs.run}

if unknown := set(sys.argv[1:]) - set(PARTS | ON_REQUEST):
    sys.exit(f"unknown part {min(unknown)}; choose from {', '.join(PARTS | ON_REQUEST)}")
measure.use_threads(1)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for name in sys.argv[1:] or PARTS:
        (PARTS | ON_REQUEST)[name]()
print(f"\nMissed: {'; '.join(measure.misses)}" if measure.misses else "\nEvery target is met.")
sys.exit(bool(measure.misses))
