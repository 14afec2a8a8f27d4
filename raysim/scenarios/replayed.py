"""Replay a past period: each asset's returns where it has them, and mapped ones elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import join_names
from raysim.marketdata.calendars import previous_rows
from raysim.models.joint.model import JointModel
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.scenarios.scenario_set import PriceReturns, ScenarioSet


@dataclass(frozen=True, eq=False)
class ReplayScenario(ScenarioSet):
    """One path that applies a past period's moves to today's levels, day by day as time passes."""

    assets: tuple[str, ...]
    model: JointModel
    cumulative: Floats  # (days, assets), as `ReplayedPrices.gains` gives them
    common_factors: Floats  # (days, factors), cumulative too
    volatilities: Mapping[str, float]  # from which the derived factors start

    @property
    def days(self) -> int:
        return len(self.cumulative)

    def returns(self, columns: Ints, which: Ints) -> PriceReturns:
        return PriceReturns(
            self._daily_growth(columns)[None] - 1, self.cumulative[None, :, columns]
        )

    def common_factor_moves(self, which: Ints) -> Floats:
        return self.common_factors[None]

    def paths(self, layout: SeriesLayout, which: Ints) -> FactorPaths:
        growth = self._daily_growth(layout.columns_in(self.assets))
        is_level = np.isin(layout.factors, list(self.model.level_factors))
        daily = np.where(is_level, np.log(np.maximum(growth, 1e-300)), growth - 1)
        elapsed = layout.market.elapsed_days(self.days)
        return layout.from_daily(daily[None], elapsed, self.volatilities)

    def _daily_growth(self, columns: Ints) -> Floats:
        levels = 1 + np.pad(self.cumulative[:, columns], ((1, 0), (0, 0)))
        before, after = levels[:-1], levels[1:]
        return np.divide(after, before, out=np.ones_like(after), where=before > 0)


@dataclass(frozen=True, eq=False)
class ReplayedPrices:
    """The prices of a past period. Arrays are (days + 1, assets), from the day before it."""

    levels: Floats  # the last known; NaN before the first
    quoted: Bools
    is_prices: bool  # else compounded returns, which know nothing of the move across a gap

    @cached_property
    def bridged(self) -> Bools:
        """Whether each day (days, assets) lacks a price but has one before and one after it.

        The total move across such a gap is known.
        """
        begun = np.logical_or.accumulate(self.quoted)
        resumes = np.logical_or.accumulate(self.quoted[::-1])[::-1]
        return (begun & resumes & ~self.quoted)[1:] & self.is_prices

    @cached_property
    def lacking(self) -> Bools:
        """The days (days, assets) whose move the asset's data do not give."""
        earlier = np.logical_or.accumulate(self.quoted) if self.is_prices else self.levels > 0
        return ~(self.quoted[1:] & earlier[:-1]) & ~self.bridged

    def gains(self, mapped: Floats) -> Floats:
        """Return the assets' cumulative returns (days, assets) over the past period.

        Where prices are missing, the daily returns in `mapped` are used, which come from the
        assets' exposures to the common factors.
        """
        observed = self.levels[1:] / self.levels[:-1]
        growth = np.where(self.lacking, 1 + mapped, observed).cumprod(axis=0).astype(float)
        # Inside a gap the level follows the exposures, and at its end it is the asset's own again.
        drift = np.cumprod(np.where(self.bridged, 1 + mapped, 1), axis=0)
        drift = np.vstack([np.ones(mapped.shape[1]), drift.clip(np.finfo(float).tiny)])
        at_last_price = np.take_along_axis(drift, previous_rows(self.quoted).clip(0), axis=0)
        return growth * np.where(self.bridged, (drift / at_last_price)[1:], 1) - 1

    def sources(self) -> dict[int, str]:
        """Label each column whose total move comes from its factor exposures, for lack of prices.

        The label is "mapped" or "partly mapped".
        """
        return {
            column: "mapped" if self.lacking[:, column].all() else "partly mapped"
            for column in np.flatnonzero(self.lacking.any(axis=0)).tolist()
        }

    def note(self, assets: Sequence[str], is_held: Bools) -> str:
        """Say on how many days each held asset had no price, and moved by its factor exposures."""
        cases = {
            "Moved by exposures alone, without risk of their own, for lack of prices": self.lacking,
            "Moved by exposures between two prices, which leaves the loss exact": self.bridged,
        }
        lines = []
        for what, days in cases.items():
            counts = days.sum(axis=0) * is_held
            order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
            parts = [f"{assets[i]} on {counts[i]:,} of {len(days):,} days" for i in order]
            lines += [f"{what}: {join_names(parts, 5)}."] if parts else []
        return " ".join(lines)
