"""Value books, and measure their risk on a joint model's paths."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from raysim.analyses.common.money import capital_amounts, capital_facts, with_money
from raysim.analyses.common.tail_sampling import Sampler, sampling_remarks
from raysim.analyses.common.valuations import instrument_facts
from raysim.analyses.node_tables import node_facts
from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.parallel import NO_CHECKPOINTS, CheckpointStore, Progress, no_progress
from raysim.core.remarks import Remark
from raysim.core.workload import working_on
from raysim.engine.base import Engine
from raysim.inputs.books import with_derived_books
from raysim.inputs.capacity import (
    attribution_bytes,
    reduction_bytes,
    require_memory,
    revaluation_bytes,
)
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.instruments.pricer import TabulatedPricer
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.models.presets import family_of
from raysim.models.settings import Settings
from raysim.portfolio.books import Books
from raysim.portfolio.nodes import MOST_NODES
from raysim.risk.accumulator import Figures
from raysim.risk.adjustments import adjustment_warnings
from raysim.risk.attribution import ATTRIBUTED, AttributionRequest
from raysim.risk.contributions import attribution_tables
from raysim.risk.reducer import TRUSTED_TAIL, RiskEstimates, reduce_paths
from raysim.risk.revalued_attribution import attributes_in_first_pass, revalued_marginals
from raysim.risk.revalued_sums import RevaluedRequest
from raysim.risk.table import risk_table
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.exposures import BookExposures
from raysim.valuation.pnl import SimulatedPaths, pnl
from raysim.valuation.revalued_paths import RevaluedPaths


def value_portfolio(
    inputs: Inputs, config: Config, execution: Execution, most_nodes: int = MOST_NODES
) -> tuple[Books, AnalysisResult]:
    """Value the portfolio, and return its books with their capitals, notes and warnings."""
    with execution.stage("load", "Reading the portfolio", work="valuing"):
        books = with_derived_books(inputs.books(config.portfolio), config, (), most_nodes)
    return books, book_remarks(books)


def book_remarks(books: Books) -> AnalysisResult:
    return instrument_facts(books) | AnalysisResult(
        facts={"capital": capital_facts(books), **node_facts(books)},
        notes=books.notes,
        warnings=books.warnings,
    )


def figure_table(figures: Figures, books: Books, config: Config) -> pd.DataFrame:
    """Return risk.csv: each book's risk by measure, confidence level and horizon."""
    risk = config.risk
    table = risk_table(figures, books.names, risk.measures, risk.confidence, config.horizons)
    return with_money(table, capital_amounts(books))


def existing_measures(config: Config, settings: Settings) -> tuple[Config, list[Remark]]:
    """Drop volatility from the measures, with a warning, if the model has no finite variance."""
    if family_of(settings).has_variance:
        return config, []
    line = f"Volatility does not exist under the {settings.law} distribution"
    if not (measures := tuple(x for x in config.risk.measures if x != "volatility")):
        raise InputError(f"{line}. Choose other risk.measures.")
    text = f"{line}, and the standard errors of simulated means and ES are unreliable."
    warning = Remark.warning("infinite-variance", text, "model.law")
    return config.changed(risk={"measures": measures}), [warning]


def check_size(books: Books, config: Config, attributed: bool = False) -> None:
    """Refuse, before any work, risk figures or contributions that would need too much memory."""
    paths = config.simulation.paths
    count = len(books.names)
    horizons = config.horizons
    require_memory(
        reduction_bytes(count, horizons, config.risk.confidence, paths) * (1 + 2 * attributed),
        f"Reducing {paths:,} paths of {horizons[-1]} days for {count:,} books",
        "Ask for fewer books, horizons or paths.",
    )
    if priced := books.instruments.priced:
        tabulated = [len(x.positions) for x in priced.pricers if isinstance(x, TabulatedPricer)]
        require_memory(
            revaluation_bytes(
                len(priced.layout.rows), len(tabulated), sum(tabulated), horizons[-1]
            ),
            f"Revaluing {len(priced):,} instruments over {horizons[-1]} days",
            "Shorten simulation.horizon, or split the books among several runs.",
        )
    if attributed:
        positions, assets = int(books.is_held.sum()), books.weights.shape[1]
        require_memory(
            attribution_bytes(positions, assets, horizons, len(config.risk.confidence)),
            f"Attributing {positions:,} positions over {horizons[-1]} days",
            "Set risk.contributions: false.",
        )


