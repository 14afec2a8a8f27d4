"""Books of positions, as fractions of their capital."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.remarks import Remark
from raysim.models.joint.model import JointModel
from raysim.portfolio.capital import Capital
from raysim.portfolio.holdings import GreekPosition, InstrumentHoldings, greek_terms
from raysim.portfolio.universe import Universe
from raysim.simulation.greeks import Greeks


class Origin(NamedTuple):
    """How a book was made from its parent: by adding trades, or by subtracting a benchmark."""

    kind: Literal["traded", "active"]
    parent: str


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
    # book, row, group, node and weight, if the file has groups or a hierarchy. The row of
    # instrument k is −1 − k, and its weight a quantity per unit of capital.
    lots: pd.DataFrame | None = None
    universe: "Universe | None" = None  # what they were valued on
    cash: Floats | None = None  # of the books that the file has, as fractions of capital
    exceptions: pd.DataFrame | None = None  # the rows that are proxied or skipped
    greeks: tuple[GreekPosition, ...] = ()
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of the derived books, by name
    unheld: frozenset[str] = frozenset()  # the books that are only a benchmark or a list of trades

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
