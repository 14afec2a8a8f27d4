"""The terms of options, and the values of those that are alive on one day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.instruments.numerics import american
from raysim.instruments.numerics.black import bachelier_values, black_values
from raysim.instruments.numerics.exercise_boundary import Boundaries
from raysim.scenarios.market import DAYS_A_YEAR, Spot

_LEAST_GROWTH = 1e-9


class OptionTerms(NamedTuple):
    """The terms of several options, as arrays with an entry for each option."""

    signs: Floats  # 1 for a call and −1 for a put
    strikes: Floats
    days_to_expiry: Floats  # calendar days
    vols: Floats  # under Bachelier's model, these are divided by the spot's size
    yields: Floats  # the dividend yields, or NaN where a row gives none
    american: Bools
    multipliers: Floats

    def only(self, chosen: Ints) -> "OptionTerms":
        return OptionTerms._make(np.asarray(x)[chosen] for x in self)


@dataclass(frozen=True, eq=False)
class LiveOptions:
    """The options unexpired on one day whose volatilities follow the same blend of implied tenors.

    On a surface, all that are unexpired form one group.
    """

    chosen: Ints  # their places among the pricer's options
    terms: OptionTerms  # with the days that are left to expiry
    spot: Spot
    is_normal: bool
    vol_series: tuple[str, ...]
    vol_mix: Floats
    vol_scales: Floats
    rates: Floats
    yields: Floats
    ex_dividend: Floats  # the spot's level over what its series, which includes dividends, says
    # Today's values and most of the greeks need the same exercise boundaries.
    boundaries: dict[bytes, Boundaries] | None = None

    @cached_property
    def _years(self) -> Floats:
        return self.terms.days_to_expiry / DAYS_A_YEAR

    @cached_property
    def deviations(self) -> Floats:
        return self.terms.vols * np.sqrt(self._years)

    @cached_property
    def _discounts(self) -> Floats:
        return np.exp(-self.rates * self._years)

    @cached_property
    def _black_terms(self) -> Floats:
        forwards = (
            self.spot.level * self.ex_dividend * np.exp((self.rates - self.yields) * self._years)
        )
        return np.column_stack(
            [self.terms.signs, forwards / self.terms.strikes, self.deviations, self.vol_scales]
        )

    @cached_property
    def _american_terms(self) -> Floats:
        terms = self.terms
        ratios = self.spot.level * self.ex_dividend / terms.strikes
        columns = terms.signs, ratios, terms.vols, self.vol_scales, self._years
        return np.array([*columns, self.rates, self.yields]).T[terms.american]

    def bumped(self, share: float, days: float) -> "LiveOptions":
        """Return the options four times: with less and more volatility, and less and more time."""
        count = len(self.chosen)
        each = np.arange(4 * count) % count
        terms = self.terms.only(each)
        vols = terms.vols * np.repeat([1 - share, 1 + share, 1, 1], count)
        left = terms.days_to_expiry + np.repeat([0, 0, -days, days], count)
        return replace(
            self,
            chosen=self.chosen[each],
            terms=terms._replace(vols=vols, days_to_expiry=left),
            vol_scales=self.vol_scales[each],
            rates=self.rates[each],
            yields=self.yields[each],
            ex_dividend=self.ex_dividend[each],
            boundaries=None,
        )

    @property
    def log_strikes(self) -> Floats:
        """The logarithm of each strike over its forward, if nothing has moved."""
        return -np.log(self._black_terms[:, 1])

    def values(
        self, moves: Floats, vol_moves: Floats, rate_moves: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """Return the value of one contract of each option (options, points) after these moves.

        `vol_moves` may have a row for each option. So do `rate_moves`, which are those of the rate
        at which the forward grows, and of the rate of discount.
        """
        terms = self.terms
        if self.is_normal:
            moneyness = terms.signs[:, None] * (
                self.spot.level + self.spot.size * moves - terms.strikes[:, None]
            )
            deviations = (
                self.spot.size
                * self.deviations[:, None]
                * np.exp(np.outer(self.vol_scales, vol_moves))
            )
            values = self._discounts[:, None] * bachelier_values(moneyness, deviations)
            values[terms.american] = np.maximum(values, moneyness)[terms.american]
            return terms.multipliers[:, None] * values
        growth = np.maximum(1 + moves, _LEAST_GROWTH)
        values = np.empty((len(self.chosen), len(moves)))
        forwards, discounts = np.array([growth]), self._discounts[:, None]
        log_forwards = np.log(forwards)
        if rate_moves is not None:
            carry, discounting = (self._years[:, None] * x for x in rate_moves)
            log_forwards, discounts = log_forwards + carry, discounts * np.exp(-discounting)
            forwards = np.exp(log_forwards)
        vol_moves = np.array(vol_moves, ndmin=2)
        black_values(forwards, log_forwards, vol_moves, self._black_terms.copy(), values)
        values *= discounts
        if terms.american.any():
            vol_moves = vol_moves[terms.american] if len(vol_moves) > 1 else vol_moves
            values[terms.american] = american.with_early_exercise(
                values[terms.american], growth, vol_moves, self._american_terms, self.boundaries
            )
        values *= (terms.strikes * terms.multipliers)[:, None]
        return values
