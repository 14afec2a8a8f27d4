"""Simulated paths that are kept in memory, so that trades can be valued on them later."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import float32 as f32

from raysim.core.arrays import Floats32, Ints
from raysim.core.compilation import LANES, compiled
from raysim.core.conventions import Drawdown
from raysim.core.parallel import Executor, Progress
from raysim.portfolio.books import Books
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.simulation.kernel import KernelOutputs
from raysim.simulation.paths import paths_per_block
from raysim.simulation.submodels import needed_assets
from raysim.valuation.pnl import SimulatedPaths
from raysim.valuation.revaluation import Revaluation
from raysim.valuation.revalued_paths import RevaluedPaths, add_instruments, by_path

_FEWEST_PATHS = 8 * LANES  # The tables of traded options are checked on at least so many.
_STEP_PATHS = 4096
_SHARD_VALUES, _BLOCK_VALUES = 2**24, 2**21  # daily returns
_MOST_LATER = 32  # assets whose paths were not kept, but were needed since


@dataclass(frozen=True, eq=False)
class KeptPnl:
    """Some books' P&L on every path, which the reducer reads as it reads the kernel's."""

    curves: Floats32  # These two are those of `KernelOutputs`.
    gains: Floats32
    horizons: tuple[int, ...]
    drawdown: Drawdown
    pricing_error: float = 0.0

    @property
    def books(self) -> int:
        return int(self.gains.shape[2])

    @property
    def path_work(self) -> int:
        return self.books * self.horizons[-1]

    def runner(self, paths: int) -> "KeptPnl":
        return self

    def run(self, first: int, count: int) -> KernelOutputs:
        groups = slice(first // LANES, -(-(first + count) // LANES))
        curves = self.curves[groups]
        return KernelOutputs._make([*[curves[:, :0]] * 4, curves, self.gains[groups]])


@dataclass(frozen=True, eq=False)
class KeptPaths:
    """The P&L of some books, and the daily returns of as many assets as there is room for.

    Any other asset is simulated when a trade first needs it. Several threads may share the paths.
    """

    scenarios: SimulatedScenarios
    pnl: KeptPnl
    returns: dict[int, Floats32]  # by asset: (groups, days × LANES)
    _later: dict[int, Floats32] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @staticmethod
    def bytes_per_series(paths: int, days: int) -> int:
        return 4 * _padded(paths) * days

    @classmethod
    def simulated(
        cls,
        scenarios: SimulatedScenarios,
        source: SimulatedPaths,
        rows: Ints,
        assets: Ints,
        paths: int,
        executor: Executor,
        progress: Progress,
    ) -> "KeptPaths":
        """Simulate the source, whose rows are these of the model, and keep some assets' returns."""
        days, groups = scenarios.days, _padded(paths) // LANES
        curves, gains = (
            np.empty((groups, x, source.books, LANES), f32) for x in (days, len(source.horizons))
        )
        returns = np.empty((len(assets), groups, days * LANES), f32)
        size = paths_per_block(_SHARD_VALUES, days * (len(assets) + source.books))
        shards = [range(groups * LANES)[x : x + size] for x in range(0, groups * LANES, size)]
        mapper = executor.mapper((source, rows.searchsorted(assets)))
        for shard, parts in zip(shards, mapper(_simulate_shard, shards), strict=True):
            of_shard = slice(shard.start // LANES, shard.stop // LANES)
            curves[of_shard], gains[of_shard], returns[:, of_shard] = parts
            progress(len(range(shard.start, min(shard.stop, paths))))
        error = source.revaluation.error if isinstance(source, RevaluedPaths) else 0.0
        pnl = KeptPnl(curves, gains, source.horizons, source.drawdown, error)
        return cls(scenarios, pnl, dict(zip(assets.tolist(), returns, strict=True)))

    def after(self, parents: list[int], trades: Books, executor: Executor) -> KeptPnl:
        """Return the P&L of the books numbered `parents`, each with one row of `trades` added.

        The trades are in assets and instruments, and not in greeks.
        """
        pnl, assets = self.pnl, np.flatnonzero(trades.weights.any(axis=0))
        curves, gains = (x.take(parents, axis=2) for x in (pnl.curves, pnl.gains))
        horizons, compounded = np.array(pnl.horizons), pnl.drawdown != "uncompounded"
        for asset, returns in zip(assets, self._returns_of(assets), strict=True):
            weights = trades.weights[:, asset].astype(f32)
            _add_asset(returns, weights, horizons, compounded, curves, gains)
        traded = KeptPnl(curves, gains, pnl.horizons, pnl.drawdown, pnl.pricing_error)
        if not trades.instruments.quantities.any():
            return traded
        instruments = trades.instruments.without_idle_pricers()
        priced, quantities = instruments.priced, instruments.quantities
        steps = list(range(0, len(curves) * LANES, _STEP_PATHS))
        revaluation = None
        for first, paths in zip(steps, self._factor_paths(priced.layout, steps), strict=True):
            out = traded.run(first, paths.count)
            revaluation = revaluation or Revaluation.checked(
                priced, quantities, paths, by_path(out.gains)[:, -1].astype(float), executor
            )
            add_instruments(out, revaluation.gains(paths), pnl.horizons, pnl.drawdown)
        assert revaluation is not None
        return replace(traded, pricing_error=pnl.pricing_error + revaluation.error)

    def _factor_paths(self, layout: SeriesLayout, steps: list[int]) -> Iterator[FactorPaths]:
        reader = self.scenarios.reader(layout)
        returns = self._returns_of(reader.columns)
        reader = replace(reader, columns=np.arange(len(returns)))
        for first in steps:
            groups = range(len(self.pnl.curves))[first // LANES :][: _STEP_PATHS // LANES]
            daily = np.empty((len(groups), len(returns), self.scenarios.days * LANES), f32)
            for column, of_asset in enumerate(returns):
                daily[:, column] = of_asset[groups.start : groups.stop]
            yield reader.read(daily, first + np.arange(len(groups) * LANES))

    def _returns_of(self, assets: Ints) -> list[Floats32]:
        with self._lock:
            known = {x: self.returns.get(x, self._later.get(x)) for x in assets.tolist()}
        if lacking := [x for x, returns in known.items() if returns is None]:
            simulated = dict(zip(lacking, self._simulated(np.array(lacking)), strict=True))
            known |= simulated
            with self._lock:
                self._later.update(simulated)
                for oldest in list(self._later)[:-_MOST_LATER]:
                    del self._later[oldest]
        return [x for x in known.values() if x is not None]

    def _simulated(self, assets: Ints) -> list[Floats32]:
        kernel, days, rows = self.scenarios.kernel, self.scenarios.days, assets
        if kernel.is_keyed:
            needed = needed_assets(kernel.model, assets)
            kernel, rows = kernel.only(needed), needed.searchsorted(assets)
        count, step = (
            len(self.pnl.curves) * LANES,
            paths_per_block(_BLOCK_VALUES, days * kernel.assets),
        )
        runner, blocks = kernel.runner(min(step, count), days, "returns"), []
        for first in range(0, count, step):
            size = min(step, count - first)
            blocks.append(runner.run(first, size).returns[: size // LANES, rows])
        return [np.concatenate([x[:, k] for x in blocks]) for k in range(len(assets))]


def _padded(paths: int) -> int:
    return max(paths + -paths % LANES, _FEWEST_PATHS)


def _simulate_shard(
    shared: tuple[SimulatedPaths, Ints], paths: range
) -> tuple[Floats32, Floats32, Floats32]:
    """Return the books' curves and gains, and some assets' returns (assets, groups, values)."""
    source, columns = shared
    which, outputs = np.arange(paths.start, paths.stop), []
    if isinstance(source, RevaluedPaths):
        steps = (x.out for x in source.runner(len(paths)).steps(which))
    else:
        size = min(paths_per_block(_BLOCK_VALUES, source.path_work), len(paths))
        runner = source.runner(size, "with returns")
        steps = (
            KernelOutputs._make(x[: len(block) // LANES] for x in runner.run_each(block))
            for block in np.split(which, range(size, len(which), size))
        )
    for out in steps:
        outputs.append((out.curves.copy(), out.gains.copy(), out.returns[:, columns]))
    curves, gains, returns = map(np.concatenate, zip(*outputs, strict=True))
    return curves, gains, returns.transpose(1, 0, 2)


@compiled(fastmath={"contract"})
def _add_asset(
    returns: Floats32,
    weights: Floats32,
    horizons: Ints,
    compounded: bool,
    curves: Floats32,
    gains: Floats32,
) -> None:
    """Add to each book the P&L of its weight in one asset, as the kernel would have."""
    growth = np.empty(LANES, f32)
    for group in range(len(curves)):
        growth[:], reached = 0, 0
        for day in range(curves.shape[1]):
            today = returns[group, day * LANES :]
            for lane in range(LANES):
                growth[lane] += today[lane] + today[lane] * growth[lane]
            is_horizon, along = day + 1 == horizons[reached], growth if compounded else today
            for book in range(len(weights)):
                weight, curve, gain = (
                    weights[book],
                    curves[group, day, book],
                    gains[group, reached, book],
                )
                for lane in range(LANES):
                    curve[lane] += weight * along[lane]
                for lane in range(LANES * is_horizon):
                    gain[lane] += weight * growth[lane]
            reached += is_horizon
