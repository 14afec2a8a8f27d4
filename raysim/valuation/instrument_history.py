"""A portfolio with instruments on each date of a history.

It is the same book on every date: each instrument keeps its remaining life, its strike as a share
of the spot, and its volatility as a share of the implied series.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.remarks import Remark
from raysim.instruments.positions import PricedInstruments
from raysim.marketdata.point_in_time import PointInTimeData
from raysim.portfolio.books import Books
from raysim.portfolio.capital import STATED, Capital
from raysim.portfolio.holdings import InstrumentHoldings
from raysim.portfolio.positions import Positions
from raysim.scenarios.historical import HistoricalScenarios
from raysim.scenarios.market import Market
from raysim.valuation.pnl import pnl

_RECENT_DAYS = 120  # for a recent volatility


@dataclass(frozen=True, eq=False)
class InstrumentHistory:
    """The levels and moves (rows, factors) of the risk factors that some instruments may use."""

    last: PricedInstruments  # on the last date
    dates: tuple[date, ...]
    names: tuple[str, ...]
    columns: Ints  # of those in the panel
    levels: Floats  # NaN where there is no recent one
    moves: Floats  # zero on a day without a quote
    floors: pd.DataFrame | None

    @classmethod
    def of(
        cls, timeline: PointInTimeData, last: PricedInstruments, max_age: int
    ) -> "InstrumentHistory":
        panel, history = timeline.aligned.panel, timeline.history
        wanted = last.market.levels.keys() & {*last.layout.factors, *panel.level_factors}
        columns = np.flatnonzero([x in wanted for x in panel.assets])
        names, dates = [panel.assets[i] for i in columns], pd.DatetimeIndex(panel.dates)
        prices, is_level = timeline.prices[:, columns], panel.is_level[columns]
        growth = prices / np.vstack([prices[:1], prices[:-1]])
        levels = pd.DataFrame(prices, dates, names)
        if history.factor_quotes is not None:
            levels = levels.assign(
                **history.factor_quotes.reindex(dates).ffill()[levels.columns[is_level]]
            )
        return cls(
            last,
            panel.dates,
            tuple(names),
            columns,
            np.where(timeline.ages[:, columns] <= max_age, levels, np.nan),
            np.nan_to_num(np.where(is_level, np.log(growth), growth - 1)),
            None if history.floors is None else history.floors.reindex(dates),
        )

    @property
    def simulated(self) -> Ints:
        """The indices of the panel's columns that are risk factors of the instruments."""
        return self.columns[np.isin(self.names, self.last.layout.factors)]

    def priced_on(self, row: int, fitted: Bools) -> PricedInstruments:
        """Price the instruments on a past row's date, at constant maturity and moneyness.

        Any whose risk factors have no data then are left out. `fitted` marks the panel's columns
        that the model of that date knows.
        """
        needed = np.isin(self.names, self.last.layout.factors)
        usable = ~np.isnan(self.levels[row]) & (fitted[self.columns] | ~needed)
        market: Market = replace(
            self.last.market,
            as_of=self.dates[row],
            levels={
                x: y
                for x, y, z in zip(self.names, self.levels[row].tolist(), usable, strict=True)
                if z
            },
            floors={} if self.floors is None else self.floors.iloc[row].to_dict(),
        )
        pricers = []
        for pricer in self.last.pricers:
            with suppress(KeyError):  # a risk factor has not begun
                if set((then := pricer.rolled_to(market)).layout.factors) <= market.levels.keys():
                    pricers.append(then)
        return replace(self.last, market=market, pricers=tuple(pricers))

    def realised(self, row: int, horizon: int) -> HistoricalScenarios:
        """Return the path that the risk factors took after a row of the panel."""
        first = max(row + 1 - _RECENT_DAYS, 0)
        moves = self.moves[first : row + 1 + horizon]
        return HistoricalScenarios.realised(self.names, moves, row + 1 - first)


@dataclass(frozen=True, eq=False)
class RepricedHoldings:
    """The holdings of books with instruments on each date of a backtest.

    `WeightHistory` does the same for books of stocks.
    """

    last: Books
    by_quantity: bool
    prices: Floats  # (rows, assets)
    instruments: InstrumentHistory
    notes: tuple[Remark, ...]
    warnings: tuple[Remark, ...]
    first_date = None

    @classmethod
    def of(
        cls, last: Books, positions: Positions, timeline: PointInTimeData, max_age: int
    ) -> "RepricedHoldings":
        priced, warnings = last.instruments.priced, list(last.warnings)
        note = Remark.note(
            "rolled-instruments",
            f"The book of {priced.market.as_of} is held on every date: each instrument keeps its "
            "remaining life, its strike as a share of the spot, and its volatility as a share of "
            "the implied series.",
        )
        if positions.rows["date"].nunique() > 1:
            text = f"{positions.name} has instruments, so its earlier dates are not tested."
            warnings.append(Remark.warning("earlier-holdings-untested", text, last.names))
        if priced.layout.rules:
            text = (
                "Where data.implied has no history, the losses too have volatilities that move by "
                "rule, so vega risk is not tested."
            )
            by_rule = [x.name for x in priced.layout.rules]
            warnings.append(Remark.warning("vega-untested", text, by_rule))
        history = InstrumentHistory.of(timeline, priced, max_age)
        return cls(
            last,
            positions.kind == "quantity",
            timeline.prices,
            history,
            (*last.notes, note),
            tuple(warnings),
        )

    @property
    def books(self) -> tuple[str, ...]:
        return self.last.names

    def holdings_on(self, row: int, fitted: Bools, horizon: int) -> tuple[Floats, Floats, Floats]:
        """Return the weights, the instruments' quantities, and those instruments' realised losses.

        A loss is NaN if the data cannot price one of the book's instruments on that row.
        """
        then = self.instruments.priced_on(row, fitted)
        weights, quantities = _holdings_on(
            self.last, self.by_quantity, self.prices[row] / self.prices[-1], then
        )
        lacking = quantities[:, then.gathered(lambda _: 1.0) == 0].any(axis=1)
        instruments = Books.of(weights[:, :0], InstrumentHoldings(then, quantities))
        losses = pnl(instruments, self.instruments.realised(row, horizon)).losses(1)[:, 0]
        return weights, quantities, np.where(lacking, np.nan, losses)


def _holdings_on(
    books: Books, by_quantity: bool, price_ratios: Floats, then: PricedInstruments
) -> tuple[Floats, Floats]:
    """Return the asset weights and instrument quantities of today's books on a past date.

    If the portfolio gives quantities, the numbers of shares and of contracts stay the same. If it
    gives values or weights, each contract keeps its notional. `price_ratios` are the assets' prices
    on the past date divided by today's.
    """
    assert books.cash is not None
    weights = books.weights
    quantities = books.instruments.quantities
    last = books.instruments.priced
    if not by_quantity:
        ratios = np.divide(
            last.notionals, then.notionals, out=np.ones(len(last)), where=then.notionals != 0
        )
        return weights, quantities * ratios
    weights = weights * np.nan_to_num(price_ratios, nan=1.0)
    amounts = np.column_stack([quantities * then.values, weights, books.cash])
    unfunded = np.abs(quantities * then.notionals) @ last.is_unfunded
    scales = np.ones(len(weights))
    for book, capital in enumerate(books.capital):
        if capital and capital.basis != STATED:
            scales[book] = Capital.measured(capital.basis, amounts[book], unfunded[book]).amount
    scales = np.where(scales > 0, scales, np.inf)[:, None]  # a worthless book is not forecast
    return weights / scales, quantities / scales
