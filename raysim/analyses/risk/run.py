"""The risk of books on one date: fit or load, simulate, reduce and attribute."""

import pandas as pd

from raysim.analyses.common import limits
from raysim.analyses.common.composition import composition_table, market_betas
from raysim.analyses.common.measuring import (
    SimulatedRisk,
    check_size,
    existing_measures,
    measure,
    precision_warnings,
    value_portfolio,
)
from raysim.analyses.common.tail_sampling import Sampler, sampling_remarks
from raysim.analyses.common.trade_list import trade_list
from raysim.analyses.common.valuations import valuation_tables
from raysim.analyses.risk.best_hedges import best_hedges, hedge_columns
from raysim.analyses.risk.classical_risk import classical_risk
from raysim.analyses.risk.delta_gamma import delta_gamma_table
from raysim.analyses.risk.event_risk import event_risk
from raysim.analyses.risk.hierarchy import with_hierarchy
from raysim.analyses.stress.settings import StressConfig
from raysim.analyses.stress.tester import limited_scenarios, stress_tables
from raysim.config import Config
from raysim.core.errors import join_names
from raysim.engine.base import Engine
from raysim.inputs.books import (
    greeks_of,
    refuse_greeks,
    with_deltas,
)
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_joint_model
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.portfolio.books import Books
from raysim.portfolio.derived_books import traded_name
from raysim.risk.attribution import ATTRIBUTED
from raysim.risk.histograms import MOST_BOOKS, histogram_days, path_histograms
from raysim.risk.revalued_attribution import attributed_paths
from raysim.simulation.greeks import Greeks
from raysim.simulation.packing import pack_model
from raysim.valuation.book_paths import at_horizons, book_paths
from raysim.valuation.revalued_paths import RevaluedPaths


