"""`raysim risk` with a classical preset, which models each book's own returns."""

import numpy as np

from raysim.data.portfolio import Books
from raysim.engine.base import open_engine
from raysim.errors import InputError, listing
from raysim.forecasting.classical import BOOK_MODELS, Book, Draws, Outlook, outlook
from raysim.forecasting.closed_marginals import closed_marginals
from raysim.forecasting.completion import completed_returns
from raysim.forecasting.ellipse import BookOfEllipse
from raysim.forecasting.elliptical import ELLIPSES, is_elliptical
from raysim.forecasting.figures import HeldPaths, book_figures, stacked
from raysim.measures.attribution import ATTRIBUTED
from raysim.measures.contributions import Labels, contributions_table, hedges_table
from raysim.measures.sketch import Sketch, sketch_days, sketch_paths
from raysim.measures.table import risk_table
from raysim.model.settings import ClassicalSettings
from raysim.output.report.charts import MOST_PANELS
from raysim.workflows.capacity import require_memory
from raysim.workflows.inputs import Inputs, check_lookback
from raysim.workflows.job import Job


def run(job: Job, inputs: Inputs, books: Books, settings: ClassicalSettings) -> None:
    config, panel = job.config, inputs.panel
    risk, horizons, days = config.risk, config.horizons, len(panel.dates)
    draws = Draws(horizons[-1], config.simulation.paths, config.simulation.seed)
    check_lookback(settings, draws.days)
    require_memory(
        32 * draws.days * draws.paths,
        f"{settings.preset} on {draws.paths:,} paths",
        "Ask for fewer.",
    )

    returns = completed_returns(panel, None, inputs.market)
    by_book = []
    simulated = False
    sketches = []
    with (
        open_engine("inline", workers=1) as engine,
        job.stage("simulate", "Forecasting", len(books.names)) as progress,
    ):
        ellipse = (
            ELLIPSES[settings.preset](panel, None, inputs.market, settings)(0)
            if is_elliptical(settings)
            else None
        )
        for weights in books.weights:
            if ellipse and settings.preset not in BOOK_MODELS:
                model: Outlook = BookOfEllipse(ellipse, weights)
            else:
                model = outlook(Book(returns @ weights, days), settings, draws)
            by_book.append(
                [
                    book_figures(model, days, x, risk.confidence, risk.drawdown, engine)
                    for x in horizons
                ]
            )
            if len(by_book) <= MOST_PANELS and (paths := model.paths(days, draws.days)) is not None:
                source = HeldPaths(paths, risk.drawdown, sketch_days(draws.days))
                sketches.append(sketch_paths(source, len(paths), engine))
            simulated |= model.is_simulated(2)
            progress(1)
    figures = stacked(by_book)
    if len(sketches) == min(len(by_book), MOST_PANELS):
        job.views["sketch"] = Sketch.stacked(sketches)

    given = [name for name in risk.measures if name in figures]
    if lacking := [name for name in risk.measures if name not in figures]:
        needing_paths = [name for name in lacking if name in ("cdar", "max_drawdown")]
        line = " ".join(
            [f"{settings.preset} has no paths, so it cannot give {listing(needing_paths)}."]
            * bool(needing_paths)
            + ["Under the fitted law, volatility does not exist."] * ("volatility" in lacking)
        )
        if not given:
            raise InputError(f"{line} Choose other risk.measures.")
        job.note(line)
    if (
        settings.preset == "historical"
        and (count := settings.lookback or 0) * (1 - risk.confidence[-1]) < 1
    ):
        job.warn(
            f"{count} days cannot show a loss at {risk.confidence[-1]:g}. Raise model.lookback."
        )
    gaps = np.isnan(panel.returns[-(settings.lookback or days) :]).mean(axis=0) * books.weights.any(
        axis=0
    )
    if patchy := [panel.assets[i] for i in np.flatnonzero(gaps > 0.05)]:
        job.warn(
            f"The gaps of {listing(patchy)} are filled from the market, to give the book a history."
        )
    if config.simulation.tolerance is not None:
        job.warn(f"simulation.tolerance is not used by {settings.preset}.")

    job.tables["risk"] = risk_table(figures, books.names, given, risk.confidence, horizons)
    if risk.contributions and ellipse and (measures := [x for x in given if x in ATTRIBUTED]):
        exposures = np.reshape(list(ellipse.exposures.values()), (-1, len(panel.assets))).T
        labels = Labels(
            books.names,
            panel.assets,
            (),
            list(ellipse.exposures),
            books.weights,
            exposures,
            ellipse.mean,
            books.lots,
        )
        found = (
            closed_marginals(ellipse, books.weights, books.held, risk.confidence, horizons),
            figures,
            labels,
        )
        job.tables["contributions"] = contributions_table(
            *found, measures, risk.confidence, horizons
        )
        job.tables |= {"hedges": hedges_table(*found, horizons)} if "volatility" in figures else {}
    elif risk.contributions:
        job.note(
            f"{settings.preset} gives no contributions, since it knows only each book's own "
            "returns."
        )
    if ellipse and ellipse.nu < np.inf:
        job.info["nu"] = ellipse.nu
        job.note(f"The t has {ellipse.nu:.4f} degrees of freedom.")
    job.describe(
        inputs, panel.dates[-(settings.lookback or days)], panel.dates[-1], panel.dates[-1]
    )
    job.info |= {"paths": draws.paths, "engine": engine.description} if simulated else {}
