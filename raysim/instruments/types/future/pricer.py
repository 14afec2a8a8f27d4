"""The pricer of futures. A future is worth nothing today, and gains what its price gains."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.dates import days_to_expiry
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.underlying import Underlying, by_underlying, rate_remarks
from raysim.scenarios.factor_paths import FactorPaths, Needs
from raysim.scenarios.market import DAYS_A_YEAR, Market, Spot

_FAR_FROM_DATA = 0.25


@dataclass(frozen=True, eq=False)
class Futures(Pricer):
    """Prices futures on one underlying. A future on a spot is that price carried to expiry."""

    underlying: Underlying
    multipliers: Floats
    days_to_expiry: Floats
    yields: Floats
    basis: Floats  # the quoted price less the one that the data imply, over the spot's size

    @cached_property
    def spot(self) -> Spot:
        return self.underlying.spot(self.market)

    @property
    def local_needs(self) -> Needs:
        return Needs([self.spot])

    @cached_property
    def _carry(self) -> tuple[Floats, Floats]:
        """The futures price over the spot, and its yearly rate of decay at a fixed spot."""
        rates, yields, dividends = self.underlying.rates(
            self.market, self.days_to_expiry, self.yields
        )
        dated = np.isfinite(self.days_to_expiry)
        carry = np.where(dated, rates - yields, 0)
        return np.exp(
            carry * np.where(dated, self.days_to_expiry, 0) / DAYS_A_YEAR
        ), carry + dividends

    @cached_property
    def prices(self) -> Floats:
        return self.spot.level * self._carry[0] + self.basis * self.spot.size

    @property
    def notionals(self) -> Floats:
        return self.multipliers * np.maximum(
            np.abs(self.prices), self.market.floors.get(self.underlying.name, 0)
        )

    @property
    def contract_sizes(self) -> Floats:
        return self.multipliers * self.spot.size

    @property
    def settled_terms(self) -> dict[str, Any]:
        return {"price": self.prices}

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        return {
            "price": self.prices + self.values(path, len(path.elapsed) - 1)[:, 0] / self.multipliers
        }

    def values(self, paths: FactorPaths, day: int) -> Floats:
        days = paths.settlement_days(self.days_to_expiry, day)
        moves = paths.moves[paths.rows[self.spot.series], days].astype(float)
        decay = np.exp(
            -self._carry[1] * np.minimum(paths.elapsed[day], self.days_to_expiry) / DAYS_A_YEAR
        )
        later = (
            self.prices[:, None] + (self.notionals / self.multipliers)[:, None] * moves
        ) * decay[:, None]
        return self.multipliers[:, None] * (later - self.prices[:, None])


def futures_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    refuse(
        terms,
        ~(terms["multiplier"] > 0),
        "is a future, but has no multiplier. Add that column, with 1 if a contract is one unit",
    )
    return [*by_underlying(terms, market, remarks, _futures)]


def _futures(
    underlying: Underlying, rows: pd.DataFrame, market: Market, remarks: Remarks
) -> Futures:
    if not underlying.on_future and (dated := rows["expiry"] != "").any():
        rate_remarks(underlying, rows[dated], market, remarks)
    numbers = (
        rows["multiplier"].to_numpy(),
        days_to_expiry(rows, market.as_of, remarks),
        rows["dividend_yield"].to_numpy(),
    )
    futures = Futures(
        rows.index.to_numpy(),
        market,
        underlying.currency,
        underlying,
        *numbers,
        np.zeros(len(rows)),
    )
    basis = np.nan_to_num((rows["price"].to_numpy() - futures.prices) / futures.spot.size)
    remarks.warn(
        "futures-price-mismatch",
        rows,
        np.abs(basis) > _FAR_FROM_DATA,
        f"the price is used, but is far from that of {underlying.name}, "
        f"{futures.spot.level:,.6g}. Check that this is its underlying",
    )
    return replace(futures, basis=basis)
