"""Carry a portfolio's quotes from their own date to the as-of date.

A price is solved on the market of its own date, for a volatility, a spread or a basis. That then
moves as the risk factors did between the two dates. Set against another day's market, the price
would imply a volatility or a spread that nobody quoted.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.inputs.quote_dates import QuoteDates
from raysim.instruments.dates import is_tenor
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.remarks import Remarks
from raysim.instruments.term_table import all_terms, quoted_terms, term_names
from raysim.marketdata.alignment import estimation_window
from raysim.marketdata.history import PriceHistory
from raysim.models.panel import ReturnPanel
from raysim.portfolio.positions import Positions
from raysim.portfolio.reconciliation import rates_of
from raysim.portfolio.sized_rows import SizedRows, sized_rows
from raysim.portfolio.universe import Universe
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.scenarios.historical import RECENT_DAYS
from raysim.valuation.realised_moves import moved_terms, realised_path, reversed_path

_NOTICEABLE = 1e-4  # a price carried by less than this share of the notional gets only a note
_AS_WRITTEN = ("strike", "strike_is_share", "coupon", "multiplier")  # no quote settles these


@dataclass(frozen=True, eq=False)
class _Interval:
    """The market on a quote's date and on the as-of date, and its moves between the two."""

    quoted: Universe
    current: Universe
    panel: ReturnPanel  # ends on the later of the two dates

    @classmethod
    def of(cls, day: date, current: Universe, history: PriceHistory | None) -> "_Interval | None":
        """Return the interval between `day` and the as-of date, or None if the data lack it."""
        if history is None:
            return None
        first, last = sorted([pd.Timestamp(day), current.as_of])
        days = RECENT_DAYS + len(history.levels.loc[first:last])
        try:
            then = estimation_window(history.until(day), RECENT_DAYS).panel
            panel = estimation_window(history.until(last.date()), days).panel
        except InputError:
            return None
        quoted = replace(
            current,
            assets=then.assets,
            quotes=replace(then.quotes, base=current.quotes.base),
            as_of=pd.Timestamp(then.dates[-1]),
            level_factors=then.level_factors,
        )
        return cls(quoted, current, panel)

    @property
    def is_backward(self) -> bool:
        return bool(self.quoted.as_of > self.current.as_of)

    def path(self, layout: SeriesLayout) -> FactorPaths:
        start = min(self.quoted.as_of, self.current.as_of)
        path = realised_path(layout, self.panel, start.date())
        return reversed_path(layout, path) if self.is_backward else path


