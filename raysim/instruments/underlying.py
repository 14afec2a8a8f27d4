"""The underlying of an option, future or forward: a price, a futures price or an exchange rate."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import suggestion
from raysim.core.remarks import Remark
from raysim.instruments.curves import curve_for, require_currency
from raysim.instruments.remarks import Remarks, of_sound_rows, refuse
from raysim.scenarios.market import DAYS_A_YEAR, Market, Spot, TermStructure

_KEYS = [
    "underlying",
    "pair",
    "on_future",
    "currency",
    "curve",
    "underlying_price",
    "underlying_share",
]
_Priced = TypeVar("_Priced")
_FAR_FROM_DATA = 1.5
_VOLATILITY_INDEX = re.compile(r"\W?(VIX|VIXCLS|VXN|RVX|VSTOXX|V2X|V2TX)( INDEX)?", re.I)


@dataclass(frozen=True)
class Underlying:
    """The price that some derivatives are written on, and the curves that give its forward."""

    name: str
    pair: str
    on_future: bool
    currency: str  # the currency of its price
    curve: str  # the curve of that currency, or ""
    foreign_curve: str
    is_column: bool  # it is a column of the prices, and not a ratio of two exchange rates
    scale: float = 1.0  # the traded price over the data's, which may be adjusted

    def spot(self, market: Market) -> Spot:
        spot = (
            market.price(self.name)
            if self.is_column
            else market.cross_rate(self.pair[:3], self.pair[3:])
        )
        return spot._replace(level=self.scale * spot.level, size=self.scale * spot.size)

    def rates(
        self, market: Market, days_to_expiry: Floats, yields: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the interest rate, the underlying's yield, and the dividend part of that yield.

        `yields` are the rows' dividend yields, with NaN where a row gives none.
        """
        years = np.minimum(days_to_expiry / DAYS_A_YEAR, 100)
        rates = market.discount_curve(self.curve).at(years)
        if self.on_future:
            return rates, rates, 0 * rates
        if not self.pair:
            return rates, np.nan_to_num(yields), np.nan_to_num(yields)
        foreign = self.foreign_rates(market)
        return (
            rates,
            np.where(np.isnan(yields), foreign.at(years) if foreign else rates, yields),
            0 * rates,
        )

    def foreign_rates(self, market: Market) -> TermStructure | None:
        return market.curves.get(self.foreign_curve)


def by_underlying(
    terms: pd.DataFrame,
    market: Market,
    remarks: Remarks,
    make: Callable[[Underlying, pd.DataFrame, Market, Remarks], _Priced],
) -> list[_Priced]:
    """Return a pricer for each group of rows with one underlying, leaving out refused rows."""

    def checked(keys: Any, rows: pd.DataFrame, attempt: Remarks) -> list[_Priced]:
        return [make(_underlying(keys, rows, market, attempt), rows, market, attempt)]

    groups = terms.groupby(_KEYS, sort=False, dropna=False)
    return [
        x for keys, rows in groups for x in of_sound_rows(partial(checked, keys), rows, remarks)
    ]


def _underlying(keys: Any, rows: pd.DataFrame, market: Market, remarks: Remarks) -> Underlying:
    name, pair, on_future, currency, curve, price, share = keys
    if name in market.levels:
        is_price = name not in market.level_factors or name in market.floors
        refuse(rows, not is_price, "is written on {underlying}, which is no price")
        refuse(rows, np.isnan(market.levels[name]), "needs data.prices, not returns")
        converted = market.currencies.get(name, "")
        refuse(
            rows,
            bool(converted and currency not in ("", converted)),
            "is in {currency}, but {underlying} in {code}. Mend one",
            code=converted,
        )
        currency = pair[3:] or currency or converted
    else:
        refuse(
            rows,
            not (pair and market.base),
            "is written on {underlying}, which has no recent price in the data.{hint} Add its "
            "prices, or name their column as its underlying",
            hint=suggestion(name, market.levels),
        )
        currency = pair[3:]
        require_currency(rows, market, pair[:3])
    remarks.warn(
        "volatility-index-underlying",
        rows,
        bool(_VOLATILITY_INDEX.fullmatch(name)),
        f"priced on {name} as on a stock, though a volatility index cannot be held and its "
        "futures move far less. Name the prices of the future of that expiry as the underlying",
    )
    require_currency(rows, market, currency)
    foreign = next((x for x in market.curves if pair and x.upper() == pair[:3]), "")
    underlying = Underlying(
        name,
        pair,
        on_future,
        currency,
        curve_for(rows, market, curve, currency),
        foreign,
        name in market.levels,
        1.0 if np.isnan(share) else share,
    )
    if not np.isnan(price):
        level = underlying.spot(market).level
        refuse(
            rows,
            not price * level > 0,
            "has the underlying_price {underlying_price:g}, but the data's is {level:g}. "
            "Mend or empty it",
            level=level,
        )
        underlying = replace(underlying, scale=underlying.scale * price / level)
        remarks.warn(
            "underlying-price-mismatch",
            rows,
            not 1 / _FAR_FROM_DATA < price / level < _FAR_FROM_DATA,
            f"the underlying_price is {price / level:.3g} times the last price of {name}. "
            "Check that both are the same security",
        )
    return underlying


def rate_remarks(
    underlying: Underlying, rows: pd.DataFrame, market: Market, remarks: Remarks
) -> None:
    """Warn of the interest rates that had to be assumed for lack of a curve."""
    if not underlying.curve and market.rate is None:
        of = f" for {underlying.currency}" if underlying.currency else ""
        remarks.warnings.append(
            Remark.warning(
                "no-interest-rate",
                f"There is no interest rate{of}, so derivatives are priced at 0%. Set "
                "portfolio.rate, or data.curves.",
                underlying.currency,
            )
        )
    if underlying.pair and not underlying.foreign_curve and not underlying.on_future:
        remarks.warn(
            "no-foreign-rate",
            rows,
            rows["dividend_yield"].isna(),
            f"the rate of {underlying.pair[:3]} is taken to be that of {underlying.pair[3:]}. "
            "Give its curve, or the rate as dividend_yield",
        )
