"""The days and the cost to liquidate each position, and what that leaves a fund able to sell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raysim.analyses.common.measuring import book_remarks
from raysim.analyses.common.money import capital_amounts
from raysim.analyses.declaration import as_of_one_date
from raysim.analyses.liquidity.settings import LiquidityConfig
from raysim.config import Config
from raysim.config.model import ModelConfig
from raysim.config.risk import ANY
from raysim.core.conventions import CASH_PREFIX, YEAR
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.inputs.books import with_derived_books
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.past_returns import recent_returns
from raysim.inputs.result import AnalysisResult
from raysim.inputs.volumes import VOLUME_DAYS, typical_volumes
from raysim.marketdata.history import PriceHistory
from raysim.models.settings import SHORTEST_LOOKBACK
from raysim.portfolio.books import Books
from raysim.portfolio.entries import summed, values_of
from raysim.portfolio.nodes import node_entries
from raysim.readers.notation.tickers import spelling_among
from raysim.regulation.liquidation import (
    BUCKETS,
    MOST_ILLIQUID,
    UNKNOWN,
    almgren_cost,
    buckets,
    share_sold,
    square_root_cost,
)

_CASH = "Cash"
_PROFILE_DAYS = np.array([1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 60, 90, 180, 250])
_ROUNDING = 1e-12


def run_liquidity(config: Config, execution: Execution) -> AnalysisResult:
    """Read the inputs as for historical simulation, since no model is fitted and few days serve."""
    unfitted = config.model_copy(
        update={"model": ModelConfig(preset="historical", lookback=SHORTEST_LOOKBACK)}
    )
    unfitted = unfitted.changed(data={"events": None, "ranges": "auto", "window": YEAR})
    return as_of_one_date(analyze_liquidity)(unfitted, execution)


def analyze_liquidity(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    keys, history = config.section(LiquidityConfig), inputs.history
    if history is None or not history.is_prices or history.period != "day":
        raise InputError("Liquidity needs daily prices and volumes. Give data.prices.")
    with execution.stage("load", "Reading the portfolio", work="valuing"):
        # What a fund sells is its units of another fund, whatever that one holds.
        as_held = config.changed(
            portfolio={"trades": None, "benchmark": None, "greeks": ()}, risk={"limits": ()}
        )
        books = inputs.books(as_held.portfolio)
        books = with_derived_books(books.unopened or books, as_held)
        volumes = typical_volumes(config.data, history.levels.index)
    names = [x for x in (*books.names[: books.file_count], *books.nodes) if x not in books.unheld]
    if lacking := [x for x in names if books.capital[books.names.index(x)] is None]:
        raise InputError(
            f"{lacking[0]} has only weights, and a sale takes longer the larger it is. Set "
            "portfolio.value to its capital."
        )
    units = _units(books, history, volumes.daily, keys)
    by_book = {name: _positions(books, name, units, keys) for name in names}
    amounts = capital_amounts(books)
    tables = {
        "liquidity": _joined(by_book),
        "liquidity_buckets": _joined({x: _buckets(y, amounts[x]) for x, y in by_book.items()}),
        "liquidity_profile": _joined({x: _profile(y) for x, y in by_book.items()}),
    }
    facts = {"currency": inputs.panel.quotes.base or config.portfolio.currency}
    result = book_remarks(books) | volumes.remarks | AnalysisResult(tables, facts)
    return inputs.remarks | result | _remarks(tables, books, keys)


def _joined(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["portfolio"]).reset_index(0).reset_index(drop=True)


def _units(
    books: Books, history: PriceHistory, volumes: pd.Series, keys: LiquidityConfig
) -> pd.DataFrame:
    """Return for each holding the shares in a unit of money, and what its sale depends on.

    An instrument trades under its own name, and a future also under its underlying's. Its `size` is
    its value, or its notional if it costs nothing, and its volatility is of that size.
    """
    assert books.universe is not None
    assets, priced = books.universe.assets, books.instruments.priced
    names = pd.Index(books.by_column(np.array(assets, object), "", np.array(priced.names, object)))
    of_futures = priced.terms["underlying"].where(priced.where_type(lambda x: x.is_margined), "")
    others = pd.Index(books.by_column("", "", of_futures.to_numpy(object)))
    spelling = spelling_among(list(volumes.index))
    own, of_underlying = (
        volumes.reindex([x and spelling(x) for x in y]).to_numpy() for y in (names, others)
    )
    returns = recent_returns(history, assets, VOLUME_DAYS)
    moves = returns.reindex(columns=list(priced.layout.free)).fillna(0.0).to_numpy()
    sizes = np.abs(books.unit_sizes)
    deviations = books.by_column(
        returns.std().to_numpy(), 0.0, (priced.sensitivities @ moves.T).std(axis=1)
    )
    spreads = keys.half_spread if isinstance(keys.half_spread, dict) else {ANY: keys.half_spread}
    for key, given in (
        ("half_spread", spreads.keys() - {ANY}),
        ("shares_outstanding", keys.shares_outstanding),
    ):
        if unknown := [x for x in given if x not in names]:
            raise InputError(
                f"liquidity.{key} names {unknown[0]!r}, which is no "
                f"asset.{suggestion(unknown[0], names)}"
            )
    return pd.DataFrame(
        {
            "asset": names,
            "shares": books.by_column(1 / books.universe.quotes.prices, np.nan, 1.0),
            "unit_value": books.unit_values,
            "size": sizes,
            "volume": np.where(np.isnan(own), of_underlying, own),
            "volatility": deviations / np.where(sizes > 0, sizes, np.nan),
            "half_spread": [spreads.get(x, spreads.get(ANY, 0.0)) for x in names],
            "outstanding": [keys.shares_outstanding.get(x, np.nan) for x in names],
        }
    )


def _positions(books: Books, name: str, units: pd.DataFrame, keys: LiquidityConfig) -> pd.DataFrame:
    """Return one book's rows of liquidity.csv, the slowest first.

    A row that is proxied or skipped has no volume of its own, and never borrows its proxy's.
    """
    capital, entries = books.capital[books.names.index(name)], node_entries(books, name)
    assert capital is not None
    is_priced = entries["treatment"] == ""
    weights = summed(entries[is_priced], books)
    held, weights = units[weights != 0], weights[weights != 0]
    quantities = weights * capital.in_base * held["shares"]
    table = held[["asset", "volume"]].assign(
        value=weights * held["unit_value"], quantity=quantities
    )
    for prefix, share in (("", 1.0), ("stressed_", keys.stressed_volume)):
        sizes, is_cash = (
            quantities.abs() / (share * held["volume"]),
            held["asset"].str.startswith(CASH_PREFIX),
        )
        days = sizes / keys.participation
        impacts = np.where(
            held["outstanding"].notna(),
            almgren_cost(
                sizes, held["volatility"], days, held["outstanding"] / (share * held["volume"])
            ),
            square_root_cost(sizes, held["volatility"], keys.impact),
        )
        costs = (held["half_spread"] + impacts).clip(upper=1.0).mask(is_cash, 0.0)
        table[f"{prefix}days"], table[f"{prefix}cost"] = days.mask(is_cash, 0.0), costs
        table[f"{prefix}cost_money"] = costs * np.abs(weights) * held["size"] * capital.amount
    unpriced = values_of(entries[~is_priced], books).groupby(entries["asset"]).sum()
    cash = entries["cash"][is_priced & (entries["weight"] == 0)].sum()
    of_cash = dict.fromkeys(table.columns[4:], 0.0) | {"asset": _CASH, "value": cash}
    parts = [table, pd.DataFrame({"asset": unpriced.index, "value": unpriced.to_numpy()})]
    parts.append(pd.DataFrame([of_cash] if abs(cash) > _ROUNDING else []))
    table = pd.concat([x for x in parts if len(x)] or [table]).reindex(columns=table.columns)
    table = table.assign(value=table["value"] * capital.amount)
    for prefix in ("", "stressed_"):
        days = keys.trade_size * table[f"{prefix}days"].to_numpy(float)
        table[f"{prefix}bucket"] = buckets(days, keys.settlement_days)
    columns = ["asset", "value", "days", "cost", "bucket", "cost_money", "quantity", "volume"]
    columns += [f"stressed_{x}" for x in columns[2:6]]
    return table.sort_values("days", ascending=False, na_position="first", kind="stable")[columns]


def _gross(positions: pd.DataFrame) -> pd.Series:
    """Return the positions' absolute values. An overdraft is nothing to sell."""
    return positions["value"].mask((positions["days"] == 0) & (positions["value"] < 0), 0.0).abs()


