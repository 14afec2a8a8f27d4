"""The instruments that a nightly run held, so that the next can tell what they lost."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from raysim.config import PortfolioConfig
from raysim.core.arrays import Bools, Floats, Ints
from raysim.instruments.instrument_type import Marks
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.registry import types_in
from raysim.instruments.remarks import Remarks
from raysim.instruments.term_table import contract_terms, from_saved, to_saved
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel
from raysim.models.trading_days import trading_weekdays
from raysim.portfolio.books import Books
from raysim.portfolio.holdings import InstrumentHoldings
from raysim.portfolio.universe import Universe
from raysim.scenarios.historical import HistoricalScenarios
from raysim.scenarios.market import Market
from raysim.valuation.pnl import instrument_pnl
from raysim.valuation.realised_moves import moved_terms


def instruments_table(books: Books) -> pd.DataFrame:
    """Return instruments.csv: each book's instruments, with quantities per unit of its capital.

    Their terms include those that were solved from quotes, such as implied volatilities.
    """
    quantities, terms = books.instruments.quantities, books.instruments.priced.settled_terms
    book, position = np.nonzero(quantities)
    sizes = {"portfolio": pd.Index(books.names)[book], "per_capital": quantities[book, position]}
    return pd.DataFrame(sizes | to_saved(terms.iloc[position]))


def market_of(model: JointModel, portfolio: PortfolioConfig) -> Market:
    return Universe(
        model.assets,
        model.market,
        model.quotes,
        pd.Timestamp(model.as_of),
        max_age=portfolio.max_age,
        level_factors=model.level_factors,
        rate=portfolio.rate,
        vol_power=portfolio.vol_power_under(model.settings),
        weekdays=trading_weekdays(model.history.dates),
    ).levels


def marks_of(table: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Return the prices at which a night held its instruments, in the columns of quotes.csv."""
    prices = _priced(table, market).prices
    return table[["portfolio", "asset", "type", "underlying_price"]].assign(
        quoted_on=pd.Timestamp(market.as_of), price=prices
    )


def _priced(table: pd.DataFrame, market: Market) -> PricedInstruments:
    terms = from_saved(table, "the last night's instruments.csv")
    return PricedInstruments.of(terms, market, Remarks())


@dataclass(frozen=True, eq=False)
class OvernightInstruments:
    """Last night's instruments, what the market has done since, and tonight's instruments."""

    last_night: InstrumentHoldings
    realised: HistoricalScenarios
    today: date
    tonight: PricedInstruments

    @classmethod
    def since(
        cls,
        table: pd.DataFrame,
        books: pd.Index,
        market: Market,
        panel: ReturnPanel,
        tonight: PricedInstruments,
    ) -> "OvernightInstruments":
        priced = _priced(table, market)
        quantities = (books.to_numpy()[:, None] == table["portfolio"].to_numpy()) * table[
            "per_capital"
        ].to_numpy()
        realised = HistoricalScenarios.realised_since(market.as_of, panel, priced.layout.factors)
        return cls(InstrumentHoldings(priced, quantities), realised, panel.dates[-1], tonight)

    @cached_property
    def gains(self) -> Floats:
        """The P&L (books, instruments) since last night, as fractions of last night's capital."""
        return self.last_night.quantities * self.unit_gains

    @cached_property
    def repriced_gains(self) -> Floats:
        """The P&L of one unit of each instrument from the risk factors' moves alone."""
        return instrument_pnl(self.last_night.priced, self.realised, last_day_only=True)[0]

    @cached_property
    def unit_gains(self) -> Floats:
        """The P&L of one unit of each instrument, at tonight's quote where it has one."""
        gains = self.repriced_gains.copy()
        if (quoted := self._is_marked).any():
            gains[quoted] = self._quoted_gains(quoted, gains[quoted])
        return gains

    def _quoted_gains(self, quoted: Bools, repriced: Floats) -> Floats:
        """Return the P&L of one unit of each instrument that is marked to a quote tonight."""
        then, now, places = self.last_night.priced, self.tonight, self._places[quoted]
        terms = self._rolled_terms[quoted]
        marks = Marks(
            last_values=then.values[quoted],
            values=now.values[places],
            expected_values=PricedInstruments.of(terms, now.market, Remarks()).values,
            repriced_gains=repriced,
            price_changes=now.prices[places] - then.prices[quoted],
            exchange_rates=now.gathered(lambda x: x.exchange_rate.level)[places],
        )
        gains = np.empty(len(terms))
        for kind, rows in types_in(terms["type"]):
            gains[rows] = kind.marked_gains(terms[rows], Marks._make(x[rows] for x in marks))
        return gains

    @cached_property
    def is_quoted(self) -> Bools:
        """Whether tonight's portfolio has a fresh quote for each of last night's contracts."""
        return self._is_marked & ~self._today_has(lambda terms: terms["carried"])

    @cached_property
    def _is_marked(self) -> Bools:
        """Whether each contract is valued at a quote tonight, fresh or adjusted for market moves.

        Its P&L is then the change in its mark, so that daily P&Ls sum to its total change in value.
        """
        takes_price = self.last_night.priced.where_type(lambda x: x.takes_price)
        return takes_price & self._today_has(
            lambda terms: (
                terms["carried"]
                | terms[["price", "implied_vol", "quoted_spread"]].notna().any(axis=1)
            )
        )

    def _today_has(self, test: Callable[[pd.DataFrame], pd.Series]) -> Bools:
        if not self.tonight:
            return np.zeros(len(self.last_night.priced), dtype=bool)
        return (self._places >= 0) & test(self.tonight.terms).to_numpy(bool)[self._places]

    @cached_property
    def _places(self) -> Ints:
        """The place of each of last night's contracts among tonight's, or −1 if it is gone."""
        then, now = (
            x.settled_terms[contract_terms()].astype(object).fillna("").itertuples(index=False)
            for x in (self.last_night.priced, self.tonight)
        )
        places = {contract: place for place, contract in enumerate(now)}
        return np.array([places.get(x, -1) for x in then], dtype=np.int64)

    @cached_property
    def _rolled_terms(self) -> pd.DataFrame:
        """Last night's contract terms, with implied volatilities and spreads moved to today."""
        priced = self.last_night.priced
        path = self.realised.paths(priced.layout, np.zeros(1, dtype=np.int64))
        terms, moved = priced.terms, moved_terms(priced, path)
        return terms.assign(**{name: x.fillna(terms[name]) for name, x in moved.items()})

    def untraded(self, market: Market, growth: Floats) -> InstrumentHoldings | None:
        """Return the instruments that would be held today without trades, priced on `market`.

        Those that have expired or cannot be priced are left out. A contract that is in fact still
        held takes today's quote, since a new price is not a trade.
        """
        terms, is_held = self._rolled_terms, self._places >= 0
        kept = (
            self.last_night.priced.gathered(lambda x: set(x.layout.factors) <= market.levels.keys())
            > 0
        )
        kept &= ((terms["expiry"] == "") | (terms["expiry"] > str(self.today))).to_numpy()
        if not kept.any():
            return None
        if self.tonight:
            now = self.tonight.settled_terms.iloc[self._places[is_held]]
            terms = pd.concat([terms[~is_held], now.set_axis(terms.index[is_held])]).sort_index()
        return InstrumentHoldings(
            PricedInstruments.of(terms[kept], market, Remarks()),
            self.last_night.quantities[:, kept] / growth[:, None],
        )
