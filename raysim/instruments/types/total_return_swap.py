"""Total return swaps, which receive an asset's return and pay the overnight rate plus a margin."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.dates import days_to_expiry
from raysim.instruments.pricer import Pricer
from raysim.instruments.reconciling import OTHER_DAY, agree_within
from raysim.instruments.remarks import Remarks
from raysim.instruments.terms import MARGIN, MATURITY, VALUE_GAP
from raysim.instruments.types.brokers_words import LooselyWorded
from raysim.instruments.types.derivative import UNDERLYING, UNDERLYING_TERMS, Derivative
from raysim.instruments.underlying import Underlying, by_underlying, rate_remarks
from raysim.scenarios.factor_paths import FactorPaths, Needs
from raysim.scenarios.market import DAYS_A_YEAR, Market, Spot, TermStructure

_NAMED = re.compile(r"\b(trs|total.return.swaps?|equity.swaps?)\b", re.I)
_PAYS_RETURN = re.compile(r"\bpay(s|er)?\W+(the )?(total.return|tr|trs|equity|return)\b", re.I)
_MONEY_MARKET_YEAR, _LARGEST_GAIN = 360, 0.5


@dataclass(frozen=True, eq=False)
class TotalReturnSwaps(Pricer):
    """Prices a notional of 1 that is reset today. A floating leg without a margin is worth par."""

    underlying: Underlying
    days_to_expiry: Floats
    margins: Floats
    stated_values: Floats  # NaN where a row gives none

    @cached_property
    def spot(self) -> Spot:
        return self.underlying.spot(self.market)

    @cached_property
    def _curve(self) -> TermStructure:
        return self.market.discount_curve(self.underlying.curve)

    @property
    def local_needs(self) -> Needs:
        return Needs([self.spot], self._curve.factors[:1])

    @property
    def notionals(self) -> Floats:
        return np.ones(len(self.margins))

    @property
    def prices(self) -> Floats:
        return np.full(len(self.margins), self.spot.level)

    def values(self, paths: FactorPaths, day: int) -> Floats:
        ends = paths.settlement_days(self.days_to_expiry, day)
        # Each step accrues at the shortest node's rate on the day on which it begins.
        steps = np.minimum(paths.elapsed[: day + 1], self.days_to_expiry[:, None]) / DAYS_A_YEAR
        interest = steps[:, -1:] * self._curve.values[0]
        for name in self._curve.factors[:1]:
            interest = interest + np.diff(steps) @ paths.moves[paths.rows[name], :day]
        margins = self._margins_after(int(paths.elapsed[day]))
        gaps = np.nan_to_num(self.stated_values + self._margins_after(0))
        returns = paths.moves[paths.rows[self.spot.series], ends].astype(float)
        return np.asarray(returns - np.expm1(interest) + (gaps - margins)[:, None])

    def _margins_after(self, elapsed: int) -> Floats:
        """Return the margin that has been paid by a day, plus the present value of the rest."""
        left = np.maximum(self.days_to_expiry - elapsed, 0)
        middle = left / (2 * DAYS_A_YEAR)
        days = self.days_to_expiry - left + left * np.exp(-self._curve.at(middle) * middle)
        return np.asarray(self.margins * days / _MONEY_MARKET_YEAR)


def _swaps(
    underlying: Underlying, rows: pd.DataFrame, market: Market, remarks: Remarks
) -> TotalReturnSwaps:
    rate_remarks(underlying, rows, market, remarks)
    numbers = (
        days_to_expiry(rows, market.as_of, remarks),
        rows["margin"].fillna(0).to_numpy(),
        rows["value_gap"].to_numpy(),
    )
    return TotalReturnSwaps(
        rows.index.to_numpy(), market, underlying.currency, underlying, *numbers
    )


class TotalReturnSwap(Derivative, LooselyWorded):
    name = "total_return_swap"
    aliases = frozenset({"trs", "equity swap"})
    terms = (*UNDERLYING_TERMS, MATURITY, MARGIN, VALUE_GAP)
    required = (UNDERLYING, MATURITY)
    is_funded = False
    counts_face = True
    takes_dividends = False
    narrows = frozenset({"swap"})
    word_rank, row_rank = 0, 0
    harmless_words = "trs total return swap equity index stock single name unfunded receiver"
    mentions = r".*\b(trs|total return swaps?|equity (index )?swaps?)\b.*"
    suspect_headers = r"^(pay|rec\w*) (rate|index|leg)$|\b(float\w*|basis) (spread|margin)\b"

    def pricers(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
        return [*by_underlying(rows, market, remarks, _swaps)]

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        return (texts.has_end & is_named) | texts.say(
            texts.has_end & (texts.is_named("swap") | texts.is_untyped), _NAMED
        )

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        super().read_cells(cells, rows)
        texts, terms = cells.rows, cells.terms
        cells.refuse(
            rows & (texts["coupon"].str.strip("0.,") != ""),
            "is a total return swap with a fixed rate or on a bond, and cannot be priced as one "
            "on a price that pays a floating rate. Empty its coupon, or give it a pricer with "
            "raysim.Instrument",
        )
        cells.refuse(
            rows & (texts["pay_receive"] != ""),
            "pays or receives, which may be said of either leg. Empty that cell, and write a "
            "negative size if it pays the return",
        )
        cells.sides -= rows & (cells.say(_PAYS_RETURN) != "")
        constants = cells.basis_points("spread", rows & terms["margin"].isna(), "50bp")
        terms["margin"] = terms["margin"].fillna(pd.Series(constants, terms.index))

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
        """Turn a count of shares into a notional, and take a stated value as the gain so far."""
        is_count = rows["price"].gt(0) & ~rows["is_by_notional"] & rows["units"].notna()
        is_count &= ~agree_within(rows["notional"].abs(), rows["units"].abs(), OTHER_DAY)
        remarks.note(
            "swap-counts-shares", rows, is_count, "beside a price, the quantity counts shares"
        )
        units = rows["units"].mask(is_count, rows["units"] * rows["price"])
        remarks.warn(
            "quantity-is-face",
            rows,
            ~is_count
            & ~rows["is_by_notional"]
            & rows["notional"].isna()
            & units.abs().between(0, 1e5, "neither"),
            "the quantity is read as the notional. If it counts shares, give their price too",
        )
        remarks.refuse(
            rows,
            (rows["notional"] * units).notna()
            & ~agree_within(units.abs(), rows["notional"].abs(), OTHER_DAY + rows["slack"]),
            "has the notional {stated_notional:,.0f}, but its quantity gives {ours:,.0f}. Mend "
            "one, or give the price of a share",
            ours=units,
        )
        values = rows["value"] / units
        gains = values.mask(values.abs() > _LARGEST_GAIN)  # A larger value is the notional.
        return rows.assign(units=units, price=np.nan, value_gap=gains.fillna(rows["value_gap"]))
