"""What any model that knows the assets, and not just a book, expects of them on one date."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raysim.arrays import Floats, Ints
from raysim.errors import InputError, listing
from raysim.forecasting.completion import completed_returns
from raysim.forecasting.ellipse import Ellipse
from raysim.forecasting.elliptical import ELLIPSES, is_elliptical
from raysim.model.drivers import fit_here
from raysim.model.fitting import fit_model
from raysim.model.joint import JointModel
from raysim.model.panel import Panel
from raysim.model.settings import ModelSettings, Settings, has_variance
from raysim.model.updating import stances
from raysim.parallel import Executor
from raysim.scenarios.packing import Packer
from raysim.scenarios.paths import Scenarios, paths_within

_SHARD_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Future:
    source: Scenarios | Ellipse | Floats  # the last is history: returns (days, assets)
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
        if isinstance(self.source, Ellipse):
            return self.source.draw(
                np.random.default_rng([self.seed, paths.start]), len(paths), days
            )
        return sliding_window_view(self.source, days, axis=0)[paths.start : paths.stop].transpose(
            0, 2, 1
        )


def levels_of(returns: np.ndarray, kind: str) -> tuple[Floats, Floats]:
    """As `Future.levels`, but with the sum of the gains."""
    gains = np.prod(np.add(returns, 1, dtype=np.float64), axis=1) - 1
    if kind == "gains":
        return gains[:, None], gains.sum(axis=0)
    daily = returns.astype(np.float64)
    levels = daily.cumsum(axis=1) if kind == "uncompounded" else np.cumprod(1 + daily, axis=1) - 1
    return levels, gains.sum(axis=0)


def _levels(future: Future, shard: tuple[range, int, Ints, str]) -> tuple[Floats, Floats]:
    paths, days, columns, kind = shard
    return levels_of(future.returns(paths, days)[..., columns], kind)


def check_can_choose(settings: Settings, measure: str) -> None:
    if measure == "volatility" and not has_variance(settings):
        raise InputError(
            f"Volatility does not exist under the {settings.law} law. Choose another measure."
        )
    if not (
        isinstance(settings, ModelSettings)
        or settings.preset == "historical"
        or is_elliptical(settings)
    ):
        raise InputError(
            f"{settings.preset} models a book's own returns, so it cannot choose among assets. Use "
            f"factor-mnts, historical, or with a fixed decay one of {listing(ELLIPSES)}."
        )


def joint_futures(model: JointModel, later: Panel | None) -> Callable[[int, int], Future]:
    """A function of how many later days are known, and of the seed."""
    packer, (daily, valid) = Packer(model), stances(model, later)

    def after(days: int, seed: int) -> Future:
        if days >= valid:
            raise InputError("an asset that was constant, or a copy, began to move")
        stance = daily.on(days)
        exposures = stance.exposures if model.layer else stance.betas[:, None]
        return Future(
            Scenarios(packer.at(stance), seed),
            seed,
            dict(zip(model.terms, exposures.T, strict=True)),
        )

    return after


def futures(
    settings: Settings, fitted: Panel, later: Panel | None, market: str | None, fits: dict[Any, Any]
) -> Callable[[int, int], Future]:
    """As `joint_futures`, for any preset. fits holds a joint model's fit, or gets it."""
    if isinstance(settings, ModelSettings):
        if settings not in fits:
            fits[settings] = fit_model(fitted, market, settings, fit_here)[0]
        return joint_futures(fits[settings], later)
    if settings.preset == "historical":
        returns = completed_returns(fitted, later, market)
        known = len(fitted.dates)
        lookback = settings.lookback or 0
        return lambda days, seed: Future(returns[: known + days][-lookback:], seed, {})
    ellipses = ELLIPSES[settings.preset](fitted, later, market, settings)
    return lambda days, seed: Future(ellipse := ellipses(days), seed, ellipse.exposures)
