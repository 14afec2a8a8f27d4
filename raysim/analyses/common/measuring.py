"""Value books, and measure their risk on a joint model's paths."""

from dataclasses import dataclass, replace

import pandas as pd

from raysim.analyses.common.money import capital_amounts, capital_facts, with_money
from raysim.analyses.common.tail_sampling import Sampler
from raysim.analyses.common.valuations import instrument_facts
from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.parallel import NO_CHECKPOINTS, CheckpointStore, Progress, no_progress
from raysim.engine.base import Engine
from raysim.inputs.books import (
    book_exposures,
    greeks_of,
    with_greeks_and_derived,
    with_instruments,
)
from raysim.inputs.capacity import attribution_bytes, reduction_bytes, require_memory
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.models.presets import family_of
from raysim.models.settings import Settings
from raysim.portfolio.books import Books
from raysim.portfolio.groups import with_inherited_groups
from raysim.risk.adjustments import adjustment_warnings
from raysim.risk.attribution import ATTRIBUTED
from raysim.risk.contributions import BookExposures, attribution_tables
from raysim.risk.reducer import TRUSTED_TAIL, RiskEstimates, reduce_paths
from raysim.risk.revalued_attribution import level_series, revalued_marginals
from raysim.risk.table import risk_table
from raysim.simulation.packing import ModelPacker
from raysim.simulation.paths import Scenarios
from raysim.valuation.book_paths import AnyPaths, book_paths
from raysim.valuation.revalued_paths import RevaluedPaths


def value_portfolio(
    inputs: Inputs, config: Config, execution: Execution
) -> tuple[Books, AnalysisResult]:
    with execution.stage("load", "Reading the portfolio"):
        portfolio = config.portfolio
        books = with_greeks_and_derived(inputs.books(portfolio), inputs.panel.assets, portfolio)
        books = with_inherited_groups(books)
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

    @property
    def attribution_warnings(self) -> list[str]:
        risk, found = self.config.risk, self.reduction.marginals
        if found is None:
            return []
        return adjustment_warnings(
            found, self.exposures, risk.measures, risk.confidence, self.config.horizons
        )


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
    sampler = sampler.after_run(reduction.thinning)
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
