"""What happened between two nightly runs: the loss against its forecast, and the change in risk."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from raysim.analyses.common import measuring
from raysim.analyses.common.money import capital_amounts
from raysim.analyses.nightly.overnight_instruments import OvernightInstruments, market_of
from raysim.config import Config, PortfolioConfig
from raysim.core.errors import join_names
from raysim.engine.base import Engine
from raysim.inputs.result import AnalysisResult
from raysim.instruments.positions import PricedInstruments
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel
from raysim.portfolio.books import Books
from raysim.portfolio.instruments import InstrumentHoldings

_KEY = ["portfolio", "measure", "confidence", "horizon"]
RiskOfWeights = Callable[[JointModel, pd.DataFrame, InstrumentHoldings | None], pd.Series]


def holdings_table(books: Books, assets: tuple[str, ...]) -> pd.DataFrame:
    """A valid portfolio file. The assets are sorted, so that a refit does not reorder it."""
    order = np.argsort(assets)
    book, column = np.nonzero(books.weights[:, order])
    names = {"portfolio": pd.Index(books.names)[book], "asset": pd.Index(assets)[order[column]]}
    return pd.DataFrame(names | {"weight": books.weights[book, order[column]]})


def figures_of(
    config: Config,
    engine: Engine,
    model: JointModel,
    held: pd.DataFrame,
    instruments: InstrumentHoldings | None,
) -> pd.Series:
    """The figures of weights (books, assets) by name, on today's settings and seed."""
    weights = held.reindex(columns=list(model.assets), fill_value=0.0).to_numpy()
    books = Books(tuple(held.index), weights, (None,) * len(held), instruments=instruments)
    return measuring.measure(model, books, config, engine).table.set_index(_KEY)["value"]


