"""A portfolio with instruments on each date of a history.

It is the same book on every date: each instrument keeps its remaining life, its strike as a share
of the spot, and its volatility as a share of the implied series. Where there are
chains, an option is instead the nearest real contract.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.remarks import Remark
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.pricer import TradedContracts
from raysim.marketdata.point_in_time import PointInTimeData
from raysim.portfolio.books import Books
from raysim.portfolio.capital import STATED, Capital
from raysim.portfolio.holdings import InstrumentHoldings
from raysim.portfolio.positions import Positions
from raysim.riskfactors.kinds.surface import PARITY, surface_factors
from raysim.riskfactors.surface.chains import ChainQuote
from raysim.scenarios.historical import HistoricalScenarios
from raysim.scenarios.market import Market
from raysim.valuation.pnl import pnl
from raysim.valuation.traded_losses import TradedLosses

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
    needed: frozenset[str]  # the risk factors of the instruments on any date
    # By row: the last chains, and the real contracts by the first position of their pricer. They
    # are added as the rows are scheduled, so that workers need not be sent every quote.
    traded: dict[int, tuple[dict[str, ChainQuote], dict[int, TradedContracts]]] = field(
        default_factory=dict
    )

    @classmethod
    def of(
        cls, timeline: PointInTimeData, last: PricedInstruments, max_age: int
    ) -> "InstrumentHistory":
        panel, history = timeline.aligned.panel, timeline.history
        chained = history.chains.keys() & {x.chain_underlying for x in last.pricers}
        of_chains = {
            str(x) for name in chained for x in (*surface_factors(name), PARITY.factor(name))
        }
        wanted = (
            last.market.levels.keys() & {*last.layout.factors, *panel.level_factors} | of_chains
        )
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
            frozenset({*last.layout.factors, *of_chains}),
        )

    @property
    def simulated(self) -> Ints:
        """The indices of the panel's columns that are risk factors of the instruments."""
        return self.columns[np.isin(self.names, list(self.needed))]

    def market_on(self, row: int, fitted: Bools, chains: Mapping[str, ChainQuote]) -> Market:
        """Return a past row's market. `fitted` marks the panel's columns that its model knows."""
        needed = np.isin(self.names, list(self.needed))
        usable = ~np.isnan(self.levels[row]) & (fitted[self.columns] | ~needed)
        return replace(
            self.last.market,
            as_of=self.dates[row],
            levels={
                x: y
                for x, y, z in zip(self.names, self.levels[row].tolist(), usable, strict=True)
                if z
            },
            floors={} if self.floors is None else self.floors.iloc[row].to_dict(),
            chains=chains,
        )

    def priced_on(self, row: int, fitted: Bools) -> PricedInstruments:
        """Price the instruments on a past row's date, at constant maturity and moneyness.

        Any whose risk factors have no data then are left out.
        """
        chains, traded = self.traded.get(row, ({}, {}))
        market, pricers = self.market_on(row, fitted, chains), []
        for pricer in self.last.pricers:
            with suppress(KeyError):  # a risk factor has not begun
                then = pricer.rolled_to(market)
                if contracts := traded.get(pricer.positions[0]):
                    then = contracts.terms.applied_to(then)
                if set(then.layout.factors) <= market.levels.keys():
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
    real: TradedLosses
    book_notes: tuple[Remark, ...]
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
        notes = [note]
        if priced.layout.issuers:
            text = (
                "The data hold no default, and no issuer's move apart from its series. So the "
                "forecasts leave both out, and only rate and spread risk is tested."
            )
            notes.append(Remark.note("issuer-risk-untested", text))
        if positions.rows["date"].nunique() > 1:
            text = f"{positions.name} has instruments, so its earlier dates are not tested."
            warnings.append(Remark.warning("earlier-holdings-untested", text, last.names))
        real = TradedLosses(priced, timeline.history.chains)
        warnings += real.warnings()
        history = InstrumentHistory.of(timeline, priced, max_age)
        return cls(
            last,
            positions.kind == "quantity",
            timeline.prices,
            history,
            real,
            (*last.notes, *notes),
            tuple(warnings),
        )

    @property
    def books(self) -> tuple[str, ...]:
        return self.last.names

    @property
    def notes(self) -> tuple[Remark, ...]:
        return (*self.book_notes, *self.real.notes())

    def anew(self) -> "RepricedHoldings":
        """Return the same holdings with no dates scheduled yet, for another horizon."""
        real = TradedLosses(self.real.last, self.real.chains)
        return replace(self, instruments=replace(self.instruments, traded={}), real=real)

    def holdings_on(self, row: int, fitted: Bools, horizon: int) -> tuple[Floats, Floats, Floats]:
        """Return the weights, the instruments' quantities, and those instruments' realised losses.

        A loss is NaN if the data cannot price one of the book's instruments on that row.
        """
        traded = self._traded_on(row, fitted, horizon)
        then = self.instruments.priced_on(row, fitted)
        weights, quantities = _holdings_on(
            self.last, self.by_quantity, self.prices[row] / self.prices[-1], then
        )
        lacking = quantities[:, then.gathered(lambda _: 1.0) == 0].any(axis=1)
        realised = self.instruments.realised(row, horizon)
        if self.real.pricers:
            path = realised.paths(then.layout, np.zeros(1, dtype=np.int64))
            gains, is_scored = self.real.gains(then, traded, path, quantities)
            losses = np.where(is_scored, -quantities @ gains, np.nan)
            weights = weights + quantities @ self._lacking_deltas(then, traded)
        else:
            instruments = Books.of(weights[:, :0], InstrumentHoldings(then, quantities))
            losses = pnl(instruments, realised).losses(1)[:, 0]
        return weights, quantities, np.where(lacking, np.nan, losses)

    def _traded_on(self, row: int, fitted: Bools, horizon: int) -> dict[int, TradedContracts]:
        """Choose the real contracts of a row, and record them for the forecasts."""
        history, traded = self.instruments, {}
        if not (pricers := self.real.pricers):
            return {}
        day, later = (pd.Timestamp(history.dates[x]) for x in (row, row + horizon))
        chains = {name: y for name, x in self.real.chains.items() if (y := x.quote_on(day))}
        market = history.market_on(row, fitted, chains)
        for pricer in pricers.values():
            with suppress(KeyError):  # a risk factor has not begun
                if x := pricer.traded_on(market, self.real.chains[pricer.chain_underlying], later):
                    traded[int(pricer.positions[0])] = x
        history.traded[row] = chains, traded
        return traded

    def _lacking_deltas(self, then: PricedInstruments, traded: Collection[int]) -> Floats:
        """Return how much of each asset makes up a real contract's delta to that of its option.

        The result is (instruments, columns of the weights). With it a hedged book stays hedged.
        """
        assert self.last.universe is not None
        last, deltas = self.instruments.last, np.zeros((len(then), self.last.weights.shape[1]))
        for pricer in then.pricers:
            if (at := pricer.positions)[0] in traded and pricer.spot is not None:
                wanted = last.exposures[at] / last.notionals[at] * then.notionals[at]
                column = self.last.universe.assets.index(pricer.spot.numerator)
                deltas[at, column] = wanted - then.exposures[at]
        return deltas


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
