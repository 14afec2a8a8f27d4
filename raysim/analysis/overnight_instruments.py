"""The instruments that a nightly run held, so that the next can tell what they lost."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from raysim.config import PortfolioConfig
from raysim.core.arrays import Floats
from raysim.instruments.factor_paths import FactorPaths
from raysim.instruments.market import Market
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.terms import Remarks, complete_terms
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel
from raysim.portfolio.books import Books, Universe
from raysim.portfolio.instruments import InstrumentHoldings

_NAMED_ALIKE = (
    "asset type currency underlying on_future pair strike expiry style multiplier price "
    "implied_vol underlying_price dividend_yield frequency day_count curve spread"
)
# The columns of instruments.csv after portfolio and per_capital, and the terms that they hold.
_SAVED = {x: x for x in _NAMED_ALIKE.split()} | {
    "call_or_put": "sign",
    "coupon_rate": "coupon",
    "spread_over_curve": "spread_level",
}


def instruments_table(books: Books) -> pd.DataFrame:
    """Each book's quantities per unit of capital, with the terms as they were settled."""
    assert books.instruments is not None
    quantities, terms = books.instruments.quantities, books.instruments.priced.settled_terms
    book, position = np.nonzero(quantities)
    held = {"portfolio": pd.Index(books.names)[book], "per_capital": quantities[book, position]}
    return pd.DataFrame(
        held | {name: terms[x].iloc[position].tolist() for name, x in _SAVED.items()}
    )


def market_of(model: JointModel, portfolio: PortfolioConfig) -> Market:
    return Universe(
        model.assets,
        model.market,
        model.quotes,
        pd.Timestamp(model.as_of),
        max_age=portfolio.max_age,
        level_factors=model.level_factors,
        rate=portfolio.rate,
        vol_power=portfolio.vol_power,
    ).levels


@dataclass(frozen=True, eq=False)
class OvernightInstruments:
    held: InstrumentHoldings  # as of the last run
    paths: FactorPaths  # what has happened since
    today: date

    @classmethod
    def since(
        cls, table: pd.DataFrame, books: pd.Index, market: Market, panel: ReturnPanel
    ) -> "OvernightInstruments":
        terms = complete_terms(
            table.rename(columns=_SAVED).assign(place="the last night's instruments.csv")
        )
        priced = PricedInstruments.of(terms, market, Remarks())
        quantities = (books.to_numpy()[:, None] == table["portfolio"].to_numpy()) * table[
            "per_capital"
        ].to_numpy()
        moves = (
            pd.DataFrame(panel.returns, columns=list(panel.assets))
            .reindex(columns=list(priced.layout.factors))
            .fillna(0)
            .to_numpy()
        )
        elapsed = np.array([(day - market.as_of).days for day in panel.dates])
        volatilities = priced.layout.volatilities(moves[elapsed <= 0], fading=True)
        paths = priced.layout.from_daily(
            moves[None, elapsed > 0], np.append(0, elapsed[elapsed > 0]), volatilities
        )
        return cls(InstrumentHoldings(priced, quantities), paths, panel.dates[-1])

    @property
    def gains(self) -> Floats:
        """(books, instruments), as fractions of the last run's capital."""
        return self.held.quantities * self.held.priced.gathered(
            lambda x: x.gains(self.paths, len(self.paths.elapsed) - 1)[:, 0]
        )

    def untraded(self, market: Market, growth: Floats) -> InstrumentHoldings | None:
        """The same contracts on today's market, less those that ended or cannot be priced."""
        old = self.held.priced
        terms, kept = old.terms.copy(), np.zeros(len(old), dtype=bool)
        for pricer in old.pricers:
            kept[pricer.positions] = set(pricer.layout.factors) <= market.levels.keys()
            for name, values in pricer.terms_after(self.paths).items():
                terms.loc[pricer.positions, name] = values
            if (spot := pricer.spot) is not None:
                terms.loc[pricer.positions, "underlying_price"] += (
                    spot.size * self.paths.of(spot.series, -1)[0]
                )
        kept &= ((terms["expiry"] == "") | (terms["expiry"] > str(self.today))).to_numpy()
        if not kept.any():
            return None
        return InstrumentHoldings(
            PricedInstruments.of(terms[kept], market, Remarks()),
            self.held.quantities[:, kept] / growth[:, None],
        )
