"""The first-order exposures of every kind of position to prices and to factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import LABEL_PREFIX, UNGROUPED
from raysim.instruments.positions import PricedInstruments
from raysim.marketdata.exchange_rates import whole_unit
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.portfolio.hierarchy import node_lots
from raysim.riskfactors.factor import RiskClass
from raysim.scenarios.factor_paths import SeriesLayout

# The parts of the instruments' P&L that their sensitivities do not explain.
NONLINEAR_PARTS = ("time", "gamma")
ISSUER_PARTS = ("issuer spreads", "default")


@dataclass(frozen=True, eq=False)
class BookExposures:
    """The books' positions, and each one's linear exposure to the factors of a risk attribution."""

    books: Books
    assets: Sequence[str]
    terms: Sequence[str]
    # (columns, terms), for one unit of each column of the holdings. It is sparse with instruments,
    # since each underlying may bring a volatility.
    exposures: Floats | sparse.csr_array
    drifts: Floats  # (columns,): the daily return when all terms are zero

    @classmethod
    def of(cls, books: Books, model: JointModel) -> "BookExposures":
        """Compute the exposures to the model's common factors, and to any products of two of them.

        With instruments, their non-price risk factors, such as rates, are included too.
        """
        greeks, priced = books.greek_terms(model), books.instruments.priced
        means, deltas = model.intercepts(model.exposures), price_deltas(priced, model.assets)
        drifts = np.concatenate(
            [means, greeks.delta_values(means, model.factor_means), deltas @ means]
        )
        exposures = np.vstack([model.exposures, greeks.exposures(model.exposures)])
        if not books.instruments:
            return cls(books, model.assets, model.terms, exposures, drifts)
        factors = level_series(priced.layout)
        to_factors = priced.sensitivities[
            :, np.array([priced.layout.rows[x] for x in factors], int)
        ]
        of_instruments = sparse.hstack([sparse.csr_array(deltas @ model.exposures), to_factors])
        terms = [*model.terms, *factors, *unexplained_parts(priced.layout)]
        blocks = [sparse.csr_array(x) for x in (exposures, of_instruments)]
        for block in blocks:
            block.resize(block.shape[0], len(terms))
        return cls(books, model.assets, terms, sparse.csr_array(sparse.vstack(blocks)), drifts)

    @classmethod
    def without_model(cls, books: Books, assets: Sequence[str]) -> "BookExposures":
        """Compute the exposures to the instruments' non-price risk factors alone."""
        priced, width = books.instruments.priced, books.holdings.shape[1]
        if not priced:
            return cls(books, assets, [], np.zeros((width, 0)), np.zeros(width))
        factors = level_series(priced.layout)
        terms = [*factors, *unexplained_parts(priced.layout)]
        rows = np.array([priced.layout.rows[x] for x in factors], dtype=np.int64)
        stocks = sparse.csr_array((width - len(priced), len(factors)))
        exposures = sparse.csr_array(sparse.vstack([stocks, priced.sensitivities[:, rows]]))
        exposures.resize(width, len(terms))
        return cls(books, assets, terms, exposures, np.zeros(width))

    def to_terms(self, names: Sequence[str]) -> Floats:
        """Return the exposures (columns, names) to the named terms."""
        chosen = self.exposures[:, [self.terms.index(x) for x in names]]
        return np.asarray(chosen if isinstance(chosen, np.ndarray) else chosen.toarray())

    def is_exposed(self, columns: Ints) -> Bools:
        """Return to which terms any of these columns of the holdings is exposed."""
        return np.asarray(abs(self.exposures[columns]).sum(axis=0) != 0)

    @property
    def parts(self) -> int:
        """How many of the attribution's sources of P&L are not factors, as time and gamma are not.

        They come last in `terms`.
        """
        instruments = self.books.instruments
        return len(unexplained_parts(instruments.priced.layout)) if instruments else 0

    @cached_property
    def weights(self) -> Floats:
        return self.books.holdings

    @cached_property
    def names(self) -> np.ndarray:
        """The name of the position in each column of the holdings.

        A position that is given by its greeks has two columns, one for delta and one for gamma.
        """
        greeks = [x.name for x in self.books.greeks for _ in ("delta", "gamma")]
        return np.array([*self.assets, *greeks, *self.books.instruments.priced.names], dtype=object)

    @cached_property
    def unit_sizes(self) -> Floats:
        """The value or notional of one unit of each position, or NaN for one given by greeks."""
        return self.books.by_column(1.0, np.nan, self.books.instruments.priced.sizes)

    @cached_property
    def is_gamma(self) -> Bools:
        return self.books.by_column(False, [False, True] * len(self.books.greeks), False)

    @cached_property
    def lots(self) -> pd.DataFrame | None:
        """A table of how much of each position has each label, by which contributions are summed.

        A label is a group of the portfolio file, such as a sector, or a node of the firm's
        hierarchy. The table's `row` identifies the position, by its index in `Books.holdings`.
        """
        if (lots := self.books.lots) is None:
            return None
        kinds = []
        if not ("node" in lots or self.books.labels) or (lots["group"] != UNGROUPED).any():
            kinds.append(lots.assign(kind="group"))
        kinds += [lots.assign(kind=x, group=lots[LABEL_PREFIX + x]) for x in self.books.labels]
        if "node" in lots:
            kinds.append(node_lots(self.books).assign(kind="node", group=lambda x: x["node"]))
        lots = pd.concat(kinds)
        return lots.assign(row=self.books.place_of(lots["row"].to_numpy()))


