"""A walk-forward: refit, simulate, optimise and hold, through history."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from raysim.analyses.optimize.key_units import appended_to_errors
from raysim.analyses.optimize.problem import (
    check_bounds_apply,
    checked_keys,
    investable,
    level_kind,
)
from raysim.analyses.optimize.settings import OptimizeSection
from raysim.analyses.walkforward.decisions import (
    Decisions,
    FitWindow,
    WalkForward,
    decide_in_window,
    decide_sequentially,
)
from raysim.analyses.walkforward.key_units import unit_warnings
from raysim.analyses.walkforward.performance import EQUAL, MARKET, walkforward_tables
from raysim.analyses.walkforward.settings import Strategy, WalkforwardConfig, strategies_of
from raysim.config import Config
from raysim.core.arrays import Ints
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.inputs.execution import Execution
from raysim.inputs.historical_data import HistoricalData
from raysim.inputs.result import AnalysisResult
from raysim.models.presets import family_of

_FEWEST_IN_PERIODS = 20
_MOST_DAYS = {"month": 31, "quarter": 92}


def run_walkforward(config: Config, execution: Execution) -> AnalysisResult:
    with execution.stage("load", "Reading the data"):
        walkforward, remarks = _prepare(config, _strategies(config))
    about_units = unit_warnings(config, walkforward.data.panel.period)
    with appended_to_errors(about_units):
        decisions, warnings = _decisions(walkforward, execution)
    with execution.stage("write", "Measuring the results"):
        performance = walkforward_tables(config, walkforward, decisions)
    return remarks | AnalysisResult(warnings=[*warnings, *about_units]) | performance


def _decisions(walkforward: WalkForward, execution: Execution) -> tuple[Decisions, list[Remark]]:
    """Return every strategy's decision on every date, and warnings about the dates that failed."""
    warnings = []
    path_dependent = [
        name for name in walkforward.strategies if walkforward.is_path_dependent(name)
    ]
    decisions: Decisions = {name: {} for name in walkforward.strategies}
    with (
        execution.engine() as engine,
        execution.stage(
            "simulate", "Walking forward", len(walkforward.windows) + len(path_dependent)
        ) as progress,
    ):
        fits = {}
        for window, (by_strategy, fitted) in zip(
            walkforward.windows,
            engine.mapper(walkforward)(decide_in_window, walkforward.windows),
            strict=True,
        ):
            fits[window] = fitted
            for name, by_row in by_strategy.items():
                decisions[name] |= by_row
            progress(1)
        for name, by_row in zip(
            path_dependent,
            engine.mapper(replace(walkforward, fits=fits))(decide_sequentially, path_dependent),
            strict=True,
        ):
            decisions[name] = by_row
            progress(1)
    for name, by_row in decisions.items():
        if failures := Counter(x.failure for x in by_row.values() if x.failure):
            why = failures.most_common(1)[0][0]
            if all(by_row[row].failure for row in walkforward.rebalances.tolist() if row in by_row):
                raise InputError(f"The strategy {name} found weights on no date: {why}")
            warnings.append(
                Remark.warning(
                    "failed-rebalances",
                    f"{name} kept its weights on {failures.total()} of {len(by_row)} dates: {why}",
                    name,
                )
            )
    return decisions, warnings


def _strategies(config: Config) -> dict[str, Strategy]:
    strategies = strategies_of(config)
    for name, keys in strategies.items():
        level_kind(keys, config.risk.drawdown)
        if name in (EQUAL, MARKET):
            raise InputError(
                f"walkforward.strategies: {name!r} is always shown. Choose another name."
            )
        if keys.suboptimal and (
            keys.objective != "frontier" or keys.trim or keys.cost or keys.max_turnover is not None
        ):
            raise InputError(
                f"walkforward.strategies, {name}: suboptimal needs the objective frontier, and no "
                "trim, cost or max_turnover."
            )
    return strategies


