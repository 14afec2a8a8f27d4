"""The risk of books after trades, from the kept P&L of the books before them."""

from dataclasses import dataclass, replace

import numpy as np

from raysim.analyses.common.measuring import SimulatedRisk
from raysim.analyses.common.tail_sampling import Sampler
from raysim.config import Config
from raysim.core.arrays import Ints
from raysim.core.parallel import Progress, no_progress
from raysim.engine.base import Engine
from raysim.engine.inline import InlineEngine
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.portfolio.books import Books
from raysim.risk.accumulator import Figures
from raysim.risk.reducer import RiskEstimates, reduce_paths
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.kept_paths import KeptPaths, KeptPnl
from raysim.valuation.pnl import pnl


@dataclass(frozen=True, eq=False)
class KeptBooks:
    """Some books with their P&L on every path from one state of the model, and their figures."""

    model: JointModel
    books: Books
    config: Config
    paths: KeptPaths
    figures: Figures

    @classmethod
    def simulated(
        cls,
        model: JointModel,
        state: ModelState | None,
        books: Books,
        config: Config,
        assets: Ints,
        engine: Engine,
        progress: Progress = no_progress,
    ) -> tuple["KeptBooks", SimulatedRisk]:
        """Simulate the books from this state or today's, and keep these assets' returns too."""
        simulation = config.simulation
        scenarios = SimulatedScenarios.of(model, simulation.seed, config.horizons[-1], state)
        source = pnl(books, scenarios, config.horizons, config.risk.drawdown, engine)
        is_needed = books.is_held
        is_needed[:, assets] = True
        sampler = Sampler.of(source, is_needed, config)
        paths = KeptPaths.simulated(
            scenarios, sampler.source, sampler.rows, assets, simulation.paths, engine, progress
        )
        reduction = _reduced(paths.pnl, config)
        measured = SimulatedRisk(
            model, books, config, engine, scenarios, source, sampler, reduction
        )
        return cls(model, books, config, paths, reduction.figures), measured

    def at_confidence(self, level: float) -> "KeptBooks":
        config = self.config.changed(risk={"confidence": (level,), "limits": ()})
        return replace(self, config=config, figures=_reduced(self.paths.pnl, config).figures)

    def after_trades(self, books: Books, engine: Engine) -> tuple[Figures, float]:
        """Return the figures of these books, of which only the traded ones are new and measured.

        Also return the largest error of pricing.
        """
        known = {name: book for book, name in enumerate(self.books.names)}
        new = [name for name in books.names if name not in known]
        places, holdings = {name: book for book, name in enumerate(books.names)}, books.holdings
        parents = [_before_trades(books, name) for name in new]
        after = holdings[[places[name] for name in new]]
        trades = books.with_holdings(after - holdings[[places[name] for name in parents]])
        traded = self.paths.after([known[name] for name in parents], trades, engine)
        estimates = _reduced(traded, self.config)
        known |= {name: len(known) + book for book, name in enumerate(new)}
        order = [known[name] for name in books.names]
        figures = {}
        for name, (values, errors) in self.figures.items():
            new_values, new_errors = estimates.figures[name]
            figures[name] = (
                np.vstack([values, new_values])[order],
                np.vstack([errors, new_errors])[order],
            )
        return figures, traded.pricing_error


def _reduced(kept: KeptPnl, config: Config) -> RiskEstimates:
    return reduce_paths(kept, config.risk.confidence, config.simulation.paths, InlineEngine(1))


def _before_trades(books: Books, name: str) -> str:
    """Return the name of the book that a traded book, or a traded active book, was before."""
    origin = books.origins[name]
    if origin.kind == "traded":
        return origin.parent
    return books.origins[origin.parent].parent + name.removeprefix(origin.parent)
