"""The risk of books under a joint model: one simulation, and the steps that build on it."""

from raysim.analyses.common.measuring import SimulatedRisk, check_size, measure
from raysim.analyses.common.tail_sampling import Sampler
from raysim.analyses.risk.best_hedges import best_hedges, hedge_columns
from raysim.analyses.risk.delta_gamma import delta_gamma
from raysim.analyses.risk.event_risk import event_risk
from raysim.analyses.risk.hierarchy import with_hierarchy
from raysim.analyses.stress.results import limited_stress_tests
from raysim.config import Config
from raysim.core.remarks import Remark
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_joint_model
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.instruments.term_table import term_names
from raysim.instruments.terms import Unit
from raysim.portfolio.books import Books
from raysim.risk.attribution import ATTRIBUTED
from raysim.risk.histograms import MOST_BOOKS, histogram_days, path_histograms
from raysim.risk.revalued_attribution import attributed_paths
from raysim.simulation.packing import pack_model
from raysim.valuation.pnl import at_horizons, pnl
from raysim.valuation.revalued_paths import RevaluedPaths

# Each step adds its tables if the books or the config call for them, and else returns nothing.
_OPTIONAL_STEPS = (event_risk, best_hedges, delta_gamma)


def simulated_risk(
    books: Books, inputs: Inputs, config: Config, execution: Execution
) -> AnalysisResult:
    attributed = config.risk.contributions and any(x in ATTRIBUTED for x in config.risk.measures)
    check_size(books, config, attributed)
    # This refuses an unknown hedge before the fit.
    hedge_columns(config.risk.hedge_with or (), inputs.panel.assets, inputs.panel.level_factors)
    checkpoints = execution.checkpoints(
        data=[inputs.panel.digest],
        portfolio=[books.names, books.holdings, books.is_held, *_instrument_digest(books)],
        model=pack_model(inputs.saved) if inputs.saved else (),
    )
    with execution.engine() as engine:
        if isinstance(regimes := getattr(inputs.settings, "regimes", None), int):
            engine.warm_up(regimes)
        model, _, result = fit_joint_model(inputs, config, execution, engine, checkpoints)
        with execution.stage("simulate", "Simulating", config.simulation.paths) as progress:
            measured = measure(
                model, books, config, engine, progress, checkpoints, attributed=attributed
            )
            for step in _OPTIONAL_STEPS:
                result |= step(measured)
        result |= limited_stress_tests(model, books, config, inputs, execution, engine)
        with execution.stage("write", "Drawing"):
            figures = AnalysisResult({"risk": measured.table} | measured.attribution())
            figures |= _histograms(measured)
        with execution.stage("simulate", "Measuring the hierarchy"):
            result |= with_hierarchy(figures, books, measured.on_same_paths)
    return result | _precision(measured) | measured.sampling_remarks() | _pricing(measured)


def _instrument_digest(books: Books) -> list[object]:
    priced = books.instruments.priced
    columns = term_names(lambda x: x.unit is not Unit.OBJECT)
    return [priced.terms[columns].to_csv(), priced.values] if priced else []


def _histograms(measured: SimulatedRisk) -> AnalysisResult:
    """Return the histograms of the first books' paths, which the report's charts show."""
    books, config, engine = measured.books, measured.config, measured.engine
    days = histogram_days(config.horizons[-1])
    source = at_horizons(measured.sampler.source, days)
    if len(books.names) > MOST_BOOKS:
        first = books.with_holdings(books.holdings[:MOST_BOOKS])
        source = pnl(first, measured.scenarios, days, config.risk.drawdown, engine)
        plain = config.changed(simulation={"sampling": "plain"})
        source = Sampler.of(source, books.is_held[:MOST_BOOKS], plain).source
    histograms = path_histograms(
        source, measured.reduction.paths, engine, measured.sampler.thinning
    )
    return AnalysisResult(chart_data={"histograms": histograms})


def _precision(measured: SimulatedRisk) -> AnalysisResult:
    config, reduction = measured.config, measured.reduction
    facts: dict[str, float] = {"paths": reduction.paths, "horizon": config.horizons[-1]}
    if config.simulation.tolerance is not None:
        facts["es_precision"] = reduction.es_precision
    return AnalysisResult(facts=facts, warnings=measured.precision_warnings())


def _pricing(measured: SimulatedRisk) -> AnalysisResult:
    """Record the largest error of the approximate instrument pricing that the simulation used.

    Name any transition matrix, and add a note if the risk contributions were computed from only
    some of the paths.
    """
    source, paths, notes = measured.source, measured.reduction.paths, []
    if not isinstance(source, RevaluedPaths):
        return AnalysisResult()
    if (layout := source.reader.layout).issuers:
        text = f"Issuers default and migrate by {layout.market.transitions.name}."
        notes.append(Remark.note("transition-matrix", text, "data.transitions"))
    fewer = attributed_paths(source, paths, measured.sampler.thinning)
    if measured.reduction.marginals and fewer < paths:
        text = (
            f"The contributions of so many instruments are from the first {fewer:,} paths, "
            "scaled to their figures."
        )
        notes.append(Remark.note("attribution-sampled", text))
    return AnalysisResult(facts={"pricing_error": source.revaluation.error}, notes=notes)
