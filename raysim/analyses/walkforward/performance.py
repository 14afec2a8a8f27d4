"""Hold the weights that a walk-forward chose, and tabulate their performance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.analyses.optimize.settings import OptimizeConfig, OptimizeSection
from raysim.analyses.walkforward.decisions import Decisions, WalkForward, frontier_offsets
from raysim.analyses.walkforward.settings import Strategy, WalkforwardConfig
from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.core.conventions import PER_YEAR, periods_per_year
from raysim.core.remarks import Remark
from raysim.inputs.result import AnalysisResult
from raysim.optimization.performance import (
    alpha_and_beta,
    dominance,
    lower_partial_moment,
    monthly_returns,
    performance,
    ratios,
)

EQUAL, MARKET = "equal weights", "market"


class _WeightSchedule(NamedTuple):
    keys: Strategy
    weights: dict[int, Floats]  # The keys are the rows on which the weights are set.
    feasible_floors: float

    def decide(self, row: int, _: Floats) -> Floats | None:
        return self.weights.get(row)


def walkforward_tables(
    config: Config, walkforward: WalkForward, decisions: Decisions
) -> AnalysisResult:
    notes = []
    settings, panel = config.section(WalkforwardConfig), walkforward.data.panel
    first = int(walkforward.rebalances[0])
    dates = pd.DatetimeIndex(panel.dates)
    per_year = settings.periods_per_year or periods_per_year(panel.dates[first:], panel.period)
    if not settings.periods_per_year and per_year != PER_YEAR[panel.period]:
        notes.append(
            Remark.note(
                "days-per-year",
                f"A year counts {per_year} days, as the dates show; walkforward.periods_per_year "
                "overrides that.",
                "walkforward.periods_per_year",
            )
        )
    returns, extras, weights = {}, {}, []
    for name, schedule in _weight_schedules(
        config.section(OptimizeSection), walkforward, decisions
    ).items():
        start = walkforward.equal_weights(first, schedule.keys)
        returns[name], turnover, chosen = walkforward.hold(
            schedule.decide, start, schedule.keys.cost
        )
        extras[name] = {
            "turnover": turnover * per_year / len(returns[name]),
            "feasible_floors": schedule.feasible_floors,
        }
        table = pd.DataFrame(chosen.values(), dates[list(chosen)], panel.assets)
        nonzero = table.rename_axis(index="date", columns="asset").stack().loc[lambda x: x != 0]
        weights.append(nonzero.rename("weight").reset_index().assign(strategy=name))
    returns[MARKET] = _market_returns(walkforward, first)

    series = {name: pd.Series(x, dates[first + 1 :][: len(x)]) for name, x in returns.items()}
    wide = pd.DataFrame(series).rename_axis(index="date", columns="strategy")
    ruined = [name for name, x in returns.items() if x[-1] == -1]
    warnings = [
        Remark.warning(
            "strategy-ruined",
            f"{name} lost all its capital on {series[name].index[-1]:%Y-%m-%d}, so its returns and "
            "weights end there. Its figures cover the time until then, and it is left out of the "
            "dominance.",
            name,
        )
        for name in ruined
    ]
    months = {name: monthly_returns(x) for name, x in series.items()}
    rows = [
        {"strategy": name}
        | performance(x, settings.risk_free, per_year, settings.confidence)
        | extras.get(name, {})
        | alpha_and_beta(x, returns[MARKET], settings.risk_free, per_year)
        | {"semivariance": lower_partial_moment(x, 2, x.mean())}
        | {"worst_month": months[name].min(), "best_month": months[name].max()}
        for name, x in returns.items()
    ]
    tables = {
        "performance": pd.DataFrame(rows),
        "returns": wide.melt(ignore_index=False, value_name="return").dropna().reset_index(),
        "weights": pd.concat(weights, ignore_index=True)[["date", "strategy", "asset", "weight"]],
        "dominance": dominance(wide.drop(columns=ruined)),
        "monthly_returns": pd.concat(months, names=["strategy"]).rename("return").reset_index(),
        "ratios": pd.concat(
            {name: ratios(x, settings.risk_free, per_year) for name, x in returns.items()},
            names=["strategy"],
        )
        .reset_index("strategy")
        .reset_index(drop=True),
    }
    facts = {
        "from": str(panel.dates[first + 1]),
        "as_of": str(panel.dates[-1]),
        "rebalances": len(walkforward.rebalances),
        "strategies": list(walkforward.strategies),
    }
    return AnalysisResult(tables, facts, notes, warnings)


def _weight_schedules(
    common: OptimizeConfig, walkforward: WalkForward, decisions: Decisions
) -> dict[str, _WeightSchedule]:
    schedules = {}
    for name, keys in walkforward.strategies.items():
        weights = {row: x.weights for row, x in decisions[name].items() if x.weights is not None}
        feasible = float(pd.Series([x.feasible for x in decisions[name].values()]).mean())
        for index, offset in enumerate(frontier_offsets(keys)):
            label = f"{name} {'H' if offset > 0 else 'L'}{abs(offset)}" if offset else name
            schedules[label] = _WeightSchedule(
                keys, {row: x[index] for row, x in weights.items()}, feasible
            )
    equal_keys = Strategy(assets=common.assets, cost=common.cost)
    equal = {
        row: walkforward.equal_weights(row, equal_keys) for row in walkforward.rebalances.tolist()
    }
    return schedules | {EQUAL: _WeightSchedule(equal_keys, equal, np.nan)}


def _market_returns(walkforward: WalkForward, first: int) -> Floats:
    """Return the market's returns after the row `first`.

    Without a market index, the market is built from the assets that were its members on that row.
    """
    panel, market = walkforward.data.panel, walkforward.data.market
    members = panel.part(slice(0, first + 1), np.arange(len(panel.assets))).members(market)
    returns = (
        panel.market_returns(members) if market is None else walkforward.returns[:, members[0]]
    )
    return returns[first + 1 :]
