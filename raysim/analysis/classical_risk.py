"""Risk under a classical preset, which models each book's own returns."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from raysim.analysis.capacity import require_memory
from raysim.analysis.execution import Execution
from raysim.analysis.fitting import forecast_basis
from raysim.analysis.inputs import Inputs, check_lookback
from raysim.analysis.money import capital_amounts, with_money
from raysim.analysis.result import AnalysisResult
from raysim.config import Config
from raysim.core.errors import InputError, join_names
from raysim.core.parallel import Progress
from raysim.engine.opening import open_engine
from raysim.models.classical.elliptical import ELLIPTICAL_MODELS, is_elliptical
from raysim.models.classical.elliptical_forecast import EllipticalBookForecast, EllipticalForecast
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.classical.univariate import (
    BOOK_MODELS,
    BookReturns,
    SimulationSize,
    UnivariateForecast,
    fit_univariate,
)
from raysim.models.panel import ReturnPanel
from raysim.models.settings import ClassicalSettings
from raysim.portfolio.books import Books
from raysim.risk.accumulator import Figures
from raysim.risk.attribution import ATTRIBUTED
from raysim.risk.contributions import BookExposures, attribution_tables
from raysim.risk.elliptical_marginals import elliptical_marginals
from raysim.risk.histograms import MOST_BOOKS, PathHistograms, histogram_days, path_histograms
from raysim.risk.table import risk_table
from raysim.risk.univariate import InMemoryPaths, book_figures, stacked


def classical_risk(
    books: Books, inputs: Inputs, settings: ClassicalSettings, config: Config, execution: Execution
) -> AnalysisResult:
    panel = inputs.panel
    draws = SimulationSize(config.horizons[-1], config.simulation.paths, config.simulation.seed)
    check_lookback(settings, draws.days)
    what = f"{settings.preset} on {draws.paths:,} paths"
    require_memory(32 * draws.days * draws.paths, what, "Ask for fewer.")

    with execution.stage("simulate", "Forecasting", len(books.names)) as progress:
        ellipse = None
        if is_elliptical(settings):
            ellipse = ELLIPTICAL_MODELS[settings.preset](panel, None, inputs.market, settings)(0)
        returns = gap_filled_returns(panel, None, inputs.market)
        models = (
            EllipticalBookForecast(ellipse, weights)
            if ellipse and settings.preset not in BOOK_MODELS
            else fit_univariate(BookReturns(returns @ weights, len(returns)), settings, draws)
            for weights in books.weights
        )
        figures, simulation = _figures(config, models, len(returns), draws, progress)

    measures, notes = _given_measures(config, figures, settings.preset)
    risk = config.risk
    tables = {"risk": risk_table(figures, books.names, measures, risk.confidence, config.horizons)}
    attributed = [x for x in measures if x in ATTRIBUTED and risk.contributions]
    if attributed and ellipse:
        tables |= _attribution(config, ellipse, books, panel.assets, figures, attributed)
    elif attributed:
        notes.append(
            f"{settings.preset} gives no contributions, since it knows only each book's own "
            "returns."
        )
    for name in tables.keys() & {"risk", "contributions"}:
        tables[name] = with_money(tables[name], capital_amounts(books))
    facts = {}
    if ellipse and ellipse.nu < np.inf:
        facts["nu"] = ellipse.nu
        notes.append(f"The t has {ellipse.nu:.4f} degrees of freedom.")
    own = AnalysisResult(tables, facts, notes, _warnings(config, panel, books, settings))
    return classical_basis(inputs, settings, config) | simulation | own


def classical_basis(inputs: Inputs, settings: ClassicalSettings, config: Config) -> AnalysisResult:
    dates = inputs.panel.dates
    return forecast_basis(
        inputs, config, dates[-(settings.lookback or len(dates))], dates[-1], dates[-1]
    )


def _figures(
    config: Config,
    models: Iterable[UnivariateForecast],
    seen: int,
    draws: SimulationSize,
    progress: Progress,
) -> tuple[Figures, AnalysisResult]:
    """Also histograms of the paths, if the models have any."""
    risk, by_book, histograms, facts = config.risk, [], [], {}
    with open_engine("inline", workers=1) as engine:
        for model in models:
            by_book.append(
                [
                    book_figures(model, seen, days, risk.confidence, risk.drawdown, engine)
                    for days in config.horizons
                ]
            )
            if len(by_book) <= MOST_BOOKS and (paths := model.paths(seen, draws.days)) is not None:
                source = InMemoryPaths(paths, risk.drawdown, histogram_days(draws.days))
                histograms.append(path_histograms(source, len(paths), engine))
            if model.is_simulated(2):
                facts = {"paths": draws.paths, "engine": engine.description}
            progress(1)
    drawn = len(histograms) == min(len(by_book), MOST_BOOKS)
    chart_data = {"histograms": PathHistograms.stacked(histograms)} if drawn else {}
    return stacked(by_book), AnalysisResult(facts=facts, chart_data=chart_data)


def _given_measures(config: Config, figures: Figures, preset: str) -> tuple[list[str], list[str]]:
    """Those of risk.measures that the model gives, and notes on why it lacks the others."""
    wanted, reasons = config.risk.measures, []
    lacking = [name for name in wanted if name not in figures]
    if needing_paths := [name for name in lacking if name in ("cdar", "max_drawdown")]:
        reasons.append(f"{preset} has no paths, so it cannot give {join_names(needing_paths)}.")
    if "volatility" in lacking:
        reasons.append("Under the fitted distribution, volatility does not exist.")
    if len(lacking) == len(wanted):
        raise InputError(" ".join([*reasons, "Choose other risk.measures."]))
    return [name for name in wanted if name in figures], reasons


def _warnings(
    config: Config, panel: ReturnPanel, books: Books, settings: ClassicalSettings
) -> Iterator[str]:
    days, level = settings.lookback or len(panel.dates), config.risk.confidence[-1]
    if settings.preset == "historical" and days * (1 - level) < 1:
        yield f"{days} days cannot show a loss at {level:g}. Raise model.lookback."
    gaps = np.isnan(panel.returns[-days:]).mean(axis=0) * books.weights.any(axis=0)
    if patchy := join_names(panel.assets[i] for i in np.flatnonzero(gaps > 0.05)):
        yield f"The gaps of {patchy} are filled from the market, to give the book a history."


def _attribution(
    config: Config,
    ellipse: EllipticalForecast,
    books: Books,
    assets: tuple[str, ...],
    figures: Figures,
    measures: list[str],
) -> dict[str, pd.DataFrame]:
    labels = BookExposures(
        books=books.names,
        assets=assets,
        greeks=(),
        terms=list(ellipse.exposures),
        weights=books.weights,
        exposures=np.reshape(list(ellipse.exposures.values()), (-1, len(assets))).T,
        drifts=ellipse.mean,
        lots=books.lots,
    )
    confidence, horizons = config.risk.confidence, config.horizons
    marginals = elliptical_marginals(ellipse, books.weights, books.held, confidence, horizons)
    return attribution_tables(marginals, figures, labels, measures, confidence, horizons)
