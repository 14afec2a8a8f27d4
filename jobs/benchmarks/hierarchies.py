"""The memory of a firm's risk run as its hierarchy grows."""

import json
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jobs.benchmarks.harness import Row, fitted

_STOCKS, _POSITIONS, _BRANCHES = 300, 10_000, 9
# Runs `raysim risk` on one core, and prints its CPU seconds and the process's peak bytes.
_MEASURE = """
import json, resource, sys, time, raysim
start = time.process_time()
nodes = raysim.run("risk", json.loads(sys.argv[1])).tables["hierarchy"]["node"].nunique()
if sys.platform == "linux":  # getrusage would include the parent's peak
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(nodes, time.process_time() - start, peak)
"""


def _seconds_and_megabytes(nodes: int) -> tuple[float, float]:
    """Measure the same positions, divided among desks that have nine strategies each."""
    fit, rng = fitted(_STOCKS), np.random.default_rng(0)
    strategy = np.arange(_POSITIONS) % (nodes // (_BRANCHES + 1) * _BRANCHES)
    table = {
        "asset": rng.choice(fit.info["data"]["assets"], _POSITIONS),
        "value": rng.normal(5e4, 1e5, _POSITIONS).round(),
        "desk": [f"desk {x}" for x in strategy // _BRANCHES],
        "strategy": [f"strategy {x}" for x in strategy],
    }
    pd.DataFrame(table).to_csv("firm.csv", index=False)
    config = {
        "model": {"load": str(fit.folder)},
        "portfolio": {"weights": "firm.csv", "hierarchy": ["desk", "strategy"]},
        "engine": {"kind": "inline", "workers": 1},
        "tracking": {"enabled": False},
    }
    command = [sys.executable, "-W", "ignore", "-c", _MEASURE, json.dumps(config)]
    counted, seconds, peak = map(float, subprocess.check_output(command).split())
    assert counted == nodes
    return seconds, peak / 1e6


def memory() -> Iterator[Row]:
    _seconds_and_megabytes(10)  # compiles
    (short, small), (long, large) = map(_seconds_and_megabytes, (100, 1000))
    what = "Peak memory with 1,000 nodes in a hierarchy ÷ with 100"
    yield Row(what, large / small, f"{large:.0f} MB ÷ {small:.0f} MB", at_most=1.3)
    yield Row("That run's time ÷ with 100", long / short, f"{long:.1f} s ÷ {short:.1f} s of CPU")
