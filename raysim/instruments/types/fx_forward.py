"""Currency forwards: a unit of the pair's first currency, bought for the strike in its second."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.terms import days_to_expiry
from raysim.instruments.underlying import Underlying, by_underlying, rate_remarks
from raysim.scenarios.factor_paths import FactorPaths, Needs
from raysim.scenarios.market import DAYS_A_YEAR, Market, Spot, TermStructure

_FAR_FROM_SPOT = 1.5


@dataclass(frozen=True, eq=False)
class Forwards(Pricer):
    underlying: Underlying
    strikes: Floats
    days_to_expiry: Floats
    yields: Floats  # the first currency's rate, where a row gives it
    gaps: Floats  # the file's value of a unit, less that of the curves

    @cached_property
    def spot(self) -> Spot:
        return self.underlying.spot(self.market)

    @cached_property
    def _curves(self) -> tuple[TermStructure, TermStructure]:
        """Of the first currency and of the second."""
        domestic = self.market.discount_curve(self.underlying.curve)
        return self.underlying.foreign_rates(self.market) or domestic._replace(factors=()), domestic

    @property
    def local_needs(self) -> Needs:
        return Needs([self.spot], [x for curve in self._curves for x in curve.factors])

    @property
    def notionals(self) -> Floats:
        return np.full(len(self.days_to_expiry), self.spot.level)

    @property
    def prices(self) -> Floats:
        """The forward rates."""
        rates, yields, _ = self.underlying.rates(self.market, self.days_to_expiry, self.yields)
        return self.spot.level * np.exp((rates - yields) * self.days_to_expiry / DAYS_A_YEAR)

    @property
    def settled_terms(self) -> dict[str, Any]:
        return {"strike": self.strikes, "strike_is_share": False, "value_gap": self.gaps}

    def rolled_to(self, market: Market) -> Self:
        ratio = self.underlying.spot(market).level / self.spot.level
        return replace(self, market=market, strikes=self.strikes * ratio)

    def values(self, paths: FactorPaths, day: int) -> Floats:
        left = np.maximum(self.days_to_expiry - paths.elapsed[day], 0)
        years = left / DAYS_A_YEAR
        rates, yields, _ = self.underlying.rates(self.market, left, self.yields)
        foreign, domestic = (
            np.exp(-years[:, None] * (own[:, None] + curve.moves_at(years, paths, day)))
            for own, curve in zip((yields, rates), self._curves, strict=True)
        )
        moves = paths.moves[
            paths.rows[self.spot.series], paths.settlement_days(self.days_to_expiry, day)
        ]
        bought = self.spot.level * (1 + moves.astype(float)) * foreign
        return bought - self.strikes[:, None] * domestic + self.gaps[:, None]


def forward_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    refuse(
        terms,
        terms["pair"] == "",
        "is a currency forward, so its underlying must be a pair such as EURUSD",
    )
    refuse(
        terms,
        terms["expiry"] == "",
        "is a currency forward, but has no expiry. Add a date, or a tenor such as 3M",
    )
    return [*by_underlying(terms, market, remarks, _forwards)]


def _forwards(
    underlying: Underlying, rows: pd.DataFrame, market: Market, remarks: Remarks
) -> Forwards:
    rate_remarks(underlying, rows, market, remarks)
    spot = underlying.spot(market).level
    strikes = rows["strike"].to_numpy() * np.where(rows["strike_is_share"], spot, 1)
    refuse(
        rows,
        (strikes > _FAR_FROM_SPOT * spot) | (strikes < spot / _FAR_FROM_SPOT),
        "has the strike {strike:g}, but {pair} is at {spot:.5g}. "
        "Give it in the pair's second currency",
        spot=spot,
    )
    numbers = (
        strikes,
        days_to_expiry(rows, market.as_of, remarks),
        rows["dividend_yield"].to_numpy(),
    )
    forwards = Forwards(
        rows.index.to_numpy(),
        market,
        underlying.currency,
        underlying,
        *numbers,
        rows["value_gap"].fillna(0).to_numpy(),
    )
    remarks.note(rows, np.isnan(strikes), "struck at today's forward rate, for lack of a strike")
    return replace(forwards, strikes=np.where(np.isnan(strikes), forwards.prices, strikes))


class FxForward(InstrumentType):
    name = "fx_forward"
    is_funded = False
    is_derivative = True
    takes_price = False
    config_keys = frozenset({"portfolio.rate"})
    pricers = staticmethod(forward_pricers)
