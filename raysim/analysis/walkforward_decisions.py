"""The decisions of strategies through history, each from what was known on its date."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from raysim.analysis.optimization_problem import AssetScenarios, investable, optimum_of, problem_of
from raysim.backtesting.rolling import BacktestData
from raysim.config.optimize import Strategy
from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import InputError, RaysimError
from raysim.engine.inline import InlineEngine
from raysim.models.presets import family_of
from raysim.models.settings import Settings
from raysim.optimization.objectives import best_point
from raysim.optimization.rebalancing import drifted, trimmed
from raysim.simulation.scenario_sources import ScenarioSources, fit_scenario_sources

_RUINED = 1e-9  # of the value of the day before


class FitWindow(NamedTuple):
    """The rows that one fit sees, from first to refit, and the last on which it is used."""

    first: int
    refit: int
    last: int


class Decision(NamedTuple):
    weights: Floats | None  # (variants, assets): the optimum, then those beside it; None: failed
    feasible: float = np.nan  # floors within reach
    failure: str = ""


@dataclass(frozen=True, eq=False)
class WalkForward:
    record: BacktestData
    returns: Floats  # (rows, assets), as a holder has them: zero without a new price
    holdable: dict[int, Bools]  # by row on which a strategy may trade
    rebalances: Ints
    stretches: dict[FitWindow, Bools]  # with the assets that each is fitted to
    strategies: dict[str, Strategy]
    models: dict[str, Settings]  # by strategy
    whole_window: bool  # a lookback is the whole of each stretch
    paths: int
    horizon: int
    drawdown: str
    seed: int
    drift: bool
    fits: dict[FitWindow, dict[Any, Any]] = field(default_factory=dict)

    def follows_holdings(self, name: str) -> bool:
        """Whether its decisions depend on what it holds, and so on one another."""
        keys = self.strategies[name]
        return bool(keys.max_turnover is not None or keys.trim or (keys.cost and keys.uses_means))

    def equal_weights(self, row: int, keys: Strategy) -> Floats:
        chosen = self.holdable[row] & investable(keys, self.record.panel.assets, self.record.market)
        return chosen / max(chosen.sum(), 1)

    def hold(
        self, decide: Callable[[int, Floats], Floats | None], start: Floats, cost: float
    ) -> tuple[Floats, float, dict[int, Floats]]:
        """The returns after costs, the turnover, and the weights set on each row.

        The returns end with -1 on the day on which the book loses all its capital.
        """
        weights, returns, turnover, chosen = start, [], 0.0, {}
        for row in range(self.rebalances[0], len(self.returns) - 1):
            traded = 0.0
            if row in self.holdable and (wanted := decide(row, weights)) is not None:
                traded, weights = np.abs(wanted - weights).sum(), wanted
                chosen[row], turnover = wanted, turnover + traded
            gain = weights @ self.returns[row + 1]
            growth = max(1 - cost * traded, 0) * (1 + gain)
            if growth < _RUINED:
                returns.append(-1.0)
                break
            returns.append(growth - 1)
            weights = drifted(weights, self.returns[row + 1]) if self.drift else weights
            weights = np.where(self.returns[row + 1] < _RUINED - 1, 0, weights)
        return np.array(returns), float(turnover), chosen


class _WindowOptimizer:
    """Decides within one stretch. Strategies with one model share its fit and its scenarios."""

    def __init__(self, walk: WalkForward, stretch: FitWindow) -> None:
        self._walk = walk
        self._stretch = stretch
        self.fits = dict(walk.fits.get(stretch, {}))
        self._columns = np.flatnonzero(walk.stretches[stretch])
        self._futures, self._row = cache(self._fitted), -1
        self._outlooks: dict[Any, AssetScenarios] = {}

    def _fitted(self, name: str) -> ScenarioSources:
        walk, family = self._walk, family_of(self._walk.models[name])
        fitted, later = walk.record.panels(name, *self._stretch, self._columns)
        if walk.whole_window:
            family = family.with_keys({"lookback": len(fitted.dates)})
        return fit_scenario_sources(family, fitted, later, walk.record.market, self.fits)

    def prepare(self, name: str) -> ScenarioSources:
        """Strategies with equal keys under model have one name for it."""
        strategies = self._walk.strategies
        return self._futures(
            next(x for x in strategies if strategies[x].model == strategies[name].model)
        )

    def decide(self, name: str, row: int, present: Floats, trimming: bool = False) -> Decision:
        walk, keys, assets = self._walk, self._walk.strategies[name], self._walk.record.panel.assets
        chosen = walk.equal_weights(row, keys) > 0
        names = [assets[i] for i in np.flatnonzero(chosen)]
        inside = np.flatnonzero(chosen[self._columns])
        if row != self._row:
            self._row, self._outlooks = row, {}
        try:
            if not names:
                raise InputError("no asset has a recent price.")
            if (key := (source := self.prepare(name), chosen.tobytes())) not in self._outlooks:
                future = source(row - self._stretch.refit, walk.record.seed_on(row, walk.seed))
                self._outlooks[key] = AssetScenarios(
                    future, InlineEngine(1), inside, range(walk.paths), walk.horizon, walk.drawdown
                )
            outlook = self._outlooks[key]
            risk, means = outlook.risk_and_means(keys)
            exposures = {factor: x[inside] for factor, x in outlook.source.exposures.items()}
            problem = problem_of(
                keys, names, means, present[chosen], np.abs(present[~chosen]).sum(), exposures
            )
            if trimming:
                weights, held = present.copy(), present[chosen]
                moved = trimmed(
                    held, risk.marginals(held), keys.trim or 0, problem.low, problem.high
                )
                weights[chosen] = moved if risk.value(moved) < risk.value(held) else held
                return Decision(weights[None])
            points = optimum_of(keys, names, risk, problem)
        except (RaysimError, np.linalg.LinAlgError) as error:
            return Decision(None, failure=str(error))
        places = np.clip(best_point(points) + np.array(variants(keys)), 0, len(points) - 1)
        weights = np.zeros((len(places), len(assets)))
        weights[:, chosen] = [points[place].weights for place in places]
        return Decision(
            weights, sum(x.feasible for x in points) if keys.objective == "frontier" else np.nan
        )


def variants(keys: Strategy) -> list[int]:
    """Steps along the frontier from its best point."""
    return [0, *range(-1, -1 - keys.suboptimal, -1), *range(1, 1 + keys.suboptimal)]


Decisions = dict[str, dict[int, Decision]]


def decide_in_window(walk: WalkForward, stretch: FitWindow) -> tuple[Decisions, dict[Any, Any]]:
    """Decide for the strategies that do not follow their holdings, and fit for those that do."""
    desk, nothing = _WindowOptimizer(walk, stretch), np.zeros(walk.returns.shape[1])
    made: Decisions = {name: {} for name in walk.strategies if not walk.follows_holdings(name)}
    for row in walk.rebalances[
        (walk.rebalances >= stretch.refit) & (walk.rebalances <= stretch.last)
    ].tolist():
        for name, decisions in made.items():
            decisions[row] = desk.decide(name, row, nothing)
    for name in walk.strategies.keys() - made.keys():
        with suppress(RaysimError, np.linalg.LinAlgError):  # each decision will say so
            desk.prepare(name)
    return made, desk.fits if len(made) < len(walk.strategies) else {}


def decide_in_turn(walk: WalkForward, name: str) -> dict[int, Decision]:
    keys, decisions = walk.strategies[name], dict[int, Decision]()
    desk_for = lru_cache(1)(lambda stretch: _WindowOptimizer(walk, stretch))

    def decide(row: int, present: Floats) -> Floats | None:
        if (trimming := row not in walk.rebalances) and not keys.trim:
            return None
        desk = desk_for(next(x for x in walk.stretches if row <= x.last))
        weights = decisions.setdefault(row, desk.decide(name, row, present, trimming)).weights
        return None if weights is None else weights[0]

    walk.hold(decide, walk.equal_weights(walk.rebalances[0], keys), keys.cost)
    return decisions
