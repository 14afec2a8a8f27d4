"""A walk-forward: refit, simulate, optimise and hold, through history."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from raysim.analysis.execution import Execution
from raysim.analysis.historical_data import HistoricalData
from raysim.analysis.key_units import explained_by, unit_warnings
from raysim.analysis.optimization_problem import (
    check_bounds_apply,
    checked_keys,
    investable,
    level_kind,
)
from raysim.analysis.result import AnalysisResult
from raysim.analysis.walkforward_decisions import (
    Decisions,
    FitWindow,
    WalkForward,
    decide_in_turn,
    decide_in_window,
)
from raysim.analysis.walkforward_tables import EQUAL, MARKET, walkforward_tables
from raysim.config import Config
from raysim.config.optimize import Strategy, WalkforwardConfig
from raysim.core.arrays import Ints
from raysim.core.errors import InputError, join_names
from raysim.models.presets import family_of

_FEWEST_IN_PERIODS = 20
_MOST_DAYS = {"month": 31, "quarter": 92}


def run_walkforward(config: Config, execution: Execution) -> AnalysisResult:
    with execution.stage("load", "Reading the data"):
        walk, remarks = _walk(config, _strategies(config))
    doubts = unit_warnings("walkforward", config, walk.record.panel.period)
    with explained_by(doubts):
        decisions, warnings = _decisions(walk, execution)
    with execution.stage("write", "Measuring the results"):
        performance = walkforward_tables(config, walk, decisions)
    return remarks | AnalysisResult(warnings=[*warnings, *doubts]) | performance


def _decisions(walk: WalkForward, execution: Execution) -> tuple[Decisions, list[str]]:
    """Of every strategy on every date, and warnings about the dates without one."""
    warnings = []
    in_turn = [name for name in walk.strategies if walk.follows_holdings(name)]
    decisions: Decisions = {name: {} for name in walk.strategies}
    with (
        execution.engine() as engine,
        execution.stage(
            "simulate", "Walking forward", len(walk.stretches) + len(in_turn)
        ) as progress,
    ):
        fits = {}
        for stretch, (made, fitted) in zip(
            walk.stretches, engine.mapper(walk)(decide_in_window, walk.stretches), strict=True
        ):
            fits[stretch] = fitted
            for name, own in made.items():
                decisions[name] |= own
            progress(1)
        for name, own in zip(
            in_turn, engine.mapper(replace(walk, fits=fits))(decide_in_turn, in_turn), strict=True
        ):
            decisions[name] = own
            progress(1)
    for name, own in decisions.items():
        if failures := Counter(x.failure for x in own.values() if x.failure):
            why = failures.most_common(1)[0][0]
            if all(own[row].failure for row in walk.rebalances.tolist() if row in own):
                raise InputError(f"The strategy {name} found weights on no date: {why}")
            warnings.append(
                f"{name} kept its weights on {failures.total()} of {len(own)} dates: {why}"
            )
    return decisions, warnings


def _strategies(config: Config) -> dict[str, Strategy]:
    strategies = config.strategies()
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


def _walk(config: Config, strategies: dict[str, Strategy]) -> tuple[WalkForward, AnalysisResult]:
    wanted, notes, warnings = config.walkforward, [], []
    keys = {name: x.model or config.model for name, x in strategies.items()}
    models = {name: x.settings() for name, x in keys.items()}
    for name, settings in models.items():
        family_of(settings).check_can_optimize(strategies[name].measure)
    fewest = wanted.fit_periods and _FEWEST_IN_PERIODS
    past = HistoricalData.load("walkforward", config, keys, wanted.start, wanted.end, fewest)
    record = past.record
    rows = past.rows("walkforward", wanted.start, ahead=2)
    if past.positions is not None:
        notes.append(
            "Every strategy starts from equal weights. The portfolio gives only its groups and "
            "currencies."
        )

    ends = _period_ends(
        pd.DatetimeIndex(record.panel.dates),
        rows[0],
        wanted.rebalance_every or config.simulation.horizon,
    )
    rebalances = np.union1d(rows[:1], ends[ends > rows[0]])
    last = len(record.panel.dates) - 2
    stretches = _stretches(wanted, ends, rebalances, last, past.window)
    trading = set(rebalances.tolist())
    if any(x.trim for x in strategies.values()):
        trading |= set(range(rows[0], last + 1, wanted.trim_every))
    seen = {x: record.has_returns(x.first, x.refit) for x in stretches}
    requests = [config.optimize, *strategies.values()]
    used = set(record.panel.assets)
    if record.market and all(x.assets for x in requests):  # no other asset needs a fit
        used = {record.market}.union(*(x.assets or () for x in requests))
        wanted_assets = np.isin(record.panel.assets, list(used))
        seen = {stretch: x & wanted_assets for stretch, x in seen.items()}
    for strategy in strategies.values():
        assets = record.panel.assets
        check_bounds_apply(strategy, assets, investable(strategy, assets, record.market))
    dead = past.timeline.dead
    fresh = (past.timeline.ages <= config.portfolio.max_age) & ~dead
    if dead[-1].any():
        names = join_names(np.array(record.panel.assets)[dead[-1]])
        if past.timeline.history.is_prices:
            warnings.append(
                f"The prices of {names} end at zero or less, so each is sold at its last positive "
                "price and not bought again. If it lost everything, write a tiny price in place "
                "of the first zero."
            )
        else:
            notes.append(f"Not bought again after a return of -100%: {names}.")
    prices = past.timeline.prices
    walk = WalkForward(
        record=record,
        returns=np.nan_to_num(prices / np.vstack([prices[:1], prices[:-1]]) - 1),
        holdable={
            row: seen[x] & fresh[row]
            for x in stretches
            for row in range(x.refit, x.last + 1)
            if row in trading
        },
        rebalances=rebalances,
        stretches=seen,
        strategies={
            name: Strategy.model_validate(checked_keys(x, record.panel.assets, past.positions))
            for name, x in strategies.items()
        },
        models=models,
        whole_window=bool(wanted.fit_periods),
        paths=wanted.paths,
        horizon=config.simulation.horizon,
        drawdown=config.risk.drawdown,
        seed=config.simulation.seed,
        drift=wanted.drift,
    )
    days = past.longest_fit
    if wanted.fit_periods:
        every = wanted.rebalance_every or config.simulation.horizon
        days = wanted.fit_periods * (every if isinstance(every, int) else _MOST_DAYS[every])
    in_use = past.data_remarks(max(0, int(rows[0]) + 1 - days), used)
    return walk, past.remarks | in_use | AnalysisResult(notes=notes, warnings=warnings)


def _stretches(
    wanted: WalkforwardConfig, ends: Ints, rebalances: Ints, last: int, window: int
) -> list[FitWindow]:
    refits = [int(rebalances[0])]
    for row in rebalances[1:].tolist():
        if wanted.fit_periods or row - refits[-1] >= wanted.refit_every:
            refits.append(row)
    stretches = []
    for refit, following in pairwise([*refits, last + 1]):
        eve = refit - window
        if wanted.fit_periods:
            eve = int(np.append(-1, ends[ends < refit])[-wanted.fit_periods :][0])
        stretches.append(FitWindow(max(0, eve + 1), refit, following - 1))
    return stretches


def _period_ends(dates: pd.DatetimeIndex, first: int, every: int | str) -> Ints:
    """The rows after which a new period begins."""
    if isinstance(every, int):
        return np.arange(first % every, len(dates) - 1, every)
    periods = dates.to_period(every[0].upper())
    return np.flatnonzero(periods[1:] != periods[:-1])
