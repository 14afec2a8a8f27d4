"""`raysim risk`: fit or load, simulate, reduce and attribute."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import pandas as pd

from raysim.analysis import classical_risk, limits
from raysim.analysis.books import book_exposures, greeks_of, refuse_greeks, with_greeks_and_derived
from raysim.analysis.capacity import attribution_bytes, reduction_bytes, require_memory
from raysim.analysis.inputs import Inputs
from raysim.analysis.money import capital_amounts, with_money
from raysim.commands.context import Job
from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.parallel import NO_CHECKPOINTS, CheckpointStore, Progress, no_progress
from raysim.engine.base import Engine
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.models.settings import ClassicalSettings, Settings, has_variance
from raysim.portfolio.books import Books
from raysim.portfolio.derived_books import traded_name
from raysim.reporting.html.charts import MOST_PANELS
from raysim.reporting.limits import breach_lines
from raysim.risk.attribution import ATTRIBUTED
from raysim.risk.contributions import BookExposures, attribution_tables
from raysim.risk.histograms import histogram_days, path_histograms
from raysim.risk.reducer import TRUSTED_TAIL, RiskEstimates, reduce_paths
from raysim.risk.table import risk_table
from raysim.simulation.packing import ModelPacker, pack_model
from raysim.simulation.paths import Scenarios

RESULTS = (
    "risk.csv",
    "contributions.csv",
    "hedges.csv",
    "book_exposures.csv",
    "incremental.csv",
    "limits.csv",
    "model",
)


def run(job: Job) -> None:
    forecast(job, job.load())


def read_books(job: Job, inputs: Inputs) -> Books:
    with job.stage("load", "Reading the portfolio"):
        portfolio = job.config.portfolio
        books = with_greeks_and_derived(inputs.books(portfolio), inputs.panel.assets, portfolio)
    job.note(*books.notes)
    job.warn(*books.warnings)
    capital = zip(books.names, books.capital, strict=True)
    job.info["capital"] = {name: asdict(money) for name, money in capital if money}
    return books


def existing_measures(config: Config, settings: Settings, warn: Callable[[str], None]) -> Config:
    if has_variance(settings):
        return config
    line = f"Volatility does not exist under the {settings.law} law"
    if not (measures := tuple(x for x in config.risk.measures if x != "volatility")):
        raise InputError(f"{line}. Choose other risk.measures.")
    warn(f"{line}, and the standard errors of simulated means and ES are unreliable.")
    return config.changed(risk={"measures": measures})


def forecast(job: Job, inputs: Inputs) -> tuple[JointModel | None, Books]:
    job.config = existing_measures(job.config, inputs.settings, job.warn)
    config, books, model = job.config, read_books(job, inputs), None
    limits.check_books(config.risk.limits, books)
    job.warn(*limits.unit_warnings(config.risk.limits))
    if isinstance(inputs.settings, ClassicalSettings):
        refuse_greeks(config.portfolio, inputs.settings.preset)
        classical_risk.run(job, inputs, books, inputs.settings)
        for name in job.tables.keys() & {"risk", "contributions"}:
            job.tables[name] = with_money(job.tables[name], capital_amounts(books))
    else:
        model = _simulate(job, inputs, books)
    if config.portfolio.trades is not None:
        job.tables["incremental"] = _incremental(job.tables["risk"], config.portfolio.trades)
    if config.risk.limits:
        table = job.tables["limits"] = limits.usage(config.risk.limits, job.tables["risk"], books)
        job.info["breaches"] = breach_lines(table, job.info)
    return model, books


def _simulate(job: Job, inputs: Inputs, books: Books) -> JointModel:
    config, wanted = job.config, job.config.simulation
    attributed = config.risk.contributions and any(x in ATTRIBUTED for x in config.risk.measures)
    check_size(books, config, attributed)
    saved = pack_model(inputs.saved) if inputs.saved else ()
    checkpoints = job.checkpoints(
        data=[inputs.panel.digest], portfolio=[books.names, books.weights, books.held], model=saved
    )
    with job.engine() as engine:
        model, _ = job.model(inputs, engine, checkpoints)
        with job.stage("simulate", "Simulating", wanted.paths) as progress:
            measured = measure(
                model, books, config, engine, progress, checkpoints, attributed=attributed
            )
        with job.stage("write", "Drawing"):
            days = histogram_days(config.horizons[-1])
            greeks = greeks_of(model, config.portfolio.greeks)
            source = measured.scenarios.books(
                books.weights[:MOST_PANELS], days, config.risk.drawdown, greeks
            )
            job.views["sketch"] = path_histograms(source, measured.reduction.paths, engine)
            job.tables |= {"risk": measured.table} | (measured.attribution() if attributed else {})

    job.warn(*precision_warnings(measured.reduction, config))
    job.info |= {"paths": measured.reduction.paths, "horizon": config.horizons[-1]}
    if wanted.tolerance is not None:
        job.info["es_precision"] = measured.reduction.es_precision
    return model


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
    scenarios: Scenarios
    labels: BookExposures
    reduction: RiskEstimates
    capital: dict[str, float]

    @property
    def table(self) -> pd.DataFrame:
        risk, figures = self.config.risk, self.reduction.figures
        table = risk_table(
            figures, self.labels.books, risk.measures, risk.confidence, self.config.horizons
        )
        return with_money(table, self.capital)

    def attribution(self) -> dict[str, pd.DataFrame]:
        risk, horizons = self.config.risk, self.config.horizons
        assert self.reduction.marginals is not None
        found = self.reduction.marginals, self.reduction.figures, self.labels
        measures = [x for x in risk.measures if x in ATTRIBUTED]
        tables = attribution_tables(*found, measures, risk.confidence, horizons)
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
    scenarios = Scenarios(ModelPacker(model).at(model_state or model.model_state), simulation.seed)
    reduction = reduce_paths(
        scenarios.books(books.weights, config.horizons, config.risk.drawdown, greeks),
        config.risk.confidence,
        simulation.paths,
        engine,
        tolerance=simulation.tolerance,
        progress=progress,
        checkpoints=checkpoints,
        held=books.held if attributed else None,
    )
    labels = book_exposures(model, books, greeks)
    return SimulatedRisk(config, scenarios, labels, reduction, capital_amounts(books))


def _incremental(risk: pd.DataFrame, trades: str) -> pd.DataFrame:
    names = risk["portfolio"].map(lambda book: traded_name(book, trades))
    before = (
        risk[names.isin(risk["portfolio"])]
        .drop(columns=["stderr", "money"])
        .rename(columns={"value": "before"})
    )
    after = risk["value"][risk["portfolio"].isin(names)].to_numpy()
    return before.assign(after=after, change=after - before["before"]).reset_index(drop=True)


def precision_warnings(reduction: RiskEstimates, config: Config) -> list[str]:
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
