"""Risk under a model with no dynamics to simulate: a closed form, or each book's own returns."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.analyses.common.credit_risk import without_issuer_risk
from raysim.analyses.common.money import capital_amounts, with_money
from raysim.analyses.risk.hierarchy import with_hierarchy
from raysim.analyses.stress.results import limited_stress_tests
from raysim.analyses.stress.selection import limited_scenarios
from raysim.analyses.stress.stand_in import stand_in_model
from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.core.parallel import Progress, no_progress
from raysim.core.remarks import Remark
from raysim.core.workload import without_workers
from raysim.engine.base import Engine
from raysim.engine.factory import open_engine
from raysim.inputs.capacity import require_memory
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_or_update
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.models.classical.elliptical_forecast import EllipticalBookForecast, EllipticalForecast
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.classical.univariate import BookForecast, BookReturns, SimulationSize
from raysim.models.interface import AssetForecast, ModelFamily
from raysim.models.panel import ReturnPanel
from raysim.portfolio.books import Books
from raysim.risk.accumulator import Figures
from raysim.risk.attribution import ATTRIBUTED
from raysim.risk.contributions import attribution_tables
from raysim.risk.elliptical_marginals import elliptical_marginals
from raysim.risk.histograms import MOST_BOOKS, PathHistograms, histogram_days, path_histograms
from raysim.risk.reducer import reduce_paths
from raysim.risk.scenario_marginals import book_marginals, scenario_attribution
from raysim.risk.table import risk_table
from raysim.risk.univariate import book_figures, stack_figures
from raysim.scenarios.historical import HistoricalScenarios
from raysim.valuation.exposures import BookExposures
from raysim.valuation.in_memory_paths import InMemoryPaths
from raysim.valuation.pnl import pnl

_ATTRIBUTED_PATHS = 25_000


def classical_risk(
    books: Books, inputs: Inputs, config: Config, execution: Execution
) -> AnalysisResult:
    """Return the books' risk under a classical model, such as historical simulation.

    It runs in this process with BLAS on one thread, whatever engine the config names.
    """
    with open_engine("inline", workers=1) as engine:
        return _risk(books, inputs, config, execution, engine)


def _risk(
    books: Books, inputs: Inputs, config: Config, execution: Execution, engine: Engine
) -> AnalysisResult:
    panel, family, preset = inputs.panel, inputs.family, inputs.settings.preset
    size = SimulationSize(config.horizons[-1], config.simulation.paths, config.simulation.seed)
    family.check_horizon(size.days)
    require_memory(
        32 * size.days * size.paths, f"{preset} on {size.paths:,} paths", "Ask for fewer."
    )

    model, _, fitted = fit_or_update(inputs, config, execution, engine)
    with (
        execution.stage("simulate", "Forecasting", len(books.names)) as progress,
        without_workers(),
    ):
        forecast = family.forecaster(model)(0) if family.has_closed_form else AssetForecast()
        closed_form = forecast.closed_form
        returns = gap_filled_returns(panel, None, inputs.market)

        def figures_of(
            measured: Books, progress: Progress = no_progress
        ) -> tuple[Figures, AnalysisResult]:
            if measured.instruments:
                history = HistoricalScenarios.each_day(panel.assets, returns, len(returns))
                return _repriced_figures(config, measured, history, family, engine, progress)
            book_forecasts = (
                EllipticalBookForecast(closed_form, weights)
                if closed_form and not family.has_book_model
                else family.fit_book(BookReturns(returns @ weights, len(returns)), size)
                for weights in measured.weights
            )
            return _figures(config, book_forecasts, len(returns), size, engine, progress)

        figures, simulation = figures_of(books, progress)

    measures, notes = _available_measures(config, figures, preset)
    risk = config.risk
    tables = {"risk": risk_table(figures, books.names, measures, risk.confidence, config.horizons)}
    attributed = [x for x in measures if x in ATTRIBUTED and risk.contributions]
    if attributed and closed_form:
        tables |= _attribution(
            config, closed_form, forecast.exposures, books, panel.assets, figures, attributed
        )
    elif family.can_reprice and (on_days := [x for x in attributed if x != "cdar"]):
        with execution.stage("simulate", "Attributing"):
            history = HistoricalScenarios.each_day(panel.assets, returns, len(returns))
            tables |= _past_day_attribution(config, books, history, family, figures, on_days)
    elif attributed:
        text = f"{preset} gives no contributions, since it knows only each book's own returns."
        notes.append(Remark.note("no-contributions", text, preset))
    for name in tables.keys() & {"risk", "contributions"}:
        tables[name] = with_money(tables[name], capital_amounts(books))
    facts = {}
    if closed_form and closed_form.nu < np.inf:
        facts["nu"] = closed_form.nu
        text = f"The t has {closed_form.nu:.4f} degrees of freedom."
        notes.append(Remark.note("degrees-of-freedom", text))
    result = AnalysisResult(tables, facts, notes, _warnings(config, panel, books, family))
    result |= without_issuer_risk(books, config.model.preset)
    if limited_scenarios(config):
        model_for_moves, about_it = stand_in_model(inputs, execution, engine)
        result |= about_it | limited_stress_tests(
            model_for_moves, books, config, inputs, execution, engine
        )
    result = with_hierarchy(
        result,
        books,
        lambda x: risk_table(figures_of(x)[0], x.names, measures, risk.confidence, config.horizons),
    )
    return fitted | simulation | result


def _repriced_figures(
    config: Config,
    books: Books,
    history: HistoricalScenarios,
    family: ModelFamily,
    engine: Engine,
    progress: Progress,
) -> tuple[Figures, AnalysisResult]:
    """Return the figures and histograms of books that are repriced on past days' moves."""
    risk, by_book, histograms = config.risk, list[list[Figures]](), []
    size = SimulationSize(config.horizons[-1], config.simulation.paths, config.simulation.seed)
    for book in books.each():
        daily_returns = -pnl(book, history).losses(history.count)[0]
        sampler = family.day_sampler(BookReturns(daily_returns, history.known), size)
        by_book.append([])
        for days in config.horizons:
            sample = sampler(history.known, days)
            paths = pnl(book, history.sampled(sample), (days,), risk.drawdown)
            figures = reduce_paths(paths, risk.confidence, paths.count, engine).figures
            by_book[-1].append(
                {k: (x, error * sample.is_random) for k, (x, error) in figures.items()}
            )
        if len(by_book) <= MOST_BOOKS:
            paths = replace(paths, horizons=histogram_days(size.days))
            histograms.append(path_histograms(paths, paths.count, engine))
        progress(1)
    facts = (
        {"paths": config.simulation.paths, "engine": engine.description}
        if family.is_simulated(size.days)
        else {}
    )
    return stack_figures(by_book), AnalysisResult(
        facts=facts, chart_data={"histograms": PathHistograms.stacked(histograms)}
    )


