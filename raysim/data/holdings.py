"""What each book holds on each date of a history."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.arrays import Floats
from raysim.data.portfolio import Universe, load_books
from raysim.data.positions import LONE_BOOK, Positions
from raysim.data.timeline import Timeline, rates_on
from raysim.model.panel import Quotes


class Holdings:
    """The weights of every book on any row. Equal weights come back as the same object."""

    def __init__(
        self, timeline: Timeline, positions: Positions | None, value: float | None
    ) -> None:
        self._timeline, self._positions, self._value = timeline, positions, value
        self._held: dict[object, Floats] = {}
        self.notes: dict[str, None] = {}
        self.books: tuple[str, ...] = (LONE_BOOK,)
        self._changes = pd.DatetimeIndex([])
        history = timeline.history
        codes = {code: code for code in history.currencies.values()}
        self._rates = rates_on(history, pd.DatetimeIndex(timeline.aligned.panel.dates), codes)
        if positions is not None:
            rows = positions.rows
            self.books = tuple(
                rows["portfolio"][~rows["total"] | rows["asset"].isin(history.levels)].unique()
            )
            self._changes = pd.DatetimeIndex(rows["date"].dropna().unique()).sort_values()

    @property
    def first_date(self) -> pd.Timestamp | None:
        return self._changes[0] if len(self._changes) else None

    def on(self, row: int, holdable: np.ndarray) -> Floats:
        """A book that does not exist yet has weights of zero."""
        timeline, positions = self._timeline, self._positions
        if positions is None:
            assets = np.array(timeline.aligned.panel.assets, dtype=object)
            held = holdable & ((assets != timeline.history.market) | (len(assets) == 1))
            return self._held.setdefault(held.tobytes(), (held / max(held.sum(), 1))[None])
        as_of = pd.Timestamp(timeline.aligned.panel.dates[row])
        revalued = positions.kind == "quantity" or (positions.kind == "value" and self._rates)
        key = row if revalued else self._changes.searchsorted(as_of, side="right")
        if key not in self._held:
            self._held[key] = self._weights(positions, row, as_of)
        return self._held[key]

    def _weights(self, positions: Positions, row: int, as_of: pd.Timestamp) -> Floats:
        timeline, history, rows = self._timeline, self._timeline.history, positions.rows
        weights = np.zeros((len(self.books), len(timeline.aligned.panel.assets)))
        rows = rows[~(rows.groupby("portfolio")["date"].transform("min") > as_of)]
        if rows.empty:
            return weights
        # An asset that is not listed yet gets a token price: its book is not forecast anyway.
        prices = np.nan_to_num(timeline.prices[row], nan=1.0) * (1 if history.is_prices else np.nan)
        rates = {
            code: float(series.iloc[: row + 1].ffill().fillna(1).iloc[-1])
            for code, series in self._rates.items()
        }
        quotes = Quotes(prices, 0 * timeline.ages[row], history.base, history.currencies, rates)
        universe = Universe(timeline.aligned.panel.assets, history.market, quotes, as_of)
        books = load_books(replace(positions, rows=rows), universe, self._value)
        self.notes |= dict.fromkeys((*books.notes, *books.warnings))
        weights[[self.books.index(name) for name in books.names]] = books.weights
        return weights
