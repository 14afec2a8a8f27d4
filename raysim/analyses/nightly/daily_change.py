"""What happened between two nightly runs: the loss against its forecast, and the change in risk."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.common import measuring
from raysim.analyses.common.money import capital_amounts, with_money
from raysim.analyses.nightly.overnight_instruments import OvernightInstruments, market_of
from raysim.analyses.nightly.pnl_explain import CAUSES, asset_causes, instrument_causes
from raysim.config import Config, PortfolioConfig
from raysim.core.conventions import cash_asset
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.engine.base import Engine
from raysim.inputs.result import AnalysisResult
from raysim.instruments.positions import PricedInstruments
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel
from raysim.portfolio.books import Books
from raysim.portfolio.capital import capital_growth
from raysim.portfolio.holdings import InstrumentHoldings

_KEY = ["portfolio", "measure", "confidence", "horizon"]
_OUTCOMES = [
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
RiskOfWeights = Callable[[JointModel, pd.DataFrame, InstrumentHoldings | None], pd.Series]


def holdings_table(books: Books, assets: tuple[str, ...]) -> pd.DataFrame:
    """Return holdings.csv, a valid portfolio file, sorted so that a refit does not reorder it."""
    order = np.argsort(assets)
    book, column = np.nonzero(books.weights[:, order])
    names = {"portfolio": pd.Index(books.names)[book], "asset": pd.Index(assets)[order[column]]}
    return pd.DataFrame(names | {"weight": books.weights[book, order[column]]})


def figures_of(
    config: Config,
    engine: Engine,
    model: JointModel,
    weights: pd.DataFrame,
    instruments: InstrumentHoldings | None,
) -> pd.Series:
    """Return the risk figures of these weights and instruments, on today's settings and seed."""
    on_model = weights.reindex(columns=list(model.assets), fill_value=0.0).to_numpy()
    books = Books.of(on_model, instruments, weights.index)
    return measuring.measure(model, books, config, engine).table.set_index(_KEY)["value"]


def explained_table(profit_and_loss: pd.DataFrame, capital: Mapping[str, Any]) -> pd.DataFrame:
    """Return pnl_explained.csv: each book's P&L by cause. `capital` is that of the night before."""
    sums = (
        profit_and_loss.groupby("portfolio", sort=False)[list(CAUSES)]
        .sum()
        .rename_axis(columns="cause")
    )
    table = with_money(
        sums.stack().reset_index(name="value"), {x: y["amount"] for x, y in capital.items() if y}
    )
    return table.rename(columns={"value": "gain"})


