"""Correct each driver's own volatility by what the other drivers and the signals say."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.factors.residual_pairs import parents_first
from raysim.models.joint.common_volatility import CommonVolatility, Components, Sharing
from raysim.models.joint.signal_effects import (
    AssetVariances,
    ImpliedSurprises,
    RangeSurprises,
    implied_exponents,
    level_and_slope,
    range_exponents,
)
from raysim.models.panel import ReturnPanel
from raysim.models.signals import MARKET, Signals
from raysim.volatility.dormant_days import without_dormant_days

_LARGEST_SCORE = 5.0
_PRIOR_DAYS = 60
_LARGEST_EXPONENT = 1.0
_IMPLIED_DAYS = np.timedelta64(30, "D")


class VarianceMap(NamedTuple):
    """The daily loadings that turn factor and idiosyncratic variances into the assets'.

    They are given before each day and after the last.
    """

    factor_loadings: Floats  # (days + 1 or 1, assets, factor drivers)
    residual_assets: Ints
    parents: Ints
    parent_betas: Floats  # (days + 1, assets)

    def asset_variances(self, variances: Floats) -> AssetVariances:
        count = self.factor_loadings.shape[-1]
        systematic = (self.factor_loadings**2 @ variances[:, :count, None])[..., 0]
        residual = np.zeros_like(systematic)
        residual[:, self.residual_assets] = variances[:, count:]
        order = parents_first(self.parents)
        for asset in order[self.parents[order] >= 0]:
            residual[:, asset] += (
                self.parent_betas[:, asset] ** 2 * residual[:, self.parents[asset]]
            )
        return AssetVariances(systematic, residual, variances[:, 0])


class OwnVolatility(NamedTuple):
    """Each series' shocks, and the volatilities that its own GARCH gives before any correction.

    The shocks are (days, series), and the volatilities (days + 1, series).
    """

    shocks: Floats
    components: Components
    multipliers: Floats  # The probability-weighted root mean square of the regimes' multipliers.

    def variances(self, exponents: Floats) -> Floats:
        return (self.components.sizes * self.multipliers * np.exp(exponents)) ** 2

    def scores(self, exponents: Floats) -> Floats:
        """Return each shock divided by its volatility, after these log corrections to that."""
        return self.shocks / np.sqrt(self.variances(exponents)[:-1])


@dataclass(frozen=True, eq=False)
class VolatilityCorrections:
    common: CommonVolatility
    ranges: RangeSurprises | None
    implied: tuple[ImpliedSurprises, ...]
    market: int  # The column of the market, or -1.
    offsets: Floats  # (drivers,): these keep the variance of the sample's standardised shocks at 1
    exponents: Floats  # (2, drivers): the exponents for the next day's size and slow component

    @classmethod
    def fitted(
        cls,
        uncorrected: OwnVolatility,
        variance_map: VarianceMap,
        panel: ReturnPanel,
        market: int,
        responses: Floats,
        sharing: Sharing,
    ) -> tuple[Components, Self]:
        """Fit the corrections that other series, ranges and implied volatility make to each GARCH.

        Return their in-sample path and final state. responses is 0 for a series with a constant
        volatility.
        """
        signals, zeros = panel.signals or Signals(), np.zeros(len(responses))
        factor_count = variance_map.factor_loadings.shape[-1]
        sample = uncorrected._replace(shocks=without_dormant_days(uncorrected.shocks))
        initial = cls(
            common=CommonVolatility.initial(
                sample.shocks, uncorrected.components, responses, factor_count, sharing
            ),
            ranges=None if signals.ranges is None else RangeSurprises.initial(len(panel.assets)),
            implied=tuple(ImpliedSurprises.initial(x.asset) for x in signals.implied),
            market=market,
            offsets=zeros,
            exponents=np.array([zeros, zeros]),
        )
        exponents, later = initial.advance(uncorrected, variance_map, panel)
        squares = np.minimum(sample.scores(exponents.sizes) ** 2, _LARGEST_SCORE**2)
        days = (~np.isnan(squares)).sum(axis=0)
        variances = (np.nansum(squares, axis=0) + _PRIOR_DAYS) / (days + _PRIOR_DAYS)
        offsets = responses * np.log(variances) / 2
        later = replace(later, offsets=offsets, exponents=later.exponents + offsets)
        return Components(*(x + offsets for x in exponents)), later

    def advance(
        self, uncorrected: OwnVolatility, variance_map: VarianceMap, panel: ReturnPanel
    ) -> tuple[Components, Self]:
        """Return each day's log corrections to the GARCH volatilities, and the later state."""
        exponents, common = self.common.advance(uncorrected.shocks, uncorrected.components)
        later, parts = replace(self, common=common), []
        assets, signals = variance_map.residual_assets, panel.signals or Signals()
        if self.ranges or self.implied:
            variances = variance_map.asset_variances(uncorrected.variances(exponents.sizes))
        if self.ranges:
            surprises, coverage, ranges = self.ranges.advance(
                signals.ranges, panel.returns, variances
            )
            parts.append(range_exponents(surprises, coverage, self.market, assets))
            later = replace(later, ranges=ranges)
        if self.implied:
            advanced = [_advance_implied(x, panel, variances) for x in self.implied]
            parts.append(implied_exponents({x.asset: y for y, x in advanced}, variances, assets))
            later = replace(later, implied=tuple(x for _, x in advanced))
        first = len(self.offsets) - len(assets)
        for market, residuals in parts:
            for whole, of_market, of_residuals in zip(exponents, market, residuals, strict=True):
                whole[:, 0] += of_market
                whole[:, first:] += of_residuals * common.responses[first:]
        exponents = Components(
            *(x.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT) + self.offsets for x in exponents)
        )
        return exponents, replace(later, exponents=np.array([x[-1] for x in exponents]))


def _advance_implied(
    state: ImpliedSurprises, panel: ReturnPanel, variances: AssetVariances
) -> tuple[Floats, ImpliedSurprises]:
    signals = panel.signals or Signals()
    given = next((x for x in signals.implied if x.asset == state.asset), None)
    levels, slopes = level_and_slope(given, len(panel.dates))
    if state.asset == MARKET:
        return state.advance(levels, slopes, variances.market[1:])
    if signals.events:  # An option's price includes the coming jump, which the paths already have.
        dates = signals.events.dates[signals.events.assets == state.asset]
        days = np.array(panel.dates, dtype="datetime64[D]")
        near = dates.searchsorted(days + _IMPLIED_DAYS, side="right") > dates.searchsorted(days)
        levels, slopes = np.where(near, np.nan, [levels, slopes])
    return state.advance(levels, slopes, variances.total[1:, state.asset])
