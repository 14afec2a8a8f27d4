"""The risk of books on one date: fit or load, simulate, reduce and attribute."""

from dataclasses import dataclass, replace

import pandas as pd

from raysim.analysis import limits
from raysim.analysis.best_hedges import best_hedges, hedge_columns
from raysim.analysis.book_paths import AnyPaths, at_horizons, book_paths
from raysim.analysis.books import (
    book_exposures,
    greeks_of,
    refuse_greeks,
    with_deltas,
    with_greeks_and_derived,
    with_instruments,
)
from raysim.analysis.capacity import attribution_bytes, reduction_bytes, require_memory
from raysim.analysis.classical_risk import classical_risk
from raysim.analysis.delta_gamma import delta_gamma_table
from raysim.analysis.event_risk import event_risk
from raysim.analysis.execution import Execution
from raysim.analysis.fitting import fit_joint_model
from raysim.analysis.hierarchy import with_hierarchy
from raysim.analysis.inputs import Inputs
from raysim.analysis.money import capital_amounts, capital_facts, with_money
from raysim.analysis.result import AnalysisResult
from raysim.analysis.tail_sampling import Sampler, sampling_remarks
from raysim.analysis.valuations import instrument_facts, valuation_tables
from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.parallel import NO_CHECKPOINTS, CheckpointStore, Progress, no_progress
from raysim.engine.base import Engine
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.models.presets import family_of
from raysim.models.settings import Settings
from raysim.portfolio.books import Books
from raysim.portfolio.derived_books import traded_name
from raysim.risk.attribution import ATTRIBUTED
from raysim.risk.contributions import BookExposures, attribution_tables
from raysim.risk.histograms import MOST_BOOKS, histogram_days, path_histograms
from raysim.risk.reducer import TRUSTED_TAIL, RiskEstimates, reduce_paths
from raysim.risk.revalued_attribution import attributed_paths, level_series, revalued_marginals
from raysim.risk.revalued_paths import RevaluedPaths
from raysim.risk.table import risk_table
from raysim.simulation.greeks import Greeks
from raysim.simulation.packing import ModelPacker, pack_model
from raysim.simulation.paths import Scenarios


