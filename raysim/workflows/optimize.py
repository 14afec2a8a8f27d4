"""`raysim optimize`: the best weights on the paths that `simulate` would write."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from raysim.allocation.objectives import best_point
from raysim.engine.base import Engine
from raysim.errors import InputError, listing
from raysim.forecasting.futures import Future, check_can_choose, futures, joint_futures
from raysim.jit import LANES
from raysim.model.settings import ModelSettings
from raysim.workflows.allocating import (
    Outlook,
    checked,
    choosable,
    frontier_table,
    level_kind,
    optimum_of,
    problem_of,
)
from raysim.workflows.books import refuse_greeks
from raysim.workflows.inputs import Inputs, check_lookback
from raysim.workflows.job import Job

RESULTS = (
    "weights.csv",
    "trades.csv",
    "optimum.csv",
    "frontier.csv",
    "frontier_weights.csv",
    "model",
)


def run(job: Job) -> None:
    config, inputs = job.config, job.load()
    assets = np.array(inputs.panel.assets, dtype=object)
    wanted = config.simulation
    check_can_choose(inputs.settings, config.optimize.measure)
    check_lookback(inputs.settings, wanted.horizon)
    refuse_greeks(config.portfolio, "optimize")
    keys = checked(config.optimize, inputs.panel.assets, inputs.positions)
    books = inputs.books(config.portfolio)
    level_kind(keys, config.risk.drawdown)
    if len(books.names) > 1:
        raise InputError(
            f"optimize starts from one book, but the portfolio has {listing(books.names)}."
        )
    job.note(*books.notes)
    job.warn(*books.warnings, *keys.unused())
    chosen = choosable(keys, inputs.panel.assets, inputs.market)
    old = inputs.panel.quotes.ages > config.portfolio.max_age
    if (chosen & old).any():
        job.warn(f"Left out, their last price being old: {listing(assets[chosen & old])}.")
    if not (chosen := chosen & ~old).any():
        raise InputError("No asset of optimize.assets has a recent price.")
    present, names = books.weights[0], list(assets[chosen])

    with job.engine() as engine:
        future = _future(job, inputs, engine)
        outlook = Outlook(
            future,
            engine,
            np.flatnonzero(chosen),
            range(wanted.paths),
            wanted.horizon,
            config.risk.drawdown,
        )
        with job.stage("simulate", "Simulating"):
            risk, means = outlook.risk_and_means(keys)
        with job.stage("optimize", "Optimising"):
            exposures = {name: x[chosen] for name, x in future.exposures.items()}
            problem = problem_of(
                keys, names, means, present[chosen], np.abs(present[~chosen]).sum(), exposures
            )
            points = optimum_of(keys, names, risk, problem)
            best = points[index := best_point(points)]
            shares = best.weights * risk.marginals(best.weights) / (best.risk or np.nan)
        rows = [("optimal", "optimised", best.risk, best.mean)]
        weights = np.zeros(len(assets))
        weights[chosen], listed = best.weights, chosen | (present != 0)
        del risk  # its paths make room for the fresh ones
        with job.stage("simulate", "Checking on fresh paths"):
            first = wanted.paths + -wanted.paths % LANES
            outlook = replace(
                outlook,
                columns=np.flatnonzero(listed),
                paths=range(first, first + wanted.paths),
                _levels={},
            )
            fresh, means = outlook.risk_and_means(keys)
            views = problem_of(
                keys.model_copy(update={"exposures": {}}),
                list(assets[listed]),
                means,
                present[listed],
                0,
                {},
            )
            sample = "fresh" if outlook.is_simulated(keys) else "optimised"
            for name, held in [("optimal", weights)] * (sample == "fresh") + [("present", present)]:
                rows.append((name, sample, fresh.value(held[listed]), views.net_mean(held[listed])))

    figure = {
        "measure": keys.measure,
        "confidence": np.nan if keys.measure == "volatility" else keys.confidence,
        "horizon": wanted.horizon,
    }
    trades = pd.DataFrame(
        {"asset": assets, "present": present, "weight": weights, "trade": weights - present}
    )[listed]
    job.tables |= {
        "weights": pd.DataFrame(
            {"asset": names, "weight": best.weights, "risk_share": shares + 0.0}
        ),
        "trades": trades.assign(
            money=trades["trade"] * (books.capital[0].amount if books.capital[0] else np.nan)
        ),
        "optimum": pd.DataFrame(rows, columns=["portfolio", "paths", "risk", "mean"]).assign(
            **figure
        ),
        "frontier": frontier_table(points, index),
        "frontier_weights": pd.concat(
            pd.DataFrame({"point": i, "asset": names, "weight": x.weights})
            for i, x in enumerate(points)
        ),
    }
    job.info |= {
        "objective": keys.objective,
        "gap": best.gap,
        "turnover": problem.turnover(best.weights),
    }
    job.info |= {"capital": {books.names[0]: asdict(books.capital[0])} if books.capital[0] else {}}
    job.info |= {"paths": wanted.paths} if sample == "fresh" else {}
    if best.gap > 10 * keys.tolerance:
        job.warn(
            f"The gap is {best.gap:.2g}, and the solver could not close it to optimize.tolerance."
        )
    if lost := sum(not point.feasible for point in points):
        job.warn(
            f"{lost} of {len(points)} floors are out of reach, and take the weights of the floor "
            "below."
        )
    if keys.expected_returns and (others := [x for x in names if x not in keys.expected_returns]):
        job.warn(
            f"optimize.expected_returns lacks {listing(others)}, which keep the model's means."
        )
    if keys.uses_means and keys.expected_returns is None:
        job.note(
            "The means are the model's, which are mostly noise. optimize.expected_returns takes "
            "yours."
        )


def _future(job: Job, inputs: Inputs, engine: Engine) -> Future:
    seed, panel, settings = job.config.simulation.seed, inputs.panel, inputs.settings
    if isinstance(settings, ModelSettings):
        return joint_futures(job.model(inputs, engine)[0], None)(0, seed)
    job.describe(
        inputs,
        panel.dates[-(settings.lookback or len(panel.dates))],
        panel.dates[-1],
        panel.dates[-1],
    )
    with job.stage("fit", "Fitting"):
        return futures(settings, panel, None, inputs.market, {})(0, seed)
