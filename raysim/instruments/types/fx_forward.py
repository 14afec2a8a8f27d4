"""Currency forwards, each of which buys a pair's first currency for the strike in its second."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.dates import days_to_expiry
from raysim.instruments.pricer import Pricer
from raysim.instruments.reconciling import with_dealers_values
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import EXPIRY, NOTIONAL_CURRENCY, VALUE_GAP
from raysim.instruments.types.brokers_words import LooselyWorded
from raysim.instruments.types.derivative import (
    STRIKE_TERMS,
    UNDERLYING,
    UNDERLYING_TERMS,
    Derivative,
)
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
        """The yield curves of the pair's first currency and of its second."""
        domestic = self.market.discount_curve(self.underlying.curve)
        return self.underlying.foreign_rates(self.market) or domestic._replace(factors=()), domestic

    @property
    def local_needs(self) -> Needs:
        return Needs([self.spot], [x for curve in self._curves for x in curve.factors])

    @property
    def notionals(self) -> Floats:
        return np.full(len(self.days_to_expiry), self.spot.level)

    @property
    def counter_sizes(self) -> Floats:
        return self.strikes

    @property
    def prices(self) -> Floats:
        """The forward exchange rate to each position's expiry."""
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
            np.exp(-years[:, None] * (todays_rates[:, None] + curve.moves_at(years, paths, day)))
            for todays_rates, curve in zip((yields, rates), self._curves, strict=True)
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
    remarks.note(
        "strike-at-forward",
        rows,
        np.isnan(strikes),
        "struck at today's forward rate, for lack of a strike",
    )
    remarks.warn(
        "forward-price-unused",
        rows,
        np.isnan(strikes)
        & rows["price"].notna().to_numpy()
        & rows["stated_value"].isna().to_numpy(),
        "the price is not used, and without a strike the forward is worth nothing. If that is the "
        "rate that was dealt, give it in a column `strike`",
    )
    return replace(forwards, strikes=np.where(np.isnan(strikes), forwards.prices, strikes))


def _with_notional_currencies(
    terms: pd.DataFrame, market: Market, remarks: Remarks
) -> pd.DataFrame:
    """Convert a notional in the pair's second currency to units of the first, with the other sign.

    An amount that is rounder after conversion is taken to have been dealt in the second currency.
    """
    second = terms["pair"].str[3:]
    has_units = (second != "") & terms["units"].notna()
    if not has_units.any():
        return terms
    rates = terms["strike"].mask(terms["strike_is_share"])
    is_rounder = _digits(terms["units"] / rates) + 1 < _digits(terms["units"])
    may_be = has_units & (terms["notional_currency"] == second + "?")
    is_second = (has_units & (terms["notional_currency"] == second)) | (may_be & is_rounder)
    remarks.refuse(
        terms,
        may_be & ~is_second & terms["is_by_notional"] & (second != (market.base or second)),
        "has a notional that may be in {first} or in {second}. Say which in a column "
        "`notional_currency`",
        first=terms["pair"].str[:3],
        second=second,
    )
    remarks.refuse(
        terms,
        is_second & rates.isna(),
        "has its notional in {second}, so it needs its rate. Add that as its strike",
        second=second,
    )
    remarks.note(
        "notional-in-second-currency",
        terms,
        is_second,
        "the notional is in the pair's second currency, which a negative one sells",
    )
    units = terms["units"].mask(is_second, -terms["units"] / rates)
    return terms.assign(units=units, notional_currency="")


def _digits(amounts: pd.Series) -> pd.Series:
    """Count the significant digits of each amount, after rounding it to whole units."""
    return amounts.abs().map(lambda x: len(f"{x:.0f}".rstrip("0")) if np.isfinite(x) else np.nan)


class FxForward(Derivative, LooselyWorded):
    name = "fx_forward"
    aliases = frozenset({"forward", "fwd", "ndf"})
    terms = (*UNDERLYING_TERMS, EXPIRY, *STRIKE_TERMS, NOTIONAL_CURRENCY, VALUE_GAP)
    required = (UNDERLYING, EXPIRY)
    is_funded = False
    counts_face = True
    takes_dividends = False
    word_rank, row_rank = 4, 1
    harmless_words = """forward fwd fxfwd ndf fx forex currency currencies outright non
        deliverable hedge"""
    mentions = r".*\b(forwards?|fwd|fxfwd|ndf)\b.*"
    suspect_headers = r"^(pay|rec\w*|buy|sell) (rate|index|notional|amount)$|\bpoints\b"
    pricers = staticmethod(forward_pricers)

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        return is_named & (texts.has_end | texts.has("underlying", "strike"))

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        """Check that each notional's currency is one of the pair's, or guess it if it is missing.

        A row in the pair's second currency gets that one, followed by "?" to show the guess.
        """
        super().read_cells(cells, rows)
        terms = cells.terms
        named, first, second = (
            terms["notional_currency"],
            terms["pair"].str[:3],
            terms["pair"].str[3:],
        )
        has_pair = rows & (terms["pair"] != "")
        cells.refuse_cell(
            has_pair & (named != "") & (named != first) & (named != second),
            "notional_currency",
            "Write one of the pair's currencies",
        )
        is_guessed = has_pair & (named == "") & (terms["currency"] == second)
        terms["notional_currency"] = named.mask(is_guessed, second + "?")

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        super().match_series(terms, rows, data)
        return terms["pair"][rows] == ""

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
        rows = _with_notional_currencies(rows, market, remarks)
        return with_dealers_values(rows, self.pricers, market, remarks, "strike")
