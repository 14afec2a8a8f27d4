"""Simulate books once, and then measure them with any trades added, on the same paths."""

from dataclasses import dataclass, replace

import numpy as np

from raysim.analyses.common import limits
from raysim.analyses.common.composition import composition_table, market_betas
from raysim.analyses.common.measuring import (
    SimulatedRisk,
    book_remarks,
    check_size,
    existing_measures,
    figure_table,
    measure,
    with_derived_books,
)
from raysim.analyses.common.tail_sampling import Sampler
from raysim.analyses.risk.run import trade_tables
from raysim.analyses.risk.simulated_risk import limited_stress_tests
from raysim.config import Config
from raysim.core.arrays import Floats, Ints
from raysim.core.remarks import Remark
from raysim.engine.base import Engine
from raysim.engine.inline import InlineEngine
from raysim.engine.local_resources import available_memory
from raysim.inputs.capacity import require_memory, size_text
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_joint_model
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.portfolio.plain_trades import plain_assets
from raysim.risk.accumulator import Figures
from raysim.risk.reducer import reduce_paths
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.kept_paths import KeptPaths
from raysim.valuation.pnl import pnl

_MOST_KEPT_BYTES, _SHARE_OF_MEMORY = 2e9, 0.25  # for the assets' returns
_COPIES_OF_PNL = 2  # A check makes the P&L of each book after the trades.


@dataclass(frozen=True, eq=False)
class PreparedRisk:
    """Books whose P&L has been simulated and kept. Nothing here changes, so threads may share it.

    Attributes
    ----------
    as_read, books
        The books of the portfolio, before and after greeks and benchmarks are added.
    plain
        The assets whose trades need none of the checks of a portfolio file.
    basis
        What every check reports of the data, the model and the simulation.
    """

    inputs: Inputs
    config: Config
    model: JointModel
    as_read: Books
    books: Books
    plain: frozenset[str]
    betas: Floats
    paths: KeptPaths
    figures: Figures
    basis: AnalysisResult

    @classmethod
    def of(cls, inputs: Inputs, config: Config, execution: Execution) -> "PreparedRisk":
        """Value and simulate the books. The config has no trades, and samples plainly."""
        config, warnings = existing_measures(config, inputs.settings)
        with execution.stage("load", "Reading the portfolio"):
            as_read = inputs.books(config.portfolio)
            books = with_derived_books(as_read, config.portfolio)
        check_size(books, config)
        count, days = config.simulation.paths, config.horizons[-1]
        assets, of_memory = _kept_assets(books, count, days)
        with execution.engine() as engine:
            model, _, of_fit = fit_joint_model(inputs, config, execution, engine)
            with execution.stage("simulate", "Simulating", count) as progress:
                scenarios = SimulatedScenarios.of(model, config.simulation.seed, days)
                source = pnl(books, scenarios, config.horizons, config.risk.drawdown, engine)
                is_needed = books.is_held
                is_needed[:, assets] = True
                sampler = Sampler.of(source, is_needed, config)
                paths = KeptPaths.simulated(
                    scenarios, sampler.source, sampler.rows, assets, count, engine, progress
                )
            reduction = reduce_paths(paths.pnl, config.risk.confidence, count, InlineEngine(1))
        measured = SimulatedRisk(
            model, books, config, engine, scenarios, source, sampler, reduction
        )
        warnings += limits.unit_warnings(config.risk.limits) + measured.precision_warnings()
        basis = inputs.remarks | of_fit | of_memory
        basis |= AnalysisResult(facts={"paths": count, "horizon": days}, warnings=warnings)
        assert as_read.universe is not None
        plain, betas = plain_assets(as_read.universe), market_betas(model, inputs)
        return cls(
            inputs, config, model, as_read, books, plain, betas, paths, reduction.figures, basis
        )

    def with_trades(self, config: Config, execution: Execution) -> AnalysisResult:
        """Return the risk and the limits of the books before and after `config`'s trades."""
        config = config.changed(risk={"measures": self.config.risk.measures})
        books = with_derived_books(self.as_read, config.portfolio, self.plain)
        limits.check_limits(config.risk.limits, books)
        with execution.engine() as engine:
            with execution.stage("simulate", "Valuing the trades"):
                figures, error = self._figures(books, engine)
            result = limited_stress_tests(self.model, books, config, self.inputs, execution, engine)
        tables = {"risk": figure_table(figures, books, config)}
        if any(x.kind == "exposure" for x in config.risk.limits):
            tables["composition"] = composition_table(books, self.betas)
        facts = {"pricing_error": error} if books.instruments else {}
        assert self.basis.config is not None
        recorded = self.basis.config.model_copy(update={"portfolio": config.portfolio})
        result |= AnalysisResult(tables, facts, config=recorded)
        result = self.basis | book_remarks(books) | result | trade_tables(tables["risk"], books)
        return result | limits.limit_results(config.risk.limits, result, books)

    def _figures(self, books: Books, engine: Engine) -> tuple[Figures, float]:
        """Return the figures of all the books, of which only the new ones are measured."""
        known = {name: book for book, name in enumerate(self.books.names)}
        new = [name for name in books.names if name not in known]
        places, holdings = {name: book for book, name in enumerate(books.names)}, books.holdings
        parents = [_before_trades(books, name) for name in new]
        after = holdings[[places[name] for name in new]]
        trades = books.with_holdings(after - holdings[[places[name] for name in parents]])
        config, error = self.config, self.paths.pnl.pricing_error
        if trades.weights[:, books.asset_count :].any():  # Only the kernel values greeks.
            traded = replace(books.with_holdings(after), names=tuple(new), lots=None)
            estimates = measure(self.model, traded, config, engine).reduction
        else:
            pnl = self.paths.after([known[name] for name in parents], trades, engine)
            count, error = config.simulation.paths, pnl.pricing_error
            estimates = reduce_paths(pnl, config.risk.confidence, count, InlineEngine(1))
        known |= {name: len(known) + book for book, name in enumerate(new)}
        order = [known[name] for name in books.names]
        figures = {}
        for name, (values, errors) in self.figures.items():
            new_values, new_errors = estimates.figures[name]
            figures[name] = (
                np.vstack([values, new_values])[order],
                np.vstack([errors, new_errors])[order],
            )
        return figures, error