@dataclass(frozen=True, eq=False)
class SimulatedRisk:
    """The risk of some books on a joint model's paths, with all that further steps need."""

    model: JointModel
    books: Books
    config: Config
    engine: Engine
    scenarios: SimulatedScenarios
    source: SimulatedPaths  # the books' P&L on all assets and paths
    sampler: Sampler
    reduction: RiskEstimates

    @cached_property
    def table(self) -> pd.DataFrame:
        return figure_table(self.reduction.figures, self.books, self.config)

    @cached_property
    def exposures(self) -> BookExposures:
        return BookExposures.of(self.books, self.model)

    def attribution(self) -> dict[str, pd.DataFrame]:
        """Return the tables of contributions, or none if the run did not attribute."""
        risk, marginals = self.config.risk, self.reduction.marginals
        if marginals is None:
            return {}
        tables = attribution_tables(
            marginals,
            self.reduction.figures,
            self.exposures,
            [x for x in risk.measures if x in ATTRIBUTED],
            risk.confidence,
            self.config.horizons,
        )
        capital = capital_amounts(self.books)
        return tables | {"contributions": with_money(tables["contributions"], capital)}

    def on_same_paths(
        self, books: Books, paths: int | None = None, model_state: ModelState | None = None
    ) -> pd.DataFrame:
        """Return risk.csv for other books or another initial state, on the same random numbers."""
        fixed = {"paths": paths or self.reduction.paths, "tolerance": None}
        config = self.config.changed(simulation=fixed)
        return measure(self.model, books, config, self.engine, model_state=model_state).table

    def sampling_remarks(self) -> AnalysisResult:
        return sampling_remarks(self.sampler, self.books.is_held, self.config, self.reduction.paths)

    def precision_warnings(self) -> list[Remark]:
        """Warn of too few tail paths, a missed tolerance, or contributions that do not add up."""
        risk, reduction, warnings = self.config.risk, self.reduction, []
        level, tolerance = risk.confidence[-1], self.config.simulation.tolerance
        if (tail_paths := round(reduction.paths * (1 - level), 6)) < TRUSTED_TAIL / 4:
            text = (
                f"Only {tail_paths:g} paths lie beyond the {level:g} VaR, too few for the figures "
                "or their standard errors. Set simulation.paths to "
                f"{TRUSTED_TAIL / (1 - level):,.0f} or more."
            )
            warnings.append(Remark.warning("few-tail-paths", text, "simulation.paths"))
        if tolerance is not None and reduction.es_precision > tolerance:
            text = (
                f"simulation.tolerance is {tolerance:g}, but {reduction.paths:,} paths reach only "
                f"{reduction.es_precision:.2g}. Raise simulation.paths."
            )
            warnings.append(Remark.warning("tolerance-not-reached", text, "simulation.tolerance"))
        if (marginals := reduction.marginals) is not None:
            figures = risk.measures, risk.confidence, self.config.horizons
            warnings += adjustment_warnings(marginals, self.exposures, *figures)
        return warnings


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
    """Simulate the books' P&L, and reduce it to risk figures and, if asked, to marginal risks."""
    simulation, confidence = config.simulation, config.risk.confidence
    scenarios = SimulatedScenarios.of(model, simulation.seed, config.horizons[-1], model_state)
    with working_on("tabulating"):
        source = pnl(books, scenarios, config.horizons, config.risk.drawdown, engine)
    sampler = Sampler.of(source, is_held := books.is_held, config)
    is_held = is_held[:, sampler.rows]
    revalued = sampler.source if isinstance(sampler.source, RevaluedPaths) else None
    is_one_pass = attributed and (revalued is None or attributes_in_first_pass(revalued))
    reduction = reduce_paths(
        sampler.source,
        confidence,
        simulation.paths,
        engine,
        tolerance=simulation.tolerance,
        progress=progress,
        checkpoints=checkpoints,
        is_held=is_held if is_one_pass else None,
        request_for=RevaluedRequest.of_revalued if revalued else AttributionRequest.of,
        thinning=sampler.thinning,
    )
    sampler, marginals = sampler.after_run(reduction.thinning), reduction.marginals
    if attributed and revalued:
        marginals = revalued_marginals(
            revalued, is_held, reduction, confidence, engine, checkpoints, sampler.thinning
        )
    if marginals:
        reduction = replace(reduction, marginals=sampler.for_all_rows(marginals, source))
    return SimulatedRisk(model, books, config, engine, scenarios, source, sampler, reduction)