def analyze_risk(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    books, valuation = value_portfolio(inputs, config, execution)
    return inputs.remarks | valuation | risk_of_books(books, inputs, config, execution)


def risk_of_books(
    books: Books, inputs: Inputs, config: Config, execution: Execution
) -> AnalysisResult:
    config, warnings = existing_measures(config, inputs.settings)
    limits.check_limits(config.risk.limits, books)
    if limited_scenarios(config):
        inputs.family.require_dynamics()
    result = AnalysisResult(warnings=[*warnings, *limits.unit_warnings(config.risk.limits)])
    with execution.stage("load", "Valuing the positions"):
        result |= valuation_tables(books, config.horizons[-1], config.portfolio.trades)
    if inputs.family.has_dynamics:
        result |= _simulated_risk(books, inputs, config, execution)
    else:
        refuse_greeks(config.portfolio, inputs.settings.preset)
        result |= classical_risk(books, inputs, config, execution)
    risk = result.tables["risk"]
    if config.portfolio.trades is not None:
        result |= AnalysisResult({"incremental": _incremental(risk, config.portfolio.trades)})
        result |= trade_list(books, config.portfolio.trades)
    betas = market_betas(result.model, inputs)
    result |= AnalysisResult({"composition": composition_table(books, config.portfolio, betas)})
    return result | limits.limit_results(config.risk.limits, result, books, config.portfolio)


def _simulated_risk(
    books: Books, inputs: Inputs, config: Config, execution: Execution
) -> AnalysisResult:
    simulation = config.simulation
    attributed = config.risk.contributions and any(x in ATTRIBUTED for x in config.risk.measures)
    check_size(books, config, attributed)
    # This refuses before the fit.
    hedge_columns(config.risk.hedge_with or (), inputs.panel.assets, inputs.panel.level_factors)
    saved = pack_model(inputs.saved) if inputs.saved else ()
    checkpoints = execution.checkpoints(
        data=[inputs.panel.digest],
        portfolio=[books.names, books.holdings, books.held, *_instrument_digest(books)],
        model=saved,
    )
    with execution.engine() as engine:
        if isinstance(regimes := getattr(inputs.settings, "regimes", None), int):
            engine.warm_up(regimes)
        model, _, fitted = fit_joint_model(inputs, config, execution, engine, checkpoints)
        with execution.stage("simulate", "Simulating", simulation.paths) as progress:
            measured = measure(
                model, books, config, engine, progress, checkpoints, attributed=attributed
            )
            greeks = greeks_of(model, config.portfolio.greeks)
            fitted |= _scheduled_events(model, books, greeks, measured, engine)
            if config.risk.hedge_with:
                fitted |= best_hedges(model, measured.scenarios, books, greeks, config, engine)
            if len(greeks.terms) and "var" in config.risk.measures and not books.instruments:
                table = delta_gamma_table(model, books, greeks, config, measured.table)
                fitted |= AnalysisResult({"delta_gamma": table})
        if scenarios := limited_scenarios(config):
            fitted |= stress_tables(scenarios, config, inputs, model, books, execution, engine)
            if not config.section(StressConfig).is_default and (
                idle := config.section(StressConfig).scenarios.keys() - scenarios
            ):
                note = f"Only `raysim stress` computes {join_names(sorted(idle))}, having no limit."
                fitted |= AnalysisResult(notes=[note])
        with execution.stage("write", "Drawing"):
            days = histogram_days(config.horizons[-1])
            source = at_horizons(measured.sampler.source, days)
            if len(books.names) > MOST_BOOKS:
                first = books.with_holdings(books.holdings[:MOST_BOOKS])
                source = book_paths(
                    model, measured.scenarios, first, greeks, days, config.risk.drawdown, engine
                )
                plain = config.changed(simulation={"sampling": "plain"})
                source = Sampler.of(source, books.held[:MOST_BOOKS], plain).source
            histograms = path_histograms(source, measured.reduction.paths, engine)
            tables = {"risk": measured.table} | (measured.attribution() if attributed else {})
        with execution.stage("simulate", "Measuring the hierarchy"):
            fixed = config.changed(
                simulation={"paths": measured.reduction.paths, "tolerance": None}
            )
            own = with_hierarchy(
                AnalysisResult(tables), books, lambda x: measure(model, x, fixed, engine).table
            )

    facts: dict[str, float] = {"paths": measured.reduction.paths, "horizon": config.horizons[-1]}
    if simulation.tolerance is not None:
        facts["es_precision"] = measured.reduction.es_precision
    warnings = precision_warnings(measured.reduction, config) + measured.attribution_warnings
    remarks = AnalysisResult(facts=facts, warnings=warnings, chart_data={"histograms": histograms})
    remarks |= sampling_remarks(measured.sampler, books.held, config, measured.reduction.paths)
    return fitted | own | remarks | _pricing_remarks(measured, attributed)


def _instrument_digest(books: Books) -> list[object]:
    priced = books.instruments.priced if books.instruments else None
    return [priced.terms.drop(columns="custom").to_csv(), priced.values] if priced else []


def _pricing_remarks(measured: "SimulatedRisk", attributed: bool) -> AnalysisResult:
    source, paths = measured.source, measured.reduction.paths
    if not isinstance(source, RevaluedPaths):
        return AnalysisResult()
    notes = []
    if attributed and (fewer := attributed_paths(source, paths, measured.sampler.thinning)) < paths:
        notes.append(
            f"The contributions of so many instruments are from the first {fewer:,} paths, "
            "scaled to their figures."
        )
    return AnalysisResult(facts={"pricing_error": source.revaluation.error}, notes=notes)


def _scheduled_events(
    model: JointModel, books: Books, greeks: Greeks, measured: "SimulatedRisk", engine: Engine
) -> AnalysisResult:
    config = measured.config

    def table_at(state: ModelState, paths: int) -> pd.DataFrame:
        fixed = config.changed(simulation={"paths": paths, "tolerance": None})
        return measure(model, books, fixed, engine, model_state=state).table

    if model.events is None:
        return AnalysisResult()
    paths = measured.reduction.paths
    return event_risk(
        model, with_deltas(books, model.assets), greeks, config, measured.table, paths, table_at
    )


def _incremental(risk: pd.DataFrame, trades: object) -> pd.DataFrame:
    names = risk["portfolio"].map(lambda book: traded_name(book, trades))
    before = (
        risk[names.isin(risk["portfolio"])]
        .drop(columns=["stderr", "money"])
        .rename(columns={"value": "before"})
    )
    after = risk["value"][risk["portfolio"].isin(names)].to_numpy()
    return before.assign(after=after, change=after - before["before"]).reset_index(drop=True)
