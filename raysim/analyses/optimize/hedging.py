"""The best trades in some candidate hedges, for a book that otherwise stays as it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.common.composition import composition_table
from raysim.analyses.optimize.settings import OptimizeConfig, OptimizeSection
from raysim.config import Config
from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import Drawdown
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.parallel import Executor
from raysim.inputs.one_date import Inputs
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.classical.univariate import BookReturns, SimulationSize
from raysim.models.interface import FittedModel
from raysim.portfolio.book_values import load_books
from raysim.portfolio.books import Books
from raysim.portfolio.positions import WAY_ON, read_positions
from raysim.portfolio.what_if import on_the_same_instruments
from raysim.scenarios.historical import HistoricalScenarios
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.simulation.paths import paths_per_block
from raysim.simulation.scenario_sources import LevelSource
from raysim.valuation.pnl import SimulatedPaths, pnl
from raysim.valuation.revalued_paths import by_path

BOOK = "(the book)"
_SHARD_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidate hedges. A weight of 1 is a notional or stock value equal to the capital."""

    books: Books  # one for each candidate at a weight of 1, and last the book
    unit_sizes: Floats  # the notional or price of one unit of each
    unit_costs: Floats  # the cash that one unit takes: a price or a premium, and none for a future
    are_options: np.ndarray
    book: str

    @classmethod
    def of(cls, books: Books, hedges: str | list[str]) -> "Candidates":
        """Read the hedges from a portfolio file, or find them by name in the data and the book."""
        assert books.universe is not None
        assets, prices = books.universe.assets, books.universe.quotes.prices
        unpriced = set(books.universe.level_factors)
        if isinstance(hedges, str):
            positions = read_positions(hedges)
            undated = replace(positions, rows=positions.rows.assign(date=pd.NaT))
            try:
                listed = load_books(undated, books.universe, 1.0)
            except InputError as error:  # a hedge is never proxied or skipped
                raise InputError(str(error).removesuffix(f"\n{WAY_ON}")) from None
            books = replace(
                books,
                notes=(*books.notes, *listed.notes),
                warnings=(*books.warnings, *listed.warnings),
            )
            first_new = len(assets) + len(books.instruments)
            books, listed = on_the_same_instruments(books, listed)
            places = np.append(
                np.flatnonzero(listed.weights.any(axis=0)),
                np.arange(first_new, books.holdings.shape[1]),
            )
        priced = books.instruments.priced
        names = [*assets, *priced.names]
        if not isinstance(hedges, str):
            for name in set(hedges) - (set(names) - unpriced):
                raise InputError(
                    f"optimize.hedges names {name!r}, which is neither a price nor a "
                    f"position.{suggestion(name, names)} A file of hedges may give new instruments."
                )
            places = np.array([names.index(x) for x in dict.fromkeys(hedges)])
        notionals = books.by_column(1.0, 1.0, priced.notionals)[places]
        chosen = tuple(names[i] for i in places)
        if not len(places) or not notionals.all():
            empty = join_names(x for x, n in zip(chosen, notionals, strict=True) if not n)
            raise InputError(
                f"optimize.hedges: give {empty or 'a hedge with'} a size other than 0."
            )
        holdings = np.zeros((len(places), len(names)))
        holdings[range(len(places)), places] = 1 / notionals
        only_bought = books.by_column(
            False, False, priced.where_type(lambda x: x.is_bought_as_hedge)
        )
        each = replace(books, names=(*chosen, BOOK), lots=None).with_holdings(
            np.vstack([holdings, books.holdings])
        )
        return cls(
            each,
            np.append(prices, priced.notionals)[places],
            np.append(prices, priced.values)[places],
            only_bought[places],
            books.names[0],
        )

    def costs(self, weights: Floats) -> Floats:
        """Return the cash that these weights of the hedges take, as fractions of capital."""
        per_notional = self.unit_costs / self.unit_sizes
        return weights * np.where(np.isnan(per_notional), 1.0, per_notional)  # unpriced stocks

    def exposures(self, weights: Floats) -> dict[str, list[float]]:
        """Return the net and the gross exposure of the book, without and with these hedges."""
        assert self.books.universe is not None
        holdings = self.books.holdings
        both = np.array([holdings[-1], holdings[-1] + weights @ holdings[:-1]])
        books = replace(self.books, names=("now", "hedged"), capital=(None, None))
        no_betas = np.zeros(len(self.books.universe.assets))
        table = composition_table(books.with_holdings(both), no_betas)
        return {side: table[side][table["kind"] == "book"].tolist() for side in ("net", "gross")}

    def keys(self, given: OptimizeConfig) -> OptimizeConfig:
        """Return the optimiser's settings for hedging: the book held fixed, and each hedge bounded.

        Unless min_weight is set, options may only be bought, while other hedges may also be sold.
        """
        if given.objective == "risk_parity":
            raise InputError(
                "optimize.objective: risk_parity shares out a whole book, "
                "and does not choose hedges."
            )
        bounds = {}
        for name, is_option in zip(self.books.names, self.are_options, strict=False):
            low, high = given.bounds.get(name, (None, None))
            usual = given.min_weight if is_option or given.min_weight else -given.max_weight
            bounds[name] = usual if low is None else low, high
        net = [None if x is None else x + 1 for x in given.net_exposure or (None, None)]
        gross = None if given.max_gross is None else given.max_gross + 1
        return given.model_copy(
            update={
                "bounds": bounds | {BOOK: (1.0, 1.0)},
                "net_exposure": tuple(net),
                "max_gross": gross,
            }
        )


