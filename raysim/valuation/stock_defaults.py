"""Let a stock fall on the paths on which its issuer defaults."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import LANES
from raysim.credit.issuers import IN_DEFAULT_BELOW, STOCK_FALL, defaults_of
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.simulation.kernel import KernelOutputs
from raysim.simulation.paths import BookPaths


@dataclass(frozen=True, eq=False)
class StockDefaults:
    """The simulated stocks whose issuers may default."""

    states: Ints  # each issuer's row among the series
    assets: Ints  # its stock's row among the simulated assets
    prices: Ints  # (pairs, 2): an issuer's row, and that of a series which is its stock's price

    @classmethod
    def of(cls, layout: SeriesLayout, assets: tuple[str, ...]) -> "StockDefaults":
        by_stock = {x.stock: layout.rows[x.row] for x in layout.issuers if x.stock and x.rating}
        series = {x: x for x in layout.factors} | {x.series: x.numerator for x in layout.ratios}
        prices = [(by_stock[x], layout.rows[name]) for name, x in series.items() if x in by_stock]
        return cls(
            np.array(list(by_stock.values()), dtype=np.int64),
            pd.Index(assets).get_indexer(list(by_stock)),
            np.array(prices, dtype=np.int64).reshape(-1, 2),
        )

    def among(self, rows: Ints) -> "StockDefaults":
        """Return the stocks that are in these ascending rows, which alone are simulated."""
        is_kept = np.isin(self.assets, rows)
        return replace(
            self, states=self.states[is_kept], assets=rows.searchsorted(self.assets[is_kept])
        )

    def apply(self, books: BookPaths, out: KernelOutputs, paths: FactorPaths) -> Floats | None:
        """Put the falls into the kernel's outputs and into the paths of the prices, in place.

        Return what the falls gain the books' stocks (books, days + 1, paths), or None if there are
        none.
        """
        issuers, which = np.nonzero(paths.moves[self.states, -1] < IN_DEFAULT_BELOW)
        if not len(issuers):
            return None
        for state, price in self.prices:
            has_fallen, moves = paths.moves[state] < IN_DEFAULT_BELOW, paths.moves[price]
            moves[has_fallen] = (1 + moves[has_fallen]) * (1 - STOCK_FALL) - 1
        days, rows = np.arange(1, len(paths.elapsed)), self.assets[issuers]
        first_days = defaults_of(paths.moves[self.states[issuers], -1, which])[0][:, None]
        groups, lanes = np.divmod(which, LANES)
        by_day = out.returns.reshape(*out.returns.shape[:2], len(days), LANES)
        growth = 1 + by_day[groups, rows, :, lanes].astype(float)
        of_days = -STOCK_FALL * growth * (days == first_days)
        by_day[groups, rows, :, lanes] += of_days
        weights = books.weights.dense[:, rows].T[:, None]
        daily = of_days[..., None] * weights
        summed = (-STOCK_FALL * growth.cumprod(axis=1) * (days >= first_days))[..., None] * weights
        changes = (
            (out.daily, daily),
            (out.curves, daily if books.drawdown == "uncompounded" else summed),
            (out.gains, summed[:, np.array(books.horizons) - 1]),
        )
        for values, change in (x for x in changes if x[0].size):
            np.add.at(values.transpose(0, 3, 1, 2), (groups, lanes), change)
        gains = np.zeros((paths.count, len(paths.elapsed), books.books))
        np.add.at(gains[:, 1:], which, summed)
        return gains.T
