"""The simulated paths of any books: fused in the kernel for stocks, repriced for instruments."""

from dataclasses import replace

from raysim.core.conventions import Drawdown
from raysim.core.parallel import Executor
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.simulation.greeks import Greeks
from raysim.simulation.paths import BookPaths, Scenarios
from raysim.valuation.revalued_paths import RevaluedPaths

AnyPaths = BookPaths | RevaluedPaths


def book_paths(
    model: JointModel,
    scenarios: Scenarios,
    books: Books,
    greeks: Greeks,
    horizons: tuple[int, ...],
    drawdown: Drawdown,
    executor: Executor,
) -> AnyPaths:
    stocks = scenarios.books(books.weights, horizons, drawdown, greeks)
    if not (held := books.instruments):
        return stocks
    return RevaluedPaths.of(stocks, model.assets, held.priced, held.quantities, executor)


def at_horizons(source: AnyPaths, horizons: tuple[int, ...]) -> AnyPaths:
    """The same paths, to the same last day."""
    if isinstance(source, BookPaths):
        return replace(source, horizons=horizons)
    return replace(source, stocks=replace(source.stocks, horizons=horizons))
