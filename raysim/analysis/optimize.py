"""`raysim optimize`: the best weights on the paths that `simulate` would write."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from raysim.analysis import classical_risk
from raysim.analysis.books import refuse_greeks
from raysim.analysis.constraints import breach_warnings, constraints_in_force, new_asset_warnings
from raysim.analysis.inputs import Inputs, check_lookback
from raysim.analysis.optimization_problem import (
    AssetScenarios,
    check_bounds_apply,
    checked_keys,
    frontier_table,
    investable,
    level_kind,
    optimum_of,
    problem_of,
)
from raysim.commands.context import Job
from raysim.config.optimize import OptimizeConfig
from raysim.core.arrays import Bools
from raysim.core.errors import InputError, join_names
from raysim.core.wording import counted
from raysim.engine.base import Engine
from raysim.models.settings import JointSettings
from raysim.optimization.objectives import Optimum, best_point
from raysim.portfolio.books import Books
from raysim.simulation.scenario_sources import (
    ScenarioSource,
    check_can_choose,
    joint_scenario_sources,
    scenario_sources,
)

RESULTS = (
    "weights.csv",
    "trades.csv",
    "optimum.csv",
    "frontier.csv",
    "frontier_weights.csv",
    "model",
)


def run(job: Job) -> None:
    inputs, wanted = job.load(), job.config.simulation
    keys, books = _checked_request(job, inputs)
    chosen = _chosen(job, inputs, keys)
    assets, present = np.array(inputs.panel.assets, dtype=object), books.weights[0]
    names, listed = list(assets[chosen]), chosen | (present != 0)

    with job.engine() as engine:
        outlook = AssetScenarios(
            _future(job, inputs, engine),
            engine,
            np.flatnonzero(chosen),
            range(wanted.paths),
            wanted.horizon,
            job.config.risk.drawdown,
        )
        with job.stage("simulate", "Simulating"):
            risk, means = outlook.risk_and_means(keys)
        with job.stage("optimize", "Optimising"):
            exposures = {name: x[chosen] for name, x in outlook.future.exposures.items()}
            forced_sales = np.abs(present[~chosen]).sum()
            problem = problem_of(keys, names, means, present[chosen], forced_sales, exposures)
            points = optimum_of(keys, names, risk, problem)
            best = points[best_point(points)]
            shares = best.risk_shares(risk)
        weights = np.zeros(len(assets))
        weights[chosen] = best.weights
        trades = pd.DataFrame(
            {"asset": assets, "present": present, "weight": weights, "trade": weights - present}
        )[listed]

        del risk  # its paths make room for the fresh ones
        outlook = outlook.on_fresh_paths(np.flatnonzero(listed))
        with job.stage("simulate", "Checking on fresh paths"):
            figures = _figures(outlook, keys, best, trades)

    capital, span = books.capital[0], counted(wanted.horizon, inputs.panel.period)
    job.tables |= {
        "weights": pd.DataFrame({"asset": names, "weight": best.weights, "risk_share": shares}),
        "trades": trades.assign(money=trades["trade"] * (capital.amount if capital else np.nan)),
        "optimum": figures,
        "frontier": frontier_table(points, best_point(points)),
        "frontier_weights": pd.concat(
            pd.DataFrame({"point": i, "asset": names, "weight": x.weights})
            for i, x in enumerate(points)
        ),
    }
    job.info |= {
        "objective": keys.objective,
        "constraints": constraints_in_force(keys, len(names), span),
        "gap": best.gap,
        "turnover": problem.turnover(best.weights),
        "capital": {books.names[0]: asdict(capital)} if capital else {},
    }
    if outlook.is_simulated(keys):
        job.info["paths"] = wanted.paths
    # Equal weights stand in for a book that was not given, so they need not meet the constraints.
    say = job.note if inputs.positions is None else job.warn
    say(*breach_warnings(keys, problem, names, trades), *new_asset_warnings(keys, trades))
    _remark(job, keys, names, points, span)


def _checked_request(job: Job, inputs: Inputs) -> tuple[OptimizeConfig, Books]:
    config = job.config
    check_can_choose(inputs.settings, config.optimize.measure)
    check_lookback(inputs.settings, config.simulation.horizon)
    refuse_greeks(config.portfolio, "optimize")
    keys = checked_keys(config.optimize, inputs.panel.assets, inputs.positions)
    level_kind(keys, config.risk.drawdown)
    books = inputs.books(config.portfolio)
    if len(books.names) > 1:
        raise InputError(
            f"optimize starts from one book, but the portfolio has {join_names(books.names)}."
        )
    job.note(*books.notes)
    job.warn(*books.warnings)
    return keys, books


def _chosen(job: Job, inputs: Inputs, keys: OptimizeConfig) -> Bools:
    assets = inputs.panel.assets
    chosen = investable(keys, assets, inputs.market)
    old = chosen & (inputs.panel.quotes.ages > job.config.portfolio.max_age)
    if old.any():
        names = join_names(assets[i] for i in np.flatnonzero(old))
        job.warn(f"Left out, their last price being old: {names}.")
    if not (chosen := chosen & ~old).any():
        raise InputError("No asset of optimize.assets has a recent price.")
    check_bounds_apply(keys, assets, chosen)
    return chosen


def _figures(
    fresh: AssetScenarios, keys: OptimizeConfig, best: Optimum, trades: pd.DataFrame
) -> pd.DataFrame:
    """optimum.csv. A closed form or a history has no other paths than those optimised on."""
    risk, means = fresh.risk_and_means(keys)
    present, weights = trades["present"].to_numpy(), trades["weight"].to_numpy()
    unexposed = keys.model_copy(update={"exposures": {}})
    problem = problem_of(unexposed, list(trades["asset"]), means, present, 0, {})
    sample = "fresh" if fresh.is_simulated(keys) else "optimised"
    rows = [("optimal", "optimised", best.risk, best.mean)]
    if sample == "fresh":
        rows.append(("optimal", sample, risk.value(weights), problem.net_mean(weights)))
    rows.append(("present", sample, risk.value(present), problem.net_mean(present)))
    return pd.DataFrame(rows, columns=["portfolio", "paths", "risk", "mean"]).assign(
        measure=keys.measure,
        confidence=np.nan if keys.measure == "volatility" else keys.confidence,
        horizon=fresh.days,
    )


def _remark(
    job: Job, keys: OptimizeConfig, names: list[str], points: list[Optimum], span: str
) -> None:
    if not points[best_point(points)].weights.round(6).any():
        job.warn(
            "The optimum holds nothing, which the constraints allow. To hold something, set "
            "optimize.min_return, or give optimize.bounds or optimize.groups a minimum."
        )
    elif (gap := points[best_point(points)].gap) > 10 * keys.tolerance:
        job.warn(f"The gap is {gap:.2g}, and the solver could not close it to optimize.tolerance.")
    risks = job.tables["optimum"]["risk"]
    if keys.objective == "min_risk" and risks.iloc[-1] < 0.98 * risks.iloc[:-1].min():
        job.note(
            "The present portfolio has less risk than the optimum, so it is probably outside the "
            "constraints."
        )
    if lost := sum(not point.feasible for point in points):
        job.warn(
            f"{lost} of {len(points)} floors are out of reach, and take the weights of the floor "
            "below."
        )
    if keys.expected_returns and (others := [x for x in names if x not in keys.expected_returns]):
        job.warn(
            f"optimize.expected_returns lacks {join_names(others)}, which keep the model's means."
        )
    if keys.expected_returns:
        job.note(f"optimize.expected_returns are taken as returns over {span}.")
    if keys.uses_means and keys.expected_returns is None:
        job.note(
            "The means are the model's, which are mostly noise. optimize.expected_returns takes "
            "yours."
        )


def _future(job: Job, inputs: Inputs, engine: Engine) -> ScenarioSource:
    seed, panel, settings = job.config.simulation.seed, inputs.panel, inputs.settings
    if isinstance(settings, JointSettings):
        return joint_scenario_sources(job.model(inputs, engine)[0], None)(0, seed)
    classical_risk.describe(job, inputs, settings)
    with job.stage("fit", "Fitting"):
        return scenario_sources(settings, panel, None, inputs.market, {})(0, seed)
