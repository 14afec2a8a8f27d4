"""Scenarios of the assets' returns, from a forecast in any of its forms."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raysim.core.arrays import Floats, Ints
from raysim.core.parallel import Executor
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.models.classical.loss_distributions import EmpiricalLosses, LossDistribution
from raysim.models.interface import AssetForecaster, FittedModel, ModelFamily
from raysim.models.joint.drivers import fit_in_process
from raysim.models.panel import ReturnPanel
from raysim.models.settings import Settings
from raysim.simulation.packing import ModelPacker
from raysim.simulation.paths import Scenarios, paths_per_block
from raysim.simulation.submodels import needed_assets
from raysim.simulation.thinning import Thinning

_SHARD_VALUES = 2**22
FitCache = dict[Settings, FittedModel]  # It holds the fits to one window.


class WeightedLevels(NamedTuple):
    levels: Floats
    means: Floats
    # The paths' probabilities, which add up to about 1. None means equal.
    probabilities: Floats | None = None


@dataclass(frozen=True, eq=False)
class LevelSource(ABC):
    """Cumulative returns on many paths, which is all that an optimiser needs."""

    exposures: dict[str, Floats]  # The assets' exposures to each factor.

    @property
    def closed_form(self) -> EllipticalForecast | None:
        """The normal or t distribution of the returns, or None if only scenarios describe them."""
        return None

    @property
    def simulated(self) -> "SimulatedSource | None":
        """This source if it simulates a joint model, which allows importance sampling, or None."""
        return None

    @property
    def is_random(self) -> bool:
        """Whether the scenarios are random draws, so that figures from them have sampling error."""
        return True

    @abstractmethod
    def levels(
        self, executor: Executor, paths: range, days: int, columns: Ints, kind: str
    ) -> tuple[Floats, Floats]:
        """Return cumulative returns (paths, days or 1, columns), and their mean at the horizon.

        kind is "gains" for the return at the horizon alone, or a kind of drawdown.
        """


@dataclass(frozen=True, eq=False)
class ScenarioSource(LevelSource):
    """A source of scenarios of the assets' daily returns."""

    @abstractmethod
    def returns(self, paths: range, days: int) -> np.ndarray:
        """Return daily simple returns (paths, days, assets)."""

    def losses(self, weights: Floats, horizon: int, paths: int) -> LossDistribution:
        """Return the buy-and-hold losses of books with these weights (books, assets)."""
        returns = self.returns(self._available(range(paths), horizon), horizon)
        return EmpiricalLosses(-weights @ levels_of(returns, "gains")[0][:, 0].T)

    def levels(
        self, executor: Executor, paths: range, days: int, columns: Ints, kind: str
    ) -> tuple[Floats, Floats]:
        paths = self._available(paths, days)
        step = paths_per_block(_SHARD_VALUES, days * self._shard_width(columns))
        shards = [
            (paths[first : first + step], days, columns, kind)
            for first in range(0, len(paths), step)
        ]
        levels = np.empty((len(paths), 1 if kind == "gains" else days, len(columns)))
        total = np.zeros(len(columns))
        for index, (part, gains) in enumerate(executor.mapper(self)(_shard_levels, shards)):
            levels[index * step :][:step], total = part, total + gains
        return levels, total / len(paths)

    def _available(self, paths: range, days: int) -> range:
        return paths

    def _shard_width(self, columns: Ints) -> int:
        return len(columns)


@dataclass(frozen=True, eq=False)
class SimulatedSource(ScenarioSource):
    scenarios: Scenarios

    @property
    def simulated(self) -> "SimulatedSource":
        return self

    def returns(self, paths: range, days: int) -> np.ndarray:
        return self.scenarios.by_path(paths, days)

    def losses(self, weights: Floats, horizon: int, paths: int) -> LossDistribution:
        return EmpiricalLosses(self.scenarios.losses(weights, horizon, paths))

    def levels(
        self, executor: Executor, paths: range, days: int, columns: Ints, kind: str
    ) -> tuple[Floats, Floats]:
        source, places = self._of_columns(columns)
        return ScenarioSource.levels(source, executor, paths, days, places, kind)

    def thinned_levels(
        self, executor: Executor, thinning: Thinning, paths: range, columns: Ints, kind: str
    ) -> WeightedLevels:
        """Return the cumulative returns and probabilities of importance-sampled paths."""
        source, places = self._of_columns(columns, keyed=True)
        days = thinning.scores.horizons[-1]
        step = int(paths_per_block(_SHARD_VALUES, days * source.scenarios.assets) / thinning.share)
        shards = [(thinning, paths[x : x + step], places, kind) for x in range(0, len(paths), step)]
        levels, gains, weights = zip(*executor.mapper(source)(_kept_levels, shards), strict=True)
        probabilities = np.concatenate(weights) / len(paths)
        means = np.sum(gains, axis=0) / len(paths)
        return WeightedLevels(np.concatenate(levels), means, probabilities)

    def _of_columns(self, columns: Ints, keyed: bool = False) -> tuple["SimulatedSource", Ints]:
        """Return a source of only the assets that these columns need, and their new indices."""
        if not (keyed or self.scenarios.is_keyed):
            return self, columns
        assets = needed_assets(self.scenarios.model, columns)
        return SimulatedSource({}, self.scenarios.only(assets)), assets.searchsorted(columns)

    def _shard_width(self, columns: Ints) -> int:
        return self.scenarios.assets


