"""Build an optimisation problem from the config and a model's scenarios, and solve it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from raysim.analyses.optimize.fractions import Percentage
from raysim.analyses.optimize.settings import OptimizeConfig
from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import LANES
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.parallel import Executor
from raysim.inputs.capacity import require_memory
from raysim.optimization.objectives import ObjectiveSettings, Optimum, optimise
from raysim.optimization.problem import LinearConstraint, PortfolioProblem
from raysim.optimization.risk_functions import (
    QuadraticRisk,
    RiskFunction,
    TailRisk,
    covariance_root,
    matrix_square_root,
)
from raysim.portfolio.positions import Positions
from raysim.readers.asset_tables import AssetTable
from raysim.simulation.scenario_sources import LevelSource, WeightedLevels
from raysim.simulation.thinning import Thinning


def level_kind(keys: OptimizeConfig, drawdown: str) -> str:
    if keys.measure == "cdar" and drawdown == "relative":
        raise InputError(
            "A relative drawdown is not convex in the weights. Set risk.drawdown to uncompounded "
            "or absolute."
        )
    return drawdown if keys.measure == "cdar" else "gains"


def risk_on(
    levels: Floats, keys: OptimizeConfig, probabilities: Floats | None = None
) -> RiskFunction:
    if keys.measure == "var":
        raise InputError(
            "On scenarios, VaR is not convex. Set optimize.measure to es, or use a closed form "
            "such as mvt."
        )
    if keys.measure == "volatility":
        root = covariance_root(levels[:, -1], probabilities)
        return QuadraticRisk(root, np.zeros(levels.shape[2]))
    return TailRisk(levels, keys.confidence, keys.measure == "cdar", probabilities)


@dataclass(frozen=True, eq=False)
class AssetScenarios:
    """The scenarios of some assets, cached so that strategies on the same paths share them."""

    source: LevelSource
    executor: Executor
    columns: Ints
    paths: range
    days: int
    drawdown: str
    thinning: Thinning | None = None  # If it is set, the paths are the thinning's candidates.
    _levels: dict[str, WeightedLevels] = field(default_factory=dict)

    def on_fresh_paths(self, columns: Ints) -> "AssetScenarios":
        """Return the same number of scenarios for the assets in `columns`, on new random paths."""
        first = self.paths.stop + -self.paths.stop % LANES
        paths = range(first, first + len(self.paths))
        return replace(self, columns=columns, paths=paths, _levels={})

    def is_simulated(self, keys: OptimizeConfig) -> bool:
        is_exact = self.source.closed_form is not None and keys.measure != "cdar"
        return self.source.is_random and not is_exact

    def risk_and_means(self, keys: OptimizeConfig) -> tuple[RiskFunction, Floats]:
        closed_form, kind = self.source.closed_form, level_kind(keys, self.drawdown)
        if closed_form is not None and kind == "gains":
            if not (multiplier := closed_form.multiplier(keys.measure, keys.confidence)) >= 0:
                raise InputError(
                    f"This distribution has no convex {keys.measure} at {keys.confidence:g}: "
                    f"its ν is {closed_form.nu:.3g}."
                )
            means = self.days * closed_form.mean[self.columns]
            dispersion = closed_form.times_dispersion(np.eye(len(closed_form.mean))[self.columns])[
                :, self.columns
            ]
            return QuadraticRisk(
                multiplier * matrix_square_root(self.days * dispersion),
                -means * (keys.measure != "volatility"),
            ), means
        levels, means, probabilities = self.levels(kind)
        return risk_on(levels, keys, probabilities), means

    def levels(self, kind: str) -> WeightedLevels:
        """Return the assets' cumulative returns on each path, which are simulated only once.

        `kind` is "gains" for the horizon alone, or a kind of drawdown, which needs every day.
        """
        if kind not in self._levels:
            size = len(self.paths) * len(self.columns) * (1 if kind == "gains" else self.days)
            require_memory(
                (20 * self.thinning.share if self.thinning else 10) * size,
                f"Optimising on {len(self.paths):,} paths",
                "Ask for fewer paths or assets.",
            )
            self._levels[kind] = self._made(kind)
        return self._levels[kind]

    def _made(self, kind: str) -> WeightedLevels:
        source, executor, columns = self.source, self.executor, self.columns
        if self.thinning and (simulated := source.simulated):
            return simulated.thinned_levels(executor, self.thinning, self.paths, columns, kind)
        return WeightedLevels(*source.levels(executor, self.paths, self.days, columns, kind))


def expected_returns_of(keys: OptimizeConfig) -> dict[str, float] | None:
    """Return the user's expected returns by asset, from the config or the file that it names."""
    if not isinstance(source := keys.expected_returns, str):
        return source
    file = AssetTable(source)
    table = file.numbers()
    if table.shape[1] != 1:
        raise InputError(f"{source} must have two columns: the asset, and its expected return.")
    if blank := list(table.index[table.iloc[:, 0].isna()]):
        raise InputError(
            f"{source} has no number for {join_names(blank)}. Add it, or remove the row."
        )
    texts = file.labels(table.columns[0])
    return {
        asset: Percentage.of(x, f"{100 * x:.15g}%") if "%" in texts[asset] else x
        for asset, x in table.iloc[:, 0].items()
    }


