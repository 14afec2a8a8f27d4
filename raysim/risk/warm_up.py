"""Compile the kernel and the reducer, or load them from the cache, before there is a model."""

import numpy as np

from raysim.core.arrays import Ints
from raysim.core.compilation import LANES
from raysim.risk.accumulator import RiskAccumulator
from raysim.risk.attribution import AttributionRequest
from raysim.risk.shards import summarise_shard
from raysim.simulation.kernel import KernelOutputs
from raysim.simulation.packing import pack_books, riskless_model
from raysim.simulation.paths import BookPaths, KeptOutputs, PathRunner, Scenarios

_WEIGHTS = np.ones((1, 1))


def warm_up(regimes: int) -> None:
    """Compile the path simulation and the risk statistics, or load them from the cache.

    The simulation is compiled separately for each number of regimes.
    """
    _reduce(Scenarios(riskless_model(regimes), 0).books(_WEIGHTS, (2,), "uncompounded"))


def warm_up_reducer() -> None:
    """Compile or load only the risk statistics, as another process may be compiling the rest."""
    _reduce(_FlatPaths(Scenarios(riskless_model(1), 0), pack_books(_WEIGHTS), (2,), "uncompounded"))


def _reduce(source: BookPaths) -> None:
    start = RiskAccumulator.from_pilot(source, (0.5,), LANES, 1.0)
    request = AttributionRequest.of(source, _WEIGHTS > 0, start.brackets, _WEIGHTS, LANES)
    summarise_shard(source, start.shard(range(LANES), request))


class _FlatPaths(BookPaths):
    """Paths on which nothing moves, and which therefore need no compiled simulation."""

    def runner(self, paths: int, keep: KeptOutputs = "curves") -> PathRunner:
        return _FlatRunner(
            self.scenarios, self.weights, self.horizons, compounded=False, paths=paths, keep=keep
        )


class _FlatRunner(PathRunner):
    def run_each(self, paths: Ints) -> KernelOutputs:
        for array in self._out:
            array.fill(0)
        return self._out