def analyze_risk(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    books, valuation = value_portfolio(inputs, config, execution)
    return inputs.remarks | valuation | risk_of_books(books, inputs, config, execution)


def value_portfolio(
    inputs: Inputs, config: Config, execution: Execution
) -> tuple[Books, AnalysisResult]:
    with execution.stage("load", "Reading the portfolio"):
        portfolio = config.portfolio
        books = with_greeks_and_derived(inputs.books(portfolio), inputs.panel.assets, portfolio)
    return books, instrument_facts(books) | AnalysisResult(
        facts={"capital": capital_facts(books)}, notes=books.notes, warnings=books.warnings
    )


def existing_measures(config: Config, settings: Settings) -> tuple[Config, list[str]]:
    """The config without volatility where the model has none, and a warning of that."""
    if family_of(settings).has_variance:
        return config, []
    line = f"Volatility does not exist under the {settings.law} distribution"
    if not (measures := tuple(x for x in config.risk.measures if x != "volatility")):
        raise InputError(f"{line}. Choose other risk.measures.")
    warning = f"{line}, and the standard errors of simulated means and ES are unreliable."
    return config.changed(risk={"measures": measures}), [warning]


def risk_of_books(
    books: Books, inputs: Inputs, config: Config, execution: Execution
) -> AnalysisResult:
    config, warnings = existing_measures(config, inputs.settings)
    limits.check_books(config.risk.limits, books)
    result = AnalysisResult(warnings=[*warnings, *limits.unit_warnings(config.risk.limits)])
    with execution.stage("load", "Valuing the positions"):
        result |= valuation_tables(books, config.horizons[-1])
    if inputs.family.has_dynamics:
        result |= _simulated_risk(books, inputs, config, execution)
    else:
        refuse_greeks(config.portfolio, inputs.settings.preset)
        result |= classical_risk(books, inputs, config, execution)
    risk = result.tables["risk"]
    if config.portfolio.trades is not None:
        result |= AnalysisResult({"incremental": _incremental(risk, config.portfolio.trades)})
    if config.risk.limits:
        table = limits.limit_usage(config.risk.limits, risk, books)
        breaches = limits.breach_lines(table, {**result.facts, "capital": capital_facts(books)})
        result |= AnalysisResult({"limits": table}, {"breaches": breaches})
    return result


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
    warnings = precision_warnings(measured.reduction, config)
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


def check_size(books: Books, config: Config, attributed: bool = False) -> None:
    paths = config.simulation.paths
    count = len(books.names)
    horizons = config.horizons
    require_memory(
        reduction_bytes(count, horizons, config.risk.confidence, paths) * (1 + 2 * attributed),
        f"Reducing {paths:,} paths of {horizons[-1]} days for {count:,} books",
        "Ask for fewer books, horizons or paths.",
    )
    if attributed:
        positions, assets = int(books.held.sum()), books.weights.shape[1]
        require_memory(
            attribution_bytes(positions, assets, horizons, len(config.risk.confidence)),
            f"Attributing {positions:,} positions over {horizons[-1]} days",
            "Set risk.contributions: false.",
        )


@dataclass(frozen=True, eq=False)
class SimulatedRisk:
    config: Config
    source: AnyPaths
    exposures: BookExposures
    reduction: RiskEstimates
    capital: dict[str, float]
    sampler: Sampler

    @property
    def scenarios(self) -> Scenarios:
        return self.source.scenarios

    @property
    def table(self) -> pd.DataFrame:
        risk, figures = self.config.risk, self.reduction.figures
        table = risk_table(
            figures, self.exposures.books, risk.measures, risk.confidence, self.config.horizons
        )
        return with_money(table, self.capital)

    def attribution(self) -> dict[str, pd.DataFrame]:
        risk, horizons = self.config.risk, self.config.horizons
        assert self.reduction.marginals is not None
        measures = [x for x in risk.measures if x in ATTRIBUTED]
        tables = attribution_tables(
            self.reduction.marginals,
            self.reduction.figures,
            self.exposures,
            measures,
            risk.confidence,
            horizons,
        )
        return tables | {"contributions": with_money(tables["contributions"], self.capital)}


def measure(
    model: JointModel,
    books: Books,
    config: Config,
    engine: Engine,
    progress: Progress = no_progress,
    checkpoints: CheckpointStore = NO_CHECKPOINTS,
    *,
    attributed: bool = False,
    model_state: ModelState | None = None,
) -> SimulatedRisk:
    simulation = config.simulation
    greeks = greeks_of(model, config.portfolio.greeks)
    if model_state is None:
        scenarios = Scenarios.of(model, simulation.seed)
    else:
        scenarios = Scenarios(ModelPacker(model).at(model_state), simulation.seed)
    source = book_paths(
        model, scenarios, books, greeks, config.horizons, config.risk.drawdown, engine
    )
    sampler = Sampler.of(source, books.held, config)
    held = books.held[:, sampler.rows]
    reduction = reduce_paths(
        sampler.source,
        config.risk.confidence,
        simulation.paths,
        engine,
        tolerance=simulation.tolerance,
        progress=progress,
        checkpoints=checkpoints,
        held=held if attributed and not books.instruments else None,
        thinning=sampler.thinning,
    )
    exposures = book_exposures(model, books, greeks)
    if attributed and isinstance(own := sampler.source, RevaluedPaths):
        found = revalued_marginals(
            own, held, reduction, config.risk.confidence, engine, checkpoints, sampler.thinning
        )
        reduction = replace(reduction, marginals=found)
        exposures = with_instruments(exposures, model, books, level_series(own.reader.layout))
    if reduction.marginals:
        reduction = replace(reduction, marginals=sampler.for_all_rows(reduction.marginals, source))
    return SimulatedRisk(config, source, exposures, reduction, capital_amounts(books), sampler)


def _incremental(risk: pd.DataFrame, trades: object) -> pd.DataFrame:
    names = risk["portfolio"].map(lambda book: traded_name(book, trades))
    before = (
        risk[names.isin(risk["portfolio"])]
        .drop(columns=["stderr", "money"])
        .rename(columns={"value": "before"})
    )
    after = risk["value"][risk["portfolio"].isin(names)].to_numpy()
    return before.assign(after=after, change=after - before["before"]).reset_index(drop=True)


def precision_warnings(reduction: RiskEstimates, config: Config) -> list[str]:
    warnings, level, tolerance = [], config.risk.confidence[-1], config.simulation.tolerance
    if (tail_paths := round(reduction.paths * (1 - level), 6)) < TRUSTED_TAIL / 4:
        warnings.append(
            f"Only {tail_paths:g} paths lie beyond the {level:g} VaR, too few for the figures "
            "or their standard errors. Set simulation.paths to "
            f"{TRUSTED_TAIL / (1 - level):,.0f} or more."
        )
    if tolerance is not None and reduction.es_precision > tolerance:
        warnings.append(
            f"simulation.tolerance is {tolerance:g}, but {reduction.paths:,} paths reach only "
            f"{reduction.es_precision:.2g}. Raise simulation.paths."
        )
    return warnings
