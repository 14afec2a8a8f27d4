"""Books with instruments on past days' moves: historical simulation, plain or filtered."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.instruments.positions import PricedInstruments
from raysim.models.classical.day_sampling import SampledDays
from raysim.valuation.revaluation import Revaluation

_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class RepricedHistory:
    """Today's books, and the days that are known."""

    moves: Floats  # (days, assets), without gaps
    known: int  # how many of those days have passed
    assets: Sequence[str]
    weights: Floats  # (books, assets)
    instruments: PricedInstruments
    quantities: Floats  # (books, instruments)

    @cached_property
    def _columns(self) -> Ints:
        places = {name: column for column, name in enumerate(self.assets)}
        return np.array([places[x] for x in self.instruments.layout.factors], dtype=np.int64)

    @cached_property
    def _volatilities(self) -> dict[str, float]:
        return self.instruments.layout.volatilities(
            self.moves[: self.known, self._columns], fading=True
        )

    def daily_returns(self, book: int) -> Floats:
        """What the book would gain by tomorrow on each day's moves."""
        days = np.arange(len(self.moves))[:, None]
        return -self.losses(book, SampledDays(days, np.ones(days.shape)))

    def losses(self, book: int, sample: SampledDays) -> Floats:
        """On the last day of each path."""
        return -self.paths(book, sample, [sample.days.shape[1]])[1][:, -1]

    def paths(
        self, book: int, sample: SampledDays, priced_on: Sequence[int] | None = None
    ) -> tuple[Floats, Floats]:
        """Daily returns and the gains so far, each (paths, days): on all days, or on those."""
        held, layout = np.flatnonzero(self.weights[book]), self.instruments.layout
        count, days = sample.days.shape
        elapsed = layout.market.elapsed_days(days)
        revaluation = Revaluation.direct(
            self.instruments,
            self.quantities[[book]],
            elapsed if priced_on is None else elapsed[[0, *priced_on]],
        )
        floors = np.where(np.isin(layout.factors, list(layout.market.level_factors)), -np.inf, -1)
        widest = max(days * (len(held) + len(layout.rows)), len(self.instruments))
        returns = np.empty((count, days))
        gains = np.empty((count, days))
        step = max(_VALUES_AT_ONCE // widest, 1)
        for first in range(0, count, step):
            block = slice(first, first + step)
            chosen, scales = sample.days[block], sample.scales[block]
            stocks, factors = (
                self.moves[:, x][chosen] * scales[..., None] for x in (held, self._columns)
            )
            own = revaluation.gains(
                layout.from_daily(np.maximum(factors, floors), elapsed, self._volatilities),
                priced_on,
            )[0].T
            stocks, weights = np.maximum(stocks, -1), self.weights[book, held]
            returns[block] = stocks @ weights + np.diff(own)
            gains[block] = (np.cumprod(1 + stocks, axis=1) - 1) @ weights + own[:, 1:]
        return returns, gains
