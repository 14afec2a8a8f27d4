"""The decisions of strategies through history, each from what was known on its date."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from raysim.analyses.optimize.problem import AssetScenarios, investable, optimum_of, problem_of
from raysim.analyses.walkforward.settings import Strategy
from raysim.backtesting.rolling import BacktestData
from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import InputError, RaysimError
from raysim.engine.inline import InlineEngine
from raysim.models.presets import family_of
from raysim.models.settings import Settings
from raysim.optimization.objectives import best_point
from raysim.optimization.rebalancing import drifted_weights, trimmed_weights
from raysim.simulation.scenario_sources import FitCache, ScenarioSources, fit_scenario_sources

_RUINED = 1e-9  # A strategy is ruined at this share of the previous day's value.


class FitWindow(NamedTuple):
    """The dates of one fit, as row numbers: fitted on `first` to `refit`, and used up to `last`."""

    first: int
    refit: int
    last: int


class Decision(NamedTuple):
    weights: Floats | None  # (points, assets): the optimum, then its neighbours; None if it failed
    feasible: float = np.nan  # The number of feasible floors.
    failure: str = ""


@dataclass(frozen=True, eq=False)
class WalkForward:
    data: BacktestData
    returns: Floats  # (rows, assets): a holder's returns, which are zero without a new price
    holdable: dict[int, Bools]  # The tradable assets on each row on which a strategy may trade.
    rebalances: Ints
    windows: dict[FitWindow, Bools]  # The assets that each window's model is fitted to.
    strategies: dict[str, Strategy]
    models: dict[str, Settings]  # The model of each strategy.
    lookback_is_window: bool  # A lookback is the whole of each fit window.
    paths: int
    horizon: int
    drawdown: str
    seed: int
    drift: bool
    fits: dict[FitWindow, FitCache] = field(default_factory=dict)

    def is_path_dependent(self, name: str) -> bool:
        """Return whether a strategy's decisions depend on its holdings, and so on one another."""
        keys = self.strategies[name]
        return bool(keys.max_turnover is not None or keys.trim or (keys.cost and keys.uses_means))

    def equal_weights(self, row: int, keys: Strategy) -> Floats:
        chosen = self.holdable[row] & investable(keys, self.data.panel.assets, self.data.market)
        return chosen / max(chosen.sum(), 1)

    def hold(
        self, decide: Callable[[int, Floats], Floats | None], start: Floats, cost: float
    ) -> tuple[Floats, float, dict[int, Floats]]:
        """Hold a strategy's weights, and return its net returns, turnover and weights by row.

        The returns end with -1 on the day on which the book loses all its capital.
        """
        weights, returns, turnover, chosen = start, [], 0.0, {}
        for row in range(self.rebalances[0], len(self.returns) - 1):
            traded = 0.0
            if row in self.holdable and (target := decide(row, weights)) is not None:
                traded, weights = np.abs(target - weights).sum(), target
                chosen[row], turnover = target, turnover + traded
            gain = weights @ self.returns[row + 1]
            growth = max(1 - cost * traded, 0) * (1 + gain)
            if growth < _RUINED:
                returns.append(-1.0)
                break
            returns.append(growth - 1)
            weights = drifted_weights(weights, self.returns[row + 1]) if self.drift else weights
            weights = np.where(self.returns[row + 1] < _RUINED - 1, 0, weights)
        return np.array(returns), float(turnover), chosen