def _buckets(positions: pd.DataFrame, capital: float) -> pd.DataFrame:
    shares = {
        name: (_gross(positions) / capital).groupby(positions[column].to_numpy()).sum()
        for name, column in (("normal", "bucket"), ("stressed", "stressed_bucket"))
    }
    return pd.DataFrame(shares).reindex([*BUCKETS, UNKNOWN]).fillna(0.0).reset_index(names="bucket")


def _profile(positions: pd.DataFrame) -> pd.DataFrame:
    normal, stressed = (
        share_sold(_gross(positions).to_numpy(), positions[x].to_numpy(float), _PROFILE_DAYS)
        for x in ("days", "stressed_days")
    )
    return pd.DataFrame({"day": _PROFILE_DAYS, "normal": normal, "stressed": stressed})


def _remarks(
    tables: Mapping[str, pd.DataFrame], books: Books, keys: LiquidityConfig
) -> AnalysisResult:
    """Warn of positions without a volume, and of books with too much that is illiquid."""
    positions, shares = tables["liquidity"], tables["liquidity_buckets"]
    notes, warnings = [], []
    if len(unknown := positions["asset"][positions["bucket"] == UNKNOWN].unique()):
        text = (
            f"There is no volume for {join_names(unknown)}. Their liquidity is unknown, and they "
            "count as never sold. Add each one to data.volumes."
        )
        warnings.append(Remark.warning("no-volume", text, unknown))
    illiquid = shares[(shares["bucket"] == BUCKETS[-1]) & ~shares["portfolio"].isin(books.desks)]
    for row in illiquid[illiquid["normal"] > MOST_ILLIQUID].itertuples():
        text = (
            f"{row.portfolio} has {row.normal:.1%} of its capital in illiquid positions. Rule "
            f"22e-4 lets a US fund buy no more of them above {MOST_ILLIQUID:.0%}."
        )
        warnings.append(Remark.warning("illiquid-share", text, row.portfolio))
    if not keys.half_spread:
        text = (
            "The costs are of price impact alone. To add the bid–ask spread, set "
            "liquidity.half_spread."
        )
        notes.append(Remark.note("no-spread", text, "liquidity.half_spread"))
    return AnalysisResult(notes=notes, warnings=warnings)
