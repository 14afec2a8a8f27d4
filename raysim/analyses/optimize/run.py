"""Optimise a portfolio's weights or hedges, on the paths that `simulate` would write."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.analyses.common.money import capital_facts
from raysim.analyses.common.valuations import instrument_facts
from raysim.analyses.optimize.constraints import (
    breach_warnings,
    constraints_in_force,
    new_asset_warnings,
)
from raysim.analyses.optimize.estimation_basis import estimation_basis
from raysim.analyses.optimize.estimation_error import (
    Allowance,
    held_out_allowance,
    second_order_allowance,
)
from raysim.analyses.optimize.funding import available_cash, funding_facts, reweighting_funding
from raysim.analyses.optimize.hedging import Candidates, book_scenarios
from raysim.analyses.optimize.key_units import appended_to_errors, optimize_unit_warnings
from raysim.analyses.optimize.problem import (
    AssetScenarios,
    check_bounds_apply,
    checked_keys,
    frontier_table,
    investable,
    level_kind,
    optimum_of,
    problem_of,
)
from raysim.analyses.optimize.settings import OptimizeConfig, OptimizeSection
from raysim.analyses.optimize.thinned import thinned_scenarios
from raysim.config import Config
from raysim.core.arrays import Bools, Floats
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.core.wording import count_with_noun
from raysim.inputs.books import refuse_greeks
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_or_update
from raysim.inputs.one_date import Inputs
from raysim.inputs.portfolio_files import refuse_fund_files
from raysim.inputs.result import AnalysisResult
from raysim.optimization.objectives import Optimum, best_point
from raysim.optimization.problem import PortfolioProblem
from raysim.optimization.risk_functions import RiskFunction
from raysim.optimization.whole_shares import whole_shares
from raysim.portfolio.books import Books
from raysim.simulation.scenario_sources import scenario_sources

_LARGE_MULTIPLIER = 2.0
# A unit's cost is rounded to this many decimals, so that a swap at par costs nothing.
_COST_DECIMALS = 12


def optimize_portfolio(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    keys, horizon = config.section(OptimizeSection), config.simulation.horizon
    about_units = optimize_unit_warnings(keys, horizon, inputs.panel.period)
    with appended_to_errors(about_units):
        return (
            inputs.remarks
            | _hedged_or_reweighted(inputs, config, execution)
            | AnalysisResult(warnings=about_units)
        )


def _hedged_or_reweighted(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    books, keys = _checked_book(inputs, config), config.section(OptimizeSection)
    if hedges := keys.hedges or (keys.assets if books.instruments else None):
        cash = available_cash(books, _has_amounts(inputs))
        return _hedged(Candidates.of(books, hedges), cash, inputs, config, execution)
    if books.instruments:
        raise InputError(
            "A book with instruments is optimised by adding hedges to it. Set optimize.hedges to a "
            "file of candidates, or to the names of assets and of its own positions."
        )
    return _optimum(books, inputs, config, execution)


def _has_amounts(inputs: Inputs) -> bool:
    return inputs.positions is not None and inputs.positions.kind != "weight"


def _hedged(
    candidates: Candidates, cash: float, inputs: Inputs, config: Config, execution: Execution
) -> AnalysisResult:
    books, simulation, names = candidates.books, config.simulation, list(candidates.books.names)
    keys = candidates.keys(
        checked_keys(
            config.section(OptimizeSection).model_copy(update={"assets": None}), names, None
        )
    )
    present = np.eye(len(names))[-1]
    with execution.engine() as engine:
        model, _, fitted = fit_or_update(inputs, config, execution, engine)
        with execution.stage("simulate", "Simulating"):
            source = book_scenarios(books, model, inputs, config, engine)
            scenarios = AssetScenarios(
                source,
                engine,
                np.arange(len(names)),
                range(simulation.paths),
                simulation.horizon,
                config.risk.drawdown,
            )
            risk, means = scenarios.risk_and_means(keys)
        with execution.stage("optimize", "Optimising"):
            problem = problem_of(keys, names, means, present, 0, {})
            points = optimum_of(keys, names, risk, problem)
            best = points[best_point(points)]
        trades = pd.DataFrame(
            {
                "asset": names,
                "present": present,
                "weight": best.weights,
                "trade": best.weights - present,
            }
        )
        with execution.stage("simulate", "Checking on fresh paths"):
            figures = _optimum_table(
                scenarios.on_fresh_paths(scenarios.columns), keys, best, trades, None
            ).drop(columns="adjusted_risk")
    capital, span = books.capital[0], count_with_noun(simulation.horizon, inputs.panel.period)
    amount, sizes = capital.amount if capital else np.nan, candidates.unit_sizes
    tables = _optimum_tables(names, points, best.risk_shares(risk), figures)
    quantity = np.rint(amount * best.weights[:-1] / sizes) + 0.0
    tables["trades"] = _with_orders(trades[:-1], amount, sizes, quantity).assign(
        cost=quantity * candidates.unit_costs.round(_COST_DECIMALS) + 0.0
    )
    traded = np.where(np.isnan(quantity), best.weights[:-1], quantity * sizes / amount)
    facts = {
        "objective": keys.objective,
        "constraints": {
            "hedges": f"the book stays, and {count_with_noun(len(names) - 1, 'hedge')} may be "
            "added, each within its bounds"
        },
        "gap": best.gap,
        "turnover": problem.turnover(best.weights),
        "capital": capital_facts(replace(books, names=(candidates.book,))),
        "exposure": candidates.exposures(best.weights[:-1]),
    } | ({"paths": simulation.paths} if source.is_random else {})
    note = Remark.note(
        "hedge-weights",
        "A hedge's weight is its notional over the capital, and trades.csv has its quantity and "
        "cost. Its risk has no allowance for estimation error.",
    )
    notes = [*books.notes, note]
    if simulation.sampling == "tail":
        text = "Hedges are chosen on every path, whatever simulation.sampling says."
        notes.append(Remark.note("hedges-on-all-paths", text, "simulation.sampling"))
    optimum = AnalysisResult(tables, facts, notes, books.warnings)
    return (
        fitted
        | instrument_facts(books)
        | funding_facts(cash, float(candidates.costs(traded).sum()))
        | optimum
        | _optimum_remarks(keys, names, points, figures["risk"], span)
    )


def _with_orders(
    trades: pd.DataFrame, capital: float, prices: Floats, quantity: Floats
) -> pd.DataFrame:
    return trades.assign(
        money=trades["trade"] * capital,
        price=prices,
        quantity=quantity,
        quantity_money=quantity * prices,
    )


def _optimum_tables(
    names: list[str], points: list[Optimum], shares: Floats, figures: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    chosen = best_point(points)
    return {
        "weights": pd.DataFrame(
            {"asset": names, "weight": points[chosen].weights, "risk_share": shares}
        ),
        "optimum": figures,
        "frontier": frontier_table(points, chosen),
        "frontier_weights": pd.concat(
            pd.DataFrame({"point": i, "asset": names, "weight": x.weights})
            for i, x in enumerate(points)
        ),
    }


def _proxy_remarks(books: Books) -> AnalysisResult:
    if books.exceptions is None:
        return AnalysisResult()
    warning = Remark.warning(
        "proxies-optimised",
        "The optimiser treats a proxied row as a holding of its proxy, and a skipped one as cash. "
        "The present weights and the trades count them so, though those are not what is held.",
        books.names,
    )
    return instrument_facts(books) | AnalysisResult(warnings=[warning])


def _optimum(books: Books, inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    simulation = config.simulation
    keys = checked_keys(
        config.section(OptimizeSection),
        [x for x in inputs.panel.assets if x not in inputs.panel.level_factors],
        inputs.positions,
    )
    eligible, left_out = _investable_now(inputs, keys, config.portfolio.max_age)
    assets, present = np.array(inputs.panel.assets, dtype=object), books.weights[0]
    names, listed = list(assets[eligible]), eligible | (present != 0)

    with execution.engine() as engine:
        model, _, fitted = fit_or_update(inputs, config, execution, engine)
        source = scenario_sources(inputs.family.forecaster(model))(0, simulation.seed)
        scenarios = AssetScenarios(
            source,
            engine,
            np.flatnonzero(eligible),
            range(simulation.paths),
            simulation.horizon,
            config.risk.drawdown,
        )
        exposures = {name: x[eligible] for name, x in source.exposures.items()}
        forced_sales = np.abs(present[~eligible]).sum()

        def choose(risk: RiskFunction, means: Floats) -> Floats:
            trial = problem_of(keys, names, means, present[eligible], forced_sales, exposures)
            points = optimum_of(keys, names, risk, trial)
            return points[best_point(points)].weights

        with execution.stage("simulate", "Simulating"):
            scenarios, sampling = thinned_scenarios(scenarios, keys, config, choose)
            risk, means = scenarios.risk_and_means(keys)
        with execution.stage("optimize", "Optimising"):
            problem = problem_of(keys, names, means, present[eligible], forced_sales, exposures)
            points = optimum_of(keys, names, risk, problem)
            best = points[best_point(points)]
            shares = best.risk_shares(risk)
            if source.is_random:
                basis = estimation_basis(inputs.family, model, inputs.panel)
                allowance = second_order_allowance(keys, problem, risk, best, exposures, basis)
            else:
                allowance = _cross_validated(scenarios, keys, names, problem, best)
        weights = np.zeros(len(assets))
        weights[eligible] = best.weights
        trades = pd.DataFrame(
            {"asset": assets, "present": present, "weight": weights, "trade": weights - present}
        )[listed]

        del risk  # Its paths make room for the fresh ones.
        scenarios = scenarios.on_fresh_paths(np.flatnonzero(listed))
        with execution.stage("simulate", "Checking on fresh paths"):
            figures = _optimum_table(scenarios, keys, best, trades, allowance)

    capital = books.capital[0]
    horizon_text = count_with_noun(simulation.horizon, inputs.panel.period)
    tables = _optimum_tables(names, points, shares, figures)
    amount, prices = capital.amount if capital else np.nan, inputs.panel.quotes.prices[listed]
    quantity = whole_shares(amount * present[listed], amount * weights[listed], prices)
    tables["trades"] = _with_orders(trades, amount, prices, quantity)
    facts = {
        "objective": keys.objective,
        "constraints": constraints_in_force(keys, len(names), horizon_text),
        "gap": best.gap,
        "turnover": problem.turnover(best.weights),
        "capital": capital_facts(books),
    }
    if scenarios.is_simulated(keys):
        facts["paths"] = simulation.paths
    # Equal weights stand in for a book that was not given, so they need not meet the constraints.
    lines = [*breach_warnings(keys, problem, names, trades), *new_asset_warnings(keys, trades)]
    notes, warnings = [], lines
    if inputs.positions is None:
        notes, warnings = [Remark(x, x.code, "note", x.subject) for x in lines], []
    optimum = AnalysisResult(
        tables, facts, [*books.notes, *notes], [*books.warnings, *left_out, *warnings]
    )
    return (
        fitted
        | optimum
        | _proxy_remarks(books)
        | reweighting_funding(books, weights, keys, _has_amounts(inputs))
        | sampling
        | _optimum_remarks(keys, names, points, figures["risk"], horizon_text)
        | _allowance_remarks(keys, allowance, *figures[["risk", "adjusted_risk"]].iloc[-2])
    )


def _checked_book(inputs: Inputs, config: Config) -> Books:
    inputs.family.check_can_optimize(config.section(OptimizeSection).measure)
    inputs.family.check_horizon(config.simulation.horizon)
    refuse_greeks(config.portfolio, "optimize")
    level_kind(config.section(OptimizeSection), config.risk.drawdown)
    refuse_fund_files(config.portfolio, "optimize")
    positions = inputs.positions and replace(inputs.positions, look_through={})
    books = replace(inputs, positions=positions).books(config.portfolio)
    if len(books.names) > 1:
        raise InputError(
            f"optimize starts from one book, but the portfolio has {join_names(books.names)}."
        )
    return books


def _investable_now(
    inputs: Inputs, keys: OptimizeConfig, max_age: int
) -> tuple[Bools, list[Remark]]:
    """Return which assets may be held, and a warning about those whose prices are stale."""
    assets = inputs.panel.assets
    eligible = investable(keys, assets, inputs.market) & ~inputs.panel.is_level
    stale = eligible & (inputs.panel.quotes.ages > max_age)
    names = [assets[i] for i in np.flatnonzero(stale)]
    if not (eligible := eligible & ~stale).any():
        raise InputError("No asset of optimize.assets has a recent price.")
    check_bounds_apply(keys, assets, eligible)
    text = f"These assets are left out, since their last price is stale: {join_names(names)}."
    return eligible, [Remark.warning("stale-assets-excluded", text, names)] if names else []


def _cross_validated(
    history: AssetScenarios,
    keys: OptimizeConfig,
    names: list[str],
    problem: PortfolioProblem,
    best: Optimum,
) -> Allowance:
    is_given = np.isin(names, list(keys.expected_returns or ()))

    def choose(risk: RiskFunction, means: Floats) -> Floats:
        trial = replace(problem, means=np.where(is_given, problem.means, means))
        points = optimum_of(keys, names, risk, trial)
        return points[best_point(points)].weights

    levels, gains = (history.levels(x)[0] for x in (level_kind(keys, history.drawdown), "gains"))
    return held_out_allowance(keys, levels, gains[:, 0], history.days, best, choose)


def _optimum_table(
    fresh: AssetScenarios,
    keys: OptimizeConfig,
    best: Optimum,
    trades: pd.DataFrame,
    allowance: Allowance | None,
) -> pd.DataFrame:
    """Tabulate the risk and the mean return of the optimum and of the present book.

    If scenarios are simulated, both are measured on new paths that the optimiser has not seen.
    """
    risk, means = fresh.risk_and_means(keys)
    present, weights = trades["present"].to_numpy(), trades["weight"].to_numpy()
    unexposed = keys.model_copy(update={"exposures": {}})
    problem = problem_of(unexposed, list(trades["asset"]), means, present, 0, {})
    sample = "fresh" if fresh.is_simulated(keys) else "optimised"
    rows = [("optimal", "optimised", best.risk, best.mean)]
    if sample == "fresh":
        rows.append(("optimal", sample, risk.value(weights), problem.net_mean(weights)))
    rows.append(("present", sample, risk.value(present), problem.net_mean(present)))
    table = pd.DataFrame(rows, columns=["portfolio", "paths", "risk", "mean"])
    adjusted = table["risk"].iloc[-2]
    if allowance:
        adjusted = allowance.added_to(adjusted, float(means @ weights), keys.measure)
    return table.assign(
        measure=keys.measure,
        confidence=np.nan if keys.measure == "volatility" else keys.confidence,
        horizon=fresh.days,
        adjusted_risk=table["risk"].mask(table["portfolio"] == "optimal", adjusted),
    )


def _allowance_remarks(
    keys: OptimizeConfig, allowance: Allowance, plain: float, adjusted: float
) -> AnalysisResult:
    warnings = list(allowance.warnings)
    if max(allowance.spread, (adjusted - plain) / max(plain, 1e-6) + 1) > _LARGE_MULTIPLIER:
        warnings.append(
            Remark.warning(
                "large-estimation-error",
                "Estimation error makes up most of the optimum's risk, which may be higher still: "
                "the model rests on too few days for so free a choice. Tighten the bounds, hold "
                "fewer assets, or use a model with a longer memory.",
            )
        )
    if keys.max_risk is not None and round(adjusted, 4) > keys.max_risk:
        warnings.append(
            Remark.warning(
                "max-risk-exceeded",
                f"optimize.max_risk, {keys.max_risk:.2%}, bounds the risk on the scenarios that "
                "chose the weights. With the allowance for estimation error, it is "
                f"{adjusted:.2%}.",
                "optimize.max_risk",
            )
        )
    return AnalysisResult(warnings=warnings)


def _optimum_remarks(
    keys: OptimizeConfig,
    names: list[str],
    points: list[Optimum],
    risks: pd.Series,
    horizon_text: str,
) -> AnalysisResult:
    notes, warnings = [], []
    if not points[best_point(points)].weights.round(6).any():
        warnings.append(
            Remark.warning(
                "empty-optimum",
                "The optimum holds nothing, which the constraints allow. To hold something, set "
                "optimize.min_return, or give optimize.bounds or optimize.groups a minimum.",
            )
        )
    elif (gap := points[best_point(points)].gap) > 10 * keys.tolerance:
        warnings.append(
            Remark.warning(
                "solver-gap",
                f"The gap is {gap:.2g}, and the solver could not close it to optimize.tolerance.",
                "optimize.tolerance",
            )
        )
    if keys.objective == "min_risk" and risks.iloc[-1] < 0.98 * risks.iloc[:-1].min():
        notes.append(
            Remark.note(
                "present-less-risky",
                "The present portfolio has less risk than the optimum, so it is probably outside "
                "the constraints.",
            )
        )
    if infeasible := sum(not point.feasible for point in points):
        warnings.append(
            Remark.warning(
                "infeasible-floors",
                f"{infeasible} of {len(points)} floors are out of reach, and take the weights of "
                "the floor below.",
                "optimize.floors",
            )
        )
    if keys.expected_returns and (others := [x for x in names if x not in keys.expected_returns]):
        warnings.append(
            Remark.warning(
                "missing-expected-returns",
                f"optimize.expected_returns lacks {join_names(others)}, which keep the model's "
                "means.",
                others,
            )
        )
    if keys.expected_returns:
        notes.append(
            Remark.note(
                "expected-returns-horizon",
                f"optimize.expected_returns are taken as returns over {horizon_text}.",
                "optimize.expected_returns",
            )
        )
    if keys.uses_means and keys.expected_returns is None:
        notes.append(
            Remark.note(
                "model-means",
                "The means are the model's, which are mostly noise. optimize.expected_returns "
                "takes yours.",
            )
        )
    return AnalysisResult(notes=notes, warnings=warnings)