@dataclass(frozen=True, eq=False)
class BookScenarios(LevelSource):
    """Scenarios in which the optimiser's assets are whole books.

    Unlike a stock's return, a book's P&L may fall below −100%, and does not compound.
    """

    of_paths: Callable[[Executor, range], tuple[Floats, Floats]]  # the curves and the last gains
    drawdown: Drawdown
    random: bool

    @property
    def is_random(self) -> bool:
        return self.random

    def levels(
        self, executor: Executor, paths: range, days: int, columns: Ints, kind: str
    ) -> tuple[Floats, Floats]:
        curves, gains = self.of_paths(executor, paths)
        if kind == "gains":
            levels = gains[:, None]
        else:
            levels = curves.cumsum(axis=1) if self.drawdown == "uncompounded" else curves
        return np.ascontiguousarray(levels[..., columns]), gains.mean(axis=0)[columns]


def book_scenarios(
    books: Books, fitted: FittedModel, inputs: Inputs, config: Config, executor: Executor
) -> BookScenarios:
    family, simulation, drawdown = inputs.family, config.simulation, config.risk.drawdown
    with_days = config.section(OptimizeSection).measure == "cdar"
    if family.has_dynamics:
        model = family.joint_model(fitted)
        scenarios = SimulatedScenarios.of(model, simulation.seed, simulation.horizon)
        source = pnl(books, scenarios, (), drawdown, executor)
        return BookScenarios({}, partial(_simulated, source, with_days), drawdown, True)
    if not family.has_history:
        raise InputError(
            f"optimize.hedges needs a joint model or historical, not {inputs.settings.preset}."
        )
    moves = gap_filled_returns(inputs.panel, None, inputs.market)
    size = SimulationSize(simulation.horizon, simulation.paths, simulation.seed)
    sample = family.day_sampler(BookReturns(moves[:, 0], len(moves)), size)(len(moves), size.days)
    past = HistoricalScenarios(inputs.panel.assets, moves, len(moves), sample)
    by_book = [pnl(book, past, (), drawdown) for book in books.each()]
    returns, gains = np.stack([(x.returns[0], x.cumulative()[0]) for x in by_book], axis=-1)
    curves = returns if drawdown == "uncompounded" else gains
    return BookScenarios({}, lambda *_: (curves, gains[:, -1]), drawdown, False)


def _simulated(
    source: SimulatedPaths, with_days: bool, executor: Executor, paths: range
) -> tuple[Floats, Floats]:
    step = paths_per_block(_SHARD_VALUES, source.books * source.horizons[-1])
    shards = [(paths[first : first + step], with_days) for first in range(0, len(paths), step)]
    curves, gains = zip(*executor.mapper(source)(_shard, shards), strict=True)
    return np.concatenate(curves), np.concatenate(gains)


def _shard(source: SimulatedPaths, shard: tuple[range, bool]) -> tuple[Floats, Floats]:
    paths, with_days = shard
    out = source.runner(len(paths)).run(paths.start, len(paths))
    curves, gains = (by_path(x).T[: len(paths)].astype(float) for x in (out.curves, out.gains))
    return curves[:, : curves.shape[1] * with_days].copy(), gains[:, 0]