def _figures(
    config: Config,
    forecasts: Iterable[BookForecast],
    origin: int,
    size: SimulationSize,
    engine: Engine,
    progress: Progress,
) -> tuple[Figures, AnalysisResult]:
    """Return risk figures from each book's separate forecast, and histograms of any paths."""
    risk, by_book, histograms, facts = config.risk, [], [], {}
    for forecast in forecasts:
        by_book.append(
            [
                book_figures(forecast, origin, days, risk.confidence, risk.drawdown, engine)
                for days in config.horizons
            ]
        )
        if len(by_book) <= MOST_BOOKS and (paths := forecast.paths(origin, size.days)) is not None:
            source = InMemoryPaths(paths[None], None, risk.drawdown, histogram_days(size.days))
            histograms.append(path_histograms(source, len(paths), engine))
        if forecast.is_simulated(2):
            facts = {"paths": size.paths, "engine": engine.description}
        progress(1)
    drawn = len(histograms) == min(len(by_book), MOST_BOOKS)
    chart_data = {"histograms": PathHistograms.stacked(histograms)} if drawn else {}
    return stack_figures(by_book), AnalysisResult(facts=facts, chart_data=chart_data)


def _available_measures(
    config: Config, figures: Figures, preset: str
) -> tuple[list[str], list[Remark]]:
    """Return those of risk.measures that the model gives, and notes on why it lacks the others."""
    requested, reasons = config.risk.measures, []
    lacking = [name for name in requested if name not in figures]
    if needing_paths := [name for name in lacking if name in ("cdar", "max_drawdown")]:
        text = f"{preset} has no paths, so it cannot give {join_names(needing_paths)}."
        reasons.append(Remark.note("measure-unavailable", text, needing_paths))
    if "volatility" in lacking:
        text = "Under the fitted distribution, volatility does not exist."
        reasons.append(Remark.note("measure-unavailable", text, "volatility"))
    if len(lacking) == len(requested):
        raise InputError(" ".join([*reasons, "Choose other risk.measures."]))
    return [name for name in requested if name in figures], reasons


def _warnings(
    config: Config, panel: ReturnPanel, books: Books, family: ModelFamily
) -> Iterator[Remark]:
    yield from family.confidence_warnings(config.risk.confidence[-1])
    days = family.lookback or len(panel.dates)
    gaps = np.isnan(panel.returns[-days:]).mean(axis=0) * books.weights.any(axis=0)
    if patchy := [panel.assets[i] for i in np.flatnonzero(gaps > 0.05)]:
        names = join_names(patchy)
        text = f"The gaps of {names} are filled from the market, to give the book a history."
        yield Remark.warning("gaps-filled", text, patchy)


def _past_day_attribution(
    config: Config,
    books: Books,
    history: HistoricalScenarios,
    family: ModelFamily,
    figures: Figures,
    measures: list[str],
) -> dict[str, pd.DataFrame]:
    """Return the contributions under historical simulation, from each book's own scenarios."""
    paths, confidence = min(config.simulation.paths, _ATTRIBUTED_PATHS), config.risk.confidence
    size, by_book = SimulationSize(config.horizons[-1], paths, config.simulation.seed), []
    for book, is_held in zip(books.each(), books.is_held, strict=True):
        daily_returns = -pnl(book, history).losses(history.count)[0]
        sampler = family.day_sampler(BookReturns(daily_returns, history.known), size)
        sets = (history.sampled(sampler(history.known, days)) for days in config.horizons)
        rows = np.flatnonzero(is_held)
        by_book.append(
            [book_marginals(book, rows, x, confidence, not books.instruments) for x in sets]
        )
    return scenario_attribution(books, by_book, figures, measures, confidence, config.horizons)


def _attribution(
    config: Config,
    closed_form: EllipticalForecast,
    exposures: dict[str, Floats],
    books: Books,
    assets: tuple[str, ...],
    figures: Figures,
    measures: list[str],
) -> dict[str, pd.DataFrame]:
    to_factors = np.reshape(list(exposures.values()), (-1, len(assets))).T
    book_exposures = BookExposures(books, assets, list(exposures), to_factors, closed_form.mean)
    confidence, horizons = config.risk.confidence, config.horizons
    marginals = elliptical_marginals(
        closed_form, books.weights, books.is_held, confidence, horizons
    )
    return attribution_tables(marginals, figures, book_exposures, measures, confidence, horizons)