@dataclass(frozen=True, eq=False)
class QuoteCarrier:
    """Adjusts instrument quotes of other dates to the as-of date, by the market's moves between.

    It collects notes and warnings on doing so.
    """

    universe: Universe
    dates: QuoteDates
    history: PriceHistory | None  # up to the as-of date
    remarks: Remarks = field(default_factory=Remarks)

    def carried(self, positions: Positions) -> Positions:
        """Return the positions with their quotes of other dates adjusted to the as-of date.

        All the positions must be held on that date, and already be matched to the market data.
        """
        as_of, later_history = self.universe.as_of, self.dates.later_history
        quoted_on = self.dates.by_line.reindex(positions.rows.index)
        for day in quoted_on[quoted_on != as_of].dropna().drop_duplicates():
            lines = quoted_on.index[quoted_on == day]
            terms = _quoted_terms(positions, lines)
            history = later_history if day > as_of else self.history
            if terms.empty and (day < as_of or history is None):
                continue
            interval = _Interval.of(day.date(), self.universe, history)
            if interval is None:
                self._warn_of_missing_data(terms, day.date())
            elif interval.quoted.as_of != as_of:  # else only closed days lie between the two
                for sized in self._solved(positions, terms, interval.quoted):
                    positions = self._with_carried(positions, sized, interval)
                if interval.is_backward:
                    positions = _with_earlier_stock_prices(positions, lines, interval)
        return positions

    def _solved(
        self, positions: Positions, terms: pd.DataFrame, quoted: Universe
    ) -> Iterator[SizedRows]:
        """Yield the rows of `terms`, priced on the market of their quotes' date.

        If that fails they are priced in ever smaller parts, and a row that fails gets a warning.
        """
        if terms.empty:
            return
        rows = positions.rows.loc[terms.index]
        try:
            rates = rates_of(rows["value_currency"], quoted.quotes)
            yield sized_rows(positions, rows, quoted.levels, rates)
        except InputError as error:
            if len(terms) > 1:
                for half in (terms.iloc[: len(terms) // 2], terms.iloc[len(terms) // 2 :]):
                    yield from self._solved(positions, half, quoted)
                return
            self.remarks.warnings.append(
                Remark.warning(
                    "quote-not-carried",
                    f"A quote of {quoted.as_of:%Y-%m-%d} is used as it is on "
                    f"{self.universe.as_of:%Y-%m-%d}, since it cannot be priced on its own date. "
                    f"{error}",
                    terms["asset"],
                )
            )

    def _with_carried(
        self, positions: Positions, sized: SizedRows, interval: _Interval
    ) -> Positions:
        assert positions.terms is not None
        priced, path = sized.priced, interval.path(sized.priced.layout)
        self._remark_on(priced, path, interval)
        self.remarks.warnings += sized.remarks.warnings
        solved = _solved_terms(priced, path).iloc[sized.places].set_axis(sized.lines)
        carried = sized.terms.assign(**{x: all_terms()[x].default for x in quoted_terms()})
        carried = carried.assign(
            carried=True, **{x: y.fillna(carried[x]) for x, y in solved.items()}
        )
        terms = pd.concat([positions.terms.drop(sized.lines), carried]).sort_index()
        rows = positions.rows.copy()
        counted = rows["units"][sized.lines].notna().to_numpy()  # a value may have scaled those
        rows.loc[sized.lines[counted], "units"] = sized.units[counted]
        if positions.kind == "value":  # a value is a quote too, and has told the quantity
            is_funded = ~priced.is_unfunded[sized.places]
            rows.loc[sized.lines[is_funded], "units"] = sized.units[is_funded]
            rows.loc[sized.lines[is_funded], "size"] = 0.0
        return replace(positions, rows=rows, terms=terms)

    def _remark_on(self, priced: PricedInstruments, path: FactorPaths, interval: _Interval) -> None:
        gains = priced.gathered(lambda x: x.gains(path, len(path.elapsed) - 1)[:, 0])
        is_noticeable = np.abs(gains) > _NOTICEABLE * priced.notionals
        is_noticeable &= priced.terms["price"].notna().to_numpy()
        text = (
            f"the quote is of {interval.quoted.as_of:%Y-%m-%d}, so its implied volatility, spread "
            f"or basis is carried {'back' if interval.is_backward else 'forward'} to "
            f"{self.universe.as_of:%Y-%m-%d} with the market's moves"
        )
        self.remarks.warn("carried-quote", priced.terms, is_noticeable, text)
        self.remarks.note("carried-quote", priced.terms, ~is_noticeable, text)

    def _warn_of_missing_data(self, terms: pd.DataFrame, day: date) -> None:
        """Warn that prices are set against another day's market, because the data lack their date.

        A file dated one weekday later is exempt, since a morning's export has the previous closes.
        """
        as_of = self.universe.as_of.date()
        if day > as_of and np.busday_count(as_of, day) <= 1:
            return
        remedy = "Give data that cover both dates" if day < as_of else "Give data up to that date"
        self.remarks.warn(
            "quote-date-not-covered",
            terms,
            terms["price"].notna() & terms["underlying_price"].isna(),
            f"the price is of {day}, but is set against the market of {as_of}, so its implied "
            f"volatility, spread or basis may be wrong. {remedy}",
        )


def _quoted_terms(positions: Positions, lines: pd.Index) -> pd.DataFrame:
    """Return the contract terms of the portfolio file's `lines` that have a market quote.

    If a contract's expiry is a tenor, not a date, its volatility is an assumption and no quote.
    """
    if positions.terms is None:
        return pd.DataFrame(columns=term_names())
    terms = positions.terms[positions.terms.index.isin(lines)]
    is_assumed = terms["expiry"].map(is_tenor).astype(bool) & terms["price"].isna()
    is_quoted = terms[quoted_terms()].notna().any(axis=1) & (terms["fault"] == "")
    return terms[is_quoted & ~is_assumed]


def _solved_terms(priced: PricedInstruments, path: FactorPaths) -> pd.DataFrame:
    """Return the terms that the quotes imply, such as volatilities, after the market's moves.

    The moves are those up to the end of `path`. NaN means that a term is to stay as it is.
    """
    names = {name for pricer in priced.pricers for name in pricer.settled_terms}
    settled = priced.settled_terms[sorted(names.difference(_AS_WRITTEN))]
    return moved_terms(priced, path).combine_first(settled)


def _with_earlier_stock_prices(
    positions: Positions, lines: pd.Index, interval: _Interval
) -> Positions:
    """Restate stock rows that are dated after the as-of date at the as-of date's prices.

    A row that gives both a number of shares and their value thus keeps its number of shares.
    """
    rows = positions.rows
    is_stock = rows.index.isin(lines) & (rows["instrument"] == "") & ~rows["cash"]
    is_stock &= rows["quantity"].notna() & (rows["financing"] == 0)

    def growth(currency: str) -> pd.Series:
        then, now = (
            rows["asset"].map(dict(zip(x.assets, x.quotes.prices, strict=True))).astype(float)
            / rates_of(rows[currency], x.quotes)
            for x in (interval.quoted, interval.current)
        )
        return (now / then).where(is_stock).fillna(1.0)

    rows = rows.assign(price=rows["price"] * growth("currency"))
    if positions.kind == "value":
        of_values = growth("value_currency")
        rows = rows.assign(size=rows["size"] * of_values, value=rows["value"] * of_values)
        rows = rows.assign(weight=np.nan)  # those of the later date check nothing
    return replace(positions, rows=rows)