@dataclass(frozen=True, eq=False)
class DailyChange:
    """Last night's books, and how the market has moved since."""

    previous: AnalysisResult
    today: date
    weights: pd.DataFrame  # yesterday's weights, (books, assets)
    returns: pd.Series  # of those assets since; zero without a new price
    warnings: list[Remark]
    instruments: OvernightInstruments | None
    portfolio: PortfolioConfig
    currency_returns: Mapping[str, float]  # by the name of each asset in a foreign currency

    @classmethod
    def since(
        cls,
        previous: AnalysisResult,
        panel: ReturnPanel,
        old: JointModel,
        portfolio: PortfolioConfig,
        tonight: PricedInstruments,
    ) -> "DailyChange":
        weights = previous.tables["holdings"].pivot(
            index="portfolio", columns="asset", values="weight"
        )
        weights = weights.reindex(previous.tables["risk"]["portfolio"].unique()).fillna(0.0)
        later = [str(day) > previous.facts["as_of"] for day in panel.dates]
        moves = pd.DataFrame(1 + panel.returns[later], columns=list(panel.assets))
        returns = (moves.prod(min_count=1) - 1).reindex(weights.columns)
        unpriced = list(returns.index[returns.isna()])
        text = f"Yesterday's loss counts no move for {join_names(unpriced)}: there is no new price."
        table = previous.tables.get("instruments")
        instruments = (
            None
            if table is None
            else OvernightInstruments.since(
                table, weights.index, market_of(old, portfolio), panel, tonight
            )
        )
        then, now = old.quotes.rates, panel.quotes.rates
        rises = {
            x: now.get(y, then[y]) / then[y] - 1
            for x, y in old.quotes.currencies.items()
            if y in then
        }
        return cls(
            previous,
            panel.dates[-1],
            weights,
            returns.fillna(0.0),
            [Remark.warning("no-new-price", text, unpriced)] if unpriced else [],
            instruments,
            portfolio,
            rises,
        )

    def outcomes(self) -> pd.DataFrame:
        """Return yesterday's one-day VaR and ES, today's loss, and whether it exceeded the VaR.

        The columns are named as in a backtest's forecasts.csv.
        """
        forecast = self.previous.tables["risk"].query("horizon == 1").set_index(_KEY)["value"]
        table = pd.DataFrame(
            {x: forecast.xs(x, level="measure") for x in ("var", "es")}
        ).reset_index()
        loss = table["portfolio"].map(self.losses()).astype(float)
        table = table.assign(
            as_of=pd.Timestamp(self.previous.facts["as_of"]),
            date=pd.Timestamp(self.today),
            loss=loss,
            exception=loss > table["var"],
        )
        return table[_OUTCOMES]

    def losses(self, at_quotes: bool = True) -> pd.Series:
        """Return each book's loss in its own currency, with or without tonight's quotes."""
        gains = self.weights @ self.returns
        if overnight := self.instruments:
            units = overnight.unit_gains if at_quotes else overnight.repriced_gains
            gains += (overnight.last_night.quantities * units).sum(axis=1)
        return -gains / (1 + self._own_currency_returns)

    def profit_and_loss(self) -> pd.DataFrame:
        """Return the P&L of yesterday's positions by cause, with each book's largest first."""
        names, sizes, returns = (
            list(self.weights.columns),
            self.weights.to_numpy(),
            self.returns.to_numpy(),
        )
        causes = asset_causes(returns, np.array([self.currency_returns.get(x, 0.0) for x in names]))
        gains, values, sources = returns, np.ones(len(names)), ["prices"] * len(names)
        if overnight := self.instruments:
            priced = overnight.last_night.priced
            sizes = np.hstack([sizes, overnight.last_night.quantities])
            gains, values = np.append(gains, overnight.unit_gains), np.append(values, priced.values)
            causes = pd.concat([causes, instrument_causes(overnight, self.currency_returns)])
            names += priced.names
            sources += np.where(overnight.is_quoted, "quote", "repriced").tolist()
        book, place = np.nonzero(sizes)
        rises, held = self._own_currency_returns.to_numpy()[book], sizes[book, place]
        parts = causes.iloc[place].reset_index(drop=True).assign(gain=gains[place])
        for name in ("gain", "currency"):  # A book in another currency does not gain by its rise.
            parts[name] -= values[place] * rises
        table = (parts.mul(held / (1 + rises), axis=0) + 0.0).assign(
            portfolio=self.weights.index[book],
            asset=pd.Index(names, dtype=str)[place],
            source=pd.Index(sources, dtype=str)[place],
        )
        table = self._with_base_cash(table)
        order = np.lexsort(
            (-table["gain"].abs(), self.weights.index.get_indexer(table["portfolio"]))
        )
        table = table.assign(
            money=table["gain"] * table["portfolio"].map(self._capital).astype(float)
        )
        columns = ["portfolio", "asset", "gain", "money", "source", *CAUSES]
        return table.iloc[order][columns].reset_index(drop=True)

    def _with_base_cash(self, table: pd.DataFrame) -> pd.DataFrame:
        """For a book in another currency, put its cash in the base in place of its cash in that."""
        if not self._own_cash:
            return table
        table = table[table["asset"] != table["portfolio"].map(self._own_cash)]
        rest = -self.losses().sub(-table.groupby("portfolio")["gain"].sum(), fill_value=0.0)
        rest = rest[rest.index.isin(list(self._own_cash)) & (rest.abs() > 1e-12)]
        cash = pd.DataFrame(0.0, rest.index, list(CAUSES)).assign(
            gain=rest, currency=rest, source="prices"
        )
        cash = cash.assign(asset=cash_asset(self.previous.facts["currency"]))
        return pd.concat([table, cash.reset_index(names="portfolio")], ignore_index=True)

    @property
    def _own_cash(self) -> dict[str, str]:
        """The name of the exchange rate of each book that is measured in another currency."""
        capitals = self.previous.facts["capital"].items()
        return {name: cash_asset(x["currency"]) for name, x in capitals if x and "currency" in x}

    @property
    def _own_currency_returns(self) -> pd.Series:
        rises = {name: self.currency_returns[x] for name, x in self._own_cash.items()}
        return pd.Series(rises, dtype=float).reindex(self.weights.index, fill_value=0.0)

    @property
    def _capital(self) -> dict[str, float]:
        return {name: x["amount"] for name, x in self.previous.facts["capital"].items() if x}

    def has_other_values(self, books: Books, assets: tuple[str, ...]) -> bool:
        """Tell whether today's books hold other amounts of money in the assets than before."""
        now = pd.DataFrame(books.weights, list(books.names), list(assets))
        now, then = (
            weights.mul(weights.index.map(capital).to_numpy(float), axis=0)
            for weights, capital in ((now, capital_amounts(books)), (self.weights, self._capital))
        )
        now, then = (x.fillna(0) for x in now.align(then))
        return not np.allclose(now, then, rtol=1e-9, atol=0)

    def capital_growth(self) -> pd.Series:
        """Return the factor by which today's prices alone, with no trades, change each capital."""
        before, after = self.weights.to_numpy(), (self.weights * (1 + self.returns)).to_numpy()
        if overnight := self.instruments:
            values = overnight.last_night.quantities * overnight.last_night.priced.values
            before, after = (
                np.hstack([before, values]),
                np.hstack([after, values + overnight.gains]),
            )
        bases = [self.previous.facts["capital"][book]["basis"] for book in self.weights.index]
        growth = pd.Series(capital_growth(bases, before, after), self.weights.index)
        # A node is measured on its fund's capital, and that is in the fund's currency.
        nodes = self.previous.facts.get("nodes", {})
        growth = growth[[nodes.get(x, x) for x in growth.index]].set_axis(growth.index)
        return growth + self._own_currency_returns

    def changes(
        self,
        today: pd.DataFrame,
        figures: RiskOfWeights,
        old: JointModel,
        filtered: JointModel,
        refitted: JointModel | None,
        drifts: bool,
    ) -> pd.DataFrame:
        """Attribute the change in each risk figure to the market, the refit and the trades."""
        after = today.set_index(_KEY)["value"]

        growth = self.capital_growth() if drifts else pd.Series(1.0, self.weights.index)

        def risk_of(model: JointModel, weights: pd.DataFrame, rolled: bool = True) -> pd.Series:
            instruments = self.instruments.last_night if self.instruments else None
            if self.instruments and rolled:
                instruments = self.instruments.untraded(
                    market_of(model, self.portfolio), growth.to_numpy()
                )
            return figures(model, weights, instruments).reindex(after.index, fill_value=0.0)

        untraded = (
            (self.weights * (1 + self.returns)).div(growth, axis=0) if drifts else self.weights
        )
        if drifts and self._own_cash:  # The leg in a book's own currency follows the book's value.
            untraded, gains = untraded.copy(), -self.losses() * (1 + self._own_currency_returns)
            for book, cash in self._own_cash.items():
                if cash in untraded and self.weights.at[book, cash]:
                    untraded.loc[book, cash] -= gains[book] / growth[book]
        before = risk_of(old, self.weights, rolled=False)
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