def delta_pnl(books: Books, model: JointModel, returns: Floats, factor_moves: Floats) -> Floats:
    """Return the first-order P&L of one unit of each position, from its deltas to prices alone."""
    greeks = books.greek_terms(model).delta_values(returns, factor_moves)
    instruments = price_deltas(books.instruments.priced, model.assets) @ returns
    return np.concatenate([returns, greeks, instruments])


def delta_weights(books: Books, assets: Sequence[str]) -> Floats:
    """Return the books' weights, with each instrument as its delta in its underlyings."""
    weights, instruments = books.weights.copy(), books.instruments
    weights[:, : len(assets)] += instruments.quantities @ price_deltas(instruments.priced, assets)
    return weights


def price_deltas(priced: PricedInstruments, assets: Sequence[str]) -> sparse.csr_array:
    """Return each instrument's P&L per unit of each asset's return: (instruments, assets)."""
    layout = priced.layout
    rows = np.flatnonzero([x not in layout.market.level_factors for x in layout.factors])
    shape = len(layout.free), len(assets)
    choice = sparse.csr_array((np.ones(len(rows)), (rows, layout.columns_in(assets)[rows])), shape)
    return priced.sensitivities @ choice


def level_series(layout: SeriesLayout) -> list[str]:
    """Return the non-price risk factors in `layout`, such as rates and implied volatilities."""
    return [x for x in layout.free if x in layout.market.level_factors or x not in layout.factors]


def unexplained_parts(layout: SeriesLayout) -> tuple[str, ...]:
    """Return the sources of the instruments' P&L that are no risk factors."""
    return (*NONLINEAR_PARTS, *(ISSUER_PARTS if layout.issuers else ()))


def currency_exposures(books: Books) -> tuple[list[str], Floats]:
    """Return the foreign currencies, and each holding's exposure to them (columns, currencies).

    It is the P&L of one unit per unit of the currency's return, with local prices standing still.
    """
    assert books.universe is not None
    assets, quotes = books.universe.assets, books.universe.quotes
    of_assets = np.array([whole_unit(quotes.currencies.get(x, "")) for x in assets], dtype=object)
    codes = sorted(set(of_assets) - {"", quotes.base})
    is_in = (of_assets[:, None] == np.array(codes, dtype=object)).astype(float)
    greeks = np.zeros((2 * len(books.greeks), len(codes)))
    return codes, np.vstack([is_in, greeks, price_deltas(books.instruments.priced, assets) @ is_in])


def class_of_series(layout: SeriesLayout) -> dict[str, RiskClass]:
    """Return the risk class of each series that is no price, such as a rate or a volatility."""
    factors = {**layout.market.level_factors, **{x.name: x.factor for x in layout.rules}}
    return {name: factors[name].kind.risk_class for name in level_series(layout)}