def _prepare(config: Config, strategies: dict[str, Strategy]) -> tuple[WalkForward, AnalysisResult]:
    keys, notes, warnings = config.section(WalkforwardConfig), [], []
    model_keys = {name: x.model or config.model for name, x in strategies.items()}
    models = {name: x.settings() for name, x in model_keys.items()}
    for name, settings in models.items():
        family_of(settings).check_can_optimize(strategies[name].measure)
    fewest = keys.fit_periods and _FEWEST_IN_PERIODS
    history = HistoricalData.load("walkforward", config, model_keys, keys.start, keys.end, fewest)
    data = history.data
    rows = history.rows("walkforward", keys.start, ahead=2)
    if history.positions is not None:
        notes.append(
            Remark.note(
                "equal-start",
                "Every strategy starts from equal weights. The portfolio gives only its groups and "
                "currencies.",
            )
        )

    ends = _period_ends(
        pd.DatetimeIndex(data.panel.dates),
        rows[0],
        keys.rebalance_every or config.simulation.horizon,
    )
    rebalances = np.union1d(rows[:1], ends[ends > rows[0]])
    last = len(data.panel.dates) - 2
    windows = _fit_windows(keys, ends, rebalances, last, history.window)
    trading = set(rebalances.tolist())
    if any(x.trim for x in strategies.values()):
        trading |= set(range(rows[0], last + 1, keys.trim_every))
    in_fit = {x: data.has_returns(x.first, x.refit) for x in windows}
    requests = [config.section(OptimizeSection), *strategies.values()]
    used = set(data.panel.assets)
    if data.market and all(x.assets for x in requests):  # No other asset needs a fit.
        used = {data.market}.union(*(x.assets or () for x in requests))
        is_used = np.isin(data.panel.assets, list(used))
        is_used[[column for x in data.signals.values() for column in x.underlyings]] = True
        in_fit = {window: x & is_used for window, x in in_fit.items()}
    for strategy in strategies.values():
        assets = data.panel.assets
        check_bounds_apply(strategy, assets, investable(strategy, assets, data.market))
    dead = history.point_in_time.dead
    has_recent_price = (history.point_in_time.ages <= config.portfolio.max_age) & ~dead
    if dead[-1].any():
        names = join_names(worthless := np.array(data.panel.assets)[dead[-1]].tolist())
        if history.point_in_time.history.is_prices:
            warnings.append(
                Remark.warning(
                    "prices-end-at-zero",
                    f"The prices of {names} end at zero or less, so each is sold at its last "
                    "positive price and not bought again. If it lost everything, write a tiny "
                    "price in place of the first zero.",
                    worthless,
                )
            )
        else:
            notes.append(
                Remark.note(
                    "total-loss",
                    f"These assets are not bought again after a return of -100%: {names}.",
                    worthless,
                )
            )
    prices = history.point_in_time.prices
    walkforward = WalkForward(
        data=data,
        returns=np.nan_to_num(prices / np.vstack([prices[:1], prices[:-1]]) - 1),
        holdable={
            row: in_fit[x] & has_recent_price[row]
            for x in windows
            for row in range(x.refit, x.last + 1)
            if row in trading
        },
        rebalances=rebalances,
        windows=in_fit,
        strategies={
            name: Strategy.model_validate(checked_keys(x, data.panel.assets, history.positions))
            for name, x in strategies.items()
        },
        models=models,
        lookback_is_window=bool(keys.fit_periods),
        paths=keys.paths,
        horizon=config.simulation.horizon,
        drawdown=config.risk.drawdown,
        seed=config.simulation.seed,
        drift=keys.drift,
    )
    days = history.longest_fit
    if keys.fit_periods:
        every = keys.rebalance_every or config.simulation.horizon
        days = keys.fit_periods * (every if isinstance(every, int) else _MOST_DAYS[every])
    in_use = history.data_remarks(max(0, int(rows[0]) + 1 - days), used)
    return walkforward, history.remarks | in_use | AnalysisResult(notes=notes, warnings=warnings)


def _fit_windows(
    keys: WalkforwardConfig, ends: Ints, rebalances: Ints, last: int, longest: int
) -> list[FitWindow]:
    refits = [int(rebalances[0])]
    for row in rebalances[1:].tolist():
        if keys.fit_periods or row - refits[-1] >= keys.refit_every:
            refits.append(row)
    windows = []
    for refit, following in pairwise([*refits, last + 1]):
        before_first = refit - longest
        if keys.fit_periods:
            before_first = int(np.append(-1, ends[ends < refit])[-keys.fit_periods :][0])
        windows.append(FitWindow(max(0, before_first + 1), refit, following - 1))
    return windows


def _period_ends(dates: pd.DatetimeIndex, first: int, every: int | str) -> Ints:
    """Return the row numbers of the last dates of each month, quarter or run of `every` days."""
    if isinstance(every, int):
        return np.arange(first % every, len(dates) - 1, every)
    periods = dates.to_period(every[0].upper())
    return np.flatnonzero(periods[1:] != periods[:-1])