@dataclass(frozen=True, eq=False)
class ClosedFormSource(ScenarioSource):
    forecast: EllipticalForecast
    seed: int

    @property
    def closed_form(self) -> EllipticalForecast:
        return self.forecast

    def returns(self, paths: range, days: int) -> np.ndarray:
        return self.forecast.draw(np.random.default_rng([self.seed, paths.start]), len(paths), days)

    def losses(self, weights: Floats, horizon: int, paths: int) -> LossDistribution:
        return self.forecast.losses(weights, horizon)


@dataclass(frozen=True, eq=False)
class HistoricalSource(ScenarioSource):
    history: Floats  # returns (days, assets)

    is_random = False

    def returns(self, paths: range, days: int) -> np.ndarray:
        runs = sliding_window_view(self.history, days, axis=0)
        return runs[paths.start : paths.stop].transpose(0, 2, 1)

    def _available(self, paths: range, days: int) -> range:
        """Return every overlapping window in the history, however many paths were asked for."""
        return range(len(self.history) - days + 1)


def levels_of(returns: np.ndarray, kind: str) -> tuple[Floats, Floats]:
    """Turn daily returns into cumulative ones, and also sum the horizon's returns over paths.

    The cumulative returns are (paths, days, columns), or hold only the last day if kind is "gains".
    """
    gains = np.prod(np.add(returns, 1, dtype=np.float64), axis=1) - 1
    if kind == "gains":
        return gains[:, None], gains.sum(axis=0)
    daily = returns.astype(np.float64)
    levels = daily.cumsum(axis=1) if kind == "uncompounded" else np.cumprod(1 + daily, axis=1) - 1
    return levels, gains.sum(axis=0)


def _shard_levels(
    source: ScenarioSource, shard: tuple[range, int, Ints, str]
) -> tuple[Floats, Floats]:
    paths, days, columns, kind = shard
    return levels_of(source.returns(paths, days)[..., columns], kind)


def _kept_levels(
    source: SimulatedSource, shard: tuple[Thinning, range, Ints, str]
) -> tuple[Floats, Floats, Ints]:
    thinning, candidates, columns, kind = shard
    kept, weights = thinning.kept(candidates)
    days = thinning.scores.horizons[-1]
    returns = np.zeros((0, days, len(columns)), dtype=np.float32)
    if len(kept):
        returns = source.scenarios.by_path(kept, days)[..., columns]
    return levels_of(returns, kind)[0], weights @ levels_of(returns, "gains")[0][:, 0], weights


# The arguments are the number of days observed since the fit, and a seed.
ScenarioSources = Callable[[int, int], ScenarioSource]


def scenario_sources(forecaster: AssetForecaster) -> ScenarioSources:
    packer_of = cache(ModelPacker)

    def after(days: int, seed: int) -> ScenarioSource:
        forecast = forecaster(days)
        if forecast.dynamics is not None:
            model, state = forecast.dynamics
            return SimulatedSource(forecast.exposures, Scenarios(packer_of(model).at(state), seed))
        if forecast.closed_form is not None:
            return ClosedFormSource(forecast.exposures, forecast.closed_form, seed)
        assert forecast.history is not None
        return HistoricalSource(forecast.exposures, forecast.history)

    return after


def fit_scenario_sources(
    family: ModelFamily,
    in_sample: ReturnPanel,
    later: ReturnPanel | None,
    market: str | None,
    fits: FitCache,
) -> ScenarioSources:
    """Fit a model in this process, or reuse one from `fits`, and return its scenario sources.

    A new fit is added to `fits` if it can be shared.
    """
    fitted = fits.get(family.settings) or family.fit(in_sample, market, fit_in_process)[0]
    if family.has_saved_form:
        fits[family.settings] = fitted
    return scenario_sources(family.forecaster(fitted, later))
