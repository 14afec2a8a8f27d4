"""Scenarios made of past days' moves: historical simulation, and what really happened."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.models.classical.day_sampling import SampledDays
from raysim.models.panel import ReturnPanel
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.scenarios.scenario_set import PriceReturns, ScenarioSet

RECENT_DAYS = 250  # that a panel should have before a path starts, for the recent volatilities


@dataclass(frozen=True, eq=False)
class HistoricalScenarios(ScenarioSet):
    """Each path is a sequence of days of a history, whose moves may be scaled."""

    assets: tuple[str, ...]
    moves: Floats  # (days, assets), without gaps
    known: int  # how many of those days have passed by the as-of date
    sample: SampledDays
    elapsed: Ints | None = None  # calendar days by step; None follows the market's trading days
    model = None

    @classmethod
    def each_day(cls, assets: Sequence[str], moves: Floats, known: int) -> "HistoricalScenarios":
        """Return one scenario of one day for each day of the history."""
        days = np.arange(len(moves))[:, None]
        return cls(tuple(assets), moves, known, SampledDays(days, np.ones(days.shape)))

    @classmethod
    def realised(
        cls, assets: Sequence[str], moves: Floats, known: int, elapsed: Ints | None = None
    ) -> "HistoricalScenarios":
        """Return the one path that really followed the first `known` days of the history."""
        days = np.arange(known, len(moves))[None]
        return cls(tuple(assets), moves, known, SampledDays(days, np.ones(days.shape)), elapsed)

    @classmethod
    def realised_since(
        cls, start: date, panel: ReturnPanel, assets: Sequence[str]
    ) -> "HistoricalScenarios":
        """Return the one path that really occurred from `start` to the panel's last date.

        A return that the panel lacks counts as zero.
        """
        returns = pd.DataFrame(panel.returns, columns=list(panel.assets))
        moves = returns.reindex(columns=list(assets)).fillna(0).to_numpy()
        elapsed = np.array([(day - start).days for day in panel.dates])
        is_later = elapsed > 0
        return cls.realised(assets, moves, int((~is_later).sum()), np.append(0, elapsed[is_later]))

    def sampled(self, sample: SampledDays) -> "HistoricalScenarios":
        """Return scenarios on the same history, with the sequences of days in `sample` as paths."""
        return replace(self, sample=sample)

    @property
    def days(self) -> int:
        return int(self.sample.days.shape[1])

    @property
    def count(self) -> int:
        return len(self.sample.days)

    def returns(self, columns: Ints, which: Ints) -> PriceReturns:
        return PriceReturns.compounded(np.maximum(self._daily_moves(columns, which), -1))

    def paths(self, layout: SeriesLayout, which: Ints) -> FactorPaths:
        market = layout.market
        floors = np.where(np.isin(layout.factors, list(market.level_factors)), -np.inf, -1)
        daily = np.maximum(self._daily_moves(layout.columns_in(self.assets), which), floors)
        elapsed = market.elapsed_days(self.days) if self.elapsed is None else self.elapsed
        return layout.from_daily(daily, elapsed, self.recent_volatilities(layout))

    def recent_volatilities(self, layout: SeriesLayout) -> dict[str, float]:
        """Return the EWMA volatilities of the series from which rules compute other factors."""
        past = self.moves[: self.known, layout.columns_in(self.assets)]
        return layout.volatilities(past, fading=True)

    def _daily_moves(self, columns: Ints, which: Ints) -> Floats:
        return self.moves[:, columns][self.sample.days[which]] * self.sample.scales[which, :, None]