@dataclass(frozen=True, eq=False)
class DailyChange:
    previous: AnalysisResult
    today: date
    held: pd.DataFrame  # yesterday's weights, (books, assets)
    returns: pd.Series  # of those assets since; zero without a new price
    warnings: list[str]
    instruments: OvernightInstruments | None
    portfolio: PortfolioConfig

    @classmethod
    def since(
        cls,
        previous: AnalysisResult,
        panel: ReturnPanel,
        old: JointModel,
        portfolio: PortfolioConfig,
        held_today: PricedInstruments | None,
    ) -> "DailyChange":
        held = previous.tables["holdings"].pivot(
            index="portfolio", columns="asset", values="weight"
        )
        held = held.reindex(previous.tables["risk"]["portfolio"].unique()).fillna(0.0)
        later = [str(day) > previous.facts["as_of"] for day in panel.dates]
        moves = pd.DataFrame(1 + panel.returns[later], columns=list(panel.assets))
        returns = (moves.prod(min_count=1) - 1).reindex(held.columns)
        unpriced = join_names(returns.index[returns.isna()])
        warnings = [f"Yesterday's loss counts no move for {unpriced}: there is no new price."]
        table = previous.tables.get("instruments")
        instruments = (
            None
            if table is None
            else OvernightInstruments.since(
                table, held.index, market_of(old, portfolio), panel, held_today
            )
        )
        return cls(
            previous,
            panel.dates[-1],
            held,
            returns.fillna(0.0),
            warnings * bool(unpriced),
            instruments,
            portfolio,
        )

    def outcomes(self) -> pd.DataFrame:
        """Yesterday's one-day VaR and ES beside the loss, in the columns of forecasts.csv."""
        forecast = self.previous.tables["risk"].query("horizon == 1").set_index(_KEY)["value"]
        table = pd.DataFrame(
            {x: forecast.xs(x, level="measure") for x in ("var", "es")}
        ).reset_index()
        gains = self.held @ self.returns + (
            self.instruments.gains.sum(axis=1) if self.instruments else 0
        )
        loss = -table["portfolio"].map(gains).astype(float)
        table = table.assign(
            as_of=pd.Timestamp(self.previous.facts["as_of"]),
            date=pd.Timestamp(self.today),
            loss=loss,
            exception=loss > table["var"],
        )
        return table[
            [
                "portfolio",
                "as_of",
                "date",
                "horizon",
                "confidence",
                "loss",
                "var",
                "es",
                "exception",
            ]
        ]

    def profit_and_loss(self) -> pd.DataFrame:
        """What each of yesterday's positions made, in each book the largest in size first."""
        sizes, gains = self.held.to_numpy(), (self.held * self.returns).to_numpy()
        names, sources = list(self.held.columns), ["prices"] * self.held.shape[1]
        if own := self.instruments:
            sizes, gains = np.hstack([sizes, own.held.quantities]), np.hstack([gains, own.gains])
            names += own.held.priced.names
            sources += np.where(own.is_quoted, "quote", "repriced").tolist()
        book, place = np.nonzero(sizes)
        order = np.lexsort((-np.abs(gains[book, place]), book))
        book, place = book[order], place[order]
        books, gain = self.held.index[book], gains[book, place] + 0.0
        return pd.DataFrame(
            {
                "portfolio": books,
                "asset": pd.Index(names, dtype=str)[place],
                "gain": gain,
                "money": gain * books.map(self._capital).to_numpy(float),
                "source": pd.Index(sources, dtype=str)[place],
            }
        )

    @property
    def _capital(self) -> dict[str, float]:
        return {name: x["amount"] for name, x in self.previous.facts["capital"].items() if x}

    def has_other_values(self, books: Books, assets: tuple[str, ...]) -> bool:
        """Whether today's books hold other amounts of money in the assets than yesterday's."""
        now = pd.DataFrame(books.weights, list(books.names), list(assets))
        now, then = (
            weights.mul(weights.index.map(capital).to_numpy(float), axis=0)
            for weights, capital in ((now, capital_amounts(books)), (self.held, self._capital))
        )
        now, then = (x.fillna(0) for x in now.align(then))
        return not np.allclose(now, then, rtol=1e-9, atol=0)

    def capital_growth(self) -> pd.Series:
        """With yesterday's quantities at today's prices, by each book's kind of capital."""
        before, after = self.held.to_numpy(), (self.held * (1 + self.returns)).to_numpy()
        if own := self.instruments:
            values = own.held.quantities * own.held.priced.values
            before, after = np.hstack([before, values]), np.hstack([after, values + own.gains])
        capital = self.previous.facts["capital"]
        bases = pd.Series({name: money["basis"] for name, money in capital.items()})[
            self.held.index
        ]
        growth = 1 + (bases == "net value") * (after - before).sum(axis=1)
        return growth + (bases == "gross value") * (np.abs(after) - np.abs(before)).sum(axis=1)

    def changes(
        self,
        today: pd.DataFrame,
        figures: RiskOfWeights,
        old: JointModel,
        filtered: JointModel,
        refitted: JointModel | None,
        drifts: bool,
    ) -> pd.DataFrame:
        """One thing changes at a time: the market, then the fit, then the positions."""
        after = today.set_index(_KEY)["value"]

        growth = self.capital_growth() if drifts else pd.Series(1.0, self.held.index)

        def risk_of(model: JointModel, held: pd.DataFrame, rolled: bool = True) -> pd.Series:
            instruments = self.instruments.held if self.instruments else None
            if self.instruments and rolled:
                instruments = self.instruments.untraded(
                    market_of(model, self.portfolio), growth.to_numpy()
                )
            return figures(model, held, instruments).reindex(after.index, fill_value=0.0)

        untraded = (self.held * (1 + self.returns)).div(growth, axis=0) if drifts else self.held
        before = risk_of(old, self.held, rolled=False)
        moved = risk_of(filtered, untraded)
        refit = 0 * after
        if refitted is not None:  # on what both models know; the rest has been sold
            kept = untraded.loc[:, untraded.columns.isin(refitted.assets)]
            refit = risk_of(refitted, kept) - (
                moved if kept.shape == untraded.shape else risk_of(filtered, kept)
            )
        trades = after - moved - refit
        trades = trades.where(trades.abs() > 1e-6 * after.abs(), 0.0)  # the paths' rounding
        steps = {"before": before, "market": moved - before, "refit": refit, "trades": trades}
        return pd.DataFrame(steps | {"after": after}).reset_index()
