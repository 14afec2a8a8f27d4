"""Project the efficiency of whole runs on 100 and 1,000 cores, from costs measured on one.

A run is cut into tasks as it would be on so many cores, and each task is timed here. The tasks of
each parallel step are then laid out on those cores, no faster than Ray's driver is measured to send
and receive them. What the driver does alone is added in full, though some of it would overlap. The
network, slow nodes and the start of Ray's processes are left out.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from jobs.benchmarks import fund
from jobs.benchmarks.harness import Row, prices
from raysim.analyses.configuration import load_config
from raysim.commands.context import CommandContext
from raysim.commands.registry import run_command
from raysim.core.parallel import Mapper
from raysim.core.workload import timed
from raysim.engine.factory import open_engine
from raysim.engine.inline import InlineEngine
from raysim.engine.local_resources import single_threaded_blas
from raysim.risk.reducer import paths_at_next_narrowing, shard_ranges
from raysim.risk.shards import correct_attribution, summarise_shard

_CORES = (100, 1000)
_PATHS, _TIMED_PATHS, _ASSETS = 10**8, 2**19, 5000
_ECHOES = 200


@dataclass(frozen=True)
class _Step:
    """Tasks that may run at once, and that must all end before the run goes on."""

    function: Callable[..., Any]
    shared: Any
    seconds: list[float] = field(default_factory=list)
    items: list[Any] = field(default_factory=list)


@dataclass(frozen=True)
class _TimingEngine(InlineEngine):
    """Stands in for a cluster of `workers` cores, but runs and times one task after another."""

    steps: list[_Step] = field(default_factory=list)
    # For each kind of task, this has the item and the result of the longest so far.
    samples: dict[Any, tuple[float, Any, Any]] = field(default_factory=dict)

    def mapper(self, shared: Any) -> Mapper:
        def mapped(function: Callable[..., Any], items: Iterable[Any]) -> Iterator[Any]:
            self.steps.append(step := _Step(function, shared))

            def task(shared: Any, item: Any) -> Any:
                seconds, result = timed(function, shared, item)
                step.seconds.append(seconds)
                step.items.append(item)
                if seconds > self.samples.get(function, (0,))[0]:
                    self.samples[function] = seconds, item, result
                return result

            return InlineEngine(1).mapper(shared)(task, items)

        return mapped


def _timed_run(command: str, keys: dict[str, Any], cores: int) -> tuple[_TimingEngine, Any]:
    """Return the engine with its timed steps, and the driver's seconds by stage."""
    engine, config = _TimingEngine(cores), load_config(keys | {"tracking": {"enabled": False}})
    with single_threaded_blas():
        work = run_command(command, config, None, CommandContext(engine=engine)).info["work"]
    return engine, {stage: x["driver"] for stage, x in work.items()}


def _echo(sample: list[Any], _: Any) -> Any:
    return sample[0]


def _driver_seconds_per_task(engine: _TimingEngine) -> dict[Any, float]:
    """Measure on Ray the driver's CPU time to send each kind of task and receive its result."""
    costs = {}
    with open_engine("ray", workers=2) as ray:
        for function, (_, item, result) in engine.samples.items():
            mapper = ray.mapper([result])
            list(mapper(_echo, [item] * 10))
            start = time.process_time()
            for _ in mapper(_echo, [item] * _ECHOES):
                pass
            costs[function] = (time.process_time() - start) / _ECHOES
    return costs


def makespan(seconds: list[float], cores: int, per_task: float) -> float:
    """Return when the last task ends, if each goes to the first free core as it is sent."""
    free = [0.0] * cores
    for sent, length in enumerate(seconds, start=1):
        heapq.heapreplace(free, max(free[0], sent * per_task) + length)
    return max(free)


def _efficiency(
    what: str, steps: list[_Step], driver: dict[str, float], costs: dict[Any, float], cores: int
) -> Row:
    alone, in_tasks = sum(driver.values()), sum(sum(x.seconds) for x in steps)
    parallel = sum(makespan(x.seconds, cores, costs[x.function]) for x in steps if x.seconds)
    detail = (
        f"{alone + in_tasks:,.0f} s on one core; {alone:.1f} s on the driver alone, and "
        f"{parallel:.1f} s for {sum(len(x.seconds) for x in steps):,} tasks"
    )
    percent = 100 * (alone + in_tasks) / (alone + parallel) / cores
    name = f"Projected efficiency on {cores:,} cores, in %: {what}"
    return Row(name, percent, detail, at_least=80 if cores == _CORES[0] else None)


def _serial_share(steps: list[_Step], driver: dict[str, float]) -> Row:
    alone = sum(driver.values())
    share = alone / (alone + sum(sum(x.seconds) for x in steps))
    detail = ", ".join(f"{stage} {x:.2f} s" for stage, x in driver.items() if x >= 0.005)
    return Row("Of that work, the % that the driver does alone", 100 * share, detail)


def _at_all_paths(steps: list[_Step], cores: int) -> list[_Step]:
    """Replace the steps that grow with the paths by those of the full run, at the same costs."""
    rounds = [x for x in steps if x.function is summarise_shard]
    corrections = [x for x in steps if x.function is correct_attribution]
    full = [x for x in steps if x.function not in (summarise_shard, correct_attribution)]

    def planned(like: _Step, measured: int, count: float) -> _Step:
        ranges = shard_ranges(like.shared, range(int(count)), cores)
        return replace(like, seconds=[len(x) * sum(like.seconds) / measured for x in ranges])

    last, done = rounds[-1], _TIMED_PATHS
    full += rounds + corrections
    timed_paths = sum(len(x.paths) for x in last.items)
    while done < _PATHS:
        end = min(_PATHS, paths_at_next_narrowing(done))
        full.append(planned(last, timed_paths, end - done))
        if corrections:
            # A round's misjudged paths are its own, times the error of the quantile at its start.
            misjudged = sum(len(paths) for *_, paths in corrections[-1].items)
            growth = (end - done) / timed_paths * math.sqrt((_TIMED_PATHS - timed_paths) / done)
            full.append(planned(corrections[-1], misjudged, misjudged * growth))
        done = end
    return full


def of_fund() -> Iterator[Row]:
    fund.model().save("fund-model")
    fund.positions().to_csv("fund.csv", index=False)
    keys = {
        "model": {"load": "fund-model"},
        "portfolio": {"weights": "fund.csv", "value": fund.CAPITAL},
    }
    _timed_run("risk", keys | {"simulation": {"paths": 10_000}}, 1)  # compiles
    costs: dict[Any, float] = {}
    for cores in _CORES:
        engine, driver = _timed_run("risk", keys | {"simulation": {"paths": _TIMED_PATHS}}, cores)
        costs = costs or _driver_seconds_per_task(engine)
        driver["merging"] *= math.sqrt(_PATHS / _TIMED_PATHS)  # So grow the values that it holds.
        steps = _at_all_paths(engine.steps, cores)
        yield _efficiency("the fund's book at 10⁸ paths", steps, driver, costs, cores)
    yield _serial_share(steps, driver)


def of_fit() -> Iterator[Row]:
    for assets in (140, _ASSETS):  # The first compiles.
        prices(assets).to_parquet("scaling.parquet")
        engine, driver = _timed_run("fit", {"data": {"prices": "scaling.parquet"}}, _CORES[0])
    costs = _driver_seconds_per_task(engine)
    for cores in _CORES:
        yield _efficiency("`raysim fit` of 5,000 assets", engine.steps, driver, costs, cores)
    yield _serial_share(engine.steps, driver)