def checked_keys(
    keys: OptimizeConfig, assets: Collection[str], positions: Positions | None
) -> OptimizeConfig:
    """Return the optimiser's settings, after checking that the assets they name are in the data.

    A group without assets gets them from the portfolio, and a file of expected returns is read.
    """
    returns, groups = expected_returns_of(keys), dict(keys.groups)
    for name, group in groups.items():
        if group.assets is None:
            rows = positions.rows if positions else pd.DataFrame(columns=["asset", "group"])
            if not (members := list(rows["asset"][rows["group"] == name].unique())):
                raise InputError(
                    f"optimize.groups.{name} needs assets, or that group in the portfolio file."
                    + suggestion(name, rows["group"])
                )
            groups[name] = group.model_copy(update={"assets": members})
    named: dict[str, Iterable[str] | None] = {
        "assets": keys.assets,
        "bounds": keys.bounds,
        "budgets": keys.budgets,
        "expected_returns": returns,
    }
    for key, names in (named | {f"groups.{name}": x.assets for name, x in groups.items()}).items():
        if unknown := [name for name in names or () if name not in assets]:
            raise InputError(
                f"optimize.{key} names {join_names(unknown)}, which the data lack."
                + suggestion(unknown[0], assets)
            )
    return keys.model_copy(update={"expected_returns": returns, "groups": groups})


def investable(keys: OptimizeConfig, assets: Sequence[str], market: str | None) -> np.ndarray:
    named = keys.assets or (keys.budgets if keys.objective == "risk_parity" else None)
    return np.array([x in named if named else x != market or len(assets) == 1 for x in assets])


def check_bounds_apply(keys: OptimizeConfig, assets: Sequence[str], chosen: np.ndarray) -> None:
    """Refuse a bound that demands a position in an asset that may not be held."""
    excluded = {name for name, is_chosen in zip(assets, chosen, strict=True) if not is_chosen}
    if forced := [
        name
        for name, (low, high) in keys.bounds.items()
        if name in excluded and not (low or 0) <= 0 <= (high or 0)
    ]:
        raise InputError(
            f"optimize.bounds asks for a position in {join_names(forced)}, which may not be held: "
            "it is the market, is outside optimize.assets or has no recent price. Change one key."
        )


def problem_of(
    keys: OptimizeConfig,
    names: Sequence[str],
    means: Floats,
    present: Floats,
    forced_sales: float,
    exposures: dict[str, Floats],
) -> PortfolioProblem:
    low, high = (
        np.array(
            [
                x if (limit := keys.bounds.get(name, (None, None))[side]) is None else limit
                for name in names
            ],
            dtype=float,
        )
        for side, x in enumerate((keys.min_weight, keys.max_weight))
    )
    if crossed := [name for name, a, b in zip(names, low, high, strict=True) if a > b]:
        also = " and optimize.bounds" if keys.bounds else ""
        raise InputError(
            f"optimize.min_weight, optimize.max_weight{also} leave no weight for "
            f"{join_names(crossed)}."
        )

    def bound(
        coefficients: np.ndarray, lower: float | None, upper: float | None
    ) -> LinearConstraint:
        return LinearConstraint(
            1.0 * coefficients,
            -np.inf if lower is None else lower,
            np.inf if upper is None else upper,
        )

    bounds = {
        f"groups.{name}": bound(np.isin(names, x.assets or []), x.min, x.max)
        for name, x in keys.groups.items()
    }
    for name, limits in keys.exposures.items():
        factor = next(iter(exposures), "") if name == "market" and name not in exposures else name
        if factor not in exposures:
            raise InputError(
                f"optimize.exposures names {name!r}, but the model's factors are "
                f"{join_names(exposures) or 'none'}."
            )
        bounds[f"exposures.{name}"] = bound(exposures[factor], *limits)
    net = bound(np.ones(len(names)), *keys.net_range)
    views = keys.expected_returns if isinstance(keys.expected_returns, dict) else {}
    return PortfolioProblem(
        means=np.array([views.get(name, mean) for name, mean in zip(names, means, strict=True)]),
        low=low,
        high=high,
        present=present,
        net=(net.low, net.high),
        net_key="net_exposure" if keys.net_exposure else "cash",
        bounds=bounds,
        max_gross=keys.max_gross,
        max_turnover=keys.max_turnover,
        cost=keys.cost,
        forced_sales=forced_sales,
        min_return=keys.min_return,
        max_risk=keys.max_risk,
    )


def optimum_of(
    keys: OptimizeConfig, names: Sequence[str], risk: RiskFunction, problem: PortfolioProblem
) -> list[Optimum]:
    budgets = None
    if keys.budgets and keys.objective == "risk_parity":
        if lacking := [name for name in names if name not in keys.budgets]:
            raise InputError(
                f"optimize.budgets lacks {join_names(lacking)}. Add each, or narrow "
                "optimize.assets."
            )
        budgets = np.array([keys.budgets[name] for name in names])
        budgets = budgets / budgets.sum()
    try:
        return optimise(
            risk,
            problem,
            ObjectiveSettings(
                keys.objective, keys.tolerance, keys.risk_aversion, budgets, keys.floors
            ),
        )
    except InputError as error:  # The solver knows the bounds on single weights by two names.
        has_bounds = "_weight" in str(error) and keys.bounds
        raise InputError(
            f"{error} The bounds include optimize.bounds." if has_bounds else str(error)
        ) from None


def frontier_table(points: list[Optimum], chosen: int) -> pd.DataFrame:
    columns = ("floor", "feasible", "mean", "risk", "ratio", "gap")
    table = pd.DataFrame({name: [getattr(x, name) for x in points] for name in columns})
    return table.assign(chosen=table.index == chosen)
