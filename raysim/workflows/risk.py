"""`raysim risk`: fit or load, simulate, reduce."""

from dataclasses import asdict

import pandas as pd

from raysim.data.portfolio import Books
from raysim.engine.base import Engine
from raysim.measures.reducer import TRUSTED_TAIL, Reduction, reduce_paths
from raysim.measures.sketch import sketch_days, sketch_paths
from raysim.measures.table import risk_table
from raysim.model.joint import JointModel
from raysim.model.settings import ClassicalSettings
from raysim.output.report.charts import MOST_PANELS
from raysim.parallel import NO_MEMO, Memo, Progress, no_progress
from raysim.scenarios.packing import pack_model
from raysim.scenarios.paths import Scenarios
from raysim.workflows import classical, limits
from raysim.workflows.capacity import reduction_bytes, require_memory
from raysim.workflows.config import Config
from raysim.workflows.inputs import Inputs
from raysim.workflows.job import Job

RESULTS = ("risk.csv", "limits.csv", "model")


def run(job: Job) -> None:
    forecast(job, job.load())


def forecast(job: Job, inputs: Inputs) -> tuple[JointModel | None, Books]:
    config = job.config
    with job.stage("load", "Reading the portfolio"):
        books = inputs.books(config.portfolio)
    limits.check_books(config.risk.limits, books)
    job.note(*books.notes)
    job.warn(*books.warnings)
    capital = zip(books.names, books.capital, strict=True)
    job.info["capital"] = {name: asdict(money) for name, money in capital if money}
    model = None
    if isinstance(inputs.settings, ClassicalSettings):
        classical.run(job, inputs, books, inputs.settings)
    else:
        model = _simulate(job, inputs, books)
    if config.risk.limits:
        table = job.tables["limits"] = limits.usage(config.risk.limits, job.tables["risk"], books)
        job.info["breaches"] = limits.breaches(table, job.info["period"])
    return model, books


def _simulate(job: Job, inputs: Inputs, books: Books) -> JointModel:
    config = job.config
    check_size(books, config)
    saved = pack_model(inputs.saved) if inputs.saved else ()
    memo = job.memo(data=[inputs.panel.digest], portfolio=[books.names, books.weights], model=saved)
    with job.engine() as engine:
        model, _ = job.model(inputs, engine, memo)
        with job.stage("simulate", "Simulating", config.simulation.paths) as progress:
            job.tables["risk"], reduction = measure(model, books, config, engine, progress, memo)
        with job.stage("write", "Drawing"):
            days, shown = sketch_days(config.horizons[-1]), books.weights[:MOST_PANELS]
            source = Scenarios(pack_model(model), config.simulation.seed).books(
                shown, days, config.risk.drawdown
            )
            job.views["sketch"] = sketch_paths(source, reduction.paths, engine)

    job.warn(*precision_warnings(reduction, config))
    job.info |= {"paths": reduction.paths, "horizon": config.horizons[-1]}
    if config.simulation.tolerance is not None:
        job.info["es_precision"] = reduction.es_precision
    return model


def check_size(books: Books, config: Config) -> None:
    paths, count = config.simulation.paths, len(books.names)
    require_memory(
        reduction_bytes(count, config.horizons, config.risk.confidence, paths),
        f"Reducing {paths:,} paths of {config.horizons[-1]} days for {count:,} books",
        "Ask for fewer books, horizons or paths.",
    )


def measure(
    model: JointModel,
    books: Books,
    config: Config,
    engine: Engine,
    progress: Progress = no_progress,
    memo: Memo = NO_MEMO,
) -> tuple[pd.DataFrame, Reduction]:
    simulation, risk = config.simulation, config.risk
    scenarios = Scenarios(pack_model(model), simulation.seed)
    reduction = reduce_paths(
        scenarios.books(books.weights, config.horizons, risk.drawdown),
        risk.confidence,
        simulation.paths,
        engine,
        tolerance=simulation.tolerance,
        progress=progress,
        memo=memo,
    )
    figures = reduction.figures
    return risk_table(
        figures, books.names, risk.measures, risk.confidence, config.horizons
    ), reduction


def precision_warnings(reduction: Reduction, config: Config) -> list[str]:
    found, level, tolerance = [], config.risk.confidence[-1], config.simulation.tolerance
    if (beyond := round(reduction.paths * (1 - level), 6)) < TRUSTED_TAIL / 4:
        found.append(
            f"Only {beyond:g} paths lie beyond the {level:g} VaR, too few for the figures or their "
            f"standard errors. Set simulation.paths to {TRUSTED_TAIL / (1 - level):,.0f} or more."
        )
    if tolerance is not None and reduction.es_precision > tolerance:
        found.append(
            f"simulation.tolerance is {tolerance:g}, but {reduction.paths:,} paths reach only "
            f"{reduction.es_precision:.2g}. Raise simulation.paths."
        )
    return found
