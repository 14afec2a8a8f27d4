"""The risk of books on one date: fit or load, simulate, reduce and attribute."""

import pandas as pd

from raysim.analyses.common import limits
from raysim.analyses.common.composition import composition_table, market_betas
from raysim.analyses.common.limit_scope import check_limits
from raysim.analyses.common.measuring import existing_measures, value_portfolio
from raysim.analyses.common.risk_classes import class_table, currency_table
from raysim.analyses.common.stressed_risk import stressed_risk
from raysim.analyses.common.surfaces import surface_table
from raysim.analyses.common.trade_list import trade_list
from raysim.analyses.common.valuations import valuation_tables
from raysim.analyses.risk.classical_risk import classical_risk
from raysim.analyses.risk.simulated_risk import simulated_risk
from raysim.analyses.stress.selection import check_scenarios, limited_scenarios
from raysim.config import Config
from raysim.inputs.books import refuse_greeks
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books


def analyze_risk(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    books, valuation = value_portfolio(inputs, config, execution)
    return inputs.remarks | valuation | risk_of_books(books, inputs, config, execution)


def risk_of_books(
    books: Books, inputs: Inputs, config: Config, execution: Execution
) -> AnalysisResult:
    """Return the valuations, risk figures, exposures and limits of books that have been read."""
    config, warnings = existing_measures(config, inputs.settings)
    check_limits(config.risk.limits, books)
    check_scenarios(limited_scenarios(config), inputs.family)
    result = AnalysisResult(warnings=[*warnings, *limits.unit_warnings(config.risk.limits)])
    with execution.stage("load", "Valuing the positions", work="valuing"):
        result |= valuation_tables(books, config.horizons[-1])
        result |= surface_table(inputs.panel.quotes.chains)
    stressed = AnalysisResult()
    if config.risk.stressed_window is not None:
        with execution.stage("simulate", "Measuring the stressed year"):
            stressed = stressed_risk(books, inputs, config)
    if inputs.family.has_dynamics:
        result |= simulated_risk(books, inputs, config, execution)
    else:
        refuse_greeks(config.portfolio, inputs.settings.preset)
        result |= classical_risk(books, inputs, config, execution)
    result |= trade_tables(result.tables["risk"], books)
    betas = market_betas(result.model, inputs)
    result |= AnalysisResult(
        {"composition": composition_table(books, betas)}, chart_data={"books": books.names}
    )
    result |= currency_table(books) | class_table(result, books, inputs) | stressed
    return result | limits.limit_results(config.risk.limits, result, books)


def trade_tables(risk: pd.DataFrame, books: Books) -> AnalysisResult:
    """Return the list of any what-if trades, and what they do to the figures of `risk`."""
    if not (traded := books.derived("traded")):
        return AnalysisResult()
    return AnalysisResult({"incremental": _incremental(risk, traded)}) | trade_list(books)


def _incremental(risk: pd.DataFrame, traded: dict[str, str]) -> pd.DataFrame:
    """Return incremental.csv: each figure of each book before and after the trades."""
    books, values = risk["portfolio"].tolist(), risk["value"].to_numpy()
    before, after = (
        [row for row, book in enumerate(books) if book in names]
        for names in (traded, set(traded.values()))
    )
    figures = {"before": values[before], "after": values[after]}
    figures["change"] = figures["after"] - figures["before"]
    labels = ("portfolio", "measure", "confidence", "horizon")
    return pd.DataFrame({name: risk[name].array.take(before) for name in labels} | figures)