def _before_trades(books: Books, name: str) -> str:
    """Return the name of the book that a traded book, or a traded active book, was before."""
    origin = books.origins[name]
    if origin.kind == "traded":
        return origin.parent
    return books.derived("active")[books.origins[origin.parent].parent]


def _kept_assets(books: Books, paths: int, days: int) -> tuple[Ints, AnalysisResult]:
    """Choose the assets whose returns are kept, the held ones first, and note any that are not."""
    size, count = KeptPaths.bytes_per_series(paths, days), books.asset_count
    require_memory(
        size * len(books.names) * (1 + _COPIES_OF_PNL),
        f"Keeping the P&L of {len(books.names):,} books on {paths:,} paths of {days} days",
        "Ask for fewer paths, or use analyze, which keeps none.",
    )
    room = int(min(_MOST_KEPT_BYTES, _SHARE_OF_MEMORY * available_memory()) // size)
    assert books.universe is not None
    is_held = np.asarray(books.is_held[:, :count].any(axis=0))
    is_held[books.instruments.priced.layout.columns_in(books.universe.assets)] = True
    assets = np.sort(np.argsort(~is_held, kind="stable")[:room])
    text = (
        f"The paths of {len(assets):,} of {count:,} assets are kept, in "
        f"{size_text(size * len(assets))}. A check simulates any other that it needs, which takes "
        "longer and gives the same figures."
    )
    return assets, AnalysisResult(
        notes=[Remark.note("paths-not-kept", text)] if room < count else []
    )