class _WindowOptimizer:
    """Chooses the strategies' weights on the rebalancing dates between two refits.

    Strategies with the same model share its fit and its scenarios.
    """

    def __init__(self, walkforward: WalkForward, window: FitWindow) -> None:
        self._walkforward = walkforward
        self._window = window
        self.fits = dict(walkforward.fits.get(window, {}))
        self._columns = np.flatnonzero(walkforward.windows[window])
        self._sources_of, self._row = cache(self._fit), -1
        self._scenarios: dict[Any, AssetScenarios] = {}

    def _fit(self, name: str) -> ScenarioSources:
        walkforward, family = self._walkforward, family_of(self._walkforward.models[name])
        in_sample, later = walkforward.data.panels(name, *self._window, self._columns)
        if walkforward.lookback_is_window:
            family = family.with_keys({"lookback": len(in_sample.dates)})
        return fit_scenario_sources(family, in_sample, later, walkforward.data.market, self.fits)

    def sources_for(self, name: str) -> ScenarioSources:
        """Return what generates a strategy's scenarios. Strategies with one model share a fit."""
        strategies = self._walkforward.strategies
        return self._sources_of(
            next(x for x in strategies if strategies[x].model == strategies[name].model)
        )

    def decide(self, name: str, row: int, present: Floats, trimming: bool = False) -> Decision:
        walkforward = self._walkforward
        keys, assets = walkforward.strategies[name], walkforward.data.panel.assets
        chosen = walkforward.equal_weights(row, keys) > 0
        names = [assets[i] for i in np.flatnonzero(chosen)]
        inside = np.flatnonzero(chosen[self._columns])
        if row != self._row:
            self._row, self._scenarios = row, {}
        try:
            if not names:
                raise InputError("no asset has a recent price.")
            sources = self.sources_for(name)
            if (key := (sources, chosen.tobytes())) not in self._scenarios:
                source = sources(
                    row - self._window.refit, walkforward.data.seed_on(row, walkforward.seed)
                )
                self._scenarios[key] = AssetScenarios(
                    source,
                    InlineEngine(1),
                    inside,
                    range(walkforward.paths),
                    walkforward.horizon,
                    walkforward.drawdown,
                )
            scenarios = self._scenarios[key]
            risk, means = scenarios.risk_and_means(keys)
            exposures = {factor: x[inside] for factor, x in scenarios.source.exposures.items()}
            problem = problem_of(
                keys, names, means, present[chosen], np.abs(present[~chosen]).sum(), exposures
            )
            if trimming:
                weights, current = present.copy(), present[chosen]
                moved = trimmed_weights(
                    current, risk.marginals(current), keys.trim or 0, problem.low, problem.high
                )
                weights[chosen] = moved if risk.value(moved) < risk.value(current) else current
                return Decision(weights[None])
            points = optimum_of(keys, names, risk, problem)
        except (RaysimError, np.linalg.LinAlgError) as error:
            return Decision(None, failure=str(error))
        indices = np.clip(best_point(points) + np.array(frontier_offsets(keys)), 0, len(points) - 1)
        weights = np.zeros((len(indices), len(assets)))
        weights[:, chosen] = [points[index].weights for index in indices]
        return Decision(
            weights, sum(x.feasible for x in points) if keys.objective == "frontier" else np.nan
        )


def frontier_offsets(keys: Strategy) -> list[int]:
    """Return the efficient-frontier portfolios to hold, as steps from the optimum: 0, −1, 1, …."""
    return [0, *range(-1, -1 - keys.suboptimal, -1), *range(1, 1 + keys.suboptimal)]


Decisions = dict[str, dict[int, Decision]]


def decide_in_window(walkforward: WalkForward, window: FitWindow) -> tuple[Decisions, FitCache]:
    """Choose the weights on each rebalancing date between two refits, and return them by strategy.

    A strategy whose choice depends on its holdings must be decided later, in date order. For those,
    only the models are fitted here, and the fits are returned too.
    """
    optimizer = _WindowOptimizer(walkforward, window)
    no_holdings = np.zeros(walkforward.returns.shape[1])
    by_strategy: Decisions = {
        name: {} for name in walkforward.strategies if not walkforward.is_path_dependent(name)
    }
    for row in walkforward.rebalances[
        (walkforward.rebalances >= window.refit) & (walkforward.rebalances <= window.last)
    ].tolist():
        for name, decisions in by_strategy.items():
            decisions[row] = optimizer.decide(name, row, no_holdings)
    for name in walkforward.strategies.keys() - by_strategy.keys():
        with suppress(RaysimError, np.linalg.LinAlgError):  # Each decision will say so.
            optimizer.sources_for(name)
    return by_strategy, optimizer.fits if len(by_strategy) < len(walkforward.strategies) else {}


def decide_sequentially(walkforward: WalkForward, name: str) -> dict[int, Decision]:
    keys, decisions = walkforward.strategies[name], dict[int, Decision]()
    optimizer_for = lru_cache(1)(lambda window: _WindowOptimizer(walkforward, window))

    def decide(row: int, present: Floats) -> Floats | None:
        if (trimming := row not in walkforward.rebalances) and not keys.trim:
            return None
        optimizer = optimizer_for(next(x for x in walkforward.windows if row <= x.last))
        weights = decisions.setdefault(row, optimizer.decide(name, row, present, trimming)).weights
        return None if weights is None else weights[0]

    walkforward.hold(decide, walkforward.equal_weights(walkforward.rebalances[0], keys), keys.cost)
    return decisions
