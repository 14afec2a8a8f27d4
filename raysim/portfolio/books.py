"""Books of positions, as fractions of their capital."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import LABEL_PREFIX, cash_asset
from raysim.core.remarks import Remark
from raysim.models.joint.model import JointModel
from raysim.portfolio.capital import Capital
from raysim.portfolio.holdings import GreekPosition, InstrumentHoldings, greek_terms
from raysim.portfolio.universe import Universe
from raysim.simulation.greeks import Greeks


class Origin(NamedTuple):
    """How a book was made from its parent: with trades, less a benchmark, or as one node."""

    kind: Literal["traded", "active", "node"]
    parent: str


class Node(NamedTuple):
    """A node of a book's hierarchy, such as a desk, or the whole book if `path` is empty."""

    book: str
    path: str


class Fund(NamedTuple):
    """A book or node with a capital of its own."""

    key: str  # its name under portfolio.funds
    capital: Capital | None
    size: float  # that capital, as a fraction of the whole book's


@dataclass(frozen=True, eq=False)
class Books:
    """Portfolios of positions, each as fractions of its own capital.

    The columns of `holdings` are the assets, then a delta and a gamma column for each position in
    `greeks`, then the instruments. The first two kinds make up `weights`, which the simulation
    values without a pricer.
    """

    names: tuple[str, ...]
    weights: Floats
    instruments: InstrumentHoldings
    capital: tuple[Capital | None, ...]
    notes: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()
    # book, row, group, node, any labels and weight, if the file has groups, labels or a hierarchy.
    # The row of instrument k is −1 − k, and its weight a quantity per unit of capital.
    lots: pd.DataFrame | None = None
    universe: "Universe | None" = None  # what they were valued on
    cash: Floats | None = None  # of the books that the file has, as fractions of capital
    exceptions: pd.DataFrame | None = None  # the rows that are proxied or skipped
    greeks: tuple[GreekPosition, ...] = ()
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of the derived books, by name
    unheld: frozenset[str] = frozenset()  # the books that are only a benchmark or a list of trades
    entries: pd.DataFrame | None = None  # the file's rows, as `raysim.portfolio.entries` has them
    funds: Mapping[Node, Fund] = field(default_factory=dict)
    nodes: Mapping[str, Node] = field(default_factory=dict)  # of the books that are one node each
    # A book in another currency is short that currency by its own value. These are those weights.
    currency_legs: Mapping[str, float] = field(default_factory=dict)
    is_in_money: bool = False  # whether the file gives values or quantities, and not weights
    unopened: "Books | None" = None  # the file's books before any fund was looked through

    @classmethod
    def of(
        cls,
        weights: Floats,
        instruments: InstrumentHoldings | None = None,
        names: Iterable[str] | None = None,
    ) -> "Books":
        """Build books from holdings alone, with no capital. They are numbered unless named."""
        count = len(weights)
        names = tuple(map(str, range(count)) if names is None else names)
        return cls(names, weights, instruments or InstrumentHoldings.none(count), (None,) * count)

    @property
    def file_count(self) -> int:
        """The number of books in the portfolio file. They come before any others."""
        return len(self.names) if self.cash is None else len(self.cash)

    @property
    def asset_count(self) -> int:
        return int(self.weights.shape[1]) - 2 * len(self.greeks)

    @property
    def holdings(self) -> Floats:
        """The weights, and then the quantities of any instruments: (books, columns)."""
        if not self.instruments:
            return self.weights
        return np.hstack([self.weights, self.instruments.quantities])

    def with_holdings(self, holdings: Floats) -> "Books":
        """Return books with other rows of holdings, in the same columns."""
        weights, quantities = np.hsplit(holdings, [holdings.shape[1] - len(self.instruments)])
        instruments = replace(self.instruments, quantities=quantities)
        return replace(self, weights=weights, instruments=instruments)

    def each(self) -> Iterator["Books"]:
        """Yield each book separately, with its holdings but without its name or its capital."""
        for book in range(len(self.weights)):
            quantities = self.instruments.quantities[[book]]
            yield Books.of(self.weights[[book]], replace(self.instruments, quantities=quantities))

    def by_column(self, assets: Any, greeks: Any, instruments: Any) -> np.ndarray:
        """Build an array with an entry for each column of `holdings`.

        The arguments give the entries of the assets, the positions in greeks and the instruments,
        each as one value or as an array.
        """
        counts = self.asset_count, 2 * len(self.greeks), len(self.instruments)
        kinds = zip((assets, greeks, instruments), counts, strict=True)
        return np.concatenate([np.broadcast_to(values, count) for values, count in kinds if count])

    @property
    def unit_sizes(self) -> Floats:
        """The value, or else the notional, of one unit of each holding. It is 1 for a weight."""
        return self.by_column(1.0, 1.0, self.instruments.priced.sizes)

    def greek_terms(self, model: JointModel | None) -> Greeks:
        """Return the delta-gamma positions as coefficients on the model's assets and factors.

        Books that hold any need a joint model.
        """
        if not self.greeks:
            return Greeks.none()
        assert model is not None
        return greek_terms(self.greeks, model)

    def derived(self, kind: str) -> dict[str, str]:
        """Map each book's name to that of the book derived from it in the way that `kind` says.

        A "traded" book is the book after trades, and an "active" one is the book less its
        benchmark.
        """
        return {x.parent: name for name, x in self.origins.items() if x.kind == kind}

    @property
    def labels(self) -> list[str]:
        """The names of portfolio.labels."""
        columns = () if self.lots is None else self.lots.columns
        return [x.removeprefix(LABEL_PREFIX) for x in columns if x.startswith(LABEL_PREFIX)]

    @property
    def desks(self) -> list[str]:
        """The books that are nodes but not funds, before and after any trades."""
        names = [name for name, node in self.nodes.items() if node not in self.funds]
        return [*names, *filter(None, map(self.derived("traded").get, names))]

    def node_of(self, name: str) -> Node:
        return self.nodes.get(name) or Node(name, "")

    def currency_column(self, name: str) -> int | None:
        """Return the column of the exchange rate of a book that is measured in another currency."""
        if name not in self.currency_legs:
            return None
        capital = self.capital[self.names.index(name)]
        assert self.universe is not None and capital is not None
        return self.universe.assets.index(cash_asset(capital.currency))

    def as_held(self) -> "Books":
        """Return the books without the legs by which some are measured in another currency."""
        if not self.currency_legs:
            return self
        weights = self.weights.copy()
        for name, leg in self.currency_legs.items():
            cell = self.names.index(name), self.currency_column(name)
            left = weights[cell] - leg
            weights[cell] = np.where(np.abs(left) > 1e-12 * abs(leg), left, 0.0)
        return replace(self, weights=weights, currency_legs={})

    def gains(self, unit_pnl: Floats) -> Floats:
        """Return each book's P&L (..., books), given that of one unit of each holding.

        A book in another currency has its P&L converted at the scenario's own exchange rate.
        """
        return np.asarray(unit_pnl @ self.holdings.T / self.currency_growth(unit_pnl))

    def currency_growth(self, unit_pnl: Floats) -> Floats:
        """Return the factor (..., books) by which each book's currency rose against the base."""
        growth = np.ones((*unit_pnl.shape[:-1], len(self.weights)))
        for name in self.currency_legs:
            growth[..., self.names.index(name)] += unit_pnl[..., self.currency_column(name)]
        return growth

    @property
    def unit_values(self) -> Floats:
        """The value of one unit of each holding. It is 1 for a weight, and 0 for greeks."""
        return self.by_column(1.0, 0.0, self.instruments.priced.values)

    def place_of(self, rows: Ints) -> Ints:
        """Convert position codes to column numbers of `holdings`.

        An asset's code is already its column, and the code of instrument k is −1 − k.
        """
        return np.where(rows < 0, self.weights.shape[1] - 1 - rows, rows)

    @property
    def is_held(self) -> Bools:
        """Whether each book holds each position, even as long and short parts that net to zero."""
        is_held = self.holdings != 0
        if self.lots is not None:
            is_held[self.lots["book"], self.place_of(self.lots["row"].to_numpy())] = True
        return is_held
