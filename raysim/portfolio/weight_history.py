"""What each book holds on each date of a history."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.remarks import Remark
from raysim.marketdata.point_in_time import PointInTimeData, rates_on
from raysim.models.panel import Quotes
from raysim.portfolio.book_values import check_positions, value_books
from raysim.portfolio.capital import CapitalKey, book_capitals
from raysim.portfolio.held_rows import rows_held_on
from raysim.portfolio.matching import match_positions
from raysim.portfolio.positions import DEFAULT_BOOK, Positions
from raysim.portfolio.universe import Universe


class _Shares(NamedTuple):
    """The shares and cash that books of quantities hold between two dates of the portfolio file."""

    books: tuple[str, ...]
    places: list[int]  # of these books among all
    counts: Floats  # (books, assets)
    cash: Floats


class WeightHistory:
    """The weights of every book on any date of a history.

    Dates with the same weights get the same array object.
    """

    def __init__(
        self, timeline: PointInTimeData, positions: Positions | None, value: CapitalKey
    ) -> None:
        self._timeline, self._positions, self._value = timeline, positions, value
        self._known: dict[object, Floats] = {}
        self._shares: dict[int, _Shares] = {}
        self.notes: dict[Remark, None] = {}
        self.warnings: dict[Remark, None] = {}
        self.exceptions: dict[int, pd.DataFrame] = {}  # by period, as `Books.exceptions`
        self.books: tuple[str, ...] = (DEFAULT_BOOK,)
        self._changes = pd.DatetimeIndex([])
        history = timeline.history
        codes = {code: code for code in history.currencies.values()}
        rates = rates_on(history, pd.DatetimeIndex(timeline.aligned.panel.dates), codes)
        self._rates = {code: x.ffill().fillna(1).to_numpy() for code, x in rates.items()}
        if positions is not None:
            # The last prices settle only units and spellings, which are no forecast's input.
            last = self._universe(-1, unlisted=np.nan)
            self._positions = check_positions(match_positions(positions, last.assets), last)
            rows = self._positions.rows
            self.books = tuple(rows["portfolio"].unique())
            self._changes = pd.DatetimeIndex(rows["date"].dropna().unique()).sort_values()
            self._first_dates = rows.groupby("portfolio")["date"].transform("min")

    @property
    def first_date(self) -> pd.Timestamp | None:
        return self._changes[0] if len(self._changes) else None

    def weights_on(self, row: int, holdable: np.ndarray) -> Floats:
        """Return the weights on a row of the panel. A book that does not exist yet has zeros."""
        timeline, positions = self._timeline, self._positions
        if positions is None:
            assets = np.array(timeline.aligned.panel.assets, dtype=object)
            is_held = (
                holdable
                & ~timeline.aligned.panel.is_level
                & ((assets != timeline.history.market) | (len(assets) == 1))
            )
            return self._known.setdefault(
                is_held.tobytes(), (is_held / max(is_held.sum(), 1))[None]
            )
        as_of = pd.Timestamp(timeline.aligned.panel.dates[row])
        revalued = positions.kind == "quantity" or (positions.kind == "value" and self._rates)
        period = int(self._changes.searchsorted(as_of, side="right"))
        if (key := row if revalued else period) not in self._known:
            shares = self._shares.get(period)
            self._known[key] = (
                self._at_prices(shares, positions, row)
                if shares
                else self._weights(positions, row, as_of, period)
            )
        return self._known[key]

    def _at_prices(self, shares: _Shares, positions: Positions, row: int) -> Floats:
        """Return the weights of known shares at a row's prices, without reading the file again."""
        money = shares.counts * np.nan_to_num(self._timeline.prices[row], nan=1.0)
        amounts = np.column_stack([money, shares.cash])
        capital, _ = book_capitals(shares.books, amounts, self._value, positions.name)
        weights = np.zeros((len(self.books), money.shape[1]))
        weights[shares.places] = money / np.array([[x.amount] for x in capital])
        return weights

    def _weights(self, positions: Positions, row: int, as_of: pd.Timestamp, period: int) -> Floats:
        rows = positions.rows
        weights = np.zeros((len(self.books), len(self._timeline.aligned.panel.assets)))
        rows = rows[~(self._first_dates > as_of)]
        if not rows.empty:
            rows = rows_held_on(replace(positions, rows=rows), as_of)
        if positions.are_trades:  # a book that has sold everything holds nothing
            left = rows.groupby(["portfolio", "asset"])["size"].transform("sum").abs()
            rows = rows[left.groupby(rows["portfolio"]).transform("max") > 1e-9]
        if rows.empty:
            return weights
        books = value_books(replace(positions, rows=rows), self._universe(row), self._value)
        if not self._known:  # later dates would say the same, with other amounts
            self.notes |= dict.fromkeys(books.notes)
            self.warnings |= dict.fromkeys(books.warnings)
        if books.exceptions is not None:
            self.exceptions.setdefault(period, books.exceptions)
        weights[places := [self.books.index(name) for name in books.names]] = books.weights
        prices = self._universe(row).quotes.prices
        if positions.kind == "quantity" and books.cash is not None and prices.all():
            capital = np.array([x.amount if x else np.nan for x in books.capital])
            counts = np.where(books.weights != 0, books.weights * capital[:, None] / prices, 0)
            self._shares[period] = _Shares(books.names, places, counts, books.cash * capital)
        return weights

    def _universe(self, row: int, unlisted: float = 1.0) -> Universe:
        """Return the assets and their prices on one date. One not yet listed costs `unlisted`."""
        timeline, history = self._timeline, self._timeline.history
        panel = timeline.aligned.panel
        prices = np.nan_to_num(timeline.prices[row], nan=unlisted)
        rates = {code: float(series[row]) for code, series in self._rates.items()}
        quotes = Quotes(
            prices * (1 if history.is_prices else np.nan),
            0 * timeline.ages[row],
            history.base,
            history.currencies,
            rates,
        )
        return Universe(
            panel.assets,
            history.market,
            quotes,
            pd.Timestamp(panel.dates[row]),
            level_factors=panel.level_factors,
        )
