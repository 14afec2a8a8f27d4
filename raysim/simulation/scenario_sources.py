"""What any model that knows the assets, and not just a book, expects of them on one date."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import InputError, join_names
from raysim.core.parallel import Executor
from raysim.models.classical.elliptical import ELLIPTICAL_MODELS, is_elliptical
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.joint.drivers import fit_in_process
from raysim.models.joint.fitting import fit_model
from raysim.models.joint.model import JointModel
from raysim.models.joint.updating import daily_states
from raysim.models.panel import ReturnPanel
from raysim.models.settings import JointSettings, Settings, has_variance
from raysim.simulation.packing import ModelPacker
from raysim.simulation.paths import Scenarios, paths_within

_SHARD_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class ScenarioSource:
    source: Scenarios | EllipticalForecast | Floats  # the last is history: returns (days, assets)
    seed: int
    exposures: dict[str, Floats]  # by factor

    def levels(
        self, executor: Executor, paths: range, days: int, columns: Ints, kind: str
    ) -> tuple[Floats, Floats]:
        """Return levels (paths, days or 1, columns), and the mean gain at the horizon.

        kind is "gains" for that gain alone, or a kind of drawdown.
        """
        if isinstance(self.source, np.ndarray):  # history has the paths that it has
            paths = range(len(self.source) - days + 1)
        width = self.source.assets if isinstance(self.source, Scenarios) else len(columns)
        step = paths_within(_SHARD_VALUES, days * width)
        shards = [
            (paths[first : first + step], days, columns, kind)
            for first in range(0, len(paths), step)
        ]
        levels = np.empty((len(paths), 1 if kind == "gains" else days, len(columns)))
        total = np.zeros(len(columns))
        for index, (part, gains) in enumerate(executor.mapper(self)(_levels, shards)):
            levels[index * step :][:step], total = part, total + gains
        return levels, total / len(paths)

    def returns(self, paths: range, days: int) -> np.ndarray:
        if isinstance(self.source, Scenarios):
            return self.source.by_path(paths, days)
        if isinstance(self.source, EllipticalForecast):
            return self.source.draw(
                np.random.default_rng([self.seed, paths.start]), len(paths), days
            )
        return sliding_window_view(self.source, days, axis=0)[paths.start : paths.stop].transpose(
            0, 2, 1
        )


def levels_of(returns: np.ndarray, kind: str) -> tuple[Floats, Floats]:
    """As `ScenarioSource.levels`, but with the sum of the gains."""
    gains = np.prod(np.add(returns, 1, dtype=np.float64), axis=1) - 1
    if kind == "gains":
        return gains[:, None], gains.sum(axis=0)
    daily = returns.astype(np.float64)
    levels = daily.cumsum(axis=1) if kind == "uncompounded" else np.cumprod(1 + daily, axis=1) - 1
    return levels, gains.sum(axis=0)


def _levels(future: ScenarioSource, shard: tuple[range, int, Ints, str]) -> tuple[Floats, Floats]:
    paths, days, columns, kind = shard
    return levels_of(future.returns(paths, days)[..., columns], kind)


def check_can_choose(settings: Settings, measure: str) -> None:
    if measure == "volatility" and not has_variance(settings):
        raise InputError(
            f"Volatility does not exist under the {settings.law} law. Choose another measure."
        )
    if not (
        isinstance(settings, JointSettings)
        or settings.preset == "historical"
        or is_elliptical(settings)
    ):
        raise InputError(
            f"{settings.preset} models a book's own returns, so it cannot choose among assets. Use "
            "factor-mnts, historical, or with a fixed decay one of "
            f"{join_names(ELLIPTICAL_MODELS)}."
        )


def joint_scenario_sources(
    model: JointModel, later: ReturnPanel | None
) -> Callable[[int, int], ScenarioSource]:
    """A function of how many later days are known, and of the seed."""
    packer, (daily, valid) = ModelPacker(model), daily_states(model, later)

    def after(days: int, seed: int) -> ScenarioSource:
        if days >= valid:
            raise InputError("an asset that was constant, or a copy, began to move")
        model_state = daily.on(days)
        exposures = model_state.exposures if model.layer else model_state.betas[:, None]
        return ScenarioSource(
            Scenarios(packer.at(model_state), seed),
            seed,
            dict(zip(model.terms, exposures.T, strict=True)),
        )

    return after


def scenario_sources(
    settings: Settings,
    fitted: ReturnPanel,
    later: ReturnPanel | None,
    market: str | None,
    fits: dict[Any, Any],
) -> Callable[[int, int], ScenarioSource]:
    """As `joint_scenario_sources`, for any preset. fits holds a joint model's fit, or gets it."""
    if isinstance(settings, JointSettings):
        if settings not in fits:
            fits[settings] = fit_model(fitted, market, settings, fit_in_process)[0]
        return joint_scenario_sources(fits[settings], later)
    if settings.preset == "historical":
        returns = gap_filled_returns(fitted, later, market)
        known = len(fitted.dates)
        lookback = settings.lookback or 0
        return lambda days, seed: ScenarioSource(returns[: known + days][-lookback:], seed, {})
    ellipses = ELLIPTICAL_MODELS[settings.preset](fitted, later, market, settings)
    return lambda days, seed: ScenarioSource(ellipse := ellipses(days), seed, ellipse.exposures)
