"""Simulate books once, and then measure them with any trades added, on the same paths."""

from dataclasses import dataclass, replace

import numpy as np

from raysim.analyses.common import limits
from raysim.analyses.common.composition import composition_table, market_betas
from raysim.analyses.common.limit_scope import check_limits
from raysim.analyses.common.measuring import (
    book_remarks,
    check_size,
    existing_measures,
    figure_table,
)
from raysim.analyses.risk.kept_books import KeptBooks
from raysim.analyses.risk.kept_stress import KeptStress
from raysim.analyses.risk.run import trade_tables
from raysim.analyses.stress.results import limited_stress_tests
from raysim.config import Config
from raysim.core.arrays import Floats, Ints
from raysim.core.remarks import Remark
from raysim.engine.base import Engine
from raysim.engine.local_resources import available_memory
from raysim.inputs.books import with_derived_books
from raysim.inputs.capacity import require_memory, size_text
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_joint_model
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books
from raysim.portfolio.plain_trades import plain_assets
from raysim.valuation.kept_paths import KeptPaths

_MOST_KEPT_BYTES, _SHARE_OF_MEMORY = 2e9, 0.25  # for the assets' returns
_COPIES_OF_PNL = 2  # A check makes the P&L of each book after the trades.


@dataclass(frozen=True, eq=False)
class PreparedRisk:
    """Books whose P&L has been simulated and kept. Nothing here changes, so threads may share it.

    Attributes
    ----------
    as_read
        The books of the portfolio, before greeks and benchmarks are added.
    plain
        The assets whose trades need none of the checks of a portfolio file.
    stress
        The scenarios that have a limit, if any has.
    basis
        What every check reports of the data, the model and the simulation.
    """

    inputs: Inputs
    as_read: Books
    plain: frozenset[str]
    betas: Floats
    kept: KeptBooks
    stress: KeptStress | None
    basis: AnalysisResult

    @classmethod
    def of(cls, inputs: Inputs, config: Config, execution: Execution) -> "PreparedRisk":
        """Value and simulate the books. The config has no trades, and samples plainly."""
        config, warnings = existing_measures(config, inputs.settings)
        with execution.stage("load", "Reading the portfolio", work="valuing"):
            as_read = inputs.books(config.portfolio)
            books = with_derived_books(as_read, config, most_nodes=0)
        check_size(books, config)
        count, days = config.simulation.paths, config.horizons[-1]
        assets, of_memory = _kept_assets(books, count, days)
        with execution.engine() as engine:
            model, _, of_fit = fit_joint_model(inputs, config, execution, engine)
            with execution.stage("simulate", "Simulating", count) as progress:
                kept, measured = KeptBooks.simulated(
                    model, None, books, config, assets, engine, progress
                )
            stressed, stress = (
                limited_stress_tests(model, books, config, inputs, execution, engine),
                None,
            )
            if stressed.tables:
                stress = KeptStress.of(stressed.tables["stress"], kept, inputs, engine)
        warnings += limits.unit_warnings(config.risk.limits) + measured.precision_warnings()
        basis = inputs.remarks | of_fit | of_memory | replace(stressed, tables={})
        basis |= AnalysisResult(facts={"paths": count, "horizon": days}, warnings=warnings)
        assert as_read.universe is not None
        plain, betas = plain_assets(as_read.universe), market_betas(model, inputs)
        return cls(inputs, as_read, plain, betas, kept, stress, basis)

    def with_trades(self, config: Config, execution: Execution) -> AnalysisResult:
        """Return the risk and the limits of the books before and after `config`'s trades."""
        config = config.changed(risk={"measures": self.kept.config.risk.measures})
        books = with_derived_books(self.as_read, config, self.plain, most_nodes=0)
        check_limits(config.risk.limits, books)
        with execution.engine() as engine:
            with execution.stage("simulate", "Valuing the trades"):
                figures, error = self.kept.after_trades(books, engine)
            stressed = self._stressed(books, config, execution, engine)
        tables = {"risk": figure_table(figures, books, config)}
        if any(x.kind == "exposure" for x in config.risk.limits):
            tables["composition"] = composition_table(books, self.betas)
        facts = {"pricing_error": error} if books.instruments else {}
        assert self.basis.config is not None
        recorded = self.basis.config.model_copy(update={"portfolio": config.portfolio})
        result = self.basis | book_remarks(books) | replace(stressed, tables={})
        result |= AnalysisResult(tables, facts, config=recorded) | trade_tables(
            tables["risk"], books
        )
        return result | limits.limit_results(config.risk.limits, stressed | result, books)

    def _stressed(
        self, books: Books, config: Config, execution: Execution, engine: Engine
    ) -> AnalysisResult:
        if self.stress is None:
            return AnalysisResult()
        if self.stress.covers(books):
            return AnalysisResult({"stress": self.stress.after_trades(books, engine)})
        return limited_stress_tests(self.kept.model, books, config, self.inputs, execution, engine)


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
