"""Whole commands in their own processes: Ray's overhead, peak memory and start-up."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from jobs.benchmarks.harness import Row, best_seconds, fitted, in_turns, paths_for
from raysim.engine.ray_session import isolated_ray_environment
from raysim.tracking.store import QUIET

_RAYSIM = [sys.executable, "-m", "raysim"]
_BARE_SCRIPT = """
import mlflow, ray
ray.init("local", include_dashboard=False)
mlflow.set_tracking_uri("sqlite:///bare.db")
with mlflow.start_run():
    mlflow.log_metric("answer", 1)
ray.shutdown()
"""


def _start_risk(fit: Any, paths: int, engine: str, workers: int) -> psutil.Popen:
    keys = [f"simulation.paths={paths}", f"engine.workers={workers}", "tracking.enabled=false"]
    command = ["risk", "--model", fit.folder, "--engine", engine, *(f"--set={x}" for x in keys)]
    out = tempfile.mkdtemp(dir=".")
    return psutil.Popen([*_RAYSIM, *command, "--out", out], stdout=subprocess.DEVNULL)


def _simulate_seconds(*processes: psutil.Popen) -> float:
    """Wait for the processes, and return the seconds of the slowest one's simulate stage."""
    psutil.wait_procs(processes)
    files = [Path(process.args[-1], "run.json") for process in processes]
    return float(max(json.loads(file.read_text())["seconds"]["simulate"] for file in files))


def ray_efficiency() -> Iterator[Row]:
    fit = fitted(32)
    half = paths_for(60, fit)
    theirs, ours = in_turns(
        lambda: _simulate_seconds(*(_start_risk(fit, half, "inline", 1) for _ in range(2))),
        lambda: _simulate_seconds(_start_risk(fit, 2 * half, "ray", 2)),
        rounds=2,
    )
    what = "Throughput of two Ray workers ÷ two plain processes"
    yield Row(what, theirs / ours, f"{theirs:.1f} s ÷ {ours:.1f} s", at_least=0.9)


def _peak_megabytes(paths: int) -> float:
    """Return the highest resident size of the driver or of any of Ray's processes."""
    driver, peak = _start_risk(fitted(8), paths, "ray", 2), 0
    while driver.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            for process in (driver, *driver.children(recursive=True)):
                peak = max(peak, _high_water_mark(process))
        time.sleep(0.05)
    if driver.returncode:
        raise RuntimeError("raysim risk failed")
    return peak / 1e6


def _high_water_mark(process: psutil.Process) -> int:
    if sys.platform != "linux":
        return int(process.memory_info().rss)
    return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


def memory() -> Iterator[Row]:
    paths_for(1, fitted(8))  # compiles
    small, large = _peak_megabytes(10**7), _peak_megabytes(10**8)
    yield Row("Peak MB of any process at 10⁸ paths, 8 assets", large, "on Ray", at_most=1000)
    yield Row(
        "That peak ÷ the peak at 10⁷",
        large / small,
        f"{large:.0f} MB ÷ {small:.0f} MB",
        at_most=1.5,
    )


def demo() -> Iterator[Row]:
    quietly = partial(subprocess.run, check=True, capture_output=True)
    with isolated_ray_environment() as guards:
        del guards["RAY_preload_python_modules"]  # a bare script needs none of them
        bare = partial(
            quietly, [sys.executable, "-c", _BARE_SCRIPT], env=os.environ | guards | QUIET
        )
        commands = (partial(quietly, [*_RAYSIM, "demo"]), bare)
        ours, theirs = in_turns(*(partial(best_seconds, x, 1) for x in commands), rounds=4)
    what = "A later `raysim demo` ÷ a bare Ray and MLflow script"
    yield Row(what, ours / theirs, f"{ours:.1f} s ÷ {theirs:.1f} s")
    uncached = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=Path.cwd())}
    first = best_seconds(partial(quietly, [*_RAYSIM, "demo"], env=uncached), 1)
    yield Row("A first one, which compiles, ÷ the same", first / theirs, f"{first:.1f} s")
