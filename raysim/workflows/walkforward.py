"""`raysim walkforward`: refit, simulate, optimise and hold, through history."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from raysim.allocation.performance import dominance, performance
from raysim.arrays import Floats, Ints
from raysim.conventions import PER_YEAR
from raysim.errors import InputError
from raysim.forecasting.futures import check_can_choose
from raysim.workflows.allocating import checked, level_kind
from raysim.workflows.config import Config
from raysim.workflows.config.optimize import Strategy
from raysim.workflows.job import Job
from raysim.workflows.past import Past
from raysim.workflows.walking import (
    Decisions,
    Stretch,
    Walk,
    decide_in_turn,
    decide_stretch,
    variants,
)

RESULTS = ("performance.csv", "returns.csv", "weights.csv", "dominance.csv")
EQUAL, MARKET = "equal weights", "market"
_FEWEST_IN_PERIODS = 20


def run(job: Job) -> None:
    with job.stage("load", "Reading the data"):
        walk = _walk(job, _strategies(job.config))
    in_turn = [name for name in walk.strategies if walk.follows_holdings(name)]
    decisions: Decisions = {name: {} for name in walk.strategies}
    with (
        job.engine() as engine,
        job.stage("simulate", "Walking forward", len(walk.stretches) + len(in_turn)) as progress,
    ):
        fits = {}
        for stretch, (made, fitted) in zip(
            walk.stretches, engine.mapper(walk)(decide_stretch, walk.stretches), strict=True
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
            if all(own[row].failure for row in walk.rebalances.tolist()):
                raise InputError(f"The strategy {name} found weights on no date: {why}")
            job.warn(f"{name} kept its weights on {failures.total()} of {len(own)} dates: {why}")
    with job.stage("write", "Measuring the results"):
        _tabulate(job, walk, decisions)


def _strategies(config: Config) -> dict[str, Strategy]:
    base, strategies = dict(config.optimize), {}
    default = {f"{config.optimize.objective} {config.optimize.measure}": Strategy()}
    for name, own in (config.walkforward.strategies or default).items():
        given = {key: x for key, x in own if key in own.model_fields_set}
        keys = strategies[name] = Strategy.model_validate(
            base | given | {"model": own.model or config.model}
        )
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


def _walk(job: Job, strategies: dict[str, Strategy]) -> Walk:
    config, wanted = job.config, job.config.walkforward
    keys = {name: x.model or config.model for name, x in strategies.items()}
    models = {name: x.settings() for name, x in keys.items()}
    for name, settings in models.items():
        check_can_choose(settings, strategies[name].measure)
    past = Past.read(job, keys, wanted.start, wanted.end, wanted.fit_periods and _FEWEST_IN_PERIODS)
    record = past.record
    rows = past.rows("walkforward", wanted.start, ahead=2)
    job.warn(*dict.fromkeys(line for x in strategies.values() for line in x.unused()))
    if past.positions is not None:
        job.note(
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
    refits = [int(rebalances[0])]
    for row in rebalances[1:].tolist():
        refits += [row] * bool(wanted.fit_periods or row - refits[-1] >= wanted.refit_every)
    stretches = []
    for refit, following in zip(refits, [*refits[1:], last + 1], strict=True):
        before = (
            np.append(-1, ends[ends < refit])[-wanted.fit_periods :][0]
            if wanted.fit_periods
            else refit - past.window
        )
        stretches.append(Stretch(max(0, int(before) + 1), refit, following - 1))

    trading = set(rebalances.tolist())
    if any(x.trim for x in strategies.values()):
        trading |= set(range(rows[0], last + 1, wanted.trim_every))
    seen = {x: record.seen(x.first, x.refit) for x in stretches}
    if record.market and all(
        x.assets for x in [config.optimize, *strategies.values()]
    ):  # fit no others
        named = {record.market}.union(
            *(x.assets or () for x in [config.optimize, *strategies.values()])
        )
        seen = {
            stretch: x & np.isin(record.panel.assets, list(named)) for stretch, x in seen.items()
        }
    fresh = past.timeline.ages <= config.portfolio.max_age
    prices = past.timeline.prices
    return Walk(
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
            name: Strategy.model_validate(checked(x, record.panel.assets, past.positions))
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


def _period_ends(dates: pd.DatetimeIndex, first: int, every: int | str) -> Ints:
    """The rows after which a new period begins."""
    if isinstance(every, int):
        return np.arange(first % every, len(dates) - 1, every)
    periods = dates.to_period(every[0].upper())
    return np.flatnonzero(periods[1:] != periods[:-1])


def _decided(by_row: dict[int, Floats], row: int, _: Floats) -> Floats | None:
    return by_row.get(row)


def _tabulate(job: Job, walk: Walk, decisions: Decisions) -> None:
    wanted = job.config.walkforward
    panel = walk.record.panel
    first = int(walk.rebalances[0])
    targets: dict[str, tuple[Strategy, dict[int, Floats], float]] = {}
    for name, keys in walk.strategies.items():
        made = {row: x.weights for row, x in decisions[name].items() if x.weights is not None}
        feasible = float(pd.Series([x.feasible for x in decisions[name].values()]).mean())
        for index, step in enumerate(variants(keys)):
            label = f"{name} {'LH'[step > 0]}{abs(step)}" if step else name
            targets[label] = keys, {row: x[index] for row, x in made.items()}, feasible
    plain = Strategy(assets=job.config.optimize.assets, cost=job.config.optimize.cost)
    targets[EQUAL] = (
        plain,
        {row: walk.equal_weights(row, plain) for row in walk.rebalances.tolist()},
        np.nan,
    )

    dates = pd.DatetimeIndex(panel.dates)
    per_year = wanted.periods_per_year or PER_YEAR[panel.period]
    returns, extras, weights = {}, {}, []
    for name, (keys, by_row, feasible) in targets.items():
        start = walk.equal_weights(first, keys)
        returns[name], turnover, chosen = walk.hold(partial(_decided, by_row), start, keys.cost)
        extras[name] = {
            "turnover": turnover * per_year / len(returns[name]),
            "feasible_floors": feasible,
        }
        table = pd.DataFrame(chosen.values(), dates[list(chosen)], panel.assets).rename_axis(
            index="date", columns="asset"
        )
        weights.append(
            table.stack().loc[lambda x: x != 0].rename("weight").reset_index().assign(strategy=name)
        )
    members = panel.part(slice(0, first + 1), np.arange(len(panel.assets))).members(
        walk.record.market
    )
    returns[MARKET] = (
        panel.market_returns(members)[first + 1 :]
        if walk.record.market is None
        else walk.returns[first + 1 :, members[0]]
    )

    wide = pd.DataFrame(returns, dates[first + 1 :]).rename_axis(index="date", columns="strategy")
    rows = [
        {"strategy": name}
        | performance(x, wanted.risk_free, per_year, wanted.confidence)
        | extras.get(name, {})
        for name, x in returns.items()
    ]
    job.tables |= {
        "performance": pd.DataFrame(rows),
        "returns": wide.melt(ignore_index=False, value_name="return").reset_index(),
        "weights": pd.concat(weights, ignore_index=True)[["date", "strategy", "asset", "weight"]],
        "dominance": dominance(wide),
    }
    job.info |= {
        "from": str(panel.dates[first + 1]),
        "as_of": str(panel.dates[-1]),
        "rebalances": len(walk.rebalances),
        "strategies": list(walk.strategies),
    }
